"""y' = A(s) y + b(s) on stretches that follow one another, with linear conditions at their ends."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.assembly import Assembly
from nlbeam.engine.cells.exact import Exact
from nlbeam.engine.linear.factor import scatter
from nlbeam.engine.linear.gauss import CELLS_AT_ONCE
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.problem import Conditions, Problem, Rates
from nlbeam.errors import ConvergenceError

# Each refinement reuses the factors, and gives small unknowns their own digits beside large ones.
REFINEMENTS = 2


class Joint(NamedTuple):
    """Conditions `before` y(s−) + `after` y(s+) = `value`. At place 0, before it lies the far end."""

    before: Array
    after: Array
    value: Array


class _Sampled(Rates):
    def __init__(self, samples: Array) -> None:
        self.samples = samples

    def coefficients(self, parameter: float) -> Array:
        return self.samples


@dataclass(frozen=True, eq=False)
class LinearProblem(Problem):
    """`system(s)` gives [A | b] (*s.shape, n, n + 1), and is smooth between the `places`. Each stretch is a segment.

    `joints` are keyed by the number of their place. That at 0 ties the two ends together, and at any place without
    one the state is continuous. An `elementary` problem has a constant A and a linear b on each segment.
    """

    system: Callable[[Array], Array]
    places: Array
    joints: Mapping[int, Joint]
    elementary: bool

    @property
    def segments(self) -> int:  # type: ignore[override]
        return len(self.places) - 1

    @property
    def field_kinds(self) -> Array:  # type: ignore[override]
        return np.arange(len(self.joints[0].value))

    @property
    def uniform(self) -> Array:
        return np.full(self.segments, self.elementary)

    def positions(self, segment: Array, t: Array) -> Array:
        return self.places[segment] * (1 - t) + self.places[segment + 1] * t

    def rates(self, segment: Array, t: Array) -> Rates:
        lengths = np.diff(self.places)[segment, None, None, None]
        return _Sampled(self.system(self.positions(segment[:, None], t)) * lengths)

    @cached_property
    def _equations(self) -> tuple[tuple[Array, Array], Array, Array]:
        """The links, their entries and the right side."""
        n = self.fields
        count = self.segments
        blocks = np.tile(np.hstack([np.eye(n), -np.eye(n)]), (count, 1, 1))
        values = np.zeros((count, n))
        for number, joint in self.joints.items():
            blocks[number] = np.hstack([joint.before, joint.after])
            values[number] = joint.value
        place, row, column = np.nonzero(blocks)
        columns = ((2 * place - 1) * n + column) % (2 * count * n)
        return (place * n + row, columns), blocks[place, row, column], values.ravel()

    @property
    def links(self) -> tuple[Array, Array]:
        return self._equations[0]

    def conditions(self, ends: Array) -> Conditions:
        (rows, columns), entries, values = self._equations
        residual = scatter(rows, entries * ends[:, columns], len(values)) - values
        return Conditions(residual, 0 * residual, np.tile(entries, (len(ends), 1)))

    def transfers(self, ways: Mesh) -> Array:
        """[T | p] over these stretches of the segments, forward or backward."""
        parts = (slice(first, first + CELLS_AT_ONCE) for first in range(0, len(ways), CELLS_AT_ONCE))
        return np.concatenate([Exact(self, Mesh(ways.segment[i], ways.a[i], ways.b[i])).matrices(0.0) for i in parts])


@dataclass(frozen=True, eq=False)
class LinearStates:
    """A solution: the state at the start and at the end of every cell, each (cell, n).

    Cells wider than `stiff_width` hold many decay lengths, but none of the solutions that decay so fast.
    """

    problem: LinearProblem
    mesh: Mesh
    starts: Array
    ends: Array
    stiff_width: float = np.inf

    @property
    def edges(self) -> Array:
        return np.append(self.problem.positions(self.mesh.segment, self.mesh.a), self.problem.places[-1])

    def __call__(self, s: Array, *, left: bool = False) -> Array:
        """The states (*s.shape, n) just after each s, or just before. The two ends have only one side."""
        places = self.problem.places
        mesh = self.mesh
        flat = np.ravel(s)
        segment = np.searchsorted(places[1:-1], flat, side="left" if left else "right")
        t = np.clip((flat - places[segment]) / np.diff(places)[segment], 0, 1)
        cell = mesh.find(segment, t)
        a = mesh.a[cell]
        b = mesh.b[cell]
        # A step of a few decay lengths magnifies round-off, and a much longer one does not. So take the longer.
        is_stiff = mesh.lengths(np.diff(places))[cell] > self.stiff_width
        from_end = (t == b) | (is_stiff & (b - t > t - a) & (t > a))
        origin = np.where(from_end, b, a)
        states = np.where(from_end[:, None], self.ends[cell], self.starts[cell])
        if len(inside := np.flatnonzero(t != origin)):
            transfers = self.problem.transfers(Mesh(segment[inside], origin[inside], t[inside]))
            states[inside] = np.vecdot(transfers[..., :-1], states[inside, None]) + transfers[..., -1]
        return states.reshape(*np.shape(s), states.shape[-1])


def solve_linear(problem: LinearProblem, mesh: Mesh, stiff_width: float = np.inf) -> LinearStates:
    """The caller scales the states, and makes sure that one solution exists."""
    system = Assembly(problem, mesh, Exact)
    z = np.zeros((1, system.dimension + 1))
    first = system.equations(z)
    with np.errstate(all="ignore"):
        for _ in range(1 + REFINEMENTS):
            here = system.equations(z)
            z = z - np.append(first.solve(here.residual), 0.0)
    if not (here.sound.all() and np.isfinite(z).all()):
        raise ConvergenceError("The equations are singular to round-off, or overflow. Check the sizes of the numbers.")
    states = system.layout.cell_states(z[0])
    return LinearStates(problem, mesh, states.start, states.end, stiff_width)
