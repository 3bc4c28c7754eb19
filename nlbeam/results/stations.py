"""Fields sampled along the whole structure, for tables and plots."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.mechanics.fields import Fields, field_values
from nlbeam.results.reading import FIELDS, unit_of

# Intervals over the whole structure, and the fewest on any segment.
INTERVALS = 200
FEWEST = 8
MANY_SEGMENTS = 2_000


def stations(fields: Fields) -> tuple[Array, Array]:
    """Evenly spaced (segment, fraction) places. Both ends of every segment are there, so a jump shows both sides."""
    lengths = fields.network.length
    fewest = FEWEST if len(lengths) < MANY_SEGMENTS else FEWEST // 2
    intervals = np.maximum(2 * np.ceil(INTERVALS / 2 * lengths / lengths.sum() - 1e-9).astype(int), fewest)
    intervals = np.maximum(intervals, 2 * np.diff(fields.mesh.first))
    segment = np.repeat(np.arange(len(lengths)), intervals + 1)
    number = np.arange(len(segment)) - (np.cumsum(intervals + 1) - intervals - 1)[segment]
    return segment, number / intervals[segment]


def station_places(fields: Fields, segment: Array, t: Array) -> dict[str, Array]:
    """Each place's member, its s, and its unloaded x and y, in the user's units."""
    network = fields.network
    points = network.positions(segment, t) * network.unit_length
    return {
        "member": np.array(network.layout.member, object)[segment],
        "s": network.s[segment, 0] * (1 - t) + network.s[segment, 1] * t,
        "x": points.real,
        "y": points.imag,
    }


def station_values(fields: Fields, segment: Array, t: Array) -> dict[str, Array]:
    """Every field (batch, place), in the user's units."""
    values = field_values(fields, segment, t, list(FIELDS))
    return {field: value * unit_of(fields.network, field) for field, value in zip(FIELDS, values, strict=True)}
