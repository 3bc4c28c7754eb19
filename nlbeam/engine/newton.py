"""Newton's method on a batch of states, with an estimate of each one's error."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linearisation import WILD, Defects, Linearisation, trial_vectors

if TYPE_CHECKING:
    from nlbeam.engine.system import System

MOST_ITERATIONS = 9
# The share of the tolerance left to Newton's method.
NEWTON_SHARE = 0.003
# Until two steps show the rate, an error e is taken to leave this many times e².
CURVATURE = 1e3
# Near a fold, an error at a fixed parameter grows without bound, though the point stays close to the path.
# Along a path, that growth is counted only while the parameter moves at this fraction of the state's pace.
FOLD_PACE = 0.03
# A state that moves this many times as fast as its parameter is close to a fold or a bifurcation.
CRITICAL_PACE = 100
# A step larger than this is never put down to round-off.
NOISY = 1e-3
# After a step this small, the scales stay as they are.
SETTLED = 0.03
# The test function's slope is a difference over this share of a step.
DIFFERENCE = 1e-4
# A kind below this share of its scale is a trace of the rounding of the input.
TRACE = 1e-10
# A size stands clear of an error when it is so many times as large.
CLEAR = 30
# Where the parameter's rate is below the first share of the state's, the state is changed by about the second.
LOST_RATE = 1e-20
DITHER = 1e-13
# A damped iteration gives up after so many steps, or at so short a share of one.
MOST_DAMPED = 80
LEAST_DAMPING = 1e-7
# It ends with a step as short as this.
NEAR_SOLUTION = 1e-5


@dataclass(frozen=True, eq=False)
class Corrected:
    """A batch of states after Newton's method. Only those that `converged` mean anything."""

    z: Array
    converged: Array
    equations: Linearisation  # at the last iterate but one
    step: Array  # from there to z
    tangent: Array  # the path's direction there, scaled so that normal · tangent = 1
    normal: Array
    scales: Array
    remaining: Array  # what Newton's method has left, relative to each kind's scale
    along_path: bool

    @property
    def system(self) -> "System":
        return self.equations.system

    @cached_property
    def defects(self) -> Defects:
        with np.errstate(all="ignore"):
            return self.equations.defects(self.step, self.scales)

    @cached_property
    def _pace(self) -> Array:
        """How many times as fast as the parameter the state moves along the path."""
        with np.errstate(all="ignore"):
            return self.relative(self.tangent) * np.abs(self.z[:, -1]) / (np.abs(self.tangent[:, -1]) + 1e-300)

    @cached_property
    def _shifts(self) -> Array:
        """(count, batch, kind): the defects, and then two samples of round-off, carried through the Jacobian."""
        with np.errstate(all="ignore"):
            residuals = np.concatenate([self.defects.residuals, self.equations.round_off()])
            shifts = np.zeros((len(residuals), *self.z.shape))
            shifts[..., :-1] = self.equations.factors.solve(residuals)
            if self.along_path:
                # The error across the path, and then as much of the error at a fixed parameter as counts.
                uncounted = 1 - np.fmin(1 / (FOLD_PACE * self._pace), 1)
                shifts -= self.tangent * (np.vecdot(shifts, self.normal) * uncounted)[..., None]
            return self.system.largest(shifts)

    @cached_property
    def kind_errors(self) -> tuple[Array, Array]:
        """The absolute errors (batch, kind) that the mesh and round-off cause. Noise in the rates is round-off."""
        mesh, round_off = np.split(self._shifts, [-2 - self.defects.noisy])
        return mesh.max(axis=0), round_off.max(axis=0)

    @cached_property
    def noise(self) -> Array:
        """The part (batch) of the round-off that noise in the rates causes, beside the scales."""
        with np.errstate(all="ignore"):
            return (self._shifts[-2 - self.defects.noisy : -2] / self.scales).max(axis=(0, 2), initial=0.0)

    @cached_property
    def parts(self) -> tuple[Array, Array]:
        """The same two (batch), beside the scales."""
        with np.errstate(all="ignore"):
            mesh, round_off = ((errors / self.scales).max(axis=-1) for errors in self.kind_errors)
        return np.maximum(mesh, self.defects.local.max(axis=1)), round_off

    @cached_property
    def error(self) -> Array:
        """Relative to each kind's scale."""
        return self.parts[0] + self.parts[1] + self.remaining + self.defects.misfit

    @cached_property
    def slope(self) -> Array:
        """Of the test function, along the tangent."""
        return self.equations.test_slope(self.tangent, -DIFFERENCE)

    def cause(self, index: int = 0) -> str:
        """What keeps the error of one state from being smaller: "critical", "round-off" or "mesh"."""
        if self._pace[index] > CRITICAL_PACE:
            return "critical"
        mesh = self.parts[0][index]
        round_off = self.parts[1][index]
        return "mesh" if mesh > 30 * round_off and self.defects.local[index].max() > 1e-13 else "round-off"

    def relative(self, x: Array) -> Array:
        """The size of a change of z, beside each kind's scale."""
        return (self.system.largest(x) / self.scales).max(axis=-1)


def vanishing_floor(tol: float) -> float:
    """The fraction of its natural size below which a kind of field is judged against that, not against itself."""
    return min(max(1e-12 / tol, 1e-4), 1.0)


def far_below(sizes: Array, scales: Array) -> Array:
    """Per kind: whether its scale is not its own size, though that size may be real."""
    shares = sizes / scales
    # Where one kind is really far smaller than it might be, as under a wavy load, the next may be as much again.
    least = np.where(shares > TRACE, shares, 1.0).min(axis=-1, keepdims=True)
    return (TRACE * least < shares) & (shares < 1 / 2)


def on_own_scales(correct: Callable[[Array, Array | float], Corrected], z: Array, tol: float) -> Corrected:
    """Judge a kind against its own size once that proves to be no mere error, however small beside its natural one.

    `correct` takes guesses, and bounds (batch, kind) on the scales.
    """
    result = correct(z, np.inf)
    with np.errstate(all="ignore"):
        sizes = result.system.largest(result.z)
        is_small = far_below(sizes, result.scales) & result.converged[:, None]
        if not is_small.any():
            return result
        mesh, round_off = result.kind_errors
        # A path must step on where a kind passes through zero, so there it is judged no finer than round-off allows.
        own = np.maximum(sizes, CLEAR * round_off / tol) if result.along_path else sizes
        is_real = is_small & (sizes > CLEAR * mesh + round_off / NOISY) & (own < result.scales / 2)
    if not is_real.any():
        return result
    stricter = correct(np.where(result.converged[:, None], result.z, z), np.where(is_real, own, np.inf))
    return stricter if (stricter.converged == result.converged).all() else result


def parameter_normal(z: Array) -> Array:
    """The constraint that holds the parameter."""
    normal = np.zeros_like(z)
    normal[:, -1] = 1
    return normal


def newton_step(here: Linearisation, normal: Array) -> tuple[Array, Array]:
    """The step at right angles to `normal`, and the tangent."""
    moves = np.zeros((2, *normal.shape))
    moves[1, :, -1] = -1
    moves[..., :-1] = here.factors.solve(np.array([here.residual, here.rate]))
    along = np.vecdot(moves, normal)[..., None]
    tangent = moves[1] / along[1]
    return tangent * along[0] - moves[0], tangent


def judged(
    iteration: int, size: Array, before: Array, done: Array, tol: float, noise: Callable[[Array], Array | float]
) -> tuple[Array, Array, Array]:
    """From the sizes of the last two steps: the error that remains, and whether the iteration is done or has failed.

    `noise` gives the size of a step that round-off alone would cause, where its argument asks for that.
    """
    ratio = size / np.where(before > 0, before, np.inf)
    # Quadratic convergence, with a margin, until the steps stop shrinking. The step before may have been mostly in
    # unknowns that enter linearly. So an error e is taken to leave at least e², and a large step to show no rate.
    shown = np.maximum(np.minimum(30 * ratio * ratio, ratio), size)
    contraction = np.where(before < 1, shown, CURVATURE * size)
    remaining = size * np.minimum(contraction, 1)
    stalls = ratio > 0.3
    done = done | (remaining < NEWTON_SHARE * tol) | (stalls & (size < tol / 2))
    # Close to a singular point, round-off can keep the steps from shrinking. The error shows that.
    in_doubt = ~done & stalls & (size < NOISY)
    done = done | (in_doubt & (size < 10 * noise(in_doubt)))
    return remaining, done, ~(size < WILD) | (~done & (ratio > 0.9) & (iteration > 1))


def _noise(here: Linearisation, normal: Array, tangent: Array, weights: Array, wanted: Array) -> Array | float:
    if not wanted.any():
        return 0.0
    shifts = np.zeros((2, *normal.shape))
    shifts[..., :-1] = here.factors.solve(here.round_off())
    shifts -= tangent * np.vecdot(shifts, normal)[..., None]
    return np.abs(shifts[..., :-1] * weights).max(axis=(0, 2))


def newton(system: "System", z: Array, normal: Array | None, tol: float, *, along_path: bool) -> Corrected:
    """Solve the equations from the guesses z, moving at right angles to `normal`, or with None at a fixed parameter.

    The error is that `along_path`, or else that at a fixed parameter.
    """
    normal = parameter_normal(z) if normal is None else np.broadcast_to(normal, z.shape)
    return on_own_scales(partial(_iterate, system, normal, tol, along_path), z, tol)


def _iterate(
    system: "System", normal: Array, tol: float, along_path: bool, z: Array, bounds: Array | float
) -> Corrected:
    done, failed = np.zeros((2, len(z)), bool)
    sizes = np.full(len(z), np.inf)
    with np.errstate(all="ignore"):
        for iteration in range(MOST_ITERATIONS):
            here = system.linearise(z)
            step, tangent = newton_step(here, normal)
            if (is_lost := np.abs(tangent[:, -1]) < LOST_RATE * np.abs(tangent).max(axis=1)).any():
                z = _dithered(z, normal, is_lost)
                here = system.linearise(z)
                step, tangent = newton_step(here, normal)
            if not sizes.max() < SETTLED:
                scales = np.minimum(system.scales(z + step, vanishing_floor(tol)), bounds)
                weights = 1 / scales.take(system.kinds, axis=1)
            before = sizes
            sizes = np.maximum(np.abs(step[:, :-1] * weights).max(axis=1), system.parameter_change(z, step))
            remaining, done, lost = judged(
                iteration, sizes, before, done, tol, partial(_noise, here, normal, tangent, weights)
            )
            if (failed := failed | lost | ~here.sound).any():
                step[failed] = 0
                sizes[failed] = 0
                done[failed] = True
            z = z + step
            if done.all():
                break
    return Corrected(z, done & ~failed, here, step, tangent, normal, scales, remaining, along_path)


def _dithered(z: Array, normal: Array, chosen: Array) -> Array:
    """Round-off can cancel exactly in a singular Jacobian with a symmetry, and so square the size of its inverse."""
    shares = DITHER * chosen[:, None] * trial_vectors(z.shape[1])[0]
    shares[:, -1] *= normal[:, :-1].any(axis=1)
    return z * (1 + shares)


def damped_newton(system: "System", z: Array) -> Array | None:
    """From one rough guess, a state close enough to a solution for `newton`. The parameter stays as it is.

    A step is shortened until the next correction, taken with the same Jacobian, is smaller (Deuflhard). That test
    does not depend on the scale of any equation.
    """
    here = system.linearise(z)
    share = 1.0
    with np.errstate(all="ignore"):
        for _ in range(MOST_DAMPED):
            step = np.append(-here.solve(here.residual), 0.0)[None]
            if not (here.sound[0] and np.isfinite(step).all()):
                return None
            scale = np.maximum(system.scales(z, 1e-2), system.scales(z + step, 1e-2))[0, system.kinds]
            size = float(np.linalg.norm(step[0, :-1] / scale))
            # A field that is cancelled to round-off would otherwise shrink for ever, and never look converged.
            cancelled = np.append((system.largest(z + step) < 1e-11 * system.largest(z))[0, system.kinds], False)
            step[:, cancelled] = -z[:, cancelled]
            if np.abs(step[0, :-1] / scale).max() < NEAR_SOLUTION:
                return z + step
            share = min(4 * share, 1 / max(float(system.step_excess(z, step)[0]), 1.0))
            while True:
                there = system.linearise(z + share * step)
                following = -here.solve(there.residual)
                left = np.linalg.norm(following / scale)
                if there.sound[0] and system.admits(there.z)[0] and left <= (1 - share / 4) * size:
                    break
                if (share := share / 3) < LEAST_DAMPING:
                    return None
            z = z + share * step
            if share == 1 and np.abs(following / scale).max() < NEAR_SOLUTION:
                return z + np.append(following, 0.0)
            here = there
    return None
