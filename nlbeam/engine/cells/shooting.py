"""Multiple shooting: an integrator carries the state across each cell, and must arrive at the state there."""

from functools import cached_property

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.kind import CellEquations, Cells, Respond
from nlbeam.engine.layout import CellStates
from nlbeam.engine.linear.gauss import balance
from nlbeam.engine.linearisation import Defects, is_tame
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.problem import Problem

# Under an adaptive integrator, a new mesh lets solutions grow by e, or turn by a radian, to this power over a cell.
GROWTH_PER_CELL = 0.93


class Shooting(Cells):
    """A subclass is an integrator. Its mesh may be any list of stretches to cross, forward or backward."""

    # Whether it controls its own error. If so, nothing but the growth of solutions limits a cell's length.
    adaptive = True
    # To measure the error, shots from a cell's two ends meet at these fractions of it.
    meetings = np.array([0.5])

    def shoot(self, start: Array, parameter: Array, near: Array | None = None) -> tuple[Array, Array]:
        """From states (batch, cell, n): the end states, and their derivatives by the start and the parameter.

        The end states may be known to lie `near` some others.
        """
        raise NotImplementedError

    def equations(self, states: CellStates, parameter: Array) -> CellEquations:
        return _Shot(self, states, parameter)

    @classmethod
    def states(
        cls, problem: Problem, mesh: Mesh, known: CellStates, parameter: Array, segment: Array, t: Array
    ) -> Array:
        """Each is integrated from the start of its cell, so it is as accurate as the nodes."""
        cell = mesh.find(segment, t)
        at_end = t == mesh.b[cell]
        states = np.where(at_end[:, None], known.end[:, cell], known.start[:, cell])
        if len(inside := np.flatnonzero((t != mesh.a[cell]) & ~at_end)):
            ways = Mesh(segment[inside], mesh.a[cell[inside]], t[inside])
            states[:, inside] = cls(problem, ways).shoot(states[:, inside], parameter)[0]
        return states

    @cached_property
    def to_meetings(self) -> "Shooting":
        """For the shots (end, meeting, cell)."""
        mesh = self.mesh
        count = len(self.meetings)
        origins = np.append(np.tile(mesh.a, count), np.tile(mesh.b, count))
        targets = np.tile(mesh.fractions(self.meetings).T.ravel(), 2)
        return type(self)(self.problem, Mesh(np.tile(mesh.segment, 2 * count), origins, targets))


class _Shot(CellEquations):
    def __init__(self, cells: Shooting, states: CellStates, parameter: Array) -> None:
        self.cells = cells
        self.states = states
        self.parameter = parameter
        reached, self.derivatives = cells.shoot(states.start, parameter, states.end)
        self.miss = reached - states.end
        self.sound = is_tame(cells.wild, self.derivatives, self.miss)
        if not self.sound.all():
            self.miss[~self.sound] = 0
            self.derivatives = self.derivatives.copy()
            self.derivatives[~self.sound] = np.eye(*self.derivatives.shape[-2:])
        self.fields = states.start.shape[-1]
        self.transfer = self.derivatives[..., : self.fields]

    def residual(self) -> Array:
        return self.miss[..., None, :]

    def rate(self) -> Array:
        return self.derivatives[..., None, :, self.fields]

    def multiply(self, moves: CellStates) -> Array:
        return (np.vecdot(self.transfer, moves.start[..., None, :]) - moves.end)[..., None, :]

    def term_sizes(self, sizes: CellStates) -> Array:
        return (np.vecdot(np.abs(self.transfer), sizes.start[..., None, :]) + sizes.end)[..., None, :]

    def defects(self, moves: CellStates, parameter_move: Array, scales: Array, respond: Respond | None) -> Defects:
        """Each cell's shot, compared with two shorter ones that meet inside it."""
        cells = self.cells
        n = self.fields
        batch = len(scales)
        count = len(cells.meetings)

        def at_both_ends(states: CellStates) -> Array:
            return np.stack([states.start, states.end], axis=1).repeat(count, axis=1).reshape(batch, -1, n)

        reached, derivatives = cells.to_meetings.shoot(at_both_ends(self.states), self.parameter)
        reached = reached + np.vecdot(derivatives[..., :n], at_both_ends(moves)[..., None, :])
        reached += derivatives[..., n] * parameter_move[:, None, None]
        # (meeting, batch, cell, ...), from the start and from the end.
        forward, backward = reached.reshape(batch, 2, count, -1, n).transpose(1, 2, 0, 3, 4)
        there, back = derivatives[..., :n].reshape(batch, 2, count, -1, n, n).transpose(1, 2, 0, 3, 4, 5)
        onward = np.linalg.inv(np.where(np.isfinite(back), back, np.eye(n)))
        # The shorter shots have errors too. Doubling the difference leaves a margin for those.
        errors = 2 * np.vecdot(onward, (forward - backward)[..., None, :])
        local = (np.abs(errors) / scales[:, None]).max(axis=(0, 3))

        modes = np.zeros_like(local)
        if respond and not (cells.adaptive or cells.problem.may_have_kinks):
            units = balance(np.abs(self.transfer).reshape(-1, n, n)).reshape(batch, -1, n)
            mismatch = np.abs(onward @ there - self.transfer) * units[..., None, :] / units[..., None]
            modes = mismatch.max(axis=(0, 3, 4))
        least = _growth(self.transfer) / GROWTH_PER_CELL if cells.adaptive else 0.0
        return Defects(errors[..., None, :], local, modes, least)


def _growth(transfer: Array) -> Array:
    return np.abs(np.log(np.linalg.eigvals(transfer) + 1e-100 + 0j)).max(axis=-1)
