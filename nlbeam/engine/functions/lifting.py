"""A jaxpr read into a list of steps, with every number that it holds lifted out as data.

Functions that differ only in their numbers give equal steps, and so share their compiled code. A jaxpr is only ever
read, and never rebuilt. An operation that is not understood is run as JAX traced it, and counts by all that it holds.
So a change in JAX can make equal functions differ, which costs a compilation, but cannot make different ones equal.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.functions import trigonometry
from nlbeam.errors import traced_number

# A float holds every whole number below this.
EXACT_INTEGERS = 2**53


class Step(NamedTuple):
    """`operation(numbers, *inputs)` gives a list. Values are numbered in order: the arguments, and then each output."""

    operation: Any
    inputs: tuple[int, ...]
    outputs: int


@dataclass(frozen=True)
class Steps:
    """Call it, inside a JAX trace, with the lifted numbers and then the arguments. It gives a list."""

    arguments: tuple[tuple[tuple[int, ...], str], ...]  # the shape and the type of each
    steps: tuple[Step, ...]
    results: tuple[int, ...]

    def __call__(self, numbers: Any, *arguments: Any) -> list[Any]:
        values = list(arguments)
        for step in self.steps:
            values += step.operation(numbers, *(values[i] for i in step.inputs))
        return [values[i] for i in self.results]


@dataclass(frozen=True)
class Lifted:
    """An array that is read from the numbers."""

    first: int
    shape: tuple[int, ...]
    dtype: str

    def __call__(self, numbers: Any) -> list[Any]:
        own = numbers[self.first : self.first + int(np.prod(self.shape))]
        return [own.reshape(self.shape).astype(self.dtype)]


@dataclass(frozen=True)
class Fixed:
    """An array that is part of the code, such as an index or a mask."""

    content: bytes
    shape: tuple[int, ...]
    dtype: str

    def __call__(self, numbers: Any) -> list[Any]:
        return [np.frombuffer(self.content, self.dtype).reshape(self.shape)]


@dataclass(frozen=True)
class Primitive:
    """One of JAX's operations. `settings` stands for its `params` in comparisons."""

    primitive: Any
    settings: Hashable
    params: dict[str, Any] = field(compare=False, repr=False)

    def __call__(self, numbers: Any, *inputs: Any) -> list[Any]:
        if self.primitive.name in ("sin", "cos"):
            return [getattr(trigonometry, self.primitive.name)(*inputs)]
        bound = self.primitive.get_bind_params(self.params)
        # Older versions of JAX hand the inner functions over separately.
        functions, params = bound if isinstance(bound, tuple) else ((), bound)
        found = self.primitive.bind(*functions, *inputs, **params)
        return list(found) if self.primitive.multiple_results else [found]


@dataclass(frozen=True)
class Choice:
    branches: tuple[Steps, ...]

    def __call__(self, numbers: Any, index: Any, *inputs: Any) -> list[Any]:
        import jax

        return list(jax.lax.switch(index, self.branches, numbers, *inputs))


@dataclass(frozen=True)
class OwnDerivative:
    """A function with a rule of its own for its derivative. `change` takes the inputs, and then the `moving` ones'."""

    value: Steps
    change: Steps
    moving: tuple[int, ...]

    def __call__(self, numbers: Any, *inputs: Any) -> list[Any]:
        import jax

        function = jax.custom_jvp(lambda *arguments: self.value(*arguments))

        @function.defjvp
        def rule(arguments: Any, moves: Any) -> Any:
            return self.value(*arguments), self.change(*arguments, *(moves[1 + i] for i in self.moving))

        return list(function(numbers, *inputs))


def lifted(jaxpr: Any) -> tuple[Steps, Array]:
    """The steps of a jaxpr, and their numbers."""
    numbers: list[Array] = [np.zeros(0)]
    return _Reader(numbers, rules=True).read(jaxpr), np.concatenate(numbers)


class _Reader:
    """It adds to the `numbers`. A function's own rule calls that function again, so inside it no `rules` are read."""

    def __init__(self, numbers: list[Array], rules: bool) -> None:
        self.numbers = numbers
        self.rules = rules
        self.steps: list[Step] = []
        self.values = 0

    def read(self, closed: Any) -> Steps:
        arguments = tuple((each.aval.shape, str(each.aval.dtype)) for each in getattr(closed, "jaxpr", closed).invars)
        self.values = len(arguments)
        results = self._inline(closed, range(len(arguments)))
        return Steps(arguments, tuple(self.steps), tuple(results))

    def _inline(self, closed: Any, inputs: Sequence[int]) -> list[int]:
        from jax.extend.core import Literal

        jaxpr = getattr(closed, "jaxpr", closed)
        known = dict(zip(jaxpr.invars, inputs, strict=True))
        for variable, value in zip(jaxpr.constvars, getattr(closed, "consts", ()), strict=True):
            known[variable] = self._constant(value, variable.aval)

        def found(atom: Any) -> int:
            return self._constant(atom.val, atom.aval) if isinstance(atom, Literal) else known[atom]

        for equation in jaxpr.eqns:
            outputs = self._equation(equation, [found(atom) for atom in equation.invars])
            known.update(zip(equation.outvars, outputs, strict=True))
        return [found(atom) for atom in jaxpr.outvars]

    def _add(self, operation: Any, inputs: Sequence[int], outputs: int) -> list[int]:
        self.steps.append(Step(operation, tuple(inputs), outputs))
        self.values += outputs
        return list(range(self.values - outputs, self.values))

    def _constant(self, value: Any, kind: Any) -> int:
        import jax

        if isinstance(value, jax.core.Tracer):
            raise traced_number("A number that a function captures")
        array = np.array(value, kind.dtype)
        is_count = array.dtype.kind == "i" and not array.ndim and abs(int(array)) < EXACT_INTEGERS
        if array.dtype.kind != "f" and not is_count:
            return self._add(Fixed(array.tobytes(), array.shape, array.dtype.name), (), 1)[0]
        first = sum(map(len, self.numbers))
        self.numbers.append(array.astype(float).ravel())
        return self._add(Lifted(first, array.shape, array.dtype.name), (), 1)[0]

    def _equation(self, equation: Any, inputs: list[int]) -> list[int]:
        name = equation.primitive.name
        params = equation.params
        if name == "jit":
            return self._inline(params["jaxpr"], inputs)
        if name == "custom_jvp_call" and not self.rules:
            return self._inline(params["call_jaxpr"], inputs)
        if name == "custom_jvp_call":
            operation: Any = self._own_derivative(equation)
        elif name == "cond" and params.keys() == {"branches"}:
            operation = Choice(tuple(_Reader(self.numbers, self.rules).read(each) for each in params["branches"]))
        else:
            settings = tuple((key, self._setting(value)) for key, value in params.items())
            operation = Primitive(equation.primitive, settings, params)
        return self._add(operation, inputs, len(equation.outvars))

    def _own_derivative(self, equation: Any) -> OwnDerivative:
        """JAX would trace the rule only when it is compiled, by when the numbers that it captures may have changed."""
        import jax

        kinds = [jax.ShapeDtypeStruct(each.aval.shape, each.aval.dtype) for each in equation.invars]
        moving = [i for i in range(equation.params["num_consts"], len(kinds)) if kinds[i].dtype.kind in "fc"]
        call = Primitive(equation.primitive, None, equation.params)

        def change(inputs: list[Any], moves: list[Any]) -> Any:
            def value(*moved: Any) -> Any:
                replaced = dict(enumerate(inputs)) | dict(zip(moving, moved, strict=True))
                return call(None, *replaced.values())

            return jax.jvp(value, [inputs[i] for i in moving], moves)[1]

        rule = jax.make_jaxpr(change)(kinds, [kinds[i] for i in moving])
        parts = (_Reader(self.numbers, rules=False).read(each) for each in (equation.params["call_jaxpr"], rule))
        return OwnDerivative(next(parts), next(parts), tuple(moving))

    def _setting(self, value: Any) -> Hashable:
        """An inner jaxpr counts by its steps and its numbers. What cannot be compared equals nothing."""
        if hasattr(value, "eqns"):
            numbers = [np.zeros(0)]
            return _Reader(numbers, self.rules).read(value), np.concatenate(numbers).tobytes()
        if isinstance(value, tuple | list):
            return tuple(map(self._setting, value))
        try:
            hash(value)
        except TypeError:
            return object()
        return value
