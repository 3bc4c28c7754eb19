"""Continuation in any parameter."""

from collections.abc import Callable
from functools import partial

import numpy as np

from nlbeam.analysis.continuation.direct import SHORT_OF_CRITICAL, direct_branch, toward
from nlbeam.analysis.continuation.until import Options, Until
from nlbeam.analysis.solve import solve
from nlbeam.analysis.static import critical_below
from nlbeam.models.catalogue import model_named
from nlbeam.models.model import Model
from nlbeam.models.second_order import SecondOrder
from nlbeam.results.branch import Branch
from nlbeam.results.solution import Solution
from nlbeam.solvers.prepare import prepare
from nlbeam.structure.checks import number
from nlbeam.studies.builder import Build, check_range


def vary(
    build: Build,
    model: str | Model,
    start: float,
    stop: float,
    *,
    load_factor: float = 1,
    min_points: int = 30,
    max_points: int = 5000,
    tol: float = 1e-8,
    step: float = 1.0,
) -> Branch:
    """The path of `build(p)` as p moves from `start` to `stop`, through folds and bifurcations.

    It begins at the state that `solve` gives. `.parameters` holds p, and so does each event's `.parameter`.
    """
    model, options = model_named(model), Options.checked(min_points, max_points, tol, step)
    (start, stop), load_factor = check_range(build, model, start, stop), number(load_factor, "load_factor")
    if model._linear:
        return _vary_directly(build, model, start, stop, load_factor, options)
    from nlbeam.analysis.continuation.branches import branch_from
    from nlbeam.studies.varying import Variation

    return branch_from(partial(Variation(build, model, start, stop, load_factor).follow, options), Until(stop), options)


def _vary_directly(
    build: Build, model: Model, start: float, stop: float, load_factor: float, options: Options
) -> Branch:
    state = partial(_solved, build, model, load_factor, options.tol)
    state(start)
    limit = None
    if isinstance(model, SecondOrder):
        samples = np.linspace(start, stop, max(options.min_points, 30)).tolist()
        limit = _first(lambda p: critical_below(prepare(build(p), model), load_factor) is not None, samples)
    if limit is None:
        values, ending = toward(start, stop, None, options.min_points), f"reached until, parameter = {stop:.9g}"
    else:
        short = SHORT_OF_CRITICAL * min(abs(limit - start), abs(limit) or np.inf) * np.sign(limit - start)
        values = toward(start, limit - short, limit, options.min_points)
        ending = f"reached the edge of the model, its limit at parameter {limit:.9g}: the critical load"
    return direct_branch(state, values, ending, limit, varied=True)


def _solved(build: Build, model: Model, load_factor: float, tol: float, p: float) -> Solution:
    return solve(build(p), model, load_factor=load_factor, tol=tol)


def _first(buckles: Callable[[float], bool], samples: list[float]) -> float | None:
    index = next((i for i in range(1, len(samples)) if buckles(samples[i])), None)
    if index is None:
        return None
    good, bad = samples[index - 1 : index + 1]
    for _ in range(45):
        middle = (good + bad) / 2
        good, bad = (good, middle) if buckles(middle) else (middle, bad)
    return bad
