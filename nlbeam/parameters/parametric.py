"""The equations of `build(p)` at a fixed load, with p in the place of the load factor."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from nlbeam.analysis.builder import Build, arrangement, loading_of
from nlbeam.arrays import Array
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.shooting.integrator import Integrator
from nlbeam.engine.shooting.system import Shot
from nlbeam.engine.system import Defects, System
from nlbeam.errors import ConvergenceError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.fields import Shots
from nlbeam.mechanics.prepare import prepare_network
from nlbeam.models.model import Model
from nlbeam.models.second_order import SecondOrder
from nlbeam.network.build import stacked
from nlbeam.network.loading import Loading
from nlbeam.network.network import Network

# The step of the difference in p, beside its scale. It steers Newton's method and the predictor, and no result.
DIFFERENCE = 1e-7
MOST_KEPT = 200


class Structures:
    """`build(p)` for p from `start` to `stop`, over which it keeps one arrangement, in fixed units."""

    name = "parameter"

    def __init__(
        self,
        build: Build,
        model: Model,
        load_factor: float,
        start: float,
        stop: float,
        *,
        may_buckle: bool = False,
    ) -> None:
        self.build, self.model, self.load_factor, self.start, self.stop = build, model, load_factor, start, stop
        self._recent: dict[float, Loading] = {}
        self.arrangement = arrangement(loading_of(build(start), model))
        ends = stacked([self.loading(p) for p in (start, stop)])
        self.units = float(np.sqrt(ends.unit_length).prod()), float(np.sqrt(ends.unit_force).prod())
        first = stacked([self.loading(start)], fixed_units=self.units).pick(0)
        self.first = prepare_network(first, model, may_buckle=may_buckle)
        # Why the latest value of p that was refused was so.
        self.refusal = ""

    def loading(self, p: float) -> Loading:
        if p not in self._recent:
            if len(self._recent) > MOST_KEPT:
                self._recent.clear()
            self._recent[p] = self._built(p)
        return self._recent[p]

    def _built(self, p: float) -> Loading:
        try:
            loading = loading_of(self.build(p), self.model)
        except Exception as error:
            raise ConvergenceError(f"build fails at {p:.9g}: {error}") from error
        if arrangement(loading) != self.arrangement:
            raise ConvergenceError(f"the path has turned back to where the structure is laid out otherwise, at {p:.9g}")
        return loading

    def network(self, values: Sequence[float]) -> Network:
        network = stacked([self.loading(p) for p in values], fixed_units=self.units)
        network = replace(network, flexibility=self.first.flexibility)
        if self.first.redundancy is None and not isinstance(self.model, SecondOrder):
            return network
        # The forces of the locks, and the prestress, come from each case's linear solution.
        cases = [prepare_network(network.pick(i), self.model) for i in range(len(values))]
        numbers: dict[str, Any] = {
            name: np.array([getattr(case, name) for case in cases]) for name in ("lock_forces", "rows")
        }
        return replace(
            network, redundancy=self.first.redundancy, terms=tuple(case.terms[0] for case in cases), **numbers
        )

    def admits(self, p: float) -> bool:
        try:
            self.loading(p)
        except ConvergenceError as error:
            self.refusal = str(error)
            return False
        return True

    def scale(self, p: float) -> float:
        """Its own size, unless the range includes zero or is much narrower than that."""
        span = abs(self.stop - self.start)
        size = max(abs(p), span / 100 if self.start * self.stop <= 0 else 0.0)
        return min(size, max(span, size / 1000))

    def beside(self, p: float) -> float:
        """A value close to p, on the side of the range's middle."""
        step = min(DIFFERENCE * self.scale(p), abs(self.stop - self.start) / 2)
        return p + step if 2 * p < self.start + self.stop else p - step

    def usable(self, values: Array) -> tuple[Array, Array, Array]:
        admitted = np.array([self.admits(p) and self.admits(self.beside(p)) for p in values.tolist()])
        values = np.where(admitted, values, self.start)
        return values, np.array([self.beside(p) for p in values.tolist()]), admitted

    def system(self, like: System, values: Array) -> Equilibrium:
        assert isinstance(like, Equilibrium)
        network = self.network(values.tolist())
        system = Equilibrium(network.pick(0) if len(values) == 1 else network, like.mesh, self.model, like.method)
        system.joints.pattern = like.pattern
        return system


class ParametricSystem(Equilibrium):
    parameter = Structures.name

    def __init__(self, structures: Structures, mesh: Mesh, method: type[Integrator]) -> None:
        super().__init__(structures.first, mesh, structures.model, method)
        self.structures = structures

    def on(self, mesh: Mesh) -> "ParametricSystem":
        return ParametricSystem(self.structures, mesh, self.method)

    def _loaded(self, z: Array) -> Array:
        return np.concatenate([z[:, :-1], np.full((len(z), 1), self.structures.load_factor)], axis=1)

    def at(self, z: Array) -> tuple[Equilibrium, Array]:
        return self.structures.system(self, z[:, -1]), self._loaded(z)

    def batches(self, z: Array) -> list[Shots]:
        network, loaded = self.structures.network(z[:, -1].tolist()), self._loaded(z)
        systems = (Equilibrium(network.pick(i), self.mesh, self.model, self.method) for i in range(len(z)))
        return [system.fields(loaded[i : i + 1]) for i, system in enumerate(systems)]

    def equations(self, z: Array, estimate: bool = False) -> Shot:
        return _Varied(self, z, estimate)

    def load_size(self, z: Array) -> Array:
        return super().load_size(self._loaded(z))

    def parameter_scale(self, z: Array) -> float:
        return self.structures.scale(float(z[-1]))

    def corner(self, start: Array, end: Array) -> float | None:
        if not self.network.laws:
            return None
        # A stride may reach past where the structure can be built, and only what lies before that counts.
        for share in 0.5 ** np.arange(8):
            near = start + share * (end - start)
            if self.structures.admits(float(start[-1])) and self.structures.admits(float(near[-1])):
                found = super().corner(start, near)
                return None if found is None else found * share
        return None

    def clear_of_kinks(self, z: Array, beside: Array) -> Array:
        """A difference in p must not reach across a kink. Where it would, it is taken to the other side."""
        chosen = beside.copy()
        for i, (state, p) in enumerate(zip(z, beside.tolist(), strict=True)):
            with np.errstate(all="ignore"):
                crosses = self.corner(state, np.append(state[:-1], p)) is not None
            if crosses and self.structures.admits(other := float(2 * state[-1] - p)):
                chosen[i] = other
        return chosen

    def horizon(self) -> float:
        return 0.0


class _Varied(Shot):
    """The equations at a fixed load, with their derivatives by the load replaced by differences in p."""

    system: ParametricSystem

    def __init__(self, system: ParametricSystem, z: Array, estimate: bool) -> None:
        values, self._values_beside, admitted = system.structures.usable(z[:, -1])
        if system.network.laws:
            self._values_beside = system.clear_of_kinks(np.column_stack([z[:, :-1], values]), self._values_beside)
        self._here = system.structures.system(system, values).equations(system._loaded(z), estimate)
        vars(self).update(vars(self._here))
        self.system, self.z, self.sound = system, np.column_stack([z[:, :-1], values]), self._here.sound & admitted
        step = self._values_beside - values
        self._step, self._estimate = np.where(step, step, 1.0)[:, None], estimate

    @cached_property
    def _beside(self) -> Shot:
        return self.system.structures.system(self.system, self._values_beside).equations(self._here.z, self._estimate)

    @cached_property
    def residual(self) -> Array:
        return self._here.residual

    @cached_property
    def entries(self) -> Array:
        return self._here.entries

    @cached_property
    def unstable(self) -> Array | None:
        return self._here.unstable

    @cached_property
    def rate(self) -> Array:
        return (self._beside.residual - self.residual) / self._step

    def defects(self, step: Array, scales: Array) -> Defects:
        here, shot = self._here, copy(self._here)
        before, after = (each.long_end - each.start[:, 1::2] for each in (here, self._beside))
        shot.long_transfer = np.concatenate(
            [here.long_transfer[..., :6], ((after - before) / self._step[..., None])[..., None]], axis=-1
        )
        return shot.defects(step, scales)
