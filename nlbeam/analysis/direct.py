"""Paths of the linear and second-order models. Those have one state per load, so each point is solved directly."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from nlbeam.analysis.presenter import evaluated
from nlbeam.analysis.until import describe, describe_all, watched_probe
from nlbeam.arrays import Array
from nlbeam.buckling.second_order import critical_below
from nlbeam.buckling.space import eigenproblem_of
from nlbeam.engine.continuation.path import Ending
from nlbeam.engine.continuation.until import Options, Target, Until
from nlbeam.errors import ModelError, NoSolutionError, PathWarning, warn
from nlbeam.mechanics.linear import solve_static
from nlbeam.models.model import Model
from nlbeam.models.second_order import SecondOrder
from nlbeam.network.network import Network
from nlbeam.results.branch import Branch, Event
from nlbeam.results.outputs import Probe
from nlbeam.results.solution import Solution

# A second-order path stops this share short of the critical load, where the deflection is unbounded.
SHORT_OF_CRITICAL = 1e-3
# A quantity is sought at loads up to this power of two times their natural size.
MOST_DOUBLINGS = 21


def direct_branch(
    state: Callable[[float], Solution],
    values: Array,
    ending: Ending,
    stop: str,
    limit: float | None,
    *,
    varied: bool = False,
    probe: Probe | None = None,
) -> Branch:
    solutions = [state(value) for value in values.tolist()]
    last = solutions[-1]
    events = (
        []
        if limit is None
        else [Event("limit", last.load_factor if varied else limit, last, parameter=limit if varied else None)]
    )
    return Branch._of(
        solutions,
        events=events,
        ending=ending,
        stop=stop,
        search=partial(_state_within, state, values),
        parameters=values if varied else None,
        probe=probe,
    )


def _state_within(state: Callable[[float], Solution], values: Array, value: float) -> list[Solution]:
    return [state(value)] if values.min() <= value <= values.max() else []


def _static(network: Network, model: Model, load: float) -> Solution:
    static = solve_static(network, model, load)
    return Solution(static.fields, static.error, "transfer", 0)


def toward(start: float, end: float, limit: float | None, count: int) -> Array:
    """Values from start to end. Near a `limit` they crowd, so that the deflection grows evenly too."""
    share = np.linspace(0, 1, max(count, 2) if end != start else 1)
    if limit is None or limit == end:
        return start * (1 - share) + end * share
    left = (limit - end) / (limit - start)
    values = limit - (limit - start) * (1 - share * (1 - left)) ** 0.5 * left ** (share**2 / 2)
    values[0], values[-1] = start, end
    return values


def trace_direct(network: Network, model: Model, until: Until, options: Options, start: float = 0.0) -> Branch:
    """From the load factor `start`. Such a path has no fold or bifurcation, and can end only at the critical load."""
    state = partial(_static, network, model)
    sense = float(np.sign(until.values[0] - start)) or 1.0 if until.values else 1.0
    ends = {target.value: target for target in until.targets if not target.read and (target.value - start) * sense >= 0}
    farthest = min(ends, key=lambda value: value * sense, default=None)
    limit = _critical(network, model, farthest)
    natural = sense / float(network.load_sizes[1] or 1.0)
    ends = ends if limit is None else {}
    ends |= _arrivals(state, until, start, limit, natural)
    if not ends and limit is None and not until.values:
        # The target may lie toward negative loads.
        backward = _critical(network, model, start - natural * 2.0**MOST_DOUBLINGS)
        if ends := _arrivals(state, until, start, backward, -natural):
            sense = -1.0
            limit = backward
    if ends:
        end = min(ends, key=lambda value: value * sense)
        values = toward(start, end, limit, options.min_points)
        limit = None
        ending = Ending.UNTIL
        stop = f"reached until, {describe(ends[end], 'load factor')}"
    elif limit is not None:
        values = toward(start, limit - SHORT_OF_CRITICAL * (limit - start), limit, options.min_points)
        ending = Ending.LIMIT
        stop = f"reached the edge of the model, its limit at load factor {limit:.9g}: the critical load"
    else:
        values = toward(start, start + natural, None, options.min_points)
        sought = describe_all(until, "load factor")
        ending = Ending.GIVEN_UP
        stop = f"was given up at load factor {values[-1]:.9g}: it has not met {sought}"
        warn(PathWarning(f"The path {stop}. To buckle or snap, it needs a nonlinear model such as 'elastica'."))
    return direct_branch(state, values, ending, stop, limit, probe=watched_probe(until))


def _arrivals(
    state: Callable[[float], Solution], until: Until, start: float, limit: float | None, natural: float
) -> dict[float, Target]:
    """The first load at which each quantity has its value, on the way in the sense of `natural`."""
    found = {}
    for target in (target for target in until.targets if target.read):

        def gap(gain: float, target: Target = target) -> float:
            return evaluated(target.quantity, state(start + gain)) - target.value

        if (gain := _first_arrival(gap, None if limit is None else limit - start, natural)) is not None:
            found[start + gain] = target
    return found


def _critical(network: Network, model: Model, aim: float | None) -> float | None:
    """The critical load on the way to this one, or with None to any positive one."""
    if not isinstance(model, SecondOrder):
        return None
    if (limit := critical_below(network, aim or 0.0)) == 0:
        raise NoSolutionError("Second-order theory has no solution: the constant loads alone make it buckle.", 0.0)
    try:
        return limit if aim is not None else float(eigenproblem_of(network).roots(1, 1e-12)[0])
    except ModelError:  # it never buckles
        return None


def _first_arrival(gap: Callable[[float], float], limit: float | None, natural: float) -> float | None:
    from scipy.optimize import brentq

    gap = cache(gap)
    if gap(0.0) == 0:
        return 0.0
    if limit is None:
        loads = natural * 2.0 ** np.arange(-20, MOST_DOUBLINGS + 1)
        # Beyond these loads, only a response that is linear can still get there.
        rise = gap(natural) - gap(0.0)
        if rise * gap(0.0) < 0 and np.isclose(gap(2 * natural) - gap(0.0), 2 * rise, rtol=1e-9, atol=0):
            loads = np.array([-2 * natural * gap(0.0) / rise])
    else:
        loads = limit * np.concatenate([np.linspace(0, 0.9, 31)[1:], 1 - np.geomspace(0.08, 1e-7, 40)])
    before = 0.0
    for load in loads.tolist():
        if gap(load) * gap(0.0) <= 0:
            return float(brentq(gap, before, load, xtol=1e-300, rtol=1e-14))
        before = load
    return None
