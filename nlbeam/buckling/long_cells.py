"""Many critical loads at once, from the determinant on long cells.

Counting roots needs cells that are short beside the highest mode's waves, so each root would cost more than the last.
The determinant needs short cells only where solutions grow. So the cells' transfer matrices are interpolated in the
load factor and multiplied up, and one count then shows whether the changes of sign are all the roots.
"""

import numpy as np
from numpy.polynomial import chebyshev

from nlbeam.arrays import Array
from nlbeam.engine.cells.exact import Exact
from nlbeam.engine.mesh import Mesh
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.models.model import FIELDS
from nlbeam.structure.resolve import chebyshev_rule

# No cell holds more than a fraction of a wave, so this many terms reach round-off.
TERMS = 12
# No solution grows by more than e to this power over a long cell.
GROWTH_PER_LONG_CELL = 2.0
# The determinant is scanned at so many places per root, in turn.
SCANS = (2, 8)


class LongCells:
    """For load factors from `low` to `high`, for which the mesh of `fine` serves."""

    def __init__(self, fine: Equilibrium, low: float, high: float) -> None:
        self.low = low
        self.high = high
        mesh = fine.mesh
        nodes, to_series = chebyshev_rule(TERMS)
        transfers = Exact(fine.problem, mesh).shoot(np.zeros((TERMS, len(mesh), FIELDS)), low + (high - low) * nodes)[1]
        self.series = to_series @ transfers.reshape(TERMS, -1)
        growth = np.log(np.abs(np.linalg.eigvals(transfers[[0, -1]]))).max(axis=(0, 2))
        # Each round joins neighbours in pairs. Of the cells `first` that it keeps, the `joined` take in the next.
        self.rounds: list[tuple[Array, Array]] = []
        while True:
            number = np.arange(len(mesh)) - mesh.first[mesh.segment]
            joins = (
                (number[:-1] % 2 == 0)
                & (np.diff(mesh.segment) == 0)
                & (growth[:-1] + growth[1:] < GROWTH_PER_LONG_CELL)
            )
            if not joins.any():
                break
            first = np.flatnonzero(~np.append(False, joins))
            joined = np.append(joins, False)[first]
            self.rounds.append((first, joined))
            mesh = Mesh(mesh.segment[first], mesh.a[first], mesh.b[first + joined])
            growth = np.add.reduceat(growth, first)
        self.system = fine.on(mesh)

    def determinant(self, factor: float) -> tuple[int, float]:
        """Its sign, and the logarithm of its magnitude."""
        weights = chebyshev.chebvander(2 * (factor - self.low) / (self.high - self.low) - 1, TERMS - 1)
        transfers = (weights @ self.series).reshape(-1, FIELDS, FIELDS)
        for first, joined in self.rounds:
            longer = transfers[first]
            longer[joined] = transfers[first[joined] + 1] @ longer[joined]
            transfers = longer
        problem = self.system.problem
        layout = self.system.layout
        conditions = problem.entries(problem.forces(self.system.at_rest(factor)))
        factors = layout.condensed.factor(layout.condensed_entries(conditions, transfers[None]))
        return int(factors.sign[0]), float(factors.log_size[0])

    def roots(self, low: float, high: float, count: int, most: int, rtol: float) -> list[float] | None:
        """The first `most` of the `count` roots in this range, unless some are too close to show a change of sign."""
        for density in SCANS:
            # Roots are about evenly spaced in the wave number.
            factors = np.clip(np.linspace(np.sqrt(low), np.sqrt(high), density * count + 2) ** 2, low, high)
            signs, sizes = np.array([self.determinant(factor) for factor in factors.tolist()]).T
            if len(changes := np.flatnonzero(np.diff(signs))) == count:
                return [self._root(factors[i], factors[i + 1], sizes[i : i + 2].max(), rtol) for i in changes[:most]]
        return None

    def _root(self, low: float, high: float, level: float, rtol: float) -> float:
        from scipy.optimize import brentq

        def value(factor: float) -> float:
            sign, size = self.determinant(factor)
            return float(sign * np.exp(np.clip(size - level, -600, 600)))

        return float(brentq(value, low, high, xtol=1e-300, rtol=rtol))
