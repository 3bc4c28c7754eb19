"""Meshes fitted to the error, and solutions that meet the tolerance on them."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.newton import Corrected
from nlbeam.engine.phase import with_phase
from nlbeam.engine.system import System
from nlbeam.errors import ConvergenceError

# A mesh is refined when the error passes the first share of the tolerance, and is then built for the second.
ALLOWED = 0.7
AIM = 0.07
# However loose the tolerance, the linearised equations stay this accurate, so that no event hides inside a cell.
LOOSEST_MODE_DEFECT = 1e-7
# Below this, defects are round-off and say nothing about the mesh.
DEFECT_NOISE = 2e-15
# Refinement ends after so many passes, or after so many in a row that gain nothing on a resolved solution.
MOST_PASSES = 40
IDLE_PASSES = 4
RESOLVED = 1e-3
# Defects up to so many times the noise in the rates say nothing either. That noise is worth so many cells at most.
ABOVE_NOISE = 3
MOST_AVERAGING_CELLS = 2_000


def mode_limit(tol: float) -> float:
    return max(min(tol, LOOSEST_MODE_DEFECT), 1e-12)


def worth_refining(result: Corrected, tol: float) -> Array:
    """Per state: whether it misses the tolerance, and for a reason that more cells can mend."""
    defects = result.defects
    mesh, round_off = result.parts
    coarse = (mesh > np.maximum(ALLOWED * tol - round_off, round_off / 2)) & (defects.local.max(axis=1) > DEFECT_NOISE)
    coarse = (coarse & (mesh > ABOVE_NOISE * result.noise)) | (_averaging_cells(result, tol) > 1)
    return coarse | ((defects.modes > mode_limit(tol)) | (defects.least > 1.5)).any(axis=1)


def _averaging_cells(result: Corrected, tol: float) -> Array:
    """Per state: into how many each cell must be cut to average the noise in the rates out, if that can be done."""
    parts = np.ceil((result.noise / (ALLOWED * tol)) ** 2)
    return np.where((parts > 1) & (parts * len(result.system.mesh) < MOST_AVERAGING_CELLS), 2 * parts, 0.0)


def wanted_cells(result: Corrected, tol: float, which: Array | slice = slice(None)) -> Array:
    """How many cells should replace each present one, so that all of these states meet the tolerance."""
    defects = result.defects
    order = result.system.order
    local = defects.local + DEFECT_NOISE / 100
    with np.errstate(all="ignore"):
        # The defects add up to the error, and the fewest cells result when all are equal.
        weight = (defects.lasting * local * (result.parts[0] / local.sum(axis=1))[:, None]) ** (1 / (order + 1))
        for_state = weight * (weight.sum(axis=1, keepdims=True) / (AIM * tol)) ** (1 / order)
        for_modes = (defects.lasting * defects.modes / (AIM * mode_limit(tol))) ** (1 / order)
    least = np.maximum(defects.least, _averaging_cells(result, tol)[:, None])
    return np.clip(np.maximum(np.maximum(for_state, for_modes), least)[which].max(axis=0), 0.5, 8)


def moved_to(system: System, mesh: Mesh, z: Array) -> tuple[System, Array]:
    """The system on another mesh, and these states on that."""
    new = system.on(system.with_kinks(mesh, z[[0, -1]] if len(z) > 1 else z))
    z = system.transfer(z, new)
    return new if system.phase is None else with_phase(new, z[0], chord=(z[-1] - z[0])[:-1]), z


def settle(system: System, z: Array, tol: float, normal: Array | None = None, *, rough: bool = False) -> Corrected:
    """Solve from good guesses, and refine the mesh until the tolerance is met.

    The parameter is held, unless a `normal` is given. A single guess may be `rough`.
    """
    result = refine(_solved(system, z, tol, normal, rough), tol, rough=rough)
    if not result.converged.all():
        raise ConvergenceError(
            f"Newton's method does not converge at {system.parameter} {z[0, -1]:.9g}, which may lie within "
            "round-off of a fold or a bifurcation. Change it slightly, or loosen tol."
        )
    return result


def refine(result: Corrected, tol: float, passes: int = MOST_PASSES, *, rough: bool = False) -> Corrected:
    """Solve a batch again on finer meshes, until it meets the tolerance or more cells gain nothing.

    A state that fails on any mesh has not `converged` in the end.
    """
    alive = np.ones(len(result.z), bool)
    best = np.inf
    idle = 0
    erratic = False
    for remaining in reversed(range(passes)):
        alive &= result.converged
        if alive.any():
            alive &= np.isfinite(result.error)
        if not alive.any():
            break
        worst = max(result.error[alive].max(), result.defects.modes[alive].max())
        if worst < best / 2 or worst > RESOLVED:
            best = worst
            idle = 0
        else:
            idle += 1
        if idle == IDLE_PASSES or not remaining or not worth_refining(result, tol)[alive].any():
            break
        # At a kink, the error depends on where the edges happen to fall. Then they stay, and cells are only split.
        if idle and not erratic:
            best = worst  # the last mesh may have lost ground, and winning that back is progress
            erratic = True
        wanted = wanted_cells(result, tol, alive)
        if erratic:
            wanted = np.where(wanted > 1.2, np.ceil(wanted) + 1, 1.0)
        try:
            finer, z = moved_to(result.system, result.system.fitted_mesh(wanted), result.z)
        except ConvergenceError:
            # No more cells are allowed. A resolved solution is still worth having, with its error.
            if worst > RESOLVED:
                raise
            break
        normal = _normal_on(finer, z, result) if result.along_path else None
        result = _solved(finer, z, tol, normal, rough)
    result.converged[:] = alive
    return result


def _solved(system: System, z: Array, tol: float, normal: Array | None, rough: bool) -> Corrected:
    holder, near = system.approach(z) if rough else (system, z)
    result = holder.correct(near, normal, tol, along_path=normal is not None)
    if rough and not result.converged[0] and system.phase is None:
        # The guess may lie close to a continuous family of solutions.
        held = with_phase(system, z[0]).correct(z, None, tol, along_path=False)
        is_family = held.converged[0] and np.max(held.defects.misfit) < max(tol, 1e-7)
        # A freedom that the system can name, such as that of a slack part, ends as the state moves on.
        if is_family and not system.obstacle(held.z[0]):
            return held
    return result


def _normal_on(finer: System, z: Array, result: Corrected) -> Array:
    """The direction of the path through `result`, as a constraint on the same states z of a finer mesh."""
    tangent = result.system.transfer(result.z + 1e-4 * result.tangent, finer) - z
    sizes = np.column_stack([finer.scales(z, 1e-4), np.abs(z[:, -1])])
    return finer.steering * tangent / finer.per_unknown(np.maximum(sizes, 1e-100)) ** 2
