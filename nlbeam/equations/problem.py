"""A user's equation on its pieces, as the engine's problem.

Each piece is a segment. The engine's fields are the components of the user's, then each free parameter as a constant,
and then each integral, which runs from zero back to zero. The engine sees every field in a unit of its own size.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.functions.kernels import lanes_for, pointwise
from nlbeam.engine.functions.tracing import Program
from nlbeam.engine.linear.factor import joined
from nlbeam.engine.problem import Conditions, Problem, Rates, TracedRates, with_slopes
from nlbeam.equations.interval import Interval

# Conditions are evaluated for so many states in one call.
CONDITION_LANES = 16
# Arrays are joined so many at a time. Hundreds at once take far more memory to compile.
JOINED = 2


@dataclass(frozen=True)
class Signature:
    """The shapes of the user's fields and of the integrands, and the numbers of the parameters that are free."""

    shapes: tuple[tuple[int, ...], ...]
    free: tuple[int, ...]
    integrands: tuple[tuple[int, ...], ...]

    @cached_property
    def kinds(self) -> Array:
        """Of the engine's fields. The components of an array share a kind."""
        counts = [*map(prod, self.shapes), *[1] * len(self.free), *map(prod, self.integrands)]
        return np.arange(len(counts)).repeat(counts)

    @cached_property
    def components(self) -> int:
        return sum(map(prod, self.shapes))

    @property
    def constants(self) -> slice:
        """Where the free parameters lie among the engine's fields."""
        return slice(self.components, self.components + len(self.free))

    @property
    def size(self) -> int:
        return len(self.kinds)

    def user_fields(self, state: Any) -> list[Any]:
        import jax.numpy as jnp

        parts = jnp.split(state, np.cumsum(list(map(prod, self.shapes))).tolist())
        return [part.reshape(shape) for part, shape in zip(parts, self.shapes, strict=False)]

    def parameters(self, state: Any, given: Any, active: int | None, value: Any) -> list[Any]:
        """Only the free ones and the `active` one are differentiated. Another may have no derivative."""
        chosen = {index: state[self.components + i] for i, index in enumerate(self.free)} | {active: value}
        return [chosen.get(index, given[index]) for index in range(len(given))]


def _flat(values: list[Any]) -> Any:
    import jax.numpy as jnp

    parts = [jnp.ravel(jnp.asarray(value, float)) for value in values] or [jnp.zeros(0)]
    while len(parts) > 1:
        parts = [jnp.concatenate(parts[first : first + JOINED]) for first in range(0, len(parts), JOINED)]
    return parts[0]


class Traced(NamedTuple):
    """A function of the user's, with the numbers that it captured."""

    program: Program
    numbers: Array


@dataclass(frozen=True)
class _PieceCode:
    """Its data are t, the piece's fixed ends, the problem's `strength`, and the parameters.

    Its numbers are the units, and then the program's.
    """

    signature: Signature
    program: Program
    active: int | None
    # For each end, the number of the parameter with which it moves.
    moving_ends: tuple[int | None, ...]

    @property
    def fields(self) -> int:
        return self.signature.size

    def __call__(self, state: Any, data: Any, numbers: Any, parameter: Any) -> Any:
        signature = self.signature
        units = numbers[: self.fields]
        captured = numbers[self.fields :]
        t = data[0]
        fixed_ends = data[1:3]
        strength = data[3]
        given = data[4:]
        y = state * units
        parameters = signature.parameters(y, given, self.active, parameter)
        start, end = (fixed_ends[i] if index is None else parameters[index] for i, index in enumerate(self.moving_ends))
        values = self.program(captured, start + (end - start) * t, *signature.user_fields(y), *parameters)
        rates = values[: len(signature.shapes)]
        integrands = values[len(signature.shapes) :]
        return _flat([*rates, np.zeros(len(signature.free)), *integrands]) * strength * (end - start) / units


class _PiecewiseRates(Rates):
    """From the rates of groups of the cells."""

    def __init__(self, groups: list[tuple[Array, Rates]]) -> None:
        self.groups = groups
        self.order = np.argsort(np.concatenate([cells for cells, _ in groups]))

    def linearised(self, states: Array, parameter: Array) -> Array:
        parts = [rates.linearised(states[:, cells], parameter) for cells, rates in self.groups]
        return np.concatenate(parts, axis=1)[:, self.order]

    def values(self, states: Array, parameter: Array) -> Array:
        parts = [rates.values(states[:, cells], parameter) for cells, rates in self.groups]
        return np.concatenate(parts, axis=1)[:, self.order]


def _tie_at(signature: Signature, program: Program, active: int | None, point: Any, numbers: Any) -> Any:
    """[derivatives | values] of conditions. The point has two states and the active parameter, and then the others."""
    n = signature.size

    def values(moving: Any) -> Any:
        first = moving[:n]
        second = moving[n:-1]
        parameters = signature.parameters(first, point[2 * n + 1 :], active, moving[-1])
        return _flat(program(numbers, *signature.user_fields(first), *signature.user_fields(second), *parameters))

    return with_slopes(values, point[: 2 * n + 1])


class Tie:
    """Conditions of the user's on two `ends` of pieces, which are numbered in order along the interval."""

    def __init__(self, signature: Signature, function: Traced, ends: tuple[int, int]) -> None:
        self.function = function
        self.ends = ends
        n = signature.size
        fields = len(signature.shapes)
        self.unknowns = np.add.outer(np.multiply(ends, n), np.arange(n)).ravel()
        # The argument of the program that each field of the two ends is part of.
        user_kinds = signature.kinds[: signature.components]
        arguments = np.full((2, n), -1)
        arguments[:, : signature.components] = user_kinds, user_kinds + fields
        arguments[0, signature.constants] = 2 * fields + np.array(signature.free, int)
        reads = np.array([np.isin(arguments, list(each)) for each in function.program.sources]).reshape(-1, 2, n)
        reads = reads.repeat(list(map(prod, function.program.shapes)), axis=0)
        self.count = len(reads)
        self.rows, self.slopes = np.nonzero(reads.reshape(self.count, -1))
        # A free parameter is the same at both ends. Taking it from that of the fields keeps the matrix banded.
        reads_first, reads_second = np.any(reads[..., : signature.components], axis=2).T
        at_second_alone = reads_second & ~reads_first
        self.columns = self.unknowns[np.where(at_second_alone[self.rows], self.slopes % n + n, self.slopes)]


class Place(NamedTuple):
    """An end of a piece: the number of the `parameter` with which it moves, or else its `value`."""

    parameter: int | None
    value: float


@dataclass(frozen=True, eq=False)
class Equations:
    """All that the user has written, as it was traced. A piece's function gives its rates, and then the integrands."""

    signature: Signature
    interval: Interval
    places: tuple[Place, ...]
    pieces: tuple[Traced, ...]
    conditions: Traced
    joins: tuple[Traced | None, ...]

    @cached_property
    def ties(self) -> list[Tie]:
        outer = Tie(self.signature, self.conditions, (0, 2 * len(self.pieces) - 1))
        inner = (Tie(self.signature, join, (2 * i + 1, 2 * i + 2)) for i, join in enumerate(self.joins) if join)
        return [tie for tie in (outer, *inner) if tie.count]

    @cached_property
    def own_conditions(self) -> tuple[Array, Array, Array]:
        """The rows, unknowns and signs of those that the user does not write. The free parameters' come last."""
        signature = self.signature
        n = self.signature.size
        fields, free, integrals = np.split(np.arange(n), [signature.components, signature.constants.stop])
        before = n * (2 * np.arange(len(self.joins))[:, None] + 1)
        unwritten = np.array([join is None for join in self.joins], bool)
        continuous = np.concatenate([before[unwritten] + fields, before + integrals, before + free], axis=None)
        zero = np.append(integrals, n * (2 * len(self.pieces) - 1) + integrals)
        rows = sum(tie.count for tie in self.ties) + np.arange(len(zero) + len(continuous))
        signs = np.append(np.ones(len(rows)), -np.ones(len(continuous)))
        return np.append(rows, rows[len(zero) :]), np.concatenate([zero, continuous, continuous + n]), signs

    @cached_property
    def links(self) -> tuple[Array, Array]:
        firsts = np.cumsum([0, *(tie.count for tie in self.ties)])
        written = ((first + tie.rows, tie.columns) for first, tie in zip(firsts, self.ties, strict=False))
        return joined(*written, self.own_conditions[:2])

    @cached_property
    def leaders(self) -> Array:
        """For each piece, the first one that has the same code and numbers."""
        keys = [
            (function.program, function.numbers.tobytes(), self.moving_ends(i))
            for i, function in enumerate(self.pieces)
        ]
        first = {key: i for i, key in reversed(list(enumerate(keys)))}
        return np.array([first[key] for key in keys])

    def moving_ends(self, piece: int) -> tuple[int | None, ...]:
        return tuple(place.parameter for place in self.places[piece : piece + 2])


@dataclass(frozen=True, eq=False)
class EquationProblem(Problem):
    """The `active` one of the parameters is given with each state. The others have their `values` (1 or batch, p)."""

    equations: Equations
    values: Array
    units: Array  # of each of the engine's fields
    condition_units: Array
    singular: Array  # as `singular_ends`
    active: int | None = None
    # What messages call the active parameter, and the distance over which it is to move, if that is known.
    name: str = "parameter"
    reach: float = 0.0
    # A factor on all rates. Below 1 it poses an easier problem, as on a shorter interval.
    strength: float = 1.0

    @staticmethod
    def of(equations: Equations, values: Array) -> "EquationProblem":
        """In the user's own units."""
        pieces = len(equations.pieces)
        n = equations.signature.size
        return EquationProblem(equations, values[None], np.ones(n), np.ones(pieces * n), np.zeros((pieces, 2), bool))

    @property
    def signature(self) -> Signature:
        return self.equations.signature

    @property
    def segments(self) -> int:  # type: ignore[override]
        return len(self.equations.pieces)

    @property
    def field_kinds(self) -> Array:  # type: ignore[override]
        return self.signature.kinds

    @property
    def singular_ends(self) -> Array:
        return self.singular

    @property
    def links(self) -> tuple[Array, Array]:
        return self.equations.links

    def with_value(self, index: int, values: Array) -> "EquationProblem":
        table = self.values[:1].repeat(len(values), axis=0)
        table[:, index] = values
        return replace(self, values=table)

    def parameters(self, state: Array, parameter: Array) -> Array:
        """All of them (batch, p), from one state (batch, n) of each solution."""
        table = self.values.repeat(len(state) // len(self.values), axis=0)
        table[:, list(self.signature.free)] = (state * self.units)[:, self.signature.constants]
        if self.active is not None:
            table[:, self.active] = parameter
        return table

    def places(self, parameters: Array) -> Array:
        """The ends of the pieces (batch, place), for a table of `parameters`."""
        places = np.tile([place.value for place in self.equations.places], (len(parameters), 1))
        for i, place in enumerate(self.equations.places):
            if place.parameter is not None:
                places[:, i] = parameters[:, place.parameter]
        return places

    def rates(self, segment: Array, t: Array) -> Rates:
        equations = self.equations
        fixed = np.array([place.value for place in equations.places])
        data = np.empty((len(self.values), *t.shape, 4 + self.values.shape[1]))
        data[..., 0] = t
        data[..., 1] = fixed[segment, None]
        data[..., 2] = fixed[segment + 1, None]
        data[..., 3] = self.strength
        data[..., 4:] = self.values[:, None, None]
        leaders = equations.leaders[segment]
        groups: list[tuple[Array, Rates]] = []
        for piece in set(leaders.tolist()):
            program, numbers = equations.pieces[piece]
            code = _PieceCode(self.signature, program, self.active, equations.moving_ends(piece))
            cells = np.flatnonzero(leaders == piece)
            groups.append((cells, TracedRates(code, data[:, cells], np.append(self.units, numbers))))
        return groups[0][1] if len(groups) == 1 else _PiecewiseRates(groups)

    def conditions(self, ends: Array) -> Conditions:
        batch = len(ends)
        units = np.tile(self.units, 2 * self.segments)
        states = ends[:, :-1] * units
        given = np.broadcast_to(self.values, (batch, self.values.shape[1]))
        written = [np.zeros((batch, 0, 2))]
        entries = []
        for tie in self.equations.ties:
            points = np.column_stack([states[:, tie.unknowns], ends[:, -1], given])
            lanes = min(lanes_for(tie.count * points.shape[1])[0], CONDITION_LANES)
            settings = self.signature, tie.function.program, self.active
            found = pointwise(_tie_at, settings, points, tie.function.numbers, (lanes, lanes))
            written.append(found[..., -2:])
            entries.append(found[:, tie.rows, tie.slopes])
        rows, unknowns, signs = self.equations.own_conditions
        rate, residual = np.zeros((2, batch, len(self.condition_units)))
        count = sum(tie.count for tie in self.equations.ties)
        rate[:, :count], residual[:, :count] = np.concatenate(written, axis=1).transpose(2, 0, 1)
        np.add.at(residual.T, rows, (signs * states[:, unknowns]).T)
        entries.append(np.broadcast_to(signs, (batch, len(signs))))
        scaled = np.concatenate(entries, axis=1) * units[self.links[1]] / self.condition_units[self.links[0]]
        return Conditions(residual / self.condition_units, rate / self.condition_units, scaled)
