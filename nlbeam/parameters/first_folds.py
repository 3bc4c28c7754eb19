"""Whether the folds on a curve are the first on their load paths, checked for many at once.

The paths are stepped side by side from zero load to just short of their folds. Any that shows a sign of an event, or
arrives elsewhere, is left in doubt, and needs a path of its own.
"""

from collections.abc import Sequence
from typing import cast

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.batch_steps import ROUGH_TOL, step_together
from nlbeam.engine.continuation.step import BATCH_CELLS, Point
from nlbeam.engine.curves.system import EventSystem
from nlbeam.mechanics.equilibrium import Equilibrium

# The paths end this far before their folds, beside the scales. They must arrive to within the second share of that.
SHORT_OF_FOLD = 0.1
ARRIVED = 0.1
# From there the determinant must head for its root at the fold, to within this share. Another root would bend it.
LONE_ROOT = 0.3


def surely_first(points: Sequence[Point]) -> Array:
    """Per point of a curve of folds: whether loading from zero leads to it, and meets no event on the way."""
    sure = np.zeros(len(points), bool)
    if len(points) < 2:
        return sure
    curve = cast(EventSystem, max((point.system for point in points), key=lambda system: len(system.mesh)))
    network = cast(Equilibrium, curve.base).network
    if len(points) * len(curve.mesh) > BATCH_CELLS or network.laws or network.taut:
        return sure
    z = np.concatenate([point.system.transfer(point.z[None], curve) for point in points])
    system = cast(Equilibrium, curve.problems(z[:, -1]).together)
    cases = np.arange(len(z))
    rest = system.at_rest().repeat(len(z), axis=0)
    with np.errstate(all="ignore"):
        if system.network.load_sizes[:, 0].any():
            cases, rest = _loaded(system.of(system.network.combined(1, 0)), rest, np.ones(len(z)))
            rest[:, -1] = 0
        if not len(cases):
            return sure
        system = system.pick(cases)
        modes, _, folds = curve.split(z[cases])
        scale = system.per_unknown(np.column_stack([system.scales(folds, 1e-2), np.abs(folds[:, -1])]))
        before, is_clear = _short_of(system, folds, modes[0], scale, system.linearise(rest).factors.sign)
        arrived, ends = _loaded(system, rest, np.where(is_clear, before[:, -1], folds[:, -1] / 2), folds[:, -1])
    gaps = (np.abs(ends - before[arrived]) / scale[arrived]).max(axis=1)
    sure[cases[arrived]] = is_clear[arrived] & (gaps < ARRIVED * SHORT_OF_FOLD)
    return sure


def _loaded(system: Equilibrium, rest: Array, aims: Array, folds: Array | None = None) -> tuple[Array, Array]:
    """The cases that arrive at their loads with no sign of an event, and their states there."""
    start = system.correct(rest, None, ROUGH_TOL)
    steps = np.sign(aims) * np.minimum(system.first_steps(start.tangent), np.abs(aims))
    ways = step_together(start, steps, aims, folds)
    return ways.cases, ways.ends


def _short_of(system: Equilibrium, folds: Array, modes: Array, scale: Array, signs: Array) -> tuple[Array, Array]:
    """States before the folds, on the side whose determinant has these signs, and whether no event lies between."""
    stride = SHORT_OF_FOLD * modes / (np.abs(modes) / scale).max(axis=1, keepdims=True)
    stride *= (signs * system.linearise(folds + stride / 100).factors.sign)[:, None]
    normal = stride / scale**2
    found = system.correct(folds + stride, normal / np.vecdot(normal, stride)[:, None], ROUGH_TOL / 100)
    is_clear = found.converged & (found.equations.factors.sign == signs) & (np.abs(found.slope - 1) < LONE_ROOT)
    return found.z, is_clear & (np.abs(found.z[:, -1]) < np.abs(folds[:, -1]))
