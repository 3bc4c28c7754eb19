"""Pseudo-arclength steps, limited by the turn of the tangent, on a mesh that follows the error.

Lengths and turns are measured in the maximum norm, with each kind of unknown weighed by the largest size it has had.
So units do not matter, and neither does a large axial force beside a small displacement.
"""

import numpy as np

from nlbeam.analysis.continuation.events import find_events
from nlbeam.analysis.continuation.leg import Leg, Point
from nlbeam.arrays import Array
from nlbeam.models.curvature import GraphModel
from nlbeam.network.mesh import Mesh
from nlbeam.solvers import remesh
from nlbeam.solvers.joints import ROTATION
from nlbeam.solvers.newton import Corrected, correct, load_normal
from nlbeam.solvers.singular import Gauge
from nlbeam.solvers.system import System

# The turn of the tangent that a step aims at. One that turns this many times as much is taken again.
TURN, OVERSHOOT = 0.4, 1.6
# How far the chord may stray from the mean of the end tangents, as a share of TURN. More hints at a jump.
WIGGLE = 0.12
MOST_GROWTH, MOST_ROTATION = 2.5, 0.5
SHORTEST, DWARFED = 1e-12, 0.05
MOST_TRIES, MOST_REMESHES = 60, 5
# A kind of unknown that is this small beside what the loads suggest does not steer the steps.
FLOOR = 1e-4
# A mesh is rebuilt when it could do with this share of its cells.
COARSEN, FEW_CELLS = 0.6, 24


class Stalled(Exception):
    """No step succeeds, however short."""


def room_to_grow(ends: Array, blur: float, aim: float = TURN) -> Array:
    """How many times longer a step could have been, from the scaled states and strides at its ends.

    `blur` is the solver's error, of which the chord of a very short step mostly consists.
    """
    start, end, first, last = ends
    chord = end - start
    length = np.abs(chord).max(axis=-1)
    turn = np.abs(last - first).max(axis=-1) / length
    wiggle = np.maximum(np.abs(chord - (first + last) / 2).max(axis=-1) - blur, 0) / length
    return np.minimum(np.minimum(aim / (turn + 1e-9), np.sqrt(WIGGLE * aim / (wiggle + 1e-9))), MOST_GROWTH)


class Walker:
    """Stands at `z`, and means to move by `stride`. With no `gauge`, it starts at a bifurcation."""

    def __init__(
        self, system: System, z: Array, stride: Array, gauge: Gauge | None, tol: float, *, caution: float = 1.0
    ) -> None:
        self.system, self.z, self.stride, self.gauge, self.tol = system, z, stride, gauge, tol
        self.caution, self.turn = caution, TURN / caution
        # The second-order part of the next step, from the last one.
        self.bend = np.zeros_like(z)
        self.sizes = self._sizes(z)
        self.why = ""

    def _sizes(self, z: Array) -> Array:
        return np.concatenate([self.system.scales(z[None], FLOOR)[0], np.abs(z[-1:]) + 1e-300])

    def _per_unknown(self, sizes: Array) -> Array:
        return np.concatenate([sizes.take(self.system.joints.kind), sizes[-1:]])

    def resize(self, factor: float) -> None:
        self.stride, self.bend = self.stride * factor, self.bend * factor**2

    def _normal(self, scale: Array) -> Array:
        normal = self.stride / scale / scale
        # The load is one entry among many, and should count as much as a kind of unknown.
        normal[-1] *= len(normal) / 8
        return normal / (normal @ self.stride)

    def step(self, aim: float | None = None) -> Leg:
        """The next leg. If the load `aim` lies within reach, the leg ends exactly there."""
        remeshes, known = 0, None
        for attempt in range(MOST_TRIES):
            self._limit_rotation()
            share = (aim - self.z[-1]) / self.stride[-1] if aim is not None and self.stride[-1] else 0.0
            lands = self.gauge is not None and 0 < share < (1.15 if attempt == 0 else 1 + 1e-9)
            if lands := lands if known is None else known[-1] == aim:
                self.resize(share)
            scale = self._per_unknown(np.maximum(self.sizes, self._sizes(self.z + self.stride)))
            if not lands and (np.abs(self.stride) / scale).max() < SHORTEST:
                break
            normal = load_normal(self.z[None])[0] / self.stride[-1] if lands else self._normal(scale)
            guess = self.z + self.stride + (self.bend - self.stride * (normal @ self.bend))
            if known is not None:
                reach = normal @ (known - self.z)
                self.resize(reach)
                guess, normal, known = known, normal / reach, None
            if lands:
                guess[-1] = aim
            result = correct(self.system, guess[None], normal[None], self.tol)
            if not (result.converged[0] and result.error[0] < np.inf) or self._past_vertical(result.z[0]):
                self._retreat(0.35, "Newton's method does not converge")
                continue
            if lands:
                result.z[0, -1] = aim
            sizes = np.maximum(self.sizes, self._sizes(result.z[0]))
            leg = self._leg(result, normal, np.maximum(scale, self._per_unknown(sizes)))
            room = float(room_to_grow(leg.ends / leg.scale, self.tol / 10 + 2 * leg.error, self.turn))
            if room < 1 / OVERSHOOT:
                self._retreat(max(room, 0.2), "the path turns too sharply")
            elif remeshes < MOST_REMESHES and remesh.worth_refining(result, self.tol):
                remeshes += 1
                mesh = remesh.fitted_mesh(self.system.mesh, remesh.wanted_pairs(result, self.tol))
                known = self._move_to(mesh, result.z[0])
            elif not find_events(leg, self.gauge, gauge := Gauge(result.equations)):
                self._retreat(0.45, "its events cannot be told apart")
            elif leg.marks and self._dwarfs(leg, leg.marks[0].sigma):
                self._retreat(max(2.1 * leg.marks[0].sigma, 1e-6), "an event lies at its very start")
            else:
                leg.points[1.0] = Point(self.system, leg.ends[1], leg.error, gauge.count)
                self.sizes, self.gauge = sizes, gauge
                self._advance(leg, result, room if attempt == remeshes else min(room, 1.2))
                return leg
        raise Stalled(self.why or "the steps have shrunk to nothing")

    def _retreat(self, factor: float, why: str) -> None:
        self.resize(factor)
        self.why = why

    def _rotations(self, z: Array) -> Array:
        return z[:-1][self.system.joints.kind == ROTATION]

    def _limit_rotation(self) -> None:
        change = self._rotations(self.stride)
        allowed: Array | float = MOST_ROTATION * self.turn / TURN
        if isinstance(self.system.model, GraphModel):
            # Never more than half the way to a vertical tangent.
            allowed = np.minimum(allowed, (np.pi / 2 - self._rotations(self.z) * np.sign(change)) / 2)
        if (excess := (np.abs(change) / allowed).max()) > 1:
            self.resize(1 / excess)

    def _past_vertical(self, z: Array) -> bool:
        return isinstance(self.system.model, GraphModel) and bool(np.abs(self._rotations(z)).max() >= np.pi / 2)

    def _leg(self, result: Corrected, normal: Array, scale: Array) -> Leg:
        end, last = result.z[0], result.tangent[0]
        # A branch's direction at its bifurcation is known only from the points after it.
        first = self.stride if self.gauge else 2 * (end - self.z) - last
        ends = np.array([self.z, end, first, last])
        return Leg(self.system, ends, normal, scale, float(result.error[0]), self.tol, self.gauge is None)

    def _dwarfs(self, leg: Leg, sigma: float) -> bool:
        """Whether the step's load is so far above an event's that the event would lose its digits."""
        return bool(max(self.sizes[-1], abs(leg.guess(np.array([sigma]))[0, -1])) < DWARFED * leg.scale[-1])

    def _advance(self, leg: Leg, result: Corrected, growth: float) -> None:
        start, self.z, _, self.stride = leg.ends
        self.bend = start - self.z + self.stride
        self.resize(growth)
        mesh = self.system.mesh
        if len(mesh) > FEW_CELLS:
            wanted = remesh.wanted_pairs(result, self.tol)
            if 2 * remesh.pairs_per_piece(mesh, wanted).sum() < COARSEN * len(mesh):
                self._move_to(remesh.fitted_mesh(mesh, wanted), self.z)

    def _move_to(self, mesh: Mesh, other: Array) -> Array:
        """Change the mesh, and return the state `other` on the new one."""
        old, self.system = self.system, self.system.on(mesh)
        # Only states close to the path can be carried over, so directions go as small differences.
        small = 1e-4
        states = np.array([self.z, self.z + small * self.stride, self.z + small * self.bend, other])
        z, ahead, bent, other = remesh.transfer(old, self.system, states)
        self.z, self.stride, self.bend = z, (ahead - z) / small, (bent - z) / small
        if self.gauge is not None:
            normal = self._normal(self._per_unknown(np.maximum(self.sizes, self._sizes(z + self.stride))))
            result = correct(self.system, z[None], normal[None], self.tol, estimate=False)
            if not result.converged[0]:
                raise Stalled("Newton's method does not converge on the new mesh")
            self.z, self.stride, self.gauge = result.z[0], result.tangent[0], Gauge(result.equations)
        return other
