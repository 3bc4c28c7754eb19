"""Places on a structure, as users write them."""

from typing import Any, TypeAlias

from nlbeam.errors import ModelError
from nlbeam.structure.checks import name, number
from nlbeam.structure.profiles import SAME_PLACE

Position: TypeAlias = float | str
Place: TypeAlias = float | str | tuple[str, Position]


def position(value: Any, what: str) -> Position:
    """A distance along a member, "start" or "end"."""
    if not isinstance(value, str):
        return number(value, what)
    if value not in ("start", "end"):
        raise ModelError(f"{what} is {value!r}. Give a distance along the member, 'start' or 'end'.")
    return value


def place(value: Any, what: str) -> Place:
    """A position, a node's name or (member, position). The structure later checks that it exists."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, (tuple, list)):
        if len(value) != 2:
            raise ModelError(f"{what} is {value!r:.60}. Give a position, a node's name or (member, position).")
        return name(value[0], f"The member in {what}"), position(value[1], what)
    return number(value, what)


def distance(at: Position, length: float, what: str) -> float:
    """`at` as a distance on a member of this length. Within round-off of an end, it is that end."""
    if isinstance(at, str):
        return 0.0 if position(at, what) == "start" else length
    slack = SAME_PLACE * length
    if not -slack <= at <= length + slack:
        raise ModelError(f"{what} is at s = {at:.15g}, outside the member. Use a position from 0 to {length:.15g}.")
    return 0.0 if at <= slack else length if at >= length - slack else at


def place_text(at: Place) -> str:
    if isinstance(at, tuple):
        return f"{at[0]}, {place_text(at[1])}"
    return at if isinstance(at, str) else f"s = {at:.6g}"
