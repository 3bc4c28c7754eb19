"""Checks on the arrays that users hand in."""

from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError, TracedError
from nlbeam.user_code import as_array


def real_array(value: Any, what: str, shape: tuple[int, ...] | None = None, remedy: str = "") -> Array:
    """A copy of `value` as finite floats. One number may stand for an array that holds only one."""
    try:
        # Numbers of other types, such as fractions, arrive as objects.
        array = as_array(value, what)
        array = array.astype(float, casting="unsafe" if array.dtype == object else "same_kind")
    except TracedError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{what} is {value!r:.60}. Give real numbers, in rows of equal length.") from None
    if shape is not None and array.shape != shape:
        if array.size != 1 or max(shape) != 1:
            raise ModelError(f"{what} has the shape {array.shape}, and needs {shape}. {remedy}")
        array = array.reshape(shape)
    if not np.isfinite(array).all():
        raise ModelError(f"{what} holds {array[~np.isfinite(array)][0]}. Give finite numbers.")
    return array


def frozen(array: Array) -> tuple[Any, ...]:
    """A vector or a matrix as tuples, which are immutable and compare by value."""
    return tuple(map(tuple, array.tolist())) if array.ndim == 2 else tuple(array.tolist())
