"""Moderate rotations: the slope stretches the axis, and the axial force that results acts through the slope."""

from dataclasses import dataclass
from typing import Any

from nlbeam.models.model import FN, FT, ROTATION, Loads, Model, Properties, Turn
from nlbeam.models.small_strain import small_strain_rates


@dataclass(frozen=True)
class VonKarman(Model):
    name = "von_karman"
    _shortens = True

    def _rates(self, state: Any, turn: Turn, member: Properties, loads: Loads) -> tuple[Any, ...]:
        rotation = state[ROTATION]
        tilt = state[ROTATION] + member.lean
        # Shear as in second-order theory. Its share in the stretch is the one that keeps an energy.
        slip = (state[FN] - state[FT] * tilt) * member.shear
        du, *others = small_strain_rates(state, member, loads, slope=rotation + slip, axial=state[FT])
        return du - rotation * (rotation / 2 + member.lean) - slip * tilt, *others

    def _turned_force(self, state: Any, loads: Loads) -> tuple[Any, Any]:
        return 0.0, -state[FT]
