"""Exact transfer matrices, for rates that are linear in the fields. They need no JAX."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.gauss import POINTS, SLOPES, WEIGHTS, place_noise, scrambled
from nlbeam.engine.cells.shooting import Shooting
from nlbeam.engine.linear.gauss import exact_transfer, gauss_rule
from nlbeam.engine.linear.stages import gauss_transfer
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.problem import Problem

# Among more cells than this, it pays to look for equal ones, which most large frames have.
MANY_CELLS = 150
# A uniform cell is sampled here, clear of its ends, where the rates may jump.
QUARTERS = np.array([0.25, 0.75])


class Exact(Shooting):
    """The exponential series on uniform cells, and Gauss collocation of order 16 on the others.

    The caller chooses cells so short that no solution grows much on one. There is no derivative by the parameter.
    """

    name = "transfer"
    # Linear equations take loads of any size.
    wild = np.inf

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        super().__init__(problem, mesh)
        uniform = problem.uniform[mesh.segment]
        self._groups = [
            (cells, problem.rates(mesh.segment[cells], mesh.fractions(nodes)[cells]))
            for cells, nodes in ((np.flatnonzero(uniform), QUARTERS), (np.flatnonzero(~uniform), gauss_rule()[0]))
            if len(cells)
        ]
        self._latest: tuple[float, Array] | None = None

    def matrices(self, parameter: float) -> Array:
        """[T | p] for each cell, with end = T start + p."""
        if (latest := self._latest) is None or latest[0] != parameter:
            n = self.problem.fields
            matrices = np.empty((len(self.mesh), n, n + 1))
            widths = (self.mesh.b - self.mesh.a)[:, None, None, None]
            for cells, rates in self._groups:
                matrices[cells] = _transfers(rates.coefficients(parameter) * widths[cells])
            latest = self._latest = parameter, matrices
        return latest[1]

    def load_noise(self, parameter: float) -> Array:
        """Samples (count, cell, n) of what the rounding of the places does to each cell's end state."""
        mesh = self.mesh
        loads = self.problem.rates(mesh.segment, mesh.fractions(POINTS)).coefficients(parameter)[..., -1]
        return WEIGHTS @ scrambled(place_noise(SLOPES @ loads * (mesh.b - mesh.a)[:, None, None], mesh, self.problem))

    def shoot(self, start: Array, parameter: Array, near: Array | None = None) -> tuple[Array, Array]:
        each = [self.matrices(value) for value in parameter.tolist()]
        matrices = each[0][None] if len(each) == 1 else np.array(each)
        transfer = matrices[..., :-1]
        return np.vecdot(transfer, start[:, :, None]) + matrices[..., -1], transfer


def _transfers(coefficients: Array) -> Array:
    """From [A | b] (cell, node, n, n + 1)."""
    distinct, like = _distinct(coefficients)
    A = distinct[..., :-1]
    b = distinct[..., -1:]
    if distinct.shape[1] != len(QUARTERS):
        return gauss_transfer(A, b)[like]
    half_rise = (b[:, 1] - b[:, 0]) / 2
    return exact_transfer(A[:, 0], b[:, 0] - half_rise, b[:, 1] + half_rise)[like]


def _distinct(coefficients: Array) -> tuple[Array, Array | slice]:
    """Those of the cells that differ, and which of them each cell has."""
    if len(coefficients) > MANY_CELLS:
        rows = coefficients.reshape(len(coefficients), -1)
        digest = rows @ np.sin(np.arange(1, rows.shape[1] + 1))
        _, first, like = np.unique(digest, return_index=True, return_inverse=True)
        if 2 * len(first) < len(rows) and (rows[first[like]] == rows).all():
            return coefficients[first], like
    return coefficients, slice(None)
