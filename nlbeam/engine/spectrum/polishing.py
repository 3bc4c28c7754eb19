"""The last digits of a pencil's roots, and their errors, from inverse iteration on a mesh of halved cells.

The error of Gauss collocation falls with the 16th power of the cells' length. So the change from the coarse mesh to the
fine one far exceeds what is left. A root that belongs to the coarse mesh alone changes by about its own size.
"""

from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linearisation import EPSILON
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.spectrum.pencil import Pencil

ORDER = 16
# One refinement cuts a cell into at most so many, and none that is narrower than the second number.
MOST_PARTS = 4
NARROWEST = 1e-11
# A step of so many times the size of a root shows that there is none nearby.
LONGEST_STEP = 1e3


class Polished(NamedTuple):
    """A root with its right and left vectors, whose product through the pencil's derivative is 1."""

    root: complex
    right: Array
    left: Array
    noise: float  # the error from round-off
    leverage: float  # how far the root moves, per relative change of the steady coefficients


def polished(pencil: Pencil, root: complex, vector: Array) -> Polished:
    """From a root and a vector that are close. The vectors of a repeated root stay apart."""
    factors = pencil.factor(root)
    slope = pencil.matrix(pencil.entries_at(root, 1))
    right = factors.solve((slope @ (vector if root.imag else vector.real))[None])[0]
    scaled = right / factors.units
    right /= scaled[np.abs(scaled).argmax()] or 1.0
    left = factors.solve_transposed((right.conj() / factors.units**2)[None])[0]
    products = left[pencil.rows] * right[pencil.columns]
    pace = products @ slope.data
    if not abs(products @ pencil.entries_at(root)) < LONGEST_STEP * (abs(root) + pencil.lowest) * abs(pace):
        return Polished(root, right, 0 * left, abs(root) + pencil.lowest, 0.0)
    products /= pace
    terms = np.abs(products) * (np.abs(root) ** np.arange(3) @ np.abs(pencil.entries))
    return Polished(
        complex(root - products @ pencil.entries_at(root)),
        right,
        left / pace,
        2 * EPSILON * float(np.linalg.norm(terms) + abs(root)),
        float(np.abs(products) @ pencil.coefficient_sizes),
    )


class Checked:
    """Roots of the `coarse` pencil with their vectors, and what they become on the `fine` one."""

    def __init__(self, coarse: Pencil, roots: Array, vectors: Array) -> None:
        self.coarse = coarse
        self.fine = Pencil(coarse.motions, coarse.mesh.split(2), squared=coarse.squared)
        self._rough = roots.astype(complex)
        self._starts = coarse.transfer(vectors.astype(complex), self.fine)
        self._vectors = vectors
        # Which of them stand for a conjugate pair.
        self.paired = roots.imag != 0
        self._found = [polished(self.fine, *each) for each in zip(self._rough, self._starts, strict=True)]
        self._coarse_noise = np.zeros(len(roots))

    def sharpen(self, allowed: Array) -> None:
        """Where the errors pass those `allowed`, the coarse roots are polished too, since they may be at fault."""
        for i in np.flatnonzero(self.errors > allowed):
            better = polished(self.coarse, self._rough[i], self._vectors[i])
            unsettled = 0.0
            if abs(better.root - self._rough[i]) > abs(self._found[i].root - self._rough[i]) / 4:
                self._rough[i] = better.root
                self._starts[i] = self.coarse.transfer(better.right[None], self.fine)[0]
                self._found[i] = polished(self.fine, better.root, self._starts[i])
                # Where two roots meet, or round-off prevails, another step changes the root again.
                unsettled = abs(polished(self.coarse, better.root, better.right).root - better.root)
            self._coarse_noise[i] = better.noise + unsettled

    def _each(self, name: str) -> Array:
        return np.array([getattr(each, name) for each in self._found])

    @property
    def roots(self) -> Array:
        return self._each("root").astype(complex)

    @property
    def vectors(self) -> Array:
        return self._each("right").reshape(-1, self.fine.size)

    @property
    def changes(self) -> Array:
        return self.roots - self._rough

    @property
    def noise(self) -> Array:
        return self._each("noise")

    @property
    def leverage(self) -> Array:
        return self._each("leverage")

    @property
    def errors(self) -> Array:
        return np.abs(self.changes) + self.noise + self._coarse_noise

    @property
    def doubts(self) -> Array:
        """How far each root may lie from the true one. The error of the state may have moved it off zero."""
        from_state = self.fine.motions.error * self.leverage
        return 2 * self.errors + np.where(np.abs(self.roots) < from_state, from_state, 0.0)

    def finer_mesh(self, allowed: Array) -> Mesh | None:
        """One on which the errors would be as `allowed`, unless they are already or no mesh would help."""
        mesh = self.coarse.mesh
        parts = np.ones(len(mesh))
        changes = np.abs(self.changes)
        for i in np.flatnonzero((self.errors > allowed) & (changes > 4 * (self.noise + self._coarse_noise))).tolist():
            shares = self._shares(i)
            # Each cell that matters may keep an equal part of half the allowance.
            excess = 2 * changes[i] / allowed[i] * shares * np.count_nonzero(shares > 1e-3 * shares.max())
            parts = np.maximum(parts, np.ceil(excess ** (1 / ORDER)))
        parts = np.where(mesh.b - mesh.a > NARROWEST, parts.clip(max=MOST_PARTS), 1)
        return mesh.split(parts) if parts.max() > 1 else None

    def _shares(self, i: int) -> Array:
        """Of each coarse cell in a root's change: the coarse mode's residual there, weighed by the left vector."""
        residual = self.fine.multiply(self._rough[i], self._starts[i, None])[0]
        work = self.fine.layout.of_cells(self._found[i].left * residual).reshape(len(self.coarse.mesh), -1)
        sizes = np.abs(work.sum(axis=1)) + 1e-300
        return sizes / sizes.sum()
