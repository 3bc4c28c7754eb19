"""Narrow features of the user's functions, which a step may have passed over without a trace at its ends.

The functions are read densely along the step's cubic. Where their slope has a peak that a smooth curve does not
explain, the whole equations are probed. Most peaks do not matter to those, such as one that travels along a member.
"""

from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from nlbeam.arrays import Array
from nlbeam.engine.continuation.step import batches, cubic_weights
from nlbeam.engine.newton import DIFFERENCE, newton_step, parameter_normal
from nlbeam.engine.system import FLOOR

if TYPE_CHECKING:
    from nlbeam.engine.system import System

# The readings over a path's whole range. They lie closer than a thousandth of it, though a step's pace varies.
READINGS = 1_200
# Those of one step come in multiples of this.
FEWEST_READINGS = 64
# A polynomial of this degree follows the slope of a smooth function over one step to within the share below.
DEGREE = 12
SMOOTH = 1e-5
# One that grows steeply toward an end of the step also needs poles, at these shares of the step beyond that.
POLES = np.array([0.07, 0.14, 0.28])
# Changes that are this small beside the values are round-off.
READING_NOISE = 1e-13
# A probe agrees with the step if the test function is this close to what the ends suggest, and if the state is off by
# less than the system's `feature_miss`.
TEST_MISS = 0.1
# A parameter whose pace at both ends is within this factor of its mean is far from any fold.
STEADY = 2.0
# A way is read on to this multiple of its length, so that a feature at its end shows whole.
FURTHER = 1.05
# A peak on it is read again in a window that reaches twice this share of the way to each side.
CLOSER_LOOK = 0.06
# A kink that is passed by less than this share of the state's size, and passed again, is a feature too narrow to see.
GRAZING = 1e-3


class Suspects(NamedTuple):
    """The σ of the peaks in the slopes of functions, and of the crests of their wide bumps."""

    places: Array
    has_peak: bool


NO_SUSPECTS = Suspects(np.zeros(0), False)


class Extent:
    """The range that each kind of unknown, and the parameter, has covered on a path."""

    def __init__(self) -> None:
        self.travelled: Array | float = 0.0

    def share(self, system: "System", ends: Array, sizes: Array) -> float:
        """The largest share of any range that this step would take. No range exceeds twice the `sizes`."""
        change = changes(system, ends)
        return float((change / (np.minimum(self.travelled + change, 2 * sizes) + 1e-300)).max())

    def add(self, system: "System", ends: Array) -> None:
        self.travelled = self.travelled + changes(system, ends)


def changes(system: "System", ends: Array) -> Array:
    """Of each kind and the parameter, over steps whose `ends` have the shape (4, ..., size + 1)."""
    chord = ends[1] - ends[0]
    return np.concatenate([system.largest(chord), np.abs(chord[..., -1:])], axis=-1)


def first_hidden(system: "System", ends: Array, suspects: Array) -> float | None:
    """The first of these σ at which the equations are not as the `ends` suggest."""
    with np.errstate(all="ignore"):
        failed = suspects[_disagree(system, ends, suspects)] if len(suspects) else suspects
    return float(failed[0]) if len(failed) else None


def suspects_of(system: "System", ends: Array, share: float) -> Suspects:
    """In the user's functions, on a step over this `share` of the path's range."""
    if not system.may_hide_features:
        return NO_SUSPECTS
    count = FEWEST_READINGS * max(int(np.ceil(share * READINGS / FEWEST_READINGS)), 1)
    sigma = (np.arange(count) + 0.5) / count
    with np.errstate(all="ignore"):
        peaks, crests = _telling_readings(system.readings(ends, cubic_weights(sigma)))
    return Suspects(sigma[np.unique(np.concatenate([peaks, peaks + 1, crests]))], len(peaks) > 0)


def suspect_places(system: "System", ends: Array, share: float) -> Array:
    return suspects_of(system, ends, share).places


def has_narrow_feature(system: "System", first: Array, last: Array) -> bool:
    """Whether one lies on the straight way between two states, or just beyond.

    A path also shows a peak where it passes a mere kink and comes back, as when a point of contact moves on.
    """

    def peaks(low: float, high: float) -> Array:
        way = (high - low) * (last - first)
        start = first + low * (last - first)
        return low + (high - low) * suspect_places(system, np.array([start, start + way, way, way]), high - low)

    places = peaks(0.0, FURTHER)
    # Among the last readings, the start of a kink may look like a peak.
    places = places[places < (1 + FURTHER) / 2]
    # So may a smooth function that grows steeply, but not on a shorter way.
    middles = np.unique(np.round(places / CLOSER_LOOK) * CLOSER_LOOK)
    return any(len(peaks(max(at - 2 * CLOSER_LOOK, 0), min(at + 2 * CLOSER_LOOK, FURTHER))) for at in middles)


def only_grazes(system: "System", ends: Array, share: float) -> bool:
    """Whether a step's peaks vanish a little way beside it, so that its cubic passes a kink by no more than that.

    It does so all round a point of contact that travels on a stiff floor, and the path itself does not.
    """
    beside = ends.copy()
    beside[:2, :-1] += GRAZING * system.scales(ends[:2], FLOOR).max(axis=0)[system.kinds]
    return not len(suspect_places(system, beside, share))


def only_bulges(system: "System", ends: Array, suspects: Suspects) -> bool:
    """Whether a step has only wide bumps, which its chord has not. They come from the error of its cubic."""
    chord = ends[1] - ends[0]
    # The fewest readings show a wide bump.
    return not (suspects.has_peak or len(suspect_places(system, np.array([*ends[:2], chord, chord]), 0.0)))


@cache
def _smooth_basis(count: int) -> Array:
    """Orthonormal functions (place, function)."""
    sigma = np.linspace(0, 1, count)
    steep = 1 / (sigma[:, None] + POLES)
    return np.linalg.qr(np.hstack([chebyshev.chebvander(2 * sigma - 1, DEGREE), steep, steep[::-1]]))[0]


def _telling_readings(readings: Array) -> tuple[Array, Array]:
    """The numbers of those (reading, quantity) just before a narrow peak of a slope, and on the crest of a bump."""
    readings = np.ascontiguousarray(readings.T)
    slopes = np.diff(readings)
    # Where a function has no value, the step shows that itself.
    slopes[~np.isfinite(slopes)] = 0
    allowed = SMOOTH * np.abs(slopes).max(axis=1) + READING_NOISE * np.fmax.reduce(np.abs(readings), axis=1)
    peaked, places = _peaks(slopes, allowed)

    # A wide bump is smooth, or is least so at its foot, where it has no effect yet.
    tilts = slopes - slopes.mean(axis=1, keepdims=True)
    off_chord = np.abs(tilts.cumsum(axis=1))
    # A curve that bends one way only stays closer to its chord than this.
    foreseen = (np.abs(tilts[:, [0, -1]]).max(axis=1) / 2 + allowed) * slopes.shape[1]
    has_bump = off_chord.max(axis=1) > foreseen
    has_bump[peaked] = True
    return places, off_chord[has_bump].argmax(axis=1) + 1


def _peaks(slopes: Array, allowed: Array) -> tuple[Array, Array]:
    """The quantities whose slope has a peak that no smooth curve explains, and the place of the largest in each."""
    basis = _smooth_basis(slopes.shape[1])
    misfit = np.abs(slopes - slopes @ basis @ basis.T)
    rough = np.flatnonzero(misfit.max(axis=1) > allowed)
    if not len(rough):
        return rough, rough
    misfit = misfit[rough]
    # At a mere kink the slope does not come back, so the step's ends show it.
    peaks = np.where(_prominence(slopes[rough]) > misfit / 2, misfit, 0.0)
    has_peak = peaks.max(axis=1) > np.maximum(allowed[rough], misfit.max(axis=1) / 10)
    return rough[has_peak], peaks.argmax(axis=1)[has_peak]


def _prominence(slopes: Array) -> Array:
    """How far each slope (quantity, place) lies above or below those on both sides, once their trend is gone."""
    level = slopes - np.median(np.diff(slopes), axis=1, keepdims=True) * np.arange(slopes.shape[1])
    both = np.array([level, -level])
    lowest_before = np.minimum.accumulate(both, axis=-1)
    lowest_after = np.minimum.accumulate(both[..., ::-1], axis=-1)[..., ::-1]
    return (both - np.maximum(lowest_before, lowest_after)).max(axis=0)


def _disagree(system: "System", ends: Array, sigma: Array) -> Array:
    """Per σ: whether the equations there are not as the ends of the step suggest."""
    z = cubic_weights(np.append([0, DIFFERENCE, 1 - DIFFERENCE, 1], sigma)) @ ends
    sizes = np.append(system.scales(ends[:2], FLOOR).max(axis=0), np.abs(ends[:2, -1]).max())
    scale = system.per_unknown(sizes + 1e-300)
    chord = (ends[1] - ends[0]) / scale
    # Holding the parameter is the stricter test: the steep flank of a feature passes close to almost any state.
    paces = ends[2:, -1] / (ends[1, -1] - ends[0, -1])
    is_held = ((paces > 1 / STEADY) & (paces < STEADY)).all()
    normal = parameter_normal(z)[0] if is_held else system.steering * chord / scale
    probes = [_probed(system, z[part], normal) for part in batches(system, len(z))]
    values, signs, corrections = map(np.concatenate, zip(*probes, strict=True))

    # A smooth test function lies between its chord and the tangents at its ends. So does one that jumps.
    start, after_start, before_end, end = values[:4]
    suggested = np.array(
        [
            start + (end - start) * sigma,
            start + (after_start - start) / DIFFERENCE * sigma,
            end + (before_end - end) / DIFFERENCE * (1 - sigma),
        ]
    )
    beyond = np.maximum(values[4:] - suggested.max(axis=0), suggested.min(axis=0) - values[4:])
    other_sign = (signs[4:] != signs[0]) & (signs[4:] != signs[3])
    misses = np.abs(corrections / scale).max(axis=1)
    # The ends themselves are solved only so well.
    off_path = misses[4:] > system.feature_miss * np.abs(chord).max() + 10 * misses[:4].max()
    return (beyond > TEST_MISS) | other_sign | off_path


def _probed(system: "System", z: Array, normal: Array) -> tuple[Array, Array, Array]:
    """The test function at these states, the sign of the determinant, and Newton's correction."""
    here = system.linearise(z)
    return here.factors.log_size, here.factors.sign, newton_step(here, np.broadcast_to(normal, z.shape))[0]
