"""Shooting with SciPy's adaptive `solve_ivp`."""

import numpy as np
from scipy.integrate import solve_ivp

from nlbeam.arrays import Array
from nlbeam.errors import ConvergenceError
from nlbeam.models.model import turn_of, unpack
from nlbeam.solvers.fields import Shots
from nlbeam.solvers.joints import STATE_KINDS
from nlbeam.solvers.newton import vanishing_floor
from nlbeam.solvers.steppers import Stepper
from nlbeam.solvers.system import Linearised

RTOL = 1e-13
MOST_ITERATIONS = 12


class Adaptive(Stepper):
    """All cells in one call of `solve_ivp`. It gives no derivatives."""

    def shoot(self, start: Array, load_factor: Array) -> tuple[Array, Array]:
        first = start.transpose(2, 0, 1)

        def rates(t: float, flat: Array) -> Array:
            state = flat.reshape(first.shape)
            member, loads = unpack(self.sample(np.array([t]))[..., 0], load_factor[:, None])
            return (np.array(self.model._rates(state, turn_of(state[2], np), member, loads)) * self.step).ravel()

        with self.model._precision():
            # Each kind has its own scale. Without that, a small solution passes for converged at once.
            sizes = np.abs(first) + np.abs(rates(0.0, first.ravel()) + rates(0.6, first.ravel())).reshape(first.shape)
            scale = np.array([sizes[kind // 2 == STATE_KINDS // 2].max() for kind in STATE_KINDS])
            scale = np.maximum(scale, 1e-6 * scale.max()) + 1e-300
            atol = RTOL / 10 * np.broadcast_to(scale[:, None, None], first.shape).ravel()
            run = solve_ivp(rates, (0, 1), first.ravel(), "DOP853", rtol=RTOL, atol=atol, first_step=0.25, max_step=0.5)
        if not run.success:
            raise ConvergenceError(f"solve_ivp failed: {run.message} Try method='compiled'.")
        return run.y[:, -1].reshape(first.shape).transpose(1, 2, 0), np.empty((*start.shape, 0))


def solve_by_shooting(near: Linearised, z: Array, tol: float) -> tuple[Shots, float]:
    """Multiple shooting from the guess z, with the Jacobian of a state `near` it. Returns fields and error."""
    system, mesh, z = near.system, near.system.mesh, z.copy()
    stepper = Adaptive(system.network, system.model, mesh.segment, mesh.origin, mesh.target)
    change = np.inf
    for _ in range(MOST_ITERATIONS):
        end = stepper.shoot(system.joints.start_states(z), z[:, -1])[0]
        correction = near.solve(system.residual(z, end))
        change, before = (system.joints.largest(correction) / system.scales(z, vanishing_floor(tol))).max(), change
        if change < tol / 1000 or before / 2 < change < tol:
            shots = system.fields(z, end)
            fields = Shots(system.network, system.model, z[:, -1], mesh, Adaptive, shots.start, shots.end)
            return fields, max(2 * change, min(10 * RTOL, tol))
        z[:, :-1] -= correction
    raise ConvergenceError(
        f"Shooting with solve_ivp stopped at an error of {change:.0e}. Loosen tol, or use method='auto'."
    )
