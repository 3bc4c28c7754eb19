"""One state of a structure."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.buckling.second_order import critical_below
from nlbeam.engine.peaks import EQUAL_PEAKS, contenders
from nlbeam.errors import NlbeamError
from nlbeam.mechanics.extremes import functions_of, largest
from nlbeam.mechanics.fields import Fields
from nlbeam.mechanics.prepare import prepare_for_buckling
from nlbeam.mechanics.reactions import joint_reactions
from nlbeam.mechanics.spatial.reading import MOTIONS
from nlbeam.models.catalogue import SECOND_ORDER, check_applies
from nlbeam.models.linear import Linear
from nlbeam.network.build import network_of
from nlbeam.results.derived import DERIVED, derived_peak, every_field
from nlbeam.results.queries import FieldQueries
from nlbeam.results.reading import (
    check_field,
    fields_of,
    reactions,
    reactions_of,
    read,
    unit_of,
)
from nlbeam.results.report import Result, Sheet
from nlbeam.results.stations import place_of, printed_places, station_places, station_values, stations
from nlbeam.structure.places import Place, place_text
from nlbeam.structure.structures import Beam, Structure

SHOWN_AS_ZERO = 1e-13
BLIND_TO_BUCKLING = "The linear model cannot buckle. Use buckle, or 'elastica' with stable=True."


class Reaction(NamedTuple):
    """What a support applies to the structure, in global axes."""

    fx: Any
    fy: Any
    m: Any


class SpaceReaction(NamedTuple):
    """The same in space. `m` is the couple about z."""

    fx: Any
    fy: Any
    fz: Any
    mx: Any
    my: Any
    m: Any


def reaction_of(components: Sequence[Any]) -> Reaction | SpaceReaction:
    return (Reaction if len(components) == len(Reaction._fields) else SpaceReaction)(*components)


class State(FieldQueries, Result):
    """What a Solution and a buckling mode share."""

    def __init__(self, fields: Fields) -> None:
        self._fields = fields

    @property
    def structure(self) -> Structure:
        """The Beam, Rod or Frame that was solved."""
        return self._fields.network.layout.structure

    @property
    def load_factor(self) -> float:
        """The factor on every load that is not constant."""
        return float(self._fields.load_factors[0])

    @property
    def _names(self) -> list[str]:
        return list(fields_of(self.structure))

    def _read(self, field: str, at: Any, side: str) -> float | Array:
        values = read(self._fields, field, at, side)[0]
        return values if values.ndim else float(values)

    def _each(self, query: Callable[[Fields], Any]) -> Any:
        values = query(self._fields)
        return values if np.ndim(values) else float(values)

    def reaction(self, at: Place) -> Any:
        """The forces `fx` and `fy` and the couple `m` that a support applies, in global axes.

        In space there are also `fz`, `mx` and `my`.

        Parameters
        ----------
        at : place
            Where a support stands.

        Examples
        --------
        >>> import nlbeam as nb
        >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fy=-3)])
        >>> round(nb.solve(beam, "linear").reaction(0).fy, 6)
        3.0
        """
        return reaction_of(reactions(self._fields, at)[0].tolist())

    def _extreme(self, field: str) -> tuple[Place, float]:
        network = self._fields.network
        if check_field(field, every_field(self.structure)) in DERIVED:
            segment, t, value = derived_peak(self._fields, field)
            return place_of(network, segment, t), value
        peak = largest(self._fields, [field], equal=EQUAL_PEAKS, cells=self._contenders.get(field))
        return place_of(network, peak.segment, peak.t), float(peak.value * unit_of(network, field))

    def plot(
        self,
        ax: Any = None,
        *,
        field: str | None = None,
        scale: float | None = None,
        loads: bool = True,
        labels: bool = True,
        fibre: Any = None,
        x: Any = None,
        y: Any = None,
        label: str | None = None,
    ) -> Any:
        """Draw the deformed shape, or the diagram of one field, and return the Axes.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default there is a new figure.
        field : str, optional
            A field, such as "moment", "stress", "strain" or "curvature".
        scale : float, optional
            Magnifies the shape.
        loads, labels : bool, optional
            False leaves out the arrows, or the peak values.
        fibre : float, str or pair, optional
            The y, or in space the (y, z), of a stress or a strain. By default a stress is that of the face where it
            is largest, and a strain that of the axis.
        x, y : plot.Axis or str, optional
            The label and unit of lengths, and of the values that are written. On a Beam, `x` gives a chart with axes.
        label : str, optional
            A caption. On a Beam it names the curve on a chart, which other states can share.

        Examples
        --------
        >>> import nlbeam as nb
        >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fy=-3)])
        >>> ax = nb.solve(beam, "linear").plot(field="moment")
        """
        from nlbeam.plot.states import plot_state

        field = None if field is None else check_field(field, every_field(self.structure))
        return plot_state(
            self, ax, field=field, fibre=fibre, scale=scale, loads=loads, labels=labels, x=x, y=y, label=label
        )

    def _stations(self, where: tuple[Array, Array] | None = None) -> dict[str, Array]:
        """Columns of places and fields along the whole structure."""
        where = where or stations(self._fields)
        values = {field: value[0] for field, value in station_values(self._fields, *where).items()}
        return station_places(self._fields, *where) | values

    @cached_property
    def _contenders(self) -> dict[str, Array]:
        return contenders(functions_of(self._fields, self._names), self._fields.mesh, self._names, EQUAL_PEAKS)

    @cached_property
    def _extremes(self) -> dict[str, tuple[Place, float]]:
        return {field: self.extreme(field) for field in self._names}

    def _shown(self, field: str, value: float | Array) -> Array:
        """Zero in place of what is only round-off beside the largest displacement, or the largest force."""
        network = self._fields.network
        fellows = [other for other in self._names if (other in MOTIONS) == (field in MOTIONS)]
        size = max(abs(self._extremes[other][1]) / unit_of(network, other) for other in fellows)
        return np.where(np.abs(value) <= SHOWN_AS_ZERO * size * unit_of(network, field), 0.0, value)

    def _peaks(self) -> Sheet:
        values = [float(self._shown(field, value)) for field, (_, value) in self._extremes.items()]
        places = [
            place_text(at) if value else "" for (at, _), value in zip(self._extremes.values(), values, strict=True)
        ]
        return Sheet("Largest values", {"field": self._names, "value": values, "at": places})

    def _data(self) -> Sheet:
        return self._table(self._stations())

    def _page(self, asked: Sequence[Any]) -> Sheet:
        columns = self._stations(printed_places(self._fields.network.length))
        sheet = self._table(columns | {field: self._shown(field, columns[field]) for field in self._names})
        return replace(sheet, idle=("x", "y", "z"))

    def _table(self, columns: dict[str, Array]) -> Sheet:
        if self._fields.network.layout.geometry.is_beam:
            idle = ("member", "x", "y") if isinstance(self.structure, Beam) else ("member",)
            columns = {key: column for key, column in columns.items() if key not in idle}
        places = tuple(key for key in columns if key not in self._names)
        attributes = {"model": self._fields.model.name, "load_factor": self.load_factor}
        return Sheet("Fields", columns, coordinates=places, attributes=attributes)


class Solution(State):
    """An equilibrium state, as `solve` returns it.

    Attributes
    ----------
    error : float
        An estimate on the scale of `tol`.
    method : str
        The solver.
    unstable : int or None
        The number of unstable directions, or None where that is not decided.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fy=-3)])
    >>> solution = nb.solve(beam, "linear")
    >>> round(solution.uy("end"), 6), solution.unstable
    (-1.0, 0)
    """

    def __init__(self, fields: Fields, error: float, method: str, unstable: int | None) -> None:
        super().__init__(fields)
        self.error = float(error)
        self.method = method
        self.unstable = unstable
        # The analysis adds what it alone knows.
        self._cautions: tuple[str, ...] = ("unstable",) if unstable else ()
        self._warnings: tuple[Warning, ...] = ()

    @property
    def model(self) -> str:
        """The model's name."""
        return self._fields.model.name

    @property
    def _status(self) -> str:
        return ", ".join(self._cautions) or "ok"

    @cached_property
    def _passed_critical(self) -> float | None:
        """The critical load factor that a linear solution lies above. Its own model knows of none."""
        if not isinstance(self._fields.model, Linear):
            return None
        # In the plane, nothing buckles without an axial force.
        if not self._fields.network.in_space and not self._shown("axial", self._extremes["axial"][1]):
            return None
        try:
            check_applies(SECOND_ORDER, self.structure)
            return critical_below(prepare_for_buckling(network_of(self.structure, unloaded=True)), self.load_factor)
        except NlbeamError:
            return None

    def _table(self, columns: dict[str, Array]) -> Sheet:
        sheet = super()._table(columns)
        if not self._cautions:
            return sheet
        # As numbers, so that a program that reads a table of numbers still can.
        flags = {caution.replace(" ", "_"): np.ones(len(sheet), int) for caution in self._cautions}
        return replace(sheet, columns=sheet.columns | flags, attributes={**sheet.attributes, "status": self._status})

    def _reactions(self) -> Sheet:
        network = self._fields.network
        supported = network.layout.supported
        values = joint_reactions(self._fields, list(supported))[0].T
        keys = reactions_of(self.structure)
        columns = {key: self._shown(key, row * unit_of(network, key)) for key, row in zip(keys, values, strict=True)}
        return Sheet("Reactions", {"at": [place_text(support.at) for support in supported.values()], **columns})

    def _summary(self) -> list[str | Sheet]:
        stability = {None: "stability undecided", 0: "stable"}.get(
            self.unstable, f"UNSTABLE in {self.unstable} direction(s)"
        )
        if self._passed_critical is not None and not self.unstable:
            stability = f"ABOVE the critical load factor {self._passed_critical:.6g}"
        verdict = ", ".join([stability, *(caution for caution in self._cautions if caution != "unstable")])
        heading = (
            f"{self.model} solution at load factor {self.load_factor:.9g}: {verdict}, "
            f"estimated error {self.error:.0e} ({self.method})"
        )
        blind = [] if self._passed_critical is None else [BLIND_TO_BUCKLING]
        return [heading, *blind, self._peaks(), *([self._reactions()] if self.structure.supports else [])]
