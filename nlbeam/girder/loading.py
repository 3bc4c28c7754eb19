"""A girder's loads and supports, laid out along its axis."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.girder.structure import LINE_COMPONENTS, POINT_COMPONENTS, Distributed, Force, Girder
from nlbeam.structure.profiles import SAME_PLACE, Profile, breaks, evaluate
from nlbeam.structure.resolve import Piecewise, resolve_bounded


class LineLoad(NamedTuple):
    """One component of a Distributed load. A function is held as its fit, which later changes cannot reach."""

    component: str
    start: float
    end: float
    profile: Profile

    @property
    def edges(self) -> list[float]:
        inner = self.profile.edges if isinstance(self.profile, Piecewise) else breaks(self.profile)
        return [self.start, self.end, *(s for s in inner if self.start < s < self.end)]

    def __call__(self, s: Array) -> Array:
        values = np.zeros(s.shape)
        acts = (self.start <= s) & (s <= self.end)
        if acts.any():
            values[acts] = evaluate(self.profile, s[acts], self.start, self.end)
        return values


@dataclass
class Station:
    """An end, or a place with a support or point loads: the displacements held there, and the loads by component."""

    holds: dict[str, float]
    loads: dict[str, float]


def line_loads(girder: Girder) -> list[LineLoad]:
    found = []
    for load in girder.loads:
        if not isinstance(load, Distributed):
            continue
        start, end = load._reach(girder.length)
        for key in LINE_COMPONENTS:
            value = getattr(load, key)
            if value != 0:
                fit = resolve_bounded(value, start, end, f"Distributed {key}") if callable(value) else value
                found.append(LineLoad(key, start, end, fit))
    return found


def stations(girder: Girder) -> dict[float, Station]:
    """The stations in order. A load within round-off of a support, or of another load, joins it."""
    forces = [load for load in girder.loads if isinstance(load, Force)]
    fixed = np.unique([0.0, girder.length, *map(girder._place, girder.supports)])
    places = merge(fixed, np.array([girder._place(force) for force in forces]))
    found = {s: Station({}, dict.fromkeys(POINT_COMPONENTS, 0.0)) for s in places.tolist()}
    for s, held in girder._movements().items():
        found[s].holds = held
    for force in forces:
        loads = found[float(nearest(places, np.array(girder._place(force))))].loads
        for key in POINT_COMPONENTS:
            loads[key] += getattr(force, key)
    return found


def nearest(places: Array, s: Array) -> Array:
    """The closest of the ascending `places` to each s."""
    return places[np.searchsorted((places[:-1] + places[1:]) / 2, s)]


def merge(places: Array, more: Array) -> Array:
    """`places`, which include both ends, with those of `more` that are not within round-off of another."""
    slack = SAME_PLACE * places[-1]
    more = np.unique(more)
    more = more[np.abs(more - nearest(places, more)) > slack]
    return np.union1d(places, more[np.diff(more, prepend=-np.inf) > slack])
