"""A structure's inertia and damping on its network. Statics never reads them, so they are gathered only on demand."""

from collections.abc import Callable
from math import sqrt

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.mesh import Mesh
from nlbeam.errors import ModelError
from nlbeam.network.layout import Layout
from nlbeam.network.mesh import cells_from
from nlbeam.network.network import Network
from nlbeam.structure.masses import Mass
from nlbeam.structure.members import Bar, Member, mass_profiles, spatial_profiles, viscous_profiles
from nlbeam.structure.profiles import Profile, breaks, evaluate
from nlbeam.structure.structures import Structure, geometry_of

# The columns of `Masses.along`.
MASS, ROTARY, DAMPING, RETARDATION = range(4)
_ACROSS = np.linspace(0.02, 0.98, 9)


def _is_given(profile: Profile) -> bool:
    return callable(profile) or bool(profile)


def has_mass(structure: Structure) -> bool:
    geometry = geometry_of(structure)
    across = ("rotary_x", "rotary_y") * geometry.in_space
    if any(getattr(mass, key) for mass in structure.masses for key in ("m", "rotary", *across)):
        return True
    return any(
        _is_given(profile)
        for member in geometry.members.values()
        for profile in (*mass_profiles(member).values(), *(spatial_profiles(member).get(key, 0.0) for key in across))
    )


def has_viscous(structure: Structure, *fields: str) -> bool:
    """Whether any member has one of these, which are "damping" and "retardation"."""
    members = geometry_of(structure).members.values()
    return any(_is_given(viscous_profiles(member)[field]) for member in members for field in fields)


def can_move(structure: Structure) -> bool:
    """Whether inertia or drag sets the pace of its motions."""
    return has_mass(structure) or has_viscous(structure, "damping")


class Sampled:
    """Profiles of the members that are nowhere negative, in the user's units. Each member has the same names."""

    def __init__(self, network: Network, profiles_of: Callable[[Member | Bar], dict[str, Profile]]) -> None:
        self.network = network
        layout = network.layout
        members = {name: profiles_of(member) for name, member in layout.geometry.members.items()}
        self._levels = np.zeros((network.segments, len(next(iter(members.values())))))
        self._profiles: list[tuple[int, slice, Profile, float]] = []
        self._knots: list[Array] = []
        for name, profiles in members.items():
            cuts = layout.spans[name].cuts
            own = slice(*layout.segments_of(name))
            for column, (field, value) in enumerate(profiles.items()):
                if type(value) is not float:
                    self._add_profile(column, own, value, cuts, layout.geometry.label(field, name))
                elif value:
                    self._levels[own, column] = value

    def _add_profile(self, column: int, own: slice, value: Profile, cuts: list[float], what: str) -> None:
        knots = np.array(breaks(value))
        ends = np.array(cuts)
        if callable(value):
            value = self.network.layout.functions.fit(value, 0.0, cuts[-1], what)
            s, values = value.samples()
            knots = value.edges
            if values.min() < -1e-11 * np.abs(values).max():
                raise ModelError(
                    f"{what} falls to {values.min():.3g} at s = {s.flat[values.argmin()]:.6g}. Keep it at 0 or above."
                )
        self._profiles.append((column, own, value, cuts[-1]))
        knots = knots[(knots > 0) & (knots < cuts[-1])]
        i = np.searchsorted(ends, knots) - 1
        self._knots.append(own.start + i + 1j * (knots - ends[i]) / np.diff(ends)[i])

    def along(self, segment: Array, t: Array) -> Array:
        """(n, m, profile), at the fractions t (n, m) of sorted segments."""
        values = np.repeat(self._levels[segment, None], t.shape[1], axis=1)
        for column, own, profile, length in self._profiles:
            cells = slice(*np.searchsorted(segment, (own.start, own.stop)))
            ends = self.network.s[segment[cells]]
            s = ends[:, :1] * (1 - t[cells]) + ends[:, 1:] * t[cells]
            values[cells, :, column] = np.maximum(evaluate(profile, s, 0.0, length), 0)
        return values

    def means(self) -> Array:
        """(segment, profile), roughly. One is zero only if the profile is so all along the segment."""
        if not self._profiles:
            return self._levels
        mesh = self.smooth_on(Mesh.whole(self.network.segments))
        parts = self.along(mesh.segment, mesh.fractions(_ACROSS)).mean(axis=1) * (mesh.b - mesh.a)[:, None]
        return np.add.reduceat(parts, mesh.first[:-1])

    def smooth_on(self, mesh: Mesh) -> Mesh:
        """These cells, cut wherever a profile is not smooth."""
        return cells_from([mesh.segment + 1j * mesh.a, *self._knots])


class Inertia:
    """Dimensionless, with a total mass of about 1, or without any a total drag of 1. `unit_rate` is then that of ω.

    The `profiles` are the mass, one or more rotary inertias, the damping and the retardation. The rotary inertias
    among the `points` come divided by the square of the unit of length.
    """

    def __init__(self, network: Network, profiles: Sampled, points: Array) -> None:
        length = float(network.unit_length)
        force = float(network.unit_force)
        self.profiles = profiles
        mass, *rotary, drag, _ = network.length @ profiles.means()
        if total := mass * length + sum(rotary) / length + points.sum():
            self.unit_rate = sqrt(force / (total * length))
        else:
            self.unit_rate = force / (drag * length**2) if drag else 1.0
        per_mass = self.unit_rate**2 * length / force
        per_rotary = [per_mass / length] * len(rotary)
        self._units = np.array([per_mass * length, *per_rotary, per_mass * length / self.unit_rate, self.unit_rate])
        self.points = points * per_mass
        structure = network.layout.structure
        self.resist_sliding = bool(mass or drag) or any(each.m for each in structure.masses)

    def along(self, segment: Array, t: Array) -> Array:
        """(n, m, column), at the fractions t (n, m) of sorted segments. All but the retardation are per length."""
        return self.profiles.along(segment, t) * self._units


class Masses(Inertia):
    """In the plane. The `points` are those of each degree of freedom."""

    def __init__(self, network: Network) -> None:
        layout = network.layout
        profiles = Sampled(network, lambda member: mass_profiles(member) | viscous_profiles(member))
        points = np.zeros(len(network.held))
        for mass in layout.structure.masses:
            x = 3 * layout.joint_at(layout.geometry.locate(mass.at, "A Mass"))
            points[x : x + 2] += mass.m
            if mass.rotary:
                points[_rotation_dof(layout, mass)] += mass.rotary / network.unit_length**2
        super().__init__(network, profiles, points)


def rotary_at_hinge(mass: Mass) -> ModelError:
    return ModelError(
        f"The Mass at {mass.at!r} has rotary inertia at a hinge, whose sides turn apart. "
        "Put it on one side, or leave rotary out."
    )


def _rotation_dof(layout: Layout, mass: Mass) -> int:
    spot = layout.geometry.locate(mass.at, "A Mass")
    own = 3 * layout.joint_at(spot) + 2
    turns = {layout.dofs[segment][3 * end + 2] for segment, end in layout.ends_at(spot)}
    if spot.member is None and (own in turns or own in layout.springs or any(own == h[1] for h in layout.hinges)):
        return own
    if len(turns) > 1:
        raise rotary_at_hinge(mass)
    return turns.pop()
