"""Shooting with SciPy's `solve_ivp`. The derivatives come from the variational equations, with JAX's Jacobians."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.shooting import Shooting
from nlbeam.engine.mesh import Mesh, check_cells, inset
from nlbeam.engine.problem import Problem

RTOL = 2e-13
# The rates of the derivatives jump at a kink, where each digit costs several steps. They only guide Newton's method.
RTOL_ACROSS_KINKS = 1e-8
# A guess that needs more evaluations of the rates than this has run wild.
MOST_EVALUATIONS = 1_500
# The steps shrink onto each kink in turn, which takes so many times as many.
KINKED = 30
# Shooting needs a cell for each growth length. A segment that needs more than these is one for collocation.
MOST_CELLS_PER_SEGMENT = 2_000


class _Wild(Exception):
    pass


class SolveIvp(Shooting):
    """All cells in one call. Where that fails, the end states are NaN."""

    name = "ivp"

    @staticmethod
    def suitable(mesh: Mesh, problem: Problem) -> Mesh:
        check_cells(np.diff(mesh.first).max(), MOST_CELLS_PER_SEGMENT)
        return mesh

    def shoot(self, start: Array, parameter: Array, near: Array | None = None) -> tuple[Array, Array]:
        from scipy.integrate import solve_ivp

        mesh = self.mesh
        n = start.shape[-1]
        widths = (mesh.b - mesh.a)[:, None, None]
        has_kinks = self.problem.may_have_kinks
        calls_left = MOST_EVALUATIONS * (KINKED if has_kinks else 1)
        # Each cell's [∂y/∂start | ∂y/∂parameter | y].
        first = np.zeros((*start.shape, n + 2))
        first[..., :n] = np.eye(n)
        first[..., -1] = start

        def rates(s: float, flat: Array) -> Array:
            nonlocal calls_left
            state = flat.reshape(first.shape)
            here = self.problem.rates(mesh.segment, mesh.fractions(inset(np.array([s]))))
            slopes = here.linearised(state[:, :, None, :, -1], parameter)[:, :, 0] * widths
            if (calls_left := calls_left - 1) < 0 or not np.isfinite(slopes).all():
                raise _Wild
            changes = slopes[..., :n] @ state[..., :-1]
            changes[..., -1] += slopes[..., n]
            return np.concatenate([changes, slopes[..., -1:]], axis=-1).ravel()

        try:
            with np.errstate(all="ignore"):
                # Each column has its own scale. Without that, a small solution passes for converged at once.
                slopes = (np.abs(rates(s, first.ravel())).reshape(first.shape) for s in (0.0, 0.6))
                sizes = (np.abs(first) + sum(slopes)).max(axis=1, keepdims=True)
                sizes = np.maximum(sizes, 1e-3 * sizes.max(axis=2, keepdims=True)) + 1e-100
                shares = np.append(np.full(n + 1, RTOL_ACROSS_KINKS if has_kinks else RTOL), RTOL)
                atol = np.broadcast_to(shares * sizes, first.shape).ravel()
                run = solve_ivp(rates, (0, 1), first.ravel(), "DOP853", rtol=RTOL, atol=atol, first_step=0.5)
            last = run.y[:, -1].reshape(first.shape) if run.success else np.nan * first
        except _Wild:
            last = np.nan * first
        return last[..., -1], last[..., :-1]
