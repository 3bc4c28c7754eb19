"""A user's equation on a mesh: the assembly of its problem, with scales that need no knowledge of its subject."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from nlbeam import limits
from nlbeam.arrays import Array
from nlbeam.engine.assembly import Assembly
from nlbeam.engine.cells.kind import Cells
from nlbeam.engine.continuation.path import Edge, EdgeWatch
from nlbeam.engine.continuation.step import Step
from nlbeam.engine.functions.polynomial import is_polynomial
from nlbeam.engine.linearisation import EPSILON
from nlbeam.engine.mesh import Mesh, check_cells
from nlbeam.engine.newton import newton_step
from nlbeam.engine.problem import Drag, Scanned
from nlbeam.engine.scanning import polynomials_of
from nlbeam.engine.spectrum.growth import Growth, growth
from nlbeam.engine.spectrum.motions import Undecided
from nlbeam.engine.system import System
from nlbeam.equations.interval import describe_piece
from nlbeam.equations.motions import EquationMotions
from nlbeam.equations.problem import EquationProblem
from nlbeam.equations.sizes import Sizes
from nlbeam.errors import ConvergenceError

# States share their natural sizes if their own sizes and their parameters differ by at most this power of two.
ALIKE = 2
# Elimination leaves traces of the other fields, so no natural size is below this share of the telling one.
# No trace exceeds the fields that leave it.
LOST = 1e-7
# The size of a mode is sought at which the parameter moves by a share between these.
LEAST_MOVE = 1e-8
MOST_MOVE = 1e-3
# A step shortens a piece by at most half, or by this share of the interval, which lets it find where the piece ends.
LAST_SHRINKING = 0.01
# For the sake of the small motions, a step is cut to a quarter at most so many times.
MOST_SHORTENINGS = 40


def most_cells(fields: int, kind: type[Cells]) -> int:
    """Those of this kind that the limits allow."""
    unknowns_per_cell = fields * (1 + len(kind.inner_nodes))
    return min(limits.EQUATION_UNKNOWNS // unknowns_per_cell, limits.EQUATION_BLOCKS // fields**2)


class EquationSystem(Assembly):
    problem: EquationProblem

    def __init__(self, problem: EquationProblem, mesh: Mesh, kind: type[Cells], watches_modes: bool) -> None:
        check_cells(len(mesh), most_cells(problem.fields, kind))
        super().__init__(problem, mesh, kind)
        self.watches_modes = watches_modes
        self.parameter = problem.name
        # Natural sizes change slowly. Each is kept after the logarithms of its state's sizes and parameter.
        self._naturals = [np.zeros((0, 2 * (problem.field_kinds[-1] + 1) + 1))]

    def like(self, problem: EquationProblem, mesh: Mesh) -> Self:
        new = type(self)(problem, mesh, self.kind, self.watches_modes)
        if problem.units is self.problem.units:
            new._naturals = self._naturals
        return new

    def on(self, mesh: Mesh) -> Self:
        return self.like(self.problem, mesh)

    def transfer(self, z: Array, new: System) -> Array:
        assert isinstance(new, EquationSystem)
        states = self.states(z, *new.places) * (self.problem.units / new.problem.units)
        return new.unknowns(z[:, :0], states, z[:, -1])

    @cached_property
    def may_flutter(self) -> bool:
        return self.problem.has_time

    def motions(self, z: Array) -> EquationMotions:
        return EquationMotions.about(self.problem, polynomials_of(self, z), float(z[0, -1]), 0.0)

    def sure_growth(self, z: Array, tol: float) -> Growth:
        # A path's states are known to its tolerance, which may leave a neutral motion that much of a rate.
        return growth(replace(self.motions(z), state_error=tol), tol)

    def drag(self, z: Array) -> Drag:
        """A field's own first derivative in time or, where it has inertia, a drag that is in proportion to that."""
        motions = self.motions(z)
        terms = motions.on_cells(motions.mesh)
        fields = self.problem.links[1] % self.problem.fields
        has_inertia = np.abs(terms[:, :, 2]).max(axis=(0, 1, 2)) > 0
        has_inertia[fields[motions.at_ends[2] != 0]] = True
        at_ends = np.where(has_inertia[fields], motions.at_ends[2], motions.at_ends[1])

        def along(terms: Array) -> Array:
            return np.where(has_inertia, terms[:, :, 2], terms[:, :, 1])

        # The unit of time is the user's, and has no bearing on the course.
        if not (size := max(np.abs(along(terms)).max(), np.abs(at_ends).max())):
            raise ConvergenceError("no field has a dot or a ddot of its own")
        return Drag(lambda segment, t: along(motions.along(segment, t)) / size, at_ends / size)

    def step_excess(self, z: Array, stride: Array) -> Array:
        excess = self._shrinking_excess(z, stride) if self.has_moving_ends else super().step_excess(z, stride)
        if self.may_flutter and self.watches_modes and len(z) == 1:
            return np.maximum(excess, self._wave_excess(z, stride))
        return excess

    def _wave_excess(self, z: Array, stride: Array) -> float:
        """A parameter may leave the state alone and yet change its motions. A step at most doubles their waves."""
        with suppress(Undecided):
            waves = self.motions(z).waves
            radius = np.array(waves.lowest)
            for excess in 4.0 ** np.arange(MOST_SHORTENINGS):
                if self.motions(z + stride / excess).waves.bound(radius) < 2 * waves.bound(radius):
                    return float(excess) * (excess > 1)
        return 0.0

    # Pieces whose ends move.

    def piece_ends(self, z: Array) -> Array:
        """(batch, place)."""
        return self.problem.places(self.problem.parameters(z[:, self.layout.start[0]], z[:, -1]))

    def shortest_piece(self, z: Array) -> str:
        """That of one state, in words."""
        ends = self.piece_ends(z)[0]
        return describe_piece(self.problem.equations.interval, ends.tolist(), int(np.diff(ends).argmin()))

    @property
    def has_moving_ends(self) -> bool:
        return any(isinstance(place, str) for place in self.problem.equations.interval)

    def _shrinking_excess(self, z: Array, stride: Array) -> Array:
        now, ahead = (np.diff(self.piece_ends(each)) for each in (z, z + stride))
        allowed = np.maximum(np.abs(now) / 2, LAST_SHRINKING * np.abs(now).sum(axis=1, keepdims=True))
        return (np.maximum(now - ahead, 0) / allowed).max(axis=1)

    def edge_watch(self, tol: float) -> EdgeWatch | None:
        return _ShrinkingPiece() if self.has_moving_ends else None

    @cached_property
    def scanned(self) -> Scanned:
        problem = self.problem
        equations = problem.equations
        fields = [True] * len(problem.signature.shapes)
        moving = (problem.active, problem.varied, *problem.signature.free)
        parameters = [index in moving for index in range(problem.values.shape[1])]
        rates = [self.has_moving_ends, *fields, *parameters]
        pieces = [not is_polynomial(piece.program, rates) for piece in equations.pieces]
        ties = [not is_polynomial(tie.function.program, [*fields, *fields, *parameters]) for tie in equations.ties]
        is_place, is_field = (np.isin(range(len(rates)), each).tolist() for each in (0, range(1, 1 + len(fields))))
        by_place, by_state = (
            not all(is_polynomial(piece.program, moving) for piece in equations.pieces)
            for moving in (is_place, is_field)
        )
        lengths = np.abs(np.diff(problem.places(problem.values)[0]))
        return Scanned(np.flatnonzero(pieces), any(ties), by_place, by_state, lengths / (lengths.sum() or 1.0))

    # Scales.

    def parameter_scale(self, z: Array) -> float:
        value = abs(float(z[-1]))
        reach = self.problem.reach
        return value if value > 1e-9 * reach else reach or 1.0

    def parameter_change(self, z: Array, step: Array) -> Array:
        return np.abs(step[:, -1]) / (np.abs(z[:, -1]) + (self.problem.reach or 1.0))

    def scales(self, z: Array, floor: float) -> Array:
        sizes = self.largest(z)
        keys = np.log2(np.concatenate([sizes, np.abs(z[:, -1:])], axis=1) + 1e-300)
        natural = sizes.copy()
        left = np.flatnonzero(keys.sum(axis=1) < np.inf)
        while len(left):
            known_keys, known = np.split(self._naturals[0], [keys.shape[1]], axis=1)
            gaps = np.abs(keys[left, None] - known_keys).max(axis=2)
            if (near := gaps.min(axis=1, initial=np.inf) <= ALIKE).any():
                natural[left[near]] = known[gaps[near].argmin(axis=1)]
            if len(left := left[~near]):
                row = np.append(keys[left[0]], self._natural(z[left[0]], left[0]))
                self._naturals[0] = np.vstack([self._naturals[0], row])
        # The running value of an integral is no result, and may cancel all along.
        natural[:, : sizes.shape[1] - len(self.problem.signature.integrands)] *= floor
        return np.maximum(sizes, natural + 1e-300)

    def _natural(self, z: Array, member: int) -> Array:
        table = self.problem.values
        single = self if len(table) == 1 else self.like(replace(self.problem, values=table[member, None]), self.mesh)
        sizes = Sizes(single.problem, polynomials_of(single, z[None]), float(z[-1]))
        if (sizes.driven >= 1e-3 * (telling := sizes.telling)).all():
            return sizes.driven
        # A field that only its effect on the others decides has their round-off. One that is just small has not.
        with np.errstate(all="ignore"):
            here = single.equations(z[None])
            noise = single.largest(here.factors.solve(here.round_off())).max(axis=(0, 1)) / EPSILON
        traces = np.minimum(LOST * telling, sizes.driven.max())
        return sizes.passed_on(np.maximum(sizes.driven, np.fmin(telling, 10 * noise + traces)))

    def mode_scales(self, z: Array, modes: Array) -> Array:
        """Only the nonlinearity gives a mode a size, so see how large it must be to move the parameter."""
        mode = np.append(modes[0] / np.abs(modes[0]).max(), 0.0)[None]
        amplitude = 1e-3
        too_small = 0.0
        too_large = np.inf
        critical = self.equations(z[None]).entries
        for _ in range(20):
            there = z + amplitude * mode
            with np.errstate(all="ignore"):
                for _ in range(3):
                    here = self.equations(there)
                    there = there + newton_step(here, mode)[0]
            moved = abs(there[0, -1] - z[-1]) / self.parameter_scale(z) if here.sound[0] else np.inf
            if LEAST_MOVE < moved < MOST_MOVE:
                bend = there - z
                # At a repeated root, round-off moves the state freely along the other modes.
                basis = np.linalg.qr(modes.T)[0]
                bend[:, :-1] -= bend[:, :-1] @ basis @ basis.T
                full = z + amplitude * mode / np.sqrt(moved) + bend / moved
                return np.maximum(self.scales(z[None], 1.0), self.scales(full, 1.0))[0] + 1e-30
            if moved <= LEAST_MOVE and np.abs(here.entries - critical).max() > np.abs(critical).max():
                # The branch is level, and the nonlinearity shows in the Jacobian alone.
                return self.scales(z + amplitude / 10 * mode, 1.0)[0] + 1e-30
            if moved <= LEAST_MOVE:
                too_small = amplitude
            else:
                too_large = amplitude
            is_bracketed = too_small > 0 and too_large < np.inf
            amplitude = np.sqrt(too_small * too_large) if is_bracketed else too_small * 100 or too_large / 100
        return self.scales(z + mode, 1.0)[0] + 1e-30

    def mode_side(self, z: Array, stride: Array) -> float:
        """That on which the largest value of the first field that moves is positive."""
        change = self.states(stride[None], *Mesh.whole(self.problem.segments).places(np.linspace(0, 1, 1001)))[0]
        sizes = np.abs(change).max(axis=0)
        return super().mode_side(z, change[:, np.argmax(sizes > 1e-6 * sizes.max())])


class _ShrinkingPiece:
    """The equations hold on through a length of zero, so the path is cut where that is passed."""

    def __init__(self) -> None:
        # The longest that the whole interval has been.
        self.longest = 0.0

    def check(self, step: Step, aim: float | None) -> Edge | None:
        assert isinstance(step.system, EquationSystem)
        self.longest = max(self.longest, float(np.ptp(step.system.piece_ends(step.ends[:1]))))
        if _least_length(step.system, step.ends[1:2])[0] > 0:
            return None
        sigma = next(iter(step.zeros(_least_length, first=True)), 1.0)
        z = step.state(sigma)
        return Edge(float(z[0, -1]), 0.0, sigma, f"{step.system.shortest_piece(z)} shrinks to nothing")

    def best_estimate(self, step: Step) -> Edge | None:
        """The rates may grow without bound as a piece shrinks, and stall the path just short of its end."""
        assert isinstance(step.system, EquationSystem)
        before, now = _least_length(step.system, step.ends[:2])
        if not (now < before and now < LAST_SHRINKING * self.longest):
            return None
        start, end = step.ends[:2, -1].tolist()
        left = (end - start) * now / (before - now)
        cause = f"{step.system.shortest_piece(step.ends[1:2])} shrinks to nothing"
        return Edge(end + left, abs(left) / max(step.scale[-1], step.system.problem.reach), 1.0, cause)


def _least_length(system: System, z: Array) -> Array:
    assert isinstance(system, EquationSystem)
    return np.diff(system.piece_ends(z)).min(axis=1)
