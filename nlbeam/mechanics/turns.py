"""How far the sections may turn, from their rotations (batch, section)."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.models.curvature import GraphModel
from nlbeam.models.model import Model

# No section turns by more than this in one step.
MOST_ROTATION = 0.5


def turn_excess(model: Model, rotations: Array, changes: Array) -> Array:
    """How many times these changes are too large for one step."""
    allowed: Array | float = MOST_ROTATION
    if isinstance(model, GraphModel):
        # Never more than half the way to a vertical tangent.
        allowed = np.minimum(allowed, (np.pi / 2 - rotations * np.sign(changes)) / 2)
    elif not model._turns:
        allowed = MOST_ROTATION * np.maximum(np.abs(rotations).max(axis=1, keepdims=True), 1)
    return (np.abs(changes) / allowed).max(axis=1)


def admits_turns(model: Model, rotations: Array) -> Array:
    if isinstance(model, GraphModel):
        return np.abs(rotations).max(axis=1) < np.pi / 2
    return np.ones(len(rotations), bool)
