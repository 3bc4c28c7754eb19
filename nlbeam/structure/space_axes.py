"""A member's unloaded axis in space, with the axes of its sections."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import hypot
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.structure.curves import fitted_tangent
from nlbeam.structure.geometry import axis_between
from nlbeam.structure.profiles import SAME_PLACE, Profile
from nlbeam.structure.resolve import (
    MOST_PIECES,
    NODES,
    Piecewise,
    chebyshev_rule,
    nodes_between,
    resolve_bounded,
    series_of,
)

# A member that leans from the z axis by less than this many radians lies along it. That is round-off in its nodes.
UPRIGHT = 1e-9
# The series of a rotation on one piece ends in terms below this.
TURN_MISFIT = 1e-14
# The matrices of the cross products with the three unit vectors, each as a row.
_CROSSING = np.cross(np.eye(3), np.eye(3)[:, None]).reshape(3, -1)


class SpaceAxis:
    """`curvature` is the twist and the curvatures about the section's y and z. It is not smooth at `rough`."""

    length: float
    curvature: tuple[float | Piecewise, ...]
    rough: tuple[float, ...] = ()

    def points(self, s: Array | float) -> Array:
        """(x, y, z), along a last axis."""
        raise NotImplementedError

    def axes(self, s: Array | float) -> Array:
        """Matrices whose columns are the tangent and the section's y and z."""
        raise NotImplementedError

    def curvatures(self, s: Array | float) -> Array:
        return _stacked(self.curvature, s)


@dataclass(eq=False)
class Helix(SpaceAxis):
    """Of constant curvature, so also a line or an arc."""

    start: Array
    start_axes: Array
    curvature: tuple[float, ...]
    length: float

    def points(self, s: Array | float) -> Array:
        s = np.asarray(s, float)[..., None]
        rate = hypot(*self.curvature)
        spin = cross_matrices(np.array(self.curvature) / (rate or 1.0))
        angle = rate * s
        across = s * np.sin(angle / 2) * np.sinc(angle / (2 * np.pi))
        back = s * (1 - np.sinc(angle / np.pi))
        local = s * np.eye(3)[0] + across * spin[:, 0] + back * (spin @ spin)[:, 0]
        return self.start + local @ self.start_axes.T

    def axes(self, s: Array | float) -> Array:
        return self.start_axes @ rotation_matrices(np.multiply.outer(s, self.curvature))


@dataclass(eq=False)
class FittedAxis(SpaceAxis):
    """Of any shape. `entries` are those of the axes' matrix, row by row."""

    position: tuple[Piecewise, ...]
    entries: tuple[Piecewise, ...]
    curvature: tuple[float | Piecewise, ...]
    length: float
    rough: tuple[float, ...] = ()

    def points(self, s: Array | float) -> Array:
        return _stacked(self.position, s)

    def axes(self, s: Array | float) -> Array:
        return _stacked(self.entries, s).reshape(*np.shape(s), 3, 3)


def axes_along(direction: Array) -> Array:
    """The local z is the part of the global z that is normal to `direction`. Along z, the local y is the global y."""
    tangent = direction / np.linalg.norm(direction)
    x, y = tangent[:2]
    level = hypot(x, y)
    side = np.array([-y, x, 0.0]) / level if level > UPRIGHT else np.array([0.0, 1.0, 0.0]) - y * tangent
    return np.column_stack([tangent, side, cross_matrices(tangent) @ side])


def rod_axis(length: float, curvature: Sequence[Profile]) -> SpaceAxis:
    """From the origin along x."""
    if all(isinstance(each, float) for each in curvature):
        return Helix(np.zeros(3), np.eye(3), tuple(curvature), length)  # type: ignore[arg-type]
    what = "Rod curvature"
    fits = tuple(each if isinstance(each, float) else resolve_bounded(each, 0.0, length, what) for each in curvature)
    pieces = [fit for fit in fits if isinstance(fit, Piecewise)]
    edges = np.unique(np.concatenate([fit.edges for fit in pieces]))
    edges, axes = _turned(lambda s: _stacked(fits, s), edges, np.eye(3), what)
    return _fitted_axis(np.zeros(3), edges, axes, fits, {at for fit in pieces for at in fit.rough})


def member_axis(name: str, member: Any, start: tuple[float, ...], end: tuple[float, ...]) -> SpaceAxis:
    """Of a Member or a Bar of a Frame."""
    roll = getattr(member, "roll", 0.0)
    what = f"The roll of member {name!r}"
    if (curve := getattr(member, "curve", None)) is not None:
        return _rolled(_curve_axis(curve, start, end, f"The curve of member {name!r}"), roll, what)
    chord = np.subtract(end, start)
    if hypot(*chord) <= 1e-13 * sum(map(abs, start)):
        raise ModelError(f"Member {name!r} has no length: both its nodes lie at {start}. Move one, or merge them.")
    flat = axis_between(name, (0.0, 0.0), (hypot(*chord), 0.0), getattr(member, "radius", None))
    if flat.curvature and not isinstance(roll, float):
        raise ModelError(f"{what} varies, so the plane of its arc is open. Give a number, or the arc as a curve.")
    uniform = roll if isinstance(roll, float) else 0.0
    start_axes = axes_along(chord) @ _about(0, uniform) @ _about(2, flat.angle)
    axis = Helix(np.array(start), start_axes, (0.0, 0.0, flat.curvature), flat.length)
    return axis if isinstance(roll, float) else _rolled(axis, roll, what)


def bent_axis(
    axis: SpaceAxis, turn: Callable[[Array], Array], edges: Array, rough: set[float], start: Array, end: Array | None
) -> SpaceAxis:
    """With each section turned by the rotation vector `turn`, which is smooth between the `edges`.

    It sets out from `start`. If it has an `end` to reach, it is swung and stretched as a whole.
    """
    edges = np.union1d(edges, axis.entries[0].edges if isinstance(axis, FittedAxis) else [])
    edges = edges[np.diff(edges, append=np.inf) > SAME_PLACE * axis.length]

    def axes(edges: Array) -> Array:
        return rotation_matrices(turn(nodes_between(edges))) @ axis.axes(nodes_between(edges))

    edges, values = _resolved(axes, edges, "The imperfection")
    stretch = 1.0
    if end is not None:
        chord = _fitted_axis(start, edges, values, (), set()).points(edges[-1]) - start
        wanted = end - start
        stretch = float(np.linalg.norm(wanted) / np.linalg.norm(chord))
        normal = np.cross(chord, wanted)
        angle = np.arctan2(np.linalg.norm(normal), chord @ wanted)
        values = rotation_matrices(normal * angle / (np.linalg.norm(normal) or 1.0)) @ values
    edges = stretch * edges
    kinks = {stretch * at for at in (*rough, *axis.rough)}
    slopes = _stacked([fit.derivative() for fit in _fits(edges, values.reshape(-1, NODES, 9))], nodes_between(edges))
    spins = values.swapaxes(-1, -2) @ slopes.reshape(values.shape)
    curvature = _fits(edges, spins[..., [2, 0, 1], [1, 2, 0]], tuple(sorted(kinks)))
    return _fitted_axis(start, edges, values, curvature, kinks)


def _curve_axis(curve: Any, start: tuple[float, ...], end: tuple[float, ...], what: str) -> SpaceAxis:
    """Its sections are carried along without twist."""
    tangent = fitted_tangent(curve, start, end, what)
    slopes = [fit.derivative() for fit in tangent]

    def spin(s: Array) -> Array:
        return np.cross(_stacked(tangent, s), _stacked(slopes, s))

    # The spin is in global axes, so it is the transpose of the axes that obeys the usual equation.
    first = axes_along(_stacked(tangent, 0.0))
    edges, transposed = _turned(lambda s: -spin(s), tangent[0].edges, first.T, what)
    curvature = np.einsum("pnij,pnj->pni", transposed, spin(nodes_between(edges)))
    rough = tangent[0].rough
    fits = _fits(edges, curvature[..., 1:], rough)
    return _fitted_axis(np.array(start), edges, transposed.swapaxes(-1, -2), (0.0, *fits), set(rough))


def _rolled(axis: SpaceAxis, roll: Profile, what: str) -> SpaceAxis:
    if isinstance(roll, float) and not roll:
        return axis
    angle = resolve_bounded(roll, 0.0, axis.length, what)
    ends = chebyshev.chebval(np.array([-1.0, 1.0]), angle.series.T)
    if np.abs(ends[1:, 0] - ends[:-1, 1]).max(initial=0) > 1e-7:
        raise ModelError(f"{what} jumps. Make it continuous, or split the member there.")
    edges = np.union1d(angle.edges, axis.entries[0].edges) if isinstance(axis, FittedAxis) else angle.edges

    def axes(edges: Array) -> Array:
        return axis.axes(nodes_between(edges)) @ _about(0, angle(nodes_between(edges)))

    edges, values = _resolved(axes, edges, what)
    s = nodes_between(edges)
    rough = {*axis.rough, *angle.rough}
    bending = np.einsum("pnji,pnj->pni", _about(0, angle(s)), axis.curvatures(s))[..., 1:]
    twist = 0.0 if isinstance(roll, float) else angle.derivative()
    fits = _fits(edges, bending, tuple(sorted(rough))) if bending.any() else (0.0, 0.0)
    return _fitted_axis(axis.points(0.0), edges, values, (twist, *fits), rough)


def _turned(spin: Callable[[Array], Array], edges: Array, first: Array, what: str) -> tuple[Array, Array]:
    """Solve R' = R [spin]× from R = `first`, by collocation. Gives the edges, and R at the nodes between them."""
    to_series = chebyshev_rule(NODES)[1]
    integrals = chebyshev.chebint(to_series, lbnd=-1) / 2
    to_nodes = chebyshev.chebvander(2 * chebyshev_rule(NODES)[0] - 1, NODES) @ integrals

    def slopes_of(edges: Array) -> Array:
        return cross_matrices(spin(nodes_between(edges))) * np.diff(edges)[:, None, None, None]

    def from_own_start(edges: Array) -> Array:
        size = 3 * NODES
        coupling = np.einsum("mn,pnji->pminj", to_nodes, slopes_of(edges)).reshape(-1, size, size)
        rows = np.linalg.solve(np.eye(size) - coupling, np.tile(np.eye(3), (len(coupling), NODES, 1)))
        return rows.reshape(-1, NODES, 3, 3).swapaxes(-1, -2)

    edges, within = _resolved(from_own_start, edges, what)
    steps = np.eye(3) + np.einsum("n,pnij->pij", integrals.sum(axis=0), within @ slopes_of(edges))
    starts = [first]
    for step in steps[:-1]:
        starts.append(starts[-1] @ step)
    return edges, np.array(starts)[:, None] @ within


def _resolved(rotations: Callable[[Array], Array], edges: Array, what: str) -> tuple[Array, Array]:
    """Halve pieces until the rotations (piece, node, 3, 3) are polynomials on each."""
    while len(edges) < MOST_PIECES // NODES:
        values = rotations(edges)
        tails = np.abs(np.einsum("kn,pnij->pkij", chebyshev_rule(NODES)[1][-2:], values)).max(axis=(1, 2, 3))
        # A rotation through many turns carries the round-off of its angle.
        coarse = tails > TURN_MISFIT * max(1.0, len(edges) / NODES)
        if not coarse.any():
            return edges, values
        edges = np.union1d(edges, (edges[:-1] + edges[1:])[coarse] / 2)
    raise ModelError(f"{what} turns the section too often or too roughly to resolve. Check its units, or smooth it.")


def _fitted_axis(
    start: Array, edges: Array, axes: Array, curvature: tuple[float | Piecewise, ...], rough: set[float]
) -> FittedAxis:
    """From the axes at the nodes. The position is the integral of their first column."""
    position = []
    for origin, tangent in zip(start, _fits(edges, axes[..., 0]), strict=True):
        series = chebyshev.chebint(tangent.series, lbnd=-1, axis=1) * np.diff(edges)[:, None] / 2
        advance = series.sum(axis=1)
        series[:, 0] += origin + advance.cumsum() - advance
        position.append(Piecewise(edges, series))
    entries = _fits(edges, axes.reshape(-1, NODES, 9))
    return FittedAxis(tuple(position), entries, curvature, float(edges[-1]), tuple(sorted(rough)))


def _fits(edges: Array, values: Array, rough: tuple[float, ...] = ()) -> tuple[Piecewise, ...]:
    """One for each entry along the last axis of `values` (piece, node, entry)."""
    return tuple(Piecewise(edges, series_of(entry), rough) for entry in np.moveaxis(values, -1, 0))


def _stacked(fits: Sequence[float | Piecewise], s: Array | float) -> Array:
    s = np.asarray(s, float)
    return np.stack([fit(s) if isinstance(fit, Piecewise) else np.full(s.shape, fit) for fit in fits], axis=-1)


def cross_matrices(vectors: Array) -> Array:
    """The matrices of the cross products with these."""
    return (vectors @ _CROSSING).reshape(*vectors.shape, 3)


def _about(index: int, angle: Array | float) -> Array:
    """Turns about the axis x, y or z."""
    return rotation_matrices(np.multiply.outer(angle, np.eye(3)[index]))


def rotation_matrices(vectors: Array) -> Array:
    """Of rotation vectors, by Rodrigues' formula."""
    spins = cross_matrices(vectors)
    angles = np.linalg.norm(vectors, axis=-1)[..., None, None]
    return np.eye(3) + np.sinc(angles / np.pi) * spins + np.sinc(angles / (2 * np.pi)) ** 2 / 2 * (spins @ spins)
