"""The outputs of a chunk's cases, read as each is solved."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nlbeam.analysis.cautions import crushed, may_buckle_by_twisting
from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.mechanics.fields import field_values
from nlbeam.mechanics.reactions import joint_reactions
from nlbeam.results.outputs import Critical, Frequency, Probe
from nlbeam.results.reading import fields_of, find, reactions_of, support_joint, unit_of
from nlbeam.structure.checks import number
from nlbeam.sweeps.job import INEXACT, OK, PENDING, UNSTABLE, Job, Outcomes
from nlbeam.sweeps.solved import Solved
from nlbeam.user_code import call_user, plain


class Record:
    """`outcomes` is valid at any moment, so an interruption loses only the cases in hand."""

    def __init__(self, job: Job, count: int, report: Callable[[int], None]) -> None:
        self.outcomes = Outcomes.blank(count, len(job.outputs), PENDING)
        self.report = report
        self.done = 0
        columns = list(enumerate(job.outputs.items()))
        self.criticals = [(i, output.mode) for i, (_, output) in columns if isinstance(output, Critical)]
        self.readings = [(i, name, output) for i, (name, output) in columns if not isinstance(output, Critical)]

    def finish(self, case: int, *, solution: Any = None, error: Exception | None = None) -> None:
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
            value = plain(call_user(output, solution), f"The output {name!r}")
            value = float(value) if isinstance(value, bool) else value
            if isinstance(output, Frequency) and np.isnan(value):  # the motion grows, which is an answer too
                self.outcomes.flags[case] |= UNSTABLE
                return
            self.outcomes.values[case, column] = number(value, "Its value", infinite=True)
        except Exception as error:
            self.outcomes.fail(case, error, name)

    def finish_together(self, cases: Array, solved: Solved) -> None:
        outcomes = self.outcomes
        one_by_one = []
        for column, name, output in self.readings:
            values = _probe_values(solved, output) if isinstance(output, Probe) else None
            if values is None:
                one_by_one.append((column, name, output))
            else:
                outcomes.values[cases, column] = values
        unstable = solved.unstable or (solved.unstable is None and solved.past_bifurcation)
        in_doubt = crushed(solved.fields) | may_buckle_by_twisting(solved.fields)
        outcomes.flags[cases] = INEXACT * in_doubt | (UNSTABLE if unstable else 0)
        outcomes.status[cases[outcomes.status[cases] == PENDING]] = OK
        for index, case in enumerate(cases.tolist() if one_by_one else ()):
            solution = solved.solution(index)
            for reading in one_by_one:
                self._read(case, solution, *reading)
        self.done += len(cases)
        self.report(self.done)


def _probe_values(solved: Solved, probe: Probe) -> Array | None:
    """The probe's values, if it lies at the same fraction of the same segment in every case."""
    network = solved.fields.network
    field = probe.field
    components = list(reactions_of(network.layout.structure))
    if network.in_space or (field not in components and field not in fields_of(network.layout.structure)):
        return None
    try:
        places = {
            support_joint(layout, probe.at) if field in components else find(layout, field, probe.at)
            for layout in network.layouts
        }
    except ModelError:
        return None
    if len(places) > 1:
        return None
    place = places.pop()
    if isinstance(place, int):
        values = joint_reactions(solved.fields, [place])[:, 0, components.index(field)]
    else:
        values = field_values(solved.fields, np.array(place[:1]), np.array(place[1:]), [field])[0, :, 0]
    return values * unit_of(network, field)
