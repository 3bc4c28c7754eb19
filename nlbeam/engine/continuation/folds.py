"""A fold followed in a second parameter, by the augmented system of Moore and Spence.

The unknowns are the state x, a null vector v and the first parameter λ. The equations are F = 0, J v = 0 and |v| = 1.
They are regular at a fold. Where two folds meet in a cusp, the second parameter turns back, and the curve ends.
"""

from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.follow import sense_toward
from nlbeam.engine.continuation.path import Ending, Path
from nlbeam.engine.continuation.step import Mark, Point
from nlbeam.engine.continuation.stepper import Stepper
from nlbeam.engine.continuation.tracer import Tracer
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.engine.linear.factor import Pattern
from nlbeam.engine.linearisation import Defects, Linearisation
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.refinement import settle
from nlbeam.engine.system import System

# The share of v over which second derivatives are differenced. They steer Newton's method, and no result.
DIFFERENCE = 1e-7
# The first step changes no kind of unknown, nor the parameter, by more than this share.
FIRST_STEP = 0.1


class Family(Protocol):
    """A problem with a second parameter."""

    @property
    def name(self) -> str: ...

    def system(self, like: System, values: Array) -> System:
        """The problem in its first parameter, on the same mesh, with one value of the second per member of a batch."""

    def usable(self, values: Array) -> tuple[Array, Array, Array]:
        """The values with stand-ins for those at which there is no problem, values close by, and which are sound."""

    def scale(self, value: float) -> float:
        """The size against which a change of the second parameter is judged."""


class FoldSystem(System):
    """`units` are the sizes of each kind in which the length of v is measured. `reach` is a size of λ."""

    def __init__(self, base: System, family: Family, units: Array, reach: float) -> None:
        self.base = base
        self.family = family
        self.units = units
        self.reach = reach
        self.mesh = base.mesh
        self.order = base.order
        self.parameter = family.name
        self.size = len(base.kinds)
        count = len(units)
        self.kinds = np.concatenate([base.kinds, base.kinds + count, [2 * count]])
        self.weights = 1 / units[base.kinds] ** 2 / self.size

    def split(self, z: Array) -> tuple[Array, Array]:
        """The states of the base problem, and the null vectors as changes of those."""
        n = self.size
        return np.column_stack([z[:, :n], z[:, -2]]), np.column_stack([z[:, n : 2 * n], np.zeros(len(z))])

    def equations(self, z: Array) -> Linearisation:
        return _Augmented(self, z)

    def scales(self, z: Array, floor: float) -> Array:
        x, v = self.split(z)
        modes = self.base.largest(v)
        modes = np.maximum(modes, 0.1 * self.units * (modes / self.units).max(axis=1, keepdims=True))
        return np.column_stack([self.base.scales(x, floor), modes, np.abs(x[:, -1]) + 1e-3 * floor * self.reach])

    def on(self, mesh: Mesh) -> "FoldSystem":
        return FoldSystem(self.base.on(mesh), self.family, self.units, self.reach)

    def transfer(self, z: Array, new: System) -> Array:
        assert isinstance(new, FoldSystem)
        x, v = self.split(z)
        old, target = (self.family.system(each.base, z[:, -1]) for each in (self, new))
        here = old.transfer(x, target)
        ahead = old.transfer(x + 1e-5 * v, target)
        v = (ahead - here)[:, :-1]
        return np.column_stack([here[:, :-1], v / np.sqrt(v**2 @ new.weights)[:, None], z[:, -2:]])

    def parameter_scale(self, z: Array) -> float:
        return self.family.scale(float(z[-1]))

    def step_excess(self, z: Array, stride: Array) -> Array:
        return self.base.step_excess(self.split(z)[0], self.split(stride)[0])

    def admits(self, z: Array) -> Array:
        return self.base.admits(self.split(z)[0])

    @cached_property
    def pattern(self) -> Pattern:
        base = self.base.pattern
        n = self.size
        every = np.arange(self.size)
        rows = [base.rows, base.rows + n, base.rows + n, every, every + n, np.full(n, 2 * n)]
        columns = [base.columns, base.columns + n, base.columns, np.full(2 * n, 2 * n), every + n]
        return Pattern(
            np.concatenate(rows), np.concatenate(columns), np.concatenate([base.key, base.key, [base.key.max()]])
        )


class _Augmented(Linearisation):
    system: FoldSystem

    def __init__(self, system: FoldSystem, z: Array) -> None:
        self.system = system
        self.z = z
        self.values, self.beside, usable = system.family.usable(z[:, -1])
        (self.x, self.v), base = system.split(z), system.family.system(system.base, self.values)
        self.here, self.ahead = base.linearise(self.x), base.linearise(self.x + DIFFERENCE * self.v)
        self.sound = usable & self.here.sound & self.ahead.sound

    def _both(self, base: Linearisation) -> Array:
        length = self.v[:, :-1] ** 2 @ self.system.weights
        return np.column_stack([base.residual, base.multiply(self.v[None, :, :-1])[0], (length - 1) / 2])

    @cached_property
    def residual(self) -> Array:
        return self._both(self.here)

    @cached_property
    def rate(self) -> Array:
        moved = self.system.family.system(self.system.base, self.beside).linearise(self.x)
        return (self._both(moved) - self.residual) / (self.beside - self.values)[:, None]

    @cached_property
    def entries(self) -> Array:
        # Second derivatives are symmetric, so the change of J along v is the derivative of J v.
        here = self.here
        ahead = self.ahead
        bends = (ahead.entries - here.entries) / DIFFERENCE, here.rate, (ahead.rate - here.rate) / DIFFERENCE
        return np.concatenate([here.entries, here.entries, *bends, self.v[:, :-1] * self.system.weights], axis=1)

    def defects(self, step: Array, scales: Array) -> Defects:
        system = self.system
        z = self.z + step
        base = system.family.system(system.base, system.family.usable(z[:, -1])[0])
        x = system.split(z)[0]
        found = base.linearise(x).defects(0 * x, scales[:, : len(system.units)])
        return found._replace(residuals=np.pad(found.residuals, ((0, 0), (0, 0), (0, system.size + 1))))


def follow_fold(fold: Point, family: Family, value: float, until: Until, options: Options) -> Path:
    """From a fold of the problem at this `value` of the second parameter. `until` sees the augmented unknowns."""
    base = fold.system
    z = fold.z
    v = base.linearise(z[None]).null_vectors(1)
    system = FoldSystem(base, family, base.mode_scales(z, v), base.parameter_scale(z))
    v = v[0] / np.sqrt(v[0] ** 2 @ system.weights)
    start = settle(system, np.concatenate([z[:-1], v, z[-1:], [value]])[None], options.tol)
    longest = min(abs(until.values[0] - value) if until.values else np.inf, 10 * family.scale(value) or np.inf)
    step = FIRST_STEP / max(1 / (longest or 1.0), float(start.relative(start.tangent)[0])) / options.caution
    sense = np.sign(until.values[0] - value) if until.values else sense_toward(start, step, until)
    stepper = Stepper.leaving(start, sense * step, options.tol, options.caution)
    ends = replace(until, events=frozenset({"turn"}))
    path = Tracer(stepper, Point.of(start, None), ends, replace(options, located=0)).run()
    if isinstance(path.met, Mark):
        path.ending = Ending.CUSP
        path.steps[-1].marks = []
    return path


def fold_state(point: Point) -> Point:
    """The state at a point of such a path, with the stability of the fold's more stable side."""
    assert isinstance(point.system, FoldSystem)
    system = point.system.family.system(point.system.base, point.z[-1:])
    x, v = point.system.split(point.z[None])
    first, second = (system.linearise(x + side * v).count for side in (1e-4, -1e-4))
    return Point(system, x[0], point.error, first and min(first, second or 0), point.cause)
