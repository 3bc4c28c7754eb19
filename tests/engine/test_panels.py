"""Integrals across kinks, jumps and cusps, against their closed forms."""

import numpy as np
import pytest
from pytest import approx

from nlbeam.engine.cells.panels import Panels, integrate


def integrated(rate, slope):
    """Along y = s − 0.3 on one cell: the integrals of the slope and the rate, the kinks, and the rounds of samples."""

    def sample(cell, terms):
        s = (1 + terms[..., 1]) / 2
        y = s - 0.3
        return y[..., None], np.stack([slope(y, s), 0 * s, rate(y, s)], axis=-1)[:, :, None]

    with np.errstate(all="ignore"):
        found = integrate(sample, Panels.whole(1), 1)
    return found.moments[0, 0, [0, 2]], sorted(found.kinks.s), len(found.rounds)


@pytest.mark.parametrize("level", [-0.29999, 0.0, 0.4, 0.699])
def test_a_kink_between_straight_pieces_is_found_at_once(level):
    integrals, kinks, rounds = integrated(lambda y, s: np.maximum(y - level, 0), lambda y, s: 1.0 * (y > level))
    assert integrals == approx([0.7 - level, (0.7 - level) ** 2 / 2], rel=1e-9)
    assert kinks == approx([0.3 + level]) and rounds == 2


def test_two_kinks_that_move_with_the_place_between_curved_pieces():
    integrals, kinks, rounds = integrated(
        lambda y, s: np.maximum(y**2 - 0.1 * s, 0), lambda y, s: 2 * y * (y**2 > 0.1 * s)
    )
    gap = np.polynomial.Polynomial([0.09, -0.7, 1])
    a, b = gap.roots()
    outside = [
        each(a) - each(0) + each(1) - each(b) for each in (np.polynomial.Polynomial([0.09, -0.6, 1]), gap.integ())
    ]
    assert integrals == approx(outside, rel=1e-8)
    assert kinks == approx([a, b]) and rounds <= 5


def test_a_jump_of_the_rate_is_not_taken_for_a_kink():
    integrals, kinks, _ = integrated(lambda y, s: (s > 0.6) * (1 + y), lambda y, s: 1.0 * (s > 0.6))
    assert integrals == approx([0.4, 0.6], rel=1e-8) and kinks == approx([0.6])


def test_a_cusp():
    integrals, kinks, rounds = integrated(lambda y, s: np.cbrt(y), lambda y, s: np.cbrt(y) ** -2 / 3)
    assert integrals[0] == approx(np.cbrt(0.7) + np.cbrt(0.3), rel=1e-4)
    assert integrals[1] == approx(0.75 * (0.7 ** (4 / 3) - 0.3 ** (4 / 3)), rel=1e-9)
    assert kinks == approx([0.3]) and rounds <= 3
