"""Cases of one topology, shared out between the two ways of solving many at once."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from nlbeam.errors import ModelError, NoSolutionError
from nlbeam.network.network import Network
from nlbeam.solvers.prepare import prepare_network
from nlbeam.studies.families import Family, find_families
from nlbeam.studies.job import Job
from nlbeam.studies.lockstep import solve_side_by_side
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
            if len(members) < LARGE_FAMILY and leader.redundancy is None:
                small += members.tolist()
    count = BATCH_SEGMENTS // network.segments
    for first in range(0, len(small), count) if min(len(small), count) >= SEVERAL else ():
        batch = np.array(small[first : first + count])
        for solved in solve_side_by_side(network.pick(batch), job.model, job.load_factor, job.tol):
            left[batch[solved.cases]] = False
            yield replace(solved, cases=batch[solved.cases])
    for members, size, leader in sound:
        members = members[left[members]]
        if len(members) > 1 and size and job.load_factor:
            yield from Family(network, members, sizes[members] / size, leader, job).solve()
