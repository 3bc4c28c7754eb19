"""Loading a structure from zero: the constant loads first, and then the scaled ones."""

from dataclasses import dataclass, field

import numpy as np

from nlbeam.analysis.continuation.leg import Point
from nlbeam.analysis.continuation.path import Follower, Path
from nlbeam.analysis.continuation.until import Until
from nlbeam.analysis.continuation.walker import MOST_REMESHES, Walker
from nlbeam.arrays import Array
from nlbeam.errors import ConvergenceError, NoSolutionError
from nlbeam.models.model import Model
from nlbeam.network.network import Network
from nlbeam.solvers import remesh
from nlbeam.solvers.compiled import Compiled
from nlbeam.solvers.joints import DISPLACEMENT, ROTATION
from nlbeam.solvers.linear import Static
from nlbeam.solvers.newton import Corrected, correct, load_normal
from nlbeam.solvers.singular import Gauge
from nlbeam.solvers.system import Linearised, System

# The first step aims at this rotation or relative displacement, and at most this N l²/EI on any segment.
FIRST_MOVE, FIRST_AXIAL = 0.3, 4.0
MOST_STEPS = 20_000


@dataclass(frozen=True, eq=False)
class Reached:
    """A state at a given load, as a batch of one, with the loads of the bifurcations passed on the way."""

    equations: Linearised
    z: Array
    error: float
    unstable: int | None
    bifurcations: list[float] = field(default_factory=list)


def settle(system: System, z: Array, tol: float, normal: Array | None = None) -> Corrected:
    """Solve from a good guess, at its load unless a `normal` is given, and refine the mesh until the error is met."""
    for attempt in range(MOST_REMESHES + 1):
        if normal is None:
            result = correct(system, z, load_normal(z), tol, fold_pace=0)
        else:
            result = correct(system, z, normal, tol)
        if not result.converged.all():
            raise ConvergenceError(
                f"Newton's method does not converge at {system.parameter} {z[0, -1]:.9g}, which may lie within "
                "round-off of a fold or a bifurcation. Change it slightly, or loosen tol."
            )
        if attempt == MOST_REMESHES or not remesh.worth_refining(result, tol):
            break
        finer = system.on(remesh.fitted_mesh(system.mesh, remesh.wanted_pairs(result, tol)))
        z = remesh.transfer(system, finer, result.z)
        if normal is not None:
            tangent = remesh.transfer(system, finer, result.z + 1e-4 * result.tangent) - z
            normal = tangent / np.append(finer.scales(z, 1e-4)[0, finer.joints.kind], abs(z[0, -1]) + 1e-300) ** 2
        system = finer
    return result


def settle_static(static: Static, tol: float) -> Reached:
    """The compiled solver's own solution of a linear problem. It takes only its first mesh from `static`."""
    old = static.equations.system
    system = System(old.network, old.mesh.split(4, paired=True), old.model, Compiled)
    result = settle(system, np.append(np.zeros(system.joints.size), static.z[0, -1])[None], tol)
    return Reached(result.equations, result.z, max(float(result.error[0]), static.error), 0)


def response_rates(system: System, tangent: Array) -> Array:
    """One over the step at which a response along each `tangent` should begin to show as nonlinear."""
    network, joints = system.network, system.joints
    moves = joints.largest(tangent)[:, [DISPLACEMENT, ROTATION]].max(axis=1) / FIRST_MOVE
    softness = (network.rows[..., 0, :, :].max(axis=-1) * network.length**2)[..., system.mesh.segment]
    return np.maximum(moves, (np.abs(tangent[:, joints.force[:, 0]]) * softness).max(axis=1) / FIRST_AXIAL)


def first_stride(start: Corrected, most: float = np.inf) -> float:
    system = start.equations.system
    rate = max(response_rates(system, start.tangent)[0], 1 / most)
    return float(1 / rate if rate else 1 / (system.network.load_sizes[1] or 1.0))


def unloaded(network: Network, model: Model, tol: float, aim: float = 0.0) -> Corrected:
    """The state at load factor zero, from which the path is to go to `aim`."""
    if not network.load_sizes[0]:
        system = System(network, remesh.first_mesh(network, aim), model, Compiled)
        z = np.zeros((1, system.joints.size + 1))
        return correct(system, z, load_normal(z), tol, estimate=False)
    try:
        reached = load_to(network.combined(1, 0), model, 1.0, tol)
    except NoSolutionError as error:
        message = f"The constant loads alone have no solution: the path ends at {100 * error.limit:.6g} % of them."
        raise NoSolutionError(message, 0.0) from error
    z = reached.z.copy()
    z[0, -1] = 0
    return settle(System(network, reached.equations.system.mesh, model, Compiled), z, tol)


def set_out(start: Corrected, step: float, tol: float, caution: float = 1.0) -> tuple[Walker, Point]:
    """A walker at this state, whose tangent is per unit load."""
    system, gauge = start.equations.system, Gauge(start.equations)
    walker = Walker(system, start.z[0], step * start.tangent[0], gauge, tol, caution=caution)
    return walker, Point(system, start.z[0], float(start.error[0]) if start.z.any() else 0.0, gauge.count)


def from_zero(
    network: Network,
    model: Model,
    until: Until,
    tol: float,
    max_points: int,
    *,
    stop_at_fold: bool = False,
    caution: float = 1.0,
) -> Path:
    start = unloaded(network, model, tol, until.load or 0.0)
    step = first_stride(start, abs(until.load or np.inf)) / caution
    walker, point = set_out(start, -step if (until.load or 0) < 0 else step, tol, caution)
    return Follower(walker, point, until, max_points, stop_at_fold=stop_at_fold).run()


def load_to(network: Network, model: Model, load_factor: float, tol: float) -> Reached:
    path = from_zero(network, model, Until(load_factor), tol, MOST_STEPS, stop_at_fold=True)
    check_arrived(path, load_factor)
    result = settle(path.last.system, path.last.z[None], tol)
    bifurcations = [float(leg.points[mark.sigma].z[-1]) for leg, mark in path.marks()]
    return Reached(result.equations, result.z, float(result.error[0]), Gauge(result.equations).count, bifurcations)


def check_arrived(path: Path, load_factor: float, unit: float = 1.0) -> None:
    """Raise the reason why a path that stops at folds did not come as far as this load.

    `unit` is the path's load factor at which the loads in question have the factor 1.
    """
    if path.ending == "interrupted":
        raise KeyboardInterrupt
    here, name = float(path.last.z[-1]) / unit, path.start.system.model.name
    if path.ending == "until" or abs(load_factor) <= abs(here):
        return
    none = f"The {name} model has no solution at load factor {load_factor:.9g}"
    if path.ending == "fold":
        raise NoSolutionError(
            f"{none} on the path from zero load: it peaks at {here:.9g}, where the structure snaps. "
            "Use trace to follow it further.",
            here,
        )
    if path.edge:
        limit, doubt, cause = path.edge.limit / unit, path.edge.doubt, path.edge.cause
        if abs(load_factor) >= abs(limit) * (1 + (doubt if doubt > 1e-8 else -1e-8)):
            known = f" (known to {doubt:.0e})" if doubt > 1e-6 else ""
            raise NoSolutionError(
                f"{none}: {cause} at load factor {limit:.9g}{known}. The elastica has no such edge.", limit
            )
        raise ConvergenceError(
            f"Load factor {load_factor:.9g} is so close to the edge of the {name} model, at {limit:.9g}, that the "
            f"slope cannot be resolved: {cause}. The solver reached {here:.9g}."
        )
    raise ConvergenceError(
        f"The path from zero load stalled at load factor {here:.9g}, short of {load_factor:.9g}: "
        f"{path.detail or 'it needs too many steps'}. Use trace to see how it gets there."
    )
