"""Work on a user's function, shared among the cases of one analysis whose functions are provably the same.

`build` makes a new function for every case, and mostly with the same numbers. JAX takes longer to trace one than the
case takes to solve. So a function that can reach nothing but numbers counts by its code and by those numbers.
Any other function is never shared, and nothing outlives the analysis.
"""

import dis
import math
import sys
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from nlbeam.structure.laws import At

# All that such a function may take from NumPy, jax.numpy or math, and from the state that a load sees.
ATTRIBUTES = {name for name, value in vars(np).items() if isinstance(value, np.ufunc)}
ATTRIBUTES |= {"pi", "e", "inf", "where", "clip", "interp", "array", "sum", "dot", "z", "uz", *At._fields}
BUILTINS = (abs, min, max, sum)
# Bounds the memory.
MOST_SHARED = 1_000

Made = TypeVar("Made")
_made: ContextVar[dict[Hashable, Any] | None] = ContextVar("made", default=None)


class _Opaque(Exception):
    """A function may read something that its contents do not show."""


@contextmanager
def sharing_functions() -> Iterator[None]:
    token = _made.set({})
    try:
        yield
    finally:
        _made.reset(token)


def shared(make: Callable[[], Made], function: Any, *settings: Hashable) -> Made:
    """What `make` gives, which must follow from the function and the settings alone."""
    if (made := _made.get()) is None:
        return make()
    try:
        key = _contents(function, ()), settings
    except _Opaque:
        return make()
    if key not in made:
        if len(made) == MOST_SHARED:
            made.clear()
        made[key] = make()
    return cast(Made, made[key])


def _contents(value: Any, callers: tuple[FunctionType, ...]) -> Hashable:
    kind = type(value)
    if kind in (float, int, bool, type(None), np.float64, np.int64):
        return kind.__name__, repr(value)
    if kind is np.ndarray and value.dtype.kind in "fib":
        return value.dtype, value.shape, value.tobytes()
    if kind in (tuple, list):
        return kind.__name__, tuple(_contents(item, callers) for item in value)
    if any(value is each for each in (np, math, sys.modules.get("jax.numpy"), *BUILTINS)):
        return cast(Hashable, value)
    if kind is not FunctionType or value in callers or vars(value) or value.__kwdefaults__:
        raise _Opaque
    try:
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        names = _global_names(value.__code__)
        found = [(value.__globals__ if name in value.__globals__ else value.__builtins__)[name] for name in names]
    except (ValueError, KeyError):  # a name that has no value yet
        raise _Opaque from None
    return value.__code__, _contents([cells, found, value.__defaults__], (*callers, value))


@lru_cache(maxsize=64)
def _global_names(code: CodeType) -> list[str]:
    """Those that the code reads, or any function inside it."""
    names = [name for inner in code.co_consts if isinstance(inner, CodeType) for name in _global_names(inner)]
    for step in dis.get_instructions(code):
        if step.opname == "LOAD_GLOBAL":
            names.append(step.argval)
        elif step.opcode in dis.hasname and not (step.opname.startswith("LOAD_") and step.argval in ATTRIBUTES):
            raise _Opaque
    return names
