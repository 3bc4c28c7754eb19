"""Readings of the user's functions along a step of a path, in which a narrow feature would show."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.gauss import gauss_rule
from nlbeam.engine.linearisation import WILD, trial_vectors
from nlbeam.engine.mesh import Mesh, inset
from nlbeam.engine.newton import DIFFERENCE
from nlbeam.engine.problem import Rates
from nlbeam.engine.system import FLOOR

if TYPE_CHECKING:
    from nlbeam.engine.assembly import Assembly

# The rates are read at so many places, which the scanned segments share. Each has at least the second number.
READ_PLACES = 16
FEWEST_READ_PLACES = 4
# Rates that read the place are also summed over evenly spread places, so many on the whole length.
EVEN_PLACES = 1_024
# They are read this far beside the path, as a share of each kind's size. So a zero field shows their slopes too.
BESIDE_PATH = 1e-4
# The size that stands in where the whole state is zero.
LEAST_SIZE = 1e-4


class _Places(NamedTuple):
    segment: Array
    t: Array
    rates: Rates


class Reader:
    def __init__(self, system: "Assembly") -> None:
        self.system = system
        self.scanned = system.scanned
        self.per_segment = max(READ_PLACES // max(len(self.scanned.segments), 1), FEWEST_READ_PLACES)

    def readings(self, ends: Array, weights: Array) -> Array:
        """As `System.readings`."""
        system = self.system
        sizes = system.scales(ends[:2], FLOOR).max(axis=0)
        shift = BESIDE_PATH * trial_vectors(len(sizes))[0] * np.where(sizes > 1 / WILD, sizes, LEAST_SIZE)
        parts = []
        if len(self.scanned.segments):
            places = map(np.concatenate, zip(self._along_mesh, self._peaks(ends[:2]), strict=True))
            parts.append(self._rates(self._at(*places), ends, weights, shift))
        if len(self.scanned.segments) and self.scanned.by_place and self.scanned.fleeting:
            even = self._even_places
            sums = even.rates.summed(self._states(even, ends, shift), weights, weights @ ends[:, -1])
            # A sum may cancel by symmetry. Raised by the size of its terms, it tells how large its round-off is.
            terms = np.nan_to_num(np.abs(parts[0][[0, -1]]), posinf=0.0).reshape(-1, sums.shape[1])
            parts.append(sums + len(even.t) * terms.max(axis=0))
        if self.scanned.conditions:
            own = system.layout.ends
            beside = np.append(shift[system.kinds], 0.0)[own]
            parts.append(system.problem.condition_readings(weights @ ends[:, own] + beside))
        return np.concatenate(parts, axis=1)

    def _rates(self, places: _Places, ends: Array, weights: Array, shift: Array) -> Array:
        along = np.tensordot(weights, self._states(places, ends, shift), 1)
        return places.rates.values(along, weights @ ends[:, -1]).reshape(len(weights), -1)

    def _states(self, places: _Places, ends: Array, shift: Array) -> Array:
        """(end, place, 1, n)."""
        # Only states close to the path can be read between the nodes, so directions go as small differences.
        near = np.concatenate([ends[:2], ends[:2] + DIFFERENCE * ends[2:]])
        states = self.system.states(near, places.segment, places.t)
        states[2:] = (states[2:] - states[:2]) / DIFFERENCE
        states[:2] += shift[self.system.problem.field_kinds]
        return states[:, :, None]

    def _at(self, segment: Array, t: Array) -> _Places:
        return _Places(segment, t, self.system.problem.rates(segment, t[:, None]))

    @cached_property
    def _along_mesh(self) -> tuple[Array, Array]:
        """Segments and fractions that are spread as the cells are. Probes see best at Gauss points."""
        mesh = self.system.mesh
        segments = self.scanned.segments
        nodes = gauss_rule()[0]
        count = self.per_segment
        points = np.diff(mesh.first)[segments, None] * len(nodes)
        chosen = mesh.first[segments, None] * len(nodes) + points * (2 * np.arange(count) + 1) // (2 * count)
        segment, t = mesh.places(nodes)
        return segment[chosen.ravel()], t[chosen.ravel()]

    def _peaks(self, z: Array) -> tuple[Array, Array]:
        """Where each field of these states is largest and least. There it first meets a feature at any level."""
        segment, t = self.system.places
        own = np.flatnonzero(np.isin(segment, self.scanned.segments))
        states = z[:, self.system.layout.joints : -1].reshape(len(z), len(t), -1)[:, own]
        chosen = own[np.union1d(states.argmax(axis=1), states.argmin(axis=1))]
        chosen = chosen[:: 1 + len(chosen) // (2 * READ_PLACES)]
        return segment[chosen], inset(t[chosen])

    @cached_property
    def _even_places(self) -> _Places:
        segments = self.scanned.segments
        counts = np.ceil(EVEN_PLACES * self.scanned.lengths[segments]).astype(int).clip(FEWEST_READ_PLACES)
        parts = Mesh(segments, np.zeros(len(segments)), np.ones(len(segments))).split(counts)
        # Off round numbers.
        return self._at(*parts.places(np.array([0.4871])))
