"""A state that follows a guess of some of its fields, and meets the equations as nearly as that allows."""

from collections.abc import Callable

import numpy as np
import scipy

from nlbeam.arrays import Array
from nlbeam.engine.assembly import Assembly
from nlbeam.engine.linear.factor import block_index

# The weight of the guess beside the equations. A lighter one lets least squares slide to a state that is no solution.
WEIGHT = 10.0
MOST_FIT_STEPS = 40
FIRST_DAMPING = 0.03
LEAST_FIT_DAMPING = 1e-9
FIT_DIFFERENCE = 1e-6


def fitted(system: Assembly, z: Array, misfit: Callable[[Array], Array]) -> Array:
    """Least squares by Levenberg and Marquardt.

    `misfit` takes the states (..., place, n) at the system's places to gaps (..., place, field).
    """
    here = system.equations(z)
    damping = FIRST_DAMPING
    n = system.layout.fields
    joints = system.layout.joints
    places = (system.dimension - joints) // n
    weight = WEIGHT / places

    def states(z: Array) -> Array:
        return z[:, joints:-1].reshape(1, places, n)

    for _ in range(MOST_FIT_STEPS):
        gaps = weight * misfit(states(here.z) + FIT_DIFFERENCE * np.eye(n + 1, n, -1)[:, None])
        blocks = ((gaps[1:] - gaps[0]) / FIT_DIFFERENCE).transpose(1, 2, 0)
        index = block_index(
            np.arange(gaps[0].size).reshape(places, -1), np.arange(joints, system.dimension).reshape(-1, n)
        )
        slopes = scipy.sparse.csr_array((blocks.ravel(), index), (gaps[0].size, system.dimension))
        left = np.append(here.residual, gaps[0])
        step = _damped_step(scipy.sparse.vstack([here.pattern.matrix(here.entries[0]), slopes]), left, damping)
        there = system.equations(here.z + step)
        after = np.linalg.norm(np.append(there.residual, weight * misfit(states(there.z))))
        if not (there.sound[0] and system.admits(there.z)[0] and after <= np.linalg.norm(left)):
            damping *= 5
            continue
        here = there
        damping = max(damping / 5, LEAST_FIT_DAMPING)
        if (system.largest(step) < 1e-3 * system.scales(here.z, 1.0)).all() and damping < 1e-4:
            break
    return here.z


def _damped_step(matrix: "scipy.sparse.sparray", residual: Array, damping: float) -> Array:
    """In a form that does not square the condition number."""
    rows, columns = matrix.shape
    blocks = [[damping * scipy.sparse.eye_array(rows), matrix], [matrix.T, -damping * scipy.sparse.eye_array(columns)]]
    step = -scipy.sparse.linalg.spsolve(
        scipy.sparse.block_array(blocks, format="csc"), np.append(residual, np.zeros(columns))
    )[rows:]
    return np.append(step, 0.0)[None]
