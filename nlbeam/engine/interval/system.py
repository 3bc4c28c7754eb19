"""What the systems on one interval share: each field is a kind of its own, and any of them can give its curves."""

from dataclasses import replace
from typing import Self

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.interval.curves import Curves
from nlbeam.engine.interval.problem import Problem
from nlbeam.engine.interval.sizes import Sizes
from nlbeam.engine.mesh import Mesh, check_cells
from nlbeam.engine.newton import newton_step
from nlbeam.engine.system import EPSILON, System

# A mesh holds at most this many cells times fields.
MOST_UNKNOWNS = 40_000
# States share their natural sizes if their own sizes and their parameters differ by at most this power of two.
ALIKE = 2
# Elimination leaves traces of the other fields, so no natural size is below this share of the telling one.
LOST = 1e-7
# The size of a mode is sought at which the parameter moves by a share between these.
LEAST_MOVE, MOST_MOVE = 1e-8, 1e-3


def edges_of(mesh: Mesh) -> Array:
    return np.append(mesh.a, 1.0)


class IntervalSystem(System):
    problem: Problem

    def _describe(self, problem: Problem, size: int) -> None:
        check_cells(len(self.mesh), MOST_UNKNOWNS // problem.size)
        self.problem, self.parameter, self.kinds = problem, problem.name, np.arange(size) % problem.size
        # Natural sizes change slowly. Each is kept after the logarithms of its state's sizes and parameter.
        self._naturals = [np.zeros((0, 2 * problem.size + 1))]

    def curves(self, z: Array) -> Curves:
        raise NotImplementedError

    def unknowns(self, curves: Curves, parameter: Array) -> Array:
        raise NotImplementedError

    def like(self, problem: Problem, mesh: Mesh) -> Self:
        raise NotImplementedError

    def on(self, mesh: Mesh) -> Self:
        return self.like(self.problem, mesh)

    def transfer(self, z: Array, new: System) -> Array:
        assert isinstance(new, IntervalSystem)
        return new.unknowns(self.curves(z).times(self.problem.units / new.problem.units), z[:, -1])

    def parameter_scale(self, z: Array) -> float:
        value, reach = abs(float(z[-1])), self.problem.reach
        return value if value > 1e-9 * reach else reach or 1.0

    def scales(self, z: Array, floor: float) -> Array:
        sizes, n = self.largest(z), self.problem.size
        keys = np.log2(np.concatenate([sizes, np.abs(z[:, -1:])], axis=1) + 1e-300)
        natural, left = sizes.copy(), np.flatnonzero(keys.sum(axis=1) < np.inf)
        while len(left):
            known = self._naturals[0]
            gaps = np.abs(keys[left, None] - known[:, : n + 1]).max(axis=2)
            if (near := gaps.min(axis=1, initial=np.inf) <= ALIKE).any():
                natural[left[near]] = known[gaps[near].argmin(axis=1), n + 1 :]
            if len(left := left[~near]):
                self._naturals[0] = np.vstack([known, np.append(keys[left[0]], self._natural(z[left[0]], left[0]))])
        # The running value of an integral is no result, and may cancel all along.
        natural[:, : n - self.problem.equations.integrals] *= floor
        return np.maximum(sizes, natural + 1e-300)

    def _natural(self, z: Array, member: int) -> Array:
        table = self.problem.values
        single = self if len(table) == 1 else self.like(replace(self.problem, values=table[member, None]), self.mesh)
        sizes = Sizes(single.problem, single.curves(z[None]), float(z[-1]))
        if (sizes.driven >= 1e-3 * (telling := sizes.telling)).all():
            return sizes.driven
        # A field that only its effect on the others decides has their round-off. One that is just small has not.
        with np.errstate(all="ignore"):
            here = single.equations(z[None], False)
            noise = single.largest(here.factors.solve(here.round_off())).max(axis=(0, 1)) / EPSILON
        return sizes.passed_on(np.maximum(sizes.driven, np.fmin(telling, 10 * noise + LOST * telling)))

    def mode_scales(self, z: Array, modes: Array) -> Array:
        """Only the nonlinearity gives a mode a size, so see how large it must be to move the parameter."""
        mode, amplitude, small, large = np.append(modes[0] / np.abs(modes[0]).max(), 0.0)[None], 1e-3, 0.0, np.inf
        for _ in range(20):
            there = z + amplitude * mode
            with np.errstate(all="ignore"):
                for _ in range(3):
                    here = self.equations(there, False)
                    there = there + newton_step(here, mode)[0]
            moved = abs(there[0, -1] - z[-1]) / self.parameter_scale(z) if here.sound[0] else np.inf
            if LEAST_MOVE < moved < MOST_MOVE:
                full = z + amplitude * mode / np.sqrt(moved) + (there - z - amplitude * mode) / moved
                return np.maximum(self.scales(z[None], 1.0), self.scales(full, 1.0))[0] + 1e-30
            small, large = (amplitude, large) if moved <= LEAST_MOVE else (small, amplitude)
            amplitude = np.sqrt(small * large) if small > 0 and large < np.inf else small * 100 or large / 100
        return self.scales(z + mode, 1.0)[0] + 1e-30

    def mode_side(self, z: Array, stride: Array) -> float:
        """That on which the largest value of the first field that moves is positive."""
        change = self.curves(stride[None])(np.linspace(0, 1, 1001))[0]
        sizes = np.abs(change).max(axis=0)
        return super().mode_side(z, change[:, np.argmax(sizes > 1e-6 * sizes.max())])
