"""The first limit load of `build(p)`, found on its own path from zero load."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlbeam.analysis.builder import Build
from nlbeam.analysis.loading import first_system, from_zero, unloaded
from nlbeam.engine.continuation.path import Ending
from nlbeam.engine.continuation.step import Mark, Point
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.errors import ConvergenceError
from nlbeam.mechanics.prepare import prepare_for_path
from nlbeam.models.model import Model

# The first fold is sought up to this multiple of the load at which the response turns nonlinear.
# Later ones are sought up to this multiple of the load expected.
FIRST_REACH = 1_000
FOLD_REACH = 1.5
# A bifurcation is the limit load of a perfect structure if the neighbour this near has a fold this close to it.
NEIGHBOUR = 1e-6
CLOSE_TO_FOLD = 0.02


class Limit(NamedTuple):
    point: Point
    # Whether it is the bifurcation of a perfect structure, and no fold.
    perfect: bool = False

    @property
    def load(self) -> float:
        return float(self.point.z[-1])


@dataclass(frozen=True)
class Limits:
    """For p from `start` to `stop`."""

    build: Build
    model: Model
    start: float
    stop: float
    tol: float
    stable: bool

    def nudge(self, p: float) -> float:
        """The distance from p to a neighbour that is no longer perfect."""
        return NEIGHBOUR * min(abs(self.stop - self.start), abs(p) or np.inf)

    def inward(self, p: float) -> float:
        """That neighbour, on the side of the range's middle."""
        return p + self.nudge(p) if 2 * p < self.start + self.stop else p - self.nudge(p)

    def near(self, p: float, expected: float) -> Limit | None:
        """The first limit load, if there is one not far above that `expected`."""
        found, bifurcation = self._first_events(p, FOLD_REACH * expected)
        if bifurcation is not None and not (found and abs(found.load / expected - 1) < 10 * self.tol):
            neighbour = self._first_events(self.inward(p), (1 + CLOSE_TO_FOLD) * bifurcation.z[-1])[0]
            own = found is not None and neighbour is not None and abs(neighbour.load / found.load - 1) < 1e-4
            if neighbour is not None and not own and neighbour.load > (1 - CLOSE_TO_FOLD) * bifurcation.z[-1]:
                return Limit(bifurcation, perfect=True)
        return found

    def _first_events(self, p: float, reach: float) -> tuple[Limit | None, Point | None]:
        """The first fold, and the first bifurcation before it."""
        options = Options(self.tol, stable=self.stable, located=np.inf if self.stable else 1)
        system = first_system(prepare_for_path(self.build(p), self.model, may_buckle=self.stable), self.model)
        start = unloaded(system, options)
        aim = reach if reach < np.inf else FIRST_REACH * start.system.first_steps(start.state.tangent)[0]
        path = from_zero(system, Until.at(aim, "turn"), options, start)
        path.raise_interruption()
        if path.ending == Ending.STALLED and reach < np.inf:
            raise ConvergenceError(f"its load path stalls at load factor {path.last.z[-1]:.9g}: {path.detail}")
        crossings = (step.points[mark.sigma] for step, mark in path.marks() if not mark.reverses)
        crossing = next(crossings, None)
        if not isinstance(path.met, Mark):
            return None, crossing
        return Limit(path.last), crossing
