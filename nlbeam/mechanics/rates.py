"""A model's equations along the segments of a network, as the engine's rates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.functions import trigonometry
from nlbeam.engine.problem import TracedRates
from nlbeam.models.model import FIELDS, FN, FT, ROTATION, ROWS, Loads, M, Model, Turn, U, W, turn_of, unpack
from nlbeam.models.with_laws import Site, argument_of, with_dependent, with_law
from nlbeam.network.laws import Kind
from nlbeam.network.network import Network

# The fields on which each kind of function depends.
_WATCHED: dict[str, tuple[int, ...]] = {"EI": (M,), "EA": (FT, FN), "foundation": (W,), "slope": (W,)}
_WATCHED |= dict.fromkeys(("load", "follower"), (U, W, ROTATION))
_SITE = slice(ROWS, ROWS + len(Site._fields))


@dataclass(frozen=True)
class ModelCode:
    """Its data are the network's rows, then with `laws` a Site and the rows of each, and last the segment's length."""

    model: Model
    laws: tuple[Kind, ...] = ()

    fields: ClassVar[int] = FIELDS

    @property
    def watched(self) -> tuple[int, ...]:
        return tuple(sorted({field for kind in self.laws for field in _WATCHED[kind.role]}))

    def __call__(self, state: Any, data: Any, numbers: Any, load_factor: Any) -> list[Any]:
        return self.loaded_rates(state, state, data, numbers, load_factor)

    def loaded_rates(self, state: Any, seen: Any, data: Any, numbers: Any, load_factor: Any) -> list[Any]:
        """The dependent loads are those of the state that they have `seen`. A law with no code is left out."""
        turn = turn_of(state[ROTATION], trigonometry)
        member, loads = unpack(data, load_factor)
        first = _SITE.stop
        for kind in self.laws:
            site = Site(*data[_SITE])
            own = data[first : first + 2 + kind.rows]
            first += len(own)
            if kind.code is None:
                continue
            if kind.role in ("load", "follower", "slope"):
                loads = with_dependent(kind.role, kind.code, own, seen, load_factor, site, loads)
            else:
                argument = argument_of(kind.role, self.model, state, turn, member)
                member, loads = with_law(kind.role, kind.code, own, argument, site, member, loads)
        return [rate * data[-1] for rate in self.model._with_numbers(numbers)._rates(state, turn, member, loads)]


class MemberRates(TracedRates):
    """At the fractions t (cell, node) of the segments."""

    def __init__(self, network: Network, model: Model, segment: Array, t: Array) -> None:
        self.network = network
        self.model = model
        self.segment = segment
        self.t = t
        self.rows = network.sample(segment, t)
        self.lengths = network.length[..., segment]
        self.groups = network.member_groups
        self.code = ModelCode(model._without_numbers(), tuple(group.kind for group in self.groups))
        self.numbers = model._numbers

    @cached_property
    def data(self) -> Array:  # type: ignore[override]
        parts = [self.rows, sites(self.network, self.segment, self.t)] if self.groups else [self.rows]
        for group in self.groups:
            item = group.item_on(self.network.segments)[self.segment]
            own = group.data[..., item]
            own[..., :2, :] *= item >= 0
            parts.append(own[..., None].repeat(self.t.shape[1], axis=-1))
        parts.append(self.lengths[..., None, :, None].repeat(self.t.shape[1], axis=-1))
        rows = np.concatenate(parts, axis=-3)
        return rows.reshape(-1, *rows.shape[-3:]).transpose(0, 2, 3, 1)

    def coefficients(self, parameter: float) -> Array:
        return linear_coefficients(self.model, self.rows, parameter) * self.lengths[:, None, None, None]


def linear_coefficients(model: Model, rows: Array, load_factor: float) -> Array:
    """[A | b] (cell, node, 6, 7): the model's rates for each unit state without loads, and for the loads alone."""
    member, loads = unpack(rows, load_factor)
    *state, loaded = np.eye(FIELDS + 1)[:, :, None, None]
    loads = Loads(*(load * loaded for load in loads))._replace(prestress=loads.prestress)
    rates = model._rates(state, Turn(0.0, 0.0), member._replace(lean=member.lean * loaded), loads)
    return np.array(rates).transpose(2, 3, 0, 1)


def sites(network: Network, segment: Array, t: Array) -> Array:
    """The rows (..., row, n, m) of a Site, at the fractions t (n, m) of the segments (n)."""
    segments = segment.repeat(t.shape[1])
    fractions = t.ravel()
    length = network.unit_length[..., None]
    force = network.unit_force[..., None]
    ends = network.s[..., segments, :]
    s = ends[..., 0] * (1 - fractions) + ends[..., 1] * fractions
    point = network.positions(segments, fractions) * length
    angle = network.angles(segments, fractions)
    rows = np.stack(np.broadcast_arrays(s, point.real, point.imag, np.cos(angle), np.sin(angle), length, force), -2)
    return rows.reshape(*rows.shape[:-1], *t.shape)
