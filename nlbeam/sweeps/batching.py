"""Cases of one topology, shared out between the two ways of solving many at once."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError, NoSolutionError
from nlbeam.mechanics.prepare import prepare_network
from nlbeam.network.network import Network
from nlbeam.sweeps.families import Family, find_families
from nlbeam.sweeps.grouping import are_plain
from nlbeam.sweeps.job import Job
from nlbeam.sweeps.predicting import BATCH_SEGMENTS, Predictor
from nlbeam.sweeps.solved import Solved

# A family of this size repays its own path. So many cases of smaller ones repay stepping side by side.
LARGE_FAMILY = 30
SEVERAL = 3


def solve_together(
    network: Network, places: Array, job: Job, fails_alone: Callable[[int], bool], *, may_step: bool
) -> Iterator[Solved | tuple[int, NoSolutionError]]:
    """Solutions, and reasons why there is none. Cases that get neither are to be solved one by one.

    `fails_alone` does that to one case, and says whether it has no solution.
    """
    families, sizes = find_families(network)
    left = np.ones(len(sizes), bool)
    small = np.sort([case for members in families if len(members) < LARGE_FAMILY for case in members.tolist()])
    # If a prediction is made anyway, it serves further cases at little cost.
    if network.laws or 2 * len(small) > len(sizes):
        small = np.arange(len(sizes))
    if may_step and min(len(small), BATCH_SEGMENTS // network.segments) >= SEVERAL:
        small = small[are_plain(network.pick(small), job.model)]
        for solved in Predictor(network.pick(small), places[small], job).solve() if len(small) >= SEVERAL else ():
            left[small[solved.cases]] = False
            yield replace(solved, cases=small[solved.cases])
    for members in families if job.load_factor else ():
        if len(members := members[left[members]]) < (SEVERAL if network.laws else 2):
            continue
        largest = int(members[np.abs(sizes[members]).argmax()])
        if network.laws:
            # Their path can only show which cases lie beyond its end.
            if not fails_alone(largest):
                continue
            members = members[members != largest]
        try:
            leader = prepare_network(network.pick(largest), job.model)
        except ModelError:
            continue
        if size := sizes[largest]:
            yield from Family(network, members, sizes[members] / size, leader, job).solve()
