"""Functions of s in a network's data, and the sum of many that overlap."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from nlbeam.arrays import Array
from nlbeam.structure.resolve import Piecewise, chebyshev_rule

# Up to so many terms of one kind on a member are read one by one. More are summed first.
FEW_TERMS = 16
# A sum is cut where its size passes a power of 2**SIZE_BITS, since a term's largest value stands for all of it.
SIZE_BITS = 4


@dataclass(frozen=True, eq=False)
class Term:
    """A function of s that adds to one row of the sampled data, on the segments first ≤ i < last.

    Its value is factor × fit(s) × share(s). The share resolves a global load along a curved member.
    """

    row: int
    first: int
    last: int
    fit: Piecewise
    factor: float = 1.0
    share: Callable[[Array], Array] | None = None


def summed(terms: list[Term], cuts: Array, first: int) -> list[Term]:
    """Terms that do not overlap, for some of one row and share. Their member has these cuts and `first` segment."""
    fits = [_between(term, cuts[term.first - first], cuts[term.last - first]) for term in terms]
    total = _sum(fits)
    edges = np.union1d(total.edges, cuts)
    series = _series_on(total, edges, total.series.shape[1])
    piece = np.searchsorted(edges, cuts)
    sizes = np.maximum.reduceat(np.abs(series).sum(axis=1), piece[:-1])
    levels = np.frexp(sizes)[1] // SIZE_BITS
    changes = np.flatnonzero(np.diff(levels) | np.diff(sizes > 0)) + 1
    found = []
    for a, b in pairwise([0, *changes.tolist(), len(sizes)]):
        if sizes[a]:
            fit = Piecewise(edges[piece[a] : piece[b] + 1], series[piece[a] : piece[b]])
            found.append(Term(terms[0].row, first + a, first + b, fit, share=terms[0].share))
    return found


def _between(term: Term, start: float, end: float) -> Piecewise:
    """Its fit times its factor, from cut to cut. The load's own ends may differ from those by round-off."""
    inner = term.fit.edges[1:-1]
    edges = np.array([start, *inner[(start < inner) & (inner < end)], end])
    return Piecewise(edges, term.factor * _restricted(term.fit, edges, term.fit.series.shape[1]))


def _sum(fits: list[Piecewise]) -> Piecewise:
    """By halves, so that the cost is n log n. Nothing is subtracted, so a huge load leaves no trace beside itself."""
    if len(fits) == 1:
        return fits[0]
    middle = len(fits) // 2
    left = _sum(fits[:middle])
    right = _sum(fits[middle:])
    edges = np.union1d(left.edges, right.edges)
    count = max(left.series.shape[1], right.series.shape[1])
    return Piecewise(edges, _series_on(left, edges, count) + _series_on(right, edges, count))


def _series_on(fit: Piecewise, edges: Array, count: int) -> Array:
    """Series of `count` terms between edges that include the fit's own. They are zero outside it."""
    start, end = np.searchsorted(edges, fit.edges[[0, -1]])
    series = np.zeros((len(edges) - 1, count))
    series[start:end] = _restricted(fit, edges[start : end + 1], count)
    return series


def _restricted(fit: Piecewise, edges: Array, count: int) -> Array:
    """Series of `count` terms on pieces that each lie within one of the fit's."""
    nodes, to_series = chebyshev_rule(count)
    starts = edges[:-1, None]
    return fit(starts + np.diff(edges)[:, None] * nodes, starts) @ to_series.T
