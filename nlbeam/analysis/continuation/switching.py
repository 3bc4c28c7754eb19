"""Choosing and following the branches that leave a path."""

from typing import Any

import numpy as np

from nlbeam.analysis.continuation.branches import branch_from
from nlbeam.analysis.continuation.junction import Junction
from nlbeam.analysis.continuation.loading import MOST_STEPS, from_zero
from nlbeam.analysis.continuation.path import same_state
from nlbeam.analysis.continuation.until import Options, Until
from nlbeam.arrays import Array
from nlbeam.errors import ConvergenceError, Interrupted, NoSolutionError, PathWarning, warn
from nlbeam.models.model import Model
from nlbeam.network.network import Network
from nlbeam.results.branch import Branch
from nlbeam.results.buckling import Buckling
from nlbeam.results.diagram import Diagram
from nlbeam.results.reading import field_values
from nlbeam.results.stations import stations
from nlbeam.solvers.fields import Fields

# The model's own bifurcation is sought up to these multiples of the critical load, in turn.
REACHES = (1.02, 1.5, 4.0)
# A bifurcation belongs to a buckling mode when their shapes have at least this cosine.
LIKENESS = 0.6


def leave(junction: Junction, ways: list[Array], until: Until, direction: Any, options: Options) -> Branch:
    """The branch along the first of these ways."""
    load = float(junction.point.z[-1])
    if not ways:
        raise ConvergenceError(
            f"No branch could be found at the repeated root {load:.9g}. Part its modes by a small change."
        )
    if junction.multiplicity > 1:
        warn(
            PathWarning(
                f"{junction.multiplicity} modes are critical at once at {load:.9g}, and {len(ways)} branch(es) "
                f"were found there. This is one of them, and {len(ways) - 1} are left. Use diagram to follow them all."
            )
        )
    if direction is None:
        backward = junction.approach(ways[0], until, options.tol) <= 0 < junction.approach(-ways[0], until, options.tol)
        direction = -1 if backward else 1
    return _follow(junction, direction * ways[0], until, options)


def _follow(junction: Junction, stride: Array, until: Until, options: Options) -> Branch:
    return branch_from(
        lambda caution: junction.follow(stride, until, options.tol, options.max_points, caution), until, options
    )


def from_mode(
    network: Network, model: Model, buckling: Buckling, mode: int, tol: float
) -> tuple[Junction, list[Array]]:
    """The model's own bifurcation for a buckling mode, and its ways out, the one most like the mode first."""
    critical, shape = float(buckling.factors[mode - 1]), buckling.modes[mode - 1]._fields
    for reach in REACHES:
        path = from_zero(network, model, Until(reach * critical), tol, MOST_STEPS, stop_at_fold=True)
        if path.ending == "interrupted":
            raise KeyboardInterrupt
        candidates = []
        for leg, mark in path.marks():
            point = leg.points[mark.sigma]
            if mark.kind == "bifurcation" and point.z[-1] > critical / REACHES[-1]:
                junction = Junction(point, leg.tangent(mark.sigma), mark.multiplicity)
                candidates.append((abs(np.log(point.z[-1] / critical)), junction))
        for _, junction in sorted(candidates, key=lambda item: item[0]):
            if _likeness(shape, [junction.change(stride) for stride in junction.modes()])[0] > LIKENESS:
                ways = [
                    (_likeness(shape, [junction.change(junction.without_load(way))]), way) for way in junction.ways(tol)
                ]
                return junction, [way * sense for (_, sense), way in sorted(ways, key=lambda item: -item[0][0])]
        if path.ending != "until":
            break
    end = float(path.last.z[-1])
    raise NoSolutionError(
        f"The {model.name} path has no bifurcation for mode {mode} (critical load factor {critical:.9g}) up to load "
        f"factor {end:.9g}. The structure bends in that mode from the start, as an imperfect one does. Use trace.",
        end,
    )


def _likeness(mode: Fields, shapes: list[Fields]) -> tuple[float, float]:
    """The cosine between a mode and the span of these shapes, and the sign of its part along the first."""
    where = stations(mode)
    target, *basis = (field_values(fields, *where, ["ux", "uy"]).ravel() for fields in (mode, *shapes))
    parts = np.linalg.lstsq(np.transpose(basis), target)[0]
    return float(np.linalg.norm(parts @ basis) / np.linalg.norm(target)), 1.0 if parts[0] >= 0 else -1.0


class Explorer:
    """Follows the branches that leave a path, and never the same one twice."""

    def __init__(self, until: Until, options: Options) -> None:
        self.until, self.options = until, options
        self.branches: list[Branch] = []
        self.notes: list[str] = []
        # Each way out of a bifurcation that some branch already covers.
        self.covered: list[tuple[Junction, Array]] = []

    def explore(self, first: Branch, depth: int) -> Diagram:
        try:
            level = [self._keep(first)]
            for _ in range(depth):
                junctions = [event._junction for branch in level for event in branch.events if event._junction]
                level = [branch for junction in junctions for branch in self._leave(junction)]
        except KeyboardInterrupt as interruption:
            partial = [interruption.result] if isinstance(interruption, Interrupted) else []
            raise Interrupted(Diagram(self.branches + partial, [*self.notes, "Interrupted."])) from None
        return Diagram(self.branches, self.notes)

    def _keep(self, branch: Branch) -> Branch:
        self.branches.append(branch)
        for junction in (event._junction for event in branch.events if event._junction):
            self.covered += [(junction, junction.tangent), (junction, -junction.tangent)]
        return branch

    def _leave(self, junction: Junction) -> list[Branch]:
        ways, found = junction.ways(self.options.tol), []
        if junction.multiplicity > 1:
            self.notes.append(
                f"{junction.multiplicity} modes are critical at once at {junction.point.z[-1]:.9g}. "
                f"The {len(ways)} branch(es) found there are followed, and any others are left."
            )
            warn(PathWarning(self.notes[-1]))
        for stride in (sense * way for way in ways for sense in (1, -1)):
            if not self._is_covered(junction, stride):
                branch = _follow(junction, stride, self.until, self.options)
                self.covered.append((junction, stride))
                if branch.stop.startswith("closed a loop"):
                    self.covered.append((junction, -stride))
                found.append(self._keep(branch))
        return found

    def _is_covered(self, junction: Junction, stride: Array) -> bool:
        scale = junction.point.system.parameter_scale(junction.point.z)
        here = ((other, way) for other, way in self.covered if same_state(junction.point, other.point, scale))
        return any(junction.same_way(stride, other, way) for other, way in here)
