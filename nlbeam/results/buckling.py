"""Critical loads and their modes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import pi, sqrt
from typing import Any, Protocol

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.mechanics.fields import Fields
from nlbeam.mechanics.spatial.reading import MOTIONS
from nlbeam.results.report import Result, Sheet
from nlbeam.results.solution import State
from nlbeam.results.stations import distances, station_values
from nlbeam.structure.checks import number, positive
from nlbeam.structure.imperfections import Imperfection, Scalable, Shape
from nlbeam.structure.resolve import NODES, Piecewise, chebyshev_rule, series_of
from nlbeam.structure.structures import Structure, geometry_of


class Mode(State, Scalable):
    """A buckling mode, with fields as on a Solution. Its largest displacement is +1.

    Times an amplitude, and added to others, it serves as the `imperfection` of a structure.
    """

    _is_mode = True

    def _imperfection(self) -> Imperfection:
        return Imperfection(((1.0, self._shape),))

    @cached_property
    def _shape(self) -> Shape:
        fields = self._fields
        network = fields.network
        mesh = fields.mesh.split(2)
        values = station_values(fields, *mesh.places(chebyshev_rule(NODES)[0]))
        series = [series_of(values[name].reshape(-1, NODES)) if name in values else None for name in MOTIONS]
        starts = distances(network, mesh.segment, mesh.a)
        shape = {}
        for member, (first, cuts) in network.layout.spans.items():
            own = slice(mesh.first[first], mesh.first[first + len(cuts) - 1])
            edges = np.append(starts[own] / cuts[-1], 1.0)
            rough = tuple(cut / cuts[-1] for cut in cuts[1:-1])
            still = np.zeros((len(edges) - 1, NODES))
            shape[member] = tuple(Piecewise(edges, still if each is None else each[own], rough) for each in series)
        return shape

    def _summary(self) -> list[str | Sheet]:
        return [f"Buckling mode at load factor {self.load_factor:.10g}", self._peaks()]


class Eigenproblem(Protocol):
    def count(self, factor: float) -> int: ...
    def determinant(self, factors: Array) -> Array: ...
    def modes(self, factors: Array) -> Sequence[Fields]: ...
    def column(self, factor: float) -> tuple[float, float]: ...


@dataclass(frozen=True, repr=False)
class EulerCheck(Result):
    """Whether a column buckles while it is still elastic.

    Attributes
    ----------
    slenderness, limit_slenderness : float
        Euler's theory holds if the first is above the second.
    radius_of_gyration, critical_stress, proportional_limit : float
    """

    slenderness: float
    limit_slenderness: float
    radius_of_gyration: float
    critical_stress: float
    proportional_limit: float

    @property
    def holds(self) -> bool:
        """Whether Euler's theory holds."""
        return self.critical_stress <= self.proportional_limit

    def __bool__(self) -> bool:
        return self.holds

    def _data(self) -> Sheet:
        return Sheet("", {key: [value] for key, value in vars(self).items()} | {"holds": [self.holds]})

    def _summary(self) -> list[str | Sheet]:
        verdict = (
            "Euler's theory holds: the critical stress is within the proportional limit."
            if self.holds
            else "Euler's theory does not hold: the column yields first, and carries less than its Euler load."
        )
        names = [key.replace("_", " ") for key in vars(self)]
        return [Sheet("", {"quantity": names, "value": list(vars(self).values())}), verdict]


class Buckling(Result):
    """The lowest critical load `factors`, in ascending order. A repeated root is repeated.

    Attributes
    ----------
    factors : ndarray
    modes : sequence of Solutions
        The shape of each mode.

    Examples
    --------
    >>> import nlbeam as nb
    >>> column = nb.Beam(1, nb.Section(EI=1), [nb.Pin(0), nb.Roller(1)], [nb.Force(1, fx=-1)])
    >>> buckling = nb.buckle(column)
    >>> round(float(buckling.factors[0]), 6), round(buckling.modes[0].uy(0.25), 6)
    (9.869604, 0.707107)
    """

    def __init__(
        self, structure: Structure, factors: Array, problem: Eigenproblem | Callable[[], Eigenproblem]
    ) -> None:
        self.structure = structure
        self.factors = factors
        self._given = problem
        factors.flags.writeable = False

    @cached_property
    def _problem(self) -> Eigenproblem:
        """Where the factors were found without it, it waits until it is needed."""
        return self._given() if callable(self._given) else self._given

    @cached_property
    def modes(self) -> tuple[Mode, ...]:
        """One per factor. Those of a repeated root are orthogonal."""
        return tuple(map(Mode, self._problem.modes(self.factors)))

    def determinant(self, factor: Any) -> Any:
        """The stability determinant at a factor or an array of them. It is smooth, and 1 at zero load."""
        factors = np.array([number(value, "factor") for value in np.ravel(factor)])
        values = self._problem.determinant(factors).reshape(np.shape(factor))
        return values if values.ndim else float(values)

    def count(self, factor: float) -> int:
        """The number of critical factors from zero up to this one."""
        factor = number(factor, "factor")
        return self._problem.count(factor) if factor > 0 else 0

    @property
    def effective_length(self) -> float:
        """π √(EI/P) of a uniform column, where P is the largest compression at the first critical load."""
        stiffness, force = self._problem.column(float(self.factors[0]))
        return pi * sqrt(stiffness / force)

    def check(
        self, E: float | None = None, area: float | None = None, proportional_limit: float | None = None
    ) -> EulerCheck:
        """The slenderness and critical stress of a uniform column, and whether Euler's theory holds for it.

        Parameters
        ----------
        E, area : float, optional
            By default those of the section.
        proportional_limit : float
            The stress up to which the material is linear.

        Returns
        -------
        A result with `slenderness`, `limit_slenderness`, `critical_stress` and `holds`.
        """
        if proportional_limit is None:
            raise ModelError("check needs the material's proportional limit. Give it as proportional_limit=...")
        E = self._of_section("E", "E") if E is None else positive(E, "E")
        area = self._of_section("A", "area") if area is None else positive(area, "area")
        limit = positive(proportional_limit, "proportional_limit")
        stiffness, force = self._problem.column(float(self.factors[0]))
        radius = sqrt(stiffness / E / area)
        return EulerCheck(self.effective_length / radius, pi * sqrt(E / limit), radius, force / area, limit)

    def _of_section(self, constant: str, argument: str) -> float:
        members = geometry_of(self.structure).members.values()
        values = [getattr(member.section, constant) for member in members if hasattr(member, "section")]
        if not values or not all(isinstance(value, float) and value == values[0] for value in values):
            raise ModelError(
                f"The section does not give one number for {constant}. Give check({argument}=...), or describe the "
                "section by its shape, as with Section.rectangle."
            )
        return float(values[0])

    def plot(self, ax: Any = None, *, load: Any = None, x: Any = None, y: Any = None, label: str | None = None) -> Any:
        """Draw the modes, and return the Axes.

        `load` or `y` is a `plot.Axis` or a form such as "PL²/EI", for the critical loads. `x` is the Axis of a scale
        bar, and `label` a caption.
        """
        from nlbeam.plot.buckling import plot_modes

        return plot_modes(self, ax, x=x, y=y if load is None else load, label=label)

    def plot_determinant(
        self, ax: Any = None, *, until: float | None = None, x: Any = None, y: Any = None, **style: Any
    ) -> Any:
        """Draw the determinant up to the factor `until` with its roots marked, and return the Axes.

        `x` and `y` are each a `plot.Axis`, and `x` may be a form such as "PL²/EI". Other keywords go to Matplotlib.
        """
        from nlbeam.plot.buckling import plot_determinant

        return plot_determinant(self, ax, until=None if until is None else positive(until, "until"), x=x, y=y, **style)

    def _data(self) -> Sheet:
        columns = {"mode": np.arange(1, len(self.factors) + 1), "factor": self.factors}
        return Sheet("Critical load factors", columns, coordinates=("mode",), digits=10)

    def _summary(self) -> list[str | Sheet]:
        try:
            return [self._data(), f"Effective length: {self.effective_length:.6g}"]
        except ModelError:
            return [self._data()]
