"""The small motions of a structure about a state, as the engine takes them, with what mechanics knows besides."""

from collections.abc import Callable
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.gauss import Gauss
from nlbeam.engine.functions.polynomial import is_polynomial
from nlbeam.engine.layout import CellStates, layout_of
from nlbeam.engine.linear.gauss import STAGES, gauss_rule
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.spectrum.features import resolving_mesh
from nlbeam.engine.spectrum.motions import Motions
from nlbeam.errors import ModelError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.fields import Fields, SolvedFields
from nlbeam.mechanics.law_readings import resting_on_kink
from nlbeam.mechanics.prepare import is_direct
from nlbeam.mechanics.problem import StructureProblem
from nlbeam.models.curvature import GraphModel
from nlbeam.network.laws import Group
from nlbeam.network.masses import Inertia, can_move, has_viscous
from nlbeam.network.mesh import resolved_mesh
from nlbeam.network.network import Network
from nlbeam.network.traced import ByVelocity
from nlbeam.vibration.flutter import is_conservative, reads_velocities


def check_moves(network: Network) -> None:
    if not (reads_velocities(network) or can_move(network.layout.structure)):
        raise ModelError(
            "The structure has no mass, so it cannot vibrate. Give Section(..., mass=...), or masses=[Mass(at, m)]."
        )


def _is_plain(loads: Group) -> bool:
    """Whether their slopes have no jump, and no narrow feature but those of the state."""
    source = loads.items[0].source
    # In space, the one program reads the velocities too.
    by_velocity = loads.kind.by_velocity
    programs = [source.program, *([by_velocity.program] if isinstance(by_velocity, ByVelocity) else [])]
    return all(is_polynomial(each) or (each.is_analytic(but_for_poles=True) and not source.varies) for each in programs)


class Mode(NamedTuple):
    """A motion's unknowns, which may be complex, in the order of an assembly of Gauss cells on its mesh."""

    mesh: Mesh
    vector: Array


class StructureMotions(Motions):
    """A subclass also gives the `shape` of a mode."""

    # The fields whose largest value sets the size of a mode, and those that do if all of these are zero.
    displacements: tuple[str, ...]
    rotations: tuple[str, ...]
    problem: StructureProblem

    def __init__(self, state: Fields, masses_of: Callable[[Any], Inertia], may_slide: bool) -> None:
        """A Beam or a Rod that no support holds along x `slides` if it `may_slide`, and has mass or drag to do so."""
        network = state.network
        model = state.model
        structure = network.layout.structure
        if isinstance(model, GraphModel):
            raise ModelError(
                f"The {model.name} model has no sound inertia: it keeps the span fixed, so the beam gains length as it "
                "bends, and its points are not those of the material. Use 'elastica' or 'von_karman'."
            )
        check_moves(network)
        self.state = state
        self.model = model
        self.network = network
        self.conservative = is_conservative(network, model)
        # From the description, so that all the points of a path have one kind of result.
        self.damped = reads_velocities(network) or has_viscous(structure, "damping", "retardation")
        self.masses = masses_of(network)
        self.unit_rate = self.masses.unit_rate
        self.direct = is_direct(model, network)
        self.slides = may_slide and network.layout.held_for_user and self.masses.resist_sliding
        self.mesh = self.masses.profiles.smooth_on(resolved_mesh(network) if self.direct else state.mesh)

    def states(self, segment: Array, t: Array) -> Array:
        """(cell, node, field), at the fractions t (cell, node) of the segments. Linear equations need none."""
        shape = *t.shape, self.problem.fields
        if self.direct:
            return np.zeros(shape)
        return self.state.states(segment.repeat(t.shape[1]), t.ravel()).reshape(shape)

    def resolved(self) -> Self:
        """On a first mesh that holds the slopes of the dependent loads, which a state may never feel."""
        if all(_is_plain(group) for group in self.network.member_groups if group.is_load):
            return self
        resolved = copy(self)
        resolved.mesh = resolving_mesh(self)
        return resolved

    def parts(self, mode: Mode) -> tuple[Array, CellStates]:
        """The unknowns of the joints, and the states on the cells."""
        layout = layout_of(self.problem, mode.mesh, STAGES)
        return mode.vector[..., : layout.joints], layout.cell_states(mode.vector)

    def add_open_forces(self, mesh: Mesh, cells: CellStates, directions: Array) -> None:
        """Give the axial forces that equilibrium leaves open the values that they have for a large uniform EA.

        `directions` (cell, field) are the states with a unit axial force.
        """
        assert self.network.redundancy
        axial = np.vecdot(cells.inner[0], directions[:, None]) @ gauss_rule()[1]
        means = np.bincount(mesh.segment, axial * (mesh.b - mesh.a))
        shifts = self.network.redundancy.shifts(means, self.network.length)[mesh.segment, None] * directions
        cells.start[:] += shifts
        cells.inner[:] += shifts[:, None]

    def shape(self, mode: Mode, exponent: complex) -> Fields:
        """The real part of the mode, as the change of each field."""
        raise NotImplementedError

    def is_slide(self, mode: Mode) -> bool:
        raise NotImplementedError

    def sorted_rigid(self, modes: Mode) -> Array:
        """The vectors of a batch of rigid motions, combined into those that are the easiest to read."""
        return modes.vector

    def kink(self) -> str | None:
        """The law on whose kink the state rests, if there is one."""
        if self.network.laws is None or self.network.laws.smooth or not isinstance(self.state, SolvedFields):
            return None
        system, z = self.assembled()
        return resting_on_kink(system, z[0])

    def assembled(self) -> tuple[Equilibrium, Array]:
        """The state as the unknowns of an assembly, in a batch of one."""
        system = Equilibrium(self.problem, self.state.mesh, Gauss)
        return system, system.unknowns(self.joint_unknowns, self.state.states(*system.places), self.state.load_factors)

    @property
    def joint_unknowns(self) -> Array:
        """Those of the state, in a batch of one."""
        raise NotImplementedError
