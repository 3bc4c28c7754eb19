"""Small motions on a mesh, as the matrix polynomial K + s C + s² M of Gauss collocation.

Its unknowns and equations are those of an assembly of Gauss cells on the same mesh, whose Jacobian is K.
"""

from contextlib import suppress
from copy import copy
from functools import cache, cached_property, lru_cache

import numpy as np
import scipy
from numpy.polynomial import legendre

from nlbeam.arrays import Array
from nlbeam.engine.cells.gauss import MODE_FLOOR, TIES, WEIGHTS, own_polynomials
from nlbeam.engine.cells.polynomials import NODES
from nlbeam.engine.layout import Layout, layout_of
from nlbeam.engine.linear.factor import UNPADDED, joined, scatter
from nlbeam.engine.linear.gauss import STAGES
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.spectrum.motions import Motions, Undecided

# Where the matrix is exactly singular, it is factored the first of these shares away from the root at which it is not.
OFF_ROOT = (0.0, 1e-14, 1e-10, 1e-6, 1e-2)
# A mode whose `cell_errors` add up to less than this is resolved.
RESOLVED_MODE = 1e-3
# The sparsities of so many pencils are kept, unless they have more unknowns than this.
KEPT_SPARSITIES = 32
LARGEST_KEPT = 3_000


class _Sparsity:
    """Where a pencil's entries lie, by columns. Uncoupled fields have none.

    `in_rates` and `in_slopes` number the couplings of two fields in A0 to A2, and in A3.
    """

    def __init__(self, layout: Layout, in_rates: tuple[int, ...], in_slopes: tuple[int, ...]) -> None:
        size = layout.size
        start, inner, end = layout.cell_states(np.arange(size))
        states = np.concatenate([start[:, None], inner, end[:, None]], axis=1)
        equations = layout.of_cells(np.arange(size))

        row, column = self.in_rates = np.divmod(np.array(in_rates, int), layout.fields)
        rates = equations[:, :-1, row], inner[..., column]
        row, column = self.in_slopes = np.divmod(np.array(in_slopes, int), layout.fields)
        equation, state = np.nonzero(TIES[:-1])
        slopes = equations[:, equation][..., row], states[:, state][..., column]
        equation, state = np.nonzero(TIES)
        ties = equations[:, equation], states[:, state]

        steady = joined(layout.condition_index, rates)
        rows, columns = joined(steady, slopes, ties)
        keys, slots = np.unique(columns * size + rows, return_inverse=True)
        self.columns, self.rows = np.divmod(keys, size)
        self.slots, self.slope_slots, tie_slots = np.split(slots, np.cumsum([steady[0].size, slopes[0].size]))
        self.ties = np.zeros(len(keys))
        self.ties[tie_slots] = np.broadcast_to(TIES[equation, state, None], ties[0].shape).ravel()
        index = self.rows.astype(np.int32), self.columns.searchsorted(np.arange(size + 1)).astype(np.int32)
        self.matrix = scipy.sparse.csc_array((self.ties, *index), (size, size))


_kept_sparsity = lru_cache(KEPT_SPARSITIES)(_Sparsity)


class Pencil:
    """Its variable, a `root` where the matrix is singular, is s. If it is `squared`, which needs C = 0, it is s²."""

    def __init__(self, motions: Motions, mesh: Mesh, *, squared: bool = False) -> None:
        self.motions = motions
        self.mesh = mesh
        self.squared = squared
        self.layout = layout_of(motions.problem, mesh, STAGES)
        self.size = self.layout.size
        terms = motions.on_cells(mesh)
        is_coupled = np.asarray(terms.any(axis=(0, 1)))
        couplings = (tuple(np.flatnonzero(each).tolist()) for each in (is_coupled[:3].any(axis=0), is_coupled[3]))
        self._sparsity = (_kept_sparsity if self.size <= LARGEST_KEPT else _Sparsity)(self.layout, *couplings)
        self.rows = self._sparsity.rows
        self.columns = self._sparsity.columns
        sums = self._assembled(terms)
        # (3, entry): the factors of the root's powers.
        self.entries = sums[[0, 2, 1]] if squared else sums[:3]
        # The magnitudes of the steady coefficients in them, which are all that the state's error can change.
        self.coefficient_sizes = sums[3]

    def _assembled(self, terms: Array) -> Array:
        """The entries of K, C, M and `coefficient_sizes`."""
        sparsity = self._sparsity
        weights = np.outer(self.mesh.b - self.mesh.a, WEIGHTS)[..., None]
        rates = -weights * terms[:, :, :3, *sparsity.in_rates].transpose(2, 0, 1, 3)
        entries = np.hstack([self.motions.at_ends, rates.reshape(3, -1)])
        sums = scatter(sparsity.slots, np.vstack([entries, np.abs(entries[:1])]), len(self.rows))
        sums[0] += sparsity.ties
        equation, state = np.nonzero(TIES[:-1])
        slopes = terms[:, :, 3, *sparsity.in_slopes][:, equation] * TIES[equation, state, None]
        sums[1, sparsity.slope_slots] -= slopes.ravel()
        return sums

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
        """Those of the matrix, or of its first derivative by the root. They are real where the root is."""
        x = root if root.imag else root.real
        steady, first, second = self.entries
        return first + 2 * x * second if derivative else steady + x * (first + x * second)

    def matrix(self, entries: Array) -> "scipy.sparse.csc_array":
        matrix = copy(self._sparsity.matrix)
        matrix.data = entries
        return matrix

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
