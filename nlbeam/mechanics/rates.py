"""A model on cells of a network, in the form that the engine's integrators take."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.shooting.integrator import SampledCells
from nlbeam.models.model import FN, FT, ROTATION, ROWS, M, Model, Turn, U, W, unpack
from nlbeam.models.with_laws import Site, argument_of, with_dependent, with_law
from nlbeam.network.laws import Kind
from nlbeam.network.network import Network

# The fields on which each kind of function depends.
_WATCHED = {"EI": (M,), "EA": (FT, FN), "foundation": (W,), "load": (U, W, ROTATION), "slope": (W,)}
# The entries of a transfer matrix on which critical loads depend, besides the rotation that a moment causes.
MODE_ENTRIES = (ROTATION, ROTATION), (W, W), (U, W)


@dataclass(frozen=True)
class ModelRates:
    """With `laws`, the data go on with a Site, and then the rows of each."""

    model: Model
    laws: tuple[Kind, ...] = ()
    fields, families, varying = 6, (0, 0, 0, 1, 1, 1), ROWS + len(Site._fields)

    @staticmethod
    def of(network: Network, model: Model) -> "ModelRates":
        return ModelRates(
            model._without_numbers(), tuple(group.kind for group in network.laws.along) if network.laws else ()
        )

    @property
    def rows(self) -> int:
        return self.varying + sum(2 + kind.rows for kind in self.laws) if self.laws else ROWS

    @property
    def watched(self) -> tuple[int, ...]:
        return tuple(sorted({field for kind in self.laws for field in _WATCHED[kind.role]}))

    def values(self, state: Any, turn: Turn, data: Any, numbers: Any, load_factor: Any) -> Any:
        (member, loads), first = unpack(data, load_factor), self.varying
        for role, code, rows in self.laws:
            site, own, first = Site(*data[ROWS : self.varying]), data[first : first + 2 + rows], first + 2 + rows
            if role in ("load", "slope"):
                loads = with_dependent(code, own, state, load_factor, site, loads, linear=role == "slope")
            else:
                argument = argument_of(role, self.model, state, turn, member)
                member, loads = with_law(role, code, own, argument, site, member, loads)
        return self.model._with_numbers(numbers)._rates(state, turn, member, loads)

    def shared(self, state: Any) -> Any:
        import jax.numpy as jnp

        return jnp.sin(jnp.stack([state[ROTATION], state[ROTATION] / 2]))

    def changes(self, state: Any, shared: Any, data: Any, numbers: Any, parameter: Any, moves: Any) -> Any:
        import jax

        turn = Turn(shared[0], 2 * shared[1] ** 2)

        def rates(state: Any, turn: Turn, load_factor: Any) -> Any:
            return self.values(state, turn, data, numbers, load_factor)

        def along(move: Any, load_move: Any) -> Any:
            swing = Turn((1 - turn.versine) * move[ROTATION], turn.sin * move[ROTATION])
            return jax.jvp(rates, (state, turn, parameter), (move, swing, load_move + 0 * parameter))

        return jax.vmap(along, out_axes=(None, 0))(*moves)


class MemberCells(SampledCells):
    """From the fraction `origin` to the fraction `target` of each `segment`."""

    def __init__(self, network: Network, model: Model, segment: Array, origin: Array, target: Array) -> None:
        self.network, self.model, self.rates = network, model, ModelRates.of(network, model)
        self.numbers = model._numbers
        self.may_have_kinks = bool(self.rates.laws)
        self.segment, self.origin, self.target = segment, origin, target
        self.step = network.length[..., segment] * (target - origin)

    def sample(self, nodes: Array, cells: Array | slice = slice(None)) -> Array:
        t = self.origin[cells, None] * (1 - nodes) + self.target[cells, None] * nodes
        return sampled(self.network, self.segment[cells], t)


def sites(network: Network, segment: Array, t: Array) -> Array:
    """The rows (..., row, n, m) of a Site, at the fractions t (n, m) of the segments (n)."""
    places = segment.repeat(t.shape[1]), t.ravel()
    length, force = network.unit_length[..., None], network.unit_force[..., None]
    ends, point, angle = network.s[..., places[0], :], network.positions(*places) * length, network.angles(*places)
    s = ends[..., 0] * (1 - places[1]) + ends[..., 1] * places[1]
    rows = np.stack(np.broadcast_arrays(s, point.real, point.imag, np.cos(angle), np.sin(angle), length, force), -2)
    return rows.reshape(*rows.shape[:-1], *t.shape)


def sampled(network: Network, segment: Array, t: Array) -> Array:
    """All the rows of data that `ModelRates` takes."""
    rows = network.sample(segment, t)
    if not (network.laws and network.laws.along):
        return rows
    parts = [rows, sites(network, segment, t)]
    for group in network.laws.along:
        item = group.item_on(network.segments)[segment]
        data = group.data[..., item]
        data[..., :2, :] *= item >= 0
        parts.append(np.broadcast_to(data[..., None], (*data.shape, t.shape[1])))
    return np.concatenate(parts, axis=-3)
