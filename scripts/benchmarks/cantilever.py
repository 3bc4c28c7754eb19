"""The tip-loaded elastica cantilever of unit length: one load, and its path."""

from functools import partial

import auto07p
import numpy as np
from measure import PEER_ERROR, Row, Side, beside_solve_bvp, loosest, race
from scipy.integrate import solve_bvp
from scipy.special import ellipe, ellipeinc, ellipk, ellipkinc

import nlbeam as nb

ONE_LOAD, LAST_LOAD, POINTS = 5.0, 10.0, 100
# Like nlbeam, solve_bvp starts on a coarse mesh and has to find the one that it needs.
NODES = 11
# With no weight on the state (THU), a step of AUTO's arc length is a step of the load.
AUTO = f"""\
NDIM=4, NBC=4, NTST=6, NCOL=4, NPAR=3, ICP=[1, 2, 3], NMX={POINTS + 1}
DS={LAST_LOAD / POINTS}, DSMIN={LAST_LOAD / POINTS}, DSMAX={LAST_LOAD / POINTS}
THL={{}}, THU={{1: 0.0, 2: 0.0, 3: 0.0, 4: 0.0}}
"""


def exact_tip(load):
    """(ux, uy) of the tip for PL²/EI > 0, from the elliptic integrals."""
    root, low, high = np.sqrt(load), np.zeros_like(load), np.ones_like(load)
    for _ in range(60):  # bisection for the sine of the tip's rotation
        sine = (low + high) / 2
        m, phi = (1 + sine) / 2, np.arcsin((1 + sine) ** -0.5)
        beyond = ellipk(m) - ellipkinc(phi, m) > root
        low, high = np.where(beyond, low, sine), np.where(beyond, sine, high)
    return np.array([np.sqrt(2 * sine) / root - 1, 2 * (ellipe(m) - ellipeinc(phi, m)) / root - 1])


def tip_error(loads, tips, *, lenient=False):
    """The largest error of the tip's displacement, relative to its size at the same load, or else to its largest."""
    loaded = loads > 0
    exact = exact_tip(loads[loaded])
    return float((np.abs(tips[:, loaded] - exact) / np.abs(exact).max(axis=None if lenient else 0)).max())


def cantilever(P=1.0, EI=1.0):
    return nb.Beam(1.0, nb.Section(EI), [nb.Clamp(0.0)], [nb.Force(1.0, fy=-P)])


def nlbeam_solve():
    solution = nb.solve(cantilever(ONE_LOAD), "elastica")
    return np.array([ONE_LOAD]), np.array([[solution.ux(1.0)], [solution.uy(1.0)]])


def nlbeam_path(points=POINTS):
    path = nb.trace(cantilever(), "elastica", until=LAST_LOAD, min_points=points, max_points=10 * points)
    return path.load_factors, np.array([path.ux(1.0), path.uy(1.0)])


def path_error(answer, points=POINTS, *, lenient=False):
    """A path that is too short or too coarse has not done the job."""
    loads, tips = answer
    complete = len(loads) >= points and abs(loads[-1] / LAST_LOAD - 1) < 1e-6
    return tip_error(loads, tips, lenient=lenient) if complete else np.inf


def peer_error(answer):
    """The peers promise no relative accuracy at small loads, so they are not held to it."""
    return path_error(answer, lenient=True)


def scipy_loop(loads, tol):
    """The first load starts from the straight state, and each other from the mesh and state of the one before."""

    def rates(s, y, load):  # y = rotation, curvature, ux, uy
        cos = np.cos(y[0])
        return np.array([y[1], load * cos, cos - 1, np.sin(y[0])])

    def conditions(a, b):
        return np.array([a[0], b[1], a[2], a[3]])

    s, y, tips = np.linspace(0, 1, NODES), np.zeros((4, NODES)), []
    for load in loads:
        found = solve_bvp(partial(rates, load=load), conditions, s, y, tol=tol)
        s, y = found.x, found.y
        tips.append(y[2:, -1])
    return loads, np.array(tips).T


def solve_beside_scipy():
    return beside_solve_bvp(
        f"One cantilever, PL²/EI = {ONE_LOAD:g}",
        nlbeam_solve,
        partial(scipy_loop, np.array([ONE_LOAD])),
        lambda answer: tip_error(*answer),
        target=1,
        note=f"It starts from the straight state on {NODES} nodes, follows no path, and does not check stability.",
    )


def path_beside_scipy():
    loop = partial(scipy_loop, np.linspace(0, LAST_LOAD, POINTS + 1)[1:])
    tol = loosest(loop, peer_error)
    ours, theirs = race(nlbeam_path, partial(loop, tol))
    return Row(
        f"Cantilever path, {POINTS} points",
        Side("nlbeam", ours.seconds, path_error(ours.answer)),
        Side("`solve_bvp` loop", theirs.seconds, peer_error(theirs.answer), PEER_ERROR),
        target=1 / 10,
        note=f"The loop has tol = {tol:g}, and starts each load from the mesh and state of the one before. It detects "
        f"no events. nlbeam returns {len(ours.answer[0])} points.",
    )


def path_beside_auto():
    def error(table):
        return peer_error((table.parameter, table.outputs))

    ours, theirs, note = auto07p.race_with(nlbeam_path, "cantilever", AUTO, error)
    return Row(
        f"Cantilever path, {POINTS} points",
        Side("nlbeam", ours.seconds, path_error(ours.answer)),
        theirs,
        target=1 / 0.5,
        note=f"AUTO has 6 intervals of 4 collocation points. {note}",
    )
