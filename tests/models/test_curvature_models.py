"""The Taylor and full models, and a curvature of the user's own."""

from math import pi, sqrt

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from specimens import CANTILEVER, SIMPLE, X, beam

import nlbeam as nb

C = sqrt(1.5)
SLOPES = {"full": lambda A: A / sqrt(1 - A * A), "taylor": lambda A: np.tan(C * A) / C, "linear": lambda A: A}
DOWN = nb.Distributed(qy=-1)


@pytest.mark.parametrize("model", SLOPES)
@pytest.mark.parametrize("q", [0.5, 3.0, 5.9])
def test_curvature_models_against_quadrature(model, q):
    exact = quad(lambda x: SLOPES[model](-q * (1 - (1 - x) ** 3) / 6), 0, 1, epsabs=0, epsrel=1e-12)[0]
    state = nb.solve(beam(CANTILEVER, DOWN), model, load_factor=q)
    assert state.uy(1) == approx(exact, rel=1e-8)
    assert state.moment(0) == approx(-q / 2, rel=1e-8)


def test_taylor_orders_approach_the_full_model():
    span = beam(SIMPLE, nb.Distributed(qy=-10))
    full = nb.solve(span, "full", tol=1e-11).uy(0.5)
    errors = [abs(nb.solve(span, nb.Taylor(order), tol=1e-11).uy(0.5) - full) for order in (1, 3)]
    assert 0 < errors[1] < errors[0] / 300
    assert nb.solve(span, nb.Curvature(lambda p: (1 + p * p) ** 1.5)).uy(0.5) == approx(full, rel=1e-8)


def test_a_curvature_follows_the_variables_that_it_reads():
    bent, weight = beam(CANTILEVER, nb.Moment(1, 1)), [1.0]
    model = nb.Curvature(lambda p: 1 + weight[0] * p * p)
    first = nb.solve(bent, model)
    weight[0] = 0.0
    assert (nb.solve(bent, model).rotation(1), first.rotation(0.77)) == approx((pi / 4, 0.77))


def test_a_couple_bends_the_full_model_into_a_circle():
    state = nb.solve(beam(CANTILEVER, nb.Moment(1, 0.9)), "full")
    assert state.uy(X) == approx((1 - np.sqrt(1 - (0.9 * X) ** 2)) / 0.9, abs=1e-8)
    assert state.rotation(X) == approx(np.arcsin(0.9 * X), abs=1e-8)
