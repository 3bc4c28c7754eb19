"""The division of segments into cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nlbeam import limits
from nlbeam.arrays import Array
from nlbeam.errors import ConvergenceError

# Edges closer than this share of their segment are the same edge.
SAME_EDGE = 1e-13


@dataclass(frozen=True, eq=False)
class Mesh:
    """Cells in order along the segments, each from the fraction `a` to the fraction `b` of its segment."""

    segment: Array
    a: Array
    b: Array
    # Re-meshing moves edges only within a stretch, so those between stretches stay. None makes each cell its own.
    stretch: Array | None = None

    @staticmethod
    def whole(segments: int) -> "Mesh":
        """One cell for each segment."""
        return Mesh(np.arange(segments), np.zeros(segments), np.ones(segments))

    @staticmethod
    def starting_at(starts: Array, stretch: Array | None = None) -> "Mesh":
        """From the sorted starts of the cells, each as the complex number segment + i a."""
        following = np.append(starts.imag[1:], 0.0)
        return Mesh(starts.real.astype(int), starts.imag, np.where(following > 0, following, 1.0), stretch)

    def __len__(self) -> int:
        return len(self.segment)

    @cached_property
    def first(self) -> Array:
        """The first cell of each segment, and then the number of cells."""
        return self.segment.searchsorted(np.arange(self.segment[-1] + 2))

    @cached_property
    def stretches(self) -> Array:
        """The number of each cell's stretch."""
        return np.arange(len(self)) if self.stretch is None else self.stretch

    def fractions(self, nodes: Array) -> Array:
        """The fractions of their segments (cell, node) at these fractions of each cell."""
        return self.a[:, None] * (1 - nodes) + self.b[:, None] * nodes

    def places(self, nodes: Array) -> tuple[Array, Array]:
        """The same, as flat lists of segments and fractions."""
        return self.segment.repeat(nodes.shape[-1]), self.fractions(nodes).ravel()

    def lengths(self, segment_lengths: Array) -> Array:
        return segment_lengths.take(self.segment, axis=-1) * (self.b - self.a)

    def find(self, segment: Array, t: Array) -> Array:
        """The cells that hold these places."""
        cell = np.searchsorted(self.segment + 1j * self.a, segment + 1j * t, side="right") - 1
        return np.maximum(cell, self.first[segment])

    def split(self, parts: Array | int) -> "Mesh":
        """Each cell divided into this many equal parts."""
        parts = parts if isinstance(parts, np.ndarray) and parts.ndim else np.full(len(self), parts)
        check_cells(parts.sum())
        parts = parts.astype(int)
        cell = np.arange(len(parts)).repeat(parts)
        number = np.arange(len(cell)) - cell.searchsorted(cell)
        left = number / parts[cell]
        right = (number + 1) / parts[cell]
        a = self.a[cell]
        b = self.b[cell]
        return Mesh(self.segment[cell], a * (1 - left) + b * left, a * (1 - right) + b * right, self.stretches[cell])

    def cut(self, segment: Array, t: Array, *, staying: bool) -> "Mesh":
        """With edges at these places too. Those that are `staying` begin new stretches."""
        begins = np.diff(self.stretches, prepend=-1) > 0
        starts = np.append(self.segment + 1j * self.a, segment + 1j * t)
        begins = np.append(begins, np.full(len(t), staying))
        inside = starts.imag < 1 - SAME_EDGE
        order = np.argsort(starts[inside])
        starts = starts[inside][order]
        begins = begins[inside][order]
        distinct = np.flatnonzero(np.abs(np.diff(starts, prepend=-1)) > SAME_EDGE)
        begins = np.logical_or.reduceat(begins, distinct)
        return Mesh.starting_at(starts[distinct], begins.cumsum() - 1)

    def outline(self) -> "Mesh":
        """One cell for each stretch."""
        first = np.flatnonzero(np.diff(self.stretches, prepend=-1))
        last = np.append(first[1:], len(self)) - 1
        return Mesh(self.segment[first], self.a[first], self.b[last])

    def counts(self, wanted: Array) -> Array:
        """The cells of each stretch, if each present cell is to become its `wanted` number."""
        return np.ceil(np.bincount(self.stretches, wanted) - 1e-6).astype(int)

    def fitted(self, wanted: Array) -> "Mesh":
        """New cells that take equal shares of `wanted` within each stretch."""
        counts = self.counts(wanted)
        check_cells(counts.sum())
        stretch = np.repeat(np.arange(len(counts)), counts)
        number = np.arange(len(stretch)) - (np.cumsum(counts) - counts)[stretch]
        first = np.searchsorted(self.stretches, np.arange(len(counts) + 1))
        total = np.concatenate([[0], np.cumsum(wanted)])
        level = total[first[stretch]] + np.diff(total[first])[stretch] * number / counts[stretch]
        old = np.searchsorted(total, level, side="right") - 1
        a = self.a[old] + (self.b - self.a)[old] * (level - total[old]) / wanted[old]
        b = np.where(number + 1 < counts[stretch], np.roll(a, -1), self.b[first[stretch + 1] - 1])
        return Mesh(self.segment[old], a, b, stretch)


def inset(nodes: Array) -> Array:
    """These fractions, just inside their cell, so that a jump at its edge is seen from its own side."""
    return np.clip(nodes, SAME_EDGE, 1 - SAME_EDGE)


def check_cells(count: float, most: int = limits.CELLS) -> None:
    if not count <= most:
        raise ConvergenceError(
            f"The solution varies too fast to resolve with {most:,} cells. Check the sizes and units of the numbers."
        )
