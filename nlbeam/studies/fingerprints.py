"""Descriptions of a sweep's inputs that stay the same from one run to the next."""

import sys
from dataclasses import fields, is_dataclass
from functools import partial
from hashlib import sha256
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

# Compiled code can be compared only under the same Python.
PYTHON = f"{sys.implementation.name} {sys.version_info.major}.{sys.version_info.minor}"
DEPTH = 8


def describe(value: Any, *, code: bool, depth: int = DEPTH) -> str:
    """Numbers, text and dataclasses in full. Without `code`, all functions look alike."""
    inner = partial(describe, code=code, depth=depth - 1)
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if value is None or isinstance(value, str | bool):
        return repr(value)
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0")
    if depth == 0 or isinstance(value, PurePath):
        return "..."
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(inner, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{inner(key)}: {inner(item)}' for key, item in value.items())}}}"
    if isinstance(value, frozenset | set):
        return f"{{{', '.join(sorted(map(inner, value)))}}}"
    if isinstance(value, type):
        return value.__name__
    if is_dataclass(value):
        return f"{type(value).__name__}({', '.join(inner(getattr(value, each.name)) for each in fields(value))})"
    if isinstance(value, partial | FunctionType | MethodType | CodeType):
        return f"function {sha256(inner(_parts(value)).encode()).hexdigest()[:16]}" if code else "function"
    return "function" if callable(value) and not code else _other(value)


def _other(value: Any) -> str:
    text = repr(value)
    return type(value).__name__ if " at 0x" in text else text


def _parts(value: Any) -> tuple[Any, ...]:
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, CodeType):
        return value.co_code.hex(), value.co_consts, value.co_names
    # Of what a function refers to, lists and the like are left out: they may only be keeping a log.
    cells = [_contents(cell) for cell in value.__closure__ or ()]
    referred = [*cells, *(value.__globals__.get(name) for name in value.__code__.co_names)]
    return (
        value.__code__,
        value.__defaults__,
        value.__kwdefaults__,
        [each for each in referred if _is_fixed(each, value)],
    )


def _contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _is_fixed(value: Any, user: FunctionType) -> bool:
    if isinstance(value, FunctionType):
        return value is not user and value.__module__ == user.__module__
    frozen = is_dataclass(value) and value.__dataclass_params__.frozen  # type: ignore[union-attr]
    return frozen or isinstance(value, int | float | str | tuple | np.generic | partial)
