"""An inextensible rod that is held at both ends, which buckles as soon as they are pushed together.

At zero load its axial force is open. So that force is raised alone to its critical value, where the path begins.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.branch_point import EQUAL_SIDES, BranchPoint, Way
from nlbeam.engine.continuation.follow import from_state
from nlbeam.engine.continuation.step import Mark, Point
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.engine.newton import Corrected, parameter_normal
from nlbeam.engine.phase import holding
from nlbeam.engine.refinement import settle
from nlbeam.errors import ModelError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.linear import solve_system
from nlbeam.mechanics.meshes import linear_mesh
from nlbeam.mechanics.prepare import undeformable
from nlbeam.mechanics.scales import Kind
from nlbeam.models.catalogue import LINEAR
from nlbeam.models.rod import TWIST
from nlbeam.network.spatial.network import SpatialNetwork
from nlbeam.network.spatial.sampling import COMPLIANCES


@dataclass(frozen=True, eq=False)
class _Start(BranchPoint):
    """The open axial force makes the Jacobian singular once more, so the way out is given."""

    way: Way

    @cached_property
    def _directions(self) -> tuple[Array, Array]:
        mode = self.way.stride[:-1]
        return mode[None] / np.linalg.norm(mode), 0 * mode

    def ways(self, tol: float) -> list[Way]:
        return [way._replace(holds=self.way.holds) for way in super().ways(tol)]


def taut_bifurcation(system: Equilibrium, sense: float, mode: int, tol: float) -> BranchPoint:
    """The straight state at load factor zero whose axial force is critical. `sense` is the sign of the coming loads."""
    network = system.network
    taut = system.network.taut
    assert taut is not None
    if len(taut.locks) > 1:
        raise ModelError(
            f"{len(taut.locks)} inextensible stretches are each held at both ends, so nothing decides which of them "
            "buckles. Give their sections an EA."
        )
    locked = network.changed(taut=None, redundancy=taut, lock_forces=np.zeros((2, 1)))
    static = solve_system(Equilibrium.exact(locked.changed(laws=None), LINEAR, linear_mesh(locked, 0.0)), sense)
    misfit = static.system.lock_forces(static.z[0])[0]
    if abs(misfit) < 1e-9 * static.system.scales(static.z, 1.0)[0, Kind.FORCE]:
        raise undeformable(network, taut, system.model)
    pushed = system.of(locked.combined(0, 0).changed(lock_forces=np.array([[0.0], [np.sign(misfit)]])))
    if pushed.axial_forces(pushed.correct(pushed.at_rest(1.0), None, tol).z).min() > -1e-9:
        raise undeformable(network, taut, system.model)
    rest = pushed.correct(pushed.at_rest(), None, tol, along_path=False)
    if isinstance(locked, SpatialNetwork) and locked.is_pretwisted:
        rest = _twisted(system, locked, np.sign(misfit), tol)
    until = Until(events=frozenset({"bifurcation"}), skip=mode - 1)
    path = from_state(rest, cast(Equilibrium, rest.system).first_steps(rest.tangent, np.inf)[0], until, Options(tol))
    if not isinstance(path.met, Mark):
        raise undeformable(network, taut, system.model)
    critical = BranchPoint.on(path.steps[-1], path.met)
    way = critical.ways(tol)[0]
    z = np.append(critical.point.z[:-1], 0.0)
    start = Point(system.on(critical.point.system.mesh), z, critical.point.error, critical.point.unstable)
    if way.holds and (phase := way.holds.phase):  # a round rod may buckle in any plane
        way = way._replace(holds=holding(start.system, phase.weights, np.arange(len(z) - 1) == phase.row, phase.anchor))
    return _Start(start, parameter_normal(z[None])[0], 1, way)


def _twisted(system: Equilibrium, locked: SpatialNetwork, push: float, tol: float) -> Corrected:
    """The rod under its constant loads, and pulled so hard that they do not buckle it. The load factor eases that."""
    constant = locked.mixed(np.diag([1.0, 0.0]))
    linear = solve_system(Equilibrium.exact(constant.changed(laws=None), LINEAR, linear_mesh(locked, 0.0)), 0.0)
    torque = linear.system.largest(linear.z)[0, Kind.MOMENT]
    softness = locked.sample(np.arange(locked.segments), np.tile(np.linspace(0, 1, 9), (locked.segments, 1)))
    # A long rod buckles once its tension is less than a quarter of this.
    tension = torque**2 * softness[COMPLIANCES][TWIST + 1 :].max()
    constant = constant.changed(lock_forces=np.array([[-push * tension], [push]]))
    growing = system.of(constant.combined(1, 0))
    rest = growing.correct(growing.at_rest(), None, tol, along_path=False)
    last = from_state(rest, growing.first_steps(rest.tangent, 1.0)[0], Until.at(1.0), Options(tol)).last
    return settle(cast(Equilibrium, last.system).of(constant), np.append(last.z[:-1], 0.0)[None], tol)


def first_buckle(system: Equilibrium, sense: float, tol: float) -> tuple[BranchPoint, Way]:
    """Where the path begins, and its way: to the side on which the other loads relieve the rod, or else to +1."""
    origin = taut_bifurcation(system, sense, 1, tol)
    ways = [origin.ways(tol)[0].to(side) for side in (1, -1)]
    plus, minus = (
        origin.point.system.largest(origin.solved(way.stride[None], tol, way.holds).z)[0, Kind.FORCE] for way in ways
    )
    return origin, ways[bool(minus < (1 - EQUAL_SIDES) * plus)]
