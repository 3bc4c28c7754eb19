"""Fields sampled along the whole structure, for tables and plots."""

from collections.abc import Iterator

import numpy as np

from nlbeam.arrays import Array
from nlbeam.mechanics.fields import Fields, field_values
from nlbeam.network.network import Network
from nlbeam.results.reading import fields_of, unit_of
from nlbeam.structure.places import Place
from nlbeam.structure.structures import space_of

# Intervals over the whole structure, and the fewest on any segment.
INTERVALS = 200
FEWEST = 8
MANY_SEGMENTS = 2_000
PRINTED_INTERVALS = 10


def stations(fields: Fields) -> tuple[Array, Array]:
    """Evenly spaced (segment, fraction) places. Both ends of every segment are there, so a jump shows both sides."""
    lengths = fields.network.length
    fewest = FEWEST if len(lengths) < MANY_SEGMENTS else FEWEST // 2
    intervals = np.maximum(2 * np.ceil(INTERVALS / 2 * lengths / lengths.sum() - 1e-9).astype(int), fewest)
    return evenly(np.maximum(intervals, 2 * np.diff(fields.mesh.first)))


def printed_places(lengths: Array) -> tuple[Array, Array]:
    """On segments of these lengths, as few stations as a table in print has room for."""
    return evenly(np.maximum(np.rint(PRINTED_INTERVALS * lengths / lengths.sum()).astype(int), 2))


def evenly(intervals: Array) -> tuple[Array, Array]:
    """The numbers of some stretches, and the fractions from 0 to 1 that divide each into so many intervals."""
    segment = np.repeat(np.arange(len(intervals)), intervals + 1)
    number = np.arange(len(segment)) - (np.cumsum(intervals + 1) - intervals - 1)[segment]
    return segment, number / intervals[segment]


def station_places(fields: Fields, segment: Array, t: Array) -> dict[str, Array]:
    """Each place's member, its s, and its unloaded coordinates, in the user's units."""
    network = fields.network
    places = {"member": np.array(network.layout.member, object)[segment], "s": distances(network, segment, t)}
    if network.layout.geometry.in_space:
        return places | dict(zip("xyz", unloaded_points(network, segment, t).T, strict=True))
    points = network.axis_points(segment, t) * network.unit_length
    return places | {"x": points.real, "y": points.imag}


def distances(network: Network, segment: Array | int, t: Array | float) -> Array:
    """From the starts of their members, in the user's units."""
    return network.s[segment, 0] * (1 - t) + network.s[segment, 1] * t


def place_of(network: Network, segment: int, t: float) -> Place:
    """As the user would write it."""
    s = float(distances(network, segment, t))
    return s if network.layout.geometry.is_beam else (network.layout.member[segment], s)


def by_member(network: Network, segment: Array) -> Iterator[tuple[str, Array]]:
    """Each member that holds any of these segments, with their indices."""
    order = np.argsort(segment, kind="stable")
    ordered = segment[order]
    for name in dict.fromkeys(network.layout.member[i] for i in np.unique(segment)):
        first, cuts = network.layout.spans[name]
        yield name, order[slice(*np.searchsorted(ordered, (first, first + len(cuts) - 1)))]


def unloaded_points(network: Network, segment: Array, t: Array) -> Array:
    """(place, 3), of a structure in space."""
    axes = space_of(network.layout.structure).axes
    s = distances(network, segment, t)
    points = np.empty((len(s), 3))
    for name, own in by_member(network, segment):
        points[own] = axes[name].points(s[own])
    return points


def station_values(fields: Fields, segment: Array, t: Array) -> dict[str, Array]:
    """Every field (batch, place), in the user's units."""
    names = list(fields_of(fields.network.layout.structure))
    values = field_values(fields, segment, t, names)
    return {field: value * unit_of(fields.network, field) for field, value in zip(names, values, strict=True)}
