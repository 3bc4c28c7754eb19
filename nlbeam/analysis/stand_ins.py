"""States that Newton's method reaches with no path, from that of the laws' linear stand-ins or another rough one."""

import numpy as np

from nlbeam.analysis.cusps import CuspedEquilibrium
from nlbeam.arrays import Array
from nlbeam.engine.newton import Corrected, newton_step, parameter_normal
from nlbeam.engine.refinement import refine, settle
from nlbeam.errors import ConvergenceError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.meshes import coarse_mesh

# A state with a larger error may be one of many, as in a mechanism.
DETERMINED = 1e-6
# The first mesh has no edges on the kinks. A state with this error shows where they lie.
KINKS_SHOWN = 1e-2
# This tolerance is met next, which shows where the cusps lie before many cells close in on them.
CUSPS_SHOWN = 1e-4


def blended(system: Equilibrium, share: float) -> Equilibrium:
    """With this share of each law replaced by its stand-in."""
    assert system.network.laws
    return system.of(system.network.changed(laws=system.network.laws.blended(share)))


def from_stand_ins(system: Equilibrium, load_factor: float, tol: float) -> Corrected | None:
    if not has_only_member_laws(system):
        return None
    # On long cells, a point of contact has few steps to go.
    system = system.on(coarse_mesh(system.network))
    rest = system.at_rest(load_factor)
    with np.errstate(all="ignore"):
        linear = rest + newton_step(blended(system, 1.0).linearise(rest), parameter_normal(rest))[0]
    return from_rough_state(system, linear, tol)


def from_rough_state(system: Equilibrium, z: Array, tol: float) -> Corrected | None:
    """At the load of that guess. None unless the state is well determined."""
    try:
        state = settled(system, z, tol) if has_only_member_laws(system) else None
    except ConvergenceError:
        return None
    return state if state and state.error[0] <= max(tol, DETERMINED) and not state.system.phase else None


def settled(system: Equilibrium, z: Array, tol: float) -> Corrected:
    """As `settle`, from a rough guess."""
    is_cusped = isinstance(system, CuspedEquilibrium)
    state = system.correct(z, None, max(tol, KINKS_SHOWN), along_path=False)
    if is_cusped and tol < CUSPS_SHOWN:
        state = refine(state, CUSPS_SHOWN)
    refined = refine(state, tol, rough=True)
    if not refined.converged[0]:
        return settle(system, z, tol, rough=True)
    # With no new mesh, Newton's method has met only a loose tolerance.
    return settle(state.system, state.z, tol) if refined is state else refined


def has_only_member_laws(system: Equilibrium) -> bool:
    """Which may have kinks. At a joint, round-off may leave a state on the wrong side of one."""
    assert system.network.laws
    return system.problem.may_have_kinks and all(group.is_load for group in system.network.laws.at_joints)
