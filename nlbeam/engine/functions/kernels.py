"""Functions compiled by JAX for fixed shapes, and kept for as long as the process runs."""

from collections import deque
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from itertools import zip_longest
from math import sqrt
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.functions.jax_scope import jax_scope

# A pointwise kernel is compiled for one number of points, since each new one would compile again.
LANES = 256
CALLS_AHEAD = 8
KEPT_KERNELS = 384

Shapes = tuple[tuple[int, ...], ...]


def lanes_for(results: int) -> int:
    """The points of one call, for a function that gives so many numbers at each.

    More would waste arithmetic on the lanes that a small mesh leaves empty, and fewer would waste calls on a large one.
    """
    return max(int(4 * LANES / sqrt(results)), 1)


def pointwise(
    function: Callable[..., Any], settings: tuple[Hashable, ...], points: Array, shared: Array, lanes: int = LANES
) -> Array:
    """`function(*settings, point, shared)` for each of the points, which run along the first axis.

    If it gives a tuple, its parts are joined along their last axis. XLA would take several times as long for that.
    In the result's memory the points come last, and it is quickest if they do in that of `points` too.
    """
    count = len(points)
    points = points.T
    compiled = _pointwise_kernel(function, settings, ((*points.shape[:-1], lanes), shared.shape))
    with jax_scope():
        if count > lanes:
            found = _in_chunks(lambda first: compiled(points[..., first : first + lanes], shared), count, lanes)
        else:
            padded = np.empty((*points.shape[:-1], lanes))
            padded[..., :count] = points
            padded[..., count:] = points[..., -1:]
            found = _joined([np.asarray(part)[..., :count] for part in compiled(padded, shared)])
    return found.transpose(-1, *range(found.ndim - 1))


def _in_chunks(call: Callable[[int], Any], count: int, lanes: int) -> Array:
    """The last chunk overlaps the one before, so that it is full. JAX works on several while Python reads others."""
    firsts = [*range(0, count - lanes, lanes), count - lanes]
    running = deque(map(call, firsts[:CALLS_AHEAD]))
    found = np.empty((*_joined(running[0]).shape[:-1], count))
    for first, later in zip_longest(firsts, firsts[CALLS_AHEAD:]):
        if later:
            running.append(call(later))
        _joined(running.popleft(), found[..., first : first + lanes])
    return found


def _joined(parts: Sequence[Any], out: Array | None = None) -> Array:
    return np.concatenate(parts, axis=max(parts[0].ndim - 2, 0), out=out)


@lru_cache(maxsize=KEPT_KERNELS)
def _pointwise_kernel(
    function: Callable[..., Any], settings: tuple[Hashable, ...], shapes: Shapes
) -> Callable[..., Any]:
    import jax
    import jax.numpy as jnp

    def at_point(point: Any, shared: Any) -> tuple[Any, ...]:
        parts = function(*settings, point.T, shared)
        return parts if isinstance(parts, tuple) else (parts,)

    def in_turn(points: Any, shared: Any) -> list[Any]:
        parts = jax.lax.map(lambda point: at_point(point, shared), jnp.moveaxis(points, -1, 0))
        return [jnp.moveaxis(part, 0, -1) for part in parts]

    with jax_scope():
        lowered = _lowered(jax.vmap(at_point, (-1, None), -1), shapes)
        # A batched call of LAPACK waits for JAX's other threads, so two of them can wait for each other for ever.
        if "lapack" in lowered.as_text():
            lowered = _lowered(in_turn, shapes)
        return lowered.compile()


def _lowered(function: Callable[..., Any], shapes: Shapes) -> Any:
    import jax

    with jax.default_device("cpu"):
        return jax.jit(function).lower(*(jax.ShapeDtypeStruct(shape, float) for shape in shapes))
