"""y' = f(x, y, p) with conditions at the two ends, in the form that the methods take.

Unknown parameters become constant fields, and each integral a field that starts and ends at zero. So every problem is a
two-point one. The methods see the interval as 0 ≤ t ≤ 1, and each field in a unit of its own size.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.functions.kernels import pointwise
from nlbeam.engine.functions.tracing import Program


@dataclass(frozen=True)
class Equations:
    """`rates(x, y, p)` gives the rates and then the integrands, and `conditions(a, b, p)` what is to vanish."""

    rates: Program
    conditions: Program
    fields: int
    # The numbers of the parameters that are unknown.
    free: tuple[int, ...]

    @property
    def integrals(self) -> int:
        return len(self.rates.shapes) - self.fields

    @cached_property
    def size(self) -> int:
        return self.fields + len(self.free) + self.integrals

    @cached_property
    def at_far_end(self) -> tuple[bool, ...] | None:
        """For each condition, whether it holds at the far end or at the start. None if one ties them together."""
        n, sources = self.fields, self.conditions.sources
        start, end = {*range(n), *(2 * n + index for index in self.free)}, set(range(n, 2 * n))
        if any(each & start and each & end for each in sources):
            return None
        return *(bool(each & end) for each in sources), *[False] * self.integrals, *[True] * self.integrals


def _linearised(equations: Equations, active: int | None, at_ends: bool, point: Any, shared: Any) -> Any:
    """[derivatives by the fields | by the `active` parameter | values] of the rates, or else of the conditions.

    `shared` has the units of the fields and of the results, the interval's start and length, and the numbers.
    """
    import jax
    import jax.numpy as jnp

    n, size, known = equations.fields, equations.size, equations.fields + len(equations.free)
    units, own_units, (start, length), numbers = jnp.split(shared, [size, 2 * size, 2 * size + 2])

    def parameters(y: Any, value: Any, given: Any) -> Any:
        # Only these are differentiated. Another may have no derivative, as an exponent has none at a base of zero.
        chosen = {index: y[n + i] for i, index in enumerate(equations.free)} | {active: value}
        return [chosen.get(index, given[index]) for index in range(len(given))]

    def rates(unknowns: Any, rest: Any) -> Any:
        y, x = unknowns[:-1] * units, start + length * rest[0]
        values = equations.rates(numbers, x, *y[:n], *parameters(y, unknowns[-1], rest[1:]))
        return jnp.array([*values[:n], *[0.0] * (known - n), *values[n:]], float) * length

    def conditions(unknowns: Any, rest: Any) -> Any:
        a, b = unknowns[:size] * units, unknowns[size:-1] * units
        values = equations.conditions(numbers, *a[:n], *b[:n], *parameters(a, unknowns[-1], rest))
        return jnp.array([*values, *a[known:], *b[known:]], float)

    function, count = (conditions, 2 * size + 1) if at_ends else (rates, size + 1)

    slopes, values = jax.jacfwd(lambda u: (function(u, point[count:]),) * 2, has_aux=True)(point[:count])
    return jnp.concatenate([slopes, values[:, None]], axis=1) / own_units[:, None]


@dataclass(frozen=True, eq=False)
class Problem:
    """The `active` one of the parameters is given with each state. The others have their `values` (1 or batch, p)."""

    equations: Equations
    numbers: tuple[Array, Array]  # that the two programs have captured
    interval: tuple[float, float]
    values: Array
    units: Array  # of each field
    condition_units: Array
    active: int | None = None
    name: str = "parameter"
    # The distance over which the active parameter is to move, if that is known.
    reach: float = 0.0

    @property
    def size(self) -> int:
        return self.equations.size

    def with_value(self, index: int, values: Array) -> "Problem":
        table = self.values[:1].repeat(len(values), axis=0)
        table[:, index] = values
        return replace(self, values=table)

    def rates(self, t: Array, y: Array, parameter: Array) -> Array:
        """[∂f/∂y | ∂f/∂parameter | f] (batch, point, n, n + 2), from states (batch, point, n)."""
        n = self.size
        points = np.empty((*y.shape[:2], n + 2 + self.values.shape[1]))
        points[..., :n], points[..., n], points[..., n + 1] = y, parameter[:, None], t
        points[..., n + 2 :] = self.values[:, None]
        settings, points = (self.equations, self.active, False), points.reshape(-1, points.shape[-1])
        return pointwise(_linearised, settings, points, self._shared[0]).reshape(*y.shape, n + 2)

    def conditions(self, a: Array, b: Array, parameter: Array) -> Array:
        """[∂g/∂a | ∂g/∂b | ∂g/∂parameter | g] (batch, n, 2n + 2)."""
        n = self.size
        points = np.empty((len(a), 2 * n + 1 + self.values.shape[1]))
        points[:, :n], points[:, n : 2 * n], points[:, 2 * n], points[:, 2 * n + 1 :] = a, b, parameter, self.values
        return pointwise(_linearised, (self.equations, self.active, True), points, self._shared[1])

    @cached_property
    def _shared(self) -> list[Array]:
        (start, end), results = self.interval, (self.units, self.condition_units)
        return [np.concatenate([self.units, results[i], (start, end - start), self.numbers[i]]) for i in range(2)]

    def parameters(self, y: Array, parameter: Array) -> Array:
        """All of them (batch, p), from one state (batch, n) of each solution."""
        equations, table = self.equations, self.values.repeat(len(y) // len(self.values), axis=0)
        table[:, list(equations.free)] = (y * self.units)[:, equations.fields : equations.fields + len(equations.free)]
        if self.active is not None:
            table[:, self.active] = parameter
        return table
