"""A structure in space split into segments, joints and links, in the user's units.

Each end of a segment is fixed to a joint. A hinged end has a joint of its own, which a link ties to its node. A support
is a link to the ground.
"""

from collections import defaultdict
from functools import cached_property
from itertools import pairwise
from math import inf
from typing import Any, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.models.rod import STIFFNESSES, TWIST
from nlbeam.network.cuts import find_cuts
from nlbeam.network.laws import Placed
from nlbeam.network.layout import Layout, Span, checked_size
from nlbeam.network.spatial.functions import SpatialFunctions, axes_on, is_line
from nlbeam.structure.geometry import Spot
from nlbeam.structure.laws import Law
from nlbeam.structure.members import Bar, Member
from nlbeam.structure.profiles import Profile, Steps, evaluate
from nlbeam.structure.space import SpaceGeometry
from nlbeam.structure.structures import Structure, space_of
from nlbeam.structure.supports import Support

GROUND = -1
SPRINGS = ("kx", "ky", "kz", "krx", "kry", "kr")
# The profiles of a member, and what each is on a Bar.
PROPERTIES = dict.fromkeys(STIFFNESSES, inf) | {"EIw": 0.0, "foundation": 0.0}
# Directions that differ by less than this angle are the same.
ALIGNED = 1e-9
# Members whose directions differ by less than this angle carry straight on, as the pieces of one girder do.
SMOOTH_JOIN = 1e-6
_HELD = (inf, inf, inf)


class Link(NamedTuple):
    """Six springs between a `joint` and its `base`, along and about the rows of `axes`."""

    base: int
    joint: int
    axes: Array
    springs: tuple[float, ...]
    # The part of each that is given as numbers, if the rest is the stand-in of a law.
    plain: tuple[float, ...] | None = None


class SpatialLayout(Layout):
    geometry: SpaceGeometry
    functions: SpatialFunctions

    def __init__(self, structure: Structure, *, unloaded: bool = False) -> None:
        """With `unloaded`, each law is replaced by its slope at zero."""
        self.structure = structure
        self.geometry = space_of(structure)
        self.functions = SpatialFunctions(unloaded)
        self.node_joint = {name: j for j, name in enumerate(self.geometry.nodes)}
        self.points = [np.array(point) for point in self.geometry.nodes.values()]
        self.spans: dict[str, Span] = {}
        self.properties: dict[str, dict[str, Profile]] = {}
        # One entry per segment. At each end: its position, the joint of that place, and the joint that it turns with.
        self.member: list[str] = []
        # The functions of a structure in space are all among the terms of its loading.
        self.fitted = []
        self.ends: list[tuple[float, float]] = []
        self.end_nodes: list[tuple[int, int]] = []
        self.end_joints: list[list[int]] = []
        self.links: list[Link] = []
        self.laws: list[Placed] = []
        self.supported: dict[int, Support] = {}
        self.support_links: dict[int, int] = {}
        # Per joint at which members turn apart or freely: the axis of that hinge. Only bars meet at the `balls`.
        self.hinge_axes: dict[int, Array] = {}
        self.balls: set[int] = set()

        supports = defaultdict(list)
        cuts = find_cuts(structure, self.functions)
        for name, member in self.geometry.members.items():
            self._add_segments(name, member, cuts.get(name) or [0.0, self.geometry.axes[name].length])
        for support in structure.supports:
            supports[self.joint_at(self.geometry.locate(support.at, "A support"))].append(support)
        for joint, here in supports.items():
            self._add_supports(joint, here)
        self._add_hinges()
        self._number_warping(supports)
        self.held_for_user = self.geometry.is_beam and self._hold_axially()

    @property
    def joints(self) -> int:  # type: ignore[override]
        return len(self.points)

    @property
    def has_foundation(self) -> bool:
        return any(properties["foundation"] != 0 for properties in self.properties.values())

    def _new_joint(self, point: Array) -> int:
        self.points.append(point)
        return len(self.points) - 1

    # Segments.

    def _add_segments(self, name: str, member: Member | Bar, cuts: list[float]) -> None:
        axis = self.geometry.axes[name]
        self.spans[name] = Span(len(self.member), cuts)
        inner = [self._new_joint(axis.points(s)) for s in cuts[1:-1]]
        joints = list(pairwise([self.node_joint[member.start], *inner, self.node_joint[member.end]]))
        self.member += [name] * len(joints)
        self.ends += pairwise(cuts)
        self.end_nodes += joints
        self.end_joints += map(list, joints)
        given = self.functions.profiles(member)
        self.properties[name] = {
            key: self._profile(name, key, given.get(key, on_bar)) for key, on_bar in PROPERTIES.items()
        }
        if isinstance(given.get("GJ"), Law) and given["EIw"] != 0:
            what = self.geometry.label("GJ", name)
            raise ModelError(f"{what} is a Law, which cannot go with warping. Leave EIw out, or give GJ as a number.")

    def _profile(self, name: str, field: str, value: Any) -> Profile:
        """A Law is placed, and leaves its stand-in. A function is fitted."""
        length = self.geometry.axes[name].length
        what = self.geometry.label(field, name)
        if isinstance(value, Law) and not self.functions.unloaded:
            self._add_law(name, field, value)
        value = self.functions.stiffness(value, field, what, length)
        if callable(value):
            value = self.functions.fit(value, 0.0, length, what)
            checked_size(field, value, what)
        return value

    def _add_law(self, name: str, field: str, law: Law) -> None:
        what = self.geometry.label(field, name)
        traced = self.functions.law(law, field, what, self.geometry.axes[name].length)
        first, last = self.segments_of(name)
        may_level_off = not (law.inverse or (traced.smooth and traced.program.is_analytic()))
        if may_level_off and not traced.varies and self._strains_evenly(name):
            # As in the plane, its ends give its strain, so the law needs no inverse.
            code, data = traced.response(gives_force=True)
            data = np.array([traced.stiffness, 0.0, *data])
            self.laws.append(Placed("bar", traced, code, data, first, self.end_nodes[first]))
            return
        code, data = traced.response(gives_force=field == "foundation")
        if code.has_cusp:
            raise ModelError(
                f"The Law of {what} has an infinite slope at zero, which is not supported in space. Round it off there."
            )
        self.laws += [Placed(field, traced, code, data, segment) for segment in range(first, last)]

    def end_axes(self, segment: int, end: int) -> Array:
        return axes_on(self.geometry.axes[self.member[segment]], self.ends[segment][end])

    def is_bar(self, segment: int) -> bool:
        return isinstance(self.geometry.members[self.member[segment]], Bar)

    # Supports and hinges.

    def _add_supports(self, joint: int, supports: list[Support]) -> None:
        """The springs of several at one place add up."""
        given = [[getattr(support, key) for key in SPRINGS] for support in supports]
        # A Pin or a Clamp is the same in all axes.
        directed = [one for one, k in zip(supports, given, strict=True) if not _is_round(k[:3]) or not _is_round(k[3:])]
        axes, *others = (self.geometry.support_axes(support).T for support in directed or supports[:1])
        if any(np.abs(other - axes).max() > ALIGNED for other in others):
            raise ModelError(f"Two supports at {supports[0].at!r} have different axes. Make them one Support.")
        self.supported[joint] = supports[0]
        self.support_links[joint] = len(self.links)
        where = f"of the support at {supports[0].at!r}"
        springs = [sum(self._spring(k[i], key, f"{key} {where}") for k in given) for i, key in enumerate(SPRINGS)]
        plain = [sum(k[i] for k in given if not isinstance(k[i], Law)) for i in range(len(SPRINGS))]
        self.links.append(Link(GROUND, joint, axes, tuple(springs), None if self.functions.unloaded else tuple(plain)))

    def _spring(self, value: Any, field: str, what: str) -> float:
        """Of the link that is to be added next. A Law is placed, and leaves its stand-in."""
        if not isinstance(value, Law):
            return value
        stiffness = self.functions.stiffness(value, field, what, self.extent)
        if not self.functions.unloaded:
            traced = self.functions.law(value, field, what, self.extent)
            code, data = traced.response(gives_force=True)
            place = len(self.links), SPRINGS.index(field)
            self.laws.append(Placed("spring", traced, code, np.array([stiffness, 0.0, *data]), -1, place))
        return stiffness

    def typical(self, name: str, field: str) -> float:
        """The largest of a few values of a member's profile."""
        value = self.properties[name][field]
        if isinstance(value, float):
            return value
        length = self.geometry.axes[name].length
        values = (
            np.array(value.values)
            if isinstance(value, Steps)
            else evaluate(value, np.linspace(0, length, 5), 0, length)
        )
        return float(values[values < inf].max()) if values.min() < inf else inf

    def _add_hinges(self) -> None:
        hinged: dict[tuple[int, int], Any] = {}
        for name, member in self.geometry.members.items():
            first, last = self.segments_of(name)
            for cut, spring in self._hinged(name, getattr(member, "hinges", ())).items():
                place = (first + cut, 0) if first + cut < last else (last - 1, 1)
                hinged[place] = spring
                if 0 < cut < last - first:
                    self._mark_inner_hinge(*place)
            if isinstance(member, Bar):
                # Nothing turns a bar about its own axis, so one end may as well keep it from spinning.
                self._release(first, 0, (inf, 0.0, 0.0))
                self._release(last - 1, 1, (0.0, 0.0, 0.0))
        for joint in self.node_joint.values():
            self._steady(joint, hinged)
        for (segment, end), spring in hinged.items():
            what = self.geometry.label("Hinge kr", self.member[segment])
            self._release(segment, end, (inf, inf, self._spring(spring, "kr", what)))
            if isinstance(spring, Law):
                self.links[-1] = self.links[-1]._replace(plain=(*_HELD, inf, inf, 0.0))

    def _mark_inner_hinge(self, segment: int, end: int) -> None:
        joint = self.end_nodes[segment][end]
        self.hinge_axes[joint] = self.end_axes(segment, end)[2]
        if self.resists(joint, self.hinge_axes[joint]):
            raise ModelError(
                f"The support at {self.supported[joint].at!r} resists rotation at a hinge, whose two sides turn apart. "
                "Move it to one side, or leave that spring out."
            )

    def resists(self, joint: int, axis: Array) -> bool:
        """Whether a support resists a rotation about this axis."""
        if joint not in self.support_links:
            return False
        link = self.links[self.support_links[joint]]
        return bool((np.abs(link.axes @ axis)[np.array(link.springs[3:]) > 0] > ALIGNED).any())

    def _release(self, segment: int, end: int, springs: tuple[float, ...]) -> None:
        """Give an end its own joint. The link runs along the member, so a Law sees the rotation after less before."""
        node = self.end_nodes[segment][end]
        own = self.end_joints[segment][end] = self._new_joint(self.points[node])
        base, joint = (own, node) if end else (node, own)
        self.links.append(Link(base, joint, self.end_axes(segment, end), (*_HELD, *springs)))

    def _steady(self, joint: int, hinged: dict[tuple[int, int], Any]) -> None:
        """Keep a node from turning in any way that nothing feels."""
        every = self.joint_ends(joint)
        ends = [end for end in every if not self.is_bar(end[0])]
        if not ends:
            self.balls.add(joint)
            self._hold_loose(joint, 3 if every else 0)
        elif all(hinged.get(end) == 0 for end in ends):
            axes = np.array([self.end_axes(*end)[2] for end in ends])
            if np.abs(np.cross(axes[0], axes)).max() < ALIGNED and not self.resists(joint, axes[0]):
                self.hinge_axes[joint] = axes[0]
                del hinged[ends[0]]

    def _hold_loose(self, joint: int, first: int) -> None:
        """Hold the motions from the `first` on, where no support resists them."""
        if joint not in self.support_links:
            self.support_links[joint] = len(self.links)
            self.links.append(Link(GROUND, joint, np.eye(3), (0.0,) * len(SPRINGS)))
        link = self.links[self.support_links[joint]]
        springs = (*link.springs[:first], *(spring or inf for spring in link.springs[first:]))
        self.links[self.support_links[joint]] = link._replace(springs=springs)

    def _hold_axially(self) -> bool:
        """As for a Beam, hold the start of a straight Rod that nothing else holds along x. That link is the last."""
        if not is_line(self.geometry.axes["beam"]) or not self.supported:
            return False
        supports = (self.links[link] for link in self.support_links.values())
        if any((np.abs(link.axes[:, 0])[np.array(link.springs[:3]) > 0] > ALIGNED).any() for link in supports):
            return False
        self.links.append(Link(GROUND, self.end_nodes[0][0], np.eye(3), (inf, 0.0, 0.0, 0.0, 0.0, 0.0)))
        return True

    # Warping.

    def _number_warping(self, supports: dict[int, list[Support]]) -> None:
        """`end_warps` numbers the warping at each end, and `warp_springs` resist each. A plain section's is held."""
        self.warps = [self._warps(segment) for segment in range(len(self.member))]
        self.end_warps = [[-1, -1] for _ in self.member]
        self.warp_springs: list[float] = []
        for joint in range(self.joints if any(self.warps) else 0):
            ends = self.joint_ends(joint)
            for segment, end in ends:
                if self.end_warps[segment][end] < 0:
                    for other, side in [(segment, end), *self._continuations(segment, end, ends)]:
                        self.end_warps[other][side] = len(self.warp_springs)
                    spring = sum(support.kw for support in supports.get(joint, ()))
                    self.warp_springs.append(spring if self.warps[segment] else inf)

    def _warps(self, segment: int) -> bool:
        name = self.member[segment]
        middle = np.array(sum(self.ends[segment]) / 2)
        length = self.geometry.axes[name].length
        GJ, EIw = (evaluate(self.properties[name][key], middle, 0.0, length) for key in (STIFFNESSES[TWIST], "EIw"))
        return bool(EIw > 0 and inf > GJ)

    def _continuations(self, segment: int, end: int, ends: list[tuple[int, int]]) -> list[tuple[int, int]]:
        """The ends that share this one's warping: those that carry straight on from it, with no hinge between."""
        outward = self.end_axes(segment, end)[0] * (2 * end - 1)
        return [
            (other, side)
            for other, side in ends
            if self.warps[segment]
            and self.warps[other]
            and self.end_joints[other][side] == self.end_joints[segment][end]
            and self.end_nodes[other][side] not in self.hinge_axes
            and np.abs(outward + self.end_axes(other, side)[0] * (2 * side - 1)).max() < SMOOTH_JOIN
        ]

    # Places.

    def joint_at(self, spot: Spot) -> int:
        if spot.node is not None:
            return self.node_joint[spot.node]
        segment, end = self.ends_at(spot)[0]
        return self.end_nodes[segment][end]

    def turning_joint(self, spot: Spot) -> int:
        """The same, but at a member's hinged end it is that end's own."""
        if spot.member is None:
            return self.joint_at(spot)
        segment, end = self.ends_at(spot)[0]
        return self.end_joints[segment][end]

    def turns_apart(self, spot: Spot) -> bool:
        """Whether the members at this place have no one rotation."""
        joint = self.joint_at(spot)
        is_hinge = joint in self.hinge_axes and len(self.ends_at(spot)) > 1
        return is_hinge or (joint in self.balls and spot.member is None)

    @cached_property
    def _end_joints(self) -> list[int]:
        return [joint for pair in self.end_nodes for joint in pair]

    def topology(self) -> tuple[object, ...]:
        links = tuple((link.base, link.joint, tuple(k == inf for k in link.springs)) for link in self.links)
        held_warps = tuple(k == inf for k in self.warp_springs)
        return tuple(map(tuple, self.end_joints)), links, tuple(map(tuple, self.end_warps)), held_warps


def _is_round(springs: list[Any]) -> bool:
    return springs[0] == springs[1] == springs[2] and springs[0] in (0, inf)
