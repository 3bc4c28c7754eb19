"""The lowest exponents of the small motions about a state, on a mesh that is refined until they meet the tolerance."""

from dataclasses import dataclass

import numpy as np
import scipy

from nlbeam.arrays import Array
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.spectrum.motions import Hidden, Motions, Undecided
from nlbeam.engine.spectrum.pencil import RESOLVED_MODE, Pencil
from nlbeam.engine.spectrum.polishing import MOST_PARTS, ORDER, Checked
from nlbeam.engine.spectrum.shifted import Estimates, has_growth_beyond, lowest

MOST_MESHES = 30
# Refinement is given up once so many times the cells have not halved the error.
FRUITLESS = 10
# A wave that turns by this many radians on a cell leaves its exponent an error of about the second number.
TURN = 4.0
ERROR_AT_TURN = 1e-9
# No mesh is tried with more unknowns than this, beside those of the first.
MOST_UNKNOWNS = 400_000
# A root that is all but zero is judged against this share of the terms that cancel in it.
NEAR_ZERO = 1e-2
# Exponents with a larger error are refused.
WORST_EXPONENT = 1e-4
# Modes that differ by less than this share are the same.
PARALLEL_MODES = 1e-4
# Roots this close to a pile-up count as part of it, whatever the tolerance.
IN_PILE = 1e-9


@dataclass(frozen=True, eq=False)
class Spectrum:
    """With `errors` of the exponents, and the `sizes` against which those are judged.

    `leverage` is how far each moves per relative error of the state. `vectors` are the modes, on the `pencil`. An
    exponent that is `piled` is the limit of infinitely many, and has no mode.
    """

    pencil: Pencil
    exponents: Array
    errors: Array
    sizes: Array
    leverage: Array
    vectors: Array
    piled: Array

    def part(self, chosen: Array) -> "Spectrum":
        columns = self.exponents, self.errors, self.sizes, self.leverage, self.vectors, self.piled
        return Spectrum(self.pencil, *(column[chosen] for column in columns))

    @property
    def damped(self) -> bool:
        return self.pencil.motions.damped

    @property
    def squares(self) -> Array:
        """ω² = −s²."""
        return 0.0 - self.exponents**2


def nearest(motions: Motions, count: int, tol: float) -> Spectrum:
    """The `count` exponents nearest to zero, or all that there are, each conjugate pair by its upper one.

    Without damping there is one for each ω², by ascending real part.
    """
    return motions.attempt(lambda each: _listed(each, count, tol))


def _listed(motions: Motions, count: int, tol: float) -> Spectrum:
    wanted = count
    while True:
        spectrum = _settled(motions, wanted, tol)
        kept = _without_doubled_zeros(spectrum)
        if len(kept) >= count or len(spectrum.exponents) < wanted:
            return spectrum.part(kept[:count])
        wanted += 2 * (count - len(kept))


def _without_doubled_zeros(spectrum: Spectrum) -> Array:
    """The numbers of the exponents to list. A rigid motion that no damping resists is the pair ±0i, and counts once."""
    zeros = np.flatnonzero(spectrum.exponents == 0)
    others = np.flatnonzero(spectrum.exponents)
    if len(zeros) < 2 or not spectrum.damped:
        return np.arange(len(spectrum.exponents))
    pencil = spectrum.pencil
    vectors = spectrum.vectors[zeros] / pencil.units(pencil.lowest)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    _, triangle, order = scipy.linalg.qr(vectors.T, mode="economic", pivoting=True)
    return np.append(zeros[order[np.abs(triangle.diagonal()) > PARALLEL_MODES]], others)


def _settled(motions: Motions, count: int, tol: float) -> Spectrum:
    turn = TURN * min(tol / ERROR_AT_TURN, 1e4) ** (1 / ORDER)
    half_waves = -(-count // motions.waves.families)
    mesh = first_mesh(motions, (half_waves + 0.5) * np.pi, turn)
    radius = motions.waves.radius_of(half_waves)
    radius = radius if motions.damped else radius**2
    best_error = np.inf
    best_cells = len(mesh)
    for _ in range(MOST_MESHES):
        pencil = Pencil(motions, mesh, squared=not motions.damped)
        if pencil.size > MOST_UNKNOWNS + 100 * len(motions.mesh) * motions.problem.fields:
            break
        found = lowest(pencil, count, radius)
        if pencil.squared and has_growth_beyond(found):
            found = lowest(pencil, count, radius, every=True)
        if pencil.squared:
            found = found.confirmed(np.flatnonzero(found.roots.real > 0))
        chosen = _chosen(found, count, tol)
        roots = found.roots[chosen]
        radius = found.radius
        # A mode that the mesh cannot hold would be missed, or seem to lie further off.
        phases = motions.waves.travelling(pencil.exponents(roots[-1:]), mesh).max(axis=0, initial=0.0)
        if phases.max() > 1.2 * turn:
            mesh = mesh.split(np.ceil(phases / turn).clip(1, MOST_PARTS))
            continue
        checked = Checked(pencil, roots, found.modes(chosen))
        checked.sharpen(tol * np.abs(checked.roots))
        sizes = root_sizes(checked, found)
        if (finer := checked.finer_mesh(tol * sizes)) is None:
            spectrum = _spectrum(checked, sizes, count, radius)
            if (spectrum.errors > max(tol, WORST_EXPONENT) * spectrum.sizes).any():
                raise Hidden
            return spectrum
        if (error := float((checked.errors / sizes).max())) < best_error / 2:
            best_error = error
            best_cells = len(mesh)
        elif len(mesh) > FRUITLESS * best_cells:
            break
        mesh = finer
    raise Undecided(f"{count} exponents do not settle as the mesh is refined. The equations may have fewer")


def first_mesh(motions: Motions, phase: float, turn: float) -> Mesh:
    """With cells enough for a wave of this `phase` over all segments, and for the waves of the steady equations.

    Those are the modes whose exponents pass through zero. No cell is to hold more than `turn` radians.
    """
    mesh = motions.mesh
    phases = np.maximum(
        motions.waves.travelling(np.zeros(1), mesh)[0], (mesh.b - mesh.a) * phase / motions.waves.segments
    )
    drifts = motions.drift_at(mesh.segment, mesh.b) - motions.drift_at(mesh.segment, mesh.a)
    phases = np.maximum(phases, 2 * np.abs(drifts))
    return mesh.split(np.ceil(phases / turn)) if phases.max() > turn else mesh


def _chosen(found: Estimates, count: int, tol: float) -> Array:
    """The numbers of the roots that are wanted."""
    pencil = found.pencil
    upper = found.upper
    roots = found.roots[upper]
    if pencil.squared:
        # A far root with a positive real part comes first if it is real or resolved. Else it is the mesh's own.
        far = np.flatnonzero(roots.real > 0)
        far = far[far >= count]
        errors = pencil.cell_errors(found.radius, found.modes(upper[far])).max(axis=1, initial=0.0)
        candidates = np.append(upper[:count], upper[far[(roots[far].imag == 0) | (errors < RESOLVED_MODE)]])
        return np.sort(candidates[np.argsort(-found.roots[candidates].real, kind="stable")[:count]])
    if (pile := pencil.motions.waves.pile) is not None:
        upper = upper[np.abs(roots) < abs(pile) * (1 - max(tol, IN_PILE))]
    return upper[:count]


def root_sizes(checked: Checked, found: Estimates) -> Array:
    """What the errors are judged against. That of a root near zero is a share of its terms, or of the next root."""
    own = np.abs(checked.roots)
    floor = np.minimum(np.where(own > checked.errors, checked.leverage, np.inf), found.radius)
    return np.maximum(own, NEAR_ZERO * floor)


def _spectrum(checked: Checked, sizes: Array, count: int, radius: float) -> Spectrum:
    pencil = checked.fine
    roots = checked.roots
    errors = checked.errors
    # What the errors cannot tell from zero is zero.
    doubt = checked.doubts
    real = np.where(np.abs(roots.real) <= doubt, 0.0, roots.real)
    roots = real + 1j * np.where(np.abs(roots.imag) <= doubt, 0.0, np.abs(roots.imag))
    # A rigid motion without damping is a double root in s, whose error is the root of that in s².
    errors = np.where(roots == 0, errors * np.minimum(errors / radius, 1), errors)

    vectors = np.where((checked.roots.imag < 0)[:, None], checked.vectors.conj(), checked.vectors)
    # A real root that round-off has split is two, and in s² so is a complex pair.
    twice = checked.paired & (pencil.squared | (roots.imag == 0))
    order = np.argsort(-real if pencil.squared else np.abs(roots), kind="stable")
    order = order.repeat(1 + twice[order])[:count]
    is_second = np.diff(order, prepend=-1) == 0
    vectors = vectors[order]
    roots = roots[order]
    roots[is_second] = roots[is_second].conj()
    vectors[is_second] = vectors[is_second].conj()
    is_split = twice[order] & (roots.imag == 0)
    vectors[is_split] = (vectors.real + vectors.imag)[is_split]

    # In s², an error is told as that of the exponent with the same share.
    scale = 1 / np.sqrt(sizes) if pencil.squared else np.ones(len(sizes))
    pile = pencil.motions.waves.pile or 0j
    missing = count - len(order) if pile else 0
    if missing and pencil.motions.waves.pile_is_spread:
        raise Undecided(
            f"only {len(order)} exponent(s) lie closer to zero than the range that a varying retardation fills with "
            "them. Ask for fewer modes"
        )
    return Spectrum(
        pencil,
        exponents=np.append(pencil.exponents(roots), [pile] * missing),
        errors=np.pad((errors * scale)[order], (0, missing)),
        sizes=np.append((sizes * scale)[order], [abs(pile)] * missing),
        leverage=np.pad((checked.leverage * scale)[order], (0, missing)),
        vectors=np.pad(vectors, ((0, missing), (0, 0))),
        piled=np.arange(len(order) + missing) >= len(order),
    )
