"""Checks on the midline of a closed cell."""

from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.structure.checks import listed, number, positive

# Points closer than this fraction of the section's size touch.
TOUCHING = 1e-9
# Every pair of walls is checked for a crossing.
MOST_WALLS = 5_000

Point = tuple[float, float]


def corners(points: Any) -> tuple[Point, ...]:
    """The corners, checked. A last point that repeats the first only closes the outline, and is dropped."""
    found = [_corner(point, index) for index, point in enumerate(listed(points, "Box points"))]
    if len(found) > 1 and np.abs(np.subtract(found[0], found[-1])).max() <= TOUCHING * np.ptp(found, axis=0).max():
        found.pop()
    if not 3 <= len(found) <= MOST_WALLS:
        raise ModelError(f"The Box has {len(found):,} corners. Give from 3 to {MOST_WALLS:,} points (n, z).")
    _refuse_crossing(np.array(found))
    return tuple(found)


def thicknesses(thickness: Any, walls: int) -> tuple[float, ...]:
    """One thickness per wall. A single number stands for all."""
    if not np.iterable(thickness) or isinstance(thickness, str):
        return (positive(thickness, "Box thickness"),) * walls
    values = listed(thickness, "Box thickness")
    if len(values) != walls:
        raise ModelError(f"The Box has {walls} walls and {len(values)} thicknesses. Give one per wall, or one for all.")
    return tuple(positive(value, f"Box thickness[{index}]") for index, value in enumerate(values))


def _corner(point: Any, index: int) -> Point:
    what = f"Box points[{index}]"
    pair = listed(point, what) if np.iterable(point) else ()
    if len(pair) != 2:
        raise ModelError(f"{what} is {point!r:.60}. Give a pair (n, z).")
    return number(pair[0], what), number(pair[1], what)


def _refuse_crossing(points: Array) -> None:
    start = (points - points[0]) @ np.array([1, 1j])
    run = np.roll(start, -1) - start
    slack = TOUCHING * np.abs(start).max()
    count = len(start)
    for wall in np.flatnonzero(np.abs(run) <= slack).tolist():
        raise ModelError(f"Box points[{wall}] and points[{(wall + 1) % count}] coincide. Remove one of them.")
    for wall in range(count):
        # In these coordinates, the wall runs along the real axis from 0 to its length.
        length = abs(run[wall])
        ends = [wall, (wall + 1) % count]
        a = (start - start[wall]) * length / run[wall]
        b = np.roll(a, -1)
        meets = np.abs(a - np.clip(a.real, 0, length)) <= slack
        meets[ends] = False
        through = np.flatnonzero((a.imag * b.imag < 0) & (np.minimum(abs(a.imag), abs(b.imag)) > slack))
        cut = (a.real * b.imag - b.real * a.imag)[through] / (b.imag - a.imag)[through]
        meets[through[(cut > 0) & (cut < length)]] = True
        if meets.any():
            raise ModelError(
                f"The outline of the Box crosses or touches itself, where wall {wall} meets wall {meets.argmax()}. "
                "The theory needs one closed cell: list the corners in order around it."
            )
