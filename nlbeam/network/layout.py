"""A structure split into segments and joints, in the user's units.

This step is plain Python, since a sweep runs it once per case. Joint j has the degrees of freedom 3j, 3j + 1 and
3j + 2, in the axes of its support. Each hinged end gets a rotation of its own, numbered after those.
"""

from bisect import bisect_left
from functools import cached_property
from itertools import pairwise
from math import cos, inf, isclose, sin
from typing import Any, NamedTuple

from nlbeam.errors import ModelError
from nlbeam.network.cuts import Functions, find_cuts
from nlbeam.structure.geometry import Spot
from nlbeam.structure.members import Bar, Member
from nlbeam.structure.places import distance
from nlbeam.structure.profiles import Profile, end_values
from nlbeam.structure.resolve import Piecewise
from nlbeam.structure.structures import Structure, geometry_of, member_profiles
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
    def __init__(self, structure: Structure) -> None:
        self.structure, self.geometry = structure, geometry_of(structure)
        self.functions = Functions()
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
        self.joint_angle: dict[int, float] = {}
        self.supported: dict[int, Support] = {}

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
        self.held_for_user = self.geometry.is_beam and self._hold_axially()

    def _add_whole(self, name: str, member: Member) -> None:
        """A plain member that is one segment, as most are."""
        a, b = 3 * self.node_joint[member.start], 3 * self.node_joint[member.end]
        axis, section, bed = self.geometry.axes[name], member.section, member.foundation
        self.spans[name] = Span(len(self.dofs), [0.0, axis.length])
        self.member.append(name)
        self.dofs.append((a, a + 1, a + 2, b, b + 1, b + 2))
        self.shape.append((0.0, axis.length, *axis))
        self.profiles.append((section.EI, section.EI, section.EA, section.EA, section.GAs, section.GAs, bed, bed, 0, 0))

    def _add_member(self, name: str, member: Member | Bar, cuts: list[float]) -> None:
        span = self.spans[name] = Span(len(self.dofs), cuts)
        axis, last = self.geometry.axes[name], len(cuts) - 1
        hinges = ("start", "end") if isinstance(member, Bar) else member.hinges
        hinged = {span.cut_at(distance(at, axis.length, "A hinge")) for at in hinges} if hinges else ()
        joints = [self.node_joint[member.start], *range(self.joints, self.joints + last - 1)]
        joints.append(self.node_joint[member.end])
        self.joints += last - 1
        values = self._profile_values(name, member, axis.length)
        for i, (s, e) in enumerate(pairwise(cuts)):
            a, b = 3 * joints[i], 3 * joints[i + 1]
            turn_a = self._own_rotation() if i in hinged else a + 2
            turn_b = self._own_rotation() if i + 1 in hinged else b + 2
            self.member.append(name)
            self.dofs.append((a, a + 1, turn_a, b, b + 1, turn_b))
            self.shape.append((s, e, *axis))
            ends: tuple[float, ...] = ()
            for value in values:
                ends += (value, value) if type(value) is float else end_values(value, s, e, 0, axis.length)
            self.profiles.append(ends)

    def _own_rotation(self) -> int:
        self.size += 1
        return self.size - 1

    def _profile_values(self, name: str, member: Member | Bar, length: float) -> list[Profile]:
        """The member's PROFILES. A function is set aside, and leaves its largest value here to give the scale."""
        if isinstance(member, Bar):
            values: list[Profile] = [inf, member.EA, inf, 0.0, 0.0]
        else:
            values = [0.0 if value is None else value for value in member_profiles(member).values()]
        for i, value in enumerate(values):
            if callable(value):
                field, what = PROFILES[i], self.geometry.label(PROFILES[i], name)
                fit = self.functions.fit(value, 0.0, length, what)
                values[i] = _checked_size(field, fit, what)
                self.fitted.append((field, name, fit))
        return values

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
    def _ends_by_joint(self) -> tuple[list[int], list[int]]:
        """Each end's joint, where end 2i is the start of segment i, and the ends sorted by that."""
        joints = [dof // 3 for dofs in self.dofs for dof in dofs[::3]]
        return joints, sorted(range(len(joints)), key=joints.__getitem__)

    def joint_ends(self, joint: int) -> list[tuple[int, int]]:
        joints, order = self._ends_by_joint
        first, last = (bisect_left(order, number, key=joints.__getitem__) for number in (joint, joint + 1))
        return [divmod(end, 2) for end in order[first:last]]

    def _add_support(self, support: Support) -> None:
        spot = self.geometry.locate(support.at, "A support")
        joint = self.joint_at(spot)
        if support.kr and spot.node is None and len({self.dofs[i][3 * e + 2] for i, e in self.ends_at(spot)}) > 1:
            raise ModelError(
                f"The support at {support.at!r} resists rotation at a hinge, whose two sides turn apart. "
                "Move it to one side, or leave kr out."
            )
        self.supported.setdefault(joint, support)
        if (support.kx or support.ky) and not isclose(self.joint_angle.setdefault(joint, support.angle), support.angle):
            raise ModelError(f"Two supports at {support.at!r} have different angles. Make them one Support.")
        for dof, stiffness in enumerate((support.kx, support.ky, support.kr), 3 * joint):
            if stiffness:
                self.springs[dof] = self.springs.get(dof, 0.0) + stiffness

    def _hold_axially(self) -> bool:
        """Hold the left end of a Beam that nothing else holds along its axis."""
        for dof in self.springs:
            angle = self.joint_angle.get(dof // 3, 0.0)
            if abs((cos(angle), sin(angle), 0.0)[dof % 3]) > 1e-12:
                return False
        self.springs[0 if abs(cos(self.joint_angle.get(0, 0.0))) > 0.5 else 1] = inf
        return True

    def topology(self) -> tuple[object, ...]:
        """Equal for layouts whose equations have the same unknowns."""
        return tuple(self.dofs), tuple(sorted(dof for dof, k in self.springs.items() if k == inf))


def _checked_size(field: str, fit: Piecewise, what: str) -> float:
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
