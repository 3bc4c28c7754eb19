"""A structure with gaps for its parameters. What depends on none is built once."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from nlbeam.errors import ModelError


class Gap(NamedTuple):
    parameter: str


class Recipe(NamedTuple):
    """A tuple, a dict or a class of the model, to `make` from `parts`. `where` is its place in the file."""

    make: Callable[..., Any]
    parts: dict[Any, Any]
    where: str = ""


def recipe(make: Callable[..., Any], parts: dict[Any, Any], where: str = "") -> Any:
    """The object itself, or a Recipe if it must wait for a parameter."""
    plan = Recipe(make, parts, where)
    return plan if any(isinstance(part, Gap | Recipe) for part in parts.values()) else _make(plan, parts)


def sequence(items: list[Any]) -> Any:
    return recipe(tuple, dict(enumerate(items)))


def fill(plan: Any, values: Mapping[str, float]) -> Any:
    if isinstance(plan, Gap):
        return values[plan.parameter]
    if isinstance(plan, Recipe):
        return _make(plan, {key: fill(part, values) for key, part in plan.parts.items()})
    return plan


def _make(plan: Recipe, parts: dict[Any, Any]) -> Any:
    if plan.make is tuple:
        return tuple(parts.values())
    if plan.make is dict:
        return parts
    try:
        return plan.make(**parts)
    except ModelError as error:
        raise ModelError(f"In {plan.where}: {error}") from None
