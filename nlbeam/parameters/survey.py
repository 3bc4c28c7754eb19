"""All the numbers of `build(p)` at many values of p, in which a narrow feature shows.

Posing a structure takes far longer than describing it, so the numbers are read from the description. A function counts
by its values at a few arguments.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, is_dataclass
from functools import cache, partial
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np

from nlbeam.analysis.builder import Build
from nlbeam.arrays import Array
from nlbeam.structure.laws import Dependent, Law
from nlbeam.structure.structures import geometry_of
from nlbeam.user_code import call_user

# The values over a whole range. They lie closer than a thousandth of it.
SURVEYED = 1_010
# Functions of s are read at these shares of the longest member, and laws at these deformations.
SHARES = np.linspace(0.03, 0.94, 12)
DEFORMATIONS = np.outer([1, -1], 10.0 ** np.arange(-4, 2)).ravel()


class Survey:
    """From `start` to `stop`, which is this `share` of the whole range."""

    def __init__(self, build: Build, start: float, stop: float, share: float) -> None:
        self.values = np.linspace(start, stop, int(SURVEYED * share) + 4)
        places = SHARES * max(axis.length for axis in geometry_of(build(start)).axes.values())
        with np.errstate(all="ignore"):
            rows = call_user(lambda: [_numbers_at(build, p, places) for p in self.values.tolist()])
        table = np.zeros((len(rows), max(map(len, rows))))
        for line, row in zip(table, rows, strict=True):
            line[: len(row)] = row
        table[~np.isfinite(table)] = 0
        self.table = table[:, (table != table[0]).any(axis=0)]

    def __call__(self, values: Array) -> Array:
        """(value, number): those that vary, from cubics through the table."""
        count = len(self.values)
        position = ((values - self.values[0]) / (self.values[-1] - self.values[0]) * (count - 1)).clip(0, count - 1)
        first = (position.astype(int) - 1).clip(0, count - 4)
        weights = (position - first)[:, None] ** np.arange(4) @ np.linalg.inv(
            np.vander(np.arange(4.0), increasing=True)
        )
        return np.einsum("vk,vkn->vn", weights, self.table[first[:, None] + np.arange(4)])


def _numbers_at(build: Build, p: float, places: Array) -> list[float]:
    numbers: list[float] = []
    try:
        _collect([build(p)], places, numbers)
    except Exception:  # that shows as a feature too, and the path will say why
        return []
    return numbers


def _collect(items: Iterable[Any], places: Array, numbers: list[float]) -> None:
    for item in items:
        kind: Any = type(item)
        if kind is float:
            numbers.append(item)
        elif parts_of := _parts_of(kind):
            _collect(parts_of(item), places, numbers)
        elif callable(item):
            numbers += _sampled(item, places)
        elif kind is Law:
            numbers += _sampled(item.f, *(DEFORMATIONS, places)[: 1 + item._takes_s])
        elif kind is Dependent:
            numbers += _sampled(partial(_at_anywhere, item.f), DEFORMATIONS, places)


@cache
def _parts_of(kind: type) -> Callable[[Any], Iterable[Any]] | None:
    """For the containers of this type, and for our own descriptions."""
    if issubclass(kind, tuple | list):
        return iter
    if issubclass(kind, Mapping):
        return methodcaller("values")
    ours = any(each.__module__.startswith("nlbeam.structure") for each in kind.__mro__)
    if ours and is_dataclass(kind) and kind not in (Law, Dependent):
        # The class is there so that one name gives a tuple too.
        return attrgetter("__class__.__name__", *(each.name for each in fields(kind)))
    return None


def _at_anywhere(function: Callable[..., Any], deformation: Any, s: Any) -> Any:
    return function(_Anywhere(deformation, s))


def _sampled(function: Callable[..., Any], *arguments: Array) -> list[float]:
    try:
        return np.asarray(function(*(each.copy() for each in arguments)), float).ravel().tolist()
    except Exception:  # written for one number at a time
        found = []
        for some in zip(*(each[::4].tolist() for each in arguments), strict=True):
            try:
                found += np.asarray(function(*some), float).ravel().tolist()
            except Exception:  # outside its domain
                found.append(0.0)
        return found


class _Anywhere:
    """Stands for `at`, with one deformation as every displacement, rotation and rate."""

    def __init__(self, deformation: Any, s: Any) -> None:
        self._deformation = deformation
        self.s = self.x = s
        self.dot = self
        self.axes = np.eye(3)
        self.tangent = self.axes[0]

    def __getattr__(self, name: str) -> Any:
        return self._deformation
