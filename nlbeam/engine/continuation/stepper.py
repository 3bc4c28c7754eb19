"""Pseudo-arclength steps on a batch of paths: predictor, corrector and step control.

Lengths and turns are measured in the maximum norm, with each kind of unknown weighed by the largest size it has had.
So units do not matter, and neither does a large field beside a small one.
"""

from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.level import Across, is_level
from nlbeam.engine.continuation.step import Step, Stretch
from nlbeam.engine.linearisation import Linearisation
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.newton import DIFFERENCE, Corrected
from nlbeam.engine.refinement import moved_to
from nlbeam.engine.system import FLOOR, System
from nlbeam.errors import ConvergenceError

# The turn of the tangent that a step aims at. One that turns this many times as much is taken again.
TURN = 0.4
OVERSHOOT = 1.6
# How far the chord may stray from the mean of the end tangents, as a share of TURN. More hints at a jump.
WIGGLE = 0.12
MOST_GROWTH = 2.5
AFTER_FAILURE = 0.35
# A step is stretched by up to this factor in order to end on its aim.
STRETCH = 1.15
# A kind of unknown that starts this small beside what it becomes does not steer the steps.
UNBORN = 1e-6
# So many passes fit a stride to a given end.
AIMING_PASSES = 4
# A first stride may be far too long, so the test function's slope is a difference over a smaller share of it.
FIRST_DIFFERENCE = DIFFERENCE / 10
# The parameter's pace may be wrong by so many times Newton's last step.
STALE_RATE = 10


class Prediction(NamedTuple):
    guess: Array
    normal: Array
    scale: Array
    lands: Array
    factor: Array  # by which the stride has been resized


class Attempt(NamedTuple):
    """A step of each path, which the stepper has yet to take."""

    result: Corrected
    ends: Array  # z(0), z(1), z'(0) and z'(1)
    normal: Array
    scale: Array  # of each entry of z
    sizes: Array  # of each kind and the parameter, with the step's end
    lands: Array  # whether it ends on the aim
    converged: Array
    room: Array  # how many times longer it could have been

    @property
    def sound(self) -> Array:
        return self.room >= 1 / OVERSHOOT

    @property
    def shortening(self) -> Array:
        """For the next attempt, if this one is not sound."""
        return self.room.clip(min=0.2)


class Stepper:
    """Each path stands at its `z`, and means to move by its `stride`. With no equations `here`, that is a bifurcation.

    `caution` shortens the steps by that factor. `natural` are sizes of each kind and of the parameter, for a state
    that does not show them itself.
    """

    def __init__(
        self,
        system: System,
        z: Array,
        stride: Array,
        here: Linearisation | None,
        tol: float,
        caution: float = 1.0,
        natural: Array | None = None,
    ) -> None:
        self.system = system
        self.z = z
        self.stride = stride
        self.here = here
        self.tol = tol
        self.caution = caution
        # The second-order part of the next step, from the last one.
        self.bend = np.zeros_like(z)
        self.sizes = self._sizes(z)
        self.natural = np.column_stack([system.scales(z, 1.0), np.abs(z[:, -1])]) if natural is None else natural
        if natural is not None:
            self.sizes = np.column_stack([np.maximum(self.sizes, FLOOR * natural)[:, :-1], natural[:, -1]])
        self.retried = np.zeros(len(z), bool)
        # Whether the stride leads to the end of an attempt on the last mesh, whose kinks the new edges lie on.
        self.is_aimed = False
        # The sign of the parameter's last move, for a single path. On a level stretch, that of the stride is round-off.
        self.sense = float(np.sign(stride[0, -1] if here else z[0, -1]))
        # Of the test function, per stride.
        self.slope = here.test_slope(stride, FIRST_DIFFERENCE) if here else np.zeros(len(z))

    @classmethod
    def leaving(cls, start: Corrected, step: Array | float, tol: float, caution: float = 1.0) -> "Stepper":
        """From solved states, by this `step` along their tangents."""
        return cls(start.system, start.z, np.reshape(step, (-1, 1)) * start.tangent, start.equations, tol, caution)

    def _sizes(self, z: Array) -> Array:
        return np.concatenate([self.system.scales(z, FLOOR), abs(z[:, -1:]) + 1e-300], axis=1)

    def resize(self, factor: Array | float) -> None:
        column = np.asarray(factor).reshape(-1, 1)
        self.stride, self.bend, self.slope = self.stride * column, self.bend * column**2, self.slope * column[:, 0]

    def retreat(self, factor: Array | float) -> None:
        self.resize(factor)
        self.retried = self.retried | (factor < 1)

    def _scale(self) -> Array:
        return self.system.per_unknown(np.maximum(self.sizes, self._sizes(self.z + self.stride)))

    def _normal(self, scale: Array, lands: Array) -> Array:
        """That of a step which `lands` holds the parameter."""
        is_parameter = np.arange(scale.shape[1]) == scale.shape[1] - 1
        # The parameter is one entry among many, and should count as much as a kind of unknown.
        normal = (
            self.system.steering
            * self.stride
            / scale
            / scale
            * np.where(is_parameter, (self.system.dimension + 1) / 8, 1)
        )
        normal = np.where(lands[:, None], is_parameter, normal)
        return normal / (normal * self.stride).sum(axis=1, keepdims=True)

    def attempt(self, aim: Array | float | None = None) -> Attempt:
        """Predict and correct. Where the parameter's `aim` lies within reach, the step ends exactly there."""
        system = self.system
        aim = np.inf if aim is None or self.here is None else aim
        with np.errstate(all="ignore"):
            prediction = self.predict(aim)
            result = self._corrected(prediction.guess, prediction.normal, prediction.scale)
            result.z[:, -1] = np.where(prediction.lands, aim, result.z[:, -1])
            if self.here:
                return self.assess(prediction, result, self.stride)
            # A branch's direction at its bifurcation is known only from the points after it.
            if result.converged.all():
                result = system.correct(result.z, prediction.normal, self.tol)
            return self.assess(prediction, result, 2 * (result.z - self.z) - result.tangent)

    def is_level(self, tangent: Array, scale: Array, doubt: Array | float = 0.0) -> bool:
        return bool(is_level(tangent, scale, self.tol, doubt).any())

    def stretch(self, step: Step, side: int, equations: Linearisation, end: float = 1.0) -> Stretch:
        """One up to this `end`, with the stability of the step's start, or with side 1 of its end."""
        if not self.is_level(step.ends[2 + side], step.scale):
            return Stretch(end, equations.count, equations.sign)
        across = Across(step, side)
        return Stretch(end, across.count(across(step.ends[None, side])), 0)

    def _corrected(self, guess: Array, normal: Array, scale: Array) -> Corrected:
        """A tangent is that of Newton's last iterate but one, which is too far off to show that the path is level."""
        result = self.system.correct(guess, normal, self.tol)
        if result.converged.all() and self.is_level(result.tangent, scale, STALE_RATE * result.relative(result.step)):
            return self.system.correct(result.z, normal, self.tol)
        return result

    def predict(self, aim: Array | float) -> Prediction:
        z = self.z
        longest = 1 / np.maximum(self.system.step_excess(z, self.stride) * self.caution, 1)
        if self.is_aimed:
            longest = np.ones(1)
            self.is_aimed = False
        share = (aim - z[:, -1]) / self.stride[:, -1]
        lands = (share > 0) & (share < longest * np.where(self.retried, 1 + 1e-9, STRETCH))
        self.resize(factor := np.where(lands, share, longest))
        normal = self._normal(scale := self._scale(), lands)
        guess = z + self.stride + (self.bend - self.stride * (normal * self.bend).sum(axis=1, keepdims=True))
        return Prediction(guess, normal, scale, lands, factor)

    def assess(self, prediction: Prediction, result: Corrected, first: Array) -> Attempt:
        """`first` is the step's tangent at its start."""
        system = self.system
        converged = result.converged & (result.error < np.inf) & system.admits(result.z)
        sizes = np.maximum(self.sizes, self._sizes(result.z))
        scale = np.maximum(prediction.scale, system.per_unknown(sizes))
        ends = np.array([self.z, result.z, first, result.tangent])
        # A kind that grows from nothing, and not at first order, turns as sharply on every step however short.
        unborn = np.maximum(self.sizes[:, :-1], system.largest(self.stride)) < UNBORN * sizes[:, :-1]
        weights = system.per_unknown(np.concatenate([~unborn, np.ones((len(sizes), 1))], axis=1)) / scale
        weights *= system.steering if system.kinks_move else 1.0
        room = room_of(ends * weights, self.tol / 10 + 2 * result.error, TURN / self.caution)
        room = np.where(converged & (room > 0), room, AFTER_FAILURE)
        return Attempt(result, ends, prediction.normal, scale, sizes, prediction.lands, converged, room)

    def advance(self, attempt: Attempt, here: Linearisation | None, slope: Array, taken: Array | None = None) -> None:
        """Move to the attempt's end, where the equations are `here`. Paths that have not `taken` it stay."""
        start, end, _, stride = attempt.ends
        growth = np.where(self.retried, np.minimum(attempt.room, 1.2), attempt.room)
        moved = {"z": end, "stride": stride, "bend": start - end + stride, "sizes": attempt.sizes, "slope": slope}
        for name, new in (moved | {"retried": np.zeros(len(end), bool)}).items():
            setattr(self, name, new if taken is None else np.where(taken, new.T, getattr(self, name).T).T)
        self.here = here
        self.resize(growth if taken is None else np.where(taken, growth, 1.0))

    def keep(self, cases: Array) -> None:
        """Drop all other paths."""
        for name in ("z", "stride", "bend", "sizes", "slope", "retried"):
            setattr(self, name, getattr(self, name)[cases])
        self.system = self.system.pick(cases)

    def remesh(self, wanted: Array, toward: Attempt | None = None) -> None:
        """To one on which each present cell has its `wanted` number."""
        self.move_to(self.system.fitted_mesh(wanted), toward)

    def move_to(self, mesh: Mesh, toward: Attempt | None = None) -> None:
        """Change the mesh of a single path. Its next attempt then starts from the end of the one that led to this."""
        # Only states close to the path can be carried over, so directions go as small differences.
        small = 1e-4
        end = self.z if toward is None else toward.result.z
        states = np.concatenate([end, self.z + small * self.stride, self.z])
        self.system, states = moved_to(self.system, mesh, states)
        end, ahead, z = states[:, None]
        self.z = z
        self.stride = (ahead - z) / small
        self.bend = 0 * z
        if self.here is not None:
            self.resume()
        if toward is not None:
            # The normal depends a little on the stride's length. An end that slipped would move kinks off their edges.
            for _ in range(AIMING_PASSES):
                self.resize(np.vecdot(self._normal(self._scale(), toward.lands), end - self.z))
            self.bend = end - self.z - self.stride
            self.is_aimed = True

    def resume(self) -> None:
        """Solve again where the path stands, as after its system has changed."""
        scale = self._scale()
        result = self._corrected(self.z, self._normal(scale, np.zeros(1, bool)), scale)
        if not result.converged[0]:
            raise ConvergenceError("Newton's method does not converge on the new mesh")
        self.z = result.z
        self.stride = result.tangent
        self.here = result.equations
        self.slope = result.slope


def room_of(ends: Array, blur: Array, aim: float) -> Array:
    """From the scaled ends of steps. `blur` is the error, of which the chord of a very short step mostly consists."""
    start, end, first, last = ends
    chord = end - start
    length = abs(chord).max(axis=-1)
    turn = abs(last - first).max(axis=-1) / length
    wiggle = np.maximum(abs(chord - (first + last) / 2).max(axis=-1) - blur, 0) / length
    return np.minimum(np.minimum(aim / (turn + 1e-9), np.sqrt(WIGGLE * aim / (wiggle + 1e-9))), MOST_GROWTH)
