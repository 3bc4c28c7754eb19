"""Corners of a path, where the Jacobian jumps. No step reaches across one, so every step is a smooth curve."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.step import SERIES_NODES, Mark, Point, Step
from nlbeam.engine.continuation.stepper import FIRST_DIFFERENCE, Attempt, Stepper
from nlbeam.engine.linearisation import EPSILON, trial_vectors
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.newton import Corrected, newton_step
from nlbeam.engine.refinement import refine
from nlbeam.engine.roots import last_true
from nlbeam.engine.system import System
from nlbeam.errors import ConvergenceError

# Each step toward a corner leaves this share of the way. From the scaled distance NEAR_CORNER, the rest is straight.
SHORT = 0.02
NEAR_CORNER = 1e-6
# The scaled length of the first step after a corner.
ONWARD = 0.03
# A state is kept so many times as far from a corner as rounding could move it.
CLEAR_OF_CORNER = 4
# A turn is a corner once it has cut the steps down to this scaled length. The next one is so many times as long.
SHARP = 1e-7
OVER = 10
# A touch is sought down to this many decades below the length of an attempt.
TOUCH_DECADES = 2.5
# The σ of the corner, on the step that rounds it.
AT_CORNER = 0.5
TOO_STIFF = (
    "a law is so stiff there that round-off hides on which side of its kink the state lies. A slope of 1e9 times "
    "the stiffness of the rest is as good as rigid"
)


class _Corner(NamedTuple):
    """Its state, and the scaled distance by which that may be wrong."""

    z: Array
    doubt: float


@dataclass(eq=False)
class _Rounding(Step):
    """Straight to the `corner`, and straight on from there."""

    corner: Array = field(kw_only=True)

    def guess(self, sigma: Array) -> Array:
        weights = np.array([np.interp(sigma, [0, AT_CORNER, 1], each) for each in np.eye(3)])
        return weights.T @ np.array([self.ends[0], self.corner, self.ends[1]])

    def tangent(self, sigma: float) -> Array:
        """At the corner itself, it is that of the way on."""
        return self.ends[2 if sigma < AT_CORNER else 3]


def _length(stride: Array, scale: Array) -> float:
    return float((np.abs(stride) / scale).max())


def approach_corner(stepper: Stepper, aim: float | None) -> Step | None:
    """Shorten the stride if a corner lies on it. If that is close, take the step that rounds it."""
    z = stepper.z[0]
    stride = stepper.stride[0]
    if stepper.here is None:
        return None
    if (share := stepper.system.corner(z, z + stride)) is None:
        return _past_sharp_turn(stepper) if stepper.system.may_hide_features and stepper.retried[0] else None
    if aim is not None and 0 < (aim - z[-1]) / (stride[-1] or np.inf) <= share:
        return None
    # A kind that has been zero so far may begin to grow here, so it counts with its natural size.
    natural = np.append(stepper.system.scales(stepper.z, 1.0), 0.0)
    scale = stepper.system.per_unknown(np.maximum(stepper.sizes[0], natural))
    length = _length(stride, scale)
    margin = CLEAR_OF_CORNER * _blur(stepper.system, z, stride, share)
    if share > max(min(NEAR_CORNER, np.sqrt(stepper.tol) / 10) / length, 2 * margin):
        stepper.retreat(share - max(SHORT * share, margin))
        return None
    corner = _Corner(z + share * stride, margin * length + (share * length) ** 2)
    result = _beyond(stepper, corner, stride / length, scale)
    return _round(stepper, _better_of(corner, result, scale), result, scale)


def short_of_touch(stepper: Stepper, attempt: Attempt) -> float | None:
    """The share of a failed attempt that ends just before a zone beyond a kink is born, if it has passed that.

    Each attempt across the touch of a stiff floor takes many iterations, and fails however little it reaches across.
    """
    system = stepper.system
    whole = Mesh.whole(system.mesh.segment[-1] + 1)

    def parts(z: Array) -> int:
        return len(system.with_kinks(whole, z))

    def parts_ahead(decades: float) -> int:
        share = 10.0**decades
        return parts(stepper.z + share * stepper.stride + share**2 * stepper.bend)

    if not (system.kinks_move and attempt.converged[0]):
        return None
    present = parts_ahead(-TOUCH_DECADES)
    if parts(attempt.result.z) <= present or parts_ahead(0) <= present:
        return None
    return (1 - SHORT) * 10 ** last_true(lambda decades: parts_ahead(decades) <= present, -TOUCH_DECADES, 0, SHORT / 2)


def _rounded(z: Array) -> Array:
    """Three states that rounding could have made of this one."""
    return z * (1 + EPSILON * trial_vectors(len(z))[:3])


def _blur(system: System, z: Array, stride: Array, share: float) -> float:
    """The share of a stride by which rounding moves its corner. That is large on the stiff side of a kink."""
    shares = (system.corner(start, start + stride) for start in _rounded(z))
    return max(min(share, 1 - share) if other is None else abs(other - share) for other in shares)


def _better_of(corner: _Corner, beyond: Corrected, scale: Array) -> _Corner:
    """The corner as it was seen from before, or as it is seen from beyond."""
    z = beyond.z[0]
    back = -2 * (_length(z - corner.z, scale) + corner.doubt) * beyond.tangent[0]
    if (share := beyond.system.corner(z, z + back)) is None:
        return corner
    length = _length(back, scale)
    doubt = CLEAR_OF_CORNER * _blur(beyond.system, z, back, share) * length + (share * length) ** 2
    return corner if corner.doubt <= doubt else _Corner(z + share * back, doubt)


def _past_sharp_turn(stepper: Stepper) -> Step | None:
    """At a kink that the system does not foresee, or a touch of a stiff floor, no step can follow the turn."""
    z = stepper.z[0]
    stride = stepper.stride[0]
    scale = stepper.system.per_unknown(stepper.sizes)[0]
    if (length := _length(stride, scale)) > SHARP:
        return None
    heading = stride / length
    corner = z + OVER * SHARP * heading
    assert stepper.here is not None
    with np.errstate(all="ignore"):
        there = stepper.system.linearise(corner[None])
        tangent = newton_step(there, (heading / scale**2)[None])[1][0]
        way = tangent / _length(tangent, scale)
        if not stepper.is_level(heading, scale):
            # Along a path, the parameter turns back just where the determinant changes its sign.
            way *= np.sign(tangent[-1] * heading[-1] * there.sign * stepper.here.sign)
        if not (there.sound[0] and np.isfinite(way).all()):
            return None
        normal = way / scale**2
        result = stepper.system.correct(
            (corner + OVER * SHARP * way)[None], (normal / (normal @ way))[None], stepper.tol
        )
    if not result.converged[0] or _length(result.z[0] - corner, scale) > 10 * OVER * SHARP:
        return None
    step = _round(stepper, _meeting(z, heading, result, scale, stepper.tol), result, scale)
    # After a touch, the test function has a pole close behind. Its slope shows how close.
    stepper.resize(1 / np.clip(np.abs(stepper.slope), 1, ONWARD / (OVER * SHARP)))
    return step


def _meeting(z: Array, heading: Array, beyond: Corrected, scale: Array, tol: float) -> _Corner:
    """Where the tangents before and beyond a sharp turn meet. That is off the path if the turn is round."""
    end = beyond.z[0]
    lines = np.column_stack([heading, beyond.tangent[0]]) / scale[:, None]
    _, back = np.linalg.lstsq(lines, (end - z) / scale, rcond=None)[0]
    if not 0 < back < 10 * OVER * SHARP:
        return _Corner(end, _length(end - z, scale))
    corner = end - back * beyond.tangent[0]
    close = corner + SHORT * (end - corner)
    result = beyond.system.correct(close[None], beyond.normal, tol)
    return _Corner(corner, _length(result.z[0] - close if result.converged[0] else end - z, scale))


def cuts_corner(stepper: Stepper, attempt: Attempt) -> bool:
    """Retreat if the corrector has carried the step past a corner. It may end on one."""
    start, end = attempt.ends[:2, 0]
    if stepper.here is None or not attempt.converged[0] or (share := stepper.system.corner(start, end)) is None:
        return False
    if attempt.lands[0] and (1 - share) * _length(end - start, attempt.scale[0]) < 1e-5 * NEAR_CORNER + stepper.tol:
        return False
    stepper.retreat(max(share * (1 - 5 * SHORT), 0.05))
    return True


def _round(stepper: Stepper, corner: _Corner, result: Corrected, scale: Array) -> Step:
    """The step to a state just past the corner."""
    assert stepper.here is not None
    start = stepper.z[0]
    heading = stepper.stride[0] / _length(stepper.stride[0], scale)
    after = result.equations
    end = result.z[0]
    error = max(float(result.error[0]), corner.doubt)
    ends = np.array([start, end, ONWARD * heading, ONWARD * result.tangent[0]])
    step = _Rounding(stepper.system, ends, result.normal[0], scale, error, stepper.tol, corner=corner.z)
    step.series = np.concatenate([[(end + start) / 2, (end - start) / 2], np.zeros((SERIES_NODES - 2, len(end)))])
    before = stepper.stretch(step, 0, stepper.here, AT_CORNER)
    beyond = stepper.stretch(step, 1, after)
    step.stretches = [before, beyond]
    # Where the parameter stays level from here on, the sign of its rate is round-off.
    if abs(result.tangent[0, -1]) > 1e-9 * scale[-1]:
        if (stepper.sense if before.is_level else heading[-1]) * result.tangent[0, -1] < 0:
            step.marks = [Mark(AT_CORNER, "fold", reverses=True)]
        elif crossed := abs((beyond.unstable or 0) - (before.unstable or 0)) or int(beyond.sign * before.sign < 0):
            step.marks = [Mark(AT_CORNER, "bifurcation", crossed)]
    finer = refine(result, stepper.tol)
    step.points[1.0] = Point.of(finer if finer.converged[0] else result, beyond.unstable)
    stepper.z = result.z
    stepper.stride = ends[None, 3]
    stepper.bend = 0 * result.z
    stepper.here = after
    stepper.slope = after.test_slope(stepper.stride, FIRST_DIFFERENCE)
    return step


def _beyond(stepper: Stepper, corner: _Corner, heading: Array, scale: Array) -> Corrected:
    """A state just past the corner, whose tangent leads away from it."""
    system = stepper.system
    gap = max(stepper.tol / 30, 1e-12, corner.doubt)
    behind = corner.z - max(NEAR_CORNER, gap) * heading
    is_blurred = gap > NEAR_CORNER
    # On a stiff branch, a state has to lie far along the path before it is clear of the kink.
    while gap < ONWARD:
        for result in _both_ways(stepper, corner.z, gap, heading, scale):
            z = result.z[0]
            if _length(z - corner.z, scale) > 100 * (gap + stepper.tol) or system.corner(behind, z) is None:
                continue
            # The Jacobian is that of the last iterate but one, which must lie on the same side.
            rounded = z + CLEAR_OF_CORNER * np.concatenate([_rounded(z) - z, z - _rounded(z)])
            if all(system.corner(z, other) is None for other in (result.equations.z[0], *rounded)):
                return result
            is_blurred = True
        gap *= 10
    raise ConvergenceError(
        TOO_STIFF if is_blurred else "the equations have a kink there, and no single way leads on from it"
    )


def _both_ways(stepper: Stepper, corner: Array, gap: float, heading: Array, scale: Array) -> Iterator[Corrected]:
    """Solutions at this distance from the corner, sought along the path of the equations that hold beyond it."""
    there = stepper.system.linearise((corner + gap * heading)[None])
    with np.errstate(all="ignore"):
        step, tangent = (each[0] for each in newton_step(there, (heading / scale**2)[None]))
        way = tangent / _length(tangent, scale)
        normal = way / scale**2 / (way / scale**2 @ way)
        on_path = there.z[0] + step
        nearest = on_path - way * (normal @ (on_path - corner))
    for side in (1, -1) if np.isfinite(nearest).all() else ():
        result = stepper.system.correct((nearest + side * gap * way)[None], side * normal[None], stepper.tol)
        if result.converged[0]:
            yield result
