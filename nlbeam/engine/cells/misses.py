"""How far the polynomials of cells stray from the integrals of their rates. That judges a cell with a kink."""

import numpy as np
from numpy.polynomial import legendre

from nlbeam.arrays import Array
from nlbeam.engine.cells.kinks import FRACTIONS, TO_LEGENDRE
from nlbeam.engine.cells.panels import Integrals
from nlbeam.engine.linear.gauss import STAGES

# From a panel's samples to their integrals up to each.
_RUNNING = legendre.legval(2 * FRACTIONS - 1, legendre.legint(TO_LEGENDRE, lbnd=-1)).T / 2
# From those to the largest error of collocation on that panel alone, which is that of its first neglected term.
_NEGLECTED = TO_LEGENDRE[STAGES] / (2 * (2 * STAGES + 1))


class Misses:
    """On the `chosen` cells of a batch, which have these `widths`. All results have one number for each cell."""

    def __init__(self, integrals: Integrals, chosen: Array, widths: Array) -> None:
        self.count = len(chosen)
        self.panels, self.terms, rates = integrals.samples(chosen)
        self.cell = self.panels.cell
        self.first = np.flatnonzero(np.diff(self.cell, prepend=-1))
        # Per unit of each panel's own length.
        self.rates = rates * (widths[self.cell] * self.panels.widths)[:, None, None, None]

    def of_state(self, series: Array, scales: Array) -> Array:
        """From the Chebyshev series (cell, degree, n) of the changes since each cell's start."""
        return self._largest(series, self.rates[..., -1], scales)

    def of_mode(self, series: Array, unloaded: Array, scales: Array) -> Array:
        """For a solution of the linearised equations: its series, and that of the changes which no load has made."""
        values = self.terms[..., : STAGES + 1] @ series[self.cell]
        return self._largest(unloaded, np.vecdot(self.rates[..., :-2], values[:, :, None]), scales)

    def between_kinks(self, scales: Array) -> Array:
        """What would be left of those `of_state`, if each panel were a cell."""
        return self._per_cell(np.abs(_NEGLECTED @ self.rates[..., -1]) / scales[self.cell])

    def _largest(self, series: Array, rates: Array, scales: Array) -> Array:
        values = self.terms[..., : STAGES + 1] @ series[self.cell]
        misses = (values - values[:, :1] - _RUNNING @ rates) / scales[self.cell, None]
        misses = np.where(np.isfinite(misses), np.clip(misses, -1, 1), 1.0)
        before = misses[:, -1].cumsum(axis=0) - misses[:, -1]
        before -= before[self.cell.searchsorted(self.cell)]
        return self._per_cell(np.abs(misses + before[:, None]).max(axis=1))

    def _per_cell(self, sizes: Array) -> Array:
        largest = np.zeros(self.count)
        largest[self.cell[self.first]] = np.maximum.reduceat(sizes.max(axis=1), self.first)
        return largest
