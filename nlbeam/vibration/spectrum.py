"""The lowest motions of a structure about a state."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from nlbeam.engine.spectrum.exponents import nearest
from nlbeam.engine.spectrum.growth import Growth, growth
from nlbeam.engine.spectrum.motions import Undecided
from nlbeam.errors import ConvergenceError
from nlbeam.mechanics.fields import Fields
from nlbeam.vibration.counted import FIRST_SHIFT, Window, counted_windows
from nlbeam.vibration.motion import Mode, StructureMotions
from nlbeam.vibration.planar import PlanarMotions
from nlbeam.vibration.space import SpatialMotions
from nlbeam.vibration.symmetric import Flexibility, SymmetricPencil

# Gauss points miss a share of the stiffness at a cusp, which halving the cells does not always show.
AT_CUSP = 5e-4
# A root of a mechanism is that of a rigid motion if it is within so many times its error of zero.
RIGID_ERRORS = 10
# A free body has at most so many rigid motions.
BODY_MOTIONS = 6


class Root(NamedTuple):
    """One dimensionless exponent s, or without damping one ω². The limit of a pile-up has no `mode`."""

    value: complex
    # A share of its `size`, which near zero is that of the terms that cancel in it.
    error: float
    size: float
    # How many times it magnifies the relative error of the state.
    gain: float
    mode: Callable[[], Mode] | None


def motions_of(state: Fields, *, may_slide: bool = False) -> StructureMotions:
    return (SpatialMotions if state.network.in_space else PlanarMotions)(state, may_slide=may_slide)


def growth_of(motions: StructureMotions, tol: float) -> Growth:
    """A divergence that moves no mass has no exponent. Where none grows, the determinant's sign shows one such."""
    found = growth(motions, tol)
    if not found.growing and isinstance(motions, SpatialMotions):
        return found._replace(growing=int(motions.is_odd()))
    if found.growing or not isinstance(motions, PlanarMotions) or motions.is_resisted_throughout:
        return found
    shift = -FIRST_SHIFT / motions.network.flexibility
    flexibility = Flexibility(SymmetricPencil(motions, motions.mesh).reaching(shift), shift)
    return found._replace(growing=int(flexibility.is_odd))


def lowest_roots(motions: StructureMotions, count: int, tol: float, *, is_mechanism: bool = False) -> list[Root]:
    """So many, or all that there are. With damping they go by their size, and without by their real part."""
    try:
        find = _rigid_first if is_mechanism else _without_slide if motions.slides else _roots
        roots = find(motions, count, tol)
    except Undecided as error:
        raise ConvergenceError(f"The motions cannot be found: {error}.") from None
    laws = motions.network.laws
    return [root._replace(error=max(root.error, AT_CUSP)) for root in roots] if laws and laws.has_cusp else roots


def _without_slide(motions: StructureMotions, count: int, tol: float) -> list[Root]:
    """A Beam or a Rod rests wherever it has slid to, so that motion is of no interest. With drag it has two roots."""
    roots = _roots(motions, count + 1 + motions.damped, tol)
    return [root for root in roots if not (root.mode and motions.is_slide(root.mode()))][:count]


def _rigid_first(motions: StructureMotions, count: int, tol: float) -> list[Root]:
    # All those of one body are needed, to tell its translations from its turns.
    roots = _roots(motions, count, tol)
    if count < BODY_MOTIONS and all(map(_is_rigid, roots)):
        roots = _roots(motions, BODY_MOTIONS, tol)
    modes = [root.mode() for root in roots if root.mode and _is_rigid(root)]
    if modes and all(mode.mesh is modes[0].mesh for mode in modes):
        vectors = motions.sorted_rigid(Mode(modes[0].mesh, np.real([mode.vector for mode in modes])))
        modes = [Mode(modes[0].mesh, vector) for vector in vectors]
    rigid = [Root(0j, 0.0, 1.0, 0.0, partial(Mode, *mode)) for mode in modes]
    return [*rigid, *(root for root in roots if not _is_rigid(root))][:count]


def _is_rigid(root: Root) -> bool:
    return abs(root.value) <= RIGID_ERRORS * root.error * root.size


def _roots(motions: StructureMotions, count: int, tol: float) -> list[Root]:
    if isinstance(motions, PlanarMotions) and motions.conservative and not motions.damped:
        windows = counted_windows(motions.resolved(), count, tol)
        return [root for window in windows for root in _counted(window)][:count]
    found = nearest(motions, count, tol)
    values = found.exponents if motions.damped else found.squares
    sizes = found.sizes if motions.damped else found.sizes**2
    mesh = found.pencil.mesh
    modes = [
        None if piled else partial(Mode, mesh, each) for each, piled in zip(found.vectors, found.piled, strict=True)
    ]
    columns = values, found.errors / found.sizes, sizes, found.leverage / found.sizes, modes
    roots = [Root(*each) for each in zip(*columns, strict=True)]
    return roots if motions.damped else sorted(roots, key=lambda root: (root.value.real, root.value.imag))


def _counted(window: Window) -> list[Root]:
    columns = zip(window.squares, window.errors, window.sizes, strict=True)
    return [Root(square, error, size, 1.0, partial(window.mode, i)) for i, (square, error, size) in enumerate(columns)]
