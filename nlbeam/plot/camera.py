"""The parallel projection in which a structure in space is drawn. It keeps true proportions."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import cos, radians, sin

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.structure.checks import number
from nlbeam.structure.loads import Distributed, Force
from nlbeam.structure.structures import Frame, Structure

AZIMUTH = 35.0
ELEVATION = 22.0
# A drawing reaches at least this share of the structure's size from its middle.
LEAST_ROOM = 0.05
# The axes that point to the right, up and at the viewer, before the eye moves.
UPRIGHT = {"x": ((0, 1, 0), (1, 0, 0), (0, 0, -1)), "y": np.eye(3), "z": ((1, 0, 0), (0, 0, 1), (0, -1, 0))}

_VIEW = ContextVar[tuple[float, float, str | None]]("view", default=(AZIMUTH, ELEVATION, None))


@contextmanager
def view(azimuth: float = AZIMUTH, elevation: float = ELEVATION, *, up: str | None = None) -> Iterator[None]:
    """Choose from where rods and frames in space are seen, inside ``with view(...):``.

    Parameters
    ----------
    azimuth, elevation : float, default 35 and 22
        In degrees, how far the eye moves to the right and then up. With y up, (0, 0) shows the x–y plane.
    up : {"x", "y", "z"}, optional
        The axis that points up. By default it is y or z, whichever more of the forces act along.

    Examples
    --------
    >>> import nlbeam as nb
    >>> from nlbeam import plot
    >>> rod = nb.Rod(1, nb.Section(9, EIy=1, GJ=1), [nb.Clamp(0)], curvature=(3, 0, 0))
    >>> with plot.view(60, 10):
    ...     ax = rod.plot()
    """
    if up not in (None, *UPRIGHT):
        raise ModelError(f"up is {up!r:.60}. Use 'x', 'y' or 'z'.")
    token = _VIEW.set((number(azimuth, "azimuth"), number(elevation, "elevation"), up))
    try:
        yield
    finally:
        _VIEW.reset(token)


class Camera:
    """`right` and `above` span the page, `eye` points at the viewer, and `up` is the structure's own vertical."""

    def __init__(self, structure: Structure) -> None:
        azimuth, elevation, up = _VIEW.get()
        right, self.up, front = np.array(UPRIGHT[up or _upright_axis(structure)], float)
        turn = radians(azimuth)
        rise = radians(elevation)
        level = cos(turn) * front + sin(turn) * right
        self.right = cos(turn) * right - sin(turn) * front
        self.above = cos(rise) * self.up - sin(rise) * level
        self.eye = cos(rise) * level + sin(rise) * self.up

    def flat(self, points: Array) -> Array:
        return points @ np.column_stack([self.right, self.above])

    def room(self, points: Array) -> Array:
        """These points on the page, and two more that keep a rod from being magnified when it is seen end on."""
        flat = self.flat(points)
        return np.vstack([flat, flat.mean(axis=0) + LEAST_ROOM * np.ptp(points, axis=0).max() * np.array([[-1], [1]])])


def _upright_axis(structure: Structure) -> str:
    """Where the forces do not tell, a Rod stands as a Beam does, and a Frame as a building."""
    lead = 0
    for load in structure.loads:
        if isinstance(load, Force | Distributed):
            parts = (load.fy, load.fz) if isinstance(load, Force) else (load.qy, load.qz)
            along_y, along_z = (abs(part) if isinstance(part, float) else np.inf for part in parts)
            lead += (along_z > along_y) - (along_y > along_z)
    return "z" if lead > 0 or (not lead and isinstance(structure, Frame)) else "y"
