"""LU factors of a batch of matrices: dense, or for those that share a pattern banded or sparse.

All kinds of factors solve for right sides (count, batch, size), and give each determinant's sign and size.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import scipy

from nlbeam.arrays import Array

# The band of a chain holds about five numbers for each entry. Up to this many, no better order is sought.
CHAIN_FILL = 8
# Past this many, the sparse factors are faster.
MOST_FILL = 40
# Stands in for a pivot that is exactly zero. One smaller than round-off would lead Newton's method off a level path.
TINY_PIVOT = 1e-16
# By default SuperLU pads thin supernodes with zeros, which costs these matrices up to ten times the time.
UNPADDED = {"relax": 1, "panel_size": 1}


class Solver(Protocol):
    def solve(self, right: Array) -> Array: ...


class Determinants(Protocol):
    @property
    def sign(self) -> Array: ...

    @property
    def log_size(self) -> Array:
        """The logarithm of the determinant's magnitude."""


class Factors(Solver, Determinants, Protocol): ...


def scatter(index: Array, values: Array, size: int) -> Array:
    """Sum values (batch, m) into (batch, size) at `index` (m)."""
    batch = len(values)
    if batch > 1:
        index = (index + size * np.arange(batch)[:, None]).ravel()
    return np.bincount(index, values.ravel(), batch * size).reshape(batch, size)


def block_index(rows: Array, columns: Array) -> tuple[Array, Array]:
    """The row and column numbers of the entries of blocks (block, rows, columns)."""
    return rows.repeat(columns.shape[1]), columns.repeat(rows.shape[1], axis=0).ravel()


def joined(*indices: tuple[Array, Array]) -> tuple[Array, Array]:
    """The row and column numbers of several groups of entries, one after another."""
    rows, columns = zip(*indices, strict=True)
    return np.concatenate(rows, axis=None), np.concatenate(columns, axis=None)


class Band(NamedTuple):
    """An order of the rows and of the columns, and the diagonals that the entries then fill."""

    row_order: Array
    column_rank: Array
    below: int
    above: int
    slots: Array  # of each entry, in LAPACK's storage

    @property
    def height(self) -> int:
        """Of that storage, which leaves room for pivoting."""
        return 2 * self.below + self.above + 1


class Pattern:
    """Where a matrix's entries lie. Repeated entries add up. Sorting the unknowns by `key` makes a chain banded."""

    def __init__(self, rows: Array, columns: Array, key: Array) -> None:
        self.rows = rows
        self.columns = columns
        self.key = key
        self.size = len(key)

    def transposed(self) -> "Pattern":
        return Pattern(self.columns, self.rows, np.argsort(self.band.row_order))

    @cached_property
    def band(self) -> Band:
        given = self._band_by(self.key)
        if self._fill(given) <= CHAIN_FILL:
            return given
        # Rows and columns are the two sides of one graph.
        links = np.ones(len(self.rows)), (self.columns, self.size + self.rows)
        order = scipy.sparse.csgraph.reverse_cuthill_mckee(scipy.sparse.csr_array(links, (2 * self.size,) * 2))
        return min(given, self._band_by(np.argsort(order)[: self.size]), key=self._fill)

    def _fill(self, band: Band) -> float:
        return band.height * self.size / len(self.rows)

    def _band_by(self, key: Array) -> Band:
        """Each row goes to the middle of its own columns."""
        column_rank = np.argsort(np.argsort(key, kind="stable"))
        column = column_rank[self.columns]
        first = np.full(self.size, self.size)
        last = np.zeros(self.size, int)
        np.minimum.at(first, self.rows, column)
        np.maximum.at(last, self.rows, column)
        row_order = np.argsort(first + last, kind="stable")
        offset = np.argsort(row_order)[self.rows] - column
        below = max(int(offset.max()), 0)
        above = max(int(-offset.min()), 0)
        return Band(row_order, column_rank, below, above, column * (2 * below + above + 1) + below + above + offset)

    @cached_property
    def swaps(self) -> int:
        """Those that the band's orders make."""
        return swaps_in(self.band.column_rank[self.band.row_order])

    def matrix(self, values: Array) -> "scipy.sparse.csc_array":
        kept = values != 0
        return scipy.sparse.csc_array((values[kept], (self.rows[kept], self.columns[kept])), (self.size, self.size))

    def multiply(self, values: Array, vectors: Array) -> Array:
        """A batch of matrices times the vectors (count, batch, size)."""
        terms = (values * vectors.take(self.columns, axis=-1)).reshape(-1, len(self.rows))
        return scatter(self.rows, terms, self.size).reshape(vectors.shape)

    @property
    def is_wide(self) -> bool:
        """Whether no band serves it."""
        return self._fill(self.band) > MOST_FILL

    def factor(self, values: Array) -> Factors:
        return Sparse(self, values) if self.is_wide else Banded(self, values)


class _Pivoted:
    """LAPACK's factors, with the `diagonal` (batch, size) of U, and where rows were `swapped`."""

    diagonal: Array
    swapped: Array
    swaps = 0

    @cached_property
    def sign(self) -> Array:
        flips = ((self.diagonal < 0) ^ self.swapped).sum(axis=1) + self.swaps
        return 1 - 2 * (flips % 2)

    @cached_property
    def log_size(self) -> Array:
        return np.log(np.abs(self.diagonal)).sum(axis=1)


class Dense(_Pivoted):
    """It takes the transposes (batch, size, size), which LAPACK reads as the matrices, and overwrites them."""

    def __init__(self, transposes: Array) -> None:
        factor = scipy.linalg.lapack.dgetrf
        self.lu = np.ascontiguousarray(transposes).swapaxes(1, 2)
        self.pivots = np.array([factor(matrix, True)[1] for matrix in self.lu])
        self.diagonal = self.lu.diagonal(axis1=1, axis2=2)
        self.swapped = self.pivots != np.arange(self.pivots.shape[1])

    def solve(self, right: Array) -> Array:
        solve = scipy.linalg.lapack.dgetrs
        solutions = np.array(right.swapaxes(0, 1), float, order="C")
        # LAPACK's wrapper counts the pivots up and down again in place, so threads must not share them.
        for matrix, pivots, own in zip(self.lu, self.pivots.copy(), solutions.swapaxes(1, 2), strict=True):
            solve(matrix, pivots, own, 0, True)
        return solutions.swapaxes(0, 1)


class Banded(_Pivoted):
    """The whole batch is factored at once, as one block-diagonal band."""

    def __init__(self, pattern: Pattern, values: Array) -> None:
        self.band = band = pattern.band
        self.swaps = pattern.swaps
        storage = scatter(band.slots, values, pattern.size * band.height).reshape(-1, band.height)
        self.lu, self.pivots, singular = scipy.linalg.lapack.dgbtrf(
            storage.T, band.below, band.above, overwrite_ab=True
        )
        diagonal = self.lu[band.below + band.above]
        self.is_singular = singular > 0
        if singular:
            diagonal[diagonal == 0] = TINY_PIVOT
        self.diagonal = diagonal.reshape(len(values), -1)
        self.swapped = (self.pivots != np.arange(len(self.pivots))).reshape(len(values), -1)

    def solve(self, right: Array) -> Array:
        band = self.band
        ordered = right.take(band.row_order, axis=-1).reshape(len(right), -1)
        solution = scipy.linalg.lapack.dgbtrs(self.lu, band.below, band.above, ordered.T, self.pivots, overwrite_b=True)
        return solution[0].T.reshape(right.shape).take(band.column_rank, axis=-1)


class Sparse:
    def __init__(self, pattern: Pattern, values: Array) -> None:
        self.factors = [self._factor(pattern.matrix(case)) for case in values]

    @staticmethod
    def _factor(matrix: "scipy.sparse.csc_array") -> "scipy.sparse.linalg.SuperLU":
        try:
            return scipy.sparse.linalg.splu(matrix, **UNPADDED)
        except RuntimeError:  # exactly singular
            size = matrix.shape[0]
            nudge = scipy.sparse.csc_array((np.full(size, 1e-15), (np.arange(size), np.arange(size))))
            return scipy.sparse.linalg.splu(matrix + nudge, **UNPADDED)

    def solve(self, right: Array) -> Array:
        return np.stack([lu.solve(right[:, case].T).T for case, lu in enumerate(self.factors)], axis=1)

    @cached_property
    def _diagonals(self) -> Array:
        return np.array([lu.U.diagonal() for lu in self.factors])

    @cached_property
    def sign(self) -> Array:
        swaps = [swaps_in(lu.perm_r[np.argsort(lu.perm_c)]) for lu in self.factors]
        return 1 - 2 * (((self._diagonals < 0).sum(axis=1) + swaps) % 2)

    @cached_property
    def log_size(self) -> Array:
        return np.log(np.abs(self._diagonals)).sum(axis=1)


def trial_error(
    solve: Callable[[Array], Array], multiply: Callable[[Array], Array], kinds: Array, batch: int = 1
) -> float:
    """Of factors that had no free choice of pivots: the largest relative error in any kind of unknown, in one trial."""
    right = np.tile(np.random.default_rng(0).standard_normal(len(kinds)), (1, batch, 1))
    solution = solve(right)
    correction = solve(right - multiply(solution))
    errors, sizes = (scatter(kinds, np.abs(each[0]), kinds.max() + 1) for each in (correction, solution))
    return float((errors / sizes).max())


def swaps_in(permutation: Array) -> int:
    """Its length less its cycles. Each cycle is known by its least member, which doubling steps find."""
    members = np.arange(len(permutation))
    least = members
    for _ in range(len(permutation).bit_length()):
        least = np.minimum(least, least[permutation])
        permutation = permutation[permutation]
    return int(np.count_nonzero(least != members))
