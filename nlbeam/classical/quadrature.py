"""Integrals along the segments of a network, and the section forces that statics gives there."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from nlbeam.arrays import Array
from nlbeam.models.model import unpack
from nlbeam.network.mesh import resolved_mesh
from nlbeam.network.network import Network

# Exact for products up to degree 29, and to round-off on a cell whose data is resolved.
NODES = 16
# The angle in radians through which an arc may turn within one cell.
TURN = 0.8


@cache
def lobatto_rule() -> tuple[Array, Array, Array]:
    """Nodes on [0, 1] with both ends, and the matrices that take values there to a series and to running integrals."""
    x = np.concatenate([[-1], legendre.Legendre.basis(NODES - 1).deriv().roots().real, [1]])
    x = (x - x[::-1]) / 2
    to_series = np.linalg.inv(legendre.legvander(x, NODES - 1))
    running = legendre.legvander(x, NODES) @ legendre.legint(to_series, lbnd=-1) / 2
    running[0] = 0
    return (1 + x) / 2, to_series, running


class Quadrature:
    """Arrays of values end in the axes (cell, node). All is dimensionless, and the load factor is 1."""

    def __init__(self, network: Network) -> None:
        mesh = resolved_mesh(network)
        turns = np.abs(network.curvature[mesh.segment]) * mesh.lengths(network.length)
        self.network = network
        self.mesh = mesh.split(np.maximum(np.ceil(turns / TURN), 1))
        self.segment = self.mesh.segment
        self.width = self.mesh.lengths(network.length)
        self.t = self.mesh.fractions(lobatto_rule()[0])
        self.member, self.loads = unpack(network.sample(self.segment, self.t), 1.0)
        # The tangent, in the axes of the segment's start.
        self.tangent = np.exp(1j * (network.curvature * network.length)[self.segment, None] * self.t)

    def total(self, values: Array) -> Array:
        """The integral over each segment."""
        return np.add.reduceat(values @ lobatto_rule()[2][-1] * self.width, self.mesh.first[:-1], axis=-1)

    def running(self, values: Array) -> Array:
        """The integral from the segment's start to each node."""
        integral = values @ lobatto_rule()[2].T * self.width[:, None]
        first = self.mesh.first
        for segment in np.flatnonzero(np.diff(first) > 1):
            a, b = first[segment : segment + 2]
            integral[a + 1 : b] += np.cumsum(integral[a : b - 1, -1])[:, None]
        return integral

    def at_end(self, values: Array) -> Array:
        return values[..., self.mesh.first[1:] - 1, -1]

    def section_forces(self, start: Array, *, loaded: bool) -> Array:
        """(Ft, Fn, M) all along, from their values (segment, 3) at each start, by equilibrium."""
        loads = self.loads
        start = start[self.segment, :, None]
        spread = loaded * (loads.qt + loads.follower_t + 1j * (loads.qn + loads.follower_n))
        force = (start[:, 0] + 1j * start[:, 1] - self.running(spread * self.tangent)) * self.tangent.conj()
        return np.stack([force.real, force.imag, start[:, 2] - self.running(force.imag + loaded * loads.couple)])

    def displacements(self, start: Array, forces: Array, *, loaded: bool) -> Array:
        """(u, w, rotation) all along, from their values (segment, 3) at each start and the strains between."""
        member = self.member
        start = start[self.segment, :, None]
        rotation = start[:, 2] + self.running(forces[2] * member.bending + loaded * self.loads.curl)
        strain = forces[0] * member.stretch + loaded * self.loads.strain + 1j * (rotation + forces[1] * member.shear)
        moved = (start[:, 0] + 1j * start[:, 1] + self.running(strain * self.tangent)) * self.tangent.conj()
        return np.stack([moved.real, moved.imag, rotation])
