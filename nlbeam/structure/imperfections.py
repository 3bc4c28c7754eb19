"""Buckling modes as the stress-free shape of a structure."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.structure.checks import number
from nlbeam.structure.geometry import Axis, Geometry
from nlbeam.structure.members import Bar, Member
from nlbeam.structure.profiles import SAME_PLACE, Combined, Profile, evaluate
from nlbeam.structure.resolve import Piecewise, nodes_between, series_of
from nlbeam.structure.space import SpaceGeometry
from nlbeam.structure.space_axes import SpaceAxis, bent_axis

# An offset below this share of the amplitudes is the round-off of a member that the modes do not bend.
UNBENT = 1e-10


class Scalable:
    """What may be scaled and added up, to give an Imperfection."""

    # So that a NumPy number leaves the product to this class.
    __array_ufunc__ = None

    def _imperfection(self) -> "Imperfection":
        raise NotImplementedError

    def __mul__(self, factor: Any) -> "Imperfection":
        factor = number(factor, "The factor on a mode")
        return Imperfection(tuple((factor * own, shape) for own, shape in self._imperfection().terms))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Imperfection":
        return self * (1 / number(divisor, "The divisor of a mode"))

    def __neg__(self) -> "Imperfection":
        return self * -1

    def __add__(self, other: Any) -> "Imperfection":
        if isinstance(other, int) and other == 0:  # as `sum` begins
            return self._imperfection()
        if not isinstance(other, Scalable):
            raise ModelError(f"A mode can be added to other modes alone, not to {other!r:.60}.")
        return Imperfection(self._imperfection().terms + other._imperfection().terms)

    __radd__ = __add__

    def __sub__(self, other: Any) -> "Imperfection":
        return self + other * -1


# For each member: ux, uy and uz, and then rx, ry and the rotation, over the fractions of its length.
Shape = Mapping[str, tuple[Piecewise, ...]]


@dataclass(frozen=True, eq=False, repr=False)
class Imperfection(Scalable):
    """A sum of modes, each with its amplitude."""

    terms: tuple[tuple[float, Shape], ...]

    def __repr__(self) -> str:
        return " + ".join(f"{factor:g} * mode" for factor, _ in self.terms)

    def _imperfection(self) -> "Imperfection":
        return self

    @property
    def size(self) -> float:
        return sum(abs(factor) for factor, _ in self.terms)

    def fits(self, member: str) -> list[tuple[float, tuple[Piecewise, ...]]]:
        return [(factor, shape[member]) for factor, shape in self.terms]

    def edges(self, member: str) -> Array:
        """The fractions between which all the modes are polynomials."""
        edges = np.unique(np.concatenate([fits[0].edges for _, fits in self.fits(member)]))
        return edges[np.diff(edges, append=inf) > SAME_PLACE]

    def motion(self, member: str, t: Array, *, slope: bool = False) -> Array:
        """(..., 6): the displacements and the rotations at these fractions, or their derivatives by the fraction."""
        parts = (
            factor * np.stack([(fit.derivative() if slope else fit)(t) for fit in fits], axis=-1)
            for factor, fits in self.fits(member)
        )
        return np.sum(list(parts), axis=0)

    def check_suits(self, members: Collection[str], in_space: bool) -> None:
        for _, shape in self.terms:
            if set(shape) != set(members):
                raise ModelError(
                    "The imperfection is a mode of a structure with other members. Take it from buckle of this "
                    "structure, as it is without the imperfection."
                )
            if not in_space and any(fit.series.any() for fits in shape.values() for fit in fits[2:5]):
                raise ModelError("The imperfection is a mode in space, and the structure is planar. Use a Rod.")


def imperfection_of(value: Any) -> Imperfection | None:
    """For a Rod or a Frame, which take no profile."""
    if value is not None and not isinstance(value, Scalable):
        raise ModelError(
            f"imperfection is {value!r:.60}. Give a buckling mode times its amplitude, as in "
            "0.01 * buckle(structure).modes[0]. In the plane, a Beam or a Member also takes a function of s."
        )
    return None if value is None else value._imperfection()


@dataclass(frozen=True, eq=False)
class _Bow(Combined):
    """A member's `offset` over the fractions of its `length`. Its `parts` hold any imperfection of its own."""

    offset: Piecewise
    length: float
    text: str

    def __call__(self, s: Any) -> Any:
        return self.on(np.asarray(s, float), 0.0, self.length)

    def on(self, s: Array, start: float, end: float) -> Array:
        return self.offset(s / self.length) + sum(evaluate(part, s, start, end) for _, part in self.parts)

    def __repr__(self) -> str:
        return self.text


def _point(axis: Axis, t: Array) -> Array:
    x, y = axis.points(t * axis.length)
    return x + 1j * y


def bow_of(imperfection: Imperfection, name: str, own: Profile | None, perfect: Axis, axis: Axis) -> Profile | None:
    """How far a planar member lies across its new `axis`, once the modes have moved it from its `perfect` one."""
    edges = imperfection.edges(name)
    t = nodes_between(edges)
    motion = imperfection.motion(name, t)
    moved = motion[..., 0] + 1j * motion[..., 1] + (_point(perfect, t) - _point(axis, t))
    across = (moved * np.exp(-1j * axis.angles(t * axis.length))).imag
    if np.abs(across).max() <= UNBENT * imperfection.size:
        return own
    parts = () if own is None else (("imperfection", own),)
    return _Bow(parts, Piecewise(edges, series_of(across)), axis.length, repr(imperfection))


def moved_nodes(geometry: Geometry, imperfection: Imperfection) -> dict[str, Any]:
    moved = {}
    for name, member in geometry.members.items():
        for node, motion in zip((member.start, member.end), imperfection.motion(name, np.arange(2.0)), strict=True):
            point = geometry.nodes[node]
            moved[node] = tuple((point + motion[: len(point)]).tolist())
    return {node: moved[node] for node in geometry.nodes}


def imperfect_plane_frame(geometry: Geometry, imperfection: Imperfection) -> tuple[dict[str, Any], dict[str, Any]]:
    """Its nodes and its members.

    Members that are straight and inextensible only turn and bend in a mode, so their offsets say it all, and their
    lengths and places stay as they are. In any other frame the nodes move.
    """
    members: Mapping[str, Member | Bar] = geometry.members
    is_unstretched = all(
        isinstance(member, Member) and inf == member.section.EA and not geometry.axes[name].curvature
        for name, member in members.items()
    )
    nodes = dict(geometry.nodes) if is_unstretched else moved_nodes(geometry, imperfection)
    bowed: dict[str, Any] = dict(members)
    for name, member in members.items():
        if isinstance(member, Bar):
            continue
        perfect = geometry.axes[name]
        if member.curve is not None:
            bowed[name] = replace(member, curve=_MovedCurve(imperfection, name, perfect))
            continue
        axis = perfect if is_unstretched else _stretched(perfect, nodes[member.start], nodes[member.end])
        bow = bow_of(imperfection, name, member.imperfection, perfect, axis)
        bowed[name] = replace(member, imperfection=bow, radius=1 / axis.curvature if axis.curvature else None)
    return nodes, bowed


def _stretched(axis: Axis, start: tuple[float, float], end: tuple[float, float]) -> Axis:
    """A line or an arc of the same angle, between other ends."""
    first, last = _point(axis, np.arange(2.0))
    ratio = (complex(*end) - complex(*start)) / (last - first)
    return Axis(*start, axis.angle + float(np.angle(ratio)), axis.curvature / abs(ratio), axis.length * abs(ratio))


@dataclass(frozen=True, eq=False)
class _MovedCurve:
    imperfection: Imperfection
    member: str
    perfect: Axis

    def __call__(self, t: Any) -> tuple[Array, Array]:
        t = np.asarray(t, float)
        point = _point(self.perfect, t)
        motion = self.imperfection.motion(self.member, t)
        return point.real + motion[..., 0], point.imag + motion[..., 1]


def imperfect_in_space(perfect: SpaceGeometry, imperfection: Imperfection) -> SpaceGeometry:
    """Sections turn with the modes. A Rod keeps its length, and a Frame's members reach to its moved nodes."""
    nodes = moved_nodes(perfect, imperfection)
    axes: dict[str, Any] = {}
    for name, member in perfect.members.items():
        end = None if perfect.is_beam else np.array(nodes[member.end])
        axes[name] = _moved_axis(perfect.axes[name], imperfection, name, np.array(nodes[member.start]), end)
    if perfect.is_beam:
        nodes["end"] = tuple(axes["beam"].points(axes["beam"].length).tolist())
    geometry = SpaceGeometry(nodes, perfect.members, axes, perfect.is_beam)
    geometry.perfect = perfect
    return geometry


def _moved_axis(axis: SpaceAxis, imperfection: Imperfection, name: str, start: Array, end: Array | None) -> SpaceAxis:
    def turn(s: Array) -> Array:
        """The mode's twist, and the swing of its tangent, which includes any shear."""
        tangent = axis.axes(s)[..., 0]
        t = s / axis.length
        twist = np.vecdot(tangent, imperfection.motion(name, t)[..., 3:])
        slope = imperfection.motion(name, t, slope=True)[..., :3] / axis.length
        return tangent * twist[..., None] + np.cross(tangent, slope)

    rough = {axis.length * at for _, fits in imperfection.fits(name) for at in fits[0].rough}
    return bent_axis(axis, turn, axis.length * imperfection.edges(name), rough, start, end)
