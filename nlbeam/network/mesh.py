"""The division of segments into cells, each of which is integrated in one step."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from nlbeam import limits
from nlbeam.arrays import Array
from nlbeam.errors import ConvergenceError
from nlbeam.network.network import COMPLIANCES, Network

# Data is resolved on a cell when its last Legendre terms of eight are this small. Gauss's error is their square.
TAIL = 1e-6
NARROWEST = 1e-11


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
        return np.arange(len(self)) % 2 == (1 if self.paired else 2)

    @cached_property
    def origin(self) -> Array:
        return np.where(self.backward, self.b, self.a)

    @cached_property
    def target(self) -> Array:
        return np.where(self.backward, self.a, self.b)

    @cached_property
    def first(self) -> Array:
        """The first cell of each segment, and then the number of cells."""
        return np.searchsorted(self.segment, np.arange(self.segment[-1] + 2))

    def fractions(self, nodes: Array) -> Array:
        """The fractions of their segments (cell, node) at these fractions of each cell."""
        return self.a[:, None] * (1 - nodes) + self.b[:, None] * nodes

    def lengths(self, network: Network) -> Array:
        return network.length[..., self.segment] * (self.b - self.a)

    def find(self, segment: Array, t: Array) -> Array:
        """The cells that hold these places."""
        cell = np.searchsorted(self.segment + 1j * self.a, segment + 1j * t, side="right") - 1
        return np.maximum(cell, self.first[segment])

    def split(self, parts: Array | int, *, paired: bool = False) -> "Mesh":
        """Each cell divided into this many equal parts."""
        parts = np.broadcast_to(parts, len(self))
        if not parts.sum() <= limits.CELLS:
            raise ConvergenceError(
                f"The solution varies too fast to resolve with {limits.CELLS:,} cells. "
                "Check the units of loads and stiffness."
            )
        parts = parts.astype(int)
        cell = np.repeat(np.arange(len(self)), parts)
        number, count = np.arange(len(cell)) - (np.cumsum(parts) - parts)[cell], parts[cell]
        a, b = self.a[cell], self.b[cell]
        left, right = number / count, (number + 1) / count
        piece = cell if self.piece is None else self.piece[cell]
        return Mesh(self.segment[cell], a * (1 - left) + b * left, a * (1 - right) + b * right, paired, piece)

    def pairs(self) -> "Mesh":
        """The pairs of a paired mesh, as cells."""
        return Mesh(
            self.segment[::2], self.a[::2], self.b[1::2], False, None if self.piece is None else self.piece[::2]
        )


def whole_segments(network: Network) -> Mesh:
    return Mesh(np.arange(network.segments), np.zeros(network.segments), np.ones(network.segments))


def smooth_pieces(network: Network) -> Mesh:
    """The segments, split where a function's polynomial pieces meet, so that no narrow feature hides in a cell."""
    if not any(network.terms):
        return whole_segments(network)
    knots = [np.arange(network.segments) + 0j]
    for terms, ends in zip(network.terms, network.s.reshape(-1, network.segments, 2), strict=True):
        for term in terms:
            edges = term.fit.edges[1:-1]
            segment = term.first + np.searchsorted(ends[term.first + 1 : term.last, 0], edges)
            t = (edges - ends[segment, 0]) / (ends[segment, 1] - ends[segment, 0])
            inner = np.minimum(edges - ends[segment, 0], ends[segment, 1] - edges) > NARROWEST * term.fit.edges[-1] / 4
            knots.append((segment + 1j * t)[inner])
    starts = np.unique(np.concatenate(knots))
    starts = starts[np.abs(np.diff(starts, prepend=-1)) > NARROWEST / 10]
    following = np.append(starts.imag[1:], 0.0)
    return Mesh(starts.real.astype(int), starts.imag, np.where(following > 0, following, 1.0))


@cache
def _tail_rule() -> tuple[Array, Array]:
    x = legendre.leggauss(8)[0]
    return (1 + x) / 2, np.linalg.inv(legendre.legvander(x, 7))[-2:].T


def resolved_mesh(network: Network, tail: float = TAIL) -> Mesh:
    """The coarsest mesh on whose cells the member's properties and loads are resolved."""
    mesh = smooth_pieces(network)
    nodes, to_tail = _tail_rule()
    varying = network.tapered | network.has_terms()
    while (cells := np.flatnonzero(varying[mesh.segment] & (mesh.b - mesh.a > NARROWEST))).size:
        values = network.sample(mesh.segment[cells], mesh.fractions(nodes)[cells])
        sizes = np.abs(values).max(axis=-1)
        scale = np.broadcast_to(sizes.max(axis=-1, keepdims=True), sizes.shape).copy()
        scale[..., COMPLIANCES, :] = sizes[..., COMPLIANCES, :]
        rough = (np.abs(values @ to_tail).sum(axis=-1) > tail * scale).reshape(-1, len(cells)).any(axis=0)
        if not rough.any():
            break
        parts = np.ones(len(mesh), int)
        parts[cells[rough]] = 2
        mesh = mesh.split(parts)
    return mesh
