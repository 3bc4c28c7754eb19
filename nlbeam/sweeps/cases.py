"""One chunk of a sweep, computed in this process."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from nlbeam.analysis.buckle import buckle
from nlbeam.analysis.builder import loading_of
from nlbeam.analysis.solve import solve_network
from nlbeam.arrays import Array
from nlbeam.collector import collector_paused
from nlbeam.errors import ModelError, NlbeamError, NoSolutionError, UnstableWarning
from nlbeam.mechanics.prepare import prepare_network
from nlbeam.network.build import stacked
from nlbeam.network.loading import Loading
from nlbeam.results.outputs import Probe
from nlbeam.sweeps.batching import solve_together
from nlbeam.sweeps.grid import coordinates
from nlbeam.sweeps.grouping import can_step_together, can_wait, fits_of, group_of
from nlbeam.sweeps.job import INEXACT, UNSTABLE, Job, Outcomes, OwnCase
from nlbeam.sweeps.record import Record
from nlbeam.sweeps.solved import Solved
from nlbeam.user_code import call_user

# Cases wait for others of their layout until they have this many segments in all, which bounds the memory.
# One that is done alone counts as so many, which lets its garbage be collected.
WAITING_SEGMENTS = 5_000
ALONE = 100


def _weight(loading: Loading) -> int:
    """Each piece of a function, and each law, counts as several segments."""
    pieces = sum(len(fit.series) for *_, fit in fits_of(loading))
    return len(loading.layout.member) + 4 * pieces + 10 * len(loading.laws)


class Chunk:
    def __init__(self, job: Job, count: int, report: Callable[[int], None] = lambda done: None) -> None:
        self.job = job
        self.record = Record(job, count, report)
        self.outcomes = self.record.outcomes

    def run(self, cases: list[dict[str, Any]]) -> Outcomes:
        queue = enumerate(cases)
        places = coordinates(cases)
        while self.record.done < len(self.outcomes.status):
            with collector_paused():
                groups = self._gather(queue)
            for group in groups:
                self._solve_group(group, places)
        return self.outcomes

    def _gather(self, queue: Iterator[tuple[int, dict[str, Any]]]) -> list[list[tuple[int, Loading]]]:
        """Build the next cases, and group those that can be solved together."""
        waiting: dict[object, list[tuple[int, Loading]]] = defaultdict(list)
        weight = 0
        for case, parameters in queue:
            try:
                loading = self._begin(case, call_user(self.job.build, **parameters))
            except Exception as error:
                loading = None
                self.record.finish(case, error=error)
            if loading is not None:
                waiting[group_of(loading)].append((case, loading))
            weight += _weight(loading) if loading else ALONE
            if weight >= WAITING_SEGMENTS:
                break
        return list(waiting.values())

    def _begin(self, case: int, structure: Any) -> Loading | None:
        """Do what is done one case at a time. Returns the loading of a case that can wait for others."""
        if isinstance(structure, OwnCase):
            solution, is_inexact = structure.solved(self.job.tol)
            self.outcomes.flags[case] = INEXACT * is_inexact | UNSTABLE * solution._grows
            self.record.finish(case, solution=solution)
            return None
        if type(structure).__name__ == "Girder":
            self.record.finish(case, solution=self._solve_girder(structure))
            return None
        if self.record.criticals:
            self._buckle(case, structure)
        if not self.record.readings:
            self.record.finish(case)
            return None
        loading = loading_of(structure, self.job.model)
        if can_wait(loading, self.job.model):
            return loading
        self._solve_alone(case, loading)
        return None

    def _solve_girder(self, girder: Any) -> Any:
        if self.job.model.name != "linear" or self.record.criticals or self.job.load_factor != 1:
            raise ModelError("A Girder is linear. Sweep it with the model 'linear', no Critical and no load_factor.")
        if any(isinstance(output, Probe) for output in self.job.outputs.values()):
            raise ModelError(
                "A Probe is for beams and frames. For a Girder, give a function such as lambda s: s.uz(5)."
            )
        return girder._solved()

    def _buckle(self, case: int, structure: Any) -> None:
        try:
            factors = buckle(structure, max(mode for _, mode in self.record.criticals)).factors
        except NlbeamError as error:
            self.outcomes.status[case] = str(error)
        else:
            for column, mode in self.record.criticals:
                self.outcomes.values[case, column] = factors[mode - 1]

    def _solve_alone(self, case: int, loading: Loading) -> Exception | None:
        job = self.job
        try:
            network = prepare_network(stacked([loading]).pick(0), job.model, may_buckle=job.stable)
            solution = solve_network(network, job.model, job.load_factor, job.options)
        except Exception as error:
            self.record.finish(case, error=error)
            return error
        for caution in solution._warnings:
            self.outcomes.flags[case] |= UNSTABLE if isinstance(caution, UnstableWarning) else INEXACT
        self.record.finish(case, solution=solution)
        return None

    def _solve_group(self, group: list[tuple[int, Loading]], places: Array) -> None:
        cases = np.array([case for case, _ in group])
        left = np.ones(len(group), bool)

        def fails_alone(member: int) -> bool:
            left[member] = False
            return isinstance(self._solve_alone(*group[member]), NoSolutionError)

        if len(group) > 1:
            may_step = can_step_together(group[0][1])
            # Each case that is left gets its own answer or reason below.
            with suppress(NlbeamError):
                network = stacked([loading for _, loading in group])
                for found in solve_together(network, places[cases], self.job, fails_alone, may_step=may_step):
                    if isinstance(found, Solved):
                        self.record.finish_together(cases[found.cases], found)
                    else:
                        self.record.finish(int(cases[found[0]]), error=found[1])
                    left[found.cases if isinstance(found, Solved) else found[0]] = False
        for member in np.flatnonzero(left).tolist():
            self._solve_alone(*group[member])
