"""The stability along a curve of events, and the places where other events cross it."""

from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise
from math import isclose
from typing import cast

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.path import Path
from nlbeam.engine.continuation.step import Mark, Point, Step, Stretch
from nlbeam.engine.curves.system import EventSystem
from nlbeam.engine.linearisation import Linearisation
from nlbeam.engine.roots import find_roots
from nlbeam.engine.spectrum.crossing import is_clear
from nlbeam.engine.spectrum.growth import Growth
from nlbeam.engine.system import System

# Stability is read at least this far to each side of an event, beside the scales.
NEAREST_SIDE = 1e-5
# A crossing is sought between two points, on a part of the step that reaches beyond them by one of these shares.
SPARE_WIDTHS = (0.03, 0.2)


def _reach(tol: float) -> float:
    """Far enough to clear the event's error, and near enough for its square to stay within the tolerance."""
    return max(float(np.sqrt(tol)) / 3, NEAREST_SIDE)


def base_point(point: Point, unstable: int | None = None) -> Point:
    """The state at a point of a curve, as one of the problem in its first parameter."""
    base, state = cast(EventSystem, point.system).in_first_parameter(point.z[None])
    return Point(base, state[0], point.error, unstable, point.cause)


def critical_state(point: Point, tol: float) -> Point:
    """The same, with the stability of the event's more stable side."""
    return base_point(point, _unstable(point, tol))


def _unstable(point: Point, tol: float) -> int | None:
    if point.unstable is None and _may_flutter(point):
        _growth(point, tol)
        return point.unstable
    return _counted(point, tol)


def _may_flutter(point: Point) -> bool:
    return cast(EventSystem, point.system).problems(point.z[-1:]).together.may_flutter


def _counted(point: Point, tol: float) -> int | None:
    """If the problem has an exact count. The point keeps it."""
    if point.unstable is None:
        base, sides = cast(EventSystem, point.system).beside(point.z[None], _reach(tol))
        counts = base.linearise(sides).unstable
        point.unstable = None if counts is None else int(counts.min())
    return point.unstable


def _growth(point: Point, tol: float) -> Growth | None:
    """On the more stable side. A point that has no count yet takes this one."""
    base, sides = cast(EventSystem, point.system).beside(point.z[None], _reach(tol))
    found = base.growth(sides[:1], tol)
    if found is None or found.growing:
        other = base.growth(sides[1:], tol)
        if other is None or not other.growing or (found and other.growing < found.growing):
            found = other
    if found and point.unstable is None:
        point.unstable = found.growing
    return found


def _is_calm(readings: list[Growth | None]) -> bool:
    first, middle, last = readings
    if not (first and middle and last and first.growing == middle.growing == last.growing):
        return False
    return is_clear(first, middle, last, real_too=True)


def _count_motions(points: dict[float, Point], growth: Callable[[Point], Growth | None]) -> None:
    """As on a path, three points whose exponents show that none can cross speak for all those between them."""
    places = sorted(points)
    if len(places) <= 3:
        return
    half = (len(places) - 1) // 2
    three = places[0], places[half], places[2 * half]
    if isclose(three[1], (three[0] + three[2]) / 2) and _is_calm([growth(points[sigma]) for sigma in three]):
        for sigma in places[1 : 2 * half]:
            points[sigma].unstable = points[three[1]].unstable
        return
    for part in places[: half + 1], places[half:]:
        _count_motions({sigma: points[sigma] for sigma in part}, growth)


def count_turns(path: Path, tol: float) -> None:
    """At a turn the path only touches the event, so both its sides are alike. The points beside it tell more."""
    points = path.points()
    for step, mark in path.marks():
        index = points.index(turn := step.points[mark.sigma])
        counts = [_unstable(point, tol) for point in points[index - 1 : index + 2]]
        turn.unstable = min((count for count in counts if count is not None), default=None)


def share_counts(path: Path, tol: float) -> None:
    """A step whose points all have one count gives it to any others that are asked for."""
    before = path.start
    growth = cache(partial(_growth, tol=tol))
    for step in path.steps:
        if not step.marks and _may_flutter(before):
            _count_motions({0.0: before} | step.points, growth)
        counts = {_unstable(point, tol) for point in (before, *step.points.values())}
        step.stretches = [Stretch(1.0, counts.pop() if len(counts) == 1 else None, 1)]
        before = step.points[max(step.points)]


def mark_crossings(path: Path, tol: float) -> None:
    """Where the problem has an exact count, add a "crossing" wherever another mode turns critical."""
    before = path.start
    if _counted(before, tol) is None:
        return
    for step in path.steps:
        # A point that has fallen right on a crossing is inexact, and gives way to it.
        inexact = [sigma for sigma in sorted(step.points)[:-1] if step.points[sigma].error > max(tol, step.error)]
        places = [(0.0, before), *((at, point) for at, point in sorted(step.points.items()) if at not in inexact)]
        for (low, first), (high, last) in pairwise(places):
            if _counted(first, tol) != _counted(last, tol):
                step.points = {at: point for at, point in step.points.items() if not low < at < high}
                _mark_between(step, low, high)
        before = places[-1][1]


def _mark_between(step: Step, low: float, high: float) -> None:
    """The other mode is critical a little earlier on one side of the curve, and as much later on the other."""
    # No state can be solved for at a crossing, so it is found on a series. That needs a part whose nodes keep clear.
    for spare in SPARE_WIDTHS:
        start = low - spare * (high - low)
        width = (1 + 1.5 * spare) * (high - low)
        if (part := _part(step, start, width)).resolved():
            break
    else:
        return

    @cache
    def sides(sigma: float) -> tuple[System, Array]:
        return cast(EventSystem, step.system).beside(part.state((sigma - start) / width), _reach(step.tol))

    def beside(side: int, sigma: float) -> Linearisation:
        base, states = sides(sigma)
        return base.linearise(states[side, None])

    close = max(step.tol / 300 / step.length, 1e-15)
    first, second = (find_roots(partial(beside, side), start, start + width, xtol=close, rtol=1e-15) for side in (0, 1))
    if len(first) == len(second):
        places, repeats = np.unique(np.round(np.add(first, second) / 2, 12), return_counts=True)
        for sigma, multiplicity in zip(places.tolist(), repeats.tolist(), strict=True):
            is_new = all(abs(sigma - mark.sigma) > _reach(step.tol) for mark in step.marks)
            if is_new and 0 < sigma < max(step.points):
                step.points[sigma] = part.point((sigma - start) / width)
                step.marks = sorted([*step.marks, Mark(sigma, "crossing", multiplicity)])


def _part(step: Step, start: float, width: float) -> Step:
    found = step.correct(np.array([start, start + width]))
    ends = np.concatenate([found.z, width * found.tangent])
    return Step(
        step.system, ends, step.normal / width, step.scale, step.error, step.tol, stretches=[Stretch(1, None, 1)]
    )
