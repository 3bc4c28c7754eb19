"""Smooth functions on scattered points in a unit cube of any dimension, by interpolation with a kernel."""

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from nlbeam.arrays import Array

# Keeps the kernel's matrix regular.
NUGGET = 1e-14


def squared_distances(these: Array, those: Array) -> Array:
    return sum(((a[:, None] - b) ** 2 for a, b in zip(these.T, those.T, strict=True)), np.zeros((len(these), 1)))


def _kernel(these: Array, those: Array) -> Array:
    """Like a polynomial, it converges fast on an analytic function."""
    return 1 / (1 + squared_distances(these, those))


def spread_out(points: Array, count: int) -> Array:
    """The points in a new order, in which each of the first `count` is the one that those before it foretell worst.

    That is the order of the pivots of Cholesky's method. Corners and odd points come first.
    """
    variance = np.ones(len(points))
    basis = np.empty((count, len(points)))
    chosen = list[int]()
    while len(chosen) < count and variance[point := int(variance.argmax())] > 10 * NUGGET:
        known = basis[: len(chosen)]
        row = (_kernel(points, points[point : point + 1])[:, 0] - known[:, point] @ known) / np.sqrt(variance[point])
        basis[len(chosen)] = row
        variance -= row * row
        variance[point] = 0
        chosen.append(point)
    return np.append(np.array(chosen, int), np.delete(np.arange(len(points)), chosen))


class Interpolant:
    """Through the `values` (node, column) at the `nodes` (node, axis)."""

    def __init__(self, nodes: Array, values: Array) -> None:
        self.nodes = nodes
        self.mean = values.mean(axis=0)
        factors = lu_factor(_kernel(nodes, nodes) + NUGGET * np.eye(len(nodes)), check_finite=False)
        self._weights = lu_solve(factors, values - self.mean, check_finite=False)

    def __call__(self, points: Array) -> Array:
        return self.mean + _kernel(points, self.nodes) @ self._weights
