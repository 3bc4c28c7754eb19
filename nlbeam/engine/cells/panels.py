"""Integrals of the rates along the cells' polynomials, on panels that shrink onto every kink, jump and cusp."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from nlbeam.arrays import Array
from nlbeam.engine.linear.gauss import STAGES

# The samples of a panel, and the parts into which one is cut if they do not lie on a smooth curve.
SAMPLES = 14
PARTS = 8
# A panel may be wrong by this share of an entry's integral over its cell. At a kink only the slopes err so much.
ACCURACY = 1e-9
# Panels are cut so many times at most, which takes them close to the spacing of floats.
MOST_CUTS = 14
# A cell with more rough panels of one size than this shows round-off, or needs to be cut itself.
MOST_ROUGH = 24
# Smooth rates on a fair mesh need no panel as narrow as this share of a cell.
NARROW = 1e-3
# The degree of the product of a test function and a polynomial, plus one.
MOMENTS = 2 * STAGES


def _lobatto() -> tuple[Array, Array, Array]:
    """Fractions and weights, and the matrix from samples to their last Legendre terms. The ends are among them."""
    last = legendre.Legendre.basis(SAMPLES - 1)
    x = np.concatenate([[-1], np.sort(np.real(last.deriv().roots())), [1]])
    weights = 1 / (SAMPLES * (SAMPLES - 1) * last(x) ** 2)
    return (1 + x) / 2, weights, np.linalg.inv(legendre.legvander(x, SAMPLES - 1))[-2:]


_FRACTIONS, _WEIGHTS, _TAIL = _lobatto()


class Panels(NamedTuple):
    """Each runs from the fraction `a` to the fraction `b` of its `cell`."""

    cell: Array
    a: Array
    b: Array

    @staticmethod
    def between(cells: int, cell: Array, cuts: Array) -> "Panels":
        """Those that cover so many cells, with edges at these fractions of some."""
        cell = np.append(np.arange(cells), cell)
        a = np.append(np.zeros(cells), cuts)
        order = np.lexsort((a, cell))
        cell = cell[order]
        a = a[order]
        return Panels(cell, a, np.where(np.diff(cell, append=cells) > 0, 1.0, np.roll(a, -1)))

    @property
    def widths(self) -> Array:
        return self.b - self.a

    def pick(self, which: Array) -> "Panels":
        return Panels(self.cell[which], self.a[which], self.b[which])

    def fractions(self, nodes: Array) -> Array:
        return self.a[:, None] * (1 - nodes) + self.b[:, None] * nodes

    def split(self) -> "Panels":
        edges = self.fractions(np.linspace(0, 1, PARTS + 1))
        return Panels(self.cell.repeat(PARTS), edges[:, :-1].ravel(), edges[:, 1:].ravel())


class Integrals(NamedTuple):
    """The `moments` (cell, degree, entry) by Legendre polynomials, and the plain `parts` (panel, entry) in order."""

    moments: Array
    panels: Panels
    parts: Array

    def narrowest(self) -> tuple[Array, Array]:
        """The cells and the fractions onto which the panels have shrunk."""
        cell, a, b = self.panels
        sizes = np.round(np.log(np.maximum(b - a, 1e-300)) / np.log(PARTS))
        first = np.flatnonzero((np.diff(sizes, prepend=1) != 0) | (np.diff(cell, prepend=-1) != 0))
        last = np.append(first[1:], len(cell)) - 1
        beside = np.pad(sizes[first], 1)
        below_previous = (a[first] == 0) | (sizes[first] < beside[:-2])
        below_next = (b[last] == 1) | (sizes[first] < beside[2:])
        found = below_previous & below_next & (last - first >= PARTS - 1) & ((b - a)[first] < NARROW)
        return cell[first[found]], (a[first] + b[last])[found] / 2


def integrate(entries: Callable[[Array, Array], Array], panels: Panels) -> Integrals:
    """`entries` takes cells (panel) and fractions (panel, sample) to values (panel, sample, entry)."""
    cells = int(panels.cell[-1]) + 1
    kept: list[tuple[Panels, Array]] = []
    settled: Array | float = 0.0
    for cuts in range(MOST_CUTS + 1):
        fractions = panels.fractions(_FRACTIONS)
        values = entries(panels.cell, fractions)
        widths = panels.widths[:, None]
        # Without the ends, where a cusp may be sampled at its very tip.
        sizes = widths * (_WEIGHTS[1:-1] @ np.abs(values[:, 1:-1]))
        whole = settled + _per_cell(panels.cell, sizes, cells)
        errors = widths * np.abs(_TAIL @ values).max(axis=1)
        rough = (errors > ACCURACY * whole[panels.cell]).any(axis=1) & (cuts < MOST_CUTS)
        rough &= np.bincount(panels.cell, rough, cells)[panels.cell] <= MOST_ROUGH
        done = ~rough
        weights = legendre.legvander(2 * fractions[done] - 1, MOMENTS - 1) * (widths[done] * _WEIGHTS)[..., None]
        kept.append((panels.pick(done), weights.swapaxes(1, 2) @ values[done]))
        if not rough.any():
            break
        settled = settled + _per_cell(panels.cell[done], sizes[done], cells)
        panels = panels.pick(rough).split()
    panels = Panels(*map(np.concatenate, zip(*(each for each, _ in kept), strict=True)))
    order = np.lexsort((panels.a, panels.cell))
    moments = np.concatenate([each for _, each in kept])[order]
    panels = panels.pick(order)
    return Integrals(_per_cell(panels.cell, moments, cells), panels, moments[:, 0])


def _per_cell(cell: Array, values: Array, cells: int) -> Array:
    """Sums over panels that are in the order of their cells."""
    sums = np.zeros((cells, *values.shape[1:]))
    first = np.flatnonzero(np.diff(cell, prepend=-1))
    sums[cell[first]] = np.add.reduceat(values, first)
    return sums
