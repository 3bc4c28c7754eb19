"""Continuation in any parameter."""

from collections.abc import Callable
from functools import partial

import numpy as np

from nlbeam.analysis.branches import branch_of
from nlbeam.analysis.builder import Build, check_range
from nlbeam.analysis.direct import SHORT_OF_CRITICAL, direct_branch, toward
from nlbeam.analysis.presenter import STRUCTURES
from nlbeam.analysis.solve import solve
from nlbeam.analysis.until import checked_options
from nlbeam.buckling.second_order import critical_below
from nlbeam.engine.continuation.path import Ending
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.engine.roots import last_true
from nlbeam.mechanics.prepare import prepare
from nlbeam.models.catalogue import model_named
from nlbeam.models.model import Model
from nlbeam.models.second_order import SecondOrder
from nlbeam.network.sharing import sharing_functions
from nlbeam.parameters.varying import follow_parameter
from nlbeam.results.branch import Branch
from nlbeam.results.solution import Solution
from nlbeam.scope import analysis_scope
from nlbeam.structure.checks import number
from nlbeam.structure.structures import first_law
from nlbeam.user_code import call_user


@analysis_scope()
@sharing_functions()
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
    stable: bool = False,
    jump: bool = False,
) -> Branch:
    """The path of `build(p)` as p moves from `start` to `stop`, through folds and bifurcations.

    It begins at the state that `solve` gives. `.parameters` holds p, and so does each event's `.parameter`.

    Parameters
    ----------
    build : function
        Takes the parameter p, and returns the structure.
    model : str or model
        As for `solve`.
    start, stop : float
        The first and the last value of p.
    load_factor : float, default 1
    min_points, max_points, tol, step
        As for `trace`.
    stable : bool, default False
        Whether to keep to the stable branch at each bifurcation, and in the loading before.
    jump : bool, default False
        As for `trace`.

    Returns
    -------
    Branch

    Examples
    --------
    >>> import nlbeam as nb
    >>> def column(L):
    ...     return nb.Beam(L, nb.Section(EI=1), [nb.Pin(0), nb.Roller("end")], [nb.Force("end", fx=-1)])
    >>> round(nb.vary(column, "elastica", 1, 4).events[0].parameter, 6)
    3.141593
    """
    model = model_named(model)
    options = checked_options(min_points, max_points, tol, step, stable, jump)
    start, stop = check_range(build, model, start, stop)
    load_factor = number(load_factor, "load_factor")
    build = partial(call_user, build)
    if model._linear and not (first_law(build(start)) or first_law(build(stop))):
        return _vary_directly(build, model, start, stop, load_factor, options)
    path = follow_parameter(build, model, start, stop, load_factor, options)
    return branch_of(path, Until.at(stop), options, STRUCTURES)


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
        values = toward(start, stop, None, options.min_points)
        why = f"reached until, parameter = {stop:.9g}"
    else:
        short = SHORT_OF_CRITICAL * min(abs(limit - start), abs(limit) or np.inf) * np.sign(limit - start)
        values = toward(start, limit - short, limit, options.min_points)
        why = f"reached the edge of the model, its limit at parameter {limit:.9g}: the critical load"
    return direct_branch(state, values, Ending.UNTIL if limit is None else Ending.LIMIT, why, limit, varied=True)


def _solved(build: Build, model: Model, load_factor: float, tol: float, p: float) -> Solution:
    return solve(build(p), model, load_factor=load_factor, tol=tol)


def _first(buckles: Callable[[float], bool], samples: list[float]) -> float | None:
    index = next((i for i in range(1, len(samples)) if buckles(samples[i])), None)
    if index is None:
        return None
    good, bad = samples[index - 1 : index + 1]
    return last_true(lambda p: not buckles(p), good, bad, 3e-14 * abs(bad - good))
