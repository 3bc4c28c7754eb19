"""The functions that a model file describes. Each is only its text, so it can be compared, pickled and saved."""

from dataclasses import dataclass
from math import isinf, isnan
from typing import Any

from nlbeam.errors import ModelError
from nlbeam.files.arithmetic import names_in, parsed, run, with_numbers
from nlbeam.structure.across import across, repr_with_given

# The variables of a Dependent. `tx` is the x of the section's normal, and `yx` and `zx` are that of its y and z axes.
STATE = ("s", "ux", "uy", "rotation", "x", "y")
VELOCITIES = ("ux_dot", "uy_dot", "rotation_dot")
SECTION_AXES = {axis + part: (row, column) for column, axis in enumerate("tyz") for row, part in enumerate("xyz")}
STATE_IN_SPACE = (*STATE, "uz", "rx", "ry", "z", *SECTION_AXES, *VELOCITIES, "uz_dot", "rx_dot", "ry_dot")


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

    @property
    def variables(self) -> list[str]:
        return [name for name in names_in(parsed(self.text)) if name in STATE_IN_SPACE]

    def __call__(self, at: Any) -> Any:
        return self._at(**{name: _read(at, name) for name in self.variables})


def _read(at: Any, name: str) -> Any:
    if name in SECTION_AXES:
        return at.axes[SECTION_AXES[name]]
    return getattr(at.dot, name.removesuffix("_dot")) if name.endswith("_dot") else getattr(at, name)


class Coordinate(Formula):
    def __call__(self, t: Any) -> Any:
        return self._at(t=t)


@dataclass(frozen=True)
class Curve:
    x: Coordinate
    y: Coordinate
    z: Coordinate | None = across(None)

    __repr__ = repr_with_given

    @property
    def coordinates(self) -> tuple[Coordinate, ...]:
        return (self.x, self.y) if self.z is None else (self.x, self.y, self.z)

    def __call__(self, t: Any) -> tuple[Any, ...]:
        return tuple(coordinate(t) for coordinate in self.coordinates)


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
