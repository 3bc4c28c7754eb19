"""The places that divide an equation's interval into pieces, and the way from x to a piece."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError, suggestion
from nlbeam.structure.checks import listed, number
from nlbeam.structure.profiles import SAME_PLACE
from nlbeam.user_code import as_array

# Each place is a number, or the name of a parameter.
Interval = tuple[float | str, ...]


def checked_places(interval: Any, parameters: Mapping[str, float]) -> Interval:
    given = listed(interval, "BVP interval")
    if len(given) < 2:
        raise ModelError(f"BVP interval is {interval!r:.60}. Give (start, end), or more places in rising order.")
    for place in given:
        if isinstance(place, str) and place not in parameters:
            remedy = suggestion(place, parameters) if parameters else "Declare it in parameters."
            raise ModelError(f"The interval has the place {place!r:.60}, which is no parameter. {remedy}")
    places = tuple(place if isinstance(place, str) else number(place, "A place of the interval") for place in given)
    for word, others in (("start", places[1:]), ("end", places[:-1])):
        if word in others:
            raise ModelError(f"The place {word!r} is not the interval's {word}, which that word means. Rename it.")
    check_order(places, parameters)
    return places


def values_at(interval: Interval, parameters: Mapping[str, float]) -> list[float]:
    return [parameters[place] if isinstance(place, str) else place for place in interval]


def check_order(interval: Interval, parameters: Mapping[str, float]) -> None:
    values = values_at(interval, parameters)
    for piece, (start, end) in enumerate(pairwise(values)):
        if not start < end:
            fault = "has no length" if start == end else "runs backward"
            raise ModelError(
                f"The places of the interval are out of order: {describe_piece(interval, values, piece)} {fault}. "
                "Give them in rising order, with the start first."
            )


def describe_piece(interval: Interval, values: Sequence[float], piece: int) -> str:
    ends = zip(interval[piece : piece + 2], values[piece : piece + 2], strict=True)
    start, end = (f"{place} = {value:.9g}" if isinstance(place, str) else f"{value:.9g}" for place, value in ends)
    return f"the piece from {start} to {end}"


def far_from_zero(places: Array, tol: float) -> str:
    """A sentence on the rounding of x, if that alone may cost the tolerance."""
    rounding = np.spacing(np.abs(places).max()) / np.ptp(places)
    if rounding < tol / 100:
        return ""
    return (
        f" The interval lies so far from zero that x has only {-np.log10(rounding):.0f} digits within it. "
        "Measure x from its start."
    )


def positions(places: Array, piece: Array, t: Array) -> Array:
    """x at the fractions t of these pieces."""
    return places[piece] * (1 - t) + places[piece + 1] * t


def is_inside(x: Array, places: Array) -> Array:
    slack = SAME_PLACE * (places[-1] - places[0])
    return (places[0] - slack <= x) & (x <= places[-1] + slack)


def located(at: Any, places: Array, side: str) -> tuple[Array, Array]:
    """The pieces and their fractions, each in the shape of `at`. At an inner place, the `side` decides."""
    if side not in ("left", "right"):
        raise ModelError(f"side is {side!r:.60}. Use 'left' or 'right'.")
    x = as_array(at, "The place")
    if x.dtype.kind not in "iuf":
        raise ModelError(f"The place is {at!r:.60}. Give x, an array of x, 'start', 'end' or a parameter's name.")
    start = places[0]
    end = places[-1]
    slack = SAME_PLACE * (end - start)
    if (outside := ~is_inside(x, places)).any():
        raise ModelError(f"x = {x[outside].flat[0]:.15g} is outside the interval. Use {start:.15g} to {end:.15g}.")
    piece = np.asarray(places[1:-1].searchsorted(x + (slack if side == "right" else -slack)))
    # At the end of a path, a piece may have shrunk to nothing.
    lengths = np.maximum(np.diff(places), 1e-300)
    return piece, np.asarray((np.minimum(x - places[piece], lengths[piece]) / lengths[piece]).clip(0, 1))
