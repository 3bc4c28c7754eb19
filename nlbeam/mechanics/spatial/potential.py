"""Whether the loads in space have a potential, from trials at many displacements.

They have one if their stiffness is symmetric. A couple c adds −[c]×/2 to that, as a moment does in `inertia`.
So a couple about a fixed axis has none, unless supports leave its section only one way to turn.
"""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.mechanics.spatial.elements import JOINT_SIZE
from nlbeam.mechanics.spatial.inertia import joint_loads, motion_changes
from nlbeam.mechanics.spatial.joints import SpatialJoints
from nlbeam.mechanics.spatial.rates import RodRates
from nlbeam.models.model import Model
from nlbeam.models.rod import FORCES, MOMENT, MOTION, MOVED, TURN
from nlbeam.models.rotations import combination, components, rotation_vector, turn_by
from nlbeam.network.mesh import smooth_pieces
from nlbeam.network.potential import SYMMETRIC
from nlbeam.network.spatial.layout import GROUND
from nlbeam.network.spatial.loading import trial_motions
from nlbeam.structure.space_axes import cross_matrices

# The constant and the scaled loads each have a potential if their sums at two load factors have.
_LOAD_FACTORS = np.array([0.0, 1.0])


def has_potential(joints: SpatialJoints, model: Model) -> bool:
    """Of the network's first case."""
    network = joints.network
    if not network.may_circulate:
        return True
    if network.unit_length.ndim:
        joints = SpatialJoints(network.pick(0), joints.exact)
    with np.errstate(all="ignore"):
        return _symmetric(*_at_joints(joints), joints) and _symmetric(*_along(joints, model), joints)


def _symmetric(stiffness: Array, couples: Array, free: Array, joints: SpatialJoints) -> bool:
    """From trials (2, trial, place, ...), of which the first is at rest. `free` projects onto the possible motions."""
    if not joints.exact:
        couples = couples[:, :1] * joints.network.has_prestress
    stiffness = stiffness.copy()
    stiffness[..., 3:, 3:] -= cross_matrices(couples) / 2
    stiffness = np.nan_to_num(stiffness, posinf=0, neginf=0)
    skew = free @ (stiffness - stiffness.swapaxes(-1, -2)) @ free
    return bool((np.abs(skew).max(axis=(1, 3, 4)) <= SYMMETRIC * np.abs(stiffness).max(axis=(1, 3, 4))).all())


def _trials(exact: bool) -> Array:
    motions = np.vstack([np.zeros(JOINT_SIZE), trial_motions()[::2]])
    motions[:, TURN.stop - 1] *= exact
    return motions


def _at_joints(joints: SpatialJoints) -> tuple[Array, Array, Array]:
    network = joints.network
    trials = _trials(joints.exact)
    motions = trials[:, None].repeat(len(joints.motions), axis=1)
    free = np.tile(np.eye(6), (len(joints.motions), 1, 1))
    for link in np.flatnonzero(joints.link_joints[:, 0] == GROUND).tolist():
        joint = joints.link_joints[link, 1]
        axes = network.link_axes[link]
        moves, turns = np.split(network.springs[link] < np.inf, 2)
        # With one rotation held, the other two are about axes that move with the section.
        turns = turns | (joints.exact and turns.sum() == 2)
        free[joint, :3, :3] = axes.T * moves @ axes
        free[joint, 3:, 3:] = axes.T * turns @ axes
        motions[:, joint, MOVED] = combination(axes, components(axes, trials[:, MOVED]) * moves)
        rotations = combination(axes, components(axes, rotation_vector(trials[:, TURN])) * turns)
        motions[:, joint, TURN] = turn_by(rotations) * [1, 1, 1, joints.exact]

    ends = np.zeros((len(_LOAD_FACTORS), len(trials), joints.states.max() + 2))
    ends[..., joints.motions] = motions
    ends[..., -1] = _LOAD_FACTORS[:, None]
    ends = ends.reshape(-1, ends.shape[-1])
    loads, stiffness = joint_loads(joints, ends)
    shape = len(_LOAD_FACTORS), len(trials), len(joints.motions)
    return stiffness.reshape(*shape, 6, 6), loads[..., 3:].reshape(*shape, 3), free


def _along(joints: SpatialJoints, model: Model) -> tuple[Array, Array, Array]:
    """Where the rod carries no force, the rates of its forces are its loads alone."""
    network = joints.network.changed(
        prestresses=tuple(each and each.levers_alone() for each in joints.network.prestresses)
    )
    pieces = smooth_pieces(network)
    trials = _trials(joints.exact)
    t = pieces.fractions(np.array([0.13, 0.47, 0.79]))
    states = np.zeros((len(_LOAD_FACTORS) * len(trials), *t.shape, joints.fields))
    states[..., MOTION] = np.tile(trials, (len(_LOAD_FACTORS), 1))[:, None, None]
    rates = RodRates(network, model, joints.fields, pieces.segment, t)
    found = rates.linearised(states, _LOAD_FACTORS.repeat(len(trials)))
    stiffness = found[..., FORCES, MOTION] @ motion_changes(states[..., MOTION], joints.exact)
    shape = len(_LOAD_FACTORS), len(trials), t.size
    return stiffness.reshape(*shape, 6, 6), -found[..., MOMENT, -1].reshape(*shape, 3), np.eye(6)
