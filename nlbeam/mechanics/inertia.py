"""The number of unstable directions, from the second variation of the energy.

No cell is long enough to buckle alone, so the inertia of the joints' tangent stiffness counts every mode
(Wittrick and Williams). The cells' forces stay in the matrix as multipliers. That keeps rigid constraints exact,
and adds one negative eigenvalue for each. The freedom of a hinge's spring is its twist, so that its stiffness is never
added to the structure's and taken away again. No change of freedoms alters the count (Sylvester).
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial

import numpy as np
import scipy

from nlbeam.arrays import Array
from nlbeam.engine.linear.factor import UNPADDED, Pattern, block_index, joined, scatter, trial_error
from nlbeam.mechanics.balance import SLACK_HINGE, terms_of
from nlbeam.mechanics.freedoms import Freedoms
from nlbeam.mechanics.joint_laws import Forces
from nlbeam.mechanics.joints import LOCK
from nlbeam.models.model import U

# Up to this size, a dense matrix is the quicker to factor.
DENSE_SIZE = 260
# Factors with this relative error have the signs of the true ones.
SURE_SIGNS = 1e-3


def _unpivoted(matrix: "scipy.sparse.csc_array", order: str = "NATURAL") -> "scipy.sparse.linalg.SuperLU":
    return scipy.sparse.linalg.splu(matrix, order, diag_pivot_thresh=0.0, options={"SymmetricMode": True}, **UNPADDED)


class CellMatrix:
    """Its unknowns are so many `freedoms`, and then the forces at each cell's start.

    `dofs` (cell, end, freedom) numbers those at the cells' ends.
    """

    def __init__(self, dofs: Array, lengths: Array, freedoms: int) -> None:
        self.dofs = dofs
        self.lengths = lengths
        count = dofs.shape[-1]
        self.forces = freedoms + np.arange(len(dofs) * count).reshape(-1, count)
        self.size = freedoms + self.forces.size
        # A cell's block holds its start's displacements, its forces, and its end's displacements.
        self.start, self.own, self.end = (slice(i * count, (i + 1) * count) for i in range(3))
        unknowns = np.concatenate([dofs[:, 0], self.forces, dofs[:, 1]], axis=1)
        self.index = block_index(unknowns, unknowns)

    def cell_blocks(self, transfer: Array, turns: Array) -> Array:
        """`turns` (batch, cell, end, ...) take the freedoms to the fields of the transfer matrices."""
        start = self.start
        own = self.own
        end = self.end
        moved = start
        forces = own
        back = np.linalg.inv(transfer[..., moved, moved])
        reach = back @ turns[:, :, 1]
        blocks = np.zeros((*transfer.shape[:2], end.stop, end.stop))
        # Off the diagonal, only the lower blocks are filled, twice over. The last line shares them out.
        blocks[..., own, start] = -2 * turns[:, :, 0]
        blocks[..., own, own] = -back @ transfer[..., moved, forces]
        blocks[..., end, own] = 2 * reach.swapaxes(-1, -2)
        blocks[..., end, end] = turns[:, :, 1].swapaxes(-1, -2) @ transfer[..., forces, moved] @ reach
        return (blocks + blocks.swapaxes(-1, -2)) / 2

    def pivoted(self, blocks: Array) -> Array:
        """The blocks as `count` needs them."""
        return blocks if self.size <= DENSE_SIZE else self._needing_no_pivots(blocks)

    def count(self, rows: Array, columns: Array, entries: Array) -> Array:
        """Of the negative eigenvalues that are not those of the multipliers."""
        count = self._dense_count if self.size <= DENSE_SIZE else self._sparse_count
        return count(rows, columns, entries) - self.forces.size

    def _dense_count(self, rows: Array, columns: Array, entries: Array) -> Array:
        size = self.size
        matrices = scatter(rows * size + columns, entries, size * size).reshape(-1, size, size)
        factor = partial(scipy.linalg.lapack.dsytrf, lower=True, lwork=32 * size, overwrite_a=True)
        factors, pivots, _ = zip(*map(factor, matrices.swapaxes(1, 2)), strict=True)
        # Each 2×2 pivot of Bunch and Kaufman has one negative eigenvalue.
        double = np.array(pivots) < 0
        is_negative = np.array([each.diagonal() for each in factors]) < 0
        return (is_negative & ~double).sum(axis=1) + double.sum(axis=1) // 2

    def _needing_no_pivots(self, blocks: Array) -> Array:
        """SciPy has no sparse pivoted LDLᵀ, so the matrix is first changed to one that needs no pivoting.

        Adding a moderate stiffness times the cell's deformation to its forces keeps the inertia, and gives every
        displacement a pivot. A cell's forces have theirs once both its nodes are eliminated.
        """
        own = self.own
        lengths = self.lengths[..., None, None]
        compliance = np.maximum(lengths, lengths.mean()) * np.eye(self.dofs.shape[-1]) - blocks[..., own, own]
        change = np.zeros_like(blocks)
        change[..., own, :] = np.linalg.solve(compliance, blocks[..., own, :])
        change[..., own, own] = 0
        change += np.eye(blocks.shape[-1])
        return change.swapaxes(-1, -2) @ blocks @ change

    def _sparse_count(self, rows: Array, columns: Array, entries: Array) -> Array:
        matrices = map(Pattern(self._ranks[rows], self._ranks[columns], self._ranks).matrix, entries)
        factors = (self._forces_first(matrix) or _unpivoted(matrix) for matrix in matrices)
        return np.array([np.count_nonzero(each.U.diagonal() < 0) for each in factors])

    def _forces_first(self, matrix: "scipy.sparse.csc_array") -> "scipy.sparse.linalg.SuperLU | None":
        """In a frame of many loops, such factors are far sparser. They may be wrong if a cell is all but rigid."""
        forces = self._ranks[self.forces]
        goes_first = np.zeros(self.size, bool)
        goes_first[forces] = matrix.diagonal()[forces].all(axis=1, keepdims=True)
        if 2 * goes_first.sum() <= self.size:
            return None
        order = np.argsort(~goes_first, kind="stable")
        matrix = matrix[:, order][order]
        kinds = np.isin(order, forces).astype(int)
        with suppress(RuntimeError), np.errstate(all="ignore"):
            factors = _unpivoted(matrix)
            error = trial_error(lambda right: factors.solve(right[0].T).T[None], lambda x: matrix @ x[0, 0], kinds)
            return factors if error < SURE_SIGNS and (factors.perm_r == factors.perm_c).all() else None
        return None

    @cached_property
    def _ranks(self) -> Array:
        """A minimum-degree order of the nodes, with each cell's forces after the later of its two."""
        dofs = self.dofs
        _, ends = np.unique(dofs[..., 0].T, return_inverse=True)
        nodes = ends.max() + 1
        graph = scipy.sparse.csc_array((np.ones(ends.size), (ends.ravel(), ends[::-1].ravel())), (nodes, nodes))
        laplacian = scipy.sparse.diags_array(graph.sum(axis=0) + 1) - graph
        turn = _unpivoted(laplacian.tocsc(), "MMD_AT_PLUS_A").perm_c[ends][..., None]
        key = np.zeros(self.size)
        key[dofs] = turn.swapaxes(0, 1)
        self._rank_others(key)
        key[self.forces] = turn.max(axis=0) + 0.5
        return np.argsort(np.argsort(key, kind="stable"))

    def _rank_others(self, key: Array) -> None:
        """Give a place in the order to the freedoms that no cell has."""


class SecondVariation(CellMatrix):
    """In the plane."""

    def __init__(self, freedoms: Freedoms) -> None:
        super().__init__(freedoms.dofs, freedoms.lengths, freedoms.size)
        self.freedoms = freedoms
        # Held displacements drop out.
        self.turns = freedoms.turns * freedoms.free[freedoms.dofs][:, :, None]

    def _rank_others(self, key: Array) -> None:
        own, joint = self.freedoms.hinge_dofs.T
        key[joint] = key[own]

    def negative_directions(self, transfer: Array, laws: Sequence[Forces], springs: Array | None = None) -> Array:
        """For the cells' transfer matrices (batch, cell, n, n), the laws at the joints, and further `springs` there."""
        freedoms = self.freedoms
        batch = len(transfer)
        blocks = self.cell_blocks(transfer, self.turns)
        blocks[..., freedoms.locked_cells, self.own.start + U, self.own.start + U] -= LOCK
        blocks = self.pivoted(blocks)
        diagonal = np.zeros((batch, self.size))
        diagonal[:, : freedoms.size] = freedoms.supports
        if springs is not None:
            diagonal[:, : len(springs)] += springs

        every = np.arange(self.size)
        indices = [self.index, (every, every)]
        entries = [blocks.reshape(batch, -1), diagonal]
        # The tangent stiffness of each hinge, at its own rotation.
        twisting = np.zeros((batch, freedoms.size))
        twisting[:, freedoms.hinge_dofs[:, 0]] = freedoms.hinge_springs
        for group, in_hinges in zip(laws, freedoms.in_hinges, strict=True):
            if in_hinges:
                twisting[:, group.dofs.max(axis=1)] += group.stiffness[..., 0, 0]
                continue
            rows, columns = block_index(group.dofs, group.dofs)
            acting = group.stiffness.reshape(len(group.stiffness), -1) * (freedoms.free[rows] & freedoms.free[columns])
            indices.append((rows, columns))
            entries.append(np.broadcast_to(acting, (batch, len(rows))))
        matrix = (*joined(*indices), np.concatenate(entries, axis=1))
        if len(freedoms.hinge_dofs):
            matrix = self._with_hinges(*matrix, twisting)
        return self.count(*matrix)

    def _with_hinges(self, rows: Array, columns: Array, entries: Array, twisting: Array) -> tuple[Array, Array, Array]:
        """The matrix with the hinges' springs added, and with each own rotation as its joint's plus a twist.

        A slack hinge keeps its own rotation as its freedom.
        """
        hinge_dofs = self.freedoms.hinge_dofs
        own, joint = hinge_dofs.T
        is_twist = np.abs(twisting) > SLACK_HINGE
        follows = np.zeros((len(entries), self.size))
        follows[:, own] = is_twist[:, own] & self.freedoms.free[joint]
        # The rows change, and then, after a transposition, the columns.
        for _ in range(2):
            terms = terms_of(rows, hinge_dofs, self.size)
            passed = terms.force[len(rows) :]
            entries = np.concatenate([entries, entries[:, passed] * follows[:, rows[passed]]], axis=1)
            rows = columns[terms.force]
            columns = terms.row

        by_joint = -1.0 * (~is_twist[:, own] & self.freedoms.free[joint])
        twist = np.stack([np.ones_like(by_joint), by_joint], axis=-1)
        springs = twisting[:, own, None, None] * twist[..., :, None] * twist[..., None, :]
        index = joined((rows, columns), block_index(hinge_dofs, hinge_dofs))
        return *index, np.concatenate([entries, springs.reshape(len(entries), -1)], axis=1)
