"""Gauss collocation: on each cell a polynomial of degree 8, whose slope meets the rates at 8 Gauss points.

It is stable on stiff problems, never calls the rates at an end, and is its own mirror image, so a symmetric problem
keeps its bifurcations. The nodes are accurate to order 16. The error that counts is that between them. It comes from
the defect y' − f between the Gauss points, carried through the linearised equations.
See Ascher, Mattheij and Russell, Numerical Solution of Boundary Value Problems for ODEs, chapters 5 and 9.
"""

from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from nlbeam.arrays import Array
from nlbeam.engine.cells.kind import CellEquations, Cells, Respond
from nlbeam.engine.cells.polynomials import Polynomials, basis
from nlbeam.engine.layout import CellStates
from nlbeam.engine.linear.factor import Determinants
from nlbeam.engine.linear.gauss import STAGES, gauss_rule, identity
from nlbeam.engine.linear.stages import Stages, stages_of, weighed
from nlbeam.engine.linearisation import EPSILON, WILD, Defects, is_tame, trial_vectors
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.problem import Problem, Rates

POINTS, WEIGHTS, INTEGRALS = gauss_rule()
# From the changes since a cell's start, at its Gauss points, to its equations: the slopes there, and the change by its
# end. The slopes are weighted as in an integral, so that every equation is in the units of the state.
OPERATOR = np.vstack([WEIGHTS[:, None] * basis(POINTS, derivative=True), basis(np.ones(1))])[:, 1:]
# The same from a field's values at the start, at the Gauss points and at the end.
_LINK = np.eye(STAGES + 1)[-1]
TIES = np.column_stack([_LINK - OPERATOR.sum(axis=1), OPERATOR, -_LINK])
# The same from the errors at the Gauss points and at the end, as their last axis.
_ERRORS_TO_EQUATIONS = TIES[:, 1:].T
# From values at the Gauss points to the slopes there of the polynomial through them.
_SERIES = np.linalg.inv(legendre.legvander(2 * POINTS - 1, STAGES - 1))
SLOPES = 2 * legendre.legval(2 * POINTS - 1, legendre.legder(_SERIES)).T

# The defect is read this share of a cell inside its ends, so that no jump of the rates hides there.
INSET = 1e-10
# At an end where the rates are singular, it is read further in.
SINGULAR_INSET = 0.01
# A solution that grows or decays by more than about e to this power over a cell feels its defect only briefly.
STIFF_CELL = 30.0
# A field of a mode is judged against this share of the largest, if it is smaller.
MODE_FLOOR = 1e-4
# Rates are noisy if the rounding of their place costs so many times their own. So many samples then show the effect.
NOISY_RATES = 10
NOISE_SAMPLES = 4
# The entries of the Jacobians that are made complex at once, which bounds the memory.
MOST_FILTERED = 1_000_000


class _Checks(NamedTuple):
    """Where a cell's defect is read, and the weights that give its polynomial there and the defect's integrals."""

    fractions: Array
    values: Array
    slopes: Array
    integrals: Array  # from the cell's start to each Gauss point, and to its end

    def polynomials(self, each: list[CellStates]) -> tuple[Array, Array]:
        """The values and the slopes (each, n, batch, cell, check)."""
        start = np.array([states.start.transpose(2, 0, 1) for states in each])[..., None]
        changes = np.array([states.inner.transpose(3, 0, 1, 2) for states in each]) - start
        return start + _applied(self.values, changes), _applied(self.slopes, changes)


def _applied(matrix: Array, values: Array) -> Array:
    """To values (..., cell, node). There is one matrix for each cell, or one for all."""
    return weighed(values, matrix.T) if matrix.ndim == 2 else _times(matrix, values)


@cache
def _checks(first: float, last: float) -> _Checks:
    """At the peaks of the defect, which vanishes at the Gauss points, and these shares inside the two ends."""
    peaks = np.real(legendre.Legendre.basis(STAGES).deriv().roots())
    x = np.concatenate([[2 * first - 1], peaks, [1 - 2 * last]])
    series = legendre.legint(np.linalg.inv(legendre.legvander(x, STAGES)), lbnd=-1)
    integrals = legendre.legval(np.append(2 * POINTS - 1, 1), series).T / 2
    s = (1 + x) / 2
    return _Checks(s, basis(s)[:, 1:], basis(s, derivative=True)[:, 1:], integrals)


def own_polynomials(mesh: Mesh, states: CellStates) -> Polynomials:
    return Polynomials(mesh, np.concatenate([states.start[:, :, None], states.inner], axis=2))


class Gauss(Cells):
    name = "compiled"
    inner_nodes = POINTS

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        super().__init__(problem, mesh)
        self.rates = problem.rates(mesh.segment, mesh.fractions(POINTS))
        self.widths = (mesh.b - mesh.a)[:, None, None]
        # The same at each Gauss point, which spares NumPy many short loops.
        self.point_widths = self.widths.repeat(STAGES, axis=1)[..., None]

    def equations(self, states: CellStates, parameter: Array) -> CellEquations:
        return Collocated(self, states, parameter)

    @classmethod
    def states(
        cls, problem: Problem, mesh: Mesh, known: CellStates, parameter: Array, segment: Array, t: Array
    ) -> Array:
        states = own_polynomials(mesh, known)(segment, t)
        states[:, t == 1] = known.end[:, mesh.first[segment[t == 1] + 1] - 1]
        return states

    @cached_property
    def checks(self) -> _Checks:
        """Those of each cell, or one for all."""
        singular = self.problem.singular_ends
        mesh = self.mesh
        if not singular.any():
            return _checks(INSET, INSET)
        at_ends = singular[mesh.segment] & np.column_stack([mesh.a == 0, mesh.b == 1])
        each = (_checks(*insets) for insets in np.where(at_ends, SINGULAR_INSET, INSET).tolist())
        return _Checks(*map(np.array, zip(*each, strict=True)))

    @cached_property
    def checked_rates(self) -> Rates:
        return self.problem.rates(self.mesh.segment, self.mesh.fractions(self.checks.fractions))

    @cached_property
    def test_load(self) -> tuple[Array, Array]:
        """A load on the rates with no symmetry, times the cells' widths: at the Gauss points, and at the checks."""
        mesh = self.mesh
        phase = 1 + 2.4 * np.arange(self.problem.fields) + 1.7 * mesh.segment[:, None, None]
        places = mesh.fractions(POINTS), mesh.fractions(self.checks.fractions)
        inner, checked = ((np.cos(phase) + np.sin(phase) * (2 * t[..., None]) ** 2) * self.widths for t in places)
        return inner, checked


def at_gauss_points(values: Array) -> Array:
    """A vector of equations, from what is added to the slopes."""
    equations = np.zeros((*values.shape[:-2], STAGES + 1, values.shape[-1]))
    equations[..., :-1, :] = WEIGHTS[:, None] * values
    return equations


class Collocated(CellEquations):
    def __init__(self, cells: Gauss, states: CellStates, parameter: Array) -> None:
        self.cells = cells
        self.parameter = parameter
        # [∂f/∂y | ∂f/∂parameter | f] at the Gauss points, times the cells' widths.
        self.rates = cells.rates.linearised(states.inner, parameter)
        self.rates *= cells.point_widths
        self.sound = is_tame(WILD, self.rates, states.inner)
        self.states = states
        if not self.sound.all():
            self.rates[~self.sound] = 0
            self.states = CellStates(*(np.where(self.sound, part.T, 0.0).T for part in states))
        self.matrices = self.rates[..., :-2]

    def residual(self) -> Array:
        return self._tied(self.states, self.rates[..., -1])

    @staticmethod
    def _tied(states: CellStates, rates: Array) -> Array:
        # Differences come first, so the large weights of the slopes magnify no rounding.
        equations = OPERATOR @ (states.inner - states.start[..., None, :])
        equations[..., :-1, :] -= WEIGHTS[:, None] * rates
        equations[..., -1, :] -= states.end - states.start
        return equations

    def rate(self) -> Array:
        return at_gauss_points(-self.rates[..., -2])

    def multiply(self, moves: CellStates) -> Array:
        return self._tied(moves, _times(self.matrices, moves.inner))

    def term_sizes(self, sizes: CellStates) -> Array:
        equations = at_gauss_points(_times(np.abs(self.matrices), sizes.inner))
        equations[..., :-1, :] += WEIGHTS[:, None] * sizes.inner
        equations[..., -1, :] = sizes.start + sizes.end
        return equations

    def entries(self) -> Array:
        batch, cells, _, n, _ = self.matrices.shape
        blocks = (self.matrices * -WEIGHTS[:, None, None]).reshape(batch, -1)
        return np.concatenate([blocks, np.tile(TIES.ravel(), (batch, cells * n))], axis=1)

    @cached_property
    def _stages(self) -> Stages:
        """The cells of the whole batch lie in one row."""
        return stages_of(self.matrices.reshape(-1, *self.matrices.shape[2:]))

    @property
    def inner_factors(self) -> Determinants:  # type: ignore[override]
        return self._stages

    @property
    def may_be_stiff(self) -> bool:
        return self._stages.may_be_stiff

    @cached_property
    def transfer(self) -> Array:  # type: ignore[override]
        batch, cells, _, n, _ = self.matrices.shape
        return self._stages.start_gains.reshape(batch, cells, n, n).swapaxes(2, 3) + identity(n)

    def condense(self, right: Array) -> tuple[Array, Any]:
        links = right[..., -1, :]
        inner = right.reshape(len(right), -1, *right.shape[-2:])[:, :, :-1].transpose(1, 0, 3, 2)
        forced = self._stages.forced(inner / WEIGHTS)
        return links - forced.gains.swapaxes(0, 1).reshape(links.shape), forced

    def expand(self, start: Array, particular: Any) -> Array:
        starts = start.reshape(len(start), -1, start.shape[-1])
        slopes = self._stages.started(particular, starts.swapaxes(0, 1))
        inner = INTEGRALS @ slopes.transpose(1, 0, 3, 2)
        inner += starts[:, :, None]
        return inner

    def defects(self, moves: CellStates, parameter_move: Array, scales: Array, respond: Respond | None) -> Defects:
        """Within it, arrays end in the axes (n, batch, cell, check), along which NumPy's loops are long."""
        cells = self.cells
        checks = self.cells.checks
        linear = [moves]
        if respond:
            # Close to an event, the response to any smooth load is mostly the critical mode.
            response = respond(at_gauss_points(np.broadcast_to(cells.test_load[0], self.states.inner.shape)))
            linear.append(response.states)
        values, slopes = checks.polynomials([self.states, *linear])
        rates = cells.checked_rates.linearised(values[0].transpose(1, 2, 3, 0), self.parameter).transpose(3, 4, 0, 1, 2)
        rates *= cells.widths[..., 0].repeat(STAGES + 1, axis=1)
        matrices = rates[:, :-2]

        defects = slopes[1:] - np.einsum("ij...,kj...->ki...", matrices, values[1:])
        defects[0] += slopes[0] - rates[:, -1] - rates[:, -2] * parameter_move[:, None, None]
        if respond:
            defects[1] -= cells.test_load[1].transpose(2, 0, 1)[:, None]
        errors = _applied(checks.integrals, _filtered(defects, matrices) if self.may_be_stiff else defects)

        residuals = weighed(errors[0], _ERRORS_TO_EQUATIONS).transpose(1, 2, 3, 0)
        samples = np.array([residuals.real, residuals.imag]) if self.may_be_stiff else residuals[None]
        sizes = np.abs(errors)
        local = (sizes[0] / scales.T[..., None, None]).max(axis=0).max(axis=-1)
        modes = _mode_errors(sizes[1], response.sizes) if respond else np.zeros_like(local)
        least = cells.problem.cells_for_counting(self.matrices)
        # The defects hold one sample of this noise too, which may be small by luck.
        noise = self._place_noise()
        if (noise.max(axis=(1, 2)) <= NOISY_RATES * EPSILON * np.abs(self.rates[..., -1]).max(axis=(1, 2))).all():
            return Defects(samples, local, modes, least)
        samples = np.concatenate([samples, at_gauss_points(scrambled(noise))])
        return Defects(samples, local, modes, least, noisy=NOISE_SAMPLES)

    def _place_noise(self) -> Array:
        rates = self.rates[..., -1]
        return place_noise(SLOPES @ rates - _times(self.matrices, rates), self.cells.mesh, self.cells.problem)


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def place_noise(slopes: Array, mesh: Mesh, problem: Problem) -> Array:
    """What the rounding of the places makes of rates with these slopes (..., cell, node, n) across their cells.

    It outweighs all other round-off under a wavy load, and on an interval far from zero.
    """
    reach = (problem.offsets[mesh.segment] + mesh.b) / (mesh.b - mesh.a)
    return EPSILON / 4 * np.abs(slopes) * reach[:, None, None]


def scrambled(noise: Array) -> Array:
    """Samples (count, ...) of a noise of these sizes."""
    return noise * trial_vectors(noise.size)[:NOISE_SAMPLES].reshape(-1, *noise.shape)


def _filtered(defects: Array, matrices: Array) -> Array:
    """What a stiff cell feels of defects (count, n, batch, cell, check), as complex numbers.

    The size of (1 + i A / STIFF_CELL)⁻¹ falls as that of A grows, and it has no pole where A is real.
    """
    if matrices.size > MOST_FILTERED and (cells := matrices.shape[3]) > 1:
        halves = slice(cells // 2), slice(cells // 2, None)
        return np.concatenate([_filtered(defects[..., half, :], matrices[..., half, :]) for half in halves], axis=3)
    damping = np.where(np.isfinite(matrices), matrices, 0.0).transpose(2, 3, 4, 0, 1) * (1j / STIFF_CELL)
    damping += np.eye(len(matrices))
    return np.linalg.solve(damping, defects.transpose(2, 3, 4, 1, 0)).transpose(4, 3, 0, 1, 2)


def mode_sizes(sizes: Array) -> Array:
    """Those (batch, n) against which the fields of a mode are judged."""
    return np.maximum(sizes, MODE_FLOOR * sizes.max(axis=1, keepdims=True))


def _mode_errors(errors: Array, sizes: Array) -> Array:
    relative = (errors / mode_sizes(sizes).T[..., None, None]).max(axis=0)
    # An eigenvalue has the digits of its mode at the nodes, and twice those between them.
    return np.maximum(relative[..., -1], 10 * relative.max(axis=-1) ** 2)
