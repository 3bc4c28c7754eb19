"""Flutter on one step: where motions begin or cease to grow, though the Jacobian stays regular."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.step import Mark, Step, Stretch, root_between

# Growth is read this far in σ from a fold or a bifurcation, where a motion is neutral.
BESIDE_FLUTTER = 1e-4
# No flutter is looked for within a shorter stretch of σ, nor with more readings on one step.
NARROWEST_FLUTTER = 2e-4
MOST_SPECTRA = 300


class Growth(NamedTuple):
    """The motions about one state."""

    growing: int
    margins: Array  # smooth along a path. The count changes only where one of them vanishes
    floors: Array  # the errors of the margins. One that stays within its error is that of a repeated root
    onset: float | None  # the frequency of a motion that has only just begun to grow


class _Undecided(Exception):
    """The motions cannot be found somewhere on the step."""


class FlutterSearch:
    """`read` gives the growth about a state, as a batch of one."""

    def __init__(self, step: Step, read: Callable[[Array], Growth | None], start: Growth | None) -> None:
        self.step = step
        self.read = read
        self.known: dict[float, Growth] = {0.0: start} if start else {}

    def run(self) -> Growth | None:
        """Add the marks and the counts to the step, and return the growth at its end."""
        step = self.step
        try:
            changes = [change for part in self._parts() for change in self._on(*part)]
        except _Undecided:
            return None
        step.stretches = [Stretch(end, count, step.stretch_at(end).sign) for end, count, _ in changes]
        step.marks = sorted([*step.marks, *(mark for _, _, mark in changes if mark)], key=lambda mark: mark.sigma)
        for sigma, point in step.points.items():
            point.unstable = step.stretch_at(sigma).unstable
        return self.known.get(1.0)

    def _parts(self) -> list[tuple[float, float, float]]:
        """Between the static events: the first and the last place to read, and the end."""
        places = [0.0, *(mark.sigma for mark in self.step.marks), 1.0]
        parts = []
        for i, (a, b) in enumerate(pairwise(places)):
            reach = min(BESIDE_FLUTTER, (b - a) / 3)
            # A branch's own ω² grows only as the square of the distance from its bifurcation.
            first = a + reach if i else min(0.05, b / 3) if self.step.from_bifurcation else a
            parts.append((first, b - reach * (i < len(places) - 2), b))
        return parts

    def _at(self, sigma: float) -> Growth:
        if sigma not in self.known:
            if (found := self.read(self.step.state(sigma))) is None:
                raise _Undecided
            self.known[sigma] = found
        return self.known[sigma]

    def _on(self, first: float, last: float, end: float) -> list[tuple[float, int, Mark | None]]:
        """The stretches of equal count, each with its end and the flutter there."""
        changes = []
        for a, b in pairwise([first, *self._survey(first, last)]):
            while self._at(a).growing != self._at(b).growing:
                count = self._at(a).growing
                before, after = self._bracket(a, b)
                # The points of a resolved step take its error.
                if (error := self._error(a, b, after)) > self.step.tol and self.step.resolved():
                    self.step.error = max(self.step.error, error)
                a = after
                less, more = sorted((self._at(before), self._at(a)), key=lambda growth: growth.growing)
                # Without an onset, a motion that grew already has merely come among those that are watched.
                mark = Mark(a, "flutter", max((more.growing - less.growing) // 2, 1), frequency=more.onset)
                changes.append((a, count, None if more.onset is None else mark))
        return [*changes, (end, self._at(last).growing, None)]

    def _survey(self, a: float, b: float) -> list[float]:
        """Places after a, up to b, between which the count changes once at most."""
        if b - a < NARROWEST_FLUTTER or len(self.known) > MOST_SPECTRA:
            return [b]
        middle = (a + b) / 2
        if _is_clear(*(self._at(sigma) for sigma in (a, middle, b))):
            return [middle, b]
        return self._survey(a, middle) + self._survey(middle, b)

    def _crossing(self, a: float, b: float) -> Array:
        """The numbers of the margins whose signs differ at these two places."""
        first = self._at(a).margins
        last = self._at(b).margins
        return np.flatnonzero(first * last < 0) if len(first) == len(last) else np.zeros(0, int)

    def _error(self, a: float, b: float, found: float) -> float:
        """Of the parameter at a change that was `found` between a and b: how far the margin's error may move it."""
        first, here, last = (self._at(sigma) for sigma in (a, found, b))
        crossing = self._crossing(a, b)[:1]
        if not len(crossing) or len(here.floors) != len(first.floors):
            return 0.0
        slope = np.abs(last.margins - first.margins)[crossing[0]] / (b - a)
        z = self.step.ends
        return float(here.floors[crossing[0]] / slope * abs(z[1, -1] - z[0, -1]) / self.step.scale[-1])

    def _bracket(self, a: float, b: float) -> tuple[float, float]:
        """The closest places on either side of a change of the count."""
        count = self._at(a).growing
        first = self._at(a).margins
        crossing = self._crossing(a, b)

        def margin(sigma: float) -> float:
            here = self._at(sigma)
            size = abs(here.margins[crossing[0]]) if len(crossing) and len(here.margins) == len(first) else 1.0
            return (size + 1e-300) * (1 if here.growing == count else -1)

        root = root_between(margin, a, b, xtol=max(self.step.tol / 1000, 1e-14))
        after = min(
            (s for s, here in self.known.items() if a < s <= b and here.growing != count), key=lambda s: abs(s - root)
        )
        return max(s for s, here in self.known.items() if a <= s < after and here.growing == count), after


def _is_clear(*readings: Growth) -> bool:
    """Whether each margin is so near a parabola that it vanishes only where its sign shows that."""
    if len({len(each.margins) for each in readings}) > 1:
        return False
    first, middle, last = (each.margins for each in readings)
    bulge = middle - (first + last) / 2
    x = np.linspace(0, 1, 17)[:, None]
    curve = first * (1 - x) + last * x + 4 * bulge * x * (1 - x)
    away = (curve * np.sign(middle)).min(axis=0) > np.abs(bulge) / 2
    crosses = (first * last < 0) & (np.abs(bulge) < np.abs(last - first) / 8)
    repeated = np.abs([first, middle, last]).max(axis=0) <= np.max([each.floors for each in readings], axis=0)
    return bool((away | crosses | repeated).all() and crosses.sum() <= 1)
