"""A network under a model, as the engine's problem. Its parameter is the load factor."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.factor import block_index, joined, scatter
from nlbeam.engine.problem import Conditions, Problem
from nlbeam.mechanics.joint_laws import Forces, follower_forces, joint_forces
from nlbeam.mechanics.joints import Joints
from nlbeam.mechanics.meshes import PHASE, motion_wave_numbers
from nlbeam.mechanics.rates import MemberRates
from nlbeam.mechanics.scales import STATE_KINDS, Kind
from nlbeam.models.model import Model
from nlbeam.network.network import Network

# A mesh is refined once a cell would have to be cut into more than so many.
LEEWAY = 1.5


class StructureProblem(Problem):
    field_kinds = STATE_KINDS

    def __init__(self, network: Network, model: Model) -> None:
        self.network = network
        self.model = model
        self.segments = network.segments
        self.joint_kinds = np.where(network.is_rotation, Kind.ROTATION, Kind.DISPLACEMENT)

    def rates(self, segment: Array, t: Array) -> MemberRates:
        return MemberRates(self.network, self.model, segment, t)

    @property
    def uniform(self) -> Array:
        return self.network.uniform

    @property
    def may_have_kinks(self) -> bool:  # type: ignore[override]
        return bool(self.network.laws and self.network.laws.kinked_along)

    def least_cells(self, sizes: Array) -> Array:
        """Stability can be counted only on cells that cannot buckle alone."""
        return LEEWAY * motion_wave_numbers(sizes) / PHASE

    @cached_property
    def joints(self) -> Joints:
        return Joints(self.network)

    @cached_property
    def force_dofs(self) -> list[Array]:
        """Those of each group of `forces`."""
        network = self.network
        groups = [group.dofs for group in network.laws.at_joints] if network.laws else []
        return groups + [network.follower_dofs] * bool(len(network.follower_dofs))

    def forces(self, z: Array) -> list[Forces]:
        """What the joints feel besides `joints`: laws, and then followers. z begins with their displacements."""
        found = joint_forces(self.network, self.model, z)
        return [*found, follower_forces(self.network, self.model, z)] if len(self.network.follower_dofs) else found

    @cached_property
    def links(self) -> tuple[Array, Array]:
        if not self.force_dofs:
            return self.joints.index
        return joined(self.joints.index, *(block_index(dofs, dofs) for dofs in self.force_dofs))

    def conditions(self, ends: Array) -> Conditions:
        joints, forces = self.joints, self.forces(ends)
        residual = joints.residual(ends)
        rate = np.zeros_like(residual) - joints.loads[:, 1]
        for group in forces:
            residual += self._on_free_dofs(group.dofs, group.values)
            rate += self._on_free_dofs(group.dofs, group.rate)
        return Conditions(residual, rate, self.entries(forces, len(ends)))

    def _on_free_dofs(self, dofs: Array, values: Array) -> Array:
        acting = (values * self.joints.free[dofs]).reshape(len(values), -1)
        return scatter(dofs.ravel(), acting, self.joints.loads.shape[-1])

    def entries(self, forces: Sequence[Forces], batch: int = 1) -> Array:
        """The derivatives of the conditions. They begin with those of each displacement's by itself."""
        joints = self.joints
        linear = joints.values if len(joints.values) == batch else joints.values.repeat(batch, axis=0)
        added = [(group.stiffness * joints.free[group.dofs, None]).reshape(batch, -1) for group in forces]
        return np.concatenate([linear, *added], axis=1) if added else linear
