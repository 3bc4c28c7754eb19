"""A structure split into segments and joints, in the user's units.

This step is plain Python, since a sweep runs it once per case. Joint j has the degrees of freedom 3j, 3j + 1 and
3j + 2, in the axes of its support or of the line through it. Each hinged end gets a rotation of its own, numbered after
those. A hinge's spring joins such a rotation to that of the joint.
"""

from bisect import bisect_left
from collections import Counter
from functools import cached_property
from itertools import pairwise
from math import cos, inf, isclose, sin
from typing import Any, NamedTuple

import numpy as np

from nlbeam.errors import ModelError
from nlbeam.network.cuts import Functions, find_cuts
from nlbeam.network.laws import Placed
from nlbeam.structure.geometry import CurvedAxis, Spot
from nlbeam.structure.laws import Law
from nlbeam.structure.loads import Distributed, Temperature
from nlbeam.structure.members import Bar, Hinge, Member, hinge_place, member_profiles
from nlbeam.structure.places import distance
from nlbeam.structure.profiles import Profile, end_values
from nlbeam.structure.resolve import Piecewise
from nlbeam.structure.structures import Structure, geometry_of
from nlbeam.structure.supports import Support

# The profiles of a segment, in the order in which `Layout.profiles` holds their end values.
PROFILES = ("EI", "EA", "GAs", "foundation", "imperfection")


class Span(NamedTuple):
    """A member's segments: the index of the first, and the positions of all their ends."""

    first: int
    cuts: list[float]

    def cut_at(self, s: float) -> int:
        """The number of the cut nearest to s."""
        i = min(bisect_left(self.cuts, s), len(self.cuts) - 1)
        return i - 1 if i and s - self.cuts[i - 1] < self.cuts[i] - s else i


class Layout:
    def __init__(self, structure: Structure, *, unloaded: bool = False) -> None:
        """With `unloaded`, each law is replaced by its slope at zero."""
        self.structure = structure
        self.geometry = geometry_of(structure)
        self.functions = Functions(unloaded)
        self.node_joint = {name: j for j, name in enumerate(self.geometry.nodes)}
        self.spans: dict[str, Span] = {}
        # One entry per segment.
        self.member: list[str] = []
        self.dofs: list[tuple[int, int, int, int, int, int]] = []
        self.shape: list[tuple[float, ...]] = []  # s at both ends, then the member's Axis
        self.profiles: list[tuple[Any, ...]] = []
        # Profiles given as functions: (profile, member, fit).
        self.fitted: list[tuple[str, str, Piecewise]] = []
        self.springs: dict[int, float] = {}
        # The part of those that is given as numbers. The rest are the stand-ins of laws.
        self.plain_springs: dict[int, float] = {}
        self.joint_angle: dict[int, float] = {}
        self.supported: dict[int, Support] = {}
        # Per spring of a hinge: the member's own rotation, the joint's, and the stiffness.
        self.hinges: list[tuple[int, int, float]] = []
        self.laws: list[Placed] = []
        self.curves: dict[str, CurvedAxis] = {}
        self.is_bowed = False

        cuts = find_cuts(structure, self.functions)
        self.joints = len(self.node_joint)
        self.size = 3 * (self.joints + sum(len(positions) - 2 for positions in cuts.values()))
        for name, member in self.geometry.members.items():
            if name in cuts or name in self.geometry.elaborate or isinstance(member, Bar):
                self._add_member(name, member, cuts.get(name) or [0.0, self.geometry.axes[name].length])
            else:
                self._add_whole(name, member)
        for support in structure.supports:
            self._add_support(support)
        if not self.geometry.is_beam:
            self._align_joints()
        self.held_for_user = self.geometry.is_beam and self._hold_axially()

    def _add_whole(self, name: str, member: Member) -> None:
        """A plain member that is one segment, as most are."""
        a = 3 * self.node_joint[member.start]
        b = 3 * self.node_joint[member.end]
        axis = self.geometry.axes[name]
        section = member.section
        bed = member.foundation
        self.spans[name] = Span(len(self.dofs), [0.0, axis.length])
        self.member.append(name)
        self.dofs.append((a, a + 1, a + 2, b, b + 1, b + 2))
        self.shape.append((0.0, axis.length, *axis))
        self.profiles.append((section.EI, section.EI, section.EA, section.EA, section.GAs, section.GAs, bed, bed, 0, 0))

    def _add_member(self, name: str, member: Member | Bar, cuts: list[float]) -> None:
        self.spans[name] = Span(len(self.dofs), cuts)
        axis = self.geometry.axes[name]
        last = len(cuts) - 1
        hinged = self._hinged(name, ("start", "end") if isinstance(member, Bar) else member.hinges)
        joints = [self.node_joint[member.start], *range(self.joints, self.joints + last - 1)]
        joints.append(self.node_joint[member.end])
        self.joints += last - 1
        values = self._profile_values(name, member, axis.length)
        for i, (s, e) in enumerate(pairwise(cuts)):
            a = 3 * joints[i]
            b = 3 * joints[i + 1]
            turn_a = self._own_rotation(name, a + 2, hinged[i], 1) if i in hinged else a + 2
            # Within a member, one spring serves both sides of its hinge.
            apart = i + 1 in hinged and (i + 1 == last or not hinged[i + 1])
            turn_b = self._own_rotation(name, b + 2, hinged[i + 1], -1) if apart else b + 2
            self.member.append(name)
            self.dofs.append((a, a + 1, turn_a, b, b + 1, turn_b))
            self.shape.append((s, e, *axis))
            ends: tuple[float, ...] = ()
            for value in values:
                ends += (value, value) if type(value) is float else end_values(value, s, e, 0, axis.length)
            self.profiles.append(ends)
        if isinstance(axis, CurvedAxis):
            self.curves[name] = axis
            self.fitted.append(("curve", name, axis.curve.angle.derivative()))
        for field, value in member_profiles(member).items():
            if isinstance(value, Law) and not self.functions.unloaded:
                self._add_law(name, field, value)

    def _hinged(self, name: str, hinges: tuple[Any, ...]) -> dict[int, Any]:
        """The spring of each cut that has a hinge, which is zero if it turns freely."""
        found: dict[int, Any] = {}
        for hinge in hinges:
            s = distance(hinge_place(hinge), self.geometry.axes[name].length, "A hinge")
            spring = hinge.kr if isinstance(hinge, Hinge) else 0.0
            if self.functions.unloaded:
                spring = self.functions.stiffness(spring, "kr", self.geometry.label("Hinge kr", name), 1.0)
            if found.setdefault(self.spans[name].cut_at(s), spring) != spring:
                raise ModelError(f"Two different hinges lie at {self.geometry.describe(name, s)}. Keep one.")
        return {cut: spring for cut, spring in found.items() if spring != inf}

    def _own_rotation(self, name: str, joint: int, spring: float | Law, side: int) -> int:
        """`side` is +1 if the member lies after its hinge, and -1 if before."""
        own = self.size
        self.size = self.size + 1
        if spring:
            what = self.geometry.label("Hinge kr", name)
            self.hinges.append((own, joint, self.functions.stiffness(spring, "kr", what, 1.0)))
            if isinstance(spring, Law):
                self._add_spring_law("hinge", spring, "kr", what, 1.0, (own, joint)[::side])
        return own

    def _add_spring_law(self, role: str, law: Law, field: str, what: str, size: float, dofs: tuple[int, ...]) -> None:
        traced = self.functions.law(law, field, what, size)
        code, data = traced.response(gives_force=True)
        self.laws.append(Placed(role, traced, code, np.append(0.0, data), -1, dofs))

    def _add_law(self, name: str, field: str, law: Law) -> None:
        span = self.spans[name]
        length = self.geometry.axes[name].length
        traced = self.functions.law(law, field, self.geometry.label(field, name), length)
        if not law.inverse and not traced.varies and self._strains_evenly(name):
            # Its ends give its strain, so the law needs no inverse, and may go slack or yield.
            code, data = traced.response(gives_force=True)
            dofs = self.dofs[span.first]
            self.laws.append(Placed("bar", traced, code, np.append(0.0, data), span.first, (*dofs[:2], *dofs[3:5])))
            return
        code, data = traced.response(gives_force=field == "foundation")
        self.laws += [Placed(field, traced, code, data, segment) for segment in range(*self.segments_of(name))]

    def _strains_evenly(self, name: str) -> bool:
        """Whether this is a Bar with nothing along it but an even temperature."""
        if not isinstance(self.geometry.members[name], Bar) or len(self.spans[name].cuts) > 2:
            return False
        return name not in self._unevenly_loaded

    @cached_property
    def _unevenly_loaded(self) -> set[str]:
        return {
            name
            for load in self.structure.loads
            if isinstance(load, Distributed)
            or (isinstance(load, Temperature) and not type(load.alpha) is type(load.uniform) is float)
            for name, _, _ in self.geometry.loaded(load)
        }

    @cached_property
    def extent(self) -> float:
        """The length of the longest member."""
        return max(axis.length for axis in self.geometry.axes.values())

    def _profile_values(self, name: str, member: Member | Bar, length: float) -> list[Profile]:
        """The member's PROFILES. A function is set aside, and leaves its largest value here to give the scale."""
        if isinstance(member, Bar):
            values: list[Any] = [inf, member.EA, inf, 0.0, 0.0]
        else:
            self.is_bowed |= member.imperfection is not None
            values = [0.0 if value is None else value for value in member_profiles(member).values()]
        for i, value in enumerate(values):
            if isinstance(value, Law):
                what = self.geometry.label(PROFILES[i], name)
                value = values[i] = self.functions.stiffness(value, PROFILES[i], what, length)
            if callable(value):
                field = PROFILES[i]
                what = self.geometry.label(PROFILES[i], name)
                fit = self.functions.fit(value, 0.0, length, what)
                values[i] = checked_size(field, fit, what)
                self.fitted.append((field, name, fit))
        return values

    def segments_of(self, name: str) -> tuple[int, int]:
        """A member's first segment, and the one after its last."""
        span = self.spans[name]
        return span.first, span.first + len(span.cuts) - 1

    def ends_at(self, spot: Spot) -> list[tuple[int, int]]:
        """The segment ends that a place names, each as (segment, 0 for its start or 1 for its end)."""
        if spot.member is None:
            return self.joint_ends(self.node_joint[str(spot.node)])
        span = self.spans[spot.member]
        cut = span.cut_at(spot.s)
        before = [(span.first + cut - 1, 1)] if cut else []
        return before + ([(span.first + cut, 0)] if cut < len(span.cuts) - 1 else [])

    def joint_at(self, spot: Spot) -> int:
        if spot.node is not None:
            return self.node_joint[spot.node]
        segment, end = self.ends_at(spot)[0]
        return self.dofs[segment][3 * end] // 3

    @cached_property
    def _end_joints(self) -> list[int]:
        """Each end's joint, where end 2i is the start of segment i."""
        return [dofs[first] // 3 for dofs in self.dofs for first in (0, 3)]

    @cached_property
    def _ends_by_joint(self) -> list[int]:
        return sorted(range(len(self._end_joints)), key=self._end_joints.__getitem__)

    def joint_ends(self, joint: int) -> list[tuple[int, int]]:
        order = self._ends_by_joint
        first, last = (bisect_left(order, number, key=self._end_joints.__getitem__) for number in (joint, joint + 1))
        return [divmod(end, 2) for end in order[first:last]]

    def is_inner_hinge(self, spot: Spot) -> bool:
        return spot.node is None and len({self.dofs[i][3 * e + 2] for i, e in self.ends_at(spot)}) > 1

    def _add_support(self, support: Support) -> None:
        spot = self.geometry.locate(support.at, "A support")
        joint = self.joint_at(spot)
        if support.kr and self.is_inner_hinge(spot):
            raise ModelError(
                f"The support at {support.at!r} resists rotation at a hinge, whose two sides turn apart. "
                "Move it to one side, or leave kr out."
            )
        self.supported.setdefault(joint, support)
        if (support.kx or support.ky) and not isclose(self.joint_angle.setdefault(joint, support.angle), support.angle):
            raise ModelError(f"Two supports at {support.at!r} have different angles. Make them one Support.")
        springs: tuple[Any, ...] = support.kx, support.ky, support.kr
        for dof, stiffness in enumerate(springs, 3 * joint):
            if isinstance(law := stiffness, Law):
                field = ("kx", "ky", "kr")[dof % 3]
                what = f"{field} of the support at {support.at!r}"
                stiffness = self.functions.stiffness(law, field, what, self.extent)
                if not self.functions.unloaded:
                    self._add_spring_law("spring", law, field, what, self.extent, (dof,))
            elif stiffness:
                self.plain_springs[dof] = self.plain_springs.get(dof, 0.0) + stiffness
            if stiffness:
                self.springs[dof] = self.springs.get(dof, 0.0) + stiffness

    def _align_joints(self) -> None:
        """Give each unsupported joint between just two segments the axes of one of them.

        In other axes, the rounding of a large deflection would pass for a stretch of a straight line. Where that line
        is held stiffly, the stretch is a large force. Whether the two are in line is not asked, since the axes must
        not jump as `vary` moves a node.
        """
        an_end = {joint: end for end, joint in enumerate(self._end_joints)}
        for joint, count in Counter(self._end_joints).items():
            if count == 2 and joint not in self.supported:
                segment, side = divmod(an_end[joint], 2)
                axis = self.geometry.axes[self.member[segment]]
                self.joint_angle[joint] = axis.angle + axis.curvature * self.shape[segment][side]

    def _hold_axially(self) -> bool:
        """Hold the left end of a Beam that nothing else holds along its axis."""
        for dof in self.springs:
            angle = self.joint_angle.get(dof // 3, 0.0)
            if abs((cos(angle), sin(angle), 0.0)[dof % 3]) > 1e-12:
                return False
        self.springs[self.axial_hold] = inf
        return True

    @property
    def axial_hold(self) -> int:
        """The freedom of a Beam's left end that lies most nearly along x."""
        return 0 if abs(cos(self.joint_angle.get(0, 0.0))) > 0.5 else 1

    def topology(self) -> tuple[object, ...]:
        """Equal for layouts whose equations have the same unknowns."""
        held = tuple(sorted(dof for dof, k in self.springs.items() if k == inf))
        return tuple(self.dofs), held, tuple(hinge[:2] for hinge in self.hinges)


def checked_size(field: str, fit: Piecewise, what: str) -> float:
    s, values = fit.samples()
    size = float(abs(values).max())
    if field == "imperfection":
        if abs(values[1:, 0] - values[:-1, -1]).max(initial=0) > 1e-4 * size:
            raise ModelError(f"{what} jumps, which would tear the axis. Make it continuous.")
    elif values.min() < -1e-11 * size if field == "foundation" else values.min() <= 1e-12 * size:
        raise ModelError(
            f"{what} falls to {values.min():.3g} at s = {s.flat[values.argmin()]:.6g}. "
            + ("Keep it positive everywhere." if values.min() <= 1e-20 * size else "Keep it above 1e-12 of its peak.")
        )
    return size
