"""The test function of a path: the logarithm of the determinant's magnitude.

It is smooth except at the events. There it falls without bound, and as steeply whatever the problem's size or units,
and whether or not the sign changes. So where a cubic describes it, no event hides, not even a pair that cancels.
"""

from typing import Any, NamedTuple

import numpy as np

from nlbeam.arrays import Array

# A root inside an interval turns the slope at one of its ends away from the chord by at least 2, and a pair by 4.
QUIET = 1.0
# How well a cubic must foretell the value and the slope in the middle.
VALUE_MISS = 0.1
SLOPE_MISS = 1.0


class Reading(NamedTuple):
    """The test function at σ, with its slope from a difference over `reach`."""

    sigma: float
    value: float
    slope: float
    reach: float

    def without(self, roots: Array) -> "Reading":
        """With the roots that are known divided out."""
        if not len(roots):
            return self
        here, beside = (np.log(np.abs(self.sigma + shift - roots) + 1e-300).sum() for shift in (0.0, self.reach))
        return Reading(self.sigma, self.value - here, self.slope - (beside - here) / self.reach, self.reach)


def is_quiet(rise: Any, first: Any, last: Any) -> Any:
    """From the rise over an interval, and the slopes at its ends times its width."""
    return (abs(first - rise) < QUIET) & (abs(last - rise) < QUIET)


def cubic(s: Any, rise: Any, first: Any, last: Any) -> tuple[Any, Any]:
    """The rise up to the share s of an interval, and the slope there. All slopes are times the interval's width."""
    first = first - rise
    last = last - rise
    slope = rise + first * (1 - s) * (1 - 3 * s) + last * s * (3 * s - 2)
    return s * rise + s * (1 - s) * (first * (1 - s) - last * s), slope


def foretells(a: Reading, middle: Reading, b: Reading) -> bool:
    """Whether the cubic through two readings meets one between them."""
    width = b.sigma - a.sigma
    rise, slope = cubic((middle.sigma - a.sigma) / width, b.value - a.value, a.slope * width, b.slope * width)
    return bool(abs(middle.value - a.value - rise) < VALUE_MISS and abs(middle.slope * width - slope) < SLOPE_MISS)
