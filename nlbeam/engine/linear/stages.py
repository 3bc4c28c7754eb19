"""The equations k = A (∫k) + right, for the slopes k at the Gauss nodes of each cell.

A has the shape (cell, node, n, n). Its fields mostly drive each other in chains, which close into a few loops. Once one
field of each loop is known, the others follow by integration. So only those few are solved for (Kron's tearing).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.factor import Dense, Factors, Pattern
from nlbeam.engine.linear.gauss import CELLS_AT_ONCE, STAGES, balance, gauss_rule
from nlbeam.engine.topology import by_topology

# Among more fields than this, a share of couplings below the second number makes sparse factors pay.
FEW_FIELDS = 16
SPARSE_SHARE = 0.15
# A cell is stiff if a slope comes back round its loop so many times as large. Integration would then lose digits.
STIFF_GAIN = 5.0

INTEGRALS = gauss_rule()[2]


class Stages:
    """The factored equations of all cells."""

    # Whether a solution may grow or decay many times over within a cell.
    may_be_stiff: bool
    # Of each cell's determinant: the sign, and the logarithm of the magnitude.
    sign: Array
    log_size: Array
    # (cell, node, n, n): the slopes of the solutions that start with a unit of each field.
    start_slopes: Array

    def slopes(self, right: Array) -> Array:
        """For right sides (cell, node, n, count)."""
        raise NotImplementedError


def stages_of(A: Array) -> Stages:
    coupled = A.any(axis=(0, 1))
    if len(coupled) <= FEW_FIELDS:
        with np.errstate(all="ignore"):
            torn = _Torn(A, _tearing(coupled))
        if not torn.may_be_stiff:
            return torn
    return _Pivoted(A, coupled)


def gauss_transfer(A: Array, b: Array) -> Array:
    """[T | p], for A and b (cell, node, n, cases) sampled at the nodes of `gauss_rule`."""
    transfers = np.zeros((len(A), A.shape[-1], A.shape[-1] + b.shape[-1]))
    for first in range(0, len(A), CELLS_AT_ONCE):
        part = slice(first, first + CELLS_AT_ONCE)
        stages = stages_of(A[part])
        slopes = np.concatenate([stages.start_slopes, stages.slopes(b[part])], axis=-1)
        transfers[part] = over_cells(slopes)
    return transfers + np.eye(*transfers.shape[1:])


def over_cells(slopes: Array) -> Array:
    """The integrals (cell, n, count) of slopes (cell, node, n, count)."""
    cells, _, n, count = slopes.shape
    return (gauss_rule()[1] @ slopes.reshape(cells, STAGES, n * count)).reshape(cells, n, count)


def to_nodes(slopes: Array) -> Array:
    """The same, from the start of each cell to each of its nodes."""
    return (INTEGRALS @ slopes.reshape(len(slopes), STAGES, -1)).reshape(slopes.shape)


class _Tearing(NamedTuple):
    """Without the `torn` fields, no chain of couplings is longer than `depth`."""

    torn: Array
    depth: int
    # Per field: 0 if it is torn, and else 1.
    chained: Array
    # (node, n, column): the fields at the nodes, per unit of each start value and then of each slope of a torn field.
    units: Array


@by_topology
def _tearing(coupled: Array) -> _Tearing:
    n = len(coupled)
    chained = ~coupled.diagonal()
    while _loops_and_depth(coupled & chained)[0]:
        trials = (chained & (np.arange(n) != field) for field in np.flatnonzero(chained))
        chained = min(trials, key=lambda trial: _loops_and_depth(coupled & trial))
    torn = np.flatnonzero(~chained)
    by_slopes = np.kron(INTEGRALS, np.eye(n)[:, torn]).reshape(STAGES, n, -1)
    units = np.concatenate([np.tile(np.eye(n), (STAGES, 1, 1)), by_slopes], axis=-1)
    return _Tearing(torn, _loops_and_depth(coupled & chained)[1], chained.astype(float), units)


def _loops_and_depth(coupled: Array) -> tuple[int, int]:
    """How many fields lie on loops, and the longest chain if none does."""
    reached = coupled
    on_loop = np.zeros(len(coupled), bool)
    depth = 0
    while reached.any() and depth < len(coupled):
        on_loop |= reached.diagonal()
        reached = reached @ coupled
        depth += 1
    return int(on_loop.sum()), depth


class _Torn(Stages):
    def __init__(self, A: Array, tearing: _Tearing) -> None:
        cells, _, n, _ = A.shape
        self.tearing = tearing
        self.chains = A * tearing.chained
        responses = self._along_chains(A @ tearing.units)
        self.by_start = responses[..., :n]
        self.by_torn = responses.reshape(cells, STAGES * n, -1)[..., n:]
        gains = self._of_torn(responses)[..., n:]
        self.scale: Array | float = 1.0
        if (count := len(tearing.torn)) > 1:
            # Without balancing, pivoting would mix entries of very different sizes.
            sizes = np.abs(gains).reshape(cells, STAGES, count, STAGES, count).max(axis=1).max(axis=2)
            units = np.tile(balance(sizes), STAGES)
            self.scale = units[:, :, None] / units[:, None, :]
            gains = gains / self.scale
        self.may_be_stiff = not np.abs(gains).max(initial=0.0) < STIFF_GAIN
        self.matrices = np.eye(STAGES * count) - gains

    def _along_chains(self, right: Array) -> Array:
        """The slopes, if those of the torn fields had no effect."""
        slopes = right
        for _ in range(self.tearing.depth):
            slopes = self.chains @ to_nodes(slopes)
            slopes += right
        return slopes

    def _of_torn(self, slopes: Array) -> Array:
        return slopes.take(self.tearing.torn, axis=2).reshape(len(slopes), -1, slopes.shape[-1])

    @cached_property
    def _feedback(self) -> Array:
        """From the torn fields' slopes with the loops open, to what closing them adds to all slopes."""
        return self.by_torn @ (np.linalg.inv(self.matrices) * self.scale)

    def _closed(self, slopes: Array) -> Array:
        return slopes + (self._feedback @ self._of_torn(slopes)).reshape(slopes.shape)

    def slopes(self, right: Array) -> Array:
        return self._closed(self._along_chains(right))

    @cached_property
    def start_slopes(self) -> Array:  # type: ignore[override]
        return self._closed(self.by_start)

    @cached_property
    def _determinants(self) -> tuple[Array, Array]:
        return np.linalg.slogdet(self.matrices)

    @property
    def sign(self) -> Array:  # type: ignore[override]
        return self._determinants[0].astype(int)

    @property
    def log_size(self) -> Array:  # type: ignore[override]
        return self._determinants[1]


class _Pivoted(Stages):
    """All fields at once, for stiff cells and for many fields."""

    may_be_stiff = True

    def __init__(self, A: Array, coupled: Array) -> None:
        self.A = A
        self.scale = balance(np.abs(A).max(axis=1))[:, None, :]
        balanced = A * (self.scale[..., None, :] / self.scale[..., None])
        is_sparse = len(coupled) > FEW_FIELDS and coupled.mean() < SPARSE_SHARE
        self.factors = _sparse_factors(balanced, coupled) if is_sparse else _dense_factors(balanced)

    def slopes(self, right: Array) -> Array:
        scaled = right.transpose(3, 0, 1, 2) / self.scale
        found = self.factors.solve(scaled.reshape(*scaled.shape[:2], -1)).reshape(scaled.shape)
        found *= self.scale
        return found.transpose(1, 2, 3, 0)

    @cached_property
    def start_slopes(self) -> Array:  # type: ignore[override]
        return np.ascontiguousarray(self.slopes(self.A))

    @property
    def sign(self) -> Array:  # type: ignore[override]
        return self.factors.sign

    @property
    def log_size(self) -> Array:  # type: ignore[override]
        return self.factors.log_size


def _dense_factors(A: Array) -> Factors:
    cells, stages, n, _ = A.shape
    size = stages * n
    integrals = gauss_rule(stages)[2]
    columns = np.ascontiguousarray(A.transpose(0, 3, 1, 2)).reshape(cells, 1, n, size)
    transposes = (columns * -integrals.T.repeat(n, axis=1)[:, None]).reshape(cells, size * size)
    transposes[:, :: size + 1] += 1
    return Dense(transposes.reshape(cells, size, size))


def _sparse_factors(A: Array, coupled: Array) -> Factors:
    cells, stages, n, _ = A.shape
    row_field, column_field = np.nonzero(coupled)
    row_node, column_node = np.divmod(np.arange(stages * stages), stages)
    every = np.arange(stages * n)
    rows = np.append(every, row_node[:, None] * n + row_field)
    columns = np.append(every, column_node[:, None] * n + column_field)
    values = A[:, :, row_field, column_field][:, row_node] * -gauss_rule(stages)[2].reshape(-1, 1)
    entries = np.column_stack([np.ones((cells, len(every))), values.reshape(cells, -1)])
    return Pattern(rows, columns, every % n).factor(entries)
