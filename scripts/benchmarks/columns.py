"""The first critical load of every column in the four design tables. L = 1, and EI = 1 at the foot."""

from itertools import product
from math import inf
from typing import NamedTuple

import numpy as np
from measure import Row, Side, race
from scipy.linalg import eigh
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
# The grid of the sweep: a stepped column on a rotational spring, with a lateral spring at its top.
GRID = {"foot": np.geomspace(0.5, 200, 10), "side": np.geomspace(0.1, 100, 10), "ratio": np.linspace(1, 2, 4)}


def column_of(case):
    upper = 1 / case.ratio
    EI = upper if case.step == 0 else 1.0 if case.step == 1 else nb.Steps([case.step], [1.0, upper])
    supports = [nb.Support(0, kx=inf, ky=inf, kr=case.kr_foot), nb.Support(1, ky=case.ky_top, kr=case.kr_top)]
    return nb.Beam(1.0, nb.Section(EI), supports, [nb.Force(1, fx=-1)])


def with_nlbeam(case):
    try:
        return nb.buckle(column_of(case)).factors[0]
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
        target=3,
        note="The closed form, with Brent's method, is also the reference. It does not count roots.",
    )


def swept_case(foot, side, ratio):
    return Column(foot, 0, side, 0.4, ratio)


def swept_column(foot, side, ratio):
    return column_of(swept_case(foot, side, ratio))


def sweep_beside_closed_form():
    cases = [swept_case(*values) for values in product(*GRID.values())]
    ours, theirs = race(
        lambda: nb.sweep(swept_column, GRID, {"P": nb.Critical()}, "second_order").P.values.ravel(),
        lambda: np.array([*map(by_hand, cases)]),
    )
    exact = np.array([*map(by_elements, cases)])
    return Row(
        f"Sweep of `Critical`, {len(cases)} columns",
        Side("nlbeam", ours.seconds, np.abs(ours.answer / theirs.answer - 1).max(), allowed=1e-10),
        Side("closed-form determinant", theirs.seconds, np.abs(theirs.answer / exact - 1).max(), allowed=1e-6),
        target=3,
        note="The grid is of two springs and the ratio of a step in EI. The closed form is the reference of nlbeam. "
        "It could step over a pair of roots, so it is checked against finite elements, whose error is the one shown.",
    )


def by_elements(case, count=40):
    """From cubic elements, for finite springs and a step that lies on a node."""
    h = 1 / count
    bending = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) / h**3
    geometric = np.array([[36, 3, -36, 3], [3, 4, -3, -1], [-36, -3, 36, -3], [3, -1, -3, 4]]) / (30 * h)
    # Each node has its deflection, and h times its slope.
    stiffness, work = np.zeros((2, 2 * count + 2, 2 * count + 2))
    for i in range(count):
        own = np.s_[2 * i : 2 * i + 4, 2 * i : 2 * i + 4]
        stiffness[own] += bending / (1 if (i + 0.5) * h < case.step else case.ratio)
        work[own] += geometric
    stiffness[[1, -1, -2], [1, -1, -2]] += case.kr_foot / h**2, case.kr_top / h**2, case.ky_top
    return 1 / eigh(work[1:, 1:], stiffness[1:, 1:], eigvals_only=True)[-1]
