"""Solutions as one polynomial on each cell, whichever method has found them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.gauss import STAGES, gauss_rule
from nlbeam.engine.mesh import Mesh

# A polynomial is held by its values here: at a cell's start, and at its Gauss points.
NODES = np.append(0.0, gauss_rule()[0])
# It is compared with a function here. It strays most at the end of its cell, where it has no node.
BETWEEN = np.array([0.5, 1 - 1e-9])
MOST_HALVINGS = 30


@cache
def _lagrange() -> tuple[Array, Array]:
    """The barycentric weights of the nodes, and the matrix from the values at them to the slopes."""
    gaps = NODES[:, None] - NODES + np.eye(STAGES + 1)
    weights = 1 / gaps.prod(axis=1)
    slopes = weights / weights[:, None] / gaps
    return weights, slopes - np.diag(slopes.sum(axis=1))


def basis(s: Array, derivative: bool = False) -> Array:
    """The weights (place, node) that give the value, or the slope, at these fractions of a cell."""
    weights, slopes = _lagrange()
    gaps = s - NODES[:, None]
    product = gaps.prod(axis=0)
    on_node = gaps == 0
    gaps[on_node] = 1
    values = (product / gaps).T * weights
    values[on_node.T] = 1
    return values @ slopes if derivative else values


@dataclass(frozen=True, eq=False)
class Polynomials:
    """A batch of solutions, with `values` (batch, cell, node, field)."""

    mesh: Mesh
    values: Array

    @staticmethod
    def through(function: Callable[[Array, Array], Array], mesh: Mesh) -> "Polynomials":
        """`function` takes segments and fractions to states (batch, place, field)."""
        values = function(*mesh.places(NODES))
        return Polynomials(mesh, values.reshape(len(values), len(mesh), len(NODES), -1))

    @staticmethod
    def following(
        function: Callable[[Array, Array], Array], mesh: Mesh, allowed: Array, most_cells: int
    ) -> tuple["Polynomials", float]:
        """Through one solution, with cells halved until they miss no field by more than it is `allowed`.

        Also gives the share of that by which they do miss, which is above 1 if it would take too many cells.
        """
        for _ in range(MOST_HALVINGS):
            polynomials = Polynomials.through(function, mesh)
            places = mesh.places(BETWEEN)
            misfit = np.abs(polynomials(*places) - function(*places))[0] / allowed
            misfit = misfit.reshape(len(mesh), -1).max(axis=1)
            parts = 1 + (misfit > 1)
            if not len(mesh) < parts.sum() <= most_cells:
                break
            mesh = mesh.split(parts)
        return polynomials, float(misfit.max())

    def __call__(self, segment: Array, t: Array) -> Array:
        """The states (batch, place, field)."""
        cell, s = self._located(segment, t)
        values = self.values.take(cell, axis=1)
        start = values[:, :, :1]
        # Changes from the cell's start keep a constant exact.
        change = (basis(s)[:, None] @ (values - start))[:, :, 0]
        return start[:, :, 0] + change

    def scanned(self, segment: Array, t: Array) -> tuple[Array, Array]:
        """The states and the slopes (field, place) of the first solution, at very many places in rising order."""
        cell, s = self._located(segment, t)
        values = self.values[0]
        slopes = _lagrange()[1] @ (values - values[:, :1]) / (self.mesh.b - self.mesh.a)[:, None, None]
        at_nodes = np.concatenate([values, slopes], axis=2).swapaxes(1, 2)
        weights = basis(s).T
        both = np.empty((at_nodes.shape[1], len(s)))
        for own, (first, last) in zip(at_nodes, pairwise(cell.searchsorted(np.arange(len(values) + 1))), strict=True):
            np.matmul(own, weights[:, first:last], out=both[:, first:last])
        states, slopes = np.split(both, 2)
        return states, slopes

    def _located(self, segment: Array, t: Array) -> tuple[Array, Array]:
        """The cell of each place, and the fraction of it."""
        cell = self.mesh.find(segment, t)
        start = self.mesh.a[cell]
        width = self.mesh.b[cell] - start
        return cell, (t - start) / width

    def times(self, factors: Array) -> "Polynomials":
        return replace(self, values=self.values * factors)
