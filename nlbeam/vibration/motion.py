"""The small motions of a structure about a state, as the engine takes them, with what mechanics knows besides."""

from copy import copy
from typing import NamedTuple, Self

from nlbeam.arrays import Array
from nlbeam.engine.functions.polynomial import is_polynomial
from nlbeam.engine.layout import CellStates, layout_of
from nlbeam.engine.linear.gauss import STAGES
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.spectrum.features import resolving_mesh
from nlbeam.engine.spectrum.motions import Motions
from nlbeam.errors import ModelError
from nlbeam.mechanics.fields import Fields
from nlbeam.models.curvature import GraphModel
from nlbeam.network.laws import Group
from nlbeam.network.masses import can_move, has_viscous
from nlbeam.network.network import Network
from nlbeam.vibration.flutter import is_conservative, reads_velocities


def check_moves(network: Network) -> None:
    if not (reads_velocities(network) or can_move(network.layout.structure)):
        raise ModelError(
            "The structure has no mass, so it cannot vibrate. Give Section(..., mass=...), or masses=[Mass(at, m)]."
        )


def _is_plain(loads: Group) -> bool:
    """Whether their slopes have no jump, and no narrow feature but those of the state."""
    source = loads.items[0].source
    by_velocity = loads.kind.by_velocity
    programs = [source.program, *([by_velocity.program] if by_velocity else [])]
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
    # Whether it is a Beam or a Rod that no support holds along x, so that one of its modes `is_slide`.
    slides = False

    def __init__(self, state: Fields) -> None:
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

    def resolved(self) -> Self:
        """On a first mesh that holds the slopes of the dependent loads, which a state may never feel."""
        laws = self.network.laws
        if not laws or all(_is_plain(group) for group in laws.along if group.is_load):
            return self
        resolved = copy(self)
        resolved.mesh = resolving_mesh(self)
        return resolved

    def parts(self, mode: Mode) -> tuple[Array, CellStates]:
        """The unknowns of the joints, and the states on the cells."""
        layout = layout_of(self.problem, mode.mesh, STAGES)
        return mode.vector[..., : layout.joints], layout.cell_states(mode.vector)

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
        return None
