"""The conditions at the joints of a network in space.

Their unknowns are the motions of the joints, the stretches and forces of the links, and the warping at the joints.
A joint's conditions are its balance and the length of its quaternion. A link's are its gaps and its springs' laws.
Each end of a segment keeps to its joint. The start takes over the quaternion's length too, which then stays as it is.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.factor import block_index, joined, scatter
from nlbeam.engine.problem import Conditions
from nlbeam.mechanics.joints import LOCK, SENSES
from nlbeam.mechanics.scales import Kind
from nlbeam.mechanics.spatial.elements import (
    GAPS,
    JOINT_SIZE,
    BarCode,
    Bodies,
    DependentCode,
    Elements,
    FarEnds,
    Links,
    SpringCode,
    Traced,
)
from nlbeam.mechanics.spatial.rates import COMPONENT
from nlbeam.models.rod import FORCE, FORCES, LOAD_SIZE, MOTION, MOVED, ROD_FIELDS, SMALL_TURN, TURN, WARP, WARP_FORCE
from nlbeam.network.laws import Group
from nlbeam.network.spatial.functions import SITE_COLUMNS
from nlbeam.network.spatial.layout import GROUND
from nlbeam.network.spatial.loading import Component
from nlbeam.network.spatial.network import SpatialNetwork
from nlbeam.network.spatial.sampling import LOADS, POINT_POWERS, cases_of

MOTION_KINDS = np.repeat([Kind.DISPLACEMENT, Kind.ROTATION], [3, 4])
_LINK_KINDS = np.repeat(list(Kind), 3)


def spring_weights(stiffness: Array, part: Array | None = None) -> tuple[Array, Array]:
    """a and b in a × stretch = b × force, for a `part` of the stiffness or for all.

    For all they add up to 1, so a spring of any stiffness keeps its digits.
    """
    is_rigid = stiffness == np.inf
    softness = 1 / (1 + stiffness)
    return is_rigid + np.where(is_rigid, 0.0, stiffness if part is None else part) * softness, softness


def _by_element(loads: Array) -> Array:
    """From (case, 2, element, number) to (case, element, row), with the constant numbers before the scaled ones."""
    return np.concatenate([loads[:, 0], loads[:, 1]], axis=-1)


class SpatialJoints:
    """Numeric arrays have a leading axis: of one, or of the network's cases.

    A joint's or a link's conditions have the same numbers as its unknowns.
    """

    def __init__(self, network: SpatialNetwork, exact: bool) -> None:
        layout = network.layout
        self.network = network
        self.exact = exact
        self.cases = len(network.layouts)
        self.has_warping = bool(layout.warp_springs)
        self.fields = ROD_FIELDS + 2 * self.has_warping
        self.locks = network.redundancy.locks if network.redundancy else np.zeros(0, int)

        of_joints = np.tile(MOTION_KINDS, layout.joints)
        of_links = np.tile(_LINK_KINDS, len(layout.links))
        self.kinds = np.concatenate([of_joints, of_links, np.full(len(layout.warp_springs), Kind.ROTATION)])
        self.motions = np.arange(len(of_joints)).reshape(-1, JOINT_SIZE)
        self.stretches, self.forces = len(of_joints) + np.arange(len(of_links)).reshape(-1, 2, 6).swapaxes(0, 1)
        self.warps = np.arange(len(of_joints) + len(of_links), len(self.kinds))
        self.end_joints = np.array(layout.end_joints)
        self.end_warps = np.array(layout.end_warps)
        self.link_joints = np.array([link[:2] for link in layout.links], int).reshape(-1, 2)

        # The states (segment, end, field) among the ends, and each segment's conditions.
        self.states = len(self.kinds) + np.arange(2 * network.segments * self.fields).reshape(-1, 2, self.fields)
        self.keeping = len(self.kinds) + np.arange(network.segments * self.fields).reshape(-1, self.fields)
        self.size = len(self.kinds) + self.keeping.size

    def per_case(self, numbers: Array) -> Array:
        return numbers if self.network.unit_length.ndim else numbers[None]

    @property
    def _plain_springs(self) -> Array:
        network = self.network
        return self.per_case(network.plain_springs if network.laws else network.springs)

    @cached_property
    def _linear(self) -> tuple[tuple[Array, Array], Array]:
        """The index and the values of the terms that are linear."""
        network = self.network
        motions = self.motions[self.end_joints]
        start = self.keeping[:, MOTION]
        kept = MOVED if self.exact else slice(SMALL_TURN.stop)
        end = self.keeping[:, FORCES][:, kept]
        stiff, soft = spring_weights(self.per_case(network.springs), self._plain_springs)
        tangents = self.per_case(network.tangents)[:, self.locks]
        locked = block_index(start[self.locks, MOVED], self.states[self.locks, 0, FORCE])
        terms: list[tuple[Array, Array, Array | float]] = [
            (motions[..., :6], self.states[..., FORCES], SENSES[:, None]),
            (start, self.states[:, 0, MOTION], 1.0),
            (start, motions[:, 0], -1.0),
            (end, self.states[:, 1, kept], 1.0),
            (end, motions[:, 1, kept], -1.0),
            (self.forces, self.stretches, stiff),
            (self.forces, self.forces, -soft),
            (*locked, -LOCK * (tangents[..., :, None] * tangents[..., None, :]).reshape(self.cases, -1)),
        ]
        if self.has_warping:
            stiff, soft = spring_weights(self.per_case(network.warp_springs))
            warps = self.warps[self.end_warps]
            terms += [
                (self.keeping[:, ROD_FIELDS:], self.states[..., WARP], 1.0),
                (self.keeping[:, ROD_FIELDS:], warps, -1.0),
                (self.warps, self.warps, stiff),
                (warps, self.states[..., WARP_FORCE], soft[:, self.end_warps] * SENSES),
            ]
        values = [np.full((self.cases, *rows.shape), value).reshape(self.cases, -1) for rows, _, value in terms]
        return joined(*(term[:2] for term in terms)), np.concatenate(values, axis=1)

    @cached_property
    def _preloads(self) -> Array:
        """(case, 2, condition): what the locks' constant and scaled forces add."""
        preloads = np.zeros((self.cases, 2, self.size))
        forces = self.per_case(self.network.lock_forces)[..., None]
        tangents = self.per_case(self.network.tangents)[:, None, self.locks]
        preloads[..., self.keeping[self.locks, MOVED]] = LOCK * forces * tangents
        return preloads

    def _prestress(self, name: str, *shape: int) -> Array:
        each = (getattr(one, name) if one else np.zeros((2, *shape)) for one in self.network.prestresses)
        return _by_element(np.array(list(each)))

    @cached_property
    def loads(self) -> list[Elements]:
        """Those that are given as numbers, and then the dependent ones."""
        loads = _by_element(self.per_case(self.network.forces))
        given = Bodies(self.motions, self.motions, self.exact, loads, self._prestress("levers", len(self.motions), 9))
        return [given, *map(self._dependent, self.groups("load", "slope"))]

    @cached_property
    def links(self) -> Elements:
        network = self.network
        motions = np.where(self.link_joints[..., None] == GROUND, -1, self.motions[self.link_joints])
        return Links(
            unknowns=np.column_stack([motions[:, 0], motions[:, 1], self.stretches, self.forces]),
            rows=np.column_stack([motions[:, 0, :6], motions[:, 1, :6], self.stretches]),
            exact=self.exact and not self._links_are_linear(),
            axes=self.per_case(network.link_axes),
            springs=self.per_case(network.springs),
            settlements=_by_element(self.per_case(network.settlements)),
            prestress=self._prestress("link_forces", len(motions), 6),
        )

    def _links_are_linear(self) -> bool:
        """Whether each is a support that takes no couple, as a Pin, or that lets nothing turn, as a Clamp."""
        springs = self.network.springs[..., 3:]
        is_plain = (springs == 0).all(axis=-1) | (springs == np.inf).all(axis=-1)
        is_support = self.link_joints[:, 0] == GROUND
        return bool((is_plain & is_support).all()) and not self.network.settlements[..., 3:].any()

    @cached_property
    def spring_laws(self) -> list[Elements]:
        return list(map(self._spring_law, self.groups("spring")))

    @cached_property
    def bar_laws(self) -> list[Traced]:
        return list(map(self._bar_law, self.groups("bar")))

    def groups(self, *roles: str) -> list[Group]:
        """Of the functions at the joints."""
        return [group for group in self.network.joint_groups if group.kind.role in roles]

    def _dependent(self, group: Group) -> Elements:
        data = self.per_case(group.data).swapaxes(1, 2)
        site, numbers = np.split(data[..., COMPONENT.stop :], [SITE_COLUMNS], axis=-1)
        loads = np.array(
            [[Component(*row[COMPONENT]).unit_load(np.eye(3))[:LOAD_SIZE] for row in case] for case in data]
        )
        loads /= self.network.units(POINT_POWERS)[:, None]
        units = self.network.units(np.eye(2))[:, None].repeat(data.shape[1], axis=1)
        motions = self.motions[group.dofs[:, 0]]
        rows = np.concatenate([site, units, data[..., :2], loads, numbers], axis=-1)
        return Traced(motions, motions[:, :6], DependentCode(self.exact, group.kind), rows)

    def _spring_law(self, group: Group) -> Elements:
        link, spring = group.dofs.T
        length, force = self.network.units(np.eye(2)).T[..., None]
        unit = np.where(spring < 3, length, 1.0)
        weight = spring_weights(self.per_case(self.network.springs))[1][:, link, spring] * unit / (force * length)
        own = self.per_case(group.data).swapaxes(1, 2)
        typical = np.minimum(own[..., 2], force * length / unit**2)
        data = np.concatenate([np.stack([weight, unit, typical], axis=-1), own], axis=-1)
        return Traced(self.stretches[link, spring, None], self.forces[link, spring, None], SpringCode(group.kind), data)

    def _bar_law(self, group: Group) -> Traced:
        network = self.network
        segments = group.segments
        loads = cases_of(network.table(segments, np.full((len(segments), 1), 0.5))[:, :, 0, LOADS])
        parts = (
            self.per_case(network.tangents)[:, segments],
            self.per_case(network.length)[:, segments, None],
            loads[..., LOAD_SIZE],
            network.unit_force.reshape(-1, 1, 1).repeat(len(segments), axis=1),
            self.per_case(group.data).swapaxes(1, 2),
        )
        moved = self.motions[group.dofs, MOVED].reshape(len(segments), -1)
        return Traced(moved, moved, BarCode(self.exact, group.kind), np.concatenate(parts, axis=-1))

    @cached_property
    def elements(self) -> list[Elements]:
        turns = np.column_stack([self.motions[self.end_joints[:, 1], TURN], self.states[:, 1, TURN]])
        ends = FarEnds(turns, self.keeping[:, FORCES][:, 3:])
        return [
            *self.loads,
            *[self.links] * bool(len(self.link_joints)),
            *self.spring_laws,
            *self.bar_laws,
            *[ends] * self.exact,
        ]

    @cached_property
    def index(self) -> tuple[Array, Array]:
        return joined(self._linear[0], *(elements.index for elements in self.elements))

    def entries(self, slopes: Mapping[Elements, Array]) -> Array:
        """At the `index`, from further derivatives (element, row, unknown) of some elements."""
        own = (slopes[each][each.kept] if each in slopes else 0.0 * each.index[0] for each in self.elements)
        return np.concatenate([np.zeros(self._linear[1].shape[1]), *own])

    def tangent_springs(self, ends: Array) -> Array:
        """(batch, link, 6): the stiffness of each at these states."""
        springs = self.per_case(self.network.springs)
        tangents = np.where(springs == np.inf, np.inf, self._plain_springs) + np.zeros((len(ends), 1, 1))
        for group, elements in zip(self.groups("spring"), self.spring_laws, strict=True):
            link, spring = group.dofs.T
            softness = spring_weights(springs[:, link, spring])[1]
            slopes = elements.linearised(ends)[:, :, 0, 0] / np.where(softness > 0, softness, 1.0)
            np.add.at(tangents.T, (spring, link), slopes.T)
        return tangents

    def with_link_guesses(self, unknowns: Array) -> Array:
        """The joints' unknowns, with the stretches of the springs fitted to their motions. Settlements are left out."""
        if len(self.link_joints):
            ends = np.append(unknowns, 0.0)[None]
            is_sprung = (self.network.springs > 0) & (self.network.springs < np.inf)
            unknowns[self.stretches] = self.links.linearised(ends)[0, :, GAPS, -1] * is_sprung
        return unknowns

    def conditions(self, ends: Array) -> Conditions:
        (rows, columns), values = self._linear
        residual = scatter(rows, values * ends.take(columns, axis=1), self.size)
        rate = np.zeros_like(residual) + self._preloads[:, 1]
        residual += self._preloads[:, 0] + ends[:, -1:] * rate
        entries = [values.repeat(len(ends) // len(values), axis=0)]
        sums = []
        for elements in self.elements:
            found = elements.linearised(ends)
            entries.append(found[..., :-2][:, elements.kept])
            sums.append(found[..., -2:].reshape(len(ends), -1, 2))
        added = np.concatenate(sums, axis=1).transpose(2, 0, 1).reshape(2 * len(ends), -1)
        added = scatter(self._element_rows, added, self.size + 1)[:, 1:]
        return Conditions(residual + added[len(ends) :], rate + added[: len(ends)], np.concatenate(entries, axis=1))

    @cached_property
    def _element_rows(self) -> Array:
        """Counted from 1, so that the ground's is 0."""
        return 1 + np.concatenate([elements.rows for elements in self.elements], axis=None)
