"""Where the rates have a kink, a jump or a cusp on a panel, from their samples along it.

Places are shares of their panel. Samples of the rates hold [∂f/∂y | ∂f/∂parameter | f].
"""

from functools import cached_property
from math import factorial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from nlbeam.arrays import Array
from nlbeam.engine.linear.gauss import STAGES
from nlbeam.engine.linearisation import EPSILON

# The samples of a panel, and the parts into which one is cut if they show nothing but that it is rough.
PANEL_SAMPLES = 14
PANEL_PARTS = 9
# A change between two samples is a jump if it is this share of that together with the changes on both sides.
JUMP = 0.9
# One that is less than this share of its panel's largest change waits for a narrower panel.
SLIGHT_JUMP = 0.05
# No panel is cut that is narrower than this share of its cell, which is close to the spacing of floats.
FINEST_PANEL = 3e-13
# A slope peaks if its largest sample passes the third largest by this factor, and that the sixth. A kink's is level.
PEAK = 1.05
# Panels and cells shrink toward a cusp by this factor each.
GRADING = 4.0
# Newton's method on a polynomial ends at so short a step, or after so many.
ZERO_FOUND = 1e-7
MOST_ZERO_STEPS = 16


def _lobatto() -> tuple[Array, Array]:
    last = legendre.Legendre.basis(PANEL_SAMPLES - 1)
    x = np.concatenate([[-1], np.sort(np.real(last.deriv().roots())), [1]])
    return (1 + x) / 2, 1 / (PANEL_SAMPLES * (PANEL_SAMPLES - 1) * last(x) ** 2)


# Of the samples. The ends are among them.
FRACTIONS, WEIGHTS = _lobatto()
SPACINGS = np.diff(FRACTIONS)
TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * FRACTIONS - 1, PANEL_SAMPLES - 1))
_POWERS = np.arange(STAGES + 1)
_GRADED = GRADING ** -np.arange(1.0, np.log(FINEST_PANEL) / -np.log(GRADING) + 1)


def _taylor() -> Array:
    """(gap, value or slope, power, sample): from the samples of a cell's polynomial to its powers across each gap."""
    series = TO_LEGENDRE[: STAGES + 1]
    starts = 2 * FRACTIONS[:-1] - 1
    terms = [legendre.legval(starts, legendre.legder(series, k)) * (2 * SPACINGS) ** k / factorial(k) for k in _POWERS]
    values = np.transpose(terms, (2, 0, 1))
    return np.stack([values, np.roll(values * _POWERS[:, None], -1, axis=1)], axis=1)


_TAYLOR = _taylor()


class Cuts(NamedTuple):
    """Each lies at a `share` of a `panel`."""

    panel: Array
    share: Array

    @staticmethod
    def of(panel: Array, shares: Array) -> "Cuts":
        """From a row of shares for each panel."""
        return Cuts(panel.repeat(shares.shape[1]), shares.ravel())

    @staticmethod
    def joined(groups: "list[Cuts]") -> "Cuts":
        return Cuts(*map(np.concatenate, zip(*groups, strict=True)))


def zeros_in(samples: Array, gap: Array) -> Array:
    """Those of polynomials (polynomial, sample) in a gap of each, or the ends of the gaps that are nearest to them."""
    rows = np.arange(len(gap))
    first = samples[rows, gap]
    across = np.fmin(np.fmax(first / (first - samples[rows, gap + 1]), 0), 1)
    terms = (_TAYLOR[gap] @ (samples - first[:, None])[:, None, :, None])[..., 0]
    terms[:, 0, 0] = first
    for _ in range(MOST_ZERO_STEPS):
        value, slope = np.vecdot(terms, across[:, None, None] ** _POWERS).T
        before = across
        across = np.fmin(np.fmax(across - value / (slope + 1e-300), 0), 1)
        if (np.abs(across - before) < ZERO_FOUND).all():
            break
    return FRACTIONS[gap] + across * SPACINGS[gap]


class Rough:
    """Panels whose samples do not lie on a smooth curve. `errors` (panel, n, n + 2) say how rough each entry is."""

    def __init__(self, states: Array, rates: Array, errors: Array, widths: Array) -> None:
        self.states = states
        self.rates = rates
        self.errors = errors
        self.widths = widths
        count, _, n = states.shape
        self.panels = np.arange(count)
        # The roughest slope is that of this rate, by this field.
        self.row, column = np.divmod(errors[..., :n].reshape(count, -1).argmax(axis=1), n)
        self.field = states[self.panels, :, column]
        slopes = np.abs(rates[self.panels, :, self.row, column])
        self.peak = slopes.argmax(axis=1)
        # The slope of a root peaks at the zero of its field, which may lie just outside the panel.
        largest, third, sixth = np.sort(slopes).T[[-1, -3, -6]]
        self.has_cusp = (largest > PEAK * third) & (third > PEAK * sixth)
        if self.has_cusp.any():
            self.has_cusp &= (self.peak == np.abs(self.field).argmin(axis=1)) & (self._zero_gaps[1] < 1)

    @cached_property
    def _zero_gaps(self) -> tuple[Array, Array]:
        """The gap beside the peak that is nearest to the field's zero, and how many such gaps away that lies."""
        field = self.field
        panels = self.panels
        gap = np.minimum(self.peak, len(SPACINGS) - 1)
        gap -= (gap > 0) & (self.peak == gap) & (field[panels, gap] * field[panels, gap + 1] > 0)
        first = field[panels, gap]
        last = field[panels, gap + 1]
        return gap, np.where(first * last > 0, np.abs(field[panels, self.peak] / (last - first)), 0.0)

    def cuts(self, finest: Array, *, again: bool) -> Cuts:
        """They close in on cusps down to the `finest` widths. Panels that are cut `again` are sure to shrink."""
        cuts = [self._toward_cusps(finest)] if self.has_cusp.any() else []
        rates = self.rates
        row, column = np.divmod(self.errors.reshape(len(rates), -1).argmax(axis=1), rates.shape[-1])
        panel, gap = np.nonzero(_jumps(rates[self.panels, :, row, column]) & ~self.has_cusp[:, None])
        if len(panel):
            place, doubt = _kinks(self.states[panel], rates[panel, :, row[panel]], gap, self.widths[panel])
            found = doubt < SPACINGS[gap] / PANEL_PARTS
            cuts.append(Cuts.of(panel[found], (place[:, None] + doubt[:, None] * [-1, 1])[found]))
            if again:
                cuts.append(_within_gaps(panel[found], gap[found], 1))
            if not found.all():
                cuts.append(_within_gaps(panel[~found], gap[~found], PANEL_PARTS - 2))
        plain = ~self.has_cusp
        plain[panel] = False
        if plain.any():
            cuts.append(Cuts.of(self.panels[plain], np.tile(np.arange(1, PANEL_PARTS) / PANEL_PARTS, (plain.sum(), 1))))
        return Cuts.joined(cuts)

    def _toward_cusps(self, finest: Array) -> Cuts:
        own = self.has_cusp
        gap, away = (each[own] for each in self._zero_gaps)
        least = np.maximum(away * SPACINGS[gap], (finest / 2 / self.widths)[own])
        offsets = np.maximum(_GRADED, np.minimum(least, 1 / GRADING)[:, None])
        centre = zeros_in(self.field[own], gap)[:, None]
        return Cuts.of(self.panels[own], np.hstack([centre - offsets, centre + offsets]))


def _within_gaps(panel: Array, gap: Array, parts: int) -> Cuts:
    return Cuts.of(panel, FRACTIONS[gap, None] + SPACINGS[gap, None] * (np.arange(parts + 1) / parts))


def _jumps(samples: Array) -> Array:
    """(panel, gap): whether they jump there."""
    changes = np.abs(samples[:, 1:] - samples[:, :-1])
    nearby = changes.copy()
    nearby[:, 1:] += changes[:, :-1]
    nearby[:, :-1] += changes[:, 1:]
    return changes > np.maximum(JUMP * nearby, SLIGHT_JUMP * changes.max(axis=1, keepdims=True))


def _kinks(states: Array, rate: Array, gap: Array, widths: Array) -> tuple[Array, Array]:
    """Where the slopes of one rate (kink, sample, n + 2) jump within a gap, and how far off that may be.

    The rate itself is continuous. So the kink lies where its tangent planes on the two sides meet along the cell's
    polynomial. That is exact for a law of straight pieces, and else converges quadratically.
    """
    values = rate[..., -1]
    slopes = rate[..., :-2]
    moves = states[:, 1:] - states[:, :-1]
    bends = np.vecdot(slopes[:, 1:] - slopes[:, :-1], moves)
    # What the place adds to the rate's change across each gap, beside the state.
    drifts = (values[:, 1:] - values[:, :-1] - np.vecdot(slopes[:, :-1], moves) - bends / 2) / SPACINGS

    # On each side: the last sample, and the gap beyond it. At an end of the panel, that of the other side stands in.
    kinks = np.arange(len(gap))
    side = np.array([gap, gap + 1])
    beyond = np.array([np.abs(gap - 1), len(SPACINGS) - 1 - np.abs(len(SPACINGS) - 2 - gap)])
    own_states = states[kinks, side]
    own_slopes = slopes[kinks, side]
    own_drifts = drifts[kinks, beyond]
    planes = values[kinks, side, None] + np.vecdot(states - own_states[:, :, None], own_slopes[:, :, None])
    planes += own_drifts[..., None] * (FRACTIONS - FRACTIONS[side, None])
    apart = planes[0] - planes[1]

    second_order = np.abs(bends[kinks, beyond]) / SPACINGS[beyond] ** 2 + np.abs(own_drifts) * widths
    round_off = EPSILON * np.vecdot(np.abs(own_slopes), np.abs(states).max(axis=1))
    miss = (second_order * SPACINGS[gap] ** 2 + round_off).sum(axis=0)
    first, last = apart[kinks, side]
    # Planes that do not meet within the gap show a jump of the rate itself.
    miss += np.where(first * last > 0, np.minimum(np.abs(first), np.abs(last)), 0.0)
    return zeros_in(apart, gap), np.maximum(2 * SPACINGS[gap] * miss / np.abs(last - first), FINEST_PANEL / 2)
