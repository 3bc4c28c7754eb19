"""The solution of the linear and second-order models by transfer matrices."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.transfer import gauss_rule
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.shooting.system import Shot
from nlbeam.errors import ModelError
from nlbeam.mechanics.condensed import Condensed
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.fields import Shots
from nlbeam.mechanics.joints import DISPLACEMENT, FORCE, LOCK
from nlbeam.mechanics.meshes import linear_mesh
from nlbeam.mechanics.transfer import MANY_CELLS, Transfer
from nlbeam.models.model import FT, Model, load_row
from nlbeam.network.mesh import TAIL
from nlbeam.network.network import Network

# A kind of field that is this small beside what the loads suggest counts as vanishing.
VANISHING = 1e-4
MOST_REFINEMENTS, ROUND_OFF = 6, 1e-12
# On many cells the stiffness method is tried first, and kept if it can be refined to this error.
CONDENSED_ERROR = 1e-10


@dataclass(frozen=True, eq=False)
class Static:
    """A solved linear system."""

    system: Equilibrium
    equations: Shot
    z: Array
    fields: Shots
    error: float


def solve_static(network: Network, model: Model, load_factor: float, mesh: Mesh | None = None) -> Static:
    assert network.laws is None
    mesh = mesh or linear_mesh(network, load_factor)
    static = solve_system(Equilibrium(network, mesh, model, Transfer), load_factor)
    if network.redundancy is None:
        return static
    _check_locks(static)
    shift = network.redundancy.least_squares_shift(_mean_axial_forces(static.fields), network.length)
    network = replace(network, lock_forces=network.lock_forces + np.outer([1, 0], shift))
    return solve_system(Equilibrium(network, mesh, model, Transfer), load_factor)


def solve_system(system: Equilibrium, load_factor: float) -> Static:
    first = system.equations(np.append(np.zeros(system.joints.size), load_factor)[None])
    if len(system.mesh) > MANY_CELLS and not len(system.network.hinge_dofs):
        with suppress(np.linalg.LinAlgError, RuntimeError), np.errstate(all="ignore"):
            if (static := _refined(system, first, Condensed(system.joints, first).solve)).error < CONDENSED_ERROR:
                return static
    return _refined(system, first, first.solve)


def _refined(system: Equilibrium, first: Shot, solve: Callable[[Array], Array]) -> Static:
    """Solve, and refine until round-off stops the gain."""
    z, latest, change = first.z, first, np.inf
    for _ in range(MOST_REFINEMENTS):
        correction = solve(latest.residual)
        z = z - np.append(correction, 0.0)
        latest, scales = system.equations(z), system.scales(z, VANISHING)
        change, before = float((system.largest(correction) / scales).max()), change
        if not ROUND_OFF < change < before / 2:
            break
    # Among few unknowns, the last change may be small by luck.
    few = len(system.mesh) <= MANY_CELLS
    noise = float((system.largest(solve(round_off(latest))) / scales).max()) if few else 0.0
    error = max(change, noise, 1e-15 if system.network.uniform.all() else TAIL**2)
    return Static(system, first, z, system.fields(z, latest.end), error if np.isfinite(z).all() else np.inf)


def round_off(equations: Shot) -> Array:
    """A residual of the size that rounding leaves in each equation, with scrambled signs."""
    sizes = (np.abs(equations.transfer[..., :6]) @ np.abs(equations.start)[..., None])[..., 0] + np.abs(equations.end)
    signs = np.sign(np.sin(np.arange(1.0, sizes.size + 1) ** 2)).reshape(sizes.shape)
    return equations.system.residual_change(np.finfo(float).eps * sizes * signs)


def _check_locks(static: Static) -> None:
    """A lock that has to stretch shows that the inextensible members cannot fit."""
    system = static.system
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
