"""Choosing and following the branches that leave a path."""

from dataclasses import replace
from typing import Any

import numpy as np

from nlbeam.analysis.branches import branch_of
from nlbeam.analysis.presenter import Presenter
from nlbeam.engine.continuation.branch_point import BranchPoint, Way
from nlbeam.engine.continuation.follow import from_bifurcation
from nlbeam.engine.continuation.path import Ending, same_state
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.errors import ConvergenceError, Interrupted, PathWarning, warn
from nlbeam.progress import progress
from nlbeam.results.branch import Branch
from nlbeam.results.diagram import Diagram


def leave(
    origin: BranchPoint, ways: list[Way], direction: Any, until: Until, options: Options, presenter: Presenter
) -> Branch:
    """The branch along the first of these ways."""
    value = float(origin.point.z[-1])
    if not ways:
        raise ConvergenceError(
            f"No branch could be found at the repeated root {value:.9g}. Part its modes by a small change."
        )
    if origin.multiplicity > 1 and not ways[0].holds:
        warn(
            PathWarning(
                f"{origin.multiplicity} modes are critical at once at {value:.9g}, and {len(ways)} branch(es) "
                f"were found there. This is one of them, and {len(ways) - 1} are left. Use diagram to follow them all."
            )
        )
    if direction is None:
        direction = -1 if until.targets and _leads_away(origin, ways[0], until, options.tol) else 1
    return branch_of(from_bifurcation(origin, ways[0].to(direction), until, options), until, options, presenter)


def _leads_away(origin: BranchPoint, way: Way, until: Until, tol: float) -> bool:
    """Whether only the other side starts toward the first target."""
    point = origin.point
    target = until.targets[0]
    sides = origin.solved(np.array([way.stride, -way.stride]), tol, way.holds)
    before, *after = target.gap(point.system, np.vstack([point.z, sides.z]))
    gains = (before - np.array(after)) * np.sign(before)
    return bool(sides.converged.all() and gains[0] <= 0 < gains[1])


class Explorer:
    """Follows the branches that leave a path, and never the same one twice."""

    def __init__(self, until: Until, options: Options, presenter: Presenter) -> None:
        self.until = until
        self.options = options
        self.presenter = presenter
        self.branches: list[Branch] = []
        self.notes: list[str] = []
        # Each way out of a bifurcation that some branch already covers.
        self.covered: list[tuple[BranchPoint, np.ndarray]] = []

    def explore(self, follow_first: Any, depth: int) -> Diagram:
        with progress("Following the branches") as self.report:
            try:
                level = [self._keep(follow_first())]
                self.until = replace(self.until, region=_region(level[0], self.until))
                for _ in range(depth):
                    level = [
                        branch for earlier in level for origin in _origins(earlier) for branch in self._leave(origin)
                    ]
            except KeyboardInterrupt as interruption:
                partial = [interruption.result] if isinstance(interruption, Interrupted) else []
                if not self.branches and not partial:
                    raise
                raise Interrupted(Diagram(self.branches + partial, [*self.notes, "Interrupted."])) from None
        return Diagram(self.branches, self.notes)

    def _keep(self, branch: Branch) -> Branch:
        self.branches.append(branch)
        self.covered += [(origin, side * origin.tangent) for origin in _origins(branch) for side in (1, -1)]
        self.report(len(self.branches), "branches")
        return branch

    def _leave(self, origin: BranchPoint) -> list[Branch]:
        ways = origin.ways(self.options.tol)
        found = []
        where = f"at {origin.point.z[-1]:.9g}"
        if ways and ways[0].holds:
            self.notes.append(f"A continuous family of branches starts {where}. Two of its members are followed.")
        elif origin.multiplicity > 1:
            self.notes.append(
                f"{origin.multiplicity} modes are critical at once {where}. "
                f"The {len(ways)} branch(es) found there are followed, and any others are left."
            )
            warn(PathWarning(self.notes[-1]))
        for way in (way.to(side) for way in ways for side in (1, -1)):
            if not self._is_covered(origin, way.stride):
                path = from_bifurcation(origin, way, self.until, self.options)
                self.covered += [(origin, side * way.stride) for side in (1, -1)[: 1 + (path.ending == Ending.LOOP)]]
                found.append(self._keep(branch_of(path, self.until, self.options, self.presenter)))
        return found

    def _is_covered(self, origin: BranchPoint, stride: np.ndarray) -> bool:
        here = ((other, way) for other, way in self.covered if same_state(origin.point, other.point, origin.scale))
        return any(origin.same_way(stride, other, way) for other, way in here)


def _origins(branch: Branch) -> list[BranchPoint]:
    return [event._origin.branch_point for event in branch.events if event._origin and event._origin.branch_point]


def _region(first: Branch, until: Until) -> tuple[float, float]:
    """The range of the first path and of the targets, and as much again to either side."""
    values = [*first.parameters.tolist(), *until.values]
    low = min(values)
    high = max(values)
    return 2 * low - high, 2 * high - low
