"""The stability along a curve of events, and the places where other events cross it."""

from functools import cache, partial
from itertools import pairwise
from typing import cast

import numpy as np

from nlbeam.engine.continuation.path import Path
from nlbeam.engine.continuation.step import Mark, Point, Step
from nlbeam.engine.curves.system import EventSystem
from nlbeam.engine.linearisation import Linearisation
from nlbeam.engine.roots import find_roots

# Stability is read at least this far to each side of an event, beside the scales.
NEAREST_SIDE = 1e-5


def _reach(tol: float) -> float:
    """Far enough to clear the event's error, and near enough for its square to stay within the tolerance."""
    return max(float(np.sqrt(tol)) / 3, NEAREST_SIDE)


def critical_state(point: Point, tol: float) -> Point:
    """The state at a point of a curve, with the stability of the event's more stable side."""
    system = cast(EventSystem, point.system)
    z = point.z[None]
    base, sides = system.beside(z, _reach(tol))
    unstable = None
    if (counts := base.linearise(sides).unstable) is not None:
        unstable = int(counts.min())
    elif base.may_flutter:
        for side in sides:
            if unstable != 0 and (growth := base.growth(side[None], tol)) is not None:
                unstable = growth.growing if unstable is None else min(unstable, growth.growing)
    return Point(base, system.state(z)[0], point.error, unstable, point.cause)


def mark_crossings(path: Path, tol: float) -> None:
    """Where the problem has an exact count, add a "crossing" wherever another mode turns critical."""

    @cache
    def count(point: Point) -> int | None:
        base, sides = cast(EventSystem, point.system).beside(point.z[None], _reach(tol))
        counts = base.linearise(sides).unstable
        return None if counts is None else int(counts.min())

    before = path.start
    if count(before) is None:
        return
    for step in path.steps:
        places = [(0.0, before), *sorted(step.points.items())]
        for (low, first), (high, last) in pairwise(places):
            if count(first) != count(last) and step.resolved():
                _mark_between(step, low, high)
        before = places[-1][1]


def _mark_between(step: Step, low: float, high: float) -> None:
    """The other mode is critical a little earlier on one side of the curve, and as much later on the other."""

    def beside(side: int, sigma: float) -> Linearisation:
        base, sides = cast(EventSystem, step.system).beside(step.guess(np.array([sigma])), _reach(step.tol))
        return base.linearise(sides[side, None])

    close = max(step.tol / 300 / step.length, 1e-15)
    first, second = (find_roots(partial(beside, side), low, high, xtol=close, rtol=1e-15) for side in (0, 1))
    if len(first) == len(second):
        places, repeats = np.unique(np.round(np.add(first, second) / 2, 12), return_counts=True)
        for sigma, multiplicity in zip(places.tolist(), repeats.tolist(), strict=True):
            step.points[sigma] = step.point(sigma)
            step.marks = sorted([*step.marks, Mark(sigma, "crossing", multiplicity)])
