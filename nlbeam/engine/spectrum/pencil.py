"""Small motions on a mesh, as the matrix polynomial K + s C + s² M of Gauss collocation.

Its unknowns and equations are those of an assembly of Gauss cells on the same mesh, whose Jacobian is K.
"""

from contextlib import suppress
from functools import cache, cached_property

import numpy as np
import scipy
from numpy.polynomial import legendre

from nlbeam.arrays import Array
from nlbeam.engine.cells.gauss import MODE_FLOOR, TIES, WEIGHTS, own_polynomials
from nlbeam.engine.cells.polynomials import NODES
from nlbeam.engine.layout import layout_of
from nlbeam.engine.linear.factor import UNPADDED, joined
from nlbeam.engine.linear.gauss import STAGES
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.spectrum.motions import Motions, Undecided

# Where the matrix is exactly singular, it is factored the first of these shares away from the root at which it is not.
OFF_ROOT = (0.0, 1e-14, 1e-10, 1e-6, 1e-2)
# A mode whose `cell_errors` add up to less than this is resolved.
RESOLVED_MODE = 1e-3


class Pencil:
    """Its variable, a `root` where the matrix is singular, is s. If it is `squared`, which needs C = 0, it is s²."""

    def __init__(self, motions: Motions, mesh: Mesh, *, squared: bool = False) -> None:
        self.motions = motions
        self.mesh = mesh
        self.squared = squared
        self.layout = layout_of(motions.problem, mesh, STAGES)
        self.size = self.layout.size
        rows, columns, entries = self._assembled(motions.on_cells(mesh))
        # By columns, with repeated entries added up.
        keys = columns * self.size + rows
        order = np.argsort(keys)
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        self.columns, self.rows = np.divmod(keys[order[firsts]], self.size)
        self._column_starts = self.columns.searchsorted(np.arange(self.size + 1))
        sums = np.add.reduceat(entries[:, order], firsts, axis=1)
        # (3, entry): the factors of the root's powers.
        self.entries = sums[[0, 2, 1] if squared else [0, 1, 2]]
        # The magnitudes of the steady coefficients in them, which are all that the state's error can change.
        self.coefficient_sizes = sums[3]

    def _assembled(self, terms: Array) -> tuple[Array, Array, Array]:
        """Rows, columns, and the entries of K, C, M and `coefficient_sizes`. Uncoupled fields have none."""
        layout = self.layout
        start, inner, end = layout.cell_states(np.arange(self.size))
        states = np.concatenate([start[:, None], inner, end[:, None]], axis=1)
        equations = layout.of_cells(np.arange(self.size))
        powers = np.eye(3).reshape(3, 3, 1, 1, 1)

        equation, state = np.nonzero(TIES)
        ties = equations[:, equation], states[:, state], powers[0] * TIES[equation, state, None]

        row, column = np.nonzero(terms[:, :, :3].any(axis=(0, 1, 2)))
        weights = np.outer(self.mesh.b - self.mesh.a, WEIGHTS)[..., None]
        rates = equations[:, :-1, row], inner[..., column], -weights * np.moveaxis(terms[:, :, :3, row, column], 2, 0)

        row, column = np.nonzero(terms[:, :, 3].any(axis=(0, 1)))
        equation, state = np.nonzero(TIES[:-1])
        products = -terms[:, :, 3, row, column][:, equation] * TIES[equation, state, None]
        slopes = equations[:, equation][..., row], states[:, state][..., column], powers[1] * products

        groups = [(*layout.condition_index, self.motions.at_ends), ties, rates, slopes]
        entries = [np.broadcast_to(each, (3, *rows.shape)).reshape(3, -1) for rows, _, each in groups]
        sizes = np.concatenate([np.abs(entries[0][0]), 0 * entries[1][0], np.abs(entries[2][0]), 0 * entries[3][0]])
        return *joined(*(group[:2] for group in groups)), np.vstack([np.hstack(entries), sizes])

    @cached_property
    def timed_rows(self) -> tuple[Array, Array]:
        """The equations that hold the root, and those that hold its square."""
        return np.unique(self.rows[self.entries[1:].any(axis=0)]), np.unique(self.rows[self.entries[2] != 0])

    @property
    def operator_size(self) -> int:
        """That of the eigenvalue problem for the roots."""
        return sum(map(len, self.timed_rows))

    def exponents(self, roots: Array) -> Array:
        """Of two that share a root, the one that grows, or else the one with a positive imaginary part."""
        roots = np.asarray(roots) + 0j
        return np.sqrt(roots) if self.squared else roots

    def root(self, exponent: complex) -> complex:
        return exponent**2 if self.squared else exponent

    @property
    def lowest(self) -> float:
        """A guess of the size of the lowest roots."""
        return abs(self.root(self.motions.waves.lowest))

    def entries_at(self, root: complex, derivative: int = 0) -> Array:
        """Those of the matrix, or of a derivative by the root. They are real where the root is."""
        x = root if root.imag else root.real
        return np.array([[1, x, x * x], [0, 1, 2 * x], [0, 0, 2]][derivative]) @ self.entries

    def matrix(self, entries: Array) -> "scipy.sparse.csc_array":
        return scipy.sparse.csc_array((entries, self.rows, self._column_starts), (self.size, self.size))

    def multiply(self, root: complex, vectors: Array, derivative: int = 0) -> Array:
        """The matrix, or a derivative by the root, times the vectors (count, size)."""
        return (self.matrix(self.entries_at(root, derivative)) @ vectors.T).T

    def factor(self, root: complex) -> "Factored":
        return Factored(self, root)

    def units(self, root: complex) -> Array:
        """Of the unknowns, in which those of a motion near this root are alike."""
        layout = self.layout
        fields = self.motions.waves.units(float(np.abs(self.exponents(np.array(root)))))
        units = np.append(np.zeros(layout.joints), np.outer(self._drift, fields))
        if layout.joints:
            # A joint's unknown is as large as the fields make it, by the condition in which it counts most.
            rows, columns = layout.condition_index
            entries = np.abs(self.motions.at_ends[0])
            terms = np.bincount(rows, entries * units[columns])[rows]
            tied = (columns < layout.joints) & (terms > 0) & (entries > 0)
            joints = np.full(layout.joints, np.inf)
            np.minimum.at(joints, columns[tied], terms[tied] / entries[tied])
            units[: layout.joints] = np.where(joints < np.inf, joints, fields.min())
        return units

    @cached_property
    def _drift(self) -> Array:
        return np.exp(self.motions.drift_at(*self.layout.places(self.mesh, NODES[1:])))

    def transfer(self, vectors: Array, new: "Pencil") -> Array:
        """These vectors on another mesh."""
        polynomials = own_polynomials(self.mesh, self.layout.cell_states(vectors))
        states = polynomials(*new.layout.places(new.mesh, NODES[1:]))
        joints = self.layout.joints
        return np.column_stack([vectors[:, :joints], states.reshape(len(vectors), new.size - joints)])

    def cell_errors(self, root: complex, vectors: Array) -> Array:
        """(count, cell): roughly the relative error that each cell leaves in the exponents of these modes.

        An exponent has twice the digits of its mode, which the last term of each cell's polynomial shows.
        """
        start, inner, _ = self.layout.cell_states(vectors / self.units(root))
        values = np.concatenate([start[:, :, None], inner], axis=2)
        sizes = np.abs(values).max(axis=(1, 2))
        sizes = np.maximum(sizes, MODE_FLOOR * sizes.max(axis=1, keepdims=True)) + 1e-300
        return (np.abs(_last_term() @ values) / sizes[:, None]).max(axis=2) ** 2


@cache
def _last_term() -> Array:
    return np.linalg.inv(legendre.legvander(2 * NODES - 1, STAGES))[-1]


class Factored:
    """The matrix at one root. Its rows are scaled first, so that no units mislead the pivoting."""

    def __init__(self, pencil: Pencil, root: complex) -> None:
        self.units = pencil.units(root)
        for share in OFF_ROOT:
            with suppress(RuntimeError):
                self._factor(pencil, root + share * (abs(root) + pencil.lowest))
                return
        raise Undecided("some motion meets no resistance and has no inertia, so it has no rate")

    def _factor(self, pencil: Pencil, root: complex) -> None:
        self.root = root
        entries = pencil.entries_at(root)
        sizes = np.bincount(pencil.rows, np.abs(entries) * self.units[pencil.columns], pencil.size)
        self.row_sizes = np.where(sizes > 0, sizes, 1.0)
        self._is_real = entries.dtype.kind != "c"
        self._lu = scipy.sparse.linalg.splu(pencil.matrix(entries / self.row_sizes[pencil.rows]), **UNPADDED)

    def solve(self, right: Array) -> Array:
        """For right sides (count, size)."""
        return self._solved(right / self.row_sizes, "N")

    def solve_transposed(self, right: Array) -> Array:
        return self._solved(right, "T") / self.row_sizes

    def _solved(self, right: Array, how: str) -> Array:
        if self._is_real and right.dtype.kind == "c":
            return self._solved(right.real, how) + 1j * self._solved(right.imag, how)
        return self._lu.solve(right.T, how).T
