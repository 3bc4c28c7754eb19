"""The equations of small motions about a state: the model's own, linearised, with the inertia as a load.

Gauss collocation keeps them linear in ω², as a pencil K − ω² M, and symmetric wherever there is an energy.
"""

from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from nlbeam.arrays import Array
from nlbeam.engine.cells.exact import Exact
from nlbeam.engine.linear.factor import scatter
from nlbeam.engine.linear.gauss import CELLS_AT_ONCE, STAGES, Stages, gauss_rule
from nlbeam.engine.mesh import Mesh
from nlbeam.errors import ModelError
from nlbeam.mechanics.balance import linear_springs
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.fields import Fields, SolvedFields
from nlbeam.mechanics.joint_laws import Forces, bar_stiffening, joint_forces
from nlbeam.mechanics.joints import to_local
from nlbeam.mechanics.law_readings import resting_on_kink
from nlbeam.mechanics.meshes import PHASE, checked_phases, motion_wave_numbers
from nlbeam.mechanics.prepare import is_direct
from nlbeam.mechanics.problem import StructureProblem
from nlbeam.models.curvature import GraphModel
from nlbeam.models.model import FIELDS, FN, FREEDOMS, FT, ROTATION, M, Model, U, W, property_row
from nlbeam.network.masses import Masses, has_mass
from nlbeam.network.mesh import resolved_mesh
from nlbeam.network.network import METRIC, Network
from nlbeam.network.redundancy import PARALLEL, find_redundancy

# A cell's ends are sampled this far inside it, so that a jump there counts for the right side.
INSIDE = 1e-9
# A bar whose law keeps less than this share of its stiffness is slack.
SLACK = 1e-7


@cache
def _sampling() -> tuple[Array, Array]:
    """The Gauss nodes and then both ends, and the matrix that shows how far the ends lie off the nodes' polynomial."""
    nodes = np.append(gauss_rule()[0], [INSIDE, 1 - INSIDE])
    terms = legendre.legvander(2 * nodes - 1, STAGES - 1)
    return nodes, np.hstack([terms[STAGES:] @ np.linalg.inv(terms[:STAGES]), -np.eye(2)])


def is_conservative(network: Network, model: Model) -> bool:
    return (model._linear or not network.has_followers) and (not network.laws or network.laws.symmetric)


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


class Motions:
    """What the motions about one state share on every mesh."""

    def __init__(self, state: Fields) -> None:
        network = state.network
        model = state.model
        if isinstance(model, GraphModel):
            raise ModelError(
                f"The {model.name} model has no sound inertia: it keeps the span fixed, so the beam gains length as it "
                "bends, and its points are not those of the material. Use 'elastica' or 'von_karman'."
            )
        if not has_mass(network.layout.structure):
            raise ModelError(
                "The structure has no mass, so it cannot vibrate. Give Section(..., mass=...), or masses=[Mass(at, m)]."
            )
        self.state = state
        self.model = model
        self.masses = Masses(network)
        self.load_factor = float(state.load_factors[0])
        self.direct = is_direct(model, network)
        self.symmetric = is_conservative(network, model)
        self.network = _locked_where_straight(state) if network.taut else network
        self.first_mesh = self.masses.smooth_on(resolved_mesh(network) if self.direct else state.mesh)
        self.joint_state = self._joint_state()
        # Per segment: the factor on its cells' axial compliance, and that from their axial force to the true one.
        self.softening, self.axial_gain = np.ones((2, network.segments))
        self.problem = StructureProblem(self.network, model)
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
        for i, group in enumerate(network.laws.at_joints if network.laws else ()):
            if group.kind.role == "bar":
                added, matrices = bar_stiffening(network, self.model, group, z)
                gain = 1 + added[0] * network.rows[property_row("stretch"), group.segments, 0]
                taut = gain > SLACK
                mesh = self.first_mesh
                heavy = mesh.segment[self.masses.along(mesh.segment, mesh.fractions(gauss_rule()[0])).any(axis=(1, 2))]
                if len(slack := np.intersect1d(group.segments[~taut], heavy)):
                    raise ModelError(
                        f"The Bar {network.layout.member[slack[0]]!r} has mass but, in this state, no axial stiffness, "
                        "so nothing holds that mass in place. Put it at the bar's nodes, with Mass."
                    )
                self.softening[group.segments[taut]], self.axial_gain[group.segments[~taut]] = (
                    1 / gain[taut],
                    gain[~taut],
                )
                found[i] = found[i]._replace(stiffness=found[i].stiffness - matrices * taut[:, None, None])
        return found

    def kink(self) -> str | None:
        """The law on whose kink the state rests, if there is one."""
        state = self.state
        laws = self.network.laws
        if laws is None or laws.smooth or not isinstance(state, SolvedFields):
            return None
        system = Equilibrium(StructureProblem(state.network, self.model), state.mesh, state.kind)
        z = system.unknowns(self.joint_state[:, :-1], state.states(*system.places), state.load_factors)
        return resting_on_kink(system, z[0])

    def sample(self, mesh: Mesh) -> tuple[Array, Array]:
        """∂f/∂y (cell, node, 6, 6) and the inertia (cell, node, 3)."""
        t = mesh.fractions(_sampling()[0])
        here = self.problem.rates(mesh.segment, t)
        if self.direct:
            rates = here.coefficients(self.load_factor)
        else:
            states = self.state.states(*mesh.places(_sampling()[0])).reshape(1, *t.shape, FIELDS)
            rates = here.linearised(states, self.state.load_factors)[0]
            rates[..., U:ROTATION, FT:M] *= self.softening[mesh.segment, None, None, None]
        per_length = rates[..., :FIELDS] / here.lengths[:, None, None, None]
        inertia = self.masses.along(mesh.segment, t)
        # The elastica's imperfect axis is longer than s.
        return per_length, inertia * here.rows[METRIC, ..., None] if self.model._turns else inertia


class Pencil:
    """The motions on one mesh. Its vectors hold the displacements that move mass, each times the root of that mass."""

    def __init__(self, motions: Motions, mesh: Mesh) -> None:
        self.motions = motions
        self.mesh = mesh
        self.lengths = mesh.lengths(motions.network.length)
        self._samples = motions.sample(mesh)
        self.rates, self.inertia = (each[:, :STAGES] for each in self._samples)
        if not np.isfinite(self._samples[0]).all():
            raise ModelError(
                "A law has no finite slope in this state, so small motions are not linear. Change the load."
            )
        self.moving = np.flatnonzero(self.inertia.any(axis=(0, 1)))
        self.roots = np.sqrt(self.inertia * np.outer(self.lengths, gauss_rule()[1])[..., None])[..., self.moving]
        self.points = np.flatnonzero(motions.masses.points * ~motions.network.held)
        self.point_roots = np.sqrt(motions.masses.points[self.points])
        self.size = self.roots.size + len(self.points)
        sizes = np.abs(self.rates).max(axis=1)
        self._sizes, self._heaviest = sizes, self.inertia.max(axis=1)
        self._bending = sizes[:, ROTATION, M]
        self._compliance = sizes[:, U, FT] + sizes[:, W, FN]
        # Without mass on anything that deforms, there are only so many modes.
        self.finite = not ((self._bending + self._compliance) * self._heaviest[:, 0]).any() and not (
            (self._bending * self._heaviest[:, 2]).any()
        )

    def wave_numbers(self, square: Array | float) -> Array:
        """A bound (..., cell) on how fast motions up to this size of ω² oscillate or grow."""
        return motion_wave_numbers(self._sizes, square * self._heaviest[:, U], square * self._heaviest[:, ROTATION])

    def reaching(self, square: float, margin: float = 1.0) -> "Pencil":
        """On cells too short to resonate alone below this ω². If new ones are needed, they get a `margin`."""
        if (self.wave_numbers(abs(square)) * self.lengths).max() <= PHASE:
            return self
        phases = checked_phases(self.motions.network, self.mesh, self.wave_numbers(margin * abs(square)))
        return self.split(np.ceil(phases / PHASE).clip(1)).reaching(square, margin)

    def split(self, parts: Array) -> "Pencil":
        return Pencil(self.motions, self.mesh.split(parts))

    @cached_property
    def system(self) -> Equilibrium:
        return Equilibrium(self.motions.problem, self.mesh, Exact)

    def slopes(self, square: float, cells: slice, loaded: bool = True) -> Array:
        """(cell, node, field, input): h y' at the nodes, per unit of the cell's start state and then of its vector."""
        A = self.rates[cells].copy()
        A[..., [FT, FN, M], [U, W, ROTATION]] -= square * self.inertia[cells]
        A *= self.lengths[cells, None, None, None]
        right = np.zeros((*A.shape[:-1], FIELDS + loaded * STAGES * len(self.moving)))
        right[..., :FIELDS] = A
        if loaded:
            node, field = np.divmod(np.arange(STAGES * len(self.moving)), max(len(self.moving), 1))
            loads = (self.roots[cells] / gauss_rule()[1][:, None]).reshape(len(A), -1)
            right[:, node, FT + self.moving[field], FIELDS + np.arange(len(node))] = -loads
        return Stages(A).slopes(right.transpose(3, 0, 1, 2)).transpose(1, 2, 3, 0)

    @property
    def chunks(self) -> list[slice]:
        return [slice(first, first + CELLS_AT_ONCE // 8) for first in range(0, len(self.mesh), CELLS_AT_ONCE // 8)]

    def count(self, square: float, transfer: Array | None = None) -> int:
        """How many ω² lie below this one, where there is an energy."""
        if transfer is None:
            parts = [np.tensordot(gauss_rule()[1], self.slopes(square, cells, False), (0, 1)) for cells in self.chunks]
            transfer = np.eye(FIELDS) + np.concatenate(parts)
        variation = self.system.second_variation
        return int(variation.negative_directions(transfer[None], self.motions.joint_forces, self._springs(square))[0])

    def _springs(self, square: float) -> Array:
        """The point masses, as springs."""
        springs = np.zeros(self.system.layout.joints)
        springs[self.points] = -square * self.point_roots**2
        return springs

    def entries(self, square: float, transfer: Array, forces: list[Forces]) -> Array:
        layout = self.system.layout
        entries = layout.condensed_entries(self.motions.problem.entries(forces), transfer[None])
        inertia = self.motions.problem.joints.stiffening(self._springs(square))
        entries[:, : inertia.shape[1]] += inertia
        return entries

    def errors(self, squares: Array, peaks: Array) -> tuple[Array, Array]:
        """From the modes' largest states (mode, cell, field): each cell's error in ω², and the bending's share in ω².

        To first order, a change of the rates moves ω² by its work on the mode. Gauss's rule all but cancels a smooth
        misfit, but not one that a law's kink may cause.
        """
        rates, inertia = self._samples
        misfits = [np.abs(np.tensordot(_sampling()[1], each, (1, 1))).max(axis=0) for each in (rates, inertia)]
        for misfit, size in zip(misfits, (self._sizes, self._heaviest), strict=True):
            if misfit.ndim == 2 or not (self.motions.network.laws and self.motions.network.laws.along):
                misfit *= np.clip(misfit / (size + 1e-300), 1e-4, 1)
        partners = np.roll(peaks, 3, axis=-1)

        def work(rates: Array) -> Array:
            return np.vecdot(partners, (rates @ peaks[..., None])[..., 0]) * self.lengths

        errors = work(misfits[0]) + np.abs(squares)[:, None] * np.vecdot(peaks[..., :3] ** 2, misfits[1]) * self.lengths
        straining = self._bending * peaks[..., M] ** 2 + self._sizes[:, M, ROTATION] * peaks[..., ROTATION] ** 2
        return errors, straining @ self.lengths / 4


class Shifted:
    """(K − shift M)⁻¹ M, whose eigenvalues are 1/(ω² − shift)."""

    def __init__(self, pencil: Pencil, shift: float) -> None:
        self.pencil = pencil
        self.shift = shift
        self.layout = pencil.system.layout
        _, weights, integrals = gauss_rule()
        ends = []
        nodes = []
        for cells in pencil.chunks:
            slopes = pencil.slopes(shift, cells)
            count = len(slopes)
            inputs = slopes.shape[-1]
            ends.append(
                np.eye(FIELDS, inputs) + (weights @ slopes.reshape(count, STAGES, -1)).reshape(count, FIELDS, inputs)
            )
            states = integrals @ slopes[:, :, pencil.moving].reshape(count, STAGES, -1)
            states = states.reshape(count, STAGES, len(pencil.moving), inputs) + np.eye(FIELDS, inputs)[pencil.moving]
            nodes.append((states * pencil.roots[cells, ..., None]).reshape(count, inputs - FIELDS, inputs))
        self._ends = np.concatenate(ends)
        self._nodes = np.concatenate(nodes)
        pattern = self.layout.condensed
        entries = pencil.entries(shift, self._ends[..., :FIELDS], pencil.motions.joint_forces)
        # A heavy mass at a high frequency dwarfs the rest of its row, which would mislead the pivoting.
        self._row_scale = 1 / np.maximum(scatter(pattern.rows, np.abs(entries), pattern.size)[0], 1)
        self._entries = entries * self._row_scale[pattern.rows]
        self.factors = pattern.factor(self._entries)

    def solve(self, right: Array, refine: bool = False) -> Array:
        """(K − shift M)⁻¹, for right sides (count, size)."""
        right = (right * self._row_scale)[:, None]
        x = self.factors.solve(right)
        if refine:
            x = x + self.factors.solve(right - self.layout.condensed.multiply(self._entries, x))
        return x[:, 0]

    @cached_property
    def count(self) -> int:
        return self.pencil.count(self.shift, self._ends[..., :FIELDS])

    @property
    def is_odd(self) -> bool:
        """Whether the determinant's sign is not that of a stable structure, such as a chain of grounded springs."""
        chain = np.broadcast_to(np.kron([[1, 1], [1, 2]], np.eye(FREEDOMS)), self._ends[..., :FIELDS].shape)
        idle = [group._replace(stiffness=0 * group.stiffness) for group in self.pencil.motions.joint_forces]
        return bool(self.factors.sign[0] != self.layout.condensed.factor(self.pencil.entries(0.0, chain, idle)).sign[0])

    def respond(self, vectors: Array, refine: bool = False) -> tuple[Array, Array]:
        """To the inertia of real vectors: the unknowns (vector, size), and the cells' inputs (cell, input, vector)."""
        pencil = self.pencil
        layout = self.layout
        count = len(vectors)
        spread = vectors[:, : pencil.roots.size].T.reshape(len(pencil.mesh), self._ends.shape[-1] - FIELDS, count)
        right = np.zeros((count, layout.size))
        right[:, layout.conditions :] = -(self._ends[..., FIELDS:] @ spread).reshape(-1, count).T
        if len(pencil.points):
            forces = np.zeros((1, count, layout.joints))
            forces[..., pencil.points] = vectors[:, pencil.roots.size :] * pencil.point_roots
            right[:, : layout.joints] = pencil.motions.problem.joints.in_conditions(forces)[0]
        x = self.solve(right, refine)
        return x, np.concatenate([x.T[layout.start], spread], axis=1)

    def __call__(self, vectors: Array) -> Array:
        return self._weighed(*self.respond(vectors))

    def _weighed(self, x: Array, inputs: Array) -> Array:
        spread = (self._nodes @ inputs).reshape(-1, len(x)).T
        return np.concatenate([spread, x[:, self.pencil.points] * self.pencil.point_roots], axis=1)

    def checked(self, values: Array, vectors: Array) -> tuple[Array, Array]:
        """Of these eigenpairs: the residuals that a refined solve leaves, and the modes' peaks (mode, cell, field).

        A peak is the larger magnitude of a field at the cell's two ends.
        """
        x, inputs = self.respond(vectors.real, refine=True)
        if np.iscomplexobj(vectors):
            more = self.respond(vectors.imag, refine=True)
            x = x + 1j * more[0]
            inputs = inputs + 1j * more[1]
        peaks = np.maximum(np.abs(inputs[:, :FIELDS]), np.abs(self._ends @ inputs)) / np.abs(values)
        return self._weighed(x, inputs) - values[:, None] * vectors, peaks.transpose(2, 0, 1)
