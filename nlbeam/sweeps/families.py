"""Cases that differ only in the size of their loads, once they are dimensionless. One path serves them all."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nlbeam.analysis.loading import check_arrived, first_system, from_zero, unloaded
from nlbeam.arrays import Array
from nlbeam.engine.continuation.path import Path
from nlbeam.engine.continuation.step import SERIES_NODES, Step, batches, series_rule, series_values
from nlbeam.engine.continuation.until import until_value
from nlbeam.engine.newton import Corrected, vanishing_floor
from nlbeam.engine.refinement import settle
from nlbeam.errors import ConvergenceError, NlbeamError, NoSolutionError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.network.network import NUMBERS, SCALED, Network
from nlbeam.sweeps.grouping import equal_rows
from nlbeam.sweeps.job import Job
from nlbeam.sweeps.solved import Solved

# Numbers that differ only in this many last bits are equal.
ROUNDING_BITS = 7
# The share of the tolerance left to interpolation between solved loads.
INTERPOLATION_SHARE = 0.05
# Cases this close to a bifurcation, relative to its load, are left to be solved one by one.
NEAR_BIFURCATION = 1e-6

_POINT_LOADS = ("forces", "settlements", "followers")
# These numbers of a network only turn its states into the user's units and places, unless it has laws.
_IDLE = ("unit_length", "unit_force", "s", "points")


def find_families(network: Network) -> tuple[list[Array], Array]:
    """The case numbers of each family, and each case's signed load size."""
    cases = len(network.layouts)
    if network.in_space:  # its numbers are not tabulated, so each case is a family of its own
        return list(np.arange(cases)[:, None]), network.load_sizes[:, 1]

    def table(*parts: Array) -> Array:
        return np.concatenate([part.reshape(cases, -1) for part in parts], axis=1)

    point_loads = [getattr(network, name) for name in _POINT_LOADS]
    scaled = table(network.rows[:, SCALED], *(part[:, 1] for part in point_loads))
    size = np.take_along_axis(scaled, np.abs(scaled).argmax(axis=1)[:, None], axis=1)
    constant = network.rows[:, : SCALED.start], *(part[:, 0] for part in point_loads)
    groups = *network.member_groups, *network.joint_groups
    idle = () if groups else _IDLE
    others = (getattr(network, name) for name in NUMBERS if name not in ("rows", *_POINT_LOADS, *idle))
    numbers = table(scaled / np.where(size, size, 1), np.sign(size), *constant, *others, *(g.data for g in groups))
    numbers = numbers[:, (numbers != numbers[0]).any(axis=0)] + 0.0
    keys = (numbers.view(np.int64) + (1 << ROUNDING_BITS - 1)) >> ROUNDING_BITS
    # A case that has functions of s or dependent loads is a family of its own.
    has_dependent = any(group.is_load for group in groups)
    return equal_rows(keys, [bool(terms) or has_dependent for terms in network.terms]), size[:, 0]


class Family:
    """`cases` of the `network`, of which the prepared `leader` has the largest loads. `shares` are those of each."""

    def __init__(self, network: Network, cases: Array, shares: Array, leader: Network, job: Job) -> None:
        self.network = network
        self.cases = cases
        self.shares = shares
        self.leader = leader
        self.model = job.model
        self.load_factor = job.load_factor
        self.tol = job.tol
        self.options = job.options

    def solve(self) -> Iterator[Solved | tuple[int, NoSolutionError]]:
        """Solutions, and reasons why there is none. A case in doubt is left out.

        So is one with laws that has a solution, since its own path is scanned more closely for their narrow features.
        """
        load_factor = self.load_factor
        try:
            system = first_system(self.leader, self.model, load_factor)
            start = unloaded(system, self.options)
            path = from_zero(system, until_value(load_factor, self.options), self.options, start)
        except NlbeamError:
            return
        path.raise_interruption()
        if not self.leader.laws:
            yield from self._reached(path, bool(start.bifurcations))
        for i in np.flatnonzero(self.shares * abs(load_factor) > abs(path.last.z[-1])).tolist():
            try:
                check_arrived(path, load_factor, float(self.shares[i]))
            except NoSolutionError as error:
                yield int(self.cases[i]), error
            except ConvergenceError:
                continue

    def _reached(self, path: Path, passed: bool) -> Iterator[Solved]:
        order = np.argsort(self.shares)
        low = 0.0
        for step in path.steps:
            start = 0.0
            marked = {mark.sigma for mark in step.marks if not mark.reverses}
            for sigma in sorted(step.points):
                high = float(step.points[sigma].z[-1]) / self.load_factor
                margin = NEAR_BIFURCATION * high * (sigma in marked)
                inside = order[slice(*np.searchsorted(self.shares[order], (low, high - margin), side="right"))]
                for solved in (
                    self._between(step, start, sigma, inside) if len(inside) and not step.from_bifurcation else ()
                ):
                    yield replace(solved, past_bifurcation=passed and not self.options.stable)
                start = sigma
                low = max(low, high + margin)
                passed = passed or sigma in marked

    def _between(self, step: Step, a: float, b: float, members: Array) -> Iterator[Solved]:
        """Members in order of load, all on the part of this step from σ = a to b, which has no event."""
        loads = self.shares[members] * self.load_factor
        unstable = step.stretch_at(b).unstable
        if len(members) <= 2 * SERIES_NODES:
            for part in batches(step.system, len(members)):
                if result := self._settled(step, a, b, loads[part]):
                    yield self._solved(members[part], result, result.z, result.error, unstable)
            return
        nodes, to_series = series_rule()
        result = self._settled(step, a, b, loads[0] + (loads[-1] - loads[0]) * nodes)
        if result:
            system = result.system
            series = to_series @ result.z
            scales = system.scales(result.z, vanishing_floor(self.tol)).min(axis=0)
            misfit = float((system.largest(series[-2:]) / scales).max())
            if misfit < INTERPOLATION_SHARE * self.tol:
                weights = series_values(to_series, (loads - loads[0]) / (loads[-1] - loads[0] or 1.0))
                errors = np.full(len(loads), result.error.max() + misfit)
                yield self._solved(members, result, weights @ result.z, errors, unstable)
                return
        for half in np.array_split(members, 2):
            yield from self._between(step, a, b, half)

    def _settled(self, step: Step, a: float, b: float, loads: Array) -> Corrected | None:
        if step.marks:
            step.resolved()
        sigma = np.linspace(a, b, 200)
        along = step.guess(sigma)[:, -1] / self.load_factor
        guess = step.guess(np.interp(loads / self.load_factor, along, sigma))
        guess[:, -1] = loads
        try:
            result = settle(step.system, guess, self.tol)
        except ConvergenceError:
            return None
        # Close to a fold, Newton's method may land on its far side, where the determinant has the other sign.
        same_side = result.equations.factors.sign == step.stretch_at(b).sign * _orientation(step, result)
        return result if same_side.all() and result.error.max() <= (1 - INTERPOLATION_SHARE) * self.tol else None

    def _solved(self, members: Array, result: Corrected, z: Array, errors: Array, unstable: int | None) -> Solved:
        system = result.system
        cases = self.cases[members]
        assert isinstance(system, Equilibrium)
        factors = np.full(len(cases), self.load_factor)
        fields = replace(system.fields(z), network=self.network.pick(cases), load_factors=factors)
        return Solved(cases, fields, errors, unstable)


def _orientation(step: Step, result: Corrected) -> int:
    """The determinant's sign also depends on the mesh. This relates that of a result to that of the step."""
    system = result.system
    if system is step.system:
        return 1
    signs = (each.linearise(np.zeros((1, each.dimension + 1))).factors.sign[0] for each in (system, step.system))
    return int(np.prod(list(signs)))
