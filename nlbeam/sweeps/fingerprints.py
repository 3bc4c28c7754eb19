"""Digests of structures and requests that stay the same from one run to the next.

Equal digests let a store be trusted. Unequal ones only cost the time of solving again, so in doubt they differ.
"""

import re
import site
import sysconfig
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields, is_dataclass, replace
from functools import cache, cached_property, partial
from hashlib import sha256
from pathlib import PurePath
from sys import modules
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any
from uuid import uuid4

import numpy as np

from nlbeam.engine.functions.tracing import traced
from nlbeam.models.model import FREEDOMS
from nlbeam.network.spatial.functions import LoadInSpace
from nlbeam.structure.across import across_names
from nlbeam.structure.laws import At, Dependent, Law, OfNumbers
from nlbeam.structure.loads import Distributed, Temperature
from nlbeam.structure.members import Bar, Hinge, Member
from nlbeam.structure.profiles import evaluate
from nlbeam.structure.resolve import resolve
from nlbeam.structure.section import Section
from nlbeam.structure.structures import Frame, Structure, geometry_of, in_space
from nlbeam.sweeps.job import Job, OwnCase

PLAIN = {float, int, str, bool, type(None)}


def digest(data: str | bytes) -> str:
    return sha256(data.encode(errors="backslashreplace") if isinstance(data, str) else data).hexdigest()


def is_ours(kind: type) -> bool:
    return kind.__module__.startswith("nlbeam.")


def structure_digest(structure: Any) -> str:
    """Of what `build` returned. A function of s counts by its values on the stretch where it acts."""
    try:
        return digest(structure.text() if isinstance(structure, OwnCase) else _Structure(structure).text(structure))
    except Exception:  # such as a profile that fails
        return uuid4().hex


def failure_digest(error: Exception) -> str:
    return digest(f"{type(error).__name__}: {error}")


def request_digest(job: Job) -> str:
    """Of all but `build`. A function counts by its code and all that it can reach, and a model by its numbers too."""
    request = replace(job, build=type(None), outputs=dict(sorted(job.outputs.items())))
    try:
        return digest(_Code().text([request, job.model._numbers.tolist() or None]))
    except Exception:  # such as objects nested too deep to follow
        return uuid4().hex


@cache
def _defaults(kind: type) -> list[tuple[str, Any]]:
    """Our own defaults never change, so a field that has one is left out. A later version may then add fields."""
    found = {each.name: each.default if is_ours(kind) else MISSING for each in fields(kind)}
    found |= {name: getattr(kind, name) for name in across_names(kind)}
    made = {each.name: each.default_factory for each in fields(kind) if is_ours(kind)}
    return sorted((found | {name: make() for name, make in made.items() if make is not MISSING}).items())


class Writer:
    """Data as text. A subclass says what stands for functions and other objects."""

    def text(self, value: Any) -> str:
        if type(value) in PLAIN:
            return repr(value).removesuffix(".0")
        if isinstance(value, tuple | list):
            return f"[{', '.join(map(self.text, value))}]"
        if is_dataclass(value) and is_ours(type(value)):
            return self.record(value)
        if isinstance(value, np.generic | np.ndarray):
            return self.text(value.tolist())
        if isinstance(value, Mapping):
            return f"{{{', '.join(f'{self.text(key)}: {self.text(item)}' for key, item in value.items())}}}"
        if isinstance(value, set | frozenset):
            return f"{{{', '.join(sorted(map(self.text, value)))}}}"
        return f"Path({value.as_posix()!r})" if isinstance(value, PurePath) else self.other(value)

    def record(self, value: Any) -> str:
        parts = []
        idle = self.idle(value)
        for name, default in _defaults(type(value)):  # type: ignore[arg-type]
            item = getattr(value, name, None)
            if name not in idle and (type(item) is not type(default) or item != default):
                parts.append(f"{name}={self.text(item)}")
        return f"{type(value).__name__}({', '.join(parts)})"

    def idle(self, value: Any) -> tuple[str, ...]:
        """The fields that cannot change a result."""
        return ()

    def other(self, value: Any) -> str:
        raise NotImplementedError


def _program(function: Any, arguments: int) -> str:
    """A law counts by the operations that it performs now, and by every number in them."""
    program, numbers = traced(function, [()] * arguments, "a law")
    return digest(program.text().encode() + numbers.tobytes())


def _curve_values(curve: Any, index: int) -> Any:
    return resolve(lambda t: curve(t)[index], 0.0, 1.0, "A curve").series


class _Structure(Writer):
    def __init__(self, structure: Any) -> None:
        self.structure = structure
        self.within = list[Any]()
        self.profiles: dict[tuple[int, float, float], str] = {}

    def record(self, value: Any) -> str:
        return self._record(value) + " mended" * self._was_wrong(value)

    def _was_wrong(self, part: Any) -> bool:
        """Whether an earlier release could give wrong numbers for it, so that its stores must be solved again."""
        if not isinstance(part, Dependent):
            return isinstance(part, Hinge)
        members = geometry_of(self.structure).members.values()
        return any(getattr(member, "imperfection", None) is not None for member in members)

    def _record(self, value: Any) -> str:
        if isinstance(value, Law):
            return f"Law({_program(value.f, 1 + value._takes_s)}, {value.inverse})"
        if isinstance(value, Dependent) and in_space(self.structure):
            load = LoadInSpace(value, "load")
            return f"Dependent({digest(load.program.text().encode() + load.numbers.tobytes())})"
        if isinstance(value, Dependent):
            function = OfNumbers(value.f)
            steady = _program(function, len(At._fields))
            return f"Dependent({_program(function, len(At._fields) + FREEDOMS) if function.reads_dot else steady})"
        self.within.append(value)
        text = super().record(value)
        self.within.pop()
        return text

    def idle(self, value: Any) -> tuple[str, ...]:
        return across_names(Section) if isinstance(value, Section) and not in_space(self.structure) else ()

    def other(self, value: Any) -> str:
        owner = self.within[-1] if self.within else None
        if isinstance(owner, Member) and value is owner.curve:
            coordinates = range(3 if in_space(self.structure) else 2)
            return f"curve({', '.join(digest(_curve_values(value, i).tobytes()) for i in coordinates)})"
        if callable(value) and owner is not None and self._is_part(owner):
            return f"function({', '.join(self._profile(value, *stretch) for stretch in self._stretches())})"
        return self.record(value) if is_dataclass(value) and self._is_part(value) else _Code().text(value)

    @staticmethod
    def _is_part(value: Any) -> bool:
        return any(map(is_ours, type(value).__mro__))

    def _stretches(self) -> list[tuple[float, float]]:
        whole = self.structure
        for part in self.within:
            if isinstance(part, Distributed | Temperature) and isinstance(whole, Structure):
                return [stretch[1:] for stretch in geometry_of(whole).loaded(part)]
            if isinstance(part, Member | Bar) and isinstance(whole, Frame):
                return [(0.0, geometry_of(whole).axes[self._names[id(part)]].length)]
            if hasattr(part, "_reach"):  # a load on a girder
                return [part._reach(whole.length)]
        return [(0.0, whole.length)]

    @cached_property
    def _names(self) -> dict[int, str]:
        return {id(member): name for name, member in self.structure.members.items()}

    def _profile(self, function: Any, start: float, end: float) -> str:
        """Its values where a fit like the solver's needs them, which also places every jump to round-off."""
        key = id(function), start, end
        if key not in self.profiles:
            edges = resolve(function, start, end, "A profile").edges
            s = edges[:-1, None] + np.diff(edges)[:, None] * np.linspace(0.01, 0.99, 33)
            self.profiles[key] = digest(np.append(edges, evaluate(function, s, start, end)).tobytes())
        return self.profiles[key]


class _Code(Writer):
    def __init__(self) -> None:
        # Holding each object keeps its id from being used again.
        self.seen: dict[int, Any] = {}

    def text(self, value: Any) -> str:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return f"array({value.shape}, {value.dtype}, {digest(value.tobytes())})"
        return super().text(value)

    def other(self, value: Any) -> str:
        if id(value) in self.seen:
            return "again"
        self.seen[id(value)] = value
        return digest(self.text(list(self._parts(value))))

    def _parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, CodeType):
            yield from (value.co_code.hex(), value.co_consts, value.co_names)
        elif isinstance(value, FunctionType):
            yield from (value.__defaults__, value.__kwdefaults__, _referred(value))
            yield value.__qualname__ if _is_installed(value.__module__) else (value.__code__, vars(value))
        elif isinstance(value, partial):
            yield from (value.func, value.args, value.keywords)
        elif isinstance(value, MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, property | staticmethod | classmethod):
            yield value.fget if isinstance(value, property) else value.__func__
        elif isinstance(value, ModuleType):
            yield value.__name__
        elif isinstance(value, type):
            yield value.__name__
            for base in (base for base in value.__mro__ if not _is_installed(base.__module__)):
                yield {key: item for key, item in vars(base).items() if key[:2] != "__" or callable(item)}
        elif hasattr(value, "__array__"):
            yield np.asarray(value)
        else:
            slots = [name for base in type(value).__mro__ for name in vars(base).get("__slots__", ())]
            state = getattr(value, "__dict__", {}) | {name: getattr(value, name, None) for name in slots}
            yield from (type(value), state or re.sub(r" at 0x\w+", "", repr(value)))


def _referred(function: FunctionType) -> list[Any]:
    """The variables that a function can read, also through the user's own modules."""
    found = []
    for cell in function.__closure__ or ():
        try:
            found.append(cell.cell_contents)
        except ValueError:
            continue
    if _is_installed(function.__module__):
        return found
    names = sorted(set(_names(function.__code__)))
    found += [function.__globals__[name] for name in names if name in function.__globals__]
    opened = set()
    for value in found:  # which grows meanwhile
        if isinstance(value, ModuleType) and not _is_installed(value.__name__) and value not in opened:
            opened.add(value)
            found += [vars(value)[name] for name in names if name in vars(value)]
    return found


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


@cache
def _libraries() -> tuple[str, ...]:
    return sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()


def _is_installed(name: str | None) -> bool:
    """Whether a module is a library's, whose code and caches say nothing of the user's study."""
    if name in ("__main__", None):
        return False
    file = getattr(modules.get(str(name)), "__file__", None) or ""
    return str(name).partition(".")[0] in ("nlbeam", "builtins") or file.startswith(_libraries())
