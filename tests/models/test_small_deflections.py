"""The linear and second-order models, against closed forms."""

from math import cos, cosh, pi, sqrt

import numpy as np
import pytest
from pytest import approx
from specimens import CANTILEVER, PUSH, SIMPLE, X, beam

import nlbeam as nb

DOWN = nb.Distributed(qy=-1)


@pytest.mark.parametrize("force", [-9.0, -1e-3, 30.0, 4e4])
def test_beam_column(force):
    k = sqrt(abs(force))
    secant = 1 / (cosh(k / 2) if force > 0 else cos(k / 2))
    state = nb.solve(beam(SIMPLE, DOWN, nb.Force(1, fx=force)), "second_order")
    assert state.moment(0.5) == approx((1 - secant) / force, rel=1e-9)


def test_shear_and_stretch():
    state = nb.solve(beam(CANTILEVER, nb.Force(1, fx=2, fy=3), section=nb.Section(2, 50, 7)), "linear")
    assert (state.ux(1), state.uy(1), state.rotation(1)) == approx((2 / 50, 3 / 6 + 3 / 7, 3 / 4), rel=1e-12)


def test_a_compression_amplifies_an_imperfection():
    column = beam(SIMPLE, PUSH, imperfection=lambda s: 0.01 * np.sin(pi * s))
    state = nb.solve(column, "second_order", load_factor=6)
    assert state.moment(X) == approx(-0.06 * np.sin(pi * X) / (1 - 6 / pi**2), abs=1e-9)
