"""A system's equations at a batch of states, to first order."""

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.factor import Factors, Pattern

if TYPE_CHECKING:
    from nlbeam.engine.system import System

# A number this large has run wild.
WILD = 1e100
EPSILON = float(np.finfo(float).eps)


class Defects(NamedTuple):
    """What the mesh costs a batch of solutions."""

    residuals: Array  # (count, batch, size): the Jacobian's inverse turns each into an estimate of the error
    local: Array  # (batch, cell): each cell's own share of the error, beside the scales
    modes: Array  # (batch, cell): the relative error of the linearised equations, on which events depend
    least: Array | float = 0.0  # into how many each cell must be cut, whatever the tolerance
    misfit: Array | float = 0.0  # (batch): an error that no mesh mends
    noisy: int = 0  # how many of the last `residuals` are samples of noise in the rates
    lasting: Array | float = 1.0  # (batch, cell): the share of `local` and `modes` that edges on the kinks would leave


class Linearisation:
    """The equations at a batch of states z, to first order. Those that are not `sound` hold stand-in numbers."""

    system: "System"
    z: Array
    sound: Array

    @property
    def pattern(self) -> Pattern:
        return self.system.pattern

    @cached_property
    def residual(self) -> Array:
        raise NotImplementedError

    @cached_property
    def rate(self) -> Array:
        """The derivative of the residual by the parameter."""
        raise NotImplementedError

    @cached_property
    def entries(self) -> Array:
        """The Jacobian's entries, in the order of the pattern."""
        raise NotImplementedError

    def defects(self, step: Array, scales: Array) -> Defects:
        """Of the solutions that lie this short `step` from z."""
        raise NotImplementedError

    @cached_property
    def unstable(self) -> Array | None:
        """Per state: the number of unstable directions, if the problem can count them."""
        return None

    def unstable_across(self, neutral: Array) -> Array | None:
        """The same in a continuous family, without the direction (batch, size) along which that runs."""
        return None

    @property
    def count(self) -> int | None:
        """That number, for a batch of one."""
        return None if self.unstable is None else int(self.unstable[0])

    @property
    def sign(self) -> int:
        """Of the determinant, for a batch of one."""
        return int(self.factors.sign[0])

    @cached_property
    def factors(self) -> Factors:
        return self.pattern.factor(self.entries)

    @property
    def is_singular(self) -> bool:
        """Whether a pivot is exactly zero."""
        return False

    def test_slope(self, stride: Array, reach: float) -> Array:
        """Of the logarithm of the determinant's magnitude, per stride, from a difference over this share of it."""
        with np.errstate(all="ignore"):
            return (self.system.linearise(self.z + reach * stride).factors.log_size - self.factors.log_size) / reach

    def solve(self, right: Array) -> Array:
        """For one right side (batch, size) per member of the batch."""
        return self.factors.solve(right[None])[0]

    def multiply(self, vectors: Array) -> Array:
        """The Jacobians times the vectors (count, batch, size)."""
        return self.pattern.multiply(self.entries, vectors)

    def term_sizes(self, vectors: Array) -> Array:
        """The same, with every term taken positive."""
        return self.pattern.multiply(np.abs(self.entries), np.abs(vectors))

    def round_off(self) -> Array:
        """Two residuals (2, batch, size) of the size that rounding leaves in each equation, with scrambled signs."""
        return EPSILON / 4 * self.term_sizes(self.z[None, :, :-1]) * trial_vectors(self.system.dimension)[:2, None]

    def null_vectors(self, count: int, *, left: bool = False) -> Array:
        """An orthonormal basis (count, size) of what the Jacobian, of a batch of one, all but annihilates."""
        factors = self.pattern.transposed().factor(self.entries) if left else self.factors
        vectors = np.random.default_rng(0).standard_normal((count, self.system.dimension))
        for _ in range(3):
            vectors = np.linalg.qr(factors.solve(vectors[:, None])[:, 0].T)[0].T
        return vectors

    def crossing_vectors(self, count: int, beside: "Linearisation", without: Array | None = None) -> Array:
        """Those null vectors that the Jacobian of a state `beside` this one does not share, and none of `without`.

        An axial force that very stiff springs leave all but open is a null vector of both.
        """
        known = np.zeros((0, self.system.dimension)) if without is None else without
        vectors = np.random.default_rng(0).standard_normal((count, 1, self.system.dimension))
        for _ in range(3):
            vectors = self.factors.solve(beside.multiply(vectors) - self.multiply(vectors))
            vectors = np.linalg.qr(np.concatenate([known, vectors[:, 0]]).T)[0].T[len(known) :, None]
        return vectors[:, 0]


def is_tame(bound: float, *batches: Array) -> Array:
    """Per member of these batches: whether all its numbers lie within the bound."""
    tame = np.ones(len(batches[0]), bool)
    for each in batches:
        if not -bound < each.min() <= each.max() < bound:
            tame &= np.abs(each).max(axis=tuple(range(1, each.ndim))) < bound
    return tame


@lru_cache(maxsize=8)
def trial_vectors(size: int) -> Array:
    """Eight random vectors, which are the same every time."""
    return np.random.default_rng(0).standard_normal((8, size))
