"""The solver of a `LinearBVP`, which also tells whether its conditions A1 y(a) + A2 y(b) = c fix one solution.

The solutions that meet the conditions at the start form an affine space. It is carried along the cells and
orthonormalised at every cell (Godunov and Conte), so that growing solutions never swamp the others.

No norm can tell a singular problem from one whose solutions grow by e²⁰⁰. So a few copies are carried as well, each
with every number shaken by a little more than its round-off. What the shaking changes, the data do not decide.
"""

from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.units import balanced_units
from nlbeam.engine.linear_problem import LinearProblem, LinearStates
from nlbeam.engine.mesh import Mesh

COPIES = 3
SHAKE = 1e-13
MARCH_NOISE = 1e-15
# The determinant counts as zero if the shaking changes it by this fraction.
UNDECIDED = 0.02
# Two sizes of a push that makes a singular problem regular. If it had no solution, that of the pushed
# problem is inversely proportional to the push. If it had many, the pushed problem picks one of them.
PUSHES = (1e-8, 1e-10)
BLOWS_UP = 3.0
# Conditions at the start that are this close to dependent are left for the end, where that is judged.
DEPENDENT = 1e-8


class Conditions(NamedTuple):
    A1: Array
    A2: Array
    c: Array


class March:
    """For a problem whose one joint ties its ends. `sizes` are those of A's entries, times the interval's length."""

    def __init__(self, problem: LinearProblem, mesh: Mesh, sizes: Array, *, backward: bool = False) -> None:
        self.problem = problem
        self.mesh = mesh
        self.sizes = sizes
        at_end, at_start, values = problem.joints[0]
        conditions = Conditions(at_end, at_start, values) if backward else Conditions(at_start, at_end, values)
        ways = Mesh(mesh.segment[::-1], mesh.b[::-1], mesh.a[::-1]) if backward else mesh
        self.units = balanced_units(sizes, np.maximum(np.abs(conditions.A1), np.abs(conditions.A2)))
        # A fixed seed gives the same verdict every time.
        self.random = np.random.default_rng(0)
        space, last = _separate(_scaled(conditions, self.units))
        transfers = problem.transfers(ways) * np.append(self.units, 1) / self.units[:, None]
        with np.errstate(all="ignore"):
            self.spaces, self.steps = _march(self._shaken(space), self._shaken(transfers))
            last = self._shaken(last)
            self.closing = last[..., :-1] @ self.spaces[-1]
            self.closing[..., -1] -= last[..., -1]

    def is_regular(self) -> bool:
        sign, size = np.linalg.slogdet(self.closing[..., :-1])
        growth = np.diagonal(self.steps, axis1=-2, axis2=-1)
        if not sign.all() or (sign != sign[0]).any():
            return False
        change = size - size[0] + np.log(growth / growth[:, :1]).sum((0, 2))
        return bool(np.abs(change).max() < UNDECIDED)

    def is_consistent(self) -> bool:
        """Whether a singular problem has any solution."""
        if not self._closes():
            return False
        # A march loses sight of a free solution that dies away ahead of it. From the other end, that one grows.
        return March(self.problem, self.mesh, self.sizes, backward=True)._closes()

    def _closes(self) -> bool:
        """Whether the space that reaches the end can meet the conditions there."""
        matrix = self.closing[0, :, :-1]
        rest = self.closing[0, :, -1]
        push = self.random.uniform(-1, 1, (COPIES + 1, *matrix.shape))
        # What the shaking moves is round-off, and cannot be inconsistent.
        noise = np.abs(self.closing[1:, :, -1] - rest).max(0)
        rest = np.where(np.abs(rest) * UNDECIDED <= noise, 0.0, rest)
        firm, faint = (np.abs(np.linalg.solve(matrix + size * push, rest[:, None])).max(1) for size in PUSHES)
        return not np.median(faint - BLOWS_UP * firm) > 0

    def solve(self) -> tuple[LinearStates, float]:
        """The solution of a regular problem, and its estimated error relative to its largest value."""
        with np.errstate(all="ignore"):
            weights = -np.linalg.solve(self.closing[..., :-1], self.closing[..., -1:])
            states = _march_back(self.spaces, self.steps, weights)[..., : len(self.units)]
            largest = np.abs(states[:, 0]).max()
            error = np.abs(states - states[:, :1]).max() / largest * MARCH_NOISE / SHAKE if largest else 0.0
            states = states[:, 0] * self.units
        error = float(error) if np.isfinite(states).all() else np.inf
        return LinearStates(self.problem, self.mesh, states[:-1], states[1:]), error

    def _shaken(self, matrices: Array) -> Array:
        """The matrices and their shaken copies, along a new axis before the last two."""
        shake = self.random.uniform(-SHAKE, SHAKE, (*matrices.shape[:-2], COPIES + 1, *matrices.shape[-2:]))
        shake[..., 0, :, :] = 0
        return matrices[..., None, :, :] * (1 + shake)


def _scaled(conditions: Conditions, units: Array) -> Conditions:
    """In the new units, and with rows of equal size. A row without unknowns asks only whether its c is zero."""
    A1 = conditions.A1 * units
    A2 = conditions.A2 * units
    c = conditions.c
    size = np.maximum(np.abs(A1).max(1), np.abs(A2).max(1))
    size = np.exp2(np.round(np.log2(np.where(size > 0, size, 1.0))))
    return Conditions(A1 / size[:, None], A2 / size[:, None], c / size)


def _separate(conditions: Conditions) -> tuple[Array, Array]:
    """The affine space [basis | point] at the start, and the conditions [B | c] that remain for the end.

    Each remaining condition gets an extra, constant unknown, which carries its share A1 y(a) to the end.
    """
    from scipy.linalg import qr

    A1, A2, c = conditions
    first = np.flatnonzero(A1.any(1) & ~A2.any(1))
    if len(first):
        triangle, order = qr(A1[first].T, mode="r", pivoting=True)
        first = first[order[np.abs(np.diag(triangle)) > DEPENDENT]]
    rest = np.setdiff1d(np.arange(len(c)), first)
    space = np.eye(len(c), len(c) + 1)
    if len(first):
        order = qr(A1[first], mode="r", pivoting=True)[1]
        bound = order[: len(first)]
        free = order[len(first) :]
        space = space[:, [*free, -1]]
        space[bound] = np.linalg.solve(A1[first][:, bound], np.column_stack([-A1[first][:, free], c[first]]))
    return np.concatenate([space, A1[rest] @ space]), np.column_stack([A2[rest], np.eye(len(rest)), c[rest]])


def _march(space: Array, transfers: Array) -> tuple[Array, Array]:
    """The space at every edge, and for every cell the map [R | w] from the weights of its basis to the next."""
    n = transfers.shape[-2]
    k = space.shape[-1] - 1
    spaces = np.empty((len(transfers) + 1, *space.shape))
    steps = np.empty((len(transfers), len(space), k, k + 1))
    spaces[0] = space
    for transfer, space, reached, step in zip(transfers, spaces, spaces[1:], steps, strict=False):
        reached[:, n:] = space[:, n:]
        reached[:, :n] = transfer[..., :n] @ space[:, :n]
        reached[:, :n, -1] += transfer[..., -1]
        # Gram-Schmidt only combines columns, so unlike a reflection it keeps every zero and tiny row as it is.
        step[:] = 0
        for j in range(k):
            column = reached[..., j : j + 1]
            step[:, j, j] = np.sqrt((column * column).sum((1, 2)))
            column /= step[:, j, j, None, None]
            step[:, j, j + 1 :] = (column * reached[..., j + 1 :]).sum(1)
            reached[..., j + 1 :] -= column * step[:, j, None, j + 1 :]
    return spaces, steps


def _march_back(spaces: Array, steps: Array, last: Array) -> Array:
    """The states at every edge, from the weights at the last one."""
    weights = np.empty((len(spaces), *last.shape))
    weights[-1] = last
    inverses = np.linalg.inv(steps[..., :-1])
    for cell in reversed(range(len(steps))):
        weights[cell] = inverses[cell] @ (weights[cell + 1] - steps[cell, ..., -1:])
    return (spaces[..., :-1] @ weights)[..., 0] + spaces[..., -1]
