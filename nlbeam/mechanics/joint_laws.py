"""Laws and dependent loads at joints: springs, hinges, evenly strained bars and point loads.

The linear equations hold the stand-ins of bars and loads, so each of those adds only what it differs from that.
Springs and hinges give their whole force.
"""

from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.mechanics.joints import to_local
from nlbeam.models.model import Model, load_row, property_row
from nlbeam.models.with_laws import TINY
from nlbeam.network.laws import Group
from nlbeam.network.network import Network
from nlbeam.network.traced import TracedLaw, read_group

# A deformation this small beside the displacements is round-off, and says nothing of the side of a kink at zero.
JOINT_NOISE = 1e-13
# On a support that is stiffer than this, that noise is judged by the force.
STIFF_SUPPORT = 1e4
# Where a law is level, the solver takes this share of a typical stiffness for its slope, to keep a regular Jacobian.
LEVEL = 1e-9


class Forces(NamedTuple):
    """What one group adds to the equations of its `dofs` (item, dof), with its derivatives."""

    dofs: Array
    values: Array  # (batch, item, dof)
    stiffness: Array  # (batch, item, dof, dof)
    rate: Array  # (batch, item, dof): by the load factor


class _Deformation(NamedTuple):
    """Dimensionless (batch, item), with its derivatives by the dofs and the load factor.

    Its `unit` and that of the force are the user's. The energy is `extent` times that of the law.
    """

    value: Array
    gradient: Array
    hessian: Array | float
    rate: Array | float
    unit: Array | float
    force_unit: Array
    extent: Array | float = 1.0


def _units(network: Network) -> tuple[Array, Array]:
    return network.unit_length.reshape(-1, 1), network.unit_force.reshape(-1, 1)


def _deformation(network: Network, model: Model, group: Group, z: Array) -> _Deformation:
    dofs = group.dofs
    length, force = _units(network)
    load = z[:, -1:]
    u = z[:, dofs]
    if group.kind.role == "hinge":
        return _Deformation(u[..., 0] - u[..., 1], np.array([1.0, -1.0]), 0.0, 0.0, 1.0, force * length)
    if group.kind.role == "spring":
        constant, scaled = np.moveaxis(network.settlements[..., dofs[:, 0]], -2, 0)
        unit = np.where(network.is_rotation[dofs[:, 0]], 1.0, length)
        return _Deformation(u[..., 0] - constant - load * scaled, np.ones(1), 0.0, -scaled, unit, force * length / unit)
    segments = group.segments
    span = network.length[..., segments]
    turns = to_local(network.tilt[..., segments, :])[..., :2, :2]
    # From the ends' displacements to the change of the chord, along the bar and across it.
    chord = np.concatenate([-turns[..., 0, :, :], turns[..., 1, :, :]], axis=-1) / span[..., None, None]
    strain, gradient, hessian = _chord_strain(model, *np.moveaxis((chord @ u[..., None])[..., 0], -1, 0))
    constant, scaled = (network.rows[..., load_row("strain", case), segments, 0] for case in (True, False))
    gradient = (gradient[..., None, :] @ chord)[..., 0, :]
    hessian = chord.swapaxes(-1, -2) @ hessian @ chord
    return _Deformation(strain - constant - load * scaled, gradient, hessian, -scaled, 1.0, force, span)


def _chord_strain(model: Model, along: Array, across: Array) -> tuple[Array, Array, Array]:
    """With its first and second derivatives."""
    if model._turns:
        stretch = np.hypot(1 + along, across)
        tangent = np.stack([1 + along, across], axis=-1) / stretch[..., None]
        hessian = (np.eye(2) - tangent[..., None] * tangent[..., None, :]) / stretch[..., None, None]
        return (along * (2 + along) + across**2) / (1 + stretch), tangent, hessian
    share = float(model._shortens)
    return along + share * across**2 / 2, np.stack([1 + 0 * along, share * across], axis=-1), np.diag([0, share])


def _point_motion(network: Network, group: Group, z: Array) -> tuple[Array, Array]:
    """The matrices that take the dofs to ux, uy and the rotation in the user's units, and those (batch, item, 3)."""
    length = _units(network)[0]
    units = np.stack([length, length, length / length], axis=-1)[..., None]
    turn = to_local(-group.data[..., 3, :]) * units
    return turn, (turn @ z[:, group.dofs, None])[..., 0]


def arguments(network: Network, model: Model, group: Group, z: Array) -> Array:
    """The table (batch, item, column) that `read_group` takes."""
    data = np.moveaxis(group.data.reshape(-1, *group.data.shape[-2:]), 1, 0)
    if group.is_load:
        columns = [*data[7:10], *np.moveaxis(_point_motion(network, group, z)[1], -1, 0), *data[10:]]
    else:
        deformation = _deformation(network, model, group, z)
        columns = [_off_zero(network, group, deformation, z) * deformation.unit, *data[2:]]
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def _off_zero(network: Network, group: Group, x: _Deformation, z: Array) -> Array:
    """The deformation on a clear side of zero. Round-off counts as above a kink there."""
    floor = JOINT_NOISE * np.abs(z[:, : len(network.held)]).max(axis=1, keepdims=True)
    is_kinked = [isinstance(item.source, TracedLaw) and item.source.kinked for item in group.items]
    stiffness = group.data[..., 3, :] * x.unit / x.force_unit
    # A support's deformation is an unknown itself, and on a stiff one a tiny deformation is a real force.
    fineness = np.minimum(STIFF_SUPPORT / stiffness, 1.0) if group.kind.role == "spring" else 1.0
    side = np.where(x.value < -floor * fineness * is_kinked, -1.0, 1.0)
    return side * np.maximum(np.abs(x.value), TINY * fineness)


def _added_by_law(network: Network, model: Model, group: Group, z: Array) -> tuple[_Deformation, Array, Array]:
    """The deformation, and the force and the stiffness that the law adds to the linear equations."""
    x = _deformation(network, model, group, z)
    table = arguments(network, model, group, z)
    value, slope = np.moveaxis(read_group(group.kind.code, table), -1, 0)
    share = group.data[..., 0, :]
    stand_in = group.data[..., 3, :]
    # A stand-in that is far stiffer than the members would have to fade for long before it let go.
    moderate = np.minimum(stand_in, x.force_unit / x.unit)
    linear = -share * stand_in if group.kind.role == "bar" else (1 - share) * moderate
    secant = share * value / table[..., 0] + linear
    tangent = share * np.where(slope == 0, LEVEL * moderate, slope) + linear
    unit = x.extent * x.unit / x.force_unit
    return x, secant * x.value * unit, tangent * unit


def stand_in_roots(network: Network, model: Model, group: Group) -> Array:
    """Vectors (item, dof) whose outer products are the stand-ins' stiffness matrices, in one unloaded case."""
    x = _deformation(network, model, group, np.zeros((1, len(network.held) + 1)))
    stiffness = group.data[3] * x.extent * x.unit / x.force_unit
    return (np.sqrt(stiffness)[..., None] * x.gradient)[0]


def bar_stiffening(network: Network, model: Model, group: Group, z: Array) -> tuple[Array, Array]:
    """The tangent EA (batch, item) that the bars' law adds, and its share in their stiffness matrices."""
    x, _, stiffness = _added_by_law(network, model, group, z)
    return stiffness / x.extent, stiffness[..., None, None] * x.gradient[..., None] * x.gradient[..., None, :]


def _of_law(network: Network, model: Model, group: Group, z: Array) -> Forces:
    x, force, stiffness = _added_by_law(network, model, group, z)
    outer = x.gradient[..., None] * x.gradient[..., None, :]
    tangent = stiffness[..., None, None] * outer + force[..., None, None] * x.hessian
    return Forces(group.dofs, force[..., None] * x.gradient, tangent, (stiffness * x.rate)[..., None] * x.gradient)


def _of_load(network: Network, model: Model, group: Group, z: Array) -> Forces:
    linear = group.kind.role == "slope"
    turn, motion = _point_motion(network, group, z)
    readings = read_group(group.kind.code, arguments(network, model, group, 0 * z if linear else z))
    constant, scaled, rest = np.moveaxis(group.data[..., :3, :], -2, 0)
    length, force = _units(network)
    # By virtual work, the matrices that give the motion also take the load to the dofs.
    direction = -np.einsum("...ji,...ijk->...ik", group.data[..., 4:7, :], turn) / (force * length)[..., None]
    change = (np.vecdot(readings[..., 1:], motion) if linear else readings[..., 0] - rest)[..., None] * direction
    factor = (constant + z[:, -1:] * scaled)[..., None]
    stiffness = (factor * direction)[..., None] * (readings[..., None, 1:] @ turn)
    forces = Forces(group.dofs, factor * change, stiffness, scaled[..., None] * change)
    return _turned(forces, motion[..., 2]) if group.kind.role == "follower" and not model._linear else forces


def _turned(forces: Forces, rotation: Array) -> Forces:
    """Point forces, once they have turned with the last of their dofs."""
    turn = to_local(-rotation)
    values = (turn @ forces.values[..., None])[..., 0]
    stiffness = turn @ forces.stiffness
    stiffness[..., 0, 2] -= values[..., 1]
    stiffness[..., 1, 2] += values[..., 0]
    return Forces(forces.dofs, values, stiffness, (turn @ forces.rate[..., None])[..., 0])


def joint_forces(network: Network, model: Model, z: Array) -> list[Forces]:
    """Of each group. z needs only the network's own dofs, and the load factor last."""
    groups = network.laws.at_joints if network.laws else ()
    return [(_of_load if group.is_load else _of_law)(network, model, group, z) for group in groups]


def follower_forces(network: Network, model: Model, z: Array) -> Forces:
    """Point forces that turn with a section. Their dofs are x, y and that rotation."""
    dofs = network.follower_dofs
    constant, scaled = np.moveaxis(network.followers @ np.array([1, 1j]), -2, 0)
    turn = np.exp(1j * z[:, dofs[:, 2]] * (not model._linear))
    force = (constant + z[:, -1:] * scaled) * turn

    def resisting(force: Array) -> Array:
        return -np.stack([force.real, force.imag, 0 * force.real], axis=-1)

    stiffness = np.zeros((*force.shape, 3, 3))
    stiffness[..., 2] = resisting(1j * force * (not model._linear))
    return Forces(dofs, resisting(force), stiffness, resisting(scaled * turn))


def true_bar_forces(network: Network, segment: Array, axial: Array) -> Array:
    """A bar's cells carry the force of its stand-in. This turns those (batch, place) into the forces of its law."""
    axial = np.array(axial)
    force = _units(network)[1]
    for group in network.laws.at_joints if network.laws else ():
        if group.kind.role == "bar" and len(own := np.flatnonzero(np.isin(segment, group.segments))):
            item = np.searchsorted(group.segments, segment[own])
            data = np.moveaxis(group.data.reshape(-1, *group.data.shape[-2:])[..., item], 1, 0)
            strain = axial[:, own] * network.rows[..., property_row("stretch"), segment[own], 0]
            table = np.stack(np.broadcast_arrays(strain, *data[2:]), axis=-1)
            axial[:, own] += data[0] * (read_group(group.kind.code, table)[..., 0] / force - axial[:, own])
    return axial
