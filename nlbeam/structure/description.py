"""A structure in a few lines, as it prints."""

from collections.abc import Iterable, Mapping
from dataclasses import MISSING, is_dataclass
from itertools import islice
from typing import Any

from nlbeam.structure.across import differs, shown_fields
from nlbeam.structure.section import Section

# So many items of each kind are listed, and so many values of a table.
SHOWN = 6


def described(heading: str, **parts: Any) -> str:
    """The heading, and then each part that is not empty."""
    lines = [heading]
    for label, value in parts.items():
        if isinstance(value, Mapping):
            items = [f"{key}: {brief(item)}" for key, item in islice(value.items(), SHOWN)]
        elif label in ("supports", "loads", "masses", "hinges"):
            items = [brief(item) for item in value[:SHOWN]]
        else:
            items = [] if value is None or (isinstance(value, float) and not value) else [brief(value)]
        if len(items) == SHOWN and len(value) > SHOWN:
            items.append(f"and {len(value) - SHOWN:,} more")
        lines += [f"  {'' if number else label:<12}  {item}" for number, item in enumerate(items)]
    return "\n".join(lines)


def brief(value: Any) -> str:
    """Much as the user wrote it, with six digits and without defaults."""
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, tuple):
        return f"({', '.join(map(brief, value[:SHOWN]))}{', ...' * (len(value) > SHOWN)})"
    if isinstance(value, Section):
        return _call(f"Section{f'.{value._shape[0]}' if value._shape else ''}", (), value._arguments().items())
    if callable(value):
        return repr(value.text) if hasattr(value, "text") else "function"
    if not is_dataclass(value):
        return repr(value)
    name = type(value).__name__
    given = [(each, getattr(value, each.name)) for each in shown_fields(value)]
    if name in ("Pin", "Roller", "Fork", "Clamp"):
        given = [(each, item) for each, item in given if each.name not in ("kx", "ky", "kr")]
    named = [(each.name, item) for each, item in given if each.default is not MISSING and differs(item, each.default)]
    return _call(name, (item for each, item in given if each.default is MISSING), named)


def _call(name: str, placed: Iterable[Any], named: Iterable[tuple[str, Any]]) -> str:
    return f"{name}({', '.join([*map(brief, placed), *(f'{key}={brief(item)}' for key, item in named)])})"
