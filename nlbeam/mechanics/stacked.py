"""SciPy's `solve_bvp` as the corrector, on all pieces of the network stacked into one system.

Its scheme is that of the `Lobatto` integrator. So the shooting equations on the same nodes are its own equations, and
give the tangent, the error and the stability of the states that it finds.
"""

from functools import cached_property

import numpy as np
from scipy.integrate import solve_bvp

from nlbeam.arrays import Array
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.newton import NEWTON_SHARE, Corrected, newton_step, parameter_normal, vanishing_floor
from nlbeam.engine.shooting.integrator import linearised_rates
from nlbeam.engine.shooting.lobatto import Lobatto
from nlbeam.errors import ConvergenceError, ModelError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.joints import STATE_KINDS
from nlbeam.mechanics.meshes import first_mesh
from nlbeam.mechanics.rates import ModelRates, sampled
from nlbeam.models.model import Model
from nlbeam.network.mesh import smooth_pieces
from nlbeam.network.network import Network

# solve_bvp stores a dense Jacobian of the whole stack at every node. This bounds their entries.
MOST_ENTRIES, FEWEST_NODES = 40_000_000, 17
# It keeps an old Jacobian as long as it gains anything, so it may have to be called again.
MOST_CALLS = 4


class StackedEquilibrium(Equilibrium):
    """All pieces have the same nodes, as fractions of their length."""

    @staticmethod
    def first(network: Network, model: Model, load_factor: float) -> "StackedEquilibrium":
        pieces = smooth_pieces(network)
        if (6 * len(pieces)) ** 2 * 8 * FEWEST_NODES > MOST_ENTRIES:
            raise ModelError(f"solve_bvp cannot hold {len(pieces)} segments at once. Use method='compiled' or 'ivp'.")
        cells = np.bincount(first_mesh(network, load_factor, pieces).piece).max()  # type: ignore[arg-type]
        return StackedEquilibrium(network, pieces.split(cells, paired=True), model, Lobatto)

    @cached_property
    def _whole(self) -> Equilibrium:
        """With one cell per piece. Its equations are the conditions of the stack."""
        mesh = self.mesh
        cells = int(np.count_nonzero(mesh.piece == 0))
        pieces = Mesh(mesh.segment[::cells], mesh.a[::cells], mesh.b[cells - 1 :: cells])
        return Equilibrium(self.network, pieces, self.model, Lobatto)

    @cached_property
    def _outer(self) -> Array:
        """Where the unknowns of `_whole` lie in z."""
        coarse, fine, cells = self._whole.joints, self.joints, len(self.mesh) // len(self._whole.mesh)
        index = np.append(np.arange(coarse.size), fine.size)
        index[coarse.inputs], index[coarse.target] = fine.inputs[::cells], fine.origin[cells - 1 :: cells]
        return index

    @cached_property
    def steering(self) -> Array:  # type: ignore[override]
        """A condition of `solve_bvp` sees only the ends."""
        return np.bincount(self._outer, minlength=self.joints.size + 1).astype(float)

    def fitted_mesh(self, wanted: Array) -> Mesh:
        pieces = len(self._whole.mesh)
        mesh = self.mesh.fitted(np.tile(wanted.reshape(pieces, -1).max(axis=0), pieces))
        if 36 * pieces * len(mesh) > MOST_ENTRIES:
            raise ConvergenceError("solve_bvp needs too many nodes for this tol. Loosen it, or use method='compiled'.")
        return mesh

    def correct(
        self,
        z: Array,
        normal: Array | None,
        tol: float,
        *,
        along_path: bool = True,
        estimate: bool = True,
    ) -> Corrected:
        normal = parameter_normal(z) if normal is None else np.broadcast_to(normal, z.shape)
        z, before, residual = z.copy(), np.full(len(z), np.inf), tol / 30
        with np.errstate(all="ignore"):
            for call in range(MOST_CALLS + 1):
                here = self.equations(z, estimate)
                # Newton's step is only measured. Every change of the state is made by solve_bvp.
                step, tangent = newton_step(here, normal)
                scales = self.scales(z + step, vanishing_floor(tol))
                size = (self.largest(step) / scales).max(axis=1)
                done = here.sound & (size < np.where(size > 0.3 * before, 0.5, 10 * NEWTON_SHARE) * tol)
                left = np.flatnonzero(~done & here.sound & (size < before))
                if call == MOST_CALLS or not len(left):
                    break
                for i in left.tolist():
                    z[i] = _Stack(self, z[i], normal[i], scales[i]).solve(here.start[i], here.end[i], residual)
                before, residual = size, residual / 100
        return Corrected(z, done, here, 0 * step, tangent, normal, scales, size, along_path)


class _Stack:
    """One solve in the form of `solve_bvp`. Its unknown parameters are the joints' displacements and the load factor.

    Every unknown is divided by the scale of its kind, because `solve_bvp` measures residuals against 1.
    """

    def __init__(self, system: StackedEquilibrium, z: Array, normal: Array, scales: Array) -> None:
        self.system, self.whole, self.z = system, system._whole, z
        self.joints, self.pieces, self.count = self.whole.joints, self.whole.mesh, len(self.whole.mesh)
        self.state_scale = scales[STATE_KINDS]
        self.scale = np.append(scales[self.joints.kind], system.parameter_scale(z))
        self.free = np.append(np.arange(self.joints.displacements), self.joints.size)
        self.normal = normal[system._outer] / np.abs(normal[system._outer] * self.scale).max()
        # Equilibrium is in forces and the other equations in displacements. A stiff spring counts as a support.
        joints, first = self.joints, self.joints.displacements
        rows = self.state_scale[[3, 5, 0, 2]][joints.kind]
        rows[:first] = rows[:first] * joints.free[:first] + joints.diagonal[0, :first] * self.scale[:first]
        self.row_scale = np.concatenate([np.tile(self.state_scale[:3], self.count), rows, [1.0]])

    def _states(self, y: Array) -> Array:
        """(piece, node, 6) from the stacked and scaled y."""
        return y.reshape(self.count, 6, -1).swapaxes(1, 2) * self.state_scale

    def _linearised(self, x: Array, y: Array, p: Array) -> Array:
        network = self.system.network
        data = np.moveaxis(sampled(network, self.pieces.segment, self.pieces.fractions(x)), 0, -1)
        slopes = linearised_rates(
            ModelRates.of(network, self.system.model),
            self._states(y),
            data,
            self.system.model._numbers,
            p[-1] * self.scale[-1],
        )
        columns = np.append(self.state_scale, [self.scale[-1], 1.0])
        return slopes * columns / self.state_scale[:, None] * self.pieces.lengths(network.length)[:, None, None, None]

    def rates(self, x: Array, y: Array, p: Array) -> Array:
        return self._linearised(x, y, p)[..., -1].swapaxes(1, 2).reshape(y.shape)

    def rates_jacobian(self, x: Array, y: Array, p: Array) -> tuple[Array, Array]:
        slopes, piece = self._linearised(x, y, p).transpose(0, 2, 3, 1), np.arange(self.count)
        by_state, by_parameter = np.zeros((self.count, 6, self.count, 6, len(x))), np.zeros((len(y), len(p), len(x)))
        by_state[piece, :, piece], by_parameter[:, -1] = slopes[:, :, :6], slopes[:, :, 6].reshape(y.shape)
        return by_state.reshape(len(y), len(y), -1), by_parameter

    def _unknowns(self, ya: Array, p: Array) -> Array:
        p = p * self.scale[self.free]
        return np.concatenate([p[:-1], self._states(ya)[:, 0, 3:].ravel(), p[-1:]])[None]

    def conditions(self, ya: Array, yb: Array, p: Array) -> Array:
        """Each piece starts at its joint, the joints' own equations hold, and the step has its length."""
        z = self._unknowns(ya, p)
        starts = (self._states(ya)[:, 0] - self.joints.start_states(z)[0])[:, :3]
        residual = self.whole.residual(z, self._states(yb)[None, :, 0])[0]
        along = (z - self.z[self.system._outer]) @ self.normal
        return np.concatenate([starts.ravel(), residual, along]) / self.row_scale

    def conditions_jacobian(self, ya: Array, yb: Array, p: Array) -> tuple[Array, Array, Array]:
        joints, n, z = self.joints, self.count, self._unknowns(ya, p)
        links = joints.pattern.matrix(self.whole.entries(z, np.zeros((1, n, 6, 6)))[0]).toarray()
        by_z = np.zeros((len(self.row_scale), joints.size + 1))
        by_z[3 * n :] = np.vstack([np.column_stack([links, self.whole.own_rate(z)[0]]), self.normal])
        own, piece = np.arange(3 * n).reshape(n, 3), np.arange(n)[:, None]
        by_z[own[..., None], joints.origin[:, None]] = -joints.origin_turn[0]
        by_start, by_end = np.zeros((2, len(by_z), n, 6))
        by_start[own, piece, np.arange(3)], by_start[..., 3:] = 1, by_z[:, joints.force]
        by_end[3 * n + joints.outputs, piece] = joints.spread[0]
        rows = self.row_scale[:, None]
        by_start, by_end = ((part * self.state_scale).reshape(len(rows), -1) / rows for part in (by_start, by_end))
        return by_start, by_end, (by_z * self.scale)[:, self.free] / rows

    def solve(self, start: Array, end: Array, residual: float) -> Array:
        """The unknowns z, from a guess of the states at each cell's origin and target."""
        mesh, cells = self.system.mesh, len(start) // self.count
        x = np.append(mesh.a[:cells] - mesh.a[0], mesh.b[cells - 1] - mesh.a[0]) / (mesh.b[cells - 1] - mesh.a[0])
        left = np.where(mesh.backward[:, None], end, start).reshape(self.count, cells, 6)
        y = np.concatenate([left, start[cells - 1 :: cells, None]], axis=1) / self.state_scale
        p = (self.z[self.system._outer] / self.scale)[self.free]
        run = solve_bvp(
            *(self.rates, self.conditions, x, y.swapaxes(1, 2).reshape(-1, len(x)), p),
            fun_jac=self.rates_jacobian,
            bc_jac=self.conditions_jacobian,
            tol=max(residual, 3e-14),
            bc_tol=max(residual / 30, 1e-14),
            # The mesh is refined by the error, which the residuals of solve_bvp do not bound.
            max_nodes=len(x),
        )
        nodes = self._states(run.y)
        left, right = (part.reshape(1, -1, 6) for part in (nodes[:, :-1], nodes[:, 1:]))
        back, p = mesh.backward[:, None], run.p * self.scale[self.free]
        idle = p[None, : len(self.system.network.held)]
        return np.append(
            self.system.joints.unknowns(np.where(back, right, left), np.where(back, left, right), idle), p[-1]
        )
