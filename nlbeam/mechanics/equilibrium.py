"""A structure's equilibrium on a mesh: the assembly of its problem, with what mechanics knows of its states."""

from functools import cached_property
from typing import Self

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.assembly import Assembly
from nlbeam.engine.cells.exact import Exact
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.problem import Scanned
from nlbeam.engine.system import System
from nlbeam.mechanics.extremes import largest
from nlbeam.mechanics.features import scanned_in
from nlbeam.mechanics.fields import Fields, SolvedFields, Sum
from nlbeam.mechanics.freedoms import Freedoms
from nlbeam.mechanics.inertia import SecondVariation
from nlbeam.mechanics.law_readings import first_corner
from nlbeam.mechanics.posing import problem_of
from nlbeam.mechanics.problem import StructureProblem
from nlbeam.mechanics.scales import Kind, scales_of
from nlbeam.mechanics.spatial.inertia import SpatialVariation
from nlbeam.mechanics.spatial.problem import SpatialProblem
from nlbeam.mechanics.stiff_lines import may_have_stiff_lines, with_stiff_lines_locked
from nlbeam.mechanics.turns import admits_turns, turn_excess
from nlbeam.models.curvature import GraphModel
from nlbeam.models.model import Model
from nlbeam.network.network import Network

# The first step aims at this rotation or relative displacement, and at most this N l²/EI on any segment.
FIRST_MOVE = 0.3
FIRST_AXIAL = 4.0
# A curvature model is near its edge past this rotation, or where its g has fallen to this share.
STEEP = 1.1
WEAK = 0.3


class Equilibrium(Assembly):
    parameter = "load factor"
    problem: StructureProblem

    @staticmethod
    def exact(network: Network, model: Model, mesh: Mesh) -> "Equilibrium":
        """Of a linear model, by transfer matrices."""
        return Equilibrium(problem_of(network, model), mesh, Exact)

    @property
    def network(self) -> Network:
        return self.problem.network

    @property
    def model(self) -> Model:
        return self.problem.model

    def of(self, network: Network) -> Self:
        """The equations of another network, on this mesh."""
        return type(self)(problem_of(network, self.model), self.mesh, self.kind)

    def pick(self, cases: Array) -> Self:
        return self.of(self.network.pick(cases))

    def at(self, z: Array) -> tuple["Equilibrium", Array]:
        return self, z

    def at_rest(self, load_factor: float = 0.0) -> Array:
        """Unknowns with no displacement and no force, as a batch of one."""
        return np.append(np.zeros(self.dimension), load_factor)[None]

    def axial_forces(self, z: Array) -> Array:
        """(..., cell): along the unloaded axis, at each cell's start."""
        return self.problem.axial_forces(self.mesh, z.take(self.layout.start, axis=-1))

    def lock_forces(self, z: Array) -> Array:
        return self.axial_forces(z)[..., self.mesh.first[self.problem.joints.locks]]

    # Stability.

    @property
    def counts_unstable(self) -> bool:
        """Whether an energy decides it."""
        return self.model._has_energy and self.problem.has_potential

    @cached_property
    def freedoms(self) -> Freedoms:
        return Freedoms(self.problem, self.mesh)

    @cached_property
    def second_variation(self) -> SecondVariation:
        return SecondVariation(self.freedoms)

    @cached_property
    def _spatial_variation(self) -> SpatialVariation:
        assert isinstance(self.problem, SpatialProblem)
        return SpatialVariation(self.problem.joints, self.mesh)

    def unstable(self, z: Array, transfer: Array) -> Array | None:
        if not self.counts_unstable:
            return None
        transfer = self.countable(transfer)
        if self.network.in_space:
            return self._spatial_variation.negative_directions(self.layout, z, transfer)
        return self.second_variation.negative_directions(transfer, self.problem.forces(z))

    def unstable_across(self, z: Array, transfer: Array, neutral: Array) -> Array | None:
        if not (self.network.in_space and self.counts_unstable):
            return None
        return self._spatial_variation.negative_directions(self.layout, z, self.countable(transfer), neutral)

    def countable(self, transfer: Array) -> Array:
        """The cells' transfer matrices, as a count needs them."""
        return with_stiff_lines_locked(self.network, self.mesh, transfer) if self._may_have_stiff_lines else transfer

    @cached_property
    def _may_have_stiff_lines(self) -> bool:
        return may_have_stiff_lines(self.network)

    # Scales.

    def load_size(self, z: Array) -> Array:
        sizes = self.network.load_sizes
        return sizes[..., 0] + np.abs(z[:, -1]) * sizes[..., 1]

    def parameter_scale(self, z: Array) -> float:
        return abs(float(z[-1])) or 1 / float(self.network.load_sizes[1] or 1.0)

    def scales(self, z: Array, floor: float) -> Array:
        return scales_of(self.largest(z), self.load_size(z), self.network.flexibility, floor)

    def mode_scales(self, z: Array, modes: Array) -> Array:
        """A kind that is still zero, as on a straight column, takes the scale that the loads suggest."""
        actual = self.scales(z[None], 0.0)[0]
        natural = self.scales(z[None], 1.0)[0]
        # Displacements are judged by the rotation, since mere shortening says nothing about bending.
        judged = actual[[Kind.ROTATION, Kind.ROTATION, Kind.FORCE, Kind.MOMENT]]
        sizes = np.where(judged > 1e-4 * natural, judged, natural)
        sizes[Kind.DISPLACEMENT] = max(sizes[Kind.DISPLACEMENT], actual[Kind.DISPLACEMENT])
        return sizes

    def mode_side(self, z: Array, stride: Array) -> float:
        """That on which the mode's largest displacement is positive."""
        peak = largest(self.change(z, stride), list(self.problem.displacements), equal=1e-4).value
        return float(np.sign(peak)) if abs(peak) > 1e-9 * self.mode_scales(z, stride)[Kind.DISPLACEMENT] else 0.0

    def distance(self, z: Array, other: System, theirs: Array) -> float:
        """Judged at the start of each segment. Whole turns of a section do not count."""
        assert isinstance(other, Equilibrium)
        if self.network.segments != other.network.segments:
            return np.inf
        difference = self.problem.state_difference(self.segment_starts(z), other.segment_starts(theirs))
        return float((np.abs(difference) / (self.scales(z[None], 0.1)[0, self.problem.field_kinds] + 1e-4)).max())

    def segment_starts(self, z: Array) -> Array:
        """The states (..., segment, field) there."""
        return z.take(self.layout.start[self.mesh.first[:-1]], axis=-1)

    # Limits on the steps of a path.

    def first_steps(self, tangent: Array, most: float = np.inf) -> Array:
        """The step along each `tangent` at which the response should begin to show as nonlinear."""
        network = self.network
        moves = self.largest(tangent)[:, [Kind.DISPLACEMENT, Kind.ROTATION]].max(axis=1)
        axial = self.problem.buckling_shares(self.mesh, tangent.take(self.layout.start, axis=-1)).max(axis=1)
        if not self.counts_unstable:
            # Soft springs give way far sooner, and without a count, nothing tells what a step far past that has met.
            axial = axial * network.flexibility
        rates = np.fmax(np.fmax(moves / FIRST_MOVE, axial / FIRST_AXIAL), 1 / most)
        loads = network.load_sizes[..., 1]
        return 1 / np.where(rates > 0, rates, np.where(loads > 0, loads, 1.0))

    @cached_property
    def _turns(self) -> Array:
        return np.flatnonzero(self.kinds == Kind.ROTATION)

    def rotations(self, z: Array) -> Array:
        return z.take(self._turns, axis=-1)

    def step_excess(self, z: Array, stride: Array) -> Array:
        return turn_excess(self.model, self.rotations(z), self.rotations(stride))

    def admits(self, z: Array) -> Array:
        return admits_turns(self.model, self.rotations(z))

    def near_edge(self, z: Array) -> Array:
        if isinstance(self.model, GraphModel):
            rotations = np.nan_to_num(self.rotations(z))
            return ((np.abs(rotations) > STEEP) | (self.model._g_share(rotations) < WEAK)).any(axis=1)
        return super().near_edge(z)

    @cached_property
    def scanned(self) -> Scanned:
        return scanned_in(self.network)

    def corner(self, start: Array, end: Array) -> float | None:
        return first_corner(self, start, end) if self.network.laws else None

    # Fields.

    def fields(self, z: Array) -> SolvedFields:
        z = self.problem.with_exact_supports(z, self.layout)
        cells = self.layout.cell_states(z)
        return SolvedFields(self.network, self.model, z[:, -1], self.mesh, self.kind, cells, z[:, : self.layout.joints])

    def batches(self, z: Array) -> list[SolvedFields]:
        """The fields of these states, in batches that each have one network."""
        return [self.fields(z)]

    def change(self, z: Array, stride: Array) -> Fields:
        """How the fields of one state change along this stride, to first order."""
        after, before = (self.batches((z + share * stride)[None])[0] for share in (0.01, -0.01))
        return Sum(after.network, after.model, after.load_factors, after.mesh, ((50.0, after), (-50.0, before)))

    def from_states(self, states: Array, parameter: float) -> Array:
        """z, from the states (place, field) at the `places`."""
        joints = self.problem.joint_unknowns(states[self.layout.end_nodes])
        return self.unknowns(joints[None], states[None], np.array([parameter]))
