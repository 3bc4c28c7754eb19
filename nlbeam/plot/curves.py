"""A path as a curve in the plane, and the choice of points along it."""

from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.plot.style import plain
from nlbeam.results.branch import Branch
from nlbeam.results.outputs import Probe
from nlbeam.results.symbols import in_words
from nlbeam.structure.checks import number
from nlbeam.user_code import call_user

# A path runs away if its last stretch makes it this many times as wide.
RUNAWAY = 2.5
# That stretch is this share of the load, before the model's end.
LAST = 0.03


def readings(branch: Branch, probe: Any) -> tuple[Any, Any]:
    """What runs across and what runs up. None stands for what the path itself has there: its parameter or load."""
    pair = tuple(probe) if isinstance(probe, tuple | list) else (probe,)
    if len(pair) not in (1, 2) or not all(callable(each) and not isinstance(each, type) for each in pair):
        raise ModelError(
            f"probe is {probe!r:.60}. Give a Probe, such as Probe('uy', 'end'), a function of the Solution, or a pair "
            "of those for the two axes."
        )
    if len(pair) == 2:
        return pair[0], pair[1]
    return None if branch._followed else pair[0], None


def coordinates(branch: Branch, probe: Any) -> Array:
    """The path's points, before the axes' units are applied."""
    points = as_solved(branch, probe)
    # What symmetry holds at zero must not show as a wandering line.
    for reading, values in zip(readings(branch, probe), points.T, strict=True):
        peak = int(np.abs(values).argmax())
        if isinstance(reading, Probe) and values[peak] and abs(values[peak]) <= branch._noise(reading, peak):
            values[:] = 0
    return points


def as_solved(branch: Branch, probe: Any) -> Array:
    """The same, with their round-off."""
    own = branch.parameters, branch.load_factors if branch._followed else branch.parameters
    pairs = zip(readings(branch, probe), own, strict=True)
    return np.stack([values if reading is None else _along(branch, reading) for reading, values in pairs], 1)


def _along(branch: Branch, reading: Any) -> Array:
    return reading(branch) if isinstance(reading, Probe) else np.array([value_of(reading, state) for state in branch])


def value_of(reading: Any, state: Any) -> float:
    return number(call_user(reading, state), f"The value of the probe {getattr(reading, '__name__', reading)}")


def probe_label(reading: Any, *, of_structure: bool = True) -> str:
    """A function is called by its name, and the fields of a user's own equation by theirs."""
    if not isinstance(reading, Probe):
        name = getattr(reading, "__name__", None) or (str(reading) if hasattr(reading, "field") else "")
        return "" if name == "<lambda>" else plain(name.replace("_", " "))
    if not of_structure:
        return plain(reading)
    return f"{in_words(reading.field)} at {plain(reading._place)}"


def before_runaway(branch: Branch, curve: Array) -> int:
    """How many points are worth showing. At a vertical tangent the deflection may grow without bound."""
    if not branch.events or branch.events[-1].kind != "limit" or branch._followed:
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
    count = min(count, len(run))
    chosen = [-1]
    for index, target in enumerate(np.linspace(run[-1], 0, count, endpoint=from_start)[::-1]):
        nearest = int(np.abs(run - target).argmin())
        chosen.append(min(max(nearest, chosen[-1] + 1), len(run) - count + index))
    return chosen[1:]
