"""Dependent loads in buckling theory, where their unloaded slopes act as a stiffness that the load factor scales."""

from functools import partial

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.mesh import Mesh
from nlbeam.mechanics.features import is_general_in_place
from nlbeam.mechanics.joint_laws import joint_forces
from nlbeam.mechanics.law_readings import member_calls
from nlbeam.models.catalogue import SECOND_ORDER
from nlbeam.models.model import FIELDS
from nlbeam.network.laws import Group
from nlbeam.network.mesh import resolved_mesh
from nlbeam.network.network import Network
from nlbeam.structure.resolve import resolve

SAMPLES = np.linspace(0.01, 0.99, 33)


def slope_pieces(network: Network) -> Mesh:
    """The resolved mesh, with edges at the jumps and round the narrow features of the loads' slopes."""
    mesh = resolved_mesh(network)
    for group in network.laws.along if network.laws else ():
        for segment in group.segments.tolist() if is_general_in_place(network, group) else ():
            profile = partial(_slope_profile, network, group, segment)
            edges = resolve(profile, 0.0, 1.0, f"The slope of {group.items[0].source.what}").edges
            mesh = mesh.cut(np.full(len(edges), segment), edges, staying=True)
    return mesh


def _slope_profile(network: Network, group: Group, segment: int, t: Array) -> Array:
    return _slopes(network, group, np.full(t.size, segment), t.ravel()).sum(axis=1).reshape(t.shape)


def _slopes(network: Network, group: Group, segment: Array, t: Array) -> Array:
    """(place, 3): by dimensionless displacements and the rotation."""
    calls = member_calls(network, SECOND_ORDER, group, segment, t, np.zeros((len(t), FIELDS)), 0.0)
    return calls.read()[:, 1:] * [network.unit_length, network.unit_length, 1]


def load_stiffness(network: Network, pieces: Mesh) -> tuple[Array, float]:
    """Dimensionless bounds: along members for the constant and the scaled loads, and at joints for the scaled ones."""
    along = np.zeros(2)
    at_joints = 0.0
    if network.laws is None:
        return along, at_joints
    length = network.unit_length
    segment, t = pieces.places(SAMPLES)
    for group in network.laws.along:
        own = np.isin(segment, group.segments)
        slopes = np.abs(_slopes(network, group, segment[own], t[own])).sum(axis=1)
        data = group.data[:, group.item_on(network.segments)[segment[own]]]
        along += (np.abs(data[:2]) * slopes * np.where(data[4], 1, length) / network.unit_force).max(axis=1)
    states = np.zeros((2, len(network.held) + 1))
    states[1, -1] = 1
    for forces in joint_forces(network, SECOND_ORDER, states):
        at_joints += float(np.abs(forces.stiffness[1] - forces.stiffness[0]).max())
    return along, at_joints
