"""Stress, strain and curvature along the members, for a figure."""

from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.mechanics.fields import Fields
from nlbeam.results.derived import IN_FIBRES, derived_values
from nlbeam.results.fibres import checked_fibre, fibre_words
from nlbeam.results.reading import check_in_space
from nlbeam.results.solution import State
from nlbeam.results.stations import stations
from nlbeam.results.stress import Stresses
from nlbeam.structure.structures import in_space

# Stresses that differ by a smaller share are equal, as those on the two faces are in pure bending.
EQUAL_FACES = 1e-6


class FibreField:
    """`fibre` is a y or a pair (y, z). Without one, a stress is that of the side where it is largest."""

    def __init__(self, state: State, name: str, fibre: Any) -> None:
        self.name = name
        self._sense = 0
        self._fibre: dict[str, Any] = {}
        if fibre is not None:
            self._fibre = _checked(state, name, fibre)
            self.where = ", ".join(fibre_words(self._fibre))
        elif name == "stress":
            self._sense = int(state._each(_governing_sense))
            sides = ("greatest", "least") if in_space(state.structure) else ("top", "bottom")
            self.where = sides[self._sense < 0]
        else:
            self.where = ""

    def read(self, state: State, places: tuple[Array, Array, Array]) -> Array:
        """At these segments, fractions and sides, in the user's units."""
        if self._sense:
            return state._each(lambda fields: Stresses(fields).outermost(*places, self._sense))
        y, z = (self._fibre.get(axis, 0.0) for axis in "yz")
        y, z = (each if isinstance(each, str) else np.full(len(places[0]), each) for each in (y, z))
        return state._each(lambda fields: derived_values(fields, self.name, places, y, z))


def refuse_fibre(name: str | None, fibre: Any) -> None:
    if fibre is not None and name not in IN_FIBRES:
        raise ModelError("Only a stress or a strain has a fibre. Give field='stress', or leave out fibre.")


def _checked(state: State, name: str, fibre: Any) -> dict[str, Any]:
    refuse_fibre(name, fibre)
    given = fibre if isinstance(fibre, tuple) and len(fibre) == 2 else (fibre,)
    if len(given) == 2:
        check_in_space(state._fields.network.layout, "fibre at a z")
    checked = {axis: checked_fibre(value, axis) for axis, value in zip("yz", given, strict=False)}
    if any(map(np.ndim, checked.values())):
        raise ModelError(f"fibre is {fibre!r:.60}. Give 'top', 'bottom', one distance y, or in space a pair (y, z).")
    return checked


def _governing_sense(fields: Fields) -> int:
    segment, t = stations(fields)
    sides = np.where(t == 1, -1.0, 1.0)
    upper, lower = (np.abs(Stresses(fields).outermost(segment, t, sides, sense)).max() for sense in (1, -1))
    return -1 if lower > (1 + EQUAL_FACES) * upper else 1
