"""The true peaks of a structure's fields, between the joints as well as at them."""

from collections.abc import Sequence

from nlbeam.arrays import Array
from nlbeam.engine.peaks import EQUAL_MODE_PEAKS, Functions, Peak, peak_of
from nlbeam.mechanics.fields import Fields, field_values

# A mode whose displacements are this small beside its rotations only turns its sections, in pure shear or twist.
ONLY_TURNS = 1e-9


def functions_of(fields: Fields, names: list[str]) -> Functions:
    """For a batch of one. They are dimensionless."""
    return lambda segment, t: field_values(fields, segment, t, names)[:, 0]


def largest(fields: Fields, names: list[str], *, equal: float = EQUAL_MODE_PEAKS, cells: Array | None = None) -> Peak:
    """Of the largest magnitude among these fields."""
    return peak_of(functions_of(fields, names), fields.mesh, equal, cells)


def mode_size(mode: Fields, displacements: Sequence[str], rotations: Sequence[str]) -> float:
    """What is to be 1 in the user's units: the largest displacement, or the largest rotation if it only turns."""
    moved = largest(mode, list(displacements)).value
    turned = largest(mode, list(rotations)).value
    return moved * float(mode.network.unit_length) if abs(moved) > ONLY_TURNS * abs(turned) else turned
