"""The solution of the linear and second-order models by transfer matrices."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.models.model import FT, Model, load_row, unpack
from nlbeam.network.mesh import TAIL, Mesh, resolved_mesh
from nlbeam.network.network import Network
from nlbeam.solvers.condensed import Condensed
from nlbeam.solvers.fields import Shots
from nlbeam.solvers.joints import DISPLACEMENT, FORCE, LOCK
from nlbeam.solvers.steppers import MANY_CELLS, Transfer
from nlbeam.solvers.system import Linearised, System
from nlbeam.solvers.transfer import gauss_rule

# The phase that a wave may gain over one cell. Below π/2 no cell can buckle alone, and no exponential grows much.
PHASE = 1.4
# A kind of field that is this small beside what the loads suggest counts as vanishing.
VANISHING = 1e-4
MOST_REFINEMENTS, ROUND_OFF = 6, 1e-12
# On many cells the stiffness method is tried first, and kept if it can be refined to this error.
CONDENSED_ERROR = 1e-10


@dataclass(frozen=True, eq=False)
class Static:
    """A solved linear system."""

    equations: Linearised
    z: Array
    fields: Shots
    error: float


def wave_numbers(rows: Array, load_factor: float) -> Array:
    """A bound on how fast solutions oscillate or grow, per cell."""
    member, loads = unpack(rows, load_factor)
    axial = np.abs(loads.prestress)
    squared = axial * (1 + axial * member.shear) * member.bending + member.curvature**2
    squared += np.sqrt(np.abs(member.foundation) * member.bending) + np.abs(member.foundation) * member.shear
    return np.sqrt(squared.max(axis=-1))


def linear_mesh(network: Network, *load_factors: float) -> Mesh:
    """A mesh fine enough for all load factors between these."""
    mesh = resolved_mesh(network)
    nodes = np.array([0.5]) if network.uniform.all() else np.linspace(0, 1, 5)
    rows = network.sample(mesh.segment, mesh.fractions(nodes))
    fastest = np.max([wave_numbers(rows, value) for value in load_factors], axis=0)
    return mesh.split(np.maximum(np.ceil(fastest * mesh.lengths(network) / PHASE - 1e-9), 1))


def solve_static(network: Network, model: Model, load_factor: float, mesh: Mesh | None = None) -> Static:
    mesh = mesh or linear_mesh(network, load_factor)
    static = solve_system(System(network, mesh, model, Transfer), load_factor)
    if network.redundancy is None:
        return static
    _check_locks(static)
    shift = network.redundancy.least_squares_shift(_mean_axial_forces(static.fields), network.length)
    network = replace(network, lock_forces=network.lock_forces + np.outer([1, 0], shift))
    return solve_system(System(network, mesh, model, Transfer), load_factor)


def solve_system(system: System, load_factor: float) -> Static:
    first = system.linearise(np.append(np.zeros(system.joints.size), load_factor)[None])
    if len(system.mesh) > MANY_CELLS:
        with suppress(np.linalg.LinAlgError, RuntimeError), np.errstate(all="ignore"):
            if (static := _refined(first, Condensed(first).solve)).error < CONDENSED_ERROR:
                return static
    return _refined(first, first.solve)


def _refined(first: Linearised, solve: Callable[[Array], Array]) -> Static:
    """Solve, and refine until round-off stops the gain."""
    system, z, latest, change = first.system, first.z, first, np.inf
    for _ in range(MOST_REFINEMENTS):
        correction = solve(latest.residual)
        z = z - np.append(correction, 0.0)
        latest, scales = system.linearise(z), system.scales(z, VANISHING)
        change, before = float((system.joints.largest(correction) / scales).max()), change
        if not ROUND_OFF < change < before / 2:
            break
    # Among few unknowns, the last change may be small by luck.
    few = len(system.mesh) <= MANY_CELLS
    noise = float((system.joints.largest(solve(round_off(latest))) / scales).max()) if few else 0.0
    error = max(change, noise, 1e-15 if system.network.uniform.all() else TAIL**2)
    return Static(first, z, system.fields(z, latest.end), error if np.isfinite(z).all() else np.inf)


def round_off(equations: Linearised) -> Array:
    """A residual of the size that rounding leaves in each equation, with scrambled signs."""
    sizes = (np.abs(equations.transfer[..., :6]) @ np.abs(equations.start)[..., None])[..., 0] + np.abs(equations.end)
    signs = np.sign(np.sin(np.arange(1.0, sizes.size + 1) ** 2)).reshape(sizes.shape)
    return equations.joints.residual_change(np.finfo(float).eps * sizes * signs)


def _check_locks(static: Static) -> None:
    """A lock that has to stretch shows that the inextensible members cannot fit."""
    system = static.equations.system
    network, joints, load_factor = system.network, system.joints, static.z[0, -1]
    given = network.lock_forces[0] + load_factor * network.lock_forces[1]
    stretch = LOCK * np.abs(static.z[0, joints.force[joints.locked_cells, 0]] - given)
    scales = system.scales(static.z, 1e-4)[0]
    if stretch.max() > 1e-9 * scales[DISPLACEMENT] + 1e-13 * LOCK * scales[FORCE]:
        assert network.redundancy
        segment = int(network.redundancy.locks[stretch.argmax()])
        heated = network.rows[[load_row("strain", True), load_row("strain", False)]].any()
        raise ModelError(
            f"The {'temperature' if heated else 'load or settlement'} must change the length of a member that is "
            f"inextensible and held at both ends (near {network.describe(segment, 0.5)}). "
            "Give its section an EA, or let one end slide."
        )


def _mean_axial_forces(fields: Shots) -> Array:
    mesh, (nodes, weights, _) = fields.mesh, gauss_rule(2 if fields.network.uniform.all() else 8)
    axial = fields.states(mesh.segment.repeat(len(nodes)), mesh.fractions(nodes).ravel())[0, :, FT]
    return np.bincount(mesh.segment, axial.reshape(len(mesh), -1) @ weights * (mesh.b - mesh.a))
