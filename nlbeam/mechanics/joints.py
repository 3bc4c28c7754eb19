"""The linear conditions at a network's joints.

Their unknowns are the joints' displacements, and the states at the segments' ends. Each displacement has one condition:
equilibrium, or its prescribed value. Each end has one for each freedom, which keeps it at its joint. So rigid supports,
hinges and inextensible members need no penalty number. `balance` tells how springs enter the equilibrium.
"""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.factor import block_index, joined, scatter
from nlbeam.engine.topology import by_topology
from nlbeam.mechanics.balance import hinge_terms, linear_springs, terms_of, weights_of
from nlbeam.models.model import FT, U
from nlbeam.network.network import Network

# A lock is a spring at the start of an inextensible segment whose axial force is open, with a preload that sets that
# force. Its compliance does not matter, since it ends up with no stretch.
LOCK = 1.0
# The forces on a segment's start and on its end act on their joints in these senses.
SENSES = np.array([-1.0, 1.0])
_HINGE = np.array([1, -1, -1, 1])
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


class _Wiring:
    """The numbers of the conditions and of their unknowns, from the network's `dofs` (segment, end, freedom)."""

    def __init__(self, dofs: Array, held: Array, hinge_dofs: Array, locks: Array) -> None:
        every = np.arange(len(held))
        dofs = dofs.reshape(-1, dofs.shape[-1])
        ends, freedoms = dofs.shape
        moved, forces = np.split(len(held) + np.arange(2 * dofs.size).reshape(ends, -1), 2, axis=1)
        keeping = len(held) + np.arange(dofs.size).reshape(ends, freedoms)
        self.conditions = len(held) + dofs.size
        self.lock_rows = keeping[2 * locks, U]
        self.loaded = terms_of(every, hinge_dofs, len(held))
        pulled, pulling = block_index(dofs, forces)
        self.pulls = terms_of(pulled, hinge_dofs, len(held))
        self.hinge_weights = hinge_terms(hinge_dofs, hinge_dofs, len(held)).weight.repeat(2)
        # In the order of `Joints.values`.
        self.index = joined(
            (self.loaded.row, self.loaded.force),
            (self.pulls.row, pulling[self.pulls.force]),
            (keeping, moved),
            block_index(keeping, dofs),
            (self.lock_rows, forces[2 * locks, FT - freedoms]),
            block_index(hinge_dofs, hinge_dofs),
        )


_wiring = by_topology(_Wiring)


class Joints:
    """Numeric arrays have a leading axis: of one, or of the network's cases. Index arrays are shared."""

    def __init__(self, network: Network) -> None:
        self.locks = network.redundancy.locks if network.redundancy else np.zeros(0, int)
        wiring = _wiring(network.dofs, network.held, network.hinge_dofs, self.locks)
        self.index = wiring.index
        self.lock_rows = wiring.lock_rows
        self.free = ~network.held
        self.loaded = wiring.loaded
        self.weights = weights_of(network)
        # (case, segment, end, freedom, freedom): from a joint's axes to those of a segment's end.
        self.turns = to_local(network.tilt.reshape(-1, network.segments, 2))
        cases = len(self.turns)
        self.springs, self.hinge_springs = linear_springs(network)
        # A held displacement is its own condition.
        supports = self.springs * self.weights[:, : len(self.free)] + network.held
        pulls = (self.turns.swapaxes(-1, -2) * SENSES[:, None, None]).reshape(cases, -1)
        hinges = (self.hinge_springs[..., None] * _HINGE).reshape(cases, -1)
        self.values = np.concatenate(
            [
                supports,
                # Room for a stiffness on an own rotation, such as its inertia, to act on the joint.
                np.zeros((cases, len(network.hinge_dofs))),
                pulls.take(wiring.pulls.force, axis=1) * self.weights.take(wiring.pulls.weight, axis=1),
                np.ones((cases, network.dofs.size)),
                -self.turns.reshape(cases, -1),
                np.full((cases, len(self.locks)), -LOCK),
                hinges * self.weights.take(wiring.hinge_weights, axis=1),
            ],
            axis=1,
        )
        # The constant and the scaled right side.
        self.loads = np.zeros((cases, 2, wiring.conditions))
        forces = self.in_conditions(network.forces.reshape(cases, 2, -1))
        self.loads[..., : len(self.free)] = forces + network.settlements * supports[:, None]
        if network.redundancy:
            self.loads[..., self.lock_rows] = -LOCK * network.lock_forces

    def in_conditions(self, forces: Array) -> Array:
        """What forces (case, count, dof) on the dofs add to the conditions of those."""
        terms = self.loaded
        size = len(self.free)
        if len(terms.row) == size:
            return forces * self.weights[:, None]
        acting = forces.take(terms.force, axis=-1) * self.weights[:, None, terms.weight]
        return scatter(terms.row, acting.reshape(-1, len(terms.row)), size).reshape(forces.shape)

    def stiffening(self, springs: Array) -> Array:
        """What further springs (dof) to the ground add to the first `values`."""
        return springs[self.loaded.force] * self.weights[:, self.loaded.weight]

    def residual(self, ends: Array) -> Array:
        """`ends` are the unknowns, and then the load factor."""
        rows, columns = self.index
        terms = scatter(rows, self.values * ends.take(columns, axis=1), self.loads.shape[-1])
        return terms - self.right_side(ends[:, -1])

    def right_side(self, load_factor: Array) -> Array:
        return self.loads[:, 0] + load_factor[:, None] * self.loads[:, 1]
