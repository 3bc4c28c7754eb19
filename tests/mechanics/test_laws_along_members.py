"""Laws and dependent loads along members, against closed forms and SciPy's own solvers."""

from math import pi, sqrt, tanh

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import nlbeam as nb

UNIT, SIMPLE = nb.Section(1), [nb.Pin(0), nb.Roller(1)]
quick = settings(max_examples=3, derandomize=True, deadline=None, database=None)


def cantilever(EI, *loads, length=1):
    return nb.Beam(length, nb.Section(EI), [nb.Clamp(0)], loads)


def bilinear(EI, yields, share):
    return nb.Law(lambda k: EI * (share * k + (1 - share) * jnp.clip(k, -yields, yields)))


@quick
@given(st.floats(1.05, 4), st.integers(-6, 3))
def test_a_moving_kink_meets_tol_in_any_units(load, power):
    L, EI = 10.0**power, 3 * 10.0 ** (4 * power + 6)
    beam = cantilever(bilinear(EI, 1 / L, 0.25), nb.Force(L, fy=load * EI / L**2), length=L)
    exact = load / 3 + 3 * quad(lambda x: (load * x - 1) * x, 1 / load, 1)[0]
    solution = nb.solve(beam, "linear")
    assert abs(solution.uy(L) / L / exact - 1) < max(solution.error, 1e-11) < 1e-8


def test_a_yielded_zone_is_seen_as_soon_as_it_is_born():
    excess = 1e-4
    q = 8 * (1 + excess)
    beam = nb.Beam(1, nb.Section(bilinear(1.0, 1.0, 1e-3)), SIMPLE, [nb.Distributed(qy=-q)])
    half = sqrt(2 * excess / q)
    assert nb.solve(beam, "linear").rotation(1) == approx(q / 24 + 999 * 2 / 3 * excess * half, rel=1e-9)


def test_a_path_rounds_the_corner_where_a_whole_member_yields():
    path = nb.trace(cantilever(bilinear(1.0, 1.0, 0.25), nb.Moment(1, 1)), "linear", until=2)
    loads = path.load_factors
    assert path.rotation(1) == approx(np.maximum(loads, 4 * loads - 3), abs=1e-8)
    assert (loads[-1], list(path.events)) == (2, [])


@pytest.mark.parametrize("method", ["bvp", "ivp"])
def test_scipy_meets_tol_across_a_kink(method):
    solution = nb.solve(cantilever(bilinear(1.0, 1.0, 0.25), nb.Force(1, fy=2.3)), "linear", method=method, tol=1e-6)
    assert solution.method == method
    assert solution.rotation(1) == approx(1.15 + 3 * 1.3**2 / 4.6, rel=1e-6)


@pytest.mark.parametrize("n", [0.4, 1.5])
def test_powers_with_an_inflection(n):
    law = nb.Law(lambda M: jnp.sign(M) * jnp.abs(M) ** (1 / n), inverse=True)
    beam = nb.Beam(1, nb.Section(law), [nb.Clamp(0), nb.Roller(1)], [nb.Distributed(qy=-8)])

    def gap(R):
        def part(x):
            return np.sign(R - 4 * x) * abs(R * x - 4 * x * x) ** (1 / n) * x

        return sum(quad(part, a, b, epsabs=1e-14)[0] for a, b in ((0, R / 4), (R / 4, 1)))

    assert nb.solve(beam, "linear").reaction(1).fy == approx(brentq(gap, 2, 3.9, xtol=1e-14), rel=1e-8)


def test_lift_off_stays_proportional_from_zero_load():
    beam = nb.Beam(6, UNIT, [], [nb.Force(3, fy=-1)], foundation=nb.Law(lambda w: 4 * jnp.minimum(w, 0)))
    path = nb.trace(beam, "linear", until=1, min_points=5)
    assert path.uy(3) == approx(-path.load_factors / (8 * tanh(pi / 2)), rel=1e-8)
    assert path.at(1e-7)[0].uy(3) == approx(-1e-7 / (8 * tanh(pi / 2)), rel=1e-8)
    with pytest.raises(nb.MechanismError, match="slack"):
        nb.solve(beam, "linear", load_factor=-1)


def test_the_largest_moment_is_found_between_the_nodes():
    beam = nb.Beam(1, nb.Section(nb.Law(lambda k: k - k**3 / 3)), SIMPLE, [nb.Distributed(qy=(0, -1))])
    with pytest.raises(nb.NoSolutionError, match=r"largest force") as failure:
        nb.solve(beam, "linear", load_factor=20)
    assert failure.value.limit == approx(2 / 3 * 9 * sqrt(3), rel=1e-6)


def test_a_law_may_vary_along_the_member():
    law = nb.Law(lambda M, s: jnp.where(s < 0.3, 1, 2) * (M + M**3), inverse=True)
    assert nb.solve(cantilever(law, nb.Moment(1, 0.5)), "elastica").rotation(1) == approx(1.7 * 0.625, rel=1e-8)


def test_an_axial_law_in_a_bent_elastica():
    section = nb.Section(1, nb.Law(lambda N: N / 30 + N**3 / 500, inverse=True))
    solution = nb.solve(nb.Beam(1, section, [nb.Clamp(0)], [nb.Force(1, fy=3)]), "elastica")

    def shot(moment):
        def rates(s, y):
            N = 3 * np.sin(y[0])
            stretch = 1 + N / 30 + N**3 / 500
            return [y[1], -3 * stretch * np.cos(y[0]), stretch * np.sin(y[0])]

        return solve_ivp(rates, (0, 1), [0, moment, 0], "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]

    assert solution.uy(1) == approx(shot(brentq(lambda m: shot(m)[1], 1, 3, xtol=1e-14))[2], rel=1e-8)


def switch(gap=1.0, length=1.0, EI=1.0):
    pull = nb.Dependent(lambda at: -EI * gap**3 / length**4 / (gap + at.uy) ** 2)
    return cantilever(EI, nb.Distributed(qy=pull), length=length)


def test_pull_in_in_microns_and_the_gap_closes():
    path = nb.trace(switch(2e-6, 3e-4, 1e-12), "linear", until=(nb.Probe("uy", 3e-4), -3e-6))
    assert [event.kind for event in path.events] == ["fold", "limit"]
    assert path.events[0].load_factor == approx(1.6808408998, rel=2e-8)
    assert "gap closes" in path.stop and -2e-6 < path.uy(3e-4)[-1] < -1.99e-6


def test_the_pull_in_load_follows_a_parameter():
    def build(c):
        return cantilever(1, nb.Distributed(qy=nb.Dependent(lambda at: -c / (1 + at.uy) ** 2)))

    folds = nb.trace_fold(build, "linear", 1, 2, min_points=4)
    assert folds.load_factors * folds.parameters == approx(1.6808408998, rel=2e-8)
    assert nb.vary(build, "linear", 1, 2, max_points=12, min_points=2).events[0].parameter == approx(1.6808408998)


def test_buckle_takes_the_slopes_of_dependent_loads():
    beam = nb.Beam(
        2, nb.Section(3), [nb.Pin(0), nb.Roller(2)], [nb.Distributed(qy=nb.Dependent(lambda at: jnp.sinh(at.uy)))]
    )
    buckling = nb.buckle(beam, 2)
    assert buckling.factors == approx(3 * (np.array([1, 2]) * pi / 2) ** 4, rel=1e-9)
    assert buckling.modes[0].uy(0.5) == approx(sqrt(0.5))


def test_stability_is_a_count_only_with_a_potential():
    def tip(**parts):
        return nb.solve(cantilever(1, nb.Force(1, **{k: nb.Dependent(f) for k, f in parts.items()})), "elastica")

    assert tip(fx=lambda at: -at.uy, fy=lambda at: 1 - at.ux).unstable == 0
    turning = tip(fx=lambda at: -jnp.sin(at.rotation), fy=lambda at: jnp.cos(at.rotation))
    follower = nb.solve(cantilever(1, nb.Force(1, fy=1, follower=True)), "elastica")
    assert turning.unstable is None and turning.uy(1) == approx(follower.uy(1), rel=1e-8)


def test_a_captured_number_is_never_stale():
    factor = [1.0]
    beam = cantilever(nb.Law(lambda M: factor[0] * M, inverse=True), nb.Moment(1, 1))
    assert nb.solve(beam, "linear").rotation(1) == approx(1)
    factor[0] = 0.25
    assert nb.solve(beam, "linear").rotation(1) == approx(0.25)


@pytest.mark.parametrize(
    ("f", "words"),
    [
        (lambda k: np.tanh(k), "cannot differentiate the Law of EI"),
        (lambda k: jnp.array([k, k]), "Law of EI returns an array"),
        (lambda k: k**0.5, "Law of EI is NaN"),
        (lambda k: k + 1, "Law of EI gives 1 at zero"),
        (lambda k: jnp.maximum(k, 0), "Law of EI must rise"),
        (lambda k: -k, "Law of EI must rise"),
    ],
)
def test_bad_laws_are_named(f, words):
    with pytest.raises(nb.ModelError, match=words):
        nb.solve(cantilever(nb.Law(f), nb.Moment(1, 1)), "linear")
