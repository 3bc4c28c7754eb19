"""From TOML's tables to the recipe of a structure. Every key is either used or refused."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from nlbeam import limits
from nlbeam.errors import ModelError
from nlbeam.files import formulas
from nlbeam.files.parameters import Parameters
from nlbeam.files.recipe import recipe, sequence
from nlbeam.files.schema import COMPONENTS, HINGES, LINE_LOADS, PROFILES, REQUIRED, SPRINGS, STIFFNESSES, Family, Kind
from nlbeam.files.words import Names, fold
from nlbeam.structure.checks import name, number

ENDS = ("start", "end")
FLAGS = {"true": True, "false": False}


class UnknownKey(ModelError):
    """Carries the key, so that its line can be looked up."""

    key = ""


def table(value: Any, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ModelError(f"{where} is {value!r:.60}. Give a table, as in {{ key = value }}.")
    return value


def by_key(value: Any, keys: Iterable[str], where: str) -> dict[str, Any]:
    """A table with its keys in their proper spelling."""
    valid = _names(tuple(keys))
    found = {}
    for written, entry in table(value, where).items():
        key = valid.find(written)
        if key is None:
            error = UnknownKey(f"There is no key {written!r:.60} in {where}. {valid.advice(written)}")
            error.key = written
            raise error
        if key in found:
            raise ModelError(f"{where} has the key {key!r} twice, in different spellings. Keep one.")
        found[key] = entry
    return found


_names = cache(Names)


class Reader:
    """Each public method reads one form of value that the schema names. `where` is its place in the file."""

    def __init__(self, parameters: Parameters, in_space: bool) -> None:
        """A frame's nodes may yet show that it lies in space."""
        self.parameters = parameters
        self.in_space = in_space
        self.node_names: Names | None = None
        self.member_names = Names(())

    def item(self, value: Any, kind: Kind, where: str) -> Any:
        given = by_key(value, kind.defaults, where)
        parts = {}
        # In the order of the arguments, so that nodes and members are known before they are referred to.
        for key, default in kind.defaults.items():
            if key in given:
                parts[key] = self._value(given[key], kind, key, f"{where}.{key}")
            elif default is REQUIRED:
                raise ModelError(f"{where} lacks the key {key!r}. Add it.")
        return recipe(kind.make, parts, where)

    def number(self, value: Any, where: str) -> Any:
        return self.parameters.number(value, where)

    def numbers(self, value: Any, where: str) -> Any:
        return self._each(self.number, value, where)

    def numbers_or_one(self, value: Any, where: str) -> Any:
        return self.numbers(value, where) if isinstance(value, list) else self.number(value, where)

    def flag(self, value: Any, where: str) -> bool:
        if not isinstance(value, bool | str) or fold(str(value)) not in FLAGS:
            raise ModelError(f"{where} is {value!r:.60}. Give true or false.")
        return FLAGS[fold(str(value))]

    def profile(self, value: Any, where: str) -> Any:
        if isinstance(value, dict):
            return self._one_of(value, PROFILES, where)
        if isinstance(value, list):
            return self.numbers(
                _counted(value, 2, where, '[first, last], or a profile of kind "table" or "steps"'), where
            )
        return self.parameters.number(value, where, along=True)

    def stiffness(self, value: Any, where: str) -> Any:
        return self._one_of(value, STIFFNESSES, where) if isinstance(value, dict) else self.profile(value, where)

    def line_load(self, value: Any, where: str) -> Any:
        return self._one_of(value, LINE_LOADS, where) if isinstance(value, dict) else self.profile(value, where)

    def spring(self, value: Any, where: str) -> Any:
        return self._one_of(value, SPRINGS, where) if isinstance(value, dict) else self.number(value, where)

    def component(self, value: Any, where: str) -> Any:
        return self._one_of(value, COMPONENTS, where) if isinstance(value, dict) else self.number(value, where)

    def spring_law(self, value: Any, where: str) -> Any:
        return self.parameters.function(value, where, {("x",): formulas.OfDeformation})

    def member_law(self, value: Any, where: str) -> Any:
        kinds = {("x",): formulas.OfDeformation, ("x", "s"): formulas.OfDeformationAndPlace}
        return self.parameters.function(value, where, kinds)

    def dependent(self, value: Any, where: str) -> Any:
        # Files from before there were velocities may have parameters of their names.
        velocities = (name for name in formulas.VELOCITIES if name not in self.parameters.names.names)
        variables = formulas.STATE_IN_SPACE if self.in_space else (*formulas.STATE, *velocities)
        return self.parameters.function(value, where, {variables: formulas.OfState})

    def curve(self, value: Any, where: str) -> Any:
        names = "xyz" if self.in_space else "xy"
        if not isinstance(value, list) or len(value) != len(names):
            form = 'x, y and z as expressions in t, such as ["t", "t**2", "0"]'
            form = form if self.in_space else 'x and y as expressions in t, such as ["t", "t**2"]'
            raise ModelError(f"{where} is {value!r:.60}. Give {form}.")
        kinds: Any = {("t",): formulas.Coordinate}
        parts = {name: self.parameters.function(value[i], f"{where}[{i}]", kinds) for i, name in enumerate(names)}
        return recipe(formulas.Curve, parts, where)

    def curvature(self, value: Any, where: str) -> Any:
        return self._each(self.profile, _counted(value, 3, where, "[twist, about y, about z]"), where)

    def point(self, value: Any, where: str) -> Any:
        return self.numbers(_counted(value, 2, where, "two coordinates in square brackets"), where)

    def vector(self, value: Any, where: str) -> Any:
        return self.numbers(_counted(value, 3, where, "three components in square brackets"), where)

    def position(self, value: Any, where: str) -> Any:
        if (
            isinstance(value, str)
            and fold(value) in ENDS
            and (value in ENDS or value not in self.parameters.names.names)
        ):
            return fold(value)
        return self.number(value, where)

    def hinges(self, value: Any, where: str) -> Any:
        return self._each(self._hinge, value if isinstance(value, list) else [value], where)

    def _hinge(self, value: Any, where: str) -> Any:
        return self._one_of(value, HINGES, where) if isinstance(value, dict) else self.position(value, where)

    def place(self, value: Any, where: str) -> Any:
        if isinstance(value, list):
            if len(value) != 2:
                raise ModelError(f"{where} is {value!r:.60}. Give [member, position], with a decimal point.")
            return sequence([self._member(value[0], where), self.position(value[1], where)])
        if self.node_names is None:
            return self.position(value, where)
        return self.node(value, where) if isinstance(value, str) else number(value, where)

    def points(self, value: Any, where: str) -> Any:
        return self._each(self.point, value, where)

    def nodes(self, value: Any, where: str) -> Any:
        self.node_names = Names(table(value, where))
        # Most nodes decide, so that the message is about the one with a slip.
        triples = sum(isinstance(point, list) and len(point) == 3 for point in value.values())
        self.in_space = 2 * triples > len(value)
        read = self.vector if self.in_space else self.point
        return recipe(dict, {key: read(point, f"{where}.{key}") for key, point in value.items()})

    def node(self, value: Any, where: str) -> str:
        return _reference(value, self.node_names or Names(()), "node", where)

    def members(self, value: Any, where: str) -> Any:
        return self._each(self._member, value, where) if isinstance(value, list) else self._member(value, where)

    def _member(self, value: Any, where: str) -> str:
        return _reference(value, self.member_names, "member", where)

    def _value(self, value: Any, kind: Kind, key: str, where: str) -> Any:
        form = kind.forms.get(key, "flag" if kind.defaults[key] is False else "number")
        if isinstance(form, str):
            return getattr(self, form)(value, where)
        if form.many is list:
            items = [value] if isinstance(value, dict) else value
            return self._each(lambda item, at: self._one_of(item, form, at), items, where)
        if form.many is dict:
            if len(table(value, where)) > limits.MEMBERS:
                raise ModelError(f"{where} is over the limit of {limits.MEMBERS:,} members. Divide it less finely.")
            self.member_names = Names(value)
            return recipe(dict, {key: self._one_of(item, form, f"{where}.{key}") for key, item in value.items()})
        return self._one_of(value, form, where)

    def _one_of(self, value: Any, family: Family, where: str) -> Any:
        rest = {key: entry for key, entry in table(value, where).items() if fold(key) != "kind"}
        stated = [entry for key, entry in value.items() if key not in rest]
        if len(stated) > 1:
            raise ModelError(f"{where} has the key 'kind' twice, in different spellings. Keep one.")
        return self.item(rest, _stated(stated[0], family, where) if stated else _implied(rest, family, where), where)

    def _each(self, read: Callable[[Any, str], Any], value: Any, where: str) -> Any:
        if not isinstance(value, list):
            raise ModelError(f"{where} is {value!r:.60}. Give a list in square brackets.")
        return sequence([read(entry, f"{where}[{index}]") for index, entry in enumerate(value)])


def _counted(value: Any, count: int, where: str, form: str) -> list[Any]:
    if not isinstance(value, list) or len(value) != count:
        split = isinstance(value, list) and count < len(value) <= 2 * count and any(type(each) is int for each in value)
        hint = " A decimal comma splits a number in two: write a point." if split else ""
        raise ModelError(f"{where} is {value!r:.60}. Give {form}.{hint}")
    return value


def _reference(value: Any, names: Names, what: str, where: str) -> str:
    word = name(value, where)
    found = names.find(word)
    if found is None and names.names:
        raise ModelError(f"{where} names the {what} {word!r:.60}, which does not exist. {names.advice(word)}")
    return word if found is None else found


def _stated(word: Any, family: Family, where: str) -> Kind:
    kinds = _names(tuple(family.kinds))
    found = kinds.find(str(word))
    if found is None:
        raise ModelError(f"{where} has the unknown kind {word!r:.60}. {kinds.advice(str(word))}")
    return family.kinds[found]


def _implied(value: dict[str, Any], family: Family, where: str) -> Kind:
    """The kind that has most of these keys, where keys can tell."""
    if not family.evident:
        # The key "kind" may only be misspelt.
        by_key(value, dict.fromkeys(["kind", *(key for kind in family.kinds.values() for key in kind.defaults)]), where)
        raise ModelError(f"{where} lacks the key 'kind'. Add one of {', '.join(map(repr, family.kinds))}.")
    kinds = list(family.kinds.values())[: family.evident]
    return max(kinds, key=lambda kind: sum(map(bool, map(_names(tuple(kind.defaults)).find, value))))
