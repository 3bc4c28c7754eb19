"""Integrals of the rates along the cells' polynomials, on panels that shrink onto every kink, jump and cusp."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from nlbeam.arrays import Array
from nlbeam.engine.linear.gauss import STAGES

# The samples of a panel, and the parts into which one is cut if they do not lie on a smooth curve.
SAMPLES = 14
PARTS = 9
# A change that lies between two samples, to this share, is a jump. Then all but two parts go into that gap.
JUMP = 0.9
# A panel may be wrong by this share of an entry's integral over its cell. At a kink only the slopes err so much.
ACCURACY = 1e-9
# An entry this small beside the largest may be round-off, and is judged against that share of it.
CANCELLED = 1e-6
# No panel is cut that is narrower than this, which is close to the spacing of floats.
FINEST_PANEL = 3e-13
# Nor is any cut more often than this.
MOST_CUTS = 16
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
# The edges of a panel's parts: for a jump in each gap between its samples, and last for none.
_CUTS = np.array(
    [*(np.r_[0, np.linspace(*gap, PARTS - 1), 1] for gap in pairwise(_FRACTIONS)), np.linspace(0, 1, PARTS + 1)]
)
_CUTS[0, :-1] = np.linspace(0, _FRACTIONS[1], PARTS)
_CUTS[-2, 1:] = np.linspace(_FRACTIONS[-2], 1, PARTS)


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

    def split(self, samples: Array) -> "Panels":
        """`samples` (panel, sample) are those of the entry that is least smooth on each."""
        changes = np.abs(samples[:, 1:] - samples[:, :-1])
        has_jump = changes.max(axis=1) > JUMP * changes.sum(axis=1)
        edges = self.fractions(_CUTS[np.where(has_jump, changes.argmax(axis=1), -1)])
        return Panels(self.cell.repeat(PARTS), edges[:, :-1].ravel(), edges[:, 1:].ravel())


class Integrals(NamedTuple):
    """The `moments` (cell, degree, entry) by Legendre polynomials, and their `parts` on the `panels`, in order.

    The `kinks` are the narrow panels onto which the others have shrunk.
    """

    moments: Array
    panels: Panels
    parts: Array
    kinks: Panels


def integrate(entries: Callable[[Array, Array], Array], panels: Panels) -> Integrals:
    """`entries` takes cells (panel) and fractions (panel, sample) to values (panel, sample, entry)."""
    cells = int(panels.cell[-1]) + 1
    kept: list[tuple[Panels, Array]] = []
    innermost = [panels.pick(np.zeros(0, int))]
    settled: Array | float = 0.0
    for cuts in range(MOST_CUTS + 1):
        values = entries(panels.cell, panels.fractions(_FRACTIONS))
        widths = panels.widths
        # Without the ends, where a cusp may be sampled at its very tip.
        sizes = widths[:, None] * (_WEIGHTS[1:-1] @ np.abs(values[:, 1:-1]))
        whole = settled + _per_cell(panels.cell, sizes, cells)
        whole = np.maximum(whole, CANCELLED * whole.max(axis=1, keepdims=True))
        errors = widths[:, None] * np.abs(_TAIL @ values).max(axis=1) / (whole[panels.cell] + 1e-300)
        rough = (errors > ACCURACY).any(axis=1) & (widths > FINEST_PANEL) & (cuts < MOST_CUTS)
        rough &= np.bincount(panels.cell, rough, cells)[panels.cell] <= MOST_ROUGH
        done = ~rough
        kept.append((panels.pick(done), values[done]))
        if cuts:
            innermost.append(panels.pick(PARTS * np.flatnonzero(done.reshape(-1, PARTS).all(axis=1)) + PARTS // 2))
        if done.all():
            break
        settled = settled + _per_cell(panels.cell[done], sizes[done], cells)
        panels = panels.pick(rough).split(values[rough, :, errors[rough].argmax(axis=1)])
    panels = _joined([each for each, _ in kept])
    weights = legendre.legvander(2 * panels.fractions(_FRACTIONS) - 1, MOMENTS - 1)
    weights *= (panels.widths[:, None] * _WEIGHTS)[..., None]
    order = np.lexsort((panels.a, panels.cell))
    moments = (weights.swapaxes(1, 2) @ np.concatenate([values for _, values in kept]))[order]
    panels = panels.pick(order)
    kinks = _joined(innermost)
    return Integrals(_per_cell(panels.cell, moments, cells), panels, moments, kinks.pick(kinks.widths < NARROW))


def _joined(groups: list[Panels]) -> Panels:
    return Panels(*map(np.concatenate, zip(*groups, strict=True)))


def _per_cell(cell: Array, values: Array, cells: int) -> Array:
    """Sums over panels that are in the order of their cells."""
    sums = np.zeros((cells, *values.shape[1:]))
    first = np.flatnonzero(cell != np.append(-1, cell[:-1]))
    sums[cell[first]] = np.add.reduceat(values, first)
    return sums
