"""The probe that shows a path best, where the user has named none."""

from collections.abc import Sequence

import numpy as np

from nlbeam.mechanics.fields import Fields
from nlbeam.results.outputs import Probe
from nlbeam.results.reading import ROTATIONS
from nlbeam.results.stations import place_of, station_values, stations
from nlbeam.structure.places import Place


def largest_motion(states: Sequence[Fields], path: Sequence[Fields]) -> Probe:
    """What moves most in these states, at a place that exists all along their `path`."""
    # If nothing moves, the middle of the first member is as telling as any place.
    probe = Probe("uy", _lasting_place(path, path[0], 0, 0.5))
    largest = 0.0
    for fields in states:
        segment, t = stations(fields)
        values = station_values(fields, segment, t)
        # On a beam, a deflection says more than the shortening that comes with it.
        geometry = fields.network.layout.geometry
        weights = {"uy": 1.0, "ux": 1e-6 if geometry.is_beam else 0.999}
        if geometry.in_space:  # a rod may do nothing but twist
            weights |= {"uz": 0.9995} | dict.fromkeys(ROTATIONS, 1e-5 * float(fields.network.unit_length))
        for name, weight in weights.items():
            # A joint is preferred to a place that moves only a little more.
            sizes = np.abs(values[name][0]) * np.where((t == 0) | (t == 1), 1.1, 1.0)
            i = int(np.argmax(sizes >= sizes.max() * (1 - 1e-9)))
            if weight * sizes[i] > largest:
                largest = weight * sizes[i]
                probe = Probe(name, _lasting_place(path, fields, int(segment[i]), float(t[i])))
    return probe


def _lasting_place(path: Sequence[Fields], fields: Fields, segment: int, t: float) -> Place:
    """A name for the place that holds at every point, also where the members' lengths change."""
    geometry = fields.network.layout.geometry
    member = fields.network.layout.member[segment]
    at = place_of(fields.network, segment, t)
    spot = geometry.locate(at, "A place")
    if spot.node:
        return spot.node
    axes = (batch.network.layout.geometry.axes.get(member) for batch in path)
    shrinks = any((axis.length if axis else 0.0) < spot.s for axis in axes)
    return geometry.members[member].end if shrinks else at
