"""A model file, read once and then built for any values of its parameters."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nlbeam.atomic import FilePath, as_path
from nlbeam.errors import ModelError, NlbeamWarning
from nlbeam.files.decoding import read_text
from nlbeam.files.reading import Reader, UnknownKey, by_key, table
from nlbeam.files.recipe import fill
from nlbeam.files.schema import FORMAT, STRUCTURES
from nlbeam.files.syntax import line_of, parse
from nlbeam.files.words import NUMBER, Names, fold, plain_number


@dataclass(frozen=True)
class ModelFile:
    """Called with parameters by keyword, it returns the structure. So it serves as a `build`, and can be pickled."""

    path: Path
    kind: str  # "beam", "frame" or "girder"
    parameters: dict[str, float]  # the values in the file
    used: frozenset[str]
    plan: Any = field(repr=False)

    def __call__(self, /, **parameters: Any) -> Any:
        changes = self.changes(parameters)
        try:
            return fill(self.plan, self.parameters | changes)
        except ModelError as error:
            values = ", ".join(f"{name} = {value:g}" for name, value in changes.items())
            raise ModelError(f"{self.path}{' with ' if values else ''}{values}: {error}") from None

    def changes(self, parameters: Mapping[str, Any]) -> dict[str, float]:
        """New values, given as numbers or text, checked and under the names that the file uses."""
        changes = {}
        for word, value in parameters.items():
            name = self.parameter(word)
            if name in changes:
                raise ModelError(f"The parameter {name!r} is set twice, in different spellings. Set it once.")
            if name not in self.used:
                message = f"{self.path} never uses its parameter {name!r}, so setting it changes nothing."
                warnings.warn(message, NlbeamWarning, stacklevel=4)
            changes[name] = plain_number(value, f"The parameter {name!r}")
        return changes

    def parameter(self, word: str) -> str:
        """The name of a parameter as the file spells it."""
        names = Names(self.parameters)
        name = names.find(word)
        if name is None:
            remedy = names.advice(word) if self.parameters else "Define it under [parameters], and use it in quotes."
            raise ModelError(f"{self.path} has no parameter {word!r}. {remedy}")
        return name


def load(path: FilePath, /, **parameters: float) -> Any:
    """The Beam, Frame or Girder in a TOML model file. Keywords replace the values under `[parameters]`."""
    return read_model(path)(**parameters)


def read_model(path: FilePath) -> ModelFile:
    source, text = as_path(path), ""
    try:
        text, assumed = read_text(source)
        document = parse(text)
        model = _interpret(source, document)
    except ModelError as error:
        line = line_of(error.key, text) if isinstance(error, UnknownKey) else None
        raise ModelError(f"{source}{f', line {line}' if line else ''}: {error}") from error.__cause__
    if assumed and not repr(document).isascii():
        message = (
            f"{source} is not UTF-8, so its names were read as Windows-1252. If they look wrong, save it as UTF-8."
        )
        warnings.warn(message, NlbeamWarning, stacklevel=3)
    return model


def _interpret(path: Path, document: dict[str, Any]) -> ModelFile:
    # First of all, since a newer format may well have keys that this one lacks.
    for key, value in document.items():
        if fold(key) == "format":
            _check_format(value)
    top = by_key(document, ("format", "parameters", *STRUCTURES.kinds), "the top level of the file")
    kinds = [kind for kind in STRUCTURES.kinds if kind in top]
    if len(kinds) != 1:
        held = " and ".join(f"a {kind}" for kind in kinds) or "no structure"
        raise ModelError(f"The file holds {held}. Give it one [beam], [frame] or [girder].")
    parameters = _parameters(top.get("parameters", {}))
    reader = Reader(parameters)
    plan = reader.item(top[kinds[0]], STRUCTURES.kinds[kinds[0]], kinds[0])
    return ModelFile(path, kinds[0], parameters, frozenset(reader.used), plan)


def _check_format(value: Any) -> None:
    version = plain_number(value, "format")
    if version > FORMAT:
        raise ModelError(f"The file has format {version:g}, and this nlbeam reads up to {FORMAT}. Upgrade nlbeam.")
    if version not in range(1, FORMAT + 1):
        raise ModelError(f"There is no format {version:g}. Write format = {FORMAT}.")


def _parameters(given: Any) -> dict[str, float]:
    parameters = {}
    for key, value in table(given, "parameters").items():
        name = key.strip()
        if not name or NUMBER.fullmatch(name):
            raise ModelError(f"The parameter {key!r} could not be told from a number. Rename it.")
        if name in parameters:
            raise ModelError(f"The parameter {name!r} is defined twice. Keep one.")
        parameters[name] = plain_number(value, f"parameters.{name}")
    return parameters
