"""What the coefficients at single places say about small motions: how fast they vary, and which waves grow.

With the coefficients frozen, a motion is a sum of waves exp(λ t), where λ is an eigenvalue of
(I − s A3)⁻¹ (A0 + s A1 + s² A2). That tells which mesh an exponent needs, and how far to look for growth.
"""

from functools import cached_property

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.gauss import STAGES, balance, gauss_rule
from nlbeam.engine.linear.units import balanced_units
from nlbeam.engine.mesh import Mesh

# Exponents are sought among these powers of two.
OCTAVES = 96
# Times of retardation that differ by less than this share are the same.
SAME_TIME = 1e-10
# A wave travels if it turns by so many radians while it grows or decays by a factor e.
TRAVELLING = 2.0
# The wave numbers, per segment, at which the growth of waves is read.
WAVE_NUMBERS = 8 * 1.5 ** np.arange(25)
# Round a peak of the growth it is read at so many more. The mesh holds waves this many times shorter than the peak's.
CLOSER_WAVES = 9
BEYOND_PEAK = 1.3
# That is done at no more places than these. A problem with more is too large for a full count in any case.
MOST_PLACES = 200
# A root of a wave's equation this far beyond its others is an infinite one, which round-off has moved.
INFINITE_ROOT = 1e5
# Waves are found from shifts in these directions, off both axes, where they tend to lie.
SIDES = 0.6 + 0.3j, 0.4 - 0.7j
# Two findings of one wave differ by less than this share.
SAME_WAVE = 1e-3
# Round-off leaves a wave that neither grows nor decays this share of its exponent.
NEUTRAL_WAVE = 1e-10
# A peak must be so many times as high as the round-off that shows.
ROUND_OFF_PEAK = 1e3


class Waves:
    """`terms` are A0 to A3 at the Gauss points of the mesh."""

    def __init__(self, mesh: Mesh, terms: Array) -> None:
        self.mesh = mesh
        self.terms = terms
        self.segments = len(mesh.first) - 1
        shares = np.outer(mesh.b - mesh.a, gauss_rule()[1]) / self.segments
        # The mean magnitudes of A0 to A2.
        self.sizes = np.tensordot(shares, np.abs(terms[:, :, :3]), 2)
        self._identity = np.eye(terms.shape[-1])

    # Scales. The largest eigenvalue of a matrix of magnitudes bounds the wave numbers, and no units change it.

    def _magnitudes(self, radius: Array) -> Array:
        return np.tensordot(np.power.outer(radius, np.arange(3)), self.sizes, 1)

    def bound(self, radius: Array) -> Array:
        """On the mean wave number of motions with these sizes of s."""
        return np.abs(np.linalg.eigvals(self._magnitudes(radius))).max(axis=-1)

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        """Logarithms of the sizes of s, and of that bound at each."""
        radii = np.exp2(np.arange(-OCTAVES, OCTAVES + 1, 6.0))
        return np.log(radii), np.log(np.maximum.accumulate(self.bound(radii)) + 1e-300)

    def radius(self, wave_numbers: Array | float) -> Array:
        """About the size of s at which motions vary so much faster than at rest, or 1 if they never do."""
        radii, bounds = self._bounds
        wanted = np.log(np.exp(bounds[0]) + wave_numbers)
        return np.exp(np.where(wanted < bounds[-1], np.interp(wanted, bounds, radii), 0.0))

    def radius_of(self, modes: int) -> float:
        """A guess of the size of s within which so many modes lie."""
        return float(self.radius(np.pi * modes / self.segments))

    @property
    def families(self) -> int:
        """About how many modes have each wave number. A beam's three inertias give one, as two of them are stiff."""
        return max(int(self.sizes[1:].any(axis=(0, 2)).sum()) // 3, 1)

    @cached_property
    def lowest(self) -> float:
        return self.radius_of(1)

    @cached_property
    def _units(self) -> Array:
        return balanced_units(self._magnitudes(self.radius(np.pi)), self._identity[:0])

    def units(self, radius: float) -> Array:
        """Of the fields, in which those of a motion with this size of s are alike."""
        sizes = self._magnitudes(np.array(radius)) * self._units / self._units[:, None]
        return self._units * balance(sizes[None])[0]

    @cached_property
    def _longest_times(self) -> Array:
        """The largest eigenvalue of A3 at the first and at the last Gauss point of the cell where it is largest."""
        slopes = self.terms[:, [0, -1], 3]
        if not slopes.any():
            return np.zeros(2, complex)
        times = np.linalg.eigvals(slopes).astype(complex)
        times = np.take_along_axis(times, np.abs(times).argmax(axis=2)[..., None], axis=2)[..., 0]
        own = times[np.abs(times).max(axis=1).argmax()]
        return own[np.argsort(-np.abs(own))]

    @property
    def pile(self) -> complex | None:
        """The exponent nearest to zero at which waves become infinitely short, so that others pile up there."""
        longest = self._longest_times[0]
        return complex((1 / longest).real, abs((1 / longest).imag)) if longest else None

    @property
    def pile_is_spread(self) -> bool:
        """Whether it varies along a cell. The exponents then fill a range, of which it is only near the end."""
        first, second = np.abs(self._longest_times)
        return bool(first - second > SAME_TIME * first)

    # The mesh that a motion needs.

    @cached_property
    def _distinct(self) -> tuple[Array, Array]:
        """The coefficients in the middle of the cells, without repeats, and the number among them of each cell's."""
        middle = self.terms[:, STAGES // 2]
        numbers: dict[bytes, int] = {}
        own = np.array([numbers.setdefault(each.tobytes(), len(numbers)) for each in middle])
        return middle[np.unique(own, return_index=True)[1]], own

    def travelling(self, exponents: Array, mesh: Mesh) -> Array:
        """(exponent, cell): the radians through which the shortest travelling wave turns on each cell of a mesh."""
        terms, own = self._distinct
        s = np.asarray(exponents, complex)[:, None, None, None]
        rates = terms[:, 0] + s * (terms[:, 1] + s * terms[:, 2])
        if self.pile is not None:
            rates = np.linalg.solve(self._identity - s * terms[:, 3], rates)
        waves = np.linalg.eigvals(rates)
        turns = np.abs(waves.imag)
        fastest = turns.max(axis=-1, where=turns > TRAVELLING * np.abs(waves.real), initial=0.0)
        return fastest[:, own[self.mesh.find(mesh.segment, (mesh.a + mesh.b) / 2)]] * (mesh.b - mesh.a)

    # The growth of waves on an endless segment.

    def dispersion(self, wave_numbers: Array, side: complex = SIDES[0]) -> Array:
        """The exponents (wave number, place, branch) of the waves exp(i k t). An infinite one is NaN.

        They are found from a shift on this `side`.
        """
        terms = self._distinct[0]
        terms = terms[:: -(-len(terms) // MOST_PLACES)]
        rows = np.flatnonzero(terms[:, 1:].any(axis=(0, 1, 3)))
        k = 1j * wave_numbers[:, None, None, None]
        shift = self.radius(wave_numbers)[:, None, None, None] * side
        first = terms[:, 1] + k * terms[:, 3] + 2 * shift * terms[:, 2]
        whole = terms[:, 0] - k * self._identity + shift * (first - shift * terms[:, 2])
        # As in `Shifted`, the eigenvalues are 1/(s − shift).
        response = np.linalg.inv(whole)[..., rows]
        count = len(rows)
        companion = np.zeros((*whole.shape[:2], 2 * count, 2 * count), complex)
        companion[..., :count, :count] = -first[..., rows, :] @ response
        companion[..., :count, count:] = np.eye(count)
        companion[..., count:, :count] = -terms[:, 2][:, rows] @ response
        values = np.linalg.eigvals(companion)
        finite = np.abs(values) * INFINITE_ROOT > np.abs(values).max(axis=-1, keepdims=True, initial=0.0)
        return np.where(finite, shift[..., 0] + 1 / np.where(finite, values, 1.0), np.nan)

    @property
    def shortest_growth(self) -> float:
        """The largest real part of the shortest waves' exponents, as a share of their size."""
        last, again = (self.dispersion(WAVE_NUMBERS[-1:], side) for side in SIDES)
        sizes = np.abs(last) + self.radius(WAVE_NUMBERS[0])
        # Round-off may bring an infinite root this near, but not to the same place from both shifts.
        is_true = (np.abs(last[..., None] - again[..., None, :]) < SAME_WAVE * sizes[..., None]).any(axis=-1)
        return float((last.real / sizes).max(where=is_true, initial=-1))

    @cached_property
    def last_band(self) -> tuple[float, float]:
        """The wave number that ends the last band of waves which grow or almost do, and the size of their exponents.

        Such a band is a peak of the growth rate. Nothing among the lower modes gives it away.
        """
        for peak in self._peaks(WAVE_NUMBERS)[::-1]:
            closer = np.geomspace(WAVE_NUMBERS[peak - 1], WAVE_NUMBERS[peak + 1], CLOSER_WAVES)
            if len(peaks := self._peaks(closer)):
                end = BEYOND_PEAK * closer[peaks[-1:]]
                return float(end[0]), float(np.nan_to_num(np.abs(self.dispersion(end))).max())
        return 0.0, 0.0

    def _peaks(self, wave_numbers: Array) -> Array:
        """The numbers of those among them near which some branch has a peak that may pass zero."""
        rates, others = (
            np.sort(np.nan_to_num(self.dispersion(wave_numbers, side).real, nan=-1e300), axis=-1)[..., ::-1]
            for side in SIDES
        )
        # Two shifts differ by their round-off, which would pass for peaks where waves neither grow nor decay.
        blur = np.abs(rates - others).clip(max=1e290)
        noise = ROUND_OFF_PEAK * (blur[:-2] + blur[1:-1] + blur[2:])
        noise += NEUTRAL_WAVE * self.radius(wave_numbers)[2:, None, None]
        middle = rates[1:-1]
        drops = np.array([middle - rates[:-2], middle - rates[2:]])
        is_peak = (drops.min(axis=0) > noise) & (drops.max(axis=0) < 1e299)
        # Between the wave numbers that are read, the peak is higher.
        wave, place, rank = np.nonzero(is_peak & (middle + drops.max(axis=0) > 0))
        return 1 + np.unique(wave[~_are_crossings(middle[wave, place], drops[:, wave, place], rank)])


def _are_crossings(rates: Array, drops: Array, rank: Array) -> Array:
    """Where a rising branch crosses a falling one, the lower has a peak only by its rank, and the upper an equal dip.

    `rates` (peak, branch) are in falling order, and fall by these `drops` (2, peak, branch) to the two sides.
    """
    own = np.arange(len(rank)), rank
    bends = drops.sum(axis=0)
    is_above = np.arange(rates.shape[1]) < rank[:, None]
    is_near = rates - rates[own][:, None] < 2 * drops.max(axis=0)[own][:, None]
    is_equal_dip = np.abs(bends + bends[own][:, None]) < bends[own][:, None] / 2
    return (is_above & is_near & is_equal_dip).any(axis=1)
