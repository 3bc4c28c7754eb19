"""The sizes against which a structure's displacements, rotations, forces and moments are judged."""

from typing import Any

import numpy as np

UNLOADED = 1e-12
_IS_FORCE = np.array([False, False, True, True])


def scales_of(library: Any, sizes: Any, load: Any, flexibility: Any, floor: Any) -> Any:
    """From the largest magnitudes (..., kind). The natural size of each kind is what the `load` suggests.

    `library` is NumPy or jax.numpy.
    """
    moved, force = library.maximum(sizes[..., 0], sizes[..., 1]), library.maximum(sizes[..., 2], sizes[..., 3])
    # A state without load, or with one that is round-off, may still be displaced, and free of stress.
    straining = moved / flexibility
    force = library.maximum(force, library.where(load > UNLOADED * straining, load, straining))
    moved = library.maximum(moved, library.minimum(force * flexibility, 1))
    return library.maximum(sizes, floor * library.where(_IS_FORCE, force[..., None], moved[..., None]) + 1e-300)
