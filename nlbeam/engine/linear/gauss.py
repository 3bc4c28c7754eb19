"""Gauss collocation of y' = A y + b over cells that are each mapped to [0, 1], and the exact transfer beside it.

Arrays hold many cells at once. `b` has a column per load case. A transfer is the matrix [T | p] with y(1) = T y(0) + p.
"""

from functools import cache
from math import factorial

import numpy as np
from numpy.polynomial import legendre

from nlbeam.arrays import Array
from nlbeam.engine.linear.factor import Dense, Factors, Pattern

# Gauss collocation with 8 stages has order 16, and keeps a Hamiltonian system's symmetry exactly.
STAGES = 8
MOST_TERMS = 60
# Cells solved at once, which bounds the memory.
CELLS_AT_ONCE = 2_000
# Among more fields than this, a share of couplings below the second number makes sparse factors pay.
FEW_FIELDS = 16
SPARSE_SHARE = 0.15
# Balancing looks along chains of at most so many couplings.
LONGEST_CHAIN = 8


@cache
def gauss_rule(stages: int = STAGES) -> tuple[Array, Array, Array]:
    """Nodes and weights on [0, 1], and the matrix that integrates from 0 to each node."""
    x, weights = legendre.leggauss(stages)
    basis = np.linalg.inv(legendre.legvander(x, stages - 1))
    integrals = legendre.legval(x, legendre.legint(basis, lbnd=-1)).T
    return (1 + x) / 2, weights / 2, integrals / 2


def exact_transfer(A: Array, b_start: Array, b_end: Array) -> Array:
    """For constant A (cells, n, n) and b (cells, n, cases) linear along the cell: the exponential series."""
    n = A.shape[-1]
    A, term = np.ascontiguousarray(A), np.concatenate([A, b_start], axis=-1)
    total = term.copy()
    total[..., :n] += np.eye(n)
    for order in range(2, MOST_TERMS):
        term = A @ term
        if order == 2:
            term[..., n:] += b_end - b_start
        if order <= n and not term.any():  # a straight member with no axial force or foundation
            break
        step = term * (1 / factorial(order))
        total += step
        # Entries differ in size by many orders, and each needs its own digits.
        if order % 4 == 0 and order > n and (np.abs(step) <= 1e-18 * np.abs(total)).all():
            break
    return total


class Stages:
    """The factored equations k = A (∫k) + right, for the slopes k at the Gauss nodes of each cell.

    A has the shape (cell, node, n, n).
    """

    def __init__(self, A: Array) -> None:
        self.A = A
        # Without balancing, pivoting would mix entries of very different sizes.
        sizes = np.abs(A).max(axis=1)
        self.scale = balance(sizes)[:, None, :]
        balanced = A * (self.scale[..., None, :] / self.scale[..., None])
        is_sparse = A.shape[-1] > FEW_FIELDS and (coupled := sizes.any(axis=0)).mean() < SPARSE_SHARE
        self.factors = _sparse_factors(balanced, coupled) if is_sparse else _dense_factors(balanced)

    def slopes(self, right: Array) -> Array:
        """For right sides (count, cell, node, n)."""
        found = self.factors.solve((right / self.scale).reshape(*right.shape[:2], -1))
        found = found.reshape(right.shape)
        found *= self.scale
        return found

    def start_slopes(self) -> Array:
        """(field, cell, node, n): those of the solutions that start with a unit of one field."""
        return self.slopes(self.A.transpose(3, 0, 1, 2))


def _dense_factors(A: Array) -> Factors:
    cells, stages, n, _ = A.shape
    size = stages * n
    integrals = gauss_rule(stages)[2]
    columns = np.ascontiguousarray(A.transpose(0, 3, 1, 2)).reshape(cells, 1, n, size)
    transposes = (columns * -integrals.T.repeat(n, axis=1)[:, None]).reshape(cells, size * size)
    transposes[:, :: size + 1] += 1
    return Dense(transposes.reshape(cells, size, size))


def _sparse_factors(A: Array, coupled: Array) -> Factors:
    cells, stages, n, _ = A.shape
    row_field, column_field = np.nonzero(coupled)
    row_node, column_node = np.divmod(np.arange(stages * stages), stages)
    every = np.arange(stages * n)
    rows = np.append(every, row_node[:, None] * n + row_field)
    columns = np.append(every, column_node[:, None] * n + column_field)
    values = A[:, :, row_field, column_field][:, row_node] * -gauss_rule(stages)[2].reshape(-1, 1)
    entries = np.column_stack([np.ones((cells, len(every))), values.reshape(cells, -1)])
    return Pattern(rows, columns, every % n).factor(entries)


def gauss_transfer(A: Array, b: Array) -> Array:
    """For A (cells, STAGES, n, n) and b (cells, STAGES, n, cases), sampled at the nodes of `gauss_rule`."""
    if len(A) > CELLS_AT_ONCE:
        return np.concatenate(
            [
                gauss_transfer(A[i : i + CELLS_AT_ONCE], b[i : i + CELLS_AT_ONCE])
                for i in range(0, len(A), CELLS_AT_ONCE)
            ]
        )
    loads = np.concatenate([A, b], axis=-1)
    slopes = Stages(A).slopes(loads.transpose(3, 0, 1, 2))
    return (gauss_rule()[1] @ slopes).transpose(1, 2, 0) + np.eye(*loads.shape[-2:])


def gauss_states(A: Array, b: Array) -> Array:
    """[T | p] (cells, stages + 1, n, n + cases) at each node of `gauss_rule`, and then at the cell's end.

    It is `gauss_transfer` by Picard's iteration, which is exact after a few terms if A is nilpotent.
    A constant A may have one node in place of all.
    """
    cells, stages, n, cases = b.shape
    integrals = _to_nodes_and_end(stages)
    term = np.empty((cells, stages, n, n + cases))
    term[..., :n], term[..., n:] = A, b
    total = np.zeros((cells, stages + 1, n, n + cases))
    total.reshape(cells, stages + 1, -1)[..., :: n + cases + 1] = 1
    for order in range(1, MOST_TERMS):
        step = (integrals @ term.reshape(cells, stages, -1)).reshape(total.shape)
        total += step
        term = A @ step[:, :-1]
        if 2 < order < n and not term.any():
            break
        if order % 4 == 0 and order > n and (np.abs(step).max(axis=1) <= 1e-18 * np.abs(total).max(axis=1)).all():
            break
    return total


@cache
def _to_nodes_and_end(stages: int) -> Array:
    _, weights, integrals = gauss_rule(stages)
    return np.vstack([integrals, weights])


def balance(magnitudes: Array) -> Array:
    """Powers of two d (cells, n) with which no entry |A_ij| d_j / d_i is much above 1, where that can be done."""
    n = magnitudes.shape[-1]
    coupling = magnitudes * (1 - np.eye(n))
    scale = np.ones(magnitudes.shape[:-1])
    for _ in range(min(n - 1, LONGEST_CHAIN)):
        scale = np.maximum(scale, (coupling * scale[:, None, :]).max(axis=-1))
    return np.exp2(np.round(np.log2(scale)))
