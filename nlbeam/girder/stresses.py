"""The stresses in the wall of a Box, by cause, from the internal forces."""

from typing import Any, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.girder.cell import Cell
from nlbeam.girder.walls import Spot


class NormalStress(NamedTuple):
    """The parts of σ, positive in tension: from N, from M, from Mz and from the bimoment."""

    axial: Any
    bending: Any
    bending_z: Any
    warping: Any

    @property
    def total(self) -> Any:
        return sum(self)


class ShearStress(NamedTuple):
    """The parts of τ, positive counter-clockwise: from V, from Q, and from the two parts of the torque."""

    shear_z: Any
    shear_n: Any
    saint_venant: Any
    warping: Any

    @property
    def total(self) -> Any:
        return sum(self)


def normal_stress(cell: Cell, forces: dict[str, Array], spot: Spot) -> NormalStress:
    n, z = np.moveaxis(spot.centred, -1, 0)
    omega = cell.between(cell.omega, spot.wall, spot.along)
    return NormalStress(
        forces["axial"] / cell.area * np.ones_like(n),
        -forces["moment"] * z / cell.I,
        -forces["moment_z"] * n / cell.Iz,
        forces["bimoment"] * omega / (cell.Iw or np.inf),
    )


def shear_stress(cell: Cell, forces: dict[str, Array], spot: Spot) -> ShearStress:
    """G (ψ r − f dω/dℓ) is Bredt's constant flow for the torque GJ ψ, plus G (ψ − f) dω/dℓ."""
    thickness = cell.thickness[spot.wall]
    from_n, from_z = (cell.shear_flow(axis, spot.wall, spot.along) / thickness for axis in (0, 1))
    # Unless the section is doubly symmetric, the second term has a resultant, whose own flow is taken off.
    left_n, left_z = cell.sense * (cell.slope * cell.thickness) @ cell.run
    warping = cell.slope[spot.wall] - left_n * from_n - left_z * from_z
    return ShearStress(
        -forces["shear_z"] * from_z,
        -forces["shear_n"] * from_n,
        forces["saint_venant_torque"] / (cell.twice_enclosed * thickness),
        forces["warping_torque"] * warping / (cell.excess or np.inf),
    )
