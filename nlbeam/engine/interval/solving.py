"""The solution near a guess, by each method, and a scan for what its mesh may have missed."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.interval import scipy_bvp
from nlbeam.engine.interval.curves import Curves, spread
from nlbeam.engine.interval.gauss import Collocation
from nlbeam.engine.interval.problem import Problem
from nlbeam.engine.interval.sizes import in_own_units
from nlbeam.engine.interval.system import IntervalSystem, edges_of
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.newton import vanishing_floor
from nlbeam.engine.refinement import settle
from nlbeam.errors import ConvergenceError

# Where Newton's method fails on so many cells, it is tried on the next number.
FIRST_CELLS = (6, 48, 384)
# Every solution is checked at this many places, so that a narrow load or notch is seen.
SCAN = (np.arange(8_192) + 0.4871) / 8_192
MOST_SCANS = 6
# The first mesh is graded down to cells of so many decay lengths.
THIN = 30


@dataclass(frozen=True, eq=False)
class Found:
    """A solution in the units of its problem. The mesh must keep edges at the `cuts`."""

    problem: Problem
    curves: Curves
    error: float
    cause: str
    cuts: Array


def singular_ends(problem: Problem, curves: Curves, parameter: float = 0.0) -> tuple[bool, bool]:
    ends = np.array([0.0, 1.0])
    with np.errstate(all="ignore"):
        start, end = ~np.isfinite(problem.rates(ends, curves(ends), np.array([parameter]))[0]).all(axis=(1, 2))
    return bool(start), bool(end)


def mesh_through(cuts: Array, edges: Array, paired: bool = False) -> Mesh:
    """With all of these edges, of which only the cuts stay when it is fitted to the error."""
    apart = np.abs(edges[:, None] - cuts).min(axis=1, initial=1.0) > 1e-13
    edges = np.union1d(np.append(edges[apart], [0.0, 1.0]), cuts)
    piece = np.searchsorted(cuts, edges[:-1], side="right")
    return Mesh(np.zeros(len(piece), int), edges[:-1], edges[1:], False, piece).split(1 + paired, paired=paired)


def missed(problem: Problem, curves: Curves, parameter: float, scales: Array, tol: float) -> Array:
    """Places that bracket each feature of the rates which lies unseen between the nodes of a solution."""

    def defects(t: Array) -> Array:
        with np.errstate(all="ignore"):
            states, slopes = curves.scanned(t)
            return np.abs(slopes - problem.rates(t, states[None], np.array([parameter]))[0, ..., -1])

    checks = spread(curves.edges, (1 - np.cos(np.linspace(0.02, np.pi - 0.02, 9))) / 2)
    seen = np.nan_to_num(defects(checks.ravel())).reshape(*checks.shape, -1)
    # Two places, since one alone may have met the feature by chance.
    allowed = 1e3 * np.sort(seen, axis=1)[:, -3] + tol * scales
    beyond = defects(SCAN) > allowed.repeat(np.diff(SCAN.searchsorted(curves.edges)), axis=0)
    if not beyond.any():
        return SCAN[:0]
    hidden = beyond.any(axis=1)
    changes = np.flatnonzero(np.diff(hidden))
    return SCAN[changes + hidden[changes]]


def solve_near(problem: Problem, guess: Curves, method: str, tol: float, cuts: Array, tries: tuple[int, ...]) -> Found:
    """`tries` are the numbers of cells from which to start, in turn. Raises ConvergenceError."""
    problem, guess = in_own_units(problem, guess, 0.0)
    for cells in tries[:-1]:
        with suppress(ConvergenceError):
            return _scanned(problem, guess, _graded(problem, guess, cells), method, tol, cuts)
    return _scanned(problem, guess, _graded(problem, guess, tries[-1]) if tries else guess.edges, method, tol, cuts)


def _graded(problem: Problem, guess: Curves, cells: int) -> Array:
    """Even edges, and more toward each end where a layer may lie. An unresolved one spoils every cell, and hides."""
    t = np.array([0.01, 0.99])
    with np.errstate(all="ignore"):
        growth = np.linalg.eigvals(np.nan_to_num(problem.rates(t, guess(t), np.zeros(1))[0, ..., :-2])).real
    widths = 0.25 ** np.arange(1, 20) / cells
    layers = np.append(widths[widths * -growth[0].min() > THIN], 1 - widths[widths * growth[1].max() > THIN])
    return np.union1d(np.linspace(0, 1, cells + 1), layers)


def _scanned(problem: Problem, curves: Curves, edges: Array, method: str, tol: float, cuts: Array) -> Found:
    for _ in range(MOST_SCANS):
        system = Collocation(problem, mesh_through(cuts, edges), singular_ends(problem, curves), watch_modes=False)
        found, scales = (_by_scipy if method == "bvp" else _by_newton)(system, curves, method, tol)
        if not len(more := missed(problem, found.curves, 0.0, scales, tol)):
            return replace(found, cuts=cuts)
        curves, edges, cuts = found.curves, found.curves.edges, np.union1d(cuts, more)
    raise ConvergenceError("The rates have more narrow features than can be resolved.")


def _by_scipy(system: Collocation, guess: Curves, method: str, tol: float) -> tuple[Found, Array]:
    problem, t = system.problem, edges_of(system.mesh.split(4))
    rough = scipy_bvp.solved_once(problem, guess, t, scipy_bvp.ROUGH)
    measure = system.on(mesh_through(np.zeros(0), rough.edges[:: len(rough.edges) // 500 + 1]))
    scales = measure.scales(measure.unknowns(rough, np.zeros(1)), vanishing_floor(tol))[0]
    return Found(problem, *scipy_bvp.refined(problem, rough, scales, tol), "mesh", np.zeros(0)), scales


def _by_newton(system: IntervalSystem, guess: Curves, method: str, tol: float) -> tuple[Found, Array]:
    if method == "ivp":
        from nlbeam.engine.interval.shooting import Shooting

        system = Shooting(system.problem, system.mesh.split(2, paired=True))
    result = settle(system, system.unknowns(guess, np.zeros(1)), tol, rough=True)
    assert isinstance(result.system, IntervalSystem)
    if result.system.phase:
        raise ConvergenceError(
            "The solutions there form a continuous family. Single one out by a condition or an integral, "
            "with a free parameter to match."
        )
    curves, error = result.system.curves(result.z), float(result.error[0])
    if method == "ivp":
        curves, misfit = result.system.fitted_curves(result.z, result.scales[0] * tol / 10)  # type: ignore[attr-defined]
        error += misfit * tol / 10
    return Found(system.problem, curves, error, result.cause(), np.zeros(0)), result.scales[0]
