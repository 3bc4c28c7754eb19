"""Where laws and dependent loads end a path: at a largest force, or where a load grows without bound."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.path import Edge, EdgeWatch
from nlbeam.engine.continuation.step import Step
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.law_readings import Calls, joint_calls, member_calls
from nlbeam.models.second_order import SecondOrder

# A margin is the share by which a law's argument can grow before the law has no value. It is sought in this range.
LEAST_MARGIN = 1e-13
MOST_MARGIN = 1e-2
# The limit is extrapolated once it lies this close, beside the parameter. A path that stalls may be further away.
CLOSE_TO_EDGE = 1e-6
STALLED = 1e-3
# A load is read at displacements that are smaller by these shares. Near a pole it falls like a power of them.
SETBACKS = np.array([0.0, 1e-3, 1e-2, 1e-1])
# A path levels off when its parameter moves at this share of the state's pace. Laws are then read this far ahead.
LEVELLING = 0.03
FAR = np.append(0, np.geomspace(1e-2, 1e8, 41))


def _name(calls: Calls, index: int, system: Equilibrium) -> str:
    what = calls.group.items[calls.item[index]].source.what
    if calls.segment is None or calls.t is None:
        return what
    return f"{what} at {system.network.describe(int(calls.segment[index]), round(float(calls.t[index]), 4))}"


class _State:
    """One state, with the calls of its laws at the joints and at several places on each cell."""

    def __init__(self, step: Step, end: int) -> None:
        self.system, z = cast(Equilibrium, step.system).at(step.ends[end][None])
        network = self.system.network
        mesh = self.system.mesh
        self.fields = self.system.fields(z)
        assert network.laws
        self.calls = joint_calls(network, self.system.model, z[0])
        if network.laws.along:
            segment = mesh.segment.repeat(5)
            t = mesh.fractions(np.linspace(0, 1, 5)).ravel()
            states = self.fields.states(segment, t)[0]
            for group in network.laws.along:
                own = np.isin(segment, group.segments)
                places = segment[own], t[own], states[own]
                self.calls.append(member_calls(network, self.system.model, group, *places, z[0, -1]))

    def margin(self) -> tuple[float, str]:
        """The least of any law, and in words whose it is."""
        return min(self._margins(), default=(np.inf, ""))

    def _margins(self) -> Iterator[tuple[float, str]]:
        for calls in self.calls:
            margins = _margins(calls)
            if margins.min() == np.inf:
                continue
            if calls.segment is not None:
                calls, margins = self._narrowed(calls, int(margins.argmin()))
            end = "has no value beyond" if calls.group.is_load else "reaches its largest force"
            yield float(margins.min()), f"{_name(calls, int(margins.argmin()), self.system)} {end}"

    def _narrowed(self, calls: Calls, best: int) -> tuple[Calls, Array]:
        """The least margin may lie between the places."""
        assert calls.segment is not None and calls.t is not None
        system = self.system
        segment = np.full(9, calls.segment[best])
        t = calls.t[best]
        reach = (system.mesh.b - system.mesh.a)[system.mesh.segment == segment[0]].max() / 4
        for _ in range(5):
            places = np.clip(t + reach * np.linspace(-1, 1, 9), 0, 1)
            states = self.fields.states(segment, places)[0]
            calls = member_calls(
                system.network, system.model, calls.group, segment, places, states, self.fields.load_factors[0]
            )
            margins = _margins(calls)
            t = places[margins.argmin()]
            reach = reach / 4
        return calls, margins

    def pole(self) -> str | None:
        for calls in (calls for calls in self.calls if calls.group.is_load):
            sizes = np.abs(calls.read(calls.scaled(1 - SETBACKS[:, None] + 0 * calls.item))[..., 0])
            falls = -np.diff(np.log(sizes), axis=0)
            near = (falls.min(axis=0) > 1) & (falls[1:].max(axis=0) < 2 * falls[1:].min(axis=0))
            if (near := near & np.isfinite(falls).all(axis=0) & (falls[0] > falls[1] / 2)).any():
                return _name(calls, int(np.argmax(near * sizes[0])), self.system)
        return None

    def stiffens(self, earlier: "_State") -> bool:
        """Whether any slope grows if the state moves on, far beyond, in the way that it came from the `earlier` one."""
        for calls, before in zip(self.calls, earlier.calls, strict=True):
            change = calls.table - before.table
            moving = calls.moving
            way = np.zeros_like(change)
            way[:, moving] = (np.sign(change) * np.abs(calls.table) * (np.abs(change) > 1e-12 * np.abs(calls.table)))[
                :, moving
            ]
            now, *far = np.abs(calls.read(calls.table + FAR[:, None, None] * way)[..., 1:])
            if (np.array(far) > now * (1 + 1e-6)).any():
                return True
        return False

    def saturated(self) -> tuple[int, int, float] | None:
        """A law whose force hardly changes however far it is deformed: its group, its call and its last force."""
        for group, calls in enumerate(self.calls):
            if not calls.group.is_load:
                now, *far = calls.read(calls.scaled(1 + FAR[:, None] + 0 * calls.item))[..., 0]
                if (flat := (np.abs(np.array(far) - now) < 1e-3 * np.abs(now)).all(axis=0)).any():
                    call = int(np.argmax(flat * np.abs(calls.table[:, 0])))
                    return group, call, float(far[-1][call])
        return None


def _margins(calls: Calls) -> Array:
    """Of each call, to a fraction of a percent of itself."""
    margins = np.full(len(calls.item), np.inf)
    count = len(calls.item)
    near = np.flatnonzero(~np.isfinite(calls.read(calls.scaled(np.full(count, 1 + MOST_MARGIN)))[:, 0]))
    low = np.full(len(near), LEAST_MARGIN)
    ratio = MOST_MARGIN / LEAST_MARGIN
    calls = calls._replace(table=calls.table[near])
    for _ in range(4 if len(near) else 0):
        ratio **= 1 / 12
        defined = np.isfinite(calls.read(calls.scaled(1 + low * ratio ** np.arange(1, 12)[:, None]))[..., 0])
        low = low * ratio ** np.cumprod(defined, axis=0).sum(axis=0)
    margins[near] = low
    return margins


@dataclass
class LawEdge:
    """The model may have an edge of its `own` too."""

    tol: float
    own: EdgeWatch | None
    foretold: float = np.inf

    def check(self, step: Step, aim: float | None) -> Edge | None:
        with np.errstate(all="ignore"):
            state = _State(step, 1)
            here = float(step.ends[1, -1])
            if name := state.pole():
                return Edge(here, 0.0, 1.0, f"{name} grows without bound, as when a gap closes")
            if (edge := self._largest_force(step, state, CLOSE_TO_EDGE)) and not _between(here, aim, edge.limit):
                return edge
            if (edge := self._asymptote(step, state)) and not _between(here, aim, edge.limit):
                return edge
        return self.own.check(step, aim) if self.own else None

    def best_estimate(self, step: Step) -> Edge | None:
        with np.errstate(all="ignore"):
            edge = self._largest_force(step, _State(step, 1), STALLED)
        return edge or (self.own.best_estimate(step) if self.own else None)

    def _asymptote(self, step: Step, state: _State) -> Edge | None:
        """The path levels off while the state grows on. Two steps must foretell the same limit."""
        start, end = step.ends[:2, -1].tolist()
        rates = np.abs(step.ends[3]) / step.scale
        if rates[-1] > LEVELLING * rates.max() or state.stiffens(earlier := _State(step, 0)):
            return None
        close = min(max(self.tol, 1e-9), CLOSE_TO_EDGE)
        if found := state.saturated():
            group, call, last = found
            calls = state.calls[found[0]]
            before, now = (each.read()[call, 0] for each in (earlier.calls[group], calls))
            limit = end if last == now else float(end + (end - start) * (last - now) / (now - before))
            cause = f"{calls.group.items[calls.item[call]].source.what} reaches its largest force"
        elif isinstance(state.system.model, SecondOrder):
            # The deflection grows as the inverse of the distance to the critical load.
            fastest = int(rates[:-1].argmax())
            limit = float(end + step.ends[3, -1] * step.ends[1, fastest] / step.ends[3, fastest])
            cause = "the deflection grows without bound"
            close = CLOSE_TO_EDGE
        else:
            return None
        doubt = abs(limit - self.foretold) / step.scale[-1]
        self.foretold = limit
        # A path that is exactly level needs no second step, and may be a mechanism that allows none.
        if found and last == now and rates[-1] < 1e-7 * rates.max():
            return Edge(limit, 0.0, 1.0, cause)
        return Edge(limit, doubt, 1.0, cause) if step.length > 0.01 and doubt <= close else None

    @staticmethod
    def _largest_force(step: Step, state: _State, close: float) -> Edge | None:
        margin, cause = state.margin()
        if margin > close or not margin < (before := _State(step, 0).margin()[0]) < np.inf:
            return None
        start, end = step.ends[:2, -1].tolist()
        left = (end - start) * margin / (before - margin)
        doubt = abs(left) / step.scale[-1]
        return Edge(end + left, doubt, 1.0, cause) if doubt < close else None


def _between(a: float, value: float | None, b: float) -> bool:
    return value is not None and min(a, b) < value < max(a, b)
