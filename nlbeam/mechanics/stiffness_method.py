"""A quick and approximate inverse for large linear frames: the stiffness method, with the cells' forces eliminated.

What is rigid is given a slight compliance here. Refinement against the exact equations then takes that out again,
or shows that it cannot.
"""

from collections.abc import Callable

import numpy as np
import scipy

from nlbeam.arrays import Array
from nlbeam.engine.layout import Layout
from nlbeam.mechanics.freedoms import Freedoms
from nlbeam.mechanics.joints import LOCK
from nlbeam.models.model import ROTATION, U

# The compliance of what is rigid, beside that of the same cell's softest direction.
GIVE = 1e-8
# A band with more entries than this is factored as a sparse matrix.
LARGEST_BAND = 20_000_000


class StiffnessMethod:
    """For the `transfer` matrices of a stable state. Raises LinAlgError if its stiffness is not positive."""

    def __init__(self, freedoms: Freedoms, layout: Layout, transfer: Array) -> None:
        self.freedoms = freedoms
        self.layout = layout
        self.transfer = transfer
        self.dofs = freedoms.dofs.reshape(len(transfer), -1)
        self.moved = moved = slice(0, freedoms.per_node)
        self.forces = forces = slice(freedoms.per_node, None)
        self.start_turn, end_turn = freedoms.turns[0].swapaxes(0, 1)
        self.back = end_turn.swapaxes(1, 2)
        # A cell's forces are stiffness @ (its misfit + gap @ u), and reach @ that sum acts on its nodes.
        self.stiffness = np.linalg.inv(self._flexibility())
        self.gap = np.concatenate([-transfer[:, moved, moved] @ self.start_turn, end_turn], axis=2)
        pulls = [-self.start_turn.swapaxes(1, 2), self.back @ transfer[:, forces, forces]]
        self.reach = np.concatenate(pulls, axis=1) @ self.stiffness
        blocks = self.reach @ self.gap
        blocks[:, forces, moved] += self.back @ transfer[:, forces, moved] @ self.start_turn
        self.blocks = blocks
        self._solve = self._factor()

    def _flexibility(self) -> Array:
        flexibility = self.transfer[:, self.moved, self.forces].copy()
        arms = np.ones(flexibility.shape[:2])
        arms[:, ROTATION] = self.freedoms.lengths**2
        own = np.abs(flexibility.diagonal(axis1=1, axis2=2)) * arms
        softest = own.max(axis=1, keepdims=True)
        softest[softest == 0] = softest.max() or 1.0
        flexibility += self.transfer[:, self.moved, self.moved] * (GIVE * softest / arms * (own == 0))[:, None]
        flexibility[self.freedoms.locked_cells, U, U] += LOCK
        return flexibility

    def _factor(self) -> Callable[[Array], Array]:
        size = self.freedoms.size
        rank = _ranks(self.freedoms)
        order = np.argsort(rank)
        diagonal = self.freedoms.supports[0, order]
        # One triangle, since the matrix is symmetric.
        i, j = np.tril_indices(self.dofs.shape[1])
        free = self.freedoms.free[self.dofs]
        places = rank[self.dofs]
        values = (self.blocks[:, i, j] * (free[:, i] & free[:, j])).ravel()
        first = places[:, i].ravel()
        second = places[:, j].ravel()
        columns = np.minimum(first, second)
        below = np.abs(first - second)
        width = int(below.max()) + 1
        if size * width > LARGEST_BAND:
            lower = scipy.sparse.csc_array((values, (columns + below, columns)), (size, size))
            matrix = lower + lower.T + scipy.sparse.diags_array(diagonal - lower.diagonal())
            factors = scipy.sparse.linalg.splu(
                matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
            )
            return lambda right: factors.solve(right[order])[rank]
        band = np.bincount(columns * width + below, values, size * width).reshape(size, width).T
        band[0] += diagonal
        band = scipy.linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
        return lambda right: scipy.linalg.cho_solve_banded((band, True), right[order], check_finite=False)[rank]

    def solve(self, right: Array) -> Array:
        """For a right side (1, size) of the assembly's equations."""
        freedoms = self.freedoms
        layout = self.layout
        moved = self.moved
        forces = self.forces
        joints = freedoms.joints
        first = freedoms.first_cells
        last = freedoms.last_cells
        links = layout.of_cells(right[0])[:, 0]
        # How far each segment's ends lie off their joints.
        offsets = right[0, layout.joints : layout.conditions].reshape(len(first), 2, -1)
        misfit = links.copy()
        misfit[first] -= np.vecdot(self.transfer[first, :, moved], offsets[:, None, 0])
        misfit[last, moved] += offsets[:, 1]

        loads = np.zeros(freedoms.size)
        loads[: layout.joints] = right[0, : layout.joints] / np.where(joints.free, joints.weights[0], 1.0)
        carried = np.vecdot(self.reach, misfit[:, None, moved])
        carried[:, forces] -= np.vecdot(self.back, misfit[:, None, forces])
        if (held := loads * ~freedoms.free).any():
            carried += np.vecdot(self.blocks, held[self.dofs][:, None])
        u = self._solve(loads - np.bincount(self.dofs.ravel(), carried.ravel(), freedoms.size) * freedoms.free)

        start = np.empty_like(links)
        start[:, forces] = np.vecdot(
            self.stiffness, (misfit[:, moved] + np.vecdot(self.gap, u[self.dofs][:, None]))[:, None]
        )
        start[:, moved] = np.vecdot(self.start_turn, u[freedoms.dofs[:, None, 0]])
        start[first, moved] += offsets[:, 0]
        start[freedoms.locked_cells, U] += LOCK * start[freedoms.locked_cells, forces.start]
        x = np.empty(layout.size)
        x[: layout.joints] = u[: layout.joints]
        x[layout.end[last]] = np.vecdot(self.transfer[last], start[last, None]) - links[last]
        x[layout.start] = start
        return x[None]


def _ranks(freedoms: Freedoms) -> Array:
    """The place of each displacement in an order that keeps the band narrow: the user's own, if that is better."""
    nodes, ends = np.unique(freedoms.dofs[..., 0].T, return_inverse=True)
    graph = scipy.sparse.csr_array((np.ones(ends.size), (ends.ravel(), ends[::-1].ravel())), (len(nodes), len(nodes)))
    turns = np.argsort(scipy.sparse.csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True))[ends]
    turns = min(ends, turns, key=lambda numbers: np.abs(numbers[0] - numbers[1]).max())
    key = np.full(freedoms.size, -1)
    key[freedoms.dofs] = turns.T[..., None]
    return np.argsort(np.argsort(key, kind="stable"))
