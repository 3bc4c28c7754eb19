"""The equations k = A (∫k) + right, for the slopes k at the Gauss nodes of each cell.

The fields mostly drive each other in chains, which close into a few loops. Once one field of each loop is known, the
others follow by integration. So only those few are solved for, which is Kron's method of tearing.

A has the shape (cell, node, n, n). Slopes and right sides have the shape (cell, count, n, node).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from nlbeam.arrays import Array
from nlbeam.engine.linear.factor import Dense, Factors, Pattern, scatter
from nlbeam.engine.linear.gauss import CELLS_AT_ONCE, MOST_TERMS, STAGES, balance, gauss_rule, identity
from nlbeam.engine.topology import by_topology

# Among more fields than this, a share of couplings below the second number makes sparse factors pay.
FEW_FIELDS = 16
SPARSE_SHARE = 0.15
# A cell is stiff if a slope comes back round its loop so many times as large. Integration would then lose digits.
STIFF_GAIN = 5.0
# Picard's iteration ends before a term that is this small beside the first.
LAST_TERM = 1e-14

_, WEIGHTS, INTEGRALS = gauss_rule()


class Forced(NamedTuple):
    """What solutions gain (cell, count, n) over each cell, and the `parts` from which their slopes follow."""

    gains: Array
    parts: tuple[Array, ...]


class Stages:
    """The factored equations of all cells."""

    # Whether a solution may grow or decay many times over within a cell.
    may_be_stiff: bool
    # Of each cell's determinant: the sign, and the logarithm of the magnitude.
    sign: Array
    log_size: Array
    # (cell, start, n): what the solutions that start with a unit of each field gain over the cell.
    start_gains: Array

    def forced(self, right: Array) -> Forced:
        """The solutions that start at zero."""
        raise NotImplementedError

    def started(self, forced: Forced, starts: Array) -> Array:
        """The slopes of the same solutions, if they start at these states (cell, count, n)."""
        raise NotImplementedError

    def slopes(self, right: Array) -> Array:
        return self.started(self.forced(right), np.zeros(right.shape[:-1]))


def stages_of(A: Array) -> Stages:
    cells, _, n, _ = A.shape
    entries = A.transpose(2, 3, 0, 1).reshape(n, n, cells * STAGES)
    coupled = np.asarray(entries.any(axis=2))
    if n > FEW_FIELDS:
        return _Iterated(entries, coupled)
    with np.errstate(all="ignore"):
        torn = _Torn(entries, _tearing(coupled))
    return _Pivoted(entries, coupled) if torn.may_be_stiff else torn


def gauss_transfer(A: Array, b: Array) -> Array:
    """[T | p], for A and b (cell, node, n, cases) sampled at the nodes of `gauss_rule`."""
    n = A.shape[-1]
    transfers = np.zeros((len(A), n, n + b.shape[-1]))
    for first in range(0, len(A), CELLS_AT_ONCE):
        part = slice(first, first + CELLS_AT_ONCE)
        stages = stages_of(A[part])
        gains = np.concatenate([stages.start_gains, stages.forced(b[part].swapaxes(1, 3)).gains], axis=1)
        transfers[part] = gains.swapaxes(1, 2)
    return transfers + np.eye(*transfers.shape[1:])


def weighed(values: Array, weights: Array) -> Array:
    """`values @ weights` as one product. NumPy would take a small one for each index of the leading axes."""
    return (values.reshape(-1, len(weights)) @ weights).reshape(values.shape[:-1] + weights.shape[1:])


class _Link(NamedTuple):
    """Of a chain: the fields that are `driven` by those `inputs`, all of which are known by then."""

    driven: Array
    inputs: Array


class _Tearing(NamedTuple):
    torn: Array
    links: list[_Link]
    # The same without the fields that nothing drives, whose slopes are zero unless they are forced.
    free_links: list[_Link]
    # The columns of A that act for a unit of each start value, and then for a unit of each slope of a torn field.
    columns: Array
    # (slope, 1, node): what the latter make of their fields.
    integrals: Array


@by_topology
def _tearing(coupled: Array) -> _Tearing:
    n = len(coupled)
    chained = ~coupled.diagonal()
    while _looped(coupled & chained)[0]:
        trials = (chained & (np.arange(n) != field) for field in np.flatnonzero(chained))
        chained = min(trials, key=lambda trial: _looped(coupled & trial))
    chains = coupled & chained
    links = _links(chains)
    free_links = _links(chains & coupled.any(axis=1))
    torn = np.flatnonzero(~chained)
    columns = np.append(np.arange(n), torn.repeat(STAGES))
    return _Tearing(torn, links, free_links, columns, np.tile(INTEGRALS.T, (len(torn), 1))[:, None])


def _links(chains: Array) -> list[_Link]:
    depths = _depths(chains)
    levels = (depths == depth for depth in range(1, depths.max() + 1))
    return [_Link(np.flatnonzero(level), np.flatnonzero(chains[level].any(axis=0))) for level in levels]


def _depths(coupled: Array) -> Array:
    """Per field: the length of the longest chain that leads to it, or n if a loop does."""
    depths = np.zeros(len(coupled), int)
    for _ in coupled:
        depths = (coupled * (depths + 1)).max(axis=1)
    return depths


def _looped(coupled: Array) -> tuple[int, int]:
    """How many fields lie on loops or between them, and the length of the longest chain."""
    depths = _depths(coupled)
    return int(np.sum(np.minimum(depths, _depths(coupled.T)) == len(coupled))), int(depths.max())


class _Torn(Stages):
    """Along the chains, arrays have the shape (n, count, cell, node). With the places last, NumPy's loops are long."""

    def __init__(self, entries: Array, tearing: _Tearing) -> None:
        n, _, places = entries.shape
        self.cells = cells = places // STAGES
        self.torn = torn = tearing.torn
        self.entries = entries
        self.links = tearing.links
        right = entries.take(tearing.columns, axis=1)
        right.reshape(n, -1, cells, STAGES)[:, n:] *= tearing.integrals
        # To a unit of each start value, and then of each slope of a torn field, while the loops are open.
        self.responses = self._along_chains(tearing.free_links, right)
        # (cell, cause, effect), among the slopes of the torn fields.
        of_torn = self._of_torn(self.responses)
        self.by_start = of_torn[:, :n]
        gains = of_torn[:, n:]
        self.scale: Array | float = 1.0
        if len(torn) > 1:
            # Without balancing, pivoting would mix entries of very different sizes.
            sizes = np.abs(gains).reshape(cells, len(torn), STAGES, len(torn), STAGES).sum(axis=2) @ WEIGHTS
            units = balance(sizes).repeat(STAGES, axis=1)
            self.scale = units[:, :, None] / units[:, None, :]
            gains /= self.scale
        self.may_be_stiff = not np.abs(gains).max(initial=0.0) < STIFF_GAIN
        self.matrices = identity(gains.shape[1]) - gains

    def _along_chains(self, links: list[_Link], slopes: Array) -> Array:
        """Turn right sides into the slopes that they would give if those of the torn fields had no effect."""
        for driven, inputs in links:
            couplings = self.entries[driven[:, None], inputs]
            values = slopes.take(inputs, axis=0).reshape(-1, STAGES) @ INTEGRALS.T
            slopes[driven] += np.einsum("ijp,jkp->ikp", couplings, values.reshape(len(inputs), *slopes.shape[1:]))
        return slopes.reshape(*slopes.shape[:2], self.cells, STAGES)

    def _of_torn(self, slopes: Array) -> Array:
        """(cell, count, slope)."""
        own = slopes.take(self.torn, axis=0).transpose(2, 1, 0, 3)
        return own.reshape(*own.shape[:2], STAGES * len(self.torn))

    @cached_property
    def _closing(self) -> Array:
        """From the torn fields' slopes with the loops open, to those with the loops closed."""
        return np.linalg.inv(self.matrices) * self.scale

    @cached_property
    def _open_gains(self) -> list[Array]:
        """(cell, cause, n): by the start values, and by the torn fields' slopes before the loops are closed."""
        gains = weighed(self.responses, WEIGHTS).T.copy()
        n = gains.shape[2]
        return [gains[:, :n], self._closing @ gains[:, n:]]

    @cached_property
    def start_gains(self) -> Array:  # type: ignore[override]
        direct, looped = self._open_gains
        return direct + self.by_start @ looped

    def forced(self, right: Array) -> Forced:
        cells, count, n, _ = right.shape
        slopes = self._along_chains(self.links, right.transpose(2, 1, 0, 3).copy().reshape(n, count, cells * STAGES))
        torn = self._of_torn(slopes)
        return Forced(weighed(slopes, WEIGHTS).T + torn @ self._open_gains[1], (slopes, torn))

    def started(self, forced: Forced, starts: Array) -> Array:
        slopes, torn = forced.parts
        causes = np.concatenate([starts, (torn + starts @ self.by_start) @ self._closing], axis=2)
        added = causes @ self.responses.swapaxes(1, 2)
        added += slopes.swapaxes(1, 2)
        return added.transpose(1, 2, 0, 3)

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
    """All fields at once, for stiff cells."""

    may_be_stiff = True

    def __init__(self, entries: Array, coupled: Array) -> None:
        n = len(coupled)
        self.entries = entries.reshape(n, n, -1, STAGES)
        self.coupled = coupled
        self.is_sparse = n > FEW_FIELDS and coupled.mean() < SPARSE_SHARE
        # Of the entries that are not zero: the fields that they couple, and their values (entry, cell, node).
        self.rows, self.columns = np.nonzero(coupled)
        values = self.entries[self.rows, self.columns]
        sizes = np.zeros((values.shape[1], n, n))
        sizes[:, self.rows, self.columns] = np.abs(values).max(axis=2).T
        self.scale = balance(sizes)
        self.balanced = values * (self.scale.T[self.columns] / self.scale.T[self.rows])[..., None]

    @cached_property
    def _matrices(self) -> Array:
        """A, once it is balanced."""
        matrices = np.zeros((len(self.scale), STAGES, *self.coupled.shape))
        matrices[:, :, self.rows, self.columns] = self.balanced.transpose(1, 2, 0)
        return matrices

    @cached_property
    def _factors(self) -> Factors:
        if not self.is_sparse:
            return _dense_factors(self._matrices)
        values = self.balanced.transpose(1, 2, 0)[:, :, None] * -INTEGRALS[..., None]
        ones = np.ones((len(values), STAGES * len(self.coupled)))
        return _sparse_pattern(self.coupled).factor(np.column_stack([ones, values.reshape(len(values), -1)]))

    def _solve(self, right: Array) -> Array:
        """In balanced units, and in the shape (cell, node, n, count)."""
        cells, _, n, count = right.shape
        found = self._factors.solve(right.reshape(cells, STAGES * n, count).transpose(2, 0, 1))
        return found.transpose(1, 2, 0).reshape(right.shape)

    def slopes(self, right: Array) -> Array:
        found = self._solve(np.divide(right.swapaxes(1, 3), self.scale[:, None, :, None], order="C"))
        return np.multiply(found.swapaxes(1, 3), self.scale[:, None, :, None], order="C")

    @cached_property
    def _start_slopes(self) -> Array:
        return self.slopes(self.entries.transpose(2, 1, 0, 3))

    @cached_property
    def start_gains(self) -> Array:  # type: ignore[override]
        return weighed(self._start_slopes, WEIGHTS)

    def forced(self, right: Array) -> Forced:
        slopes = self.slopes(right)
        return Forced(weighed(slopes, WEIGHTS), (slopes,))

    def started(self, forced: Forced, starts: Array) -> Array:
        slopes = forced.parts[0]
        return slopes + (starts @ self._start_slopes.reshape(len(starts), starts.shape[2], -1)).reshape(slopes.shape)

    @property
    def sign(self) -> Array:  # type: ignore[override]
        return self._factors.sign

    @property
    def log_size(self) -> Array:  # type: ignore[override]
        return self._factors.log_size


class _Iterated(_Pivoted):
    """Among many fields, Picard's iteration costs less than factors do, unless the cells are stiff."""

    @cached_property
    def may_be_stiff(self) -> bool:  # type: ignore[override]
        gains = scatter(self.rows, np.abs(self.balanced).max(axis=2).T, len(self.coupled))
        return not gains.max() < STIFF_GAIN

    @cached_property
    def _blocks(self) -> "scipy.sparse.csr_array":
        """The same as `_matrices`, along one diagonal."""
        n = len(self.coupled)
        firsts = n * np.arange(len(self.scale) * STAGES)
        index = ((each[:, None] + firsts).ravel() for each in (self.rows, self.columns))
        return scipy.sparse.csr_array((self.balanced.ravel(), tuple(index)), (n * len(firsts),) * 2)

    def _solve(self, right: Array) -> Array:
        if self.may_be_stiff:
            return super()._solve(right)
        cells, _, _, count = right.shape
        total = term = right
        # Each right side has its own size on each cell.
        negligible = LAST_TERM * np.abs(right).reshape(cells, -1, count).max(axis=1)[:, None]
        for order in range(1, MOST_TERMS):
            values = INTEGRALS @ term.reshape(cells, STAGES, -1)
            if order % 4 == 0 and (np.abs(values).reshape(cells, -1, count) <= negligible).all():
                break
            if self.is_sparse:
                term = self._blocks @ values.reshape(-1, count)
            else:
                term = self._matrices @ values.reshape(right.shape)
            total += term.reshape(right.shape)
        return total


def _dense_factors(A: Array) -> Factors:
    cells, stages, n, _ = A.shape
    size = stages * n
    integrals = gauss_rule(stages)[2]
    columns = np.ascontiguousarray(A.transpose(0, 3, 1, 2)).reshape(cells, 1, n, size)
    transposes = (columns * -integrals.T.repeat(n, axis=1)[:, None]).reshape(cells, size * size)
    transposes[:, :: size + 1] += 1
    return Dense(transposes.reshape(cells, size, size))


@by_topology
def _sparse_pattern(coupled: Array) -> Pattern:
    """The diagonal, and then the entries (node, node, coupling)."""
    n = len(coupled)
    row_field, column_field = np.nonzero(coupled)
    row_node, column_node = np.divmod(np.arange(STAGES * STAGES), STAGES)
    every = np.arange(STAGES * n)
    rows = np.append(every, row_node[:, None] * n + row_field)
    columns = np.append(every, column_node[:, None] * n + column_field)
    return Pattern(rows, columns, every % n)
