"""Checks on the plain values that users hand in."""

from collections.abc import Iterable, Mapping
from math import inf
from numbers import Integral, Real
from typing import Any, TypeVar

from nlbeam.errors import ModelError
from nlbeam.user_code import plain

T = TypeVar("T")

# Frozen dataclasses store their cleaned-up fields with this.
put = object.__setattr__
_USES = {
    "Law": "EI, EA, a foundation or a spring. For a load, use Dependent",
    "Dependent": "a component of a Force, Moment or Distributed. For a stiffness, use Law",
}
_BELONGS = {
    "Support": "Supports go in the list before that of the loads.",
    "Load": "Loads go in a list of their own, after that of the supports.",
    "Hinge": "A hinge goes in hinges=[...].",
    "Mass": "A mass goes in masses=[...].",
}


def number(value: Any, what: str, *, infinite: bool = False) -> float:
    """`value` as a float. NaN is always refused, and infinity unless `infinite`."""
    if type(value) is not float:
        value = value if type(value) is int else plain(value, what)
        if type(value) is not int and (isinstance(value, bool) or not isinstance(value, Real)):
            if use := _USES.get(type(value).__name__):
                raise ModelError(f"{what} cannot be a {type(value).__name__}, which stands for {use}.")
            raise ModelError(f"{what} must be a number, not {value!r:.60}.{_instead(value, what)}")
        try:
            value = float(value)
        except OverflowError:
            raise ModelError(f"{what} is too large. Give a number below 1e308.") from None
    if -inf < value < inf or (infinite and value == value):
        return value
    raise ModelError(f"{what} is {value}. Give a finite number.")


def _instead(value: Any, what: str) -> str:
    owner = what.partition(" ")[0]
    if callable(value) and owner in ("Force", "Moment"):
        return " For one that depends on the state, give Dependent(function)."
    if callable(value) and owner in ("Support", "Hinge"):
        return " For a nonlinear spring, give Law(function)."
    if isinstance(value, Iterable) and not isinstance(value, str) and what in ("load_factor", "until"):
        return " For several loads, trace to the largest, and take each state with .at(load_factor)."
    return ""


def positive(value: Any, what: str, *, infinite: bool = False, zero: bool = False) -> float:
    value = number(value, what, infinite=infinite)
    if value > 0 or (zero and value == 0):
        return value
    raise ModelError(f"{what} is {value:g}. It must be {'zero or ' if zero else ''}positive.")


def whole(value: Any, what: str, least: int, most: int) -> int:
    value = plain(value, what)
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise ModelError(f"{what} is {value!r:.60}. Give a whole number from {least} to {most:,}.")
    return int(value)


def flag(value: Any, what: str) -> bool:
    if isinstance(value, bool) or isinstance(value := plain(value, what), bool):
        return value
    raise ModelError(f"{what} must be True or False, not {value!r:.60}.")


def name(value: Any, what: str) -> str:
    """The name of a node or a member. A whole number stands for its digits."""
    if isinstance(value, str) and value:
        return str(value)
    value = plain(value, what)
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(value)
    raise ModelError(f"{what} must be a name such as 'a', not {value!r:.60}.")


def listed(values: Any, what: str) -> tuple[Any, ...]:
    if type(values) in (list, tuple):
        return tuple(values)
    values = plain(values, what)
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise ModelError(f"{what} must be a list, not {values!r:.60}. Put it in square brackets.")
    return tuple(values)


def instances(values: Any, kind: type[T], what: str, remedy: str) -> tuple[T, ...]:
    """`values` as a tuple of `kind`. One such object alone stands for a list of it."""
    items = (values,) if isinstance(values, kind) else listed(values, what)
    for index, item in enumerate(items):
        if not isinstance(item, kind):
            raise ModelError(f"{what}[{index}] is {item!r:.60}. Use {remedy}.{_misplaced(item)}")
    return items


def _misplaced(item: Any) -> str:
    if isinstance(item, type):
        return f" Call it with its place, as in {item.__name__}(0)."
    names = [kind.__name__ for kind in type(item).__mro__]
    return next((f" {text}" for kind, text in _BELONGS.items() if kind in names), "")


def tolerance(tol: Any) -> float:
    tol = number(tol, "tol")
    if not 1e-13 <= tol <= 0.1:
        raise ModelError(f"tol is {tol:g}. Give a value from 1e-13 to 0.1.")
    return tol
