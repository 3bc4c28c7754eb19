"""Gauss cells for rates that may have kinks, which move along the segments with the state.

Gauss collocation is Galerkin's method with each integral taken at the Gauss points. Those miss a narrow contact zone,
and make the Jacobian jump whenever a kink passes one. Here the same integrals are taken exactly, so a path stays smooth
on a fixed mesh. A polynomial still cannot follow a kink inside its cell, so every new mesh has edges on the kinks.
"""

from functools import cache, cached_property
from typing import TYPE_CHECKING, Protocol, cast

import numpy as np
from numpy.polynomial import chebyshev, legendre

from nlbeam.arrays import Array
from nlbeam.engine.cells.gauss import (
    INTEGRALS,
    OPERATOR,
    POINTS,
    WEIGHTS,
    Collocated,
    Gauss,
    at_gauss_points,
    mode_sizes,
)
from nlbeam.engine.cells.kind import CellEquations, Respond, Response
from nlbeam.engine.cells.kinks import FRACTIONS, GRADING, Cuts, zeros_in
from nlbeam.engine.cells.misses import Misses
from nlbeam.engine.cells.panels import MOMENTS, NO_LEVELS, Integrals, Panels, integrate
from nlbeam.engine.cells.polynomials import NODES, basis
from nlbeam.engine.full_steps import by_full_steps
from nlbeam.engine.layout import CellStates, Layout
from nlbeam.engine.linear.factor import Dense
from nlbeam.engine.linear.gauss import STAGES
from nlbeam.engine.linearisation import WILD, Defects, is_tame
from nlbeam.engine.mesh import Mesh, inset
from nlbeam.engine.newton import Corrected, newton, parameter_normal
from nlbeam.engine.problem import Code, Problem, TracedRates

if TYPE_CHECKING:
    from nlbeam.engine.assembly import Assembly

# The data of the rates, such as a stiffness or a load, are a series of so many terms on each cell.
DATA_TERMS = 13
# Kinks this close, as a share of their segment, get one edge.
SAME_KINK = 1e-7
# The error at a cusp falls with this power of its cell's length, if it is that of a cube root.
CUSP_ORDER = 4 / 3
# Beside cusps, a field has died out where it is this small beside its scale.
DIED_OUT = 1e-6
# A mesh is built afresh if it could do with this share of its cells.
FRESH = 0.8
# A cell is not split for wanting so little more than one.
LEEWAY = 0.1
# So many fine panels cover a field's size, and the whole length. Their samples lie closer than a thousandth of it.
FINE_PANELS = 160
# A field that is this small beside the largest is round-off.
NO_FIELD = 1e-12


def _from_moments() -> tuple[Array, Array]:
    """From a function's moments: its integrals times each test function, and times each basis function too."""
    x = legendre.leggauss(MOMENTS)[0]
    to_series = np.linalg.inv(chebyshev.chebvander(x, MOMENTS - 1))
    tests = legendre.legvander(x, STAGES - 1) @ np.linalg.inv(legendre.legvander(2 * POINTS - 1, STAGES - 1))
    products = tests[:, :, None] * basis((1 + x) / 2)[:, None, 1:]
    return (to_series @ tests).T, (to_series @ products.reshape(MOMENTS, -1)).T


_TESTED, _COUPLED = _from_moments()
# From a polynomial's changes since its cell's start to their Chebyshev series, and to those at a cell's samples.
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, STAGES))[:, 1:]
_TO_SAMPLES = basis(FRACTIONS)[:, 1:]
_TO_SLOPES = basis(FRACTIONS, derivative=True)[:, 1:]
_SHRINKING = GRADING ** -np.arange(1, np.log(SAME_KINK) / -np.log(GRADING))
_DATA_NODES = inset((1 + chebyshev.chebpts2(DATA_TERMS)) / 2)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * _DATA_NODES - 1, DATA_TERMS - 1))


class KinkedCode(Code, Protocol):
    @property
    def watched(self) -> tuple[int, ...]:
        """The fields at whose levels the kinks lie."""


class KinkedGauss(Gauss):
    """For `TracedRates` of `KinkedCode`. The cells of a whole batch are numbered in one row."""

    follows_kinks = True

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        super().__init__(problem, mesh)
        self.sampled = cast(TracedRates, problem.rates(mesh.segment, mesh.fractions(_DATA_NODES)))
        data = self.sampled.data.reshape(-1, *self.sampled.data.shape[2:])
        # Most rows are constant along a cell, and stay exactly so.
        self.first_data = data[:, 0]
        changes = data - data[:, :1]
        self.varying = changes.any(axis=(0, 1))
        self.series = _TO_SERIES @ changes[..., self.varying]
        # Where the last kinks were found. Cuts there mostly spare the search for the next ones.
        self.levels = NO_LEVELS

    def equations(self, states: CellStates, parameter: Array) -> CellEquations:
        return _Integrated(self, states, parameter)

    def integrals(self, states: CellStates, parameter: Array) -> Integrals:
        """Of [∂f/∂y | ∂f/∂parameter | f], over the fractions of each cell."""
        start, changes = _in_one_row(states)
        series = _TO_CHEBYSHEV @ changes
        parameters = parameter.repeat(len(self.mesh))

        def sample(cell: Array, terms: Array) -> tuple[Array, Array]:
            values = start[cell, None] + terms[..., : STAGES + 1] @ series[cell]
            own = cell % len(self.series)
            # With the samples last in memory, as the kernel takes them.
            data = self.first_data.T[:, own, None].repeat(len(FRACTIONS), axis=2).transpose(1, 2, 0)
            data[..., self.varying] += terms[..., :DATA_TERMS] @ self.series[own]
            return values, self.sampled.with_data(data[:, None]).linearised(values[:, None], parameters[cell])[:, 0]

        with np.errstate(all="ignore"):
            panels, _ = Panels.whole(len(start)).cut(self._first_cuts(states, changes))
            found = integrate(sample, panels, len(parameter))
            if len(found.rounds) > 1:
                self.levels = found.levels()
        return found

    @cached_property
    def watched(self) -> list[int]:
        return list(cast(KinkedCode, self.sampled.code).watched)

    def _first_cuts(self, states: CellStates, changes: Array) -> Cuts:
        """A zone beyond a kink is born where a field turns back. A sample there sees it, however narrow it is."""
        field, level = self.levels
        above = states.start[..., field].reshape(len(changes), 1, -1) - level + _TO_SAMPLES @ changes[..., field]
        curves = np.concatenate([_TO_SLOPES @ changes[..., self.watched], above], axis=2)
        cell, gap, curve = np.nonzero(curves[:, :-1] * curves[:, 1:] < 0)
        return Cuts(cell, zeros_in(curves[cell, :, curve], gap) if len(cell) else np.zeros(0))

    def correct(self, system: "Assembly", z: Array, normal: Array | None, tol: float, along_path: bool) -> Corrected:
        """Where Newton's method seems to be lost, a kink may only have far to go."""
        result = newton(system, z, normal, tol, along_path=along_path)
        if result.converged.all():
            return result
        near, is_close = by_full_steps(system, result.z, result.normal)
        if not (is_close & ~result.converged).any():
            return result
        return newton(system, np.where(is_close[:, None], near, result.z), normal, tol, along_path=along_path)

    def approach(self, system: "Assembly", z: Array) -> tuple["Assembly", Array] | None:
        near, is_close = by_full_steps(system, z, parameter_normal(z))
        return (system, near) if is_close.all() else None

    def steering(self, layout: Layout) -> Array:
        """Fields that change abruptly as a kink passes steer a path only at the ends of the segments."""
        steers = np.ones(len(layout.kinds) + 1)
        steers[layout.joints : -1].reshape(-1, self.problem.fields)[:, self.problem.abrupt_fields] = 0
        steers[layout.ends] = 1
        return steers

    def fitted_mesh(self, wanted: Array) -> Mesh:
        """Edges on kinks stay, until so many have gathered that a fresh mesh pays."""
        if self.mesh.counts(wanted).sum() < FRESH * len(wanted):
            return self.mesh.fitted(wanted)
        return self.mesh.split(np.ceil(wanted - LEEWAY).clip(min=1))

    def with_kinks(self, mesh: Mesh, states: CellStates, parameter: Array) -> Mesh:
        cell, s, is_cusp = self.integrals(states, parameter).kinks
        own = self.mesh
        cell = cell % len(own)
        places = own.segment[cell] + 1j * (own.a[cell] * (1 - s) + own.b[cell] * s)
        places = np.sort(np.append(places, _round_cusps(places[is_cusp], (own.b - own.a)[cell[is_cusp]], mesh)))
        places = places[np.abs(np.diff(places, prepend=-1)) > SAME_KINK]
        segment = places.real.astype(int)
        holder = mesh.find(segment, places.imag)
        clear = np.minimum(places.imag - mesh.a[holder], mesh.b[holder] - places.imag) > SAME_KINK
        return mesh.cut(segment[clear], places.imag[clear], staying=False)


def _round_cusps(cusps: Array, old_widths: Array, mesh: Mesh) -> Array:
    """Edges that close in on them. Places are complex, with the segment as their real part.

    The new mesh has shortened their cells as if the error fell with the power `order` of the length. At a cusp it
    falls about as the length itself, so the cells next to it must shrink by that power of the same factor.
    """
    holder = mesh.find(cusps.real.astype(int), cusps.imag)
    widths = (mesh.b - mesh.a)[holder, None]
    offsets = widths * _SHRINKING
    wanted = offsets > widths * (widths / old_widths[:, None]) ** (Gauss.order / CUSP_ORDER - 1)
    return np.concatenate([(cusps[:, None] + side * offsets)[wanted] for side in (1j, -1j)])


class FineGauss(KinkedGauss):
    """For rates with a narrow feature, which the samples of a whole cell could pass on both sides."""

    def _first_cuts(self, states: CellStates, changes: Array) -> Cuts:
        watched = self.watched
        values = np.concatenate([states.start[:, :, None], states.inner, states.end[:, :, None]], axis=2)
        sizes = np.abs(values).max(axis=(1, 2))
        sizes = np.maximum(sizes, NO_FIELD * sizes.max(axis=1, keepdims=True))[:, None, watched]
        shares = (np.abs(np.diff(values[..., watched], axis=2)).sum(axis=2) / sizes).max(axis=2)
        shares = np.fmax(np.minimum(shares, 2), self.widths[:, 0, 0] / self.problem.segments)
        parts = np.ceil(FINE_PANELS * shares).astype(int).ravel()
        cell = np.arange(len(parts)).repeat(parts - 1)
        even = Cuts(cell, (1 + np.arange(len(cell)) - cell.searchsorted(cell)) / parts[cell])
        return Cuts.joined([even, super()._first_cuts(states, changes)])


def _in_one_row(states: CellStates) -> tuple[Array, Array]:
    """The start (cell, n) of each polynomial, and its changes (cell, node, n) from there."""
    start = states.start.reshape(-1, states.start.shape[-1])
    return start, states.inner.reshape(len(start), STAGES, -1) - start[:, None]


@cache
def _slopes_matrix(fields: int) -> Array:
    """The part of a cell's inner equations that holds no rates."""
    return np.kron(OPERATOR[:-1], np.eye(fields))


class _Integrated(Collocated):
    """Its `rates` are means round the Gauss points, with the test functions as weights."""

    cells: KinkedGauss
    may_be_stiff = True

    def __init__(self, cells: KinkedGauss, states: CellStates, parameter: Array) -> None:
        self.cells = cells
        self.parameter = parameter
        batch, count, n = states.start.shape
        with np.errstate(all="ignore"):
            moments = cells.integrals(states, parameter).moments.reshape(batch, count, MOMENTS, -1) * cells.widths
        self.sound = is_tame(WILD, moments, states.inner)
        self.states = states
        if not self.sound.all():
            moments[~self.sound] = 0
            self.states = CellStates(*(np.where(self.sound, part.T, 0.0).T for part in states))
        self.rates = (_TESTED @ moments / WEIGHTS[:, None]).reshape(batch, count, STAGES, n, n + 2)
        self.matrices = self.rates[..., :-2]
        # The derivatives of the integrals by the start state, and by the changes since then.
        self.by_start = (WEIGHTS[:, None, None] * self.matrices).reshape(batch, count, -1, n)
        coupled = (_COUPLED @ moments).reshape(batch, count, STAGES, STAGES, n, n + 2)[..., :n]
        self.by_changes = coupled.swapaxes(3, 4).reshape(batch, count, STAGES * n, STAGES * n)

    def multiply(self, moves: CellStates) -> Array:
        changes = (moves.inner - moves.start[..., None, :]).reshape(*moves.start.shape[:-1], -1, 1)
        integrals = self.by_start @ moves.start[..., None] + self.by_changes @ changes
        return self._tied(moves, integrals.reshape(moves.inner.shape) / WEIGHTS[:, None])

    @cached_property
    def inner_factors(self) -> Dense:  # type: ignore[override]
        transposes = _slopes_matrix(self.matrices.shape[-1]).T - self.by_changes.swapaxes(2, 3)
        return Dense(transposes.reshape(-1, *transposes.shape[2:]))

    def _changes(self, right: Array) -> Array:
        """For right sides (count, batch, cell, node, n) of the inner equations."""
        return self.inner_factors.solve(right.reshape(len(right), -1, self.by_start.shape[2])).reshape(right.shape)

    @cached_property
    def _start_changes(self) -> Array:
        """(batch, cell, node, n, n): the derivatives of the changes by the start state."""
        return self._changes(self.by_start.reshape(self.matrices.shape).transpose(4, 0, 1, 2, 3)).transpose(
            1, 2, 3, 4, 0
        )

    @cached_property
    def transfer(self) -> Array:  # type: ignore[override]
        return np.eye(self.matrices.shape[-1]) + OPERATOR[-1] @ self._start_changes.swapaxes(2, 3)

    def condense(self, right: Array) -> tuple[Array, Array]:
        changes = self._changes(right[..., :-1, :])
        return right[..., -1, :] - OPERATOR[-1] @ changes, changes

    def expand(self, start: Array, particular: Array) -> Array:
        start = start[..., None, :]
        return start + particular + (self._start_changes @ start[..., None])[..., 0]

    def defects(self, moves: CellStates, parameter_move: Array, scales: Array, respond: Respond | None) -> Defects:
        """A few checks cannot judge a cell with a kink. There the polynomials are compared with the rates' integrals.

        That error between the nodes is far larger than any that the cell passes on. An event has about its square.
        """
        cells = self.cells
        batch, count, _ = self.states.start.shape
        load = np.broadcast_to(cells.test_load[0], self.states.inner.shape)
        response = respond(at_gauss_points(load)) if respond else None
        smooth = super().defects(moves, parameter_move, scales, response and (lambda _: response))
        states = CellStates(*(part + move for part, move in zip(self.states, moves, strict=True)))
        found = cells.integrals(states, self.parameter + parameter_move)

        def has(cell: Array) -> Array:
            return np.bincount(cell, minlength=batch * count).reshape(batch, count) > 0

        cusped = has(found.cusp_cells)
        kinked = cusped | has(found.kinks.cell)
        # A narrow feature may lie between the checks of any cell.
        judged = kinked | isinstance(cells, FineGauss)
        if not judged.any():
            return smooth
        misses = Misses(found, judged.ravel(), np.tile(cells.widths.ravel(), batch))
        cell_scales = scales.repeat(count, axis=0)
        local = misses.of_state(_TO_CHEBYSHEV @ _in_one_row(states)[1], cell_scales).reshape(batch, count)
        modes = np.where(kinked, 0.0, smooth.modes)
        if response:
            modes = np.maximum(modes, _mode_misses(misses, response, load).reshape(batch, count) ** 2)
        if cusped.any():
            # No mesh resolves a mode at the pole of a slope, or where that all but clamps a field that has died out.
            sizes = (np.abs(states.inner) / scales[:, None, None])[..., cells.watched].max(axis=(2, 3))
            modes[cusped | ((sizes < DIED_OUT) & cusped.any(axis=1, keepdims=True))] = 0

        # The next mesh has an edge on each kink of a single state, which mends all that the kink itself costs.
        cell, s, _ = found.kinks
        is_clear = np.minimum(s, 1 - s) * cells.widths[cell % count, 0, 0] > 2 * SAME_KINK
        mended = has(cell[is_clear]) & ~cusped & (batch == 1)
        left = misses.between_kinks(cell_scales).reshape(batch, count) / (local + 1e-300)
        return smooth._replace(
            residuals=np.where(kinked[..., None, None], 0.0, smooth.residuals),
            local=np.maximum(np.where(kinked, 0.0, smooth.local), local),
            modes=modes,
            lasting=np.where(mended, np.fmin(left, 1), 1.0),
        )


def _mode_misses(misses: Misses, response: Response, load: Array) -> Array:
    start, changes = _in_one_row(response.states)
    series = _TO_CHEBYSHEV @ changes
    series[:, 0] += start
    unloaded = _TO_CHEBYSHEV @ (changes - (INTEGRALS @ load).reshape(changes.shape))
    return misses.of_mode(series, unloaded, mode_sizes(response.sizes).repeat(load.shape[1], axis=0))
