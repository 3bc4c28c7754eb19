"""The edge of a curvature model: a vertical tangent, or a slope at which its g vanishes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from nlbeam.analysis.continuation.edge_bound import greatest_load
from nlbeam.analysis.continuation.leg import Leg, root_between
from nlbeam.arrays import Array
from nlbeam.models.curvature import GraphModel
from nlbeam.results.extremes import largest
from nlbeam.solvers.joints import ROTATION
from nlbeam.solvers.system import System

# The load is recorded each time the steepest tangent halves its angle from the vertical, from the first to the last.
FIRST_ANGLE, LAST_ANGLE = 0.2, 1e-4
# The slope only ever creeps toward a zero of g. The model ends where g has fallen to this share of g(0).
VANISHED = 1e-4


class Edge(NamedTuple):
    """The `limit` load with its relative `doubt`, and the σ of the last regular point on the present leg."""

    limit: float
    doubt: float
    sigma: float
    cause: str


def steepest(system: System, z: Array) -> Array:
    """The rotation of the largest magnitude in each state."""
    fields = [batch.pick(i) for batch in system.batches(z) for i in range(len(batch.load_factors))]
    return np.array([largest(one, ["rotation"]).value for one in fields])


def extrapolate(values: list[float]) -> tuple[float, float] | None:
    """The limit of a sequence whose error is a sum of geometric terms, and its doubt, by Wynn's epsilon algorithm."""
    steps = np.diff(values)
    if len(values) < 4 or not 0 <= steps[-1] / (steps[-2] or np.inf) < 0.98:
        return None
    best = values[-1], abs(float(steps[-1])) / (1 - float(steps[-1] / (steps[-2] or np.inf)))
    older, column = np.zeros(len(values) + 1), np.array(values)
    with np.errstate(all="ignore"):
        for order in range(1, len(values) - 1):
            older, column = column, older[1:-1] + 1 / np.diff(column)
            if order % 2 == 0 and (doubt := abs(column[-1] - column[-2])) < best[1]:
                best = float(column[-1]), float(doubt)
    return best


@dataclass
class EdgeWatch:
    """Follows a path's approach to the edge. The deflection can grow without bound there, so it is extrapolated."""

    model: GraphModel
    tol: float
    loads: list[float] = field(default_factory=list)

    def check(self, leg: Leg, aim: float | None) -> Edge | None:
        """The edge, once it is located and the load `aim` is known to lie beyond it."""
        rotations = leg.ends[1, :-1][leg.system.joints.kind == ROTATION]
        if self._g_share(rotations).min() < 0.3 and (edge := self._vanishing(leg)):
            return edge
        if np.abs(rotations).max() < np.pi / 2 - 2 * FIRST_ANGLE:
            self.loads.clear()
            return None
        angle = self._angle(leg, 1.0)
        while (level := FIRST_ANGLE / 2 ** len(self.loads)) > max(angle, LAST_ANGLE / 2):
            sigma = self._solve(leg, lambda s, level=level: np.log(self._angle(leg, s) / level))
            self.loads.append(float(leg.point(sigma).z[-1]))
        if angle > FIRST_ANGLE:
            self.loads.clear()
        estimate = extrapolate(self.loads)
        if angle < LAST_ANGLE:
            return self.best_estimate(leg)
        if estimate and aim is not None and estimate[1] < self.tol * leg.scale[-1] / 10:
            here = leg.ends[1, -1]
            if not min(here, estimate[0]) < aim < max(here, estimate[0]) or abs(aim - estimate[0]) <= estimate[1]:
                return self._vertical(leg, *estimate)
        return None

    def best_estimate(self, leg: Leg) -> Edge | None:
        """The edge as well as it can be told, when the path can come no closer."""
        if len(self.loads) < 4:
            return None
        estimate, bound = extrapolate(self.loads), greatest_load(leg.system, leg.ends[1], leg.ends[3, -1])
        if bound is not None and (
            estimate is None or estimate[1] > 1e-4 * abs(bound) or abs(estimate[0] - bound) < 100 * estimate[1]
        ):
            estimate = bound, 1e-10 * abs(bound)
        return estimate and self._vertical(leg, *estimate)

    def _vertical(self, leg: Leg, limit: float, doubt: float) -> Edge:
        fields = leg.system.batches(leg.ends[1:2])[0]
        peak = largest(fields, ["rotation"])
        cause = f"the tangent turns vertical at {fields.network.describe(peak.segment, peak.t)}"
        return Edge(limit, doubt / leg.scale[-1], 1.0, cause)

    def _g_share(self, rotations: Array) -> Array:
        values = self.model._g_values(np.tan(np.append(rotations, 0.0)))
        return np.nan_to_num(values[:-1] / values[-1])

    def _vanishing(self, leg: Leg) -> Edge | None:
        def margin(sigma: float) -> float:
            z = leg.point(sigma).z[None]
            rotations = np.append(z[0, :-1][leg.system.joints.kind == ROTATION], steepest(leg.system, z))
            return float(self._g_share(rotations).min()) - VANISHED

        if margin(1.0) > 0:
            return None
        sigma = self._solve(leg, margin)
        point = leg.point(sigma)
        slope = np.tan(steepest(leg.system, point.z[None])[0])
        return Edge(float(point.z[-1]), 0.0, sigma, f"its curvature factor g vanishes at the slope {slope:.4g}")

    @staticmethod
    def _angle(leg: Leg, sigma: float) -> float:
        z = leg.ends[int(sigma)] if sigma in (0, 1) else leg.point(sigma).z
        return max(np.pi / 2 - abs(float(steepest(leg.system, z[None])[0])), 1e-300)

    @staticmethod
    def _solve(leg: Leg, gap: Callable[..., float]) -> float:
        leg.resolved()
        return root_between(gap, 0.0, 1.0, xtol=1e-9)
