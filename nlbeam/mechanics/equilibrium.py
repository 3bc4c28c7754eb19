"""A structure's equilibrium on a mesh, as a shooting problem whose parameter is the load factor.

A vector z holds the unknowns of `Joints` and then the load factor.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy

from nlbeam.arrays import Array
from nlbeam.engine.linear.factor import Pattern, scatter
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.shooting.integrator import Integrator
from nlbeam.engine.shooting.system import ShootingSystem
from nlbeam.engine.system import System
from nlbeam.errors import NlbeamError
from nlbeam.mechanics.extremes import largest
from nlbeam.mechanics.fields import Fields, Shots, Sum
from nlbeam.mechanics.inertia import unstable_directions
from nlbeam.mechanics.joint_laws import Forces, joint_forces
from nlbeam.mechanics.joints import DISPLACEMENT, STATE_KINDS, Joints, block_index
from nlbeam.mechanics.joints import ROTATION as TURN
from nlbeam.mechanics.law_readings import first_corner
from nlbeam.mechanics.rates import MODE_ENTRIES, MemberCells
from nlbeam.mechanics.scales import scales_of
from nlbeam.mechanics.turns import admits_turns, turn_excess
from nlbeam.models.curvature import GraphModel
from nlbeam.models.model import ROTATION, M, Model
from nlbeam.network.network import Network

if TYPE_CHECKING:
    from nlbeam.engine.continuation.flutter import Growth
    from nlbeam.engine.continuation.path import EdgeWatch

# The first step aims at this rotation or relative displacement, and at most this N l²/EI on any segment.
FIRST_MOVE, FIRST_AXIAL = 0.3, 4.0
# A curvature model is near its edge past this rotation, or where its g has fallen to this share.
STEEP, WEAK = 1.1, 0.3


class Equilibrium(ShootingSystem):
    parameter, field_kinds = "load factor", STATE_KINDS

    def __init__(self, network: Network, mesh: Mesh, model: Model, method: type[Integrator]) -> None:
        super().__init__(mesh, method)
        self.network, self.model, self.joints = network, model, Joints(network, mesh)
        self.kinds = self.joints.kind
        self.counts_unstable = (
            model._has_energy and not network.has_followers and (not network.laws or network.laws.symmetric)
        )
        self._latest: tuple[Array, list[Forces]] | None = None
        self._residual_rows = np.concatenate([self.joints.outputs.ravel(), self.joints.rows])

    def on(self, mesh: Mesh) -> "Equilibrium":
        return type(self)(self.network, mesh, self.model, self.method)

    def of(self, network: Network) -> "Equilibrium":
        """The equations of another network, on this mesh."""
        return type(self)(network, self.mesh, self.model, self.method)

    def pick(self, cases: Array) -> "Equilibrium":
        return self.of(self.network.pick(cases))

    def at(self, z: Array) -> tuple["Equilibrium", Array]:
        """The system and the unknowns of these states, with the load factor last whatever the parameter."""
        return self, z

    def cells(self, segment: Array, origin: Array, target: Array) -> MemberCells:
        return MemberCells(self.network, self.model, segment, origin, target)

    def start_states(self, z: Array) -> Array:
        return self.joints.start_states(z)

    def gather(self) -> "scipy.sparse.csr_array":
        joints = self.joints
        index = block_index(np.arange(joints.inputs.size).reshape(-1, 6), joints.inputs)
        return scipy.sparse.csr_array((joints.gather[0].ravel(), index), (joints.inputs.size, joints.size))

    def residual(self, z: Array, end: Array) -> Array:
        joints = self.joints
        ends = (joints.spread @ end[..., None]).reshape(len(z), -1)
        terms = np.concatenate([ends, joints.values * z.take(joints.columns, axis=-1)], axis=1)
        residual = scatter(self._residual_rows, terms, joints.size)
        residual -= joints.loads[:, 0] + z[:, -1:] * joints.loads[:, 1]
        if len(self.network.follower_dofs):
            residual -= self._follower_loads(z, 1.0, z[:, -1])
        for forces in self._joint_forces(z):
            residual += self._at_joints(forces.dofs, forces.values)
        return residual

    def _joint_forces(self, z: Array) -> list[Forces]:
        """Of the laws at the joints. One linearisation asks for them several times."""
        if not self.joints.law_index:
            return []
        if (latest := self._latest) is None or not np.array_equal(latest[0], z):
            latest = self._latest = z.copy(), joint_forces(self.network, self.model, z)
        return latest[1]

    def _at_joints(self, dofs: Array, values: Array) -> Array:
        return scatter(dofs.ravel(), (values * self.joints.free[dofs]).reshape(len(values), -1), self.joints.size)

    def _law_entries(self, z: Array) -> list[Array]:
        return [
            (forces.stiffness * self.joints.free[forces.dofs, None]).reshape(len(z), -1)
            for forces in self._joint_forces(z)
        ]

    def residual_change(self, ends: Array) -> Array:
        return self.joints.residual_change(ends)

    def own_rate(self, z: Array) -> Array:
        rate = -self.joints.loads[:, 1]
        for forces in self._joint_forces(z):
            rate = rate + self._at_joints(forces.dofs, forces.rate)
        return rate - self._follower_loads(z, 0.0, np.ones(len(z))) if len(self.network.follower_dofs) else rate

    @cached_property
    def pattern(self) -> Pattern:
        return self.joints.pattern

    def entries(self, z: Array, transfer: Array, law_entries: list[Array] | None = None) -> Array:
        joints, batch = self.joints, len(z)
        blocks = (joints.spread @ transfer @ joints.gather).reshape(batch, -1)
        parts = [blocks, joints.values if len(joints.values) == batch else joints.values.repeat(batch, axis=0)]
        if len(self.network.follower_dofs):
            turning = 0 if self.model._linear else -1j
            parts.append(self._follower_entries(turning * self._follower_forces(z, 1.0, z[:, -1])))
        return np.concatenate(parts + (law_entries or self._law_entries(z)), axis=1)

    def _follower_forces(self, z: Array, constant: float, scaled: Array) -> Array:
        """As complex numbers (batch, follower), in their joints' axes."""
        forces = self.network.followers @ np.array([1, 1j])
        total = constant * forces[..., 0, :] + scaled[:, None] * forces[..., 1, :]
        if self.model._linear:
            return total
        return total * np.exp(1j * z[:, self.network.follower_dofs[:, 2]])

    def _follower_entries(self, forces: Array) -> Array:
        pairs = np.stack([forces.real, forces.imag], axis=-1) * self.joints.free[self.network.follower_dofs[:, :2]]
        return pairs.reshape(len(forces), -1)

    def _follower_loads(self, z: Array, constant: float, scaled: Array) -> Array:
        entries = self._follower_entries(self._follower_forces(z, constant, scaled))
        return scatter(self.network.follower_dofs[:, :2].ravel(), entries, self.joints.size)

    def unstable(self, z: Array, transfer: Array) -> Array | None:
        return unstable_directions(self.joints, transfer, self._law_entries(z)) if self.counts_unstable else None

    def mode_defects(self, mismatch: Array, transfer: Array) -> Array:
        # Where laws may have kinks, the integrator controls its derivatives itself.
        if self.network.laws and self.network.laws.along and not self.method.fixed_step:
            return np.zeros(mismatch.shape[:2])
        bending = mismatch[..., ROTATION, M] / (np.abs(transfer[..., ROTATION, M]) + 1e-300)
        return np.max([bending, *(mismatch[..., row, column] for row, column in MODE_ENTRIES)], axis=0)

    def load_size(self, z: Array) -> Array:
        sizes = self.network.load_sizes
        return sizes[..., 0] + np.abs(z[:, -1]) * sizes[..., 1]

    def parameter_scale(self, z: Array) -> float:
        return abs(float(z[-1])) or 1 / float(self.network.load_sizes[1] or 1.0)

    def scales(self, z: Array, floor: float) -> Array:
        return scales_of(self.largest(z), self.load_size(z), self.network.flexibility, floor)

    def first_steps(self, tangent: Array, most: float = np.inf) -> Array:
        """The step along each `tangent` at which the response should begin to show as nonlinear."""
        moves = self.largest(tangent)[:, [DISPLACEMENT, TURN]].max(axis=1) / FIRST_MOVE
        softness = (self.network.rows[..., 0, :, :].max(axis=-1) * self.network.length**2)[..., self.mesh.segment]
        axial = (np.abs(tangent[:, self.joints.force[:, 0]]) * softness).max(axis=1) / FIRST_AXIAL
        rates, loads = np.fmax(np.fmax(moves, axial), 1 / most), self.network.load_sizes[..., 1]
        return 1 / np.where(rates > 0, rates, np.where(loads > 0, loads, 1.0))

    @cached_property
    def _turns(self) -> Array:
        return np.flatnonzero(self.kinds == TURN)

    def step_excess(self, z: Array, stride: Array) -> Array:
        return turn_excess(self.model, z.take(self._turns, axis=1), stride.take(self._turns, axis=1))

    def admits(self, z: Array) -> Array:
        return admits_turns(self.model, z.take(self._turns, axis=1))

    def near_edge(self, z: Array) -> Array:
        if isinstance(self.model, GraphModel):
            rotations = np.nan_to_num(z[:, self._turns])
            return ((np.abs(rotations) > STEEP) | (self.model._g_share(rotations) < WEAK)).any(axis=1)
        return super().near_edge(z)

    def edge_watch(self, tol: float) -> "EdgeWatch | None":
        from nlbeam.edges.curvature import CurvatureEdge
        from nlbeam.edges.laws import LawEdge

        own = CurvatureEdge(self.model, tol) if isinstance(self.model, GraphModel) else None
        return LawEdge(tol, own) if self.network.laws else own

    @cached_property
    def may_flutter(self) -> bool:
        if self.counts_unstable:
            return False
        from nlbeam.vibration.flutter import may_flutter

        return may_flutter(self.network, self.model)

    def growth(self, z: Array, tol: float) -> "Growth | None":
        from nlbeam.vibration.flutter import growth

        return growth(self.batches(z)[0], tol)

    def corner(self, start: Array, end: Array) -> float | None:
        return first_corner(self, start, end) if self.network.laws else None

    def horizon(self) -> float:
        """The first critical load of linear buckling theory."""
        from nlbeam.buckling.second_order import first_critical

        try:
            return first_critical(self.network)
        except NlbeamError:
            return 0.0

    def mode_scales(self, z: Array, modes: Array) -> Array:
        """A kind that is still zero, as on a straight column, takes the scale that the loads suggest."""
        actual, natural = self.scales(z[None], 0.0)[0], self.scales(z[None], 1.0)[0]
        # Displacements are judged by the rotation, since mere shortening says nothing about bending.
        judged = actual[[TURN, 1, 2, 3]]
        sizes = np.where(judged > 1e-4 * natural, judged, natural)
        sizes[DISPLACEMENT] = max(sizes[DISPLACEMENT], actual[DISPLACEMENT])
        return sizes

    def mode_side(self, z: Array, stride: Array) -> float:
        """That on which the mode's largest displacement is positive."""
        peak = largest(self.change(z, stride), ["ux", "uy"], equal=1e-4).value
        return float(np.sign(peak)) if abs(peak) > 1e-9 * self.mode_scales(z, stride)[DISPLACEMENT] else 0.0

    def change(self, z: Array, stride: Array) -> Fields:
        """How the fields of one state change along this stride, to first order."""
        after, before = (self.batches((z + share * stride)[None])[0] for share in (0.01, -0.01))
        return Sum(after.network, after.model, after.load_factors, after.mesh, ((50.0, after), (-50.0, before)))

    def distance(self, z: Array, other: System, theirs: Array) -> float:
        """Judged at the start of each segment. Whole turns of a section do not count."""
        assert isinstance(other, Equilibrium)
        if self.network.segments != other.network.segments:
            return np.inf
        a, b = (each.batches(x[None])[0].start[0, each.mesh.first[:-1]] for each, x in ((self, z), (other, theirs)))
        difference = a - b
        difference[:, ROTATION] = np.angle(np.exp(1j * difference[:, ROTATION]))
        return float((np.abs(difference) / (self.scales(z[None], 0.1)[0, STATE_KINDS] + 1e-4)).max())

    def transfer(self, z: Array, new: System) -> Array:
        assert isinstance(new, Equilibrium)
        mesh, (source, known) = new.mesh, self.at(z)
        # Within a segment, each cell ends where the next begins.
        segments = np.arange(len(mesh.first) - 1)
        places = np.append(mesh.segment, segments), np.append(mesh.a, np.ones(len(segments)))
        states, left = source.fields(known).states(*places), np.arange(len(mesh))
        right = left + 1
        right[mesh.first[1:] - 1] = len(mesh) + segments
        start, end = states[:, np.where(mesh.backward, right, left)], states[:, np.where(mesh.backward, left, right)]
        x = new.at(z)[0].joints.unknowns(start, end, z[:, : len(self.network.held)])
        return np.concatenate([x, z[:, -1:]], axis=1)

    def fields(self, z: Array, end: Array | None = None) -> Shots:
        """The fields everywhere. The cells' `end` states, if known, save integrating to them."""
        joints, z = self.joints, z.copy()
        np.copyto(z[:, :-1], joints.loads[:, 0] + z[:, -1:] * joints.loads[:, 1], where=~joints.free)
        if end is not None:
            end = end.copy()
            end[..., :3] = (joints.target_turn @ z[:, joints.target, None])[..., 0]
        return Shots(self.network, self.model, z[:, -1], self.mesh, self.method, joints.start_states(z), end)

    def batches(self, z: Array) -> list[Shots]:
        """The fields of these states, in batches that each have one network."""
        return [self.fields(z)]
