"""More solutions at one value of the parameter, by deflation (Farrell, Birkisson and Funke, 2015).

The residual is multiplied by a factor that has a pole at each known solution, so Newton's method cannot return to one.
That only changes the length and the sense of each step.
"""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linearisation import Linearisation, trial_vectors
from nlbeam.engine.system import System

MOST_DEFLATED_STEPS = 30
# A known solution repels within about this distance. If it did from afar, it would drive most guesses out of range.
REPELLING = 0.3
# A guess is given up when it grows on beyond so many times the scales.
OUT_OF_RANGE = 6.0
# An iteration may move this many times as far as a step of a path.
BOLDNESS = 2.0
# A step this small has converged, and a state this close to a known one is that one.
DEFLATED_TOL = 1e-4
SAME_ROOT = 1e-3


def soft_directions(here: Linearisation, count: int) -> Array:
    """Directions (count, size) in which one state can be moved most easily, each independent of those before it."""
    vectors = trial_vectors(here.pattern.size)[:count]
    for _ in range(4):
        vectors = np.linalg.qr(here.factors.solve(vectors[:, None])[:, 0].T)[0].T
    return vectors


def deflated_search(system: System, guesses: Array, known: Array, scale: Array) -> Array:
    """Rough solutions from a batch of guesses, which differ from one another and from those `known`.

    `scale` is that of each unknown, and sets how distances are measured.
    """
    z = guesses
    found = list(known)
    weights = 1 / (REPELLING * scale) ** 2 / len(scale)
    reach = np.full(len(z), np.inf)
    with np.errstate(all="ignore"):
        for _ in range(MOST_DEFLATED_STEPS):
            here = system.linearise(z)
            step = np.column_stack([-here.solve(here.residual), np.zeros(len(z))])
            size = np.abs(step[:, :-1] / scale).max(axis=1)
            alive = here.sound & (size < np.inf) & system.admits(z)
            for state in (z + step)[alive & (size < DEFLATED_TOL)]:
                if all(np.abs((state - other)[:-1] / scale).max() > SAME_ROOT for other in found):
                    found.append(state)
            before = reach
            reach = np.abs(z[:, :-1] / scale).max(axis=1)
            alive &= (size >= DEFLATED_TOL) & (reach < np.maximum(before, OUT_OF_RANGE))
            if not alive.any():
                break
            z = z[alive]
            step = step[alive]
            reach = reach[alive]
            # For the factor Π (1/d² + 1), the change of its logarithm along the step.
            gaps = (z[:, None] - np.reshape(found, (-1, z.shape[1])))[..., :-1]
            squares = gaps**2 @ weights
            change = (-2 * ((gaps * step[:, None, :-1]) @ weights) / (squares * (1 + squares))).sum(axis=1)
            step = step / (1 - change)[:, None]
            z = z + step / np.maximum(system.step_excess(z, step) / BOLDNESS, 1)[:, None]
    return np.reshape(found[len(known) :], (-1, guesses.shape[1]))
