"""The user's functions and values, which may be written with JAX. JAX is never imported for a user who has not."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.functions.jax_scope import jax_scope
from nlbeam.errors import traced_number


def call_user(function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    """The function's result, computed in double precision if it uses JAX."""
    if not sys.modules.get("jax"):
        result = function(*arguments, **keywords)
        if not sys.modules.get("jax"):
            return result
        # It has imported JAX itself, so that result may be in single precision.
    try:
        with jax_scope():
            return function(*arguments, **keywords)
    except _tracing_errors() as error:
        raise traced_number("A number that a function uses") from error


def as_array(value: Any, what: str) -> Array:
    """As `np.asarray`, with our own error for a traced number anywhere in `value`."""
    try:
        return np.asarray(value)
    except _tracing_errors():
        raise traced_number(what) from None


def plain(value: Any, what: str) -> Any:
    """A scalar of NumPy or JAX as Python's own, and an array of JAX as NumPy's. Anything else stays as it is."""
    if isinstance(value, getattr(sys.modules.get("jax"), "Array", ())):
        value = as_array(value, what)
    if isinstance(value, np.ndarray | np.number | np.bool_) and value.ndim == 0:
        return value.item()
    return value


def _tracing_errors() -> tuple[type[Exception], ...]:
    """What JAX raises when a traced number is asked for its value."""
    if not sys.modules.get("jax"):
        return ()
    from jax import errors

    return errors.ConcretizationTypeError, errors.TracerArrayConversionError, errors.TracerIntegerConversionError
