"""The inertia and the damping of a structure in space, on its network."""

import numpy as np

from nlbeam.network.masses import Inertia, Sampled, rotary_at_hinge
from nlbeam.network.spatial.network import SpatialNetwork
from nlbeam.structure.members import Bar, Member, mass_profiles, spatial_profiles, viscous_profiles
from nlbeam.structure.profiles import Profile

# The columns of `SpatialMasses.along`, and the first four also of its `points`.
_COLUMNS = ("mass", "rotary_x", "rotary_y", "rotary", "damping", "retardation")
MASS = 0
ROTARY = slice(1, 4)
DAMPING = 4
RETARDATION = 5


def _profiles(member: Member | Bar) -> dict[str, Profile]:
    given = mass_profiles(member) | spatial_profiles(member) | viscous_profiles(member)
    return {name: given.get(name, 0.0) for name in _COLUMNS}


class SpatialMasses(Inertia):
    """The `points` are those of each joint, with their rotary inertias about the unloaded global axes."""

    def __init__(self, network: SpatialNetwork) -> None:
        layout = network.layout
        profiles = Sampled(network, _profiles)
        points = np.zeros((layout.joints, ROTARY.stop))
        for mass in layout.structure.masses:
            spot = layout.geometry.locate(mass.at, "A Mass")
            rotary = np.array([mass.rotary_x, mass.rotary_y, mass.rotary])
            if rotary.any() and layout.turns_apart(spot):
                raise rotary_at_hinge(mass)
            points[layout.turning_joint(spot)] += mass.m, *rotary / network.unit_length**2
        super().__init__(network, profiles, points)
