"""The left half of a symmetric structure, with the supports on the axis that stand in for the right half."""

from collections.abc import Iterator
from dataclasses import replace
from math import cos, inf, sin
from typing import Any, cast

import numpy as np

from nlbeam.classical.carrying import Carry
from nlbeam.classical.load_cases import carried, components, in_global_axes, mirror_signs, placed
from nlbeam.classical.mirror import Mirror, Springs
from nlbeam.errors import ModelError
from nlbeam.network.build import network_of
from nlbeam.network.redundancy import find_redundancy
from nlbeam.structure.geometry import Spot
from nlbeam.structure.loads import Distributed, Load, Moment, PointLoad, Settlement, Temperature
from nlbeam.structure.members import Bar, Member, hinge_place
from nlbeam.structure.places import Place, distance
from nlbeam.structure.profiles import SAME_PLACE, Profile, evaluate
from nlbeam.structure.section import VISCOUS, Section
from nlbeam.structure.structures import Beam, Frame, Structure
from nlbeam.structure.supports import Clamp, Pin, Roller, Support

# A Bar that the axis cuts is clamped there in the symmetric half, so it becomes a Member. This is its EI over EA l².
STIFF_BAR = 1e8
OF_MOTION = ("mass", "rotary", "density", *VISCOUS)
FREE = Springs(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


def half_structure(mirror: Mirror, case: Structure, parity: int) -> Structure:
    """For the symmetric (parity 1) or the antisymmetric (parity −1) load case."""
    half = _Half(mirror, parity)
    supports = [*half.own_supports(), *half.axis_supports()]
    loads = [part for load in case.loads for part in half.loads(load) if any(v != 0 for v in components(part).values())]
    if mirror.geometry.is_beam:
        beam: Any = half.members["beam"]
        return Beam(mirror.axis, beam.section, tuple(supports), tuple(loads), hinges=beam.hinges)
    frame = Frame(half.nodes, half.members, tuple(supports), tuple(loads))
    _check_columns(frame, mirror.columns)
    return frame


class _Half:
    """`kept` carries positions on each member, or on its left part, to the half."""

    def __init__(self, mirror: Mirror, parity: int) -> None:
        self.mirror = mirror
        self.geometry = mirror.geometry
        self.parity = parity
        self.nodes = {name: xy for name, xy in self.geometry.nodes.items() if xy[0] <= mirror.axis + mirror.slack}
        self.on_axis = {
            name: mirror.supports.get(Spot(name, None, 0.0), FREE) for name in self.nodes if mirror.nodes[name] == name
        }
        self.members: dict[str, Member | Bar] = {}
        self.kept: dict[str, Carry] = {}
        self.cut_nodes: dict[str, str] = {}
        # The nodes on the axis across which a moment passes.
        self.rigid: set[str] = set()
        for name in self.geometry.members:
            self._add_member(name)

    def _add_member(self, name: str) -> None:
        mirror = self.mirror
        member = self.geometry.members[name]
        length = self.mirror.length(name)
        x = self.geometry.axes[name].points(np.linspace(0, length, 65))[0] - mirror.axis
        if name in mirror.columns:
            self.kept[name] = Carry((0.0, length), (0.0, length))
            self.members[name] = self._column(name)
        elif x.max() <= 1e3 * mirror.slack:
            self.kept[name] = Carry((0.0, length), (0.0, length))
            self.members[name] = self._part(name, member.start, member.end)
        elif x.min() < -1e3 * mirror.slack:
            s = length / 2 if mirror.members[name].member == name else length * x[0] / (x[0] - x[-1])
            node = self._cut_node(name, s)
            self.kept[name] = Carry((0.0, s), (0.0, s)) if x[0] < 0 else Carry((s, length), (0.0, length - s))
            self.members[name] = self._part(name, *((member.start, node) if x[0] < 0 else (node, member.end)))

    def _cut_node(self, name: str, s: float) -> str:
        """A new node where the axis cuts a member. Two crossed bars share one, which changes neither's force."""
        image = self.mirror.members[name].member
        member = self.geometry.members[name]
        if image != name and not isinstance(member, Bar):
            raise ModelError(
                f"The members {name!r} and {image!r} cross the axis without a joint, so no supports can stand in for "
                "one half. Join them at a node on the axis, or solve the two load cases whole."
            )
        node = self.cut_nodes.get(image, f"{name} axis")
        while image not in self.cut_nodes and node in self.geometry.nodes:
            node += "'"
        self.cut_nodes[name] = node
        self.nodes[node] = self.mirror.axis, float(self.geometry.axes[name].points(s)[1])
        middle = self.mirror.snap(name, s)
        self.on_axis[node] = self.mirror.supports.get(Spot(None, name, middle), FREE)
        if image == name and middle not in self.mirror.hinges[name]:
            self.rigid.add(node)
        return node

    def _part(self, name: str, start: str, end: str) -> Member | Bar:
        member = self.geometry.members[name]
        carry = self.kept[name]
        length = self.mirror.length(name)
        if isinstance(member, Bar):
            EA = carry.profile(cast(Profile, member.EA), (0.0, length))
            if self.parity < 0 or self.cut_nodes.get(name) not in self.rigid:
                return Bar(start, end, EA)
            section = Section(self._bar_bending(name), EA)
            return Member(start, end, section, hinges=("start" if start == member.start else "end",))
        hinges = {distance(hinge_place(at), length, "A hinge") for at in member.hinges}
        for node, s in ((member.start, 0.0), (member.end, length)):
            if self.mirror.nodes[node] == node:
                if s in self.mirror.hinges[name]:
                    hinges.add(s)
                else:
                    self.rigid.add(node)
        places = [self._position(name, s) for s in sorted(hinges) if self._holds(name, s) and not self._is_cut(name, s)]
        section = member.section
        # Nothing checks that the masses are symmetric, so a half has none, and cannot give a wrong frequency.
        arguments = {key: value for key, value in section._arguments().items() if key not in OF_MOTION}
        if name in self.cut_nodes:
            arguments = {key: carry.profile(value, (0.0, length)) for key, value in arguments.items()}
        section = (getattr(Section, section._shape[0]) if section._shape else Section)(**arguments)
        return Member(start, end, section, hinges=tuple(places), radius=member.radius)

    def _bar_bending(self, name: str) -> float:
        """An EI that keeps the stand-in for a cut Bar as good as straight."""
        sizes = [0.0]
        for key, member in self.geometry.members.items():
            length = self.mirror.length(key)
            span = self.mirror.length(name)
            field, scale = (member.EA, span**2) if isinstance(member, Bar) else (member.section.EI, 1.0)
            sizes.append(scale * float(evaluate(cast(Profile, field), np.array(length / 2), 0.0, length)))
        return STIFF_BAR * (max(size for size in sizes if size < inf) or 1.0)

    def _column(self, name: str) -> Member | Bar:
        """Half of it. It only stretches in the symmetric case, and only bends in the other."""
        member = self.geometry.members[name]
        length = self.mirror.length(name)

        def halved(value: Any) -> Any:
            return self.kept[name].profile(value, (0.0, length), 0.5)

        if self.parity > 0:
            return Bar(member.start, member.end, halved(member.EA if isinstance(member, Bar) else member.section.EA))
        if isinstance(member, Bar):
            return Bar(member.start, member.end, inf)
        section = Section(halved(member.section.EI), inf, halved(member.section.GAs))
        return Member(member.start, member.end, section, hinges=member.hinges)

    def _holds(self, name: str, s: float) -> bool:
        if name not in self.kept:
            return False
        a, b = self.kept[name].source
        slack = SAME_PLACE * self.mirror.length(name)
        return a - slack <= s <= b + slack

    def _is_cut(self, name: str, s: float) -> bool:
        length = self.mirror.length(name)
        ends = [end for end in self.kept[name].source if 0 < end < length]
        return any(abs(s - end) <= 10 * SAME_PLACE * length for end in ends)

    def _position(self, name: str, s: float) -> float | str:
        carry = self.kept[name]
        return {carry.source[0]: "start", carry.source[1]: "end"}.get(s, s - carry.source[0])

    def _node_place(self, node: str) -> Place:
        return self.nodes[node][0] if self.geometry.is_beam else node

    def _find(self, spot: Spot) -> tuple[Place, bool] | None:
        """The place on the half, and whether it lies on the axis."""
        if spot.member is None:
            return (self._node_place(str(spot.node)), spot.node in self.on_axis) if spot.node in self.nodes else None
        name = spot.member
        self._check_uncrossed(name)
        if name in self.cut_nodes and self._is_cut(name, spot.s):
            return self._node_place(self.cut_nodes[name]), True
        if not self._holds(name, spot.s):
            return None
        return spot.s if self.geometry.is_beam else (name, self._position(name, spot.s)), name in self.mirror.columns

    def _check_uncrossed(self, name: str) -> None:
        if name in self.cut_nodes and self.mirror.members[name].member != name:
            raise ModelError(
                f"The Bar {name!r} crosses the axis at a slant, and has a load or a support along it, so no supports "
                "can stand in for one half. Move that to its nodes, or solve the two load cases whole."
            )

    def own_supports(self) -> Iterator[Support]:
        """Those that are not at a node on the axis."""
        mirror = self.mirror
        for spot in {**mirror.supports, **dict.fromkeys(map(mirror.image, mirror.supports))}:
            if (found := self._find(spot)) is None:
                continue
            at, on_axis = found
            springs = mirror.supports.get(spot, FREE)
            if not on_axis:
                kx = springs.kx
                ky = springs.ky
                if not springs.angle:
                    # A horizontal restraint with no mirror image carries no force, and serves the antisymmetric half.
                    kx = (min if self.parity > 0 else max)(kx, mirror.supports.get(mirror.image(spot), FREE).kx)
                yield from _support(at, kx, ky, springs.kr, springs.angle)
            elif spot.member in self.mirror.columns:
                kx, ky, kr = (k / 2 for k in springs[3:])
                yield from _support(at, 0.0, ky, 0.0) if self.parity > 0 else _support(at, kx, 0.0, kr)

    def axis_supports(self) -> Iterator[Support]:
        carried_by_column = self._carried_by_column()
        for node, springs in self.on_axis.items():
            at = self._node_place(node)
            kx, ky, kr = (k / 2 for k in springs[3:])
            if self.parity > 0:
                yield from _support(at, inf, ky, inf if node in self.rigid else 0.0)
            else:
                yield from _support(at, kx, 0.0 if node in carried_by_column else inf, kr)

    def _carried_by_column(self) -> set[str]:
        """All nodes but one of each run of columns. Being inextensible, the run needs one vertical support."""
        runs: dict[str, list[str]] = {}
        for name in self.mirror.columns:
            start = self.members[name].start
            end = self.members[name].end
            run = list(dict.fromkeys(runs.get(start, [start]) + runs.get(end, [end])))
            runs |= dict.fromkeys(run, run)
        return {
            node
            for node, run in runs.items()
            if node != min(run, key=lambda other: (not self.on_axis[other].ky, self.nodes[other][1]))
        }

    def loads(self, load: Any) -> Iterator[Load]:
        """The part of a load that acts on the half. Forces on the axis are shared with the other half."""
        if not isinstance(load, PointLoad):
            yield from self._spread_loads(load)
            return
        spot = self.mirror.spot(load.at, couple=isinstance(load, Moment))
        if found := self._find(spot):
            if isinstance(load, Settlement):
                yield self._settlement(load, spot, found[0])
            else:
                yield replace(load, at=found[0], **{k: v / (1 + found[1]) for k, v in components(load).items()})

    def _settlement(self, load: Settlement, spot: Spot, at: Place) -> Settlement:
        """In the axes of the half's support."""
        springs = self.mirror.supports[spot]
        moved = in_global_axes(self.mirror, load, spot)
        c = cos(springs.angle)
        s = sin(springs.angle)
        ux = c * moved.ux + s * moved.uy
        uy = c * moved.uy - s * moved.ux
        return replace(load, at=at, ux=ux * bool(springs.kx), uy=uy * bool(springs.ky))

    def _spread_loads(self, load: Distributed | Temperature) -> Iterator[Load]:
        for name, start, end in self.geometry.loaded(load):
            if isinstance(load, Distributed):
                self._check_uncrossed(name)
            if name not in self.kept or (part := self.kept[name].within(start, end)) is None:
                continue
            factors: dict[str, float] = dict.fromkeys(components(load), 1.0)
            if name in self.mirror.columns:
                share = 0.5 if isinstance(load, Distributed) else 1.0
                factors = {key: share * (sign == self.parity) for key, sign in mirror_signs(load, False).items()}
            if isinstance(load, Temperature) and isinstance(self.geometry.members[name], Bar):
                factors["difference"] = 0.0
            place = placed(load, None if self.geometry.is_beam else name, part.target, self.kept[name].target[1])
            yield carried(load, part, (start, end), factors, **place)


def _support(at: Place, kx: float, ky: float, kr: float, angle: float = 0.0) -> list[Support]:
    """Under its usual name, if it has one. A support that holds nothing is left out."""
    if (kx, ky, kr) == (0, inf, 0):
        return [Roller(at, angle)]
    if kx == ky == inf and kr in (0, inf):
        return [Clamp(at) if kr else Pin(at)]
    return [Support(at, kx, ky, kr, angle)] if kx or ky or kr else []


def _check_columns(frame: Frame, columns: list[str]) -> None:
    """Where only the limit of a uniform EA decides a column's force, a half cannot be given its true share."""
    if not columns:
        return

    def open_forces(structure: Frame) -> int:
        redundancy = find_redundancy(network_of(structure))
        return len(redundancy.locks) if redundancy else 0

    stretchy = {name: Member(frame.members[name].start, frame.members[name].end, Section(1.0, 1.0)) for name in columns}
    if open_forces(frame) != open_forces(replace(frame, members={**frame.members, **stretchy})):
        raise ModelError(
            f"The member {columns[0]!r} on the axis shares its axial force with inextensible members, in a way that a "
            "half structure cannot show. Give the members an EA, or solve the two load cases whole."
        )
