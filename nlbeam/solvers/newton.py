"""Newton's method on a batch of states, with an estimate of each one's error."""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from nlbeam.arrays import Array
from nlbeam.models.model import ROTATION, M, U, W
from nlbeam.solvers.joints import STATE_KINDS
from nlbeam.solvers.system import WILD, Linearised, System

MOST_ITERATIONS = 9
# The share of the tolerance left to Newton's method.
NEWTON_SHARE = 0.003
# Until two steps show the rate, an error e is taken to leave this many times e².
CURVATURE = 1e3
# At order 8, two short steps are 256 times as accurate as one long one. Counting on less leaves a margin.
GAIN_OF_HALVING = 64
# Near a fold, an error at fixed load grows without bound, though the point stays close to the path.
# Along a path, that growth is counted only while the load moves at this fraction of the state's pace.
FOLD_PACE = 0.03
_MODE_ROWS, _MODE_COLUMNS = np.array([[ROTATION, ROTATION, W, U], [M, ROTATION, W, W]])


@dataclass(frozen=True, eq=False)
class Corrected:
    """A batch of states after Newton's method. Only those that `converged` mean anything."""

    z: Array
    converged: Array
    equations: Linearised  # at the last iterate but one
    step: Array  # from there to z
    tangent: Array  # the path's direction there, scaled so that normal · tangent = 1
    normal: Array
    scales: Array
    remaining: Array  # what Newton's method has left, relative to each kind's scale
    fold_pace: float

    @cached_property
    def _move(self) -> Array:
        """The last step at each cell's origin, and in the load. It is added to what is known to first order."""
        move = np.empty((*self.equations.start.shape[:2], 7))
        move[..., :6], move[..., 6] = self.equations.joints.start_states(self.step), self.step[:, -1:]
        return move

    @property
    def end(self) -> Array:
        """The cells' end states."""
        return self.equations.end + (self.equations.transfer @ self._move[..., None])[..., 0]

    @cached_property
    def _defects(self) -> Array:
        """Each pair's two shots, compared with one long step over it."""
        here, move = self.equations, self._move
        miss = here.long_end - here.start[:, 1::2] - move[:, 1::2, :6]
        miss = miss[..., None] + here.long_transfer @ move[:, ::2, :, None]
        return (here.transfer[:, 1::2, :, :6] @ miss)[..., 0] / GAIN_OF_HALVING

    @cached_property
    def state_defects(self) -> Array:
        """(batch, pair): each pair's own share of the error."""
        return (np.abs(self._defects) / self.scales[:, None, STATE_KINDS]).max(axis=-1)

    @cached_property
    def mode_defects(self) -> Array:
        """(batch, pair): the relative error of its transfer matrix, on which critical loads depend."""
        long, short = self.equations.long_transfer[..., :6], self.equations.transfer[..., :6]
        mismatch = np.abs(short[:, 1::2] @ long - short[:, ::2])
        mismatch[..., ROTATION, M] /= np.abs(long[..., ROTATION, M]) + 1e-300
        return mismatch[..., _MODE_ROWS, _MODE_COLUMNS].max(axis=-1) / GAIN_OF_HALVING

    @cached_property
    def error(self) -> Array:
        """Relative to each kind's scale: the defects, carried through the equations."""
        joints, defects, shift = self.equations.joints, np.zeros_like(self.equations.start), np.zeros_like(self.z)
        with np.errstate(all="ignore"):
            defects[:, ::2] = self._defects
            shift[:, :-1] = self.equations.solve(joints.residual_change(defects))
            if self.fold_pace:
                # The error across the path, and then as much of the error at fixed load as counts.
                pace = np.abs(self.tangent[:, -1]) / (np.abs(self.z[:, -1]) + 1e-300)
                excess = 1 - np.fmin(pace / (self.fold_pace * self.relative(self.tangent)), 1)
                shift -= self.tangent * (np.vecdot(shift, self.normal) * excess)[:, None]
            return np.maximum(self.relative(shift), self.state_defects.max(axis=1)) + self.remaining

    def relative(self, x: Array) -> Array:
        """The size of a change of z, beside each kind's scale."""
        return (self.equations.joints.largest(x) / self.scales).max(axis=1)


def vanishing_floor(tol: float) -> float:
    """The fraction of its natural size below which a kind of field is judged against that, not against itself."""
    return min(max(1e-12 / tol, 1e-4), 1.0)


def load_normal(z: Array) -> Array:
    """The constraint that holds the load factor."""
    normal = np.zeros_like(z)
    normal[:, -1] = 1
    return normal


def correct(
    system: System, z: Array, normal: Array, tol: float, *, fold_pace: float = FOLD_PACE, estimate: bool = True
) -> Corrected:
    """Solve the equations from the guesses z, moving only at right angles to `normal`.

    Without `estimate`, a third of the work is saved, and the result has no error or defects.
    """
    done, failed, sizes, remaining = [False] * len(z), [False] * len(z), [inf] * len(z), [inf] * len(z)
    moves = np.zeros((2, *z.shape))
    moves[1, :, -1] = -1
    with np.errstate(all="ignore"):
        for iteration in range(MOST_ITERATIONS):
            here = system.linearise(z, long_steps=estimate)
            moves[..., :-1] = here.factors.solve(np.array([here.residual, here.rate]))
            along = np.vecdot(moves, normal)[..., None]
            tangent = moves[1] / along[1]
            step = tangent * along[0] - moves[0]
            if not max(sizes) < 0.03:
                scales = system.scales(z + step, vanishing_floor(tol))
                weights = 1 / scales.take(system.joints.kind, axis=1)
            latest = np.abs(step[:, :-1] * weights).max(axis=1).tolist()
            for i, (size, sound) in enumerate(zip(latest, here.sound.tolist(), strict=True)):
                ratio = size / (sizes[i] or inf)
                # Quadratic convergence, with a margin, until the steps stop shrinking.
                contraction = min(30 * ratio * ratio, ratio) if iteration else CURVATURE * size
                sizes[i], remaining[i] = size, size * min(contraction, 1)
                done[i] |= remaining[i] < NEWTON_SHARE * tol or (ratio > 0.3 and size < tol / 2)
                failed[i] |= not (sound and size < WILD) or (not done[i] and ratio > 0.9 and iteration > 1)
                if failed[i]:
                    step[i], sizes[i], done[i] = 0, 0.0, True
            z = z + step
            if all(done):
                break
    converged = np.array([ended and not lost for ended, lost in zip(done, failed, strict=True)])
    return Corrected(z, converged, here, step, tangent, normal, scales, np.array(remaining), fold_pace)
