"""Second-order theory: the axial force of the linear solution acts on the deflected member."""

from dataclasses import dataclass
from typing import Any

from nlbeam.models.model import FN, ROTATION, Loads, Model, Properties, Turn
from nlbeam.models.small_strain import small_strain_rates


@dataclass(frozen=True)
class SecondOrder(Model):
    name = "second_order"
    _linear = True

    def _rates(self, state: Any, turn: Turn, member: Properties, loads: Loads) -> tuple[Any, ...]:
        # Haringx: the shear force lies in the turned section.
        shear_force = state[FN] - loads.prestress * (state[ROTATION] + member.lean)
        slope = state[ROTATION] + shear_force * member.shear
        return small_strain_rates(state, member, loads, slope=slope, axial=loads.prestress)

    def _turned_force(self, state: Any, loads: Loads) -> tuple[Any, Any]:
        return 0.0, -loads.prestress
