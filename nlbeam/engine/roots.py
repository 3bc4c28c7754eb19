"""Where a family of Jacobians is singular, with no root missed.

A determinant does not change sign at a double root, so roots are first counted and isolated.
"""

from collections.abc import Callable

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linearisation import Linearisation, trial_vectors

# Steps of inverse iteration for each estimate of a root.
POWER_STEPS = 3

Family = Callable[[float], Linearisation]


def roots_between(first: Linearisation, second: Linearisation) -> int:
    """The number of roots between two states on the same mesh. Roots that are crossed in opposite senses cancel.

    Where the problem has no count of its own, a Jacobian between J₁ and J₂ is singular for each negative eigenvalue
    of J₁⁻¹J₂. The rest crowd near 1.
    """
    if first.count is not None and second.count is not None:
        return abs(second.count - first.count)

    def departure(vectors: Array) -> Array:
        return first.factors.solve(second.multiply(vectors[:, None]))[:, 0] - vectors

    images = departure(trial_vectors(first.pattern.size))
    for _ in range(3):
        basis = np.linalg.qr(images.T)[0].T
        images = departure(basis)
    values = np.linalg.eigvals(basis @ images.T) + 1
    found = int(np.count_nonzero((values.real < 0) & (np.abs(values.imag) < np.abs(values.real))))
    return found + (found + (first.sign != second.sign)) % 2


def find_roots(
    family: Family, low: float, high: float, *, xtol: float, rtol: float, most: float = np.inf
) -> list[float]:
    """The roots from `low` to `high` in order, each as often as it is repeated, and at least the first `most`."""
    roots: list[float] = []
    pending = [(low, family(low), high, family(high))]
    while pending and len(roots) < most:
        a, left, b, right = pending.pop()
        number = roots_between(left, right)
        if number == 1 and left.sign != right.sign:
            roots.append(_simple_root(family, a, left, b, right, xtol, rtol))
        elif number and b - a <= xtol + rtol * abs(b):
            roots += [(a + b) / 2] * number
        elif number:
            # Off the middle, where round numbers would put a root exactly.
            cut = a + 0.487 * (b - a)
            middle = family(cut)
            pending += [(cut, middle, b, right), (a, left, cut, middle)]
    return roots


def _simple_root(
    family: Family, a: float, left: Linearisation, b: float, right: Linearisation, xtol: float, rtol: float
) -> float:
    """The secant method on the Jacobian itself, inside the bracket that the determinant's sign gives.

    A Jacobian is nearly linear in the parameter. Its determinant is not, since every other mode bends it.
    """
    (x0, before), (x1, here), step = (a, left), (b, right), np.inf
    shape = trial_vectors(left.pattern.size)[:1, None]
    while b - a > (close := xtol + rtol * abs(b)):
        for _ in range(POWER_STEPS):
            image = here.factors.solve(here.multiply(shape) - before.multiply(shape))
            growth, shape = np.vdot(shape, image) / np.vdot(shape, shape), image / (np.abs(image).max() or 1.0)
        x = x1 - (x1 - x0) / float(growth) if growth else np.nan
        if abs(x - x1) <= close and step < np.inf:
            return min(max(x, a), b)
        if not (a < x < b and abs(x - x1) < step / 2):
            x = (a + b) / 2
        (x0, before), (x1, here), step = (x1, here), (x, family(x)), abs(x - x1)
        a, b = (x, b) if here.sign == left.sign else (a, x)
    return (a + b) / 2
