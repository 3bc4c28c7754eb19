"""A structure as a model file, laid out as a person would write it."""

import json
import re
from collections.abc import Mapping, Set
from typing import Any

from nlbeam import girder, limits
from nlbeam.atomic import FilePath, write_atomically
from nlbeam.errors import ModelError
from nlbeam.files import formulas, schema
from nlbeam.files.arithmetic import parse
from nlbeam.files.bounds import check_bounds
from nlbeam.files.formulas import Curve, Formula
from nlbeam.files.schema import STRUCTURES, Family, Kind
from nlbeam.structure.across import across_names, differs, given_across
from nlbeam.structure.imperfections import Scalable
from nlbeam.structure.laws import Dependent, Law
from nlbeam.structure.loads import Moment
from nlbeam.structure.members import Hinge
from nlbeam.structure.profiles import Combined
from nlbeam.structure.section import VISCOUS, Section
from nlbeam.structure.structures import in_space
from nlbeam.structure.supports import Fork

# The tables that may stand for a value of each form.
_TABLES = {
    "profile": schema.PROFILES,
    "curvature": schema.PROFILES,
    "stiffness": schema.STIFFNESSES,
    "line_load": schema.LINE_LOADS,
    "spring": schema.SPRINGS,
    "component": schema.COMPONENTS,
    "hinges": schema.HINGES,
}
# The functions that each form is read as.
_FORMULAS: dict[Any, tuple[type, ...]] = {
    **dict.fromkeys(("profile", "stiffness", "line_load", "curvature"), (formulas.OfPlace,)),
    "spring_law": (formulas.OfDeformation,),
    "member_law": (formulas.OfDeformation, formulas.OfDeformationAndPlace),
    "dependent": (formulas.OfState,),
    "curve": (formulas.Coordinate,),
}
_UNNAMED = ("section", "member", "mass", "hinge")
# What format 2 added, besides formulas.
_NEW_CLASSES = Law, Dependent, Hinge, girder.Settlement
_NEW_KEYS = {"mass", "rotary", "masses", "curve", "projected"}


def save(structure: Any, path: FilePath) -> None:
    """Write a Beam, Rod, Frame or Girder as a TOML model file, from which `load` returns an equal structure.

    The file has the oldest format that can hold the structure. Python functions cannot be saved.

    Parameters
    ----------
    structure : Beam, Rod, Frame or Girder
    path : str or Path
        A file that is there already is replaced only when the new one is complete.

    Examples
    --------
    >>> import tempfile
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0)])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     nb.save(beam, f"{folder}/beam.toml")
    ...     nb.load(f"{folder}/beam.toml") == beam
    True
    """
    text = as_toml(structure)
    if len(text.encode(errors="replace")) > limits.FILE_BYTES:
        raise ModelError(f"The file would be over the limit of {limits.FILE_BYTES:,} bytes. Use pickle for this model.")
    try:
        check_bounds(text)
    except ModelError as error:
        raise ModelError(f"The file could not be loaded again, so it is not written. {error}") from None
    write_atomically(path, text)


def as_toml(structure: Any) -> str:
    return _Writer().text(structure)


class _Writer:
    """`format` is the oldest that holds all that has been written."""

    format = 1

    def text(self, structure: Any) -> str:
        name, kind = _kind_of(structure, STRUCTURES, "The structure")
        lines = []
        tables = []
        for key, value in self._given(structure, kind).items():
            form = kind.forms.get(key)
            where = f"{name}.{key}"
            if isinstance(value, Mapping):
                tables += ["", f"[{where}]"]
                tables += [f"{_key(at)} = {self._value(item, form, f'{where}.{at}')}" for at, item in value.items()]
            elif isinstance(form, Family) and form.many and value:
                items = (f"    {self._value(item, form, f'{where}[{index}]')}," for index, item in enumerate(value))
                lines += [f"{key} = [", *items, "]"]
            else:
                lines.append(f"{key} = {self._value(value, form, where)}")
        return "\n".join([f"format = {self.format}", "", f"[{name}]", *lines, *tables, ""])

    def _given(self, item: Any, kind: Kind) -> dict[str, Any]:
        """The arguments that differ from their defaults."""
        if isinstance(item, Section):
            values = item._arguments()
        else:
            values = {key: getattr(item, key) for key in kind.defaults}
            values = {key: value for key, value in values.items() if differs(value, kind.defaults[key])}
        if isinstance(item, Moment) and not given_across(item):
            # The older formats require it.
            values = {"at": item.at, "m": item.m} | values
        self.format = max(self.format, _oldest_format(item, values.keys()))
        return values

    def _value(self, value: Any, form: str | Family | None, where: str) -> str:
        if isinstance(value, bool):
            return "true" if value else "false"
        if isinstance(value, float | int):
            return repr(float(value))
        if isinstance(value, str):
            return _string(value)
        if isinstance(value, Curve):
            value = value.coordinates
        if isinstance(value, tuple):
            return f"[{', '.join(self._value(entry, form, where) for entry in value)}]"
        if isinstance(value, Formula) and type(value) in _FORMULAS.get(form, ()):
            return self._formula(value, where)
        if where.endswith(".imperfection") and isinstance(value, Combined | Scalable):
            raise ModelError(
                f"{where} is made of buckling modes, which a file cannot hold. Save the perfect structure."
            )
        if isinstance(value, Combined):
            raise ModelError(f"{where} is taken from another Section, which a file cannot hold. Give the shape itself.")
        if callable(value):
            remedy = "Sample it into a Table(at, values), or write" if form in _TABLES else "Write"
            raise ModelError(
                f"{where} is a Python function, which a model file cannot hold. "
                f"{remedy} it in the file as an expression."
            )
        return self._inline(value, form if isinstance(form, Family) else _TABLES[str(form)], where)

    def _formula(self, formula: Formula, where: str) -> str:
        try:
            parse(formula.text)
        except ModelError as error:
            raise ModelError(f"With its numbers put in, {where} could not be loaded again. {error}") from None
        moves = isinstance(formula, formulas.OfState) and not set(formula.variables) <= set(formulas.STATE)
        self.format = max(self.format, 3 if moves else 2)
        return _string(formula.text)

    def _inline(self, item: Any, family: Family, where: str) -> str:
        name, kind = _kind_of(item, family, where)
        pairs = [] if name in _UNNAMED else [f'kind = "{name}"']
        for key, value in self._given(item, kind).items():
            pairs.append(f"{key} = {self._value(value, kind.forms.get(key), f'{where}.{key}')}")
        return f"{{ {', '.join(pairs)} }}"


def _oldest_format(item: Any, keys: Set[str]) -> int:
    """That holds this item with these arguments."""
    kind: type = type(item)
    # A shape has always had a `width`.
    across = () if getattr(item, "_shape", None) else across_names(kind)
    has_couples = kind is girder.Distributed and keys & {"mn", "mz"}
    if in_space(item) or kind is Fork or has_couples or keys & {*across, *VISCOUS}:
        return 3
    return 2 if isinstance(item, _NEW_CLASSES) or keys & _NEW_KEYS or (kind is Section and "E" in keys) else 1


def _kind_of(item: Any, family: Family, where: str) -> tuple[str, Kind]:
    if type(item) is Section and item._shape and family is schema.SECTION:
        return item._shape[0], family.kinds[item._shape[0]]
    for name, kind in family.kinds.items():
        if type(item) is kind.make:
            return name, kind
    classes = ", ".join(kind.make.__name__ for kind in family.kinds.values() if isinstance(kind.make, type))
    raise ModelError(f"{where} is a {type(item).__name__}, which a model file cannot hold. Use one of {classes}.")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _string(name)


def _string(text: str) -> str:
    # TOML's escapes are JSON's, but for the one control character that JSON leaves bare.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")
