"""Paths of a user's own problem, and how their states are shown."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from nlbeam.analysis.presenter import Presenter
from nlbeam.arrays import Array
from nlbeam.engine.continuation.folds import FoldSystem
from nlbeam.engine.continuation.follow import from_state, sense_toward
from nlbeam.engine.continuation.path import Path
from nlbeam.engine.continuation.step import Point
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.engine.interval.curves import Curves
from nlbeam.engine.interval.gauss import Collocation
from nlbeam.engine.interval.sizes import in_own_units
from nlbeam.engine.interval.solving import MOST_SCANS, Found, mesh_through, missed, singular_ends
from nlbeam.engine.newton import vanishing_floor
from nlbeam.engine.phase import held_if_neutral
from nlbeam.engine.refinement import settle
from nlbeam.engine.system import System
from nlbeam.equations.results import EquationBranch, EquationSolution, read_all
from nlbeam.errors import ConvergenceError, ModelError
from nlbeam.results.branch import Branch, Event
from nlbeam.results.outputs import Probe

# The first step is at most this share of the way to the target, or of the parameter's size, and changes the state
# by at most this share.
FIRST_SHARE = 0.2
DIFFERENCE = 1e-7


@dataclass(frozen=True, eq=False)
class EquationPresenter(Presenter):
    """`names` are those of the parameter that moves and, on a curve of folds, of the one that folds."""

    fields: tuple[str, ...]
    parameters: tuple[str, ...]
    names: tuple[str, ...] = ()

    def found(self, found: Found, parameter: float, method: str) -> EquationSolution:
        return self._solutions(found, np.array([parameter]), [found.error], method)[0]

    def _solutions(self, found: Found, parameter: Array, errors: list[float], method: str) -> list[EquationSolution]:
        """One for each member of a batch."""
        problem, edges = found.problem, found.curves.edges
        table = problem.parameters(found.curves.values[:, 0, 0], parameter).tolist()
        values = (found.curves.values * problem.units)[:, None, ..., : len(self.fields)]
        return [
            EquationSolution(
                self.fields,
                problem.interval,
                Curves(edges, own),
                dict(zip(self.parameters, row, strict=True)),
                error,
                method,
                found.cuts,
            )
            for own, row, error in zip(values, table, errors, strict=True)
        ]

    def _on(self, system: System, z: Array, errors: list[float]) -> list[EquationSolution]:
        if isinstance(fold := system, FoldSystem):
            system, z = fold.family.system(fold.base, z[:, -1]), fold.split(z)[0]
        return self._solutions(found_on(system, z), z[:, -1], errors, "compiled")

    def solution(self, point: Point) -> EquationSolution:
        return self._on(point.system, point.z[None], [point.error])[0]

    def event(self, kind: str, value: float, point: Point, **more: Any) -> Event:
        return Event(kind, value, self.solution(point), parameter=value, **more)  # type: ignore[arg-type]

    def branch(self, points: Sequence[Point], **more: Any) -> Branch:
        solutions: list[EquationSolution] = []
        for system, group in groupby(points, key=lambda point: point.system):
            z, errors = zip(*((point.z, point.error) for point in group), strict=True)
            solutions += self._on(system, np.array(z), list(errors))
        return EquationBranch(solutions, self.names, **more)

    def check_target(self, quantity: Any, value: float) -> None:
        if isinstance(quantity, Probe) and quantity.field not in (*self.fields, *self.parameters):
            raise ModelError(f"This problem has no field {quantity.field!r}. Make the probe with its probe method.")

    def probe_values(self, probe: Probe, system: Any, z: Array) -> Array:
        return read_all(self._on(system, z, [np.nan] * len(z)), probe.field, probe.at)


def found_at(point: Point) -> Found:
    return replace(found_on(point.system, point.z[None]), error=point.error, cause=point.cause)


def found_on(system: System, z: Array) -> Found:
    """A batch of states, whose errors are not known."""
    assert isinstance(system, Collocation) and system.mesh.piece is not None
    cuts = system.mesh.a[1:][system.mesh.piece[1:] > system.mesh.piece[:-1]]
    return Found(system.problem, system.curves(z), np.nan, "mesh", cuts)


def follow(start: Found, index: int, name: str, until: Until, options: Options) -> Path:
    """The path in the parameter of this number. It is followed again if its mesh turns out to have missed something."""
    value = float(start.problem.values[0, index])
    reach = abs(until.values[0] - value) if until.values else abs(value)
    problem, curves = in_own_units(replace(start.problem, active=index, name=name, reach=reach), start.curves, value)
    cuts, tol = start.cuts, options.tol
    for _ in range(MOST_SCANS):
        system = Collocation(problem, mesh_through(cuts, curves.edges), singular_ends(problem, curves, value), True)
        z = system.unknowns(curves, np.array([value]))
        if not system.linearise(z).sound[0]:
            raise ModelError(f"The derivative by {name!r} is NaN or infinite at {value:g}. Start at another value.")
        state = settle(system, z, tol)
        state = held_if_neutral(state, tol) if state.error[0] > tol else state
        step = FIRST_SHARE * min(reach or 1.0, abs(value) or np.inf)
        sizes, rates = state.system.scales(state.z, 1.0)[0], state.system.largest(state.tangent)[0]
        if (known := sizes > 1e-200).any() and rates[known].any():
            step = min(step, FIRST_SHARE / (rates[known] / sizes[known]).max())
        path = from_state(state, step * sense_toward(state, step, until), until, options)
        points = path.points()
        if not len(more := np.concatenate([_missed(points[i], tol) for i in {len(points) // 2, len(points) - 1}])):
            return path
        cuts = np.union1d(cuts, more)
    raise ConvergenceError("The rates have more narrow features than can be resolved.")


def _missed(point: Point, tol: float) -> Array:
    found, scales = found_at(point), point.system.scales(point.z[None], vanishing_floor(tol))[0]
    return missed(found.problem, found.curves, float(point.z[-1]), scales, tol)


@dataclass(frozen=True)
class SecondParameter:
    """The family in which a fold is followed. `reach` is the distance over which its parameter is to move."""

    name: str
    index: int
    reach: float

    def system(self, like: System, values: Array) -> System:
        assert isinstance(like, Collocation)
        return like.like(like.problem.with_value(self.index, values), like.mesh)

    def usable(self, values: Array) -> tuple[Array, Array, Array]:
        beside = values + DIFFERENCE * np.array([self.scale(value) for value in values.tolist()])
        return values, beside, np.ones(len(values), bool)

    def scale(self, value: float) -> float:
        return max(abs(value), self.reach / 100) or 1.0
