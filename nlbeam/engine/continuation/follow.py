"""Following a path from a regular state or from a bifurcation, and keeping to the stable branch if that is asked."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nlbeam.engine.continuation.branch_point import BranchPoint, Way
from nlbeam.engine.continuation.jumps import Fall, jump
from nlbeam.engine.continuation.path import Ending, Path
from nlbeam.engine.continuation.step import Mark, Point, Step
from nlbeam.engine.continuation.stepper import Stepper
from nlbeam.engine.continuation.tracer import Tracer
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.engine.newton import Corrected
from nlbeam.errors import NlbeamError


def from_state(start: Corrected, step: float, until: Until, options: Options) -> Path:
    """`step` is the first one, along the state's tangent."""
    stepper = Stepper.leaving(start, step / options.caution, options.tol, options.caution)
    point = (
        Point.of(start, start.equations.count)
        if start.z.any()
        else Point(start.system, start.z[0], 0.0, start.equations.count)
    )
    return _follow(stepper, point, until, options)


def sense_toward(start: Corrected, step: float, until: Until) -> float:
    """+1 if this step along the state's tangent starts toward the first target, and else -1."""
    for target in until.targets:
        here, ahead = target.gap(start.system, start.z + np.array([[0.0], [1e-4 * step]]) * start.tangent)
        if here and ahead != here:
            return float(np.sign((here - ahead) * here))
    return 1.0


def toward(start: Corrected, step: float, until: Until, options: Options) -> Path:
    """As `from_state`, to the side on which `until` lies."""
    step *= sense_toward(start, step, until)
    return either_way(lambda until: from_state(start, until.sense * step, until, options), until)


def either_way(follow: Callable[[Until], Path], until: Until) -> Path:
    """The path in the sense of `until`. If that is given up, the opposite one takes its place if it arrives.

    A value of the parameter says itself which way to go.
    """
    path = follow(until)
    if path.ending != Ending.GIVEN_UP or until.values:
        return path
    try:
        opposite = follow(replace(until, sense=-until.sense))
    except NlbeamError:  # the problem has no meaning on that side
        return path
    return opposite if opposite.ending in (Ending.UNTIL, Ending.INTERRUPTED) else path


def from_bifurcation(origin: BranchPoint, way: Way, until: Until, options: Options) -> Path:
    return _follow(origin.stepper(way, options.tol, options.caution), origin.point, until, options)


def _follow(stepper: Stepper, start: Point, until: Until, options: Options) -> Path:
    if not options.stable:
        return Tracer(stepper, start, until, options).run()
    choice = _StableChoice(options, must="unstable" in until.events)
    path = Path(start, ending=Ending.UNSTABLE)
    if options.jump and start.counted(options.tol):
        choice.fall = Fall([], float(np.sign(stepper.stride[0, -1])) * start.system.parameter_scale(start.z))
    else:
        path = Tracer(stepper, start, until, options, choice.leaves).run()
    while path.ending == Ending.UNSTABLE and (onward := _onward(path, choice, until, options)):
        room = options.max_points - len(path.points()) + 1
        if room < 2:
            path.ending = Ending.MAX_POINTS
            break
        path.join(Tracer(*onward, until, replace(options, max_points=room), choice.leaves).run())
    return path


def _onward(path: Path, choice: "_StableChoice", until: Until, options: Options) -> tuple[Stepper, Point] | None:
    """How a path goes on from the loss of its stability, and from where."""
    found = choice.found
    fall = choice.fall
    choice.found = choice.fall = None
    if found:
        origin, way = found
        return origin.stepper(way, options.tol, options.caution), origin.point
    stepper = fall and jump(path, fall, until, options)
    choice.stable = True
    return (stepper, path.last) if stepper else None


class _StableChoice:
    """Looks for a stable branch at each bifurcation. If there is none, a path that `must` stay stable ends there.

    One that may jump is left at every loss of stability, with the way to `fall` if there is one.
    Where the problem has no count, a path is stable until its first event, and a branch takes over that stability
    if the parameter keeps its direction on it.
    """

    def __init__(self, options: Options, must: bool) -> None:
        self.tol = options.tol
        self.jumps = options.jump
        self.must = must
        self.stable = True
        # The sense in which the parameter moved at the last event. A level stretch has none of its own.
        self.onward = 0.0
        self.found: tuple[BranchPoint, Way] | None = None
        self.fall: Fall | None = None

    def leaves(self, step: Step, mark: Mark) -> bool:
        stretch = step.stretch_at(mark.sigma)
        was_stable = self.stable if stretch.unstable is None else stretch.unstable == 0
        self.stable = False
        if not was_stable or mark.kind == "flutter":
            return was_stable and self.jumps
        directions = [step.tangent(mark.sigma)]
        rate = step.tangent(mark.sigma / 2 if mark.reverses else mark.sigma)[-1]
        onward = (self.onward or np.sign(step.ends[0, -1])) if stretch.is_level else np.sign(rate)
        self.onward = onward
        if mark.kind != "fold":
            origin = BranchPoint.on(step, mark)
            ways = origin.likely_ways(self.tol)
            if way := next((way for way in ways if self._is_stable(origin, way, onward)), None):
                self.found = (origin, way)
                self.stable = True
                return True
            directions[:0] = [origin.at_fixed_parameter(way.stride) for way in ways]
        if self.jumps:
            self.fall = Fall(directions, float(onward * step.scale[-1]))
        return self.jumps or (self.must and mark.kind == "bifurcation")

    def _is_stable(self, origin: BranchPoint, way: Way, onward: float) -> bool:
        glimpse = origin.glimpse(way, self.tol)
        # A level branch is neutral, and may rise further on.
        moves_on = any(step.ends[3, -1] * onward > 0 or step.stretch_at(1.0).is_level for step in glimpse.steps[:1])
        return moves_on and not glimpse.last.counted(self.tol)
