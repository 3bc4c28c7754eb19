"""The properties and the loads along the members in space, at any places and in the user's units."""

from collections import defaultdict

import numpy as np

from nlbeam.arrays import Array
from nlbeam.models.rod import LOAD_SIZE, PRESTRESS_LEVERS, STIFFNESSES
from nlbeam.network.cuts import NEAR_KINK
from nlbeam.network.spatial.functions import axes_on, is_straight
from nlbeam.network.spatial.layout import PROPERTIES
from nlbeam.network.spatial.loading import SPREAD_SIZE, SpatialLoading, Spread
from nlbeam.structure.profiles import Profile, Steps, evaluate
from nlbeam.structure.resolve import Piecewise

# The rows of a sample. The loads and the prestress each have a constant part and then a scaled one.
AXES = slice(0, 9)
PROFILES = slice(AXES.stop, AXES.stop + len(PROPERTIES))
COMPLIANCES = slice(PROFILES.start, PROFILES.start + len(STIFFNESSES))
WARPING = COMPLIANCES.stop
FOUNDATION = WARPING + 1
LOADS = slice(PROFILES.stop, PROFILES.stop + 2 * SPREAD_SIZE)
PRESTRESS = slice(LOADS.stop, LOADS.stop + 2 * PRESTRESS_LEVERS.stop)

# The powers of length and of force in the unit of a point load's numbers, and in that of each row before the prestress.
POINT_POWERS = np.array([(0, 1), (1, 1), (0, 1), (1, 1), (1, 1), (1, 1), (1, 1)]).repeat(3, axis=0)
_SPREAD_POWERS = np.vstack([POINT_POWERS - (1, 0), np.repeat([(0, 0), (-1, 0)], 3, axis=0)])
_PROFILE_POWERS = np.vstack([np.repeat([(0, -1), (-2, -1)], 3, axis=0), (-4, -1), (-2, 1)])
ROW_POWERS = np.vstack([np.zeros((AXES.stop, 2)), _PROFILE_POWERS, _SPREAD_POWERS, _SPREAD_POWERS])
assert len(POINT_POWERS) == LOAD_SIZE


def cases_of(rows: Array) -> Array:
    """The constant and the scaled part (..., 2, row) of these rows."""
    return rows.reshape(*rows.shape[:-1], 2, -1)


def at_load(rows: Array, load_factor: Array | float) -> Array:
    half = rows.shape[-1] // 2
    return rows[..., :half] + load_factor * rows[..., half:]


class Sampler:
    """Of one structure. Segments along which nothing changes are `uniform`, and are sampled once."""

    def __init__(self, loading: SpatialLoading) -> None:
        self.layout = layout = loading.layout
        self.ends = np.array(layout.ends)
        self.warps = np.array(layout.warps)
        self.loads: dict[str, list[Spread]] = defaultdict(list)
        for load in loading.along:
            self.loads[layout.member[load.first]].append(load)
        self.uniform = np.array([self._is_uniform(name) for name in layout.member])
        self.levels = np.zeros((len(self.ends), LOADS.stop))
        for name in layout.spans:
            segment = np.arange(*layout.segments_of(name))
            self.levels[segment] = self._on_member(name, segment, np.full((len(segment), 1), 0.5))[:, 0]

    def _is_uniform(self, name: str) -> bool:
        profiles = *self.layout.properties[name].values(), *(load.value for load in self.loads[name])
        return is_straight(self.layout.geometry.axes[name]) and all(
            isinstance(each, float | Steps) for each in profiles
        )

    def positions(self, segment: Array, t: Array) -> Array:
        return self.ends[segment, :1] * (1 - t) + self.ends[segment, 1:] * t

    def members_in(self, segment: Array) -> list[tuple[str, Array]]:
        """The members to which these segments belong, each with where its own stand among them."""
        order = np.argsort(segment, kind="stable")
        ordered = segment[order]
        names = dict.fromkeys(self.layout.member[i] for i in np.unique(segment).tolist())
        return [(name, order[slice(*ordered.searchsorted(self.layout.segments_of(name)))]) for name in names]

    def rows(self, segment: Array, t: Array) -> Array:
        """(n, m, row), at the fractions t (n, m) of the segments (n)."""
        rows = self.levels[segment, None].repeat(t.shape[1], axis=1)
        varying = np.flatnonzero(~self.uniform[segment])
        for name, own in self.members_in(segment[varying]):
            rows[varying[own]] = self._on_member(name, segment[varying[own]], t[varying[own]])
        return rows

    def sites(self, segment: Array, t: Array) -> Array:
        """(n, m, 4): the position s and the unloaded point."""
        s = self.positions(segment, t)
        points = np.zeros((*s.shape, 3))
        for name, own in self.members_in(segment):
            points[own] = self.layout.geometry.axes[name].points(s[own])
        return np.concatenate([s[..., None], points], axis=-1)

    def _on_member(self, name: str, segment: Array, t: Array) -> Array:
        axis = self.layout.geometry.axes[name]
        s = self.positions(segment, t)
        # At a jump, the side on which the segment lies decides.
        first = self.ends[segment, :1]
        last = self.ends[segment, 1:]
        margin = np.minimum(2 * NEAR_KINK * axis.length, (last - first) / 2)
        inside = s.clip(first + margin, last - margin)

        rows = np.zeros((*s.shape, LOADS.stop))
        axes = axes_on(axis, s)
        rows[..., AXES] = axes.reshape(*s.shape, -1)
        for row, value in enumerate(self.layout.properties[name].values(), PROFILES.start):
            rows[..., row] = value if isinstance(value, float) else _values(value, s, inside, 0.0, axis.length)
        rows[..., COMPLIANCES] = 1 / rows[..., COMPLIANCES]
        warps = self.warps[segment, None]
        rows[..., WARPING] = warps / np.where(warps, np.maximum(rows[..., WARPING], 1e-200), 1.0)
        for load in self.loads[name]:
            if load.factor and (own := (load.first <= segment) & (segment < load.last)).any():
                values = load.factor * _values(load.value, s[own], inside[own], load.start, load.end)
                first_row = LOADS.start + load.case * SPREAD_SIZE
                rows[own, :, first_row : first_row + SPREAD_SIZE] += values[..., None] * load.component.unit_load(
                    axes[own]
                )
        return rows


def _values(profile: Profile, s: Array, inside: Array, start: float, end: float) -> Array:
    if isinstance(profile, Piecewise):
        return profile(s, inside)
    return evaluate(profile, inside if isinstance(profile, Steps) else s, start, end)
