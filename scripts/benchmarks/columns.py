"""The first critical load of every column in the four design tables. L = 1, and EI = 1 at the foot."""

from itertools import product
from math import inf
from typing import NamedTuple

import numpy as np
from measure import Row, Side, race
from scipy.optimize import brentq

import nlbeam as nb

SPRINGS = 0, 0.5, 1, 2, 5, 10, 25, 50, 100, inf
STEPS, RATIOS = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1), (1, 1.1, 1.3, 1.5, 1.7, 1.9, 2)
# Trial loads for the reference, up to just above that of a clamped column. No two roots share an interval:
# the closest are π² and 10, of a pinned column on a spring.
TRIALS = np.arange(0.05, 40.2, 0.3)


class Column(NamedTuple):
    kr_foot: float
    kr_top: float
    ky_top: float
    step: float = 1
    ratio: float = 1


CASES = [
    *(Column(foot, 0, side) for foot, side in product(SPRINGS, SPRINGS)),
    *(Column(foot, top, side) for side, top, foot in product((inf, 0), SPRINGS, SPRINGS)),
    *(Column(inf, 0, 0, step, ratio) for ratio, step in product(RATIOS, STEPS)),
]


def with_nlbeam(case):
    upper = 1 / case.ratio
    EI = upper if case.step == 0 else 1.0 if case.step == 1 else nb.Steps([case.step], [1.0, upper])
    supports = [nb.Support(0, kx=inf, ky=inf, kr=case.kr_foot), nb.Support(1, ky=case.ky_top, kr=case.kr_top)]
    try:
        return nb.buckle(nb.Beam(1.0, nb.Section(EI), supports, [nb.Force(1, fx=-1)])).factors[0]
    except nb.MechanismError:
        return 0.0


def transfer(load, length, EI):
    """Carries (w, slope, moment, lateral force) along a uniform stretch, for an array of loads."""
    k = np.sqrt(load / EI)
    cos, sin, zero, one = np.cos(k * length), np.sin(k * length), 0 * k, 0 * k + 1
    rows = [
        [one, sin / k, (1 - cos) / load, (length - sin / k) / load],
        [zero, cos, k * sin / load, (1 - cos) / load],
        [zero, -load * sin / k, cos, sin / k],
        [zero, zero, zero, one],
    ]
    return np.moveaxis(rows, (0, 1), (-2, -1))


def determinant(load, case):
    # As angles, so that a rigid spring is no special case.
    foot, top, side = np.arctan(case[:3])
    starts = [[0, 0], [np.cos(foot), 0], [np.sin(foot), 0], [0, 1]]
    ends = [[0, np.sin(top), np.cos(top), 0], [np.sin(side), 0, 0, -np.cos(side)]]
    return np.linalg.det(ends @ transfer(load, 1 - case.step, 1 / case.ratio) @ transfer(load, case.step, 1) @ starts)


def by_hand(case):
    if not any(case[:3]):
        return 0.0
    first = np.flatnonzero(np.diff(determinant(TRIALS, case) > 0))[0]
    return brentq(determinant, TRIALS[first], TRIALS[first + 1], args=(case,), xtol=1e-14)


def beside_closed_form():
    ours, theirs = race(lambda: np.array([*map(with_nlbeam, CASES)]), lambda: np.array([*map(by_hand, CASES)]))
    error = np.abs(ours.answer - theirs.answer) / np.where(theirs.answer, theirs.answer, 1)
    return Row(
        f"Critical loads of {len(CASES)} columns",
        Side("nlbeam", ours.seconds, error.max(), allowed=1e-10),
        Side("closed-form determinant", theirs.seconds),
        target=None,
        note="The closed form, with Brent's method, is also the reference. It does not count roots.",
    )
