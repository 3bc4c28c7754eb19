"""Where a family of Jacobians is singular, with no root missed.

A determinant does not change sign at a double root, so roots are first counted and isolated.
"""

from collections.abc import Callable

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linearisation import Linearisation, trial_vectors
from nlbeam.errors import ConvergenceError

# Steps of inverse iteration for each estimate of a root.
POWER_STEPS = 3
# Roots are counted with a block of vectors that grows between these sizes, until it reaches an eigenvalue which is
# this close to 1. Only then does it hold all that may be negative.
FIRST_BLOCK = 8
LAST_BLOCK = 64
CROWD = 0.25
# So many halvings isolate any root in double precision. A search may spend them on a few more roots than it counted.
HALVINGS = 64
SPARE_ROOTS = 4

Family = Callable[[float], Linearisation]


def roots_between(first: Linearisation, second: Linearisation) -> int:
    """The number of roots between two states on the same mesh. Roots that are crossed in opposite senses cancel.

    Where the problem has no count of its own, a Jacobian between J₁ and J₂ is singular for each negative eigenvalue
    of J₁⁻¹J₂. The rest crowd near 1.
    """
    if first.count is not None and second.count is not None:
        return abs(second.count - first.count)
    block = FIRST_BLOCK
    while np.abs(departures := _departures(first, second, block)).min() > CROWD and block < LAST_BLOCK:
        block *= 2
    values = 1 + departures
    found = int(np.count_nonzero((values.real < 0) & (np.abs(values.imag) < np.abs(values.real))))
    return found + (found + (first.sign != second.sign)) % 2


def _departures(first: Linearisation, second: Linearisation, block: int) -> Array:
    """The largest eigenvalues of J₁⁻¹(J₂ − J₁), by subspace iteration on so many vectors."""

    def departure(vectors: Array) -> Array:
        return first.factors.solve(second.multiply(vectors[:, None]) - first.multiply(vectors[:, None]))[:, 0]

    system = first.system
    images = departure(np.random.default_rng(0).standard_normal((block, first.pattern.size)))
    # Each kind of unknown is measured by its own response, so that units do not matter.
    sizes = system.largest(images).max(axis=0)
    units = np.where(sizes > 0, sizes, 1.0)[system.kinds]
    images = images / units
    for _ in range(POWER_STEPS):
        basis = np.linalg.qr(images.T)[0].T
        images = departure(basis * units) / units
    return np.linalg.eigvals(basis @ images.T)


def find_roots(
    family: Family, low: float, high: float, *, xtol: float, rtol: float, most: float = np.inf
) -> list[float]:
    """The roots from `low` to `high` in order, each as often as it is repeated, and at least the first `most`."""
    roots: list[float] = []
    pending = [(low, family(low), high, family(high))]
    halvings = counted = 0
    while pending and len(roots) < most:
        a, left, b, right = pending.pop()
        number = roots_between(left, right)
        counted = max(counted, number)
        if number == 1 and left.sign != right.sign:
            roots.append(_simple_root(family, a, left, b, right, xtol, rtol))
        elif number and b - a <= xtol + rtol * abs(b):
            roots += [(a + b) / 2] * number
        elif number:
            halvings += 1
            if halvings > HALVINGS * (counted + SPARE_ROOTS):
                raise ConvergenceError("round-off hides how many critical points lie there")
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
    x0, before = (a, left)
    x1, here = (b, right)
    step = np.inf
    shape = trial_vectors(left.pattern.size)[:1, None]
    while b - a > (close := xtol + rtol * abs(b)):
        for _ in range(POWER_STEPS):
            image = here.factors.solve(here.multiply(shape) - before.multiply(shape))
            growth = np.vdot(shape, image) / np.vdot(shape, shape)
            if image.any():
                shape = image / np.abs(image).max()
        x = x1 - (x1 - x0) / float(growth) if growth else np.nan
        if abs(x - x1) <= close and step < np.inf:
            return min(max(x, a), b)
        if not (a < x < b and abs(x - x1) < step / 2):
            x = (a + b) / 2
        (x0, before), (x1, here), step = (x1, here), (x, family(x)), abs(x - x1)
        a, b = (x, b) if here.sign == left.sign else (a, x)
    return (a + b) / 2


def last_true(same: Callable[..., bool], good: float, bad: float, width: float) -> float:
    """The last value on the way from `good` to `bad` of which `same` holds, to this width."""
    while abs(bad - good) > width and (middle := (good + bad) / 2) not in (good, bad):
        good, bad = (middle, bad) if same(middle) else (good, middle)
    return good
