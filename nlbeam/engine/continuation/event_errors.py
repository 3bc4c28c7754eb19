"""What the mesh costs the events of a step. Its ends need not show that: a smooth load hardly excites a high mode."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.step import Step, batches
from nlbeam.engine.refinement import AIM, mode_limit

# An event's parameter may be so many times less accurate than the estimate for its mode.
MARGIN = 30
# Estimates below this are round-off, which no mesh mends.
MODE_NOISE = 1e-13


def event_errors(step: Step, scales: Array) -> Array:
    """Per cell: the largest relative error that it causes in an event. `scales` (1, kind) are those of the states."""
    errors = np.zeros(len(step.system.mesh))
    sigma = np.array([mark.sigma for mark in step.marks])
    for part in batches(step.system, len(sigma)):
        z = step.guess(sigma[part])
        with np.errstate(all="ignore"):
            modes = step.system.linearise(z).defects(0 * z, scales.repeat(len(z), axis=0)).modes
        errors = np.fmax(errors, np.fmax.reduce(modes))
    return np.where(errors > MODE_NOISE, MARGIN * errors, 0.0)


def cells_for_modes(errors: Array, step: Step) -> Array:
    """How many should replace each cell. None grows, since the mesh must still serve the states."""
    return np.clip((errors / (AIM * mode_limit(step.tol))) ** (1 / step.system.order), 1, 8)
