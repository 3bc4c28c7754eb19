"""What the supports apply to a solved network. All is dimensionless."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.mechanics.fields import Fields, direction
from nlbeam.mechanics.joint_laws import joint_forces
from nlbeam.mechanics.joints import to_local
from nlbeam.mechanics.spatial.reading import support_reactions
from nlbeam.models.model import FN, FT, ROTATION, M


def joint_reactions(fields: Fields, joints: list[int]) -> Array:
    """(batch, joint, component) in global axes, at distinct joints."""
    if fields.network.layout.geometry.in_space:
        return support_reactions(fields, joints)
    own, angle = support_forces(fields, joints)
    force = (own[..., 0] + 1j * own[..., 1]) * direction(angle)
    return np.stack([force.real, force.imag, own[..., 2]], axis=-1) + 0.0


def support_forces(fields: Fields, joints: list[int]) -> tuple[Array, Array]:
    """In the plane: the same in each support's own axes, and the angles of those."""
    network = fields.network
    own = 3 * np.array(joints)[:, None] + np.arange(3)
    # The segment ends at these joints, joint by joint.
    number = np.full(network.layout.joints, -1)
    number[joints] = np.arange(len(joints))
    owner = number[network.dofs[:, :, 0].ravel() // 3]
    ends = np.flatnonzero(owner >= 0)
    ends = ends[np.argsort(owner[ends], kind="stable")]
    segment, end = np.divmod(ends, 2)
    owner = owner[ends]
    first = np.searchsorted(owner, np.arange(len(joints)))
    state = fields.states(segment, end.astype(float))
    sense = 2 * end - 1
    turns = network.dofs[segment, end, 2]
    # In the support's axes: what the members take from the joint, less the loads on it.
    tilt = network.tilt[..., segment, end]
    force = np.add.reduceat((state[..., FT] + 1j * state[..., FN]) * direction(tilt) * sense, first, axis=1)
    moment = np.add.reduceat(
        state[..., M] * sense * (network.joined_dofs[segment, end, 2] == own[owner, 2]), first, axis=1
    )
    factors = np.stack([np.ones_like(fields.load_factors), fields.load_factors], axis=1)[..., None]
    if network.laws or len(network.hinge_dofs):
        loads = joint_loads(fields, factors)[:, own]
    else:
        loads = (factors[..., None] * network.forces[..., own]).sum(axis=1)
    force -= loads[..., 0] + 1j * loads[..., 1]
    loaded = number[network.follower_dofs[:, 0] // 3]
    for follower in np.flatnonzero(loaded >= 0):
        followed = np.argmax(turns == network.follower_dofs[follower, 2])
        turn = 0.0 if fields.model._linear else state[:, followed, ROTATION]
        applied = (factors * network.followers[..., follower, :]).sum(axis=1) @ np.array([1, 1j])
        force[:, loaded[follower]] -= applied * np.exp(1j * turn)
    supported = network.held[own] | (network.springs[..., own] > 0)
    forces = np.stack([force.real, force.imag, moment - loads[..., 2]], axis=-1) * supported
    return forces, network.angle[..., segment[first], end[first]] - tilt[..., first]


def joint_loads(fields: Fields, factors: Array) -> Array:
    """What acts on each dof (batch, dof) besides supports and cells: loads, and what bars add to their stand-ins."""
    network = fields.network
    loads = (factors * network.forces).sum(axis=1)
    if network.joint_groups:
        segment, end = np.divmod(np.arange(2 * network.segments), 2)
        moved = fields.states(segment, end.astype(float))[..., None, :3] @ to_local(network.tilt[..., segment, end])
        z = np.column_stack([0 * loads, fields.load_factors])
        z[:, network.dofs[segment, end]] = moved[..., 0, :]
        for group, forces in zip(network.joint_groups, joint_forces(network, fields.model, z), strict=True):
            if group.kind.role not in ("spring", "hinge"):
                np.subtract.at(loads.T, forces.dofs, np.moveaxis(forces.values, 0, -1))
    # A couple on a member's end reaches the joint through the hinge's spring.
    np.add.at(loads.T, network.hinge_dofs[:, 1], loads.T[network.hinge_dofs[:, 0]])
    return loads
