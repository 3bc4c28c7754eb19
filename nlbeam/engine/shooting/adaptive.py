"""Integration with SciPy's `solve_ivp`. The derivatives come from the variational equations, with JAX's Jacobians."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.shooting.integrator import Cells, Integrator

RTOL = 2e-13
# A guess that needs more evaluations of the rates than this has run wild.
MOST_EVALUATIONS = 1_500
# The steps shrink onto each kink in turn, which takes so many times as many.
KINKED = 30


class _Wild(Exception):
    pass


class Adaptive(Integrator):
    """All cells in one call. Where that fails, the end states are NaN."""

    name, fixed_step = "ivp", False
    cells: Cells

    def shoot(self, start: Array, parameter: Array) -> tuple[Array, Array]:
        from scipy.integrate import solve_ivp

        n, step, calls = start.shape[-1], self.cells.step[..., : start.shape[1], None, None], 0
        # Each cell's [∂y/∂start | ∂y/∂parameter | y].
        first = np.zeros((*start.shape, n + 2))
        first[..., :n], first[..., -1] = np.eye(n), start

        most = MOST_EVALUATIONS * (KINKED if getattr(self.cells, "may_have_kinks", False) else 1)

        def rates(t: float, flat: Array) -> Array:
            nonlocal calls
            state = flat.reshape(first.shape)
            slopes = self.cells.linearised(t, state[..., -1], parameter) * step
            if (calls := calls + 1) > most or not np.isfinite(slopes).all():
                raise _Wild
            changes = slopes[..., :n] @ state[..., :-1]
            changes[..., -1] += slopes[..., n]
            return np.concatenate([changes, slopes[..., -1:]], axis=-1).ravel()

        try:
            with np.errstate(all="ignore"):
                # Each column has its own scale. Without that, a small solution passes for converged at once.
                slopes = (np.abs(rates(t, first.ravel())).reshape(first.shape) for t in (0.0, 0.6))
                sizes = (np.abs(first) + sum(slopes)).max(axis=1, keepdims=True)
                sizes = np.maximum(sizes, 1e-3 * sizes.max(axis=2, keepdims=True)) + 1e-100
                atol = RTOL * np.broadcast_to(sizes, first.shape).ravel()
                run = solve_ivp(rates, (0, 1), first.ravel(), "DOP853", rtol=RTOL, atol=atol, first_step=0.5)
            last = run.y[:, -1].reshape(first.shape) if run.success else np.nan * first
        except _Wild:
            last = np.nan * first
        return last[..., -1], last[..., :-1]
