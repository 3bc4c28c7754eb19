"""The fields that matter only across the x–y plane. At their defaults, they show neither in print nor in files."""

from dataclasses import Field, field, fields
from functools import cache
from typing import Any

from nlbeam.errors import ModelError
from nlbeam.structure.checks import listed, number

# The metadata of any field that is printed only where it is given.
QUIET = {"quiet": True}


def across(default: Any) -> Any:
    """Declare such a field of a dataclass."""
    return field(default=default, kw_only=True, metadata={"across": True, **QUIET})


@cache
def across_names(kind: type) -> tuple[str, ...]:
    return tuple(each.name for each in fields(kind) if each.metadata.get("across"))


def given_across(item: Any) -> list[str]:
    """The names of those that differ from their class's values."""
    kind: type = type(item)
    return [name for name in across_names(kind) if _is_given(item, name)]


def _is_given(item: Any, name: str) -> bool:
    return differs(getattr(item, name), getattr(type(item), name))


def differs(value: Any, default: Any) -> bool:
    """A function always does. It is not compared, since a NumPy polynomial has its own idea of equality."""
    return callable(value) or value != default


def shown_fields(item: Any) -> list[Field[Any]]:
    return [each for each in fields(item) if not each.metadata.get("quiet") or _is_given(item, each.name)]


def repr_with_given(item: Any) -> str:
    """A dataclass's own repr, less those that are at their defaults."""
    shown = (f"{each.name}={getattr(item, each.name)!r}" for each in shown_fields(item))
    return f"{type(item).__qualname__}({', '.join(shown)})"


def components(value: Any, what: str, names: str) -> tuple[Any, ...]:
    """One number for each letter of `names`."""
    values = listed(value, what)
    if len(values) != len(names):
        raise ModelError(f"{what} has {len(values)} values. Give ({', '.join(names)}).")
    return tuple(number(each, what) for each in values)
