"""The search for narrow features of the rates, which a mesh may have passed over without a trace."""

from typing import TypeGuard

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.assembly import Assembly
from nlbeam.engine.cells.gauss import Gauss, own_polynomials
from nlbeam.engine.cells.kinked import FineGauss
from nlbeam.engine.cells.polynomials import Polynomials
from nlbeam.engine.linearisation import trial_vectors
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.newton import Corrected, vanishing_floor
from nlbeam.engine.refinement import moved_to, settle
from nlbeam.engine.system import System
from nlbeam.errors import ConvergenceError

# A solution is checked at so many places, which the segments share, and at no fewer than the second number on each.
PLACES = 8_192
FEWEST_PLACES = 256
# With more fields the places are taken in parts, which then stay in the processor's cache.
FIELDS_AT_ONCE = 9
# The places at which a cell's defect counts as seen.
SEEN = (1 - np.cos(np.linspace(0.02, np.pi - 0.02, 9))) / 2
# A defect that is so many times as large as those is a feature.
STANDS_OUT = 1e3
MOST_SCANS = 6
# Each step of a path is checked at so many.
STEP_PLACES = 2_048
# In the fields' own units: the size of one that counts as zero, and a distance over which the rates are linear.
VANISHED = 1e-12
NEARBY = 1e-6
TOO_MANY = "The rates have more narrow features than can be resolved."


def polynomials_of(system: Assembly, z: Array) -> Polynomials:
    """Through a batch of solutions, on their own mesh."""
    if issubclass(system.kind, Gauss):
        return own_polynomials(system.mesh, system.layout.cell_states(z))
    return Polynomials.through(lambda segment, t: system.states(z, segment, t), system.mesh)


def missed(
    system: Assembly, z: Array, tol: float, scales: Array | None = None, places: int = PLACES
) -> tuple[Array, Array]:
    """The segments and fractions that bracket each feature which lies unseen between the nodes of one solution.

    It matters if its defect passes `tol` times the `scales` (1, kind), which are the system's unless they are given.
    """
    problem = system.problem
    mesh = system.mesh
    polynomials = polynomials_of(system, z)

    def defects(grid: Mesh, nodes: Array) -> Array:
        """(field, place)."""
        with np.errstate(all="ignore"):
            states, slopes = polynomials.scanned(*grid.places(nodes))
            rates = problem.rates(grid.segment, grid.fractions(nodes))
            slopes -= rates.values(states.T.reshape(1, len(grid), len(nodes), -1), z[:, -1]).reshape(states.T.shape).T
            return np.abs(slopes, out=slopes)

    seen = np.nan_to_num(defects(mesh, SEEN)).reshape(-1, len(mesh), len(SEEN))
    scales = system.scales(z, vanishing_floor(tol)) if scales is None else scales
    # The third largest, since one or two places may have met the feature by chance.
    allowed = STANDS_OUT * np.sort(seen)[..., -3] + tol * scales[0, problem.field_kinds, None]

    segments = Mesh.whole(problem.segments)
    count = max(places // problem.segments, FEWEST_PLACES)
    # Off round numbers.
    nodes = (np.arange(count) + 0.4871) / count

    def stand_out(nodes: Array) -> Array:
        cell = mesh.find(*segments.places(nodes))
        return (defects(segments, nodes) > allowed.take(cell, axis=1)).any(axis=0).reshape(len(segments), -1)

    hidden = np.hstack([stand_out(part) for part in np.array_split(nodes, 1 + problem.fields // FIELDS_AT_ONCE)])
    segment, changes = np.nonzero(np.diff(hidden))
    return segment, nodes[changes + hidden[segment, changes]]


def missed_about(system: Assembly, z: Array, tol: float, places: int = PLACES) -> tuple[Array, Array]:
    """The same for a state of a path. A field that is zero shows no feature, so a nearby solution is checked too."""
    system, z = system.at(z[None])
    states = [z]
    if system.largest(z).min() <= VANISHED:
        # It solves the equations under slightly different conditions.
        changed = trial_vectors(system.dimension)[:1] * (np.arange(system.dimension) < system.layout.conditions)
        with np.errstate(all="ignore"):
            change = np.append(system.linearise(z).solve(changed), 0.0)
            states.append(z + np.nan_to_num(NEARBY * change / np.abs(change).max()))
    segment, t = map(np.concatenate, zip(*(missed(system, each, tol, places=places) for each in states), strict=True))
    return segment, t


def may_confine(system: System) -> TypeGuard[Assembly]:
    """Whether the place may confine a feature of its rates to a stretch that its cells do not see."""
    if not isinstance(system, Assembly) or system.kind is FineGauss:
        return False
    return system.scanned.by_place and len(system.scanned.segments) > 0


def mesh_for_confined(system: Assembly, states: Array, tol: float) -> Mesh | None:
    """One with edges round the first feature that lies unseen at these states of a path, if any does."""
    for z in states:
        segment, t = missed_about(system, z, tol, STEP_PLACES)
        if len(mesh := system.mesh.cut(segment, t, staying=True)) > len(system.mesh):
            return mesh
    return None


def settle_scanned(system: Assembly, z: Array, tol: float, *, rough: bool = False) -> Corrected:
    """As `settle`, and again with edges round any feature that the mesh has missed."""
    for _ in range(MOST_SCANS):
        result = settle(system, z, tol, rough=rough)
        assert isinstance(result.system, Assembly)
        segment, t = missed(result.system, result.z, tol, result.scales)
        if not len(t):
            return result
        finer, z = moved_to(result.system, result.system.mesh.cut(segment, t, staying=True), result.z)
        assert isinstance(finer, Assembly)
        system = finer
    raise ConvergenceError(TOO_MANY)
