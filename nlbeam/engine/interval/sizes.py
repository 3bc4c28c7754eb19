"""The sizes of a problem's fields, so that nobody has to scale them by hand.

A field is judged against its own largest value. One that vanishes has only round-off there, so it needs a natural size:
that of the terms which cancel in its equation, or that at which it would begin to matter to the other fields.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.interval.curves import Curves
from nlbeam.engine.interval.problem import Problem
from nlbeam.engine.linear.two_point import balanced_units
from nlbeam.engine.system import trial_vectors

# The places at which the equations are sampled, off the ends and off round numbers.
PLACES = (np.arange(16) + 0.4871) / 16
_WITH_ENDS = np.append(PLACES, [0.0, 1.0])
# Every number is nudged by about this share, to see how large the terms are.
NUDGE = 1e-7


class Sizes:
    """Of one solution or guess, in the problem's present units."""

    def __init__(self, problem: Problem, curves: Curves, parameter: float) -> None:
        states, value = curves(_WITH_ENDS), np.array([parameter])
        y, ends = states[:, :-2], states[0, -2:]
        self.own = np.abs(curves.values).max(axis=(0, 1, 2))
        with np.errstate(all="ignore"):
            slopes = _finite(problem.rates(PLACES, y, value)[0])
            self.conditions = np.abs(_finite(problem.conditions(ends[:1], ends[1:], value)[0, :, :-2]))
            changes = [_nudged(problem, y, value, pattern) - slopes[..., -1] for pattern in (0, 1)]
        self.matrices = np.abs(slopes[..., :-2])
        # Where solutions vary fast, a term acts over a short length only.
        rate = np.maximum(np.abs(np.linalg.eigvals(self.matrices)).max(axis=-1), 1.0)[:, None]
        self.coupling = (self.matrices / rate[..., None]).sum(axis=0) * ((1 - np.eye(len(self.own))) / len(PLACES))
        ranked = np.sort(np.abs(_finite(np.array(changes))).max(axis=0) / rate, axis=0)
        terms = (ranked[len(PLACES) // 2 - 1] + ranked[len(PLACES) // 2]) / 2 / NUDGE
        self.driven = self.passed_on(np.maximum(self.own, terms))

    def passed_on(self, sizes: Array) -> Array:
        """Each field is at least as large as those that drive it could make it."""
        for _ in range(len(sizes) - 1):
            sizes = np.maximum(sizes, (self.coupling * sizes).max(axis=1))
        return sizes

    @cached_property
    def telling(self) -> Array:
        """The size at which each field would first tell on another or on a condition, and zero if it never does."""
        n = len(self.own)
        weights = self.conditions[:, :n] + self.conditions[:, n:]
        terms = np.concatenate([self.coupling, weights])
        others = np.concatenate([self.driven[:, None].repeat(n, axis=1), (weights * self.driven) @ (1 - np.eye(n))])
        with np.errstate(all="ignore"):
            return _finite(np.where(others > 0, others / terms, np.inf).min(axis=0))


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def _nudged(problem: Problem, y: Array, value: Array, pattern: int) -> Array:
    def nudged(numbers: Array, seed: int) -> Array:
        # Upward, so that a whole number stays what it is.
        return numbers * (1 + NUDGE * np.abs(trial_vectors(numbers.shape[-1])[2 * seed + pattern]))

    moved = replace(
        problem, numbers=(nudged(problem.numbers[0], 0), problem.numbers[1]), values=nudged(problem.values, 1)
    )
    return moved.rates(PLACES, nudged(y, 2), nudged(value, 3))[0, ..., -1]


def in_own_units(problem: Problem, curves: Curves, parameter: float) -> tuple[Problem, Curves]:
    """The problem in units that suit these curves, and the curves in those."""
    sizes, n = Sizes(problem, curves, parameter), problem.size
    balanced = balanced_units(
        sizes.matrices.mean(axis=0), np.concatenate([sizes.conditions[:, :n], sizes.conditions[:, n:]])
    )
    known = np.where(sizes.driven > 1e-10 * sizes.telling, sizes.driven, sizes.telling)
    factors = np.where(known > 0, known, balanced * ((known / balanced).max() or 1.0))
    factors = np.exp2(np.round(np.log2(factors)))
    rows = (sizes.conditions * np.tile(factors, 2)).max(axis=1)
    rows = np.exp2(np.round(np.log2(np.where(rows > 0, rows, 1.0))))
    return replace(
        problem, units=problem.units * factors, condition_units=problem.condition_units * rows
    ), curves.times(1 / factors)
