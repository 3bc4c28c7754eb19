"""A full description of nlbeam's own functions and values, as they are in memory.

It follows every global, closure and method that they name, so it changes when any of those is patched or reloaded.
"""

import os
import sys
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cached_property, partial
from hashlib import sha256
from importlib import import_module
from inspect import isdatadescriptor
from types import CodeType, FunctionType, GenericAlias, ModuleType, UnionType
from typing import Any

import numpy as np

PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(...))
METHODS = (FunctionType, staticmethod, classmethod, property, cached_property)
# These count by name, as the standard library does, since their versions are known.
LIBRARIES = {"jax", "jaxlib", "numpy", "scipy"}
STANDARD = os.path.dirname(os.__file__) + os.sep


class _Foreign(Exception):
    """The user's, or of a kind whose content cannot be listed."""


def described(value: Any) -> str | None:
    """The same text in every process, or None if `value` reaches anything that is foreign."""
    try:
        return ascii(_Walk().whole(value))
    except (_Foreign, RecursionError):
        return None


def _package(module: Any) -> str:
    return str(module).partition(".")[0]


def _is_standard(module: Any) -> bool:
    """A user's wave.py or string.py takes the place of the standard library's, so the name alone does not tell."""
    package = _package(module)
    file = getattr(sys.modules.get(package), "__file__", None)
    return package in sys.stdlib_module_names and (file is None or file.startswith(STANDARD))


def _is_library(module: Any) -> bool:
    return _package(module) in LIBRARIES or _is_standard(module)


class _Walk:
    def __init__(self) -> None:
        # Functions and classes are described once, and then go by their number.
        self._seen: dict[Any, int] = {}
        # A method waits until some code names it, so a class does not lead on to all that it does outside a kernel.
        self._named: set[str] = set()
        self._waiting: dict[tuple[int, str], Any] = {}

    def whole(self, item: Any) -> list[Any]:
        parts = [self.value(item)]
        while due := [place for place in self._waiting if place[1] in self._named or place[1].startswith("__")]:
            parts += [(place, self._member(self._waiting.pop(place))) for place in due]
        return parts

    def value(self, item: Any) -> Any:
        kind = type(item)
        if kind in PLAIN or isinstance(item, np.dtype):
            return item
        if (kind is np.ndarray or isinstance(item, np.generic)) and not item.dtype.hasobject:
            return str(item.dtype), item.shape, sha256(item.tobytes()).hexdigest()
        if kind in (tuple, list, dict):
            return kind.__name__, *map(self.value, item.items() if kind is dict else item)
        if kind in (set, frozenset):
            return kind.__name__, *map(self.value, sorted(item, key=repr))
        if kind in (GenericAlias, UnionType) or kind.__module__ == "typing":  # in an inner function's annotations
            return "annotation", repr(item)
        if kind is partial:
            return "partial", self.value((item.func, item.args, item.keywords))
        if kind is ModuleType and _is_library(item.__name__):
            return "module", item.__name__
        if kind is FunctionType and _package(item.__globals__.get("__name__")) == "nlbeam":
            return self._once(item, self._function)
        if isinstance(item, type) and _package(item.__module__) == "nlbeam":
            return self._once(item, self._class)
        if _package(kind.__module__) == "nlbeam":
            return self.value(kind), self._content(item)
        if kind.__module__ == "functools" and hasattr(item, "cache_info"):
            return "cached", self.value(item.__wrapped__)
        return _library_name(item)

    def _once(self, item: Any, describe: Any) -> Any:
        if item in self._seen:
            return "seen", self._seen[item]
        self._seen[item] = len(self._seen)
        return item.__qualname__, describe(item)

    def _content(self, item: Any) -> Any:
        if isinstance(item, Enum):
            return item.name, self.value(item.value)
        if isinstance(item, tuple):
            return self.value(tuple(item))
        if is_dataclass(item):
            named = {each.name: getattr(item, each.name) for each in fields(item)}
            return self.value(named | getattr(item, "__dict__", {}))
        raise _Foreign

    def _function(self, function: FunctionType) -> Any:
        names: set[str] = set()
        code, scope = self._code(function.__code__, names), function.__globals__
        reached = {name: scope[name] for name in sorted(names) if name in scope}
        # Those that it imports itself.
        reached |= {name: import_module(name) for name in sorted(names) if _package(name) == "nlbeam"}
        captured = [cell.cell_contents for cell in function.__closure__ or ()]
        held = self.value((function.__defaults__, function.__kwdefaults__, captured))
        return code, held, [(name, self._global(item, names)) for name, item in reached.items()]

    def _global(self, item: Any, names: set[str]) -> Any:
        """Of our own modules, only the attributes count that the code names."""
        if isinstance(item, ModuleType) and _package(item.__name__) == "nlbeam":
            return self.value({name: vars(item)[name] for name in sorted(names) if name in vars(item)})
        return self.value(item)

    def _code(self, code: CodeType, names: set[str]) -> Any:
        names.update(code.co_names)
        self._named.update(code.co_names, (each for each in code.co_consts if isinstance(each, str)))
        constants = [self._code(c, names) if isinstance(c, CodeType) else self.value(c) for c in code.co_consts]
        signature = code.co_argcount, code.co_kwonlyargcount, code.co_flags, code.co_varnames
        return signature, code.co_code, code.co_exceptiontable, code.co_names, constants

    def _class(self, kind: type) -> Any:
        members = {name: item for name, item in vars(kind).items() if _is_written(name, item)}
        self._waiting |= {(self._seen[kind], name): item for name, item in members.items() if isinstance(item, METHODS)}
        data = [(name, self._member(item)) for name, item in members.items() if not isinstance(item, METHODS)]
        return self.value(kind.__bases__), data

    def _member(self, item: Any) -> Any:
        if isinstance(item, staticmethod | classmethod):
            return type(item).__name__, self._member(item.__func__)
        if isinstance(item, property | cached_property):
            return "property", self.value(item.fget if isinstance(item, property) else item.func)
        if isinstance(item, FunctionType) and _is_standard(item.__globals__.get("__name__")):
            # A named tuple's methods, and the like. A decorator's wrapper leads on to what it wraps.
            return item.__qualname__, self.value(getattr(item, "__wrapped__", None))
        if isdatadescriptor(item) and _is_standard(type(item).__module__):
            return "field"
        return self.value(item)


def _is_written(name: str, item: Any) -> bool:
    """Whether a member of a class is more than Python's own records, and the methods that it generates."""
    if name.startswith("__"):
        return isinstance(item, FunctionType) and item.__code__.co_filename != "<string>"
    return name != "_abc_impl"


def _library_name(item: Any) -> tuple[str, str]:
    """Only if the name leads back to it, which that of a closure or a wrapper does not."""
    name = getattr(item, "__name__", "")
    if (owner := getattr(item, "__objclass__", None)) and vars(owner).get(name) is item:
        return str(_library_name(owner)), name
    module = getattr(item, "__module__", "numpy")  # an older NumPy's ufuncs have none
    if _is_library(module) and getattr(sys.modules.get(module), name, None) is item:
        return module, name
    raise _Foreign
