"""The unloaded shape of a structure, and the look-up of places on it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import asin, atan2, hypot
from typing import ClassVar, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError, suggestion
from nlbeam.structure.curves import Curve
from nlbeam.structure.loads import Distributed, Temperature
from nlbeam.structure.members import Bar, Member
from nlbeam.structure.places import Place, distance
from nlbeam.structure.profiles import evaluate


class Axis(NamedTuple):
    """A member's unloaded axis: its start, its angle there, its curvature and its length."""

    x: float
    y: float
    angle: float
    curvature: float
    length: float

    def points(self, s: Array | float) -> tuple[Array, Array]:
        half = self.curvature * np.asarray(s) / 2
        chord = s * np.sinc(half / np.pi)
        return self.x + chord * np.cos(self.angle + half), self.y + chord * np.sin(self.angle + half)

    def angles(self, s: Array | float) -> Array:
        return self.angle + self.curvature * np.asarray(s)


class CurvedAxis(Axis):
    """Of any shape. Its `curvature` is the mean magnitude, which tells how finely to look at it."""

    curve: Curve

    @staticmethod
    def along(curve: Curve, start: tuple[float, float]) -> Axis:
        angles = curve.angle.samples()[1].ravel()
        turn = float(np.abs(np.diff(angles)).sum())
        if np.ptp(angles) < 1e-11:
            return Axis(*start, float(angles.mean()), 0.0, curve.length)
        axis = CurvedAxis(*start, float(angles[0]), turn / curve.length, curve.length)
        axis.curve = curve
        return axis

    def points(self, s: Array | float) -> tuple[Array, Array]:
        return self.x + self.curve.x(np.asarray(s)), self.y + self.curve.y(np.asarray(s))

    def angles(self, s: Array | float) -> Array:
        return self.curve.angle(np.asarray(s))


def axis_between(name: str, start: tuple[float, float], end: tuple[float, float], radius: float | None) -> Axis:
    dx = end[0] - start[0]
    dy = end[1] - start[1]
    chord = hypot(dx, dy)
    if chord <= 1e-13 * (abs(start[0]) + abs(start[1])):
        raise ModelError(f"Member {name!r} has no length: both its nodes lie at {start}. Move one, or merge them.")
    if radius is None:
        return Axis(*start, atan2(dy, dx), 0.0, chord)
    sine = chord / (2 * radius)
    if abs(sine) > 1 + 1e-12:
        raise ModelError(
            f"Member {name!r} has the radius {radius:g}, less than half its chord. Use at least {chord / 2:.15g}."
        )
    # The arcsine turns round-off in the chord of a semicircle into an error of 1e-8.
    half = asin(sine if abs(sine) < 1 - 2e-15 else round(sine))
    return Axis(*start, atan2(dy, dx) - half, 1 / radius, 2 * half * radius)


class Spot(NamedTuple):
    """A place, looked up. It has a `member` if one was named, and a `node` if it lies at one."""

    node: str | None
    member: str | None
    s: float


@dataclass(slots=True, eq=False)
class Geometry:
    """Beams and frames in one form. A Beam is the member "beam", from the node "start" to the node "end"."""

    nodes: Mapping[str, tuple[float, float]]
    members: Mapping[str, Member | Bar]
    axes: Mapping[str, Axis]
    is_beam: bool
    # The members that are not plain.
    elaborate: dict[str, Member | Bar] = field(default_factory=dict)
    in_space: ClassVar[bool] = False

    def bow(self, name: str, s: Array | float) -> Array:
        """The member's imperfection, across its axis."""
        profile = getattr(self.members[name], "imperfection", None) or 0.0
        return evaluate(profile, np.asarray(s), 0.0, self.axes[name].length, "imperfection")

    def stress_free_points(self, name: str, s: Array | float) -> tuple[Array, Array]:
        """The x and y from which displacements count. They differ from those of the axis by the imperfection."""
        axis = self.axes[name]
        x, y = axis.points(s)
        bow = self.bow(name, s)
        angles = axis.angles(s)
        return x - bow * np.sin(angles), y + bow * np.cos(angles)

    def member(self, name: object, what: str) -> str:
        if name not in self.members:
            if self.is_beam:
                kind = "Rod" if self.in_space else "Beam"
                raise ModelError(f"{what} names the member {name!r}, but a {kind} has none. Leave the name out.")
            raise ModelError(
                f"{what} names the member {name!r}, which does not exist. {suggestion(name, self.members)}"
            )
        return str(name)

    def node(self, name: float | str, what: str) -> str:
        if not isinstance(name, str):
            if name % 1 or str(int(name)) not in self.nodes:
                raise ModelError(f"{what} is at {name:g}. On a Frame, give a node's name or (member, s).")
            name = str(int(name))
        if name not in self.nodes:
            remedy = f"Use ({name!r}, s) on that member." if name in self.members else suggestion(name, self.nodes)
            raise ModelError(f"{what} names the node {name!r}, which does not exist. {remedy}")
        return name

    def locate(self, at: Place, what: str) -> Spot:
        if isinstance(at, tuple):
            name = self.member(at[0], what)
            at = at[1]
        elif self.is_beam:
            name = "beam"
        else:
            return Spot(self.node(at, what), None, 0.0)
        length = self.axes[name].length
        member = self.members[name]
        s = distance(at, length, what if self.is_beam else f"{what} on {name!r}")
        return Spot(member.start if s == 0 else member.end if s == length else None, name, s)

    def loaded(self, load: Distributed | Temperature) -> list[tuple[str, float, float]]:
        """The stretches (member, start, end) on which a load acts."""
        kind = f"A {type(load).__name__} load"
        names = self.members if load.on is None else (load.on,) if isinstance(load.on, str) else load.on
        first = getattr(load, "start", None)
        last = getattr(load, "end", None)
        if first is None and last is None and all(map(self.axes.__contains__, names)):
            return [(name, 0.0, self.axes[name].length) for name in names]
        stretches = []
        for name in names:
            length = self.axes[self.member(name, kind)].length
            start = 0.0 if first is None else distance(first, length, f"The start of {kind.lower()} on {name!r}")
            end = length if last is None else distance(last, length, f"The end of {kind.lower()} on {name!r}")
            if end - start <= 2e-12 * length:
                raise ModelError(f"{kind} on {name!r} runs from {start:g} to {end:g}. Put its end after its start.")
            stretches.append((name, start, end))
        return stretches

    def ends_by_node(self) -> dict[str, list[tuple[str, float]]]:
        """The (member, s) that meet at each node."""
        ends: dict[str, list[tuple[str, float]]] = {}
        for name, member in self.members.items():
            ends.setdefault(member.start, []).append((name, 0.0))
            ends.setdefault(member.end, []).append((name, self.axes[name].length))
        return ends

    def label(self, quantity: str, member: str) -> str:
        return quantity if self.is_beam else f"{quantity} of member {member!r}"

    def describe(self, member: str, s: float) -> str:
        """A place in words, for messages."""
        if self.is_beam:
            return f"s = {s:.6g}"
        node = self.locate((member, s), "A place").node
        return f"node {node!r}" if node else f"s = {s:.6g} on member {member!r}"
