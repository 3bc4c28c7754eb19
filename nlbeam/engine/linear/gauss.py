"""Gauss collocation of y' = A y + b over cells that are each mapped to [0, 1], and the exact transfer beside it.

Arrays hold many cells at once. `b` has a column per load case. A transfer is the matrix [T | p] with y(1) = T y(0) + p.
"""

from functools import cache, lru_cache
from math import factorial

import numpy as np
from numpy.polynomial import legendre

from nlbeam.arrays import Array

# Gauss collocation with 8 stages has order 16, and keeps a Hamiltonian system's symmetry exactly.
STAGES = 8
MOST_TERMS = 60
# Cells solved at once, which bounds the memory.
CELLS_AT_ONCE = 2_000
# Balancing looks along chains of at most so many couplings.
LONGEST_CHAIN = 8


@cache
def gauss_rule(stages: int = STAGES) -> tuple[Array, Array, Array]:
    """Nodes and weights on [0, 1], and the matrix that integrates from 0 to each node."""
    x, weights = legendre.leggauss(stages)
    basis = np.linalg.inv(legendre.legvander(x, stages - 1))
    integrals = legendre.legval(x, legendre.legint(basis, lbnd=-1)).T
    return (1 + x) / 2, weights / 2, integrals / 2


@lru_cache(maxsize=16)
def identity(size: int) -> Array:
    """It is shared, so nothing may write to it."""
    return np.eye(size)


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
    coupling = magnitudes * (1 - identity(n))
    scale = np.ones(magnitudes.shape[:-1])
    for _ in range(min(n - 1, LONGEST_CHAIN)):
        driven = (coupling * scale[:, None, :]).max(axis=-1)
        if (driven <= scale).all():
            break
        scale = np.maximum(scale, driven)
    return np.exp2(np.round(np.log2(scale)))
