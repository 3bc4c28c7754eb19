"""y' = f(x, y, p) with conditions at the two ends, in the form that the methods take.

Unknown parameters become constant fields, and each integral a field that starts and ends at zero. So every problem is a
two-point one. The methods see the interval as 0 ≤ t ≤ 1, and each field in a unit of its own size.
"""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.kernels import pointwise
from nlbeam.engine.tracing import Program


@dataclass(frozen=True)
class Equations:
    """`rates(x, y, p)` gives the rates and then the integrands, and `conditions(a, b, p)` what is to vanish."""

    rates: Program
    conditions: Program
    fields: int
    # The numbers of the parameters that are unknown.
    free: tuple[int, ...]
    # Traces the programs again, since they cannot be pickled.
    retrace: Callable[[], "Equations"] = field(compare=False)

    @property
    def integrals(self) -> int:
        return self.rates.shapes[0][0] - self.fields

    @property
    def size(self) -> int:
        return self.fields + len(self.free) + self.integrals

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _retraced, (cloudpickle.dumps(self.retrace),)


def _retraced(packed: bytes) -> Equations:
    equations: Equations = pickle.loads(packed)()
    return equations


def _linearised(equations: Equations, active: int | None, at_ends: bool, points: Any, numbers: Any) -> Any:
    """[derivatives by the fields | by the `active` parameter | values] of the rates, or else of the conditions."""
    import jax
    import jax.numpy as jnp

    n, size, known = equations.fields, equations.size, equations.fields + len(equations.free)

    def parameters(y: Any, value: Any, given: Any) -> Any:
        # Only these are differentiated. Another may have no derivative, as an exponent has none at a base of zero.
        chosen = {index: y[n + i] for i, index in enumerate(equations.free)} | {active: value}
        return [chosen.get(index, given[index]) for index in range(len(given))]

    def rates(unknowns: Any, rest: Any, numbers: Any) -> Any:
        values = equations.rates(numbers, rest[0], *unknowns[:n], *parameters(unknowns, unknowns[-1], rest[1:]))[0]
        return jnp.concatenate([values[:n], jnp.zeros(known - n), values[n:]])

    def conditions(unknowns: Any, rest: Any, numbers: Any) -> Any:
        a, b = unknowns[:size], unknowns[size:-1]
        values = equations.conditions(numbers, *a[:n], *b[:n], *parameters(a, unknowns[-1], rest))[0]
        return jnp.concatenate([values, a[known:], b[known:]])

    function, count = (conditions, 2 * size + 1) if at_ends else (rates, size + 1)

    def linearised(point: Any) -> Any:
        slopes, values = jax.jacfwd(lambda u: (function(u, point[count:], numbers),) * 2, has_aux=True)(point[:count])
        return jnp.concatenate([slopes, values[:, None]], axis=1)

    return jax.vmap(linearised)(points)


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
        n, (start, end) = self.size, self.interval
        points = np.empty((*y.shape[:2], n + 2 + self.values.shape[1]))
        points[..., :n], points[..., n], points[..., n + 1] = (
            y * self.units,
            parameter[:, None],
            start + (end - start) * t,
        )
        points[..., n + 2 :] = self.values[:, None]
        settings, points = (self.equations, self.active, False), points.reshape(-1, points.shape[-1])
        found = pointwise(_linearised, settings, points, self.numbers[:1]).reshape(*y.shape, n + 2)
        return found * ((end - start) * np.append(self.units, [1.0, 1.0]) / self.units[:, None])

    def conditions(self, a: Array, b: Array, parameter: Array) -> Array:
        """[∂g/∂a | ∂g/∂b | ∂g/∂parameter | g] (batch, n, 2n + 2)."""
        values = np.broadcast_to(self.values, (len(a), self.values.shape[1]))
        points = np.column_stack([a * self.units, b * self.units, parameter, values])
        found = pointwise(_linearised, (self.equations, self.active, True), points, self.numbers[1:])
        return found * (np.concatenate([self.units, self.units, [1.0, 1.0]]) / self.condition_units[:, None])

    def parameters(self, y: Array, parameter: Array) -> Array:
        """All of them (batch, p), from one state (batch, n) of each solution."""
        equations, table = self.equations, np.broadcast_to(self.values, (len(y), self.values.shape[1])).copy()
        table[:, list(equations.free)] = (y * self.units)[:, equations.fields : equations.fields + len(equations.free)]
        if self.active is not None:
            table[:, self.active] = parameter
        return table
