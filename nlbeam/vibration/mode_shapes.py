"""A mode of vibration as fields: the change of each one, to first order, about the state."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import zip_longest

import numpy as np
from numpy.polynomial import legendre

from nlbeam.arrays import Array
from nlbeam.engine.linear.gauss import STAGES, gauss_rule
from nlbeam.mechanics.extremes import largest
from nlbeam.mechanics.fields import Fields
from nlbeam.mechanics.joints import LOCK
from nlbeam.models.catalogue import LINEAR
from nlbeam.models.model import FN, FT
from nlbeam.network.network import ALONG, LEAN
from nlbeam.vibration.motion import Motions, Shifted
from nlbeam.vibration.spectrum import Spectrum

# The imaginary step that differentiates the section forces.
COMPLEX_STEP = 1e-100


@dataclass(frozen=True, eq=False)
class ModeShape(Fields):
    """Legendre `series` (cell, term, 6). The network's loads are those that the motion puts on the joints."""

    motions: Motions
    series: Array

    def states(self, segment: Array, t: Array) -> Array:
        mesh = self.mesh
        cell = mesh.find(segment, t)
        terms = legendre.legvander(2 * (t - mesh.a[cell]) / (mesh.b - mesh.a)[cell] - 1, STAGES)
        return (terms[:, None] @ self.series[cell])[None, :, 0]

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


@cache
def _series_rule() -> Array:
    """From the slopes at the Gauss nodes to the Legendre series of their integral."""
    return legendre.legint(np.linalg.inv(legendre.legvander(2 * gauss_rule()[0] - 1, STAGES - 1)), lbnd=-1) / 2


def mode_shapes(spectrum: Spectrum, count: int) -> list[tuple[ModeShape, ModeShape]]:
    """Each mode when its displacement is largest, and a quarter of a period later. The latter is zero if ω² is real."""
    shapes: list[tuple[ModeShape, ModeShape]] = []
    for window in spectrum.windows:
        squares, vectors = (each[: count - len(shapes)] for each in (window.squares, window.vectors))
        if not len(squares):
            break
        # The two halves of a repeated root that round-off has made complex give two real modes.
        halves = np.where(
            np.cumsum(vectors.imag.any(axis=1) & (squares.imag == 0))[:, None] % 2, vectors.imag, vectors.real
        )
        vectors = np.where(squares.imag[:, None] == 0, halves, vectors) if np.iscomplexobj(vectors) else vectors
        if np.iscomplexobj(vectors):
            vectors = np.where(vectors.any(axis=1, keepdims=True), vectors, window.vectors[: len(vectors)].real)
        x, series = _responses(window.operator, np.concatenate([vectors.real, vectors.imag]))
        x, series = (each[: len(squares)] + 1j * each[len(squares) :] for each in (x, series))
        shapes += [_scaled(window.operator, *each) for each in zip(squares, x, series, strict=True)]
    return shapes


def _responses(operator: Shifted, vectors: Array) -> tuple[Array, Array]:
    pencil = operator.pencil
    x, inputs = operator.respond(vectors)
    parts = [
        np.einsum("ts,csfv->vctf", _series_rule(), pencil.slopes(operator.shift, cells) @ inputs[cells, None])
        for cells in pencil.chunks
    ]
    series = np.concatenate(parts, axis=1)
    network = pencil.motions.network
    series[:, :, 0] += inputs[:, :6].transpose(2, 0, 1)
    if network.redundancy:  # the axial forces that equilibrium leaves open are those of a large uniform EA
        right = np.zeros_like(x)
        for row, own in zip(right, series, strict=True):
            means = np.bincount(pencil.mesh.segment, own[:, 0, FT] * pencil.lengths) / network.length
            row[pencil.motions.problem.joints.lock_rows] = -LOCK * network.redundancy.least_squares_shift(
                means, network.length
            )
        series[:, :, 0, FT] += pencil.system.axial_forces(operator.solve(right))
    return x, series


def _scaled(operator: Shifted, square: complex, x: Array, series: Array) -> tuple[ModeShape, ModeShape]:
    pencil = operator.pencil
    motions = operator.pencil.motions
    network = replace(motions.network.homogeneous(), laws=None)
    loads = _joint_loads(operator, square, x)

    def shape(factor: complex) -> ModeShape:
        loaded = replace(network, forces=np.stack([(factor * loads).real, 0 * loads.real]))
        return ModeShape(loaded, LINEAR, motions.state.load_factors, pencil.mesh, motions, (factor * series).real)

    ends = np.concatenate([series[..., :2].sum(axis=1), series[:, 0, :2]]).ravel()
    phase = np.exp(-1j * np.angle(ends[np.abs(ends).argmax()])) if square.imag else 1.0
    moved, turned = (largest(shape(phase), names).value for names in (["ux", "uy"], ["rotation"]))
    # In a mode of pure shear the sections only turn.
    factor = phase / (moved * float(network.unit_length) if abs(moved) > 1e-9 * abs(turned) else turned)
    return shape(factor), shape(1j * factor)


def _joint_loads(operator: Shifted, square: complex, x: Array) -> Array:
    """What acts on the joints besides members and supports, which the reactions need."""
    motions = operator.pencil.motions
    network = operator.pencil.motions.network
    loads = square * motions.masses.points * x[: len(network.held)]
    roles = [group.kind.role for group in network.laws.at_joints] if network.laws else []
    for role, forces in zip_longest(roles, motions.joint_forces):
        if role not in ("spring", "hinge"):
            np.subtract.at(loads, forces.dofs, (forces.stiffness[0] @ x[forces.dofs, None])[..., 0])
    return loads
