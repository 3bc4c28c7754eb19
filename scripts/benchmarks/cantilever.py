"""The tip-loaded elastica cantilever of unit length: its path, and a sweep over load and EI."""

from functools import partial

import numpy as np
from auto07p import compiled_auto
from measure import Row, Side, race
from scipy.integrate import solve_bvp
from scipy.special import ellipe, ellipeinc, ellipk, ellipkinc

import nlbeam as nb

LAST_LOAD, POINTS = 10.0, 100
PEER_ERROR = 2e-8
TOLERANCES = 1e-2, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6, 1e-7
# The loop's mesh and predictor are good enough that one Newton step does for most loads, and no mesh is refined.
NODES, EXTRAPOLATION = 51, ((1,), (2, -1), (3, -3, 1))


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


def sweep_grid(stiffnesses):
    return {"EI": np.linspace(1.0, 2.0, stiffnesses), "P": np.linspace(0, LAST_LOAD, POINTS + 1)[1:]}


def nlbeam_sweep(stiffnesses):
    outputs = {"ux": nb.Probe("ux", 1.0), "uy": nb.Probe("uy", 1.0)}
    data = nb.sweep(cantilever, sweep_grid(stiffnesses), outputs, "elastica")
    loads, ux, uy = (each.transpose("EI", "P").values.ravel() for each in (data.P / data.EI, data.ux, data.uy))
    return loads, np.array([ux, uy])


def scipy_path(loads, tol):
    """A careful hand-written loop: exact Jacobians, and each of the evenly spaced loads starts from those before it."""
    start, end = np.diag([1.0, 0, 1, 1]), np.diag([0.0, 1, 0, 0])

    def rates(s, y, load):  # y = rotation, curvature, ux, uy
        cos = np.cos(y[0])
        return np.array([y[1], load * cos, cos - 1, np.sin(y[0])])

    def jacobian(s, y, load):
        matrix, sin = np.zeros((4, 4, len(s))), np.sin(y[0])
        matrix[0, 1], matrix[1, 0], matrix[2, 0], matrix[3, 0] = 1, -load * sin, -sin, np.cos(y[0])
        return matrix

    def conditions(a, b):
        return np.array([a[0], b[1], a[2], a[3]])

    # The state per unit load is extrapolated, since that is known at zero load: it is the linear solution.
    s, tips = np.linspace(0, 1, NODES), []
    before = [np.array([s**2 / 2 - s, s - 1, 0 * s, s**3 / 6 - s**2 / 2])]
    for load in loads:
        guess = load * sum(weight * y for weight, y in zip(EXTRAPOLATION[len(before) - 1], before, strict=True))
        options = {"fun_jac": partial(jacobian, load=load), "bc_jac": lambda a, b: (start, end), "tol": tol}
        found = solve_bvp(partial(rates, load=load), conditions, s, guess, **options)
        before = [(found.y if len(found.x) == NODES else found.sol(s)) / load, *before[:2]]
        tips.append(found.y[2:, -1])
    return loads, np.array(tips).T


def loosest(run, error):
    """The loosest tolerance at which a peer is accurate enough."""
    return next((tol for tol in TOLERANCES if error(run(tol)) <= PEER_ERROR), TOLERANCES[-1])


def path_beside_scipy():
    loop = partial(scipy_path, sweep_grid(1)["P"])
    tol = loosest(loop, peer_error)
    ours, theirs = race(nlbeam_path, partial(loop, tol))
    return Row(
        f"Cantilever path, {POINTS} points",
        Side("nlbeam", ours.seconds, path_error(ours.answer)),
        Side("`solve_bvp` loop", theirs.seconds, peer_error(theirs.answer), PEER_ERROR),
        target=1 / 5,
        note=f"The loop has exact Jacobians, {NODES} nodes, a quadratic predictor and tol = {tol:g}, the loosest "
        f"tried that gives {PEER_ERROR:g}. It detects no events. nlbeam returns {len(ours.answer[0])} points.",
    )


def path_beside_auto():
    with compiled_auto(LAST_LOAD, POINTS) as auto:
        tol = loosest(lambda tol: auto.prepared(tol)().read(), peer_error)
        ours, theirs, idle = race(nlbeam_path, auto.prepared(tol), auto.prepared(tol, steps=1))
        answer = theirs.answer.read()
    return Row(
        f"Cantilever path, {POINTS} points",
        Side("nlbeam", ours.seconds, path_error(ours.answer)),
        Side("AUTO-07p", theirs.seconds - idle.seconds, peer_error(answer), PEER_ERROR),
        target=2,
        note=f"AUTO has 6 intervals of 4 collocation points, exact Jacobians and tolerances of {tol:g}, and looks for "
        "folds and branch points. It is compiled beforehand. Its time includes writing one line per point and the "
        f"two end states. The {1e3 * idle.seconds:.1f} ms of a run that stops at its first point (starting the "
        f"process, opening files) are taken off the whole {1e3 * theirs.seconds:.1f} ms.",
    )


def sweep_beside_scipy():
    grid, share = sweep_grid(100), 11

    def loops(tol):
        paths = [scipy_path(grid["P"] / EI, tol) for EI in grid["EI"][::share]]
        return tuple(np.concatenate(part, axis=-1) for part in zip(*paths, strict=True))

    def error(answer):
        return tip_error(*answer, lenient=True)

    tol = loosest(loops, error)
    ours, theirs = race(partial(nlbeam_sweep, 100), partial(loops, tol))
    cases, sampled = len(ours.answer[0]), len(theirs.answer[0])
    return Row(
        f"Sweep of {cases:,} cantilevers",
        Side("nlbeam", ours.seconds, tip_error(*ours.answer)),
        Side("`solve_bvp` loop", theirs.seconds * cases / sampled, error(theirs.answer), PEER_ERROR),
        target=1 / 10,
        note=f"The loop (tol = {tol:g}) is warm-started along the load. It is timed on {sampled:,} cases, at values "
        "of EI spread evenly over the grid, and scaled up.",
    )
