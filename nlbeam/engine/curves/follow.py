"""A curve of events, followed through its turns to where the event vanishes or is destroyed."""

from dataclasses import replace
from typing import cast

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.filling import fill
from nlbeam.engine.continuation.follow import sense_toward
from nlbeam.engine.continuation.path import Ending, Path
from nlbeam.engine.continuation.step import Mark, Point, Step
from nlbeam.engine.continuation.stepper import Attempt, Prediction, Stepper
from nlbeam.engine.continuation.tracer import Tracer
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.engine.curves.obstacles import loss_at, obstacle_at
from nlbeam.engine.curves.system import EventSystem
from nlbeam.engine.newton import Corrected
from nlbeam.engine.roots import last_true
from nlbeam.errors import ConvergenceError

# The first step changes no kind of unknown, nor the parameter, by more than this share.
FIRST_STEP = 0.1
# A step holds the parameter if that moves at least at this share of the pace of the other unknowns.
HELD_PACE = 0.3
# After so many steps have missed their aim, the next ones pass it. If they cannot, and miss it again, the curve ends
# once this share of its way is left.
MISSED_LANDINGS = 2
CLOSE_TO_AIM = 1e-4
# At a turn, the first parameter stands still too if its pace is below this share of the step's.
STANDSTILL = 1e-4
# A frequency has fallen to zero at this share of the first one.
STOPPED = 1e-3
# The place where an event is destroyed is located to this share of a step.
DESTRUCTION = 1e-3


def follow_event(start: Corrected, until: Until, options: Options, *, turns: bool = True) -> Path:
    """The curve from a solution of an EventSystem. Its marks are its turns. Without `turns`, the first one ends it."""
    system = cast(EventSystem, start.system)
    value = float(start.z[0, -1])
    longest = min(abs(until.values[0] - value) if until.values else np.inf, 10 * system.family.scale(value) or np.inf)
    step = FIRST_STEP / max(1 / (longest or 1.0), float(start.relative(start.tangent)[0])) / options.caution
    sense = np.sign(until.values[0] - value) if until.values else sense_toward(start, step, until)
    stepper = _CurveStepper.leaving(start, sense * step, options.tol, options.caution)
    path = _CurveTracer(stepper, Point.of(start, None), until, replace(options, located=0), turns).run()
    if cast(_CurveStepper, stepper).is_degenerate:
        path.ending = Ending.VANISHED
    elif path.ending == Ending.STALLED:
        path.detail = obstacle_at(path.last) or path.detail
    return path


class _CurveStepper(Stepper):
    # The steps that have failed to end on their aim, and whether the problem has no meaning beyond that.
    missed = 0
    is_bounded = False
    # The way from the start to the aim.
    range = 0.0
    is_degenerate = False

    def attempt(self, aim: Array | float | None = None) -> Attempt:
        """An aim where the event is degenerate, as where two modes coincide, is passed and then interpolated."""
        self.range = self.range or (0.0 if aim is None else float(np.abs(aim - self.z[0, -1])))
        passes = aim is not None and self.missed >= MISSED_LANDINGS and not self.is_bounded
        attempt = super().attempt(None if passes else aim)
        self.missed += int(attempt.lands[0] and not attempt.sound[0])
        self.is_bounded |= passes and not attempt.result.equations.sound[0]
        if aim is not None and self.missed > MISSED_LANDINGS and abs(aim - self.z[0, -1]) < CLOSE_TO_AIM * self.range:
            self.is_degenerate = True
            raise ConvergenceError(f"it comes no closer to {aim:.9g}, at which the event is degenerate")
        return attempt

    def is_level(self, tangent: Array, scale: Array, doubt: Array | float = 0.0) -> bool:
        """No determinant is watched on a curve, so that needs no care."""
        return False

    def predict(self, aim: Array | float) -> Prediction:
        self.bend = cast(EventSystem, self.system).transported(self.z, self.stride, self.bend)
        return super().predict(aim)

    def _normal(self, scale: Array, lands: Array) -> Array:
        """Far from a turn it holds the parameter, since each new value of that poses the problem anew."""
        pace = np.abs(self.stride[:, -1]) / self.system.parameter_scale(scale[0])
        is_held = ~self.retried & (pace > HELD_PACE * (np.abs(self.stride) / scale)[:, :-1].max(axis=1))
        return super()._normal(scale, lands | is_held)


class _CurveTracer(Tracer):
    def __init__(self, stepper: Stepper, start: Point, until: Until, options: Options, turns: bool) -> None:
        # The curve starts on the edge of its region, so that counts only once it has turned.
        self.bounded = until
        unbounded = replace(until, region=(-np.inf, np.inf))
        super().__init__(stepper, start, unbounded, options, lambda step, mark: not turns or _vanishes(step, mark))

    def _take(self, step: Step) -> None:
        path = self.path
        if is_lost := loss_at(step.points[1.0]) is not None:
            step.marks = []
        step.marks = [mark._replace(kind="turn") for mark in step.marks]
        self.until = self.bounded if step.marks else self.until
        super()._take(step)
        if path.ending == Ending.UNSTABLE:
            _end_where_it_vanishes(path)
        elif is_lost and (loss := loss_at(path.last)):
            _end_before(path, step, max(step.points), loss)


def _vanishes(step: Step, turn: Mark) -> bool:
    """Whether both parameters turn back at once, as at a cusp."""
    return bool(abs(step.tangent(turn.sigma)[-2]) < STANDSTILL * step.length * step.scale[-2])


def _end_where_it_vanishes(path: Path) -> None:
    system = cast(EventSystem, path.last.system)
    kind = system.criterion.kind
    path.steps[-1].marks.pop()
    path.met = None
    path.ending = Ending.CUSP if kind == "fold" else Ending.VANISHED
    frequency = abs(system.split(path.last.z[None]).frequency[0])
    if system.criterion.oscillates and frequency < STOPPED * system.units.frequency:
        path.detail = "the frequency falls to zero, and flutter gives way to divergence"
    elif kind != "fold":
        path.detail = f"the {kind} meets another and disappears"


def _end_before(path: Path, step: Step, sigma: float, loss: str) -> None:
    """End where the event is last sound, before this σ of a step."""

    def is_sound(at: float) -> bool:
        point = step.point(at)
        return point.error <= step.tol and loss_at(point) is None

    last = max((at for at in step.points if at < sigma), default=0.0)
    # Most often the loss sets in at once.
    if is_sound(last + DESTRUCTION * (sigma - last)):
        last = last_true(is_sound, last, sigma, DESTRUCTION)
    del path.steps[path.steps.index(step) + bool(last) :]
    if last:
        path.cut(last)
    path.met = None
    path.ending = Ending.DESTROYED
    path.detail = loss


def fill_curve(path: Path, options: Options) -> None:
    """Add the points between the steps. The curve ends before the first that is no event."""
    fill(path, options.min_points, options.tol)
    for step in path.steps:
        for sigma, point in sorted(step.points.items()):
            if loss := loss_at(point):
                return _end_before(path, step, sigma, loss)
