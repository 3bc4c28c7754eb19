"""Quantities that vary along a member."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import Any, TypeAlias

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError, TracedError
from nlbeam.structure.checks import listed, number, put
from nlbeam.structure.laws import Law
from nlbeam.user_code import as_array, call_user, plain

# Places closer than this fraction of the member's length are the same place.
SAME_PLACE = 1e-12


def _store_columns(table: "Steps | Table", infinite: bool) -> None:
    kind = type(table).__name__
    at = tuple(number(s, f"A position of {kind}") for s in listed(table.at, f"{kind}.at"))
    values = listed(table.values, f"{kind}.values")
    if any(b <= a for a, b in pairwise(at)):
        raise ModelError(f"The positions of {kind} must increase, but they are {list(at)!r:.100}. Sort them.")
    put(table, "at", at)
    put(table, "values", tuple(number(v, f"A value of {kind}", infinite=infinite) for v in values))


@dataclass(frozen=True)
class Steps:
    """A piecewise constant profile, with one more value than breaks.

    Parameters
    ----------
    at : list of float
        The breaks, in ascending distance from the member's start.
    values : list of float
        The values before, between and after them.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(nb.Steps([0.5], [2, 1])), [nb.Clamp(0)], [nb.Moment(1, 1)])
    >>> round(nb.solve(beam, "linear").rotation(1), 6)
    0.75
    """

    at: tuple[float, ...]
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        _store_columns(self, infinite=True)
        if len(self.values) != len(self.at) + 1:
            raise ModelError(
                f"Steps has {len(self.at)} breaks and {len(self.values)} values. Give one more value than breaks."
            )


@dataclass(frozen=True)
class Table:
    """A piecewise linear profile through the points (at, values).

    Parameters
    ----------
    at : list of float
        Ascending distances from the member's start. They must cover the stretch where the profile acts.
    values : list of float
        The value at each.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Distributed(qy=nb.Table([0, 0.5, 1], [0, -2, 0]))])
    >>> round(nb.solve(beam, "linear").reaction(0).fy, 6)
    1.0
    """

    at: tuple[float, ...]
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        _store_columns(self, infinite=False)
        if len(self.values) != len(self.at) or len(self.at) < 2:
            raise ModelError(
                f"Table has {len(self.at)} positions and {len(self.values)} values. "
                "Give one value per position, and at least two."
            )


@dataclass(frozen=True)
class Combined:
    """A profile made of named others. A pair among them needs the member's length, so only `evaluate` can read it."""

    parts: tuple[tuple[str, "Profile"], ...]

    def on(self, s: Array, start: float, end: float) -> Array:
        raise NotImplementedError

    def __call__(self, s: Any) -> Any:
        if self._has_pair:
            raise ModelError("A pair (first, last) has no value at s until it lies on a member. Give it as a Table.")
        return self.on(np.asarray(s, float), 0.0, 1.0)

    @property
    def _has_pair(self) -> bool:
        return any(isinstance(part, tuple) or getattr(part, "_has_pair", False) for _, part in self.parts)


Profile: TypeAlias = float | tuple[float, float] | Steps | Table | Callable[[Any], Any]


def profile(value: Any, what: str, *, infinite: bool = False) -> Profile:
    """`value` checked, in the form that is stored."""
    if type(value) in (float, int):
        return number(value, what, infinite=infinite)
    if isinstance(value, Steps | Table):
        for entry in value.values:
            number(entry, what, infinite=infinite)
        return value
    if callable(value):
        return value
    value = plain(value, what)
    if isinstance(value, list | tuple | np.ndarray):
        if len(value) != 2:
            raise ModelError(f"{what} has {len(value)} values. Give a pair (first, last), or use Table or Steps.")
        return number(value[0], what), number(value[1], what)
    return number(value, what, infinite=infinite)


def positive_profile(value: Any, what: str, *, infinite: bool = False, zero: bool = False) -> Profile:
    """A profile that must be positive. A function is checked later, when it is sampled."""
    checked = profile(value, what, infinite=infinite)
    if isinstance(checked, float):
        least = checked
    else:
        least = min(checked if isinstance(checked, tuple) else getattr(checked, "values", ()), default=inf)
    if least < 0 or (least == 0 and not zero):
        raise ModelError(f"{what} has the value {least:g}. It must be {'zero or ' if zero else ''}positive.")
    return checked


def stiffness(value: Any, what: str, *, infinite: bool = False, zero: bool = False) -> Profile | Law:
    return value if isinstance(value, Law) else positive_profile(value, what, infinite=infinite, zero=zero)


def check_reach(value: object, start: float, end: float, length: float, what: str) -> None:
    """Refuse breaks outside the member, and a Table that leaves part of [start, end] undefined."""
    for key, part in value.parts if isinstance(value, Combined) else ():
        check_reach(part, start, end, length, f"{key} in {what}")
    if not isinstance(value, Steps | Table) or not value.at:
        return
    slack = SAME_PLACE * length
    first = value.at[0]
    last = value.at[-1]
    if first < -slack or last > length + slack:
        raise ModelError(
            f"{what} has the position {first if first < -slack else last:g}, outside the member. "
            f"Positions count from the member's start, and run from 0 to {length:g}."
        )
    if isinstance(value, Table) and (first > start + slack or last < end - slack):
        raise ModelError(
            f"The Table of {what} covers {first:g} to {last:g}, but is needed from {start:g} to {end:g}. "
            "Extend the table, or give a distributed load its start and end."
        )


def breaks(value: object) -> tuple[float, ...]:
    """Where a Steps or Table profile is not smooth, or one that is made of those."""
    if isinstance(value, Combined):
        return tuple(sorted({s for _, part in value.parts for s in breaks(part)}))
    return value.at if isinstance(value, Steps | Table) else ()


def end_values(value: Profile, a: float, b: float, start: float, end: float) -> tuple[float, float]:
    """The values at both ends of a stretch [a, b] that has no break. A pair runs from `start` to `end`."""
    if isinstance(value, float):
        return value, value
    if isinstance(value, Steps):
        level = value.values[bisect_right(value.at, (a + b) / 2)]
        return level, level
    if isinstance(value, Table):
        i = min(max(bisect_right(value.at, (a + b) / 2), 1), len(value.at) - 1)
        start = value.at[i - 1]
        end = value.at[i]
        value = (value.values[i - 1], value.values[i])
    assert isinstance(value, tuple)
    slope = (value[1] - value[0]) / (end - start)
    return value[0] + slope * (a - start), value[1] - slope * (end - b)


def end_values_between(value: Profile, cuts: Array, start: float, end: float) -> Array:
    """`end_values` (stretch, 2) for all the stretches between `cuts` at once."""
    if isinstance(value, float):
        return np.full((len(cuts) - 1, 2), value)
    middles = (cuts[:-1] + cuts[1:]) / 2
    if isinstance(value, Steps):
        return evaluate(value, middles, start, end)[:, None].repeat(2, axis=1)
    at = np.array(value.at if isinstance(value, Table) else (start, end))
    values = np.array(value.values if isinstance(value, Table) else value)
    piece = np.searchsorted(at[1:-1], middles, side="right")
    slopes = (np.diff(values) / np.diff(at))[piece]
    first = values[piece] + slopes * (cuts[:-1] - at[piece])
    last = values[piece + 1] - slopes * (at[piece + 1] - cuts[1:])
    return np.stack([first, last], axis=1)


def evaluate(value: Profile, s: Array, start: float, end: float, what: str = "A profile") -> Array:
    """The profile at the positions `s`. A pair runs from `start` to `end`."""
    s = np.asarray(s, float)
    if isinstance(value, float | int):
        return np.full(s.shape, float(value))
    if isinstance(value, tuple):
        return value[0] + (value[1] - value[0]) * (s - start) / (end - start)
    if isinstance(value, Steps):
        return np.asarray(value.values)[np.searchsorted(value.at, s, side="right")]
    if isinstance(value, Table):
        return np.interp(s, value.at, value.values)
    if isinstance(value, Combined):
        return value.on(s, start, end)
    return _call(value, s.ravel(), what).reshape(s.shape)


def _call(function: Callable[[Any], Any], s: Array, what: str) -> Array:
    with np.errstate(all="ignore"):
        try:
            values = as_array(call_user(function, s.copy()), what)
            if values.shape != s.shape:
                values = np.broadcast_to(values, s.shape)
        except Exception:  # written for one number at a time, with `math` or `if`
            try:
                values = as_array([call_user(function, x) for x in s.tolist()], what)
            except TracedError:
                raise
            except Exception as error:
                raise ModelError(f"{what} is a function that fails: {error!r}. Make it a function of s.") from error
    if values.shape != s.shape or values.dtype.kind not in "biuf":
        raise ModelError(f"{what} is a function that does not return one real number per position. Make it do so.")
    if not np.isfinite(values).all():
        bad = ~np.isfinite(values)
        raise ModelError(f"{what} is {values[bad][0]} at s = {s[bad][0]:g}. Make the function finite there.")
    return values.astype(float)
