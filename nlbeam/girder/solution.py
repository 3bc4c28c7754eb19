"""The solved girder, as the user sees it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.girder import stresses
from nlbeam.girder.axis import FIELDS, Axis, field_name
from nlbeam.girder.equations import IN_PLANE, OUT_OF_PLANE, WARPING
from nlbeam.girder.sections import Box
from nlbeam.girder.stresses import NormalStress, ShearStress
from nlbeam.girder.structure import Girder
from nlbeam.girder.walls import Spot, locate
from nlbeam.results.report import Result, Sheet
from nlbeam.results.stations import PRINTED_INTERVALS

EXPORTED_POINTS = 201

Parts = TypeVar("Parts", NormalStress, ShearStress)


@dataclass(frozen=True)
class Reaction:
    """What a support exerts on the girder, in the axes (t, n, z) there. `bimoment` works on `warping`."""

    ft: float
    fn: float
    fz: float
    mt: float
    mn: float
    mz: float
    bimoment: float


def _field(name: str, meaning: str) -> Any:
    def query(self: "Solution", s: Any, *, side: str = "right") -> Any:
        return _plain(self._axis.field(name, self._axis.positions(s), _is_left(side)))

    query.__name__ = name
    query.__qualname__ = f"Solution.{name}"
    query.__doc__ = meaning
    return query


class Solution(Result):
    """A solved girder, as `girder.solve` returns it.

    Each field takes a distance s, "start", "end" or an array. At a jump, `side="left"` gives the value before it.

    Attributes
    ----------
    girder : Girder
        The girder that was solved.

    Examples
    --------
    >>> from nlbeam import girder
    >>> box = girder.Box.rectangle(6, 2, 0.25, 0.4, 3e7, 1.25e7)
    >>> span = girder.Girder(60, 40, box, [girder.Fork(0), girder.Fork(40)], [girder.Force(20, fz=-10)])
    >>> round(girder.solve(span).shear_z(20, side="left"), 6)
    5.0
    """

    ut = _field("ut", "The displacement along the axis.")
    un = _field("un", "The displacement toward the centre of the curve.")
    uz = _field("uz", "The upward displacement.")
    twist = _field("twist", "The rotation about the axis, positive when the inner edge rises.")
    slope_n = _field("slope_n", "The rotation in plan, about z.")
    slope_z = _field("slope_z", "The slope of uz, which is a rotation about −n.")
    warping = _field("warping", "f. A point of the wall moves along the axis by −f times its unit warping.")
    axial = _field("axial", "N, positive in tension.")
    shear_n = _field("shear_n", "Q. The shear stresses add up to −Q along n.")
    shear_z = _field("shear_z", "V. The shear stresses add up to −V along z.")
    moment = _field("moment", "M, positive when sagging.")
    moment_z = _field("moment_z", "Mz, positive when it stretches the outer edge.")
    torque = _field("torque", "T, about the shear centre.")
    saint_venant_torque = _field("saint_venant_torque", "The part of T that Bredt's constant shear flow carries.")
    warping_torque = _field("warping_torque", "The rest of T, which is the slope of the bimoment.")
    bimoment = _field("bimoment", "B = ∮ σ ω t dℓ.")

    def __init__(self, axis: Axis) -> None:
        self._axis = axis

    @property
    def girder(self) -> Girder:
        """The girder that was solved."""
        return self._axis.girder

    def reaction(self, at: float | str) -> Reaction:
        """The forces and couples from the support at `at`."""
        s = self._axis.positions(at)
        if s.ndim or float(s) not in self._supports:
            places = ", ".join(f"{place:.15g}" for place in self._supports)
            raise ModelError(f"There is no support at {at!r:.60}. Ask at one of s = {places:.200}.")
        return Reaction(**{key: float(values[0]) for key, values in self._support_forces([float(s)]).items()})

    def _support_forces(self, places: list[float]) -> dict[str, Array]:
        """Each component of the reactions at these supports."""
        s = np.array(places)
        stations = [self._axis.stations[place] for place in places]
        before = self._axis.fields(s, True)
        after = self._axis.fields(s, False)
        components = {}
        for pair in (*IN_PLANE, *OUT_OF_PLANE, WARPING):
            drop = before[pair.force] * (s > 0) - after[pair.force] * (s < self.girder.length)
            excess = pair.sign * drop - [station.loads.get(pair.component, 0.0) for station in stations]
            held = [pair.displacement in station.holds for station in stations]
            components[pair.component] = np.where(held, excess, 0.0) + 0.0
        return components

    def extreme(self, field: str) -> tuple[float, float]:
        """(s, value) where the field is largest in magnitude, on either side of a jump. Among equals, the first."""
        return self._axis.extreme(field_name(field))

    def normal_stress(self, s: Any, point: Any, *, side: str = "right") -> Any:
        """σ at a point (n, z) of the wall, positive in tension."""
        return self.normal_stress_parts(s, point, side=side).total

    def shear_stress(self, s: Any, point: Any, *, side: str = "right", wall: int | None = None) -> Any:
        """τ at a point (n, z), positive counter-clockwise. At a corner: in `wall`, or else the next one."""
        return self.shear_stress_parts(s, point, side=side, wall=wall).total

    def normal_stress_parts(self, s: Any, point: Any, *, side: str = "right") -> NormalStress:
        """σ split by cause."""
        return _plain_parts(stresses.normal_stress(self._box._cell, *self._at(s, point, side, None)))

    def shear_stress_parts(self, s: Any, point: Any, *, side: str = "right", wall: int | None = None) -> ShearStress:
        """τ split by cause."""
        return _plain_parts(stresses.shear_stress(self._box._cell, *self._at(s, point, side, wall)))

    def plot(
        self,
        ax: Any = None,
        *,
        field: str | Sequence[str] | None = None,
        x: Any = None,
        y: Any = None,
        label: str | None = None,
    ) -> Any:
        """Draw diagrams along the axis, and return the Axes: the first of a stack, if there are several fields.

        `field` is a name or a list. The default is the main fields that are loaded, or on a given `ax` the deflection.
        `x` and `y` are each a `plot.Axis`, and `label` names the curves in a legend.
        """
        from nlbeam.plot.girder import plot_diagrams

        return plot_diagrams(self, ax, field, x=x, y=y, label=label)

    def plot_stress(
        self,
        s: float | str,
        ax: Any = None,
        *,
        kind: str = "normal",
        part: str = "total",
        side: str = "right",
        x: Any = None,
        y: Any = None,
        label: str | None = None,
    ) -> Any:
        """Draw the "normal" or "shear" stress, or one `part` of it, around the wall at s. Returns the Axes.

        `x` and `y` are each a `plot.Axis`, for the units of lengths and of the stress. `label` is a title.
        """
        from nlbeam.plot.girder_section import plot_stress

        return plot_stress(self, s, ax, kind, part, _is_left(side), x=x, y=y, label=label)

    @property
    def _supports(self) -> list[float]:
        return [s for s, station in self._axis.stations.items() if station.holds]

    @property
    def _box(self) -> Box:
        if not isinstance(self.girder.section, Box):
            raise ModelError("Rigidities have no shape, so there are no stresses. Describe the section as a Box.")
        return self.girder.section

    def _at(self, s: Any, point: Any, side: str, wall: int | None) -> tuple[dict[str, Array], Spot]:
        s = self._axis.positions(s)
        spot = locate(self._box._cell, point, wall)
        try:
            np.broadcast_shapes(s.shape, spot.wall.shape)
        except ValueError:
            raise ModelError(
                f"There are {s.size} places and {spot.wall.size} points. For every pair of them, pass s[:, None]."
            ) from None
        return self._axis.fields(s, _is_left(side)), spot

    def _summary(self) -> list[str | Sheet]:
        peaks = {name: peak for name in FIELDS if (peak := self.extreme(name))[1]}
        if not peaks:
            return [f"{self.girder._title}, with no internal forces", *[self._reactions()] * bool(self.girder.loads)]
        places, values = zip(*peaks.values(), strict=True)
        extremes = Sheet("Extremes", {"field": list(peaks), "value": values, "at s": places})
        return [self.girder._title, extremes, self._reactions()]

    def _reactions(self) -> Sheet:
        forces = self._support_forces(self._supports)
        columns = {key.name: forces[key.name] for key in fields(Reaction)}
        return Sheet("Reactions", {"s": self._supports} | {key: v for key, v in columns.items() if any(v)})

    def _data(self) -> Sheet:
        return self._table(EXPORTED_POINTS)

    def _page(self, asked: Sequence[Any]) -> Sheet:
        sheet = self._table(PRINTED_INTERVALS + 1).without_round_off()
        return replace(sheet, idle=tuple(name for name, values in sheet.columns.items() if not values.any()))

    def _table(self, points: int) -> Sheet:
        return Sheet(
            self.girder._title, self._axis.table(np.linspace(0, self.girder.length, points)), coordinates=("s",)
        )


def _is_left(side: Any) -> bool:
    if not isinstance(side, str) or side not in ("left", "right"):
        raise ModelError(f"side is {side!r:.60}. Use 'left' for the value just before s, or 'right'.")
    return side == "left"


def _plain(values: Array) -> Any:
    """A float for one value. Adding zero turns −0 into 0."""
    return values + 0.0 if np.ndim(values) else float(values) + 0.0


def _plain_parts(parts: Parts) -> Parts:
    return type(parts)(*map(_plain, parts))
