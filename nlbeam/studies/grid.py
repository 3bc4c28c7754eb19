"""The cases of a sweep: the product of its parameters' values, numbered with the last one running fastest."""

from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass
from itertools import islice
from math import prod
from typing import Any

import numpy as np

from nlbeam import limits
from nlbeam.arrays import Array
from nlbeam.errors import ModelError


@dataclass(frozen=True)
class Grid:
    axes: dict[str, list[Any]]

    @staticmethod
    def checked(grid: Any) -> "Grid":
        if not isinstance(grid, Mapping) or not grid or not all(isinstance(name, str) for name in grid):
            raise ModelError(f"grid is {grid!r:.60}. Give a dict from names to values, such as {{'P': [1, 2, 3]}}.")
        # Before the values are listed, which a huge range would not survive.
        _check_size(prod(len(v) for v in grid.values() if isinstance(v, Sized) and not _is_single(v)))
        made = Grid({name: _values(name, values) for name, values in grid.items()})
        _check_size(made.size)
        return made

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def size(self) -> int:
        return prod(self.shape)

    def cases(self, numbers: range) -> Iterator[dict[str, Any]]:
        indices = np.unravel_index(np.arange(numbers.start, numbers.stop), self.shape)
        columns = ([axis[i] for i in index.tolist()] for axis, index in zip(self.axes.values(), indices, strict=True))
        return (dict(zip(self.axes, values, strict=True)) for values in zip(*columns, strict=True))

    def describe(self, number: int) -> str:
        case = next(self.cases(range(number, number + 1)))
        return ", ".join(f"{name} = {value!r:.40}" for name, value in case.items())

    def coordinates(self) -> dict[str, Array]:
        return {name: _coordinate(values) for name, values in self.axes.items()}


def _check_size(cases: int) -> None:
    if cases > limits.SWEEP_CASES:
        raise ModelError(f"The grid has {cases:,} cases. Split it into sweeps of at most {limits.SWEEP_CASES:,}.")


def _is_single(values: Any) -> bool:
    return isinstance(values, str) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0


def _values(name: str, values: Any) -> list[Any]:
    if isinstance(values, set | frozenset | Mapping) or getattr(values, "ndim", 1) > 1:
        raise ModelError(f"The values of {name!r} in the grid are not a sequence. Give a list or a flat array.")
    if hasattr(values, "__array__"):
        values = np.asarray(values).tolist()
    listed = [values] if _is_single(values) else list(islice(values, limits.SWEEP_CASES + 1))
    if not listed:
        raise ModelError(f"The grid has no values for {name!r}. Give at least one.")
    return [value.item() if isinstance(value, np.generic) else value for value in listed]


def _coordinate(values: list[Any]) -> Array:
    if all(isinstance(value, int | float) for value in values) or all(isinstance(value, str) for value in values):
        return np.array(values)
    return np.fromiter(values, object, len(values))
