"""Solutions as piecewise polynomials, whichever method has found them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from nlbeam.arrays import Array
from nlbeam.engine.linear.transfer import gauss_rule

DEGREE = 8


@cache
def nodes() -> Array:
    """A polynomial is held by its values here: at a cell's start, and at its Gauss points."""
    return np.append(0.0, gauss_rule(DEGREE)[0])


@cache
def _to_series() -> Array:
    return np.linalg.inv(legendre.legvander(2 * nodes() - 1, DEGREE))


def basis(s: Array, derivative: bool = False) -> Array:
    """The weights (..., node) that give the value, or the slope, at these fractions of a cell."""
    series = 2 * legendre.legder(_to_series()) if derivative else _to_series()
    return legendre.legvander(2 * s - 1, len(series) - 1) @ series


def spread(edges: Array, fractions: Array) -> Array:
    """The places (cell, fraction) at these fractions of each cell."""
    return edges[:-1, None] + np.diff(edges)[:, None] * fractions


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
        cell = np.searchsorted(self.edges[1:-1], t, side="right")
        width, values = np.diff(self.edges)[cell], self.values[:, cell]
        # Changes from the cell's start keep a constant exact.
        change = (basis((t - self.edges[cell]) / width, derivative)[:, None] @ (values - values[:, :, :1]))[:, :, 0]
        return change / width[:, None] if derivative else values[:, :, 0] + change

    def times(self, factors: Array) -> "Curves":
        return replace(self, values=self.values * factors)
