"""How the members of one state are deformed, and the energy that this stores in them."""

from collections.abc import Iterator

import numpy as np

from nlbeam.arrays import Array
from nlbeam.mechanics.fields import Fields
from nlbeam.models.model import FN, FT, ROTATION, M, W, turn_of, unpack
from nlbeam.models.response import Response
from nlbeam.models.with_laws import units_of
from nlbeam.network.laws import Placed
from nlbeam.network.traced import TracedLaw, read_group
from nlbeam.results.integration import integrals
from nlbeam.results.stations import distances


def law_energy(item: Placed, table: Array, gives_force: bool) -> Array:
    """The area under a law, up to each argument of its table (call, column), in the user's units."""
    assert isinstance(item.source, TracedLaw)
    argument = table[:, 0]
    value = read_group(item.code, table)[:, 0]
    written = Response(item.code.program, False)

    def law(number: Array, x: Array) -> Array:
        rows = np.repeat(table[number, None], x.shape[1], axis=1)
        rows[..., 0] = x
        return read_group(written, rows)[..., 0]

    # The function as the user wrote it needs no inversion.
    area = integrals(law, 0 * argument, value if item.code.inverted else argument, 1e-12)
    return area if gives_force != item.code.inverted else argument * value - area


class Deformation:
    """At the fractions `t` of the segments. Results are in the user's units."""

    def __init__(self, fields: Fields, segment: Array, t: Array) -> None:
        self.network = fields.network
        self.model = fields.model
        self.segment = segment
        self.s = distances(self.network, segment, t)
        self.state = fields.states(segment, t)[0].T
        self.member, self.loads = unpack(self.network.sample(segment, t[:, None])[..., 0], fields.load_factors[0])
        self.axial = self.model._axial_force(self.state, turn_of(self.state[ROTATION], np), self.member)

    def curvature(self) -> Array:
        return (self._elastic("EI", self.state[M], self.member.bending) + self.loads.curl) / self.network.unit_length

    def strain(self) -> Array:
        return self._elastic("EA", self.axial, self.member.stretch) + self.loads.strain

    def energy_density(self) -> Array:
        """Per unloaded length. A Bar whose law acts between its joints counts with those, and not here."""
        member = self.member
        bars = [i for group in self.network.joint_groups if group.kind.role == "bar" for i in group.segments]
        bending = self._stored("EI", self.state[M], member.bending)
        stretching = self._stored("EA", self.axial, member.stretch) * ~np.isin(self.segment, bars)
        shearing = self._shear_force() ** 2 * member.shear / 2
        # Only the elastica tells the length of an imperfect axis from that of the perfect one.
        metric = member.metric if self.model._turns else 1.0
        bedding = self._stored("foundation", self.state[W], member.foundation)
        return ((bending + stretching + shearing) * metric + bedding) * self.network.unit_force

    def _shear_force(self) -> Array:
        """The force that shears the section, which lies in the turned section wherever the model knows of turning."""
        state = self.state
        member = self.member
        if self.model._turns:
            return self.model._section_forces(state, member.along, member.lean)[1]
        axial = {"linear": 0.0, "second_order": self.loads.prestress, "von_karman": state[FT]}[self.model.name]
        return state[FN] - axial * (state[ROTATION] + member.lean)

    def _elastic(self, role: str, force: Array, compliance: Array) -> Array:
        values = force * compliance
        for item, own, table, (_, unit) in self._laws(role, force):
            values[own] = read_group(item.code, table)[:, 0] / unit
        return values

    def _stored(self, role: str, argument: Array, factor: Array) -> Array:
        values = argument**2 * factor / 2
        for item, own, table, _ in self._laws(role, argument):
            values[own] = law_energy(item, table, role == "foundation") / self.network.unit_force
        return values

    def _laws(self, role: str, argument: Array) -> Iterator[tuple[Placed, Array, Array, tuple[float, float]]]:
        """Each kind of law in this role, with the places where it acts, its table there, and its units."""
        network = self.network
        for group in network.member_groups:
            item = group.item_on(network.segments)[self.segment]
            if group.kind.role == role and len(own := np.flatnonzero(item >= 0)):
                units = units_of(role, network.unit_length, network.unit_force)
                # At a segment's end, a law that jumps along s is read from inside.
                start, end = network.s[self.segment[own]].T
                s = np.clip(self.s[own], start + 2e-13 * end, end - 2e-13 * end)
                yield (
                    group.items[0],
                    own,
                    np.column_stack([argument[own] * units[0], s, *group.data[2:, item[own]]]),
                    units,
                )
