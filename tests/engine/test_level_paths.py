"""Paths on which the state moves while the parameter stays constant, so that the Jacobian is singular all along."""

from math import inf, pi

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq

import nlbeam as nb

MIDDLE = nb.Probe("uy", 0.5)
GAP = 0.02
SUPPORTS = {"pinned": ([nb.Pin(0), nb.Roller(1)], pi**2), "cantilever": ([nb.Clamp(0)], pi**2 / 4)}


def column(*supports, loads=(), **more):
    ends = [nb.Pin(0), nb.Roller(1)]
    return nb.Beam(1, nb.Section(1, 1e4), [*ends, *supports], [nb.Force(1, fx=-1), *loads], **more)


def beyond_gap(stiffness):
    return nb.Law(lambda w: stiffness * (jnp.maximum(w - GAP, 0) + jnp.minimum(w + GAP, 0)))


def from_first_root(problem, last, **options):
    start = problem.trace("k", until=12, **options).events[0]
    return nb.switch(start, until=(problem.probe("du", 0), last), **options)


def string(rate, far_end=lambda a, b, p: b.u):
    def conditions(a, b, p):
        return [a.u, far_end(a, b, p)]

    return nb.BVP(lambda x, y, p: [y.du, rate(y, p)], conditions, (0, 1), {"u": 0, "du": 0}, parameters={"k": 8.0})


@pytest.mark.parametrize("EA", [1e4, inf])
@pytest.mark.parametrize("name", SUPPORTS)
def test_a_von_karman_column_buckles_at_a_constant_load(name, EA):
    supports, critical = SUPPORTS[name]
    beam = nb.Beam(1, nb.Section(1, EA), supports, [nb.Force(1, fx=-1)])
    path = nb.postbuckle(beam, "von_karman", until=(MIDDLE, 0.3))
    assert path.uy(0.5)[-1] == pytest.approx(0.3)
    assert path.load_factors == pytest.approx(critical, rel=1e-10)
    assert not path.events
    assert not path.unstable.any()
    with pytest.raises(nb.NoSolutionError, match="levels off") as caught:
        nb.solve(beam, "von_karman", load_factor=15, stable=True)
    assert caught.value.limit == pytest.approx(critical, rel=1e-10)


def test_its_second_mode_has_one_unstable_direction():
    path = nb.postbuckle(column(), "von_karman", mode=2, until=(nb.Probe("uy", 0.25), 0.1))
    assert path.load_factors == pytest.approx(4 * pi**2, rel=1e-10)
    assert (path.unstable == 1).all()
    assert not path.events


def test_an_imperfect_one_levels_off_at_that_load():
    with pytest.raises(nb.NoSolutionError, match="levels off") as caught:
        nb.solve(column(loads=[nb.Distributed(qy=1e-3)]), "von_karman", load_factor=15)
    assert caught.value.limit == pytest.approx(pi**2, rel=1e-6)


@pytest.mark.parametrize("stiffness", [1e2, 1e7])
def test_the_load_rises_again_once_the_column_meets_a_stop(stiffness):
    load = 15
    k = np.sqrt(load)
    # Of a beam-column in its middle, under a unit force there.
    flexibility = (np.tan(k / 2) - k / 2) / (2 * load * k)
    expected = brentq(lambda w: w + flexibility * stiffness * (w - GAP), GAP, 1, xtol=1e-15)
    beam = column(nb.Support(0.5, ky=beyond_gap(stiffness)))
    found = nb.solve(beam, "von_karman", load_factor=load, stable=True)
    assert abs(found.uy(0.5)) == pytest.approx(expected, rel=1e-9)


def test_between_walls_it_meets_no_event():
    path = nb.postbuckle(column(foundation=beyond_gap(1e4)), "von_karman", until=15)
    assert path.load_factors[-1] == 15
    assert path.load_factors[path.uy(0.5) < GAP] == pytest.approx(pi**2, rel=1e-10)
    assert not path.events
    assert not path.unstable.any()


@pytest.mark.parametrize("is_spread", [False, True])
def test_a_path_that_comes_down_from_a_level_stretch_has_a_fold(is_spread):
    pull = beyond_gap(-10)
    beam = column(foundation=pull) if is_spread else column(nb.Support(0.5, ky=pull))
    path = nb.postbuckle(beam, "von_karman", until=(MIDDLE, 0.1))
    (fold,) = path.events
    assert fold.kind == "fold"
    assert fold.load_factor == pytest.approx(pi**2, rel=1e-8)
    assert (path.unstable == (path.uy(0.5) > GAP))[np.abs(path.uy(0.5) - GAP) > 1e-5].all()


def test_a_rigid_turn_meets_the_bending_modes_of_the_full_model():
    """The stiffness falls as (1 + slope²)^-1.5, until the load of 5 buckles the turning column."""
    beam = nb.Beam(1, nb.Section(1, 1e3), [nb.Pin(0), nb.Support(1, ky=5)], [nb.Force(1, fx=-1)])
    path = nb.trace(beam, "full", until=(nb.Probe("uy", 1), 0.75), stable=True)
    assert [event.load_factor for event in path.events] == pytest.approx([5])
    turned = nb.postbuckle(beam, "full", until="bifurcation")
    assert turned.uy(1)[-1] == pytest.approx(np.sqrt((pi**2 / 5) ** (2 / 3) - 1), rel=1e-8)


@pytest.mark.parametrize("tol", [1e-5, 1e-8, 1e-11])
def test_a_nonlinear_equation_whose_period_is_constant(tol):
    """sinh u is a sine."""
    path = from_first_root(string(lambda y, p: -(p.k + y.du**2) * jnp.tanh(y.u)), 30, tol=tol)
    assert path.parameters == pytest.approx(pi**2, rel=tol)
    assert path.u(0.5)[-1] == pytest.approx(np.arcsinh(30 / pi), rel=tol)
    assert not path.events


def test_a_branch_that_crosses_a_level_one():
    problem = string(lambda y, p: -p.k * y.u, lambda a, b, p: b.u * (a.du - 2 - (p.k - pi**2) / 10))
    (event,) = from_first_root(problem, 3).events
    assert event.kind == "bifurcation"
    assert event.solution.du(0) == pytest.approx(2, rel=1e-8)


@pytest.mark.parametrize("hardening", [0, 1e-9])
def test_a_second_field_that_is_zero_until_it_buckles_in_turn(hardening):
    """The factor of v is the square of u'(0), all along the interval."""

    def rates(x, y, p):
        return [y.du, -p.k * y.u + hardening * y.u**3, y.dv, -(y.du**2 + p.k * y.u**2) * y.v - y.v**3]

    guess = dict.fromkeys(["u", "du", "v", "dv"], 0)
    problem = nb.BVP(rates, lambda a, b, p: [a.u, b.u, a.v, b.v], (0, 1), guess, parameters={"k": 8.0})
    path = from_first_root(problem, 7)
    assert [event.solution.du(0) for event in path.events] == pytest.approx([pi, 2 * pi], rel=1e-8)
    onward = nb.switch(path.events[0], until=(problem.probe("v", 0.5), 0.1), min_points=1)
    # By Duffing's first correction to the frequency.
    assert onward.du(0)[-1] ** 2 == pytest.approx(pi**2 - 0.75 * 0.1**2, rel=1e-6)
