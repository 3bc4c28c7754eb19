"""Many fields: Bratu's equations in a row, each tied to its two neighbours."""

from functools import partial

import jax.numpy as jnp
import numpy as np
from cantilever import NODES
from measure import beside_solve_bvp, difference
from scipy.integrate import solve_bvp, solve_ivp
from scipy.optimize import fsolve

import nlbeam as nb

EQUATIONS, HEAT = 40, 2.0
# The second differences along the row, which has zeros beyond its ends.
COUPLING = np.eye(EQUATIONS, k=-1) - 2 * np.eye(EQUATIONS) + np.eye(EQUATIONS, k=1)


def with_nlbeam():
    """The slopes at x = 0."""
    problem = nb.BVP(
        rates=lambda x, y, p: [y.slope, -HEAT * jnp.exp(y.u) - COUPLING @ y.u],
        conditions=lambda a, b, p: [a.u, b.u],
        interval=(0, 1),
        guess={"u": np.zeros(EQUATIONS), "slope": np.zeros(EQUATIONS)},
    )
    return problem.solve().slope(0)


def rates(x, y):
    u, slope = np.split(y, 2)
    return np.concatenate([slope, -HEAT * np.exp(u) - COUPLING @ u])


def with_scipy(tol):
    def conditions(a, b):
        return np.concatenate([a[:EQUATIONS], b[:EQUATIONS]])

    found = solve_bvp(rates, conditions, np.linspace(0, 1, NODES), np.zeros((2 * EQUATIONS, NODES)), tol=tol)
    return found.y[EQUATIONS:, 0]


def by_shooting():
    def far_end(slopes):
        start = np.concatenate([np.zeros(EQUATIONS), slopes])
        return solve_ivp(rates, (0, 1), start, "DOP853", rtol=1e-13, atol=1e-13).y[:EQUATIONS, -1]

    return fsolve(far_end, np.ones(EQUATIONS), xtol=1e-12)


def beside_scipy():
    return beside_solve_bvp(
        f"{EQUATIONS} coupled Bratu equations, {2 * EQUATIONS} fields",
        with_nlbeam,
        with_scipy,
        partial(difference, reference=by_shooting()),
        target=1,
        note="Both sides start from zero. The reference is found by shooting.",
    )
