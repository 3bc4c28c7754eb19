"""The lowest ω² of the motions about a state, on a mesh that is refined until they meet the tolerance."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.krylov import Ritz, dominant
from nlbeam.engine.linearisation import EPSILON
from nlbeam.errors import ConvergenceError, ModelError
from nlbeam.network.mesh import NARROWEST_CELL
from nlbeam.vibration.motion import Motions, Pencil, Shifted

# Without an energy, the motions that are watched for growth.
WATCHED = 10
# With one, the ω² that are sought from one shift.
WINDOW = 16
# The first shift lies this far below zero, where a critical state would make it singular. No round number is one.
FIRST_SHIFT = 0.137
# A flexibility this small beside the largest is round-off: a direction in which a mass cannot move.
RIGID = 1e-13
# Roots this close, beside their size, are too close to count between.
CLOSE = 1e-6
MOST_SHIFTS = 80
# Without an energy, the blocks of Arnoldi's iteration at first and at most.
FIRST_BLOCKS = 12
MOST_BLOCKS = 100
# One move takes the shift at most this many times closer to a root that has not yet converged.
CLOSER = 300


class Window(NamedTuple):
    """The modes that one shift gave, with their errors and the sizes against which those are judged.

    Two ω² that lie within their `resolutions` of each other cannot be told from a repeated root.
    """

    operator: Shifted
    squares: Array
    vectors: Array
    errors: Array
    sizes: Array
    resolutions: Array


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Dimensionless, by ascending real part. It may hold more modes than were asked for, and fewer if no more exist."""

    motions: Motions
    windows: list[Window]

    def _joined(self, field: str) -> Array:
        return np.concatenate([np.zeros(0), *(getattr(window, field) for window in self.windows)])

    @property
    def squares(self) -> Array:
        return self._joined("squares")

    @property
    def errors(self) -> Array:
        return self._joined("errors")

    @property
    def sizes(self) -> Array:
        return self._joined("sizes")

    @property
    def resolutions(self) -> Array:
        return self._joined("resolutions")

    def magnified(self, error: float, count: int) -> float:
        """What an error in the equations does to the first ω². Where two meet in flutter, their modes are parallel."""
        if self.motions.symmetric:
            return error
        cosine = 0.0
        for window in self.windows:
            modes = window.vectors / np.linalg.norm(window.vectors, axis=1, keepdims=True)
            cosines = np.abs(modes.conj() @ modes.T - np.eye(len(modes)))
            cosine = cosines[:count].max(initial=cosine)
            count = max(count - len(modes), 0)
        return max(error, 0.1 * error / float(np.sqrt(max(1 - cosine**2, error / 100, 1e-16))))


def spectrum(motions: Motions, count: int, tol: float) -> Spectrum:
    pencil = Pencil(motions, motions.first_mesh)
    if not pencil.size:
        return Spectrum(motions, [])
    shift = -FIRST_SHIFT / motions.network.flexibility
    search = _counted if motions.symmetric else _nearest
    windows = search(pencil, shift, count, tol)
    if motions.network.layout.held_for_user:
        _check_axial_hold(windows, count, tol)
    return Spectrum(motions, windows)


def _for_modes(pencil: Pencil, count: int) -> Pencil:
    """Fine enough for so many half waves, which is a first guess of what these modes need."""
    if pencil.finite:
        return pencil.reaching(0.0)
    low = 0.0
    phase = (count + 1) * np.pi + pencil.wave_numbers(0.0) @ pencil.lengths / 2
    for stride in 8.0, 1.0, 0.125:
        powers = low + stride * np.arange(-8 if stride == 8 else 0, 9)
        low = powers[max(np.searchsorted(pencil.wave_numbers(4.0 ** powers[:, None]) @ pencil.lengths, phase) - 1, 0)]
    return pencil.reaching(4.0**low)


def _judged(operator: Shifted, ritz: Ritz, chosen: Array, tol: float) -> Window | Pencil:
    """These modes, or the finer mesh that they need."""
    pencil = operator.pencil
    values = ritz.values[chosen]
    squares = operator.shift + 1 / values
    vectors = ritz.vectors(chosen)
    if (finer := pencil.reaching(1.001 * np.abs(squares).max(), 1.5)) is not pencil:
        return finer
    residuals, peaks = operator.checked(values, vectors)
    errors, bending = pencil.errors(squares, peaks)
    # Near a critical load, ω² is a small difference between the bending and the load's effect.
    sizes = np.maximum(np.abs(squares), bending).clip(1e-3 * FIRST_SHIFT / pencil.motions.network.flexibility)
    shares = (errors / sizes[:, None]).max(axis=0)
    coarse = (shares > tol / 10 / len(shares)) & (pencil.mesh.b - pencil.mesh.a > NARROWEST_CELL)
    if shares.sum() > tol / 5 and coarse.any():
        return pencil.split(np.where(coarse, np.where(shares > 30 * tol, 5, 2), 1))
    errors = errors.sum(axis=1)

    def in_squares(change: Array) -> Array:
        return (np.abs(change) + 2 * EPSILON * np.abs(values)) / np.abs(values) ** 2

    noise = in_squares(np.vecdot(vectors, residuals))
    resolutions = errors + noise
    if not pencil.motions.symmetric:
        # Each pair is exact for equations that are off by its residual (Bauer and Fike).
        backward = in_squares(np.linalg.norm(residuals, axis=1)) + EPSILON * np.abs(squares)
        resolutions = errors + backward * _conditions(vectors)
    return Window(operator, squares, vectors, (errors + noise) / sizes, sizes, resolutions)


def _conditions(vectors: Array) -> Array:
    """How many times each root magnifies an error of the equations. It is large where two modes are almost parallel."""
    cosines = vectors.conj() @ vectors.T
    lengths, axes = np.linalg.eigh(cosines)
    return np.sqrt(np.abs(axes) ** 2 @ (1 / lengths.clip(EPSILON)))


def _without_false_flutter(window: Window) -> Window:
    """Errors may split a repeated root into a complex pair. Any imaginary part that they cannot explain is flutter."""
    squares = window.squares
    is_real = np.abs(squares.imag) <= window.resolutions
    return window._replace(squares=np.where(is_real, squares.real, squares))


def _below_all(pencil: Pencil, shift: float) -> Shifted:
    """At a shift below the lowest ω²."""
    while (operator := Shifted(pencil := pencil.reaching(shift), shift)).count:
        shift *= 8
        if shift < -1 / RIGID**1.5 or len(pencil.mesh) > 20_000 + 20 * len(pencil.motions.first_mesh):
            raise ModelError(
                "The state is unstable in a direction that moves no mass, so that motion has no finite rate. "
                "Give the members a mass, or lower the load."
            )
    return operator


def _counted(pencil: Pencil, shift: float, count: int, tol: float) -> list[Window]:
    """With an energy: window after window, each from a shift above all ω² found so far, and checked by the count."""
    windows: list[Window] = []
    operator = _below_all(_for_modes(pencil, min(count, WINDOW)), shift)
    found = 0
    extra = 2
    passes = 0
    least = 0.0
    floor = operator.shift
    while (passes := passes + 1) < MOST_SHIFTS:
        pencil = operator.pencil
        shift = operator.shift
        wanted = min(count - found, WINDOW)
        block = wanted + extra
        precision = max(tol / 10, 1e-13)
        ritz = dominant(operator, pencil.size, block - 2, block, precision, symmetric=True, blocks=14)
        top = np.abs(ritz.values).max()
        least = least or RIGID * max(top, 0.01) * pencil.finite
        values = ritz.values[ritz.values > max(least, 1e-15 * top)]
        if not len(values):
            if pencil.finite:
                return windows
            operator = _advanced(pencil, floor, shift + 1e12 / top, found)
            continue
        squares = shift + 1 / values
        # Those far from the shift have lost digits to the nearest.
        good = (ritz.residuals[: len(values)] == 0) & (values >= min(1e-13 / tol, 0.01) * top)
        ready = int(np.argmin(np.append(good, False)))
        gap = CLOSE * (np.abs(squares) + np.abs(squares - shift))
        # A window ends between roots that can be told apart.
        ends = np.flatnonzero(np.diff(squares, append=np.inf)[:ready] > 2 * gap[:ready]) + 1
        take = int(ends[ends >= wanted].min(initial=ready) if ready >= wanted else ends.max(initial=0))
        if take:
            window = _judged(operator, ritz, np.arange(take), tol)
            if isinstance(window, Pencil):
                operator = Shifted(window, shift)
                continue
            last = squares[take - 1]
            margin = max(gap[take - 1], CLOSE / 100 * window.sizes[-1])
            margin = min(margin, (squares[take] - last) / 2) if take in ends[ends < len(squares)] else margin
            if pencil.count(last + margin) != found + take and not (
                found + take >= count and _only_repeats(pencil, squares[:take], margin, found, wanted, tol)
            ):
                extra = 2 * extra + wanted
                continue
            windows.append(window)
            found = found + take
            floor = last
            passes = 0
            extra = 2
            if found >= count or (pencil.finite and take == len(values)):
                return windows
            pencil = _for_modes(pencil, min(count, found + WINDOW))
        # Closer to the next roots, a cluster of them parts sooner.
        ahead = squares[take:] if take < len(squares) else shift + np.array([1e6 / values[-1]])
        spread = ahead[min(wanted, len(ahead) - 1)] - ahead[0]
        base = floor if take else shift
        aim = ahead[0] - (np.clip(spread, (ahead[0] - base) / CLOSER, (ahead[0] - base) / 2))
        operator = _advanced(pencil, base, aim, found)
        extra = extra + 2 * (not take and passes > 4)
    raise ConvergenceError("The frequencies do not settle. Check the units, and use inf for what is meant to be rigid.")


def _only_repeats(pencil: Pencil, squares: Array, margin: float, found: int, wanted: int, tol: float) -> bool:
    """Whether all that the count has besides these are further copies of the last root that is wanted."""
    last = squares[wanted - 1]
    repeated = np.ptp(squares[wanted - 1 :]) <= tol * abs(last) and len(squares) > wanted
    return bool(repeated and pencil.count(last - margin) == found + np.count_nonzero(squares < last - margin))


def _advanced(pencil: Pencil, low: float, aim: float, found: int) -> Shifted:
    """At a shift toward `aim`, with no more than the roots already found below it."""
    for _ in range(MOST_SHIFTS):
        if (operator := Shifted(pencil.reaching(aim), aim)).count == found:
            return operator
        aim = (low + aim) / 2
    raise ConvergenceError("Round-off hides how many frequencies there are. Use inf for what is meant to be rigid.")


def _nearest(pencil: Pencil, shift: float, count: int, tol: float) -> list[Window]:
    """Without an energy: those nearest to zero, with some to spare, since ω² that are further off may sort first.

    Flutter depends on the gaps between roots, which may be tiny beside the roots. So these converge to round-off, and
    a crowd of them gets a window of its own, from a shift close by.
    """
    wanted = count + 4 if count > WATCHED else WATCHED
    pencil = _for_modes(pencil, wanted)
    windows: list[Window] = []
    # The windows hold every root that is smaller than this.
    covered = 0.0
    blocks = FIRST_BLOCKS
    moved = False
    for _ in range(MOST_SHIFTS):
        operator = Shifted(pencil := pencil.reaching(shift), shift)
        ritz = dominant(operator, pencil.size, wanted + 1, wanted, EPSILON, symmetric=False, blocks=blocks)
        sizes = np.abs(ritz.values)
        flexible = np.flatnonzero(sizes > RIGID * max(sizes[0], 0.01) * pencil.finite)
        estimates = shift + 1 / ritz.values[flexible]
        new = flexible[np.abs(estimates) >= covered]
        take = wanted - sum(len(window.squares) for window in windows)
        take += bool(ritz.values[new[:take]].imag.sum())  # a complex pair stays whole
        if not len(chosen := new[:take]):
            return windows
        if not moved and not pencil.finite and sizes[chosen[-1]] < min(1e-14 / tol, 1e-4) * sizes[0]:
            # Between the lowest and the highest, both keep their digits.
            shift -= 1 / np.sqrt(sizes[0] * sizes[chosen[-1]])
            moved = True
            continue
        squares = estimates[chosen]
        if shift > 0 and squares.real.min() < shift:
            # The estimates were too high, so the lowest of the crowd may be out of sight.
            shift = _below_crowd(squares, shift)
            continue
        aim = inf
        if (unsettled := ritz.residuals[chosen] > 0).any():
            aim = _below_crowd(np.append(squares[unsettled], estimates[new[take : take + 1]]), shift)
            if not aim > max(shift + (squares[unsettled].real.min() - shift) / 2, covered):
                if blocks > MOST_BLOCKS:
                    break
                blocks *= 2
                continue
            chosen = chosen[np.abs(squares) < aim]
        if len(chosen):
            window = _judged(operator, ritz, chosen[np.argsort(estimates[chosen], kind="stable")], tol)
            if isinstance(window, Pencil):
                pencil = window
                continue
            windows.append(_without_false_flutter(window))
            covered = (np.abs(window.squares).max() + aim) / 2
        if aim == inf:
            return windows
        shift = aim
        moved = True
    raise ConvergenceError("The frequencies do not settle. Ask for fewer modes, or check the units.")


def _below_crowd(estimates: Array, shift: float) -> float:
    """A shift as far below these roots as they are spread, and no closer than estimates from `shift` can be trusted."""
    lowest = estimates.real.min()
    return float(lowest - max(np.abs(estimates - lowest).max(), abs(lowest - shift) / CLOSER))


def _check_axial_hold(windows: list[Window], count: int, tol: float) -> None:
    """A Beam that nothing holds along x is held at its start. That is harmless while no mode pushes on it."""
    number = 0
    for window in windows:
        pencil = window.operator.pencil
        slide = np.concatenate(
            [(pencil.roots * (pencil.moving == 0)).ravel(), pencil.point_roots * (pencil.points % 3 == 0)]
        )
        slide[pencil.roots.size :] *= ~pencil.motions.network.is_rotation[pencil.points]
        pushes = np.abs(window.vectors @ slide) ** 2 > tol / 10 * (slide @ slide)
        if pushes.any() and (first := number + int(pushes.argmax())) < count:
            raise ModelError(
                f"Mode {first + 1} moves the beam along x, where no support holds it. "
                "Make one support a Pin or a Clamp."
            )
        number += len(pushes)
