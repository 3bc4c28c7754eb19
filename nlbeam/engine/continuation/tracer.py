"""One path, followed step by step on a mesh that follows the error, until one of its ends is met."""

from collections.abc import Callable
from contextlib import suppress
from math import isfinite
from typing import NamedTuple

import numpy as np

from nlbeam.engine.continuation.corners import approach_corner, cuts_corner, short_of_touch
from nlbeam.engine.continuation.event_errors import cells_for_modes, event_errors
from nlbeam.engine.continuation.events import Erratic, EventSearch, Unresolved
from nlbeam.engine.continuation.feature_watch import FeatureWatch
from nlbeam.engine.continuation.flutter import FlutterSearch
from nlbeam.engine.continuation.level import LevelSearch
from nlbeam.engine.continuation.path import Edge, Ending, Path, same_state
from nlbeam.engine.continuation.runaway import Runaway
from nlbeam.engine.continuation.step import Mark, Point, Step
from nlbeam.engine.continuation.stepper import MOST_GROWTH, Attempt, Stepper
from nlbeam.engine.continuation.until import Options, Target, Until
from nlbeam.engine.linearisation import Linearisation
from nlbeam.engine.phase import with_phase
from nlbeam.engine.refinement import ALLOWED, mode_limit, wanted_cells, worth_refining
from nlbeam.engine.spectrum.growth import Growth
from nlbeam.errors import ConvergenceError
from nlbeam.progress import progress

SHORTEST = 1e-12
MOST_TRIES = 60
MOST_REMESHES = 8
# Events are worth more meshes, since the error at a jump of the rates falls slowly.
MOST_EVENT_REMESHES = 24
# After so many new meshes for one step, cells only shrink. Else two meshes may call for each other in turn.
FREE_REMESHES = 2
# A tangent is that of Newton's last iterate but one. When so many ever shorter steps turn away from it, it is renewed.
STALE_TANGENT = 4
# A step whose events cannot be told apart is shortened to this share.
UNRESOLVED = 0.45
# An event whose parameter is this small beside the step's would lose its digits.
DWARFED = 0.05
# A step that hides a feature is taken again to end on it, and is then at most this share of its length.
SHORT_OF_FEATURE = 0.9
# A mesh is rebuilt when it could do with this share of its cells.
COARSEN = 0.6
FEW_CELLS = 24
# So many short steps in a row, on most of which round-off spoils the state or the test function, are a stall.
CRAWLING_STEPS = 16
SHORT_STEP = 0.02
# A slope of the test function is round-off if it is so many times its change over the step.
NOISY_SLOPE = 100
# So is a test function that stays erratic on so many ever shorter steps.
MOST_ERRATIC_TRIES = 5
ROUND_OFF = "the equations are so close to singular that round-off hides the way"
# The cause of a stall is sought at so many of the last points.
STALLING_POINTS = 6


class End(NamedTuple):
    """A reason to stop at σ, with the parameter's exact value there if one is asked for."""

    sigma: float
    ending: Ending
    met: Target | Mark | Edge | None = None
    value: float | None = None


class Tracer:
    """`leaves` may name an event at which the path is to be left, because it loses its stability there."""

    def __init__(
        self,
        stepper: Stepper,
        start: Point,
        until: Until,
        options: Options,
        leaves: Callable[[Step, Mark], bool] | None = None,
    ) -> None:
        self.stepper = stepper
        self.until = until
        self.leaves = leaves
        self.room = options.max_points - 1
        self.skip = until.skip
        self.to_locate = options.located
        self.path = Path(start)
        self.watch = stepper.system.edge_watch(stepper.tol)
        self.runaway = Runaway(start, until, stepper)
        self.features = FeatureWatch(stepper, self.path)
        self.featureless = False
        self.flutter = options.flutter
        # Of the motions at the end of the last step.
        self.growth: Growth | None = None
        # Of the test function, at the end of each step.
        self.slopes: list[float] = []
        self.is_noisy: list[bool] = []
        self.erratic_tries = 0

    def run(self) -> Path:
        path = self.path
        start = self.path.start
        for target, gap in zip(self.until.targets, self.runaway.first_gaps, strict=True):
            if gap == 0:
                path.ending = Ending.UNTIL
                path.met = target
        with progress("Following the path") as report:
            try:
                while not path.ending:
                    self._take(self.step())
                    report(len(path.steps), f"{start.system.parameter} {path.last.z[-1]:.6g}")
            except ConvergenceError as error:
                path.edge = self.watch.best_estimate(path.steps[-1]) if self.watch and path.steps else None
                path.ending = Ending.LIMIT if path.edge else Ending.STALLED
                path.detail = self._obstacle() or str(error)
            except KeyboardInterrupt:
                path.ending = Ending.INTERRUPTED
        return path

    def _obstacle(self) -> str | None:
        """The last steps before a stall may flit from one side of a kink to the other, so each is asked."""
        points = [self.path.last, *self.path.points()[-2 : -STALLING_POINTS - 1 : -1]]
        return next(filter(None, (point.system.obstacle(point.z) for point in points)), None)

    def _aim(self) -> float | None:
        return self.until.aim(float(self.stepper.z[0, -1]), float(np.sign(self.stepper.stride[0, -1])))

    def step(self) -> Step:
        """The next step, with its events."""
        stepper = self.stepper
        features = self.features
        remeshes = 0
        why = "the steps have shrunk to nothing"
        sharp_turns = 0
        for _ in range(MOST_TRIES):
            if step := approach_corner(stepper, aim := self._aim()):
                return step
            attempt = stepper.attempt(aim)
            result = attempt.result
            if not attempt.lands[0] and (np.abs(stepper.stride) / attempt.scale).max() < SHORTEST:
                break
            if cuts_corner(stepper, attempt):
                why = "the equations have a kink that the steps cannot reach"
            elif not attempt.sound[0]:
                why = "the path turns too sharply" if attempt.converged[0] else "Newton's method does not converge"
                stepper.retreat(short_of_touch(stepper, attempt) or attempt.shortening)
                sharp_turns += attempt.converged[0]
                if sharp_turns == STALE_TANGENT and attempt.converged[0] and stepper.here:
                    with suppress(ConvergenceError):
                        stepper.resume()
            elif finer := features.finer(attempt, suspects := features.suspects(attempt, is_remeshed=remeshes > 0)):
                # The feature may travel along the segments from here on, where no mesh could wait for it.
                stepper.system = finer
                stepper.resume()
            elif (sigma := features.first_hidden(attempt, suspects.places)) is not None:
                why = "the equations change abruptly there"
                stepper.retreat(min(sigma, SHORT_OF_FEATURE))
            elif remeshes < MOST_REMESHES and worth_refining(result, stepper.tol)[0]:
                remeshes += 1
                wanted = wanted_cells(result, stepper.tol)
                stepper.remesh(wanted if remeshes <= FREE_REMESHES else wanted.clip(min=1), attempt)
            elif features.meets_confined_feature(attempt, suspects.places):
                why = "its rates have more narrow features than can be resolved"
            elif (found := self._with_events(attempt)) is None:
                why = "its events cannot be told apart"
            else:
                step, end = found
                errors = event_errors(step, result.scales) if self.to_locate > 0 else np.zeros(1)
                if errors.max() <= mode_limit(step.tol) or remeshes == MOST_EVENT_REMESHES:
                    step.allow_for(float(errors.max()))
                    if any(mark.kind != "fold" for mark in step.marks):
                        step.allow_for(step.system.jacobian_error)
                    return self._advance(attempt, step, end)
                remeshes += 1
                stepper.remesh(cells_for_modes(errors, step), attempt)
        raise ConvergenceError(why)

    def _with_events(self, attempt: Attempt) -> tuple[Step, Linearisation] | None:
        """The step and the equations at its end, if its events are clear. Else retreat."""
        stepper = self.stepper
        result = attempt.result
        start = stepper.here
        end = result.equations
        slope = result.slope
        error = float(result.error[0])
        step = Step(
            stepper.system, attempt.ends[:, 0], attempt.normal[0], attempt.scale[0], error, stepper.tol, not start
        )
        if start is None:
            step.stretches = [stepper.stretch(step, 1, end)]
        else:
            if is_level := stepper.is_level(step.ends[2:], step.scale):
                before = self.path.steps[-1].stretch_at(1.0) if self.path.steps else None
                search: EventSearch = LevelSearch(step, stepper.sense, before)
            else:
                search = EventSearch(step, start, end, (float(stepper.slope[0]), float(slope[0])))
            try:
                search.run() if self.to_locate > 0 else search.find_turns()
            except Unresolved as cause:
                self.erratic_tries = self.erratic_tries + 1 if isinstance(cause, Erratic) else 0
                if self.erratic_tries == MOST_ERRATIC_TRIES:
                    raise ConvergenceError(ROUND_OFF) from None
                stepper.retreat(UNRESOLVED)
                return None
            self.erratic_tries = 0
            end = end if is_level else search.end
            for mark in step.marks[:1]:
                if max(stepper.sizes[0, -1], abs(step.guess(np.array([mark.sigma]))[0, -1])) < DWARFED * step.scale[-1]:
                    stepper.retreat(max(2.1 * mark.sigma, 1e-6))
                    return None
        return step, end

    def _advance(self, attempt: Attempt, step: Step, end: Linearisation) -> Step:
        stepper = self.stepper
        last = step.stretch_at(1.0)
        ends_level = last.is_level and stepper.is_level(step.ends[3], step.scale)
        slope = np.zeros(1) if ends_level else attempt.result.slope
        step.points[1.0] = Point.of(attempt.result, last.unstable if ends_level else end.count)
        self.path.arrival = attempt.result if attempt.lands[0] and step.series is None else None
        self.features.extent.add(step.system, step.ends)
        self.featureless = attempt.room[0] == MOST_GROWTH and abs(slope[0]) < 0.1
        self.slopes.append(float(slope[0]))
        if stepper.here is not None and not step.system.kinks_move and not last.is_level:
            change = abs(end.factors.log_size[0] - stepper.here.factors.log_size[0])
            self.is_noisy.append(abs(slope[0]) > 1 + NOISY_SLOPE * change)
        stepper.advance(attempt, end, slope)
        self._coarsen(attempt)
        return step

    def _coarsen(self, attempt: Attempt) -> None:
        stepper = self.stepper
        mesh = self.stepper.system.mesh
        # Moving kinks call for a new mesh at almost every step anyway.
        if len(mesh) > FEW_CELLS and not stepper.system.kinks_move:
            wanted = wanted_cells(attempt.result, stepper.tol)
            if mesh.counts(wanted).sum() < COARSEN * len(wanted):
                stepper.remesh(wanted)
                return
        if stepper.system.phase:  # the free direction turns along the path
            stepper.system = with_phase(stepper.system, stepper.z[0])
            stepper.resume()

    def _take(self, step: Step) -> None:
        path = self.path
        if not self.stepper.is_level(step.ends[3], step.scale):
            self.stepper.sense = float(np.sign(step.ends[3, -1]))
        if self.flutter and step.system.may_flutter:
            self.growth = FlutterSearch(step, self.growth).run()
        for mark in step.marks:
            point = step.points[mark.sigma] = step.point(mark.sigma)
            if step.series is None and point.system is not step.system:
                # It was found on the step's mesh, which has no edges on its kinks.
                point.error = max(point.error, point.system.distance(point.z, step.system, step.state(mark.sigma)[0]))
            if point.unstable is not None:
                point.unstable = min(point.unstable, step.stretch_at(np.nextafter(mark.sigma, 2)).unstable or 0)
        path.steps.append(step)
        self.to_locate -= len(step.marks)
        if end := self._first_end(step):
            if isinstance(end.met, Target) and end.value is None and end.sigma not in step.points:
                step.points[end.sigma] = step.point_where(end.met.gap, end.sigma)
            path.cut(end.sigma, end.value)
            path.ending = end.ending
            path.edge, path.met = (end.met, None) if isinstance(end.met, Edge) else (None, end.met)
            if end.ending == Ending.LOOP:
                step.marks = [mark for mark in step.marks if mark.sigma < end.sigma]
        elif self.runaway.is_lost(step, self.featureless, self.slopes[-1] if self.slopes else 0.0):
            # A parameter may also die away on the approach to an edge.
            path.edge = self.watch.best_estimate(step) if self.watch and self.runaway.dwindles else None
            path.ending = Ending.LIMIT if path.edge else Ending.GIVEN_UP
        elif self._crawls():
            raise ConvergenceError(ROUND_OFF)
        self.room -= len(step.points)

    def _crawls(self) -> bool:
        """Short steps are in order while they round a sharp turn, which the test function shows."""
        steps = self.path.steps[-CRAWLING_STEPS:]
        slopes = self.slopes[-CRAWLING_STEPS:]
        if len(steps) < CRAWLING_STEPS or not all(step.length < SHORT_STEP for step in steps):
            return False
        is_inexact = 2 * sum(step.error > ALLOWED * step.tol for step in steps) > CRAWLING_STEPS
        is_blind = 2 * sum(self.is_noisy[-CRAWLING_STEPS:]) > CRAWLING_STEPS
        return is_blind or (is_inexact and np.median(np.abs(slopes)) < 0.1)

    def _first_end(self, step: Step) -> End | None:
        until = self.until
        ends = []
        for mark in filter(until.ends_at, step.marks):
            self.skip -= mark.multiplicity
            ends += [End(mark.sigma, Ending.UNTIL, mark)] if self.skip < 0 else []
        for target in until.targets:
            value = None if target.read else target.value
            ends += [End(sigma, Ending.UNTIL, target, value) for sigma in _arrival(step, target)]
        for bound in filter(isfinite, until.region):
            ends += [End(sigma, Ending.REGION, None, bound) for sigma in _arrival(step, Target(bound))]
        ends += [End(sigma, Ending.LOOP) for sigma in self._returns(step)]
        if self.watch and (edge := self.watch.check(step, self._aim() if until.values else None)):
            ends.append(End(edge.sigma, Ending.LIMIT, edge))
        if self.room <= len(step.points):
            ends.append(End(sorted(step.points)[self.room - 1], Ending.MAX_POINTS))
        first = min(ends, key=lambda end: end.sigma, default=None)
        for mark in step.marks:
            if self.leaves and (first is None or mark.sigma < first.sigma) and self.leaves(step, mark):
                return End(mark.sigma, Ending.UNSTABLE, mark)
        return first

    def _returns(self, step: Step) -> list[float]:
        """Where the path is back at its start."""
        path = self.path
        first = self.path.steps[0]
        if first.from_bifurcation:
            candidates = [mark.sigma for mark in step.marks if mark.kind == "bifurcation"]
        else:
            sense = np.sign(first.ends[2, -1])
            value = path.start.z[-1]
            before = (step.ends[0, -1] - value) * sense
            after = (step.ends[1, -1] - value) * sense
            passes = step is not first and (before < 0 <= after or any(mark.reverses for mark in step.marks))
            candidates = step.zeros(Target(float(path.start.z[-1])).gap) if passes else []
        return [sigma for sigma in candidates if same_state(step.point(sigma), path.start, step.scale)]


def _arrival(step: Step, target: Target) -> list[float]:
    if target.read is None and not step.marks:
        before = step.ends[0, -1] - target.value
        after = step.ends[1, -1] - target.value
        if after == 0 or before * after >= 0:
            return [1.0] if after == 0 else []
    return step.zeros(target.gap, first=True)
