"""Guesses that are too good for a first mesh or too poor for Newton's method, and errors that must be honest."""

from math import pi, sqrt

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx

import nlbeam as nb

REST = {"u": 0, "v": 0}


def at_rest(a, b, p):
    return [a.u, a.v]


def held(a, b, p):
    return [a.u, b.u]


@pytest.mark.parametrize("half_waves", [13, 40, 301])
def test_a_guess_with_many_waves_is_kept(half_waves):
    k = half_waves * pi
    guess = {"u": lambda x: np.sin(k * x) / k, "v": lambda x: np.cos(k * x)}
    string = nb.BVP(
        lambda x, y, p: [y.v, -p.k2 * y.u],
        lambda a, b, p: [a.u, b.u, a.v - 1],
        (0, 1),
        guess,
        parameters={"k2": k * k},
        free=["k2"],
    )
    assert string.solve().parameters["k2"] == approx(k * k, rel=1e-9)


def test_a_guess_that_jumps_serves():
    bratu = nb.BVP(lambda x, y, p: [y.v, -jnp.exp(y.u)], held, (0, 1), {"u": lambda x: 0.1 * (x > 0.31), "v": 0})
    assert bratu.solve().u(0.5) == approx(0.1405392144, rel=1e-8)


def test_blasius_from_a_constant_guess():
    layer = nb.BVP(
        lambda x, y, p: [y.speed, y.shear, -y.stream * y.shear],
        lambda a, b, p: [a.stream, a.speed, b.speed - 1],
        (0, 10),
        {"stream": 1, "speed": 1, "shear": 1},
    )
    assert layer.solve().shear(0) == approx(0.33205733621519630 * sqrt(2), rel=1e-8)


def test_a_heavily_loaded_elastica_from_rest():
    """Its first integral gives the root's curvature, and the tip hangs straight to within 1e-13."""
    strip = nb.BVP(lambda x, y, p: [y.v, -1000 * jnp.cos(y.u)], lambda a, b, p: [a.u, b.v], (0, 1), REST).solve()
    assert (strip.v(0), strip.u(1)) == approx((sqrt(2000), pi / 2), rel=1e-8)


@pytest.mark.parametrize("k, start", [(3e3, 0), (3, 1e6), (3, 1e9)])
def test_the_error_is_honest_where_the_terms_dwarf_the_field(k, start):
    wavy = nb.BVP(lambda x, y, p: [y.v, 1 + k * jnp.cos(k * (x - start))], at_rest, (start, start + 1), REST).solve()
    x = start + np.linspace(0, 1, 50_001)
    exact = x - start + np.sin(k * (x - start))
    assert np.abs(wavy.v(x) - exact).max() / exact.max() < 3 * wavy.error < 3e-8


def test_a_field_is_judged_against_itself_under_a_wavy_load():
    """The deflection is a millionth of what the shear suggests."""
    k, s = 30 * pi, np.linspace(0, 1, 5_001)
    span = nb.Beam(1, nb.Section(1), [nb.Pin(0), nb.Roller(1)], [nb.Distributed(qy=lambda s: np.sin(k * s))])
    found = nb.solve(span, "elastica")
    assert np.abs(found.uy(s) * k**4 - np.sin(k * s)).max() < 3 * found.error < 3e-8


def test_a_deflection_that_round_off_blurs_comes_with_its_error():
    k, s = 400 * pi, np.linspace(0, 1, 1_001)
    wavy = nb.Distributed(qy=lambda s: np.sin(k * s))
    with pytest.warns(nb.AccuracyWarning, match="round-off"):
        found = nb.solve(nb.Beam(1, nb.Section(1), [nb.Pin(0), nb.Roller(1)], [wavy]), "linear")
    assert np.abs(found.uy(s) * k**4 - np.sin(k * s)).max() < 4 * found.error

    def rates(x, y, p):
        return [y.a, y.b, y.c, jnp.sin(k * x)]

    with pytest.warns(nb.AccuracyWarning, match="round-off"):
        found = nb.BVP(rates, lambda a, b, p: [a.u, b.u, a.b, b.b], (0, 1), dict.fromkeys("uabc", 0)).solve()
    assert np.abs(found.u(s) * k**4 - np.sin(k * s)).max() < 4 * found.error


def test_an_interval_on_which_x_has_few_digits():
    def solve(start):
        return nb.BVP(
            lambda x, y, p: [y.v, 1 + 3 * jnp.cos(3 * (x - start))], at_rest, (start, start + 1), REST
        ).solve()

    with pytest.warns(nb.AccuracyWarning, match="Measure x from its start"):
        found = solve(1e12)
    assert abs(found.v("end") - 1 - np.sin(3)) < found.error
    with pytest.raises(nb.ConvergenceError, match="Measure x from its start"):
        solve(1e14)


@pytest.mark.parametrize("guess", [5, 30])
def test_bratu_from_a_guess_that_is_far_too_high(guess):
    bratu = nb.BVP(lambda x, y, p: [y.v, -jnp.exp(y.u)], lambda a, b, p: [a.u, b.u], (0, 1), {"u": guess, "v": 0})
    assert bratu.solve().u(0.5) in (approx(0.1405392144), approx(4.0914672462))


def test_the_rounding_of_x_is_named():
    far = nb.BVP(lambda x, y, p: [y.v, jnp.cos(9 * (x - 1e10))], at_rest, (1e10, 1e10 + 1), REST)
    with pytest.warns(nb.AccuracyWarning, match="6 digits"):
        far.solve()


def test_a_field_whose_terms_cancel_is_no_trouble():
    none = nb.BVP(lambda x, y, p: [1.0, jnp.sin(3 * y.u) ** 2 + jnp.cos(3 * y.u) ** 2 - 1], at_rest, (0, 1), REST)
    assert abs(none.solve().v(1)) < 1e-15


def test_a_condition_that_repeats_another_is_noticed():
    twice = nb.BVP(lambda x, y, p: [y.v, 0], lambda a, b, p: [a.u, 2 * a.u], (0, 1), REST)
    with pytest.warns(nb.AccuracyWarning, match="infinitely many"):
        twice.solve()


def test_an_index_past_the_end_of_a_field_is_refused():
    slip = nb.BVP(lambda x, y, p: [y.v, jnp.array([y.u[1], y.u[2]])], held, (0, 1), {"u": [0, 0], "v": [0, 0]})
    with pytest.raises(nb.ModelError, match="index 2 is out of bounds"):
        slip.solve()


def test_an_inner_place_cannot_be_called_end():
    with pytest.raises(nb.ModelError, match="Rename"):
        nb.BVP(lambda x, y, p: [y.v, 0], held, (0, "end", 1), REST, parameters={"end": 0.2})


def test_a_free_parameter_cannot_be_swept():
    string = nb.BVP(
        lambda x, y, p: [y.v, p.q], lambda a, b, p: [a.u, b.u, a.v - 1], (0, 1), REST, parameters={"q": 0}, free=["q"]
    )
    with pytest.raises(nb.ModelError, match="is free"):
        string.sweep({"q": [1, 2]}, {"middle": string.probe("u", 0.5)})


def test_too_many_pieces_for_the_fields_are_refused_at_once():
    with pytest.raises(nb.ModelError, match="60 pieces, and the limit with 200 fields is 50"):
        nb.BVP(lambda x, y, p: [y.v, y.u], held, np.linspace(0, 1, 61), dict.fromkeys("uv", np.zeros(100)))


def test_a_rate_without_a_value_on_a_short_stretch_is_named_among_many_fields():
    problem = nb.BVP(
        rates=lambda x, y, p: [jnp.sqrt(jnp.abs(x - 0.5) - 0.03) * y.u],
        conditions=lambda a, b, p: [a.u - 1],
        interval=(0, 1),
        guess={"u": np.ones(70)},
    )
    with pytest.raises(nb.ModelError, match=r"rate of 'u\[0\]' is NaN at x = 0.[45]"):
        problem.solve()
