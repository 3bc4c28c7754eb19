"""The states of a structure at one load, also those that no loading from zero reaches.

Three searches feed one another. Branches are followed from zero load, and from every state that turns up. Deflation
starts from shapes with a few waves, laid over the states that are known.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from nlbeam import limits
from nlbeam.analysis.cautions import WORST_ERROR, crushed, inexact
from nlbeam.analysis.loading import first_system, from_zero
from nlbeam.analysis.presenter import STRUCTURES
from nlbeam.analysis.solve import solve
from nlbeam.analysis.taut import taut_bifurcation
from nlbeam.arrays import Array
from nlbeam.engine.continuation.branch_point import BranchPoint
from nlbeam.engine.continuation.follow import from_bifurcation, from_state
from nlbeam.engine.continuation.path import Path
from nlbeam.engine.continuation.step import Point
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.engine.deflation import deflated_search, soft_directions
from nlbeam.engine.phase import held_if_neutral
from nlbeam.engine.refinement import settle
from nlbeam.engine.scanning import may_confine, settle_scanned
from nlbeam.errors import Interrupted, NlbeamError, NoSolutionError, warn
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.prepare import is_direct, prepare
from nlbeam.mechanics.scales import Kind
from nlbeam.models.catalogue import model_named
from nlbeam.models.model import Model
from nlbeam.progress import progress
from nlbeam.results.equilibria import Equilibria
from nlbeam.scope import analysis_scope
from nlbeam.structure.checks import number, tolerance, whole
from nlbeam.structure.structures import Structure

# Branches only lead to states, which are then solved to the tolerance.
SEARCH_TOL = 1e-6
MOST_POINTS = 80
# They are followed within this many times the load, to either side of zero.
SEARCH_REACH = 1.5
# Guesses lie these largest rotations from a known state, along so many of its softest directions.
AMPLITUDES = (0.7, 1.8, 3.5)
DIRECTIONS = 5
# The search needs only these shares of the cells of a path's first mesh, and of a state that meets the tolerance.
SHARE_OF_FIRST_MESH = 0.6
SHARE_OF_STATE_MESH = 0.3
# A search on more unknowns than this tries fewer guesses at once.
BATCH_UNKNOWNS = 40_000
# States this close are the same.
SAME_STATE = 1e-4


@analysis_scope()
def equilibria(
    structure: Structure, model: str | Model, *, load_factor: float = 1, most: int = 20, tol: float = 1e-8
) -> Equilibria:
    """The distinct states that can be found at this load, stable ones first. No search can promise to find all.

    Parameters
    ----------
    structure : Beam, Rod or Frame
    model : str or Model
    load_factor : float
    most : int
        The search ends when it has found this many.
    tol : float
        As for `solve`.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fy=-12)])
    >>> [state.unstable for state in nb.equilibria(beam, "elastica")]
    [0, 0, 1]
    """
    model = model_named(model)
    load_factor = number(load_factor, "load_factor")
    tol = tolerance(tol)
    most = whole(most, "most", 1, limits.MODES)
    network = prepare(structure, model, may_buckle=True)
    if is_direct(model, network):
        try:
            return Equilibria([solve(structure, model, load_factor=load_factor, tol=tol)], load_factor, "unique")
        except NoSolutionError:
            return Equilibria([], load_factor, "unique")
    search = _Search(first_system(network, model, load_factor), load_factor, most, tol)
    try:
        with progress("Searching for states") as search.report:
            search.run()
    except KeyboardInterrupt:
        raise Interrupted(search.result()) from None
    for point in search.states:
        warn(inexact(point, tol, "One of these states"))
    return search.result()


class _Search:
    report: Any

    def __init__(self, system: Equilibrium, load: float, most: int, tol: float) -> None:
        self.system = system
        self.load = load
        self.most = most
        self.tol = tol
        self.states: list[Point] = []
        # States whose own branch has not been followed.
        self.loose: list[Point] = []
        reach = SEARCH_REACH * (abs(load) or self._snap_load())
        self.until = Until(region=(-reach, reach))
        self.options = Options(SEARCH_TOL, max_points=MOST_POINTS)

    def _snap_load(self) -> float:
        """At zero load nothing gives a scale but the structure itself."""
        return 3 * (self.system.horizon() or self.system.parameter_scale(np.zeros(1)))

    @property
    def full(self) -> bool:
        return len(self.states) >= self.most

    def run(self) -> None:
        scaled = self.system.network.load_sizes[1]
        with suppress(NlbeamError):  # there may be states even where the loading from zero finds none
            if self.system.network.needs_preloading:
                self._from_constant_loads()
            else:
                self._from_zero()
        seeds: list[Point | None] = [None, *self.states]
        while seeds and not self.full:
            searched = len(self.states)
            self._deflate(seeds)
            while self.loose and scaled and not self.full:
                point = self.loose.pop()
                for sense in -1, 1:
                    self._follow(point, sense)
            seeds = list(self.states[searched:])

    def _from_zero(self) -> None:
        until = replace(Until.at(SEARCH_REACH * self.load or self.until.region[1]), region=self.until.region)
        if self.system.network.taut:
            # Each buckling mode of a taut rod starts at zero load.
            for mode in range(1, min(self.most // 2, DIRECTIONS) + 2):
                origin = taut_bifurcation(self.system, 1.0 if self.load >= 0 else -1.0, mode, SEARCH_TOL)
                self._leave(origin)
        elif self.system.network.load_sizes[1]:
            self._harvest(from_zero(self.system, until, self.options), branches=True)

    def _from_constant_loads(self) -> None:
        """Every state under them alone starts a path."""
        network = self.system.network
        preload = _Search(self.system.of(network.combined(1, 0)), 1.0, self.most, SEARCH_TOL)
        preload.report = lambda count, note: None
        preload._from_zero()
        for rank, point in enumerate(sorted(preload.states, key=lambda point: point.unstable or 0)):
            start = replace(point, system=self.system.on(point.system.mesh), z=np.append(point.z[:-1], 0.0))
            if not (self.load and network.load_sizes[1]):
                self._add(start.system, np.append(start.z[:-1], self.load))
            elif not self.full:
                self._follow(start, np.sign(self.load), branches=rank < 2)

    def _harvest(self, path: Path, *, branches: bool = False) -> None:
        """Keep the path's states at the load, and if asked those of the branches that leave it."""
        path.raise_interruption()
        for point in path.points_at(self.load):
            self._add(point.system, np.append(point.z[:-1], self.load))
        for step, mark in path.marks():
            if branches and mark.kind == "bifurcation" and not self.full:
                self._leave(BranchPoint.on(step, mark))

    def _leave(self, origin: BranchPoint) -> None:
        for way in (way.to(side) for way in origin.ways(SEARCH_TOL) for side in (1, -1)):
            if not self.full:
                self._harvest(from_bifurcation(origin, way, self.until, self.options))

    def _follow(self, point: Point, sense: float, *, branches: bool = False) -> None:
        with suppress(NlbeamError):
            start = settle(point.system, point.z[None], SEARCH_TOL)
            assert isinstance(start.system, Equilibrium)
            step = sense * start.system.first_steps(start.tangent, self.until.region[1] / 10)[0]
            # A bifurcation need not be located unless its branches are followed.
            options = self.options if branches else replace(self.options, located=0)
            self._harvest(from_state(start, step, self.until, options), branches=branches)

    def _deflate(self, seeds: list[Point | None]) -> None:
        """From known states, and with None from the unloaded shape."""
        first = self.system.mesh
        finest = max((len(seed.system.mesh) for seed in seeds if seed), default=0)
        share = max(SHARE_OF_FIRST_MESH, SHARE_OF_STATE_MESH * finest / len(first))
        system = self.system.on(first.fitted(np.full(len(first), share)))
        moved = {point: point.system.transfer(point.z[None], system) for point in self.states}
        known = np.reshape(list(moved.values()), (-1, system.dimension + 1))
        centres = [moved[seed] if seed else system.at_rest(self.load) for seed in seeds]
        count = max(BATCH_UNKNOWNS // system.dimension, 1)
        guesses = np.concatenate([_guesses(system, centre)[: 4 * count] for centre in centres])
        scale = system.scales(np.concatenate([known, guesses[:1]]), 1.0).max(axis=0)[system.kinds]
        for batch in np.array_split(guesses, -(-len(guesses) // count)):
            if self.full:
                break
            for z in (found := deflated_search(system, batch, known, scale)):
                self._add(system, z, alone=True)
            known = np.concatenate([known, found])

    def _is_known(self, system: Any, z: Array, *, alone: bool) -> bool:
        """If a branch has led to it, that branch need not be followed again."""
        same = [point for point in self.states if point.system.distance(point.z, system, z) < SAME_STATE]
        if not alone:
            self.loose = [point for point in self.loose if point not in same]
        return bool(same)

    def _add(self, system: Any, z: Array, *, alone: bool = False) -> None:
        """The state that lies near z, if it is new. One found `alone` is left out if it is one of a family."""
        if self.full or self._is_known(system, z, alone=alone):
            return
        try:
            state = (settle_scanned if may_confine(system) else settle)(system, z[None], self.tol)
        except NlbeamError:
            return
        point = Point.of(state, state.equations.count)
        if not point.error <= max(WORST_ERROR, self.tol) or self._is_known(point.system, point.z, alone=alone):
            return
        if crushed(STRUCTURES.solution(point)._fields)[0] or (alone and held_if_neutral(state, self.tol) is not state):
            return
        self.states.append(point)
        self.loose += [point] * alone
        self.report(len(self.states), "states")

    def result(self) -> Equilibria:
        states = sorted(self.states, key=lambda point: point.unstable or 0)
        return Equilibria([STRUCTURES.solution(point) for point in states], self.load, "most" if self.full else "open")


def _guesses(system: Equilibrium, z: Array) -> Array:
    """Round one state, the nearest first."""
    shapes = soft_directions(system.linearise(z), DIRECTIONS)
    sizes = system.largest(shapes)
    # A truss has no rotations that resist, and is judged by its displacements.
    sizes = np.maximum(sizes[:, Kind.ROTATION], sizes[:, Kind.DISPLACEMENT])
    units = [np.append(shape / size, 0.0) for shape, size in zip(shapes, sizes, strict=True) if size > 1e-6]
    return z + np.array([side * amplitude * unit for amplitude in AMPLITUDES for unit in units for side in (1, -1)])
