"""The loads of a structure, shared out to the segments and joints of its layout, in the user's units."""

from dataclasses import dataclass
from math import cos, sin

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import MechanismError, ModelError
from nlbeam.models.model import load_row
from nlbeam.network.layout import Layout
from nlbeam.structure.geometry import Axis, Spot
from nlbeam.structure.loads import Distributed, Force, Moment, PointLoad, Settlement, Temperature
from nlbeam.structure.members import Bar
from nlbeam.structure.profiles import Profile, end_values, evaluate
from nlbeam.structure.resolve import Piecewise

_NAMES = {"m": "couple", "uniform": "strain", "difference": "curl"}


@dataclass(frozen=True, eq=False)
class Term:
    """A function of s that adds to one row of the sampled data, on the segments first ≤ i < last.

    Its value is factor × fit(s) × cos(phase + curvature × s). The cosine resolves a global load along an arc.
    """

    row: int
    first: int
    last: int
    fit: Piecewise
    factor: float = 1.0
    phase: float = 0.0
    curvature: float = 0.0

    def __call__(self, s: Array, inside: Array) -> Array:
        return self.factor * self.fit(s, inside) * np.cos(self.phase + self.curvature * s)


class Loading:
    """In each list, `case` is 0 for a constant load and 1 for a scaled one."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.spread: list[tuple[int, int, float, float]] = []  # segment, row, values at its ends
        self.terms: list[Term] = []
        self.forces: list[tuple[int, int, float]] = []  # case, degree of freedom, value
        self.settlements: list[tuple[int, int, float]] = []
        self.follower_dofs: list[tuple[int, int, int]] = []
        self.followers: list[tuple[float, float, float, float]] = []  # constant (fx, fy), then scaled
        self.has_followers = False
        for load in layout.structure.loads:
            self.has_followers |= getattr(load, "follower", False)
            if isinstance(load, PointLoad):
                self._add_point_load(load)
            elif isinstance(load, Distributed | Temperature):
                self._add_spread_load(load)

    def _add_point_load(self, load: PointLoad) -> None:
        layout, case = self.layout, 0 if load.constant else 1
        spot = layout.geometry.locate(load.at, "A load")
        joint = layout.joint_at(spot)
        x, y = 3 * joint, 3 * joint + 1
        if isinstance(load, Settlement):
            self.settlements += [(case, x, load.ux), (case, y, load.uy), (case, y + 1, load.rotation)]
        elif isinstance(load, Moment):
            self.forces.append((case, self._rotation_dof(load, spot), load.m))
        elif isinstance(load, Force):
            angle = layout.joint_angle.get(joint, 0.0)
            fx, fy = load.fx * cos(angle) + load.fy * sin(angle), load.fy * cos(angle) - load.fx * sin(angle)
            if load.follower:
                self.follower_dofs.append((x, y, self._rotation_dof(load, spot)))
                self.followers.append((0.0, 0.0, fx, fy) if case else (fx, fy, 0.0, 0.0))
            else:
                self.forces += [(case, x, fx), (case, y, fy)]

    def _rotation_dof(self, load: PointLoad, spot: Spot) -> int:
        """The rotation on which a couple acts, or that a follower follows."""
        layout = self.layout
        own = 3 * layout.joint_at(spot) + 2
        turns = {layout.dofs[segment][3 * end + 2] for segment, end in layout.ends_at(spot)}
        is_couple = isinstance(load, Moment)
        if own in turns or (is_couple and spot.member is None and own in layout.springs):
            return own
        if len(turns) == 1 and (spot.member is not None or not is_couple):
            return turns.pop()
        remedy = "Name the member that carries it, as (member, s)." if spot.member is None else "Move it to one side."
        if is_couple:
            raise MechanismError(f"The Moment at {load.at!r} acts on a hinge, which turns freely. {remedy}")
        raise ModelError(f"The follower Force at {load.at!r} acts on a hinge, whose sides turn apart. {remedy}")

    def _add_spread_load(self, load: Distributed | Temperature) -> None:
        layout, local = self.layout, getattr(load, "local", False)
        names = ("follower_t", "follower_n") if getattr(load, "follower", False) else ("qt", "qn")
        along, across = (load_row(name, load.constant) for name in names)
        parts: dict[float, list[tuple[str, Profile, float]]] = {}
        for name, start, end in layout.geometry.loaded(load):
            axis = layout.geometry.axes[name]
            if axis.length not in parts:
                parts[axis.length] = [part for part in layout.functions.spread(load, axis.length) if part[1] != 0]
            for field, value, factor in parts[axis.length]:
                if field in _NAMES:
                    if field != "difference" or not isinstance(layout.geometry.members[name], Bar):
                        self._add_row(load_row(_NAMES[field], load.constant), name, start, end, value, factor)
                elif local:
                    self._add_row(along if field == "qx" else across, name, start, end, value, factor)
                else:
                    self._add_resolved((along, across), name, start, end, value, axis, field == "qy")

    def _add_resolved(
        self, rows: tuple[int, int], name: str, start: float, end: float, value: Profile, axis: Axis, vertical: bool
    ) -> None:
        """A global load, as its parts along the member and across it."""
        if axis.curvature:
            (first, last), fit = self._segments(name, start, end), self._fit(name, start, end, value)
            for quarters, row in enumerate(rows, -vertical):
                self.terms.append(Term(row, first, last, fit, 1.0, axis.angle + quarters * np.pi / 2, axis.curvature))
            return
        c, s = cos(axis.angle), sin(axis.angle)
        along, across = (s, c) if vertical else (c, -s)
        if abs(along) > 1e-15:
            self._add_row(rows[0], name, start, end, value, along)
        if abs(across) > 1e-15:
            self._add_row(rows[1], name, start, end, value, across)

    def _add_row(self, row: int, name: str, start: float, end: float, value: Profile, factor: float) -> None:
        first, last = self._segments(name, start, end)
        if callable(value):
            self.terms.append(Term(row, first, last, self._fit(name, start, end, value), factor))
            return
        if type(value) is float and last == first + 1:
            self.spread.append((first, row, factor * value, factor * value))
            return
        for segment in range(first, last):
            shape = self.layout.shape[segment]
            a, b = end_values(value, shape[0], shape[1], start, end)
            self.spread.append((segment, row, factor * a, factor * b))

    def _segments(self, name: str, start: float, end: float) -> tuple[int, int]:
        span = self.layout.spans[name]
        if len(span.cuts) == 2:
            return span.first, span.first + 1
        return span.first + span.cut_at(start), span.first + span.cut_at(end)

    def _fit(self, name: str, start: float, end: float, value: Profile) -> Piecewise:
        if callable(value):
            return self.layout.functions.fit(value, start, end, "A load")
        # Anything else is a straight line on each segment.
        edges = np.array(self.layout.spans[name].cuts)
        quarter = np.diff(edges) / 4
        a, b = evaluate(value, edges[:-1] + quarter, start, end), evaluate(value, edges[1:] - quarter, start, end)
        return Piecewise(edges, np.stack([(a + b) / 2, b - a], axis=1))
