"""Why a point of a curve is no event, or why the curve cannot go on from it."""

from typing import cast

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.step import Point
from nlbeam.engine.curves.system import MISFIT_MARGIN, EventSystem

# An event is destroyed once its equations are off by more than this, beyond what the other errors explain.
LEAST_MISFIT = 1e-9
# An event lies on a corner if the Jacobian jumps within this share of its scales.
ON_CORNER = 1e-5


def at_corner(system: EventSystem, z: Array) -> bool:
    """Whether the Jacobian jumps at this point, as a batch of one."""
    base, (before, after) = system.beside(z, ON_CORNER)
    return base.corner(before, after) is not None


def obstacle_at(point: Point) -> str | None:
    system = cast(EventSystem, point.system)
    z = point.z[None]
    if at_corner(system, z):
        return f"the {system.criterion.kind} runs into a kink of a law"
    if system.base.near_edge(system.state(z))[0]:
        return "the state is at the edge of its model"
    return None


def loss_at(point: Point) -> str | None:
    """Why this point is no event, if it is none."""
    if point.error <= LEAST_MISFIT:
        return None
    system = cast(EventSystem, point.system)
    with np.errstate(all="ignore"):
        of_state, of_modes = system.equations(point.z[None]).misfits(0 * point.z[None])[:, 0]
    misfit = of_state + of_modes
    if misfit > LEAST_MISFIT + MISFIT_MARGIN * max(point.error - misfit, 0.0):
        return system.criterion.loss(of_state > of_modes)
    return None
