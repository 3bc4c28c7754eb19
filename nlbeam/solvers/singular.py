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
            roots.append(_sign_change(gauge, a, left, b, right, xtol, rtol))
        elif number and b - a <= xtol + rtol * abs(b):
            roots += [(a + b) / 2] * number
        elif number:
            # Off the middle, where round numbers would put a root exactly.
            cut = a + 0.487 * (b - a)
            middle = gauge(cut)
            pending += [(cut, middle, b, right), (a, left, cut, middle)]
    return roots


def _sign_change(
    gauge: Callable[[float], Gauge], a: float, left: Gauge, b: float, right: Gauge, xtol: float, rtol: float
) -> float:
    from scipy.optimize import brentq

    # A large system's determinant has a steep exponential trend, which would slow the secant steps.
    trend = (right.log_size - left.log_size) / (b - a)

    def determinant(x: float) -> float:
        here = left if x == a else right if x == b else gauge(x)
        return here.sign * np.exp(np.clip(here.log_size - left.log_size - trend * (x - a), -600, 600))

    return float(brentq(determinant, a, b, xtol=xtol, rtol=rtol, maxiter=500))
