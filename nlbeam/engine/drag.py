"""One step in time of a heavily damped motion, as a steady problem of its own.

The backward Euler method turns a drag on the velocity into springs that tie each point to where it was before. The
shorter the step, the stiffer the springs.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self, cast

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.assembly import Assembly
from nlbeam.engine.linear.factor import scatter
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.problem import Conditions, Drag, Problem, Rates, TracedRates


class _TiedRates(Rates):
    """`springs` (cell, node, n, n) act on the way that the states have come from `before` (cell, node, n)."""

    def __init__(self, steady: Rates, springs: Array, before: Array) -> None:
        self.steady = steady
        self.springs = springs
        self.before = before

    def linearised(self, states: Array, parameter: Array) -> Array:
        rates = self.steady.linearised(states, parameter)
        rates[..., :-2] += self.springs
        rates[..., -1] += np.vecdot(self.springs, (states - self.before)[..., None, :])
        return rates

    # What cells with kinks ask of traced rates.

    @property
    def code(self) -> object:
        return cast(TracedRates, self.steady).code

    @cached_property
    def data(self) -> Array:
        springs = self.springs.reshape(*self.before.shape[:-1], -1)
        return np.concatenate([cast(TracedRates, self.steady).data[0], springs, self.before], axis=-1)[None]

    def with_data(self, data: Array) -> Rates:
        n = self.before.shape[-1]
        own, springs, before = np.split(data, [-n * (n + 1), -n], axis=-1)
        return _TiedRates(cast(TracedRates, self.steady).with_data(own), springs.reshape(*before.shape, n), before)


@dataclass(eq=False)
class _TiedProblem(Problem):
    """That of `origin`, tied to its state z by `stiffness` times the `resistance`."""

    origin: Assembly
    z: Array
    resistance: Drag
    stiffness: float

    def __post_init__(self) -> None:
        self.steady = self.origin.problem
        self.segments = self.steady.segments
        self.field_kinds = self.steady.field_kinds
        self.joint_kinds = self.steady.joint_kinds

    def rates(self, segment: Array, t: Array) -> Rates:
        before = self.origin.states(self.z, segment.repeat(t.shape[1]), t.ravel()).reshape(*t.shape, -1)
        return _TiedRates(self.steady.rates(segment, t), self.stiffness * self.resistance.along(segment, t), before)

    @cached_property
    def links(self) -> tuple[Array, Array]:
        return self.steady.links

    def conditions(self, ends: Array) -> Conditions:
        residual, rate, entries = self.steady.conditions(ends)
        rows, columns = self.links
        springs = self.stiffness * self.resistance.at_ends
        moved = (ends - self.z[:, self.origin.layout.ends])[:, columns]
        return Conditions(residual + scatter(rows, springs * moved, residual.shape[1]), rate, entries + springs)

    @property
    def singular_ends(self) -> Array:
        return self.steady.singular_ends


class Tied(Assembly):
    """The equations of `steady`, with the springs of a step in time."""

    watches_modes = False

    def __init__(self, steady: Assembly, problem: Problem) -> None:
        super().__init__(problem, steady.mesh, steady.kind)
        self.steady = steady

    @staticmethod
    def to(steady: Assembly, z: Array, drag: Drag, stiffness: float) -> "Tied":
        """For the step from the state z, as a batch of one. The `stiffness` is one over its duration."""
        return Tied(steady, _TiedProblem(steady, z, drag, stiffness))

    def on(self, mesh: Mesh) -> Self:
        return type(self)(self.steady.on(mesh), self.problem)

    def scales(self, z: Array, floor: float) -> Array:
        return self.steady.scales(z, floor)

    def unstable(self, z: Array, transfer: Array) -> Array | None:
        return self.steady.unstable(z, transfer)

    def fitted_mesh(self, wanted: Array) -> Mesh:
        """Cells are only split. A part that does not move may be close to its own limit, and needs its digits."""
        return self.mesh.split(np.ceil(wanted).clip(min=1))

    def with_kinks(self, mesh: Mesh, z: Array) -> Mesh:
        return self.steady.with_kinks(mesh, z)
