"""Small motions in the plane: the model's own equations, linearised, with inertia and damping as loads."""

from dataclasses import replace
from functools import cached_property
from itertools import zip_longest

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.gauss import own_polynomials
from nlbeam.engine.linear.gauss import gauss_rule
from nlbeam.errors import ModelError
from nlbeam.mechanics.balance import linear_springs
from nlbeam.mechanics.fields import Fields
from nlbeam.mechanics.joint_laws import Forces, bar_stiffening, joint_forces
from nlbeam.mechanics.joints import to_local
from nlbeam.mechanics.problem import StructureProblem
from nlbeam.mechanics.rates import MemberRates
from nlbeam.models.catalogue import LINEAR
from nlbeam.models.model import FIELDS, FN, FREEDOMS, FT, ROTATION, M, U, W, property_row
from nlbeam.network.masses import DAMPING, MASS, RETARDATION, ROTARY, Masses
from nlbeam.network.network import METRIC, Network
from nlbeam.network.redundancy import PARALLEL, find_redundancy
from nlbeam.vibration.damping import drag_along, drag_at_joints, retarded
from nlbeam.vibration.flutter import reads_velocities
from nlbeam.vibration.mode_shapes import ModeShape
from nlbeam.vibration.motion import Mode, StructureMotions

# A bar whose law keeps less than this share of its stiffness is slack.
SLACK = 1e-7
# A rigid motion that has less than this share of some movement does not have it.
UNMOVED = 1e-9


def _locked_where_straight(state: Fields) -> Network:
    """While an inextensible member that is held at both ends stays straight, its axial force is open, and needs a lock.

    Once it has buckled, its shape decides that force, and a lock would let it stretch.
    """
    network = state.network
    segment, t = state.mesh.places(gauss_rule()[0])
    rotations = state.states(segment, t)[0, :, ROTATION]
    turned = np.isin(np.arange(network.segments), segment[np.abs(rotations) > PARALLEL])
    redundancy = find_redundancy(network, bowed_can_stretch=True, turned=turned)
    if redundancy is None:
        return network
    return replace(network, redundancy=redundancy, lock_forces=np.zeros((2, len(redundancy.locks))))


def _free_along_x(network: Network) -> Network:
    """A Beam without the hold that statics has given its start, since no support holds it along x."""
    held = network.held.copy()
    held[network.layout.axial_hold] = False
    return network.changed(held=held)


class PlanarMotions(StructureMotions):
    displacements = "ux", "uy"
    rotations = ("rotation",)

    def __init__(self, state: Fields, *, may_slide: bool = False) -> None:
        super().__init__(state, Masses, may_slide)
        self.load_factor = float(state.load_factors[0])
        network = _locked_where_straight(state) if state.network.taut else state.network
        self.network = network = _free_along_x(network) if self.slides else network
        self.joint_state = self._joint_state()
        # Per segment: the factor on its cells' axial compliance, and that from their axial force to the true one.
        self.softening, self.axial_gain = np.ones((2, network.segments))
        self.problem = StructureProblem(self.network, self.model)
        self.joint_forces = self._joint_forces()

    def _joint_state(self) -> Array:
        """The network's own dofs and then the load factor, as a batch of one."""
        network = self.network
        z = np.append([1, self.load_factor] @ network.settlements * network.held, self.load_factor)[None]
        if self.direct or not (network.laws or network.has_followers):
            return z
        segment, end = np.divmod(np.arange(2 * network.segments), 2)
        moved = self.state.states(segment, end.astype(float))[0, :, None, :3] @ to_local(network.tilt[segment, end])
        z[0, network.dofs[segment, end]] = moved[:, 0]
        loose = np.setdiff1d(np.flatnonzero(~network.held), network.dofs)
        return self._with_loose_joints(z, loose) if network.laws and len(loose) else z

    def _with_loose_joints(self, known: Array, loose: Array) -> Array:
        """No field shows the rotation of a node that only springs hold, so it is found again from its equilibrium."""
        z = known.copy()
        for own, joint in self.network.hinge_dofs[np.isin(self.network.hinge_dofs[:, 1], loose)]:
            z[0, joint] = z[0, own]
        for _ in range(200):
            moments, stiffness = self._on_loose_joints(z, loose)
            step = moments / stiffness
            for share in 0.5 ** np.arange(40):
                trial = z.copy()
                trial[0, loose] -= share * step
                if np.abs(self._on_loose_joints(trial, loose)[0]).max() <= np.abs(moments).max():
                    break
            z = trial
            if np.abs(step).max() <= 1e-13 * np.abs(z[0, :-1]).max():
                return z
        raise ModelError(
            "The rotation of a node that only nonlinear springs hold is not clear. Join one member rigidly."
        )

    def _on_loose_joints(self, z: Array, loose: Array) -> tuple[Array, Array]:
        """The moment that springs and loads leave on each of these nodes, and its slope by the node's rotation."""
        network = self.network
        moved = z[0, :-1]
        factors = np.array([1, self.load_factor])
        own, joint = network.hinge_dofs.T
        (springs,), (hinge_springs,) = linear_springs(network)
        moments = springs * (moved - factors @ network.settlements) - factors @ network.forces
        np.add.at(moments, joint, hinge_springs * (moved[joint] - moved[own]))
        stiffness = springs + np.bincount(joint, hinge_springs, len(moved))
        for group in joint_forces(network, self.model, z):
            np.add.at(moments, group.dofs, group.values[0])
            np.add.at(stiffness, group.dofs, group.stiffness[0].diagonal(axis1=1, axis2=2))
        return moments[loose], stiffness[loose]

    def _joint_forces(self) -> list[Forces]:
        """A bar's law acts between its ends. Waves along it need that stiffness in its cells instead."""
        network = self.network
        z = self.joint_state
        found = self.problem.forces(z)
        for i, group in enumerate(network.joint_groups):
            if group.kind.role == "bar":
                added, matrices = bar_stiffening(network, self.model, group, z)
                gain = 1 + added[0] * network.rows[property_row("stretch"), group.segments, 0]
                taut = gain > SLACK
                self._check_slack(group.segments[~taut], gain[~taut])
                self.softening[group.segments[taut]] = 1 / gain[taut]
                self.axial_gain[group.segments[~taut]] = gain[~taut]
                found[i] = found[i]._replace(stiffness=found[i].stiffness - matrices * taut[:, None, None])
        return found

    def _check_slack(self, segments: Array, gain: Array) -> None:
        means = self.masses.profiles.means()[segments]
        if len(heavy := segments[means[:, [MASS, DAMPING]].any(axis=1)]):
            raise ModelError(
                f"The Bar {self.network.layout.member[heavy[0]]!r} has mass or damping but, in this state, no axial "
                "stiffness, so nothing holds that mass in place. Put it at the bar's nodes, with Mass."
            )
        if len(falling := segments[(means[:, RETARDATION] > 0) & (gain < -SLACK)]):
            raise ModelError(
                f"The law of the Bar {self.network.layout.member[falling[0]]!r} falls in this state, so its "
                "retardation would feed a motion and not damp it. Use a dashpot instead."
            )

    @property
    def joint_unknowns(self) -> Array:
        return self.joint_state[:, :-1]

    # The equations.

    def along(self, segment: Array, t: Array) -> Array:
        here = self.problem.rates(segment, t)
        states = self.states(segment, t)[None]
        masses = self.per_length(here)
        weights = masses * here.lengths[:, None, None]
        terms = np.zeros((*t.shape, 4, FIELDS, FIELDS))
        steady, drag, inertia, slopes = np.moveaxis(terms, 2, 0)
        steady[:] = self.steady(here, states)
        inertia[..., [FT, FN, M], [U, W, ROTATION]] = weights[..., [MASS, MASS, ROTARY]]
        drag[..., [FT, FN], [U, W]] = weights[..., [DAMPING, DAMPING]]
        if reads_velocities(self.network):
            drag += self.unit_rate * drag_along(here, states, self.state.load_factors)
        # The cells of a slack bar hold a stand-in, which is no part of the structure.
        times = masses[..., RETARDATION] * (self.axial_gain[segment, None] == 1)
        if times.any():
            by_velocity, by_slope = retarded(here, states[0], self.load_factor, steady)
            drag += times[..., None, None] * by_velocity
            slopes += times[..., None, None] * by_slope
        return terms

    def steady(self, here: MemberRates, states: Array | None = None) -> Array:
        """A0 (cell, node, 6, 6)."""
        if self.direct:
            return here.coefficients(self.load_factor)[..., :FIELDS]
        states = self.states(here.segment, here.t)[None] if states is None else states
        rates = here.linearised(states, self.state.load_factors)[0, ..., :FIELDS]
        rates[..., U:ROTATION, FT:M] *= self.softening[here.segment, None, None, None]
        return rates

    def per_length(self, here: MemberRates) -> Array:
        """The `masses` (cell, node, column), per unit of s."""
        masses = self.masses.along(here.segment, here.t)
        if self.model._turns:  # the elastica's imperfect axis is longer than s
            masses[..., :RETARDATION] *= here.rows[METRIC, ..., None]
        return masses

    @property
    def is_resisted_throughout(self) -> bool:
        """Whether there is mass or drag all along the members."""
        masses = self.masses.along(self.mesh.segment, self.mesh.fractions(gauss_rule()[0]))
        return bool(masses[..., [MASS, DAMPING]].any(axis=-1).all())

    @cached_property
    def _joint_drags(self) -> list[Forces]:
        groups = drag_at_joints(self.network, self.model, self.joint_state, self.joint_forces)
        return [group._replace(stiffness=self.unit_rate * group.stiffness) for group in groups]

    @cached_property
    def at_ends(self) -> Array:
        entries = np.zeros((3, len(self.problem.links[0])))
        entries[0] = self.problem.entries(self.joint_forces)[0]
        if reads_velocities(self.network):
            linear = self.problem.joints.values.shape[1]
            entries[1, linear:] = self.problem.entries(self._joint_drags)[0, linear:]
        inertia = self.problem.joints.stiffening(self.masses.points)[0]
        entries[2, : len(inertia)] = inertia
        return entries

    # The modes.

    def shape(self, mode: Mode, exponent: complex) -> ModeShape:
        _, cells = self.parts(Mode(mode.mesh, mode.vector.real[None].copy()))
        if self.network.redundancy:
            self.add_open_forces(mode.mesh, cells, np.eye(FIELDS)[[FT]])
        loads = self._joint_loads(self.parts(mode)[0], exponent).real
        loaded = replace(self._unloaded, forces=np.stack([loads, 0 * loads]))
        return ModeShape(loaded, LINEAR, self.state.load_factors, mode.mesh, self, own_polynomials(mode.mesh, cells))

    @cached_property
    def _unloaded(self) -> Network:
        return self.network.homogeneous().changed(laws=None)

    def _joint_loads(self, moved: Array, exponent: complex) -> Array:
        """What acts on the joints besides members and supports, which the reactions need."""
        network = self.network
        loads = -(exponent**2) * self.masses.points * moved + 0j
        roles = [group.kind.role for group in network.joint_groups]
        for role, forces, drag in zip_longest(roles, self.joint_forces, self._joint_drags):
            if role not in ("spring", "hinge"):
                matrices = forces.stiffness[0] + exponent * drag.stiffness[0]
                np.subtract.at(loads, forces.dofs, (matrices @ moved[forces.dofs, None])[..., 0])
        return loads

    def _weighted(self, modes: Mode) -> Array:
        """(..., place, 3): displacements and rotations, each times the root of its mass, or else of its drag.

        The places are the Gauss points and then the joints. A Beam's displacements are along x and y at both.
        """
        mesh = modes.mesh
        network = self.network
        joints, cells = self.parts(modes)
        masses = self.per_length(self.problem.rates(mesh.segment, mesh.fractions(gauss_rule()[0])))
        along = np.where(masses[..., MASS] > 0, masses[..., MASS], masses[..., DAMPING])
        shares = np.outer(mesh.lengths(network.length), gauss_rule()[1])[..., None]
        inner = cells.inner[..., :FREEDOMS] * np.sqrt(np.stack([along, along, masses[..., ROTARY]], axis=-1) * shares)
        # Each freedom counts at the first segment end that has it.
        firsts = np.zeros(network.dofs.size, bool)
        firsts[np.unique(network.dofs, return_index=True)[1]] = True
        weighted = (joints * np.sqrt(self.masses.points))[..., network.dofs] * firsts.reshape(network.dofs.shape)
        points = (to_local(network.tilt) @ weighted[..., None])[..., 0]
        return np.concatenate([each.reshape(*joints.shape[:-1], -1, FREEDOMS) for each in (inner, points)], axis=-2)

    def is_slide(self, mode: Mode) -> bool:
        """Whether a Beam moves along x as a whole. The other modes leave its centre of mass in place."""
        sliding = np.zeros(len(mode.vector))
        joints, cells = self.parts(Mode(mode.mesh, np.arange(len(sliding))))
        sliding[cells.inner[..., U]] = 1
        sliding[joints[self.network.dofs]] = to_local(self.network.tilt)[..., U, :]
        own, slide = self._weighted(Mode(mode.mesh, np.array([mode.vector, sliding]))).reshape(2, -1)
        return bool(abs(np.vdot(slide, own)) ** 2 > np.vdot(own, own).real * np.vdot(slide, slide).real / 2)

    def sorted_rigid(self, modes: Mode) -> Array:
        """Orthogonal in the mass, with those that only move along x first, and those that turn last."""
        vectors = modes.vector
        weighted = self._weighted(modes).reshape(len(vectors), -1)
        lengths, axes = np.linalg.eigh(weighted @ weighted.T)
        if lengths[0] > UNMOVED * lengths[-1]:
            vectors = (axes / np.sqrt(lengths)).T @ vectors
        starts = self.parts(Mode(modes.mesh, vectors))[1].start
        angles = self.network.angles(modes.mesh.segment, modes.mesh.a)
        mixes = np.eye(len(vectors))
        still = len(vectors)
        for movement in starts[..., ROTATION], starts[..., U] * np.sin(angles) + starts[..., W] * np.cos(angles):
            sizes, axes = np.linalg.eigh(mixes[:still] @ movement @ movement.T @ mixes[:still].T)
            mixes[:still] = axes.T @ mixes[:still]
            still = int((sizes < UNMOVED * np.square(starts[..., :FREEDOMS]).sum()).sum())
        return mixes @ vectors
