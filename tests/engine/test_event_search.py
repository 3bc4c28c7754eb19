"""Every event of a user's equation is found to the tolerance, or the search ends with its reason."""

from math import cos, pi, sin, sqrt

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import nlbeam as nb
from nlbeam.engine import roots

REST = {"u": 0, "v": 0}


def held(a, b, p):
    return [a.u, b.u]


def places(path):
    return [event.parameter for event in path.events for _ in range(event.multiplicity)]


def strut_rates(x, y, p):
    return [y.a, y.b, y.c, y.u**3 - p.ground * y.u - p.P * y.b]


@pytest.mark.parametrize(("length", "ground", "top"), [(113, 1.0, 2.05), (20.4, 8.29, 8.25), (50.8, 8.28, 6.1)])
def test_the_crowded_bifurcations_of_a_long_strut(length, ground, top):
    parameters = {"P": 0.0, "ground": ground}
    guess = dict.fromkeys("uabc", 0)
    strut = nb.BVP(strut_rates, lambda a, b, p: [a.u, a.b, b.u, b.b], (0, length), guess, parameters=parameters)
    waves = (np.arange(1, 200) * pi / length) ** 2
    critical = np.sort(waves + ground / waves)
    assert places(strut.trace("P", until=top, min_points=2)) == approx(critical[critical < top], rel=1e-8)


def test_a_notch_that_the_straight_state_does_not_show():
    def deflection(P):
        state = np.array([0.0, 1.0])
        for length, k in ((0.4127, sqrt(P)), (0.002, sqrt(100 * P)), (0.5853, sqrt(P))):
            state = np.array([[cos(k * length), sin(k * length) / k], [-k * sin(k * length), cos(k * length)]]) @ state
        return state[0]

    def rates(x, y, p):
        return [y.v, -p.P * jnp.where(abs(x - 0.4137) < 0.001, 100.0, 1.0) * jnp.sin(y.u)]

    path = nb.BVP(rates, held, (0, 1), REST, parameters={"P": 0.0}).trace("P", until=9)
    assert places(path) == approx([brentq(deflection, 5, 9, xtol=1e-13)], rel=1e-8)


def test_a_coefficient_that_starts_all_but_zero():
    column = nb.BVP(lambda x, y, p: [y.v, y.u**3 - (1e-190 + p.P) * y.u], held, (0, 1), REST, parameters={"P": 0.0})
    assert places(column.trace("P", until=50)) == approx([pi**2, 4 * pi**2], rel=1e-8)


def test_counts_that_contradict_each_other_end_the_path(monkeypatch):
    monkeypatch.setattr(roots, "roots_between", lambda first, second: 2)
    column = nb.BVP(lambda x, y, p: [y.v, y.u**3 - p.P * y.u], held, (0, 1), REST, parameters={"P": 0.0})
    with pytest.warns(nb.PathWarning, match="round-off hides how many"):
        assert column.trace("P", until=12).ending == "stalled"


@pytest.mark.parametrize("flaw", [1e-4, 1e-8])
def test_a_path_rounds_an_imperfect_pitchfork(flaw):
    def rod(cubic):
        def rates(x, y, p):
            return [y.v, (2 - p.k) * y.u + cubic * y.u**3 - flaw]

        return nb.BVP(rates, lambda a, b, p: [a.v, b.v], (0, 1), REST, parameters={"k": 0.0})

    assert places(rod(-1.0).trace("k", until="fold")) == approx([2 - 3 * (flaw / 2) ** (2 / 3)], rel=1e-8)
    assert rod(1.0).trace("k", until=3)[-1].u(0) == approx(brentq(lambda u: u**3 - u - flaw, 0.9, 2), rel=1e-8)


def test_a_fold_at_a_negative_parameter():
    bratu = nb.BVP(lambda x, y, p: [y.v, p.k * jnp.exp(y.u)], held, (0, 1), REST, parameters={"k": 0.0})
    assert places(bratu.trace("k", until="fold")) == approx([-3.513830719125], rel=1e-8)


@pytest.mark.parametrize("model", ["linear", "second_order", "elastica"])
def test_a_target_at_negative_loads(model):
    def cantilever(sense):
        return nb.Beam(1, nb.Section(1), [nb.Clamp(0)], [nb.Force(1, fx=-sense, fy=sense)])

    until = (nb.Probe("uy", 1), 0.6)
    forward, backward = (nb.trace(cantilever(sense), model, until=until) for sense in (1, -1))
    assert backward.load_factors[-1] == approx(-forward.load_factors[-1], rel=1e-8)
