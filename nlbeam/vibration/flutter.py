"""Stability where energy does not decide it: how many of the lowest motions grow."""

from math import inf

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.flutter import Growth
from nlbeam.errors import ConvergenceError, ModelError
from nlbeam.mechanics.fields import Fields
from nlbeam.models.model import Model
from nlbeam.network.masses import has_mass
from nlbeam.network.network import Network
from nlbeam.vibration.motion import Motions, is_conservative
from nlbeam.vibration.spectrum import WATCHED, spectrum

# Motions with a larger error decide nothing.
DOUBTFUL_MOTION = 1e-6
# A complex pair this close to the real axis, beside its distance from zero and from other roots, has only just parted.
JUST_PARTED = 1e-2


def may_flutter(network: Network, model: Model) -> bool:
    """Whether it is the motions that decide stability."""
    return model._has_energy and not is_conservative(network, model) and has_mass(network.layout.structure)


def growth(state: Fields, tol: float) -> Growth | None:
    """None where the motions cannot be found, which leaves stability undecided."""
    try:
        found = spectrum(Motions(state), WATCHED, tol)
    except (ModelError, ConvergenceError):
        return None
    if not found.windows or found.errors.max() > max(tol, DOUBTFUL_MOTION):
        return None
    squares = found.squares
    operator = found.windows[0].operator
    finite = operator.pencil.finite
    grows = (squares.imag != 0) | (squares.real < -tol * found.sizes)
    # The determinant also shows a divergence that moves no mass, or is too fast to be among those watched.
    unseen = not grows.any() and operator.is_odd
    # The square of a gap passes smoothly through zero where two ω² meet.
    sizes = np.abs(squares[1:]) + np.abs(squares[:-1])
    margins = ((np.diff(squares) / sizes) ** 2).real[: WATCHED - 1]
    floors = (((found.resolutions[1:] + found.resolutions[:-1]) / sizes) ** 2)[: WATCHED - 1]
    if finite:  # an ω² may also come back from infinity as a negative one
        margins = np.append(margins, 1 / (1 + np.abs(squares).max()))
        floors = np.append(floors, 0.0)
    onset = inf if unseen else _onset(squares * found.motions.masses.unit_square, finite)
    return Growth(int(grows.sum()) + unseen, margins, floors, onset)


def _onset(squares: Array, finite: bool) -> float | None:
    pairs = squares[(squares.imag > 0) & (squares.real > 0)]
    gaps = np.abs(pairs.real[:, None] - np.append(squares.real, 0.0))
    # A pair is no neighbour of itself, nor of a copy of itself.
    shares = pairs.imag / gaps.min(axis=1, where=gaps > pairs.imag[:, None], initial=inf).clip(max=pairs.real)
    if shares.min(initial=inf) < JUST_PARTED:
        return float(np.sqrt(pairs[shares.argmin()].real))
    return inf if finite and (squares.real < 0).any() else None
