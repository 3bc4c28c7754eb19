"""References for the building frame, by the direct stiffness method with cubic elements."""

from itertools import pairwise

import numpy as np
from building import BAY, EA, EI, FLOOR_LOAD, WIND
from scipy.sparse import coo_array
from scipy.sparse.linalg import eigsh, splu

BENDING = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
GEOMETRIC = np.array([[36, 3, -36, 3], [3, 4, -3, -1], [-36, -3, 36, -3], [3, -1, -3, 4]]) / 30


class Mesh:
    """The building with each member cut into `pieces`, and its linear displacements."""

    def __init__(self, building, pieces=1):
        points, elements = [complex(*point) for point in building.points], []
        for a, b in building.columns + building.beams:
            elements += pairwise([a, *range(len(points), len(points) + pieces - 1), b])
            points += [points[a] + (points[b] - points[a]) * k / pieces for k in range(1, pieces)]
        chord = np.diff(np.array(points)[elements])[:, 0]
        self.length, self.size, self.free = np.abs(chord), 3 * len(points), slice(3 * len(building.ground), None)
        self.dofs = (3 * np.array(elements)[:, :, None] + np.arange(3)).reshape(-1, 6)
        cos, sin, zero = chord.real / self.length, chord.imag / self.length, 0 * self.length
        # An element's stretch, and its (w, l w') at both ends, from its six global displacements.
        self.stretch = np.stack([-cos, -sin, zero, cos, sin, zero], axis=1)
        self.across = np.zeros((len(chord), 4, 6))
        for end in 0, 1:
            self.across[:, 2 * end, 3 * end : 3 * end + 2] = np.stack([-sin, cos], axis=1)
            self.across[:, 2 * end + 1, 3 * end + 2] = self.length
        axial = np.einsum("e,ei,ej->eij", EA / self.length, self.stretch, self.stretch)
        self.stiffness = self.assembled(axial + self.lateral(EI / self.length**3, BENDING))
        self.displacements = np.zeros(self.size)
        self.displacements[self.free] = splu(self.stiffness).solve(self.loads(building, pieces)[self.free])

    def lateral(self, weights, matrix):
        return weights[:, None, None] * (self.across.transpose(0, 2, 1) @ matrix @ self.across)

    def assembled(self, blocks):
        rows, columns = np.repeat(self.dofs, 6, axis=1).ravel(), np.tile(self.dofs, 6).ravel()
        return coo_array((blocks.ravel(), (rows, columns))).tocsc()[self.free, self.free]

    def loads(self, building, pieces):
        loads, length = np.zeros(self.size), BAY / pieces
        ends = FLOOR_LOAD * length / 2 * np.array([0, 1, length / 6, 0, 1, -length / 6])
        beams = self.dofs[len(building.columns) * pieces :]
        np.add.at(loads, beams, np.broadcast_to(ends, beams.shape))
        loads[3 * np.array(building.windward)] += WIND
        return loads

    def critical_factor(self):
        compression = -EA / self.length * (self.stretch * self.displacements[self.dofs]).sum(axis=1)
        geometric = self.assembled(self.lateral(compression / self.length, GEOMETRIC))
        return 1 / eigsh(geometric, 1, self.stiffness, which="LA")[0][0]


def roof_displacements(building):
    """Exact, since cubic elements solve the linear problem."""
    return Mesh(building).displacements.reshape(-1, 3)[list(building.watched), :2]


def critical_factor(building):
    """Extrapolated from two meshes, whose error falls with the fourth power of the element's length."""
    coarse, fine = (Mesh(building, pieces).critical_factor() for pieces in (6, 12))
    return fine + (fine - coarse) / 15
