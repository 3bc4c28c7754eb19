"""The equilibrium equations of a structure.

The unknown forces are (Ft, Fn, M) at the start of each segment, and then the reactions in their supports' axes.
There is one equation for each degree of freedom on which any of them acts, so a hinge says that its moment is zero.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse

from nlbeam.arrays import Array
from nlbeam.classical.quadrature import Quadrature
from nlbeam.classical.scope import check_classical
from nlbeam.mechanics.joints import to_local
from nlbeam.network.build import stacked
from nlbeam.network.layout import Layout
from nlbeam.network.loading import Loading
from nlbeam.network.mechanisms import check_stable
from nlbeam.network.network import Network
from nlbeam.structure.loads import Force
from nlbeam.structure.places import Place
from nlbeam.structure.structures import Structure


def checked_network(structure: Structure, cuts: Iterable[Place] = ()) -> Network:
    """The network of a structure that the classical methods can take, with a joint at each of `cuts`."""
    check_classical(structure)
    marks = [Force(at) for at in cuts]
    layout = Layout(replace(structure, loads=(*structure.loads, *marks)) if marks else structure)
    layout.structure = structure
    network = stacked([Loading(layout)]).pick(0)
    check_stable(network)
    return network


class Statics:
    """`matrix` @ forces = `loads`. The network is no mechanism, so the matrix has full row rank."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.quadrature = Quadrature(network)
        self.restraints = np.array(sorted(network.layout.springs), int)
        self.inner = 3 * network.segments
        self.size = self.inner + len(self.restraints)
        # The diagrams (unknown, force, cell, node) of a unit value of each start force, and those of the loads alone.
        starts = np.broadcast_to(np.eye(3)[:, None], (3, network.segments, 3))
        self.shapes = np.stack([self.quadrature.section_forces(start, loaded=False) for start in starts])
        self.spread = self.quadrature.section_forces(np.zeros((network.segments, 3)), loaded=True)
        self.transfer = self.quadrature.at_end(self.shapes).T
        self.to_joint = to_local(network.tilt).swapaxes(-1, -2)
        self.dofs = np.union1d(network.dofs, self.restraints)
        self.matrix = self._matrix()
        self.loads = self._loads()

    @property
    def degree(self) -> int:
        return self.size - len(self.dofs)

    def equation(self, dofs: Array) -> Array:
        return np.searchsorted(self.dofs, dofs)

    def starts(self, forces: Array) -> Array:
        """The members' share of the unknowns, as (segment, 3)."""
        return forces[: self.inner].reshape(-1, 3)

    def with_reactions(self, starts: Array, loads: Array) -> Array:
        """All the unknowns, from the forces in the members and the balance of the supported joints."""
        forces = np.concatenate([starts.ravel(), np.zeros(len(self.restraints))])
        forces[self.inner :] = (self.matrix @ forces - loads)[self.equation(self.restraints)]
        return forces

    def _matrix(self) -> sparse.csr_array:
        blocks = np.stack([-self.to_joint[:, 0], self.to_joint[:, 1] @ self.transfer], axis=1)
        rows, columns = np.broadcast_arrays(self.network.dofs[..., None], np.arange(self.inner).reshape(-1, 1, 1, 3))
        kept = blocks != 0
        values = np.concatenate([blocks[kept], -np.ones(len(self.restraints))])
        rows = self.equation(np.concatenate([rows[kept], self.restraints]))
        columns = np.concatenate([columns[kept], np.arange(self.inner, self.size)])
        return sparse.csr_array((values, (rows, columns)), shape=(len(self.dofs), self.size))

    def _loads(self) -> Array:
        network = self.network
        loads = network.forces.sum(axis=0)
        np.add.at(loads, network.follower_dofs[:, :2], network.followers.sum(axis=0))
        handed_on = np.einsum("sij,js->si", self.to_joint[:, 1], self.quadrature.at_end(self.spread))
        np.subtract.at(loads, network.dofs[:, 1], handed_on)
        return loads[self.dofs]
