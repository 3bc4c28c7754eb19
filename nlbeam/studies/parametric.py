"""The equations of `build(p)` at a fixed load, with p in the place of the load factor."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ConvergenceError
from nlbeam.models.model import Model
from nlbeam.network.build import stacked
from nlbeam.network.loading import Loading
from nlbeam.network.mesh import Mesh
from nlbeam.network.network import Network
from nlbeam.solvers.compiled import Compiled
from nlbeam.solvers.fields import Shots
from nlbeam.solvers.prepare import prepare_network
from nlbeam.solvers.system import Linearised, System
from nlbeam.studies.builder import Build, arrangement, loading_of

# The step of the difference in p, beside its scale. It steers Newton's method and the predictor, and no result.
DIFFERENCE = 1e-7
MOST_KEPT = 200


class Structures:
    """`build(p)` for p from `start` to `stop`, over which it keeps one arrangement, in fixed units."""

    def __init__(self, build: Build, model: Model, load_factor: float, start: float, stop: float) -> None:
        self.build, self.model, self.load_factor, self.start, self.stop = build, model, load_factor, start, stop
        self._recent: dict[float, Loading] = {}
        self.arrangement = arrangement(loading_of(build(start), model))
        ends = stacked([self.loading(start), self.loading(stop)])
        self.units = float(np.sqrt(ends.unit_length).prod()), float(np.sqrt(ends.unit_force).prod())
        self.first = prepare_network(stacked([self.loading(start)], fixed_units=self.units).pick(0), model)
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
        if self.first.redundancy is None:
            return network
        forces = [prepare_network(network.pick(i), self.model).lock_forces for i in range(len(values))]
        return replace(network, redundancy=self.first.redundancy, lock_forces=np.array(forces))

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


class ParametricSystem(System):
    parameter = "parameter"

    def __init__(self, structures: Structures, mesh: Mesh) -> None:
        super().__init__(structures.first, mesh, structures.model, Compiled)
        self.structures = structures

    def on(self, mesh: Mesh) -> "ParametricSystem":
        return ParametricSystem(self.structures, mesh)

    def _loaded(self, z: Array) -> Array:
        return np.concatenate([z[:, :-1], np.full((len(z), 1), self.structures.load_factor)], axis=1)

    def at(self, z: Array) -> tuple[System, Array]:
        system = self.of(self.structures.network(z[:, -1].tolist()))
        system.joints.pattern = self.joints.pattern
        return system, self._loaded(z)

    def batches(self, z: Array) -> list[Shots]:
        network, loaded = self.structures.network(z[:, -1].tolist()), self._loaded(z)
        return [self.of(network.pick(i)).fields(loaded[i : i + 1]) for i in range(len(z))]

    def linearise(self, z: Array, *, long_steps: bool = False) -> Linearised:
        structures, here = self.structures, z.copy()
        admitted = np.array(
            [structures.admits(p) and structures.admits(structures.beside(p)) for p in z[:, -1].tolist()]
        )
        here[~admitted, -1] = structures.start
        beside = here.copy()
        beside[:, -1] = [structures.beside(p) for p in here[:, -1].tolist()]
        both = (system.linearise(loaded, long_steps=long_steps) for system, loaded in map(self.at, (here, beside)))
        step = beside[:, -1:] - here[:, -1:]
        return Varied(self, here, *both, step=np.where(step, step, 1.0), admitted=admitted)

    def load_size(self, z: Array) -> Array:
        return super().load_size(self._loaded(z))

    def parameter_scale(self, z: Array) -> float:
        return self.structures.scale(float(z[-1]))


class Varied(Linearised):
    """The equations `here`, with their derivatives by the load replaced by differences in p."""

    def __init__(
        self, system: System, z: Array, here: Linearised, beside: Linearised, *, step: Array, admitted: Array
    ) -> None:
        vars(self).update(vars(here))
        self.system, self.z, self._here, self._beside, self._step = system, z, here, beside, step
        self.sound = here.sound & beside.sound & admitted
        self.transfer, self.long_transfer = here.transfer.copy(), here.long_transfer.copy()
        self.transfer[..., 6] = (beside.end - here.end) / step[..., None]
        if here.long_end.size:
            before, after = (each.long_end - each.start[:, 1::2] for each in (here, beside))
            self.long_transfer[..., 6] = (after - before) / step[..., None]

    @cached_property
    def residual(self) -> Array:
        return self._here.residual

    @cached_property
    def entries(self) -> Array:
        return self._here.entries

    @cached_property
    def rate(self) -> Array:
        return (self._beside.residual - self.residual) / self._step
