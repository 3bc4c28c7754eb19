"""SciPy's `solve_bvp` as the solver, and its scheme as a kind of cell.

That scheme is collocation of a cubic at a cell's ends and its middle (Lobatto IIIA). Every change of a state is made by
`solve_bvp`. The cells' equations are its own, and only measure what it has found: the tangent, the error and stability.
"""

from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.shooting import Shooting
from nlbeam.engine.cells.stack import Stack, shared_nodes
from nlbeam.engine.layout import Layout
from nlbeam.engine.mesh import Mesh, inset
from nlbeam.engine.newton import NEWTON_SHARE, Corrected, newton_step, on_own_scales, parameter_normal, vanishing_floor
from nlbeam.engine.problem import Problem, Rates
from nlbeam.errors import ConvergenceError, ModelError

if TYPE_CHECKING:
    from nlbeam.engine.assembly import Assembly

MOST_CELL_ITERATIONS = 12
# A change of a cell's end state this small, beside its size, leaves only round-off in it and in the derivatives.
CELL_SETTLED = 1e-13
# solve_bvp stores a dense Jacobian of the whole stack at every node. This bounds their entries.
MOST_ENTRIES = 40_000_000
# A stack must leave room for at least so many nodes.
USEFUL_NODES = 136
# It keeps an old Jacobian as long as it gains anything, so it may have to be called again.
MOST_CALLS = 4
# From a rough guess it refines its own mesh down to this residual, with at most so many nodes.
ROUGH_RESIDUAL = 1e-3
ROUGH_NODES = 5_000


class SolveBvp(Shooting):
    name = "bvp"
    order = 4
    adaptive = False
    # At a kink, one pair of shots may agree with the whole by chance.
    meetings = np.array([0.5, 0.3])

    @cached_property
    def _rates(self) -> list[Rates]:
        """At the cells' starts, middles and ends."""
        return [self.problem.rates(self.mesh.segment, self.mesh.fractions(inset(np.array([s])))) for s in (0, 0.5, 1)]

    def shoot(self, start: Array, parameter: Array, near: Array | None = None) -> tuple[Array, Array]:
        n = start.shape[-1]
        one = np.eye(n)
        widths = (self.mesh.b - self.mesh.a)[:, None, None]

        def slopes(node: int, state: Array) -> Array:
            return self._rates[node].linearised(state[:, :, None], parameter)[:, :, 0] * widths

        first = slopes(0, start)
        end = start + first[..., -1] if near is None else near
        with np.errstate(all="ignore"):
            for _ in range(MOST_CELL_ITERATIONS):
                last = slopes(2, end)
                middle = slopes(1, (start + end) / 2 + (first - last)[..., -1] / 8)
                inner = middle[..., :n]
                # Simpson's rule, with its derivatives by the end state, the start state and the parameter.
                by_end = one - (last[..., :n] + inner @ (2 * one - last[..., :n] / 2)) / 6
                right = (first + 4 * middle + last) / 6
                right[..., :n] = one + (first[..., :n] + inner @ (2 * one + first[..., :n] / 2)) / 6
                right[..., n : n + 1] += inner @ (first - last)[..., n : n + 1] / 12
                right[..., -1] += start - end
                found = np.linalg.solve(np.where(np.isfinite(by_end), by_end, one), right)
                end = end + found[..., -1]
                if not (np.abs(found[..., -1]) > CELL_SETTLED * np.abs(end).max(axis=(1, 2), keepdims=True)).any():
                    return end, found[..., :-1]
        return np.nan * end, found[..., :-1]

    @staticmethod
    def suitable(mesh: Mesh, problem: Problem) -> Mesh:
        """The stretches are stacked, so all must have the same nodes as fractions of their length."""
        outline = mesh.outline()
        entries = (problem.fields * len(outline)) ** 2
        if entries * USEFUL_NODES > MOST_ENTRIES:
            raise ModelError(f"solve_bvp cannot hold {len(outline)} segments at once. Use method='compiled' or 'ivp'.")
        if shared_nodes(mesh) is None:
            mesh = outline.split(int(np.bincount(mesh.stretches).max()))
        if entries * len(mesh) / len(outline) > MOST_ENTRIES:
            raise ConvergenceError("solve_bvp needs too many nodes for this tol. Loosen it, or use method='compiled'.")
        return mesh

    def fitted_mesh(self, wanted: Array) -> Mesh:
        stretches = self.mesh.stretches[-1] + 1
        return self.mesh.fitted(np.tile(wanted.reshape(stretches, -1).max(axis=0), stretches))

    def steering(self, layout: Layout) -> Array:
        """A condition of `solve_bvp` sees only the ends."""
        seen = np.zeros(layout.size + 1)
        seen[layout.ends] = 1
        seen[layout.start[np.diff(self.mesh.stretches, prepend=-1) > 0]] = 1
        return seen

    def correct(
        self, system: "Assembly", z: Array, normal: Array | None, tol: float, along_path: bool
    ) -> Corrected | None:
        if system.phase:  # it cannot hold a phase, which is an integral
            return None
        normal = parameter_normal(z) if normal is None else np.broadcast_to(normal, z.shape)
        return on_own_scales(partial(self._corrected, system, normal, tol, along_path), z, tol)

    @staticmethod
    def _corrected(
        system: "Assembly", normal: Array, tol: float, along_path: bool, z: Array, bounds: Array | float
    ) -> Corrected:
        z = z.copy()
        before = np.full(len(z), np.inf)
        residual = tol / 30
        with np.errstate(all="ignore"):
            for call in range(MOST_CALLS + 1):
                here = system.equations(z)
                step, tangent = newton_step(here, normal)
                scales = np.minimum(system.scales(z + step, vanishing_floor(tol)), bounds)
                size = (system.largest(step) / scales).max(axis=1)
                has_stalled = size > 0.3 * before
                done = here.sound & (size < np.where(has_stalled, 0.5, 10 * NEWTON_SHARE) * tol)
                left = np.flatnonzero(~done & here.sound & (size < before))
                if call == MOST_CALLS or not len(left):
                    break
                for i in left.tolist():
                    # The mesh is refined by the error, which the residuals of solve_bvp do not bound.
                    z[i] = Stack(system, z[i], normal[i], scales[i]).solve(residual)[1]
                before = size
                residual /= 100
        return Corrected(z, done, here, 0 * step, tangent, normal, scales, size, along_path)

    def approach(self, system: "Assembly", z: Array) -> tuple["Assembly", Array]:
        stacked = system.problem.fields * (self.mesh.stretches[-1] + 1)
        with np.errstate(all="ignore"):
            # A field that the guess leaves at zero has no scale yet.
            scales = system.scales(z, 1.0)[0]
            stack = Stack(system, z[0], parameter_normal(z)[0], np.where(scales > 1e-200, scales, 1.0))
            mesh, near = stack.solve(ROUGH_RESIDUAL, min(ROUGH_NODES, MOST_ENTRIES // stacked**2))
        if not np.isfinite(near).all():
            return system, z
        return system.on(mesh), near[None]
