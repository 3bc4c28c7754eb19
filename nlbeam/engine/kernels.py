"""Functions compiled by XLA for fixed shapes."""

from collections.abc import Callable, Hashable
from functools import lru_cache, partial
from typing import Any

from nlbeam.engine.jax_scope import jax_scope

# XLA's older code generator compiles these many small loops faster, and their code runs twice as fast.
# Wide vectors gain another tenth, where the processor has them.
TUNING: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False, "xla_cpu_prefer_vector_width": 512}

Shapes = tuple[tuple[int, ...], ...]


@lru_cache(maxsize=128)
def kernel(function: Callable[..., Any], settings: tuple[Hashable, ...], shapes: Shapes) -> Callable[..., Any]:
    """`function(*settings, *arrays)` for float arrays of these shapes. Call the result inside `jax_scope`."""
    import jax

    with jax_scope():
        arrays = (jax.ShapeDtypeStruct(shape, float) for shape in shapes)
        lowered = jax.jit(partial(function, *settings)).lower(*arrays)
        try:
            return lowered.compile(TUNING)
        except jax.errors.JaxRuntimeError:  # a JAX that has no such option
            return lowered.compile()
