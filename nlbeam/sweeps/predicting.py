"""Cases of one topology that arrive without event, solved in batches.

A few cases are stepped from zero load. The others are predicted from those that are known, and then solved at a few
stations of their way. Any that does not keep to a neighbour's way is stepped too. So a poor prediction costs only time.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, cast

import numpy as np

from nlbeam.analysis.loading import own_cells
from nlbeam.arrays import Array
from nlbeam.engine.continuation.batch_steps import ROUGH_TOL, Ways, is_featureless, step_together, steps_through
from nlbeam.engine.continuation.neighbours import Readings, alike, best_stations, quiet_between, sketch_mesh
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.newton import DIFFERENCE, Corrected
from nlbeam.engine.refinement import refine, worth_refining
from nlbeam.engine.scattered import Interpolant, spread_out, squared_distances
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.meshes import first_mesh
from nlbeam.mechanics.posing import problem_of
from nlbeam.network.network import Network
from nlbeam.sweeps.job import Job
from nlbeam.sweeps.solved import Solved

# The segments of a batch, which bounds the memory.
BATCH_SEGMENTS = 256
# So many cases are stepped first, on a line and on any other grid. Each later round multiplies the cases by GROWTH.
FIRST_ON_LINE = 7
FIRST_CASES = 20
GROWTH = 3
# The prediction passes through at most so many cases, and each case is compared with so many neighbours.
MOST_KNOWN_CASES = 250
NEIGHBOURS = 3
# The cells on which cases are stepped are halved at most so many times.
MOST_ROUGH_MESHES = 3
# A batch is solved on at most so many meshes. A case that needs more is left to a solve of its own.
BATCH_PASSES = 5


class Leg(NamedTuple):
    """A part of the way from zero load: the constant loads grow to their full size, or the scaled ones do."""

    constant: bool
    aim: float


class Plan(NamedTuple):
    """What lets cases be compared: each leg's `stations`, their mesh, and that of the last, which is the answer."""

    stations: list[Array]
    sketch: Mesh
    fine: Mesh


def loaded_together(system: Equilibrium, z: Array, aim: float) -> Ways:
    """From these states at the load factor zero."""
    start = system.correct(z, None, ROUGH_TOL)
    return step_together(start, np.sign(aim) * system.first_steps(start.tangent, abs(aim)), aim)


def _with_load(x: Array, load_factor: Array | float) -> Array:
    return np.column_stack([x, np.full(len(x), load_factor)])


class Predictor:
    """`prepare_network` accepts each case of the network as it is. Their `places` (case, axis) tell which are near."""

    def __init__(self, network: Network, places: Array, job: Job) -> None:
        self.network = network
        self.job = job
        self.rough = first_mesh(network)
        spread = np.ptp(places, axis=0)
        self.places = (places - places.min(axis=0)) / np.where(spread > 0, spread, 1.0)
        self.legs = [Leg(True, 1.0)] * bool(network.load_sizes[:, 0].any()) + [Leg(False, job.load_factor)]
        laws = network.laws
        # A pole of a load is found as a corner is.
        self.cornered = bool(laws and (laws.kinked_along or laws.at_joints or any(each.is_load for each in laws.along)))
        self.has_features = self.cornered or self._system(network, self.rough).may_hide_features
        self.plan: Plan | None = None
        self.halvings = 0
        # Per case: whether it is done with, whether it was stepped, and its row if it is one of the `guides`.
        self.tried, self.stepped = np.zeros((2, len(places)), bool)
        self.rows = np.full(len(places), -1)
        self.guides: list[Readings] = []
        # What the prediction passes through.
        self.nodes = list[Array]()
        self.states = list[Array]()

    def solve(self) -> Iterator[Solved]:
        count = len(self.places)
        on_line = np.count_nonzero(self.places.any(axis=0)) < 2
        rounds = (FIRST_ON_LINE if on_line else FIRST_CASES) * GROWTH ** np.arange(4)
        rounds = rounds[2 * rounds <= count]
        order = spread_out(self.places, min(rounds.max(initial=0), MOST_KNOWN_CASES))
        left = np.zeros(0, int)
        for cases in np.split(order, rounds):
            if self.guides:
                prediction = Interpolant(
                    *(np.concatenate(part)[:MOST_KNOWN_CASES] for part in (self.nodes, self.states))
                )
                near = self._neighbours(cases)
                for batch in self._batches(np.flatnonzero(near[:, 0] >= 0)):
                    yield from self._predict(cases[batch], prediction, near[batch])
            left = np.append(left, cases[~self.tried[cases]])
            # A few wait for more, since a batch has a high fixed cost.
            if len(left) >= FIRST_CASES or not self.guides or cases[-1] == order[-1]:
                for batch in self._batches(left):
                    yield from self._step(batch)
                left = left[:0]

    def _batches(self, cases: Array) -> list[Array]:
        return np.array_split(cases, -(-len(cases) * self.network.segments // BATCH_SEGMENTS)) if len(cases) else []

    def _system(self, network: Network, mesh: Mesh, constant: bool = False) -> Equilibrium:
        problem = problem_of(network.combined(1, 0) if constant else network, self.job.model)
        return Equilibrium(problem, mesh, own_cells(problem))

    def _neighbours(self, cases: Array) -> Array:
        """The rows (case, neighbour) of the nearest cases that were stepped."""
        distances = squared_distances(self.places[cases], self.places[self.stepped])
        return self.rows[self.stepped][np.argsort(distances, axis=1)[:, :NEIGHBOURS]]

    def _predict(self, cases: Array, prediction: Interpolant, near: Array) -> Iterator[Solved]:
        """Solve those that keep to the way of a neighbour."""
        assert self.plan
        network = self.network.pick(cases)
        guesses = prediction(self.places[cases])
        fine = self._system(network, self.plan.fine)
        guides = Readings.joined(self.guides, 0)
        # Newton's method would leave a trace of the prediction in what is exactly zero, as on a straight column.
        guesses *= (guides.states != 0)[np.where(near >= 0, near, near[:, :1])].all(axis=1)
        z = _with_load(guesses[:, -len(fine.kinds) :], self.job.load_factor)
        end = fine.correct(z, None, self.job.tol, along_path=False)
        ours = self._read(network, guesses[:, : -len(fine.kinds)], end)
        found = np.zeros(len(cases), bool)
        for rows in near.T:
            trial = np.flatnonzero(~found & (rows >= 0))
            found[trial] = alike(ours.pick(trial), guides.pick(rows[trial]), self.plan.stations)
        if self.has_features:
            found &= self._plain_between_stations(network, ours, end, found)
        self.tried[cases[found]] = True
        self._learn(cases[solved := ours.signs.all(axis=1)], ours.states[solved])
        yield from self._settled(cases, end, found)

    def _read(self, network: Network, guesses: Array, end: Corrected) -> Readings:
        """Solve each station but the last, which is the `end`."""
        assert self.plan
        parts = []
        columns = iter(np.split(guesses, sum(map(len, self.plan.stations)) - 1, axis=1))
        for leg, stations in zip(self.legs, self.plan.stations, strict=True):
            system = self._system(network, self.plan.sketch, leg.constant)
            gap = leg.aim / (len(stations) - 1)
            for share in stations if leg.constant else stations[:-1]:
                z = _with_load(next(columns), share * leg.aim)
                parts.append(Readings.of(system.correct(z, None, ROUGH_TOL, along_path=False), gap))
        return Readings.joined([*parts, Readings.of(end, gap)], 1)

    def _plain(self, system: Equilibrium, cases: Array, ways: Iterable[Array]) -> Array:
        """Per case: whether the steps of its way pass no corner, and no narrow feature of a law or a load."""

        def is_plain(case: int, steps: Array) -> bool:
            own = system.of(system.network.pick(case))
            if self.cornered and any(own.corner(*ends) is not None for ends in zip(*steps[:2], strict=True)):
                return False
            return is_featureless(own, steps, self.job.tol)

        return np.array([is_plain(*way) for way in zip(cases.tolist(), ways, strict=True)], bool)

    def _plain_between_stations(self, network: Network, readings: Readings, end: Corrected, wanted: Array) -> Array:
        assert self.plan
        sketch = self._system(network, self.plan.sketch)
        nudge = DIFFERENCE * self.legs[-1].aim
        last, ahead = (end.system.transfer(end.z + share * end.tangent, sketch) for share in (0.0, nudge))
        last_rate = (ahead - last) / DIFFERENCE / (len(self.plan.stations[-1]) - 1)
        # (case, station, unknown), with the last station on the same mesh as the others.
        states, rates = (
            np.column_stack([part[:, : -end.system.dimension], final[:, :-1]]).reshape(len(last), -1, sketch.dimension)
            for part, final in ((readings.states, last), (readings.rates, last_rate))
        )
        wanted = wanted.copy()
        first = 0
        for leg, stations in zip(self.legs, self.plan.stations, strict=True):
            own = slice(first, first + len(stations))
            first = own.stop
            cases = np.flatnonzero(wanted)
            gaps = len(stations) - 1
            ways = (
                steps_through(
                    _with_load(states[case, own], stations * leg.aim),
                    _with_load(rates[case, own] * gaps, leg.aim),
                    stations,
                )
                for case in cases
            )
            wanted[cases] = self._plain(self._system(network, self.plan.sketch, leg.constant), cases, ways)
        return wanted

    def _learn(self, cases: Array, states: Array) -> None:
        if sum(map(len, self.nodes)) < MOST_KNOWN_CASES:
            self.nodes.append(self.places[cases])
            self.states.append(states)

    def _step(self, batch: Array) -> Iterator[Solved]:
        self.tried[batch] = self.stepped[batch] = True
        cases = batch
        legs = list[Ways]()
        for leg in self.legs:
            system = self._system(self.network.pick(cases), self.rough, leg.constant)
            z = np.zeros((len(cases), len(system.kinds) + 1))
            if legs:
                z[:, :-1] = legs[-1].ends[:, :-1]
            if leg.aim:
                ways = loaded_together(system, z, leg.aim)
                if ways.coarse and self.halvings < MOST_ROUGH_MESHES:
                    self.rough, self.halvings = self.rough.split(2), self.halvings + 1
                    yield from self._step(batch)
                    return
                if self.has_features:
                    ways = ways._replace(cases=ways.cases[self._plain(system, ways.cases, ways.each())])
                legs = [*(earlier._replace(cases=earlier.cases[ways.cases]) for earlier in legs), ways]
                cases = cases[ways.cases]
                z = ways.ends
                if not len(cases):
                    return
        end = self._ends(cases, z)
        if self.job.load_factor and not self.tried.all():
            self._keep_guides(cases, legs, end)
        yield from self._settled(cases, end, np.ones(len(cases), bool))

    def _ends(self, cases: Array, z: Array) -> Corrected:
        """On the mesh of the plan, or on one that is fitted to them if there is none yet."""
        rough = self._system(self.network.pick(cases), self.rough)
        tol = self.job.tol
        if self.plan:
            fine = rough.on(self.plan.fine)
            return fine.correct(rough.transfer(z, fine), None, tol, along_path=False)
        return refine(rough.correct(z, None, tol, along_path=False), tol, BATCH_PASSES)

    def _keep_guides(self, cases: Array, legs: list[Ways], end: Corrected) -> None:
        self.plan = plan = self.plan or Plan(list(map(best_stations, legs)), sketch_mesh(end), end.system.mesh)
        network = self.network.pick(cases)
        guesses = []
        good = np.ones(len(cases), bool)
        for leg, ways, stations in zip(self.legs, legs, plan.stations, strict=True):
            rough = self._system(network, self.rough, leg.constant)
            states = ways.at(stations)[0][..., :-1]
            sketch = rough.on(plan.sketch)
            states = states.swapaxes(0, 1)[: None if leg.constant else -1]
            guesses += [rough.transfer(z, sketch)[:, :-1] for z in states]
            good &= quiet_between(ways, stations)
        readings = self._read(network, np.concatenate(guesses, axis=1), end)
        solved = readings.signs.all(axis=1)
        if (good := good & solved).any():
            self.rows[cases[good]] = self.rows.max() + 1 + np.arange(good.sum())
            self.guides.append(readings.pick(good))
        self._learn(cases[solved], readings.states[solved])

    def _settled(self, cases: Array, end: Corrected, wanted: Array) -> Iterator[Solved]:
        """Those of the `wanted` cases that meet the tolerance, on this mesh or on a finer one."""
        tol = self.job.tol
        yield from self._accepted(cases, end, wanted)
        if len(coarse := np.flatnonzero(wanted & end.converged & worth_refining(end, tol))):
            rest = end.system.pick(coarse).correct(end.z[coarse], None, tol, along_path=False)
            yield from self._accepted(cases[coarse], refine(rest, tol, BATCH_PASSES), wanted[coarse])

    def _accepted(self, cases: Array, result: Corrected, wanted: Array) -> Iterator[Solved]:
        tol = self.job.tol
        counts = result.equations.unstable
        done = wanted & result.converged & ~worth_refining(result, tol) & (result.error <= tol)
        if counts is not None:
            done &= counts == 0
        if done.any():
            fields = cast(Equilibrium, result.system).fields(result.z).pick(np.flatnonzero(done))
            yield Solved(cases[done], fields, result.error[done], None if counts is None else 0)
