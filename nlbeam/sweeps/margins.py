"""How far two sound solutions of one case may differ in an output.

An output that should be zero is all noise, so its own size is no measure. The fields that it reads give one.
"""

from collections.abc import Callable
from dataclasses import dataclass, is_dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from nlbeam.errors import ModelError
from nlbeam.mechanics.spatial.reading import MOTIONS
from nlbeam.results.reading import SPACE_FIELDS, SPACE_REACTIONS, TRANSLATIONS
from nlbeam.results.solution import Solution
from nlbeam.structure.structures import Structure, geometry_of

# The noise in a field that should vanish, as a share of the other fields of its kind.
MARGIN_NOISE = 1e-12
# Fields that convert into each other, with the power of length in each.
KINDS = [{field: unit[0] for field, unit in SPACE_FIELDS.items() if (field in MOTIONS) == moves} for moves in (1, 0)]
# The fields that a reaction balances, by the first letter of its component. Some are a girder's.
BALANCED = {
    "f": ("axial", "shear", "shear_n", "shear_z"),
    "m": ("moment", "moment_y", "moment_z", "torque"),
    "b": ("bimoment",),
}
# Errors may cancel by chance in one trial.
MARGIN_TRIALS = 3


@dataclass(frozen=True)
class Margin:
    """An output: the change in `output` when each field is off by about `share` of its largest value."""

    output: Callable[[Any], Any]
    share: float

    def __call__(self, solution: Any) -> float:
        value = float(self.output(solution))
        shaken = _Shaken(solution, self.share)
        return max(abs(float(self.output(shaken)) - value) for _ in range(MARGIN_TRIALS))


class _Shaken:
    """A solution that adds an error to each field and reaction that is read from it."""

    def __init__(self, solution: Any, share: float) -> None:
        self._solution = solution
        self._share = share
        self._random = np.random.default_rng(0)
        self._size = cache(lambda field: _size(solution, field))

    def _width(self, field: str) -> float:
        structure = getattr(self._solution, "structure", None)
        floor = 0.0
        for kind in KINDS:
            if field in kind and isinstance(structure, Structure):
                length = max(axis.length for axis in geometry_of(structure).axes.values())
                floor = max(self._size(other) * length ** (kind[field] - power) for other, power in kind.items())
        return self._share * self._size(field) + MARGIN_NOISE * floor

    def _shake(self, value: Any, *fields: str) -> Any:
        return value + max(map(self._width, fields)) * self._random.choice([-1, 1]) * self._random.uniform(1, 2)

    def _read(self, field: str, at: Any, side: str) -> Any:
        """What a Probe calls."""
        is_reaction = field in SPACE_REACTIONS and isinstance(self._solution, Solution)
        fields = BALANCED[field[0]] if is_reaction else [field]
        return self._shake(self._solution._read(field, at, side), *fields)

    def extreme(self, field: str) -> tuple[Any, float]:
        place, value = self._solution.extreme(field)
        return place, self._shake(value, field)

    def position(self, at: Any) -> Any:
        return self._solution.position(at) + [self._shake(0.0, field) for field in TRANSLATIONS]

    def reaction(self, at: Any) -> Any:
        found: Any = self._solution.reaction(at)
        parts = vars(found) if is_dataclass(found) else found._asdict()
        moved = {key: self._shake(value, *BALANCED[key[0]]) for key, value in parts.items()}
        return replace(found, **moved) if is_dataclass(found) else found._replace(**moved)  # type: ignore[type-var]

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._solution, name)
        if callable(member) and self._width(name):
            return lambda *where, **how: self._shake(member(*where, **how), name)
        return member


def _size(solution: Any, field: str) -> float:
    try:
        return abs(solution.extreme(field)[1])
    except ModelError:  # it is no field
        return 0.0
