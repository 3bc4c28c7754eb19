"""Nonlinear laws, and loads that depend on the state."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from nlbeam.errors import ModelError
from nlbeam.structure.checks import flag, put


@dataclass(frozen=True)
class Law:
    """An elastic law, which stands where a stiffness does.

    Parameters
    ----------
    f : callable
        The force for a deformation: as `EI` the moment for a change of curvature, as `EA` the axial force for a
        strain, and as a foundation or a spring the resisting force for a displacement or a rotation. It is written
        with arithmetic and `jax.numpy`, and is zero at zero. Along a member it may take `s` as a second argument.
    inverse : bool
        Whether `f` gives the deformation for a force instead.

    Examples
    --------
    >>> import nlbeam as nb
    >>> spring = nb.Support(1, ky=nb.Law(lambda w: 5 * w**3))
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0), spring], [nb.Force(1, fy=-8)])
    >>> round(nb.solve(beam, "linear").uy(1), 6)
    -1.0
    """

    f: Callable[..., Any]
    inverse: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if not callable(self.f):
            raise ModelError(f"Law takes a function, such as lambda w: 5 * w**3, not {self.f!r:.60}.")
        put(self, "inverse", flag(self.inverse, "inverse"))

    @property
    def _takes_s(self) -> bool:
        """An argument with a default, as in `lambda w, k=k: k * w`, holds a number and not the position."""
        try:
            parameters = inspect.signature(self.f).parameters.values()
        except (TypeError, ValueError):
            return False
        placed = [each for each in parameters if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)]
        return len(placed) > 1 and placed[1].default is placed[1].empty


class Velocities:
    """`at.dot`: rates in time, by name. It notes whether any `was_read`."""

    def __init__(self, **rates: Any) -> None:
        self._rates = rates
        self.was_read = False

    def __getattr__(self, name: str) -> Any:
        rates = self.__dict__.get("_rates", {})
        if name not in rates:
            raise AttributeError(f"at.dot has no {name!r}, but only {', '.join(rates)}")
        self.was_read = True
        return rates[name]


class _Displaced(NamedTuple):
    s: Any
    ux: Any
    uy: Any
    rotation: Any
    x: Any
    y: Any


class At(_Displaced):
    """What a Dependent sees: the place `s`, the displacements there, the deformed position, and their rates `dot`."""

    dot: Velocities


class OfNumbers:
    """The function of a Dependent, which takes the fields of `at` in a row. Any velocities follow, or else are zero."""

    def __init__(self, f: Callable[[At], Any]) -> None:
        self.f = f
        # Whether the last call has read a velocity.
        self.reads_dot = False

    def __call__(self, *values: Any) -> Any:
        at = At(*values[: len(At._fields)])
        ux, uy, rotation = values[len(at) :] or np.zeros(3)
        at.dot = Velocities(ux=ux, uy=uy, rotation=rotation, x=ux, y=uy)
        value = self.f(at)
        self.reads_dot = at.dot.was_read
        return value


@dataclass(frozen=True)
class Dependent:
    """A component of a Force, Moment or Distributed load that depends on the state. The load factor scales it.

    Parameters
    ----------
    f : callable
        Takes `at`, which has `s`, `ux`, `uy`, `rotation` and the deformed `x` and `y`, and gives the component.
        `at.dot` has their rates in time, which are zero in a steady state and act on its small motions.
        It is written with arithmetic and `jax.numpy`.

    Examples
    --------
    >>> import nlbeam as nb
    >>> pull = nb.Distributed(qy=nb.Dependent(lambda at: -1 / (1 + at.uy) ** 2))
    >>> switch = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [pull])
    >>> round(nb.trace(switch, "linear", until="fold").events[0].load_factor, 6)
    1.680841
    """

    f: Callable[[At], Any]

    def __post_init__(self) -> None:
        if not callable(self.f):
            raise ModelError(f"Dependent takes a function, such as lambda at: -at.uy, not {self.f!r:.60}.")
