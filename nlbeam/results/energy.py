"""The elastic energy of one state: in its members, foundations, springs and hinges."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.gauss import gauss_rule
from nlbeam.errors import ModelError
from nlbeam.mechanics.balance import linear_springs
from nlbeam.mechanics.fields import PLACES_AT_ONCE, Fields, SolvedFields
from nlbeam.mechanics.joint_laws import arguments
from nlbeam.mechanics.joints import SENSES, to_local
from nlbeam.mechanics.law_readings import joint_calls, member_calls
from nlbeam.mechanics.reactions import joint_loads, support_forces
from nlbeam.mechanics.spatial import reading as in_space
from nlbeam.models.model import M
from nlbeam.network.network import Network
from nlbeam.results.deformation import Deformation, law_energy
from nlbeam.results.integration import integrals

# A spring that is stiffer than the members moves too little to be read from them, so its energy comes from its force.
STIFF_SPRING = 1.0


def stored_energy(fields: Fields) -> float:
    if not fields.model._has_energy:
        raise ModelError(
            f"The equations of the model {fields.model.name!r} do not come from an energy, so it has none. "
            "Use 'linear', 'second_order', 'von_karman' or 'elastica'."
        )
    network = fields.network
    if network.layout.geometry.in_space:
        return float(in_space.stored_energy(fields)[0] * network.unit_length * network.unit_force + _in_laws(fields))
    return float(_in_members(fields) + _at_joints(fields))


def _in_laws(fields: Fields) -> float:
    """Of a state in space. Its mesh has edges on their kinks."""
    network = fields.network
    if network.laws is None:
        return 0.0
    assert isinstance(fields, SolvedFields) and fields.joints is not None
    nodes, weights, _ = gauss_rule()
    segment, t = fields.mesh.places(nodes)
    lengths = network.length * network.unit_length
    weights = np.outer(fields.mesh.lengths(lengths), weights).ravel()
    energy = 0.0
    for calls in joint_calls(network, fields.model, np.append(fields.joints[0], fields.load_factors)):
        if not (group := calls.group).is_load:
            stored = law_energy(group.items[0], calls.table, gives_force=True)
            energy += stored @ lengths[group.segments] if group.kind.role == "bar" else stored.sum()
    for group in (group for group in network.member_groups if not group.is_load):
        own = np.isin(segment, group.segments)
        places = segment[own], t[own], fields.states(segment[own], t[own])[0]
        table = member_calls(network, fields.model, group, *places, fields.load_factors[0]).table
        energy += law_energy(group.items[0], table, gives_force=group.kind.role == "foundation") @ weights[own]
    return energy


def _in_members(fields: Fields) -> float:
    network = fields.network
    mesh = fields.mesh

    def density(cell: Array, t: Array) -> Array:
        segment = mesh.segment[cell].repeat(t.shape[1])
        parts = (slice(first, first + PLACES_AT_ONCE) for first in range(0, t.size, PLACES_AT_ONCE))
        values = np.concatenate([Deformation(fields, segment[i], t.ravel()[i]).energy_density() for i in parts])
        return (values * network.length[segment]).reshape(t.shape) * network.unit_length

    # A structure that only moves has nothing but round-off to integrate.
    size = np.abs(fields.states(mesh.segment, mesh.a)).max()
    floor = (1e-11 * size) ** 2 * network.unit_length * network.unit_force
    return integrals(density, mesh.a, mesh.b, 1e-10, float(floor)).sum()


def _at_joints(fields: Fields) -> float:
    network = fields.network
    groups = [group for group in network.joint_groups if not group.is_load]
    if not (groups or network.springs.any() or len(network.hinge_dofs)):
        return 0.0
    factors = np.append(1.0, fields.load_factors)
    forces = _spring_forces(fields, factors)
    moved = _displacements(fields, factors, forces)
    own, joint = network.hinge_dofs.T
    (stiffness,), (hinge_springs,) = linear_springs(network)
    stretch = moved - factors @ network.settlements
    stiffness[own] = hinge_springs
    stretch[own] = moved[own] - moved[joint]
    stiff = _without_laws(network) & (stiffness > STIFF_SPRING)
    stretch[stiff] = forces[stiff] / stiffness[stiff]
    linear = stiffness @ stretch**2
    energy = linear / 2 * network.unit_length * network.unit_force
    for group in groups:
        table = arguments(network, fields.model, group, np.append(moved, fields.load_factors)[None])[0]
        stored = law_energy(group.items[0], table, gives_force=True)
        if group.kind.role == "bar":
            energy += stored @ network.length[group.segments] * network.unit_length
        else:
            energy += stored.sum()
    return energy


def _spring_forces(fields: Fields, factors: Array) -> Array:
    """(dof): what its support's spring carries, or for a member's own rotation the spring of its hinge."""
    network = fields.network
    forces = np.zeros(len(network.held))
    if len(joints := np.unique(np.flatnonzero(network.springs) // 3)):
        forces[3 * joints[:, None] + np.arange(3)] = -support_forces(fields, joints.tolist())[0][0]
    if len(own := network.hinge_dofs[:, 0]):
        segment, end = np.divmod(_ends_of(network.dofs[..., 2].ravel(), own), 2)
        taken = fields.states(segment, end.astype(float))[0, :, M] * SENSES[end]
        forces[own] = joint_loads(fields, factors[None, :, None])[0, own] - taken
    return forces


def _without_laws(network: Network) -> Array:
    """(dof): whether its spring, if it has one, is a number."""
    linear = np.ones(len(network.held), bool)
    for group in network.joint_groups:
        if group.kind.role in ("spring", "hinge"):
            # A member's own rotation is numbered after every joint's.
            linear[group.dofs.max(axis=1)] = False
    return linear


def _displacements(fields: Fields, factors: Array, moments: Array) -> Array:
    """Of every dof, dimensionless. `moments` are those in the springs."""
    network = fields.network
    segment, end = np.divmod(np.arange(2 * network.segments), 2)
    states = fields.states(segment, end.astype(float))[0]
    dofs = network.dofs[segment, end]
    moved = factors @ network.settlements
    known = network.held.copy()
    moved[dofs] = (states[:, None, :3] @ to_local(network.tilt[segment, end]))[:, 0]
    known[dofs] = True
    if known.all():
        return moved
    # A node at which every member is hinged turns as its springs let it, and the moments in them are known.
    own, joint = network.hinge_dofs.T
    linear = _without_laws(network)
    by_support = ~known & linear & (network.springs > 0)
    moved[by_support] += moments[by_support] / network.springs[by_support]
    known |= by_support
    by_hinge = ~known[joint] & linear[own]
    moved[joint[by_hinge]] = (moved[own] - moments[own] / network.hinge_springs)[by_hinge]
    known[joint[by_hinge]] = True
    if not known.all():
        node = list(network.layout.geometry.nodes)[int(np.argmin(known)) // 3]
        raise ModelError(
            f"Only Laws hold the node {node!r} against turning, so their energy cannot be read from the members. "
            "Join one member to that node rigidly, or by a spring that is a number."
        )
    return moved


def _ends_of(turns: Array, wanted: Array) -> Array:
    """For each of these rotations, the one segment end that has it."""
    order = np.argsort(turns)
    return order[np.searchsorted(turns[order], wanted)]
