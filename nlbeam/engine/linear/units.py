"""Units for the fields of linear equations, which make their coefficients alike in size."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.gauss import balance

# The conditions only settle what the equations leave open.
CONDITION_WEIGHT = 1e-6
# A coefficient that is this small, both as it is given and once it is balanced, says nothing about units.
NEGLIGIBLE = 1e-3


def balanced_units(sizes: Array, conditions: Array) -> Array:
    """Powers of two, from the typical magnitudes of A times the length, and of the conditions (condition, field).

    Each coefficient asks for a ratio of two units, where a condition has a unit too. Least squares reconciles them.
    """
    sizes = sizes / max(np.abs(np.linalg.eigvals(sizes)).max(), 1.0)
    units = _reconciled(sizes, conditions)
    negligible = (sizes > 0) & (np.maximum(sizes, sizes * units / units[:, None]) < NEGLIGIBLE)
    if negligible.any():
        units = _reconciled(np.where(negligible, 0.0, sizes), conditions)
    return units * balance((sizes * units / units[:, None])[None])[0]


def _reconciled(sizes: Array, conditions: Array) -> Array:
    n = len(sizes)
    asked = np.zeros((n + len(conditions),) * 2)
    asked[:, :n] = np.concatenate([sizes * (1 - np.eye(n)), conditions])
    weights = (asked > 0) * np.where(np.arange(len(asked)) < n, 1.0, CONDITION_WEIGHT)[:, None]
    pulls = weights * np.log2(np.where(asked > 0, asked, 1.0))
    weights += weights.T.copy()
    normal = np.diag(weights.sum(axis=1)) - weights
    return np.exp2(np.round(np.linalg.lstsq(normal, pulls.sum(axis=1) - pulls.sum(axis=0), rcond=1e-11)[0][:n]))
