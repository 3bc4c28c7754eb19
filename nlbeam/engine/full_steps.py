"""Newton's method with patience, for equations whose kinks have far to move.

Each step moves a point of contact by about one wave of the floor. Meanwhile the forces change as much as ever, and no
damping helps. Only the unknowns that steer a path show that the iteration is getting on.
"""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.newton import newton_step
from nlbeam.engine.system import FLOOR, System

# The iteration ends after so many steps, or at so many setbacks.
MOST_FULL_STEPS = 300
MOST_SETBACKS = 8
# A step is a setback if it is so many times as long as the last one, or undoes this share of that.
SURGE = 2.0
UNDONE = 0.5
# Newton's method converges from a step of this size, beside the scales.
CLOSE_STEP = 1e-2


def by_full_steps(system: System, z: Array, normal: Array) -> tuple[Array, Array]:
    """From a batch of guesses: better ones, and which are close to solutions. It moves at right angles to `normal`."""
    is_close = np.zeros(len(z), bool)
    goes_on = ~is_close
    setbacks = np.zeros(len(z), int)
    before = np.zeros_like(z)
    with np.errstate(all="ignore"):
        for _ in range(MOST_FULL_STEPS):
            here = system.linearise(z)
            step = newton_step(here, normal)[0]
            goes_on &= here.sound & np.isfinite(step).all(axis=1)
            step[~goes_on] = 0
            z = z + step
            scales = system.scales(z, FLOOR)
            is_close |= goes_on & ((system.largest(step) / scales).max(axis=1) < CLOSE_STEP)

            move, last = (system.steering * np.array([step, before]))[..., :-1] / scales[:, system.kinds]
            length = np.vecdot(last, last)
            setbacks += (np.vecdot(move, move) > SURGE**2 * length) | (np.vecdot(move, last) < -UNDONE * length)
            before = step
            goes_on &= ~is_close & (setbacks <= MOST_SETBACKS)
            if not goes_on.any():
                break
    return z, is_close
