"""A problem's numbers and indices as tables in one array, which compiled loops read."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from nlbeam.arrays import Array

# A NumPy array on this side, and a `loops.Table` in compiled code.
Part = TypeVar("Part")
# A band's rows are worked on in chunks of this many entries. Its half width is at most WIDEST.
CHUNK, WIDEST = 4, 80
# XLA reads an array where it lies if it starts on a multiple of this many floats.
ALIGNMENT = 8


def row_length(width: Any) -> Any:
    """With room for what pivoting adds, and for a last chunk."""
    return 3 * width + 1 + 2 * CHUNK


def slot(width: Any, row: Any, column: Any) -> Any:
    return row * (row_length(width) - 1) + column + width


class Band(NamedTuple, Generic[Part]):
    """Where a matrix's entries go, once its rows and columns are sorted by `rank`."""

    width: Part
    rank: Part
    slots: Part
    # Up to each row, the last column that holds an entry. Up to each column, one more than the last such row.
    reaches: Part
    depths: Part


def band_of(rank: Array, rows: Array, columns: Array) -> Band[Array]:
    rows, columns = rank[rows], rank[columns]
    width, (reaches, depths) = np.abs(rows - columns).max(initial=0), np.tile(np.arange(len(rank)), (2, 1))
    np.maximum.at(reaches, rows, columns)
    np.maximum.at(depths, columns, rows)
    return Band(width, rank, slot(width, rows, columns), *map(np.maximum.accumulate, (reaches, depths + 1)))


def storage(band: Band[Array]) -> float:
    return len(band.rank) * row_length(band.width) + CHUNK if band.width <= WIDEST else np.inf


def packed(shared: Sequence[Array], own: Sequence[Array], capacity: int) -> tuple[Array, int] | None:
    """The tables of each case after their offsets, and how far apart the cases lie. None if one does not fit.

    The `own` tables have a leading axis: of one, or of the cases. Any case may start a window of this capacity.
    """
    own = [table.reshape(len(table), -1) for table in own]
    sizes, cases = [table.size for table in shared] + [table.shape[1] for table in own], max(map(len, own))
    offsets = list(accumulate(sizes, initial=len(sizes) + 1))
    if (stride := offsets[-1] + -offsets[-1] % ALIGNMENT) > capacity:
        return None
    buffer = np.empty((cases - 1) * stride + capacity + ALIGNMENT)
    buffer = buffer[-buffer.__array_interface__["data"][0] // 8 % ALIGNMENT :]
    rows = buffer[: cases * stride].reshape(cases, stride)
    rows[:, : offsets[len(shared)]] = np.concatenate([offsets, *shared], axis=None)
    for table, first in zip(own, offsets[len(shared) :], strict=False):
        rows[:, first : first + table.shape[1]] = table
    return buffer, stride
