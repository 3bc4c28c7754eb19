"""The number of unstable directions, from the second variation of the energy.

No cell is long enough to buckle alone, so the inertia of the joints' tangent stiffness counts every mode
(Wittrick and Williams). The cells' forces stay in the matrix as multipliers. That keeps rigid constraints exact,
and adds three negative eigenvalues per cell.
"""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
import scipy

from nlbeam.arrays import Array
from nlbeam.engine.linear.factor import UNPADDED, scatter
from nlbeam.mechanics.joints import LOCK, Joints, block_index

DENSE_SIZE = 260
_NO_PIVOTING = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}, **UNPADDED}
_orders: "WeakKeyDictionary[Joints, Array]" = WeakKeyDictionary()


def unstable_directions(
    joints: Joints, transfer: Array, law_entries: Sequence[Array] = (), springs: Array | float = 0.0
) -> Array:
    """For the cells' transfer matrices (batch, cell, 6, 6 or 7), the joints' laws, and further `springs`."""
    blocks = _cell_blocks(joints, transfer)
    unknowns = np.concatenate([joints.origin, joints.force, joints.target], axis=1)
    diagonal = joints.diagonal + springs
    diagonal[:, joints.displacements :] = 0
    dense, batch = joints.size <= DENSE_SIZE, len(blocks)
    entries = (blocks if dense else _needing_no_pivots(joints, blocks)).reshape(batch, -1)
    index, hinges = block_index(unknowns, unknowns), joints.network.hinge_dofs
    if len(hinges) or law_entries:
        rows, columns = map(np.concatenate, zip(block_index(hinges, hinges), *joints.law_index, strict=True))
        links = np.concatenate([np.broadcast_to(joints.hinge_entries, (batch, 4 * len(hinges))), *law_entries], 1)
        entries = np.concatenate([entries, links * (joints.free[rows] & joints.free[columns])], axis=1)
        index = np.append(index[0], rows), np.append(index[1], columns)
    return (_dense_count if dense else _sparse_count)(joints, entries, index, diagonal) - 3 * len(unknowns)


def _cell_blocks(joints: Joints, transfer: Array) -> Array:
    """Each cell's symmetric matrix on (origin displacements, forces, target displacements)."""
    back = np.linalg.inv(transfer[..., :3, :3])
    target = joints.target_turn * joints.free[joints.target][:, None]
    blocks = np.zeros((*transfer.shape[:2], 9, 9))
    # Off the diagonal, only the lower blocks are filled, twice over. The last line shares them out.
    blocks[..., 3:6, :3] = -2 * joints.origin_turn * joints.free[joints.origin][:, None]
    blocks[..., 3:6, 3:6] = -joints.sense * (back @ transfer[..., :3, 3:6])
    blocks[..., joints.locked_cells, 3, 3] -= LOCK
    reach = back @ target
    blocks[..., 6:, 3:6] = 2 * reach.swapaxes(-1, -2)
    blocks[..., 6:, 6:] = joints.sense * (target.swapaxes(-1, -2) @ transfer[..., 3:, :3] @ reach)
    return (blocks + blocks.swapaxes(-1, -2)) / 2


def _dense_count(joints: Joints, entries: Array, index: tuple[Array, Array], diagonal: Array) -> Array:
    size = joints.size
    matrices = scatter(index[0] * size + index[1], entries, size * size)
    matrices[:, :: size + 1] += diagonal
    counts = []
    for matrix in matrices.reshape(-1, size, size):
        factors, pivots, _ = scipy.linalg.lapack.dsytrf(matrix.T, lower=True, lwork=32 * size, overwrite_a=True)
        # Each 2×2 pivot of Bunch and Kaufman has one negative eigenvalue.
        double = pivots < 0
        counts.append(np.count_nonzero((factors.diagonal() < 0) & ~double) + np.count_nonzero(double) // 2)
    return np.array(counts)


def _needing_no_pivots(joints: Joints, blocks: Array) -> Array:
    """SciPy has no sparse pivoted LDLᵀ, so the matrix is first changed to one that needs no pivoting.

    Adding a moderate stiffness times the cell's deformation to its forces keeps the inertia, and gives every
    displacement a pivot. A cell's forces have theirs once both its joints are eliminated.
    """
    lengths = joints.mesh.lengths(joints.network.length)[..., None, None]
    compliance = np.maximum(lengths, lengths.mean()) * np.eye(3) - blocks[..., 3:6, 3:6]
    change = np.zeros_like(blocks)
    change[..., 3:6, :] = np.linalg.solve(compliance, blocks[..., 3:6, :])
    change[..., 3:6, 3:6] = 0
    change += np.eye(9)
    return change.swapaxes(-1, -2) @ blocks @ change


def _sparse_count(joints: Joints, entries: Array, index: tuple[Array, Array], diagonal: Array) -> Array:
    if joints not in _orders:
        _orders[joints] = _elimination_ranks(joints)
    rank = _orders[joints]
    rows, columns = (np.concatenate([rank[part], rank]) for part in index)
    counts = []
    for block, own in zip(entries, np.broadcast_to(diagonal, (len(entries), joints.size)), strict=True):
        matrix = scipy.sparse.csc_array((np.concatenate([block, own]), (rows, columns)))
        counts.append(np.count_nonzero(scipy.sparse.linalg.splu(matrix, "NATURAL", **_NO_PIVOTING).U.diagonal() < 0))
    return np.array(counts)


def _elimination_ranks(joints: Joints) -> Array:
    """A minimum-degree order of the joints, with each cell's forces after the later of its two."""
    _, ends = np.unique(np.stack([joints.origin[:, 0], joints.target[:, 0]]), return_inverse=True)
    size = ends.max() + 1
    graph = scipy.sparse.csc_array((np.ones(ends.size), (ends.ravel(), ends[::-1].ravel())), (size, size))
    laplacian = scipy.sparse.diags_array(graph.sum(axis=0) + 1) - graph
    turn = scipy.sparse.linalg.splu(laplacian.tocsc(), "MMD_AT_PLUS_A", **_NO_PIVOTING).perm_c[ends][..., None]
    key = np.zeros(joints.size)
    key[joints.origin], key[joints.target], key[joints.force] = turn[0], turn[1], turn.max(axis=0) + 0.5
    return np.argsort(np.argsort(key, kind="stable"))
