"""The mirror image of each part of a structure in the vertical axis through its middle."""

from bisect import bisect_left
from collections import defaultdict
from math import isclose, pi
from typing import NamedTuple, NoReturn

import numpy as np

from nlbeam.classical.carrying import Carry
from nlbeam.errors import ModelError
from nlbeam.structure.geometry import Spot
from nlbeam.structure.members import Bar, hinge_place, member_profiles
from nlbeam.structure.places import Place, distance
from nlbeam.structure.profiles import Profile, evaluate
from nlbeam.structure.resolve import smooth_edges
from nlbeam.structure.structures import Structure, geometry_of

# Positions that differ by less than this fraction are the same.
NEAR = 1e-11
# Stiffnesses that differ by less than this fraction are the same.
ALIKE = 1e-9


class Image(NamedTuple):
    """A member's mirror image. It is `flipped` if the start of one mirrors the end of the other."""

    member: str
    flipped: bool


class Springs(NamedTuple):
    """All supports at one place, in axes turned by less than a right angle. `axes` is the user's own angle."""

    at: Place
    axes: float
    angle: float
    kx: float
    ky: float
    kr: float

    def mirrored(self) -> "Springs":
        return self._replace(angle=pi / 2 - self.angle, kx=self.ky, ky=self.kx) if self.angle else self


def refuse(reason: str) -> NoReturn:
    raise ModelError(f"The structure is not symmetric about a vertical axis: {reason}")


class Mirror:
    """Finds the images of nodes and members, and refuses a structure in which one is missing."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.geometry = geometry_of(structure)
        points = np.array(list(self.geometry.nodes.values()))
        self.axis = float(points[:, 0].min() + points[:, 0].max()) / 2
        self.slack = NEAR * np.ptp(points, axis=0).max() + 1e-15 * np.abs(points).max()
        self._known: dict[str, list[float]] = defaultdict(list)
        self.nodes = self._node_images(points)
        self.supports = self._merged_supports()
        self.hinges, self._only_rigid = self._hinges()
        self.members = self._member_images()
        # The members that lie along the axis.
        self.columns = [name for name, image in self.members.items() if image == (name, False)]

    def length(self, member: str) -> float:
        return self.geometry.axes[member].length

    def carry(self, member: str, image: Image | None = None) -> Carry:
        """From positions on a member to those on its image."""
        image = image or self.members[member]
        length = self.length(member)
        return Carry((length, 0.0) if image.flipped else (0.0, length), (0.0, self.length(image.member)))

    def snap(self, member: str, s: float) -> float:
        """The position met before that is the same as s, so that places can be compared."""
        length = self.length(member)
        known = self._known[member] = self._known[member] or [0.0, length]
        i = bisect_left(known, s - NEAR * length)
        if i == len(known) or known[i] > s + NEAR * length:
            known.insert(i, s)
        return known[i]

    def spot(self, at: Place, *, couple: bool = False) -> Spot:
        """One form for each place. A `couple` at a hinged end belongs to that member, and all else to the node."""
        node, member, s = self.geometry.locate(at, "A place")
        if node is None:
            return Spot(None, member, self.snap(str(member), s))
        if couple and member is not None and s in self.hinges[member]:
            return Spot(None, member, s)
        return Spot(None, *self._only_rigid[node]) if couple and node in self._only_rigid else Spot(node, None, 0.0)

    def image(self, spot: Spot) -> Spot:
        if spot.member is None:
            return Spot(self.nodes[str(spot.node)], None, 0.0)
        member = self.members[spot.member].member
        return Spot(None, member, self.snap(member, self.carry(spot.member).position(spot.s)))

    def place(self, spot: Spot) -> Place:
        """As the user would write it."""
        if self.geometry.is_beam:
            return self.geometry.nodes[spot.node][0] if spot.node else spot.s
        if spot.member is None:
            return str(spot.node)
        return spot.member, {0.0: "start", self.length(spot.member): "end"}.get(spot.s, spot.s)

    def _node_images(self, points: np.ndarray) -> dict[str, str]:
        from scipy.spatial import KDTree

        names = list(self.geometry.nodes)
        images = {}
        mirrored = points * [-1, 1] + [2 * self.axis, 0]
        for name, (x, y), near in zip(
            names, mirrored, KDTree(points).query_ball_point(mirrored, self.slack), strict=True
        ):
            if not near:
                refuse(
                    f"node {name!r} has no mirror image in x = {self.axis:g}. It needs a node at ({x:.12g}, {y:.12g})."
                )
            if len(near) > 1:
                first, second = (names[i] for i in near[:2])
                raise ModelError(
                    f"The nodes {first!r} and {second!r} lie at one point, so their mirror images are ambiguous. "
                    "Merge them, and use hinges."
                )
            images[name] = names[near[0]]
        return images

    def _merged_supports(self) -> dict[Spot, Springs]:
        merged: dict[Spot, Springs] = {}
        for support in self.structure.supports:
            spot = self.spot(support.at)
            old = merged.get(spot, Springs(support.at, 0.0, 0.0, 0.0, 0.0, 0.0))
            axes = support.angle if support.kx or support.ky else old.axes
            kx, ky, kr = (getattr(old, key) + getattr(support, key) for key in ("kx", "ky", "kr"))
            merged[spot] = Springs(old.at, axes, 0.0, kx, ky, kr)
        return {spot: _upright(springs) for spot, springs in merged.items() if any(springs[3:])}

    def _hinges(self) -> tuple[dict[str, set[float]], dict[str, tuple[str, float]]]:
        """The last rigid end at a node is hinged too, so it does not matter which member was given the hinge."""
        hinges = {}
        rigid = defaultdict[str, list[tuple[str, float]]](list)
        for name, member in self.geometry.members.items():
            places = ("start", "end") if isinstance(member, Bar) else member.hinges
            length = self.length(name)
            hinges[name] = {self.snap(name, distance(hinge_place(at), length, "A hinge")) for at in places}
            for node, s in ((member.start, 0.0), (member.end, length)):
                rigid[node] += [] if s in hinges[name] else [(name, s)]
        clamped = {spot.node for spot, springs in self.supports.items() if springs.kr}
        only = {node: ends[0] for node, ends in rigid.items() if len(ends) == 1 and node not in clamped}
        for name, s in only.values():
            hinges[name].add(s)
        return hinges, only

    def _member_images(self) -> dict[str, Image]:
        between: dict[tuple[str, str], list[Image]] = defaultdict(list)
        for name, member in self.geometry.members.items():
            between[member.start, member.end].append(Image(name, False))
            between[member.end, member.start].append(Image(name, True))
        images: dict[str, Image] = {}
        for name, member in self.geometry.members.items():
            if name in images:
                continue
            start = self.nodes[member.start]
            end = self.nodes[member.end]
            faults = {image: self._fault(name, image) for image in between[start, end] if image.member not in images}
            fitting = [image for image, fault in faults.items() if not fault]
            if not fitting:
                missing = f"member {name!r} has no mirror image. It needs one from {start!r} to {end!r}."
                refuse(next(iter(faults.values()), missing))
            image = min(fitting, key=lambda image: image.member != name)
            images[name] = image
            images[image.member] = Image(name, image.flipped)
        return images

    def _fault(self, name: str, image: Image) -> str:
        """Why this is not the member's image, or "" if it is."""
        geometry = self.geometry
        carry = self.carry(name, image)
        own = geometry.members[name]
        other = geometry.members[image.member]
        pair = "the two halves" if image.member == name else f"member {name!r} and its mirror image {image.member!r}"
        pair += f" of member {name!r}" * (image.member == name and not geometry.is_beam)
        bend = geometry.axes[name].curvature - (1 if image.flipped else -1) * geometry.axes[image.member].curvature
        if isinstance(own, Bar) != isinstance(other, Bar) or abs(bend) * self.length(name) > ALIKE:
            return f"{pair} differ in kind or in radius. Make them alike."
        for field, value in member_profiles(own).items():
            mirrored = member_profiles(other)[field]
            if field in ("EI", "EA", "GAs") and value and mirrored and not _alike(value, mirrored, carry):
                return f"{pair} differ in {field}. Make them alike."
        for a, b, way in ((name, image.member, carry), (image.member, name, carry.inverse())):
            for s in sorted(self.hinges[a]):
                if self.snap(b, way.position(s)) not in self.hinges[b] and not self._is_foot(a, s):
                    where = geometry.describe(a, s) + f" on member {a!r}" * (s in (0, self.length(a)))
                    return f"the hinge at {where} has no mirror image. Add one, or remove it."
        return ""

    def _is_foot(self, name: str, s: float) -> bool:
        """Whether an end is hinged only for want of a clamp that its image has. The supports' check reports that."""
        node = self.geometry.locate((name, s), "A hinge").node
        if node is None or self._only_rigid.get(node) != (name, s):
            return False
        springs = self.supports.get(Spot(self.nodes[node], None, 0.0))
        return bool(springs and springs.kr)


def _upright(springs: Springs) -> Springs:
    quarters = int(np.floor(springs.axes / (pi / 2) + NEAR))
    angle = springs.axes - quarters * pi / 2
    kx, ky = (springs.ky, springs.kx) if quarters % 2 else (springs.kx, springs.ky)
    return springs._replace(angle=0.0 if angle < 2 * NEAR or isclose(kx, ky, rel_tol=ALIKE) else angle, kx=kx, ky=ky)


def _alike(own: Profile, other: Profile, carry: Carry) -> bool:
    """Compared inside every piece on which both are smooth, so that a narrow notch is seen."""
    if isinstance(own, float) and isinstance(other, float):
        return isclose(own, other, rel_tol=ALIKE)
    length = max(carry.source)
    reach = carry.target[1]
    mirrored = carry.inverse().position(smooth_edges(other, reach, "A stiffness"))
    knots = np.concatenate([[0, length], smooth_edges(own, length, "A stiffness"), mirrored])
    edges = np.unique(np.clip(knots, 0, length))
    wide = np.diff(edges) > 100 * NEAR * length
    s = (edges[:-1, None] + np.outer(np.diff(edges), np.linspace(0.03, 0.96, 17)))[wide].ravel()
    first = evaluate(own, s, 0.0, length)
    second = evaluate(other, carry.position(s), 0.0, reach)
    return bool(np.allclose(first, second, rtol=ALIKE, atol=0))
