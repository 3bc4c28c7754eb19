"""Newton's method on a batch of states, with an estimate of each one's error."""

from dataclasses import dataclass

import numpy as np

from nlbeam.arrays import Array
from nlbeam.models.model import ROTATION, M, U, W
from nlbeam.solvers.joints import STATE_KINDS
from nlbeam.solvers.system import Linearised, System

MOST_ITERATIONS = 9
# The share of the tolerance left to Newton's method.
NEWTON_SHARE = 0.003
# At order 8, two short steps are 256 times as accurate as one long one. Counting on less leaves a margin.
GAIN_OF_HALVING = 64
# Near a fold, an error at fixed load grows without bound, though the point stays close to the path.
# Along a path, that growth is counted only while the load moves at this fraction of the state's pace.
FOLD_PACE = 0.03


@dataclass(frozen=True, eq=False)
class Corrected:
    """A batch of states after Newton's method. Only those that `converged` mean anything."""

    z: Array
    converged: Array
    iterations: int
    equations: Linearised  # at the last iterate but one
    tangent: Array  # the path's direction, scaled so that normal · tangent = 1
    error: Array  # relative to each kind's scale
    state_defects: Array  # (batch, pair): each pair's own share of it
    mode_defects: Array  # (batch, pair): the relative error of its transfer matrix, on which critical loads depend
    end: Array  # the cells' end states


def vanishing_floor(tol: float) -> float:
    """The fraction of its natural size below which a kind of field is judged against that, not against itself."""
    return min(max(1e-12 / tol, 1e-4), 1.0)


def load_normal(z: Array) -> Array:
    """The constraint that holds the load factor."""
    normal = np.zeros_like(z)
    normal[:, -1] = 1
    return normal


def correct(system: System, z: Array, normal: Array, tol: float, *, fold_pace: float = FOLD_PACE) -> Corrected:
    """Solve the equations from the guesses z, moving only at right angles to `normal`."""
    with np.errstate(all="ignore"):
        return _correct(system, z, normal, tol, fold_pace)


def _correct(system: System, z: Array, normal: Array, tol: float, fold_pace: float) -> Corrected:
    joints, floor = system.joints, vanishing_floor(tol)
    failed, done = np.zeros((2, len(z)), bool)
    size = np.full(len(z), np.nan)
    for iteration in range(1, MOST_ITERATIONS + 1):
        equations = system.linearise(z)
        moves = np.zeros((2, *z.shape))
        moves[..., :-1], moves[1, :, -1] = equations.factors.solve(np.array([equations.residual, equations.rate])), -1
        along = (moves * normal).sum(axis=-1, keepdims=True)
        tangent = moves[1] / along[1]
        step = tangent * along[0] - moves[0]
        scales = system.scales(z + step, floor)
        size, before = (joints.largest(step) / scales).max(axis=1), size
        ratio = size / before
        # What remains after this step: quadratic convergence, with a margin, until the steps stop shrinking.
        remaining = size * np.fmin(ratio * np.minimum(30 * ratio, 1), 1)
        done |= (remaining < NEWTON_SHARE * tol) | ((ratio > 0.3) & (size < tol / 2))
        failed |= ~equations.sound | ~np.isfinite(size) | (~done & (ratio > 0.9) & (iteration > 2))
        step[failed] = 0
        z = z + step
        if (done | failed).all():
            break
    # All is known at the last iterate but one, so the last step is added to first order.
    move = np.concatenate([equations.joints.start_states(step), step[:, None, -1:].repeat(len(system.mesh), 1)], axis=2)
    end = equations.end + (equations.transfer @ move[..., None])[..., 0]
    error, state_defects, mode_defects = _errors(equations, z, move, tangent, normal, scales, fold_pace)
    converged = done & ~failed & np.isfinite(error)
    return Corrected(z, converged, iteration, equations, tangent, error + remaining, state_defects, mode_defects, end)


def _errors(
    equations: Linearised, z: Array, move: Array, tangent: Array, normal: Array, scales: Array, fold_pace: float
) -> tuple[Array, Array, Array]:
    """Compare each pair's two shots with one long step over it, and carry the difference through the equations."""
    joints = equations.joints
    long, forward, backward = equations.long_transfer, equations.transfer[:, ::2], equations.transfer[:, 1::2]
    miss = equations.long_end - equations.start[:, 1::2] - move[:, 1::2, :6] + (long @ move[:, ::2, :, None])[..., 0]
    defects = np.zeros_like(equations.start)
    defects[:, ::2] = (backward[..., :6] @ miss[..., None])[..., 0] / GAIN_OF_HALVING
    state_defects = (np.abs(defects[:, ::2]) / scales[:, None, STATE_KINDS]).max(axis=-1)

    shift = np.zeros_like(z)
    shift[:, :-1] = equations.solve(joints.residual_change(defects))
    if fold_pace:
        # The error across the path, and then as much of the error at fixed load as counts.
        pace = np.abs(tangent[:, -1]) / (np.abs(z[:, -1]) + 1e-300)
        least = fold_pace * (joints.largest(tangent) / scales).max(axis=1)
        excess = 1 - np.fmin(pace / least, 1)
        shift -= tangent * ((shift * normal).sum(axis=1) * excess)[:, None]
    error = np.maximum((joints.largest(shift) / scales).max(axis=1), state_defects.max(axis=1))

    mismatch = np.abs(backward[..., :6] @ long[..., :6] - forward[..., :6])
    flexibility = mismatch[..., ROTATION, M] / (np.abs(long[..., ROTATION, M]) + 1e-300)
    mode_defects = np.maximum(flexibility, mismatch[..., [ROTATION, W, U], [ROTATION, W, W]].max(axis=-1))
    return error, state_defects, mode_defects / GAIN_OF_HALVING
