"""Gauss collocation with 8 points per cell. It is stable on stiff problems, and never calls the rates at an end.

The unknowns are each cell's values at its start and its Gauss points, and then the state at the far end. The error
comes from the defect y' − f between those points, carried through the linearised equations.
"""

from functools import cache, cached_property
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
            new.pattern, new.checks = self.pattern, self.checks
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
    def _links(self) -> tuple[Array, Array, Array]:
        """The entries that do not depend on the state. Each unknown's equation has the same number as that."""
        n = self.problem.size
        cells = self.split(np.arange(len(self.kinds)))[0]
        last = np.eye(DEGREE + 1)[-1]
        block = np.column_stack([last - _operator().sum(axis=1), _operator(), -last])
        i, j = np.nonzero(block)
        columns = np.concatenate([cells, cells[:, -1:] + n], axis=1)[:, j]
        return (cells[:, i] + n).ravel(), columns.ravel(), np.broadcast_to(block[i, j, None], columns.shape).ravel()

    @cached_property
    def pattern(self) -> Pattern:
        n, size = self.problem.size, len(self.kinds)
        inner, first = self.split(np.arange(size))[0][:, 1:].reshape(-1, n), np.arange(n)
        rows = [inner.repeat(n, axis=1).ravel(), first.repeat(2 * n), self._links[0]]
        columns = [np.tile(inner, n).ravel(), np.tile(np.append(first, first + size - n), n), self._links[1]]
        # The conditions may tie the two ends together, so the interval is folded in half to bring those close.
        node = np.arange(size) // n
        return Pattern(np.concatenate(rows), np.concatenate(columns), np.minimum(node, node[-1] - node))

    @cached_property
    def checks(self) -> _Checks:
        insets = np.full((len(self.mesh), 2), INSET)
        insets[0, 0], insets[-1, 1] = np.where(self.singular, SINGULAR_INSET, INSET)
        return _Checks(*map(np.array, zip(*(_checks(*pair) for pair in insets.tolist()), strict=True)))

    def assembled(self, conditions: Array, cells: Array) -> Array:
        """One vector (..., size) from the conditions' part and the cells' (..., cell, equation, field)."""
        return np.concatenate([conditions, cells.reshape(*conditions.shape[:-1], -1)], axis=-1)


class _Collocated(Linearisation):
    system: Collocation

    def __init__(self, system: Collocation, z: Array) -> None:
        self.system, self.z, self.pattern = system, z, system.pattern
        problem, (values, last) = system.problem, system.split(z)
        inner = values[:, :, 1:]
        with np.errstate(all="ignore"):
            slopes = problem.rates(system.places, inner.reshape(len(z), -1, problem.size), z[:, -1])
            self.slopes = slopes.reshape(*inner.shape, -1) * system.widths[..., None]
            self.ends = problem.conditions(values[:, 0, 0], last, z[:, -1])
            self.sound = np.abs(slopes).max(axis=(1, 2, 3)) + np.abs(self.ends).max(axis=(1, 2)) < WILD
        if not self.sound.all():  # one wild member of a batch must not spread through the shared factors
            self.z = np.where(self.sound[:, None], z, 0.0)
            self.slopes[~self.sound], self.ends[~self.sound] = 0, np.eye(*self.ends.shape[1:])

    @cached_property
    def residual(self) -> Array:
        values, last = self.system.split(self.z)
        cells = _operator() @ (values[:, :, 1:] - values[:, :, :1])
        cells[:, :, :-1] -= self.slopes[..., -1]
        cells[:, :, -1] -= np.diff(values[:, :, 0], axis=1, append=last[:, None])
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
        batch, links = len(self.z), self.system._links[2]
        parts = -self.slopes[..., :-2].reshape(batch, -1), self.ends[..., :-2].reshape(batch, -1)
        return np.concatenate([*parts, np.broadcast_to(links, (batch, len(links)))], axis=1)

    def round_off(self) -> Array:
        """The residual takes differences first, so the large weights of the slopes magnify no rounding."""
        return super().round_off() / DEGREE

    def _at_checks(self, x: Array) -> tuple[Array, Array]:
        """The values and slopes (batch, cell, check, field) of the polynomials that these unknowns give."""
        values, checks = self.system.split(x)[0], self.system.checks
        changes = values[:, :, 1:] - values[:, :, :1]
        return values[:, :, :1] + checks.values @ changes, checks.slopes @ changes

    def _rates_at_checks(self, z: Array) -> tuple[Array, Array]:
        """The linearised rates times the cells' widths, and the states."""
        system, y = self.system, self._at_checks(z)[0]
        places = spread(system.edges, system.checks.fractions).ravel()
        rates = system.problem.rates(places, y.reshape(len(z), -1, y.shape[-1]), z[:, -1])
        return rates.reshape(*y.shape, -1) * system.widths[..., None], y

    def defects(self, step: Array, scales: Array) -> Defects:
        system, z = self.system, self.z + step
        (rates, y), slopes = self._rates_at_checks(z), self._at_checks(z)[1]
        places = spread(system.edges, system.checks.fractions)
        matrices, defects = np.nan_to_num(rates[..., :-2], nan=0, posinf=0, neginf=0), [slopes - rates[..., -1]]
        if system.watch_modes:
            # Close to an event, the response to any smooth load is mostly the critical mode.
            inner = system.places.reshape(len(places), -1)
            load = self._forced(
                np.zeros_like(self.ends[..., -1]), np.tile(_load(inner, y) * system.widths, (len(z), 1, 1, 1))
            )
            response = -self.solve(load)
            w, w_slopes = self._at_checks(response)
            # With the Jacobian that has given the response.
            before = self._rates_at_checks(self.z)[0] if step.any() else rates
            defects.append(w_slopes - (before[..., :-2] @ w[..., None])[..., 0] - _load(places, y) * system.widths)
        # The size of (1 + i h A / STIFF)⁻¹ falls as that of h A grows, and it has no pole where A is real.
        filtered = np.linalg.solve(np.eye(y.shape[-1]) + 1j / STIFF * matrices, np.stack(defects, axis=-1))
        errors = system.checks.integrals @ np.moveaxis(filtered, -1, 0)
        local = (np.abs(errors[0]) / scales[:, None, None]).max(axis=(2, 3))
        cells = _operator() @ errors[0, :, :, :-1]
        cells[:, :, -1] -= errors[0, :, :, -1]
        residuals = system.assembled(np.zeros((2, *scales.shape)), np.array([cells.real, cells.imag]))
        modes = np.zeros_like(local)
        if system.watch_modes:
            sizes = system.largest(response)
            relative = np.abs(errors[1]) / np.maximum(sizes, 1e-4 * sizes.max(axis=1, keepdims=True))[:, None, None]
            # An eigenvalue has twice the digits of its mode between the nodes.
            modes = np.maximum(relative[:, :, -1].max(axis=-1), 10 * relative.max(axis=(2, 3)) ** 2)
        return Defects(residuals, local, modes)


def _load(places: Array, like: Array) -> Array:
    field = np.arange(like.shape[-1])
    return np.cos(1 + 2.4 * field + (2.3 + 0.7 * field) * places[..., None])
