"""Gauss collocation with 8 points per cell. It is stable on stiff problems, and never calls the rates at an end.

The unknowns are each cell's values at its start and its Gauss points, and then the state at the far end. The error
comes from the defect y' − f between those points, carried through the linearised equations.
"""

from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from nlbeam.arrays import Array
from nlbeam.engine.interval.curves import DEGREE, Curves, basis, nodes, spread
from nlbeam.engine.interval.problem import Problem
from nlbeam.engine.interval.system import IntervalSystem, edges_of
from nlbeam.engine.linear.factor import Pattern
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.system import WILD, Defects, Linearisation

# The defect is read this share of a cell inside its ends, so that no jump of the rates hides there.
# At an end where the rates are singular, it is read further in.
INSET, SINGULAR_INSET = 1e-10, 0.01
# A solution that grows or decays by more than about e to this power over a cell feels its defect only briefly.
STIFF = 30.0
# Up to so many unknowns, what depends only on the number of cells is kept for the next system.
KEPT_SIZE = 2_000


class _Checks(NamedTuple):
    """Per cell: where the defect is read, and the weights that give the polynomial there and the defect's integrals."""

    fractions: Array
    values: Array
    slopes: Array
    integrals: Array  # from the cell's start to each Gauss point, and to its end


@cache
def _operator() -> Array:
    """From a cell's changes since its start, to the slopes at its Gauss points and the change by its end."""
    return np.vstack([basis(nodes()[1:], derivative=True), basis(np.ones(1))])[:, 1:]


@cache
def _checks(first: float, last: float) -> _Checks:
    x = np.concatenate([[2 * first - 1], np.real(legendre.Legendre.basis(DEGREE).deriv().roots()), [1 - 2 * last]])
    series = legendre.legint(np.linalg.inv(legendre.legvander(x, DEGREE)), lbnd=-1)
    integrals = legendre.legval(np.append(2 * nodes()[1:] - 1, 1), series).T / 2
    s = (1 + x) / 2
    return _Checks(s, basis(s)[:, 1:], basis(s, derivative=True)[:, 1:], integrals)


def _mesh_checks(cells: int, singular: tuple[bool, bool]) -> _Checks:
    insets = np.full((cells, 2), INSET)
    insets[0, 0], insets[-1, 1] = np.where(singular, SINGULAR_INSET, INSET)
    return _Checks(*map(np.array, zip(*(_checks(*pair) for pair in insets.tolist()), strict=True)))


class _Layout:
    """The order of the equations: the conditions at the start, the cells', and the conditions at the far end."""

    def __init__(self, cells: int, n: int, at_far_end: tuple[bool, ...] | None) -> None:
        far = np.array(at_far_end or [False] * n)
        self.first, self.last = np.flatnonzero(~far), np.flatnonzero(far)
        size, shift = (cells * (DEGREE + 1) + 1) * n, len(self.first)
        unknowns = np.arange(size - n).reshape(cells, DEGREE + 1, n)
        final = np.eye(DEGREE + 1)[-1]
        block = np.column_stack([final - _operator().sum(axis=1), _operator(), -final])
        i, j = np.nonzero(block)
        linked = np.concatenate([unknowns, unknowns[:, -1:] + n], axis=1)[:, j]
        # The entries that do not depend on the state.
        self.links = np.broadcast_to(block[i, j, None], linked.shape).ravel()
        # Which derivatives of the conditions, by both ends' fields, may differ from zero.
        self.condition, self.field = np.nonzero((far[:, None] == (np.arange(2 * n) >= n)) | (at_far_end is None))
        own_rows = np.where(far, size - len(self.last) + far.cumsum(), (~far).cumsum()) - 1
        inner, ends = unknowns[:, 1:].reshape(-1, n), np.append(np.arange(n), np.arange(size - n, size))
        rows = [inner.repeat(n, axis=1).ravel() + shift - n, own_rows[self.condition], (unknowns[:, i] + shift).ravel()]
        columns = [np.tile(inner, n).ravel(), ends[self.field], linked.ravel()]
        # Where conditions tie the two ends together, the interval is folded in half to bring those close.
        node = np.arange(size) // n
        key = node if at_far_end else np.minimum(node, node[-1] - node)
        self.pattern = Pattern(np.concatenate(rows), np.concatenate(columns), key)


_kept_layout, _kept_checks = lru_cache(maxsize=32)(_Layout), lru_cache(maxsize=32)(_mesh_checks)


class Collocation(IntervalSystem):
    """With `watch_modes`, the mesh also resolves the linearised equations, as the events of a path need."""

    order = DEGREE

    def __init__(self, problem: Problem, mesh: Mesh, singular: tuple[bool, bool], watch_modes: bool) -> None:
        self.mesh, self.singular, self.watch_modes = mesh, singular, watch_modes
        self._describe(problem, (len(mesh) * (DEGREE + 1) + 1) * problem.size)
        self.edges, self.widths = edges_of(mesh), (mesh.b - mesh.a)[:, None, None]
        self.places = spread(self.edges, nodes()[1:]).ravel()

    def like(self, problem: Problem, mesh: Mesh) -> "Collocation":
        new = Collocation(problem, mesh, self.singular, self.watch_modes)
        if mesh is self.mesh:
            new.layout, new.checks = self.layout, self.checks
        if problem.units is self.problem.units:
            new._naturals = self._naturals
        return new

    def split(self, x: Array) -> tuple[Array, Array]:
        """The cells' values (..., cell, node, field), and the state at the far end."""
        n, size = self.problem.size, len(self.kinds)
        return x[..., : size - n].reshape(*x.shape[:-1], len(self.mesh), DEGREE + 1, n), x[..., size - n : size]

    def curves(self, z: Array) -> Curves:
        return Curves(self.edges, self.split(z)[0])

    def unknowns(self, curves: Curves, parameter: Array) -> Array:
        states = curves(np.append(spread(self.edges, nodes()), 1.0))
        return np.column_stack([states.reshape(len(states), -1), parameter])

    def equations(self, z: Array, estimate: bool = False) -> "_Collocated":
        return _Collocated(self, z)

    @cached_property
    def layout(self) -> _Layout:
        build = _kept_layout if self.dimension <= KEPT_SIZE else _Layout
        return build(len(self.mesh), self.problem.size, self.problem.equations.at_far_end)

    @cached_property
    def pattern(self) -> Pattern:
        return self.layout.pattern

    @cached_property
    def checks(self) -> _Checks:
        return (_kept_checks if self.dimension <= KEPT_SIZE else _mesh_checks)(len(self.mesh), self.singular)

    @cached_property
    def check_places(self) -> Array:
        return spread(self.edges, self.checks.fractions)

    @cached_property
    def test_load(self) -> tuple[Array, Array]:
        """A smooth load on the rates, times the cells' widths: at the Gauss points, and at the checks."""
        field, places = np.arange(self.problem.size), (self.places.reshape(len(self.mesh), -1), self.check_places)
        inner, checked = (np.cos(1 + 2.4 * field + (2.3 + 0.7 * field) * t[..., None]) * self.widths for t in places)
        return inner, checked

    def assembled(self, conditions: Array, cells: Array) -> Array:
        """One vector (..., size) from the conditions' part and the cells' (..., cell, equation, field)."""
        first, last = conditions.take(self.layout.first, axis=-1), conditions.take(self.layout.last, axis=-1)
        return np.concatenate([first, cells.reshape(*conditions.shape[:-1], -1), last], axis=-1)


class _Collocated(Linearisation):
    system: Collocation

    def __init__(self, system: Collocation, z: Array) -> None:
        self.system, self.z, self.pattern = system, z, system.pattern
        problem, (values, last) = system.problem, system.split(z)
        inner = values[:, :, 1:]
        slopes = problem.rates(system.places, inner.reshape(len(z), -1, problem.size), z[:, -1])
        self.ends = problem.conditions(values[:, 0, 0], last, z[:, -1])
        self.sound = (np.abs(slopes).max(axis=(1, 2, 3)) < WILD) & (np.abs(self.ends).max(axis=(1, 2)) < WILD)
        if not self.sound.all():  # one wild member of a batch must not spread through the shared factors
            self.z, n = np.where(self.sound[:, None], z, 0.0), problem.size
            slopes[~self.sound], self.ends[~self.sound] = 0, np.eye(n, 2 * n + 2) + np.eye(n, 2 * n + 2, n)
        self.slopes = slopes.reshape(*inner.shape, -1) * system.widths[..., None]

    @cached_property
    def residual(self) -> Array:
        values, last = self.system.split(self.z)
        cells = _operator() @ (values[:, :, 1:] - values[:, :, :1])
        cells[:, :, :-1] -= self.slopes[..., -1]
        starts = np.concatenate([values[:, :, 0], last[:, None]], axis=1)
        cells[:, :, -1] -= starts[:, 1:] - starts[:, :-1]
        return self.system.assembled(self.ends[..., -1], cells)

    @cached_property
    def rate(self) -> Array:
        return self._forced(self.ends[..., -2], self.slopes[..., -2])

    def _forced(self, conditions: Array, rates: Array) -> Array:
        """The residual of these changes of the conditions, and of the rates times the cells' widths."""
        cells = np.zeros((*rates.shape[:2], DEGREE + 1, rates.shape[-1]))
        cells[:, :, :-1] = -rates
        return self.system.assembled(conditions, cells)

    @cached_property
    def entries(self) -> Array:
        batch, layout = len(self.z), self.system.layout
        parts = -self.slopes[..., :-2].reshape(batch, -1), self.ends[:, layout.condition, layout.field]
        return np.concatenate([*parts, layout.links[None].repeat(batch, axis=0)], axis=1)

    def round_off(self) -> Array:
        """The residual takes differences first, so the large weights of the slopes magnify no rounding."""
        return super().round_off() / DEGREE

    def _at_checks(self, x: Array) -> tuple[Array, Array]:
        """The values and slopes (batch, cell, check, field) of the polynomials that these unknowns give."""
        values, checks = self.system.split(x)[0], self.system.checks
        changes = values[:, :, 1:] - values[:, :, :1]
        return values[:, :, :1] + checks.values @ changes, checks.slopes @ changes

    def _rates_at_checks(self, y: Array, parameter: Array) -> Array:
        """The linearised rates times the cells' widths."""
        system = self.system
        rates = system.problem.rates(system.check_places.ravel(), y.reshape(len(y), -1, y.shape[-1]), parameter)
        return rates.reshape(*y.shape, -1) * system.widths[..., None]

    def defects(self, step: Array, scales: Array) -> Defects:
        system, z = self.system, self.z + step
        y, slopes = self._at_checks(z)
        rates = self._rates_at_checks(y, z[:, -1])
        matrices, defects = rates[..., :-2], [slopes - rates[..., -1]]
        if system.watch_modes:
            # Close to an event, the response to any smooth load is mostly the critical mode.
            inner, checked = system.test_load
            response = -self.solve(self._forced(np.zeros(scales.shape), inner[None].repeat(len(z), axis=0)))
            w, w_slopes = self._at_checks(response)
            # With the Jacobian that has given the response.
            before = self._rates_at_checks(self._at_checks(self.z)[0], self.z[:, -1]) if step.any() else rates
            defects.append(w_slopes - np.vecdot(before[..., :-2], w[..., None, :]) - checked)
        # The size of (1 + i h A / STIFF)⁻¹ falls as that of h A grows, and it has no pole where A is real.
        damping = np.eye(y.shape[-1]) + 1j / STIFF * np.where(np.isfinite(matrices), matrices, 0.0)
        filtered = np.linalg.solve(damping, np.array(defects).transpose(1, 2, 3, 4, 0)).transpose(4, 0, 1, 2, 3)
        errors = system.checks.integrals @ np.ascontiguousarray(filtered).view(float)
        cells = _operator() @ errors[0, :, :, :-1]
        cells[:, :, -1] -= errors[0, :, :, -1]
        residuals = system.assembled(np.zeros((2, *scales.shape)), np.array([cells[..., ::2], cells[..., 1::2]]))
        errors = np.abs(errors.view(complex))
        local = (errors[0] / scales[:, None, None]).max(axis=(2, 3))
        if not system.watch_modes:
            return Defects(residuals, local, np.zeros_like(local))
        sizes = system.largest(response)
        relative = errors[1] / np.maximum(sizes, 1e-4 * sizes.max(axis=1, keepdims=True))[:, None, None]
        # An eigenvalue has twice the digits of its mode between the nodes.
        modes = np.maximum(relative[:, :, -1].max(axis=-1), 10 * relative.max(axis=(2, 3)) ** 2)
        return Defects(residuals, local, modes)
