"""The `Stepper` as JAX traces it, so that one call makes several attempts in a row."""

from typing import Any, NamedTuple, cast

import jax.numpy as jnp

from nlbeam.engine.compiled.loops import put, span
from nlbeam.engine.compiled.newton import Corrector, Found
from nlbeam.engine.continuation.stepper import Attempt, Prediction, Stepper
from nlbeam.engine.refinement import ALLOWED


class Stance(NamedTuple):
    """What a stepper has of its path, as a batch of one."""

    z: Any
    stride: Any
    bend: Any
    sizes: Any
    retried: Any


class _Result(NamedTuple):
    z: Any
    tangent: Any
    error: Any
    converged: Any


class _System:
    """As much of a `System` as a stepper asks for."""

    steering = 1.0

    def __init__(self, corrector: Corrector) -> None:
        self.corrector, self.form, self.dimension = corrector, corrector.form, corrector.size
        kinds, capacity = corrector.common.kinds, self.form.capacity.size
        # The entries that are not in use go with the parameter.
        self.kinds = jnp.where(jnp.arange(capacity) < self.dimension, span(kinds.buffer, kinds.start, capacity), -1.0)

    def largest(self, x: Any) -> Any:
        return self.corrector.largest(x[0])[None]

    def scales(self, z: Any, floor: float) -> Any:
        return self.form.scales(self.corrector.tables, self.largest(z), z[:, -1], floor)

    def per_unknown(self, sizes: Any) -> Any:
        spread = sizes[:, -1:]
        for kind in range(self.form.kinds):
            spread = jnp.where(self.kinds == kind, sizes[:, kind, None], spread)
        return spread

    def step_excess(self, z: Any, stride: Any) -> Any:
        return self.form.step_excess(self.kinds, z, stride)

    def admits(self, z: Any) -> Any:
        return self.form.admits(self.kinds, z)


class _Stepper(Stepper):
    library = jnp

    def __init__(self, corrector: Corrector, stance: Stance) -> None:
        self.system, self.slope = cast(Any, _System(corrector)), cast(Any, jnp.zeros(1))
        self.tol, self.caution = corrector.request.tol, corrector.request.caution
        self.z, self.stride, self.bend, self.sizes, self.retried = stance

    @property
    def stance(self) -> Stance:
        return Stance(self.z, self.stride, self.bend, self.sizes, self.retried)


def predicted(corrector: Corrector, stance: Stance) -> tuple[Stance, Prediction]:
    stepper = _Stepper(corrector, stance)
    prediction = stepper.predict(corrector.request.aim)
    return stepper.stance, prediction


def assessed(corrector: Corrector, stance: Stance, prediction: Prediction, found: Found) -> tuple[Attempt, Stance, Any]:
    """The attempt, and the stance from which the next one is expected, if any is."""
    stepper, request, report = _Stepper(corrector, stance), corrector.request, found.report
    end = put(found.z, len(found.z) - 1, jnp.where(prediction.lands[0], request.aim, found.z[-1]))
    error = report.mesh_error + report.round_off + report.remaining
    result = _Result(end[None], found.tangent[None], error[None], report.converged[None] > 0)
    attempt = stepper.assess(prediction, cast(Any, result), stepper.stride)
    stepper.advance(attempt, None, stepper.slope, attempt.sound)
    stepper.retreat(stepper.library.where(attempt.sound, 1.0, attempt.shortening))
    coarse = (report.mesh_error > ALLOWED * request.tol) | (found.defects[:, 1].max() > request.mode_limit)
    return attempt._replace(result=cast(Any, None)), stepper.stance, ~(attempt.sound & (attempt.lands | coarse))[0]
