"""Paths of the linear and second-order models. Those have one state per load, so each point is solved directly."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from nlbeam.analysis.continuation.until import Options, Until
from nlbeam.analysis.eigenproblem import Eigenproblem
from nlbeam.analysis.static import critical_below
from nlbeam.arrays import Array
from nlbeam.errors import ModelError, NoSolutionError, PathWarning, warn
from nlbeam.models.model import Model
from nlbeam.models.second_order import SecondOrder
from nlbeam.network.network import Network
from nlbeam.results.branch import Branch, Event
from nlbeam.results.solution import Solution
from nlbeam.solvers.linear import solve_static

# A second-order path stops this share short of the critical load, where the deflection is unbounded.
SHORT_OF_CRITICAL = 1e-3


def direct_branch(
    state: Callable[[float], Solution],
    values: Array,
    stop: str,
    limit: float | None,
    *,
    varied: bool = False,
    until: Until | None = None,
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
        stop=stop,
        search=partial(_state_within, state, values),
        parameters=values if varied else None,
        probe=until.probe if until else None,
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


def trace_direct(network: Network, model: Model, until: Until, options: Options) -> Branch:
    state = partial(_static, network, model)
    limit, horizon = _horizon(network, model, until)
    end = until.load if until.load is not None and limit is None else None
    if until.probe:
        end = _first_arrival(lambda load: until.probe(state(load)) - until.value, limit, horizon)  # type: ignore[misc]
    if end is not None:
        values, stop, limit = toward(0.0, end, limit, options.min_points), f"reached until, {until.describe()}", None
    elif limit is not None:
        values = toward(0.0, limit * (1 - SHORT_OF_CRITICAL), limit, options.min_points)
        stop = f"reached the edge of the model, its limit at load factor {limit:.9g}: the critical load"
    else:
        values = toward(0.0, horizon, None, options.min_points)
        stop = f"was given up at load factor {horizon:.9g}: {until.describe()} is never reached"
        warn(PathWarning(f"The path {stop}."))
    return direct_branch(state, values, stop, limit, until=until)


def _horizon(network: Network, model: Model, until: Until) -> tuple[float | None, float]:
    """The critical load on the way, if there is one, and a load of the structure's own order of size."""
    natural = 1 / float(network.load_sizes[1] or 1.0)
    if not isinstance(model, SecondOrder):
        return None, natural
    limit = critical_below(network, until.load or 0.0)
    if limit == 0:
        raise NoSolutionError("Second-order theory has no solution: the constant loads alone make it buckle.", 0.0)
    if until.probe:
        try:
            limit = float(Eigenproblem(network).roots(1, 1e-12)[0])
        except ModelError:  # it never buckles
            limit = None
    return limit, natural


def _first_arrival(gap: Callable[[float], float], limit: float | None, natural: float) -> float | None:
    from scipy.optimize import brentq

    gap = cache(gap)
    if gap(0.0) == 0:
        return 0.0
    if limit is None:
        loads = natural * 2.0 ** np.arange(-20, 22)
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
