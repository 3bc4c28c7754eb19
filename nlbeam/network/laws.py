"""The laws and dependent loads of a network: where each acts, and its numbers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.network.traced import TracedLaw, TracedLoad


class Kind(NamedTuple):
    """What compiled code depends on: the `role` of a function, and its Response or its Program.

    A load that reads `at.dot` also has its code `by_velocity`.
    """

    role: str
    code: Any
    rows: int
    by_velocity: Any = None


class Placed(NamedTuple):
    """One function on one segment, or with `dofs` at a joint.

    A load's `weights` are its constant and its scaled share. A law's are its share, and the doubt of its Response.
    """

    role: str
    source: TracedLaw | TracedLoad
    code: Any
    data: Array
    segment: int
    dofs: tuple[int, ...] = ()
    weights: tuple[float, float] = (1.0, 0.0)

    @property
    def kind(self) -> Kind:
        by_velocity = self.source.by_velocity if isinstance(self.source, TracedLoad) else None
        return Kind(self.role, self.code, len(self.data), by_velocity)

    @property
    def is_load(self) -> bool:
        return isinstance(self.source, TracedLoad)

    @property
    def has_slope(self) -> bool:
        """Whether a path can leave the unloaded state like any other."""
        return isinstance(self.source, TracedLoad) or self.source.smooth


@dataclass(frozen=True, eq=False)
class Group:
    """Functions of one kind. Along members, no two of them share a segment."""

    kind: Kind
    items: tuple[Placed, ...]  # of the first case
    data: Array  # (..., 2 + rows, item): the weights, and then each item's own data

    @property
    def is_load(self) -> bool:
        return self.items[0].is_load

    @property
    def has_cusp(self) -> bool:
        """Whether it is a foundation with an infinite slope at zero."""
        return self.kind.role == "foundation" and self.kind.code.has_cusp

    @cached_property
    def segments(self) -> Array:
        return np.array([item.segment for item in self.items])

    def item_on(self, segments: int) -> Array:
        """For each of so many segments, the number of its item, or −1."""
        item = np.full(segments, -1)
        item[self.segments] = np.arange(len(self.items))
        return item

    @cached_property
    def dofs(self) -> Array:
        return np.array([item.dofs for item in self.items])


@dataclass(frozen=True, eq=False)
class Laws:
    """Each function corrects its linear stand-in, which the network holds like any other stiffness or load."""

    along: tuple[Group, ...]
    at_joints: tuple[Group, ...]
    # Whether every law has a positive, finite slope at zero, and whether the dependent loads have a potential.
    smooth: bool
    symmetric: bool
    # The size (..., 2) of the constant and the scaled dependent loads on a displaced structure, as a force.
    sizes: Array

    @property
    def kinked_along(self) -> bool:
        """Whether a function along a member may have a kink, a jump or a cusp."""
        analytic = all(group.items[0].source.program.is_analytic(but_for_poles=True) for group in self.along)
        return bool(self.along) and not (analytic and self.smooth)

    @property
    def has_cusp(self) -> bool:
        return any(group.has_cusp for group in self.along)

    @property
    def has_velocities(self) -> bool:
        """Whether a load reads them."""
        return any(group.kind.by_velocity for group in (*self.along, *self.at_joints))

    def in_doubt(self, doubt: float) -> "Laws":
        """With secants round the cusps, for deflections of this size or less."""
        return self._weighted(np.array([[1.0, 0.0], [doubt, 0.0]]), loads=False)

    def rounded(self) -> "Laws":
        """With the cusps themselves rounded off, as far as they are in doubt."""

        def rounded(group: Group) -> Group:
            if not group.has_cusp:
                return group
            return replace(group, kind=group.kind._replace(code=replace(group.kind.code, is_rounded=True)))

        return replace(self, along=tuple(map(rounded, self.along)))

    def _changed(self, change: Any) -> "Laws":
        along, at_joints = (tuple(replace(g, data=change(g)) for g in part) for part in (self.along, self.at_joints))
        return replace(self, along=along, at_joints=at_joints)

    def pick(self, index: int | Array) -> "Laws":
        return replace(self._changed(lambda group: group.data[index]), sizes=self.sizes[index])

    def combined(self, mix: Array) -> "Laws":
        return replace(self._weighted(mix, loads=True), sizes=self.sizes @ mix.T)

    def blended(self, share: float) -> "Laws":
        """With this share of each law replaced by its stand-in."""
        return self._weighted((1 - share) * np.eye(2), loads=False)

    def linearised(self) -> "Laws":
        """Dependent loads alone, each as its value and its slopes in the unloaded state."""
        along, at_joints = (
            tuple(replace(group, kind=group.kind._replace(role="slope")) for group in part)
            for part in (self.along, self.at_joints)
        )
        return replace(self, along=along, at_joints=at_joints)

    def _weighted(self, mix: Array, loads: bool) -> "Laws":
        def data(group: Group) -> Array:
            weights = group.data[..., :2, :]
            return np.concatenate([mix @ weights if group.is_load == loads else weights, group.data[..., 2:, :]], -2)

        return self._changed(data)


def arrangement_of(placed: Sequence[Placed]) -> tuple[object, ...]:
    return tuple((item.kind, item.segment, item.dofs) for item in placed)


def gathered(cases: Sequence[Sequence[Placed]], symmetric: bool, sizes: Array) -> Laws:
    """From the functions of each case, which all have one arrangement."""
    members: dict[tuple[Kind, bool, int], list[int]] = {}
    seen: Counter[tuple[Kind, int]] = Counter()
    for index, item in enumerate(cases[0]):
        seen[item.kind, item.segment] += not item.dofs
        members.setdefault((item.kind, bool(item.dofs), seen[item.kind, item.segment]), []).append(index)
    groups: tuple[list[Group], list[Group]] = [], []
    for (kind, at_joint, _), indices in members.items():
        data = np.array([[[*case[i].weights, *case[i].data] for i in indices] for case in cases]).swapaxes(1, 2)
        groups[at_joint].append(Group(kind, tuple(cases[0][i] for i in indices), data))
    smooth = all(item.has_slope for case in cases for item in case)
    return Laws(tuple(groups[0]), tuple(groups[1]), smooth, symmetric, sizes)
