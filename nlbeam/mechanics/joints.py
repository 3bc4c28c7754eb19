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
from nlbeam.mechanics.wiring import DISPLACEMENT, FORCE, MOMENT, ROTATION, block_index, wiring_of
from nlbeam.network.network import Network

# The kind of each component of a state.
STATE_KINDS = np.array([DISPLACEMENT, DISPLACEMENT, ROTATION, FORCE, FORCE, MOMENT])
# The compliance of a lock. Its value does not matter, since a lock ends up with no stretch.
LOCK = 1.0
_UNIT = np.eye(3)
# Where the cosine and the sine lie in a turn's matrix.
_TURN = np.array([[1.0, 0, 0, 0, 1, 0, 0, 0, 0], [0, 1, 0, -1, 0, 0, 0, 0, 0]])


def to_local(tilt: Array) -> Array:
    """The matrices that turn (x, y, rotation) into axes at these angles."""
    pair = np.exp(1j * tilt.reshape(-1, 1)).view(float)
    # So that members along an axis stay exactly uncoupled.
    pair[np.abs(pair) < 3e-16] = 0
    turn = pair @ _TURN
    turn[:, 8] = 1
    return turn.reshape(*tilt.shape, 3, 3)


class Joints:
    """Numeric arrays have a leading axis: of one, or of the network's cases. Index arrays are shared."""

    def __init__(self, network: Network, mesh: Mesh) -> None:
        self.network, self.mesh = network, mesh
        self.wiring = wiring = wiring_of(network, mesh)
        self.displacements, self.size = wiring.displacements, wiring.size
        self.origin, self.target, self.force, self.sense = wiring.origin, wiring.target, wiring.force, wiring.sense
        self.free, self.locked_cells, self.kind = wiring.free, wiring.locked_cells, wiring.kind
        self.inputs, self.outputs, self.rows, self.columns = wiring.inputs, wiring.outputs, wiring.rows, wiring.columns
        ends = network.tilt.reshape(-1, 2 * network.segments)
        cases, cells, known = len(ends), len(mesh), len(network.held)
        tilt = np.zeros((cases, 2 * cells))
        tilt[:, wiring.segment_ends] = ends
        turns = to_local(tilt.reshape(cases, 2, cells))
        self.origin_turn, self.target_turn = turns[:, 0], turns[:, 1]

        # From the unknowns `inputs` to a cell's start state, and from its end state to the equations `outputs`.
        pulls = turns.swapaxes(-1, -2) * wiring.acting
        self.gather, self.spread = np.zeros((cases, cells, 6, 6)), np.zeros((cases, cells, 6, 6))
        self.gather[..., :3, :3], self.gather[..., 3:, 3:] = self.origin_turn, _UNIT
        self.spread[..., :3, :3], self.spread[..., 3:, 3:] = _UNIT, pulls[:, 1]

        self.diagonal = np.zeros((cases, self.size))
        self.diagonal[:, :known] = supports = network.springs + network.held
        # The constant and the scaled right side.
        self.loads = np.zeros((cases, 2, self.size))
        self.loads[..., :known] = network.forces * self.free[:known] + network.settlements * supports[..., None, :]
        if network.redundancy:
            locks = self.force[self.locked_cells, 0]
            self.diagonal[:, locks], self.loads[..., locks] = LOCK, LOCK * network.lock_forces
        values = [-self.target_turn.reshape(cases, -1), pulls[:, 0].reshape(cases, -1), self.diagonal]
        if hinges := len(network.hinge_dofs):
            values.append(self.hinge_entries * self.free[self.rows[-4 * hinges :]])
        self.values = np.concatenate(values, axis=1)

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
        return self.wiring.pattern_with(*self.law_index) if self.law_index else self.wiring.pattern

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
