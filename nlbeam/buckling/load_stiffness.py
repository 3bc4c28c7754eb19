"""Dependent loads in buckling theory, where their unloaded slopes act as a stiffness that the load factor scales."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.mechanics.joint_laws import joint_forces
from nlbeam.mechanics.law_readings import member_calls
from nlbeam.models.catalogue import SECOND_ORDER
from nlbeam.network.mesh import resolved_mesh
from nlbeam.network.network import Network

SAMPLES = np.linspace(0.01, 0.99, 33)


def load_stiffness(network: Network) -> tuple[Array, float]:
    """Dimensionless bounds: along members for the constant and the scaled loads, and at joints for the scaled ones."""
    along = np.zeros(2)
    at_joints = 0.0
    if network.laws is None:
        return along, at_joints
    length = network.unit_length
    segment, t = resolved_mesh(network).places(SAMPLES)
    for group in network.laws.along:
        own = np.isin(segment, group.segments)
        calls = member_calls(network, SECOND_ORDER, group, segment[own], t[own], np.zeros((own.sum(), 6)), 0.0)
        slopes = np.abs(calls.read()[:, 1:]) @ [length, length, 1]
        data = group.data[:, calls.item]
        along += (np.abs(data[:2]) * slopes * np.where(data[4], 1, length) / network.unit_force).max(axis=1)
    states = np.zeros((2, len(network.held) + 1))
    states[1, -1] = 1
    for forces in joint_forces(network, SECOND_ORDER, states):
        at_joints += float(np.abs(forces.stiffness[1] - forces.stiffness[0]).max())
    return along, at_joints
