"""One Runge-Kutta step of order 8 per cell, compiled by JAX and differentiated forward.

Each set of rates is compiled once, for two fixed numbers of cells. Every problem is fed through those kernels in
chunks, so neither new numbers nor a new mesh ever compile again.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.integrate import DOP853

from nlbeam.arrays import Array
from nlbeam.engine.jax_scope import jax_scope
from nlbeam.engine.kernels import kernel
from nlbeam.engine.shooting.integrator import Integrator, Rates, SampledCells

# The cells that a kernel takes at once. A call has a fixed cost of about as many cells as the first.
FEW, MANY = 24, 120
NODES, STAGES = DOP853.C, DOP853.n_stages
# Where each stage's rates are kept. The second and third are soon done with, and a short list is quick to sum.
SLOTS = np.array([0, 1, 2, 3, 4, 1, 2, 5, 6, 7, 8, 9])
# Row i weighs the slots to give the next stage. The last row gives the step's end.
WEIGHTS = np.vstack([DOP853.A[1:], DOP853.B]) @ np.eye(SLOTS.max() + 1)[SLOTS]


def _step(rates: Rates, inputs: Any, data: Any) -> Any:
    """Each cell's (n, n + 2) result: the derivatives by its start state and the parameter, and then its end state.

    The cells run along the last axis, over which XLA vectorises.
    """
    n = rates.fields
    start, (parameter, length), columns = inputs.T[:n], inputs.T[n:], np.eye(n + 2)
    first = columns[:n, :, None] + columns[-1, :, None] * start[:, None]

    def stage(i: Any, carry: Any) -> Any:
        state, shared, kept = carry
        moves = tuple(state), jnp.asarray(columns[n])
        values, changes = rates.changes(tuple(state[:, -1]), shared, data[i], parameter, moves)
        for row, (value, change) in enumerate(zip(values, changes, strict=True)):
            both = jnp.where(columns[-1, :, None] > 0, value, change)[None, None]
            kept = jax.lax.dynamic_update_slice(kept, both, (jnp.asarray(SLOTS)[i], row, 0, 0))
        weights = jnp.asarray(WEIGHTS)[i]
        state = first + length * sum(weights[slot] * kept[slot] for slot in range(len(kept)))
        # Carried to the next stage, the shared functions are computed once. Inside it, XLA would repeat them.
        return state, rates.shared(state[:, -1]), kept

    empty = jnp.zeros((WEIGHTS.shape[1], *first.shape))
    return jax.lax.fori_loop(0, STAGES, stage, (first, rates.shared(start), empty))[0].transpose(2, 0, 1)


class RungeKutta(Integrator):
    name = "compiled"
    cells: SampledCells

    def __init__(self, cells: SampledCells) -> None:
        super().__init__(cells)
        data = cells.sample(NODES)
        self._data = data.reshape(-1, *data.shape[-3:]).transpose(3, 1, 0, 2)
        self._chunks: dict[tuple[int, int, int], Array] = {}

    def _chunk(self, cells: int, first: int, lanes: int) -> Array:
        """The data from this lane on. A batch that shares its data repeats the cells."""
        period = cells * self._data.shape[2]
        if (key := (cells, first % period, lanes)) not in self._chunks:
            case, cell = np.divmod(np.arange(first, first + lanes) % period, cells)
            self._chunks[key] = np.ascontiguousarray(self._data[..., case, cell])
        return self._chunks[key]

    def shoot(self, start: Array, parameter: Array) -> tuple[Array, Array]:
        batch, cells, n = start.shape
        count = batch * cells
        inputs = np.zeros((count + MANY, n + 2))
        used = inputs[:count].reshape(batch, cells, n + 2)
        used[..., :n], used[..., n], used[..., -1] = start, parameter[:, None], self.cells.step[..., :cells]
        with jax_scope():
            rates, running, first = self.cells.rates, [], 0
            while first < count:
                lanes = MANY if count - first > 2 * FEW else FEW
                step = kernel(_step, (rates,), ((lanes, n + 2), (STAGES, rates.rows, lanes)))
                running.append(step(inputs[first : first + lanes], self._chunk(cells, first, lanes)))
                first += lanes
            outputs = np.concatenate([np.asarray(part) for part in running])[:count].reshape(batch, cells, n, n + 2)
        return outputs[..., -1], outputs[..., :-1]
