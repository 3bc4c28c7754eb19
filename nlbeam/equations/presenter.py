"""How the states of a user's own problem are shown."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress, groupby
from typing import Any

import numpy as np

from nlbeam.analysis.presenter import Presenter
from nlbeam.arrays import Array
from nlbeam.engine.cells.gauss import Gauss
from nlbeam.engine.cells.polynomials import Polynomials
from nlbeam.engine.continuation.step import Point
from nlbeam.engine.scanning import polynomials_of
from nlbeam.engine.system import System
from nlbeam.equations.branch import EquationBranch
from nlbeam.equations.description import Shape
from nlbeam.equations.interval import is_inside
from nlbeam.equations.modes import SteadyState
from nlbeam.equations.solution import EquationSolution, check_scalar, read_all
from nlbeam.equations.solving import Found
from nlbeam.equations.system import EquationSystem
from nlbeam.errors import ModelError
from nlbeam.results.branch import Branch, Event
from nlbeam.results.outputs import Probe

# The numbers of growing motions, where a path has counted them.
Counts = Sequence[int | None]


@dataclass(frozen=True, eq=False)
class EquationPresenter(Presenter):
    """`names` are those of the parameter that moves and, on a curve of events, of the first."""

    shapes: dict[str, Shape]
    parameters: tuple[str, ...]
    names: tuple[str, ...] = ()

    edge = "the end of the solutions"

    def found(self, found: Found, parameter: float, method: str) -> EquationSolution:
        return self._solutions(found, np.array([parameter]), [found.error], method)[0]

    def _solutions(
        self, found: Found, parameter: Array, errors: list[float], method: str, counts: Counts = ()
    ) -> list[EquationSolution]:
        """One for each member of a batch."""
        problem = found.problem
        mesh = found.solution.mesh
        table = problem.parameters(found.solution.values[:, 0, 0], parameter)
        values = (found.solution.values * problem.units)[:, None, ..., : problem.signature.components]
        places = problem.places(table).tolist()

        def in_time(i: int) -> SteadyState:
            single = problem if len(problem.values) == 1 else replace(problem, values=problem.values[i, None])
            state = Polynomials(mesh, found.solution.values[i, None])
            return SteadyState(single, state, float(parameter[i]), errors[i], counts[i] if counts else None)

        return [
            EquationSolution(
                self.shapes,
                tuple(places[i]),
                Polynomials(mesh, values[i]),
                dict(zip(self.parameters, row, strict=True)),
                errors[i],
                method,
                in_time(i) if problem.has_time else None,
            )
            for i, row in enumerate(table.tolist())
        ]

    def _on(self, system: System, z: Array, errors: list[float], counts: Counts = ()) -> list[EquationSolution]:
        return self._solutions(found_on(system, z), z[:, -1], errors, Gauss.name, counts)

    def solution(self, point: Point) -> EquationSolution:
        return self._on(point.system, point.z[None], [point.error], [point.unstable])[0]

    def event(self, kind: str, value: float, point: Point, **more: Any) -> Event:
        return Event(kind, value, self.solution(point), parameter=value, **more)  # type: ignore[arg-type]

    def branch(self, points: Sequence[Point], **more: Any) -> Branch:
        solutions: list[EquationSolution] = []
        for system, group in groupby(points, key=lambda point: point.system):
            z, errors, counts = zip(*((point.z, point.error, point.unstable) for point in group), strict=True)
            solutions += self._on(system, np.array(z), list(errors), counts)
        if more.get("probe") and np.isnan(_probed(solutions, more["probe"])).any():
            more["probe"] = None
        return EquationBranch(solutions, self.names, **more)

    def check_target(self, quantity: Any, value: float) -> None:
        if isinstance(quantity, Probe) and quantity.field not in self.parameters:
            if quantity.field.partition("[")[0] not in self.shapes:
                raise ModelError(f"This problem has no field {quantity.field!r}. Make the probe with its probe method.")
            check_scalar(self.shapes, quantity.field)

    def probe_values(self, probe: Probe, system: Any, z: Array) -> Array:
        solutions = self._on(system, z, [np.nan] * len(z))
        return _probed(solutions, probe) if system.has_moving_ends else read_all(solutions, probe.field, probe.at)


def _probed(solutions: list[EquationSolution], probe: Probe) -> Array:
    """NaN wherever a moving end has passed the probe's place."""
    if probe.at is None or isinstance(probe.at, str):
        return read_all(solutions, probe.field, probe.at)
    inside = np.array([is_inside(np.asarray(probe.at), np.array(each.interval)).all() for each in solutions])
    values = np.full(len(solutions), np.nan)
    if inside.any():
        values[inside] = read_all(list(compress(solutions, inside)), probe.field, probe.at)
    return values


def found_at(point: Point) -> Found:
    return replace(found_on(point.system, point.z[None]), error=point.error, cause=point.cause)


def found_on(system: System, z: Array) -> Found:
    """A batch of states, whose errors are not known."""
    assert isinstance(system, EquationSystem)
    return Found(system.problem, polynomials_of(system, z), np.nan, "mesh")
