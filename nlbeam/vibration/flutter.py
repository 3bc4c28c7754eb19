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
DOUBTFUL = 1e-6
# A complex pair this close to the real axis has only just parted.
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
    if not found.windows or found.errors.max() > max(tol, DOUBTFUL):
        return None
    squares, operator = found.squares, found.windows[0].operator
    finite = operator.pencil.finite
    grows = (squares.imag != 0) | (squares.real < -tol * found.sizes)
    # The determinant also shows a divergence that moves no mass, or is too fast to be among those watched.
    unseen = not grows.any() and operator.is_odd
    # The square of a gap passes smoothly through zero where two ω² meet.
    margins = ((np.diff(squares) / (np.abs(squares[1:]) + np.abs(squares[:-1]))) ** 2).real[: WATCHED - 1]
    if finite:  # an ω² may also come back from infinity as a negative one
        margins = np.append(margins, 1 / (1 + np.abs(squares).max()))
    onset = inf if unseen else _onset(squares * found.motions.masses.unit_square, finite)
    return Growth(int(grows.sum()) + unseen, margins, onset)


def _onset(squares: Array, finite: bool) -> float | None:
    parted = squares[(squares.imag > 0) & (squares.imag < JUST_PARTED * squares.real)]
    if len(parted):
        return float(np.sqrt(parted[np.argmin(parted.imag / parted.real)].real))
    return inf if finite and (squares.real < 0).any() else None
