"""The few cells among many that may hold a field's peak, judged by a quartic through each."""

import numpy as np
from numpy.polynomial import chebyshev

from nlbeam.arrays import Array

# Up to this many cells, it is as quick to search them all.
UNSIFTED_CELLS = 200
SIEVE_NODES = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 5))
# What each term of the quartic may hide: the terms beyond it, and a peak between the points at which it is read.
DOUBT = np.array([0.0, 0.05, 0.05, 1.0, 1.0])


def sift(samples: Array, equal: float) -> Array:
    """From values (cell, SIEVE_NODES), the cells to search for the first of the peaks that are within `equal`."""
    series = np.linalg.inv(chebyshev.chebvander(SIEVE_NODES, 4)) @ samples.T
    size = np.abs(samples).max()
    curves = chebyshev.chebvander(chebyshev.chebpts2(17), 4) @ series
    cells = np.flatnonzero(np.abs(curves).max(axis=0) + DOUBT @ np.abs(series) >= size * (1 - equal))
    return cells[_first_of_each(np.round(samples[cells] / (size or 1.0) * (10 / equal)))]


def _first_of_each(rows: Array) -> Array:
    """The rows that repeat no earlier one. A field that is constant, or alike in many spans, is searched once."""
    order = np.lexsort(rows.T)
    return np.sort(order[np.append(True, np.diff(rows[order], axis=0).any(axis=1))])
