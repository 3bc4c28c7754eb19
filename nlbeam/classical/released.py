"""The released structure: its forces from statics alone, and its displacements from virtual work."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.sparse.linalg import splu

from nlbeam.arrays import Array
from nlbeam.classical.quadrature import NODES, Quadrature, lobatto_rule
from nlbeam.classical.releases import SIGNS, Freed, readings
from nlbeam.classical.statics import Statics
from nlbeam.mechanics.fields import Fields
from nlbeam.models.catalogue import LINEAR
from nlbeam.network.network import Network
from nlbeam.results.solution import Solution
from nlbeam.structure.loads import Load


@dataclass(frozen=True, eq=False)
class Integrated(Fields):
    """A linear state, known from its displacements and forces (segment, 3) at the start of each segment."""

    quadrature: Quadrature
    moved: Array
    forces: Array
    loaded: bool

    @cached_property
    def _values(self) -> Array:
        forces = self.quadrature.section_forces(self.forces, loaded=self.loaded)
        return np.concatenate([self.quadrature.displacements(self.moved, forces, loaded=self.loaded), forces])

    def states(self, segment: Array, t: Array) -> Array:
        cell = self.mesh.find(segment, t)
        x = 2 * (t - self.mesh.a[cell]) / (self.mesh.b - self.mesh.a)[cell] - 1
        weights = legendre.legvander(x, NODES - 1) @ lobatto_rule()[1]
        # Counted from the nearer end, so that a constant, and the value at a joint, keep every digit.
        nearer = self._values[:, cell, np.where(x > 0, -1, 0)]
        change = np.einsum("fpn,pn->fp", self._values[:, cell] - nearer[..., None], weights)
        return (nearer + change * (np.abs(x) < 1)).T[None]


def unloaded(network: Network, *loads: Load) -> Network:
    """The network with no load. Its structure shows `loads`, which the caller applies."""
    layout = copy(network.layout)
    layout.structure = replace(layout.structure, loads=loads)
    return replace(network.homogeneous(), layouts=(layout,))


class Released:
    """The equilibrium equations, and one for each freed force that gives its value, make a square system."""

    def __init__(self, statics: Statics, freed: list[Freed]) -> None:
        self.statics = statics
        self.freed = freed
        self.readings, self.offsets = readings(statics, freed)
        self.factors = splu(sparse.vstack([statics.matrix, self.readings], format="csc"))

    def load_state(self) -> Array:
        """The unknown forces under the loads, with every redundant zero."""
        return self.factors.solve(np.concatenate([self.statics.loads, -self.offsets]))

    def under(self, joint_loads: Array) -> Array:
        return self.factors.solve(np.concatenate([joint_loads, np.zeros(len(self.freed))]))

    def unit_states(self) -> Array:
        """The unknown forces (unknown, redundant) with no load, and one redundant equal to 1."""
        return self.factors.solve(np.eye(self.statics.size, len(self.freed), -len(self.statics.dofs)))

    def movements(self, deformation: Array) -> tuple[Array, Array]:
        """The displacements at the segments' starts, and the gaps at the releases.

        The transposed system is the unit-load method for all of them at once.
        """
        statics = self.statics
        joints, gaps = np.split(self.factors.solve(deformation, trans="T"), [len(statics.dofs)])
        moved = np.einsum("sji,sj->si", statics.to_joint[:, 0], joints[statics.equation(statics.network.dofs[:, 0])])
        for force, gap in zip(self.freed, gaps.tolist(), strict=True):
            if force.dof < 0 and not force.end:
                moved[force.segment, force.component] -= SIGNS[force.component] * gap
        return moved, gaps

    def solution(self, network: Network, forces: Array, deformation: Array, error: float) -> Solution:
        """These forces as a Solution. Any `network` but the structure's own carries no load along its members."""
        quadrature = self.statics.quadrature
        loaded = network is self.statics.network
        moved = self.movements(deformation)[0]
        starts = self.statics.starts(forces)
        fields = Integrated(network, LINEAR, np.ones(1), quadrature.mesh, quadrature, moved, starts, loaded)
        return Solution(fields, error, "force method", 0)
