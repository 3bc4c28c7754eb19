"""Bratu's problem, u'' + heat exp(u) = 0 with u(0) = u(1) = 0, followed through its fold."""

import auto07p
import jax.numpy as jnp
import numpy as np
from measure import Row, Side, difference
from scipy.optimize import brentq

import nlbeam as nb

LAST_SLOPE, POINTS = 12.0, 100
# The step gives AUTO 101 points, and the fold.
AUTO = f"""\
NDIM=2, NBC=2, NTST=12, NCOL=4, NPAR=3, ICP=[1, 2, 3], NMX={2 * POINTS}, UZSTOP={{2: {LAST_SLOPE}}}
DS=0.131, DSMIN=0.131, DSMAX=0.131, THL={{}}, THU={{}}
"""


def heat_of(theta):
    """The solutions are u = 2 log(cosh(θ/4) / cosh(θ (x − 1/2) / 2)), so u'(0) = θ tanh(θ/4)."""
    return theta**2 / 2 / np.cosh(theta / 4) ** 2


def theta_of(slope):
    return brentq(lambda theta: theta * np.tanh(theta / 4) - slope, 0, slope + 4, xtol=1e-14) if slope > 0 else 0.0


def path_error(heats, slopes, folds):
    """Of the heat at each u'(0), and at the fold, where that slope is 4. A short or coarse path is no answer."""
    if len(heats) < POINTS or abs(slopes[-1] / LAST_SLOPE - 1) > 1e-6 or len(folds) != 1:
        return np.inf
    return difference([*heats, *folds], [heat_of(theta_of(slope)) for slope in (*slopes, 4.0)])


def nlbeam_path():
    problem = nb.BVP(
        rates=lambda x, y, p: [y.slope, -p.heat * jnp.exp(y.u)],
        conditions=lambda a, b, p: [a.u, b.u],
        interval=(0, 1),
        guess={"u": 0, "slope": 0},
        parameters={"heat": 0.0},
    )
    path = problem.trace("heat", until=(problem.probe("slope", 0), LAST_SLOPE), min_points=POINTS)
    return path.parameters, path.slope(0), [event.parameter for event in path.events if event.kind == "fold"]


def beside_auto():
    def error(table):
        return path_error(table.parameter, table.outputs[0], table.parameter[table.kinds == auto07p.FOLD])

    ours, theirs, note = auto07p.race_with(nlbeam_path, "bratu", AUTO, error)
    return Row(
        f"Bratu's problem as a `BVP`, {POINTS} points",
        Side("nlbeam", ours.seconds, path_error(*ours.answer)),
        theirs,
        target=1 / 0.25,
        note=f"Both pass the fold and stop at u'(0) = {LAST_SLOPE:g}. The error is that of the parameter, at every "
        f"point and at the fold, against the closed form. AUTO has 12 intervals of 4 collocation points. {note}",
    )
