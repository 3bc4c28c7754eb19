"""A quick and approximate inverse for large linear frames: the stiffness method, with the cells' forces eliminated.

What is rigid is given a slight compliance here. Refinement against the exact equations then takes that out again,
or shows that it cannot.
"""

from collections.abc import Callable

import numpy as np
import scipy

from nlbeam.arrays import Array
from nlbeam.engine.shooting.system import Shot
from nlbeam.mechanics.joints import Joints

# The compliance of what is rigid, beside that of the same cell's softest direction.
GIVE = 1e-8
# A band with more entries than this is factored as a sparse matrix.
LARGEST_BAND = 20_000_000


class Condensed:
    """For a stable state on an unpaired mesh. Raises LinAlgError if its stiffness is not positive."""

    def __init__(self, joints: Joints, equations: Shot) -> None:
        transfer = equations.transfer[0]
        self.joints, self.dofs = joints, np.concatenate([joints.origin, joints.target], axis=1)
        self.free = joints.free[: joints.displacements]
        turn, back = joints.origin_turn[0], joints.target_turn[0].swapaxes(1, 2)
        # A cell's forces are stiffness @ (its residual + gap @ u), and reach @ those act on its joints.
        self.stiffness = np.linalg.inv(_flexibility(joints, transfer))
        self.gap = np.concatenate([-transfer[:, :3, :3] @ turn, joints.target_turn[0]], axis=2)
        self.reach = np.concatenate([-turn.swapaxes(1, 2), back @ transfer[:, 3:, 3:6]], axis=1) @ self.stiffness
        self.blocks = self.reach @ self.gap
        self.blocks[:, 3:, :3] += back @ transfer[:, 3:, :3] @ turn
        self._solve = self._factor()

    def _factor(self) -> Callable[[Array], Array]:
        joints, size, (i, j) = self.joints, len(self.free), np.tril_indices(6)
        rank = _ranks(joints)
        order, diagonal = np.argsort(rank), joints.diagonal[0, :size]
        free, places = self.free[self.dofs], rank[self.dofs]
        # One triangle, since the matrix is symmetric.
        values = (self.blocks[:, i, j] * (free[:, i] & free[:, j])).ravel()
        first, second = places[:, i].ravel(), places[:, j].ravel()
        columns, below = np.minimum(first, second), np.abs(first - second)
        width = int(below.max()) + 1
        if size * width > LARGEST_BAND:
            lower = scipy.sparse.csc_array((values, (columns + below, columns)), (size, size))
            matrix = lower + lower.T + scipy.sparse.diags_array(diagonal[order] - lower.diagonal())
            factors = scipy.sparse.linalg.splu(
                matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
            )
            return lambda right: factors.solve(right[order])[rank]
        band = np.bincount(columns * width + below, values, size * width).reshape(size, width).T
        band[0] += diagonal[order]
        band = scipy.linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
        return lambda right: scipy.linalg.cho_solve_banded((band, True), right[order], check_finite=False)[rank]

    def solve(self, right: Array) -> Array:
        """For a right side (1, size)."""
        size, dofs = len(self.free), self.dofs
        own, misfit = right[0, :size], right[0, size:].reshape(-1, 3, 1)
        carried = self.reach @ misfit
        if (held := own * ~self.free).any():
            carried += self.blocks @ held[dofs, None]
        u = self._solve(own - np.bincount(dofs.ravel(), carried.ravel(), size) * self.free)
        return np.append(u, self.stiffness @ (misfit + self.gap @ u[dofs, None]))[None]


def _flexibility(joints: Joints, transfer: Array) -> Array:
    flexibility = transfer[:, :3, 3:6].copy()
    arms = np.stack([*np.ones((2, len(transfer))), joints.mesh.lengths(joints.network.length)], axis=1) ** 2
    own = np.abs(flexibility.diagonal(axis1=1, axis2=2)) * arms
    softest = own.max(axis=1, keepdims=True)
    softest[softest == 0] = softest.max() or 1.0
    flexibility += transfer[:, :3, :3] * (GIVE * softest / arms * (own == 0))[:, None]
    flexibility[:, 0, 0] += joints.diagonal[0, joints.force[:, 0]]
    return flexibility


def _ranks(joints: Joints) -> Array:
    """The place of each displacement in an order that keeps the band narrow: the user's own, if that is better."""
    size, ends = joints.displacements, np.stack([joints.origin[:, 0], joints.target[:, 0]])
    nodes, ends = np.unique(ends, return_inverse=True)
    graph = scipy.sparse.csr_array((np.ones(ends.size), (ends.ravel(), ends[::-1].ravel())), (len(nodes), len(nodes)))
    turns = np.argsort(scipy.sparse.csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True))[ends]
    turns = min(ends, turns, key=lambda numbers: np.abs(numbers[0] - numbers[1]).max())
    key = np.full(size, -1)
    key[joints.origin], key[joints.target] = turns[0, :, None], turns[1, :, None]
    return np.argsort(np.argsort(key, kind="stable"))
