"""One chunk of a sweep, computed in this process."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from nlbeam.analysis.buckle import buckle
from nlbeam.analysis.cautions import crushed
from nlbeam.analysis.solve import solve_network
from nlbeam.analysis.studies.builder import loading_of
from nlbeam.analysis.studies.job import INEXACT, OK, UNSTABLE, Job, Outcomes
from nlbeam.analysis.studies.solved import Solved
from nlbeam.arrays import Array
from nlbeam.collector import collector_paused
from nlbeam.errors import ModelError, NlbeamError, UnstableWarning
from nlbeam.network.build import stacked, topology
from nlbeam.network.loading import Loading
from nlbeam.network.network import Network
from nlbeam.results.outputs import Critical, Probe
from nlbeam.results.reading import REACTIONS, field_values, find, reaction_values, support_joint, unit_of
from nlbeam.solvers.prepare import prepare_network
from nlbeam.structure.checks import number

# Cases wait for others of their layout until they have this many segments in all, which bounds the memory.
# One that is done alone counts as so many, which lets its garbage be collected.
WAITING_SEGMENTS, ALONE = 5_000, 100
# A family of this size repays its own path. So many smaller ones repay stepping side by side, in batches that
# have at most so many segments.
LARGE_FAMILY, SEVERAL, BATCH_SEGMENTS = 20, 3, 256
PENDING = "not computed: the sweep was interrupted"


class Chunk:
    """`outcomes` is valid at any moment, so an interruption loses only the cases in hand."""

    def __init__(self, job: Job, count: int, report: Callable[[int], None] = lambda done: None) -> None:
        self.job, self.report, self.done = job, report, 0
        self.outcomes = Outcomes.blank(count, len(job.outputs), PENDING)
        columns = list(enumerate(job.outputs.items()))
        self.criticals = [(i, output.mode) for i, (_, output) in columns if isinstance(output, Critical)]
        self.readings = [(i, name, output) for i, (name, output) in columns if not isinstance(output, Critical)]

    def run(self, cases: Iterable[dict[str, Any]]) -> Outcomes:
        queue = enumerate(cases)
        while self.done < len(self.outcomes.status):
            with collector_paused():
                groups = self._gather(queue)
            self._solve_all(groups)
        return self.outcomes

    def _gather(self, queue: Iterator[tuple[int, dict[str, Any]]]) -> list[list[tuple[int, Loading]]]:
        """Build the next cases, and group those that can be solved together."""
        waiting: dict[object, list[tuple[int, Loading]]] = defaultdict(list)
        weight = 0
        for case, parameters in queue:
            try:
                loading = self._begin(case, self.job.build(**parameters))
            except Exception as error:
                loading = None
                self._finish(case, error=error)
            if loading is not None:
                waiting[topology(loading)].append((case, loading))
            weight += len(loading.layout.dofs) if loading else ALONE
            if weight >= WAITING_SEGMENTS:
                break
        return list(waiting.values())

    def _begin(self, case: int, structure: Any) -> Loading | None:
        """Do what is done one case at a time. Returns the loading of a case that can wait for others."""
        if type(structure).__name__ == "Girder":
            self._finish(case, solution=self._solve_girder(structure))
            return None
        if self.criticals:
            self._buckle(case, structure)
        if not self.readings:
            self._finish(case)
            return None
        loading = loading_of(structure, self.job.model)
        # A linear model has no path to share, and functions of s give each case a mesh of its own.
        if self.job.model._linear or loading.terms or loading.layout.fitted:
            self._solve_alone(case, loading)
            return None
        return loading

    def _solve_girder(self, girder: Any) -> Any:
        if self.job.model.name != "linear" or self.criticals or self.job.load_factor != 1:
            raise ModelError("A Girder is linear. Sweep it with the model 'linear', no Critical and no load_factor.")
        if any(isinstance(output, Probe) for output in self.job.outputs.values()):
            raise ModelError(
                "A Probe is for beams and frames. For a Girder, give a function such as lambda s: s.uz(5)."
            )
        return girder._solved()

    def _buckle(self, case: int, structure: Any) -> None:
        try:
            factors = buckle(structure, max(mode for _, mode in self.criticals)).factors
        except NlbeamError as error:
            self.outcomes.status[case] = str(error)
        else:
            for column, mode in self.criticals:
                self.outcomes.values[case, column] = factors[mode - 1]

    def _solve_alone(self, case: int, loading: Loading) -> None:
        job = self.job
        try:
            network = prepare_network(stacked([loading]).pick(0), job.model)
            solution, caution = solve_network(network, job.model, job.load_factor, "auto", job.tol)
        except Exception as error:
            self._finish(case, error=error)
            return
        if caution:
            self.outcomes.flags[case] = UNSTABLE if isinstance(caution, UnstableWarning) else INEXACT
        self._finish(case, solution=solution)

    def _solve_all(self, groups: Iterable[list[tuple[int, Loading]]]) -> None:
        for group in groups:
            cases, left = np.array([case for case, _ in group]), np.ones(len(group), bool)
            # Whatever goes wrong here, each case that is left gets its own answer or reason below.
            with suppress(NlbeamError, np.linalg.LinAlgError):
                for found in self._solve_together(stacked([loading for _, loading in group]), left):
                    if isinstance(found, Solved):
                        self._finish_together(cases[found.cases], found)
                    else:
                        self._finish(int(cases[found[0]]), error=found[1])
                    left[found.cases if isinstance(found, Solved) else found[0]] = False
            for i in np.flatnonzero(left).tolist():
                self._solve_alone(*group[i])

    def _solve_together(self, network: Network, left: Array) -> Iterator[Solved | tuple[int, NlbeamError]]:
        from nlbeam.analysis.studies.families import Family, find_families
        from nlbeam.analysis.studies.lockstep import solve_side_by_side

        job, (families, sizes) = self.job, find_families(network)
        sound, small = [], []
        for members in families:
            largest = int(members[np.abs(sizes[members]).argmax()])
            with suppress(ModelError):
                sound.append((members, largest, leader := prepare_network(network.pick(largest), job.model)))
                if len(members) < LARGE_FAMILY and leader.redundancy is None:
                    small += members.tolist()
        size = max(BATCH_SEGMENTS // network.segments, 1)
        for first in range(0, len(small) if min(len(small), size) >= SEVERAL else 0, size):
            batch = np.array(small[first : first + size])
            for solved in solve_side_by_side(network.pick(batch), job.model, job.load_factor, job.tol):
                yield Solved(batch[solved.cases], solved.fields, solved.errors, solved.unstable)
        for members, largest, leader in sound:
            members = members[left[members]]
            if len(members) > 1 and sizes[largest] and job.load_factor:
                family = Family(network, members, sizes[members] / sizes[largest], leader, job.model)
                yield from family.solve(job.load_factor, job.tol)

    def _finish(self, case: int, *, solution: Any = None, error: Exception | None = None) -> None:
        if self.outcomes.status[case] == PENDING:
            self.outcomes.status[case] = OK
        if error is not None:
            self.outcomes.fail(case, error)
        for reading in self.readings if solution is not None else ():
            self._read(case, solution, *reading)
        self.done += 1
        self.report(self.done)

    def _read(self, case: int, solution: Any, column: int, name: str, output: Any) -> None:
        try:
            value = output(solution)
            value = float(value) if isinstance(value, bool | np.bool_) else value
            self.outcomes.values[case, column] = number(value, "Its value", infinite=True)
        except Exception as error:
            self.outcomes.fail(case, error, name)

    def _finish_together(self, cases: Array, solved: Solved) -> None:
        outcomes, one_by_one = self.outcomes, []
        for column, name, output in self.readings:
            values = _probe_values(solved, output) if isinstance(output, Probe) else None
            if values is None:
                one_by_one.append((column, name, output))
            else:
                outcomes.values[cases, column] = values
        unstable = solved.unstable or (solved.unstable is None and solved.past_bifurcation)
        outcomes.flags[cases] = np.where(crushed(solved.fields), INEXACT, UNSTABLE if unstable else 0)
        outcomes.status[cases[outcomes.status[cases] == PENDING]] = OK
        for index, case in enumerate(cases.tolist() if one_by_one else ()):
            solution = solved.solution(index)
            for reading in one_by_one:
                self._read(case, solution, *reading)
        self.done += len(cases)
        self.report(self.done)


def _probe_values(solved: Solved, probe: Probe) -> Array | None:
    """The probe's values, if it lies at the same fraction of the same segment in every case."""
    network, field = solved.fields.network, probe.field
    try:
        places = {
            support_joint(layout, probe.at) if field in REACTIONS else find(layout, field, probe.at)
            for layout in network.layouts
        }
    except ModelError:
        return None
    if len(places) > 1:
        return None
    place = places.pop()
    if isinstance(place, int):
        values = reaction_values(solved.fields, place)[:, list(REACTIONS).index(field)]
    else:
        values = field_values(solved.fields, np.array(place[:1]), np.array(place[1:]), [field])[0, :, 0]
    return values * unit_of(network, field)
