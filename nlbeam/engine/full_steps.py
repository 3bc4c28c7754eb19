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


def by_full_steps(system: System, z: Array, normal: Array) -> Array | None:
    """From a batch of guesses, states close to solutions, or None. It moves at right angles to `normal`."""
    setbacks = 0
    before = np.zeros_like(z)
    with np.errstate(all="ignore"):
        for _ in range(MOST_FULL_STEPS):
            here = system.linearise(z)
            step = newton_step(here, normal)[0]
            if not (here.sound.all() and np.isfinite(step).all()):
                return None
            z = z + step
            scales = system.scales(z, FLOOR)
            if (system.largest(step) / scales).max() < CLOSE_STEP:
                return z
            move = (system.steering * step)[:, :-1] / scales[:, system.kinds]
            last = (system.steering * before)[:, :-1] / scales[:, system.kinds]
            length = np.vdot(last, last)
            setbacks += bool(np.vdot(move, move) > SURGE**2 * length or np.vdot(move, last) < -UNDONE * length)
            before = step
            if setbacks > MOST_SETBACKS:
                break
    return None
