"""Curves of events, from the event that the user gives to the Branch that the user gets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from nlbeam.analysis.branches import branch_of
from nlbeam.analysis.presenter import Presenter
from nlbeam.arrays import Array
from nlbeam.engine.continuation.path import Ending, Path
from nlbeam.engine.continuation.step import Point
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.engine.curves.follow import fill_curve
from nlbeam.engine.curves.stability import base_point, count_turns, critical_state, mark_crossings, share_counts
from nlbeam.engine.curves.start import Critical
from nlbeam.engine.curves.system import EventSystem
from nlbeam.errors import ModelError
from nlbeam.results.branch import Branch, Event
from nlbeam.results.outputs import Probe

# Why the other kinds of event have no curve.
NO_CURVE = {
    "jump": "the landing after a snap, where no mode is critical. Give the fold or the bifurcation before it",
    "limit": "the end of its model, which is no critical state. For the second-order model, sweep Critical()",
    "turn": "a single place on a curve of events. Give an event of a path",
    "crossing": "a single place on a curve of events. Give an event of a path",
}


def critical_of(event: Any) -> Critical:
    if not isinstance(event, Event):
        raise ModelError(f"event is {event!r:.60}. Give one of the events of a path, such as path.events[0].")
    if event.kind in NO_CURVE:
        raise ModelError(f"The event is a {event.kind}: {NO_CURVE[event.kind]}.")
    if event._origin is None:
        raise ModelError(f"This {event.kind} was not found by a path. Give one of the events of a path.")
    if event.frequency == np.inf:
        raise ModelError(
            "This flutter sets in at an infinite frequency, in a direction that moves no mass. Give the members a mass."
        )
    if event._origin.point.system.phase:
        raise ModelError(
            "The event lies on a continuous family of states, such as the buckled shapes of a ring, so it has no "
            "single curve. Hold the family with a support or a condition."
        )
    return Critical(event._origin.point, event.kind, event.multiplicity, event.frequency or 0.0)


def curve_of(path: Path, until: Until, options: Options, presenter: "CurvePresenter") -> Branch:
    try:
        if path.ending != Ending.INTERRUPTED:
            fill_curve(path, options)
            count_turns(path, options.tol)
            mark_crossings(path, options.tol)
            share_counts(path, options.tol)
    except KeyboardInterrupt:
        path.ending = Ending.INTERRUPTED
    return branch_of(path, until, options, presenter)


@dataclass(frozen=True, eq=False)
class CurvePresenter(Presenter):
    """Shows the points of a curve as `states` shows those of a path."""

    states: Presenter
    tol: float

    def solution(self, point: Point) -> Any:
        is_only_probed = np.isnan(point.error)
        return self.states.solution(base_point(point) if is_only_probed else critical_state(point, self.tol))

    def event(self, kind: str, value: float, point: Point, **more: Any) -> Event:
        frequency = _frequencies([point])
        more["frequency"] = None if frequency is None else float(frequency[0])
        more["_origin"] = None
        return Event(kind, float(point.z[-2]), self.solution(point), parameter=value, **more)

    def branch(self, points: Sequence[Point], **more: Any) -> Branch:
        branch = self.states.branch([critical_state(point, self.tol) for point in points], **more)
        kind = cast(EventSystem, points[0].system).criterion.kind
        return branch._as_curve(kind, np.array([point.z[-1] for point in points]), _frequencies(points))

    def check_target(self, quantity: Any, value: float) -> None:
        self.states.check_target(quantity, value)

    def probe_values(self, probe: Probe, system: Any, z: Array) -> Array:
        return self.states.probe_values(probe, *system.in_first_parameter(z))


def _frequencies(points: Sequence[Point]) -> Array | None:
    systems = [cast(EventSystem, point.system) for point in points]
    if not systems[0].criterion.oscillates:
        return None
    return np.abs([system.split(point.z[None]).frequency[0] for system, point in zip(systems, points, strict=True)])
