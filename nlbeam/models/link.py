"""The one kind of joint in space: a link, with a spring for each of the six motions of a body against its base.

A support links a joint to the ground, and a hinge or a ball joint links a member's end to its node. Each spring has its
stretch and its force as unknowns, so that it may be as stiff as one likes, or rigid. A spring against rotation acts on
the twist about its axis, in the split of the rotation into a twist and a swing.
"""

from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.models.rod import MOVED, TURN
from nlbeam.models.rotations import combination, components, cross, joined, quaternion, relative, swing, turn_by


class LinkState(NamedTuple):
    base: Array  # the displacement and the turn
    body: Array
    stretches: Array
    forces: Array
    settlement: Array  # of the base, along the link's axes. Its rotation is a vector of any length


def link_equations(state: LinkState, axes: Array, springs: Array) -> Array:
    """The force and the moment that the body gives to the link, and then six gaps that must close."""
    shift = components(axes, state.body[..., MOVED] - state.base[..., MOVED]) - state.settlement[..., :3]
    # Only the ground settles, and only a joint turns, so the two turns add.
    base = state.base[..., TURN] + turn_by(combination(axes, state.settlement[..., 3:]))
    vector, scalar = quaternion(relative(base, state.body[..., TURN]))
    parts = components(axes, vector)
    twists = 2 * parts
    gradients = scalar[..., None] * axes + cross(vector[..., None, :], axes)

    # A twist has no value once its axis has swung by 180°. Only a spring needs one.
    if (is_sprung := (springs[..., 3:] > 0) & (springs[..., 3:] < np.inf)).any():
        half = state.stretches[..., 3:] / 2
        sine = parts * np.cos(half) - scalar * np.sin(half)
        cosine = np.where(is_sprung, scalar * np.cos(half) + parts * np.sin(half), 1.0)
        twists = np.where(is_sprung, 2 * np.arctan(sine / cosine), twists)
        square = np.where(is_sprung, scalar**2 + parts**2, 1.0)
        exact = (scalar[..., None] * gradients + parts[..., None] * vector[..., None, :]) / square[..., None]
        gradients = np.where(is_sprung[..., None], exact, gradients)

    moment = combination(gradients, state.forces[..., 3:])
    gaps = np.where(springs > 0, joined(shift - state.stretches[..., :3], twists), -state.stretches)
    return joined(combination(axes, state.forces[..., :3]), moment + swing(base, moment), gaps)
