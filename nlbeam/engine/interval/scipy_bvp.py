"""The problem in the form of SciPy's `solve_bvp`, and its solution by that."""

from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.interval.curves import Curves
from nlbeam.engine.interval.problem import Problem
from nlbeam.errors import ConvergenceError

MOST_NODES, MOST_CALLS = 100_000, 1_000
# The residual of a first solve, which only has to show the size of each field.
ROUGH = 1e-3


def keywords(problem: Problem, guess: Curves, t: Array, *, physical: bool) -> dict[str, Any]:
    """For `solve_bvp`. With `physical`, x runs over the problem's interval, and else from 0 to 1."""
    equations, n = problem.equations, problem.size
    start, length = (problem.interval[0], problem.interval[1] - problem.interval[0]) if physical else (0.0, 1.0)
    free = equations.fields + np.arange(len(equations.free))
    fields, nothing = np.setdiff1d(np.arange(n), free), np.zeros(1)

    def joined(y: Array, p: tuple[Array, ...]) -> Array:
        states = np.empty((1, *y.shape[1:], n))
        states[..., fields], states[..., free] = y.T, p[0] if p else ()
        return states

    def linearised(x: Array, y: Array, p: tuple[Array, ...]) -> Array:
        return np.moveaxis(problem.rates((x - start) / length, joined(y, p), nothing)[0][:, fields], 0, -1) / length

    def fun_jac(x: Array, y: Array, *p: Array) -> Any:
        slopes = linearised(x, y, p)
        return (slopes[:, fields], slopes[:, free]) if p else slopes[:, fields]

    def bc_jac(a: Array, b: Array, *p: Array) -> tuple[Array, ...]:
        slopes = problem.conditions(joined(a, p), joined(b, p), nothing)[0]
        return (slopes[:, fields], slopes[:, n + fields], slopes[:, free])[: 2 + len(p)]

    states = guess(t)[0]
    return {
        "fun": lambda x, y, *p: linearised(x, y, p)[:, -1],
        "bc": lambda a, b, *p: problem.conditions(joined(a, p), joined(b, p), nothing)[0, :, -1],
        "x": start + length * t,
        "y": states[:, fields].T,
        "fun_jac": fun_jac,
        "bc_jac": bc_jac,
    } | ({"p": states[0, free]} if len(free) else {})


def solved_once(problem: Problem, guess: Curves, t: Array, residual: float) -> Curves:
    from scipy.integrate import solve_bvp

    tolerances = {
        "tol": max(residual, 1e-13),
        "bc_tol": max(residual / 100, 1e-13),
        "max_nodes": MOST_NODES // problem.size,
    }
    given, calls = keywords(problem, guess, t, physical=False), count()
    rates = given.pop("fun")

    def counted(*arguments: Array) -> Array:
        if next(calls) > MOST_CALLS:
            raise ConvergenceError("solve_bvp keeps adding nodes, as it does where the rates jump.")
        return rates(*arguments)

    with np.errstate(all="ignore"):
        run = solve_bvp(counted, **given, **tolerances)
    if run.status or not np.isfinite(run.y).all():
        raise ConvergenceError(f"solve_bvp failed: {run.message}")
    constants = np.zeros(0) if run.p is None else run.p
    return Curves.through(
        lambda t: np.insert(run.sol(t).T, [problem.equations.fields] * len(constants), constants, axis=1)[None], run.x
    )


def refined(problem: Problem, rough: Curves, scales: Array, tol: float) -> tuple[Curves, float]:
    """The solution and its error. The tolerance of `solve_bvp` bounds no error, so that comes from halving the mesh."""
    # Residuals are measured against 1, so each field is divided by its scale.
    scales = np.where(scales > 1e-200, scales, 1.0)
    scaled = replace(problem, units=problem.units * scales, condition_units=problem.condition_units * scales.max())
    residual = 1e-2 * tol**0.6
    curves = solved_once(scaled, rough.times(1 / scales), rough.edges, residual)
    while True:
        t = np.sort(np.concatenate([curves.edges, (curves.edges[1:] + curves.edges[:-1]) / 2]))
        if len(t) > MOST_NODES // problem.size:
            raise ConvergenceError("solve_bvp needs too many nodes for this tol.")
        coarse, curves = curves, solved_once(scaled, curves, t, residual)
        # The order is 4, so halving gains a factor of 16. Counting on less leaves a margin.
        error = float(np.abs(coarse(t) - curves(t)).max()) / 6
        if error <= tol:
            return curves.times(scales), max(error, 1e-14)
        residual /= 8
