"""The arguments at which a state in space calls its laws and dependent loads, in the user's units."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.mechanics.spatial.elements import bar_strain
from nlbeam.mechanics.spatial.joints import SpatialJoints
from nlbeam.mechanics.spatial.rates import COMPONENT
from nlbeam.mechanics.spatial.reading import sections_at
from nlbeam.models.model import Model
from nlbeam.models.rod import FORCES, MOTION, MOVED, STIFFNESSES, section_forces
from nlbeam.models.rod_laws import planar_twin
from nlbeam.models.with_laws import TINY, units_of
from nlbeam.network.laws import Group
from nlbeam.network.spatial.functions import SITE_COLUMNS
from nlbeam.network.spatial.network import SpatialNetwork


def _in_user_units(network: SpatialNetwork, motions: Array) -> Array:
    return motions * np.where(np.arange(MOTION.stop) < MOVED.stop, network.unit_length, 1.0)


def joint_table(network: SpatialNetwork, model: Model, group: Group, z: Array) -> Array:
    """(item, column), for one state."""
    joints = SpatialJoints(network, model._turns)
    data = group.data.T
    if group.is_load:
        site, numbers = np.split(data[:, COMPONENT.stop :], [SITE_COLUMNS], axis=1)
        return np.column_stack([site, _in_user_units(network, z[joints.motions[group.dofs[:, 0]]]), numbers])
    if group.kind.role == "bar":
        bars = joints.bar_laws[joints.groups("bar").index(group)]
        strains = bar_strain(z[bars.unknowns], bars.data[0], z[-1], joints.exact)[0][:, 0]
        return np.column_stack([np.where(np.abs(strains) > TINY, strains, TINY), data[:, 3:]])
    link, spring = group.dofs.T
    stretches = z[joints.stretches[link, spring]]
    units = np.where(spring < MOVED.stop, network.unit_length, 1.0)
    return np.column_stack([np.where(np.abs(stretches) > TINY, stretches, TINY) * units, data[:, 3:]])


def member_table(
    network: SpatialNetwork,
    model: Model,
    group: Group,
    segment: Array,
    t: Array,
    states: Array,
    load_factor: float,
    noise: float,
) -> Array:
    """(place, column), from the states (place, field). An argument below the share `noise` of its like is positive."""
    data = group.data[:, group.item_on(network.segments)[segment]].T
    site = network.samplers[0].sites(segment, t[:, None])[:, 0]
    section = sections_at(network, np.array([load_factor]), segment, t)
    axes = section.axes[0]
    if group.is_load:
        motions = _in_user_units(network, states[:, MOTION])
        return np.column_stack([site, axes.reshape(-1, 9), motions, data[:, COMPONENT.stop :]])
    role = group.kind.role
    if role == "foundation":
        argument = np.vecdot(states[:, MOVED], axes[:, 1])
    else:
        argument = section_forces(states, axes, section.prestress[0], model._turns)[:, STIFFNESSES.index(role)]
    least = noise * np.abs(states[:, MOTION if role == "foundation" else FORCES]).max()
    unit = units_of(planar_twin(role), network.unit_length, network.unit_force)[0]
    return np.column_stack([np.where(np.abs(argument) > least, argument, least) * unit, site[:, 0], data[:, 2:]])
