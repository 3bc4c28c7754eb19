"""One step of a path, as a smooth curve z(σ) for σ from 0 to 1."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from nlbeam.arrays import Array
from nlbeam.engine.newton import DIFFERENCE, Corrected
from nlbeam.engine.refinement import refine, settle
from nlbeam.engine.roots import last_true
from nlbeam.engine.spectrum.growth import AmongLowest
from nlbeam.engine.system import System
from nlbeam.errors import ConvergenceError

# An even number, so that no node lies in the middle, where round numbers would put a bifurcation exactly.
SERIES_NODES = 14
# Cells solved in one batch, which bounds the memory.
BATCH_CELLS = 4_000
# Round-off, relative to the natural size of each kind of unknown, after a nearby bifurcation has amplified it.
SERIES_NOISE = 1e-12
# A quantity that ceases to exist is followed to within this σ of that.
SHORT_OF_END = 1e-8
# A state is moved along its path to a target at most so many times.
MOST_SLIDES = 6

# From the powers of σ to the weights of a step's `ends`.
_POWERS = np.arange(4.0)
_CUBIC = np.array([[1.0, 0, 0, 0], [0, 0, 1, 0], [-3, 3, -2, -1], [2, -2, 1, 1]])
_SAMPLES = np.linspace(0, 1, 9)

# A number for each state of a batch, which is zero at the state sought.
Gap = Callable[[System, Array], Array]


@dataclass(eq=False, slots=True)
class Point:
    system: System
    z: Array
    error: float
    unstable: int | None
    # What keeps the error from being smaller, as `Corrected.cause` names it.
    cause: str = "round-off"

    @staticmethod
    def of(result: Corrected, unstable: int | None) -> "Point":
        return Point(result.system, result.z[0], float(result.error[0]), unstable, result.cause())

    def counted(self, tol: float) -> int | None:
        """`unstable`, which the motions decide where nothing else has. One without an error is only being probed."""
        if self.unstable is None and self.system.may_flutter and not np.isnan(self.error):
            growth = self.system.growth(self.z[None], tol)
            self.unstable = None if growth is None else growth.growing
        if isinstance(self.unstable, AmongLowest) and not self.unstable:
            self.system.undecided = AmongLowest.WHY
            return None
        return self.unstable


class Mark(NamedTuple):
    """An event on a step."""

    sigma: float
    kind: str
    multiplicity: int = 1
    reverses: bool = False  # whether the parameter turns back here
    frequency: float | None = None  # of flutter


class Stretch(NamedTuple):
    """The part of a step up to `end`, between events."""

    end: float
    unstable: int | None
    sign: int  # of the determinant, or zero where the path is level

    @property
    def is_level(self) -> bool:
        return not self.sign


@cache
def series_rule() -> tuple[Array, Array]:
    x = np.sin(np.linspace(-np.pi / 2, np.pi / 2, SERIES_NODES))
    return (1 + x) / 2, np.linalg.inv(chebyshev.chebvander(x, SERIES_NODES - 1))


def series_values(series: Array, x: Array) -> Array:
    """Of Chebyshev series (term, ...) on [0, 1]."""
    return np.cos(np.arccos((2 * x - 1).clip(-1, 1))[:, None] * np.arange(len(series))) @ series


def cubic_weights(sigma: Array) -> Array:
    """(σ, 4): those of a step's `ends`, in the cubic through them."""
    return sigma[:, None] ** _POWERS @ _CUBIC


def batches(system: System, count: int) -> list[slice]:
    size = max(BATCH_CELLS // len(system.mesh), 1)
    return [slice(first, first + size) for first in range(0, count, size)]


@dataclass(eq=False)
class Step:
    """σ measures progress along `normal`. `ends` holds z(0), z(1), z'(0) and z'(1)."""

    system: System
    ends: Array
    normal: Array
    scale: Array  # of each entry of z
    error: float
    tol: float
    from_bifurcation: bool = False
    marks: list[Mark] = field(default_factory=list)
    stretches: list[Stretch] = field(default_factory=list)
    # The points kept after its start, by σ. The path may end before σ = 1.
    points: dict[float, Point] = field(default_factory=dict)
    series: Array | None = None
    # Why its motions could not be watched for flutter, as a clause.
    undecided: str = ""
    # What keeps the error from being smaller, as `Corrected.cause` names it.
    cause: str = "round-off"

    @property
    def is_jump(self) -> bool:
        return any(mark.kind == "jump" for mark in self.marks)

    def allow_for(self, mesh_error: float) -> None:
        """For an error that the mesh causes between the ends."""
        if mesh_error > self.error:
            self.error = mesh_error
            self.cause = "mesh"

    @cached_property
    def length(self) -> float:
        """The largest change of any unknown, beside its scale."""
        return float((np.abs(self.ends[1] - self.ends[0]) / self.scale).max())

    @cached_property
    def reach(self) -> Array:
        """The size of the largest kind at its end, and that of the parameter."""
        return np.array([self.system.scales(self.ends[1:2], 1.0).max(), abs(self.ends[1, -1])])

    def guess(self, sigma: Array) -> Array:
        """States on the curve: exact once it is `resolved`, and from a cubic before that."""
        if self.series is not None:
            return series_values(self.series, sigma)
        return cubic_weights(sigma) @ self.ends

    def tangent(self, sigma: float) -> Array:
        assert self.series is not None
        return 2 * chebyshev.chebval(2 * sigma - 1, chebyshev.chebder(self.series))

    def correct(self, sigma: Array) -> Corrected:
        return self.system.correct(self.guess(sigma), self.normal[None], self.tol)

    def resolved(self) -> bool:
        """Replace the cubic by a Chebyshev series that is exact to well within the tolerance.

        Events are then found on the series, so no state is ever solved for at a singular point. It fails where the
        step has jumped to another branch, or across the sharp turn that a slight imperfection makes.
        """
        if self.series is not None or self.from_bifurcation:
            return self.series is not None
        # A mesh with edges on the kinks of the two ends mostly fails first in the middle.
        if self.system.kinks_move and not self._mesh_serves(self.correct(np.array([0.5]))):
            return False
        nodes, to_series = series_rule()
        states = [self.ends[:1]]
        inner = nodes[1:-1]
        for part in batches(self.system, len(inner)):
            result = self.system.correct(self.guess(inner[part]), self.normal[None], self.tol / 10)
            if not self._mesh_serves(result):
                return False
            states.append(result.z)
        series = to_series @ np.concatenate([*states, self.ends[1:2]])
        natural = np.append(self.system.scales(self.ends[:2], 1.0).max(axis=0)[self.system.kinds], 0)
        # A mesh that is not symmetric is itself an imperfection, of the size of its error.
        allowed = (self.tol / 100 + 10 * self.error) * self.scale + SERIES_NOISE * natural
        if (np.abs(series[-2:]) <= allowed).all():
            self.series = series
        return self.series is not None

    def _mesh_serves(self, result: Corrected) -> bool:
        """Whether these states have converged, and any kinks that have moved into cells cost them nothing."""
        if not result.converged.all():
            return False
        return not (self.system.kinks_move and (result.parts[0] > self.tol + 2 * self.error).any())

    def stretch_at(self, sigma: float) -> Stretch:
        for stretch in self.stretches:
            if sigma <= stretch.end:
                break
        return stretch

    def point(self, sigma: float) -> Point:
        z = self.guess(np.array([sigma]))
        unstable = self.stretch_at(sigma).unstable
        if self.series is None and (result := self._solved(sigma)).converged[0]:
            return Point.of(result, unstable)
        return Point(self.system, z[0], self.error + (self.series is None) * self.length**4, unstable, self.cause)

    def _solved(self, sigma: float) -> Corrected:
        """On a mesh of its own, if kinks have moved off the edges of this one."""
        result = self.correct(np.array([sigma]))
        if self.system.kinks_move and result.converged[0] and (finer := refine(result, self.tol)).converged[0]:
            return finer
        return result

    def point_where(self, gap: Gap, sigma: float) -> Point:
        """The state at one of the `zeros`. Those were found on this mesh, so one on a finer mesh has a little to go."""
        if self.series is not None or (result := self._solved(sigma)).system is self.system:
            return self.point(sigma)
        for _ in range(MOST_SLIDES):
            way = result.tangent * self.length / result.relative(result.tangent)
            here, ahead = gap(result.system, result.z + np.array([[0.0], [DIFFERENCE]]) * way)
            share = DIFFERENCE * here / (here - ahead) if here else 0.0
            left = abs(share) * self.length
            if not self.tol / 10 < left < self.length:
                break
            result = settle(result.system, result.z + share * way, self.tol, result.normal)
        point = Point.of(result, self.stretch_at(sigma).unstable)
        point.error = max(point.error, min(left, self.length))
        return point

    def point_at(self, sigma: float, value: float) -> Point:
        """The state near σ whose parameter has exactly this value. Its error is that at a fixed parameter."""
        point = self.points.get(sigma) or self.point(sigma)
        z = np.append(point.z[:-1], value)[None]
        try:
            found = Point.of(settle(point.system, z, self.tol), point.unstable)
        except ConvergenceError:
            found = None
        # Within round-off of an event, a state at a fixed parameter is known to about the root of the error.
        near = Point(point.system, z[0], np.sqrt(point.error + 1e-15), point.unstable, "critical")
        reach = 1e-5 + 10 * min(found.error, 1e-3) if found else 0.0
        # A point on a mesh of its own lies a little way along the path from where it was sought.
        reach += abs(value - point.z[-1]) / self.scale[-1]
        strays = found is None or (
            (np.abs(found.z - point.z) > reach * self.scale).any()
            if found.system is self.system
            else found.system.distance(found.z, point.system, point.z) > 100 * reach
        )
        return near if found is None or strays else found

    def state(self, sigma: float) -> Array:
        """The state at σ, as a batch of one."""
        if sigma in (0, 1):
            return self.ends[None, int(sigma)]
        return self.guess(np.array([sigma])) if self.series is not None else self.correct(np.array([sigma])).z

    def passes(self, value: float, low: float, high: float) -> float:
        """The σ at which the parameter passes this value."""
        if self.series is None and not self.normal[:-1].any():  # σ measures the parameter itself
            return float((value - self.ends[0, -1]) / (self.ends[1, -1] - self.ends[0, -1]))
        self.resolved()
        return root_between(lambda sigma: self.state(sigma)[0, -1] - value, low, high)

    def zeros(self, gap: Gap, end: float = 1.0, *, first: bool = False) -> list[float]:
        """Where `gap` vanishes, after the start and up to `end`."""
        sigma = _SAMPLES * end
        states = self.guess(sigma)
        # The series misses its ends by round-off, which would lose a zero that lies there.
        states[0], states[-1] = self.ends[0], self.ends[1] if end == 1 else states[-1]
        values = gap(self.system, states)
        if np.isnan(values).any():
            return self._zeros_while_defined(gap, end, first) if np.isfinite(values[0]) else []
        if _keeps_clear(values.tolist()):
            return []
        exact = self.resolved()

        def value(sigma: float) -> float:
            return float(gap(self.system, self.state(sigma))[0])

        if exact:
            sigma = np.linspace(0, end, 33)
            sigma = np.sort(np.append(sigma, _turning_points(value, sigma, gap(self.system, self.guess(sigma)))))
            values = np.array([value(0), *gap(self.system, self.guess(sigma[1:-1])), value(end)])
        else:
            values = np.array([value(s) for s in sigma])
        brackets = np.flatnonzero((values[:-1] != 0) & (np.sign(values[:-1]) * np.sign(values[1:]) <= 0))
        return [root_between(value, sigma[i], sigma[i + 1]) for i in brackets[: 1 if first else None]]

    def _zeros_while_defined(self, gap: Gap, end: float, first: bool) -> list[float]:
        """A quantity may cease to exist, as at a place that a moving end passes."""
        self.resolved()
        last = last_true(lambda sigma: np.isfinite(gap(self.system, self.state(sigma))[0]), 0.0, end, SHORT_OF_END)
        return self.zeros(gap, last - SHORT_OF_END, first=first) if SHORT_OF_END < last < end - SHORT_OF_END else []


def _keeps_clear(values: list[float]) -> bool:
    """Whether these samples have one sign, and do not turn back close to zero."""
    sizes = [abs(value) for value in values]
    grazes = min(sizes) < 0.05 * (max(values) - min(values)) and sorted(sizes) not in (sizes, sizes[::-1])
    return all(value * values[0] > 0 for value in values) and not grazes


def root_between(value: Callable[[float], float], a: float, b: float, xtol: float = 1e-14) -> float:
    from scipy.optimize import brentq

    value = cache(value)
    at_a = value(a)
    at_b = value(b)
    if np.sign(at_a) == np.sign(at_b):  # round-off has moved a zero that lies at one end
        return a if abs(at_a) < abs(at_b) else b
    return float(brentq(value, a, b, xtol=xtol))


def _turning_points(value: Callable[[float], float], sigma: Array, values: Array) -> list[float]:
    """Where the samples turn back close to zero, and may hide two zeros between them."""
    from scipy.optimize import minimize_scalar

    size = np.abs(values)
    found = []
    padded = np.concatenate([[np.inf], size, [np.inf]])
    for i in np.flatnonzero((size <= padded[:-2]) & (size <= padded[2:]) & (size < 0.01 * np.ptp(values))).tolist():
        bounds = (sigma[max(i - 1, 0)], sigma[min(i + 1, len(sigma) - 1)])
        sense = np.sign(values[i])
        if (values[max(i - 1, 0) : i + 2] * sense > 0).all():
            best = minimize_scalar(lambda s, k: k * value(s), bounds=bounds, args=(sense,), options={"xatol": 1e-9})
            found.append(float(best.x))
    return found
