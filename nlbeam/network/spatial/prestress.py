"""The forces of a linear solution in space, on which second-order theory and buckling build."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev

from nlbeam.arrays import Array
from nlbeam.engine.mesh import Mesh
from nlbeam.models.rod import PRESTRESS_LEVERS


@dataclass(frozen=True, eq=False)
class Prestress:
    """Each array has a first axis for the constant and the scaled loads."""

    mesh: Mesh
    series: Array  # (2, cell, term, row): Chebyshev series of the force, the moment and the loads' levers
    link_forces: Array  # (2, link, 6)
    levers: Array  # (2, joint, 9)

    def rows(self, segment: Array, t: Array) -> Array:
        """(n, m, row): the constant ones and then the scaled ones, at the fractions t (n, m) of the segments (n)."""
        mesh = self.mesh
        cell = mesh.find(segment[:, None], t)
        x = 2 * (t - mesh.a[cell]) / (mesh.b - mesh.a)[cell] - 1
        terms = chebyshev.chebvander(x, self.series.shape[2] - 1)[..., None, :]
        return np.concatenate([(terms @ series[cell])[..., 0, :] for series in self.series], axis=-1)

    def levers_alone(self) -> "Prestress":
        return replace(self, series=self.series * (np.arange(self.series.shape[-1]) >= PRESTRESS_LEVERS.start))

    def combined(self, mix: Array) -> "Prestress":
        parts = self.series, self.link_forces, self.levers
        return Prestress(self.mesh, *(np.tensordot(mix, part, 1) for part in parts))
