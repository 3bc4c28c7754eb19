"""One Runge-Kutta step of order 8 per cell, compiled by JAX and differentiated forward."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.functions.kernels import pointwise
from nlbeam.engine.shooting.integrator import Integrator, Rates, SampledCells
from nlbeam.engine.shooting.tableau import DOP853

NODES, STAGES = DOP853.C, DOP853.n_stages
# Row i weighs the stages to give the next one. The last row gives the step's end.
WEIGHTS = np.vstack([DOP853.A[1:], DOP853.B])


def _cross(rates: Rates, cell: Any, numbers: Any) -> Any:
    """One cell's (n, n + 2) result: the derivatives by its start state and the parameter, and then its end state."""
    n = rates.fields
    start, (parameter, length), data = cell[:n], cell[n : n + 2], cell[n + 2 :].reshape(STAGES, -1)
    columns = jnp.eye(n + 2)
    first = columns[:n] + columns[-1] * start[:, None]

    def stage(i: Any, carry: Any) -> Any:
        state, kept = carry
        at = tuple(state[:, -1])
        values, changes = rates.changes(at, rates.shared(at), data[i], numbers, parameter, (tuple(state), columns[n]))
        kept = kept.at[i].set(jnp.stack(changes).at[:, -1].set(jnp.stack(values)))
        return first + length * jnp.tensordot(jnp.asarray(WEIGHTS)[i], kept, 1), kept

    return jax.lax.fori_loop(0, STAGES, stage, (first, jnp.zeros((STAGES, n, n + 2))))[0]


class RungeKutta(Integrator):
    name = "compiled"
    cells: SampledCells

    def __init__(self, cells: SampledCells) -> None:
        super().__init__(cells)
        data = cells.sample(NODES)
        self.data = data.reshape(-1, *data.shape[-3:]).transpose(0, 2, 3, 1)

    def shoot(self, start: Array, parameter: Array) -> tuple[Array, Array]:
        (batch, cells, n), data = start.shape, self.data[:, : start.shape[1]]
        inputs = np.empty((batch, cells, n + 2 + data[0, 0].size))
        inputs[..., :n], inputs[..., n], inputs[..., n + 1] = start, parameter[:, None], self.cells.step[..., :cells]
        inputs[..., n + 2 :] = data.reshape(len(data), cells, -1)
        outputs = pointwise(_cross, (self.cells.rates,), inputs.reshape(batch * cells, -1), self.cells.numbers)
        outputs = outputs.reshape(batch, cells, n, n + 2)
        return outputs[..., -1], outputs[..., :-1]
