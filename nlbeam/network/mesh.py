"""Meshes that resolve a network's properties and loads."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from nlbeam.arrays import Array
from nlbeam.engine.mesh import Mesh
from nlbeam.network.network import Network

# Data is resolved on a cell when its last Legendre terms of eight are this small. Gauss's error is their square.
TAIL = 1e-6
NARROWEST_CELL = 1e-11


def smooth_pieces(network: Network) -> Mesh:
    """The segments, split where a function's polynomial pieces meet, so that no narrow feature hides in a cell."""
    if not any(network.terms):
        return Mesh.whole(network.segments)
    knots = [np.arange(network.segments) + 0j]
    for terms, ends in zip(network.terms, network.s.reshape(-1, network.segments, 2), strict=True):
        for term in terms:
            edges = term.fit.edges[1:-1]
            segment = term.first + np.searchsorted(ends[term.first + 1 : term.last, 0], edges)
            t = (edges - ends[segment, 0]) / (ends[segment, 1] - ends[segment, 0])
            inner = (
                np.minimum(edges - ends[segment, 0], ends[segment, 1] - edges) > NARROWEST_CELL * term.fit.edges[-1] / 4
            )
            knots.append((segment + 1j * t)[inner])
    return cells_from(knots)


def cells_from(knots: list[Array]) -> Mesh:
    """Those that start at these places, each given as segment + i t. Places that all but coincide count once."""
    starts = np.unique(np.concatenate(knots))
    is_apart = np.abs(np.diff(starts, prepend=-1)) > NARROWEST_CELL / 10
    return Mesh.starting_at(starts[is_apart & (starts.imag < 1 - NARROWEST_CELL / 10)])


@cache
def _tail_rule() -> tuple[Array, Array]:
    x = legendre.leggauss(8)[0]
    return (1 + x) / 2, np.linalg.inv(legendre.legvander(x, 7))[-2:].T


def resolved_mesh(network: Network, tail: float = TAIL) -> Mesh:
    """The coarsest mesh on whose cells the member's properties and loads are resolved."""
    mesh = smooth_pieces(network)
    if not network.varies:
        return mesh
    nodes, to_tail = _tail_rule()
    varying = network.tapered | network.has_terms()
    while (cells := np.flatnonzero(varying[mesh.segment] & (mesh.b - mesh.a > NARROWEST_CELL))).size:
        values = network.sample(mesh.segment[cells], mesh.fractions(nodes)[cells])
        scale = network.row_scales(np.abs(values).max(axis=-1))
        rough = (np.abs(values @ to_tail).sum(axis=-1) > tail * scale).reshape(-1, len(cells)).any(axis=0)
        if not rough.any():
            break
        parts = np.ones(len(mesh), int)
        parts[cells[rough]] = 2
        mesh = mesh.split(parts)
    return mesh
