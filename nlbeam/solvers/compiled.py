"""One Runge-Kutta step of order 8 per cell, compiled by JAX and differentiated forward.

Each model is compiled once, for a fixed number of cells. Every problem is fed through that kernel in chunks,
so neither new numbers nor a new structure ever compile again.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.integrate import DOP853

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.models.curvature import GraphModel
from nlbeam.models.model import ROTATION, ROWS, Model, Turn, turn_of, unpack
from nlbeam.network.network import Network
from nlbeam.solvers.steppers import Stepper

LANES = 64
NODES, STAGES = DOP853.C, DOP853.n_stages
# Row i weighs the rates so far to give the next stage. The last row gives the step's end.
WEIGHTS = np.vstack([DOP853.A[1:], DOP853.B])


def rates_and_derivatives(model: Model, state: Any, turn: Turn, rows: Any, load_factor: Any, moves: Any) -> Any:
    """The model's rates, and their change along each of the directions `moves` of (state, load factor)."""

    def rates(state: Any, turn: Turn, load_factor: Any) -> Any:
        return model._rates(state, turn, *unpack(rows, load_factor))

    def along(move: Any, load_move: Any) -> Any:
        swing = Turn((1 - turn.versine) * move[ROTATION], turn.sin * move[ROTATION])
        return jax.jvp(rates, (state, turn, load_factor), (move, swing, load_move + 0 * load_factor))

    return jax.vmap(along, out_axes=(None, 0))(*moves)


@lru_cache(maxsize=32)
def _kernel(model: Model) -> Callable[[Array, Array], Any]:
    def step(inputs: Any, rows: Any) -> Any:
        *start, load_factor, length = inputs
        directions = jnp.eye(7)
        # Each component is an array of its own, which lets XLA vectorise over the cells.
        first = tuple(start), tuple(direction[:, None] + 0 * length for direction in directions[:6])

        def stage(i: Any, carry: Any) -> Any:
            (state, moves), turn, rates = carry
            new = rates_and_derivatives(model, state, turn, rows[i], load_factor, (moves, directions[6]))
            rates = jax.tree.map(
                lambda old, rate: jax.lax.dynamic_update_index_in_dim(old, length * rate, i, 0), rates, new
            )
            weights = jnp.asarray(WEIGHTS)[i]
            following = jax.tree.map(lambda y, k: y + sum(weights[j] * k[j] for j in range(STAGES)), first, rates)
            # Carried to the next stage, the sines are computed once. Inside it, XLA would repeat them at each use.
            return following, turn_of(following[0][ROTATION], jnp), rates

        empty = jax.tree.map(lambda y: jnp.zeros((STAGES, *y.shape)), first)
        end, moves = jax.lax.fori_loop(0, STAGES, stage, (first, turn_of(start[ROTATION], jnp), empty))[0]
        return jnp.concatenate([jnp.stack(moves), jnp.stack(end)[:, None]], axis=1)

    if isinstance(model, GraphModel):
        _check_traceable(model)
    return jax.jit(step)


def _check_traceable(model: GraphModel) -> None:
    try:
        jax.eval_shape(lambda p: jax.jvp(model._g, (p,), (p,)), jax.ShapeDtypeStruct((LANES,), float))
    except Exception as error:
        raise ModelError(
            "JAX cannot differentiate the g of Curvature. Write it with arithmetic and jax.numpy, "
            f"without math, NumPy or `if`. JAX said: {str(error).splitlines()[0]:.200}"
        ) from error
    if not 0 < (flat := model._g_values(np.zeros(1))[0]) < np.inf:
        raise ModelError(f"The g of Curvature is {flat:g} at zero slope. Make it positive there.")


class Compiled(Stepper):
    def __init__(self, network: Network, model: Model, segment: Array, origin: Array, target: Array) -> None:
        super().__init__(network, model, segment, origin, target)
        rows = self.sample(NODES).reshape(-1, ROWS, len(segment), STAGES)
        self._rows = rows.transpose(3, 1, 0, 2).reshape(STAGES, ROWS, -1)
        self._chunks: dict[int, Array] = {}

    def _chunk(self, lane: int) -> Array:
        """The data of the cells from this lane on. A batch that shares one network repeats them."""
        lane %= self._rows.shape[-1]
        if lane not in self._chunks:
            self._chunks[lane] = self._rows.take(np.arange(lane, lane + LANES), axis=-1, mode="wrap")
        return self._chunks[lane]

    def shoot(self, start: Array, load_factor: Array) -> tuple[Array, Array]:
        batch, cells, _ = start.shape
        lanes, chunks = batch * cells, -(-batch * cells // LANES)
        inputs = np.zeros((chunks * LANES, 8))
        used = inputs[:lanes].reshape(batch, cells, 8)
        used[..., :6], used[..., 6], used[..., 7] = start, load_factor[:, None], self.step
        inputs = np.ascontiguousarray(inputs.reshape(chunks, LANES, 8).swapaxes(1, 2))
        with jax.enable_x64(True):
            kernel = _kernel(self.model)
            running = [kernel(chunk, self._chunk(i * LANES)) for i, chunk in enumerate(inputs)]
        outputs = np.empty((chunks, LANES, 6, 8))
        for output, result in zip(outputs, running, strict=True):
            output[:] = np.asarray(result).transpose(2, 0, 1)
        outputs = outputs.reshape(-1, 6, 8)[:lanes].reshape(batch, cells, 6, 8)
        return outputs[..., 7], outputs[..., :7]
