"""Undamped planar motions with an energy, as a symmetric pencil K − ω² M whose roots can be counted."""

from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from nlbeam.arrays import Array
from nlbeam.engine.cells.exact import Exact
from nlbeam.engine.linear.factor import scatter
from nlbeam.engine.linear.gauss import CELLS_AT_ONCE, STAGES, gauss_rule
from nlbeam.engine.linear.stages import stages_of
from nlbeam.engine.mesh import Mesh
from nlbeam.errors import ModelError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.joint_laws import Forces
from nlbeam.mechanics.meshes import PHASE, checked_phases, motion_wave_numbers
from nlbeam.models.model import FIELDS, FN, FREEDOMS, FT, ROTATION, M, U, W
from nlbeam.network.masses import MASS, ROTARY
from nlbeam.vibration.planar import PlanarMotions

# A cell's ends are sampled this far inside it, so that a jump there counts for the right side.
INSIDE = 1e-9


@cache
def _sampling() -> tuple[Array, Array]:
    """The Gauss nodes and then both ends, and the matrix that shows how far the ends lie off the nodes' polynomial."""
    nodes = np.append(gauss_rule()[0], [INSIDE, 1 - INSIDE])
    terms = legendre.legvander(2 * nodes - 1, STAGES - 1)
    return nodes, np.hstack([terms[STAGES:] @ np.linalg.inv(terms[:STAGES]), -np.eye(2)])


class SymmetricPencil:
    """The motions on one mesh. Its vectors hold the displacements that move mass, each times the root of that mass."""

    def __init__(self, motions: PlanarMotions, mesh: Mesh) -> None:
        self.motions = motions
        self.mesh = mesh
        self.lengths = mesh.lengths(motions.network.length)
        here = motions.problem.rates(mesh.segment, mesh.fractions(_sampling()[0]))
        # ∂f/∂y (cell, node, 6, 6), and what resists u, w and the rotation (cell, node, 3), both per length.
        rates = motions.steady(here) / here.lengths[:, None, None, None]
        self._samples = rates, motions.per_length(here)[..., [MASS, MASS, ROTARY]]
        self.rates, self.inertia = (each[:, :STAGES] for each in self._samples)
        if not np.isfinite(self._samples[0]).all():
            raise ModelError(
                "A law has no finite slope in this state, so small motions are not linear. Change the load."
            )
        self.moving = np.flatnonzero(self.inertia.any(axis=(0, 1)))
        self.roots = np.sqrt(self.inertia * np.outer(self.lengths, gauss_rule()[1])[..., None])[..., self.moving]
        self.points = np.flatnonzero(motions.masses.points * ~motions.network.held)
        self.point_roots = np.sqrt(motions.masses.points[self.points])
        self.size = self.roots.size + len(self.points)
        sizes = np.abs(self.rates).max(axis=1)
        self._sizes, self._heaviest = sizes, self.inertia.max(axis=1)
        self._bending = sizes[:, ROTATION, M]
        self._compliance = sizes[:, U, FT] + sizes[:, W, FN]
        # Without mass on anything that deforms, there are only so many modes.
        self.finite = not ((self._bending + self._compliance) * self._heaviest[:, 0]).any() and not (
            (self._bending * self._heaviest[:, 2]).any()
        )

    def wave_numbers(self, square: Array | float) -> Array:
        """A bound (..., cell) on how fast motions up to this size of ω² oscillate or grow."""
        return motion_wave_numbers(self._sizes, square * self._heaviest[:, U], square * self._heaviest[:, ROTATION])

    def reaching(self, square: float, margin: float = 1.0) -> "SymmetricPencil":
        """On cells too short to resonate alone below this ω². If new ones are needed, they get a `margin`."""
        if (self.wave_numbers(abs(square)) * self.lengths).max() <= PHASE:
            return self
        phases = checked_phases(self.motions.network, self.mesh, self.wave_numbers(margin * abs(square)))
        return self.split(np.ceil(phases / PHASE).clip(1)).reaching(square, margin)

    def split(self, parts: Array) -> "SymmetricPencil":
        return SymmetricPencil(self.motions, self.mesh.split(parts))

    @cached_property
    def system(self) -> Equilibrium:
        return Equilibrium(self.motions.problem, self.mesh, Exact)

    def slopes(self, square: float, cells: slice, loaded: bool = True) -> Array:
        """(cell, node, field, input): h y' at the nodes, per unit of the cell's start state and then of its vector."""
        A = self.rates[cells].copy()
        A[..., [FT, FN, M], [U, W, ROTATION]] -= square * self.inertia[cells]
        A *= self.lengths[cells, None, None, None]
        right = np.zeros((*A.shape[:-1], FIELDS + loaded * STAGES * len(self.moving)))
        right[..., :FIELDS] = A
        if loaded:
            node, field = np.divmod(np.arange(STAGES * len(self.moving)), max(len(self.moving), 1))
            loads = (self.roots[cells] / gauss_rule()[1][:, None]).reshape(len(A), -1)
            right[:, node, FT + self.moving[field], FIELDS + np.arange(len(node))] = -loads
        return stages_of(A).slopes(right.swapaxes(1, 3)).swapaxes(1, 3)

    @property
    def chunks(self) -> list[slice]:
        return [slice(first, first + CELLS_AT_ONCE // 8) for first in range(0, len(self.mesh), CELLS_AT_ONCE // 8)]

    def count(self, square: float, transfer: Array | None = None) -> int:
        """How many ω² lie below this one, where there is an energy."""
        if transfer is None:
            parts = [np.tensordot(gauss_rule()[1], self.slopes(square, cells, False), (0, 1)) for cells in self.chunks]
            transfer = np.eye(FIELDS) + np.concatenate(parts)
        variation = self.system.second_variation
        countable = self.system.countable(transfer[None])
        return int(variation.negative_directions(countable, self.motions.joint_forces, self._springs(square))[0])

    def _springs(self, square: float) -> Array:
        """The point masses, as springs."""
        springs = np.zeros(self.system.layout.joints)
        springs[self.points] = -square * self.point_roots**2
        return springs

    def entries(self, square: float, transfer: Array, forces: list[Forces]) -> Array:
        layout = self.system.layout
        entries = layout.condensed_entries(self.motions.problem.entries(forces), transfer[None])
        inertia = self.motions.problem.joints.stiffening(self._springs(square))
        entries[:, : inertia.shape[1]] += inertia
        return entries

    def errors(self, squares: Array, peaks: Array) -> tuple[Array, Array]:
        """From the modes' largest states (mode, cell, field): each cell's error in ω², and the bending's share in ω².

        To first order, a change of the rates moves ω² by its work on the mode. Gauss's rule all but cancels a smooth
        misfit, but not one that a law's kink may cause.
        """
        rates, inertia = self._samples
        misfits = [np.abs(np.tensordot(_sampling()[1], each, (1, 1))).max(axis=0) for each in (rates, inertia)]
        for misfit, size in zip(misfits, (self._sizes, self._heaviest), strict=True):
            if misfit.ndim == 2 or not self.motions.network.member_groups:
                misfit *= np.clip(misfit / (size + 1e-300), 1e-4, 1)
        partners = np.roll(peaks, 3, axis=-1)

        def work(rates: Array) -> Array:
            return np.vecdot(partners, (rates @ peaks[..., None])[..., 0]) * self.lengths

        errors = work(misfits[0]) + np.abs(squares)[:, None] * np.vecdot(peaks[..., :3] ** 2, misfits[1]) * self.lengths
        straining = self._bending * peaks[..., M] ** 2 + self._sizes[:, M, ROTATION] * peaks[..., ROTATION] ** 2
        return errors, straining @ self.lengths / 4


class Flexibility:
    """(K − shift M)⁻¹ M, whose eigenvalues are 1/(ω² − shift)."""

    def __init__(self, pencil: SymmetricPencil, shift: float) -> None:
        self.pencil = pencil
        self.shift = shift
        self.refines = False
        self.layout = pencil.system.layout
        _, weights, integrals = gauss_rule()
        ends = []
        nodes = []
        for cells in pencil.chunks:
            slopes = pencil.slopes(shift, cells)
            count = len(slopes)
            inputs = slopes.shape[-1]
            ends.append(
                np.eye(FIELDS, inputs) + (weights @ slopes.reshape(count, STAGES, -1)).reshape(count, FIELDS, inputs)
            )
            states = integrals @ slopes[:, :, pencil.moving].reshape(count, STAGES, -1)
            states = states.reshape(count, STAGES, len(pencil.moving), inputs) + np.eye(FIELDS, inputs)[pencil.moving]
            nodes.append((states * pencil.roots[cells, ..., None]).reshape(count, inputs - FIELDS, inputs))
        self._ends = np.concatenate(ends)
        self._nodes = np.concatenate(nodes)
        pattern = self.layout.condensed
        entries = pencil.entries(shift, self._ends[..., :FIELDS], pencil.motions.joint_forces)
        # A heavy mass at a high frequency dwarfs the rest of its row, which would mislead the pivoting.
        self._row_scale = 1 / np.maximum(scatter(pattern.rows, np.abs(entries), pattern.size)[0], 1)
        self._entries = entries * self._row_scale[pattern.rows]
        self.factors = pattern.factor(self._entries)

    def solve(self, right: Array, refine: bool = False) -> Array:
        """(K − shift M)⁻¹, for right sides (count, size)."""
        right = (right * self._row_scale)[:, None]
        x = self.factors.solve(right)
        if refine:
            x = x + self.factors.solve(right - self.layout.condensed.multiply(self._entries, x))
        return x[:, 0]

    @cached_property
    def count(self) -> int:
        return self.pencil.count(self.shift, self._ends[..., :FIELDS])

    @property
    def is_odd(self) -> bool:
        """Whether the determinant's sign is not that of a stable structure, such as a chain of grounded springs.

        That needs no symmetry.
        """
        chain = np.broadcast_to(np.kron([[1, 1], [1, 2]], np.eye(FREEDOMS)), self._ends[..., :FIELDS].shape)
        idle = [group._replace(stiffness=0 * group.stiffness) for group in self.pencil.motions.joint_forces]
        return bool(self.factors.sign[0] != self.layout.condensed.factor(self.pencil.entries(0.0, chain, idle)).sign[0])

    def respond(self, vectors: Array, refine: bool = False) -> tuple[Array, Array]:
        """To the inertia of real vectors: the unknowns (vector, size), and the cells' inputs (cell, input, vector)."""
        pencil = self.pencil
        layout = self.layout
        count = len(vectors)
        spread = vectors[:, : pencil.roots.size].T.reshape(len(pencil.mesh), self._ends.shape[-1] - FIELDS, count)
        right = np.zeros((count, layout.size))
        right[:, layout.conditions :] = -(self._ends[..., FIELDS:] @ spread).reshape(-1, count).T
        if len(pencil.points):
            forces = np.zeros((1, count, layout.joints))
            forces[..., pencil.points] = vectors[:, pencil.roots.size :] * pencil.point_roots
            right[:, : layout.joints] = pencil.motions.problem.joints.in_conditions(forces)[0]
        x = self.solve(right, refine)
        return x, np.concatenate([x.T[layout.start], spread], axis=1)

    def __call__(self, vectors: Array) -> Array:
        return self._weighed(*self.respond(vectors, self.refines))

    def _weighed(self, x: Array, inputs: Array) -> Array:
        spread = (self._nodes @ inputs).reshape(-1, len(x)).T
        return np.concatenate([spread, x[:, self.pencil.points] * self.pencil.point_roots], axis=1)

    def unknowns(self, vectors: Array) -> Array:
        """Of the modes with these vectors, in the order of an assembly of Gauss cells."""
        x, inputs = self.respond(vectors)
        slopes = [self.pencil.slopes(self.shift, cells) @ inputs[cells, None] for cells in self.pencil.chunks]
        inner = np.einsum("ns,csfv->vcnf", gauss_rule()[2], np.concatenate(slopes)) + x[:, self.layout.start[:, None]]
        return np.concatenate([x, inner.reshape(len(x), -1)], axis=1)

    def checked(self, values: Array, vectors: Array) -> tuple[Array, Array]:
        """Of these eigenpairs: the residuals that a refined solve leaves, and the modes' peaks (mode, cell, field).

        A peak is the larger magnitude of a field at the cell's two ends.
        """
        x, inputs = self.respond(vectors, refine=True)
        peaks = np.maximum(np.abs(inputs[:, :FIELDS]), np.abs(self._ends @ inputs)) / np.abs(values)
        return self._weighed(x, inputs) - values[:, None] * vectors, peaks.transpose(2, 0, 1)
