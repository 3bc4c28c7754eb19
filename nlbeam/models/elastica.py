"""Reissner's geometrically exact beam, which follows material points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlbeam.models.model import FN, FT, ROTATION, Loads, Model, Properties, Turn


@dataclass(frozen=True)
class Elastica(Model):
    name = "elastica"
    _shortens = _turns = True

    def _rates(self, state: Any, turn: Turn, member: Properties, loads: Loads) -> tuple[Any, ...]:
        u, w, _, ft, fn, moment = state
        sin = turn.sin
        cos = 1 - turn.versine
        kappa = member.curvature
        # What the rotation alone adds to the unloaded tangent.
        swing_t = -member.along * turn.versine - member.lean * sin
        swing_n = member.along * sin - member.lean * turn.versine
        normal_t = member.along + swing_t
        normal_n = member.lean + swing_n
        strain = (ft * normal_t + fn * normal_n) * (member.stretch / member.metric) + loads.strain
        slip = (fn * normal_t - ft * normal_n) * (member.shear / member.metric)
        du = swing_t + strain * normal_t - slip * normal_n
        dw = swing_n + strain * normal_n + slip * normal_t
        return (
            du + kappa * w,
            dw - kappa * u,
            member.metric * (moment * member.bending + loads.curl),
            kappa * fn - loads.qt - (loads.follower_t * cos - loads.follower_n * sin),
            member.foundation * w - kappa * ft - loads.qn - (loads.follower_t * sin + loads.follower_n * cos),
            (member.lean + dw) * ft - (member.along + du) * fn - loads.couple,
        )

    def _axial_force(self, state: Any, turn: Turn, member: Properties) -> Any:
        sin = turn.sin
        cos = 1 - turn.versine
        along = member.along * cos - member.lean * sin
        across = member.along * sin + member.lean * cos
        return (state[FT] * along + state[FN] * across) / member.metric

    def _turned_force(self, state: Any, loads: Loads) -> tuple[Any, Any]:
        return state[FN], -state[FT]

    def _section_forces(self, state: Any, along: Any, lean: Any) -> tuple[Any, Any]:
        angle = state[ROTATION] + np.arctan2(lean, along)
        cos = np.cos(angle)
        sin = np.sin(angle)
        return state[FT] * cos + state[FN] * sin, state[FT] * sin - state[FN] * cos
