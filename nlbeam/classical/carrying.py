"""Profiles carried from one stretch of a member to another: mirrored, cut short or scaled."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.structure.profiles import SAME_PLACE, Combined, Profile, Steps, Table, evaluate

Stretch = tuple[float, float]


class Carry(NamedTuple):
    """Takes positions on the stretch `source` to the stretch `target`. A source that runs backward is mirrored."""

    source: Stretch
    target: Stretch

    def position(self, s: Any) -> Any:
        (p, q), (a, b) = self
        share = (s - p) / (q - p)
        return a * (1 - share) + b * share

    def inverse(self) -> "Carry":
        return Carry(self.target, self.source)

    def within(self, start: float, end: float) -> "Carry | None":
        """The part that carries from between these positions, if there is one."""
        low = max(start, min(self.source))
        high = min(end, max(self.source))
        if high - low <= 4 * SAME_PLACE * max(self.source):
            return None
        p, q = (low, high) if self.source[0] < self.source[1] else (high, low)
        return Carry((p, q), (self.position(p), self.position(q)))

    def profile(self, value: Profile, reach: Stretch, factor: float = 1.0) -> Profile:
        """`factor` times the profile, on the target. On the source's member, a pair runs over `reach`."""
        if isinstance(value, float):
            return factor * value + 0.0
        if isinstance(value, Combined):  # its parts first, since a pair among them runs over `reach`
            parts = tuple((key, self.profile(part, reach)) for key, part in value.parts)
            return Carried(replace(value, parts=parts), Carry(self.target, self.target), factor)
        if callable(value):
            return Carried(value, self.inverse(), factor)
        a, b = self.target
        back = self.inverse()
        slack = SAME_PLACE * b
        inner = sorted(s for s in map(self.position, getattr(value, "at", ())) if a + slack < s < b - slack)
        at = np.array([a, *inner, b])
        if isinstance(value, Steps):
            levels = (factor * evaluate(value, back.position((at[:-1] + at[1:]) / 2), *reach) + 0.0).tolist()
            return Steps(tuple(inner), tuple(levels)) if inner else levels[0]
        values = (factor * evaluate(value, back.position(at), *reach) + 0.0).tolist()
        return Table(tuple(at), tuple(values)) if inner else (values[0], values[1])


@dataclass(frozen=True, eq=False)
class Carried:
    """A user's function at its new place."""

    function: Callable[[Any], Any]
    back: Carry
    factor: float

    def __call__(self, s: Array) -> Array:
        # Round-off must not take the function outside the stretch for which it was written.
        s = np.clip(self.back.position(np.asarray(s, float)), min(self.back.target), max(self.back.target))
        return self.factor * evaluate(self.function, s, *self.back.target)
