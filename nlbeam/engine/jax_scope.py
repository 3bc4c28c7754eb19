"""The settings under which nlbeam calls JAX. The user's own hold everywhere else, and have no effect here."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import cache
from typing import Any

import numpy as np

from nlbeam.arrays import Array

# Pointwise kernels are compiled for these numbers of points alone, since each new size would compile again.
FEW_POINTS, MANY_POINTS = 128, 2_048


@cache
def _settings() -> list[tuple[Any, Any]]:
    import jax

    return [
        (jax.enable_x64, True),
        (jax.numpy_rank_promotion, "allow"),
        (jax.numpy_dtype_promotion, "standard"),
        # Newton's method tries states that overflow, and then steps back.
        (jax.debug_nans, False),
        (jax.debug_infs, False),
        (jax.transfer_guard_host_to_device, "allow"),
        (jax.transfer_guard_device_to_host, "allow"),
    ]


def jax_scope() -> ExitStack:
    """Call it only in a `with` statement. A setting that holds already is left alone, which saves time."""
    import jax

    stack = ExitStack()
    for setting, value in _settings():
        if setting.value not in (value, None):
            stack.enter_context(setting(value))
    if jax.config.jax_disable_jit:  # type: ignore[attr-defined]
        stack.enter_context(jax.disable_jit(False))
    return stack


def pointwise(kernel: Callable[..., Any], points: Array, shared: Sequence[Any] = ()) -> Array:
    """`kernel(points, *shared)` for any number of points, which run along the first axis."""
    count = len(points)
    lanes = FEW_POINTS if count <= 4 * FEW_POINTS else MANY_POINTS
    padded = np.concatenate([points, np.broadcast_to(points[-1], (-count % lanes, *points.shape[1:]))])
    with jax_scope():
        running = [kernel(padded[first : first + lanes], *shared) for first in range(0, count, lanes)]
        return np.concatenate([np.asarray(part) for part in running])[:count]
