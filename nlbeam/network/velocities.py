"""What a Dependent that reads `at.dot` adds to small motions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.functions.tracing import Program
from nlbeam.structure.laws import At

# Slopes are read at the first of these speeds, since at rest itself |v| has none. The others show what they tend to.
SPEEDS = np.array([1e-100, -1e-100, 1e-60, -1e-60])
# The shares of that speed in the three velocities. They differ, so that no difference of two is at rest.
_HEADING = 1.0, 0.73, 0.31


@dataclass(frozen=True)
class ByVelocity:
    """Stands for a load's steady program. Its slopes by the displacements are the load's slopes by their velocities.

    So the code that gives a load's stiffness also gives its damping. Its value is what the slight speed adds.
    `program` takes `at` and then the velocities. Its numbers begin at `first`, and are followed by the speed.
    """

    program: Program
    first: int

    def __call__(self, numbers: Any, *at: Any) -> list[Any]:
        import jax

        fixed = jax.lax.stop_gradient(at)
        moves = zip(at[1:4], fixed[1:4], _HEADING, strict=True)
        velocities = [(moved - still) + share * numbers[-1] for moved, still, share in moves]
        own = numbers[self.first :]
        return [self.program(own, *fixed, *velocities)[0] - self.program(own, *fixed, 0.0, 0.0, 0.0)[0]]

    @property
    def reads_rotation(self) -> bool:
        rotation = At._fields.index("rotation")
        return self.program.reads(rotation) or self.program.reads(len(At._fields) + 2)


def is_linear_at_rest(readings: Array) -> bool:
    """From the values and then the slopes (4, speed, ...) at the `SPEEDS`: whether there is no jump, kink or cusp."""
    sizes = np.abs(readings)
    inner = sizes[:, :2].max(axis=1)
    outer = sizes[:, 2:].max(axis=1)
    jumps = inner[0] > outer[0] / 2
    steepens = inner[1:] > 1.001 * outer[1:]
    # A slope that tends to zero may do so differently from each side.
    kinks = (np.abs(readings[1:, 0] - readings[1:, 1]) > 1e-9 * inner[1:]) & (inner[1:] > 0.999 * outer[1:])
    return not (jumps.any() or steepens.any() or kinks.any())
