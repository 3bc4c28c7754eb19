"""The size of Wagner's term, which the equations leave out: an axial force N changes GJ by N (EI + EIy)/EA."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.models.rod import TWIST, Section
from nlbeam.network.spatial.network import SpatialNetwork

LEFT_OUT = "The axial force changes the stiffness against twist (Wagner's term), which nlbeam leaves out."


def wagner_stiffness(section: Section, axial: Array) -> Array:
    bending = section.compliances[..., TWIST + 1 :]
    return axial * section.compliances[..., 0] * (1 / np.where(bending > 0, bending, np.inf)).sum(axis=-1)


def may_twist(network: SpatialNetwork, segment: Array, section: Section, axial: Array) -> Array:
    """Per place: whether the term could outweigh all the stiffness that its member has against twist."""
    lengths = np.array([[layout.geometry.axes[name].length for name in layout.member] for layout in network.layouts])
    lengths = lengths[:, segment] / network.unit_length.reshape(-1, 1)
    compliance = network.twist_compliance(section.compliances[..., TWIST], section.warping[..., 0] * lengths**2)
    return wagner_stiffness(section, axial) * compliance <= -1
