"""The elastica, against closed forms."""

from math import asin, sin, sqrt

import numpy as np
import pytest
from pytest import approx
from scipy.special import ellipe, ellipeinc, ellipk, ellipkinc
from specimens import CANTILEVER, X, beam

import nlbeam as nb


def test_a_couple_or_a_temperature_rolls_the_elastica_into_a_circle():
    for load in nb.Moment(1, 5.0), nb.Temperature(1.0, difference=5.0, depth=1.0):
        state = nb.solve(beam(CANTILEVER, load), "elastica")
        assert X + state.ux(X) + 1j * state.uy(X) == approx((np.exp(5j * X) - 1) / 5j, abs=1e-8)


@pytest.mark.parametrize("angle", [0.2, 1.0, 1.5])
def test_a_cantilever_against_elliptic_integrals(angle):
    m = (1 + sin(angle)) / 2
    start = asin(1 / sqrt(2 * m))
    root = ellipk(m) - ellipkinc(start, m)
    state = nb.solve(beam(CANTILEVER, nb.Force(1, fy=root**2)), "elastica")
    assert state.rotation(1) == approx(angle, rel=1e-8)
    assert 1 + state.ux(1) == approx(sqrt(2 * sin(angle)) / root, rel=1e-8)
    assert state.uy(1) == approx(1 - 2 * (ellipe(m) - ellipeinc(start, m)) / root, rel=1e-8)


def test_a_straight_rod_stretches_and_shears_in_its_own_axes():
    """The clamp is turned, and couples along the rod cancel the force's moment, so that it stays straight."""
    turn = np.exp(0.7j)
    force = 3 + 2j
    tangent = 1 + force.real / 10 + 1j * force.imag / 5
    couple = -(tangent.conjugate() * force).imag
    pull = nb.Force(1, (force * turn).real, (force * turn).imag)
    loads = pull, nb.Distributed(m=couple), nb.Settlement(0, rotation=0.7)
    state = nb.solve(beam(CANTILEVER, *loads, section=nb.Section(4, 10, 5)), "elastica")
    assert X + state.ux(X) + 1j * state.uy(X) == approx(X * tangent * turn, abs=1e-8)
