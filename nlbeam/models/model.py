"""What a model is: the right-hand side of six first-order equations.

The state is (u, w, rotation, Ft, Fn, M) in the unloaded member's own axes: the displacements along and across it,
the section's rotation, and the forces and moment on the face that looks along s. So `shear` is −Fn.
The equations use arithmetic alone, so NumPy and JAX both run them.
"""

from typing import Any, NamedTuple

import numpy as np

# A section has so many displacements, and as many forces that work on them.
FREEDOMS = 3
FIELDS = 2 * FREEDOMS
U, W, ROTATION, FT, FN, M = range(FIELDS)


class Properties(NamedTuple):
    """The member at one place."""

    bending: Any  # 1/EI
    stretch: Any  # 1/EA
    shear: Any  # 1/GAs
    foundation: Any
    curvature: Any
    # The imperfect axis has the tangent (along, lean), whose length is `metric`.
    along: Any
    lean: Any
    metric: Any


class Loads(NamedTuple):
    """The loads at one place."""

    qt: Any
    qn: Any
    couple: Any
    follower_t: Any
    follower_n: Any
    strain: Any  # thermal
    curl: Any  # thermal curvature
    prestress: Any  # the axial force of the linear solution


class Turn(NamedTuple):
    """The sine and 1 − cosine of the rotation. The latter keeps its digits when the rotation is small."""

    sin: Any
    versine: Any


def turn_of(rotation: Any, library: Any) -> Turn:
    """`library` has `sin` and `cos`, as NumPy and jax.numpy do."""
    half_sine = library.sin(rotation / 2)
    return Turn(2 * half_sine * library.cos(rotation / 2), 2 * half_sine**2)


# Sampled data has a row for each property, then for each constant load, then for each scaled load.
PROPERTY_ROWS = len(Properties._fields)
LOAD_ROWS = len(Loads._fields)
ROWS = PROPERTY_ROWS + 2 * LOAD_ROWS


def property_row(name: str) -> int:
    return Properties._fields.index(name)


def load_row(name: str, constant: bool) -> int:
    return PROPERTY_ROWS + Loads._fields.index(name) + (0 if constant else LOAD_ROWS)


def unpack(rows: Any, load_factor: Any) -> tuple[Properties, Loads]:
    """Sampled rows as names, with the loads at this load factor."""
    first = PROPERTY_ROWS
    loads = (rows[i] + load_factor * rows[i + LOAD_ROWS] for i in range(first, first + LOAD_ROWS))
    return Properties(*(rows[i] for i in range(first))), Loads(*loads)


class Model:
    """A beam theory."""

    name: str
    # Whether the equations are linear in the state.
    _linear = False
    # Whether they derive from an energy, which then decides stability.
    _has_energy = True
    # Whether a member's ends approach each other as it bends.
    _shortens = False
    # Whether the equations hold the sine and cosine of the rotation, and not the rotation itself.
    _turns = False
    # What a user's function in it has captured. Compiled code takes these as data.
    _numbers: Any = np.zeros(0)

    def _rates(self, state: Any, turn: Turn, member: Properties, loads: Loads) -> tuple[Any, ...]:
        """The derivative of the state along the member."""
        raise NotImplementedError

    def _section_forces(self, state: Any, along: Any, lean: Any) -> tuple[Any, Any]:
        """The axial force and the shear that are reported."""
        return state[FT], -state[FN]

    def _axial_force(self, state: Any, turn: Turn, member: Properties) -> Any:
        """The force that strains the axis."""
        return state[FT]

    def _turned_force(self, state: Any, loads: Loads) -> tuple[Any, Any]:
        """What a section feels as a change of Ft and Fn when it turns by a unit angle under a fixed force."""
        return 0.0, 0.0

    def _as_of_now(self) -> "Model":
        """The model that one analysis works with."""
        return self

    def _with_numbers(self, numbers: Any) -> "Model":
        return self

    def _without_numbers(self) -> "Model":
        """What its compiled code depends on."""
        return self._with_numbers(Model._numbers)
