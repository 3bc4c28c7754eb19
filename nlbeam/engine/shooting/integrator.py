"""What an integrator asks of the equations on a row of cells, and what it gives."""

from collections.abc import Hashable
from typing import Any, Protocol

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.functions.kernels import pointwise


class Rates(Hashable, Protocol):
    """y' = f(y, data, parameter) for n `fields`, as JAX traces it. Equal ones share their compiled code.

    A state is a sequence of n arrays, and the data one of `rows` arrays. The points run along their last axis.
    """

    @property
    def fields(self) -> int: ...
    @property
    def rows(self) -> int: ...

    def shared(self, state: Any) -> Any:
        """Costly functions of the state, which an integrator computes once and hands to `changes`."""

    def changes(self, state: Any, shared: Any, data: Any, numbers: Any, parameter: Any, moves: Any) -> Any:
        """The rates, and their change along each of the directions `moves` of (state, parameter)."""


class Cells(Protocol):
    """Cells to be crossed, each of the signed length `step` (..., cell)."""

    step: Array

    def linearised(self, t: float, state: Array, parameter: Array) -> Array:
        """[∂f/∂y | ∂f/∂parameter | f] (batch, cell, n, n + 2) at this fraction of the first cells."""


class SampledCells:
    """Cells whose equations are `rates` of sampled data."""

    rates: Rates
    numbers: Array
    step: Array

    def sample(self, nodes: Array) -> Array:
        """The data (..., row, cell, node) at these fractions of each cell."""
        raise NotImplementedError

    def linearised(self, t: float, state: Array, parameter: Array) -> Array:
        data = self.sample(np.array([t]))[..., : state.shape[1], 0].swapaxes(-1, -2)
        return linearised_rates(self.rates, state, data, self.numbers, parameter[:, None])


def linearised_rates(rates: Rates, state: Array, data: Array, numbers: Array, parameter: Array) -> Array:
    """[∂f/∂y | ∂f/∂parameter | f] (..., n, n + 2), from states (..., n), data (..., row) and parameters (...)."""
    n = rates.fields
    points = np.empty((*state.shape[:-1], n + rates.rows + 1))
    points[..., :n], points[..., n:-1], points[..., -1] = state, data, parameter
    return pointwise(_linearised, (rates,), points.reshape(-1, points.shape[-1]), numbers).reshape(*state.shape, n + 2)


def _linearised(rates: Rates, point: Any, numbers: Any) -> Any:
    import jax.numpy as jnp

    n, columns = rates.fields, jnp.eye(rates.fields + 1)
    state, data, parameter = tuple(point[:n]), point[n:-1], point[-1]
    moves = tuple(columns[:n]), columns[n]
    values, changes = rates.changes(state, rates.shared(state), data, numbers, parameter, moves)
    return jnp.column_stack([jnp.stack(changes), jnp.stack(values)])


class Integrator:
    """It may be given fewer start states than it has cells, and then shoots over the first cells alone."""

    name: str
    order = 8
    # Whether its error grows with a cell's length. If not, nothing but the growth of solutions limits that length.
    fixed_step = True
    # The error that its own control leaves, which no mesh mends.
    least_error = 0.0

    def __init__(self, cells: Any) -> None:
        self.cells = cells

    def shoot(self, start: Array, parameter: Array) -> tuple[Array, Array]:
        """From states (batch, cell, n): the end states, and their derivatives (batch, cell, n, n or n + 1).

        A last column is the derivative by the parameter.
        """
        raise NotImplementedError
