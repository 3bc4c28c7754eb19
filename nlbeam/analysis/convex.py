"""Linear theory with laws that never fall. Its energy is convex, so no fold or bifurcation lies on the way to a state.

That state is then the same however it is found, and needs no path.
"""

from typing import cast

import numpy as np

from nlbeam.analysis.stand_ins import from_stand_ins
from nlbeam.arrays import Array
from nlbeam.engine.cells.polynomials import NODES
from nlbeam.engine.linearisation import EPSILON
from nlbeam.engine.newton import Corrected
from nlbeam.engine.scanning import settle_scanned
from nlbeam.errors import ConvergenceError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.law_readings import member_calls
from nlbeam.models.linear import Linear
from nlbeam.models.response import Response
from nlbeam.network.laws import Group
from nlbeam.network.traced import TracedLaw, TracedLoad, read_group

# A law is read at these multiples of its largest argument: closer than a thousandth up to twice that, and then far on.
_RISING = np.append(np.sinh(np.linspace(0, np.arcsinh(2), 1_950))[1:], np.geomspace(2, 1e4, 100)[1:])
SCANNED = np.concatenate([-_RISING[::-1], _RISING])


def may_be_convex(system: Equilibrium) -> bool:
    """Whether only the laws of its members are not linear, and may have kinks."""
    laws = system.network.laws
    if not (laws and isinstance(system.model, Linear) and system.problem.may_have_kinks and system.counts_unstable):
        return False
    return not laws.at_joints and not any(group.is_load for group in laws.along)


def least_energy(system: Equilibrium, load_factor: float, tol: float) -> Corrected | None:
    """The state at this load, if it is the only one. The system `may_be_convex`."""
    state = from_stand_ins(system, load_factor, tol)
    if state and system.scanned.by_place:
        # A law may be confined to a stretch between the nodes.
        try:
            state = settle_scanned(cast(Equilibrium, state.system), state.z, tol)
        except ConvergenceError:
            return None
    return state if state and state.equations.count == 0 and _laws_rise(state) else None


def _laws_rise(state: Corrected) -> bool:
    """Whether no law along a member falls, as far as this state takes it and well beyond."""
    system = state.system
    assert isinstance(system, Equilibrium) and system.network.laws
    with np.errstate(all="ignore"):
        return all(_group_rises(system, state.z, group) for group in system.network.laws.along)


def _group_rises(system: Equilibrium, z: Array, group: Group) -> bool:
    segment, t = system.mesh.places(NODES)
    own = np.isin(segment, group.segments)
    places = segment[own], t[own], system.states(z, segment[own], t[own])[0]
    calls = member_calls(system.network, system.model, group, *places, z[0, -1])
    response = group.kind.code
    # The function is read as the user wrote it, since its inverse would jump over a dip.
    sizes = np.abs(calls.read()[:, 0] if response.inverted else calls.table[:, 0])
    numbers: dict[TracedLaw | TracedLoad, int] = {}
    law = np.array([numbers.setdefault(item.source, len(numbers)) for item in group.items])[calls.item]
    for source, number in numbers.items():
        rows = calls.table[law == number]
        for row in rows[len(NODES) // 2 :: len(NODES)] if source.varies else rows[:1]:
            table = np.tile(row, (len(SCANNED), 1))
            table[:, 0] = sizes[law == number].max() * SCANNED
            values, slopes = read_group(Response(response.program, False), table).T
            falls = values[1:] < values[:-1] - 4 * EPSILON * np.abs(values[:-1])
            if falls.any() or not (slopes >= 0).all():
                return False
    return True
