"""The integrator of the linear and second-order models, which needs no JAX."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.transfer import exact_transfer, gauss_rule, gauss_transfer
from nlbeam.engine.shooting.integrator import Integrator
from nlbeam.mechanics.rates import MemberCells
from nlbeam.models.model import Loads, Model, Turn, unpack

# Among more cells than this, it pays to look for equal ones, which most large frames have.
MANY_CELLS = 150


class Transfer(Integrator):
    """Exact transfer matrices on uniform cells, and Gauss collocation of order 16 on the others."""

    name = "transfer"
    cells: MemberCells

    def __init__(self, cells: MemberCells) -> None:
        super().__init__(cells)
        uniform = cells.network.uniform[cells.segment]
        groups = (np.flatnonzero(uniform), np.array([0.0, 1.0])), (np.flatnonzero(~uniform), gauss_rule()[0])
        self._groups = [self._group(numbers, nodes) for numbers, nodes in groups if len(numbers)]
        self._latest: tuple[float, Array] | None = None

    def _group(self, cells: Array, nodes: Array) -> tuple[Array, Array, Array, Array | slice]:
        """The cells, the rows and steps of the distinct ones, and which of those each cell is."""
        rows, step = self.cells.sample(nodes, cells), self.cells.step[cells]
        if len(cells) > MANY_CELLS:
            digest = step + np.sin(np.arange(1, len(rows) + 1)) @ (rows @ (1 + nodes))
            _, distinct, like = np.unique(digest, return_index=True, return_inverse=True)
            twin = distinct[like]
            if 2 * len(distinct) < len(cells) and (rows[:, twin] == rows).all() and (step[twin] == step).all():
                return cells, rows[:, distinct], step[distinct], like
        return cells, rows, step, slice(None)

    def matrices(self, load_factor: float) -> Array:
        """[T | p] for each cell, with end = T start + p."""
        if (latest := self._latest) is None or latest[0] != load_factor:
            matrices = np.empty((len(self.cells.segment), 6, 7))
            for cells, rows, step, like in self._groups:
                system = linear_coefficients(self.cells.model, rows, load_factor) * step[:, None, None, None]
                A, b = system[..., :6], system[..., 6:]
                found = exact_transfer(A[:, 0], b[:, 0], b[:, 1]) if rows.shape[-1] == 2 else gauss_transfer(A, b)
                matrices[cells] = found[like]
            latest = self._latest = load_factor, matrices
        return latest[1]

    def shoot(self, start: Array, load_factor: Array) -> tuple[Array, Array]:
        each = [self.matrices(value) for value in load_factor.tolist()]
        matrices = each[0][None] if len(each) == 1 else np.array(each)
        T = matrices[..., :6]
        return np.vecdot(T, start[:, :, None]) + matrices[..., 6], T


def linear_coefficients(model: Model, rows: Array, load_factor: float) -> Array:
    """[A | b] (cell, node, 6, 7): the model's rates for each unit state without loads, and for the loads alone."""
    member, loads = unpack(rows, load_factor)
    *state, loaded = np.eye(7)[:, :, None, None]
    loads = Loads(*(load * loaded for load in loads))._replace(prestress=loads.prestress)
    rates = model._rates(state, Turn(0.0, 0.0), member._replace(lean=member.lean * loaded), loads)
    return np.array(rates).transpose(2, 3, 0, 1)
