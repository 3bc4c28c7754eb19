"""The sine and the cosine inside a kernel.

XLA takes its own for cheap, and computes them anew for every column of a Jacobian. That is half of a beam's kernel.
"""

from functools import cache
from typing import Any


def sin(angle: Any) -> Any:
    return _pair()(angle)[0]


def cos(angle: Any) -> Any:
    return _pair()(angle)[1]


@cache
def _pair() -> Any:
    import jax
    import jax.numpy as jnp

    @jax.custom_jvp
    def pair(angle: Any) -> Any:
        return tuple(jax.lax.optimization_barrier(each(angle)) for each in (jnp.sin, jnp.cos))

    @pair.defjvp
    def with_changes(angles: Any, changes: Any) -> Any:
        sine, cosine = pair(*angles)
        return (sine, cosine), (cosine * changes[0], -sine * changes[0])

    return pair
