"""One Runge-Kutta step of order 8 per cell, compiled by JAX and differentiated forward.

Each set of rates is compiled once, as a loop over the cells. So neither new numbers nor a new mesh ever compile again.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.compiled.loops import get, loop, native, put, span
from nlbeam.engine.jax_scope import jax_scope
from nlbeam.engine.kernels import kernel
from nlbeam.engine.shooting.integrator import Integrator, Rates, SampledCells
from nlbeam.engine.shooting.tableau import DOP853

# The most cells that one call takes.
AT_ONCE = 96
ORDER = 8
NODES, STAGES = DOP853.C, DOP853.n_stages
# Where each stage's rates are kept. The second and third are soon done with, and a short list is quick to sum.
SLOTS = np.array([0, 1, 2, 3, 4, 1, 2, 5, 6, 7, 8, 9])
# Row i weighs the slots to give the next stage. The last row gives the step's end.
WEIGHTS = np.vstack([DOP853.A[1:], DOP853.B]) @ np.eye(SLOTS.max() + 1)[SLOTS]


def cross(rates: Rates, start: Any, parameter: Any, length: Any, data: Callable[[Any], Any]) -> Any:
    """One cell's (n, n + 2) result: the derivatives by its start state and the parameter, and then its end state."""
    n = rates.fields
    columns = np.eye(n + 2)
    first = (columns[:n] + columns[-1] * start[:, None]).ravel()

    def stage(i: Any, carry: Any) -> Any:
        state, (_, shared, kept) = carry[0].reshape(n, n + 2), carry
        moves = tuple(state), jnp.asarray(columns[n])
        values, changes = rates.changes(tuple(state[:, -1]), shared, data(i), parameter, moves)
        for row, (value, change) in enumerate(zip(values, changes, strict=True)):
            kept = put(kept, (get(SLOTS, i) * n + row) * (n + 2), jnp.where(columns[-1] > 0, value, change))
        weights, slots = get(WEIGHTS, i), kept.reshape(-1, first.size)
        state = first + length * sum(weights[slot] * slots[slot] for slot in range(len(slots)))
        # Carried to the next stage, the shared functions are computed once. Inside it, XLA would repeat them.
        return state, rates.shared(state.reshape(n, n + 2)[:, -1:])[:, 0], kept

    empty = jnp.zeros(WEIGHTS.shape[1] * first.size)
    return loop(0, STAGES, stage, (first, rates.shared(start[:, None])[:, 0], empty))[0].reshape(n, n + 2)


def _crossings(rates: Rates, inputs: Any) -> Any:
    """`inputs` has the number of cells, and then each one's start state, parameter, length and data."""
    n, width = rates.fields, rates.fields + 2 + STAGES * rates.rows

    def cells(inputs: Any) -> Any:
        def cell(i: Any, results: Any) -> Any:
            own = span(inputs, 1 + i * width, n + 2)

            def data(stage: Any) -> Any:
                return span(inputs, 1 + i * width + n + 2 + stage * rates.rows, rates.rows)

            return put(results, i, cross(rates, own[:n], own[n], own[n + 1], data))

        return loop(0, inputs[0].astype(int), cell, jnp.zeros((AT_ONCE, n, n + 2)))

    return native(cells, inputs, foreign=True)


class RungeKutta(Integrator):
    name, order, traceable = "compiled", ORDER, True
    cells: SampledCells

    def __init__(self, cells: SampledCells) -> None:
        super().__init__(cells)
        data = cells.sample(NODES)
        self.data = data.reshape(-1, *data.shape[-3:]).transpose(0, 2, 3, 1)
        self._room = 1 + AT_ONCE * (cells.rates.fields + 2 + STAGES * cells.rates.rows)
        self._kernel()  # now, so that no later analysis has to compile

    def _kernel(self) -> Callable[..., Any]:
        return kernel(_crossings, (self.cells.rates,), ((self._room,),))

    def shoot(self, start: Array, parameter: Array) -> tuple[Array, Array]:
        (batch, cells, n), data = start.shape, self.data[:, : start.shape[1]]
        inputs = np.empty((batch, cells, n + 2 + data[0, 0].size))
        inputs[..., :n], inputs[..., n], inputs[..., n + 1] = start, parameter[:, None], self.cells.step[..., :cells]
        inputs[..., n + 2 :] = data.reshape(len(data), cells, -1)
        inputs, outputs = inputs.reshape(batch * cells, -1), np.empty((batch * cells, n, n + 2))
        given, run = np.empty(self._room), self._kernel()
        with jax_scope():
            for first in range(0, len(inputs), AT_ONCE):
                part = inputs[first : first + AT_ONCE]
                given[0], given[1 : 1 + part.size] = len(part), part.ravel()
                outputs[first : first + AT_ONCE] = np.asarray(run(given))[: len(part)]
        outputs = outputs.reshape(batch, cells, n, n + 2)
        return outputs[..., -1], outputs[..., :-1]


class PlainRungeKutta(RungeKutta):
    """The same steps without the compiled corrector, whose seconds of compiling a single solve cannot repay."""

    traceable = False
