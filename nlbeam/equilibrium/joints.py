"""The unknowns of a mesh, and the linear equations that tie its cells together.

The unknowns are the displacements of all joints, those between cells included, and then the forces at each cell's
origin. Each cell has three equations, which bring its far end to the joint there. Each displacement has one:
equilibrium, or its prescribed value. So rigid supports, hinges and inextensible members need no penalty number.
"""

from functools import cached_property

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.factor import Pattern, scatter
from nlbeam.engine.mesh import Mesh
from nlbeam.network.network import Network

DISPLACEMENT, ROTATION, FORCE, MOMENT = range(4)
# The kind of each component of a state.
STATE_KINDS = np.array([DISPLACEMENT, DISPLACEMENT, ROTATION, FORCE, FORCE, MOMENT])
# The compliance of a lock. Its value does not matter, since a lock ends up with no stretch.
LOCK = 1.0


def to_local(tilt: Array) -> Array:
    """The matrices that turn (x, y, rotation) into axes at these angles."""
    turn = np.zeros((*tilt.shape, 3, 3))
    turn[..., 0, 0] = turn[..., 1, 1] = np.cos(tilt)
    turn[..., 0, 1] = np.sin(tilt)
    turn[..., 1, 0], turn[..., 2, 2] = -turn[..., 0, 1], 1
    # So that members along an axis stay exactly uncoupled.
    turn[np.abs(turn) < 3e-16] = 0
    return turn


def block_index(rows: Array, columns: Array) -> tuple[Array, Array]:
    """The row and column numbers of the entries of blocks (cell, rows, columns)."""
    return rows.repeat(columns.shape[1]), columns.repeat(rows.shape[1], axis=0).ravel()


class Joints:
    """Numeric arrays have a leading axis: of one, or of the network's cases."""

    def __init__(self, network: Network, mesh: Mesh) -> None:
        self.network, self.mesh = network, mesh
        cells, known = len(mesh), len(network.held)
        first, last = mesh.first[:-1], mesh.first[1:] - 1
        # The joint after a cell is numbered by how many cells before it do not end a segment.
        after = known + 3 * (np.arange(cells) - mesh.segment)[:, None] + np.arange(3)
        dofs = np.stack([after - 3, after], axis=1)
        dofs[first, 0], dofs[last, 1] = network.dofs[:, 0], network.dofs[:, 1]
        ends = network.tilt.reshape(-1, network.segments, 2)
        tilt = np.zeros((len(ends), cells, 2))
        tilt[:, first, 0], tilt[:, last, 1] = ends[..., 0], ends[..., 1]
        if mesh.paired:
            dofs[1::2], tilt[:, 1::2] = dofs[1::2, ::-1].copy(), tilt[:, 1::2, ::-1].copy()

        self.displacements = known + 3 * (cells - network.segments)
        self.size = self.displacements + 3 * cells
        self.origin, self.target = dofs[:, 0], dofs[:, 1]
        self.force = np.arange(self.displacements, self.size).reshape(-1, 3)
        self.sense = np.where(mesh.backward, -1.0, 1.0)[:, None, None]
        turns = to_local(tilt)
        self.origin_turn, self.target_turn = turns[:, :, 0], turns[:, :, 1]
        self.free = np.ones(self.size, bool)
        self.free[:known] = ~network.held
        self.locked_cells = first[network.redundancy.locks if network.redundancy else []]
        self.kind = np.concatenate([network.is_rotation, np.arange(self.size - known) % 3 == 2]).astype(int)
        self.kind[self.displacements :] += FORCE
        self._link()

    def _link(self) -> None:
        network, known, cases = self.network, len(self.network.held), len(self.origin_turn)
        # From the unknowns `inputs` to a cell's start state, and from its end state to the equations `outputs`.
        self.inputs = np.concatenate([self.origin, self.force], axis=1)
        self.outputs = np.concatenate([self.force, self.target], axis=1)
        self.gather, self.spread = np.zeros((2, cases, len(self.force), 6, 6))
        self.gather[..., :3, :3], self.gather[..., 3:, 3:] = self.origin_turn, np.eye(3)
        self.spread[..., :3, :3] = np.eye(3)
        self.spread[..., 3:, 3:] = self.sense * self.target_turn.swapaxes(-1, -2) * self.free[self.target, None]

        self.diagonal = np.zeros((cases, self.size))
        self.diagonal[:, :known] = network.springs + network.held
        self.diagonal[:, self.force[self.locked_cells, 0]] = LOCK
        pull = -self.sense * self.origin_turn.swapaxes(-1, -2) * self.free[self.origin, None]
        blocks = block_index(self.force, self.target), block_index(self.origin, self.force), (np.arange(self.size),) * 2
        self.rows, self.columns = (np.concatenate(part) for part in zip(*blocks, strict=True))
        self.values = np.concatenate([-self.target_turn.reshape(cases, -1), pull.reshape(cases, -1), self.diagonal], 1)
        if len(hinges := network.hinge_dofs):
            rows, columns = block_index(hinges, hinges)
            self.rows, self.columns = np.append(self.rows, rows), np.append(self.columns, columns)
            self.values = np.concatenate([self.values, self.hinge_entries * self.free[rows]], axis=1)

        # The constant and the scaled right side.
        self.loads = np.zeros((cases, 2, self.size))
        self.loads[..., :known] = network.forces * ~network.held + network.settlements * self.diagonal[:, None, :known]
        self.loads[..., self.force[self.locked_cells, 0]] = LOCK * network.lock_forces

    @property
    def diagonal_entries(self) -> slice:
        """Where `diagonal` lies among the Jacobian's entries: after each cell's block and its two links."""
        first = (36 + 2 * 9) * len(self.force)
        return slice(first, first + self.size)

    @property
    def hinge_entries(self) -> Array:
        """The stiffness matrices of the hinges' springs, in a row."""
        return (self.network.hinge_springs[..., None] * [1, -1, -1, 1]).reshape(len(self.diagonal), -1)

    @cached_property
    def law_index(self) -> list[tuple[Array, Array]]:
        laws = self.network.laws
        return [block_index(group.dofs, group.dofs) for group in laws.at_joints] if laws else []

    @cached_property
    def pattern(self) -> Pattern:
        """Of the Jacobian: the cells' blocks, then `values`, then the follower forces, then the laws."""
        followers = self.network.follower_dofs
        blocks = (
            block_index(self.outputs, self.inputs),
            (self.rows, self.columns),
            block_index(followers[:, :2], followers[:, 2:]),
            *self.law_index,
        )
        key, middle = np.zeros(self.size), np.arange(len(self.force))[:, None]
        key[self.force], key[self.origin], key[self.target] = (
            middle,
            *(middle + s * self.sense[:, 0] for s in (-0.5, 0.5)),
        )
        rows, columns = (np.concatenate(part) for part in zip(*blocks, strict=True))
        return Pattern(rows, columns, key)

    def start_states(self, x: Array) -> Array:
        return (self.gather @ x.take(self.inputs, axis=-1)[..., None])[..., 0]

    def residual_change(self, ends: Array) -> Array:
        """The change of the residual (batch, size) under this change of the cells' end states."""
        return scatter(self.outputs.ravel(), (self.spread @ ends[..., None]).reshape(len(ends), -1), self.size)

    def unknowns(self, start: Array, end: Array, idle: Array) -> Array:
        """The unknowns (batch, size) from the cells' states. `idle` serves for joints that no cell touches."""
        x = np.zeros((len(start), self.size))
        x[:, : idle.shape[-1]] = idle
        x[:, self.target] = (end[..., None, :3] @ self.target_turn)[..., 0, :]
        x[:, self.inputs] = (start[..., None, :] @ self.gather)[..., 0, :]
        return x
