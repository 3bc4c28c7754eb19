"""The number of unstable directions in space, and whether the loads have a potential so that it means anything.

Small changes of a rotation are counted as rotation vectors from the present section. The moment that goes with such a
vector θ is m − θ × m / 2, and in those terms the equations are symmetric. A link counts as a cell of no length.
"""

from functools import cached_property

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.layout import Layout
from nlbeam.engine.linear.factor import block_index, joined
from nlbeam.engine.mesh import Mesh
from nlbeam.mechanics.inertia import CellMatrix
from nlbeam.mechanics.joints import LOCK
from nlbeam.mechanics.spatial.elements import BALANCES, JOINT_SIZE
from nlbeam.mechanics.spatial.joints import SpatialJoints
from nlbeam.models.rod import FORCES, MOMENT, MOTION, MOVED, TURN, WARP, WARP_FORCE
from nlbeam.models.rotations import turn_matrices
from nlbeam.network.spatial.layout import GROUND
from nlbeam.network.spatial.sampling import PRESTRESS, at_load
from nlbeam.structure.space_axes import cross_matrices

_ROTATIONS = slice(3, 6)
_UNIT = np.eye(3)


def motion_changes(motion: Array, exact: bool) -> Array:
    """(..., 7, 6): how a displacement and a turn change with small translations and rotations."""
    changes = np.zeros((*motion.shape, 6))
    changes[..., MOVED, :3] = _UNIT
    changes[..., TURN, _ROTATIONS] = turn_matrices(exact * motion[..., TURN])
    return changes


class SpatialVariation(CellMatrix):
    """Its freedoms are six for each joint, the warping at the joints, and then those of the nodes between cells."""

    def __init__(self, joints: SpatialJoints, mesh: Mesh) -> None:
        self.joints = joints
        self.mesh = mesh
        network = joints.network
        count = 6 + joints.has_warping
        self.joint_dofs = np.arange(6 * len(joints.motions)).reshape(-1, 6)
        self.warp_dofs = self.joint_dofs.size + np.arange(len(joints.warps))
        outer = self.joint_dofs.size + len(self.warp_dofs)
        ends = self.joint_dofs[joints.end_joints]
        # The ground has no freedoms, so a support names those of its joint twice. So does a link for the warping.
        links = self.joint_dofs[np.where(joints.link_joints == GROUND, joints.link_joints[:, 1:], joints.link_joints)]
        if joints.has_warping:
            ends = np.concatenate([ends, self.warp_dofs[joints.end_warps, None]], axis=-1)
            links = links[..., [*range(6), 0]]
        after = outer + count * (np.arange(len(mesh)) - mesh.segment)[:, None] + np.arange(count)
        dofs = np.stack([after - count, after], axis=1)
        dofs[mesh.first[:-1], 0] = ends[:, 0]
        dofs[mesh.first[1:] - 1, 1] = ends[:, 1]
        lengths = mesh.lengths(joints.per_case(network.length))
        lengths = np.concatenate([lengths, np.zeros((len(lengths), len(links)))], axis=1)
        super().__init__(np.concatenate([dofs, links]), lengths, outer + count * (len(mesh) - network.segments))

    def negative_directions(self, layout: Layout, z: Array, transfer: Array, neutral: Array | None = None) -> Array:
        """Of these states, from the transfer matrices (batch, cell, n, n) of their cells.

        A `neutral` direction is held by a spring where it moves most. That lifts its eigenvalue, and turns no other.
        """
        states = z[:, np.stack([layout.start, layout.end], axis=1)]
        joint_ends = z.take(layout.ends, axis=1)
        joints = self.joints
        batch = len(transfer)
        changes = self._field_changes(states)
        moments = states[..., MOMENT] if joints.exact else self._prestress(joint_ends[:, -1])
        symmetric = _with_conjugate_moments(changes[:, :, 1].swapaxes(-1, -2) @ transfer @ changes[:, :, 0], moments)
        springs = joints.per_case(joints.network.warp_springs)
        diagonal = np.zeros((batch, self.size))
        diagonal[:, self.warp_dofs] = np.where(springs == np.inf, 1.0, springs)
        free = np.ones(self.size, bool)
        free[self.warp_dofs] = springs[0] < np.inf
        cells = self.dofs[: len(self.mesh)]
        if neutral is not None:
            moves = (neutral[:, layout.start[:, None]] @ changes[:, :, 0])[:, :, 0, :6]
            diagonal[np.arange(batch), cells[:, 0, :6].ravel()[np.abs(moves).reshape(batch, -1).argmax(axis=1)]] = 1
        blocks = self.cell_blocks(symmetric, np.eye(cells.shape[-1]) * free[cells][None, :, :, None])
        tangents = joints.per_case(joints.network.tangents)[:, joints.locks]
        forces = slice(self.own.start, self.own.start + 3)
        blocks[:, self.mesh.first[joints.locks], forces, forces] -= LOCK * tangents[..., None] * tangents[..., None, :]

        loads = joint_loads(joints, joint_ends)[1]
        blocks = self.pivoted(np.concatenate([blocks, self._link_blocks(joint_ends)], axis=1))
        entries = [blocks, diagonal, (loads + loads.swapaxes(-1, -2)) / 2]
        entries += [bars.linearised(joint_ends)[..., :-2] for bars in joints.bar_laws]
        return self.count(*self._whole_index, np.concatenate([part.reshape(batch, -1) for part in entries], axis=1))

    @cached_property
    def _whole_index(self) -> tuple[Array, Array]:
        """Of the cells and links, the diagonal, the loads at the joints, and the laws of bars."""
        every = np.arange(self.size)
        bars = [self.joint_dofs[group.dofs, MOVED].reshape(len(group.dofs), -1) for group in self.joints.groups("bar")]
        return joined(self.index, (every, every), *(block_index(dofs, dofs) for dofs in (self.joint_dofs, *bars)))

    @cached_property
    def _prestress_rows(self) -> Array:
        return self.joints.network.table(self.mesh.segment, self.mesh.fractions(np.arange(2.0)))[..., PRESTRESS]

    def _prestress(self, load_factors: Array) -> Array:
        return at_load(self._prestress_rows, load_factors[:, None, None, None])[..., _ROTATIONS]

    def _field_changes(self, states: Array) -> Array:
        """Those for small changes of the freedoms, and then of the forces. The columns are orthonormal."""
        count = self.dofs.shape[-1]
        changes = np.zeros((*states.shape, 2 * count))
        changes[..., MOTION, :6] = motion_changes(states[..., MOTION], self.joints.exact)
        changes[..., FORCES, count : count + 6] = np.eye(6)
        if self.joints.has_warping:
            changes[..., [WARP, WARP_FORCE], [count - 1, 2 * count - 1]] = 1
        return changes

    def _link_blocks(self, ends: Array) -> Array:
        """A stiff spring keeps its force as a multiplier. Any other adds its stiffness, and leaves that force idle."""
        joints = self.joints
        blocks = np.zeros((len(ends), len(joints.link_joints), self.end.stop, self.end.stop))
        if not blocks.size:
            return blocks
        slopes = joints.links.linearised(ends)[..., BALANCES, :-2] * (joints.links.rows[:, BALANCES, None] >= 0)
        motions = joints.links.read(ends)[..., : 2 * JOINT_SIZE].reshape(*slopes.shape[:2], 2, JOINT_SIZE)
        changes = motion_changes(motions, joints.exact) * (joints.link_joints != GROUND)[..., None, None]
        turning = [slopes[..., i * JOINT_SIZE : (i + 1) * JOINT_SIZE] @ changes[:, :, i] for i in range(2)]
        stiffness = np.concatenate(turning, axis=-1)
        directions = slopes[..., -6:]
        springs = joints.tangent_springs(ends)
        is_stiff = springs > 1
        stiffness += (directions * np.where(is_stiff, 0.0, springs)[..., None, :]) @ directions.swapaxes(-1, -2)

        moving = np.append(np.arange(6), self.end.start + np.arange(6))[:, None]
        own = np.arange(self.own.start, self.own.stop)
        blocks[..., moving, moving.T] = stiffness
        blocks[..., moving, own[:6]] = 2 * directions * is_stiff[..., None, :]
        blocks[..., own, own] = -1
        blocks[..., own[:6], own[:6]] = -1 / np.where(is_stiff, springs, 1.0)
        return (blocks + blocks.swapaxes(-1, -2)) / 2


def _with_conjugate_moments(transfer: Array, moments: Array) -> Array:
    """Transfer matrices in small rotations, changed to the moments that go with those. `moments` are at both ends."""
    count = transfer.shape[-1] // 2
    own = slice(count + _ROTATIONS.start, count + _ROTATIONS.stop)
    halves = cross_matrices(moments) / 2
    transfer[..., _ROTATIONS] -= transfer[..., own] @ halves[:, :, 0]
    transfer[..., own, :] += halves[:, :, 1] @ transfer[..., _ROTATIONS, :]
    return transfer


def joint_loads(joints: SpatialJoints, ends: Array) -> tuple[Array, Array]:
    """The loads (batch, joint, 6), and how they fall (batch, joint, 6, 6) under small translations and rotations."""
    given, *dependent = joints.loads
    total = given.linearised(ends)[:, :, :6]
    for elements in dependent:
        np.add.at(total.swapaxes(0, 1), elements.unknowns[:, 0] // JOINT_SIZE, elements.linearised(ends).swapaxes(0, 1))
    return -total[..., -1], total[..., :-2] @ motion_changes(ends[:, joints.motions], joints.exact)
