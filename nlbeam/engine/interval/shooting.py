"""Multiple shooting on one interval with SciPy's `solve_ivp`. From the ends of each pair of cells, two shots meet."""

from functools import cached_property

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.interval.curves import Curves, spread
from nlbeam.engine.interval.problem import Problem
from nlbeam.engine.interval.system import IntervalSystem, edges_of
from nlbeam.engine.linear.chain import subdivide
from nlbeam.engine.linear.factor import Pattern
from nlbeam.engine.mesh import Mesh, check_cells
from nlbeam.engine.shooting.adaptive import Adaptive
from nlbeam.engine.shooting.system import ShootingSystem

# Shooting needs a cell for each growth length. A problem that needs more is one for collocation.
MOST_CELLS = 2_000
MOST_HALVINGS = 30


class _Cells:
    def __init__(self, problem: Problem, origin: Array, target: Array) -> None:
        self.problem, self.origin, self.step = problem, origin, target - origin

    def linearised(self, t: float, state: Array, parameter: Array) -> Array:
        # Just inside the cell, so that a jump at its edge is seen from its own side.
        places = self.origin + self.step * np.clip(t, 1e-13, 1 - 1e-13)
        return self.problem.rates(places[: state.shape[1]], state, parameter)


class Shooting(IntervalSystem, ShootingSystem):
    """The unknowns are the states at the edges of the pairs."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        check_cells(len(mesh), MOST_CELLS)
        ShootingSystem.__init__(self, mesh, Adaptive)
        self._describe(problem, (len(mesh) // 2 + 1) * problem.size)
        self.field_kinds = np.arange(problem.size)

    def like(self, problem: Problem, mesh: Mesh) -> "Shooting":
        return Shooting(problem, mesh)

    def cells(self, segment: Array, origin: Array, target: Array) -> _Cells:
        return _Cells(self.problem, origin, target)

    def _states(self, z: Array) -> Array:
        return z[:, : len(self.kinds)].reshape(len(z), -1, self.problem.size)

    def _conditions(self, z: Array) -> Array:
        states = self._states(z)
        return np.nan_to_num(self.problem.conditions(states[:, 0], states[:, -1], z[:, -1]), nan=1e50)

    def start_states(self, z: Array) -> Array:
        return self._states(z)[:, (np.arange(len(self.mesh)) + 1) // 2]

    def residual_change(self, ends: Array) -> Array:
        return np.concatenate([0 * ends[:, :1], ends[:, ::2] - ends[:, 1::2]], axis=1).reshape(len(ends), -1)

    def _in_front(self, values: Array) -> Array:
        return np.pad(values, ((0, 0), (0, len(self.kinds) - self.problem.size)))

    def residual(self, z: Array, end: Array) -> Array:
        return self.residual_change(end) + self._in_front(self._conditions(z)[..., -1])

    def own_rate(self, z: Array) -> Array:
        return self._in_front(self._conditions(z)[..., -2])

    @cached_property
    def pattern(self) -> Pattern:
        n, cell = self.problem.size, np.arange(len(self.mesh))
        edges = np.arange(len(self.kinds)).reshape(-1, n)
        rows = [edges[cell // 2 + 1].repeat(n, axis=1).ravel(), edges[0].repeat(2 * n)]
        columns = [np.tile(edges[(cell + 1) // 2], n).ravel(), np.tile(edges[[0, -1]].ravel(), n)]
        number = edges.ravel() // n
        return Pattern(np.concatenate(rows), np.concatenate(columns), np.minimum(number, number[-1] - number))

    def entries(self, z: Array, transfer: Array) -> Array:
        blocks = transfer * np.where(self.mesh.backward, -1.0, 1.0)[:, None, None]
        return np.column_stack([blocks.reshape(len(z), -1), self._conditions(z)[..., :-2].reshape(len(z), -1)])

    def unknowns(self, curves: Curves, parameter: Array) -> Array:
        states = curves(edges_of(self.mesh)[::2])
        return np.column_stack([states.reshape(len(states), -1), parameter])

    def states(self, z: Array, t: Array) -> Array:
        """At any places, each integrated from the origin of its cell."""
        cell = self.mesh.find(np.zeros(len(t), int), t)
        return Adaptive(_Cells(self.problem, self.mesh.origin[cell], t)).shoot(self.start_states(z)[:, cell], z[:, -1])[
            0
        ]

    def curves(self, z: Array) -> Curves:
        return Curves.through(lambda t: self.states(z, t), edges_of(self.mesh))

    def fitted_curves(self, z: Array, allowed: Array) -> tuple[Curves, float]:
        """Curves on cells so short that they follow the integrator, and their misfit as a share of that `allowed`."""
        curves = self.curves(z)
        for _ in range(MOST_HALVINGS):
            # A polynomial strays most at the end of its cell, where it has no node.
            t = spread(curves.edges, np.array([1 - 1e-9]))[:, 0]
            misfit = (np.abs(curves(t) - self.states(z, t))[0] / allowed).max(axis=1)
            if misfit.max() <= 1:
                break
            curves = Curves.through(lambda t: self.states(z, t), subdivide(curves.edges, 1 + (misfit > 1)))
        return curves, float(misfit.max())
