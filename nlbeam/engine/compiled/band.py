"""LU factors of a band matrix, in compiled loops. Its rows lie one after another, as `packing.Band` places them."""

from typing import Any, NamedTuple

import jax.numpy as jnp

from nlbeam.engine.compiled.loops import Table, add, get, loop, put, read, span
from nlbeam.engine.compiled.packing import CHUNK, WIDEST, Band, row_length, slot
from nlbeam.engine.linear.factor import TINY_PIVOT
from nlbeam.engine.system import WILD


class Factors(NamedTuple):
    """Below the diagonal, `rows` holds the multipliers times their pivots."""

    rows: Any
    pivots: Any
    # The last column of each row of U.
    ends: Any

    @staticmethod
    def blank(size: int, storage: int) -> "Factors":
        return Factors(jnp.zeros(storage), jnp.zeros(size, int), jnp.zeros(size, int))


def factor(band: Band[Table], entries: Any, old: Factors, *, pivoting: bool = True) -> Factors:
    """The factors take the place of `old` ones."""
    size, width = band.rank.length, band.width.whole(0)
    rows = loop(0, size * row_length(width), lambda i, rows: put(rows, i, jnp.zeros(CHUNK)), old.rows, CHUNK)
    rows = loop(0, band.slots.length, lambda i, rows: add(rows, band.slots.whole(i), get(entries, i)), rows)

    def eliminate(k: Any, carry: Any) -> Any:
        (rows, pivots, ends), end, upper, lower = carry
        stop = band.depths.whole(k)

        def larger(r: Any, best: Any) -> Any:
            value = jnp.abs(get(rows, slot(width, r, k)))
            return jnp.where(value > best[1], r, best[0]), jnp.where(value > best[1], value, best[1])

        pivot = loop(k, stop, larger, (k, jnp.array(0.0)))[0] if pivoting else k
        end = jnp.maximum(end, band.reaches.whole(pivot))
        count = end - k + 1

        def lift(j: Any, pair: Any) -> Any:
            pivotal, other = (span(rows, slot(width, r, k) + j, CHUNK) for r in (pivot, k))
            return put(pair[0], j, pivotal), put(pair[1], j, other)

        def swap(j: Any, rows: Any) -> Any:
            rows = put(rows, slot(width, pivot, k) + j, span(lower, j, CHUNK))
            return put(rows, slot(width, k, k) + j, span(upper, j, CHUNK))

        upper, lower = loop(0, count + CHUNK - 1, lift, (upper, lower), CHUNK)
        if pivoting:
            rows = loop(0, jnp.where(pivot == k, 0, count), swap, rows, CHUNK)
        scale = 1 / _nonzero(upper[0])

        def reduce(r: Any, rows: Any) -> Any:
            first = slot(width, r, k)
            share = get(rows, first) * scale

            def subtract(j: Any, rows: Any) -> Any:
                return put(rows, first + j, span(rows, first + j, CHUNK) - share * span(upper, j, CHUNK))

            return loop(1, jnp.where(share == 0, 0, count), subtract, rows, CHUNK)

        return Factors(loop(k + 1, stop, reduce, rows), put(pivots, k, pivot), put(ends, k, end)), end, upper, lower

    spare = jnp.zeros(2 * WIDEST + 3 * CHUNK)
    return loop(0, size, eliminate, (old._replace(rows=rows), 0, spare, spare))[0]


def _nonzero(pivot: Any) -> Any:
    return jnp.where(pivot == 0, TINY_PIVOT, pivot)


def solve(band: Band[Table], factors: Factors, right: Any) -> Any:
    """For the right sides (capacity, count). What lies beyond the matrix's size stays as it is."""
    size, width, rows = band.rank.length, band.width.whole(0), factors.rows

    def forward(k: Any, x: Any) -> Any:
        pivot = get(factors.pivots, k)
        top, value = read(lambda: (get(x, k), get(x, pivot) / _nonzero(get(rows, slot(width, k, k)))), k)

        def reduce(r: Any, x: Any) -> Any:
            left = jnp.where(r == pivot, top, get(x, r)) - get(rows, slot(width, r, k)) * value
            return put(x, r, jnp.where(r == k, value, left))

        return loop(k, band.depths.whole(k), reduce, x)

    def backward(k: Any, x: Any) -> Any:
        first, zero = slot(width, k, 0), jnp.zeros(right.shape[1])
        known = loop(get(factors.ends, k), k, lambda j, sum: sum + get(rows, first + j) * get(x, j), zero, -1)
        return put(x, k, get(x, k) - known / _nonzero(get(rows, first + k)))

    x = loop(0, size, lambda i, x: put(x, band.rank.whole(i), get(right, i)), jnp.zeros_like(right))
    x = loop(size - 1, -1, backward, loop(0, size, forward, x), -1)
    return loop(0, size, lambda i, solution: put(solution, i, get(x, band.rank.whole(i))), right)


def determinant(band: Band[Table], factors: Factors) -> tuple[Any, Any]:
    """The number of negative pivots and swaps, and the logarithm of the magnitude. That is NaN if one has run wild."""
    width = band.width.whole(0)

    def include(k: Any, carry: Any) -> Any:
        pivot = _nonzero(get(factors.rows, slot(width, k, k)))
        size = jnp.where(jnp.abs(pivot) < WILD, jnp.abs(pivot), jnp.nan)
        return carry[0] + (pivot < 0) + (get(factors.pivots, k) != k), carry[1] + jnp.log(size)

    return loop(0, band.rank.length, include, (0, jnp.array(0.0)))


def growth(band: Band[Table], factors: Factors) -> Any:
    """The most that an elimination without pivoting has added to a diagonal entry of a symmetric matrix."""
    width, rows = band.width.whole(0), factors.rows

    def column(k: Any, most: Any) -> Any:
        first = slot(width, k, 0)
        squares = loop(k + 1, get(factors.ends, k) + 1, lambda j, sum: sum + get(rows, first + j) ** 2, jnp.array(0.0))
        return jnp.maximum(most, squares / jnp.abs(get(rows, first + k)))

    return loop(0, band.rank.length, column, jnp.array(0.0))
