"""Cases of one topology, shared out between the two ways of solving many at once."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from nlbeam.analysis.loading import first_system
from nlbeam.arrays import Array
from nlbeam.engine.continuation.together import ROUGH_TOL, settle_together, step_together
from nlbeam.equilibrium.prepare import prepare_network
from nlbeam.equilibrium.system import Equilibrium
from nlbeam.errors import ModelError, NoSolutionError
from nlbeam.network.network import Network
from nlbeam.studies.families import Family, find_families
from nlbeam.studies.job import Job
from nlbeam.studies.solved import Solved

# A family of this size repays its own path. So many smaller ones repay stepping side by side, in batches that
# have at most so many segments.
LARGE_FAMILY, SEVERAL, BATCH_SEGMENTS = 20, 3, 256


def solve_together(network: Network, job: Job) -> Iterator[Solved | tuple[int, NoSolutionError]]:
    """Solutions, and reasons why there is none. Cases that get neither are to be solved one by one."""
    families, sizes = find_families(network)
    sound, small, left = [], [], np.ones(len(sizes), bool)
    for members in families:
        largest = int(members[np.abs(sizes[members]).argmax()])
        with suppress(ModelError):
            leader = prepare_network(network.pick(largest), job.model)
            sound.append((members, sizes[largest], leader))
            if len(members) < LARGE_FAMILY and leader.redundancy is None and leader.flexibility == 1:
                small += members.tolist()
    count = BATCH_SEGMENTS // network.segments
    for first in range(0, len(small), count) if min(len(small), count) >= SEVERAL else ():
        batch = np.array(small[first : first + count])
        for solved in _side_by_side(network.pick(batch), job):
            left[batch[solved.cases]] = False
            yield replace(solved, cases=batch[solved.cases])
    for members, size, leader in sound:
        members = members[left[members]]
        if len(members) > 1 and size and job.load_factor:
            yield from Family(network, members, sizes[members] / size, leader, job).solve()


def _side_by_side(network: Network, job: Job) -> Iterator[Solved]:
    """Those cases that arrive without event."""
    system, cases = first_system(network, job.model), np.arange(len(network.layouts))
    z = np.zeros((len(cases), system.joints.size + 1))
    if network.load_sizes[:, 0].any():
        z, cases = _loaded(system.of(network.combined(1, 0)), z, cases, 1.0)
        z[:, -1] = 0
    if len(cases) and job.load_factor:
        z, cases = _loaded(system, z, cases, job.load_factor)
    for result, done, numbers in settle_together(system.pick(cases), z, job.tol) if len(cases) else ():
        assert isinstance(result.system, Equilibrium)
        counts = result.equations.unstable
        if (stable := np.ones(len(done), bool) if counts is None else counts[done] == 0).any():
            fields = result.system.fields(result.z).pick(done[stable])
            yield Solved(cases[numbers[stable]], fields, result.error[done[stable]], None if counts is None else 0)


def _loaded(system: Equilibrium, z: Array, cases: Array, aim: float) -> tuple[Array, Array]:
    system = system.pick(cases)
    start = system.correct(z, None, ROUGH_TOL, estimate=False)
    z, arrived = step_together(start, np.sign(aim) * system.first_steps(start.tangent, abs(aim)), aim)
    return z, cases[arrived]
