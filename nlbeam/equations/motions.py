"""The small motions about a solution of a user's equation."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.polynomials import NODES, Polynomials
from nlbeam.engine.functions.polynomial import is_polynomial
from nlbeam.engine.spectrum.features import resolving_mesh
from nlbeam.engine.spectrum.motions import Linearised, Undecided
from nlbeam.equations.problem import EquationProblem, Traced
from nlbeam.equations.sizes import ends_of

# The state is made larger by this share, to see how the coefficients depend on it.
STRETCH = 1e-6


@dataclass(eq=False)
class EquationMotions(Linearised):
    """The engine's fields move with the ends of their piece, but `y.dot` is the change at a fixed x.

    So where an end is free, the part of a field's change that comes from riding along with it is taken out.
    """

    problem: EquationProblem
    state: Polynomials
    state_error: float = 0.0

    @staticmethod
    def about(problem: EquationProblem, solution: Polynomials, parameter: float, error: float) -> "EquationMotions":
        return EquationMotions(problem, solution.mesh, solution, ends_of(problem, solution, parameter), error)

    @cached_property
    def error(self) -> float:  # type: ignore[override]
        """The state's, times the largest relative change of a coefficient with the state. A linear problem has none."""
        if not self.state_error:
            return 0.0
        larger = EquationMotions.about(
            self.problem, self.state.times(np.array(1 + STRETCH)), float(self.ends[0, -1]), 0.0
        )
        with np.errstate(all="ignore"):
            changes = [
                np.abs(new - old).max(axis=0) / np.abs(old).max(axis=0)
                for old, new in zip(self._steady(), larger._steady(), strict=True)
            ]
        return self.state_error * float(np.nan_to_num(np.concatenate(changes, axis=None), posinf=0.0).max()) / STRETCH

    def _steady(self) -> tuple[Array, Array]:
        """A0 (place, n, n) on the state's mesh, and B0 (1, link)."""
        mesh = self.state.mesh
        rates = self.problem.rates(mesh.segment, mesh.fractions(NODES[1:]))
        slopes = rates.linearised(self.state.values[:, :, 1:], self.ends[:, -1])[..., :-2]
        return slopes.reshape(-1, *slopes.shape[-2:]), self.problem.conditions(self.ends).entries

    def resolved(self) -> "EquationMotions":
        """On a first mesh that holds the coefficients. The state's need not, since it feels none of those in time."""
        if all(_is_plain(piece, self.problem) for piece in self.problem.equations.pieces):
            return self
        return replace(self, mesh=resolving_mesh(self))

    def along(self, segment: Array, t: Array) -> Array:
        terms = super().along(segment, t)
        if self.problem.equations.free_ends.any():
            if terms[:, :, 3].any():
                raise Undecided(
                    "dot_prime has no meaning here on a piece with a free end. Map the piece to a fixed one"
                )
            terms[:, :, 1:3] -= terms[:, :, 1:3] @ self.riding(segment, t)[:, :, None]
        return terms

    @cached_property
    def at_ends(self) -> Array:
        entries = super().at_ends
        problem = self.problem
        if not problem.equations.free_ends.any():
            return entries
        rows, columns = problem.links
        ends, fields = np.divmod(columns, problem.fields)
        riding = self.riding(np.arange(problem.segments), np.tile([0.0, 1.0], (problem.segments, 1)))
        riding = riding.reshape(-1, problem.fields, problem.fields)[ends, fields]
        shares = np.zeros((rows.max() + 1, problem.fields, 2))
        np.add.at(shares, rows, np.nan_to_num(riding)[..., None] * entries[1:].T[:, None])
        entries[1:] -= shares[rows, fields].T
        return entries

    def riding(self, segment: Array, t: Array) -> Array:
        """(cell, node, n, n): the change of each field at a fixed t that a unit of each free end causes."""
        problem = self.problem
        parameter = self.ends[:, -1]
        states = self.state(segment.repeat(t.shape[1]), t.ravel()).reshape(1, *t.shape, -1)
        lengths = np.diff(problem.places(problem.parameters(states[:, 0, 0], parameter))[0])
        slopes = problem.rates(segment, t).values(states, parameter)[0] / lengths[segment, None, None]
        moves = problem.equations.free_ends * problem.units
        shifts = (1 - t[..., None]) * moves[segment, None] + t[..., None] * moves[segment + 1, None]
        return slopes[..., None] * shifts[..., None, :]


def _is_plain(function: Traced, problem: EquationProblem) -> bool:
    """Whether its derivatives have no narrow feature but those of the state."""
    program = function.whole.program
    arguments = range(len(program.steps.arguments))
    # They follow x and the fields, and do not change along a piece.
    parameters = arguments[1 + len(problem.signature.shapes) :][: problem.values.shape[1]]
    varying = [i not in parameters for i in arguments]
    if is_polynomial(program, varying):
        return True
    return is_polynomial(program, [i == 0 for i in arguments]) and program.is_analytic(varying, but_for_poles=True)
