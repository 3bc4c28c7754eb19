"""Functions compiled by JAX for fixed shapes, and kept for as long as the process runs."""

from collections.abc import Callable, Hashable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.functions.jax_scope import jax_scope

# A pointwise kernel is compiled for one number of points, since each new one would compile again.
LANES = 256
# For about so many results, the arithmetic costs as much as the call.
RESULTS_PER_CALL = 5_000
# Fewer points than this leave the processor's vectors half empty, unless their results pass the second number.
FEWEST_LANES = 8
MOST_RESULTS = 200_000
KEPT_KERNELS = 384

Shapes = tuple[tuple[int, ...], ...]


@lru_cache(maxsize=KEPT_KERNELS)
def kernel(function: Callable[..., Any], settings: tuple[Hashable, ...], shapes: Shapes) -> Callable[..., Any]:
    """`function(*settings, *arrays)` for float arrays of these shapes. Call the result inside `jax_scope`."""
    with jax_scope():
        return _lowered(partial(function, *settings), shapes).compile()


def lanes_for(results: int) -> int:
    """The points of one call, for a function that gives so many numbers at each."""
    return max(min(RESULTS_PER_CALL // results, 2 * LANES), min(FEWEST_LANES, MOST_RESULTS // results), 1)


def pointwise(
    function: Callable[..., Any], settings: tuple[Hashable, ...], points: Array, shared: Array, lanes: int = LANES
) -> Array:
    """`function(*settings, point, shared)` for each of the points, which run along the first axis.

    If it gives a tuple, its parts are joined along their last axis. XLA would take several times as long for that.
    """
    count = len(points)
    compiled = _pointwise_kernel(function, settings, ((lanes, *points.shape[1:]), shared.shape))
    padded = np.empty((count + -count % lanes, *points.shape[1:]))
    padded[:count] = points
    padded[count:] = points[-1]
    with jax_scope():
        for first in range(0, count, lanes):
            parts = compiled(padded[first : first + lanes], shared)
            parts = [np.asarray(part)[: count - first] for part in (parts if isinstance(parts, tuple) else [parts])]
            if count <= lanes:
                return np.concatenate(parts, axis=-1)
            if not first:
                found = np.empty((count, *np.concatenate(parts, axis=-1).shape[1:]))
            np.concatenate(parts, axis=-1, out=found[first : first + lanes])
    return found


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
