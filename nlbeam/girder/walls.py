"""Which wall of a cell a point lies on, and where along it."""

from typing import Any, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError, TracedError
from nlbeam.girder.cell import Cell
from nlbeam.girder.outline import TOUCHING
from nlbeam.structure.checks import whole
from nlbeam.user_code import as_array


class Spot(NamedTuple):
    """Points of the wall: the wall's index, the fraction along it, and (n, z) from the centroid."""

    wall: Array
    along: Array
    centred: Array


def locate(cell: Cell, point: Any, wall: int | None = None) -> Spot:
    """Find points that lie within the wall's thickness. A corner belongs to the wall that starts there."""
    points = _points(point)
    offset = points[..., None, :] - cell.points
    along = (offset * cell.run).sum(-1) / cell.length
    across = np.abs(offset[..., 0] * cell.run[:, 1] - offset[..., 1] * cell.run[:, 0]) / cell.length
    beyond = np.maximum(0, np.maximum(-along, along - cell.length))
    slack = TOUCHING * cell.length.sum()
    # A wall reaches past its corner to the outer face of its neighbour.
    neighbour = np.where(along < 0, np.roll(cell.thickness, 1), np.roll(cell.thickness, -1))
    inside = (across <= cell.thickness / 2 + slack) & (beyond <= neighbour / 2 + slack)
    if wall is not None:
        inside &= np.arange(len(cell.length)) == whole(wall, "wall", 0, len(cell.length) - 1)
    if not inside.any(-1).all():
        n, z = points[~inside.any(-1)][0]
        raise ModelError(
            f"The point ({n:g}, {z:g}) is not on {'the wall' if wall is None else f'wall {wall}'} of the Box. "
            f"Give (n, z) in the coordinates of its corners, such as ({cell.points[0, 0]:g}, {cell.points[0, 1]:g})."
        )
    gap = np.hypot(across, beyond) + slack * (along > cell.length - slack)
    nearest = np.where(inside, gap, np.inf).argmin(-1)
    fraction = np.take_along_axis(along / cell.length, nearest[..., None], -1)[..., 0]
    return Spot(nearest, np.clip(fraction, 0, 1), points - cell.centroid)


def on_walls(cell: Cell, count: int) -> Spot:
    """`count` evenly spaced points on every wall, with its ends, as arrays (walls, count)."""
    wall, along = np.meshgrid(np.arange(len(cell.length)), np.linspace(0, 1, count), indexing="ij")
    return Spot(wall, along, cell.centred[wall] + cell.run[wall] * along[..., None])


def _points(point: Any) -> Array:
    try:
        points = as_array(point, "The point of the section").astype(float)
    except TracedError:
        raise
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.shape[-1:] != (2,) or not np.isfinite(points).all():
        raise ModelError(f"The point of the section is {point!r:.60}. Give a pair (n, z), or an array of pairs.")
    return points
