"""Small motions in space: the model's own equations, linearised, with inertia and damping as loads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.gauss import own_polynomials
from nlbeam.engine.cells.polynomials import Polynomials
from nlbeam.engine.linear.gauss import gauss_rule
from nlbeam.errors import ModelError
from nlbeam.mechanics.fields import Fields
from nlbeam.mechanics.law_readings import joint_calls
from nlbeam.mechanics.spatial.elements import JOINT_SIZE, ON_BODY, Elements, Traced
from nlbeam.mechanics.spatial.problem import SpatialProblem
from nlbeam.mechanics.spatial.rates import section_of
from nlbeam.mechanics.spatial.reading import MOTIONS, sections_at
from nlbeam.models.catalogue import LINEAR
from nlbeam.models.rod import (
    FORCE,
    FORCES,
    MOMENT,
    MOVED,
    ROD_FIELDS,
    SMALL_TURN,
    TURN,
    TWIST,
    WARP,
    WARP_FORCE,
    Section,
    turned_axes,
)
from nlbeam.models.rotations import combination, components, cross, dot, spin_of, swing, turn_matrices, turn_rate
from nlbeam.network.redundancy import PARALLEL
from nlbeam.network.spatial.masses import DAMPING, MASS, RETARDATION, ROTARY, SpatialMasses
from nlbeam.network.spatial.mechanisms import redundancy_in_space
from nlbeam.network.spatial.network import SpatialNetwork
from nlbeam.vibration.flutter import reads_velocities
from nlbeam.vibration.motion import Mode, StructureMotions

# A mode is a slide along x if all its points move alike, to this share.
EVEN_SLIDE = 1e-3
_UNIT = np.eye(3)


def _spins(turn: Array) -> Array:
    """(..., 3, 4): the small rotation that each small change of a turn makes."""
    return turn_matrices(turn).swapaxes(-1, -2)


def _inertia(axes: Array, rotary: Array, turn: Array) -> Array:
    """(..., 3, 4): the couple for each acceleration of a turn, from the rotary inertias about these turned axes."""
    return axes.swapaxes(-1, -2) * rotary[..., None, :] @ axes @ _spins(turn)


def _locked_where_straight(state: Fields, network: SpatialNetwork) -> SpatialNetwork:
    """As in the plane, an inextensible member between held ends needs a lock until it has buckled."""
    segment, t = state.mesh.places(gauss_rule()[0])
    swung = swing(state.states(segment, t)[0, :, TURN], network.tangents[segment])
    redundancy = redundancy_in_space(network, turned=segment[np.abs(swung).max(axis=1) > PARALLEL])
    if redundancy is None:
        return network
    return network.changed(redundancy=redundancy, lock_forces=np.zeros((2, len(redundancy.locks))))


def _free_along_x(network: SpatialNetwork) -> SpatialNetwork:
    """A Rod without the hold that statics has given its start."""
    springs = {name: getattr(network, name).copy() for name in ("springs", "plain_springs")}
    for each in springs.values():
        each[-1] = 0
    return network.changed(**springs)


class SpatialMotions(StructureMotions):
    problem: SpatialProblem
    network: SpatialNetwork
    displacements = MOTIONS[:3]
    rotations = MOTIONS[3:]

    def __init__(self, state: Fields, *, may_slide: bool = False) -> None:
        super().__init__(state, SpatialMasses, may_slide)
        self.exact = self.model._turns
        if self.slides:
            self.network = _free_along_x(self.network)
        if self.network.taut:
            self.network = _locked_where_straight(state, self.network)
        self.problem = SpatialProblem(self.network, self.model)
        self.axial_gain = self._axial_gain()

    def _axial_gain(self) -> Array:
        """Per segment: the factor from a change of its own axial force to the true one. Only a bar's law alters it."""
        gain = np.ones(self.network.segments)
        for calls in joint_calls(self.network, self.model, self._ends[0]) if self.network.laws else ():
            if calls.group.kind.role == "bar":
                gain[calls.group.segments] = calls.read()[:, 1] / calls.group.data[2]
        if len(heavy := np.flatnonzero((np.abs(gain - 1) > PARALLEL) & self.masses.profiles.means().any(axis=1))):
            raise ModelError(
                f"The Bar {self.network.layout.member[heavy[0]]!r} has mass or damping, and has passed a kink of its "
                "law, which is not supported in space. Put its mass at its nodes, with Mass."
            )
        return gain

    @property
    def joint_unknowns(self) -> Array:
        own = getattr(self.state, "joints", None)
        return np.zeros((1, len(self.problem.joint_kinds))) if own is None else own

    @cached_property
    def _ends(self) -> Array:
        """As the conditions take them."""
        states = self.states(np.arange(self.network.segments), np.tile([0.0, 1.0], (self.network.segments, 1)))
        return np.concatenate([self.joint_unknowns, states, self.state.load_factors], axis=None)[None]

    def is_odd(self) -> bool:
        """Whether the determinant has another sign than it has without loads, as after an odd number of divergences."""
        if self.network.taut:
            return False
        system, z = self.assembled()
        unloaded = system.of(self.network.combined(0, 0).changed(laws=None))
        return system.equations(z).sign != unloaded.equations(unloaded.at_rest()).sign

    # The equations.

    def along(self, segment: Array, t: Array) -> Array:
        here = self.problem.rates(segment, t)
        load_factors = self.state.load_factors
        states = self.states(segment, t)
        fields = states.shape[-1]
        found = here.coefficients(load_factors[0]) if self.direct else here.linearised(states[None], load_factors)[0]
        section = section_of(here.data[0], load_factors[0])
        turn = states[..., TURN] * self.exact
        axes = turned_axes(turn, section.axes, exact=True)
        lengths = self.network.length[segment, None, None]
        masses = self.masses.along(segment, t)
        weights = masses * lengths

        terms = np.zeros((*t.shape, 4, fields, fields))
        steady, drag, inertia, slopes = np.moveaxis(terms, 2, 0)
        steady[:] = found[..., :fields]
        inertia[..., FORCE, MOVED] = weights[..., MASS, None, None] * _UNIT
        inertia[..., MOMENT, TURN] = _inertia(axes, weights[..., ROTARY], turn)
        drag[..., FORCE, MOVED] = weights[..., DAMPING, None, None] * _UNIT
        if reads_velocities(self.network):
            drag += self.unit_rate * here.in_time(states[None], load_factors)[0, :, :, 0]
        if (times := masses[..., RETARDATION, None, None]).any():
            by_velocity, by_slope = self._retarded(section, states, self.exact * found[..., -1] / lengths)
            drag += times * by_velocity * lengths[..., None]
            slopes += times * by_slope
        return terms

    def _retarded(self, section: Section, states: Array, slopes: Array) -> tuple[Array, Array]:
        """What the velocities, and their slopes, add to the rates for a unit retardation.

        Each strain that has a compliance lags by its own rate. `slopes` are those of a state that turns the sections.
        """
        turn = states[..., TURN] * self.exact
        axes = turned_axes(turn, section.axes, exact=True)
        spins = _spins(turn)
        # How the six strains change with the slopes of the fields, and with the fields themselves.
        by_slope, by_field = np.zeros((2, *states.shape[:-1], 6, states.shape[-1]))
        by_slope[..., :3, MOVED] = axes
        by_slope[..., 3:, TURN] = axes @ spins
        by_field[..., :3, TURN] = cross(axes, (section.axes[..., 0, :] + slopes[..., MOVED])[..., None, :]) @ spins
        by_field[..., 3:, TURN] = axes @ (_spins(turn + slopes[..., TURN]) - spins)

        # What each strain adds to the rates.
        effects = np.zeros_like(by_slope)
        effects[..., :3, MOVED] = axes
        effects[..., 3:, TURN] = turn_rate(turn[..., None, :], axes)
        if self.exact:
            effects[..., :3, MOMENT] = -cross(axes, states[..., None, FORCE])
        else:
            effects[..., 1:3, MOMENT] = -cross(axes[..., 1:, :], section.prestress[..., None, :3])
        warps = section.warping[..., 0] > 0
        effects *= section.compliances[..., None] > 0
        effects[warps, TWIST] = 0
        velocity, slope = (-effects.swapaxes(-1, -2) @ each for each in (by_field, by_slope))
        if states.shape[-1] > ROD_FIELDS:
            velocity[warps, WARP_FORCE, WARP] = 1 / section.compliances[warps, TWIST]
            slope[warps, WARP, WARP] = -1
        return velocity, slope

    @cached_property
    def at_ends(self) -> Array:
        joints = self.problem.joints
        ends = self._ends
        bodies, *dependent = joints.loads
        turn = bodies.read(ends)[0, :, TURN] * self.exact
        points = self.masses.points
        inertia = np.zeros((len(points), JOINT_SIZE, JOINT_SIZE))
        inertia[:, :3, MOVED] = points[:, MASS, None, None] * _UNIT
        inertia[:, 3:6, TURN] = _inertia(turned_axes(turn, _UNIT, exact=True), points[:, ROTARY], turn)
        drags: dict[Elements, Array] = {
            each: self.unit_rate * each.by_velocity(ends)[0]
            for each in dependent
            if isinstance(each, Traced) and reads_velocities(self.network)
        }
        return np.array([joints.conditions(ends).entries[0], joints.entries(drags), joints.entries({bodies: inertia})])

    # The modes.

    def is_slide(self, mode: Mode) -> bool:
        moved = self.parts(mode)[1].inner[..., MOVED].reshape(-1, 3)
        return bool(np.abs(moved - moved[0] * _UNIT[0]).max() < EVEN_SLIDE * abs(moved[0, 0]))

    def shape(self, mode: Mode, exponent: complex) -> Fields:
        joints = self.problem.joints
        unknowns, cells = self.parts(Mode(mode.mesh, mode.vector.real[None].copy()))
        if self.network.redundancy:
            directions = self.network.tangents[mode.mesh.segment] @ np.eye(joints.fields)[FORCE]
            self.add_open_forces(mode.mesh, cells, directions)
        # Linear theory reads a reaction off the forces of a link, along the link's unloaded axes.
        if len(joints.link_joints):
            slopes = joints.links.linearised(self._ends)[0, :, ON_BODY, :-2]
            changes = (slopes @ joints.links.read(unknowns)[0, ..., None]).reshape(-1, 2, 3)
            unknowns[0, joints.forces] = components(self.network.link_axes[:, None], changes).reshape(-1, 6)
        unloaded = self.network.homogeneous().changed(laws=None, prestresses=(None,))
        polynomials = own_polynomials(mode.mesh, cells)
        return ModeInSpace(unloaded, LINEAR, self.state.load_factors, mode.mesh, self, polynomials, unknowns)


@dataclass(frozen=True, eq=False)
class ModeInSpace(Fields):
    """It reads as a linear solution: with small rotations, and with the sections' forces along their unloaded axes."""

    motions: SpatialMotions
    polynomials: Polynomials
    joints: Array

    def states(self, segment: Array, t: Array) -> Array:
        motions = self.motions
        changes = self.polynomials(segment, t)
        about = motions.states(segment, t[:, None])[:, 0]
        section = sections_at(motions.network, self.load_factors, segment, t)
        tangents = turned_axes(about[:, TURN] * motions.exact, section.axes, exact=True)[..., 0, :]
        changes[..., FORCE] += (motions.axial_gain[segment, None] - 1) * dot(changes[..., FORCE], tangents) * tangents
        if not motions.exact:
            changes[..., MOMENT] -= cross(changes[..., SMALL_TURN], section.prestress[..., 3:6])
            return changes
        rotations = spin_of(about[:, TURN], changes[..., TURN])
        shape = *changes.shape[:-1], 2, 3
        forces = changes[..., FORCES].reshape(shape) - cross(
            rotations[..., None, :], about[:, FORCES].reshape(-1, 2, 3)
        )
        axes = section.axes[..., None, :, :]
        parts = components(turned_axes(about[:, None, TURN], axes, exact=True), forces)
        changes[..., FORCES] = combination(axes, parts).reshape(*shape[:-2], -1)
        changes[..., TURN] = np.pad(rotations, ((0, 0), (0, 0), (0, 1)))
        return changes
