"""Many integrals at once, each halved until it is resolved, so that a kink anywhere costs no digits."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from nlbeam.arrays import Array
from nlbeam.errors import ConvergenceError

QUADRATURE_NODES = 17
MOST_PIECES = 2_000_000


@cache
def _rule() -> tuple[Array, Array, Array]:
    """Clenshaw and Curtis's nodes and weights on [0, 1], and the rows that give the last terms of the series."""
    x = chebyshev.chebpts2(QUADRATURE_NODES)
    to_series = np.linalg.inv(chebyshev.chebvander(x, QUADRATURE_NODES - 1))
    moments = [0.0 if k % 2 else 1 / (1 - k * k) for k in range(QUADRATURE_NODES)]
    return (1 + x) / 2, moments @ to_series, to_series[-3:]


def integrals(
    integrand: Callable[[Array, Array], Array], start: Array, end: Array, tol: float, floor: float = 0.0
) -> Array:
    """From each start to its end. `integrand(number, x)` takes the numbers (piece) of integrals, and x (piece, node).

    No piece errs by more than `floor` plus `tol` times the largest of the integrals.
    """
    nodes, weights, tail = _rule()
    total = np.zeros(len(start))
    number = np.arange(len(start))
    allowed = None
    while len(number):
        values = integrand(number, np.outer(start, 1 - nodes) + np.outer(end, nodes)) * (end - start)[:, None]
        if len(number) > MOST_PIECES or not np.isfinite(values).all():
            raise ConvergenceError("The energy cannot be integrated. Make every law finite and continuous.")
        allowed = floor + tol * np.abs(values).max() if allowed is None else allowed
        done = np.abs(values @ tail.T).sum(axis=1) <= allowed
        total += np.bincount(number[done], values[done] @ weights, len(total))
        start = start[~done]
        end = end[~done]
        number = np.tile(number[~done], 2)
        start, end = np.append(start, (start + end) / 2), np.append((start + end) / 2, end)
    return total
