"""A user's equation as the keywords of `scipy.integrate.solve_bvp`, for the user's own call."""

from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.polynomials import Polynomials
from nlbeam.engine.mesh import Mesh
from nlbeam.equations.problem import EquationProblem
from nlbeam.equations.sizes import states_on_pieces

NODES = np.linspace(0, 1, 49)


class _Form:
    """The pieces lie side by side in y, and the free parameters are p. x is the user's own only on one fixed piece."""

    def __init__(self, problem: EquationProblem) -> None:
        self.problem = problem
        self.pieces = Mesh.whole(problem.segments)
        every = np.arange(problem.fields)
        self.free = every[problem.signature.constants]
        self.fields = np.delete(every, self.free)
        ends = np.array([place.value for place in problem.equations.places])
        is_one_fixed_piece = len(ends) == 2 and np.isfinite(ends).all()
        self.start = float(ends[0]) if is_one_fixed_piece else 0.0
        self.length = float(ends[1] - ends[0]) if is_one_fixed_piece else 1.0
        # The last conditions only keep the free parameters equal from piece to piece.
        self.count = problem.segments * len(self.fields) + len(self.free)

    def _states(self, y: Array, p: tuple[Array, ...]) -> Array:
        """(piece, node, n)."""
        own = y.reshape(len(self.pieces), len(self.fields), -1).swapaxes(1, 2)
        states = np.empty((*own.shape[:2], self.problem.fields))
        states[..., self.fields] = own
        states[..., self.free] = p[0] if p else ()
        return states

    def _linearised(self, x: Array, y: Array, p: tuple[Array, ...]) -> Array:
        """(piece, field, n + 2, node)."""
        rates = self.problem.rates(self.pieces.segment, self.pieces.fractions((x - self.start) / self.length))
        slopes = rates.linearised(self._states(y, p)[None], np.zeros(1))[0]
        return np.moveaxis(slopes[:, :, self.fields], 1, -1) / self.length

    def fun(self, x: Array, y: Array, *p: Array) -> Array:
        return self._linearised(x, y, p)[:, :, -1].reshape(y.shape)

    def fun_jac(self, x: Array, y: Array, *p: Array) -> Any:
        slopes = self._linearised(x, y, p)
        by_y = np.einsum("ij,iklm->ikjlm", np.eye(len(self.pieces)), slopes[:, :, self.fields]).reshape(
            len(y), *y.shape
        )
        return (by_y, slopes[:, :, self.free].reshape(len(y), -1, len(x))) if p else by_y

    def _ends(self, a: Array, b: Array, p: tuple[Array, ...]) -> Array:
        return np.append(self._states(np.column_stack([a, b]), p), 0.0)[None]

    def bc(self, a: Array, b: Array, *p: Array) -> Array:
        return self.problem.conditions(self._ends(a, b, p)).residual[0, : self.count]

    def bc_jac(self, a: Array, b: Array, *p: Array) -> tuple[Array, ...]:
        ends = self._ends(a, b, p)
        slopes = np.zeros((len(self.problem.condition_units), ends.shape[1] - 1))
        np.add.at(slopes, self.problem.links, self.problem.conditions(ends).entries[0])
        slopes = slopes[: self.count].reshape(self.count, len(self.pieces), 2, -1)
        by_a, by_b = (slopes[:, :, end, self.fields].reshape(self.count, -1) for end in (0, 1))
        return (by_a, by_b, slopes[..., self.free].sum(axis=(1, 2))) if p else (by_a, by_b)


def keywords(problem: EquationProblem, guess: Polynomials) -> dict[str, Any]:
    form = _Form(problem)
    states = states_on_pieces(problem, guess, NODES)[0]
    return {
        "fun": form.fun,
        "bc": form.bc,
        "x": form.start + form.length * NODES,
        "y": states[..., form.fields].swapaxes(1, 2).reshape(-1, len(NODES)),
        "fun_jac": form.fun_jac,
        "bc_jac": form.bc_jac,
    } | ({"p": states[0, 0, form.free]} if len(form.free) else {})
