"""The functions that a model file describes. Each is only its text, so it can be compared, pickled and saved."""

from dataclasses import dataclass
from math import isinf, isnan
from typing import Any

from nlbeam.errors import ModelError
from nlbeam.files.arithmetic import names_in, parsed, run, with_numbers


@dataclass(frozen=True)
class Formula:
    """`text` holds the values of the file's parameters, and not their names."""

    text: str

    def _at(self, **values: Any) -> Any:
        return run(parsed(self.text), values)


class OfPlace(Formula):
    """A profile."""

    def __call__(self, s: Any) -> Any:
        return self._at(s=s)


class OfDeformation(Formula):
    """The function of a spring's Law."""

    def __call__(self, x: Any) -> Any:
        return self._at(x=x)


class OfDeformationAndPlace(Formula):
    """The function of a Law that varies along its member."""

    def __call__(self, x: Any, s: Any) -> Any:
        return self._at(x=x, s=s)


class OfState(Formula):
    """The function of a Dependent."""

    def __call__(self, at: Any) -> Any:
        return self._at(**at._asdict())


class Coordinate(Formula):
    def __call__(self, t: Any) -> Any:
        return self._at(t=t)


@dataclass(frozen=True)
class Curve:
    x: Coordinate
    y: Coordinate

    def __call__(self, t: Any) -> tuple[Any, Any]:
        return self.x(t), self.y(t)


def formula(kind: type[Formula], text: str, /, **parameters: float) -> Formula:
    return kind(with_numbers(text, parameters))


def value_of(text: str, /, **parameters: float) -> float:
    """Infinite only if something infinite went in."""
    program = parsed(text)
    value = float(run(program, parameters))
    if isnan(value) or (isinf(value) and not any(isinf(run((name,), parameters)) for name in names_in(program))):
        raise ModelError(
            f"{text!r:.60} comes to {value}. Avoid dividing by zero, overflow, and values outside a function's range."
        )
    return value
