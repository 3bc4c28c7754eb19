"""The equations of `build(p)` at a fixed load, with p in the place of the load factor."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, cast

import numpy as np

from nlbeam.analysis.builder import Build, arrangement, loading_of
from nlbeam.analysis.watched import WatchedEquilibrium
from nlbeam.arrays import Array
from nlbeam.engine.cells.kind import Cells
from nlbeam.engine.linear.factor import Factors
from nlbeam.engine.linearisation import Defects, Linearisation
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.system import SLIGHT_FEATURE, System
from nlbeam.errors import ConvergenceError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.fields import SolvedFields
from nlbeam.mechanics.posing import problem_of
from nlbeam.mechanics.prepare import prepare_network
from nlbeam.models.model import Model
from nlbeam.models.second_order import SecondOrder
from nlbeam.network.build import stacked
from nlbeam.network.loading import Loading
from nlbeam.network.network import Network
from nlbeam.network.spatial.network import SpatialNetwork
from nlbeam.parameters.survey import Survey
from nlbeam.vibration.flutter import may_flutter

# The step of the difference in p, beside its scale. It steers Newton's method and the predictor, and no result.
DIFFERENCE = 1e-7
MOST_KEPT = 200
# A share of the range at which no round value of p lies.
OFF_ROUND = 0.4871


class Structures:
    """`build(p)` for p from `start` to `stop`, over which it keeps one arrangement, in fixed units.

    They are those of the network that it is to be `like`, or else midway between those at its ends. Its range is this
    `share` of the user's.
    """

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
        like: Network | None = None,
        share: float = 1.0,
    ) -> None:
        self.build = build
        self.model = model
        self.load_factor = load_factor
        self.start = start
        self.stop = stop
        self.share = share
        self._recent: dict[float, Loading] = {}
        self.arrangement = arrangement(loading_of(build(start), model))
        ends = like or stacked([self.loading(p) for p in (start, stop)])
        self.units = _geometric_mean(ends.unit_length), _geometric_mean(ends.unit_force)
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
        network = network.changed(flexibility=self.first.flexibility)
        if self.first.redundancy is None and not isinstance(self.model, SecondOrder):
            return network
        # The forces of the locks, and the prestress, come from each case's linear solution.
        cases = [prepare_network(network.pick(i), self.model) for i in range(len(values))]
        numbers: dict[str, Any] = {"lock_forces": np.array([case.lock_forces for case in cases])}
        if network.in_space:
            numbers["prestresses"] = tuple(cast(SpatialNetwork, case).prestresses[0] for case in cases)
        else:
            numbers["rows"] = np.array([case.rows for case in cases])
            numbers["terms"] = tuple(case.terms[0] for case in cases)
        return network.changed(redundancy=self.first.redundancy, **numbers)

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
        problem = problem_of(network.pick(0) if len(values) == 1 else network, self.model)
        return WatchedEquilibrium(problem, like.mesh, like.kind)

    @cached_property
    def may_flutter(self) -> bool:
        """Anywhere in the range. At a single value, such as zero, the loads may happen to have a potential."""
        for p in self.stop, self.start + OFF_ROUND * (self.stop - self.start):
            with suppress(ConvergenceError):
                if may_flutter(stacked([self.loading(p)], fixed_units=self.units).pick(0), self.model):
                    return True
        return may_flutter(self.first, self.model)

    @cached_property
    def _survey(self) -> Survey:
        return Survey(self.build, self.start, self.stop, self.share)

    def readings(self, like: System, ends: Array, values: Array, weights: Array) -> Array:
        """The numbers of the structure, and its laws. Those are the laws at the step's end, as each takes a trace."""
        numbers = self._survey(weights @ values)
        system = self.system(like, values[1:2])
        return np.hstack([numbers, system.readings(ends, weights)]) if system.may_hide_features else numbers


def _geometric_mean(values: Array) -> float:
    return float(np.prod(values ** (1 / np.size(values))))


class ParametricSystem(WatchedEquilibrium):
    parameter = Structures.name
    feature_miss = SLIGHT_FEATURE

    def __init__(self, structures: Structures, mesh: Mesh, kind: type[Cells]) -> None:
        super().__init__(problem_of(structures.first, structures.model), mesh, kind)
        self.structures = structures

    def on(self, mesh: Mesh) -> "ParametricSystem":
        return ParametricSystem(self.structures, mesh, self.kind)

    def _loaded(self, z: Array) -> Array:
        return np.concatenate([z[:, :-1], np.full((len(z), 1), self.structures.load_factor)], axis=1)

    def at(self, z: Array) -> tuple[Equilibrium, Array]:
        return self.structures.system(self, z[:, -1]), self._loaded(z)

    def batches(self, z: Array) -> list[SolvedFields]:
        network = self.structures.network(z[:, -1].tolist())
        loaded = self._loaded(z)
        problems = (problem_of(network.pick(i), self.model) for i in range(len(z)))
        return [Equilibrium(each, self.mesh, self.kind).fields(loaded[i : i + 1]) for i, each in enumerate(problems)]

    def states(self, z: Array, segment: Array, t: Array) -> Array:
        system, loaded = self.at(z)
        return system.states(loaded, segment, t)

    def equations(self, z: Array) -> Linearisation:
        return _Varied(self, z)

    def load_size(self, z: Array) -> Array:
        return super().load_size(self._loaded(z))

    def parameter_scale(self, z: Array) -> float:
        return self.structures.scale(float(z[-1]))

    def parameter_change(self, z: Array, step: Array) -> Array:
        span = abs(self.structures.stop - self.structures.start)
        return np.abs(step[:, -1]) / (np.abs(z[:, -1]) + (span or 1.0))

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

    @property
    def may_hide_features(self) -> bool:
        return True

    def readings(self, ends: Array, weights: Array) -> Array:
        loaded = self._loaded(ends)
        loaded[2:, -1] = 0
        return self.structures.readings(self, loaded, ends[:, -1], weights)

    def clear_of_kinks(self, z: Array, beside: Array) -> Array:
        """A difference in p must not reach across a kink. Where it would, it is taken to the other side."""
        chosen = beside.copy()
        for i, (state, p) in enumerate(zip(z, beside.tolist(), strict=True)):
            with np.errstate(all="ignore"):
                crosses = self.corner(state, np.append(state[:-1], p)) is not None
            if crosses and self.structures.admits(other := float(2 * state[-1] - p)):
                chosen[i] = other
        return chosen

    @cached_property
    def may_flutter(self) -> bool:
        return self.structures.may_flutter

    def horizon(self) -> float:
        return 0.0


class _Varied(Linearisation):
    """The equations at a fixed load, with their derivatives by the load replaced by differences in p."""

    system: ParametricSystem

    def __init__(self, system: ParametricSystem, z: Array) -> None:
        values, self._beside, admitted = system.structures.usable(z[:, -1])
        self.system = system
        self.z = np.column_stack([z[:, :-1], values])
        if system.network.laws:
            self._beside = system.clear_of_kinks(self.z, self._beside)
        self._here = self._at(self.z)
        self.sound = self._here.sound & admitted

    def _at(self, z: Array) -> Linearisation:
        system, loaded = self.system.at(z)
        return system.equations(loaded)

    @cached_property
    def residual(self) -> Array:
        return self._here.residual

    @cached_property
    def rate(self) -> Array:
        change = self._at(np.column_stack([self._here.z[:, :-1], self._beside])).residual - self.residual
        step = self._beside - self.z[:, -1]
        return change / np.where(step, step, 1.0)[:, None]

    @cached_property
    def entries(self) -> Array:
        return self._here.entries

    @cached_property
    def factors(self) -> Factors:
        return self._here.factors

    @cached_property
    def unstable(self) -> Array | None:
        return self._here.unstable

    def unstable_across(self, neutral: Array) -> Array | None:
        return self._here.unstable_across(neutral)

    def multiply(self, vectors: Array) -> Array:
        return self._here.multiply(vectors)

    def term_sizes(self, vectors: Array) -> Array:
        return self._here.term_sizes(vectors)

    def defects(self, step: Array, scales: Array) -> Defects:
        if not step[:, -1].any():
            return self._here.defects(step, scales)
        z = self.z + step
        z[:, -1] = self.system.structures.usable(z[:, -1])[0]
        return self._at(z).defects(0 * step, scales)
