"""The equations of multiple shooting: each cell is crossed by an integrator, and the problem ties their ends together.

On a paired mesh the integrator also takes one long step over each pair, which measures the error.
"""

from functools import cached_property
from typing import Any

import numpy as np
import scipy

from nlbeam.arrays import Array
from nlbeam.engine.linear.factor import Pattern
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.shooting.integrator import Integrator
from nlbeam.engine.system import WILD, Defects, Linearisation, System

# Under an adaptive integrator, no solution may grow or turn by more than this over a pair of cells.
MOST_GROWTH = 1.0


class ShootingSystem(System):
    """A subclass gives the cells, and the equations that tie them together. Those are linear in the end states."""

    # The kind of each field.
    field_kinds: Array

    def __init__(self, mesh: Mesh, method: type[Integrator]) -> None:
        self.mesh, self.method, self.order = mesh, method, method.order

    def cells(self, segment: Array, origin: Array, target: Array) -> Any:
        """For the integrator: cells from the fraction `origin` to the fraction `target` of each `segment`."""
        raise NotImplementedError

    def start_states(self, z: Array) -> Array:
        """The states (batch, cell, n) at the cells' origins, which are linear in the unknowns."""
        raise NotImplementedError

    def gather(self) -> "scipy.sparse.csr_array":
        """The matrix that takes the unknowns to those states."""
        raise NotImplementedError

    def residual(self, z: Array, end: Array) -> Array:
        """What is left of the equations when the cells reach these end states."""
        raise NotImplementedError

    def residual_change(self, ends: Array) -> Array:
        """The change of the residual (batch, size) under this change of the cells' end states."""
        raise NotImplementedError

    def own_rate(self, z: Array) -> Array:
        """The derivative of the residual by the parameter, with the end states held."""
        raise NotImplementedError

    def entries(self, z: Array, transfer: Array) -> Array:
        """Of the Jacobian, from the derivatives (batch, cell, n, n) of the end states by the start states."""
        raise NotImplementedError

    def unstable(self, z: Array, transfer: Array) -> Array | None:
        return None

    def mode_defects(self, mismatch: Array, transfer: Array) -> Array:
        """(batch, pair): how much a mismatch of each pair's transfer matrix matters to the events."""
        return np.zeros(mismatch.shape[:2])

    @cached_property
    def integrator(self) -> Integrator:
        mesh = self.mesh
        shots = [(mesh.segment, mesh.origin, mesh.target)]
        if mesh.paired:
            shots.append((mesh.segment[::2], mesh.a[::2], mesh.b[1::2]))
        return self.method(self.cells(*map(np.concatenate, zip(*shots, strict=True))))

    def equations(self, z: Array, estimate: bool = False) -> "Shot":
        start = self.start_states(z)
        shots = np.concatenate([start, start[:, ::2]], axis=1) if estimate else start
        return Shot(self, z, start, *self.integrator.shoot(shots, z[:, -1]))


class Shot(Linearisation):
    """`transfer` holds the derivatives of the cells' `end` states."""

    system: ShootingSystem

    def __init__(self, system: ShootingSystem, z: Array, start: Array, end: Array, transfer: Array) -> None:
        self.system, self.z, self.start = system, z, start
        # One wild member of a batch must not spread through the shared factors.
        self.sound = np.ones(len(z), bool)
        if not np.abs(transfer).max() + np.abs(end).max() < WILD:
            self.sound = np.abs(transfer).max(axis=(1, 2, 3)) + np.abs(end).max(axis=(1, 2)) < WILD
            self.z, end, transfer = z.copy(), end.copy(), transfer.copy()
            self.z[~self.sound], end[~self.sound], transfer[~self.sound] = 0, 0, np.eye(*transfer.shape[-2:])
        cells = len(system.mesh)
        self.end, self.transfer = end[:, :cells], transfer[:, :cells]
        self.long_end, self.long_transfer = end[:, cells:], transfer[:, cells:]

    @property
    def pattern(self) -> Pattern:  # type: ignore[override]
        return self.system.pattern

    @cached_property
    def residual(self) -> Array:
        return self.system.residual(self.z, self.end)

    @cached_property
    def rate(self) -> Array:
        return self.system.residual_change(self.transfer[..., -1]) + self.system.own_rate(self.z)

    @cached_property
    def entries(self) -> Array:
        return self.system.entries(self.z, self.transfer[..., : self.start.shape[-1]])

    @cached_property
    def unstable(self) -> Array | None:
        return self.system.unstable(self.z, self.transfer)

    def _move(self, step: Array) -> Array:
        """A step at each cell's origin, and in the parameter."""
        move = np.empty((*self.start.shape[:2], self.start.shape[2] + 1))
        move[..., :-1], move[..., -1] = self.system.start_states(step), step[:, -1:]
        return move

    def defects(self, step: Array, scales: Array) -> Defects:
        """Each pair's two shots, compared with one long step over it."""
        system, move = self.system, self._move(step)
        long, short = self.long_transfer[..., :-1], self.transfer[..., :-1]
        miss = self.long_end - self.start[:, 1::2] - move[:, 1::2, :-1]
        miss = miss[..., None] + self.long_transfer @ move[:, ::2, :, None]
        ends = np.zeros_like(self.start)
        ends[:, ::2] = (short[:, 1::2] @ miss)[..., 0] / gain(system.order)
        local = (np.abs(ends[:, ::2]) / scales[:, None, system.field_kinds]).max(axis=-1)
        modes = system.mode_defects(np.abs(short[:, 1::2] @ long - short[:, ::2]), long) / gain(system.order)
        least = 0.0 if system.method.fixed_step else _growth(long) / MOST_GROWTH
        return Defects(system.residual_change(ends)[None], local, modes, least, system.method.least_error)


def gain(order: int) -> float:
    """Two short steps are 2^order times as accurate as a long one. Counting on less leaves a margin."""
    return 2.0 ** (order - 2)


def _growth(transfer: Array) -> Array:
    return np.abs(np.log(np.linalg.eigvals(transfer) + 1e-100 + 0j)).max(axis=-1)
