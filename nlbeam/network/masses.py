"""A structure's inertia on its network. Statics never reads it, so it is gathered only when it is asked for."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.mesh import Mesh
from nlbeam.errors import ModelError
from nlbeam.network.layout import Layout
from nlbeam.network.mesh import NARROWEST_CELL
from nlbeam.network.network import Network
from nlbeam.structure.masses import Mass
from nlbeam.structure.profiles import Profile, breaks, evaluate
from nlbeam.structure.structures import Structure, geometry_of, mass_profiles


def has_mass(structure: Structure) -> bool:
    members = geometry_of(structure).members.values()
    return any(mass.m or mass.rotary for mass in structure.masses) or any(
        any(mass_profiles(member).values()) for member in members
    )


class Masses:
    """Dimensionless, with a total of about 1. `unit_square` is then the unit of ω²."""

    def __init__(self, network: Network) -> None:
        layout = network.layout
        length = float(network.unit_length)
        self.network = network
        self._levels = np.zeros((network.segments, 2))
        self._profiles: list[tuple[int, slice, Profile, float]] = []
        self._knots: list[Array] = []
        for name, member in layout.geometry.members.items():
            first, cuts = layout.spans[name]
            own = slice(first, first + len(cuts) - 1)
            for column, (field, value) in enumerate(mass_profiles(member).items()):
                if type(value) is float:
                    self._levels[own, column] = value
                else:
                    self._add_profile(column, own, value, cuts, layout.geometry.label(field, name))
        points = np.zeros(len(network.held))
        for mass in layout.structure.masses:
            x = 3 * layout.joint_at(layout.geometry.locate(mass.at, "A Mass"))
            points[x : x + 2] += mass.m
            if mass.rotary:
                points[_rotation_dof(layout, mass)] += mass.rotary / length**2
        self._units = np.array([length, length, 1 / length])
        rough = self.along(np.arange(network.segments), np.tile(np.linspace(0.02, 0.98, 9), (network.segments, 1)))
        total = float(network.length @ rough.mean(axis=1).sum(axis=1) + points.sum()) or 1.0
        self._units = self._units / total
        self.points = points / total
        self.unit_square = float(network.unit_force) / (total * length)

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
        """What resists u, w and the rotation (n, m, 3), per length, at the fractions t (n, m) of sorted segments."""
        values = np.repeat(self._levels[segment, None], t.shape[1], axis=1)
        for column, own, profile, length in self._profiles:
            cells = slice(*np.searchsorted(segment, (own.start, own.stop)))
            ends = self.network.s[segment[cells]]
            s = ends[:, :1] * (1 - t[cells]) + ends[:, 1:] * t[cells]
            values[cells, :, column] = np.maximum(evaluate(profile, s, 0.0, length), 0)
        return values[..., [0, 0, 1]] * self._units

    def smooth_on(self, mesh: Mesh) -> Mesh:
        """These cells, unpaired, and cut wherever the inertia is not smooth."""
        starts = np.unique(np.concatenate([mesh.segment + 1j * mesh.a, *self._knots]))
        starts = starts[
            (np.abs(np.diff(starts, prepend=-1)) > NARROWEST_CELL / 10) & (starts.imag < 1 - NARROWEST_CELL / 10)
        ]
        following = np.append(starts.imag[1:], 0.0)
        return Mesh(starts.real.astype(int), starts.imag, np.where(following > 0, following, 1.0))


def _rotation_dof(layout: Layout, mass: Mass) -> int:
    spot = layout.geometry.locate(mass.at, "A Mass")
    own = 3 * layout.joint_at(spot) + 2
    turns = {layout.dofs[segment][3 * end + 2] for segment, end in layout.ends_at(spot)}
    if spot.member is None and (own in turns or own in layout.springs or any(own == h[1] for h in layout.hinges)):
        return own
    if len(turns) > 1:
        raise ModelError(
            f"The Mass at {mass.at!r} has rotary inertia at a hinge, whose sides turn apart. "
            "Put it on one side, or leave rotary out."
        )
    return turns.pop()
