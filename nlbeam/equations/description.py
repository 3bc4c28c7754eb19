"""A user's rates and conditions, checked and traced into a problem for the engine."""

import keyword
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np

from nlbeam.engine.functions.jax_scope import jax_scope
from nlbeam.engine.functions.tracing import traced
from nlbeam.equations.interval import Interval
from nlbeam.equations.problem import EquationProblem, Equations, Place, Signature, Traced
from nlbeam.errors import ModelError, suggestion

Function = Callable[..., Any]
Shape = tuple[int, ...]

# The derivatives in time: ∂/∂t, ∂²/∂t², and ∂²/∂x∂t, which only the rates and the integrals have.
ORDERS = ("dot", "ddot", "dot_prime")


class Named:
    """Values by attribute, by name and by position. Unlike a named tuple, it leaves every name to the user."""

    def __init__(
        self, what: str, names: Sequence[str], values: Sequence[Any], in_time: Callable[[str], "Named"] | None = None
    ) -> None:
        self._what = what
        self._values = dict(zip(names, values, strict=True))
        self._in_time = in_time

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in ORDERS and name not in self._values:
            if self._in_time is None:
                raise ModelError(f"A derivative in time has no {name}. There are y.dot, y.ddot and y.dot_prime.")
            return self._in_time(name)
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


def check_parameter(name: Any, parameters: Mapping[str, float]) -> str:
    if not isinstance(name, str) or name not in parameters:
        remedy = suggestion(name, parameters) if parameters else "Declare it in parameters."
        raise ModelError(f"There is no parameter {name!r:.60}. {remedy}")
    return name


def component_names(name: str, shape: Shape) -> list[str]:
    """Such as "u", "r[0]" and "R[0,1]"."""
    return [f"{name}[{','.join(map(str, index))}]" if shape else name for index in np.ndindex(shape)]


def all_components(shapes: dict[str, Shape]) -> list[str]:
    return [each for name, shape in shapes.items() for each in component_names(name, shape)]


@dataclass(frozen=True, eq=False)
class Description:
    """`rates` and `integrals` have a function for each piece, and `joins` has one for each inner place."""

    rates: tuple[Function, ...]
    conditions: Function
    joins: tuple[Function | None, ...]
    integrals: tuple[Function, ...] | None
    shapes: dict[str, Shape]  # of the fields
    parameters: tuple[str, ...]
    free: tuple[str, ...]
    interval: Interval

    def problem(self, values: Mapping[str, float]) -> EquationProblem:
        """With the numbers that the user's functions capture at this moment."""
        pieces = self._pieces()
        integrands = pieces[0].program.shapes[len(self.shapes) :]
        if any(piece.program.shapes[len(self.shapes) :] != integrands for piece in pieces):
            raise ModelError("The integrals differ in number or shape from piece to piece. Give each piece the same.")
        free = tuple(map(self.parameters.index, self.free))
        signature = Signature(tuple(self.shapes.values()), free, integrands)
        places = tuple(
            Place(self.parameters.index(place), np.nan) if isinstance(place, str) else Place(None, place)
            for place in self.interval
        )
        joins = tuple(
            join and self._tie(join, f"the join at {place!r}")
            for join, place in zip(self.joins, self.interval[1:-1], strict=True)
        )
        equations = Equations(signature, self.interval, places, pieces, self._tie(self.conditions, "conditions"), joins)
        self._check_count(equations)
        return EquationProblem.of(equations, np.array([values[name] for name in self.parameters], float))

    def _pieces(self) -> tuple[Traced, ...]:
        functions = list(zip(self.rates, self.integrals or [None] * len(self.rates), strict=True))
        keys = [tuple(map(id, pair)) for pair in functions]
        found: dict[tuple[int, ...], Traced] = {}
        for number, (key, (rates, integrals)) in enumerate(zip(keys, functions, strict=True), 1):
            if key not in found:
                piece = f" of piece {number}" * (len(set(keys)) > 1)
                what = f"the rates{' or the integrals' * bool(integrals)}{piece}"
                function = partial(self._inside, rates, integrals, piece)
                found[key] = self._traced(function, [(), *self._arguments], len(ORDERS), what)
        return tuple(found[key] for key in keys)

    @property
    def _arguments(self) -> list[Shape]:
        """The shapes of the fields, and then of the parameters."""
        return [*self.shapes.values(), *[()] * len(self.parameters)]

    def _traced(self, function: Function, shapes: list[Shape], derivatives: int, what: str) -> Traced:
        """At rest. If it asks for a derivative in time, it is traced again with so many sets of them."""
        asked: list[str] = []
        steady = _checked(partial(function, asked), shapes, what)
        if not asked:
            return steady
        return steady._replace(
            in_time=Traced(*traced(partial(function, []), shapes + derivatives * self._arguments, what))
        )

    def _named(
        self, fields: Sequence[Any], parameters: Sequence[Any], changes: Sequence[Any], orders: int, asked: list[str]
    ) -> tuple[Named, Named]:
        """The fields and the parameters, with so many `orders` of derivatives in time: the `changes`, or else zero."""
        count = len(self.shapes)
        size = len(self._arguments)

        def in_time(part: int, order: str) -> Named:
            import jax.numpy as jnp

            if (number := ORDERS.index(order)) >= orders:
                raise ModelError(f"Conditions and joins have no {order}. Use dot on the field that is the slope.")
            asked.append(order)
            values = changes[number * size : (number + 1) * size] or list(map(jnp.zeros, self._arguments))
            if part:
                return Named("parameter", self.parameters, values[count:])
            return Named("field", list(self.shapes), values[:count])

        return (
            Named("field", list(self.shapes), fields, partial(in_time, 0)),
            Named("parameter", self.parameters, parameters, partial(in_time, 1)),
        )

    def _inside(
        self, rates: Function, integrals: Function | None, piece: str, asked: list[str], x: Any, *values: Any
    ) -> list[Any]:
        count = len(self.shapes)
        size = len(self._arguments)
        arguments = x, *self._named(values[:count], values[count:size], values[size:], len(ORDERS), asked)
        integrands = _arrays(integrals(*arguments), f"integrals{piece}") if integrals else []
        return [*self._shaped(rates(*arguments), f"rates{piece}"), *integrands]

    def _shaped(self, given: Any, what: str) -> list[Any]:
        """One rate for each field, in its shape."""
        import jax.numpy as jnp

        shapes = list(self.shapes.values())
        is_bare = len(shapes) == 1 and getattr(given, "shape", None) == shapes[0]
        rates = _arrays([given] if is_bare else given, what)
        if len(rates) != len(shapes):
            raise ModelError(
                f"{what} gives {len(rates)} value(s) for the {len(shapes)} field(s) {tuple(self.shapes)!r:.200}. "
                "Give one for each."
            )
        for (name, shape), rate in zip(self.shapes.items(), rates, strict=True):
            # A plain 0 stands for a field of any shape that is constant.
            if jnp.shape(rate) != shape and not (type(rate) in (int, float) and rate == 0):
                raise ModelError(
                    f"In {what}, the rate of {name!r} has the shape {jnp.shape(rate)}, and the field has the shape "
                    f"{shape}, which its guess has set. Make them agree. The functions see one point at a time."
                )
        return [
            rate if jnp.shape(rate) == shape else np.zeros(shape) for rate, shape in zip(rates, shapes, strict=True)
        ]

    def _tie(self, function: Function, what: str) -> Traced:
        shapes = [*self.shapes.values(), *self._arguments]
        return self._traced(partial(self._at_ends, function, what), shapes, 4, f"the {what.removeprefix('the ')}")

    def _at_ends(self, function: Function, what: str, asked: list[str], *values: Any) -> list[Any]:
        count = len(self.shapes)
        size = len(self._arguments)
        given = values[2 * count : count + size]
        changes = values[count + size :]
        first, parameters = self._named(values[:count], given, changes[: 2 * size], 2, asked)
        second, _ = self._named(values[count : 2 * count], given, changes[2 * size :], 2, asked)
        return _arrays(function(first, second, parameters), what)

    def _check_count(self, equations: Equations) -> None:
        def count(function: Traced) -> int:
            return sum(map(prod, function.program.shapes))

        fields = equations.signature.components
        pieces = len(equations.pieces)
        outer = count(equations.conditions)
        inner = [count(join) if join else fields for join in equations.joins]
        integrals = sum(map(prod, equations.signature.integrands))
        needed = pieces * fields + len(self.free)
        if outer + sum(inner) + integrals == needed:
            return
        at_joins = "".join(
            f", {number} at {place!r}{' by continuity' * (join is None)}"
            for number, place, join in zip(inner, self.interval[1:-1], self.joins, strict=True)
        )
        arrays = " Each component of an array counts as one." * (fields > len(self.shapes))
        raise ModelError(
            f"There are {outer} condition(s){' at the ends' * (pieces > 1)}{at_joins:.300} and {integrals} integral(s) "
            f"for {fields} field(s){f' on {pieces} pieces' * (pieces > 1)} and {len(self.free)} free parameter(s). "
            f"Give {needed} conditions and integrals in all.{arrays}"
        )


def _checked(function: Function, shapes: list[Shape], what: str) -> Traced:
    """JAX reads an index past the end of an array as the last one. So NumPy's arrays get a try, as they refuse it."""
    found = Traced(*traced(function, shapes, what))
    if any(shapes):
        import jax

        try:
            # Inside a trace, so that nothing is compiled.
            with jax_scope(), np.errstate(all="ignore"):
                jax.eval_shape(lambda one: function(*(np.ones(shape) if shape else one for shape in shapes)), 1.0)
        except Exception as error:  # any other may come from what only JAX's arrays can do
            if isinstance(error, IndexError) and "out of bounds" in str(error):
                raise ModelError(f"In {what}, {error}. The components of a field are counted from 0.") from error
    return found


def _arrays(values: Any, what: str) -> list[Any]:
    """What a function has returned, as a list of real numbers and arrays."""
    import jax.numpy as jnp

    if values is None or isinstance(values, Mapping | str):
        raise ModelError(f"{what} gives {values!r:.60}. Return a list of numbers.")
    items = list(values) if isinstance(values, list | tuple | Named) or jnp.ndim(values) else [values]
    items = [jnp.asarray(item) if isinstance(item, list | tuple) else item for item in items]
    for i, item in enumerate(items, 1):
        kind = (item if hasattr(item, "dtype") else jnp.asarray(item)).dtype.kind
        if kind == "b":
            raise ModelError(f"Entry {i} of {what} is a comparison. Give what is to vanish: a.u - 1, not a.u == 1.")
        if kind == "c":
            raise ModelError(f"Entry {i} of {what} is complex. Split it into its real and imaginary parts.")
    return items
