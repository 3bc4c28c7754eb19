"""The equations of multiple shooting on a mesh, and their linearisation.

A vector z holds the unknowns of `Joints` and then the load factor. Everything works on a batch (batch, size + 1).
"""

from functools import cached_property

import numpy as np

from nlbeam.arrays import Array
from nlbeam.models.model import Model
from nlbeam.network.mesh import Mesh
from nlbeam.network.network import Network
from nlbeam.solvers.factor import Banded, Sparse, scatter
from nlbeam.solvers.fields import Shots
from nlbeam.solvers.joints import FORCE, Joints
from nlbeam.solvers.steppers import Stepper

WILD = 1e100
_IS_FORCE = np.arange(4) >= FORCE


class System:
    # What the last entry of z is called in messages.
    parameter = "load factor"

    def __init__(self, network: Network, mesh: Mesh, model: Model, stepper: type[Stepper]) -> None:
        self.network, self.mesh, self.model, self.stepper_type = network, mesh, model, stepper
        self.joints = Joints(network, mesh)
        self.has_energy = model._has_energy and not network.has_followers
        self._residual_rows = np.concatenate([self.joints.outputs.ravel(), self.joints.rows])

    @cached_property
    def stepper(self) -> Stepper:
        """Over the cells. On a paired mesh it can also take one long step over each pair, which measures the error."""
        mesh = self.mesh
        shots = [(mesh.segment, mesh.origin, mesh.target)]
        if mesh.paired:
            shots.append((mesh.segment[::2], mesh.a[::2], mesh.b[1::2]))
        return self.stepper_type(self.network, self.model, *map(np.concatenate, zip(*shots, strict=True)))

    def on(self, mesh: Mesh) -> "System":
        return System(self.network, mesh, self.model, self.stepper_type)

    def of(self, network: Network) -> "System":
        """The plain equations of another network, on this mesh."""
        return System(network, self.mesh, self.model, self.stepper_type)

    def at(self, z: Array) -> tuple["System", Array]:
        """The system and the unknowns of these states, with the load factor last whatever the parameter."""
        return self, z

    def linearise(self, z: Array, *, long_steps: bool = False) -> "Linearised":
        start = self.joints.start_states(z)
        shots = np.concatenate([start, start[:, ::2]], axis=1) if long_steps else start
        return Linearised(self, z, start, *self.stepper.shoot(shots, z[:, -1]))

    def residual(self, z: Array, end: Array) -> Array:
        """What is left of the equations when the cells reach these end states."""
        joints = self.joints
        ends = (joints.spread @ end[..., None]).reshape(len(z), -1)
        terms = np.concatenate([ends, joints.values * z.take(joints.columns, axis=-1)], axis=1)
        residual = scatter(self._residual_rows, terms, joints.size)
        residual -= joints.loads[:, 0] + z[:, -1:] * joints.loads[:, 1]
        if len(self.network.follower_dofs):
            residual -= self.follower_loads(z, 1.0, z[:, -1])
        return residual

    def follower_forces(self, z: Array, constant: float, scaled: Array) -> Array:
        """As complex numbers (batch, follower), in their joints' axes."""
        forces = self.network.followers @ np.array([1, 1j])
        total = constant * forces[..., 0, :] + scaled[:, None] * forces[..., 1, :]
        if self.model._linear:
            return total
        return total * np.exp(1j * z[:, self.network.follower_dofs[:, 2]])

    def follower_entries(self, forces: Array) -> Array:
        pairs = np.stack([forces.real, forces.imag], axis=-1) * self.joints.free[self.network.follower_dofs[:, :2]]
        return pairs.reshape(len(forces), -1)

    def follower_loads(self, z: Array, constant: float, scaled: Array) -> Array:
        entries = self.follower_entries(self.follower_forces(z, constant, scaled))
        return scatter(self.network.follower_dofs[:, :2].ravel(), entries, self.joints.size)

    def load_size(self, z: Array) -> Array:
        sizes = self.network.load_sizes
        return sizes[..., 0] + np.abs(z[:, -1]) * sizes[..., 1]

    def parameter_scale(self, z: Array) -> float:
        """The size against which a change of the last entry of z is judged."""
        return abs(float(z[-1])) or 1 / float(self.network.load_sizes[1] or 1.0)

    def scales(self, z: Array, floor: float) -> Array:
        """The size (batch, 4) of each kind of unknown. One that vanishes gets `floor` times what the loads suggest."""
        sizes = self.joints.largest(z)
        force = np.maximum(sizes[:, 2:].max(axis=1), self.load_size(z))[:, None]
        moved = np.minimum(force * self.network.flexibility, 1)
        natural = np.where(_IS_FORCE, force, np.maximum(sizes[:, :2].max(axis=1, keepdims=True), moved))
        return np.maximum(sizes, floor * natural + 1e-300)

    def fields(self, z: Array, end: Array | None = None) -> Shots:
        """The fields everywhere. The cells' `end` states, if known, save integrating to them."""
        joints, z = self.joints, z.copy()
        held = ~joints.free
        z[:, :-1][:, held] = joints.loads[:, 0, held] + z[:, -1:] * joints.loads[:, 1, held]
        if end is not None:
            end = end.copy()
            end[..., :3] = (joints.target_turn @ z[:, joints.target, None])[..., 0]
        return Shots(self.network, self.model, z[:, -1], self.mesh, self.stepper_type, joints.start_states(z), end)

    def batches(self, z: Array) -> list[Shots]:
        """The fields of these states, in batches that each have one network."""
        return [self.fields(z)]


class Linearised:
    """The equations at z, to first order. `transfer` holds the derivatives of the cells' `end` states."""

    def __init__(self, system: System, z: Array, start: Array, end: Array, transfer: Array) -> None:
        self.system, self.joints, self.z, self.start = system, system.joints, z, start
        # One wild member of a batch must not spread through the shared factors.
        self.sound = np.ones(len(z), bool)
        if len(z) > 1 and not np.abs(transfer).max() + np.abs(end).max() < WILD:
            self.sound = np.abs(transfer).max(axis=(1, 2, 3)) + np.abs(end).max(axis=(1, 2)) < WILD
            self.z, end, transfer = z.copy(), end.copy(), transfer.copy()
            self.z[~self.sound], end[~self.sound], transfer[~self.sound] = 0, 0, np.eye(*transfer.shape[-2:])
        cells = len(system.mesh)
        self.end, self.transfer = end[:, :cells], transfer[:, :cells]
        self.long_end, self.long_transfer = end[:, cells:], transfer[:, cells:]

    @cached_property
    def residual(self) -> Array:
        return self.system.residual(self.z, self.end)

    @cached_property
    def rate(self) -> Array:
        """The derivative of the residual by the load factor."""
        system = self.system
        rate = self.joints.residual_change(self.transfer[..., 6]) - self.joints.loads[:, 1]
        if len(system.network.follower_dofs):
            rate -= system.follower_loads(self.z, 0.0, np.ones(len(rate)))
        return rate

    @cached_property
    def entries(self) -> Array:
        """The Jacobian's entries, in the order of the joints' pattern."""
        system, joints, batch = self.system, self.system.joints, len(self.z)
        blocks = (joints.spread @ self.transfer[..., :6] @ joints.gather).reshape(batch, -1)
        parts = [blocks, joints.values if len(joints.values) == batch else joints.values.repeat(batch, axis=0)]
        if len(system.network.follower_dofs):
            turning = 0 if system.model._linear else -1j
            parts.append(system.follower_entries(turning * system.follower_forces(self.z, 1.0, self.z[:, -1])))
        return np.concatenate(parts, axis=1)

    @cached_property
    def factors(self) -> Banded | Sparse:
        return self.system.joints.pattern.factor(self.entries)

    def solve(self, right: Array) -> Array:
        """For one right side (batch, size) per member of the batch."""
        return self.factors.solve(right[None])[0]

    def multiply(self, vectors: Array) -> Array:
        """The Jacobians times the vectors (count, batch, size)."""
        return self.system.joints.pattern.multiply(self.entries, vectors)

    def null_vectors(self, count: int) -> Array:
        """An orthonormal basis (count, size) of what the Jacobian, of a batch of one, all but annihilates."""
        vectors = np.random.default_rng(0).standard_normal((count, self.system.joints.size))
        for _ in range(3):
            vectors = np.linalg.qr(self.factors.solve(vectors[:, None])[:, 0].T)[0].T
        return vectors
