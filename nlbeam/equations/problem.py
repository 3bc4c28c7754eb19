"""A user's equation on its pieces, as the engine's problem.

Each piece is a segment. The engine's fields are the components of the user's, then each free parameter as a constant,
and then each integral, which runs from zero back to zero. The engine sees every field in a unit of its own size.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from math import prod
from typing import Any, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.functions.kernels import lanes_for, pointwise
from nlbeam.engine.functions.polynomial import kinked_results
from nlbeam.engine.functions.tracing import Program
from nlbeam.engine.linear.factor import joined, scatter
from nlbeam.engine.problem import Code, Conditions, Problem, Rates, TracedRates, with_slopes
from nlbeam.equations.interval import Interval

# Conditions are evaluated for at most so many states in one call. A state has about that many places for rates.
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

    def changing(self, changes: Any, parameters: int) -> list[Any]:
        """A derivative in time of the user's fields, and then of so many parameters. Only the free ones have one."""
        return [*self.user_fields(changes), *self.parameters(changes, np.zeros(parameters), None, None)]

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
    """A function of the user's, with the numbers that it captured.

    If it holds derivatives in time, they are zero here. `in_time` takes them too, after the same arguments: for each
    state and each order, those of the fields and then of the parameters.
    """

    program: Program
    numbers: Array
    in_time: "Traced | None" = None

    @property
    def whole(self) -> "Traced":
        return self.in_time or self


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

    @property
    def watched(self) -> tuple[int, ...]:
        return tuple(range(self.signature.components))

    def __call__(self, state: Any, data: Any, numbers: Any, parameter: Any) -> Any:
        return self.moving(state, (), data, numbers, parameter)

    def moving(self, state: Any, changes: Any, data: Any, numbers: Any, parameter: Any) -> Any:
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
        arguments = [start + (end - start) * t, *signature.user_fields(y), *parameters]
        if len(self.program.steps.arguments) > len(arguments):
            # The last is a slope along t.
            for change in changes[0], changes[1], changes[2] / (end - start):
                arguments += signature.changing(change * units, len(given))
        values = self.program(captured, *arguments)
        rates = values[: len(signature.shapes)]
        integrands = values[len(signature.shapes) :]
        return _flat([*rates, np.zeros(len(signature.free)), *integrands]) * strength * (end - start) / units


class _PieceRates(TracedRates):
    """Its steady code need not carry the derivatives in time. `whole` has them."""

    whole: TracedRates

    def in_time(self, states: Array, parameter: Array) -> Array:
        return self.whole.in_time(states, parameter)


class _PiecewiseRates(Rates):
    """From the rates of groups of the cells."""

    def __init__(self, groups: list[tuple[Array, TracedRates]]) -> None:
        self.groups = groups
        self.order = np.argsort(np.concatenate([cells for cells, _ in groups]))

    def linearised(self, states: Array, parameter: Array) -> Array:
        parts = [rates.linearised(states[:, cells], parameter) for cells, rates in self.groups]
        return np.concatenate(parts, axis=1)[:, self.order]

    def values(self, states: Array, parameter: Array) -> Array:
        parts = [rates.values(states[:, cells], parameter) for cells, rates in self.groups]
        return np.concatenate(parts, axis=1)[:, self.order]

    def summed(self, states: Array, weights: Array, parameter: Array) -> Array:
        return np.sum([rates.summed(states[:, cells], weights, parameter) for cells, rates in self.groups], axis=0)

    def in_time(self, states: Array, parameter: Array) -> Array:
        parts = [rates.in_time(states[:, cells], parameter) for cells, rates in self.groups]
        return np.concatenate(parts, axis=1)[:, self.order]

    # What cells with kinks ask of traced rates.

    @property
    def code(self) -> Code:
        return self.groups[0][1].code

    @cached_property
    def data(self) -> Array:
        """With the number of each cell's group last."""
        parts = [np.insert(rates.data, rates.data.shape[-1], i, axis=-1) for i, (_, rates) in enumerate(self.groups)]
        return np.concatenate(parts, axis=1)[:, self.order]

    def with_data(self, data: Array) -> Rates:
        return _MixedRates([rates for _, rates in self.groups], data)


@dataclass(eq=False)
class _MixedRates(Rates):
    """Each member of the batch has those of the `groups` whose number ends its `data`."""

    groups: list[TracedRates]
    data: Array

    def linearised(self, states: Array, parameter: Array) -> Array:
        numbers = self.data[:, 0, 0, -1]
        found = np.empty((*states.shape, states.shape[-1] + 2))
        for number in np.unique(numbers):
            own = numbers == number
            rates = self.groups[int(number)].with_data(self.data[own, ..., :-1])
            found[own] = rates.linearised(states[own], parameter[own])
        return found


def _tie_at(signature: Signature, program: Program, active: int | None, point: Any, numbers: Any) -> Any:
    """[derivatives | values] of conditions. The point has two states and the active parameter, and then the others."""
    n = signature.size

    def values(moving: Any) -> Any:
        first = moving[:n]
        second = moving[n:-1]
        parameters = signature.parameters(first, point[2 * n + 1 :], active, moving[-1])
        return _flat(program(numbers, *signature.user_fields(first), *signature.user_fields(second), *parameters))

    return with_slopes(values, point[: 2 * n + 1])


def _tie_in_time(signature: Signature, program: Program, active: int | None, point: Any, numbers: Any) -> Any:
    """(order, condition, 2 n): their derivatives by those of both states in time. The point is as for `_tie_at`."""
    import jax
    import jax.numpy as jnp

    n = signature.size
    given = point[2 * n + 1 :]
    arguments = [*signature.user_fields(point[:n]), *signature.user_fields(point[n : 2 * n])]
    arguments += signature.parameters(point[:n], given, active, point[2 * n])

    def values(changes: Any) -> Any:
        orders = (*changes[:, :n], *changes[:, n:])
        return _flat(program(numbers, *arguments, *chain(*(signature.changing(each, len(given)) for each in orders))))

    return jax.jacfwd(values)(jnp.zeros((2, 2 * n))).swapaxes(0, 1)


class Tie:
    """Conditions of the user's on two `ends` of pieces, which are numbered in order along the interval."""

    def __init__(self, signature: Signature, function: Traced, ends: tuple[int, int], free_ends: Array) -> None:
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
        if function.in_time:
            reads |= self._reads_in_time(signature, arguments[0], free_ends)
        reads = reads.repeat(list(map(prod, function.program.shapes)), axis=0)
        self.count = len(reads)
        self.rows, self.slopes = np.nonzero(reads.reshape(self.count, -1))
        # A free parameter is the same at both ends. Taking it from that of the fields keeps the matrix banded.
        reads_first, reads_second = np.any(reads[..., : signature.components], axis=2).T
        at_second_alone = reads_second & ~reads_first
        self.columns = self.unknowns[np.where(at_second_alone[self.rows], self.slopes % n + n, self.slopes)]

    def _reads_in_time(self, signature: Signature, arguments: Array, free_ends: Array) -> Array:
        """(result, end, n). `arguments` are those of the first end's fields."""
        steady = len(self.function.program.steps.arguments)
        fields = len(signature.shapes)
        # Those of one order at one end: the fields, and then the parameters.
        group = steady - fields
        own = np.where(arguments < fields, arguments, arguments - fields)
        firsts = steady + group * np.arange(4).reshape(2, 2, 1)
        numbers = np.where(own < 0, -1, firsts + own)
        reads = np.array([np.isin(numbers, list(each)).any(axis=1) for each in self.function.whole.program.sources])
        # At a fixed x, the change of a field also holds that of an end which moves.
        reads[:, 0] |= reads.max(axis=(1, 2))[:, None] & free_ends.any(axis=0)
        return reads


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
        outer = self.conditions, (0, 2 * len(self.pieces) - 1)
        inner = ((join, (2 * i + 1, 2 * i + 2)) for i, join in enumerate(self.joins) if join)
        ties = (Tie(self.signature, function, ends, self.free_ends) for function, ends in (outer, *inner))
        return [tie for tie in ties if tie.count]

    @cached_property
    def functions(self) -> list[Traced]:
        return [*self.pieces, self.conditions, *(join for join in self.joins if join)]

    @cached_property
    def free_ends(self) -> Array:
        """(place, n): whether it is the free parameter in each of the engine's fields."""
        signature = self.signature
        ends = np.zeros((len(self.places), signature.size), bool)
        ends[:, signature.constants] = [[place.parameter == index for index in signature.free] for place in self.places]
        return ends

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
            (function.whole.program, function.whole.numbers.tobytes(), self.moving_ends(i))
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
    # On a curve of events, the number of the second parameter that moves.
    varied: int | None = None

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
    def has_time(self) -> bool:  # type: ignore[override]
        return any(function.in_time for function in self.equations.functions)

    @property
    def singular_ends(self) -> Array:
        return self.singular

    @property
    def links(self) -> tuple[Array, Array]:
        return self.equations.links

    @cached_property
    def offsets(self) -> Array:
        places = self.places(self.values)[0]
        return np.abs(places[:-1]) / np.maximum(np.diff(places), 1e-3 * np.ptp(places) + 1e-300)

    @cached_property
    def may_have_kinks(self) -> bool:  # type: ignore[override]
        return bool(self._kinked.any())

    @property
    def abrupt_fields(self) -> Array:
        """Those whose rates have kinks, unless no other would be left to steer."""
        shapes = self.signature.shapes
        kinked = self._kinked[: len(shapes)].repeat([int(np.prod(shape)) for shape in shapes])
        return np.pad(kinked & ~kinked.all(), (0, self.fields - len(kinked)))

    @cached_property
    def _kinked(self) -> Array:
        """For the rate of each of the user's fields, and then for each integrand."""
        fields = [False, *[True] * len(self.signature.shapes), *[False] * self.values.shape[1]]
        return np.any([kinked_results(piece.program, fields) for piece in self.equations.pieces], axis=0)

    def with_value(self, index: int, values: Array) -> "EquationProblem":
        table = self.values[:1].repeat(len(values), axis=0)
        table[:, index] = values
        return replace(self, values=table, varied=index)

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
        groups: list[tuple[Array, TracedRates]] = []
        for piece in set(leaders.tolist()):
            cells = np.flatnonzero(leaders == piece)
            function = equations.pieces[piece]
            rates = _PieceRates(*self._traced(piece, function, data[:, cells]))
            rates.whole = TracedRates(*self._traced(piece, function.whole, rates.data))
            groups.append((cells, rates))
        return groups[0][1] if len(groups) == 1 else _PiecewiseRates(groups)

    def _traced(self, piece: int, function: Traced, data: Array) -> tuple[_PieceCode, Array, Array]:
        code = _PieceCode(self.signature, function.program, self.active, self.equations.moving_ends(piece))
        return code, data, np.append(self.units, function.numbers)

    def _at_ends(self, evaluate: Any, tie: Tie, function: Traced, ends: Array) -> Array:
        count = len(tie.unknowns)
        points = np.empty((len(ends), count + 1 + self.values.shape[1]))
        points[:, :count] = ends.take(tie.unknowns, axis=1) * self._end_units[:count]
        points[:, count] = ends[:, -1]
        points[:, count + 1 :] = self.values
        lanes = min(1 + lanes_for(tie.count * points.shape[1]) // CONDITION_LANES, CONDITION_LANES)
        settings = self.signature, function.program, self.active
        return pointwise(evaluate, settings, points, function.numbers, lanes)

    @cached_property
    def _end_units(self) -> Array:
        return np.tile(self.units, 2 * self.segments)

    @cached_property
    def _entry_units(self) -> Array:
        """What the derivatives of the conditions are multiplied by."""
        rows, columns = self.links
        return self._end_units[columns] / self.condition_units[rows]

    def conditions(self, ends: Array) -> Conditions:
        batch = len(ends)
        rows, unknowns, signs = self.equations.own_conditions
        terms = ends.take(unknowns, axis=1) * (signs * self._end_units[unknowns])
        residual = scatter(rows, terms, len(self.condition_units)).astype(float)
        rate = np.zeros_like(residual)
        entries = []
        first = 0
        for tie in self.equations.ties:
            found = self._at_ends(_tie_at, tie, tie.function, ends)
            rate[:, first : first + tie.count] = found[..., -2]
            residual[:, first : first + tie.count] = found[..., -1]
            entries.append(found[:, tie.rows, tie.slopes])
            first += tie.count
        scaled = np.concatenate([*entries, signs[None].repeat(batch, axis=0)], axis=1) * self._entry_units
        return Conditions(residual / self.condition_units, rate / self.condition_units, scaled)

    def conditions_in_time(self, ends: Array) -> Array:
        entries = np.zeros((len(ends), 2, len(self.links[0])))
        first = 0
        for tie in self.equations.ties:
            if tie.function.in_time:
                found = self._at_ends(_tie_in_time, tie, tie.function.in_time, ends)
                entries[..., first : first + len(tie.rows)] = found[..., tie.rows, tie.slopes]
            first += len(tie.rows)
        return entries * self._entry_units
