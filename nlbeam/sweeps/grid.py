"""The cases of a sweep: the product of its parameters' values, numbered with the last one running fastest."""

from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass
from itertools import islice
from math import prod
from typing import Any

import numpy as np

from nlbeam import limits
from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.user_code import as_array, plain


@dataclass(frozen=True)
class Grid:
    axes: dict[str, list[Any]]

    @staticmethod
    def checked(grid: Any) -> "Grid":
        if not isinstance(grid, Mapping) or not grid or not all(isinstance(name, str) for name in grid):
            raise ModelError(f"grid is {grid!r:.60}. Give a dict from names to values, such as {{'P': [1, 2, 3]}}.")
        # Before the values are listed, which a huge range would not survive.
        known = {name: _length(name, values) for name, values in grid.items()}
        check_size(size := prod(filter(None, known.values())))
        axes = {}
        for name, values in grid.items():
            if known[name] is None:
                axes[name] = _values(name, islice(values, limits.SWEEP_CASES // size + 1))
                check_size(size := size * len(axes[name]), or_more=True)
        return Grid({name: axes.get(name) or _values(name, values) for name, values in grid.items()})

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def size(self) -> int:
        return prod(self.shape)

    def cases(self, numbers: range | Array) -> list[dict[str, Any]]:
        indices = np.unravel_index(np.asarray(numbers), self.shape)
        columns = ([axis[i] for i in index.tolist()] for axis, index in zip(self.axes.values(), indices, strict=True))
        return [dict(zip(self.axes, values, strict=True)) for values in zip(*columns, strict=True)]

    def describe(self, number: int) -> str:
        (case,) = self.cases(range(number, number + 1))
        return ", ".join(f"{name} = {value!r:.40}" for name, value in case.items())


def coordinates(cases: list[dict[str, Any]]) -> Array:
    """Places (case, parameter), over which the solutions are likely to vary smoothly."""
    return np.column_stack([_coordinate([case[name] for case in cases]) for name in cases[0]])


def _coordinate(values: list[Any]) -> Array:
    """Numbers or their logarithms, whichever lie more evenly. Other values are only counted."""
    if not all(isinstance(value, int | float) and abs(value) < 1e300 for value in values):
        numbers: dict[int, int] = {}
        return np.array([numbers.setdefault(id(value), len(numbers)) for value in values], float)
    distinct, index = np.unique(np.array(values, float), return_inverse=True)
    if len(distinct) < 3:
        return index.astype(float)
    choices = [distinct, np.log(np.abs(distinct))] if distinct[0] > 0 or distinct[-1] < 0 else [distinct]
    return min(choices, key=lambda x: np.abs(np.diff(x)).max() / (np.ptp(x) or 1.0))[index]


def check_size(cases: int, *, or_more: bool = False) -> None:
    if cases > limits.SWEEP_CASES:
        count = f"{cases:,} cases" if cases < 10**18 and not or_more else f"over {limits.SWEEP_CASES:,} cases"
        raise ModelError(f"The grid has {count}. Split it into sweeps of at most {limits.SWEEP_CASES:,}.")


def _is_single(values: Any) -> bool:
    return isinstance(values, str) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0


def _length(name: str, values: Any) -> int | None:
    """The number of values, if it can be known without listing them."""
    if isinstance(values, set | frozenset | Mapping) or getattr(values, "ndim", 1) > 1:
        raise ModelError(f"The values of {name!r} in the grid are not a sequence. Give a list or a flat array.")
    if _is_single(values):
        return 1
    try:
        length = len(values) if isinstance(values, Sized) else None
    except OverflowError:  # more than len can count
        return 2**63
    if length == 0:
        raise _no_values(name)
    return length


def _no_values(name: str) -> ModelError:
    return ModelError(f"The grid has no values for {name!r}. Give at least one.")


def _values(name: str, values: Any) -> list[Any]:
    what = f"A value of {name!r} in the grid"
    if hasattr(values, "__array__"):
        values = as_array(values, what).tolist()
    listed = [values] if _is_single(values) else values
    if not (listed := [_plain_value(value, what) for value in listed]):
        raise _no_values(name)
    return listed


def _plain_value(value: Any, what: str) -> Any:
    if type(value) in (float, int):
        return value
    return value.item() if isinstance(value, np.generic) else plain(value, what)
