"""Equilibrium on a foundation whose slope at zero is infinite, such as a cube root.

Where the true deflection is close to zero, as all along the foot of a long pile, each step along the tangent of such a
law overshoots by more than it gains. A step along the secant never does, but converges slowly. So the secant stands in
wherever the deflection is smaller than the last step, which leaves its sign in doubt.
"""

from dataclasses import replace

import numpy as np

from nlbeam.analysis.watched import WatchedEquilibrium
from nlbeam.arrays import Array
from nlbeam.engine.newton import Corrected, newton_step, parameter_normal, vanishing_floor
from nlbeam.engine.system import System
from nlbeam.mechanics.problem import StructureProblem
from nlbeam.mechanics.scales import Kind

# The iteration ends after so many steps, or after so many in a row that are no shorter than an earlier one.
MOST_STEPS = 80
IDLE_STEPS = 6
# A guess is taken to be wrong by this share of the largest displacement.
FIRST_DOUBT = 1e-3


class CuspedEquilibrium(WatchedEquilibrium):
    # The slope is integrated across its pole, where floats run out before its integral has settled.
    jacobian_error = 1e-5

    def correct(self, z: Array, normal: Array | None, tol: float, *, along_path: bool = True) -> Corrected:
        with np.errstate(all="ignore"):
            near = self._by_secants(z, parameter_normal(z) if normal is None else np.broadcast_to(normal, z.shape), tol)
        return super().correct(near, normal, tol, along_path=along_path)

    def approach(self, z: Array) -> tuple[System, Array]:
        """The secants need no damping."""
        return self, z

    def _by_secants(self, guess: Array, normal: Array, tol: float) -> Array:
        """States so close to solutions that Newton's method has nothing left to overshoot."""
        assert self.network.laws
        z = guess
        doubt = FIRST_DOUBT * self.displacement(z)
        shortest = np.inf
        idle = 0
        for _ in range(MOST_STEPS):
            here = self.of(replace(self.network, laws=self.network.laws.in_doubt(doubt))).linearise(z)
            step = newton_step(here, normal)[0]
            if not (here.sound.all() and np.isfinite(step).all()):
                return guess
            z = z + step
            doubt = self.displacement(step)
            size = (self.largest(step) / self.scales(z, vanishing_floor(tol))).max()
            idle = 0 if size < shortest else idle + 1
            shortest = min(size, shortest)
            if size < tol / 10 or idle == IDLE_STEPS:
                break
        return z

    def displacement(self, z: Array) -> float:
        """The largest in any of these states."""
        return float(self.largest(z)[:, Kind.DISPLACEMENT].max())

    def rounded(self, radius: float) -> WatchedEquilibrium:
        """With each cusp rounded off for deflections of this size or less. Its path is quick to follow."""
        assert self.network.laws
        network = replace(self.network, laws=self.network.laws.rounded().in_doubt(radius))
        return WatchedEquilibrium(StructureProblem(network, self.model), self.mesh, self.kind)
