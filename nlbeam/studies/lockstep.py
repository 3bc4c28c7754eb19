"""Many cases of one layout, loaded from zero side by side.

This is plain stepping in the load, under the same limits on turning as a path. A case that shows any sign of a fold,
a bifurcation or the model's edge is dropped, and left to the full continuation.
"""

from collections.abc import Iterator

import numpy as np

from nlbeam.analysis.continuation.events import may_turn
from nlbeam.analysis.continuation.loading import response_rates
from nlbeam.analysis.continuation.walker import FLOOR, MOST_REMESHES, MOST_ROTATION, OVERSHOOT, room_to_grow
from nlbeam.arrays import Array
from nlbeam.models.curvature import GraphModel
from nlbeam.models.model import Model
from nlbeam.network.network import Network
from nlbeam.solvers import remesh
from nlbeam.solvers.compiled import Compiled
from nlbeam.solvers.inertia import unstable_directions
from nlbeam.solvers.joints import ROTATION
from nlbeam.solvers.newton import Corrected, correct, load_normal
from nlbeam.solvers.singular import roots_between
from nlbeam.solvers.system import Linearised, System
from nlbeam.studies.solved import Solved

# The states on the way only have to show that the way is clear.
ROUGH_TOL = 1e-3
MOST_ROUNDS, MOST_RETREATS = 30, 4
# A curvature model is left to the full continuation past this rotation, or where its g has fallen to this share.
STEEP, WEAK = 1.1, 0.3


def solve_side_by_side(network: Network, model: Model, load_factor: float, tol: float) -> Iterator[Solved]:
    """Those cases that arrive without event."""
    system = System(network, remesh.first_mesh(network), model, Compiled)
    z, cases = np.zeros((len(network.layouts), system.joints.size + 1)), np.arange(len(network.layouts))
    if network.load_sizes[:, 0].any():
        z, cases = _March(system.of(network.combined(1, 0)), z, cases).to(1.0)
        z[:, -1] = 0
    if len(cases) and load_factor:
        z, cases = _March(system, z, cases).to(load_factor)
    yield from _polished(system, z, cases, tol)


def _stable(result: Corrected) -> Array:
    here = result.equations
    return unstable_directions(here.joints, here.transfer) == 0 if here.system.has_energy else result.converged


def _polished(system: System, z: Array, cases: Array, tol: float) -> Iterator[Solved]:
    network = system.network
    if not len(cases):
        return
    system = system.of(network.pick(cases))
    for _ in range(MOST_REMESHES):
        result = correct(system, z, load_normal(z), tol, fold_pace=0)
        sound = result.converged & _stable(result)
        done = sound & remesh.accurate(result, tol)
        if done.any():
            fields = system.fields(result.z, result.end).pick(np.flatnonzero(done))
            yield Solved(cases[done], fields, result.error[done], 0 if system.has_energy else None)
        if not (left := sound & ~done).any():
            return
        mesh, cases = remesh.fitted_mesh(system.mesh, remesh.wanted_pairs(result, tol, left)), cases[left]
        old = system.of(network.pick(cases))
        system = old.on(mesh)
        z = remesh.transfer(old, system, result.z[left])


class _March:
    """Each case has its own load and its own step."""

    def __init__(self, system: System, z: Array, cases: Array) -> None:
        self.network, self.cases, self.system = system.network, cases, system.of(system.network.pick(cases))
        start = correct(self.system, z, load_normal(z), ROUGH_TOL, estimate=False)
        self.z, self.tangent, self.bend = start.z, start.tangent, 0 * z
        self.before: Linearised | None = start.equations
        self.alive, self.sizes = start.converged & _stable(start), np.zeros((len(z), 4))

    def to(self, aim: float) -> tuple[Array, Array]:
        """The states at this load factor, of the cases that get there."""
        reach = 1 / np.maximum(response_rates(self.system, np.nan_to_num(self.tangent)), 1 / abs(aim))
        retreats, arrived = np.zeros(len(self.z), int), []
        for _ in range(MOST_ROUNDS):
            turning = self.system.joints.largest(self.tangent)[:, ROTATION]
            reach = np.fmin(reach, MOST_ROTATION / (turning + 1e-300))
            lands = 1.15 * reach >= np.abs(aim - self.z[:, -1])
            step = np.where(lands, aim - self.z[:, -1], np.sign(aim) * reach)
            taken, room = self._step(step[:, None])
            reach, retreats = np.abs(step) * room, retreats + ~taken
            done = self.alive & taken & lands
            self.z[done, -1] = aim
            arrived.append((self.z[done], self.cases[done]))
            left = np.flatnonzero(self.alive & ~done & (retreats <= MOST_RETREATS))
            if not len(left):
                break
            if len(left) < len(self.z):
                self._keep(left)
                reach, retreats = reach[left], retreats[left]
        z, cases = map(np.concatenate, zip(*arrived, strict=True))
        return z, cases

    def _keep(self, left: Array) -> None:
        for name in ("cases", "z", "tangent", "bend", "alive", "sizes"):
            setattr(self, name, getattr(self, name)[left])
        self.system, self.before = self.system.of(self.network.pick(self.cases)), None

    def _step(self, step: Array) -> tuple[Array, Array]:
        """Which cases took their step, and how many times longer the next may be."""
        system, guess = self.system, self.z + step * (self.tangent + step * self.bend)
        result = correct(system, guess, load_normal(guess), ROUGH_TOL, fold_pace=0)
        sizes = np.maximum(self.sizes, np.maximum(system.scales(result.z, FLOOR), system.scales(self.z, FLOOR)))
        scale = np.concatenate([sizes[:, system.joints.kind], np.abs(guess[:, -1:])], axis=1)
        with np.errstate(all="ignore"):
            ends = np.array([self.z, result.z, step * self.tangent, step * result.tangent]) / scale
            room = np.where(result.converged, room_to_grow(ends, ROUGH_TOL / 10), 0.35)
            # Measured along the path, as a leg is, the load may turn back within the step.
            pace = np.abs(ends[1] - ends[0]).max(axis=-1) / np.abs(ends[2:]).max(axis=-1)
            loads = np.concatenate([ends[:2, :, -1], ends[2:, :, -1] * pace]).T
        taken = room >= 1 / OVERSHOOT
        turns = np.array([ok and may_turn(*each) for ok, each in zip(taken.tolist(), loads.tolist(), strict=True)])
        self.alive &= ~taken | (self._regular(result) & ~turns)
        self.bend[taken] = ((self.z - result.z + step * result.tangent) / step**2)[taken]
        self.z[taken], self.tangent[taken], self.sizes[taken] = result.z[taken], result.tangent[taken], sizes[taken]
        self.before = result.equations if taken.all() else None
        return taken, np.where(taken, room, np.clip(room, 0.2, 0.5))

    def _regular(self, result: Corrected) -> Array:
        system = self.system
        regular = _stable(result) & (result.error < ROUGH_TOL)
        if not system.has_energy:
            regular &= roots_between(self.before or system.linearise(self.z), result.equations) == 0
        if isinstance(system.model, GraphModel):
            rotations = np.nan_to_num(result.z[:, :-1][:, system.joints.kind == ROTATION])
            regular &= ((np.abs(rotations) < STEEP) & (system.model._g_share(rotations) > WEAK)).all(axis=1)
        return regular
