"""The lowest ω² of undamped planar motions with an energy. An exact count shows that none is missed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.krylov import Ritz, dominant
from nlbeam.engine.linearisation import EPSILON
from nlbeam.errors import ConvergenceError, ModelError
from nlbeam.network.mesh import NARROWEST_CELL
from nlbeam.vibration.motion import Mode
from nlbeam.vibration.planar import PlanarMotions
from nlbeam.vibration.symmetric import Flexibility, SymmetricPencil

# The ω² that are sought from one shift.
WINDOW = 16
# The first shift lies this far below zero, where a critical state would make it singular. No round number is one.
FIRST_SHIFT = 0.137
# A flexibility this small beside the largest is round-off: a direction in which a mass cannot move.
RIGID = 1e-13
# Roots this close, beside their size, are too close to count between.
CLOSE = 1e-6
MOST_SHIFTS = 80
# One move takes the shift at most this many times closer to a root that has not yet converged.
CLOSER = 300


@dataclass(frozen=True, eq=False)
class Window:
    """The modes that one shift gave, with their relative errors and the sizes against which those are judged."""

    operator: Flexibility
    squares: Array
    vectors: Array
    errors: Array
    sizes: Array

    @cached_property
    def _unknowns(self) -> Array:
        return self.operator.unknowns(self.vectors)

    def mode(self, index: int) -> Mode:
        return Mode(self.operator.pencil.mesh, self._unknowns[index])


def _for_modes(pencil: SymmetricPencil, count: int) -> SymmetricPencil:
    """Fine enough for so many half waves, which is a first guess of what these modes need."""
    if pencil.finite:
        return pencil.reaching(0.0)
    low = 0.0
    phase = (count + 1) * np.pi + pencil.wave_numbers(0.0) @ pencil.lengths / 2
    for stride in 8.0, 1.0, 0.125:
        powers = low + stride * np.arange(-8 if stride == 8 else 0, 9)
        low = powers[max(np.searchsorted(pencil.wave_numbers(4.0 ** powers[:, None]) @ pencil.lengths, phase) - 1, 0)]
    return pencil.reaching(4.0**low)


def _judged(operator: Flexibility, ritz: Ritz, chosen: Array, tol: float) -> Window | SymmetricPencil:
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
    noise = (np.abs(np.vecdot(vectors, residuals)) + 2 * EPSILON * np.abs(values)) / values**2
    return Window(operator, squares, vectors, (errors.sum(axis=1) + noise) / sizes, sizes)


def _below_all(pencil: SymmetricPencil, shift: float) -> Flexibility:
    """At a shift below the lowest ω²."""
    while (operator := Flexibility(pencil := pencil.reaching(shift), shift)).count:
        shift *= 8
        if shift < -1 / RIGID**1.5 or len(pencil.mesh) > 20_000 + 20 * len(pencil.motions.mesh):
            raise ModelError(
                "The state is unstable in a direction that moves no mass, so that motion has no finite rate. "
                "Give the members a mass, or lower the load."
            )
    return operator


def counted_windows(motions: PlanarMotions, count: int, tol: float) -> list[Window]:
    """Window after window, each from a shift above all ω² found so far, and checked by the count.

    They may hold more modes than were asked for, and fewer if no more exist.
    """
    pencil = SymmetricPencil(motions, motions.mesh)
    if not pencil.size:
        return []
    windows: list[Window] = []
    operator = _below_all(_for_modes(pencil, min(count, WINDOW)), -FIRST_SHIFT / motions.network.flexibility)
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
            if isinstance(window, SymmetricPencil):
                operator = Flexibility(window, shift)
                continue
            last = squares[take - 1]
            margin = max(gap[take - 1], CLOSE / 100 * window.sizes[-1])
            margin = min(margin, (squares[take] - last) / 2) if take in ends[ends < len(squares)] else margin
            # Round-off may give a very heavy mass on a rigid member a mode. So each pass counts at another place.
            margin *= 1 - passes / MOST_SHIFTS / 2
            if pencil.count(last + margin) != found + take and not (
                found + take >= count and _only_repeats(pencil, squares[:take], margin, found, wanted, tol)
            ):
                extra = 2 * extra + wanted
                operator.refines = True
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


def _only_repeats(pencil: SymmetricPencil, squares: Array, margin: float, found: int, wanted: int, tol: float) -> bool:
    """Whether all that the count has besides these are further copies of the last root that is wanted."""
    last = squares[wanted - 1]
    repeated = np.ptp(squares[wanted - 1 :]) <= tol * abs(last) and len(squares) > wanted
    return bool(repeated and pencil.count(last - margin) == found + np.count_nonzero(squares < last - margin))


def _advanced(pencil: SymmetricPencil, low: float, aim: float, found: int) -> Flexibility:
    """At a shift toward `aim`, with no more than the roots already found below it."""
    for _ in range(MOST_SHIFTS):
        if (operator := Flexibility(pencil.reaching(aim), aim)).count == found:
            return operator
        aim = (low + aim) / 2
    raise ConvergenceError("Round-off hides how many frequencies there are. Use inf for what is meant to be rigid.")
