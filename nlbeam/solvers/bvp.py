"""Collocation with SciPy's `solve_bvp`, on all pieces of the network stacked into one system."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.integrate import solve_bvp

from nlbeam.arrays import Array
from nlbeam.errors import ConvergenceError, ModelError
from nlbeam.models.model import ROWS, Model, turn_of, unpack
from nlbeam.network.mesh import Mesh, smooth_pieces
from nlbeam.solvers.compiled import rates_and_derivatives
from nlbeam.solvers.fields import Fields
from nlbeam.solvers.joints import STATE_KINDS
from nlbeam.solvers.newton import vanishing_floor
from nlbeam.solvers.steppers import Stepper
from nlbeam.solvers.system import Linearised, System

# solve_bvp stores a dense Jacobian of the whole stack at every node. This bounds their entries.
MOST_ENTRIES = 40_000_000
FIRST_NODES, MOST_NODES = 17, 200_000
# Jacobians are taken in chunks of one size, since each new size would compile again.
LANES = 2_048


@lru_cache(maxsize=32)
def _jacobian_kernel(model: Model) -> Callable[..., Any]:
    def jacobian(state: Any, rows: Any, load_factor: Any) -> Any:
        moves = tuple(direction[:, None] + 0 * state[0] for direction in jnp.eye(6)), jnp.zeros(6)
        return jnp.stack(
            rates_and_derivatives(model, tuple(state), turn_of(state[2], jnp), rows, load_factor, moves)[1]
        )

    return jax.jit(jacobian)


@dataclass(frozen=True, eq=False)
class Splines(Fields):
    """The solution of `solve_bvp`: a cubic spline over the fraction of each piece."""

    pieces: Mesh
    knots: Array
    series: Array  # (power, interval, piece, 6), highest power first

    def states(self, segment: Array, t: Array) -> Array:
        piece = self.pieces.find(segment, t)
        x = (t - self.pieces.a[piece]) / (self.pieces.b - self.pieces.a)[piece]
        interval = np.searchsorted(self.knots[1:-1], x, side="right")
        offset, states = (x - self.knots[interval])[:, None], np.zeros((len(t), 6))
        for coefficient in self.series[:, interval, piece]:
            states = states * offset + coefficient
        return states[None]


class Stack:
    """The problem in the form of `solve_bvp`. The joints' displacements are its unknown parameters.

    Every unknown is divided by the scale of its kind, because `solve_bvp` measures residuals against 1.
    """

    def __init__(self, guess: Fields, scales: Array) -> None:
        network, self.model, self.load_factor = guess.network, guess.model, guess.load_factors[:1]
        self.pieces = smooth_pieces(network)
        self.system = System(network, self.pieces, self.model, Stepper)
        self.joints, self.count = self.system.joints, len(self.pieces)
        self.state_scale, self.scale = scales[STATE_KINDS], scales[self.joints.kind]
        self.length = self.pieces.lengths(network)

    def _states(self, y: Array) -> Array:
        """(piece, 6, ...) from the stacked and scaled y."""
        return y.reshape(self.count, 6, -1) * self.state_scale[:, None]

    def _rows(self, x: Array) -> Array:
        return self.system.network.sample(self.pieces.segment, self.pieces.fractions(x))

    def rates(self, x: Array, y: Array, _: Array) -> Array:
        state = self._states(y).swapaxes(0, 1)
        rates = self.model._rates(state, turn_of(state[2], np), *unpack(self._rows(x), self.load_factor))
        return (np.stack(rates, axis=1) * self.length[:, None, None] / self.state_scale[:, None]).reshape(y.shape)

    def rates_jacobian(self, x: Array, y: Array, p: Array) -> tuple[Array, Array]:
        lanes = self.count * len(x)
        data = np.concatenate([self._states(y).swapaxes(0, 1), self._rows(x)]).reshape(6 + ROWS, lanes)
        data = np.pad(data, ((0, 0), (0, -lanes % LANES)), mode="edge")
        kernel = _jacobian_kernel(self.model)
        parts = [
            kernel(part[:6], part[6:], self.load_factor[0]) for part in np.split(data, data.shape[1] // LANES, axis=1)
        ]
        blocks = np.concatenate(parts, axis=-1)[..., :lanes].reshape(6, 6, self.count, len(x))
        blocks = blocks * (self.state_scale / self.state_scale[:, None])[..., None, None] * self.length[:, None]
        full, piece = np.zeros((self.count, 6, self.count, 6, len(x))), np.arange(self.count)
        full[piece, :, piece] = blocks.transpose(2, 0, 1, 3)
        return full.reshape(len(y), len(y), -1), np.zeros((len(y), len(p), len(x)))

    def _unknowns(self, ya: Array, p: Array) -> Array:
        forces = self._states(ya)[:, 3:, 0].ravel()
        return np.concatenate([p * self.scale[: len(p)], forces, self.load_factor])[None]

    def conditions(self, ya: Array, yb: Array, p: Array) -> Array:
        """Each piece starts at its joint, and then the joints' own equations hold."""
        z = self._unknowns(ya, p)
        starts = (self._states(ya)[..., 0] - self.joints.start_states(z)[0])[:, :3] / self.state_scale[:3]
        residual = self.system.residual(z, self._states(yb)[None, ..., 0])[0]
        return np.concatenate([starts.ravel(), residual / self._row_scale()])

    def _row_scale(self) -> Array:
        """Equilibrium is in forces and the other equations in displacements. A stiff spring counts as a support."""
        joints, first = self.joints, self.joints.displacements
        conjugate = self.state_scale[[3, 5, 0, 2]][joints.kind]
        conjugate[:first] = conjugate[:first] * joints.free[:first] + joints.diagonal[0, :first] * self.scale[:first]
        return conjugate

    def conditions_jacobian(self, ya: Array, yb: Array, p: Array) -> tuple[Array, Array, Array]:
        joints, n, first = self.joints, self.count, self.joints.displacements
        nothing = np.zeros((1, n, 6, 6))
        links = Linearised(self.system, self._unknowns(ya, p), nothing[..., 0], nothing[..., 0], nothing)
        links_matrix = joints.pattern.matrix(links.entries[0]).toarray() * self.scale
        by_start, by_end = np.zeros((2, 3 * n + joints.size, n, 6))
        by_joints = np.zeros((3 * n + joints.size, first))
        own, piece = np.arange(3 * n).reshape(n, 3), np.arange(n)[:, None]
        by_start[own, piece, np.arange(3)] = self.state_scale[:3]
        by_joints[own[..., None], joints.origin[:, None]] = -joints.origin_turn[0] * self.state_scale[:3]
        by_start[3 * n :, :, 3:] = links_matrix[:, first:].reshape(-1, n, 3)
        by_joints[3 * n :] = links_matrix[:, :first]
        by_end[3 * n + joints.outputs, piece] = joints.spread[0] * self.state_scale
        rows = np.concatenate([np.tile(self.state_scale[:3], n), self._row_scale()])[:, None]
        return by_start.reshape(len(rows), -1) / rows, by_end.reshape(len(rows), -1) / rows, by_joints / rows

    def guess(self, fields: Fields, x: Array, idle: Array) -> tuple[Array, Array]:
        states = fields.states(self.pieces.segment.repeat(len(x)), self.pieces.fractions(x).ravel())
        states = states.reshape(1, self.count, len(x), 6)
        p = (self.joints.unknowns(states[:, :, 0], states[:, :, -1], idle) / self.scale)[0, : self.joints.displacements]
        return (states[0] / self.state_scale).swapaxes(1, 2).reshape(-1, len(x)), p

    def solve(self, x: Array, y: Array, p: Array, residual: float) -> Any:
        most = min(MOST_ENTRIES // len(y) ** 2, MOST_NODES)
        with jax.enable_x64(True), np.errstate(all="ignore"):
            run = solve_bvp(
                *(self.rates, self.conditions, x, y, p),
                **{"fun_jac": self.rates_jacobian, "bc_jac": self.conditions_jacobian},
                **{"tol": max(residual, 1e-13), "bc_tol": max(residual / 100, 1e-13), "max_nodes": most},
            )
        if run.status or not np.isfinite(run.y).all():
            raise ConvergenceError(f"solve_bvp failed: {run.message} Loosen tol, or use method='compiled'.")
        return run

    def fields(self, run: Any, like: Fields) -> Splines:
        series = run.sol.c.reshape(4, -1, self.count, 6) * self.state_scale
        mesh = replace(like.mesh, paired=False)
        return Splines(like.network, self.model, self.load_factor, mesh, self.pieces, run.x, series)


def solve_by_collocation(system: System, z: Array, guess: Fields, tol: float) -> tuple[Fields, float]:
    """Returns the fields and their error. The tolerance of `solve_bvp` bounds no error, so that comes from halving."""
    stack = Stack(guess, system.scales(z, vanishing_floor(tol))[0])
    if (6 * stack.count) ** 2 * 8 * FIRST_NODES > MOST_ENTRIES:
        raise ModelError(f"solve_bvp cannot hold {stack.count} segments at once. Use method='compiled' or 'ivp'.")
    x = np.linspace(0, 1, max(FIRST_NODES, 2 * len(guess.mesh) // stack.count))
    residual = 1e-2 * tol**0.6
    run = stack.solve(x, *stack.guess(guess, x, z[:, : len(system.network.held)]), residual)
    while True:
        x = np.sort(np.concatenate([run.x, (run.x[1:] + run.x[:-1]) / 2]))
        if len(x) > min(MOST_ENTRIES // len(run.y) ** 2, MOST_NODES):
            raise ConvergenceError("solve_bvp needs too many nodes for this tol. Loosen it, or use method='compiled'.")
        coarse, run = run, stack.solve(x, run.sol(x), run.p, residual)
        # The order is 4, so halving gains a factor of 16. Counting on less leaves a margin.
        error = float(np.abs(coarse.sol(run.x) - run.y).max()) / 6
        if error <= tol:
            return stack.fields(run, guess), max(error, 1e-14)
        residual /= 8
