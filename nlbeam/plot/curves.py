"""A path as a curve in the plane, and the choice of points along it."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.results.branch import Branch
from nlbeam.results.outputs import Probe

# A path runs away if it moves this many times farther over the last few per cent of load before the model's end.
RUNAWAY, LAST = 2.5, 0.03


def is_fold_curve(branch: Branch) -> bool:
    return bool(getattr(branch, "_is_fold_curve", False))


def coordinates(branch: Branch, probe: Probe) -> Array:
    """The path's points as they are drawn."""
    if is_fold_curve(branch):
        return np.stack([branch.parameters, branch.load_factors], 1)
    if not callable(probe):
        raise ModelError(f"probe is {probe!r:.60}. Give a Probe, such as Probe('uy', 'end').")
    values = probe(branch)
    # What symmetry holds at zero must not show as a wandering line.
    peak = int(np.abs(values).argmax())
    if values[peak] and abs(values[peak]) <= branch._noise(probe, peak):
        values = np.zeros(len(values))
    return np.stack([values, branch.parameters], 1)


def before_runaway(branch: Branch, curve: Array) -> int:
    """How many points are worth showing. At a vertical tangent the deflection may grow without bound."""
    if not branch.events or branch.events[-1].kind != "limit" or is_fold_curve(branch):
        return len(curve)
    early = np.flatnonzero(np.abs(curve[:, 1] - curve[-1, 1]) > LAST * np.ptp(curve[:, 1]))
    count = int(early.max(initial=0)) + 2
    return count if np.ptp(curve[:, 0]) > RUNAWAY * np.ptp(curve[:count, 0]) > 0 else len(curve)


def spread(branch: Branch, count: int, *, from_start: bool = False) -> list[int]:
    """The indices of `count` points, or of all if there are fewer, evenly spaced along the drawn path."""
    curve = coordinates(branch, branch._watched)
    curve = curve[: before_runaway(branch, curve)]
    extent = np.ptp(curve, axis=0)
    run = np.append(0, np.cumsum(np.hypot(*(np.diff(curve, axis=0) / np.where(extent > 0, extent, 1)).T)))
    count, chosen = min(count, len(run)), [-1]
    for number, target in enumerate(np.linspace(run[-1], 0, count, endpoint=from_start)[::-1]):
        nearest = int(np.abs(run - target).argmin())
        chosen.append(min(max(nearest, chosen[-1] + 1), len(run) - count + number))
    return chosen[1:]
