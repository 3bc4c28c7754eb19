"""A state that follows a guess of some of its fields, and meets the equations as nearly as that allows."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from nlbeam.arrays import Array
from nlbeam.engine.shooting.system import ShootingSystem

# The weight of the guess beside the equations, in each iteration. It first holds firmly, and is then let go.
WEIGHTS = (10.0,) * 6 + (1.0, 1.0, 0.1, 0.1, 0.01, 0.01)
# It keeps the unknowns that nothing decides where they are.
DAMPING = 1e-7
DIFFERENCE = 1e-6


def fitted(system: ShootingSystem, z: Array, misfit: Callable[[Array], Array]) -> Array:
    """Gauss and Newton's least squares. `misfit` takes states (..., cell, n) to their gaps (..., cell, field)."""
    gather = system.gather()
    for weight in WEIGHTS:
        here = system.equations(z)
        cells, n = here.start.shape[1:]
        gaps = misfit(here.start + DIFFERENCE * np.eye(n + 1, n, -1)[:, None])
        slopes = sparse.block_diag(list(((gaps[1:] - gaps[0]) / DIFFERENCE).transpose(1, 2, 0))) @ gather
        share = weight / cells
        matrix = sparse.vstack([here.pattern.matrix(here.entries[0]), share * slopes])
        right = np.concatenate([here.residual[0], share * gaps[0].ravel(), np.zeros(matrix.shape[1])])
        # This form does not square the condition number.
        blocks = [
            [sparse.eye_array(matrix.shape[0]), matrix / DAMPING],
            [matrix.T / DAMPING, -sparse.eye_array(matrix.shape[1])],
        ]
        step = np.append(-spsolve(sparse.block_array(blocks, format="csc"), right / DAMPING)[matrix.shape[0] :], 0.0)[
            None
        ]
        z = z + step / max(float(system.step_excess(z, step)[0]) / 4, 1.0)
    return z
