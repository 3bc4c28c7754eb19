"""A rod in space: the geometrically exact equations of Reissner and Simo, and their linearisation.

The state is in global axes: the displacement, the `turn` from the unloaded section (see `rotations`), and the force
and the moment on the face that looks along s. Where sections warp, the change of twist and EIw times its slope follow.
The unloaded shape enters by its axes alone. Stiffnesses enter as compliances, so any of them may be infinite.
"""

from typing import Any, NamedTuple

import numpy as np

from nlbeam.models.rotations import combination, components, cross, dot, joined, swing, turn_rate

MOVED = slice(0, 3)
TURN = slice(3, 7)
FORCE = slice(7, 10)
MOMENT = slice(10, 13)
# The first three entries of the turn, which are the rotation where that is small.
SMALL_TURN = slice(3, 6)
MOTION = slice(MOVED.start, TURN.stop)
FORCES = slice(FORCE.start, MOMENT.stop)
ROD_FIELDS = FORCES.stop
WARP = ROD_FIELDS
WARP_FORCE = ROD_FIELDS + 1
# In the order of the section's forces and moments, and of the strains that those cause.
STIFFNESSES = ("EA", "GAs", "GAz", "GJ", "EIy", "EI")
TWIST = STIFFNESSES.index("GJ")
_ALONG = np.eye(3)[0]
_TWISTING = np.eye(6)[TWIST]

# A load is a row of numbers: a fixed force and couple, those that follow the section, and three levers. The lever for
# each global direction is the force in that direction times its offset, which turns with the section.
FIXED = slice(0, 6)
FOLLOWING = slice(6, 12)
LEVERS = slice(12, 21)
LOAD_SIZE = LEVERS.stop
PRESTRESS_LEVERS = slice(6, 15)


class Section(NamedTuple):
    """The rod at one place."""

    axes: Any
    compliances: Any
    warping: Any  # 1/EIw, and zero where the section does not warp
    foundation: Any
    load: Any
    free_strains: Any  # those that take no force, such as the thermal ones
    prestress: Any  # in second-order theory: the force, the moment and the levers of the linear solution

    @property
    def axial_prestress(self) -> Any:
        return np.vecdot(self.prestress[..., :3], self.axes[..., 0, :])


def turned_axes(turn: Any, axes: Any, exact: bool) -> Any:
    turn = turn[..., None, :]
    return axes + (swing(turn, axes) if exact else cross(turn[..., :3], axes))


def section_forces(state: Any, axes: Any, prestress: Any, exact: bool) -> Any:
    """The components (..., 6) of the force and of the moment along the turned axes."""
    force = state[..., FORCE]
    moment = state[..., MOMENT]
    if exact:
        axes = turned_axes(state[..., TURN], axes, exact)
        return joined(components(axes, force), components(axes, moment))
    rotation = state[..., SMALL_TURN]
    # As in the plane, shear forces and the stretch of the axis do no work on each other.
    shearing = components(axes, cross(rotation, prestress[..., :3])) * (1 - _ALONG)
    return joined(components(axes, force) - shearing, components(axes, moment - cross(rotation, prestress[..., 3:6])))


def applied(load: Any, turn: Any, levers: Any, exact: bool) -> Any:
    """The force and the couple (..., 6) of a load. In small theory, only the given `levers` turn."""
    total = load[..., FIXED] + load[..., FOLLOWING]
    arms = _rows(load[..., LEVERS])
    turn = turn[..., None, :]
    if exact:
        moved = swing(turn, _rows(load[..., FOLLOWING.start : LEVERS.stop]))
        total = total + moved[..., :2, :].reshape(total.shape)
        arms = arms + moved[..., 2:, :]
    else:
        arms = arms + cross(turn[..., :3], _rows(levers))
    couple = cross(arms, np.eye(3)).sum(axis=-2)
    return joined(total[..., :3], total[..., 3:] + couple)


def _rows(vectors: Any) -> Any:
    return vectors.reshape(*vectors.shape[:-1], -1, 3)


def strains_of(state: Any, section: Section, resultants: Any) -> Any:
    strains = section.compliances * resultants + section.free_strains
    if state.shape[-1] == ROD_FIELDS:
        return strains
    return strains + (section.warping > 0) * _TWISTING * (state[..., WARP, None] - strains)


def rod_rates(state: Any, section: Section, resultants: Any, loads: Any, exact: bool) -> Any:
    """The derivative of the state along the rod, under these section forces and applied loads."""
    strains = strains_of(state, section, resultants)
    motion, arm = (_exact_motion if exact else _small_motion)(state[..., TURN], section, strains)
    across = section.axes[..., 1, :]
    bed = section.foundation * dot(state[..., MOVED], across) * across
    lever = cross(section.axes[..., 0, :], state[..., FORCE])
    lever = lever + cross(arm, state[..., FORCE] if exact else section.prestress[..., :3])
    rates = joined(motion, bed - loads[..., :3], -lever - loads[..., 3:])
    return joined(rates, _warping_rates(state, section, resultants)) if state.shape[-1] > ROD_FIELDS else rates


def _exact_motion(turn: Any, section: Section, strains: Any) -> tuple[Any, Any]:
    """The slopes of the displacement and of the turn, and what the former adds to the force's lever arm."""
    swung = swing(turn[..., None, :], section.axes)
    axes = section.axes + swung
    slope = swung[..., 0, :] + combination(axes, strains[..., :3])
    return joined(slope, turn_rate(turn, combination(axes, strains[..., 3:]))), slope


def _small_motion(turn: Any, section: Section, strains: Any) -> tuple[Any, Any]:
    tangent = section.axes[..., 0, :]
    arm = cross(turn[..., :3], tangent) + combination(section.axes, strains[..., :3] * (1 - _ALONG))
    slope = arm + strains[..., :1] * tangent
    return joined(slope, combination(section.axes, strains[..., 3:]), 0 * turn[..., 3:]), arm


def _warping_rates(state: Any, section: Section, resultants: Any) -> Any:
    """Where the section does not warp, the two fields obey y'' = y between held ends, and so vanish."""
    where = state.__array_namespace__().where
    warps = section.warping > 0
    twist = state[..., WARP, None]
    flexibility = where(warps, section.compliances[..., TWIST, None], 1.0)
    slope = state[..., WARP_FORCE, None] * where(warps, section.warping, 1.0)
    return joined(slope, twist / flexibility - warps * resultants[..., TWIST, None])
