"""The folds and bifurcations on one step.

Roots are located between places whose stability differs. The test function then shows whether more lie between.
"""

from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from nlbeam.arrays import Array
from nlbeam.engine.continuation.determinant import Reading, foretells, is_quiet
from nlbeam.engine.continuation.step import Mark, Step, Stretch
from nlbeam.engine.linearisation import Linearisation
from nlbeam.engine.newton import DIFFERENCE
from nlbeam.engine.roots import find_roots, roots_between

# Stability is read this far, in scaled arc length, to either side of a turn of the parameter.
BESIDE_EVENT = 3e-4
# Events closer than the first, in scaled arc length, are one. A pair closer than the second only touches zero.
SAME_EVENT = 1e-8
TOUCHING = 1e-7
# The step's cubic serves for intervals down to this share of it. Narrower ones need the exact curve.
ROUGH_WIDTH = 0.2
# A step that needs more readings than this is taken again, shorter.
MOST_READINGS = 120


class Unresolved(Exception):
    """The step is too long to tell its events apart."""


class Erratic(Unresolved):
    """Its test function follows no smooth curve, however closely it is read."""


class EventSearch:
    """Between the `start` and the `end` of a step, where the test function has the slopes `rates`."""

    def __init__(self, step: Step, start: Linearisation, end: Linearisation, rates: tuple[float, float]) -> None:
        self.step = step
        self.rates = rates
        self.length = step.length
        self.known = {0.0: start, 1.0: end}
        self.readings: dict[float, Reading] = {}

    @property
    def end(self) -> Linearisation:
        return self.known[1.0]

    def _eventful(self) -> bool:
        step = self.step
        step.stretches = [Stretch(1.0, self.end.count, self.end.sign)]
        return may_turn(*step.ends[:, -1].tolist()) or self._differ(self.known[0.0], self.end)

    def find_turns(self) -> None:
        """Mark only where the parameter turns back, and by more than its noise."""
        if self._eventful():
            # Resolving the step also shows whether it has jumped to another branch.
            self._resolve()
            step = self.step
            turns = self._turns()
            if len(turns) == 2 and np.ptp(step.guess(np.array(turns))[:, -1]) < step.tol / 100 * step.scale[-1]:
                turns = []
            step.marks = [Mark(turn, "fold", reverses=True) for turn in turns]
            step.stretches[:0] = [Stretch(turn, self.known[0.0].count, self.known[0.0].sign) for turn in turns[:1]]

    def run(self) -> None:
        """Fill in the step's marks and stretches."""
        cuts: list[float] = []
        if self._eventful():
            self._locate(cuts)
        while (cut := self._hidden()) is not None:
            if cut in cuts:
                raise Unresolved
            cuts.append(cut)
            self._locate(cuts)

    def _differ(self, first: Linearisation, second: Linearisation) -> bool:
        return first.sign != second.sign or first.count != second.count

    def _at(self, sigma: float) -> Linearisation:
        if sigma not in self.known:
            self.known[sigma] = self._linearised(self.step.guess(np.array([sigma])))
        return self.known[sigma]

    def _linearised(self, z: Array) -> Linearisation:
        return self.step.system.linearise(z)

    def _slope(self, sigma: float, reach: float) -> float:
        """Of the test function, from a difference over this reach."""
        with np.errstate(all="ignore"):
            beside = self._linearised(self.step.guess(np.array([sigma + reach])))
            return float(beside.factors.log_size[0] - self._at(sigma).factors.log_size[0]) / reach

    def _turns(self) -> list[float]:
        step = self.step
        assert step.series is not None
        if _is_constant(step):
            return []
        rate = chebyshev.chebder(step.series[:, -1])
        roots = chebyshev.chebroots(chebyshev.chebtrim(rate, 1e-15 * np.abs(rate).max()))
        return sorted(float(1 + x.real) / 2 for x in roots if x.imag == 0 and -1 < x.real <= 1)

    def _misses_turn(self, turns: list[float]) -> bool:
        first, last = self.step.ends[2:, -1]
        return len(turns) % 2 != (first * last < 0) and not _is_constant(self.step)

    def _resolve(self) -> None:
        if self.step.series is None:
            if not self.step.resolved():
                raise Unresolved
            # The corrector's last Jacobian lies a little off the end, and so maybe across an event.
            self.known = {0.0: self.known[0.0], 1.0: self._linearised(self.step.ends[1:2])}
            self.readings.clear()

    def _locate(self, cuts: list[float]) -> None:
        self._resolve()
        step = self.step
        length = self.length
        turns = self._turns()
        if self._misses_turn(turns):
            raise Unresolved
        xtol = max(min(step.tol / 300 / length, 1e-6), 1e-15)
        marks = []
        for index, (a, b) in enumerate(pairwise(_windows(turns, min(BESIDE_EVENT / length, 0.05)))):
            turn = turns[index // 2] if index % 2 else None
            inner = sorted(cut for cut in cuts if a < cut < b)
            if turn is not None and not inner and roots_between(self._at(a), self._at(b)) == 1:
                marks.append(Mark(turn, "fold", reverses=True))
            elif b > a:
                parts = (find_roots(self._at, *part, xtol=xtol, rtol=1e-15) for part in pairwise([a, *inner, b]))
                found = [root for part in parts for root in part]
                marks += _bifurcations(found, length) if turn is None else _at_turn(turn, found, length)
        step.marks = sorted(marks)
        middles = [(a.sigma + b.sigma) / 2 for a, b in pairwise(step.marks)]
        places = [0.0, *middles, 1.0] if marks else [1.0]
        ends = [mark.sigma for mark in step.marks] + [1.0]
        step.stretches = [
            Stretch(end, self._at(sigma).count, self._at(sigma).sign) for end, sigma in zip(ends, places, strict=True)
        ]

    def _read(self, sigma: float, width: float = 1.0) -> Reading:
        if sigma not in self.readings:
            if len(self.readings) > MOST_READINGS:
                raise Erratic
            here = self._at(sigma)
            if sigma in (0, 1):
                slope = self.rates[int(sigma)]
                reach = -DIFFERENCE
            else:
                reach = max(10 * DIFFERENCE * width, 1e-10)
                slope = self._slope(sigma, reach)
            self.readings[sigma] = Reading(sigma, float(here.factors.log_size[0]), slope, reach)
        return self.readings[sigma]

    def _hidden(self) -> float | None:
        """A place between events that are not yet marked, if the test function shows one."""
        step = self.step
        pending = [(0.0, 1.0)]
        # Where a branch turns at its own bifurcation, the determinant touches zero.
        orders = [2 if mark.reverses and mark.kind == "bifurcation" else mark.multiplicity for mark in step.marks]
        roots = np.array([mark.sigma for mark, order in zip(step.marks, orders, strict=True) for _ in range(order)])
        while pending:
            a, b = pending.pop()
            width = b - a
            first = self._read(a).without(roots)
            last = self._read(b).without(roots)
            if is_quiet(last.value - first.value, first.slope * width, last.slope * width):
                continue
            if width * self.length < TOUCHING or width < 4 * DIFFERENCE * (a == 0 or b == 1):
                continue
            if width < ROUGH_WIDTH and step.series is None:
                self._resolve()
                return self._hidden() if not self._differ(self.known[0.0], self.end) else 1.0
            # Off the middle, where round numbers would put a root exactly.
            cut = a + 0.487 * width
            middle = self._read(cut, width).without(roots)
            if foretells(first, middle, last):
                continue
            if self._unmarked(a, cut, roots):
                return cut
            pending += [(cut, b), (a, cut)]
        return None

    def _unmarked(self, a: float, b: float, roots: Array) -> bool:
        """Whether more roots lie between these places than are marked."""
        return roots_between(self._at(a), self._at(b)) > int(np.count_nonzero((a <= roots) & (roots <= b)))


def may_turn(a: float, b: float, first: float, last: float) -> bool:
    """Whether the cubic from a to b, with these rates at its ends, turns back or comes close to it."""
    if first * last <= 0:
        return True
    # Its rate is first + linear σ + square σ².
    square = 3 * (first + last) - 6 * (b - a)
    linear = last - first - square
    if square * first <= 0 or not -0.1 < -linear / (2 * square) < 1.1:
        return False
    return (first - linear**2 / (4 * square)) / max(first, last, key=abs) < 0.3


def _is_constant(step: Step) -> bool:
    """Whether the parameter stays constant, to within what can be told."""
    assert step.series is not None
    return bool(np.abs(step.series[1:, -1]).max() < 1e-13 * step.scale[-1])


def _windows(turns: list[float], reach: float) -> list[float]:
    """0, then both edges of a window round each turn, then 1."""
    limits = [0.0, *((a + b) / 2 for a, b in pairwise(turns)), 1.0]
    windows = ((max(turn - reach, limits[i]), min(turn + reach, limits[i + 1])) for i, turn in enumerate(turns))
    return [0.0, *(edge for window in windows for edge in window), 1.0]


def _bifurcations(roots: list[float], length: float) -> list[Mark]:
    marks: list[Mark] = []
    for root in roots:
        if marks and (root - marks[-1].sigma) * length < SAME_EVENT:
            marks[-1] = marks[-1]._replace(multiplicity=marks[-1].multiplicity + 1)
        else:
            marks.append(Mark(root, "bifurcation"))
    return marks


def _at_turn(turn: float, roots: list[float], length: float) -> list[Mark]:
    """The events close to a turn of the parameter that is not a plain fold."""
    if not roots:
        # The parameter turns and stability stays: this branch passes through the point where it leaves another.
        return [Mark(turn, "bifurcation", reverses=True)]
    own = min(roots, key=lambda root: abs(root - turn))
    roots.remove(own)
    return [Mark(turn, "fold", reverses=True), *_bifurcations(roots, length)]
