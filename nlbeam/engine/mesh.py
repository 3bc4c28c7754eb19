"""The division of segments into cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nlbeam import limits
from nlbeam.arrays import Array
from nlbeam.errors import ConvergenceError


@dataclass(frozen=True, eq=False)
class Mesh:
    """Cells in order along the segments, each from the fraction `a` to the fraction `b` of its segment.

    In a `paired` mesh every second cell is integrated backward, so two shots meet in the middle of each pair.
    That scheme is its own mirror image, and keeps the bifurcations of a symmetric structure.
    """

    segment: Array
    a: Array
    b: Array
    paired: bool = False
    # Re-meshing moves cell ends only within a piece. None makes each cell its own.
    piece: Array | None = None

    def __len__(self) -> int:
        return len(self.segment)

    @cached_property
    def backward(self) -> Array:
        backward = np.zeros(len(self.segment), bool)
        backward[1::2] = self.paired
        return backward

    @cached_property
    def origin(self) -> Array:
        return np.where(self.backward, self.b, self.a) if self.paired else self.a

    @cached_property
    def target(self) -> Array:
        return np.where(self.backward, self.a, self.b) if self.paired else self.b

    @cached_property
    def first(self) -> Array:
        """The first cell of each segment, and then the number of cells."""
        return self.segment.searchsorted(np.arange(self.segment[-1] + 2))

    def fractions(self, nodes: Array) -> Array:
        """The fractions of their segments (cell, node) at these fractions of each cell."""
        return self.a[:, None] * (1 - nodes) + self.b[:, None] * nodes

    def lengths(self, segment_lengths: Array) -> Array:
        return segment_lengths.take(self.segment, axis=-1) * (self.b - self.a)

    def find(self, segment: Array, t: Array) -> Array:
        """The cells that hold these places."""
        cell = np.searchsorted(self.segment + 1j * self.a, segment + 1j * t, side="right") - 1
        return np.maximum(cell, self.first[segment])

    def split(self, parts: Array | int, *, paired: bool = False) -> "Mesh":
        """Each cell divided into this many equal parts."""
        parts = parts if isinstance(parts, np.ndarray) and parts.ndim else np.full(len(self), parts)
        check_cells(parts.sum())
        parts = parts.astype(int)
        cell = np.arange(len(parts)).repeat(parts)
        number, count = np.arange(len(cell)) - cell.searchsorted(cell), parts[cell]
        a, b = self.a[cell], self.b[cell]
        left, right = number / count, (number + 1) / count
        piece = cell if self.piece is None else self.piece[cell]
        return Mesh(self.segment[cell], a * (1 - left) + b * left, a * (1 - right) + b * right, paired, piece)

    def intervals(self) -> "Mesh":
        """The stretches over which errors are measured, as cells: the pairs of a paired mesh, and else its cells."""
        if not self.paired:
            return self
        piece = None if self.piece is None else self.piece[::2]
        return Mesh(self.segment[::2], self.a[::2], self.b[1::2], False, piece)

    def counts(self, wanted: Array) -> Array:
        """The intervals of each piece, if each present interval is to become its `wanted` number."""
        assert self.piece is not None
        return np.ceil(np.bincount(self.piece[:: 1 + self.paired], wanted) - 1e-6).astype(int)

    def fitted(self, wanted: Array) -> "Mesh":
        """New intervals that take equal shares of `wanted` within each piece."""
        present, counts = self.intervals(), self.counts(wanted)
        assert present.piece is not None
        check_cells(counts.sum())
        piece = np.repeat(np.arange(len(counts)), counts)
        number = np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]
        first = np.searchsorted(present.piece, np.arange(len(counts) + 1))
        total = np.concatenate([[0], np.cumsum(wanted)])
        level = total[first[piece]] + np.diff(total[first])[piece] * number / counts[piece]
        old = np.searchsorted(total, level, side="right") - 1
        a = present.a[old] + (present.b - present.a)[old] * (level - total[old]) / wanted[old]
        b = np.where(number + 1 < counts[piece], np.roll(a, -1), present.b[first[piece + 1] - 1])
        return Mesh(present.segment[old], a, b, False, piece).split(1 + self.paired, paired=self.paired)


def check_cells(count: float, most: int = limits.CELLS) -> None:
    if not count <= most:
        raise ConvergenceError(
            f"The solution varies too fast to resolve with {most:,} cells. Check the sizes and units of the numbers."
        )
