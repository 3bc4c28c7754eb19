"""Solutions as piecewise polynomials, whichever method has found them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.transfer import gauss_rule

DEGREE = 8


@cache
def nodes() -> Array:
    """A polynomial is held by its values here: at a cell's start, and at its Gauss points."""
    return np.append(0.0, gauss_rule(DEGREE)[0])


@cache
def _lagrange() -> tuple[Array, Array]:
    """The barycentric weights of the nodes, and the matrix from the values at them to the slopes."""
    gaps = nodes()[:, None] - nodes() + np.eye(DEGREE + 1)
    weights = 1 / gaps.prod(axis=1)
    slopes = weights / weights[:, None] / gaps
    return weights, slopes - np.diag(slopes.sum(axis=1))


def basis(s: Array, derivative: bool = False) -> Array:
    """The weights (place, node) that give the value, or the slope, at these fractions of a cell."""
    (weights, slopes), gaps = _lagrange(), s - nodes()[:, None]
    values, on_node = gaps.prod(axis=0), gaps == 0
    gaps[on_node] = 1
    values = np.divide(values, gaps, out=gaps).T
    values *= weights
    values[on_node.T] = 1
    return values @ slopes if derivative else values


def spread(edges: Array, fractions: Array) -> Array:
    """The places (cell, fraction) at these fractions of each cell."""
    return edges[:-1, None] + (edges[1:] - edges[:-1])[:, None] * fractions


@dataclass(frozen=True, eq=False)
class Curves:
    """A batch of solutions over 0 ≤ t ≤ 1, with `values` (batch, cell, node, field)."""

    edges: Array
    values: Array

    @staticmethod
    def through(function: Callable[[Array], Array], edges: Array) -> "Curves":
        """`function` takes places to states (batch, place, field)."""
        places = spread(edges, nodes())
        values = function(places.ravel())
        return Curves(edges, values.reshape(len(values), *places.shape, values.shape[-1]))

    def __call__(self, t: Array, derivative: bool = False) -> Array:
        """The states (batch, place, field), or their slopes."""
        cell, s, width = self._located(t)
        start = (values := self.values.take(cell, axis=1))[:, :, :1]
        # Changes from the cell's start keep a constant exact.
        change = (basis(s, derivative)[:, None] @ (values - start))[:, :, 0]
        return change / width[:, None] if derivative else start[:, :, 0] + change

    def scanned(self, t: Array) -> tuple[Array, Array]:
        """The states and the slopes (place, field) of the first solution, at very many places in rising order."""
        (cell, s, _), values, n = self._located(t), self.values[0], self.values.shape[-1]
        slopes = _lagrange()[1] @ (values - values[:, :1]) / np.diff(self.edges)[:, None, None]
        parts = np.split(basis(s), cell.searchsorted(np.arange(1, len(values))))
        both = np.concatenate(list(map(np.matmul, parts, np.concatenate([values, slopes], axis=2))))
        return both[:, :n], both[:, n:]

    def _located(self, t: Array) -> tuple[Array, Array, Array]:
        """The cell of each place, the fraction of it, and its width."""
        cell = self.edges[1:-1].searchsorted(t, side="right")
        start = self.edges[cell]
        width = self.edges[1:][cell] - start
        return cell, (t - start) / width, width

    def times(self, factors: Array) -> "Curves":
        return replace(self, values=self.values * factors)
