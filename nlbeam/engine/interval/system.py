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
        # Natural sizes change slowly, and are kept for each order of magnitude of the state.
        self._naturals: dict[bytes, Array] = {}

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
        sizes = self.largest(z)
        keys = np.frexp(np.column_stack([sizes, z[:, -1]]))[1] // 2
        for i, key in enumerate(keys):
            if key.tobytes() not in self._naturals:
                self._naturals[key.tobytes()] = self._natural(z[i], i) if np.isfinite(z[i]).all() else sizes[i]
        floors = np.full(self.problem.size, floor)
        # The running value of an integral is no result, and may cancel all along.
        floors[len(floors) - self.problem.equations.integrals :] = 1
        return np.maximum(sizes, floors * np.array([self._naturals[key.tobytes()] for key in keys]) + 1e-300)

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
