"""Loops over single numbers, traced by JAX and compiled into one native function.

Their lengths are data, so one compilation serves every size up to the arrays' capacity, and a small problem pays for
its own size alone. XLA updates an array in place only if no loop body reads it at one index and writes it at another.
"""

from collections.abc import Callable
from math import prod
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

Carry = TypeVar("Carry")
# The operations for which XLA writes code of its own. A native function cannot call on its libraries for any other.
_INLINE = """
    abs acos acosh add add_any and asin asinh atan atan2 atanh broadcast_in_dim cbrt ceil clamp concatenate cond
    convert_element_type copy cos cosh custom_jvp_call div dynamic_slice dynamic_update_slice eq erf erfc exp exp2 expm1
    floor gather ge gt integer_pow iota is_finite jit le le_to log log1p logistic lt lt_to max min mul ne neg not or pad
    pow reduce_and reduce_max reduce_min reduce_or reduce_sum rem reshape rev round rsqrt scan select_n sign sin sinh
    slice split sqrt square squeeze stack stop_gradient sub tan tanh transpose unstack while xor
"""


def native(function: Callable[..., Any], *arrays: Any, foreign: bool = False) -> Any:
    """The one array that the function gives. Without this mark, XLA would dispatch each operation on its own.

    A function that calls `foreign` code, such as a user's, is marked only if all its operations allow that.
    """
    jitted = jax.jit(function)
    if foreign and not _operations(jitted.trace(*arrays).jaxpr) <= set(_INLINE.split()):
        return jitted(*arrays)
    return set_xla_metadata(jitted(*arrays), xla_cpu_small_call="true", inlineable="false")


def _operations(program: Any) -> set[str]:
    settings = [value for step in program.eqns for value in step.params.values()]
    parts = [part for value in settings for part in (value if isinstance(value, tuple) else (value,))]
    inner = (_operations(part) for part in parts if hasattr(part, "eqns"))
    return {step.primitive.name for step in program.eqns}.union(*inner)


def loop(first: Any, stop: Any, body: Callable[[Any, Carry], Carry], carry: Carry, step: int = 1) -> Carry:
    def turn(state: tuple[Any, Carry]) -> tuple[Any, Carry]:
        return lax.add(state[0], step), body(*state)

    return lax.while_loop(lambda state: (lax.lt if step > 0 else lax.gt)(state[0], stop), turn, (first, carry))[1]


def when(condition: Any, body: Callable[[Carry], Carry], carry: Carry) -> Carry:
    """A loop of one turn or none, since a branch would copy what it carries."""
    return loop(0, condition.astype(int), lambda _, carry: body(carry), carry)


def read(values: Callable[[], Carry], index: Any) -> Carry:
    """Values that are read now, and not where they are used, by when their array may have been written to.

    `index` is any that is not negative. XLA cannot know that, so it keeps the loop of one turn.
    """
    return when(index >= 0, lambda _: values(), jax.tree.map(jnp.zeros_like, jax.eval_shape(values)))


def span(array: Any, first: Any, count: int) -> Any:
    return lax.dynamic_slice_in_dim(array, first, count, allow_negative_indices=False)


def get(array: Any, index: Any) -> Any:
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def put(array: Any, index: Any, values: Any) -> Any:
    """One item, or several from this index on."""
    return lax.dynamic_update_index_in_dim(array, values, index, 0, allow_negative_indices=False)


def add(array: Any, index: Any, value: Any) -> Any:
    return put(array, index, get(array, index) + value)


def product(*factors: Any) -> Any:
    """Of small matrices, of which the last may be a vector. XLA would hand its own product to a library."""
    left, right = factors[0], factors[1] if len(factors) == 2 else product(*factors[1:])
    return (left * right).sum(axis=1) if right.ndim == 1 else (left[..., None] * right).sum(axis=1)


def inverse(matrix: Any) -> Any:
    """Of a matrix of three rows."""
    a, b, c = matrix
    cofactors = jnp.stack([jnp.cross(b, c), jnp.cross(c, a), jnp.cross(a, b)], axis=1)
    return cofactors / (a * cofactors[:, 0]).sum()


class Table(NamedTuple):
    """A part of one long array of floats."""

    buffer: Any
    start: Any
    length: Any

    def __call__(self, index: Any, *shape: int) -> Any:
        """The number at this index, or the block of this shape."""
        size = prod(shape)
        return span(self.buffer, self.start + index * size, size).reshape(shape)

    def whole(self, index: Any) -> Any:
        return self(index).astype(int)


def tables_at(buffer: Any, start: Any, count: int) -> list[Table]:
    """As `packing.packed` has laid them out."""
    offsets = span(buffer, start, count + 1).astype(int)
    return [Table(buffer, start + offsets[i], offsets[i + 1] - offsets[i]) for i in range(count)]
