"""Integrals of the rates along the cells' polynomials, on panels that are cut at every kink, jump and cusp."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.kinks import FINEST_PANEL, FRACTIONS, SAMPLES, TO_LEGENDRE, WEIGHTS, Cuts, Rough
from nlbeam.engine.linear.gauss import STAGES

# A panel may be wrong by this share of an entry's integral over its cell. At a kink only the slopes err so much.
ACCURACY = 1e-9
# Beside a cusp the entries are smooth, and the true error is about the square of the estimate.
ACCURACY_BESIDE_CUSP = 1e-7
# An entry this small beside the largest may be round-off, and is judged against that share of it.
CANCELLED = 1e-6
# No panel is cut more often than this.
MOST_CUTS = 16
# A cell with more rough panels at once than this shows round-off, or needs to be cut itself.
MOST_ROUGH = 24
# Smooth rates on a fair mesh need no panel as narrow as this share of a cell.
NARROW = 1e-3
# Only a cut that is aimed at a kink or a cusp makes a part as narrow as this beside another.
AIMED = 1e-4
# The degree of the product of a test function and a polynomial, plus one.
MOMENTS = 2 * STAGES

_DEGREES = np.arange(MOMENTS)
_TAIL = TO_LEGENDRE[-2:]


class Panels(NamedTuple):
    """Each runs from the fraction `a` to the fraction `b` of its `cell`."""

    cell: Array
    a: Array
    b: Array

    @staticmethod
    def whole(cells: int) -> "Panels":
        return Panels(np.arange(cells), np.zeros(cells), np.ones(cells))

    @property
    def widths(self) -> Array:
        return self.b - self.a

    def pick(self, which: Array) -> "Panels":
        return Panels(self.cell[which], self.a[which], self.b[which])

    def terms(self) -> Array:
        """(panel, sample, degree): the Chebyshev polynomials of the cell."""
        s = self.a[:, None] * (1 - FRACTIONS) + self.b[:, None] * FRACTIONS
        return np.cos(np.arccos(np.minimum(2 * s - 1, 1))[..., None] * _DEGREES)

    def cut(self, cuts: Cuts) -> tuple["Panels", Array]:
        """The parts in their order, and the panel from which each comes."""
        inside = (cuts.share > 0) & (cuts.share < 1)
        starts = np.concatenate([np.arange(len(self.a)), cuts.panel[inside] + 1j * cuts.share[inside]])
        starts.sort()
        parent = starts.real.astype(int)
        last = self.b[parent]
        a = self.a[parent] * (1 - starts.imag) + last * starts.imag
        b = np.append(np.where(parent[1:] == parent[:-1], a[1:], last[:-1]), last[-1])
        parent = parent[b > a]
        return Panels(self.cell[parent], a[b > a], b[b > a]), parent


class Kinks(NamedTuple):
    """Each lies at the fraction `s` of its `cell`."""

    cell: Array
    s: Array
    is_cusp: Array


class _Round(NamedTuple):
    """Panels that have been read together. All but those that are `done` are cut for the next round."""

    panels: Panels
    parent: Array
    done: Array
    beside_cusp: Array
    moments: Array


class Integrals:
    """Of the rates times the Chebyshev polynomials of their cell."""

    def __init__(self, cells: int, rounds: list[_Round]) -> None:
        self.rounds = rounds
        panels = Panels(*map(np.concatenate, zip(*(each.panels.pick(each.done) for each in rounds), strict=True)))
        order = np.lexsort((panels.a, panels.cell))
        self.panels = panels.pick(order)
        # (panel, degree, entry), and their sums over each cell.
        self.parts = np.concatenate([each.moments for each in rounds])[order]
        self.moments = np.add.reduceat(self.parts, self.panels.cell.searchsorted(np.arange(cells)))

    @property
    def cusp_cells(self) -> Array:
        """Those with a cusp, even if it matters too little to be among the `kinks`."""
        return np.concatenate([each.panels.cell[each.beside_cusp] for each in self.rounds])

    @property
    def kinks(self) -> Kinks:
        """The narrow panels onto which the others have shrunk."""
        found = [Kinks(np.zeros(0, int), np.zeros(0), np.zeros(0, bool))]
        for panels, parent, done, beside_cusp, _ in self.rounds[1:]:
            widths = panels.widths
            first = parent.searchsorted(np.arange(parent[-1] + 1))
            # While other parts of its panel are still rough, only one that was aimed at a kink holds one.
            limit = np.where(np.logical_and.reduceat(done, first), NARROW, AIMED * np.maximum.reduceat(widths, first))
            holds = done & (widths < np.minimum(limit, NARROW)[parent])
            apart = parent[1:] != parent[:-1]
            holds[1:] &= apart | (done[:-1] & (widths[1:] < 0.9 * widths[:-1]))
            holds[:-1] &= apart | (done[1:] & (0.9 * widths[:-1] < widths[1:]))
            found.append(Kinks(panels.cell[holds], (panels.a + widths / 2)[holds], beside_cusp[holds]))
        return Kinks(*map(np.concatenate, zip(*found, strict=True)))


def integrate(sample: Callable[[Array, Array], tuple[Array, Array]], panels: Panels, batch: int) -> Integrals:
    """`sample` takes the cells of panels and their `terms` to the states and the linearised rates there.

    The cells are those of a `batch` of states, one after the other.
    """
    cells = int(panels.cell[-1]) + 1
    rounds: list[_Round] = []
    parent = panels.cell
    beside_cusp = np.zeros(len(parent), bool)
    demands = np.tile([[ACCURACY], [FINEST_PANEL]], len(parent))
    settled: Array | float = 0.0
    while True:
        terms = panels.terms()
        states, rates = sample(panels.cell, terms)
        values = rates.reshape(len(rates), SAMPLES, -1)
        widths = panels.widths
        # Without the ends, where a cusp may be sampled at its very tip.
        sizes = widths[:, None] * (WEIGHTS[1:-1] @ np.abs(values[:, 1:-1]))
        whole = settled + _per_cell(panels.cell, sizes, cells)
        judged = np.maximum(whole, CANCELLED * whole.max(axis=1, keepdims=True) + 1e-300)
        errors = widths[:, None] * np.abs(_TAIL @ values).max(axis=1) / judged[panels.cell]
        allowed, finest = demands
        rough = (errors.max(axis=1) > allowed) & (widths > 2 * finest) & (len(rounds) < MOST_CUTS)
        rough &= np.bincount(panels.cell, rough, cells)[panels.cell] <= MOST_ROUGH
        done = ~rough
        weighted = terms[done] * (widths[done, None] * WEIGHTS)[..., None]
        rounds.append(_Round(panels, parent, done, beside_cusp, weighted.swapaxes(1, 2) @ values[done]))
        if done.all():
            return Integrals(cells, rounds)

        settled = settled + _per_cell(panels.cell, sizes * done[:, None], cells)
        panels = panels.pick(rough)
        found = Rough(states[rough], rates[rough], errors[rough].reshape(-1, *rates.shape[2:]), widths[rough])
        beside_cusp = found.has_cusp | beside_cusp[rough]
        demands = demands[:, rough]
        if found.has_cusp.any():
            means = whole.reshape(batch, -1, *rates.shape[2:])[..., -1]
            shares = (means / means.max(axis=1, keepdims=True)).reshape(cells, -1)[panels.cell, found.row]
            demands[:, found.has_cusp] = _demands_at_cusps(np.fmin(shares[found.has_cusp], 1))
        panels, parent = panels.cut(found.cuts(demands[1], again=len(rounds) > 1))
        beside_cusp = beside_cusp[parent]
        demands = demands[:, parent]


def _demands_at_cusps(shares: Array) -> tuple[Array, Array]:
    """The accuracy and the finest width of panels on which a rate has these shares of its largest size.

    Where it has all but died out, as along the foot of a pile, its cusps are countless and hardly matter. Within a
    distance d of a cube root's cusp lies about d^(1/3) of the slope's integral, and d^(4/3) of the rate's.
    """
    allowed = np.maximum(ACCURACY_BESIDE_CUSP, 10 * ACCURACY / shares)
    finest = np.minimum(FINEST_PANEL / shares**3, (ACCURACY / shares) ** (3 / 4))
    return allowed, finest


def _per_cell(cell: Array, values: Array, cells: int) -> Array:
    """Sums over panels that are in the order of their cells."""
    sums = np.zeros((cells, *values.shape[1:]))
    first = np.flatnonzero(cell != np.append(-1, cell[:-1]))
    sums[cell[first]] = np.add.reduceat(values, first)
    return sums
