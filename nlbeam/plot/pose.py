"""Where the sections of a structure in space lie, at enough places to draw them."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation

from nlbeam.arrays import Array
from nlbeam.structure.members import Bar
from nlbeam.structure.places import Place
from nlbeam.structure.space import SpaceGeometry
from nlbeam.structure.structures import Structure, space_of

# An unloaded structure is cut into so many slices over its size.
SLICES = 80
# It gets so many more for each radian that it turns.
SLICES_PER_RADIAN = 10


@dataclass(frozen=True, eq=False)
class Pose:
    """At the distances `s`. `members` gives the run of each, and the `turns` count from the unloaded sections."""

    structure: Structure
    s: Array
    members: dict[str, slice]
    points: Array
    axes: Array
    turns: Array

    @classmethod
    def unloaded(cls, structure: Structure, s: Array, members: dict[str, slice]) -> "Pose":
        shapes = space_of(structure).axes
        points = np.concatenate([shapes[name].points(s[part]) for name, part in members.items()])
        axes = np.concatenate([shapes[name].axes(s[part]) for name, part in members.items()])
        return cls(structure, s, members, points, axes, np.broadcast_to(np.eye(3), axes.shape))

    @classmethod
    def of(cls, structure: Structure) -> "Pose":
        """Unloaded, at places of its own choice."""
        shapes = space_of(structure).axes
        lengths = np.array([axis.length for axis in shapes.values()])
        runs = []
        for axis in shapes.values():
            turn = np.linalg.norm(axis.curvatures(np.linspace(0, axis.length, 101)), axis=1).mean() * axis.length
            slices = SLICES * axis.length / max(lengths.max(), lengths.sum() / 10) + SLICES_PER_RADIAN * turn
            runs.append(np.linspace(0, axis.length, 2 + int(slices)))
        edges = np.cumsum([0, *map(len, runs)]).tolist()
        members = {name: slice(*run) for name, run in zip(shapes, pairwise(edges), strict=True)}
        return cls.unloaded(structure, np.concatenate(runs), members)

    @property
    def geometry(self) -> SpaceGeometry:
        return space_of(self.structure)

    @cached_property
    def size(self) -> float:
        return float(np.ptp(self.points, axis=0).max())

    def moved(self, displacements: Array, rotation_vectors: Array) -> "Pose":
        turns = Rotation.from_rotvec(rotation_vectors).as_matrix()
        return replace(self, points=self.points + displacements, axes=turns @ self.axes, turns=turns @ self.turns)

    def along(self, values: Array, member: str, s: Array | float) -> Array:
        """The `points`, `axes` or `turns` between the places where they are known."""
        part = self.members[member]
        return interpolated(s, self.s[part], values[part])

    def ends_at(self, at: Place) -> list[tuple[str, float]]:
        """The (member, s) that lie at a place, with those that bend before any bars."""
        node, member, s = self.geometry.locate(at, "A place")
        if member is not None:
            return [(member, s)]
        return sorted(self._ends[str(node)], key=lambda end: isinstance(self.geometry.members[end[0]], Bar))

    def leaving(self, at: Place) -> list[Array]:
        """The directions in which members leave a place."""
        return [
            sense * self.along(self.axes, member, s)[:, 0]
            for member, s in self.ends_at(at)
            for sense, end in ((1, self.geometry.axes[member].length), (-1, 0.0))
            if s != end
        ]

    @cached_property
    def _ends(self) -> dict[str, list[tuple[str, float]]]:
        return self.geometry.ends_by_node()


def interpolated(s: Array | float, known: Array, values: Array) -> Array:
    """Linearly, from `values` of any shape at the `known` distances."""
    found = np.stack([np.interp(s, known, column) for column in values.reshape(len(known), -1).T], axis=-1)
    return found.reshape((*np.shape(s), *values.shape[1:]))
