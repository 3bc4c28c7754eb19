"""A mode of vibration as fields: the change of each one, to first order, about the state."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.polynomials import Polynomials
from nlbeam.mechanics.extremes import ONLY_TURNS, mode_size
from nlbeam.mechanics.fields import Fields, field_values
from nlbeam.models.model import FN, FT
from nlbeam.network.network import ALONG, LEAN
from nlbeam.vibration.motion import Mode, StructureMotions

# The imaginary step that differentiates the section forces.
COMPLEX_STEP = 1e-100
# The fractions of each segment among which the widest swing of a complex mode is sought.
_PLACES = np.linspace(0, 1, 33)


@dataclass(frozen=True, eq=False)
class ModeShape(Fields):
    """Of planar `motions`. The network's loads are those that the motion puts on the joints."""

    motions: Any
    polynomials: Polynomials

    def states(self, segment: Array, t: Array) -> Array:
        return self.polynomials(segment, t)

    def section_forces(self, segment: Array, t: Array, states: Array) -> tuple[Array, Array]:
        motions = self.motions
        about = 0.0 if motions.direct else motions.state.states(segment, t)
        rows = motions.network.sample(segment, t[:, None])[..., 0]
        nudged = (about + 1j * COMPLEX_STEP * states).transpose(2, 0, 1)
        axial, shear = motions.model._section_forces(nudged, rows[ALONG], rows[LEAN])
        return axial.imag / COMPLEX_STEP * motions.axial_gain[segment], shear.imag / COMPLEX_STEP


@dataclass(frozen=True, eq=False)
class SectionForces(Fields):
    """A mode with its forces in the axes of the turned sections, from which linear theory gives stress and strain."""

    shape: ModeShape

    def states(self, segment: Array, t: Array) -> Array:
        states = self.shape.states(segment, t)
        axial, shear = self.shape.section_forces(segment, t, states)
        states[..., FT], states[..., FN] = axial, -shear
        return states


def mode_shapes(motions: StructureMotions, mode: Mode, exponent: complex) -> tuple[Fields, Fields]:
    """The real and the imaginary part of a mode, at the instant of its widest swing, which is +1."""

    def part(factor: complex) -> Fields:
        return motions.shape(Mode(mode.mesh, mode.vector * factor), exponent)

    phase = _phase(motions, part(1), part(-1j)) if mode.vector.imag.any() else 1.0
    size = mode_size(part(phase), motions.displacements, motions.rotations)
    return part(phase / size), part(-1j * phase / size)


def _phase(motions: StructureMotions, real: Fields, imag: Fields) -> complex:
    """The factor that makes the widest swing real."""
    segments = motions.network.segments
    places = np.arange(segments).repeat(len(_PLACES)), np.tile(_PLACES, segments)
    names = [*motions.displacements, *motions.rotations]
    values = field_values(real, *places, names) + 1j * field_values(imag, *places, names)
    values[len(motions.displacements) :] *= ONLY_TURNS
    return complex(np.exp(-1j * np.angle(values.flat[np.abs(values).argmax()])))
