"""A model file, read once and then built for any values of its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nlbeam.atomic import FilePath, as_path
from nlbeam.errors import ModelError, NlbeamWarning, warn
from nlbeam.files.decoding import read_text
from nlbeam.files.parameters import Parameters, completed
from nlbeam.files.reading import Reader, UnknownKey, by_key, table
from nlbeam.files.recipe import fill
from nlbeam.files.schema import FORMAT, STRUCTURES
from nlbeam.files.syntax import line_of, parse
from nlbeam.files.words import Names, fold, plain_number


@dataclass(frozen=True)
class ModelFile:
    """Called with parameters by keyword, it returns the structure. So it serves as a `build`, and can be pickled."""

    path: Path
    kind: str  # "beam", "rod", "frame" or "girder"
    parameters: dict[str, float]  # those that can be set, with their values in the file
    used: frozenset[str]
    plan: Any = field(repr=False)
    computed: dict[str, Any] = field(default_factory=dict, repr=False)  # the plans of the other parameters

    def __call__(self, /, **parameters: Any) -> Any:
        changes = self.changes(parameters)
        try:
            return fill(self.plan, completed(self.parameters | changes, self.computed))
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
                warn(NlbeamWarning(message))
            changes[name] = plain_number(value, f"The parameter {name!r}")
        return changes

    def parameter(self, word: str) -> str:
        """The name of a parameter as the file spells it."""
        names = Names([*self.parameters, *self.computed])
        name = names.find(word)
        if name in self.computed:
            raise ModelError(f"{self.path} computes its parameter {name!r} from others. Set those instead.")
        if name is None:
            remedy = names.advice(word) if self.parameters else "Define it under [parameters], and use it in quotes."
            raise ModelError(f"{self.path} has no parameter {word!r}. {remedy}")
        return name


def load(path: FilePath, /, **parameters: float) -> Any:
    """The Beam, Rod, Frame or Girder in a TOML model file.

    Parameters
    ----------
    path : str or Path
        The file.
    **parameters : float
        New values for names under `[parameters]`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import nlbeam as nb
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "bar.toml")
    ...     _ = path.write_text("parameters.L = 1\\nbeam = { length = '2 * L', section.EI = 1, supports = [] }")
    ...     nb.load(path, L=3).length
    6.0
    """
    return read_model(path)(**parameters)


def read_model(path: FilePath) -> ModelFile:
    source = as_path(path)
    text = ""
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
        warn(NlbeamWarning(message))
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
        raise ModelError(f"The file holds {held}. Give it one [beam], [rod], [frame] or [girder].")
    parameters = Parameters(table(top.get("parameters", {}), "parameters"))
    reader = Reader(parameters, in_space=kinds[0] == "rod")
    plan = reader.item(top[kinds[0]], STRUCTURES.kinds[kinds[0]], kinds[0])
    return ModelFile(path, kinds[0], parameters.values, parameters.used, plan, parameters.computed)


def _check_format(value: Any) -> None:
    version = plain_number(value, "format")
    if version > FORMAT:
        raise ModelError(f"The file has format {version:g}, and this nlbeam reads up to {FORMAT}. Upgrade nlbeam.")
    if version not in range(1, FORMAT + 1):
        raise ModelError(f"There is no format {version:g}. Write format = {FORMAT}.")
