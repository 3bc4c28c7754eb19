"""The largest magnitude of a field along the axis."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from nlbeam.arrays import Array
from nlbeam.structure.resolve import series_of

# Peaks that differ by less than this fraction are equal, and the first is reported.
TIE = 1e-11


def extreme(
    field: Callable[[Array], Array], edges: Array, sides: Array, cells: Array, samples: Array
) -> tuple[float, float]:
    """(s, value). `field` is smooth between the edges, and is `sides` (edges, 2) just before and after each.

    Of the `cells` that are to be searched, `samples` are its values at `nodes_between` their edges.
    """
    series = series_of(samples)
    slopes = chebyshev.chebder(series, axis=1)
    largest = np.abs(samples).max()
    could_win = np.abs(series).sum(1) >= largest * (1 - TIE)
    turns = np.abs(slopes[:, 1:]).sum(1) > np.maximum(np.abs(slopes[:, 0]), TIE * largest)
    peaks: list[float] = []
    for cell, slope in zip(cells[could_win & turns], slopes[could_win & turns], strict=True):
        roots = chebyshev.chebroots(chebyshev.chebtrim(slope, 1e-14 * np.abs(slope).max()))
        roots = roots.real[(roots.imag == 0) & (np.abs(roots) < 1)]
        peaks.extend(edges[cell] + (edges[cell + 1] - edges[cell]) * (1 + roots) / 2)
    places = np.append(edges.repeat(2), peaks)
    values = np.append(sides, field(np.array(peaks)) if peaks else [])
    best = np.flatnonzero(np.abs(values) >= np.abs(values).max() * (1 - TIE))
    first = best[np.argmin(places[best])]
    return float(places[first]), float(values[first])
