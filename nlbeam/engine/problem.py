"""The problem that the engine solves: a network of segments, and conditions that tie their ends together.

Along each segment, n fields obey y' = f(t, y, parameter) for 0 ≤ t ≤ 1. So a segment's length is part of its rates, and
may depend on anything. The conditions see the `ends`: any unknowns of the joints' own, then the state at the start and
at the end of each segment, and last the parameter. There is one condition for each joint unknown, and n per segment.

The rates may also hold the derivatives in time ẏ, ÿ and ẏ', and the conditions those of the ends. They are zero in a
steady state, and only its small motions feel them.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.functions.kernels import lanes_for, pointwise

# Rates alone are mostly read in scans of thousands of points, so their kernel takes about so many numbers at once.
SCANNED_NUMBERS = 24_576
# One call of the kernel that sums the rates gives so many readings.
READINGS_AT_ONCE = 64


class Conditions(NamedTuple):
    """Of a batch: what is left of each, its derivative by the parameter, and the entries at the problem's `links`."""

    residual: Array
    rate: Array
    entries: Array


class Scanned(NamedTuple):
    """Where the user's functions may have a narrow feature: in the rates of `segments`, or in the `conditions`."""

    segments: Array = np.zeros(0, int)
    conditions: bool = False
    # Whether a feature of those rates may be confined to a short stretch: by the place, or by the state there.
    by_place: bool = False
    by_state: bool = False
    # Of each of all segments, as a share of the whole.
    lengths: Array = np.ones(1)
    # Whether one that the place confines may also come and go within a step of a path.
    fleeting: bool = True


class Drag(NamedTuple):
    """What the fields' velocities add to the equations, in a motion that is heavily damped."""

    # The matrices (cell, node, n, n) that go into the rates, at the fractions t (cell, node) of each cell's segment.
    along: Callable[[Array, Array], Array]
    # The entries that go into the conditions, at their `links`.
    at_ends: Array | float = 0.0


class Rates:
    """The rates at fixed places (cell, node). States have the shape (batch, cell, node, n), and parameters (batch)."""

    def linearised(self, states: Array, parameter: Array) -> Array:
        """[∂f/∂y | ∂f/∂parameter | f] (batch, cell, node, n, n + 2)."""
        raise NotImplementedError

    def values(self, states: Array, parameter: Array) -> Array:
        """f alone."""
        return self.linearised(states, parameter)[..., -1]

    def summed(self, states: Array, weights: Array, parameter: Array) -> Array:
        """f (reading, n) summed over all places, at the mixes of a few `states` by these `weights` (reading, state)."""
        raise NotImplementedError

    def in_time(self, states: Array, parameter: Array) -> Array:
        """∂f/∂ẏ, ∂f/∂ÿ and ∂f/∂ẏ' (batch, cell, node, 3, n, n), if the problem `has_time`."""
        raise NotImplementedError

    def coefficients(self, parameter: float) -> Array:
        """[A | b] (cell, node, n, n + 1), if the rates are A y + b. Only exact cells ask for these."""
        raise NotImplementedError


class Problem:
    """It may hold a batch of cases, whose numbers differ."""

    segments: int
    # The kind of each field and of each joint unknown, numbered from zero. Unknowns of one kind share a scale.
    field_kinds: Array
    joint_kinds: Array = np.zeros(0, int)
    # Whether the rates may be other than smooth in the fields.
    may_have_kinks = False
    # Whether the rates or the conditions hold derivatives in time.
    has_time = False

    @property
    def fields(self) -> int:
        return len(self.field_kinds)

    @property
    def has_pliant_segments(self) -> bool:
        """Whether the unknowns of its joints decide all the fields of each segment."""
        return False

    @property
    def abrupt_fields(self) -> Array:
        """Per field: whether it may change abruptly at a place as a kink passes there."""
        return np.zeros(self.fields, bool)

    def rates(self, segment: Array, t: Array) -> Rates:
        """At the fractions t (cell, node) of each cell's segment."""
        raise NotImplementedError

    @cached_property
    def links(self) -> tuple[Array, Array]:
        """For each derivative of the conditions that may differ from zero: its condition, and its place in `ends`."""
        raise NotImplementedError

    def conditions(self, ends: Array) -> Conditions:
        raise NotImplementedError

    def conditions_in_time(self, ends: Array) -> Array:
        """(batch, 2, link): their derivatives by the first and by the second derivatives of the ends in time."""
        raise NotImplementedError

    def condition_readings(self, ends: Array) -> Array:
        """(batch, quantity): values that show the user's functions in the conditions, for a scan of narrow features."""
        return self.conditions(ends).residual

    @property
    def singular_ends(self) -> Array:
        """(segment, end): where the rates have no value."""
        return np.zeros((self.segments, 2), bool)

    @property
    def offsets(self) -> Array:
        """Per segment: how many of its lengths it lies from the zero of the place that the rates read."""
        return np.zeros(self.segments)

    @property
    def uniform(self) -> Array:
        """Per segment, if the rates are A y + b: whether A is constant and b linear in t."""
        return np.zeros(self.segments, bool)

    def cells_for_counting(self, matrices: Array) -> Array | float:
        """Into how many each cell must be cut, from ∂f/∂y (batch, cell, node, n, n) times its width."""
        return 0.0

    def drag(self, segment: Array, t: Array) -> Array:
        """As `Drag.along`."""
        raise NotImplementedError


class Code(Hashable, Protocol):
    """The rates at one place, as JAX traces them. Equal ones share their compiled code."""

    @property
    def fields(self) -> int: ...

    def __call__(self, state: Any, data: Any, numbers: Any, parameter: Any, /) -> Any:
        """From the place's own `data`, and the `numbers` that all places share."""


@dataclass(eq=False)
class TracedRates(Rates):
    """Rates that JAX compiles and differentiates. `data` has the shape (1 or batch, cell, node, row)."""

    code: Code
    data: Array
    numbers: Array

    def with_data(self, data: Array) -> Rates:
        """The same rates at other places."""
        return TracedRates(self.code, data, self.numbers)

    def linearised(self, states: Array, parameter: Array) -> Array:
        n = self.code.fields
        return self._mapped(_linearised, states, parameter, lanes_for(n * (n + 2)))

    def values(self, states: Array, parameter: Array) -> Array:
        return self._mapped(_values, states, parameter, SCANNED_NUMBERS // (self.code.fields + 2))

    def summed(self, states: Array, weights: Array, parameter: Array) -> Array:
        """The kernel mixes the states itself. To hand it each reading at each place would take ten times as long."""
        places = self.data[0].reshape(-1, self.data.shape[-1])
        points = np.column_stack([*states.reshape(len(states), len(places), -1), places])
        table = np.column_stack([weights, parameter])
        padded = np.resize(table, (-(-len(table) // READINGS_AT_ONCE), READINGS_AT_ONCE, table.shape[1]))
        settings = self.code, len(states)
        sums = [pointwise(_mixed, settings, points, np.append(part, self.numbers)).sum(axis=0) for part in padded]
        return np.concatenate(sums)[: len(table)]

    def in_time(self, states: Array, parameter: Array) -> Array:
        """The code must have a method `moving`, which also takes ẏ, ÿ and ẏ' (3, n) after the state."""
        return self._mapped(_in_time, states, parameter, lanes_for(3 * self.code.fields**2))

    def _mapped(self, function: Any, states: Array, parameter: Array, lanes: int) -> Array:
        n = self.code.fields
        # Row by row in memory, as the kernel takes them.
        rows = np.empty((n + 1 + self.data.shape[-1], *states.shape[:-1]))
        points = rows.transpose(1, 2, 3, 0)
        points[..., :n] = states
        points[..., n] = parameter[:, None, None]
        points[..., n + 1 :] = self.data
        found = pointwise(function, (self.code,), rows.reshape(len(rows), -1).T, self.numbers, lanes)
        return found.reshape(*states.shape[:-1], *found.shape[1:])


def _values(code: Code, point: Any, numbers: Any) -> Any:
    import jax.numpy as jnp

    n = code.fields
    return jnp.asarray(code(point[:n], point[n + 1 :], numbers, point[n]))


def _mixed(code: Code, count: int, point: Any, shared: Any) -> Any:
    """The point begins with so many states. `shared` begins with the weights and the parameter of each reading."""
    import jax
    import jax.numpy as jnp

    states, data = jnp.split(point, [count * code.fields])
    table, numbers = jnp.split(shared, [READINGS_AT_ONCE * (count + 1)])

    def reading(row: Any) -> Any:
        state = sum(row[i] * each for i, each in enumerate(states.reshape(count, -1)))
        return jnp.asarray(code(state, data, numbers, row[-1]))

    return jax.lax.map(reading, table.reshape(READINGS_AT_ONCE, -1))


def _linearised(code: Code, point: Any, numbers: Any) -> Any:
    import jax.numpy as jnp

    n = code.fields
    return with_slopes(lambda moving: jnp.asarray(code(moving[:n], point[n + 1 :], numbers, moving[n])), point[: n + 1])


def _in_time(code: Any, point: Any, numbers: Any) -> Any:
    import jax
    import jax.numpy as jnp

    n = code.fields

    def rates(changes: Any) -> Any:
        return jnp.asarray(code.moving(point[:n], changes, point[n + 1 :], numbers, point[n]))

    return jax.jacfwd(rates)(jnp.zeros((3, n))).swapaxes(0, 1)


def with_slopes(function: Any, argument: Any) -> tuple[Any, Any]:
    """The two parts of [Jacobian | value], of a function from one vector to another, inside a JAX trace."""
    import jax

    slopes, value = jax.jacfwd(lambda x: (function(x),) * 2, has_aux=True)(argument)
    return slopes, value[:, None]
