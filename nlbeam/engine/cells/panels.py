"""Integrals of the rates along the cells' polynomials, on panels that are cut at every kink, jump and cusp."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.kinks import (
    FINEST_PANEL,
    FRACTIONS,
    PANEL_SAMPLES,
    SLIGHT_JUMP,
    TO_LEGENDRE,
    WEIGHTS,
    Cuts,
    Rough,
)
from nlbeam.engine.linear.gauss import STAGES
from nlbeam.engine.linearisation import EPSILON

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
# Kinks at more levels than this move with the place. A field's value is wrong by so many units in its last digit.
MOST_LEVELS = 6
LEVEL_ROUND_OFF = 4
# The degree of the product of a test function and a polynomial, plus one.
MOMENTS = 2 * STAGES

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
        terms = np.ones((MOMENTS + 1, len(self.a), PANEL_SAMPLES))
        terms[1] = 2 * (self.a[:, None] * (1 - FRACTIONS) + self.b[:, None] * FRACTIONS) - 1
        known = 1
        while known < MOMENTS:
            # T(m + k) = 2 T(m) T(k) − T(m − k) doubles the degree, at a fraction of the cost of cosines.
            terms[known + 1 : 2 * known + 1] = 2 * terms[known] * terms[1 : known + 1] - terms[known - 1 :: -1]
            known *= 2
        return terms[:-1].transpose(1, 2, 0)

    def cut(self, cuts: Cuts) -> tuple["Panels", Array]:
        """The parts in their order, and the panel from which each comes."""
        inside = (cuts.share > 0) & (cuts.share < 1)
        starts = np.concatenate([np.arange(len(self.a)), cuts.panel[inside] + 1j * cuts.share[inside]])
        starts.sort()
        parent = starts.real.astype(int)
        b = self.b[parent]
        a = self.a[parent] * (1 - starts.imag) + b * starts.imag
        np.copyto(b[:-1], a[1:], where=parent[1:] == parent[:-1])
        kept = b > a
        parent = parent[kept]
        return Panels(self.cell[parent], a[kept], b[kept]), parent


class Kinks(NamedTuple):
    """Each lies at the fraction `s` of its `cell`."""

    cell: Array
    s: Array
    is_cusp: Array


class Levels(NamedTuple):
    """Each is a `value` of a `field`."""

    field: Array
    value: Array


NO_LEVELS = Levels(np.zeros(0, int), np.zeros(0))


class _Round(NamedTuple):
    """Panels that have been read together. All but those that are `done` are cut for the next round."""

    panels: Panels
    parent: Array
    done: Array
    beside_cusp: Array
    terms: Array
    states: Array
    rates: Array


class Integrals:
    """Of the rates times the Chebyshev polynomials of their cell."""

    def __init__(self, cells: int, rounds: list[_Round]) -> None:
        self.cells = cells
        self.rounds = rounds

    @property
    def moments(self) -> Array:
        """(cell, degree, entry)."""
        moments = np.zeros((self.cells, MOMENTS, self.rounds[0].rates[0, 0].size))
        for panels, _, done, _, terms, _, rates in self.rounds:
            values = rates.reshape(len(rates), PANEL_SAMPLES, -1)
            # Most entries are zero everywhere.
            live = values.any(axis=(0, 1))
            parts = terms.swapaxes(1, 2) @ (values[..., live] * (panels.widths[:, None] * WEIGHTS)[..., None])
            moments[..., live] += _per_cell(panels.cell[done], parts[done], self.cells)
        return moments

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
    def _holders(self) -> list[Array]:
        """Per round: the narrow panels onto which the others have shrunk, or which were cut round a kink at once."""
        panels, _, done, _, _, _, rates = self.rounds[0]
        narrow = np.flatnonzero(done & (panels.widths < AIMED))
        slopes = rates[narrow, ..., :-2]
        tails = np.abs(_TAIL @ slopes.swapaxes(1, 2)).max(axis=2)
        found = [narrow[(tails > CANCELLED * np.abs(slopes).max(axis=1)).any(axis=(1, 2))]]
        for panels, parent, done, *_ in self.rounds[1:]:
            widths = panels.widths
            first = parent.searchsorted(np.arange(parent[-1] + 1))
            # While other parts of its panel are still rough, only one that was aimed at a kink holds one.
            limit = np.where(np.logical_and.reduceat(done, first), NARROW, AIMED * np.maximum.reduceat(widths, first))
            holds = done & (widths < np.minimum(limit, NARROW)[parent])
            apart = parent[1:] != parent[:-1]
            holds[1:] &= apart | (done[:-1] & (widths[1:] < 0.9 * widths[:-1]))
            holds[:-1] &= apart | (done[1:] & (0.9 * widths[:-1] < widths[1:]))
            found.append(np.flatnonzero(holds))
        return found

    def _at_kinks(self, read: Callable[[_Round], Array]) -> Array:
        return np.concatenate([read(each)[holds] for each, holds in zip(self.rounds, self._holders, strict=True)])

    @cached_property
    def kinks(self) -> Kinks:
        cell = self._at_kinks(lambda each: each.panels.cell)
        s = self._at_kinks(lambda each: (each.panels.a + each.panels.b) / 2)
        return Kinks(cell, s, self._at_kinks(lambda each: each.beside_cusp))

    def levels(self) -> Levels:
        """Close below and above those at which the slopes jump. Most laws have their kinks at the same few."""
        if len(self.cusp_cells):
            return NO_LEVELS
        ends = self._at_kinks(lambda each: each.rates)[:, [0, -1], :, :-2]
        jumps = (np.abs(ends[:, 1] - ends[:, 0]) / (np.abs(ends).max(axis=1) + 1e-300)).max(axis=1)
        kink = np.flatnonzero(jumps.max(axis=1) > SLIGHT_JUMP)
        field = jumps.argmax(axis=1)[kink]
        values = self._at_kinks(lambda each: each.states)[kink, :, field]
        margin = LEVEL_ROUND_OFF * EPSILON * np.abs(self.rounds[0].states).max(axis=(0, 1))[field]
        bounds = np.array([values.min(axis=1) - margin, values.max(axis=1) + margin])
        order = np.lexsort((bounds[0], field))
        field = field[order]
        bounds = bounds[:, order]
        is_new = np.ones(len(field), bool)
        is_new[1:] = (field[1:] != field[:-1]) | (bounds[0, 1:] > bounds[1, :-1])
        return NO_LEVELS if is_new.sum() > MOST_LEVELS else Levels(field[is_new].repeat(2), bounds.T[is_new].ravel())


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
        rounds.append(_Round(panels, parent, ~rough, beside_cusp, terms, states, rates))
        if found is None:
            return Integrals(cells, rounds)

        settled = settled + _per_cell(panels.cell, sizes * ~rough[:, None], cells)
        panels = panels.pick(rough)
        panels, parent = panels.cut(found.cuts(demands.finest[panels.cell], again=len(rounds) > 1))
        beside_cusp = (found.has_cusp | beside_cusp[rough])[parent]


def _per_cell(cell: Array, values: Array, cells: int) -> Array:
    """Sums over panels that are in the order of their cells."""
    sums = np.zeros((cells, *values.shape[1:]))
    first = (cell.searchsorted(cell) == np.arange(len(cell))).nonzero()[0]
    sums[cell[first]] = np.add.reduceat(values, first)
    return sums
