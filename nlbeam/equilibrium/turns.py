"""How far the sections may turn, from their rotations (batch, section). `library` is NumPy or jax.numpy."""

from typing import Any

import numpy as np

from nlbeam.models.curvature import GraphModel
from nlbeam.models.model import Model

# No section turns by more than this in one step.
MOST_ROTATION = 0.5


def turn_excess(library: Any, model: Model, rotations: Any, changes: Any) -> Any:
    """How many times these changes are too large for one step."""
    allowed = MOST_ROTATION
    if isinstance(model, GraphModel):
        # Never more than half the way to a vertical tangent.
        allowed = library.minimum(allowed, (np.pi / 2 - rotations * library.sign(changes)) / 2)
    elif not model._turns:
        allowed = MOST_ROTATION * library.maximum(abs(rotations).max(axis=1, keepdims=True), 1)
    return (abs(changes) / allowed).max(axis=1)


def admits_turns(library: Any, model: Model, rotations: Any) -> Any:
    if isinstance(model, GraphModel):
        return abs(rotations).max(axis=1) < np.pi / 2
    return library.ones(len(rotations), bool)
