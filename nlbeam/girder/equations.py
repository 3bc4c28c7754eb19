"""The girder's two problems, in plan and out of plan, each a first-order system y' = A y + b.

The theory is Křístek's (1967), with Umansky's warping function f.
"""

from dataclasses import dataclass
from math import inf, isinf, sqrt
from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.girder.sections import Box, Rigidities
from nlbeam.girder.structure import Girder
from nlbeam.structure.profiles import SAME_PLACE

Rates = dict[str, dict[str, float]]


class Pair(NamedTuple):
    """A displacement and the internal force that works on it.

    Across a point, the force drops by `sign` times the `component` of the loads and the reaction there.
    """

    displacement: str
    force: str
    component: str
    sign: int


ALONG = Pair("ut", "axial", "ft", 1)
IN_PLANE = ALONG, Pair("un", "shear_n", "fn", -1), Pair("slope_n", "moment_z", "mz", 1)
OUT_OF_PLANE = Pair("uz", "shear_z", "fz", -1), Pair("slope_z", "moment", "mn", -1), Pair("twist", "torque", "mt", 1)
WARPING = Pair("warping", "bimoment", "bimoment", -1)


@dataclass(frozen=True)
class Equations:
    """`rates[y][x]` is the factor of x in y', where x is a state or a distributed load.

    `units` holds a typical size of each state. Restrained warping dies away like exp(−`decay` s).
    """

    pairs: tuple[Pair, ...]
    rates: Rates
    units: dict[str, float]
    decay: float = 0.0

    @property
    def states(self) -> list[str]:
        return [pair.displacement for pair in self.pairs] + [pair.force for pair in self.pairs]

    def matrix(self, columns: list[str] | tuple[str, ...]) -> Array:
        """The factors of these states or loads, with every state measured in its unit."""
        units = self.units
        return np.array([[self.rates[y].get(x, 0) * units.get(x, 1) / units[y] for x in columns] for y in self.states])


def rigidities(section: Box | Rigidities) -> Rigidities:
    return section.rigidities if isinstance(section, Box) else section


def warping_decay(girder: Girder) -> float:
    """√(ν GJ/EIw), or 0 if the section does not warp, or only within round-off of a point."""
    stiff = rigidities(girder.section)
    nu = girder.section._nu
    decay = sqrt(nu * stiff.GJ / stiff.EIw) if stiff.EIw else inf
    return decay if decay * girder.length * SAME_PLACE < 1 else 0.0


def is_rigid_bar(girder: Girder) -> bool:
    """Whether the axis is straight and inextensible, so that it cannot move along itself at all."""
    return isinf(girder.radius) and isinf(rigidities(girder.section).EA)


def in_plane_equations(girder: Girder, law: str) -> Equations:
    stiff = rigidities(girder.section)
    curvature = 1 / girder.radius
    span = _typical_span(girder)
    # The axial force of a straight bar is the same for every uniform EA, and so in the limit too.
    EA = stiff.EIz / span**2 if is_rigid_bar(girder) else stiff.EA
    rates: Rates = {
        "ut": {"un": curvature, "axial": 1 / EA},
        "un": {"slope_n": 1, "ut": -curvature},
        "slope_n": {"moment_z": 1 / stiff.EIz, "axial": curvature / EA if law == "kristek" else 0},
        "axial": {"shear_n": -curvature, "qt": -1},
        "shear_n": {"axial": curvature, "qn": 1},
        "moment_z": {"shear_n": 1, "mz": -1},
    }
    force = stiff.EIz / span**2
    units = {"ut": span, "un": span, "slope_n": 1, "axial": force, "shear_n": force, "moment_z": force * span}
    return Equations(IN_PLANE, rates, units)


def out_of_plane_equations(girder: Girder) -> Equations:
    stiff = rigidities(girder.section)
    curvature = 1 / girder.radius
    span = _typical_span(girder)
    rates: Rates = {
        "uz": {"slope_z": 1},
        "slope_z": {"twist": curvature, "moment": 1 / stiff.EI},
        "twist": {"torque": 1 / stiff.GJ, "slope_z": -curvature},
        "shear_z": {"qz": 1},
        "moment": {"shear_z": 1, "torque": curvature, "mn": 1},
        "torque": {"moment": -curvature, "mt": -1},
    }
    couple = min(stiff.EI, stiff.GJ + stiff.EIw / span**2) / span
    units = {"uz": span, "slope_z": 1, "twist": 1, "shear_z": couple / span, "moment": couple, "torque": couple}
    decay = warping_decay(girder)
    nu = girder.section._nu
    if not decay:
        return Equations(OUT_OF_PLANE, rates, units)
    rates["twist"] |= {"warping": nu, "torque": 1 / stiff.GJc}
    rates["warping"] = {"bimoment": -1 / stiff.EIw}
    rates["bimoment"] = {"torque": nu, "warping": -nu * stiff.GJ}
    # In these units, a section that hardly warps is no special case.
    units |= {"warping": 1 / span, "bimoment": stiff.EIw * max(decay, 1 / span) / span}
    return Equations((*OUT_OF_PLANE, WARPING), rates, units, decay)


def _typical_span(girder: Girder) -> float:
    return min(girder.length / max(len(girder.supports), 1), girder.radius)
