"""One Runge-Kutta step of order 8 per cell, compiled by JAX and differentiated forward.

Each model is compiled once, for two fixed numbers of cells. Every problem is fed through those kernels in chunks,
so neither new numbers nor a new structure ever compile again.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.integrate import DOP853

from nlbeam.arrays import Array
from nlbeam.models.model import ROTATION, ROWS, Model, Turn, unpack
from nlbeam.network.network import Network
from nlbeam.solvers.steppers import Stepper

# The cells that a kernel takes at once. A call has a fixed cost of about as many cells as the first.
FEW, MANY = 24, 120
NODES, STAGES = DOP853.C, DOP853.n_stages
# Where each stage's rates are kept. The second and third are soon done with, and a short list is quick to sum.
SLOTS = np.array([0, 1, 2, 3, 4, 1, 2, 5, 6, 7, 8, 9])
# Row i weighs the slots to give the next stage. The last row gives the step's end.
WEIGHTS = np.vstack([DOP853.A[1:], DOP853.B]) @ np.eye(SLOTS.max() + 1)[SLOTS]
# XLA's older code generator compiles these many small loops faster, and their code runs twice as fast.
TUNING: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}


def rates_and_derivatives(model: Model, state: Any, turn: Turn, rows: Any, load_factor: Any, moves: Any) -> Any:
    """The model's rates, and their change along each of the directions `moves` of (state, load factor)."""

    def rates(state: Any, turn: Turn, load_factor: Any) -> Any:
        return model._rates(state, turn, *unpack(rows, load_factor))

    def along(move: Any, load_move: Any) -> Any:
        swing = Turn((1 - turn.versine) * move[ROTATION], turn.sin * move[ROTATION])
        return jax.jvp(rates, (state, turn, load_factor), (move, swing, load_move + 0 * load_factor))

    return jax.vmap(along, out_axes=(None, 0))(*moves)


def _step(model: Model, inputs: Any, rows: Any) -> Any:
    """Each cell's (6, 8) result: the derivatives by its start state and the load factor, and then its end state.

    The cells run along the last axis, over which XLA vectorises.
    """
    start, (load_factor, length), columns = inputs.T[:6], inputs.T[6:], np.eye(8)
    first = columns[:6, :, None] + columns[7, :, None] * start[:, None]

    def sines(state: Any) -> Any:
        # Carried to the next stage, they are computed once. Inside it, XLA would repeat them at each use.
        return jnp.sin(np.array([[1], [0.5]]) * state[ROTATION, 7])

    def stage(i: Any, carry: Any) -> Any:
        state, (sin, half_sin), kept = carry
        turn, moves = Turn(sin, 2 * half_sin**2), (tuple(state), jnp.asarray(columns[6]))
        rates, changes = rates_and_derivatives(model, tuple(state[:, 7]), turn, rows[i], load_factor, moves)
        for row, (rate, change) in enumerate(zip(rates, changes, strict=True)):
            both = jnp.where(columns[7, :, None] > 0, rate, change)[None, None]
            kept = jax.lax.dynamic_update_slice(kept, both, (jnp.asarray(SLOTS)[i], row, 0, 0))
        weights = jnp.asarray(WEIGHTS)[i]
        state = first + length * sum(weights[slot] * kept[slot] for slot in range(len(kept)))
        return state, sines(state), kept

    empty = jnp.zeros((WEIGHTS.shape[1], *first.shape))
    return jax.lax.fori_loop(0, STAGES, stage, (first, sines(first), empty))[0].transpose(2, 0, 1)


@lru_cache(maxsize=32)
def _kernels(model: Model) -> dict[int, Callable[[Array, Array], Any]]:
    with jax.enable_x64(True):
        return {lanes: _compile(model, lanes) for lanes in (FEW, MANY)}


def _compile(model: Model, lanes: int) -> Callable[[Array, Array], Any]:
    shapes = jax.ShapeDtypeStruct((lanes, 8), float), jax.ShapeDtypeStruct((STAGES, ROWS, lanes), float)
    lowered = jax.jit(partial(_step, model)).lower(*shapes)
    try:
        return lowered.compile(TUNING)
    except jax.errors.JaxRuntimeError:  # a JAX that has no such option
        return lowered.compile()


class Compiled(Stepper):
    """It may be given fewer start states than it has cells, and then shoots over the first cells alone."""

    def __init__(self, network: Network, model: Model, segment: Array, origin: Array, target: Array) -> None:
        super().__init__(network, model, segment, origin, target)
        self._rows = self.sample(NODES).reshape(-1, ROWS, len(segment), STAGES).transpose(3, 1, 0, 2)
        self._chunks: dict[tuple[int, int, int], Array] = {}

    def _chunk(self, cells: int, first: int, lanes: int) -> Array:
        """The data from this lane on. A batch that shares one network repeats its cells."""
        period = cells * self._rows.shape[2]
        if (key := (cells, first % period, lanes)) not in self._chunks:
            case, cell = np.divmod(np.arange(first, first + lanes) % period, cells)
            self._chunks[key] = np.ascontiguousarray(self._rows[..., case, cell])
        return self._chunks[key]

    def shoot(self, start: Array, load_factor: Array) -> tuple[Array, Array]:
        batch, cells, _ = start.shape
        count = batch * cells
        inputs = np.zeros((count + MANY, 8))
        used = inputs[:count].reshape(batch, cells, 8)
        used[..., :6], used[..., 6], used[..., 7] = start, load_factor[:, None], self.step[..., :cells]
        kernels, running, first = _kernels(self.model), [], 0
        with jax.enable_x64(True):
            while first < count:
                lanes = MANY if count - first > 2 * FEW else FEW
                running.append(kernels[lanes](inputs[first : first + lanes], self._chunk(cells, first, lanes)))
                first += lanes
        outputs = np.concatenate([np.asarray(result) for result in running])[:count].reshape(batch, cells, 6, 8)
        return outputs[..., 7], outputs[..., :7]
