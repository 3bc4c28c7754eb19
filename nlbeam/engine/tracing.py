"""A user's function as a program, with the numbers that it captures lifted out as data.

Functions that differ only in those numbers have equal programs, and so share their compiled code. Tracing is quick, so
it is done anew for every analysis, and a captured number is never stale.
"""

import re
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.jax_scope import jax_scope
from nlbeam.errors import ModelError, NlbeamError

# Operations that have a value and all derivatives for every real argument.
_ANALYTIC = {"add", "sub", "mul", "neg", "square", "exp", "expm1", "erf", "logistic", "broadcast_in_dim", "copy"}
_ANALYTIC |= {"sin", "cos", "atan", "sinh", "cosh", "tanh", "asinh"}


@dataclass(frozen=True)
class Program:
    """Call it, inside a JAX trace, with the lifted numbers and then the function's arguments. It gives a list."""

    key: Hashable
    shapes: tuple[tuple[int, ...], ...] = field(compare=False)  # of the results
    _jaxpr: Any = field(compare=False, repr=False)
    # For each constant of the jaxpr: its own value, or else its type and place among the numbers.
    _constants: tuple[Any, ...] = field(compare=False, repr=False)

    def text(self) -> str:
        """Its operations, with all that they hold but the lifted numbers. It is the same from one run to the next."""
        fixed = [
            np.asarray(each).tolist()
            for each in (*self._constants, *_inner_constants(self._jaxpr))
            if not isinstance(each, tuple)
        ]
        return re.sub(r" at 0x\w+", "", f"{self._jaxpr} {fixed}")

    def reads(self, argument: int) -> bool:
        """Whether the function uses this argument at all."""
        variable, jaxpr = self._jaxpr.invars[argument], self._jaxpr
        return any(variable is each for used in (jaxpr.outvars, *(step.invars for step in jaxpr.eqns)) for each in used)

    def sources(self) -> list[set[int]]:
        """For each result, the numbers of the arguments on which it may depend."""
        known = {variable: {i} for i, variable in enumerate(self._jaxpr.invars)}
        for step in self._jaxpr.eqns:
            known |= dict.fromkeys(step.outvars, set().union(*(known.get(each, ()) for each in step.invars)))
        return [known.get(each, set()) for each in self._jaxpr.outvars]

    def is_analytic(self) -> bool:
        """Whether its operations rule out any kink, jump or pole, whatever the lifted numbers."""
        return _is_analytic(self._jaxpr, set(self._jaxpr.invars))

    def __call__(self, numbers: Any, *arguments: Any) -> list[Any]:
        import jax

        values = [
            numbers[each[1]].reshape(each[0].shape).astype(each[0].dtype) if isinstance(each, tuple) else each
            for each in self._constants
        ]
        return list(jax.core.eval_jaxpr(self._jaxpr, values, *arguments))


def traced(function: Callable[..., Any], shapes: list[tuple[int, ...]], what: str) -> tuple[Program, Array]:
    """The program of a function of float arrays with these shapes, and its numbers. `what` names it in errors."""
    import jax

    def anew(*arguments: Any) -> Any:
        # JAX remembers the trace of a function that it has seen, whatever has happened to its captured values since.
        return function(*arguments)

    try:
        with jax_scope():
            closed = jax.make_jaxpr(anew)(*(jax.ShapeDtypeStruct(shape, np.float64) for shape in shapes))
    except NlbeamError:
        raise
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise ModelError(
            f"JAX cannot differentiate {what}. Write it with arithmetic and jax.numpy, without math or NumPy, and with "
            f"jax.numpy.where in place of `if`, max and min. JAX said: {str(error).splitlines()[0]:.160}"
        ) from error
    except Exception as error:
        raise ModelError(
            f"Calling {what} fails with {type(error).__name__}: {error!s:.200}. "
            "Check its arguments, and write it with arithmetic and jax.numpy."
        ) from error
    if any(np.dtype(aval.dtype).kind == "c" for aval in closed.out_avals):
        raise ModelError(f"A value of {what} is complex. Split it into its real and imaginary parts.")
    return _lifted(closed)


def _lifted(closed: Any) -> tuple[Program, Array]:
    from jax.extend.core import Literal, Var

    jaxpr = closed.jaxpr
    variables, values = list(jaxpr.constvars), list(closed.consts)

    def lift(atom: Any) -> Any:
        if not isinstance(atom, Literal):
            return atom
        variables.append(Var(atom.aval))
        values.append(atom.val)
        return variables[-1]

    equations = [equation.replace(invars=list(map(lift, equation.invars))) for equation in jaxpr.eqns]
    results = list(map(lift, jaxpr.outvars))
    constants: list[Any] = []
    numbers, kinds = [np.zeros(0)], []
    for variable, value in zip(variables, values, strict=True):
        value, first = np.array(value, variable.aval.dtype), sum(map(len, numbers))
        is_data = value.dtype.kind == "f" or (value.dtype.kind == "i" and not value.ndim and abs(value) < 2**53)
        constants.append((variable.aval, slice(first, first + value.size)) if is_data else value)
        numbers += [value.astype(float).ravel()] if is_data else []
        kinds.append((value.shape, value.dtype.str, None if is_data else value.tobytes()))
    names: dict[Any, Hashable] = {variable: i for i, variable in enumerate([*variables, *jaxpr.invars])}
    steps = []
    for equation in equations:
        settings = tuple((name, _hashable(value)) for name, value in equation.params.items())
        steps.append((equation.primitive, settings, tuple(names[variable] for variable in equation.invars)))
        names |= {variable: (len(steps), i) for i, variable in enumerate(equation.outvars)}
    inputs = tuple(variable.aval.shape for variable in jaxpr.invars)
    key = inputs, tuple(kinds), tuple(steps), tuple(names[variable] for variable in results)
    lifted = jaxpr.replace(constvars=variables, eqns=equations, outvars=results)
    shapes = tuple(aval.shape for aval in closed.out_avals)
    return Program(key, shapes, lifted, tuple(constants)), np.concatenate(numbers)


def _is_analytic(jaxpr: Any, moving: set[Any]) -> bool:
    """In the variables that are `moving`. Any operation may act on the others."""
    for step in jaxpr.eqns:
        name, moves = step.primitive.name, [not hasattr(each, "val") and each in moving for each in step.invars]
        if not any(moves):
            continue
        if name in ("jit", "pjit"):
            inner = step.params["jaxpr"].jaxpr
            sound = _is_analytic(inner, {each for each, own in zip(inner.invars, moves, strict=True) if own})
        else:
            sound = (
                name in _ANALYTIC
                or (name == "div" and not moves[1])
                or (name == "integer_pow" and step.params["y"] >= 0)
                or (name == "convert_element_type" and step.params["new_dtype"] == np.float64)
            )
        if not sound:
            return False
        moving.update(step.outvars)
    return True


def _inner_constants(jaxpr: Any) -> Iterator[Any]:
    for equation in jaxpr.eqns:
        for value in equation.params.values():
            for inner in value if isinstance(value, tuple) else (value,):
                if hasattr(inner, "eqns"):
                    yield from getattr(inner, "consts", ())
                    yield from _inner_constants(inner)


def _hashable(value: Any) -> Hashable:
    """Inner programs compare by identity, which holds for JAX's own functions. Anything unknown equals nothing."""
    try:
        hash(value)
    except TypeError:
        return object()
    return value
