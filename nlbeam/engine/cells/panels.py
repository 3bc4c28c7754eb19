"""Integrals of the rates along the cells' polynomials, on panels that are cut at every kink, jump and cusp."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.kinks import FINEST_PANEL, FRACTIONS, PANEL_SAMPLES, TO_LEGENDRE, WEIGHTS, Cuts, Rough
from nlbeam.engine.linear.gauss import STAGES

# A panel may be wrong by this share of an entry's integral over its cell. At a kink only the slopes err so much.
ACCURACY = 1e-9
# Cusps spoil the slopes' integrals more than that. Between them, the true error is about the square of this estimate.
ACCURACY_AMONG_CUSPS = 1e-6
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
    terms: Array
    rates: Array


class Integrals:
    """Of the rates times the Chebyshev polynomials of their cell."""

    def __init__(self, cells: int, rounds: list[_Round]) -> None:
        self.cells = cells
        self.rounds = rounds

    @property
    def moments(self) -> Array:
        """(cell, degree, entry)."""
        moments: Array | float = 0.0
        for panels, _, done, _, terms, rates in self.rounds:
            weights = terms[done] * (panels.widths[done, None] * WEIGHTS)[..., None]
            parts = weights.swapaxes(1, 2) @ rates[done].reshape(len(weights), PANEL_SAMPLES, rates[0, 0].size)
            moments = moments + _per_cell(panels.cell[done], parts, self.cells)
        return np.asarray(moments)

    def samples(self, chosen: Array) -> tuple[Panels, Array, Array]:
        """The panels of the `chosen` cells in their order, with their terms and rates."""
        parts = []
        for each in self.rounds:
            kept = each.done & chosen[each.panels.cell]
            parts.append([column[kept] for column in (*each.panels, each.terms, each.rates)])
        cell, a, b, terms, rates = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort((a, cell))
        return Panels(cell, a, b).pick(order), terms[order], rates[order]

    @property
    def cusp_cells(self) -> Array:
        """Those with a cusp, even if it matters too little to be among the `kinks`."""
        return np.concatenate([each.panels.cell[each.beside_cusp] for each in self.rounds])

    @cached_property
    def kinks(self) -> Kinks:
        """In the narrow panels onto which the others have shrunk."""
        found = [Kinks(np.zeros(0, int), np.zeros(0), np.zeros(0, bool))]
        for panels, parent, done, beside_cusp, _, _ in self.rounds[1:]:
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


class _Demands(NamedTuple):
    """On the panels of each cell: their `accuracy`, and the `finest` width at which one is still cut."""

    accuracy: Array
    finest: Array

    @staticmethod
    def among_cusps(shares: Array) -> "_Demands":
        """On cells where the rate with the cusps has these shares of its largest size.

        Where it has all but died out, as along the foot of a pile, its cusps are countless and hardly matter. Within
        a distance d of a cube root's cusp lies about d^(1/3) of the slope's integral, and d^(4/3) of the rate's.
        """
        accuracy = np.maximum(ACCURACY_AMONG_CUSPS, 10 * ACCURACY / shares)
        return _Demands(accuracy, np.minimum(FINEST_PANEL / shares**3, (ACCURACY / shares) ** (3 / 4)))

    def unmet(self, panels: Panels, errors: Array) -> Array:
        """Which of these panels are to be cut."""
        cell = panels.cell
        rough = (errors > self.accuracy[cell]) & (panels.widths > 2 * self.finest[cell])
        return rough & (np.bincount(cell, rough)[cell] <= MOST_ROUGH)


def integrate(sample: Callable[[Array, Array], tuple[Array, Array]], panels: Panels, batch: int) -> Integrals:
    """`sample` takes the cells of panels and their `terms` to the states and the linearised rates there.

    The cells are those of a `batch` of states, one after the other.
    """
    cells = int(panels.cell[-1]) + 1
    rounds: list[_Round] = []
    parent = panels.cell
    beside_cusp = np.zeros(len(parent), bool)
    demands = strict = _Demands(np.full(cells, ACCURACY), np.full(cells, FINEST_PANEL))
    settled: Array | float = 0.0
    while True:
        terms = panels.terms()
        states, rates = sample(panels.cell, terms)
        values = rates.reshape(len(rates), PANEL_SAMPLES, -1)
        widths = panels.widths
        # Without the ends, where a cusp may be sampled at its very tip.
        sizes = widths[:, None] * (WEIGHTS[1:-1] @ np.abs(values[:, 1:-1]))
        whole = settled + _per_cell(panels.cell, sizes, cells)
        judged = np.maximum(whole, CANCELLED * whole.max(axis=1, keepdims=True) + 1e-300)
        errors = widths[:, None] * np.abs(_TAIL @ values).max(axis=1) / judged[panels.cell]
        sampled = states, rates, errors.reshape(-1, *rates.shape[2:]), widths
        worst = errors.max(axis=1) * (len(rounds) < MOST_CUTS)
        rough = demands.unmet(panels, worst)
        found = Rough(*(each[rough] for each in sampled)) if rough.any() else None
        if found and demands is strict and found.has_cusp.any():
            means = whole.reshape(batch, -1, *rates.shape[2:])[:, :, np.unique(found.row[found.has_cusp]), -1]
            demands = _Demands.among_cusps(np.fmin(means / means.max(axis=1, keepdims=True), 1).max(axis=2).ravel())
            rough = demands.unmet(panels, worst)
            found = Rough(*(each[rough] for each in sampled)) if rough.any() else None
        rounds.append(_Round(panels, parent, ~rough, beside_cusp, terms, rates))
        if found is None:
            return Integrals(cells, rounds)

        settled = settled + _per_cell(panels.cell, sizes * ~rough[:, None], cells)
        panels = panels.pick(rough)
        panels, parent = panels.cut(found.cuts(demands.finest[panels.cell], again=len(rounds) > 1))
        beside_cusp = (found.has_cusp | beside_cusp[rough])[parent]


def _per_cell(cell: Array, values: Array, cells: int) -> Array:
    """Sums over panels that are in the order of their cells."""
    sums = np.zeros((cells, *values.shape[1:]))
    first = np.flatnonzero(cell != np.append(-1, cell[:-1]))
    sums[cell[first]] = np.add.reduceat(values, first)
    return sums
