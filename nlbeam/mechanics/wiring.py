"""How the unknowns and equations of `Joints` are numbered, which follows from the topology and the mesh alone."""

from functools import cached_property

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.factor import Pattern
from nlbeam.engine.mesh import Mesh
from nlbeam.network.network import Network
from nlbeam.network.topology import by_topology

DISPLACEMENT, ROTATION, FORCE, MOMENT = range(4)
_NO_LOCKS = np.zeros(0, int)


def block_index(rows: Array, columns: Array) -> tuple[Array, Array]:
    """The row and column numbers of the entries of blocks (cell, rows, columns)."""
    return rows.repeat(columns.shape[1]), columns.repeat(rows.shape[1], axis=0).ravel()


class Wiring:
    """`segment` and `backward` are those of the mesh, and the other arguments those of the network."""

    def __init__(
        self,
        segment: Array,
        backward: Array,
        segment_dofs: Array,
        held: Array,
        is_rotation: Array,
        hinge_dofs: Array,
        follower_dofs: Array,
        locks: Array,
    ) -> None:
        cells, known, self._followers = len(segment), len(held), follower_dofs
        self.hinge_dofs = hinge_dofs
        bounds = segment.searchsorted(np.arange(len(segment_dofs) + 1))
        first, last = bounds[:-1], bounds[1:] - 1
        # Where each end of each segment lies among all origins and then all targets.
        self.segment_ends = np.array([first + cells * backward[first], last + cells * ~backward[last]]).T.ravel()
        # The joint after a cell is numbered by how many cells before it do not end a segment.
        after = known + 3 * (np.arange(cells) - segment)[:, None] + np.arange(3)
        back = 3 * backward[:, None]
        dofs = np.array([after - 3 + back, after - back])
        dofs.reshape(-1, 3)[self.segment_ends] = segment_dofs.reshape(-1, 3)

        self.displacements = known + 3 * (cells - len(segment_dofs))
        self.size = self.displacements + 3 * cells
        self.origin, self.target = dofs
        self.force = np.arange(self.displacements, self.size).reshape(-1, 3)
        self.inputs = np.concatenate([self.origin, self.force], axis=1)
        self.outputs = np.concatenate([self.force, self.target], axis=1)
        self.sense = np.where(backward, -1.0, 1.0)[:, None, None]
        self.free = np.ones(self.size, bool)
        self.free[:known] = ~held
        # The sign with which a cell's forces act on its origin and on its target, or zero where those are held.
        self.acting = np.array([-self.sense, self.sense]) * self.free[dofs, None]
        self.locked_cells = first[locks]
        self.kind = np.concatenate([is_rotation, np.arange(self.size - known) % 3 == 2]).astype(int)
        self.kind[self.displacements :] += FORCE
        links = block_index(self.force, self.target), block_index(self.origin, self.force)
        blocks = *links, (np.arange(self.size),) * 2, block_index(hinge_dofs, hinge_dofs)
        self.rows, self.columns = (np.concatenate(part) for part in zip(*blocks, strict=True))

    @cached_property
    def pattern(self) -> Pattern:
        return self.pattern_with()

    @cached_property
    def dense_slots(self) -> Array:
        """Where the entries of the cells' blocks and the links lie in a dense matrix."""
        rows, columns = block_index(self.outputs, self.inputs)
        return np.concatenate([rows * self.size + columns, self.rows * self.size + self.columns])

    def pattern_with(self, *more: tuple[Array, Array]) -> Pattern:
        """Of the cells' blocks, the links, the follower forces, and then these further entries."""
        turning = block_index(self._followers[:, :2], self._followers[:, 2:])
        blocks = block_index(self.outputs, self.inputs), (self.rows, self.columns), turning, *more
        key, middle, half = np.zeros(self.size), np.arange(len(self.force))[:, None], self.sense[:, 0] / 2
        key[self.force], key[self.origin], key[self.target] = middle, middle - half, middle + half
        rows, columns = (np.concatenate(part) for part in zip(*blocks, strict=True))
        return Pattern(rows, columns, key)


_shared = by_topology(Wiring)


def wiring_of(network: Network, mesh: Mesh) -> Wiring:
    locks = network.redundancy.locks if network.redundancy else _NO_LOCKS
    own = network.dofs, network.held, network.is_rotation, network.hinge_dofs, network.follower_dofs, locks
    return _shared(mesh.segment, mesh.backward, *own)
