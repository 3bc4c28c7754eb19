"""The normal stress in the members of one state."""

from functools import cached_property
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import AccuracyWarning, ModelError, warn
from nlbeam.mechanics.fields import Fields, field_values
from nlbeam.models.model import property_row
from nlbeam.results.reading import unit_of
from nlbeam.results.stations import stations
from nlbeam.structure.members import Bar
from nlbeam.structure.profiles import SAME_PLACE, breaks, evaluate
from nlbeam.structure.resolve import resolve
from nlbeam.structure.section import Section
from nlbeam.user_code import as_array

FACES = {"top": 0.5, "bottom": -0.5}
# An axial force below this share of the largest force is round-off.
NO_AXIAL_FORCE = 1e-9
# At a radius of this many depths, the stress on the inner face is some 7 % above that of a straight beam.
FEWEST_DEPTHS = 5


def checked_fibre(y: Any) -> str | Array:
    if isinstance(y, str) and y in FACES:
        return y
    values = as_array(y, "y")
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise ModelError(f"y is {y!r:.60}. Give 'top', 'bottom' or a distance from the axis along the local y.")
    return values.astype(float)


class Stresses:
    def __init__(self, fields: Fields) -> None:
        self.fields = fields
        self.network = fields.network
        self.layout = fields.network.layout
        self._warned = False

    def at(self, segment: Array, t: Array, side: Array, y: str | Array) -> Array:
        """N/A − M y/I. Where the section changes abruptly, `side` is +1 for after the place and −1 for before."""
        axial, moment = field_values(self.fields, segment, t, ["axial", "moment"])[:, 0]
        A, I, depth = self._constants(segment, t, side)
        if isinstance(y, str):
            self._refuse(np.isnan(depth), segment, f"has no depth, so it has no {y} face. Give its depth, or give y")
            y = FACES[y] * depth
        self._refuse(np.abs(y) > depth / 2 * (1 + 1e-9), segment, "does not reach that y. Count y from the axis")
        if np.isinf(A).any():
            fault = "carries an axial force but has no area, so its stress is unknown. Give A"
            self._refuse(np.isinf(A) & (np.abs(axial) > NO_AXIAL_FORCE * self._largest_force), segment, fault)
        self._warn_if_sharply_curved(segment, t, np.fmax(depth, 2 * np.abs(y)))
        return axial * unit_of(self.network, "axial") / A - moment * unit_of(self.network, "moment") * y / I + 0.0

    def knots(self) -> tuple[Array, Array]:
        """The (segment, fraction) places at which the section changes, where the solver had no need to cut."""
        segments = [np.zeros(0, int)]
        fractions = [np.zeros(0)]
        for name, (first, cuts) in self.layout.spans.items():
            section = self._section(name)
            edges = np.array(cuts)
            for value in section.A, section.I, section.depth:
                s = resolve(value, 0.0, cuts[-1], "A section").edges if callable(value) else np.array(breaks(value))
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
                f"{self._label(name)} has only stiffnesses, so it has no stress. "
                "Give it as Section(E=, I=, A=, depth=), or as a shape such as Section.rectangle."
            )
        return member.section

    def _constants(self, segment: Array, t: Array, side: Array) -> Array:
        """A, I and the depth. An area that is not given is infinite, and such a depth is NaN."""
        start, end = self.network.s[segment].T
        values = np.empty((3, len(t)))
        order = np.argsort(segment, kind="stable")
        ordered = segment[order]
        for name in dict.fromkeys(self.layout.member[i] for i in np.unique(segment)):
            section = self._section(name)
            first, cuts = self.layout.spans[name]
            own = order[slice(*np.searchsorted(ordered, (first, first + len(cuts) - 1)))]
            slack = SAME_PLACE * cuts[-1] / 4
            s = start[own] * (1 - t[own]) + end[own] * t[own] + slack * side[own]
            s = np.clip(s, start[own] + slack, end[own] - slack)
            for row, key, absent in zip(values, ("A", "I", "depth"), (np.inf, np.nan, np.nan), strict=True):
                value = getattr(section, key)
                row[own] = absent if value is None else evaluate(value, s, 0.0, cuts[-1], f"Section {key}")
        self._refuse(values[2] <= 0, segment, "has a depth that is not positive. Keep it above zero")
        return values

    @cached_property
    def _largest_force(self) -> float:
        return float(np.abs(self.fields.states(*stations(self.fields))[..., 3:]).max())

    def _label(self, name: str) -> str:
        return "The section" if self.layout.geometry.is_beam else f"The section of member {name!r}"

    def _refuse(self, where: Array, segment: Array, fault: str) -> None:
        if where.any():
            raise ModelError(f"{self._label(self.layout.member[segment[where.argmax()]])} {fault}.")

    def _warn_if_sharply_curved(self, segment: Array, t: Array, depth: Array) -> None:
        if self._warned or not len(t) or not (self.layout.curves or self.network.curvature.any()):
            return
        curvature = self.network.sample(segment, t[:, None])[property_row("curvature"), :, 0]
        ratio = np.abs(curvature) * depth / self.network.unit_length
        if ratio.max() * FEWEST_DEPTHS > 1 + 1e-9:
            self._warned = True
            message = (
                f"Member {self.layout.member[segment[ratio.argmax()]]!r} has a radius of only {1 / ratio.max():.3g} "
                f"depths. Its stress is that of a slender beam, and may be off by {ratio.max() / 3:.0%} or more."
            )
            warn(AccuracyWarning(message))
