"""The folds and bifurcations on one leg."""

from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from nlbeam.analysis.continuation.leg import Leg, Mark, Stretch
from nlbeam.solvers.singular import Gauge, find_roots

# Stability is read this far, in scaled arc length, to either side of a turn of the load.
BESIDE = 3e-4
# Events closer than this, in scaled arc length, are one.
SAME_EVENT = 1e-8


def find_events(leg: Leg, start: Gauge | None, end: Gauge) -> bool:
    """Fill in the leg's marks and stretches. False means that the step was too long to tell."""
    if start is None or not (start.roots_to(end) or may_turn(*leg.ends[:, -1].tolist())):
        leg.stretches = [Stretch(1.0, end.count, end.sign)]
        return start is None or start.sign == end.sign
    if not leg.resolved():
        return False
    turns = _turns(leg)
    if len(turns) % 2 != (leg.ends[2, -1] * leg.ends[3, -1] < 0) and not _is_level(leg):
        return False

    @cache
    def gauge(sigma: float) -> Gauge:
        return start if sigma == 0 else end if sigma == 1 else Gauge(leg.system.linearise(leg.guess(np.array([sigma]))))

    length = leg.length
    xtol = min(leg.tol / 300 / length, 1e-6)
    edges, marks = _windows(turns, min(BESIDE / length, 0.05)), []
    for index, (a, b) in enumerate(pairwise(edges)):
        turn = turns[index // 2] if index % 2 else None
        if turn is not None and gauge(a).roots_to(gauge(b)) == 1:
            marks.append(Mark(turn, "fold", reverses=True))
        elif b > a:
            found = find_roots(gauge, a, b, xtol=max(xtol, 1e-15), rtol=1e-15)
            marks += _bifurcations(found, length) if turn is None else _at_turn(turn, found, length)
    leg.marks = sorted(marks)
    between = [gauge((a.sigma + b.sigma) / 2) for a, b in pairwise(leg.marks)]
    gauges = [start, *between, end] if marks else [end]
    ends = [mark.sigma for mark in leg.marks] + [1.0]
    leg.stretches = [Stretch(sigma, here.count, here.sign) for sigma, here in zip(ends, gauges, strict=True)]
    return True


def may_turn(a: float, b: float, first: float, last: float) -> bool:
    """Whether the cubic from load a to load b, with these rates at its ends, turns back or comes close to it."""
    if first * last <= 0:
        return True
    # Its rate is first + linear σ + square σ².
    square = 3 * (first + last) - 6 * (b - a)
    linear = last - first - square
    if square * first <= 0 or not -0.1 < -linear / (2 * square) < 1.1:
        return False
    return (first - linear**2 / (4 * square)) / max(first, last, key=abs) < 0.3


def _is_level(leg: Leg) -> bool:
    """Whether the load stays constant, to within what can be told."""
    assert leg.series is not None
    return bool(np.abs(leg.series[1:, -1]).max() < 1e-13 * leg.scale[-1])


def _turns(leg: Leg) -> list[float]:
    assert leg.series is not None
    if _is_level(leg):
        return []
    rate = chebyshev.chebder(leg.series[:, -1])
    roots = chebyshev.chebroots(chebyshev.chebtrim(rate, 1e-15 * np.abs(rate).max()))
    return sorted(float(1 + x.real) / 2 for x in roots if x.imag == 0 and -1 < x.real <= 1)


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
    """The events close to a turn of the load that is not a plain fold."""
    if not roots:
        # The load turns and stability stays: this branch passes through the point where it leaves another.
        return [Mark(turn, "bifurcation", reverses=True)]
    own = min(roots, key=lambda root: abs(root - turn))
    roots.remove(own)
    return [Mark(turn, "fold", reverses=True), *_bifurcations(roots, length)]
