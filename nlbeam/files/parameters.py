"""A file's parameters, and the strings that refer to them."""

from collections.abc import Iterable, Mapping
from functools import partial
from graphlib import CycleError, TopologicalSorter
from typing import Any

from nlbeam.errors import ModelError, NlbeamWarning, warn
from nlbeam.files.arithmetic import CONSTANTS, names_in, parse
from nlbeam.files.formulas import Formula, OfPlace, formula, value_of
from nlbeam.files.recipe import Gap, Recipe, fill, recipe
from nlbeam.files.words import NUMBER, Names, quoted_number
from nlbeam.structure.checks import number


class Parameters:
    """`values` are those that can be set. `computed` holds the plans of the others, each after those that it needs."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        written: dict[str, Any] = {}
        for key, value in given.items():
            name = key.strip()
            if not name or NUMBER.fullmatch(name):
                raise ModelError(f"The parameter {key!r} could not be told from a number. Rename it.")
            if name in written:
                raise ModelError(f"The parameter {name!r} is defined twice. Keep one.")
            written[name] = value
        self.names = Names(written)
        self._read = set[str]()
        plans = {}
        self._needs = dict[str, set[str]]()
        for name, value in written.items():
            plans[name] = self.number(value, f"parameters.{name}")
            self._needs[name] = self._read
            self._read = set()
        self.values = {name: plan for name, plan in plans.items() if not isinstance(plan, Gap | Recipe)}
        try:
            self._order = list(TopologicalSorter(self._needs).static_order())
        except CycleError as error:
            circle = " and ".join(map(repr, error.args[1][1:]))
            raise ModelError(f"The parameter {circle:.200} is computed from itself. Give one a number.") from None
        self.computed = {name: plans[name] for name in self._order if name not in self.values}

    @property
    def used(self) -> frozenset[str]:
        """Those that the structure depends on, also by way of others."""
        used = set(self._read)
        for name in reversed(self._order):
            used |= self._needs[name] if name in used else set()
        return frozenset(used)

    def number(self, value: Any, where: str, *, along: bool = False) -> Any:
        """The plan of a number. `along` a member, it may be a function of s."""
        if not isinstance(value, str):
            return number(value, where, infinite=True)
        if (spelt := quoted_number(value, where)) is not None:
            return spelt
        # A whole name comes first, since it may be any text.
        if (name := self.names.find(value)) is not None:
            if along and value.strip() == "s":
                message = f"{where} is 's', which is read as the parameter {name!r} and not as the position."
                warn(NlbeamWarning(f"{message} Rename the parameter."))
            self._read.add(name)
            return Gap(name)
        gaps, variables = self._scan(value, where, ["s"] * along)
        return recipe(partial(formula, OfPlace, value) if variables else partial(value_of, value), gaps, where)

    def function(self, value: Any, where: str, kinds: Mapping[tuple[str, ...], type[Formula]]) -> Any:
        """The plan of a Formula: the first of the `kinds` that has all the variables in the text."""
        text = value if isinstance(value, str) else repr(number(value, where))
        gaps, variables = self._scan(text, where, list(kinds)[-1])
        kind = next(kind for own, kind in kinds.items() if variables <= set(own))
        return recipe(partial(formula, kind, text), gaps, where)

    def _scan(self, text: str, where: str, variables: Iterable[str]) -> tuple[dict[str, Gap], set[str]]:
        """The parameters and the variables that an expression names."""
        try:
            names = names_in(parse(text))
        except ModelError as error:
            raise ModelError(f"{where} is {text!r:.60}, which cannot be read. {error}") from None
        known = self.names.names
        variables = list(variables)
        for name in names:
            if name in known and name in variables:
                raise ModelError(f"In {where}, {name!r} is both a variable and a parameter. Rename the parameter.")
            if name not in known and name not in variables and name not in CONSTANTS:
                remedy = self.names.advice(name) if known else "Define it under [parameters]."
                remedy += f" The variables here are {', '.join(variables)}." if variables else ""
                raise ModelError(f"{where} has the name {name!r:.60}, which is no number or parameter. {remedy}")
        gaps = {name: Gap(name) for name in names if name in known}
        self._read.update(gaps)
        return gaps, set(names) & set(variables)


def completed(values: Mapping[str, float], computed: Mapping[str, Any]) -> dict[str, float]:
    every = dict(values)
    for name, plan in computed.items():
        every[name] = fill(plan, every)
    return every
