"""A user's rates and conditions, checked and traced into a problem for the engine."""

import keyword
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.functions.tracing import traced
from nlbeam.engine.interval.curves import Curves, nodes, spread
from nlbeam.engine.interval.problem import Equations, Problem
from nlbeam.errors import ModelError, suggestion


class Named:
    """Values by attribute, by name and by position. Unlike a named tuple, it leaves every name to the user."""

    def __init__(self, what: str, names: Sequence[str], values: Sequence[Any]) -> None:
        self._what, self._values = what, dict(zip(names, values, strict=True))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return tuple(self)[key]
        if key not in self._values:
            remedy = suggestion(key, self._values) if self._values else "Declare it in parameters."
            raise ModelError(f"There is no {self._what} {key!r}. {remedy}")
        return self._values[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._values.values())

    def __len__(self) -> int:
        return len(self._values)


def check_name(name: Any, what: str) -> str:
    if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name) or name.startswith("_"):
        raise ModelError(
            f"{name!r:.60} cannot name a {what}. Use a Python name that is no keyword, such as 'u' or 'lam'."
        )
    return name


@dataclass(frozen=True, eq=False)
class Description:
    rates: Callable[..., Any]
    conditions: Callable[..., Any]
    integrals: Callable[..., Any] | None
    fields: tuple[str, ...]
    parameters: tuple[str, ...]
    free: tuple[str, ...]
    interval: tuple[float, float]

    def _traced(self) -> tuple[Equations, tuple[Array, Array]]:
        n, integrals = len(self.fields), []

        def inside(x: Any, *values: Any) -> Any:
            arguments = x, Named("field", self.fields, values[:n]), Named("parameter", self.parameters, values[n:])
            rates = _numbers(self.rates(*arguments), "rates")
            if len(rates) != n:
                raise ModelError(
                    f"rates gives {len(rates)} value(s) for the {n} field(s) {self.fields}. Give one for each."
                )
            integrals.extend(_numbers(self.integrals(*arguments), "integrals") if self.integrals else [])
            return [*rates, *integrals]

        def at_ends(*values: Any) -> Any:
            ends = (Named("field", self.fields, values[first : first + n]) for first in (0, n))
            given = _numbers(self.conditions(*ends, Named("parameter", self.parameters, values[2 * n :])), "conditions")
            if len(given) + len(integrals) != n + len(self.free):
                raise ModelError(
                    f"There are {len(given)} condition(s) and {len(integrals)} integral(s) for {n} field(s) and "
                    f"{len(self.free)} free parameter(s). Give {n + len(self.free)} conditions and integrals in all."
                )
            return given

        count = len(self.parameters)
        rates = traced(inside, [()] * (1 + n + count), "the rates or the integrals" if self.integrals else "the rates")
        conditions = traced(at_ends, [()] * (2 * n + count), "the conditions")
        free = tuple(self.parameters.index(name) for name in self.free)
        return Equations(rates[0], conditions[0], n, free), (rates[1], conditions[1])

    def problem(self, values: Mapping[str, float]) -> Problem:
        """With the numbers that the user's functions capture at this moment."""
        equations, numbers = self._traced()
        table, ones = np.array([[values[name] for name in self.parameters]], float), np.ones(equations.size)
        return Problem(equations, numbers, self.interval, table, ones, ones)

    def check_finite(self, problem: Problem, guess: Curves) -> None:
        """Name what is not a number at the guess."""
        t, zero = spread(guess.edges, nodes()[1:]).ravel(), np.zeros(1)
        names = [*self.fields, *self.free]
        with np.errstate(all="ignore"):
            rates, ends = problem.rates(t, guess(t), zero)[0], guess(np.array([0.0, 1.0]))[0]
            conditions = problem.conditions(ends[:1], ends[1:], zero)[0]
        remedy = "Change the guess or the parameters, or keep the function away from that point."
        for values, is_slope in (rates[..., -1], False), (rates[..., :-2].sum(axis=-1), True):
            for point, row in np.argwhere(~np.isfinite(values))[:1].tolist():
                what = f"rate of {names[row]!r}" if row < len(names) else f"integrand {row - len(names) + 1}"
                x = self.interval[0] + (self.interval[1] - self.interval[0]) * t[point]
                verdict = "has a derivative that is NaN or infinite" if is_slope else f"is {_word(values[point, row])}"
                raise ModelError(f"At the guess, the {what} {verdict} at x = {x:.6g}. {remedy}")
        for row in np.flatnonzero(~np.isfinite(conditions).all(axis=1))[:1].tolist():
            raise ModelError(f"At the guess, condition {row + 1} or its derivative is NaN or infinite. {remedy}")


def _word(value: float) -> str:
    return "NaN" if np.isnan(value) else "infinite"


def _numbers(values: Any, what: str) -> list[Any]:
    import jax.numpy as jnp

    if values is None or isinstance(values, Mapping | str):
        raise ModelError(f"{what} gives {values!r:.60}. Return a list of numbers.")
    items = list(values) if isinstance(values, list | tuple | Named) or jnp.ndim(values) else [values]
    for i, item in enumerate(items, 1):
        array = item if hasattr(item, "dtype") else jnp.asarray(item)
        if array.dtype.kind == "b":
            raise ModelError(f"Entry {i} of {what} is a comparison. Give what is to vanish: a.u - 1, not a.u == 1.")
        if array.ndim or array.dtype.kind == "c":
            raise ModelError(f"Entry {i} of {what} is not one real number. The functions see one point at a time.")
    return items
