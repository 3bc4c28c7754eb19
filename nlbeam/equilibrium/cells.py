"""A model on cells of a network, in the form that the engine's integrators take."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.shooting.integrator import SampledCells
from nlbeam.models.model import ROTATION, ROWS, Model, Turn, unpack
from nlbeam.network.network import Network


@dataclass(frozen=True)
class ModelRates:
    model: Model
    fields, rows = 6, ROWS

    def shared(self, state: Any) -> Any:
        import jax.numpy as jnp

        return jnp.sin(np.array([[1], [0.5]]) * state[ROTATION])

    def changes(self, state: Any, shared: Any, data: Any, parameter: Any, moves: Any) -> Any:
        import jax

        turn = Turn(shared[0], 2 * shared[1] ** 2)

        def rates(state: Any, turn: Turn, load_factor: Any) -> Any:
            return self.model._rates(state, turn, *unpack(data, load_factor))

        def along(move: Any, load_move: Any) -> Any:
            swing = Turn((1 - turn.versine) * move[ROTATION], turn.sin * move[ROTATION])
            return jax.jvp(rates, (state, turn, parameter), (move, swing, load_move + 0 * parameter))

        return jax.vmap(along, out_axes=(None, 0))(*moves)


class MemberCells(SampledCells):
    """From the fraction `origin` to the fraction `target` of each `segment`."""

    def __init__(self, network: Network, model: Model, segment: Array, origin: Array, target: Array) -> None:
        self.network, self.model, self.rates = network, model, ModelRates(model)
        self.segment, self.origin, self.target = segment, origin, target
        self.step = network.length[..., segment] * (target - origin)

    def sample(self, nodes: Array, cells: Array | slice = slice(None)) -> Array:
        t = self.origin[cells, None] * (1 - nodes) + self.target[cells, None] * nodes
        return self.network.sample(self.segment[cells], t)
