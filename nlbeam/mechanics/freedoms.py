"""The unknowns of the stiffness method on a mesh: the displacements of the joints, and of the nodes between cells."""

import numpy as np

from nlbeam.engine.mesh import Mesh
from nlbeam.mechanics.problem import StructureProblem


class Freedoms:
    """`dofs` (cell, end, freedom) numbers them, and `turns` takes them to the cell's own axes."""

    def __init__(self, problem: StructureProblem, mesh: Mesh) -> None:
        network = problem.network
        joints = problem.joints
        self.joints = joints
        self.hinge_dofs = network.hinge_dofs
        self.hinge_springs = joints.hinge_springs
        self.in_hinges = problem.in_hinges
        self.per_node = count = network.dofs.shape[-1]
        self.size = len(network.held) + count * (len(mesh) - network.segments)
        self.lengths = mesh.lengths(network.length)
        self.first_cells = mesh.first[:-1]
        self.last_cells = mesh.first[1:] - 1
        self.locked_cells = self.first_cells[joints.locks]

        # The node after a cell is numbered by how many cells before it do not end a segment.
        after = len(network.held) + count * (np.arange(len(mesh)) - mesh.segment)[:, None] + np.arange(count)
        self.dofs = np.stack([after - count, after], axis=1)
        self.turns = np.tile(np.eye(count), (len(joints.turns), len(mesh), 2, 1, 1))
        for end, cells in enumerate((self.first_cells, self.last_cells)):
            self.dofs[cells, end] = network.dofs[:, end]
            self.turns[:, cells, end] = joints.turns[:, :, end]

        self.free = np.ones(self.size, bool)
        self.free[: len(network.held)] = joints.free
        # A held displacement has a unit spring, and nothing else acts on it.
        self.supports = np.zeros((len(joints.turns), self.size))
        self.supports[:, : len(network.held)] = joints.springs + network.held
