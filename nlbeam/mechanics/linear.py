"""The solution of the linear and second-order models by transfer matrices."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.assembly import Assembled
from nlbeam.engine.cells.exact import MANY_CELLS, Exact
from nlbeam.engine.linear.gauss import gauss_rule
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.newton import NOISY, far_below
from nlbeam.errors import ModelError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.fields import SolvedFields, field_values
from nlbeam.mechanics.joints import LOCK
from nlbeam.mechanics.meshes import linear_mesh
from nlbeam.mechanics.scales import Kind
from nlbeam.mechanics.stiffness_method import StiffnessMethod
from nlbeam.models.model import Model
from nlbeam.network.mesh import TAIL
from nlbeam.network.network import Network
from nlbeam.structure.loads import Temperature

# A kind of field that is this small beside what the loads suggest counts as vanishing.
VANISHING = 1e-4
MOST_REFINEMENTS = 6
REFINED = 1e-12
# An error that meets any tolerance.
EXACT = 1e-14
# The quickest solver is tried first, and kept if it can be refined to this error.
QUICK_ERROR = 1e-10

# For right sides (count, 1, size).
Solve = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Static:
    """A solved linear system."""

    system: Equilibrium
    z: Array
    fields: SolvedFields
    error: float
    solve: Solve

    def force_error(self) -> float:
        """Of the forces alone, which keep their digits where soft springs leave the displacements in doubt."""
        if not EXACT < self.error < np.inf:
            return self.error
        round_off = Assembled(self.system, self.z).round_off()
        noise = self.system.largest(self.solve(round_off)) / self.system.scales(self.z, 1.0)
        return float(noise[..., Kind.FORCE].max())


def solve_static(network: Network, model: Model, load_factor: float, mesh: Mesh | None = None) -> Static:
    assert network.laws is None
    mesh = mesh or linear_mesh(network, load_factor)
    static = solve_system(Equilibrium.exact(network, model, mesh), load_factor)
    if network.redundancy is None:
        return static
    _check_locks(static)
    shift = network.redundancy.least_squares_shift(_mean_axial_forces(static.fields), network.length)
    network = network.changed(lock_forces=network.lock_forces + np.outer([1, 0], shift))
    return solve_system(Equilibrium.exact(network, model, mesh), load_factor)


def solve_system(system: Equilibrium, load_factor: float) -> Static:
    first = Assembled(system, system.at_rest(load_factor))
    if len(system.mesh) > MANY_CELLS and not system.network.in_space and not len(system.network.hinge_dofs):
        with suppress(np.linalg.LinAlgError, RuntimeError), np.errstate(all="ignore"):
            quick = StiffnessMethod(system.freedoms, system.layout, first.cells.transfer[0])
            static = _refined(system, first, lambda rights: np.array([quick.solve(right) for right in rights]))
            if static.error < QUICK_ERROR:
                return static
    static = _refined(system, first, first.factors.solve)
    if not QUICK_ERROR < static.error < np.inf:
        return static
    return min(static, _refined(system, first, _balanced_solve(first, static.z)), key=lambda each: each.error)


def _balanced_solve(equations: Assembled, rough: Array) -> Solve:
    """With each equation weighed by the size of its terms at a rough solution (Skeel).

    Pivoting then keeps an equation whose terms are all tiny, as between very stiff springs, clear of the large ones.
    """
    sizes = equations.term_sizes(rough[None, :, :-1])[0]
    weights = 1 / np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1.0))
    pattern = equations.pattern
    factors = pattern.factor(equations.entries * weights[:, pattern.rows])
    return lambda rights: factors.solve(rights * weights)


def _refined(system: Equilibrium, first: Assembled, solve: Solve) -> Static:
    """Solve, and refine until round-off stops the gain."""
    z = first.z
    latest = first
    change = np.inf
    for _ in range(MOST_REFINEMENTS):
        correction = solve(latest.residual[None])[0]
        z = z - np.append(correction, 0.0)
        latest = Assembled(system, z)
        scales = system.scales(z, VANISHING)
        change, before = float((system.largest(correction) / scales).max()), change
        if not REFINED < change < before / 2:
            break
    # Among few unknowns, the last change may be small by luck.
    few = len(system.mesh) <= MANY_CELLS
    noise = float((system.largest(solve(latest.round_off())) / scales).max()) if few else 0.0
    error = max(change, noise, 1e-15 if system.network.uniform.all() else TAIL**2)
    if not system.network.uniform.all():
        error = max(error, _error_of_small_kinds(solve, latest, scales))
    is_sound = latest.sound.all() and np.isfinite(z).all()
    return Static(system, z, system.fields(z), error if is_sound else np.inf, solve)


def _error_of_small_kinds(solve: Solve, solved: Assembled, scales: Array) -> float:
    """Under a wavy load the displacements are far smaller than the forces suggest. Each is judged by its own size."""
    sizes = solved.system.largest(solved.z)
    if not (is_small := far_below(sizes, scales)).any():
        return 0.0
    system = solved.system
    assert isinstance(system.cells, Exact)
    in_cells = system.cells.load_noise(float(solved.z[0, -1]))[:, None, :, None]
    in_loads = system.layout.stacked(np.zeros((len(in_cells), 1, system.layout.conditions)), in_cells)
    # The errors of a fitted load need not cancel, as those of rounding do.
    rounding = solved.round_off()
    noise = system.largest(solve(np.array([rounding[0], np.abs(rounding[1]), *in_loads]))).max(axis=0)
    is_real = is_small & (noise < NOISY * sizes)
    return float((noise[is_real] / sizes[is_real]).max(initial=0.0))


def _check_locks(static: Static) -> None:
    """A lock that has to stretch shows that the inextensible members cannot fit."""
    system = static.system
    network = system.network
    load_factor = static.z[0, -1]
    given = network.lock_forces[0] + load_factor * network.lock_forces[1]
    stretch = LOCK * np.abs(system.lock_forces(static.z[0]) - given)
    scales = system.scales(static.z, 1e-4)[0]
    if stretch.max() > 1e-9 * scales[Kind.DISPLACEMENT] + 1e-13 * LOCK * scales[Kind.FORCE]:
        assert network.redundancy
        segment = int(network.redundancy.locks[stretch.argmax()])
        heated = any(isinstance(load, Temperature) and load.uniform != 0 for load in network.layout.structure.loads)
        raise ModelError(
            f"The {'temperature' if heated else 'load or settlement'} must change the length of a member that is "
            f"inextensible and held at both ends (near {network.describe(segment, 0.5)}). "
            "Give its section an EA, or let one end slide."
        )


def _mean_axial_forces(fields: SolvedFields) -> Array:
    mesh = fields.mesh
    nodes, weights, _ = gauss_rule(2 if fields.network.uniform.all() else 8)
    axial = field_values(fields, *mesh.places(nodes), ["axial"])
    return np.bincount(mesh.segment, axial.reshape(len(mesh), -1) @ weights * (mesh.b - mesh.a))
