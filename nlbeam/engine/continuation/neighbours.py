"""Whether a case's way is as free of events as that of a neighbour, which has been stepped along.

Both ways are solved at the same few stations, between which the neighbour's test function is quiet. An event on the
other way would need a root of the determinant to come in from afar. That bends the difference of the two test
functions, even if the root lies between the stations, and even if the states hardly show it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.batch_steps import ROUGH_TOL, Ways
from nlbeam.engine.continuation.determinant import is_quiet
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.newton import Corrected
from nlbeam.engine.system import FLOOR

# The stations that are tried, as shares of the way. Three would let a pair of roots hide. Some crowd toward the start,
# where large loads change a structure most.
CHOICES = [np.linspace(0, 1, parts + 1) ** power for parts in (3, 4, 6, 9) for power in (1.0, 1.5, 2.0)]
# Stepping along a way costs about as much as so many stations.
STEPPING = 25
# How far a state and its rate may lie from the neighbour's, beside their scales. A step of a path goes further.
APART = 0.3
# How far the difference of the test functions may vary, and how far its slope may turn at a station.
DRIFT = 0.7
BEND = 0.15
# Nothing is counted at a station, so its cells may be so many times as long as a count allows.
UNCOUNTED = 3


class Readings(NamedTuple):
    """Of a batch of ways, at the stations of all their legs in a row."""

    states: Array
    rates: Array  # per gap between stations
    scales: Array  # of each entry of those two
    values: Array  # of the test function
    signs: Array  # of the determinant, or zero if the station was not solved

    @staticmethod
    def of(result: Corrected, gap: float) -> "Readings":
        """At one station, where the parameter was held."""
        system = result.system
        factors = result.equations.factors
        rates = gap * result.tangent
        scales = system.scales(np.abs(result.z) + np.abs(rates), FLOOR).take(system.kinds, axis=1)
        signs = factors.sign * (result.converged & system.admits(result.z) & ~system.near_edge(result.z))
        return Readings(result.z[:, :-1], rates[:, :-1], scales, factors.log_size[:, None], signs[:, None])

    @staticmethod
    def joined(parts: Sequence["Readings"], axis: int) -> "Readings":
        """Further cases along the axis 0, or further stations along the axis 1."""
        return Readings(*(np.concatenate(part, axis=axis) for part in zip(*parts, strict=True)))

    def pick(self, cases: Array) -> "Readings":
        return Readings(*(part[cases] for part in self))


def quiet_between(ways: Ways, stations: Array) -> Array:
    """Per way: whether these stations are close enough for its test function."""
    values, slopes = (part[..., -1] for part in ways.at(stations))
    gaps = np.diff(stations)
    return np.asarray(is_quiet(np.diff(values), slopes[:, :-1] * gaps, slopes[:, 1:] * gaps).all(axis=1))


def best_stations(ways: Ways) -> Array:
    """Those that cost least, if these ways are typical."""
    return min(CHOICES, key=lambda stations: len(stations) - STEPPING * quiet_between(ways, stations).mean())


def sketch_mesh(ends: Corrected) -> Mesh:
    """The coarsest on which ways with these ends are well within the rough tolerance."""
    system = ends.system
    defects = ends.defects
    errors = np.maximum(np.maximum(defects.local, defects.modes), ends.error[:, None])
    wanted = np.maximum((errors / (ROUGH_TOL / 10)) ** (1 / system.order), defects.least / UNCOUNTED)
    return system.fitted_mesh(wanted[ends.converged & (ends.error < ROUGH_TOL)].max(axis=0, initial=0).clip(0.2, 1))


def alike(ours: Readings, theirs: Readings, legs: Sequence[Array]) -> Array:
    """Per way: whether it keeps to its neighbour's. `legs` are the stations of each leg."""
    with np.errstate(all="ignore"):
        apart = np.maximum(np.abs(ours.states - theirs.states), np.abs(ours.rates - theirs.rates))
        found = (apart <= APART * theirs.scales).all(axis=1) & (ours.signs * theirs.signs > 0).all(axis=1)
        changes = np.split(ours.values - theirs.values, np.cumsum([len(leg) for leg in legs[:-1]], dtype=int), axis=1)
        for change, gaps in zip(changes, map(np.diff, legs), strict=True):
            bends = np.abs(np.diff(np.diff(change) / gaps)) * np.maximum(gaps[:-1], gaps[1:])
            found &= (np.ptp(change, axis=1) < DRIFT) & (bends < BEND).all(axis=1)
    return found
