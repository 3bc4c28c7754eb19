"""Linear theory: Euler-Bernoulli, or Timoshenko with a finite GAs."""

from dataclasses import dataclass
from typing import Any

from nlbeam.models.model import FN, ROTATION, Loads, Model, Properties, Turn
from nlbeam.models.small_strain import small_strain_rates


@dataclass(frozen=True)
class Linear(Model):
    name = "linear"
    _linear = True

    def _rates(self, state: Any, turn: Turn, member: Properties, loads: Loads) -> tuple[Any, ...]:
        return small_strain_rates(state, member, loads, slope=state[ROTATION] + state[FN] * member.shear, axial=0.0)
