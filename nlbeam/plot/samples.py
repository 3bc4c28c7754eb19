"""A state read at enough places to draw it."""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.mechanics.fields import Fields, field_values
from nlbeam.mechanics.spatial.reading import MOTIONS
from nlbeam.plot.camera import Camera
from nlbeam.plot.canvas import left_of, unit
from nlbeam.plot.fibre_fields import FibreField
from nlbeam.plot.pose import Pose
from nlbeam.results.derived import DERIVED
from nlbeam.results.reading import ROTATIONS, TRANSLATIONS, among, fields_of, unit_of
from nlbeam.results.solution import State
from nlbeam.results.stations import evenly, station_places
from nlbeam.results.stress import STRESSING, Stresses
from nlbeam.structure.profiles import evaluate
from nlbeam.structure.structures import geometry_of

# Intervals over the whole structure. Each cell of the mesh gets a few at least, so no wave is missed.
INTERVALS = 300
# In space, the diagrams of these fields stand along the section's z, and the others along its y.
ALONG_Z = ("uz", "ry", "shear_z", "moment_y", "curvature_y")
# As a share of a segment, this is well clear of the round-off in where a section changes.
BESIDE_KNOT = 1e-8


class Samples:
    """Places in order along the members, with both sides of every jump. `peaks_of` adds a field's true peaks.

    That may also be a stress, a strain or a curvature, at a `fibre` or at that of another state's `derived`.

    In space, `axis`, `normal` and all other points and directions are those that the `camera` sees.
    """

    def __init__(self, state: State, *, peaks_of: str | None = None, fibre: Any = None) -> None:
        self.state = state
        self.geometry = geometry_of(state.structure)
        fields = state._fields
        network = state._fields.network
        cell, share = _grid(fields)
        self.derived = None
        if peaks_of in DERIVED:
            self.derived = fibre if isinstance(fibre, FibreField) else FibreField(state, peaks_of, fibre)
        if peaks_of:
            read = partial(self._read_one, peaks_of)
            added = [_summits(read, cell, share), *([_knots(fields)] if peaks_of == "stress" else [])]
            cell, share = map(np.concatenate, zip((cell, share), *added, strict=True))
            order = np.lexsort((share, cell))
            cell = cell[order]
            share = share[order]
        known = list(fields_of(state.structure))
        values = _read(fields, cell, share, known)
        # Round-off must not be magnified into a picture.
        floors = _round_off(dict(zip(known, np.abs(values).max(1), strict=True)), getattr(state, "error", 0.0))
        self.noise = {field: float(floors[field] * unit_of(network, field)) for field in known}
        self.values = {
            field: row * unit_of(network, field) * (np.abs(row).max() > floors[field])
            for field, row in zip(known, values, strict=True)
        }
        if self.derived:
            self._add_derived(self.derived.name, self._read_one(self.derived.name, cell, share), floors)
        segment, t = self.places = _places(fields, cell, share)
        places = station_places(fields, segment, t)
        self.s = places["s"]
        names = places["member"]
        breaks = [0, *(np.flatnonzero(names[1:] != names[:-1]) + 1).tolist(), len(names)]
        self.members = {names[first]: slice(first, last) for first, last in pairwise(breaks)}
        if self.geometry.in_space:
            self.camera = Camera(state.structure)
            self.rest = Pose.unloaded(state.structure, self.s, self.members)
            self.axis = self.camera.flat(self.rest.points)
            self.normal = self.camera.flat(self.rest.axes[:, :, 2 if peaks_of in ALONG_Z else 1])
        else:
            self.axis = np.stack([places["x"], places["y"]], 1)
            self.normal = left_of(unit(network.angles(segment, t)))

    def _read_one(self, field: str, cell: Array, share: Array) -> Array:
        fields = self.state._fields
        if self.derived:
            return self.derived.read(self.state, (*_places(fields, cell, share), np.where(share == 1, -1.0, 1.0)))
        return _read(fields, cell, share, [field])[0]

    def _add_derived(self, name: str, values: Array, floors: dict[str, float]) -> None:
        if name == "stress":
            causes = among(STRESSING, self.state.structure)
            self.noise[name] = 0.0 if any(self.values[field].any() for field in causes) else np.inf
        else:
            length = self.state._fields.network.unit_length
            self.noise[name] = floors["rotation"] if name == "strain" else float(floors["moment"] / length)
        self.values[name] = values * (np.abs(values).max() > self.noise[name])

    @cached_property
    def unloaded(self) -> Array:
        """The stress-free shape, from which displacements count. It differs from the axis by the imperfection."""
        points = self.axis.copy()
        for name, member in self.geometry.members.items():
            if (profile := getattr(member, "imperfection", None)) is not None:
                part = self.members[name]
                length = self.geometry.axes[name].length
                points[part] += (
                    evaluate(profile, self.s[part], 0.0, length, "imperfection")[:, None] * self.normal[part]
                )
        return points

    @cached_property
    def displacement(self) -> Array:
        """With two components or three."""
        return np.stack([self.values[field] for field in TRANSLATIONS if field in self.values], 1)

    @cached_property
    def rotation(self) -> Array:
        """The rotation vectors, which are drawn only in space."""
        return np.stack([self.values[field] for field in ROTATIONS], 1) if self.geometry.in_space else np.zeros((1, 3))

    @property
    def room(self) -> Array:
        """The points that a drawing of the unloaded structure must hold."""
        return self.camera.room(self.rest.points) if self.geometry.in_space else self.axis

    @property
    def moves(self) -> bool:
        return bool(self.displacement.any() or self.rotation.any())

    @cached_property
    def size(self) -> float:
        return self.rest.size if self.geometry.in_space else float(np.ptp(self.axis, axis=0).max())

    @cached_property
    def steps(self) -> Array:
        """The distance from each place to the next, which is zero from one member to another."""
        steps = np.diff(self.s)
        steps[[part.stop - 1 for part in self.members.values()][:-1]] = 0.0
        return steps

    def deformed(self, scale: float) -> Array:
        if self.geometry.in_space:
            return self.camera.flat(self.posed(scale).points)
        return self.unloaded + scale * self.displacement

    def posed(self, scale: float) -> Pose:
        return self.rest.moved(scale * self.displacement, scale * self.rotation)

    def by_member(self, points: Array) -> list[Array]:
        return [points[part] for part in self.members.values()]


def _grid(fields: Fields) -> tuple[Array, Array]:
    """Cells, and evenly spaced shares of each from 0 to 1."""
    lengths = fields.mesh.lengths(fields.network.length)
    fewest = 12 if len(lengths) < 300 else 6 if len(lengths) < 3000 else 4
    return evenly(np.maximum(2 * np.ceil(INTERVALS / 2 * lengths / lengths.sum()).astype(int), fewest))


def _places(fields: Fields, cell: Array, share: Array) -> tuple[Array, Array]:
    first, last = fields.mesh.fractions(np.array([0.0, 1.0]))[cell].T
    return fields.mesh.segment[cell], first * (1 - share) + last * share


def _read(fields: Fields, cell: Array, share: Array, names: list[str]) -> Array:
    return field_values(fields, *_places(fields, cell, share), names)[:, 0]


def _knots(fields: Fields) -> tuple[Array, Array]:
    """Both sides of each change of the section that the solver had no need to cut at."""
    segment, t = Stresses(fields).knots()
    segment = np.tile(segment, 2)
    t = np.concatenate([t - BESIDE_KNOT, t + BESIDE_KNOT]).clip(0, 1)
    cell = fields.mesh.find(segment, t)
    first, last = fields.mesh.fractions(np.array([0.0, 1.0]))[cell].T
    return cell, (t - first) / (last - first)


def _summits(read: Callable[[Array, Array], Array], cell: Array, share: Array) -> tuple[Array, Array]:
    """Peaks between the samples: the vertex of a parabola through three, and then through three much closer ones."""
    values = read(cell, share)
    i = np.flatnonzero(cell[:-2] == cell[2:]) + 1
    least = 1e-12 * np.abs(values).max()
    shift = _vertex(values[i - 1], values[i], values[i + 1], least)
    i = i[np.abs(shift) < 1]
    shift = shift[np.abs(shift) < 1]
    if not len(i):
        return cell[i], share[i]
    step = share[i + 1] - share[i]
    near = step / 16
    guess = np.clip(share[i] + shift * step, near, 1 - near)
    around = read(np.tile(cell[i], 3), np.concatenate([guess - near, guess, guess + near]))
    left, middle, right = around.reshape(3, -1)
    return cell[i], np.clip(guess + near * np.clip(_vertex(left, middle, right, least), -4, 4), 0, 1)


def _vertex(left: Array, middle: Array, right: Array, least: float) -> Array:
    """In steps from the middle one, and infinite where the three lie in a line."""
    bend = left - 2 * middle + right
    return np.divide(left - right, 2 * bend, out=np.full(len(bend), np.inf), where=np.abs(bend) > least)


def _round_off(sizes: dict[str, float], error: float) -> dict[str, float]:
    """The dimensionless size below which a field counts as zero."""
    motion = max(size for field, size in sizes.items() if field in MOTIONS)
    force = max(size for field, size in sizes.items() if field not in MOTIONS)
    share = float(np.clip(error, 1e-12, 1e-9))
    floors = dict.fromkeys(sizes, max(share * force, 1e-11 * motion))
    return floors | dict.fromkeys(MOTIONS, max(share * motion, 1e-15 * force))
