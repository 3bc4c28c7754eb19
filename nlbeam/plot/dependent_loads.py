"""Dependent loads in a sketch. They are drawn as they act on the unloaded structure, and labelled without a size."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.network.traced import TracedLoad
from nlbeam.structure.laws import Dependent

LABEL = "dependent"


def unloaded_values(load: Dependent, s: Array | float, points: Array) -> Array:
    """One that vanishes there is shown as positive."""
    values = TracedLoad(load, "load").at_rest(s, points[..., 0], points[..., 1])
    return values if values.any() else np.ones_like(values)
