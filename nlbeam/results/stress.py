"""The normal stress in the members of one state."""

from functools import cached_property

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import AccuracyWarning, ModelError, warn
from nlbeam.mechanics.fields import Fields, field_values
from nlbeam.models.model import property_row
from nlbeam.results.fibres import Fibres
from nlbeam.results.reading import FORCES, MOMENTS, among, unit_of
from nlbeam.results.stations import distances, stations
from nlbeam.structure.members import Bar
from nlbeam.structure.resolve import smooth_edges
from nlbeam.structure.section import Section
from nlbeam.structure.structures import space_of

# The section forces that cause a normal stress.
STRESSING = ("axial", "moment", "moment_y", "bimoment")
# An axial force below this share of the largest force is round-off.
NO_AXIAL_FORCE = 1e-9
# At a radius of this many depths, the stress on the inner face is some 7 % above that of a straight beam.
FEWEST_DEPTHS = 5


class Stresses:
    """Where the section changes abruptly, `side` is +1 for after the place and −1 for before."""

    def __init__(self, fields: Fields) -> None:
        self.fields = fields
        self.network = fields.network
        self.layout = fields.network.layout
        self._warned = False

    def at(self, segment: Array, t: Array, side: Array, y: str | Array, z: str | Array) -> Array:
        fibres = self._fibres(segment, t, side)
        return self._stress(fibres, self._forces(fibres), *fibres.coordinates(y, z))

    def outermost(self, segment: Array, t: Array, side: Array, sense: int) -> Array:
        """On the top or the bottom face. In space, the greatest or the least stress in each section."""
        fibres = self._fibres(segment, t, side)
        forces = self._forces(fibres)
        y = sense * fibres.coordinate("top", "y")
        if not self.layout.geometry.in_space:
            return self._stress(fibres, forces, y, 0 * t)
        z = fibres.coordinate("front", "z")
        # A round section bends about the axis of its moment, and any other has its extremes at its corners.
        is_round = fibres.shaped("circle", "tube")
        angle = np.arctan2(forces["moment_y"], -forces["moment"])
        along_y = np.where(is_round, y * np.cos(angle), y)
        along_z = np.where(is_round, y * np.sin(angle), z)
        corners = [self._stress(fibres, forces, up * along_y, out * along_z) for up in (1, -1) for out in (1, -1)]
        return sense * np.max(sense * np.array(corners), axis=0)

    def _stress(self, fibres: Fibres, forces: dict[str, Array], y: Array, z: Array) -> Array:
        """N/A − M y/I, and in space the parts from the other moment and from warping."""
        area = fibres.constant("A")
        if np.isnan(area).any():
            carries = np.abs(forces["axial"]) > NO_AXIAL_FORCE * self._largest_force
            fault = "carries an axial force but has no area, so its stress is unknown. Give A"
            fibres.refuse(np.isnan(area) & carries, fault)
        self._warn_if_sharply_curved(fibres, y, z)
        stress = np.nan_to_num(forces["axial"] / area) - forces["moment"] * y / fibres.constant("I")
        if z.any():
            inertia = fibres.constant("Iy")
            fibres.refuse(np.isnan(inertia), "has no Iy, so its stress off the y axis is unknown. Give Iy for EIy")
            stress += forces["moment_y"] * z / inertia
            stress += forces["bimoment"] * fibres.constant("E") * fibres.warping_strain(y, z)
        return stress + 0.0

    def knots(self) -> tuple[Array, Array]:
        """The (segment, fraction) places at which the section changes, where the solver had no need to cut."""
        segments = [np.zeros(0, int)]
        fractions = [np.zeros(0)]
        for name, (first, cuts) in self.layout.spans.items():
            section = self._section(name)
            edges = np.array(cuts)
            across = (section.Iy, section.width) if self.layout.geometry.in_space else ()
            for value in section.A, section.I, section.depth, *across:
                s = smooth_edges(value, cuts[-1], "A section")
                if len(s):
                    number = np.searchsorted(edges[1:-1], s)
                    segments.append(first + number)
                    fractions.append((s - edges[number]) / np.diff(edges)[number])
        return np.concatenate(segments), np.concatenate(fractions)

    def _section(self, name: str) -> Section:
        member = self.layout.geometry.members[name]
        if isinstance(member, Bar):
            raise ModelError(
                f"The Bar {name!r} has only EA, so it has no stress. Divide its axial force by its area, "
                "or make it a Member with a Section and a hinge at each end."
            )
        if member.section.I is None:
            raise ModelError(
                f"{self.layout.geometry.label('The section', name)} has only stiffnesses, so it has no stress. "
                "Give it as Section(E=, I=, A=, depth=), or as a shape such as Section.rectangle."
            )
        return member.section

    def _fibres(self, segment: Array, t: Array, side: Array) -> Fibres:
        fibres = Fibres(self.network, segment, t, side)
        for name in fibres.members:
            self._section(name)
        return fibres

    def _forces(self, fibres: Fibres) -> dict[str, Array]:
        names = among(STRESSING, self.layout.structure)
        values = field_values(self.fields, fibres.segment, fibres.t, names)[:, 0]
        return {name: value * unit_of(self.network, name) for name, value in zip(names, values, strict=True)}

    @cached_property
    def _largest_force(self) -> float:
        """A moment counts over the structure's size."""
        values = field_values(self.fields, *stations(self.fields), among((*FORCES, *MOMENTS), self.layout.structure))
        return float(np.abs(values).max() * self.network.unit_force)

    def _warn_if_sharply_curved(self, fibres: Fibres, y: Array, z: Array) -> None:
        if self._warned or not len(y) or not (curvatures := self._curvatures(fibres)).any():
            return
        sizes = np.fmax([fibres.constant("width"), fibres.constant("depth")], 2 * np.abs([z, y]))
        ratio = np.hypot(*(curvatures * sizes))
        if ratio.max() * FEWEST_DEPTHS > 1 + 1e-9:
            self._warned = True
            name = self.layout.member[fibres.segment[ratio.argmax()]]
            which = "The rod" if self.layout.geometry.is_beam else f"Member {name!r}"
            message = (
                f"{which} has a radius of only {1 / ratio.max():.3g} depths. "
                f"Its stress is that of a slender beam, and may be off by {ratio.max() / 3:.0%} or more."
            )
            warn(AccuracyWarning(message))

    def _curvatures(self, fibres: Fibres) -> Array:
        """The unloaded ones (2, place), about y and about z."""
        network = self.network
        curvatures = np.zeros((2, len(fibres.t)))
        if self.layout.geometry.in_space:
            s = distances(network, fibres.segment, fibres.t)
            for name, own in fibres.members.items():
                curvatures[:, own] = space_of(self.layout.structure).axes[name].curvatures(s[own])[:, 1:].T
        elif self.layout.curves or network.curvature.any():
            rows = network.sample(fibres.segment, fibres.t[:, None])
            curvatures[1] = rows[property_row("curvature"), :, 0] / network.unit_length
        return curvatures
