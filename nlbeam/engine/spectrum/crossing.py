"""Exponents from one state of a path to the next: which of them cross the imaginary axis, and whether any might."""

from dataclasses import dataclass

import numpy as np
import scipy

from nlbeam.arrays import Array
from nlbeam.engine.spectrum.growth import AtLeast, Growth
from nlbeam.engine.spectrum.pencil import Pencil
from nlbeam.engine.spectrum.polishing import polished
from nlbeam.engine.spectrum.shifted import Estimates, Shifted

# This share of the exponents is followed. The last of them may be missing from the next state's.
FOLLOWED = 0.7
FEWEST_FOLLOWED = 8
# Each is watched for a meeting with so many of its neighbours.
NEIGHBOURS = 4
# Exponents that differ by less than this share of their real part cross together.
TOGETHER = 1e-6
_ALONG = np.linspace(0, 1, 17)[:, None]


def _partners(ours: Array, theirs: Array) -> tuple[Array, Array]:
    """The numbers of those that belong together, which makes their moves the shortest."""
    # Sizes count by their roots, so that the moves of the largest do not drown those of the smallest.
    ours, theirs = (each / np.sqrt(np.abs(each) + 1e-300) for each in (ours, theirs))
    return scipy.optimize.linear_sum_assignment(np.abs(ours[:, None] - theirs) ** 2)


def newcomers(calm: Growth, lively: Growth) -> tuple[Array, Array]:
    """The numbers of the exponents that grow at the second state and not at the first, and of each one's partner."""
    ours, theirs = _partners(lively.exponents, calm.exponents)
    is_new = lively.grows[ours] & ~calm.grows[theirs]
    return ours[is_new], theirs[is_new]


@dataclass(frozen=True, eq=False)
class Crossing:
    """One exponent that begins to grow, or `multiplicity` equal ones, at the two ends of a stretch of path.

    Without damping it `meets` another on the axis, and the two part to either side. Then both are followed.
    """

    calm: Array
    lively: Array
    multiplicity: int
    meets: bool
    # A margin up to this may count as neutral.
    doubt: float

    @staticmethod
    def between(calm: Growth, lively: Growth) -> "Crossing | None":
        """None unless it accounts for the whole change of the count. Of endless newcomers, it is the lowest."""
        exponents = lively.exponents
        new, old = newcomers(calm, lively)
        upper = exponents[new].imag > 0
        new = new[upper]
        old = old[upper]
        if not len(new):
            return None
        first = exponents[new[0]]
        close = TOGETHER * first.real + 10 * lively.errors[new].max() + 1e-9 * abs(first)
        same = np.abs(exponents[new] - first) <= close
        if 2 * same.sum() != lively.growing - calm.growing and not isinstance(lively.growing, AtLeast):
            return None
        new = new[same]
        old = old[same]
        error = 2 * float(calm.errors[old].max())
        gaps = np.abs(exponents + first.conjugate())
        mirrors = np.argsort(gaps)[: len(new)]
        if gaps[mirrors].max() > close + 1e-3 * first.real or (exponents[mirrors].real >= 0).any():
            return Crossing(calm.exponents[old], exponents[new], len(new), False, error)
        both = np.append(new, mirrors)
        ours, theirs = _partners(exponents, calm.exponents)
        before = calm.exponents[theirs[np.isin(ours, both)]]
        return Crossing(before, exponents[both], len(new), True, error**2) if len(before) == len(both) else None

    def _estimates(self, pencil: Pencil, share: float) -> tuple[Estimates, Array]:
        centre = (1 - share) * self.calm.mean() + share * self.lively.mean()
        # A shift on a root that is about to be double would cost the other its digits.
        reach = np.abs(self.lively - self.calm.mean()).max()
        aside = max(0.1 * reach if self.meets else 1e-3 * reach, 1e-13 * abs(centre))
        found = Shifted(pencil, centre + aside * (0.8 + 0.6j), abs(centre)).estimates(len(self.lively))
        return found, np.argsort(np.abs(found.roots - centre))[: len(self.lively)]

    def exponents(self, pencil: Pencil, share: float) -> Array:
        """At the state that lies this share of the way from the calm end."""
        found, chosen = self._estimates(pencil, share)
        return found.roots[chosen]

    def margin(self, exponents: Array) -> float:
        """It passes smoothly through zero as they begin to grow."""
        return float(((exponents - exponents.mean()) ** 2 if self.meets else exponents).real.mean())

    def round_off(self, pencil: Pencil) -> float:
        """That of the margin, from the pencil at the lively end."""
        found, chosen = self._estimates(pencil, 1.0)
        root = found.roots[chosen[0]]
        noise = polished(pencil, root, found.modes(chosen[:1])[0]).noise
        return noise * (2 * abs(root.real) if self.meets else 1.0)


def is_clear(first: Growth, middle: Growth, last: Growth, *, real_too: bool = False) -> bool:
    """Whether the exponents at three evenly spaced states move so smoothly that no crossing can hide between them.

    A real exponent changes its sign only at a fold or a bifurcation, which a path finds by other means.
    """
    readings = first, middle, last
    if all(isinstance(each.growing, AtLeast) for each in readings):
        return True
    fewest = min(len(each.exponents) for each in readings)
    followed = middle.exponents[: max(int(FOLLOWED * fewest), min(fewest, FEWEST_FOLLOWED))]
    numbers = [_partners(followed, each.exponents)[1] for each in readings]
    paths = np.array([each.exponents[own] for each, own in zip(readings, numbers, strict=True)])
    errors = np.array([each.errors[own] for each, own in zip(readings, numbers, strict=True)])
    upper = (paths.imag > errors).any(axis=0) | real_too
    paths = paths[:, upper]
    errors = errors[:, upper]
    grows = paths.real > errors
    if (grows[0] < grows[2]).any() and (grows[0] > grows[2]).any():
        return False

    # Two that meet part as a square root, but the square of their gap stays smooth.
    one, other = _neighbours(paths[1])
    squares = ((paths[:, one] - paths[:, other]) ** 2).real
    blur = (errors[:, one] + errors[:, other]).max(axis=0, initial=0.0)
    offsets = np.abs((paths[:, one] + paths[:, other]).real / 2)
    curve, bulge = _parabola(squares)
    stays_off_axis = np.sqrt(np.maximum(curve.max(axis=0) + bulge, 0)) < offsets.min(axis=0)
    is_repeated = np.abs(squares).max(axis=0) <= blur**2
    if not (_is_plain(squares) | stays_off_axis | is_repeated).all():
        return False

    on_axis = (offsets <= blur).all(axis=0) & (squares[0] * squares[2] < 0)
    meets = np.isin(np.arange(paths.shape[1]), [one[on_axis], other[on_axis]])
    is_neutral = (np.abs(paths.real) <= errors).all(axis=0)
    return bool((_is_plain(paths.real) | is_neutral | meets).all())


def _neighbours(exponents: Array) -> tuple[Array, Array]:
    nearest = np.argsort(np.abs(exponents[:, None] - exponents) - np.eye(len(exponents)), axis=1)[:, 1 : NEIGHBOURS + 1]
    return np.arange(len(exponents)).repeat(nearest.shape[1]), nearest.ravel()


def _parabola(values: Array) -> tuple[Array, Array]:
    """Through values (3, ...) at the start, the middle and the end, and how far it lies from its chord."""
    first, middle, last = values
    bulge = middle - (first + last) / 2
    return first * (1 - _ALONG) + last * _ALONG + 4 * bulge * _ALONG * (1 - _ALONG), np.abs(bulge)


def _is_plain(values: Array) -> Array:
    """Whether they keep clear of zero, or are so straight that they pass it once at most."""
    curve, bulge = _parabola(values)
    keeps_away = (curve * np.sign(values[1])).min(axis=0) > bulge / 2
    return keeps_away | (bulge < np.abs(values[2] - values[0]) / 8)
