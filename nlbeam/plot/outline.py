"""The members of a structure on a Canvas, with their hinges."""

from collections.abc import Hashable
from math import hypot
from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.plot.camera import Camera
from nlbeam.plot.canvas import Canvas, Pen, angle_of, circle, unit
from nlbeam.plot.pose import Pose
from nlbeam.plot.style import GREY, INK
from nlbeam.plot.units import AS_DESCRIBED
from nlbeam.structure.geometry import Axis, CurvedAxis
from nlbeam.structure.loads import Load
from nlbeam.structure.members import Bar, Hinge, hinge_place
from nlbeam.structure.places import Place, distance
from nlbeam.structure.structures import Structure, geometry_of, in_space
from nlbeam.structure.supports import Support

# Symbols have their full size while the members lie this many points apart.
ROOMY = 45.0
HINGE_RADIUS = 2.1


class Site(NamedTuple):
    """A place on the page, and the directions in which members leave it."""

    at: Array
    members: Array

    def is_clear(self, direction: Array) -> bool:
        return bool(max(self.members @ direction) < 0.6)

    def widest_gap(self) -> Array:
        """The direction farthest from any member. Among equals, the one nearest to straight up."""
        angles = np.sort(angle_of(self.members))
        gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
        middles = angles + gaps / 2
        return unit(middles[np.argmax(gaps + 1e-3 * np.sin(middles))])


class Outline:
    """The unloaded shape of a structure: `curves` by member, inside the box from `low` to `high`."""

    # In which a sketch writes its values.
    units = AS_DESCRIBED

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.geometry = geometry_of(structure)
        self.curves = {name: self._curve(name, axis) for name, axis in self.geometry.axes.items()}
        points = np.concatenate(list(self.curves.values()))
        self.low = points.min(0)
        self.high = points.max(0)
        self._length = sum(axis.length for axis in self.geometry.axes.values())
        self.ends = self.geometry.ends_by_node()

    @property
    def rest(self) -> "Outline":
        """The unloaded outline."""
        return self

    @property
    def subject(self) -> Hashable:
        """Equal for structures that have the same members, whatever holds or loads them."""
        return np.concatenate(list(self.curves.values())).tobytes()

    def follower_turn(self, member: str, s: Array | float) -> Array | float:
        """The angle by which a follower load has turned."""
        return 0.0

    def support_turn(self, support: Support) -> float:
        """The angle by which a Settlement has turned it."""
        return 0.0

    def sense(self, load: Load) -> float:
        """The sign of the factor on this load."""
        return 1.0

    def motion(self, member: str, s: Array | float) -> Array | None:
        """The true ux, uy and rotation, along the last axis, if the structure has any."""
        return None

    def on_member(self, at: Place) -> tuple[str, float]:
        """At a node, that is a member which bends if there is one."""
        node, member, s = self.geometry.locate(at, "A place")
        if member is not None:
            return member, s
        return min(self.ends[str(node)], key=lambda end: isinstance(self.geometry.members[end[0]], Bar))

    def point(self, member: str, s: Array | float) -> Array:
        return np.stack(self.geometry.axes[member].points(s), -1)

    def tangent(self, member: str, s: Array | float) -> Array:
        return unit(self.geometry.axes[member].angles(s))

    def site(self, canvas: Canvas, at: Place) -> Site:
        node, member, s = self.geometry.locate(at, "A place")
        if node is None:
            assert member is not None
            return Site(canvas.page(self.point(member, s)), np.outer([1, -1], self.tangent(member, s)))
        leaving = [self.tangent(name, s) * (-1 if s else 1) for name, s in self.ends[node]]
        return Site(canvas.page(self.node(node)), np.array(leaving))

    def node(self, name: str) -> Array:
        return np.array(self.geometry.nodes[name])

    def zoom(self, canvas: Canvas) -> float:
        """The factor on the size of symbols: 1, or less where members are dense."""
        spacing = max(canvas.size) * max(self.high - self.low) / self._length
        return float(np.clip(spacing / ROOMY, 0.08, 1))

    def mild_zoom(self, canvas: Canvas) -> float:
        """The same for lines and small marks, which would vanish if they shrank as much."""
        return self.zoom(canvas) ** 0.7

    def _curve(self, name: str, axis: Axis) -> Array:
        member = self.geometry.members[name]
        nodes = self.geometry.nodes
        if not axis.curvature:
            return np.array([nodes[member.start], nodes[member.end]])
        count = (200 if isinstance(axis, CurvedAxis) else 3) + int(30 * abs(axis.curvature) * axis.length)
        return self.point(name, np.linspace(0, axis.length, count))


class SpaceOutline(Outline):
    """A structure in space, as its `camera` sees it."""

    def __init__(self, structure: Structure) -> None:
        self.camera = Camera(structure)
        self.pose = Pose.of(structure)
        super().__init__(structure)
        room = self.camera.room(self.pose.points)
        self.low = room.min(axis=0)
        self.high = room.max(axis=0)

    def point(self, member: str, s: Array | float) -> Array:
        return self.camera.flat(self.pose.geometry.axes[member].points(s))

    def tangent(self, member: str, s: Array | float) -> Array:
        along = self.camera.flat(self.pose.geometry.axes[member].axes(s)[..., 0])
        return unit(angle_of(along))

    def node(self, name: str) -> Array:
        return self.camera.flat(super().node(name))

    def zoom(self, canvas: Canvas) -> float:
        """By the members' usual length, since a coil is dense on the page and still has room for its symbols."""
        usual = np.median([axis.length for axis in self.geometry.axes.values()])
        return float(np.clip(usual * canvas.scale / ROOMY, 0.08, 1))

    def _curve(self, name: str, axis: Axis) -> Array:
        return self.camera.flat(self.pose.points[self.pose.members[name]])


def outline_of(structure: Structure) -> Outline:
    return SpaceOutline(structure) if in_space(structure) else Outline(structure)


def draw_members(canvas: Canvas, outline: Outline, *, width: float = 1.6) -> None:
    """The unloaded axis. Bars are thinner than members that bend."""
    width *= max(outline.mild_zoom(canvas), 0.2)
    for name, curve in outline.curves.items():
        is_bar = isinstance(outline.geometry.members[name], Bar)
        canvas.lines([canvas.page(curve)], Pen(INK, width * (0.55 if is_bar else 1), layer=3))


def draw_hinges(canvas: Canvas, outline: Outline) -> None:
    """Open circles, and coils for those with springs."""
    radius = HINGE_RADIUS * outline.mild_zoom(canvas)
    ring = radius * circle(21)
    pen = Pen(width=0.33 * radius, layer=7, fill="white")
    for member, s, beside in _hinges(outline):
        if beside:
            length = outline.geometry.axes[member].length
            inset = min(2.2 * radius / hypot(*(canvas.scale * outline.rest.tangent(member, s))), length / 4)
            s += -inset if s else inset
        canvas.symbol(canvas.page(outline.point(member, s)), [ring], pen)
    share = np.linspace(0, 1, 50)
    coil = radius * (0.2 + 1.5 * share)[:, None] * unit(4 * np.pi * share)
    for member, s in _springs(outline):
        length = outline.geometry.axes[member].length
        inset = min(3 * radius / hypot(*(canvas.scale * outline.rest.tangent(member, s))), length / 4)
        at = canvas.page(outline.point(member, inset if s == 0 else length - inset if s == length else s))
        canvas.symbol(at, [1.7 * ring], pen._replace(colour="white"))
        canvas.symbol(at, [coil], pen._replace(layer=8, fill="none"))


def draw_masses(canvas: Canvas, outline: Outline) -> None:
    """Grey discs, larger than a hinge so that one may lie on top."""
    disc = 1.9 * HINGE_RADIUS * outline.mild_zoom(canvas) * circle(25)
    for mass in outline.structure.masses:
        canvas.symbol(
            canvas.page(outline.point(*outline.on_member(mass.at))), [disc], Pen(width=0.5, layer=6, fill=GREY)
        )


def _springs(outline: Outline) -> list[tuple[str, float]]:
    return [
        (name, distance(hinge.at, outline.geometry.axes[name].length, "A hinge"))
        for name, member in outline.geometry.elaborate.items()
        for hinge in getattr(member, "hinges", ())
        if isinstance(hinge, Hinge) and hinge.kr not in (0, np.inf)
    ]


def _hinges(outline: Outline) -> list[tuple[str, float, bool]]:
    """(member, s, beside) for each circle. It lies `beside` a node at which something else stays rigid."""
    geometry = outline.geometry
    hinged = set[tuple[str, float]]()
    for name, member in geometry.members.items():
        places = (
            ("start", "end")
            if isinstance(member, Bar)
            else [hinge_place(at) for at in member.hinges if not getattr(at, "kr", 0)]
        )
        hinged.update((name, distance(at, geometry.axes[name].length, "A hinge")) for at in places)
    held = {geometry.locate(support.at, "A support").node for support in outline.structure.supports if support.kr}
    circles = [(name, s, False) for name, s in sorted(hinged) if 0 < s < geometry.axes[name].length]
    for node, ends in outline.ends.items():
        free = [end for end in ends if end in hinged]
        if free and node not in held and (len(free) == len(ends) or len(ends) == 2):
            circles.append((*free[0], False))
        else:
            circles += [(*end, True) for end in free]
    return circles
