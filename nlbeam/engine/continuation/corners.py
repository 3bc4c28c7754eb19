"""Corners of a path, where the Jacobian jumps. No step reaches across one, so every step is a smooth curve."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.step import SERIES_NODES, Mark, Point, Step, Stretch
from nlbeam.engine.continuation.stepper import FIRST_DIFFERENCE, Attempt, Stepper
from nlbeam.engine.newton import Corrected, newton_step
from nlbeam.engine.refinement import refine
from nlbeam.errors import ConvergenceError

# Each step toward a corner leaves this share of the way. From the scaled distance NEAR_CORNER, the rest is straight.
SHORT = 0.02
NEAR_CORNER = 1e-6
# The scaled length of the first step after a corner.
ONWARD = 0.03
# So many distances past a corner are tried, each ten times the last.
GAPS = 7
# A turn is a corner once it has cut the steps down to this scaled length. The next one is so many times as long.
SHARP = 1e-7
OVER = 10


def _length(stride: Array, scale: Array) -> float:
    return float((np.abs(stride) / scale).max())


def approach_corner(stepper: Stepper, aim: float | None) -> Step | None:
    """Shorten the stride if a corner lies on it. If that is close, take the step that rounds it."""
    z = stepper.z[0]
    stride = stepper.stride[0]
    if stepper.here is None:
        return None
    if (share := stepper.system.corner(z, z + stride)) is None:
        return _past_sharp_turn(stepper) if stepper.system.kinks_move and stepper.retried[0] else None
    if aim is not None and 0 < (aim - z[-1]) / (stride[-1] or np.inf) <= share:
        return None
    scale = stepper.system.per_unknown(stepper.sizes)[0]
    if share * _length(stride, scale) > min(NEAR_CORNER, np.sqrt(stepper.tol) / 10):
        stepper.retreat(share * (1 - SHORT))
        return None
    heading = stride / _length(stride, scale)
    return _round(stepper, _beyond(stepper, z + share * stride, heading, scale), scale)


def _past_sharp_turn(stepper: Stepper) -> Step | None:
    """Where a member first touches a stiff floor, or leaves it, the path turns too sharply for any step to follow."""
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
        # Along a path, the parameter turns back just where the determinant changes its sign.
        way = tangent / _length(tangent, scale) * np.sign(tangent[-1] * heading[-1] * there.sign * stepper.here.sign)
        if not (there.sound[0] and np.isfinite(way).all()):
            return None
        normal = way / scale**2
        result = stepper.system.correct(
            (corner + OVER * SHARP * way)[None], (normal / (normal @ way))[None], stepper.tol
        )
    if not result.converged[0] or _length(result.z[0] - corner, scale) > 10 * OVER * SHARP:
        return None
    return _round(stepper, result, scale)


def cuts_corner(stepper: Stepper, attempt: Attempt) -> bool:
    """Retreat if the corrector has carried the step past a corner. It may end on one."""
    start, end = attempt.ends[:2, 0]
    if stepper.here is None or not attempt.converged[0] or (share := stepper.system.corner(start, end)) is None:
        return False
    if attempt.lands[0] and (1 - share) * _length(end - start, attempt.scale[0]) < 1e-5 * NEAR_CORNER + stepper.tol:
        return False
    stepper.retreat(max(share * (1 - 5 * SHORT), 0.05))
    return True


def _round(stepper: Stepper, result: Corrected, scale: Array) -> Step:
    """The straight step to a state just past the corner."""
    assert stepper.here is not None
    before = stepper.here
    start = stepper.z[0]
    heading = stepper.stride[0] / _length(stepper.stride[0], scale)
    after = result.equations
    end = result.z[0]
    error = float(result.error[0])
    ends = np.array([start, end, end - start, ONWARD * result.tangent[0]])
    step = Step(stepper.system, ends, result.normal[0], scale, error, stepper.tol)
    step.series = np.concatenate([[(end + start) / 2, (end - start) / 2], np.zeros((SERIES_NODES - 2, len(end)))])
    step.stretches = [Stretch(1.0, before.count, before.sign), Stretch(2.0, after.count, after.sign)]
    # Where the parameter stays level from here on, the sign of its rate is round-off.
    if abs(result.tangent[0, -1]) > 1e-9 * scale[-1]:
        if heading[-1] * result.tangent[0, -1] < 0:
            step.marks = [Mark(1.0, "fold", reverses=True)]
        elif crossed := abs((after.count or 0) - (before.count or 0)) or int(after.sign != before.sign):
            step.marks = [Mark(1.0, "bifurcation", crossed)]
    finer = refine(result, stepper.tol) if stepper.system.kinks_move else result
    step.points[1.0] = Point.of(finer if finer.converged[0] else result, after.count)
    stepper.z = result.z
    stepper.stride = ends[None, 3]
    stepper.bend = 0 * result.z
    stepper.here = after
    stepper.slope = after.test_slope(stepper.stride, FIRST_DIFFERENCE)
    return step


def _beyond(stepper: Stepper, corner: Array, heading: Array, scale: Array) -> Corrected:
    """A state just past the corner, whose tangent leads away from it."""
    system = stepper.system
    behind = corner - NEAR_CORNER * heading
    # Beyond a stiff stop, a state has to lie far along the path before it moves by more than round-off.
    for gap in max(stepper.tol / 30, 1e-12) * 10.0 ** np.arange(GAPS):
        with np.errstate(all="ignore"):
            there = system.linearise((corner + gap * heading)[None])
            tangent = newton_step(there, (heading / scale**2)[None])[1][0]
            for way in (tangent / _length(tangent, scale) * side for side in (1, -1)):
                if not np.isfinite(way).all() or system.corner(behind, corner + max(NEAR_CORNER, gap) * way) is None:
                    continue
                normal = way / scale**2
                result = system.correct((corner + gap * way)[None], (normal / (normal @ way))[None], stepper.tol)
                near = result.converged[0] and _length(result.z[0] - corner, scale) < 100 * (gap + stepper.tol)
                # The Jacobian is that of the last iterate but one, which must lie past the corner too.
                if near and system.corner(behind, 2 * result.equations.z[0] - corner) is not None:
                    return result
    raise ConvergenceError("the equations have a kink there, and no single way leads on from it")
