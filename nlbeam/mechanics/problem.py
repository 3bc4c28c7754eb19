"""A network under a model, as the engine's problem. Its parameter is the load factor."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.layout import Layout
from nlbeam.engine.linear.factor import block_index, joined, scatter
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.problem import Conditions, Problem
from nlbeam.mechanics.balance import Terms, hinge_terms, terms_of
from nlbeam.mechanics.joint_laws import Forces, follower_forces, joint_forces
from nlbeam.mechanics.joints import Joints
from nlbeam.mechanics.meshes import PHASE, motion_wave_numbers
from nlbeam.mechanics.rates import MemberRates
from nlbeam.mechanics.scales import STATE_KINDS, Kind
from nlbeam.mechanics.stiff_lines import axial_compliances
from nlbeam.models.model import FN, FREEDOMS, FT, ROTATION, M, Model, U, W, property_row
from nlbeam.network.network import Network

# A mesh is refined once a cell would have to be cut into more than so many.
LEEWAY = 1.5
# A cell in tension may be so many times as long as one in compression. Its stiffness still has some ten digits.
TAUT_CELLS = 4


class StructureProblem(Problem):
    """In the plane. A subclass poses it in space."""

    field_kinds = STATE_KINDS
    displacements: tuple[str, ...] = ("ux", "uy")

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

    @property
    def has_pliant_segments(self) -> bool:
        return bool(axial_compliances(self.network).all())

    @property
    def abrupt_fields(self) -> Array:
        return ~np.isin(self.field_kinds, [Kind.DISPLACEMENT, Kind.ROTATION])

    def cells_for_counting(self, matrices: Array) -> Array:
        """Stability can be counted only on cells that cannot buckle alone."""
        # With the nodes first and the cells last in memory, NumPy's loops are long.
        by_node = matrices.transpose(2, 3, 4, 0, 1).copy().transpose(0, 3, 4, 1, 2)
        self.drop_stabilising(by_node)
        return self.least_cells(np.abs(by_node, out=by_node).max(axis=0))

    def least_cells(self, sizes: Array) -> Array:
        """The same, from the largest magnitudes (..., cell, n, n) on each cell."""
        return LEEWAY * motion_wave_numbers(sizes) / PHASE

    def drop_stabilising(self, matrices: Array) -> None:
        """A foundation that resists only helps a cell, however stiff it is. So does tension."""
        tension = matrices[..., M, ROTATION]
        matrices[..., M, ROTATION] = np.minimum(tension, tension / TAUT_CELLS**2)
        matrices[..., FN, W] = np.minimum(matrices[..., FN, W], 0)

    def drag(self, segment: Array, t: Array) -> Array:
        """That of a viscous fluid, which is the same on every length of member and in every direction."""
        matrices = np.zeros((*t.shape, self.fields, self.fields))
        matrices[..., [FT, FN], [U, W]] = self.network.length[segment, None, None]
        return matrices

    @cached_property
    def has_potential(self) -> bool:
        network = self.network
        return not network.has_followers and (not network.laws or network.laws.symmetric)

    def axial_forces(self, mesh: Mesh, starts: Array) -> Array:
        """(..., cell): along the unloaded axis, from the states at the cells' starts."""
        return starts[..., FT]

    def buckling_shares(self, mesh: Mesh, starts: Array) -> Array:
        """The same, as N l²/EI of each cell's segment."""
        softness = self.network.rows[..., property_row("bending"), :, :].max(axis=-1) * self.network.length**2
        return np.abs(starts[..., FT]) * softness[..., mesh.segment]

    def state_difference(self, ours: Array, theirs: Array) -> Array:
        """Of states (place, field). Whole turns of a section do not count."""
        difference = ours - theirs
        difference[:, ROTATION] = np.angle(np.exp(1j * difference[:, ROTATION]))
        return difference

    def with_exact_supports(self, z: Array, layout: Layout) -> Array:
        """With every prescribed displacement exact."""
        z = z.copy()
        held = np.flatnonzero(self.network.held)
        z[:, held] = self.joints.right_side(z[:, -1])[:, held]
        moved = layout.nodes[layout.end_nodes, :FREEDOMS]
        z[:, moved] = np.vecdot(self.joints.turns, z[:, self.network.dofs[:, :, None]])
        return z

    def joint_unknowns(self, end_states: Array) -> Array:
        """From the states (segment, end, field). A joint that no segment touches stays where it is."""
        unknowns = np.zeros(len(self.joint_kinds))
        unknowns[self.network.dofs] = (end_states[..., None, :FREEDOMS] @ self.joints.turns[0])[..., 0, :]
        return unknowns

    @cached_property
    def joints(self) -> Joints:
        return Joints(self.network)

    @cached_property
    def force_dofs(self) -> list[Array]:
        """Those of each group of `forces`."""
        network = self.network
        groups = [group.dofs for group in network.joint_groups]
        return groups + [network.follower_dofs] * bool(len(network.follower_dofs))

    @cached_property
    def in_hinges(self) -> list[bool]:
        """For each group of `forces`: whether it is the law of hinges."""
        network = self.network
        groups = [group.kind.role == "hinge" for group in network.joint_groups]
        return groups + [False] * bool(len(network.follower_dofs))

    @cached_property
    def _force_terms(self) -> list[Terms]:
        hinge_dofs = self.network.hinge_dofs
        size = len(self.network.held)
        return [
            hinge_terms(dofs, hinge_dofs, size) if in_hinges else terms_of(dofs.ravel(), hinge_dofs, size)
            for dofs, in_hinges in zip(self.force_dofs, self.in_hinges, strict=True)
        ]

    def forces(self, z: Array) -> list[Forces]:
        """What the joints feel besides `joints`: laws, and then followers. z begins with their displacements."""
        found = joint_forces(self.network, self.model, z)
        return [*found, follower_forces(self.network, self.model, z)] if len(self.network.follower_dofs) else found

    @cached_property
    def links(self) -> tuple[Array, Array]:
        if not self.force_dofs:
            return self.joints.index
        blocks = [
            block_index(terms.row[:, None], dofs[terms.force // dofs.shape[1]])
            for dofs, terms in zip(self.force_dofs, self._force_terms, strict=True)
        ]
        return joined(self.joints.index, *blocks)

    def conditions(self, ends: Array) -> Conditions:
        joints = self.joints
        forces = self.forces(ends)
        residual = joints.residual(ends)
        rate = np.zeros_like(residual) - joints.loads[:, 1]
        for group, terms in zip(forces, self._force_terms, strict=True):
            residual += self._in_conditions(terms, group.values)
            rate += self._in_conditions(terms, group.rate)
        return Conditions(residual, rate, self.entries(forces, len(ends)))

    def _in_conditions(self, terms: Terms, forces: Array) -> Array:
        acting = forces.reshape(len(forces), -1)[:, terms.force] * self.joints.weights[:, terms.weight]
        return scatter(terms.row, acting, self.joints.loads.shape[-1])

    def entries(self, forces: Sequence[Forces], batch: int = 1) -> Array:
        """The derivatives of the conditions. They begin with the `values` of the joints."""
        joints = self.joints
        linear = joints.values if len(joints.values) == batch else joints.values.repeat(batch, axis=0)
        added = []
        for group, terms in zip(forces, self._force_terms, strict=True):
            slopes = group.stiffness.reshape(batch, group.dofs.size, -1)[:, terms.force]
            added.append((slopes * joints.weights[:, terms.weight, None]).reshape(batch, -1))
        return np.concatenate([linear, *added], axis=1) if added else linear
