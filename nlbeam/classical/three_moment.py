"""Clapeyron's three-moment equations: the force method with a hinge over every support."""

from itertools import pairwise
from math import sin
from typing import Any, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.classical import tables
from nlbeam.classical.choice import check_size
from nlbeam.classical.force_method import ForceMethod
from nlbeam.classical.quadrature import lobatto_rule
from nlbeam.classical.releases import Freed, is_hinged
from nlbeam.classical.statics import Statics, checked_network
from nlbeam.classical.work import without_noise
from nlbeam.errors import ModelError
from nlbeam.network.layout import Layout
from nlbeam.results.reading import unit_of
from nlbeam.results.report import Result, Sheet
from nlbeam.structure.structures import Beam, geometry_of

MOST_PRINTED = 30


class Station(NamedTuple):
    """A supported joint: its number among the beam's cuts, its position, and its stiffnesses in global axes."""

    cut: int
    s: float
    kx: float
    ky: float
    kr: float
    along: int  # the degree of freedom of kx


class ThreeMoment(Result):
    """The working of the three-moment equations: `matrix` times the unknown moments is `rhs`.

    Attributes
    ----------
    positions, moments : ndarray
        Every support from left to right, and the bending moment just after it.
    moments_left : ndarray
        The moment just before each. It differs from `moments` at a couple or an inner clamp.
    matrix, rhs : ndarray
        The equations for the unknown moments. Known ones, such as an overhang's, are in `rhs`.
    unknown
        The number of each equation's support, from 0. An inner clamp has two equations.
    solution : Solution
        That of the whole beam.
    """

    def __init__(self, statics: Statics, stations: list[Station]) -> None:
        layout = statics.network.layout
        numbers, freed = _unknown_moments(layout, stations)
        # The axial forces are a problem of their own, which no moment enters.
        axial = [Freed(station.along % 3, dof=station.along) for station in stations if station.kx]
        working = ForceMethod(statics, freed + axial[1:])
        count = len(freed)
        self.structure = layout.structure
        self.solution = working.solution
        self._working = working
        self.positions = np.array([station.s for station in stations])
        self.unknown = np.array(numbers, int)
        self.matrix = working.flexibility[:count, :count]
        self.rhs = 0.0 - working.load_terms[:count]
        noise = tables.UNSEEN * working._scale * unit_of(statics.network, "moment")
        self.moments = without_noise(self.solution.moment(self.positions), noise)
        self.moments_left = without_noise(self.solution.moment(self.positions, side="left"), noise)
        self._jumps = np.abs(self.moments - self.moments_left) > noise
        sides = ["(left)" * (release.side == "left") for release in working.releases]
        self._names = [f"M{number}{side}" for number, side in zip(numbers, sides, strict=False)]
        self._spans = _span_table(statics, stations, working)
        self._elastic = any(0 < station.ky < np.inf for station in stations)

    def plot(self, ax: Any = None, *, field: str = "moment", **options: Any) -> Any:
        """Draw the moment diagram, or that of another field, as `Solution.plot` does, and return the Axes."""
        return self.solution.plot(ax, field=field, **options)

    def _summary(self) -> list[str | Sheet]:
        parts: list[str | Sheet] = [f"Three-moment equations for {len(self.positions)} support(s), numbered from 0"]
        if len(self._spans):
            parts.append(self._spans)
        if not len(self.rhs):
            parts.append("Statics gives every support moment, so there is no equation.")
        elif len(self.rhs) <= MOST_PRINTED:
            parts.append("At each support b, between a and c: β Ma + (α + α) Mb + β Mc = φbc - φba")
            parts.append("The rotations φ include those from known moments, such as an overhang's.")
            if self._elastic:
                parts.append("Spring supports add Σ Ri Rk/k to the coefficients, and so link up to five moments.")
            parts += [
                tables.equation(row, self._names, right) for row, right in zip(self.matrix, self.rhs, strict=True)
            ]
        left = {"just before": self.moments_left} if self._jumps.any() else {}
        columns = {"support": range(len(self.positions)), "s": self.positions, **left, "moment": self.moments}
        return [*parts, Sheet("Support moments", columns), tables.reactions(self.solution, self._working._scale)]

    def _data(self) -> Sheet:
        columns = {
            "support": np.arange(len(self.positions)),
            "s": self.positions,
            "moment_left": self.moments_left,
            "moment": self.moments,
        }
        return Sheet("Support moments", columns, coordinates=("support",))


def three_moment(beam: Beam) -> ThreeMoment:
    """The support moments of a continuous Beam, with the equations that give them.

    Parameters
    ----------
    beam : Beam

    Notes
    -----
    Variable EI, finite GAs, temperature, settlements, rotational springs and hinges over supports are covered. Vertical
    springs widen the band to the five-moment equations. A hinge between supports, a slanted support, and one that holds
    only rotation are refused: use `force_method`.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0), nb.Roller(1)], [nb.Distributed(qy=-8)])
    >>> round(float(nb.three_moment(beam).moments[0]), 6)
    -1.0
    """
    if not geometry_of(beam).is_beam:
        raise ModelError("The three-moment equations are for a continuous Beam. Use force_method for a Frame.")
    statics = Statics(checked_network(beam))
    check_size(statics)
    stations = _stations(statics.network.layout)
    _check_hinges(statics.network.layout, stations)
    return ThreeMoment(statics, stations)


def _stations(layout: Layout) -> list[Station]:
    stations = []
    span = layout.spans["beam"]
    for joint, support in layout.supported.items():
        cut = span.cut_at(layout.geometry.locate(support.at, "A support").s)
        kx, ky, kr = (layout.springs.get(3 * joint + i, 0.0) for i in range(3))
        angle = layout.joint_angle.get(joint, 0.0)
        upright = abs(sin(angle)) < 0.5
        if abs(sin(2 * angle)) > 1e-12:
            raise ModelError(
                f"The support at {support.at!r} is slanted, which ties the moments to the axial force. "
                "The three-moment equations do not cover that. Use force_method."
            )
        kx, ky = (kx, ky) if upright else (ky, kx)
        if kr and not ky:
            raise ModelError(
                f"The support at {support.at!r} holds rotation but not deflection, so no simple span ends there. "
                "The three-moment equations do not cover that. Use force_method."
            )
        stations.append(Station(cut, span.cuts[cut], kx, ky, kr, 3 * joint + (not upright)))
    return sorted(stations)


def _check_hinges(layout: Layout, stations: list[Station]) -> None:
    carried = {station.cut for station in stations if station.ky}
    for segment in range(1, len(layout.dofs)):
        if is_hinged(layout, segment, 0) and segment not in carried:
            raise ModelError(
                f"The hinge at s = {layout.shape[segment][0]:g} lies between supports, and the three-moment equations "
                "need unbroken spans. Use force_method."
            )


def _unknown_moments(layout: Layout, stations: list[Station]) -> tuple[list[int], list[Freed]]:
    """A support has one if spans meet over it, and one on each span's side if it resists rotation."""
    carrying = [i for i, station in enumerate(stations) if station.ky]
    unknowns = []
    for i in carrying:
        cut = stations[i].cut
        sides = [(cut - 1, 1)] * (i > carrying[0]) + [(cut, 0)] * (i < carrying[-1])
        sides = sides if stations[i].kr else sides[1:]
        unknowns += [(i, Freed(2, *side)) for side in sides if not is_hinged(layout, *side)]
    return [i for i, _ in unknowns], [force for _, force in unknowns]


def _span_table(statics: Statics, stations: list[Station], working: ForceMethod) -> Sheet:
    """Each simple span's end rotations: under a unit moment at one end, and under its loads."""
    spans = list(pairwise((i, station) for i, station in enumerate(stations) if station.ky))
    starts, ends = (np.array([span[i][1].s for span in spans]) for i in (0, 1))
    coefficients = np.array([_coefficients(statics, a, b) for (_, a), (_, b) in spans]).reshape(-1, 3).T
    turns = np.array([working.load_state.rotation(starts), working.load_state.rotation(ends, side="left")])
    turns = without_noise(turns, tables.UNSEEN * abs(working.load_state.extreme("rotation")[1]))
    columns = {
        "span": [f"{i} to {k}" for (i, _), (k, _) in spans],
        "length": ends - starts,
        **dict(zip(("α left", "β", "α right", "φ left", "φ right"), (*coefficients, *turns), strict=True)),
    }
    return Sheet("Simple spans: α = l/3EI and β = l/6EI if prismatic, and the end rotations φ under load", columns)


def _coefficients(statics: Statics, left: Station, right: Station) -> Array:
    network = statics.network
    quadrature = statics.quadrature
    cells = slice(*quadrature.mesh.first[[left.cut, right.cut]])
    a, b = network.s[quadrature.segment[cells]].T[..., None]
    rising = (a + (b - a) * quadrature.t[cells] - left.s) / (right.s - left.s)
    shapes = np.stack([(1 - rising) ** 2, rising * (1 - rising), rising**2])
    shear = np.array([1, -1, 1])[:, None, None] * (network.unit_length / (right.s - left.s)) ** 2
    products = shapes * quadrature.member.bending[cells] + shear * quadrature.member.shear[cells]
    return products @ lobatto_rule()[2][-1] @ quadrature.width[cells] / unit_of(network, "moment")
