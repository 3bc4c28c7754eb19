"""The network: a structure's segments, joints and loads as dimensionless arrays.

Lengths are in units of the structure's size, and forces in units of its typical EI over that size squared.
A network may hold several cases of one topology. Its `NUMBERS` then have a leading axis.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from nlbeam.arrays import Array
from nlbeam.models.model import LOAD_ROWS, PROPERTY_ROWS, ROWS, load_row, property_row
from nlbeam.network.laws import Group, Laws
from nlbeam.network.layout import Layout
from nlbeam.network.terms import Term
from nlbeam.structure.resolve import values_of

if TYPE_CHECKING:
    from nlbeam.network.redundancy import Redundancy

# The rows 1/EI, 1/EA and 1/GAs. It is their inverse that runs linearly along a segment.
COMPLIANCES = slice(0, 3)
CONSTANT = slice(PROPERTY_ROWS, PROPERTY_ROWS + LOAD_ROWS)
SCALED = slice(PROPERTY_ROWS + LOAD_ROWS, ROWS)
ALONG, LEAN, METRIC = (property_row(name) for name in ("along", "lean", "metric"))
# The constant and the scaled axial force of the linear solution.
PRESTRESS = [load_row("prestress", constant) for constant in (True, False)]
# A place chooses its piece of a function as if it lay up to this share of s further inside its cell. A scan reads a
# whole segment as one cell, and a larger share would give its places the wrong piece.
MOST_INWARD = 1e-8
_MODE_ROWS = np.isin(np.arange(ROWS), [*range(ALONG), *PRESTRESS])[:, None, None]

NUMBERS = (
    *("unit_length", "unit_force", "s", "length", "curvature", "angle", "tilt", "points", "rows"),
    *("springs", "forces", "settlements", "followers", "lock_forces", "hinge_springs"),
)


@dataclass(frozen=True, eq=False)
class Network:
    layouts: tuple[Layout, ...]
    terms: tuple[tuple[Term, ...], ...]  # per case. A term of a compliance gives the stiffness
    has_followers: bool
    unit_length: Array
    unit_force: Array
    # Per segment.
    dofs: Array  # (segment, end, 3)
    s: Array  # (segment, end): positions on the member, in the user's units
    length: Array
    curvature: Array
    angle: Array  # (segment, end): of the tangent
    tilt: Array  # (segment, end): of the tangent, from the joint's axes
    points: Array  # (segment, end, 2)
    rows: Array  # (row, segment, end): see models.model.ROWS
    # Per degree of freedom. Loads have a row for the constant case and one for the scaled case.
    held: Array
    is_rotation: Array
    springs: Array
    forces: Array
    settlements: Array
    follower_dofs: Array  # (follower, 3)
    followers: Array  # (case, follower, 2)
    # Inextensible segments whose axial force equilibrium leaves open, and the force that each is given.
    redundancy: "Redundancy | None"
    lock_forces: Array  # (case, lock)
    hinge_dofs: Array  # (hinge, 2): the rotations that a spring joins, the member's own and then the joint's
    hinge_springs: Array
    # Without them, every law and dependent load is its linear stand-in.
    laws: Laws | None = None
    # The displacement that a unit force suggests. It is above 1 where the structure stands on soft springs.
    flexibility: float = 1.0
    # The redundancy of an elastica that has no locks, because it is to buckle before it carries anything.
    taut: "Redundancy | None" = None
    # The relative error of the prestress, which critical loads inherit.
    prestress_error: float = 0.0
    in_space: ClassVar[bool] = False

    @property
    def layout(self) -> Layout:
        return self.layouts[0]

    @property
    def needs_preloading(self) -> bool:
        """Whether a path must first follow the constant loads."""
        return bool(self.load_sizes[0])

    @property
    def segments(self) -> int:
        return len(self.dofs)

    @property
    def member_groups(self) -> tuple[Group, ...]:
        """Of the laws and dependent loads along the members."""
        return self.laws.along if self.laws else ()

    @property
    def joint_groups(self) -> tuple[Group, ...]:
        return self.laws.at_joints if self.laws else ()

    @cached_property
    def joined_dofs(self) -> Array:
        """`dofs`, as they would be if the hinges' springs were rigid."""
        if not len(self.hinge_dofs):
            return self.dofs
        joined = np.arange(len(self.held))
        joined[self.hinge_dofs[:, 0]] = self.hinge_dofs[:, 1]
        return joined[self.dofs]

    def angles(self, segment: Array, t: Array) -> Array:
        """Of the unloaded tangent (..., place), at the fractions t of the segments."""
        angles = self.angle[..., segment, 0] + (self.curvature * self.length)[..., segment] * t
        for case, own, name, s in self._on_members(_curved, segment, t):
            angles.reshape(-1, len(t))[case, own] = self.layouts[case].curves[name].angles(s)
        return angles

    def positions(self, segment: Array, t: Array) -> Array:
        """From which displacements count (..., place), as complex numbers. They include any imperfection."""
        points = self.axis_points(segment, t)
        for case, own, name, s in self._on_members(_bowed, segment, t):
            x, y = self.layouts[case].geometry.stress_free_points(name, s)
            points.reshape(-1, len(t))[case, own] = (x + 1j * y) / self.unit_length.reshape(-1)[case]
        return points

    def axis_points(self, segment: Array, t: Array) -> Array:
        """Of the unloaded axis (..., place), as complex numbers."""
        reach = self.length[..., segment] * t
        turn = self.curvature[..., segment] * reach
        start = self.points[..., segment, 0, :] @ np.array([1, 1j])
        points = start + reach * np.sinc(turn / 2 / np.pi) * np.exp(1j * (self.angle[..., segment, 0] + turn / 2))
        for case, own, name, s in self._on_members(_curved, segment, t):
            x, y = self.layouts[case].curves[name].points(s)
            points.reshape(-1, len(t))[case, own] = (x + 1j * y) / self.unit_length.reshape(-1)[case]
        return points

    def _on_members(
        self, names_in: Callable[[Layout], Iterable[str]], segment: Array, t: Array
    ) -> Iterator[tuple[int, Array, str, Array]]:
        """For each of these members in each case: the case, the numbers of its places, its name and their s."""
        for case, layout in enumerate(self.layouts):
            for name in names_in(layout):
                first, last = layout.segments_of(name)
                if len(own := np.flatnonzero((first <= segment) & (segment < last))):
                    ends = self.s.reshape(-1, self.segments, 2)[case, segment[own]]
                    yield case, own, name, ends[:, 0] * (1 - t[own]) + ends[:, 1] * t[own]

    def changed(self, **changes: Any) -> "Network":
        """As `dataclasses.replace`, in a fifth of the time."""
        new = object.__new__(Network)
        own = self.__dict__
        new.__dict__.update({name: own[name] for name in _FIELDS}, **changes)
        return new

    def pick(self, index: int | Array) -> "Network":
        """One case, or several, of a network that holds many."""
        cases = [index] if type(index) is int else np.atleast_1d(index).tolist()
        own = self.__dict__
        return self.changed(
            layouts=tuple([self.layouts[i] for i in cases]),
            terms=tuple([self.terms[i] for i in cases]),
            laws=self.laws and self.laws.pick(index),
            **{name: own[name][index] for name in NUMBERS},
        )

    def sample(self, segment: Array, t: Array) -> Array:
        """The rows (..., ROWS, n, m) at the fractions t (n, m) of the segments (n). Each row of t is one cell."""
        ends = self.rows.take(segment, axis=-2)
        first = ends[..., :1]
        last = ends[..., 1:]
        values = first + (last - first) * t if self.varies else first.repeat(t.shape[-1], axis=-1)
        if self.varies and self.tapered.any():
            a = first[..., COMPLIANCES, :, :]
            b = last[..., COMPLIANCES, :, :]
            values[..., COMPLIANCES, :, :] = a * b / np.where(a > 0, a * t + b * (1 - t), 1.0)
        if any(self.terms):
            ends = self.s.reshape(-1, self.segments, 2)[:, segment]
            _add_terms(self.terms, values.reshape(-1, *values.shape[-3:]), ends, segment, t)
        if np.count_nonzero(self.imperfect):
            values[..., METRIC, :, :] = np.hypot(values[..., ALONG, :, :], values[..., LEAN, :, :])
        return values

    def row_scales(self, sizes: Array) -> Array:
        """Against what each row is judged on each cell, from its largest magnitudes (..., row, cell) there."""
        scales = np.broadcast_to(sizes.max(axis=-1, keepdims=True), sizes.shape).copy()
        scales[..., COMPLIANCES, :] = sizes[..., COMPLIANCES, :]
        return scales

    def wave_numbers(self, rows: Array, load_factor: float | Array) -> Array:
        """A bound on how fast solutions oscillate or grow, per cell, from samples (row, ..., cell, node)."""
        bending, _, shear, foundation, curvature = rows[:ALONG]
        axial = np.abs(rows[PRESTRESS[0]] + load_factor * rows[PRESTRESS[1]])
        bed = np.abs(foundation)
        squared = axial * (1 + axial * shear) * bending + (curvature**2 + np.sqrt(bed * bending) + bed * shear)
        return np.sqrt(squared.max(axis=-1))

    @cached_property
    def varies(self) -> bool:
        """Whether anything changes along any segment, in any case."""
        return any(self.terms) or bool(np.count_nonzero(self.rows[..., 0] != self.rows[..., 1]))

    def _varying(self, rows: slice | list[int]) -> Array:
        """Per segment: whether any of these rows changes along it, in any case."""
        if not self.varies:
            return np.zeros(self.segments, bool)
        chosen = self.rows[..., rows, :, :]
        return (chosen[..., 0] != chosen[..., 1]).reshape(-1, self.segments).any(axis=0) | self.has_terms(rows)

    def has_terms(self, rows: slice | list[int] = slice(None)) -> Array:
        found = np.zeros(self.segments, bool)
        wanted = range(ROWS)[rows] if isinstance(rows, slice) else rows
        for terms in self.terms:
            for term in terms:
                if term.row in wanted:
                    found[term.first : term.last] = True
        return found

    @cached_property
    def tapered(self) -> Array:
        return self._varying(COMPLIANCES)

    @cached_property
    def imperfect(self) -> Array:
        if not any(layout.is_bowed for layout in self.layouts):
            return np.zeros(self.segments, bool)
        bowed = (self.rows[..., LEAN, :, 0] != 0) | (self.rows[..., ALONG, :, 0] != 1)
        return bowed.reshape(-1, self.segments).any(axis=0) | self.has_terms([LEAN])

    @cached_property
    def uniform(self) -> Array:
        """Per segment: whether its equations have constant coefficients, and loads that run linearly."""
        return ~(self._varying([*range(PROPERTY_ROWS), *PRESTRESS]) | self.has_terms())

    @cached_property
    def load_sizes(self) -> Array:
        """The largest single load (..., 2) among the constant and the scaled ones, as a force."""
        ends = np.abs(self.rows[..., PROPERTY_ROWS:, :, :])
        spread = np.maximum(ends[..., 0], ends[..., 1], order="C")
        for case, terms in enumerate(self.terms):
            for term in terms:
                if term.row >= PROPERTY_ROWS:
                    own = spread.reshape(-1, *spread.shape[-2:])[case, term.row - PROPERTY_ROWS]
                    own[term.first : term.last] += abs(term.factor) * np.abs(term.fit.series).sum(axis=1).max()
        spread = (spread * self.length[..., None, :]).reshape(*spread.shape[:-2], 2, -1)
        followers = self.followers.reshape(*spread.shape[:-1], 2 * len(self.follower_dofs))
        sizes = np.abs(np.concatenate([spread, self.forces, self.settlements, followers], axis=-1)).max(axis=-1)
        return sizes if self.laws is None else np.where(sizes > 0, sizes, self.laws.sizes)

    def combined(self, constant: float, scaled: float) -> "Network":
        """The network whose loads are all scaled, and are this sum of the present ones."""
        mix = np.array([[0.0, 0.0], [constant, scaled]])
        rows = self.rows.copy()
        rows[..., SCALED, :, :] = constant * rows[..., CONSTANT, :, :] + scaled * rows[..., SCALED, :, :]
        rows[..., CONSTANT, :, :] = 0

        def moved(term: Term) -> Term:
            if term.row >= SCALED.start:
                return replace(term, factor=term.factor * scaled)
            if term.row >= CONSTANT.start:
                return replace(term, row=term.row + LOAD_ROWS, factor=term.factor * constant)
            return term

        return self.changed(
            rows=rows,
            terms=tuple(tuple(term for term in map(moved, terms) if term.factor) for terms in self.terms),
            laws=self.laws and self.laws.combined(mix),
            followers=np.einsum("ij,...jkl->...ikl", mix, self.followers),
            **{name: mix @ getattr(self, name) for name in ("forces", "settlements", "lock_forces")},
        )

    def homogeneous(self) -> "Network":
        """The network with its prestress, but with no load or imperfection: that of a buckling mode."""
        rows = self.rows * _MODE_ROWS
        rows[ALONG] = rows[METRIC] = 1
        return self.changed(
            rows=rows,
            terms=(tuple([term for term in self.terms[0] if _MODE_ROWS[term.row]]),),
            **{
                name: np.zeros(getattr(self, name).shape)
                for name in ("forces", "settlements", "followers", "lock_forces")
            },
        )

    def describe(self, segment: int, t: float) -> str:
        """A place in words, for messages."""
        start, end = self.s[segment]
        return self.layout.geometry.describe(self.layout.member[segment], start + t * (end - start))


_FIELDS = tuple(field.name for field in fields(Network))


def _curved(layout: Layout) -> Iterable[str]:
    return layout.curves


def _bowed(layout: Layout) -> Iterable[str]:
    members = layout.geometry.elaborate.items() if layout.is_bowed else ()
    return [name for name, member in members if getattr(member, "imperfection", None) is not None]


def _add_terms(terms: tuple[tuple[Term, ...], ...], values: Array, ends: Array, segment: Array, t: Array) -> None:
    """All but `segment` and `t` are per case. Terms that play the same part in several cases are read at once."""
    a = ends[..., :1]
    b = ends[..., 1:]
    s = a + t * (b - a)
    # At a jump, the side on which the cell lies decides.
    inward = np.clip(1e-3 * (s.mean(axis=-1, keepdims=True) - s), -MOST_INWARD * b, MOST_INWARD * b)
    inside = np.clip(s + inward, a + 2e-13 * b, b - 2e-13 * b)
    order = np.argsort(segment, kind="stable")
    ordered = segment[order]
    parts: dict[tuple[int, ...], dict[int, Term]] = {}
    for case, own in enumerate(terms):
        for number, term in enumerate(own):
            parts.setdefault((term.row, term.first, term.last, number, term.fit.series.shape[1]), {})[case] = term
    for (row, first, last, *_), alike in parts.items():
        if not len(cells := order[slice(*np.searchsorted(ordered, (first, last)))]):
            continue
        cases = np.array(list(alike))[:, None]
        places = s[cases, cells]
        found = values_of([term.fit for term in alike.values()], places, inside[cases, cells])
        for term, value, place in zip(alike.values(), found, places, strict=True):
            value *= term.factor * term.share(place) if term.share else term.factor
        values[cases, row, cells] = 1 / found if row < COMPLIANCES.stop else values[cases, row, cells] + found
