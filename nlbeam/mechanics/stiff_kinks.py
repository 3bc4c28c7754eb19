"""Springs whose law is too stiff beside a kink for any path to pass it."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.law_readings import joint_calls
from nlbeam.network.traced import TracedLaw

# Beyond this dimensionless slope, the rounding of a deformation is a force that the steps of a path cannot resolve.
STEEPEST_KINK = 1e11
# This one is as good as rigid.
RIGID_SLOPE = 1e9
# A kink is looked for within this share of a large deformation.
KINK_REACH = 1e-5


def too_stiff_kink(system: Equilibrium, z: Array) -> str | None:
    """In words, with the remedy: a spring or a hinge that is close to such a kink in this state."""
    if not system.network.laws:
        return None
    system, (z,) = system.at(z[None])
    network = system.network
    for calls in joint_calls(network, system.model, z):
        for item, row in zip(calls.group.items, calls.table, strict=True):
            if item.role not in ("spring", "hinge") or not isinstance(law := item.source, TracedLaw):
                continue
            table = np.tile(row, (3, 1))
            table[:, 0] += KINK_REACH * law.large * np.array([-1, 0, 1])
            slopes = np.abs(calls.read(table)[:, 1])
            # A law that yields is steep only close to zero.
            steepest = max(slopes.max(), law.stiffness if abs(row[0]) < KINK_REACH * law.large else 0.0)
            unit = float(network.unit_force * network.unit_length) / law.large**2
            if steepest > max(STEEPEST_KINK * unit, 2 * slopes.min()):
                return (
                    f"{law.what} is so stiff, with the slope {steepest:.3g}, that round-off hides on which side of its "
                    f"kink the state lies. Give it about {RIGID_SLOPE * unit:.0e}, which is as good as rigid"
                )
    return None
