"""The sizes against which a structure's displacements, rotations, forces and moments are judged."""

from enum import IntEnum

import numpy as np

from nlbeam.arrays import Array


class Kind(IntEnum):
    """Of an unknown. Those of one kind share a scale."""

    DISPLACEMENT = 0
    ROTATION = 1
    FORCE = 2
    MOMENT = 3


STATE_KINDS = np.array([Kind.DISPLACEMENT, Kind.DISPLACEMENT, Kind.ROTATION, Kind.FORCE, Kind.FORCE, Kind.MOMENT])
# A load this small beside what would cause the displacements is round-off.
UNLOADED = 1e-12
_IS_FORCE = np.array([False, False, True, True])


def scales_of(sizes: Array, load: Array, flexibility: float, floor: float) -> Array:
    """From the largest magnitudes (..., kind). The natural size of each kind is what the `load` suggests."""
    moved = np.maximum(sizes[..., Kind.DISPLACEMENT], sizes[..., Kind.ROTATION])
    force = np.maximum(sizes[..., Kind.FORCE], sizes[..., Kind.MOMENT])
    # A state without load may still be displaced, and free of stress.
    straining = moved / flexibility
    force = np.maximum(force, np.where(load > UNLOADED * straining, load, straining))
    moved = np.maximum(moved, np.minimum(force * flexibility, 1))
    natural = np.where(_IS_FORCE, force[..., None], moved[..., None])
    return np.maximum(sizes, floor * natural + 1e-300)
