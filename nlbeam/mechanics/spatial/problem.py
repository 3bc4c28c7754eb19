"""A network in space under a model, as the engine's problem. Its parameter is the load factor."""

from functools import cached_property

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.layout import Layout
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.problem import Conditions
from nlbeam.mechanics.meshes import PHASE
from nlbeam.mechanics.problem import LEEWAY, TAUT_CELLS, StructureProblem
from nlbeam.mechanics.scales import Kind
from nlbeam.mechanics.spatial.elements import Traced
from nlbeam.mechanics.spatial.joints import MOTION_KINDS, SpatialJoints
from nlbeam.mechanics.spatial.potential import has_potential
from nlbeam.mechanics.spatial.rates import RodRates
from nlbeam.models.model import Model
from nlbeam.models.rod import FORCE, MOMENT, MOTION, MOVED, ROD_FIELDS, TURN, TWIST, WARP, WARP_FORCE
from nlbeam.models.rotations import dot, quaternion
from nlbeam.network.spatial.network import SpatialNetwork
from nlbeam.network.spatial.sampling import COMPLIANCES

_FIELD_KINDS = np.array([*MOTION_KINDS, *[Kind.FORCE] * 3, *[Kind.MOMENT] * 3, Kind.ROTATION, Kind.MOMENT])
# Where each group of fields begins: those of the four kinds, and then the two of warping.
_GROUPS = np.array([MOVED.start, TURN.start, FORCE.start, MOMENT.start, WARP, WARP_FORCE])


class SpatialProblem(StructureProblem):
    network: SpatialNetwork
    displacements = ("ux", "uy", "uz")

    def __init__(self, network: SpatialNetwork, model: Model) -> None:
        self.network = network
        self.model = model
        self.segments = network.segments
        self.field_kinds = _FIELD_KINDS if network.layout.warp_springs else _FIELD_KINDS[:ROD_FIELDS]

    @cached_property
    def joints(self) -> SpatialJoints:  # type: ignore[override]
        return SpatialJoints(self.network, self.model._turns)

    @property
    def joint_kinds(self) -> Array:  # type: ignore[override]
        return self.joints.kinds

    def rates(self, segment: Array, t: Array) -> RodRates:  # type: ignore[override]
        return RodRates(self.network, self.model, self.fields, segment, t)

    @cached_property
    def links(self) -> tuple[Array, Array]:
        return self.joints.index

    def conditions(self, ends: Array) -> Conditions:
        return self.joints.conditions(ends)

    def condition_readings(self, ends: Array) -> Array:
        traced = (each for each in self.joints.elements if isinstance(each, Traced))
        return np.concatenate([each.linearised(ends)[..., -1].reshape(len(ends), -1) for each in traced], axis=1)

    def least_cells(self, sizes: Array) -> Array:
        """The fastest wave is bounded by the largest eigenvalue of the norms of the blocks that tie the four kinds."""
        groups = _GROUPS[self.fields > _GROUPS]
        by_rows, by_columns = (
            np.maximum.reduceat(np.add.reduceat(sizes, groups, axis=first), groups, axis=second)
            for first, second in ((-1, -2), (-2, -1))
        )
        norms = np.nan_to_num(np.sqrt(by_rows * by_columns), posinf=0)
        kinds = len(Kind)
        bounds = norms[..., :kinds, :kinds].copy()
        if self.fields > ROD_FIELDS:
            twist = kinds
            bimoment = kinds + 1
            # Warping only stiffens: within a cell it lets through no more of a torque than this.
            decay = norms[..., twist, bimoment] * norms[..., bimoment, twist]
            passed = norms[..., Kind.ROTATION, twist] * norms[..., twist, bimoment] / ((np.pi / 2) ** 2 + decay)
            bounds[..., Kind.ROTATION, :] += passed[..., None] * norms[..., bimoment, :kinds]
        return LEEWAY * np.abs(np.linalg.eigvals(bounds)).max(axis=-1) / PHASE

    def drop_stabilising(self, matrices: Array) -> None:
        """Tension only helps a cell. Its part in the moments' rates is the force times the turn of their lever."""
        per_tension = -matrices[..., MOMENT, FORCE] @ matrices[..., MOVED, TURN]
        size = (per_tension**2).sum(axis=(-2, -1), keepdims=True) + 1e-300
        tension = (matrices[..., MOMENT, TURN] * per_tension).sum(axis=(-2, -1), keepdims=True) / size
        matrices[..., MOMENT, TURN] -= (1 - 1 / TAUT_CELLS**2) * np.maximum(tension, 0) * per_tension

    def drag(self, segment: Array, t: Array) -> Array:
        """As in the plane."""
        matrices = np.zeros((*t.shape, self.fields, self.fields))
        matrices[..., FORCE, MOVED] = self.network.length[segment, None, None, None] * np.eye(3)
        return matrices

    @cached_property
    def has_potential(self) -> bool:
        return has_potential(self.joints, self.model)

    def axial_forces(self, mesh: Mesh, starts: Array) -> Array:
        return np.vecdot(starts[..., FORCE], self.network.tangents[..., mesh.segment, :])

    def buckling_shares(self, mesh: Mesh, starts: Array) -> Array:
        table = self.network.table(mesh.segment, mesh.a[:, None])[:, :, 0]
        softness = table[..., COMPLIANCES][..., TWIST:].max(axis=-1)
        lengths = self.network.length[..., mesh.segment]
        force, moment = (np.linalg.norm(starts[..., part], axis=-1) for part in (FORCE, MOMENT))
        return softness * lengths * np.maximum(force * lengths, moment)

    def state_difference(self, ours: Array, theirs: Array) -> Array:
        """A quaternion and its opposite are one rotation."""
        difference = ours - theirs
        first, second = (np.concatenate(quaternion(states[:, TURN]), axis=-1) for states in (ours, theirs))
        if self.joints.exact:
            difference[:, TURN] = 2 * (first - np.sign(dot(first, second)) * second)
        return difference

    def with_exact_supports(self, z: Array, layout: Layout) -> Array:
        return z

    def joint_unknowns(self, end_states: Array) -> Array:
        """The links' own unknowns enter almost linearly, so they need no guess."""
        joints = self.joints
        unknowns = np.zeros(len(joints.kinds))
        for layout_joints in (np.array(self.network.layout.end_nodes), joints.end_joints):
            unknowns[joints.motions[layout_joints]] = end_states[..., MOTION]
        return joints.with_link_guesses(unknowns)
