"""A user's curve as functions of its arc length."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from nlbeam.arrays import Array
from nlbeam.errors import ModelError, TracedError
from nlbeam.structure.resolve import NODES, Piecewise, chebyshev_rule, resolve
from nlbeam.user_code import call_user

# The curve's ends lie within this share of its length from their nodes.
MEETS = 1e-9
# A piece is halved until its tangent's angle is resolved to this many radians, at most so many times.
ANGLE_MISFIT, MOST_HALVINGS = 1e-12, 14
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
    x, y = (resolve(_coordinate(function, i, what), 0.0, 1.0, what) for i in (0, 1))
    dx, dy, edges = x.derivative(), y.derivative(), np.union1d(x.edges, y.edges)
    for _ in range(MOST_HALVINGS):
        t, lengths, speed_misfit = _even_in_arc_length(dx, dy, edges)
        angle = np.unwrap(np.arctan2(dy(t), dx(t)).ravel()).reshape(t.shape) @ chebyshev_rule(NODES)[1].T
        coarse = ~(np.maximum(np.abs(angle[:, -2:]).sum(axis=1), speed_misfit) < ANGLE_MISFIT)
        if not coarse.any() or len(edges) > 2_000:
            break
        edges = np.union1d(edges, (edges[:-1] + edges[1:])[coarse] / 2)
    turns = np.abs(chebyshev.chebval(1, angle[:-1].T) - chebyshev.chebval(-1, angle[1:].T))
    if (rough := coarse | np.append(False, turns > CORNER)).any():
        raise ModelError(
            f"{what} has a corner, or stands still, near t = {edges[:-1][rough][0]:.4g}. Split the member at a "
            "corner, and let the point move at a finite speed that is never zero."
        )
    s = np.append(0, np.cumsum(lengths))
    for at, node in ((0.0, start), (1.0, end)):
        point = float(x(np.array(at))), float(y(np.array(at)))
        if np.hypot(*np.subtract(point, node)) > MEETS * s[-1]:
            raise ModelError(
                f"{what} is at ({point[0]:.10g}, {point[1]:.10g}) for t = {at:g}, but its node is at {node}. "
                "Let it run from the start node at 0 to the end node at 1."
            )
    joins = tuple(s[np.searchsorted(edges, sorted({*x.rough, *y.rough}))].tolist())
    offsets = (Piecewise(s, (fit(t) - at) @ chebyshev_rule(NODES)[1].T) for fit, at in zip((x, y), start, strict=True))
    return Curve(next(offsets), next(offsets), Piecewise(s, angle, joins))


def _coordinate(function: Callable[[Any], Any], index: int, what: str) -> Callable[[Any], Any]:
    try:
        count = len(call_user(function, 0.5))
    except TracedError:
        raise
    except Exception as error:
        raise ModelError(f"{what} fails: {error!r}. Make it a function of t that returns (x, y).") from error
    if count != 2:
        raise ModelError(f"{what} returns {count} values. Make it return (x, y).")
    return lambda t: function(t)[index]


def _even_in_arc_length(dx: Piecewise, dy: Piecewise, edges: Array) -> tuple[Array, Array, Array]:
    """Per piece: the t at the Chebyshev nodes of its arc length, that length, and the relative misfit of the speed."""
    (nodes, to_series), width = chebyshev_rule(NODES), np.diff(edges)[:, None]
    t = edges[:-1, None] + width * nodes
    speed = (np.hypot(dx(t), dy(t)) * width / 2 @ to_series.T).T[..., None]
    arc = chebyshev.chebint(speed, lbnd=-1)
    lengths, x = arc.sum(axis=0), np.tile(2 * nodes - 1, (len(width), 1))
    with np.errstate(all="ignore"):
        for _ in range(12):
            miss = chebyshev.chebval(x, arc, tensor=False) - lengths * nodes
            x = np.clip(np.nan_to_num(x - miss / chebyshev.chebval(x, speed, tensor=False)), -1, 1)
        return edges[:-1, None] + width * (1 + x) / 2, lengths[:, 0], (np.abs(speed[-2:]).sum(axis=0) / lengths)[:, 0]
