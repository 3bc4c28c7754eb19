"""A user's function as a program, and the numbers that it captures at this moment.

Every analysis traces its functions anew, so a captured number is never stale. From then on it works with the program
and its own copy of the numbers, so a result never changes.
"""

import pickle
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.functions.jax_scope import jax_scope
from nlbeam.engine.functions.lifting import Primitive, Step, Steps, lifted
from nlbeam.errors import ModelError, NlbeamError

# Operations that have a value and all derivatives for every real argument.
_ANALYTIC = {"add", "sub", "mul", "neg", "square", "exp", "expm1", "erf", "logistic", "broadcast_in_dim", "copy"}
_ANALYTIC |= {"sin", "cos", "atan", "sinh", "cosh", "tanh", "asinh"}
_ANALYTIC |= {
    "concatenate",
    "dot_general",
    "reduce_sum",
    "reshape",
    "slice",
    "squeeze",
    "stack",
    "transpose",
    "unstack",
}
_WITH_POLES = {"div", "integer_pow", "tan", "log", "log1p"}
# A trace of more operations than this may hold a loop that JAX has unrolled, which would be slow to compile.
LONGEST_INLINED = 200
_FIRST_USE = Lock()


class _Source(NamedTuple):
    """The arguments of `traced`."""

    function: Callable[..., Any]
    shapes: list[tuple[int, ...]]
    what: str
    is_short: bool


@dataclass(frozen=True)
class Program:
    """Call it, inside a JAX trace, with the lifted numbers and then the function's arguments. It gives a list."""

    steps: Steps
    shapes: tuple[tuple[int, ...], ...] = field(compare=False)  # of the results
    _source: _Source = field(compare=False, repr=False)

    def __call__(self, numbers: Any, *arguments: Any) -> list[Any]:
        import jax.numpy as jnp

        return self.steps(numbers, *(jnp.asarray(each, float) for each in arguments))

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(self.steps)

    def __reduce__(self) -> tuple[Any, ...]:
        """JAX's operations cannot be pickled, so the function is, and is traced again."""
        import cloudpickle

        return _retraced, (cloudpickle.dumps(self._source), self.text())

    def text(self) -> str:
        """Its operations, with all that they hold but the lifted numbers. It is the same from one run to the next."""
        return re.sub(r" at 0x\w+", "", repr(self.steps))

    @cached_property
    def sources(self) -> list[frozenset[int]]:
        """For each result, the numbers of the arguments on which it may depend."""
        known = [frozenset([i]) for i in range(len(self.steps.arguments))]
        for step in self.steps.steps:
            known += [frozenset[int]().union(*(known[i] for i in step.inputs))] * step.outputs
        return [known[i] for i in self.steps.results]

    def reads(self, argument: int) -> bool:
        """Whether any result may depend on this argument."""
        return any(argument in each for each in self.sources)

    def is_analytic(self, moving: Sequence[bool] | None = None, *, but_for_poles: bool = False) -> bool:
        """Whether its operations rule out any kink, jump or pole in the `moving` arguments, for any numbers."""
        return self.all_steps(partial(_is_analytic, but_for_poles=but_for_poles), moving)

    def all_steps(self, passes: Callable[[Step, list[bool]], bool], moving: Sequence[bool] | None = None) -> bool:
        """Whether each step `passes` that depends on the `moving` arguments, which by default are all.

        The test is told which of the step's inputs move.
        """
        return all(self._passed(passes, moving))

    def passing_results(self, passes: Callable[[Step, list[bool]], bool], moving: Sequence[bool]) -> list[bool]:
        """The same for each result, of the steps that lead to it."""
        passed = self._passed(passes, moving)
        return [passed[i] for i in self.steps.results]

    def _passed(self, passes: Callable[[Step, list[bool]], bool], moving: Sequence[bool] | None) -> list[bool]:
        """The same for every value."""
        moves = [True] * len(self.steps.arguments) if moving is None else list(moving)
        passed = [True] * len(moves)
        for step in self.steps.steps:
            inputs = [moves[i] for i in step.inputs]
            passed += [all(passed[i] for i in step.inputs) and (not any(inputs) or passes(step, inputs))] * step.outputs
            moves += [any(inputs)] * step.outputs
        return passed


def _is_analytic(step: Step, moving: list[bool], but_for_poles: bool) -> bool:
    """In the inputs that are `moving`."""
    if not isinstance(step.operation, Primitive):
        return False
    name = step.operation.primitive.name
    params = step.operation.params
    return (
        name in _ANALYTIC
        or (but_for_poles and name in _WITH_POLES)
        or (name == "div" and not moving[1])
        or (name == "integer_pow" and params["y"] >= 0)
        or (name == "convert_element_type" and params["new_dtype"] == np.float64)
    )


@cache
def _occasion() -> Any:
    import jax

    return jax.make_user_context()


def traced(
    function: Callable[..., Any], shapes: list[tuple[int, ...]], what: str, is_short: bool = False
) -> tuple[Program, Array]:
    """The program of a function of float arrays with these shapes, and its numbers. `what` names it in errors.

    One that `is_short` repeats few operations, so it is traced two or three times as fast without `jit`.
    """
    import jax

    with _FIRST_USE:
        occasion = _occasion()
    # JAX remembers the trace of a named function inside `jit`, `cond` or a loop, whatever has happened since to the
    # numbers that it captures. But it remembers none from another occasion.
    with jax_scope(), occasion(object()):
        with jax.disable_jit(is_short):
            closed = _jaxpr(function, shapes, what)
        if is_short and len(closed.eqns) > LONGEST_INLINED:
            closed = _jaxpr(function, shapes, what)
        if any(np.dtype(aval.dtype).kind == "c" for aval in closed.out_avals):
            raise ModelError(f"A value of {what} is complex. Split it into its real and imaginary parts.")
        try:
            steps, numbers = lifted(closed)
        except NlbeamError:
            raise
        except Exception as error:
            raise ModelError(
                f"nlbeam cannot read what JAX {jax.__version__} has made of {what}: {error!r:.200}. "
                "Write it with plainer operations of jax.numpy, or upgrade nlbeam."
            ) from error
    source = _Source(function, shapes, what, is_short)
    return Program(steps, tuple(aval.shape for aval in closed.out_avals), source), numbers


def scalar_program(
    function: Callable[..., Any], arguments: int, what: str, arrays: Sequence[tuple[int, ...]] = ()
) -> tuple[Program, Array]:
    """As `traced`, for a function from so many numbers, and then arrays of these shapes, to one number."""

    def scalar(*values: Any) -> Any:
        import jax
        import jax.numpy as jnp

        value = function(*values)
        if value is None or isinstance(value, tuple | list | dict | str) or jnp.shape(value) != ():
            found = f"an array of shape {value.shape}" if hasattr(value, "shape") else f"a {type(value).__name__}"
            raise ModelError(f"{what[0].upper()}{what[1:]} returns {found}. Make it return one number.")
        # Each operation takes long to trace, so only a number of another type gets one more.
        return value if isinstance(value, jax.core.Tracer) and value.dtype == float else value * jnp.ones(())

    return traced(scalar, [*[()] * arguments, *arrays], what, is_short=True)


def _jaxpr(function: Callable[..., Any], shapes: list[tuple[int, ...]], what: str) -> Any:
    import jax

    try:
        # A wrapper, since JAX needs a function that it can hash.
        return jax.make_jaxpr(lambda *each: function(*each))(*(jax.ShapeDtypeStruct(shape, float) for shape in shapes))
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


def _retraced(packed: bytes, text: str) -> Program:
    source: _Source = pickle.loads(packed)
    program = traced(*source)[0]
    if program.text() != text:
        raise ModelError(f"The operations of {source.what} have changed since this result was made. Solve again.")
    return program
