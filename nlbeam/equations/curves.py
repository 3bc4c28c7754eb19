"""An event of a user's equation, followed in a second one of its parameters."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from nlbeam.analysis.curves import CurvePresenter, critical_of, curve_of
from nlbeam.analysis.until import parse_until
from nlbeam.arrays import Array
from nlbeam.engine.continuation.path import Edge, Ending, Path
from nlbeam.engine.continuation.until import Options, Target, Until
from nlbeam.engine.curves.follow import follow_event
from nlbeam.engine.curves.ranges import follow_range
from nlbeam.engine.curves.stability import base_point
from nlbeam.engine.curves.start import Elsewhere, first_point
from nlbeam.engine.curves.system import EventSystem
from nlbeam.engine.newton import Corrected
from nlbeam.engine.refinement import settle
from nlbeam.engine.scanning import MOST_SCANS, TOO_MANY
from nlbeam.engine.system import System
from nlbeam.equations.description import Description
from nlbeam.equations.following import missed_on
from nlbeam.equations.presenter import EquationPresenter
from nlbeam.equations.system import EquationSystem
from nlbeam.errors import ConvergenceError, ModelError
from nlbeam.results.branch import Branch, Event

# The derivative by the second parameter is a difference over this share of it. It steers, and is no result.
SECOND_DIFFERENCE = 1e-7
# The factors of the derivatives in time are read at so many places.
TIMED_PLACES = 4


@dataclass(frozen=True)
class SecondParameter:
    """The family in which an event is followed. `reach` is the signed distance over which its parameter is to move."""

    name: str
    index: int
    reach: float

    def system(self, like: System, values: Array) -> EquationSystem:
        assert isinstance(like, EquationSystem)
        return like.like(like.problem.with_value(self.index, values), like.mesh)

    def usable(self, values: Array) -> tuple[Array, Array, Array]:
        beside = values + SECOND_DIFFERENCE * np.array([self.scale(value) for value in values.tolist()])
        return values, beside, np.ones(len(values), bool)

    def scale(self, value: float) -> float:
        return max(abs(value), abs(self.reach) / 100) or 1.0

    def readings(self, like: System, ends: Array, values: Array, weights: Array) -> Array:
        system = self.system(like, weights @ values)
        parts = [system.readings(ends, weights)] if system.may_hide_features else []
        if system.problem.has_time:
            parts += _terms_in_time(system, weights @ ends)
        return np.hstack([np.zeros((len(weights), 0)), *parts])


def _terms_in_time(system: EquationSystem, z: Array) -> list[Array]:
    """Those of the conditions, and of the rates at a few nodes, summed over those. A steady state shows none."""
    segment, t = system.places
    chosen = np.linspace(len(system.layout.nodes), len(t) - 1, TIMED_PLACES).astype(int)
    states = z[:, :-1].reshape(len(z), len(t), 1, -1)[:, chosen]
    rates = system.problem.rates(segment[chosen], t[chosen, None]).in_time(states, z[:, -1])
    conditions = system.problem.conditions_in_time(z[:, system.layout.ends])
    return [rates.sum(axis=(1, 2)).reshape(len(z), -1), conditions.reshape(len(z), -1)]


def event_curve(
    event: Event, description: Description, name: str, index: int, until: Any, options: Options, *, turns: bool
) -> Branch:
    """In the parameter of this name and number. Without `turns`, the curve ends where that first turns back."""
    critical = critical_of(event)
    try:
        base = _own_system(event, description)
        if name == base.parameter:
            raise ModelError(f"The {event.kind} lies in {name!r} already. Name a second parameter.")
        states = EquationPresenter(description.shapes, description.parameters, (name, base.parameter))
        presenter = CurvePresenter(states, options.tol)
        if (target := parse_until(until, presenter)).events:
            raise ModelError("A curve ends at no event. Give until as a value of the parameter, or (probe, value).")
        value = float(base.problem.values[0, index])
        family = SecondParameter(name, index, target.values[0] - value if target.values else 0.0)
        start = first_point(critical._replace(point=replace(critical.point, system=base)), family, value, options.tol)
    except Elsewhere as error:
        raise ModelError(
            f"The event is not a {event.kind} of this problem: {error}. Give one from this problem's own branches."
        ) from None
    return curve_of(_scanned(start, target, options, turns), target, options, presenter)


def _own_system(event: Event, description: Description) -> EquationSystem:
    """The system on which the event was found, with this problem's equations in the place of its own."""
    system = event._origin.point.system
    if not isinstance(system, EquationSystem):
        raise Elsewhere("it is one of a structure, for nlbeam.trace_event")
    if event._origin.presenter.parameters != description.parameters:
        raise Elsewhere("its parameters are others")
    theirs = system.problem
    ours = description.problem(dict(zip(description.parameters, theirs.values[0].tolist(), strict=True)))
    if (ours.signature, ours.segments) != (theirs.signature, theirs.segments):
        raise Elsewhere("its fields or pieces are others")
    return system.like(replace(theirs, equations=ours.equations), system.mesh)


def _scanned(start: Corrected, until: Until, options: Options, turns: bool) -> Path:
    """The curve is followed again if its mesh turns out to have missed something."""
    for _ in range(MOST_SCANS):
        path = _followed(start, until, options, turns)
        points = path.points()
        piece, t = missed_on([base_point(points[i]) for i in {len(points) // 2, len(points) - 1}], options.tol)
        if not len(t) or path.ending == Ending.INTERRUPTED:
            return path
        finer = start.system.on(start.system.mesh.cut(piece, t, staying=True))
        start = settle(finer, start.system.transfer(start.z, finer), options.tol)
    raise ConvergenceError(TOO_MANY)


def _followed(start: Corrected, until: Until, options: Options, turns: bool) -> Path:
    shrunk = Target(0.0, _least_length)
    base = cast(EquationSystem, cast(EventSystem, start.system).base)
    targets = (*until.targets, shrunk) if base.has_moving_ends else until.targets
    if turns and until.values:
        stop = next(target for target in targets if target.read is None)
        others = tuple(target for target in targets if target is not stop)
        path = follow_range(start, [(float(start.z[0, -1]), stop.value)], options, targets=others)
    else:
        path = follow_event(start, replace(until, targets=targets), options, turns=turns)
    if path.met is shrunk:
        last = base_point(path.last)
        cause = f"{cast(EquationSystem, last.system).shortest_piece(last.z[None])} shrinks to nothing"
        path.ending = Ending.LIMIT
        path.edge = Edge(float(path.last.z[-1]), 0.0, 1.0, cause)
    return path


def _least_length(system: System, z: Array) -> Array:
    base, states = cast(EventSystem, system).in_first_parameter(z)
    return np.diff(cast(EquationSystem, base).piece_ends(states)).min(axis=1)
