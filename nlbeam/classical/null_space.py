"""The null space of a sparse matrix whose entries are of order one."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from nlbeam.arrays import Array
from nlbeam.network.mechanisms import FREE

DENSE_COLUMNS = 200
SPARE_VECTORS = 4


def null_space(matrix: sparse.sparray, expected: int) -> Array:
    """Orthonormal columns that the matrix takes to zero. `expected` is a first guess at their number."""
    rows, columns = matrix.shape
    if columns <= DENSE_COLUMNS:
        return _null_within(matrix, np.eye(columns))
    # Inverse iteration, on a form that does not square the condition number.
    shift = FREE / 100
    blocks = [[shift * sparse.eye_array(rows), matrix], [matrix.T, -shift * sparse.eye_array(columns)]]
    factors = splu(sparse.block_array(blocks, format="csc"))
    count = expected + SPARE_VECTORS
    while True:
        trial = np.random.default_rng(0).standard_normal((columns, min(count, columns)))
        for _ in range(2):
            trial = factors.solve(np.vstack([np.zeros((rows, trial.shape[1])), trial]))[rows:]
            trial = linalg.qr(trial, mode="economic")[0]
        found = _null_within(matrix, trial)
        if found.shape[1] < count:
            return found
        count *= 4


def directions(matrix: Array, least: float) -> tuple[Array, Array]:
    """Orthonormal columns that the matrix magnifies by at least this much, and those that it does not."""
    _, sizes, vectors = linalg.svd(matrix, full_matrices=matrix.shape[0] < matrix.shape[1])
    rank = int((sizes >= least).sum())
    return vectors[:rank].T, vectors[rank:].T


def _null_within(matrix: sparse.sparray, trial: Array) -> Array:
    return trial @ directions(matrix @ trial, FREE)[1]
