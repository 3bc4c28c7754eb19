"""Every field along the axis, from the two solved problems."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.peaks import contenders, peak_of
from nlbeam.errors import ModelError, suggestion
from nlbeam.girder.equations import is_rigid_bar, rigidities
from nlbeam.girder.loading import Station, nearest
from nlbeam.girder.problem import Problem
from nlbeam.girder.structure import Girder
from nlbeam.structure.matrices import real_array
from nlbeam.structure.places import distance
from nlbeam.structure.profiles import SAME_PLACE

IN_PLANE_FIELDS = "ut", "un", "slope_n", "axial", "shear_n", "moment_z"
DISPLACEMENTS = "ut", "un", "uz", "twist", "slope_n", "slope_z", "warping"
FORCES = "axial", "shear_n", "shear_z", "moment", "moment_z", "torque", "saint_venant_torque", "warping_torque"
FIELDS = *DISPLACEMENTS, *FORCES, "bimoment"
# Peaks that differ by less than this fraction are equal, and the first is reported.
TIE = 1e-11


def field_name(field: Any) -> str:
    if not isinstance(field, str) or field not in FIELDS:
        raise ModelError(f"A girder has no field {field!r:.60}. {suggestion(field, FIELDS)}")
    return field


@dataclass(frozen=True, eq=False)
class Axis:
    girder: Girder
    stations: dict[float, Station]
    in_plane: Problem
    out_of_plane: Problem

    def positions(self, s: Any) -> Array:
        """The user's places as distances. One within round-off of a station is that station."""
        length = self.girder.length
        if isinstance(s, list | tuple) and any(isinstance(item, str) for item in s):
            s = [self.positions(item) for item in s]
        s = real_array(distance(s, length, "The place") if isinstance(s, str) else s, "The place s")
        for outermost in (s.min(initial=0.0), s.max(initial=0.0)):
            distance(outermost, length, "The place")
        station = nearest(np.array(list(self.stations)), s)
        return np.where(np.abs(s - station) <= SAME_PLACE * length, station, s)

    def field(self, name: str, s: Array, left: bool) -> Array:
        return (self._in_plane if name in IN_PLANE_FIELDS else self._out_of_plane)(s, left)[name]

    def fields(self, s: Array, left: bool) -> dict[str, Array]:
        values = self._in_plane(s, left) | self._out_of_plane(s, left)
        return {name: values[name] for name in FIELDS}

    def table(self, s: Array) -> dict[str, Array]:
        """Every field at the positions `s`, and on both sides of each inner station."""
        places = np.array(list(self.stations))
        after = np.union1d(self.positions(s), places)
        order = np.argsort(np.concatenate([places[1:-1], after]), kind="stable")
        sides = [{"s": at} | self.fields(at, left) for at, left in ((places[1:-1], True), (after, False))]
        return {key: np.concatenate([side[key] for side in sides])[order] for key in sides[0]}

    def extreme(self, name: str) -> tuple[float, float]:
        peak = peak_of(partial(self._on_cells, partial(self.field, name)), self._cells, TIE, self._contenders.get(name))
        return float(self._places(np.array(peak.segment), np.array(peak.t))), peak.value

    @cached_property
    def edges(self) -> Array:
        """Between these, every field is smooth and changes slowly."""
        return np.union1d(self.in_plane.states.edges, self.out_of_plane.states.edges)

    @cached_property
    def _cells(self) -> Mesh:
        """Each is a segment, so that a field may jump at its ends."""
        return Mesh.whole(len(self.edges) - 1)

    @cached_property
    def _contenders(self) -> dict[str, Array]:
        def every_field(s: Array, left: bool) -> Array:
            return np.array(list(self.fields(s, left).values()))

        return contenders(partial(self._on_cells, every_field), self._cells, list(FIELDS), TIE)

    def _places(self, cell: Array, t: Array) -> Array:
        return self.edges[cell] * (1 - t) + self.edges[cell + 1] * t

    def _on_cells(self, read: Callable[[Array, bool], Array], cell: Array, t: Array) -> Array:
        """(field, place). Each end of a cell is read from within it."""
        s = self._places(cell, t)
        is_late = t > 0.5
        late = np.atleast_2d(read(s[is_late], True))
        values = np.empty((len(late), len(t)))
        values[:, is_late] = late
        values[:, ~is_late] = read(s[~is_late], False)
        return values

    def _in_plane(self, s: Array, left: bool) -> dict[str, Array]:
        values = self.in_plane.fields(s, left)
        if not is_rigid_bar(self.girder):
            return values
        shift = next(station.holds["ut"] for station in self.stations.values() if "ut" in station.holds)
        return values | {"ut": np.full(s.shape, shift)}

    def _out_of_plane(self, s: Array, left: bool) -> dict[str, Array]:
        values = self.out_of_plane.fields(s, left)
        GJ = rigidities(self.girder.section).GJ
        torque = values["torque"]
        if "warping" in values:
            warping_torque = self.girder.section._nu * (torque - GJ * values["warping"])
        else:
            values |= {"warping": torque / GJ, "bimoment": np.zeros(s.shape)}
            warping_torque = np.zeros(s.shape)
        return values | {"warping_torque": warping_torque, "saint_venant_torque": torque - warping_torque}
