"""A path: its steps, and why it ended."""

from dataclasses import dataclass, field
from enum import StrEnum
from math import inf
from typing import NamedTuple, Protocol

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.step import Mark, Point, Step
from nlbeam.engine.continuation.until import Target
from nlbeam.engine.newton import Corrected, far_below
from nlbeam.engine.refinement import settle, worth_refining

# States this close, in the scale of each kind, are the same.
SAME_STATE = 1e-5


class Ending(StrEnum):
    UNTIL = "until"
    LIMIT = "limit"
    LOOP = "loop"
    REGION = "region"
    MAX_POINTS = "max_points"
    GIVEN_UP = "given_up"
    STALLED = "stalled"
    INTERRUPTED = "interrupted"
    # Only a curve of events ends in these ways.
    CUSP = "cusp"
    VANISHED = "vanished"
    DESTROYED = "destroyed"
    TURNED = "turned"
    OVERTAKEN = "overtaken"
    # Only a path that must stay stable ends so.
    UNSTABLE = "unstable"


class Edge(NamedTuple):
    """The `limit` of the parameter with its relative `doubt`, and the σ of the last regular point on its step."""

    limit: float
    doubt: float
    sigma: float
    cause: str


class EdgeWatch(Protocol):
    """Follows a path's approach to where its problem ceases to have solutions."""

    def check(self, step: Step, aim: float | None) -> Edge | None:
        """The edge, once it is located and `aim` is known to lie beyond it."""

    def best_estimate(self, step: Step) -> Edge | None:
        """The edge as well as it can be told, when the path can come no closer."""


@dataclass(eq=False)
class Path:
    start: Point
    steps: list[Step] = field(default_factory=list)
    ending: Ending | None = None
    # What it has met, where it ended as asked.
    met: Target | Mark | None = None
    # Why it stalled, or found no state to jump to.
    detail: str = ""
    edge: Edge | None = None
    # What Newton's method gave for the last point, if a step without events has ended on the value sought.
    arrival: Corrected | None = None

    @property
    def last(self) -> Point:
        return self.steps[-1].points[max(self.steps[-1].points)] if self.steps else self.start

    def settled(self, tol: float) -> Corrected:
        """The last state, with its error at a fixed parameter."""
        last = self.last
        known = self.arrival
        if known and np.array_equal(known.z[0], last.z) and last.error <= tol:
            # Along a path, a kind that is far below its scale is judged more mildly.
            is_mild = far_below(known.system.largest(known.z), known.scales).any()
            if not (is_mild or worth_refining(known, tol)[0]):
                return known
        return settle(last.system, last.z[None], tol)

    def points(self) -> list[Point]:
        return [self.start, *(step.points[sigma] for step in self.steps for sigma in sorted(step.points))]

    def marks(self) -> list[tuple[Step, Mark]]:
        return [(step, mark) for step in self.steps for mark in step.marks]

    def raise_interruption(self) -> None:
        """For a caller that has no use for the part of a path that Ctrl-C has left."""
        if self.ending == Ending.INTERRUPTED:
            raise KeyboardInterrupt

    def join(self, other: "Path") -> None:
        """Carry on with a path that starts where this one ends."""
        if other.steps:
            self.steps += other.steps
        elif self.steps:
            self.steps[-1].points[max(self.steps[-1].points)] = other.start
        self.ending = other.ending
        self.met = other.met
        self.detail = other.detail
        self.edge = other.edge

    def cut(self, sigma: float, value: float | None = None) -> None:
        """End at this σ of the last step. Give the parameter's `value` there if it is to be met exactly."""
        step = self.steps[-1]
        end = step.points.get(sigma)
        if value is not None and (end is None or end.z[-1] != value or end.cause == "critical"):
            end = step.point_at(sigma, value)
        step.marks = [mark for mark in step.marks if mark.sigma <= sigma]
        step.points = {at: point for at, point in step.points.items() if at < sigma} | {sigma: end or step.point(sigma)}

    def points_at(self, value: float) -> list[Point]:
        """The states at which the parameter has this value, in order."""
        # The parameter at a bifurcation is known to the tolerance alone.
        slack = self.steps[0].tol / 10 if self.steps and self.steps[0].from_bifurcation else 1e-14
        found = [self.start] if abs(self.start.z[-1] - value) <= slack * abs(value) else []
        before = self.start
        was_met = bool(found)
        for step in self.steps:
            low = 0.0
            events = {mark.sigma for mark in step.marks}
            for sigma, point in sorted(step.points.items()):
                gaps = before.z[-1] - value, point.z[-1] - value
                met = abs(gaps[1]) <= 1e-14 * abs(value)
                if met and (not was_met or step.is_jump):
                    found.append(point if sigma in events else step.point_at(sigma, value))
                elif gaps[0] * gaps[1] < 0 and not was_met:
                    found.append(step.point_at(step.passes(value, low, sigma), value))
                before = point
                low = sigma
                was_met = met
        return found


def same_state(first: Point, second: Point, scale: Array) -> bool:
    """`scale` is that of the first one's unknowns on its path. It serves where the state has all but vanished."""
    if abs(first.z[-1] - second.z[-1]) > SAME_STATE * scale[-1]:
        return False
    distance = first.system.distance(first.z, second.system, second.z)
    if not SAME_STATE < distance < inf:
        return distance <= SAME_STATE
    sizes = first.system.largest(second.system.transfer(second.z[None], first.system)[0] - first.z)
    return bool((sizes <= SAME_STATE * first.system.largest(scale)).all())
