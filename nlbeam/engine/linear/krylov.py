"""The dominant eigenvalues of a linear operator, by block Arnoldi iteration. A block finds repeated ones too."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array

# Up to this size the operator is applied to a whole basis.
DENSE = 60
FEWEST_BLOCKS = 4


class Ritz(NamedTuple):
    """All estimates, the wanted ones first. A residual of zero means that the value has converged."""

    values: Array
    residuals: Array
    mixes: Array
    basis: Array

    def vectors(self, chosen: Array | slice) -> Array:
        return self.mixes[:, chosen].T @ self.basis


def dominant(
    apply: Callable[[Array], Array], size: int, count: int, block: int, tol: float, *, symmetric: bool, blocks: int
) -> Ritz:
    """The `count` largest eigenvalues if `symmetric`, and else those of largest magnitude.

    `apply` takes vectors as rows. The iteration ends after so many `blocks`, converged or not.
    """
    if size <= max(DENSE, FEWEST_BLOCKS * block):
        values, mixes = _sorted_pairs(apply(np.eye(size)).T, symmetric)
        return Ritz(values, np.zeros(size), mixes, np.eye(size))
    blocks = min(blocks, size // block - 1)
    start = apply(np.random.default_rng(0).standard_normal((block, size)))
    basis = np.empty(((blocks + 1) * block, size), start.dtype)
    projected = np.zeros(((blocks + 1) * block, blocks * block), start.dtype)
    basis[:block] = np.linalg.qr(start.T)[0].T
    next_check = max(FEWEST_BLOCKS + 1, 2 * count // block)
    for number in range(1, blocks + 1):
        end = number * block
        last = slice(end - block, end)
        known = basis[:end]
        new = apply(basis[last])
        shares = known.conj() @ new.T
        new, first = np.linalg.qr((new - shares.T @ known).T)
        # Again after normalising, since a block that has lost its rank is filled up with round-off.
        again = known.conj() @ new
        new, second = np.linalg.qr(new - known.T @ again)
        basis[end : end + block], rest = new.T, second @ first
        projected[:end, last], projected[end : end + block, last] = shares + again @ first, rest
        if number in (blocks, next_check):
            next_check += 1 + number // 5
            values, mixes = _sorted_pairs(projected[:end, :end], symmetric)
            residuals = np.linalg.norm(rest @ mixes[last], axis=0)
            residuals[residuals <= tol * np.abs(values) + 1e-16 * np.abs(values).max()] = 0
            if not residuals[:count].any():
                break
    return Ritz(values, residuals, mixes, known)


def _sorted_pairs(matrix: Array, symmetric: bool) -> tuple[Array, Array]:
    values, mixes = np.linalg.eigh((matrix + matrix.T) / 2) if symmetric else np.linalg.eig(matrix)
    order = np.argsort(-values if symmetric else -np.abs(values), kind="stable")
    return values[order], mixes[:, order]
