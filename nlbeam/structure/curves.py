"""A user's curve as functions of its arc length."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import dist
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from nlbeam.arrays import Array
from nlbeam.errors import ModelError, TracedError
from nlbeam.structure.resolve import NODES, Piecewise, chebyshev_rule, nodes_between, resolve, series_of
from nlbeam.user_code import call_user

# The curve's ends lie within this share of its length from their nodes.
MEETS = 1e-9
# A piece is halved until its tangent's angle is resolved to this many radians.
ANGLE_MISFIT = 1e-12
MOST_HALVINGS = 14
# The tangent turns by less than this from one piece to the next, unless the curve has a corner.
CORNER = 1e-7


@dataclass(frozen=True, eq=False)
class Curve:
    """The position from the start, and the tangent's angle."""

    x: Piecewise
    y: Piecewise
    angle: Piecewise

    @property
    def length(self) -> float:
        return float(self.angle.edges[-1])


def fitted_curve(
    function: Callable[[Any], Any], start: tuple[float, float], end: tuple[float, float], what: str
) -> Curve:
    def angle(dx: Array, dy: Array) -> Array:
        return np.unwrap(np.arctan2(dy, dx).ravel()).reshape(1, *dx.shape)

    coordinates = _coordinates(function, ("x", "y"), what)
    t, (angles,) = _by_arc_length(coordinates, angle, start, end, what)
    x, y = (Piecewise(angles.edges, series_of(fit(t) - at)) for fit, at in zip(coordinates, start, strict=True))
    return Curve(x, y, angles)


def fitted_tangent(
    function: Callable[[Any], Any], start: tuple[float, ...], end: tuple[float, ...], what: str
) -> list[Piecewise]:
    """The three components of the unit tangent of a curve in space."""

    def tangent(*velocity: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.array(velocity) / np.linalg.norm(velocity, axis=0)

    return _by_arc_length(_coordinates(function, ("x", "y", "z"), what), tangent, start, end, what)[1]


def _by_arc_length(
    coordinates: Sequence[Piecewise],
    direction: Callable[..., Array],
    start: tuple[float, ...],
    end: tuple[float, ...],
    what: str,
) -> tuple[Array, list[Piecewise]]:
    """The t at the nodes of each piece, and fits of what `direction` makes of the velocity there."""
    velocity = [fit.derivative() for fit in coordinates]
    edges = np.unique(np.concatenate([fit.edges for fit in coordinates]))
    for _ in range(MOST_HALVINGS):
        t, lengths, speed_misfit = _even_in_arc_length(velocity, edges)
        series = series_of(direction(*(part(t) for part in velocity)))
        coarse = ~(np.maximum(np.abs(series[..., -2:]).sum(axis=-1).max(axis=0), speed_misfit) < ANGLE_MISFIT)
        if not coarse.any() or len(edges) > 2_000:
            break
        edges = np.union1d(edges, (edges[:-1] + edges[1:])[coarse] / 2)
    turns = np.abs(chebyshev.chebval(1, series[:, :-1].T) - chebyshev.chebval(-1, series[:, 1:].T)).max(axis=1)
    if (rough := coarse | np.append(False, turns > CORNER)).any():
        raise ModelError(
            f"{what} has a corner, or stands still, near t = {edges[:-1][rough][0]:.4g}. Split the member at a "
            "corner, and let the point move at a finite speed that is never zero."
        )
    s = np.append(0, np.cumsum(lengths))
    for at, node in ((0.0, start), (1.0, end)):
        point = [float(fit(np.array(at))) for fit in coordinates]
        if dist(point, node) > MEETS * s[-1]:
            raise ModelError(
                f"{what} is at ({', '.join(f'{each:.10g}' for each in point)}) for t = {at:g}, "
                f"but its node is at {node}. Let it run from the start node at 0 to the end node at 1."
            )
    joins = tuple(s[np.searchsorted(edges, sorted({at for fit in coordinates for at in fit.rough}))].tolist())
    return t, [Piecewise(s, each, joins) for each in series]


def _coordinates(function: Callable[[Any], Any], names: tuple[str, ...], what: str) -> list[Piecewise]:
    point = f"({', '.join(names)})"
    try:
        count = len(call_user(function, 0.5))
    except TracedError:
        raise
    except Exception as error:
        raise ModelError(f"{what} fails: {error!r}. Make it a function of t that returns {point}.") from error
    if count != len(names):
        raise ModelError(f"{what} returns {count} values. Make it return {point}, as its nodes are.")
    return [resolve(partial(_coordinate, function, index), 0.0, 1.0, what) for index in range(count)]


def _coordinate(function: Callable[[Any], Any], index: int, t: Any) -> Any:
    return function(t)[index]


def _even_in_arc_length(velocity: Sequence[Piecewise], edges: Array) -> tuple[Array, Array, Array]:
    """Per piece: the t at the Chebyshev nodes of its arc length, that length, and the relative misfit of the speed."""
    nodes = chebyshev_rule(NODES)[0]
    width = np.diff(edges)[:, None]
    t = nodes_between(edges)
    speed = series_of(np.hypot.reduce([part(t) for part in velocity]) * width / 2).T[..., None]
    arc = chebyshev.chebint(speed, lbnd=-1)
    lengths = arc.sum(axis=0)
    x = np.tile(2 * nodes - 1, (len(width), 1))
    with np.errstate(all="ignore"):
        for _ in range(12):
            miss = chebyshev.chebval(x, arc, tensor=False) - lengths * nodes
            x = np.clip(np.nan_to_num(x - miss / chebyshev.chebval(x, speed, tensor=False)), -1, 1)
        return edges[:-1, None] + width * (1 + x) / 2, lengths[:, 0], (np.abs(speed[-2:]).sum(axis=0) / lengths)[:, 0]
