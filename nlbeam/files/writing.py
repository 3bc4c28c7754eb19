"""A structure as a model file, laid out as a person would write it."""

import json
import re
from collections.abc import Mapping
from typing import Any

from nlbeam import limits
from nlbeam.atomic import FilePath, write_atomically
from nlbeam.errors import ModelError
from nlbeam.files.bounds import check_bounds
from nlbeam.files.schema import MASSES, NEW_KEYS, PROFILES, SECTION, STRUCTURES, UNWRITTEN, Family, Kind
from nlbeam.structure.laws import Dependent, Law
from nlbeam.structure.members import Hinge
from nlbeam.structure.profiles import Steps, Table

_KEEP = "Keep this structure in a Python script."


def save(structure: Any, path: FilePath) -> None:
    """Write a Beam, Frame or Girder as a TOML model file, from which `load` returns an equal structure."""
    text = as_toml(structure)
    if len(text.encode(errors="replace")) > limits.FILE_BYTES:
        raise ModelError(f"The file would be over the limit of {limits.FILE_BYTES:,} bytes. Use pickle for this model.")
    try:
        check_bounds(text)
    except ModelError as error:
        raise ModelError(f"The file could not be loaded again, so it is not written. {error}") from None
    write_atomically(path, text)


def as_toml(structure: Any) -> str:
    name, kind = _kind_of(structure, STRUCTURES, "The structure")
    lines, tables = [f"format = {2 if _is_new(structure) else 1}", "", f"[{name}]"], []
    for key, value in _given(structure, kind).items():
        form, where = kind.forms.get(key), f"{name}.{key}"
        if isinstance(value, Mapping):
            entries = (f"{_key(label)} = {_value(item, form, f'{where}.{label}')}" for label, item in value.items())
            tables += ["", f"[{where}]", *entries]
        elif isinstance(form, Family) and form.many and value:
            items = (f"    {_value(item, form, f'{where}[{index}]')}," for index, item in enumerate(value))
            lines += [f"{key} = [", *items, "]"]
        else:
            lines.append(f"{key} = {_value(value, form, where)}")
    return "\n".join([*lines, *tables, ""])


def _is_new(item: Any) -> bool:
    """Whether it holds anything that format 1 cannot."""
    if isinstance(item, Mapping):
        return any(map(_is_new, item.values()))
    parts = getattr(item, "__dict__", {})
    return any(parts.get(key) for key in NEW_KEYS) or any(
        _is_new(parts[key]) for key in {"section", "members"} & {*parts}
    )


def _kind_of(item: Any, family: Family, where: str) -> tuple[str, Kind]:
    for name, kind in family.kinds.items():
        if type(item) is kind.make:
            return name, kind
    classes = ", ".join(kind.make.__name__ for kind in family.kinds.values() if isinstance(kind.make, type))
    raise ModelError(f"{where} is a {type(item).__name__}, which a model file cannot hold. Use one of {classes}.")


def _given(item: Any, kind: Kind) -> dict[str, Any]:
    """The arguments that differ from their defaults."""
    values = {key: getattr(item, key) for key in kind.defaults}
    # A NumPy polynomial is a function too, and has its own idea of equality.
    return {key: value for key, value in values.items() if callable(value) or value != kind.defaults[key]}


def _value(value: Any, form: str | Family | None, where: str) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float | int):
        return repr(float(value))
    if isinstance(value, str):
        return _string(value)
    if isinstance(value, tuple):
        return f"[{', '.join(_value(entry, form, where) for entry in value)}]"
    if isinstance(value, Law | Dependent | Hinge):
        raise ModelError(f"{where} is a {type(value).__name__}, which a model file cannot hold. {_KEEP}")
    if isinstance(form, Family):
        return _inline(value, form, where)
    if isinstance(value, Steps | Table):
        return _inline(value, PROFILES, where)
    raise ModelError(f"{where} is a Python function, which a file cannot hold. Sample it into a Table(at, values).")


def _inline(item: Any, family: Family, where: str) -> str:
    name, kind = _kind_of(item, family, where)
    for key in UNWRITTEN:
        if getattr(item, key, None) not in (None, False):
            raise ModelError(f"{where} sets `{key}`, which a model file cannot hold. {_KEEP}")
    pairs = [] if family in (SECTION, MASSES) or name == "member" else [f'kind = "{name}"']
    for key, value in _given(item, kind).items():
        pairs.append(f"{key} = {_value(value, kind.forms.get(key), f'{where}.{key}')}")
    return f"{{ {', '.join(pairs)} }}"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _string(name)


def _string(text: str) -> str:
    # TOML's escapes are JSON's, but for the one control character that JSON leaves bare.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")
