"""The edge of a curvature model: a vertical tangent, or a slope at which its g vanishes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import cast

import numpy as np

from nlbeam.arrays import Array
from nlbeam.edges.plastic_bound import greatest_load
from nlbeam.engine.continuation.path import Edge
from nlbeam.engine.continuation.step import Step, root_between
from nlbeam.errors import ConvergenceError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.extremes import largest
from nlbeam.models.curvature import GraphModel

# The load is recorded each time the steepest tangent halves its angle from the vertical, from the first to the last.
FIRST_ANGLE = 0.2
LAST_ANGLE = 1e-4
# The slope only ever creeps toward a zero of g. The model ends where g has fallen to this share of g(0).
VANISHED_G = 1e-4
# Successive steps of the load shrink by at least this ratio where the deflection stays bounded.
CREEPING = 0.72


def _system(step: Step) -> Equilibrium:
    return cast(Equilibrium, step.system)


def steepest(system: Equilibrium, z: Array) -> float:
    """The rotation of the largest magnitude in a state."""
    return largest(system.batches(z[None])[0], ["rotation"], equal=0.0).value


def extrapolate(values: list[float]) -> tuple[float, float] | None:
    """The limit of a sequence, and its doubt.

    Wynn's epsilon algorithm suits an error made of geometric terms. If the steps shrink ever more slowly, the error
    goes with powers of 1/n, and his rho algorithm takes over.
    """
    steps = np.diff(values)
    if len(values) < 4 or not 0 <= (ratio := float(steps[-1] / (steps[-2] or np.inf))) < 0.98:
        return None
    best = values[-1], abs(float(steps[-1])) / (1 - ratio)
    creeps = ratio > CREEPING and ratio > steps[-2] / (steps[-3] or np.inf) + 1e-3
    older = np.zeros(len(values) + 1)
    column = np.array(values)
    with np.errstate(all="ignore"):
        for order in range(1, len(values) - 1):
            older, column = column, older[1:-1] + (order if creeps else 1) / np.diff(column)
            # A creeping sequence is some n times as far from its limit as its last step.
            doubt = abs(column[-1] - column[-2]) * (len(values) if creeps else 1)
            if order % 2 == 0 and doubt < best[1]:
                best = float(column[-1]), float(doubt)
    return (0.0, best[1]) if abs(best[0]) < 2 * best[1] else best


@dataclass
class CurvatureEdge:
    """Follows a path's approach to the edge. The deflection can grow without bound there, so it is extrapolated."""

    model: GraphModel
    tol: float
    loads: list[float] = field(default_factory=list)

    def check(self, step: Step, aim: float | None) -> Edge | None:
        """The edge, once it is located and the load `aim` is known to lie beyond it."""
        rotations = _system(step).rotations(step.ends[1])
        if self.model._g_share(rotations).min() < 0.3 and (edge := self._vanishing(step)):
            return edge
        if np.abs(rotations).max() < np.pi / 2 - 2 * FIRST_ANGLE:
            self.loads.clear()
            return None
        angle_at = cache(partial(self._angle, step))
        angle = angle_at(1.0)
        while (level := FIRST_ANGLE / 2 ** len(self.loads)) > max(angle, LAST_ANGLE / 2):
            sigma = self._solve(step, lambda s, level=level: np.log(angle_at(s) / level))
            self.loads.append(float(step.state(sigma)[0, -1]))
        if angle > FIRST_ANGLE:
            self.loads.clear()
        estimate = extrapolate(self.loads)
        if angle < LAST_ANGLE:
            if (edge := self.best_estimate(step)) is None and angle < LAST_ANGLE / 10:
                raise ConvergenceError(
                    f"the slope has passed {1 / angle:.0e}, which cannot be resolved, with no limit in sight"
                )
            return edge
        if estimate and aim is not None and estimate[1] < self.tol * step.scale[-1] / 10:
            here = step.ends[1, -1]
            if not min(here, estimate[0]) < aim < max(here, estimate[0]) or abs(aim - estimate[0]) <= estimate[1]:
                return self._vertical(step, *estimate)
        return None

    def best_estimate(self, step: Step) -> Edge | None:
        """The edge as well as it can be told, when the path can come no closer."""
        if len(self.loads) < 4:
            return None
        estimate = extrapolate(self.loads)
        bound = greatest_load(_system(step), step.ends[1], step.ends[3, -1])
        # Over several spans the bound may be too high, so there it only sharpens an estimate that agrees with it.
        one_span = all(joint < 2 for joint in _system(step).network.layout.supported)
        agrees = bound is not None and estimate is not None and abs(estimate[0] - bound) < 100 * estimate[1]
        vague = bound is not None and (estimate is None or estimate[1] > 1e-4 * abs(bound))
        if bound is not None and (one_span if vague else agrees):
            estimate = bound, 1e-10 * abs(bound)
        return estimate and self._vertical(step, *estimate)

    def _vertical(self, step: Step, limit: float, doubt: float) -> Edge:
        fields = _system(step).batches(step.ends[1:2])[0]
        peak = largest(fields, ["rotation"])
        # A flat peak at an end cannot be told from its neighbourhood.
        t = round(peak.t) if abs(peak.t - round(peak.t)) < 0.01 else peak.t
        cause = f"the tangent turns vertical at {fields.network.describe(peak.segment, t)}"
        return Edge(limit, doubt / step.scale[-1], 1.0, cause)

    def _vanishing(self, step: Step) -> Edge | None:
        def margin(sigma: float) -> float:
            z = step.state(sigma)[0]
            rotations = np.append(_system(step).rotations(z), steepest(_system(step), z))
            return float(self.model._g_share(rotations).min()) - VANISHED_G

        if margin(1.0) > 0:
            return None
        sigma = self._solve(step, margin)
        point = step.point(sigma)
        slope = np.tan(steepest(_system(step), point.z))
        return Edge(float(point.z[-1]), 0.0, sigma, f"its curvature factor g vanishes at the slope {slope:.4g}")

    @staticmethod
    def _angle(step: Step, sigma: float) -> float:
        z = step.state(sigma)[0]
        return max(np.pi / 2 - abs(steepest(_system(step), z)), 1e-300)

    @staticmethod
    def _solve(step: Step, gap: Callable[..., float]) -> float:
        step.resolved()
        return root_between(gap, 0.0, 1.0, xtol=1e-9)
