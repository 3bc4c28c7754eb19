"""The inertia and the damping of a structure in space, on its network."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.network.masses import Sampled, unit_rate_of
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


class SpatialMasses:
    """Dimensionless, as in the plane. A point mass has its rotary inertia about the unloaded global axes."""

    def __init__(self, network: SpatialNetwork) -> None:
        layout = network.layout
        length = float(network.unit_length)
        force = float(network.unit_force)
        self.profiles = Sampled(network, _profiles)
        points = np.zeros((layout.joints, ROTARY.stop))
        for mass in layout.structure.masses:
            spot = layout.geometry.locate(mass.at, "A Mass")
            rotary = np.array([mass.rotary_x, mass.rotary_y, mass.rotary])
            if rotary.any() and layout.turns_apart(spot):
                raise ModelError(
                    f"The Mass at {mass.at!r} has rotary inertia at a hinge, whose sides turn apart. "
                    "Put it on one side, or leave rotary out."
                )
            points[layout.turning_joint(spot)] += mass.m, *rotary / length**2
        units = np.array([length, *[1 / length] * 3, length, 1.0])
        totals = network.length @ self.profiles.means() * units
        self.unit_rate = unit_rate_of(totals[: ROTARY.stop].sum() + points.sum(), totals[DAMPING], length, force)
        per_mass = self.unit_rate**2 * length / force
        self._units = units * [*[per_mass] * ROTARY.stop, per_mass / self.unit_rate, self.unit_rate]
        self.points = points * per_mass

    def along(self, segment: Array, t: Array) -> Array:
        """(n, m, column), at the fractions t (n, m) of sorted segments. All but the retardation are per length."""
        return self.profiles.along(segment, t) * self._units
