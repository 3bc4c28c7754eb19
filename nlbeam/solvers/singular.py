"""Where a family of Jacobians is singular, with no root missed.

A determinant does not change sign at a double root, so roots are first counted and isolated.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from nlbeam.arrays import Array
from nlbeam.solvers.inertia import unstable_directions
from nlbeam.solvers.system import Linearised

# The eigenvalues followed where there is no energy to count them.
SUBSPACE = 8
# Steps of inverse iteration for each estimate of a root.
POWER_STEPS = 3


class Gauge:
    """What the Jacobian of one state tells about the roots on either side of it."""

    def __init__(self, equations: Linearised) -> None:
        self.equations = equations

    @cached_property
    def count(self) -> int | None:
        """The number of unstable directions, where energy decides it."""
        here = self.equations
        return int(unstable_directions(here.joints, here.transfer)[0]) if here.system.has_energy else None

    @cached_property
    def sign(self) -> int:
        return int(self.equations.factors.sign[0])

    @cached_property
    def log_size(self) -> float:
        return float(self.equations.factors.log_size[0])

    def roots_to(self, other: "Gauge") -> int:
        """The number of roots between two states on the same mesh."""
        if self.count is not None and other.count is not None:
            return abs(other.count - self.count)
        return int(roots_between(self.equations, other.equations)[0])


def roots_between(first: Linearised, second: Linearised) -> Array:
    """Per member of two batches on the same mesh, where no energy counts them.

    A Jacobian between J₁ and J₂ is singular for each negative eigenvalue of J₁⁻¹J₂. The rest crowd near 1.
    """

    def departure(basis: Array) -> Array:
        vectors = basis.transpose(2, 0, 1)
        return (first.factors.solve(second.multiply(vectors)) - vectors).transpose(1, 2, 0)

    images = departure(_trial_vectors(first.joints.size).repeat(len(first.z), axis=0))
    for _ in range(3):
        basis = np.linalg.qr(images)[0]
        images = departure(basis)
    values = np.linalg.eigvals(basis.swapaxes(1, 2) @ images) + 1
    found = np.count_nonzero((values.real < 0) & (np.abs(values.imag) < np.abs(values.real)), axis=1)
    return found + (found + (first.factors.sign != second.factors.sign)) % 2


@lru_cache(maxsize=8)
def _trial_vectors(size: int) -> Array:
    return np.random.default_rng(0).standard_normal((1, size, SUBSPACE))


def find_roots(
    gauge: Callable[[float], Gauge], low: float, high: float, *, xtol: float, rtol: float, most: float = np.inf
) -> list[float]:
    """The roots from `low` to `high` in order, each as often as it is repeated, and at least the first `most`."""
    roots: list[float] = []
    pending = [(low, gauge(low), high, gauge(high))]
    while pending and len(roots) < most:
        a, left, b, right = pending.pop()
        number = left.roots_to(right)
        if number == 1 and left.sign != right.sign:
            roots.append(_simple_root(gauge, a, left, b, right, xtol, rtol))
        elif number and b - a <= xtol + rtol * abs(b):
            roots += [(a + b) / 2] * number
        elif number:
            # Off the middle, where round numbers would put a root exactly.
            cut = a + 0.487 * (b - a)
            middle = gauge(cut)
            pending += [(cut, middle, b, right), (a, left, cut, middle)]
    return roots


def _simple_root(
    gauge: Callable[[float], Gauge], a: float, left: Gauge, b: float, right: Gauge, xtol: float, rtol: float
) -> float:
    """The secant method on the Jacobian itself, inside the bracket that the determinant's sign gives.

    A Jacobian is nearly linear in the load. Its determinant is not, since every other mode bends it.
    """
    (x0, before), (x1, here), step = (a, left), (b, right), np.inf
    shape = _trial_vectors(left.equations.joints.size)[None, ..., 0]
    while b - a > (close := xtol + rtol * abs(b)):
        for _ in range(POWER_STEPS):
            image = here.equations.factors.solve(here.equations.multiply(shape) - before.equations.multiply(shape))
            growth, shape = np.vdot(shape, image) / np.vdot(shape, shape), image / (np.abs(image).max() or 1.0)
        x = x1 - (x1 - x0) / float(growth) if growth else np.nan
        if abs(x - x1) <= close and step < np.inf:
            return min(max(x, a), b)
        if not (a < x < b and abs(x - x1) < step / 2):
            x = (a + b) / 2
        (x0, before), (x1, here), step = (x1, here), (x, gauge(x)), abs(x - x1)
        a, b = (x, b) if here.sign == left.sign else (a, x)
    return (a + b) / 2
