"""The loads of a structure, shared out to the segments and joints of its layout, in the user's units."""

from collections import defaultdict
from dataclasses import dataclass
from math import cos, sin
from typing import Any

import numpy as np

from nlbeam import limits
from nlbeam.arrays import Array
from nlbeam.errors import MechanismError, ModelError
from nlbeam.models.model import load_row
from nlbeam.network.laws import Placed
from nlbeam.network.layout import Layout
from nlbeam.network.potential import Trial, fractions, tried, tried_drag
from nlbeam.network.terms import FEW_TERMS, Term, summed
from nlbeam.network.traced import TracedLoad
from nlbeam.structure.geometry import Axis, Spot
from nlbeam.structure.laws import Dependent
from nlbeam.structure.loads import Distributed, Force, Moment, PointLoad, Settlement, Temperature, follows_in_plane
from nlbeam.structure.members import Bar
from nlbeam.structure.profiles import Profile, breaks, end_values, end_values_between
from nlbeam.structure.resolve import Piecewise

_NAMES = {"m": "couple", "uniform": "strain", "difference": "curl"}
# Members that meet at less than this angle are in line.
IN_LINE = 1e-6


@dataclass(frozen=True, eq=False)
class Share:
    """The part of a load along x, or else a `vertical` one, that acts along a member, or else `across` it."""

    axis: Axis
    vertical: bool
    across: bool
    projected: bool

    def __call__(self, s: Array | float) -> Array:
        angle = self.axis.angles(s)
        share = np.cos(angle + (self.across - self.vertical) * np.pi / 2)
        return share * np.abs(np.cos(angle) if self.vertical else np.sin(angle)) if self.projected else share


def _role(load: PointLoad | Distributed) -> str:
    """Of its Dependent components."""
    return "follower" if follows_in_plane(load) else "load"


def case_of(load: Any) -> int:
    return 0 if load.constant else 1


def off_the_hinge(spot: Spot) -> str:
    """The remedy for a load that needs one rotation, where there are several."""
    return "Name the member that carries it, as (member, s)." if spot.member is None else "Move it to one side."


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
        self.laws: list[Placed] = list(layout.laws)
        self.trials: list[Trial] = []
        # Per member and row: the sum (segment, end) of the straight loads that cover several segments.
        self._sums: dict[tuple[str, int], Array] = {}
        self._cut_arrays: dict[str, Array] = {}
        self._check_size()
        for load in layout.structure.loads:
            self.has_followers |= follows_in_plane(load)
            if isinstance(load, PointLoad):
                self._add_point_load(load)
            elif isinstance(load, Distributed | Temperature):
                self._add_spread_load(load)
        for (name, row), total in self._sums.items():
            first = layout.spans[name].first
            self.spread += [(segment, row, a, b) for segment, (a, b) in enumerate(total.tolist(), first)]
        if len(self.terms) > FEW_TERMS:
            self._sum_terms()

    def _check_size(self) -> None:
        loads = self.layout.structure.loads
        if len(loads) * len(self.layout.dofs) <= limits.DEPENDENT_SEGMENTS:
            return
        spread = [load for load in loads if isinstance(load, Distributed | Temperature)]
        dependent = [load for load in spread if Dependent in map(type, vars(load).values())]
        for kind, chosen, most in (
            ("loads along the members", spread, limits.LOADED_SEGMENTS),
            ("Dependent loads", dependent, limits.DEPENDENT_SEGMENTS),
        ):
            stretches = (stretch for load in chosen for stretch in self.layout.geometry.loaded(load))
            count = sum(len(range(*self._segments(*stretch))) for stretch in stretches)
            if count > most:
                raise ModelError(
                    f"The {kind} cover {count:,} segments, each counted once per load on it, and the limit is "
                    f"{most:,}. Add up those that overlap, and give their sum as one load."
                )

    def _sum_terms(self) -> None:
        """Else every reading of a segment would cost as much as all the loads on it."""
        kinds: dict[tuple[object, ...], list[Term]] = defaultdict(list)
        for term in self.terms:
            share = (term.share.vertical, term.share.projected) if isinstance(term.share, Share) else None
            kinds[self.layout.member[term.first], term.row, share].append(term)
        self.terms = []
        for terms in kinds.values():
            name = self.layout.member[terms[0].first]
            is_few = len(terms) <= FEW_TERMS
            self.terms += terms if is_few else summed(terms, self._cuts(name), self.layout.spans[name].first)

    def _add_point_load(self, load: PointLoad) -> None:
        layout = self.layout
        case = case_of(load)
        spot = layout.geometry.locate(load.at, "A load")
        joint = layout.joint_at(spot)
        x = 3 * joint
        y = 3 * joint + 1
        at_rest = self._at_rest
        if isinstance(load, Settlement):
            self.settlements += [(case, x, load.ux), (case, y, load.uy), (case, y + 1, load.rotation)]
        elif isinstance(load, Moment):
            self.forces.append((case, self._rotation_dof(load, spot), at_rest(load, "m", spot)))
        elif isinstance(load, Force):
            angle = layout.joint_angle.get(joint, 0.0)
            fx = at_rest(load, "fx", spot)
            fy = at_rest(load, "fy", spot)
            fx, fy = fx * cos(angle) + fy * sin(angle), fy * cos(angle) - fx * sin(angle)
            if load.follower:
                self.follower_dofs.append((x, y, self._rotation_dof(load, spot)))
                self.followers.append((0.0, 0.0, fx, fy) if case else (fx, fy, 0.0, 0.0))
            else:
                self.forces += [(case, x, fx), (case, y, fy)]

    def _at_rest(self, load: PointLoad, field: str, spot: Spot) -> float:
        """A component of a point load. One that is Dependent is placed, and gives its unloaded value."""
        if type(value := getattr(load, field)) is float:
            return value
        layout = self.layout
        joint = layout.joint_at(spot)
        traced = self._traced_at(load, field, spot)
        point = self._stress_free_point(spot)
        rest = float(traced.at_rest(spot.s, *point))
        needs_rotation = field == "m" or traced.sees_rotation or _role(load) == "follower"
        turn = self._rotation_dof(load, spot) if needs_rotation else 3 * joint + 2
        if (
            turn not in {layout.dofs[segment][3 * end + 2] for segment, end in layout.ends_at(spot)}
            and traced.sees_rotation
        ):
            raise ModelError(f"The Dependent {field} at {load.at!r} sees no one rotation. Use (member, s).")
        direction = np.eye(3)[("fx", "fy", "m").index(field)]
        data = np.array([rest, layout.joint_angle.get(joint, 0.0), *direction, spot.s, *point, *traced.numbers])
        readings = tried(traced, spot.s, point[0], point[1], layout.extent)
        drag = tried_drag(traced, spot.s, point[0], point[1], layout.extent)
        placed = Placed(_role(load), traced, traced.program, data, -1, (3 * joint, 3 * joint + 1, turn))
        self._place(load, placed, Trial((joint, turn), 0, readings, direction[:, None], drag), 1.0)
        return rest

    def _stress_free_point(self, spot: Spot) -> Array:
        """Each member that meets at a node gives one component of its offset."""
        geometry = self.layout.geometry
        if spot.node is None:
            return np.array(geometry.stress_free_points(str(spot.member), spot.s))
        ends = self.layout.ends_at(Spot(spot.node, None, 0.0))
        places = [(self.layout.member[segment], self.layout.shape[segment][end]) for segment, end in ends]
        angles = np.array([geometry.axes[name].angles(s) for name, s in places])
        bows = np.array([geometry.bow(name, s) for name, s in places])
        normals = np.column_stack([-np.sin(angles), np.cos(angles)])
        return geometry.nodes[spot.node] + np.linalg.lstsq(normals, bows, rcond=IN_LINE)[0]

    def _traced_at(self, load: PointLoad, field: str, spot: Spot) -> Any:
        """A component of a point load that is Dependent."""
        what = f"{field} of the {type(load).__name__} at {load.at!r}"
        traced = self.layout.functions.dependent(getattr(load, field), what)
        if spot.member is None and traced.program.reads(0):
            raise ModelError(f"The Dependent {field} at the node {load.at!r} has no at.s. Place it at (member, s).")
        return traced

    def _add_dependent(self, load: Distributed, field: str, name: str, start: float, end: float) -> Profile:
        """Place a component on each segment, and give its unloaded profile."""
        layout = self.layout
        axis = layout.geometry.axes[name]
        value = getattr(load, field)
        what = layout.geometry.label(f"Distributed {field}", name)
        traced: TracedLoad = layout.functions.dependent(value, what)
        direction = np.eye(3)[("qx", "qy", "m").index(field)]
        data = np.array([*direction, load.local, load.projected and field != "m", *traced.numbers])
        for segment in range(*self._segments(name, start, end)):
            a, b = layout.shape[segment][:2]
            s = a + (b - a) * fractions()
            angle = axis.angles(s)
            force = (direction[0] + 1j * direction[1]) * np.exp(1j * angle * load.local)
            force *= np.abs(np.cos(angle) if field == "qy" else np.sin(angle)) if load.projected else 1.0
            points = layout.geometry.stress_free_points(name, s)
            readings = tried(traced, s, *points, layout.extent)
            drag = tried_drag(traced, s, *points, layout.extent)
            trial = Trial((segment,), 0, readings, np.array([force.real, force.imag, direction[2] + 0 * s]), drag)
            self._place(load, Placed(_role(load), traced, traced.program, data, segment), trial, b - a)
        return layout.functions.at_rest(value, what, layout.geometry, name)

    def _place(self, load: PointLoad | Distributed, placed: Placed, trial: Trial, length: float) -> None:
        case = case_of(load)
        extent = self.layout.extent
        self.laws.append(placed._replace(weights=(1.0 - case, float(case))))
        self.trials.append(trial._replace(case=case, direction=trial.direction * length * [[extent], [extent], [1]]))

    def _rotation_dof(self, load: PointLoad, spot: Spot) -> int:
        """The rotation on which a couple acts, or that a follower follows."""
        layout = self.layout
        own = 3 * layout.joint_at(spot) + 2
        turns = {layout.dofs[segment][3 * end + 2] for segment, end in layout.ends_at(spot)}
        is_couple = isinstance(load, Moment)
        sprung = bool(layout.hinges) and any(joint == own for _, joint, _ in layout.hinges)
        if sprung and layout.is_inner_hinge(spot):
            kind = type(load).__name__
            raise ModelError(f"The {kind} at {load.at!r} acts on a Hinge, whose sides turn apart. Move it to one side.")
        if own in turns or (spot.member is None and (sprung or (is_couple and own in layout.springs))):
            return own
        if len(turns) == 1 and (spot.member is not None or not is_couple):
            return turns.pop()
        remedy = off_the_hinge(spot)
        if is_couple:
            raise MechanismError(f"The Moment at {load.at!r} acts on a hinge, which turns freely. {remedy}")
        kind = "follower" if getattr(load, "follower", False) else "Dependent"
        raise ModelError(f"The {kind} Force at {load.at!r} acts on a hinge, whose sides turn apart. {remedy}")

    def _add_spread_load(self, load: Distributed | Temperature) -> None:
        layout = self.layout
        local = getattr(load, "local", False)
        names = ("follower_t", "follower_n") if getattr(load, "follower", False) else ("qt", "qn")
        along, across = (load_row(name, load.constant) for name in names)
        parts: dict[float, list[tuple[str, Any, float]]] = {}
        for name, start, end in layout.geometry.loaded(load):
            axis = layout.geometry.axes[name]
            if axis.length not in parts:
                parts[axis.length] = [part for part in layout.functions.spread(load, axis.length) if part[1] != 0]
            for field, value, factor in parts[axis.length]:
                if isinstance(value, Dependent) and isinstance(load, Distributed):
                    value = self._add_dependent(load, field, name, start, end)
                if field in _NAMES:
                    if field != "difference" or not isinstance(layout.geometry.members[name], Bar):
                        self._add_row(load_row(_NAMES[field], load.constant), name, start, end, value, factor)
                elif local:
                    self._add_row(along if field == "qx" else across, name, start, end, value, factor)
                else:
                    how = field == "qy", getattr(load, "projected", False)
                    self._add_resolved((along, across), name, start, end, value, *how)

    def _add_resolved(
        self,
        rows: tuple[int, int],
        name: str,
        start: float,
        end: float,
        value: Profile,
        vertical: bool,
        projected: bool,
    ) -> None:
        """A global load, as its parts along the member and across it."""
        axis = self.layout.geometry.axes[name]
        if axis.curvature:
            first, last = self._segments(name, start, end)
            if first == last:  # it is shorter than round-off
                return
            fit = self._fit(name, start, end, value)
            for row in rows:
                self.terms.append(Term(row, first, last, fit, 1.0, Share(axis, vertical, row == rows[1], projected)))
            return
        c = cos(axis.angle)
        s = sin(axis.angle)
        along, across = (s, c) if vertical else (c, -s)
        if projected:
            along = along * abs(across)
            across = across * abs(across)
        if abs(along) > 1e-15:
            self._add_row(rows[0], name, start, end, value, along)
        if abs(across) > 1e-15:
            self._add_row(rows[1], name, start, end, value, across)

    def _add_row(self, row: int, name: str, start: float, end: float, value: Profile, factor: float) -> None:
        first, last = self._segments(name, start, end)
        if first == last:  # it is shorter than round-off
            return
        if callable(value):
            self.terms.append(Term(row, first, last, self._fit(name, start, end, value), factor))
        elif last == first + 1:
            shape = self.layout.shape[first]
            a, b = end_values(value, shape[0], shape[1], start, end)
            self.spread.append((first, row, factor * a, factor * b))
        else:
            cuts = self._cuts(name)
            if (name, row) not in self._sums:
                self._sums[name, row] = np.zeros((len(cuts) - 1, 2))
            # Segment by segment. A running sum of the jumps would leave a huge load's round-off beside it.
            offset = self.layout.spans[name].first
            values = end_values_between(value, cuts[first - offset : last - offset + 1], start, end)
            self._sums[name, row][first - offset : last - offset] += factor * values

    def _cuts(self, name: str) -> Array:
        if name not in self._cut_arrays:
            self._cut_arrays[name] = np.array(self.layout.spans[name].cuts)
        return self._cut_arrays[name]

    def _segments(self, name: str, start: float, end: float) -> tuple[int, int]:
        span = self.layout.spans[name]
        if len(span.cuts) == 2:
            return span.first, span.first + 1
        return span.first + span.cut_at(start), span.first + span.cut_at(end)

    def _fit(self, name: str, start: float, end: float, value: Profile) -> Piecewise:
        if callable(value):
            return self.layout.functions.fit(value, start, end, "A load")
        # Anything else is a straight line between the cuts at its own breaks.
        span = self.layout.spans[name]
        places = [start, *(s for s in breaks(value) if start < s < end), end]
        edges = self._cuts(name)[sorted({span.cut_at(s) for s in places})]
        a, b = end_values_between(value, edges, start, end).T
        return Piecewise(edges, np.stack([(a + b) / 2, (b - a) / 2], axis=1))
