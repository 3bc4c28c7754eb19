"""Every real root of the determinant of a small matrix M(x), with its multiplicity.

A determinant keeps its sign at a double root, so sign changes will not do. On each short window it is replaced by
its Chebyshev series, all of whose roots are eigenvalues of one matrix. Roots that nearly coincide are then
separated on M itself, which keeps twice as many of their digits as its determinant does.
"""

from collections.abc import Callable
from functools import cache
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from nlbeam.arrays import Array
from nlbeam.structure.resolve import chebyshev_rule

CHEBYSHEV_NODES = 24
EPSILON = float(np.finfo(float).eps)
# A series has converged when its tail is within this many round-offs.
CONVERGED = 10
# A determinant that never rises above this many round-offs is zero throughout the window.
VANISHES = 1e4
# Roots closer than this fraction of the window's half-width are separated together.
CLUSTER = 2e-4
# The step of the central difference for M', as a fraction of the half-width.
MATRIX_DIFFERENCE = 1e-5

# From positions to M at each, and to the sizes of the terms that were added to make its entries.
Matrices = Callable[[Array], tuple[Array, Array]]


class Window(NamedTuple):
    """The determinant on middle ± half, as a Chebyshev series whose values are uncertain by `noise`."""

    matrices: Matrices
    middle: float
    half: float
    series: Array
    noise: float

    @property
    def resolved(self) -> bool:
        return bool(np.abs(self.series[-3:]).max() <= CONVERGED * self.noise)

    @property
    def vanishes(self) -> bool:
        return bool(np.abs(self.series).sum() <= VANISHES * self.noise)

    def roots(self) -> tuple[list[float], float]:
        """The ascending roots up to a cut, and that cut: a point near the end that is clear of all roots."""
        near: Array = chebyshev.chebroots(chebyshev.chebtrim(self.series, EPSILON * np.abs(self.series).max()))
        near = np.sort_complex(near[(np.abs(near.imag) < CLUSTER) & (np.abs(near.real) <= 1)])
        cuts = np.linspace(0.9, 0.6, 7)
        cut = cuts[np.abs(cuts[:, None] - near.real).min(1, initial=1.0).argmax()]
        near = near[near.real < cut]
        clusters = np.split(near, np.flatnonzero(np.diff(near.real) > CLUSTER) + 1)
        found = sorted(root for cluster in clusters for root in self._separate(cluster))
        return [self.middle + self.half * root for root in found], float(self.middle + self.half * cut)

    def _separate(self, cluster: Array) -> list[float]:
        """The real roots among some that nearly coincide."""
        if len(cluster) < 2:
            return [root.real for root in cluster]
        centre = cluster.real.mean()
        count = len(cluster)
        roots = self._linearised_roots(centre, count)
        if (np.abs(roots - centre) < CLUSTER * count).all():
            roots = np.array([self._linearised_roots(root.real, count)[i] for i, root in enumerate(roots)])
            return [root.real for root in roots if abs(root.imag) <= np.sqrt(EPSILON)]
        # The roots share one null vector. If round-off alone has split them, their mean is still accurate.
        if np.abs(chebyshev.chebval([centre, *cluster.real], self.series)).max() <= self.noise:
            return [centre] * count
        return [root.real for root in cluster if root.imag == 0]

    def _linearised_roots(self, at: float, count: int) -> Array:
        """The `count` nearest roots of M + t M', in ascending order."""
        from scipy.linalg import eigvals

        matrices, sizes = self.matrices(self.middle + self.half * (at + MATRIX_DIFFERENCE * np.array([-1, 0, 1])))
        size = sizes.max(0) + np.finfo(float).tiny
        rows = size.max(1, keepdims=True)
        before, here, after = matrices / rows / (size / rows).max(0)
        steps = eigvals(here, (before - after) / (2 * MATRIX_DIFFERENCE))
        steps = np.where(np.isfinite(steps), steps, np.inf)
        return np.sort_complex(at + steps[np.argsort(np.abs(steps))[:count]])


def fit_window(matrices: Matrices, start: float, end: float) -> Window:
    nodes, to_series = chebyshev_rule(CHEBYSHEV_NODES)
    values, sizes = matrices(start + (end - start) * nodes)
    rows = sizes.max((0, 2))[:, None] + np.finfo(float).tiny
    # Summing the products one by one shows how much cancels, whatever the scale of each row and column.
    columns, signs = _permutations(values.shape[-1])
    products, bounds = ((part / rows)[:, np.arange(len(rows)), columns].prod(-1) for part in (values, sizes))
    # Far from zero, the rounding of x itself adds noise.
    noise = EPSILON * bounds.sum(-1).max() * (4 + abs(end) / (end - start))
    return Window(matrices, (start + end) / 2, (end - start) / 2, to_series @ (products @ signs), noise)


@cache
def _permutations(n: int) -> tuple[Array, Array]:
    orders = np.array(list(permutations(range(n))))
    return orders, np.linalg.det(np.eye(n)[orders])
