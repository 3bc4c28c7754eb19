"""Functions compiled by JAX for fixed shapes, and kept for as long as the process runs."""

from collections.abc import Callable, Hashable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.functions.jax_scope import jax_scope

# A pointwise kernel is compiled for few points and for many, since each new size would compile again.
FEW_POINTS = 128
MANY_POINTS = 2_048
# One call gives at most about so many numbers, which bounds the memory.
MOST_RESULTS = 500_000
KEPT_KERNELS = 384

Shapes = tuple[tuple[int, ...], ...]


@lru_cache(maxsize=KEPT_KERNELS)
def kernel(function: Callable[..., Any], settings: tuple[Hashable, ...], shapes: Shapes) -> Callable[..., Any]:
    """`function(*settings, *arrays)` for float arrays of these shapes. Call the result inside `jax_scope`."""
    with jax_scope():
        return _lowered(partial(function, *settings), shapes).compile()


def lanes_for(results: int) -> tuple[int, int]:
    """Few points and many, for a function that gives so many numbers at each."""
    most = max(MOST_RESULTS // results, 1)
    return (FEW_POINTS, MANY_POINTS) if most >= MANY_POINTS else (min(most, FEW_POINTS),) * 2


def pointwise(
    function: Callable[..., Any],
    settings: tuple[Hashable, ...],
    points: Array,
    shared: Array,
    sizes: tuple[int, int] = (FEW_POINTS, MANY_POINTS),
) -> Array:
    """`function(*settings, point, shared)` for each of the points, which run along the first axis."""
    count = len(points)
    few, many = sizes
    lanes = few if count <= many // 2 else many
    compiled = _pointwise_kernel(function, settings, ((lanes, *points.shape[1:]), shared.shape))
    padded = np.empty((count + -count % lanes, *points.shape[1:]))
    padded[:count] = points
    padded[count:] = points[-1]
    with jax_scope():
        parts = [np.asarray(compiled(padded[first : first + lanes], shared)) for first in range(0, count, lanes)]
    parts[-1] = parts[-1][: count - len(padded) + lanes]
    return np.concatenate(parts)


@lru_cache(maxsize=KEPT_KERNELS)
def _pointwise_kernel(
    function: Callable[..., Any], settings: tuple[Hashable, ...], shapes: Shapes
) -> Callable[..., Any]:
    import jax

    at_point = partial(function, *settings)

    def in_turn(points: Any, shared: Any) -> Any:
        return jax.lax.map(lambda point: at_point(point, shared), points)

    with jax_scope():
        lowered = _lowered(jax.vmap(at_point, (0, None)), shapes)
        # A batched call of LAPACK waits for JAX's other threads, so two of them can wait for each other for ever.
        if "lapack" in lowered.as_text():
            lowered = _lowered(in_turn, shapes)
        return lowered.compile()


def _lowered(function: Callable[..., Any], shapes: Shapes) -> Any:
    import jax

    with jax.default_device("cpu"):
        return jax.jit(function).lower(*(jax.ShapeDtypeStruct(shape, float) for shape in shapes))
