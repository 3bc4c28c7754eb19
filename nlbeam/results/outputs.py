"""Names for single numbers of a result."""

from dataclasses import dataclass
from typing import Any

from nlbeam import limits
from nlbeam.results.reading import FIELDS, REACTIONS, check_field
from nlbeam.structure.checks import put, whole
from nlbeam.structure.places import Place, place


@dataclass(frozen=True)
class Probe:
    """One number of a Solution: a field at a place, or "fx", "fy" or "m" of the reaction there."""

    field: str
    at: Place

    def __post_init__(self) -> None:
        check_field(self.field, FIELDS | REACTIONS)
        put(self, "at", place(self.at, "The place of a Probe"))

    def __call__(self, result: Any) -> Any:
        """Its value in a Solution, or its values along a Branch."""
        return result._read(self.field, self.at, "right")

    def __str__(self) -> str:
        return f"{self.field} at {place_text(self.at)}"


@dataclass(frozen=True)
class Critical:
    """The buckling factor of this mode, counted from 1."""

    mode: int = 1

    def __post_init__(self) -> None:
        put(self, "mode", whole(self.mode, "mode", 1, limits.MODES))


def place_text(at: Place) -> str:
    if isinstance(at, tuple):
        return f"{at[0]}, {place_text(at[1])}"
    return at if isinstance(at, str) else f"s = {at:.6g}"
