"""A curve of events over a range of its parameter. It may turn, leave the range at its start, and come back."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from nlbeam.engine.continuation.path import Ending, Path, same_state
from nlbeam.engine.continuation.step import Point
from nlbeam.engine.continuation.until import Options, Target, Until
from nlbeam.engine.curves.follow import follow_event
from nlbeam.engine.curves.system import EventSystem
from nlbeam.engine.newton import Corrected
from nlbeam.engine.refinement import settle
from nlbeam.errors import NlbeamError

# A curve is followed back beyond its start, in case it turns again: by so many times the range, and so many steps.
BEYOND_START = 3
STEPS_BEYOND = 100

Stage = tuple[float, float]
# From the last point on another stage, to the first on this one, which is entered at the first of its two values.
Enter = Callable[[Point, Stage], Corrected]


def follow_range(
    start: Corrected,
    stages: Sequence[Stage],
    options: Options,
    *,
    targets: tuple[Target, ...] = (),
    enter: Enter | None = None,
) -> Path:
    """To the end of the last stage, or to one of the other `targets`. Each stage has a system of its own."""
    path = Path(Point.of(start, None))
    index = 0
    sense = 1
    stage = stages[0]
    while True:
        room = max(options.max_points - len(path.points()) + 1, 2)
        path.join(_over(start, stage, targets, replace(options, max_points=room)))
        if path.ending == Ending.REGION:
            sense = -sense
        elif path.ending != Ending.UNTIL or path.met in targets or index + sense == len(stages):
            return path
        try:
            if index + sense >= 0:
                assert enter is not None
                index += sense
                stage = stages[index] if sense > 0 else (stages[index][1], stages[index][0])
                start = enter(path.last, stage)
            elif _comes_back(path, stages[-1][1], targets, options):
                sense = 1
                stage = stages[0]
                start = settle(path.last.system, path.last.z[None], options.tol)
            else:
                return path
        except NlbeamError as error:
            path.ending = Ending.STALLED
            path.detail = f"the problem changes abruptly there ({error})"
            return path
        except KeyboardInterrupt:
            path.ending = Ending.INTERRUPTED
            return path


def _over(start: Corrected, stage: Stage, targets: tuple[Target, ...], options: Options) -> Path:
    """It ends as asked at the far end of the stage, and as leaving its region if it comes back to the near end."""
    near, far = stage
    region = (near, np.inf) if far > near else (-np.inf, near)
    return follow_event(start, Until((Target(far), *targets), region=region), options)


def _comes_back(path: Path, stop: float, targets: tuple[Target, ...], options: Options) -> bool:
    """Whether a curve that is back at its first value turns again, and goes on in its range. Else it ends here."""
    last = path.last
    first = float(path.start.z[-1])
    stage = first, first - BEYOND_START * (stop - first)
    try:
        start = settle(last.system, last.z[None], options.tol)
        outside = _over(start, stage, targets, replace(options, max_points=min(STEPS_BEYOND, options.max_points)))
    except NlbeamError:  # the problem has no meaning there
        outside = Path(last)
    if outside.ending in (Ending.REGION, Ending.INTERRUPTED) or outside.met in targets:
        path.join(outside)
        if outside.ending == Ending.REGION and _is_start(path):
            path.ending = Ending.LOOP
        return path.ending == Ending.REGION
    turns = [step.points[mark.sigma].z[-1] for step, mark in path.marks()]
    kind = cast(EventSystem, last.system).criterion.kind
    path.met = None
    path.ending = Ending.TURNED
    path.detail = "it leaves its range"
    if turns:
        path.detail += f". It turned back at {turns[-1]:.9g}, where the {kind} meets another and both vanish"
    return False


def _is_start(path: Path) -> bool:
    return same_state(path.last, path.start, path.steps[-1].scale)
