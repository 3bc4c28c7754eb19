"""LU factors of a batch of matrices that share a pattern: banded where that is narrow, and sparse otherwise."""

from functools import cached_property

import numpy as np
import scipy

from nlbeam.arrays import Array

# A chain of cells has a half bandwidth of about 8. Up to this width there is no need to look for a better order.
CHAIN_BAND = 16
# Past this half bandwidth the sparse factors are faster.
WIDEST_BAND = 80
# Stands in for a pivot that is exactly zero, so that inverse iteration still works.
TINY_PIVOT = 1e-30
# By default SuperLU pads thin supernodes with zeros, which costs these matrices up to ten times the time.
UNPADDED = {"relax": 1, "panel_size": 1}


def scatter(index: Array, values: Array, size: int) -> Array:
    """Sum values (batch, m) into (batch, size) at `index` (m)."""
    batch = len(values)
    if batch > 1:
        index = (index + size * np.arange(batch)[:, None]).ravel()
    return np.bincount(index, values.ravel(), batch * size).reshape(batch, size)


class Pattern:
    """Where a matrix's entries lie. Repeated entries add up. Sorting by `key` makes a chain banded."""

    def __init__(self, rows: Array, columns: Array, key: Array) -> None:
        self.rows, self.columns, self.size = rows, columns, len(key)
        self._arrange(np.argsort(key, kind="stable"))
        if self.band > CHAIN_BAND:
            given, width = self.order, self.band
            graph = scipy.sparse.csr_array((np.ones(len(rows)), (rows, columns)), (self.size, self.size))
            self._arrange(scipy.sparse.csgraph.reverse_cuthill_mckee(graph))
            if self.band > width:
                self._arrange(given)

    def transposed(self) -> "Pattern":
        return Pattern(self.columns, self.rows, self.rank)

    def _arrange(self, order: Array) -> None:
        self.order, self.rank = order, np.empty(self.size, int)
        self.rank[order] = np.arange(self.size)
        column = self.rank[self.columns]
        offset = self.rank[self.rows] - column
        self.band = int(np.abs(offset).max())
        self.band_slots = column * (3 * self.band + 1) + 2 * self.band + offset

    def matrix(self, values: Array) -> "scipy.sparse.csc_array":
        kept = values != 0
        return scipy.sparse.csc_array((values[kept], (self.rows[kept], self.columns[kept])), (self.size, self.size))

    def multiply(self, values: Array, vectors: Array) -> Array:
        """A batch of matrices times the vectors (count, batch, size)."""
        terms = (values * vectors.take(self.columns, axis=-1)).reshape(-1, len(self.rows))
        return scatter(self.rows, terms, self.size).reshape(vectors.shape)

    def factor(self, values: Array) -> "Banded | Sparse":
        return Banded(self, values) if self.band <= WIDEST_BAND else Sparse(self, values)


class Banded:
    """The whole batch is factored at once, as one block-diagonal band."""

    def __init__(self, pattern: Pattern, values: Array) -> None:
        self.pattern, self.batch, band = pattern, len(values), pattern.band
        storage = scatter(pattern.band_slots, values, pattern.size * (3 * band + 1)).reshape(-1, 3 * band + 1)
        self.lu, self.pivots, singular = scipy.linalg.lapack.dgbtrf(storage.T, band, band, overwrite_ab=True)
        if singular:
            self.lu[2 * band, self.lu[2 * band] == 0] = TINY_PIVOT

    def solve(self, right: Array) -> Array:
        """For right sides (count, batch, size)."""
        pattern = self.pattern
        ordered = right.take(pattern.order, axis=-1).reshape(len(right), -1)
        solution = scipy.linalg.lapack.dgbtrs(
            self.lu, pattern.band, pattern.band, ordered.T, self.pivots, overwrite_b=True
        )[0]
        return solution.T.reshape(right.shape).take(pattern.rank, axis=-1)

    @cached_property
    def sign(self) -> Array:
        flips = (self.lu[2 * self.pattern.band] < 0) ^ (self.pivots != np.arange(len(self.pivots)))
        return 1 - 2 * (flips.reshape(self.batch, -1).sum(axis=1) % 2)

    @cached_property
    def log_size(self) -> Array:
        """The logarithm of the determinant's magnitude."""
        return np.log(np.abs(self.lu[2 * self.pattern.band])).reshape(self.batch, -1).sum(axis=1)


class Sparse:
    def __init__(self, pattern: Pattern, values: Array) -> None:
        self.factors = [self._factor(pattern.matrix(case)) for case in values]

    @staticmethod
    def _factor(matrix: "scipy.sparse.csc_array") -> "scipy.sparse.linalg.SuperLU":
        try:
            return scipy.sparse.linalg.splu(matrix, **UNPADDED)
        except RuntimeError:  # exactly singular
            return scipy.sparse.linalg.splu(
                (matrix + 1e-15 * scipy.sparse.eye_array(matrix.shape[0])).tocsc(), **UNPADDED
            )

    def solve(self, right: Array) -> Array:
        return np.stack([lu.solve(right[:, case].T).T for case, lu in enumerate(self.factors)], axis=1)

    @cached_property
    def _diagonals(self) -> Array:
        return np.array([lu.U.diagonal() for lu in self.factors])

    @cached_property
    def sign(self) -> Array:
        swaps = [_swaps(lu.perm_r[np.argsort(lu.perm_c)]) for lu in self.factors]
        return 1 - 2 * (((self._diagonals < 0).sum(axis=1) + swaps) % 2)

    @cached_property
    def log_size(self) -> Array:
        return np.log(np.abs(self._diagonals)).sum(axis=1)


def _swaps(permutation: Array) -> int:
    size = len(permutation)
    graph = scipy.sparse.csr_array((np.ones(size), permutation, np.arange(size + 1)), (size, size))
    return size - scipy.sparse.csgraph.connected_components(graph, directed=False, return_labels=False)
