"""Steps on which the state moves and the parameter does not, as on the buckled branch of a linearised theory.

The Jacobian is singular all along them, so its sign and its count of unstable directions are round-off. Both are read
with a spring that holds the path's own direction. That direction is neutral, and never counts as unstable.
"""

from itertools import pairwise

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.events import EventSearch, Unresolved
from nlbeam.engine.continuation.step import Mark, Step, Stretch, root_between
from nlbeam.engine.linearisation import Linearisation
from nlbeam.engine.newton import DIFFERENCE, NEWTON_SHARE
from nlbeam.engine.phase import Phase

# Round-off leaves the parameter less than this share of the state's pace. So does Newton's method, at the default tol.
LEVEL_PACE = 3e-11
# The spring is so many times as stiff as the equations, so that it also holds a state where the path begins to rise.
STIFF_SPRING = 1e4
# Unstable directions are counted at this share of the parameter above and below the path.
OFF_LEVEL = 1e-8
# The σ of the fold, on a step by which a path comes down from a level stretch.
LEAVING = 0.5


def is_level(tangent: Array, scale: Array, tol: float, doubt: Array | float = 0.0) -> Array:
    """Per tangent, of which `doubt` is the relative error."""
    rates = np.abs(tangent) / scale
    return rates[..., -1] < (max(LEVEL_PACE, NEWTON_SHARE * tol) + doubt) * rates.max(axis=-1)


class Across:
    """The equations on a step, with the spring along the tangent at its start, or with side 1 at its end."""

    def __init__(self, step: Step, side: int) -> None:
        self.step = step
        z = step.ends[side]
        tangent = step.ends[2 + side]
        free = step.system.linearise(z[None])
        left = free.null_vectors(1, left=True)[0]
        self.spring = Phase.of(free.pattern, STIFF_SPRING * tangent[:-1] / np.linalg.norm(tangent[:-1]), left, z[:-1])

    def __call__(self, z: Array) -> Linearisation:
        return self.spring.hold(self.step.system.linearise(z))

    def count(self, held: Linearisation) -> int | None:
        """Of the unstable directions. The neutral one is stable on one side of the path, and unstable on the other."""
        aside = OFF_LEVEL * self.step.scale[-1] * np.append(-held.solve(held.rate), 1.0)
        counts = self.step.system.linearise(held.z + np.array([aside, -aside])).unstable
        return None if counts is None else int(counts.min())

    def force(self, held: Linearisation) -> float:
        """In the spring, for a unit of the parameter. Where it vanishes, a branch that is not level crosses."""
        return float(held.solve(held.rate)[0] @ self.spring.weights)


class LevelSearch(EventSearch):
    """On a step with a level end. The parameter last moved in this `sense`, and the path has come by `before`."""

    def __init__(self, step: Step, sense: float, before: Stretch | None) -> None:
        _, self.ends_level = is_level(step.ends[2:], step.scale, step.tol)
        self.sense = sense
        self.before = before
        self.across = Across(step, int(self.ends_level))
        super().__init__(step, self.across(step.ends[:1]), self.across(step.ends[1:2]), (0.0, 0.0))
        self.rates = self._slope(0.0, DIFFERENCE), self._slope(1.0, -DIFFERENCE)

    def _linearised(self, z: Array) -> Linearisation:
        return self.across(z)

    def _eventful(self) -> bool:
        return self._differ(self.known[0.0], self.end)

    def _turns(self) -> list[float]:
        return []

    def _misses_turn(self, turns: list[float]) -> bool:
        return False

    def find_turns(self) -> None:
        self._check_level()
        self._finish()

    def run(self) -> None:
        self._check_level()
        super().run()
        if self._force(0.0) * self._force(1.0) < 0:
            self._resolve()
            self.step.marks = sorted([*self.step.marks, Mark(root_between(self._force, 0.0, 1.0), "bifurcation")])
        self._finish()

    def _force(self, sigma: float) -> float:
        return self.across.force(self._at(sigma))

    def _check_level(self) -> None:
        """A step onto a level stretch, or off it, must be too short to hide a fold."""
        step = self.step
        start, end, first, last = step.ends[:, -1].tolist()
        if max(abs(end - start), abs(first), abs(last)) > step.tol * step.scale[-1]:
            raise Unresolved

    def _finish(self) -> None:
        """Count between the events, and mark a path that comes down at the end of a level stretch."""
        step = self.step
        ends = [*(mark.sigma for mark in step.marks), 1.0]
        places = [(a + b) / 2 for a, b in pairwise([0.0, *ends])] if step.marks else [float(self.ends_level)]
        counts = [self.across.count(self._at(sigma)) for sigma in places]
        # Only an event changes the count. Far along a level path, round-off would.
        if counts[0] is not None and self.before and self.before.is_level:
            counts[0] = self.before.unstable
        step.stretches = [Stretch(end, count, 0) for end, count in zip(ends, counts, strict=True)]
        if not self.ends_level and step.ends[3, -1] * self.sense < 0:
            self._resolve()
            step.marks = sorted([*step.marks, Mark(LEAVING, "fold", reverses=True)])
