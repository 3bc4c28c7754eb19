"""The ways out of a bifurcation."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.level import LEVEL_PACE
from nlbeam.engine.continuation.path import Path
from nlbeam.engine.continuation.step import Mark, Point, Step
from nlbeam.engine.continuation.stepper import Stepper
from nlbeam.engine.continuation.tracer import Tracer
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.engine.linearisation import EPSILON, Linearisation, trial_vectors
from nlbeam.engine.newton import Corrected
from nlbeam.engine.phase import holding, is_free
from nlbeam.engine.system import System

# A stride out of a bifurcation has this size, beside the scale of each kind. The first step may be a share of it.
STRIDE = 3e-3
# The Jacobian's change is taken over this share of a step. It is singular there too if its inverse is this large.
AHEAD = 0.01
SINGULAR = 1e10
# The tolerance of a state that only shows how far the parameter moves.
ROUGH_TOL = 1e-4
# At this share of a stride, the parameter moves only as far as the bifurcation is imperfect.
CLOSEST = 3e-5
# To clear an imperfection, it grows by up to so many decades, and up to this share of the longest step allowed.
MOST_DECADES = 6
SMALL_STEP = 0.02
# Where the parameter moves by less than the first share, round-off hides the events. So many strides may get past that.
FLAT_BRANCH = 1e-10
FLAT_STRIDES = 100
# Directions tried at a repeated root, for each of its modes, and how many strides out they are tried.
TRIES = 12
FARTHER = 30
# Directions whose cosine is above this lead to the same branch.
SAME_WAY = 0.999
# The two sides of a branch are alike if they differ by less than this share.
EQUAL_SIDES = 1e-7


class Way(NamedTuple):
    """A first stride onto a branch. One of a continuous family comes with the system that `holds` its phase."""

    stride: Array
    holds: System | None = None

    def to(self, side: float) -> "Way":
        return Way(side * self.stride, self.holds)


@dataclass(frozen=True, eq=False)
class BranchPoint:
    """A bifurcation `point`, which was reached along `tangent`."""

    point: Point
    tangent: Array
    multiplicity: int

    @staticmethod
    def on(step: Step, mark: Mark) -> "BranchPoint":
        return BranchPoint(step.points[mark.sigma], step.tangent(mark.sigma), mark.multiplicity)

    @cached_property
    def _directions(self) -> tuple[Array, Array]:
        """The critical modes, and the response to the parameter that has no part along them."""
        equations = self.point.system.equations(self.point.z[None])
        modes = self._critical_modes(equations)
        # A field that takes no part in the modes has no size yet, beside which a trace of it would be small.
        modes[np.abs(modes) < EPSILON * np.abs(modes).max()] = 0
        response = -equations.solve(equations.rate)[0]
        for _ in range(2):
            response -= modes.T @ (modes @ response)
        return modes, response

    def _critical_modes(self, here: Linearisation) -> Array:
        """Where the parameter hardly moves, the path's own direction is a null vector all along it, and no mode."""
        modes = here.null_vectors(self.multiplicity)
        along = self.tangent[:-1] / (np.linalg.norm(self.tangent[:-1]) or 1.0)
        if np.linalg.norm(modes @ along) < SAME_WAY:
            return modes
        ahead = self.point.system.equations((self.point.z + AHEAD * self.tangent)[None])
        if abs(ahead.solve(trial_vectors(len(along))[:1])[0] @ along) < SINGULAR:
            return modes
        return here.crossing_vectors(self.multiplicity, ahead, along[None])

    @cached_property
    def _own_scale(self) -> Array:
        system = self.point.system
        z = self.point.z
        return system.per_unknown(np.append(system.mode_scales(z, self._directions[0]), system.parameter_scale(z)))

    @cached_property
    def scale(self) -> Array:
        """A parameter that is all but zero here, as on a strip that can hardly shorten, is judged by its move."""
        system = self.point.system
        z = self.point.z
        scale = self._own_scale
        mode = np.append(self._directions[0][0], 0.0) / scale
        mode *= STRIDE / np.abs(mode).max()
        result = system.correct((z + mode * scale)[None], (system.steering * mode / scale)[None], ROUGH_TOL)
        moved = abs(result.z[0, -1] - z[-1])
        return np.append(scale[:-1], moved / STRIDE) if result.converged[0] and moved > scale[-1] else scale

    @cached_property
    def _space(self) -> Array:
        """An orthonormal basis, in scaled unknowns, of the path's directions at right angles to `tangent`."""
        modes, response = self._directions
        basis = np.block([[modes, np.zeros((len(modes), 1))], [response, 1.0]]) / self.scale
        basis = np.linalg.qr(basis.T)[0].T
        return np.linalg.svd((basis @ (self.tangent / self.scale))[None])[2][1:] @ basis

    def _stride(self, direction: Array) -> Array:
        return direction / np.abs(direction).max(axis=-1, keepdims=True) * STRIDE * self.scale

    def solved(self, strides: Array, tol: float, system: System | None = None) -> Corrected:
        system = system or self.point.system
        return system.correct(self.point.z + strides, system.steering * strides / self.scale**2, tol)

    def ways(self, tol: float) -> list[Way]:
        """One onto each branch found. It leads to the +1 side."""
        ways = [Way(self._stride(self._space[0]))] if self.multiplicity == 1 else self._search(max(tol, 1e-8))
        system = self.point.system
        z = self.point.z
        sides = (system.mode_side(z, self.at_fixed_parameter(way.stride)) or np.sign(way.stride[-1]) for way in ways)
        return [way.to(side or 1.0) for way, side in zip(ways, sides, strict=True)]

    def likely_ways(self, tol: float) -> list[Way]:
        """Both sides of each branch, with the +1 sides first unless the loads favour the others.

        Where the parameter is all but zero, so is any imperfection that it scales, and that shows only on the branch.
        The side that it favours goes less far along the old path.
        """
        ways = self.ways(tol)
        opposite = [way.to(-1) for way in ways]
        if self.multiplicity == 1 and self.scale[-1] > self._own_scale[-1]:
            result = self.solved(np.array([ways[0].stride, opposite[0].stride]), tol)
            plus, minus = result.z / self.scale @ (self.tangent / self.scale)
            if result.converged.all() and plus - minus > EQUAL_SIDES * abs(plus):
                return opposite + ways
        return ways + opposite

    def _search(self, tol: float) -> list[Way]:
        """At a repeated root only some mixes of the modes lead to a branch, so try many."""
        number = self.multiplicity
        mixes = np.random.default_rng(0).standard_normal((TRIES * number, number))
        if number == 2:
            if (way := self._neutral(0.3, tol)) and self._neutral(1.0, tol):
                return [way]
            angles = np.pi * (np.arange(2 * TRIES) + 0.3) / (2 * TRIES)
            mixes = np.stack([np.cos(angles), np.sin(angles)], axis=1)
        found: list[Array] = []
        for mix in mixes:
            result = self.solved(3 * self._stride(mix @ self._space)[None], tol)
            move = (result.z[0] - self.point.z) / self.scale
            if result.converged[0] and np.abs(move).max() < 15 * STRIDE:
                direction = self._space @ move / np.linalg.norm(self._space @ move)
                if all(abs(direction @ other) < SAME_WAY for other in found):
                    found.append(direction)
        return [Way(self._stride(direction @ self._space)) for direction in found]

    def _neutral(self, angle: float, tol: float) -> Way | None:
        """The way along this mix of two modes, if it takes no force to keep the other mix out."""
        system = self.point.system
        z = self.point.z
        stride, other = (
            self._stride(np.array([np.cos(a), np.sin(a)]) @ self._space) for a in (angle, angle + np.pi / 2)
        )
        lefts = system.equations(z[None]).null_vectors(2, left=True)
        # The parameter balances one mix of the two equations that are left, and the spring the other.
        first, second = lefts @ system.equations((z + stride)[None]).rate[0]
        held = holding(system, (other / self.scale**2)[:-1], np.array([-second, first]) @ lefts, z[:-1])
        # Where the branch is very steep, as on a rod that can hardly stretch, the stride must be shorter.
        for share in 0.1 ** np.arange(MOST_DECADES):
            far = FARTHER * share * stride
            result = self.solved(far[None], tol, held)
            if result.converged[0] and np.abs((result.z[0] - z) / self.scale).max() < 1:
                return Way(share * stride, held) if is_free(result, far[:-1], tol) else None
        return None

    def modes(self) -> list[Array]:
        """Strides along the critical modes."""
        return [self.at_fixed_parameter(self._stride(direction)) for direction in self._space]

    def at_fixed_parameter(self, stride: Array) -> Array:
        """The stride less its part along the old path, unless the parameter turns on that path here."""
        along = self.tangent / np.abs(self.tangent / self.scale).max()
        return stride - along * stride[-1] / along[-1] if abs(along[-1]) > 1e-4 * self.scale[-1] else stride

    def same_way(self, stride: Array, other: "BranchPoint", way: Array) -> bool:
        """Whether a stride leads where `way` does from `other`, which is this same point on another mesh."""
        way = other._stride(way / other.scale) / 100
        before, after = other.point.system.transfer(other.point.z + np.array([0 * way, way]), self.point.system)
        move = (after - before) / self.scale
        theirs = self._space @ move
        ours = self._space @ (stride / self.scale)
        if np.linalg.norm(theirs) < 0.01 * np.linalg.norm(move):  # that is the old path itself
            return False
        return bool(theirs @ ours > 0.99 * np.linalg.norm(theirs) * np.linalg.norm(ours))

    def _first_share(self, stride: Array, tol: float) -> float:
        """The share of a stride over which the parameter stays within the tolerance, so that no event is passed.

        Round-off, or a mesh that breaks the symmetry, makes the bifurcation slightly imperfect, and the step must
        clear that. Where stiff members turn on soft springs, this can take many strides.
        """
        system = self.point.system
        z = self.point.z
        fitting = 1.0
        for share in 10.0 ** np.arange(MOST_DECADES):
            result = self.solved(np.outer([1, -1, CLOSEST], share * stride), min(tol, 1e-9))
            moved = np.abs(result.z[:, -1] - z[-1]) / self.scale[-1]
            if not result.converged[:2].all() or not 0 < (whole := moved[:2].max()) < STRIDE:
                break
            clearing = np.cbrt(100 * moved[2] * CLOSEST / whole) if result.converged[2] else np.inf
            fitting = share * np.clip(max(np.sqrt(3 * max(tol, 1e-10) / whole), clearing), 0.01, 1)
            if whole < LEVEL_PACE * STRIDE * share:  # the steps that follow can tell the events of a level branch
                fitting = 1.0
            is_flat = whole < FLAT_BRANCH and share < FLAT_STRIDES
            is_clear = clearing <= 1 and not is_flat
            if is_clear or system.step_excess(z[None], 10 * share * stride[None])[0] > SMALL_STEP:
                break
        return float(fitting)

    def stepper(self, way: Way, tol: float, caution: float = 1.0) -> Stepper:
        system = way.holds or self.point.system
        z = self.point.z
        share = 3.0 if way.holds else self._first_share(way.stride, tol)
        natural = np.append(system.largest(self.scale), self.scale[-1])[None]
        return Stepper(system, z[None], share * way.stride[None], None, tol, caution, natural)

    def glimpse(self, way: Way, tol: float) -> Path:
        """The first step along a way."""
        return Tracer(self.stepper(way, tol), self.point, Until(), Options(tol, max_points=2)).run()
