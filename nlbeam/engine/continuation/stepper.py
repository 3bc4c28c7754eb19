"""Pseudo-arclength steps on a batch of paths: predictor, corrector and step control.

Lengths and turns are measured in the maximum norm, with each kind of unknown weighed by the largest size it has had.
So units do not matter, and neither does a large field beside a small one.
"""

from typing import Any, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.newton import DIFFERENCE, Corrected
from nlbeam.engine.refinement import moved_to
from nlbeam.engine.system import Linearisation, System
from nlbeam.errors import ConvergenceError

# The turn of the tangent that a step aims at. One that turns this many times as much is taken again.
TURN, OVERSHOOT = 0.4, 1.6
# How far the chord may stray from the mean of the end tangents, as a share of TURN. More hints at a jump.
WIGGLE = 0.12
MOST_GROWTH, AFTER_FAILURE = 2.5, 0.35
# A step is stretched by up to this factor in order to end on its aim.
STRETCH = 1.15
# A kind of unknown that is this small beside its natural size does not steer the steps.
FLOOR = 1e-4
# Nor does one that starts this small beside what it becomes.
UNBORN = 1e-6
# A first stride may be far too long, so the test function's slope is a difference over a smaller share of it.
FIRST_DIFFERENCE = DIFFERENCE / 10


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


class Foreseen(NamedTuple):
    """An attempt that compiled code has made in advance, after resizing the stride by this `factor`."""

    aim: float
    factor: Array
    attempt: Attempt


class Stepper:
    """Each path stands at its `z`, and means to move by its `stride`. With no equations `here`, that is a bifurcation.

    `caution` shortens the steps by that factor. `natural` are sizes of each kind and of the parameter, for a state
    that does not show them itself.
    """

    # Compiled code traces `predict`, `assess`, `advance` and `retreat`, with jax.numpy in this place.
    library: Any = np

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
        self.system, self.z, self.stride, self.here, self.tol, self.caution = system, z, stride, here, tol, caution
        # The second-order part of the next step, from the last one.
        self.bend = np.zeros_like(z)
        self.sizes = self._sizes(z)
        self.natural = np.column_stack([system.scales(z, 1.0), np.abs(z[:, -1])]) if natural is None else natural
        if natural is not None:
            self.sizes = np.column_stack([np.maximum(self.sizes, FLOOR * natural)[:, :-1], natural[:, -1]])
        self.retried = np.zeros(len(z), bool)
        self.foreseen: list[Foreseen] = []
        # Of the test function, per stride. Compiled code finds it with the first attempt.
        self.slope = np.full(len(z), np.nan if here else 0.0)
        if here and not self._marches:
            self.slope = here.test_slope(stride, FIRST_DIFFERENCE)

    @classmethod
    def leaving(cls, start: Corrected, step: Array | float, tol: float, caution: float = 1.0) -> "Stepper":
        """From solved states, by this `step` along their tangents."""
        return cls(start.system, start.z, np.reshape(step, (-1, 1)) * start.tangent, start.equations, tol, caution)

    def _sizes(self, z: Array) -> Array:
        return self.library.concatenate([self.system.scales(z, FLOOR), abs(z[:, -1:]) + 1e-300], axis=1)

    def resize(self, factor: Array | float) -> None:
        column = self.library.asarray(factor).reshape(-1, 1)
        self.stride, self.bend, self.slope = self.stride * column, self.bend * column**2, self.slope * column[:, 0]

    def retreat(self, factor: Array | float) -> None:
        self.resize(factor)
        self.retried = self.retried | (factor < 1)

    def _scale(self) -> Array:
        return self.system.per_unknown(self.library.maximum(self.sizes, self._sizes(self.z + self.stride)))

    def _normal(self, scale: Array, lands: Array) -> Array:
        """That of a step which `lands` holds the parameter."""
        where, is_parameter = self.library.where, np.arange(scale.shape[1]) == scale.shape[1] - 1
        # The parameter is one entry among many, and should count as much as a kind of unknown.
        normal = (
            self.system.steering * self.stride / scale / scale * where(is_parameter, (self.system.dimension + 1) / 8, 1)
        )
        normal = where(lands[:, None], is_parameter, normal)
        return normal / (normal * self.stride).sum(axis=1, keepdims=True)

    def attempt(self, aim: float | None = None, most: int = 1) -> Attempt:
        """Predict and correct. Where the parameter's `aim` lies within reach, the step ends exactly there.

        The caller may ask for up to the `most` attempts in a row.
        """
        system, aim = self.system, np.inf if aim is None or self.here is None else aim
        if self._marches:
            if not (self.foreseen and self._follows(self.foreseen[0], aim)):
                self._march(aim, most)
            self.resize(self.foreseen[0].factor)
            return self.foreseen.pop(0).attempt
        with np.errstate(all="ignore"):
            prediction = self.predict(aim)
            result = system.correct(prediction.guess, prediction.normal, self.tol, counted=True)
            result.z[prediction.lands, -1] = aim
            if self.here:
                return self.assess(prediction, result, self.stride)
            # A branch's direction at its bifurcation is known only from the points after it.
            if result.converged.all():
                result = system.correct(result.z, prediction.normal, self.tol, counted=True)
            return self.assess(prediction, result, 2 * (result.z - self.z) - result.tangent)

    @property
    def _marches(self) -> bool:
        return bool(len(self.z) == 1 and self.here and self.system.phase is None and self.system.compiled)

    def _march(self, aim: float, most: int) -> None:
        assert self.here and self.system.compiled
        beside = self.here.z + FIRST_DIFFERENCE * self.stride if np.isnan(self.slope[0]) else None
        self.foreseen, value = self.system.compiled.march(self, aim, most, beside)
        if beside is not None:
            self.slope = (value - self.here.factors.log_size) / FIRST_DIFFERENCE

    def _follows(self, foreseen: Foreseen, aim: float) -> bool:
        """Whether the path stands as compiled code has expected."""
        ends = foreseen.attempt.ends
        if foreseen.attempt.result.system is not self.system or foreseen.aim != aim:
            return False
        return ends[0].tobytes() == self.z.tobytes() and ends[2].tobytes() == (self.stride * foreseen.factor).tobytes()

    def predict(self, aim: float) -> Prediction:
        library, z = self.library, self.z
        longest = 1 / library.maximum(self.system.step_excess(z, self.stride) * self.caution, 1)
        share = (aim - z[:, -1]) / self.stride[:, -1]
        lands = (share > 0) & (share < longest * library.where(self.retried, 1 + 1e-9, STRETCH))
        self.resize(factor := library.where(lands, share, longest))
        normal = self._normal(scale := self._scale(), lands)
        guess = z + self.stride + (self.bend - self.stride * (normal * self.bend).sum(axis=1, keepdims=True))
        return Prediction(guess, normal, scale, lands, factor)

    def assess(self, prediction: Prediction, result: Corrected, first: Array) -> Attempt:
        """`first` is the step's tangent at its start."""
        library, system = self.library, self.system
        converged = result.converged & (result.error < np.inf) & system.admits(result.z)
        sizes = library.maximum(self.sizes, self._sizes(result.z))
        scale = library.maximum(prediction.scale, system.per_unknown(sizes))
        ends = library.array([self.z, result.z, first, result.tangent])
        # A kind that grows from nothing, and not at first order, turns as sharply on every step however short.
        unborn = library.maximum(self.sizes[:, :-1], system.largest(self.stride)) < UNBORN * sizes[:, :-1]
        weights = system.per_unknown(library.concatenate([~unborn, library.ones((len(sizes), 1))], axis=1)) / scale
        room = room_of(library, ends * weights, self.tol / 10 + 2 * result.error, TURN / self.caution)
        room = library.where(converged & (room > 0), room, AFTER_FAILURE)
        return Attempt(result, ends, prediction.normal, scale, sizes, prediction.lands, converged, room)

    def advance(self, attempt: Attempt, here: Linearisation | None, slope: Array, taken: Array | None = None) -> None:
        """Move to the attempt's end, where the equations are `here`. Paths that have not `taken` it stay."""
        library, (start, end, _, stride) = self.library, attempt.ends
        growth = library.where(self.retried, library.minimum(attempt.room, 1.2), attempt.room)
        moved = {"z": end, "stride": stride, "bend": start - end + stride, "sizes": attempt.sizes, "slope": slope}
        for name, new in (moved | {"retried": np.zeros(len(end), bool)}).items():
            setattr(self, name, new if taken is None else library.where(taken, new.T, getattr(self, name).T).T)
        self.here = here
        self.resize(growth if taken is None else library.where(taken, growth, 1.0))

    def keep(self, cases: Array) -> None:
        """Drop all other paths."""
        for name in ("z", "stride", "bend", "sizes", "slope", "retried"):
            setattr(self, name, getattr(self, name)[cases])
        self.system = self.system.pick(cases)

    def remesh(self, wanted: Array, toward: Attempt | None = None) -> None:
        """Change the mesh of a single path. Its next attempt then starts from the end of the one that led to this."""
        # Only states close to the path can be carried over, so directions go as small differences.
        small, end = 1e-4, self.z if toward is None else toward.result.z
        states = np.concatenate([end, self.z + small * self.stride, self.z])
        self.system, states = moved_to(self.system, self.system.fitted_mesh(wanted), states)
        end, ahead, z = states[:, None]
        self.z, self.stride, self.bend = z, (ahead - z) / small, 0 * z
        if self.here is not None:
            self.resume()
        if toward is not None:
            self.resize(np.vecdot(self._normal(self._scale(), toward.lands), end - self.z))
            self.bend = end - self.z - self.stride

    def resume(self) -> None:
        """Solve again where the path stands, after its system has changed."""
        normal = self._normal(self._scale(), np.zeros(1, bool))
        result = self.system.correct(self.z, normal, self.tol, estimate=False, counted=True)
        if not result.converged[0]:
            raise ConvergenceError("Newton's method does not converge on the new mesh")
        self.z, self.stride, self.here, self.slope = result.z, result.tangent, result.equations, result.slope


def room_of(library: Any, ends: Array, blur: Array, aim: float) -> Array:
    """From the scaled ends of steps. `blur` is the error, of which the chord of a very short step mostly consists."""
    start, end, first, last = ends
    chord = end - start
    length = abs(chord).max(axis=-1)
    turn = abs(last - first).max(axis=-1) / length
    wiggle = library.maximum(abs(chord - (first + last) / 2).max(axis=-1) - blur, 0) / length
    return library.minimum(
        library.minimum(aim / (turn + 1e-9), library.sqrt(WIGGLE * aim / (wiggle + 1e-9))), MOST_GROWTH
    )
