"""How the forces on the joints' freedoms enter their conditions, so that springs of any stiffness keep their digits.

Plain equilibrium at a spring reads F + k x = 0. Divided by 1 + k, it passes smoothly from a free end into a rigid
support, x = 0: the spring acts as a compliance, and its force is the members' F, which is an unknown already.

A hinge's spring joins a member's own rotation to its joint's. The own rotation's condition is divided in the same way.
The joint's condition does not hold the spring at all. Whatever acts on the own rotation acts on the joint directly,
since the spring passes all of it on.
"""

from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.network.network import Network

# A hinge below this stiffness is left in plain equilibrium. A joint that only such springs hold would otherwise turn as
# the round-off in the members' moments tells it to.
SLACK_HINGE = 1e-8


class Terms(NamedTuple):
    """Forces as terms of the conditions. Each has the number of its force, of its condition, and of its weight."""

    force: Array
    row: Array
    weight: Array


def weights_of(network: Network) -> Array:
    """(case, weight): the factors on the terms, which are zero where a displacement is held.

    First comes one for the forces on each dof. Then each hinge has one for the forces that it passes on to its joint,
    and last one for its spring's moment there. Only one of those two acts.
    """
    stiffness = network.springs.reshape(-1, len(network.held))
    if not len(network.hinge_dofs):
        return ~network.held / (1 + stiffness)
    own, joint = network.hinge_dofs.T
    stiffness = stiffness.copy()
    stiffness[:, own] = network.hinge_springs
    direct = ~network.held / (1 + stiffness)
    passes = network.hinge_springs > SLACK_HINGE
    return np.concatenate([direct, direct[:, joint] * passes, direct[:, joint] * ~passes], axis=1)


def linear_springs(network: Network) -> tuple[Array, Array]:
    """Those of the supports (case, dof) and of the hinges (case, hinge), without the stand-ins of laws.

    A law gives its whole force itself. To cancel a stiff stand-in would cost the digits of a law that is slack.
    """
    cases = len(network.layouts)
    springs = network.springs.reshape(cases, -1).copy()
    hinge_springs = network.hinge_springs.reshape(cases, -1).copy()
    for group in network.joint_groups:
        if group.kind.role == "hinge":
            hinge_springs[:, _hinges_at(group.dofs.max(axis=1), network.hinge_dofs)] = 0
        elif group.kind.role == "spring":
            dofs = group.dofs[:, 0]
            plain = [[each.plain_springs.get(dof, 0.0) / each.springs[dof] for dof in dofs] for each in network.layouts]
            springs[:, dofs] = network.springs[..., dofs] * np.nan_to_num(plain)
    return springs, hinge_springs


def terms_of(dofs: Array, hinge_dofs: Array, size: int) -> Terms:
    """Of forces on these dofs, of `size` in all: one for each, and then those that the hinges pass on."""
    every = np.arange(len(dofs))
    if not len(hinge_dofs):
        return Terms(every, dofs, dofs)
    passed = np.flatnonzero(np.isin(dofs, hinge_dofs[:, 0]))
    hinge = _hinges_at(dofs[passed], hinge_dofs)
    return Terms(np.append(every, passed), np.append(dofs, hinge_dofs[hinge, 1]), np.append(dofs, size + hinge))


def hinge_terms(pairs: Array, hinge_dofs: Array, size: int) -> Terms:
    """Of the moments in the springs of some hinges, on their two rotations (hinge, 2) in either order."""
    # An own rotation is numbered after every joint's.
    own = pairs.max(axis=1, keepdims=True)
    on_joint = size + len(hinge_dofs) + _hinges_at(own, hinge_dofs)
    return Terms(np.arange(pairs.size), pairs.ravel(), np.where(pairs == own, own, on_joint).ravel())


def _hinges_at(own: Array, hinge_dofs: Array) -> Array:
    """Own rotations are numbered in the order of their hinges."""
    return np.searchsorted(hinge_dofs[:, 0], own)
