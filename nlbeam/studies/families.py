"""Cases that differ only in the size of their loads, once they are dimensionless. One path serves them all."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nlbeam.analysis.continuation.leg import NODES, Leg, batches, series_rule, series_values
from nlbeam.analysis.continuation.loading import MOST_STEPS, check_arrived, from_zero, settle
from nlbeam.analysis.continuation.path import Path
from nlbeam.analysis.continuation.until import Until
from nlbeam.arrays import Array
from nlbeam.errors import ConvergenceError, NlbeamError, NoSolutionError
from nlbeam.network.network import SCALED, Network
from nlbeam.solvers.fields import Shots
from nlbeam.solvers.newton import Corrected, vanishing_floor
from nlbeam.studies.job import Job
from nlbeam.studies.solved import Solved

# Numbers that differ only in this many last bits are equal.
ROUNDING_BITS = 7
# The share of the tolerance left to interpolation between solved loads.
INTERPOLATION_SHARE = 0.05
# Cases this close to a bifurcation, relative to its load, are left to be solved one by one.
NEAR_BIFURCATION = 1e-6


def find_families(network: Network) -> tuple[list[Array], Array]:
    """The case numbers of each family, and each case's signed load size."""
    cases = len(network.layouts)

    def table(*parts: Array) -> Array:
        return np.concatenate([part.reshape(cases, -1) for part in parts], axis=1)

    point_loads = network.forces, network.settlements, network.followers
    scaled = table(network.rows[:, SCALED], *(part[:, 1] for part in point_loads))
    size = np.take_along_axis(scaled, np.abs(scaled).argmax(axis=1)[:, None], axis=1)
    rest = network.rows[:, : SCALED.start], network.length, network.angle, network.tilt, network.springs
    numbers = table(scaled / np.where(size, size, 1), np.sign(size), *rest, *(part[:, 0] for part in point_loads))
    numbers = numbers[:, (numbers != numbers[0]).any(axis=0)] + 0.0
    keys = (numbers.view(np.int64) + (1 << ROUNDING_BITS - 1)) >> ROUNDING_BITS
    families: dict[bytes, list[int]] = {}
    for case, key in enumerate(keys):
        families.setdefault(key.tobytes(), []).append(case)
    return [np.array(family) for family in families.values()], size[:, 0]


class Family:
    """`cases` of the `network`, of which the prepared `leader` has the largest loads. `shares` are those of each."""

    def __init__(self, network: Network, cases: Array, shares: Array, leader: Network, job: Job) -> None:
        self.network, self.cases, self.shares, self.leader = network, cases, shares, leader
        self.model, self.load_factor, self.tol = job.model, job.load_factor, job.tol

    def solve(self) -> Iterator[Solved | tuple[int, NoSolutionError]]:
        """Solutions, and reasons why there is none. A case in doubt is left out."""
        load_factor, tol = self.load_factor, self.tol
        try:
            path = from_zero(self.leader, self.model, Until(load_factor), tol, MOST_STEPS, stop_at_fold=True)
        except NlbeamError:
            return
        if path.ending == "interrupted":
            raise KeyboardInterrupt
        yield from self._reached(path)
        for i in np.flatnonzero(self.shares * abs(load_factor) > abs(path.last.z[-1])).tolist():
            try:
                check_arrived(path, load_factor, float(self.shares[i]))
            except NoSolutionError as error:
                yield int(self.cases[i]), error
            except ConvergenceError:
                continue

    def _reached(self, path: Path) -> Iterator[Solved]:
        order, low, passed = np.argsort(self.shares), 0.0, False
        for leg in path.legs:
            start, marked = 0.0, {mark.sigma for mark in leg.marks if not mark.reverses}
            for sigma in sorted(leg.points):
                high = float(leg.points[sigma].z[-1]) / self.load_factor
                margin = NEAR_BIFURCATION * high * (sigma in marked)
                inside = order[slice(*np.searchsorted(self.shares[order], (low, high - margin), side="right"))]
                for solved in self._between(leg, start, sigma, inside) if len(inside) else ():
                    yield replace(solved, past_bifurcation=passed)
                start, low, passed = sigma, high + margin, passed or sigma in marked

    def _between(self, leg: Leg, a: float, b: float, members: Array) -> Iterator[Solved]:
        """Members in order of load, all on the part of this leg from σ = a to b, which has no event."""
        loads, unstable = self.shares[members] * self.load_factor, leg.stretch_at(b).unstable
        if len(members) <= 2 * NODES:
            for part in batches(leg.system, len(members)):
                if result := self._settled(leg, a, b, loads[part]):
                    yield self._solved(members[part], result, result.z, result.end, result.error, unstable)
            return
        nodes, to_series = series_rule()
        result = self._settled(leg, a, b, loads[0] + (loads[-1] - loads[0]) * nodes)
        if result:
            system, series = result.equations.system, to_series @ result.z
            scales = system.scales(result.z, vanishing_floor(self.tol)).min(axis=0)
            misfit = float((system.joints.largest(series[-2:]) / scales).max())
            if misfit < INTERPOLATION_SHARE * self.tol:
                weights = series_values(to_series, (loads - loads[0]) / (loads[-1] - loads[0] or 1.0))
                errors = np.full(len(loads), result.error.max() + misfit)
                yield self._solved(
                    members, result, weights @ result.z, np.tensordot(weights, result.end, 1), errors, unstable
                )
                return
        for half in np.array_split(members, 2):
            yield from self._between(leg, a, b, half)

    def _settled(self, leg: Leg, a: float, b: float, loads: Array) -> Corrected | None:
        if leg.marks:
            leg.resolved()
        sigma = np.linspace(a, b, 200)
        along = leg.guess(sigma)[:, -1] / self.load_factor
        guess = leg.guess(np.interp(loads / self.load_factor, along, sigma))
        guess[:, -1] = loads
        try:
            result = settle(leg.system, guess, self.tol)
        except ConvergenceError:
            return None
        # Close to a fold, Newton's method may land on its far side, where the determinant has the other sign.
        same_side = result.equations.factors.sign == leg.stretch_at(b).sign * _orientation(leg, result)
        return result if same_side.all() and result.error.max() <= (1 - INTERPOLATION_SHARE) * self.tol else None

    def _solved(
        self, members: Array, result: Corrected, z: Array, end: Array, errors: Array, unstable: int | None
    ) -> Solved:
        system, cases = result.equations.system, self.cases[members]
        shots = system.fields(z, end)
        factors = np.full(len(cases), self.load_factor)
        fields = Shots(
            self.network.pick(cases), self.model, factors, system.mesh, shots.stepper, shots.start, shots.end
        )
        return Solved(cases, fields, errors, unstable)


def _orientation(leg: Leg, result: Corrected) -> int:
    """The determinant's sign also depends on the mesh. This relates that of a result to that of the leg."""
    system = result.equations.system
    if system is leg.system:
        return 1
    signs = (each.linearise(np.zeros((1, each.joints.size + 1))).factors.sign[0] for each in (system, leg.system))
    return int(np.prod(list(signs)))
