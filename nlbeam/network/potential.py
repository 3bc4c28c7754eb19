"""Whether dependent loads have a potential, and how large they are, from trials at many displacements."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.network.traced import TracedLoad

TRIALS = 256
SYMMETRIC = 1e-9


class Trial(NamedTuple):
    """A load at a `site`: its value and slopes (4, trial), and its shares (3, trial) in x, y and the rotation.

    Its `drag` is its largest slope (trial) by a velocity.
    """

    site: tuple[object, ...]
    case: int
    readings: Array
    direction: Array
    drag: Array | float = 0.0


@cache
def _trials() -> tuple[Array, Array]:
    """Fractions of a segment, and displacements (3, trial) of every size. The first are small."""
    random = np.random.default_rng(0)
    moves = random.uniform(-1, 1, (3, TRIALS)) * np.geomspace(1e-7, 3, TRIALS)
    return random.uniform(0, 1, TRIALS), moves


def fractions() -> Array:
    return _trials()[0]


def tried(load: TracedLoad, s: Array | float, x: Array | float, y: Array | float, length: float) -> Array:
    """With the slopes by displacements in units of `length`."""
    units = np.array([[length], [length], [1.0]])
    return load.read(s, x, y, *(_trials()[1] * units)) * np.vstack([[1.0], units])


def tried_drag(load: TracedLoad, s: Array | float, x: Array | float, y: Array | float, length: float) -> Array | float:
    if load.by_velocity is None:
        return 0.0
    units = np.array([[length], [length], [1.0]])
    return np.abs(load.drags(s, x, y, *(_trials()[1] * units)) * units).max(axis=0)


def has_potential(trials: list[Trial]) -> bool:
    """The loads at each site must have a symmetric derivative together, the constant and the scaled ones apart."""
    totals: dict[object, Array] = defaultdict(lambda: np.zeros((3, 3, TRIALS)))
    for trial in trials:
        with np.errstate(all="ignore"):
            totals[trial.site, trial.case] += trial.direction[:, None] * trial.readings[1:]
    return not any(
        (np.abs(total - total.swapaxes(0, 1)).max(axis=(0, 1)) > SYMMETRIC * np.abs(total).max(axis=(0, 1))).any()
        for total in (np.nan_to_num(total, posinf=0, neginf=0) for total in totals.values())
    )


def typical_sizes(trials: list[Trial], rate: float = 0.0) -> Array:
    """Of the constant and the scaled loads, as moments. The scaled ones also count in motions of this `rate`."""
    sizes = np.zeros(2)
    for trial in trials:
        values = (np.abs(trial.readings[0]) + trial.case * rate * trial.drag) * np.abs(trial.direction).max(axis=0)
        if len(values := values[(values > 0) & (values < np.inf)]):
            sizes[trial.case] = max(sizes[trial.case], np.median(values))
    return sizes
