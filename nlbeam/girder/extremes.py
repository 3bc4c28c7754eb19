"""The largest magnitude of a field along the axis."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from nlbeam.arrays import Array
from nlbeam.structure.resolve import NODES, chebyshev_rule

# Peaks that differ by less than this fraction are equal, and the first is reported.
TIE = 1e-11


def sample_cells(edges: Array) -> Array:
    """Positions (cells, NODES) at which a field is known well enough to find its peaks."""
    return edges[:-1, None] + np.diff(edges)[:, None] * chebyshev_rule(NODES)[0]


def extreme(field: Callable[[Array, bool], Array], edges: Array, samples: Array) -> tuple[float, float]:
    """(s, value). `field(s, left)` is smooth between the edges, and has the values `samples` at `sample_cells`."""
    series = samples @ chebyshev_rule(NODES)[1].T
    slopes, largest = chebyshev.chebder(series, axis=1), np.abs(samples).max()
    could_win = np.abs(series).sum(1) >= largest * (1 - TIE)
    turns = np.abs(slopes[:, 1:]).sum(1) > np.maximum(np.abs(slopes[:, 0]), TIE * largest)
    peaks: list[float] = []
    for cell in np.flatnonzero(could_win & turns):
        roots = chebyshev.chebroots(chebyshev.chebtrim(slopes[cell], 1e-14 * np.abs(slopes[cell]).max()))
        roots = roots.real[(roots.imag == 0) & (np.abs(roots) < 1)]
        peaks.extend(edges[cell] + (edges[cell + 1] - edges[cell]) * (1 + roots) / 2)
    places = np.union1d(edges, peaks)
    values = np.column_stack([field(places, True), field(places, False)]).ravel()
    first = int(np.argmax(np.abs(values) >= np.abs(values).max() * (1 - TIE)))
    return float(places[first // 2]), float(values[first])
