"""The user's own problem, solved: accuracy, stiffness, units, singular ends and mistakes."""

import pickle
from math import pi, sqrt

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_bvp
from scipy.optimize import brentq
from scipy.special import erf, mathieu_a
from specimens import CLAMPED, PUSH, SIMPLE, beam, lee_frame, quick

import nlbeam as nb
from nlbeam.engine.cells.polynomials import Polynomials
from nlbeam.engine.layout import layout_of
from nlbeam.engine.mesh import Mesh

METHODS = "auto", "bvp", "ivp"


def second_order(bend, left, right, interval=(0, 1), **guess):
    """u'' = bend(x, u, u') between two given values."""
    rates, conditions = lambda x, y, p: [y.v, bend(x, *y)], lambda a, b, p: [a.u - left, b.u - right]
    return nb.BVP(rates, conditions, interval, {"u": 0, "v": 0} | guess)


def bratu(**more):
    rates = lambda x, y, p: [y.v, -p.heat * jnp.exp(y.u)]  # noqa: E731
    return nb.BVP(rates, lambda a, b, p: [a.u, b.u], (0, 1), {"u": 0, "v": 0}, parameters={"heat": 1.0}, **more)


def bratu_exact(heat, upper=False):
    theta = brentq(lambda t: t - sqrt(2 * heat) * np.cosh(t / 4), *((4.8, 30) if upper else (0, 4.79)), xtol=1e-15)
    return lambda x: -2 * np.log(np.cosh((x - 0.5) * theta / 2) / np.cosh(theta / 4))


def check(solution, exact, tol=1e-8):
    x = np.union1d(np.linspace(*solution.interval, 1001), solution.to_dataset().x)
    error = np.abs(solution.u(x) - exact(x)).max() / np.abs(exact(x)).max()
    assert solution.error <= tol
    assert error <= min(3 * solution.error + 1e-13, tol)


@pytest.mark.parametrize("tol", [1e-5, 1e-8, 1e-11])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_meets_tol_and_knows_its_error(method, tol):
    check(bratu().solve({"heat": 3}, method=method, tol=tol), bratu_exact(3), tol)
    upper = bratu().solve(guess={"u": lambda x: 4 * np.sin(pi * x)}, method=method, tol=tol)
    check(upper, bratu_exact(1, upper=True), tol)


def cash_and_mazzia(number, e):
    """Problems 1, 2, 3, 6, 9 and 21 of their test set, each with its solution."""
    root, cos, sin = sqrt(e), lambda x: jnp.cos(pi * x), lambda x: jnp.sin(pi * x)
    bend, interval, exact = {
        1: (lambda x, u, v: u / e, (0, 1), lambda x: np.exp(-x / root) - np.exp((x - 2) / root)),
        2: (lambda x, u, v: v / e, (0, 1), lambda x: -np.expm1((x - 1) / e)),
        3: (
            lambda x, u, v: (u - (2 + cos(x)) * (v + pi * sin(x)) - (1 + e * pi**2) * cos(x)) / e,
            (-1, 1),
            lambda x: np.cos(pi * x),
        ),
        6: (
            lambda x, u, v: -x * (v + pi * sin(x)) / e - pi**2 * cos(x),
            (-1, 1),
            lambda x: np.cos(pi * x) + erf(x / sqrt(2 * e)),
        ),
        9: (lambda x, u, v: -(4 * x * v + 2 * u) / (e + x * x), (-1, 1), lambda x: 1 / (e + x * x)),
        21: (lambda x, u, v: (u + u * u - jnp.exp(-2 * x / root)) / e, (0, 1), lambda x: np.exp(-x / root)),
    }[number]
    return second_order(bend, *(float(exact(end)) for end in interval), interval), exact


@pytest.mark.parametrize("e", [1e-3, 1e-6])
@pytest.mark.parametrize("number", [1, 2, 3, 6, 9, 21])
def test_thin_layers(number, e):
    problem, exact = cash_and_mazzia(number, e)
    check(problem.solve(), exact)


def test_a_corner_layer_is_reached_from_the_problems_own_parameters():
    rates, conditions = lambda x, y, p: [y.v, (1 - y.v**2) / p.e], lambda a, b, p: [a.u - 1.745, b.u - 1.255]
    solution = nb.BVP(rates, conditions, (0, 1), {"u": 1, "v": 0}, parameters={"e": 0.5}).solve({"e": 1e-3})
    check(solution, lambda x: 1 + 1e-3 * np.logaddexp((x - 0.745) / 1e-3, (0.745 - x) / 1e-3))


@quick
@given(st.integers(-9, 6), st.integers(-12, 9), st.sampled_from([0.0, 3.0]))
def test_units_do_not_matter(length_power, field_power, offset):
    L, U = 10.0**length_power, 10.0**field_power
    problem = second_order(lambda x, u, v: -2 * U / L**2 * jnp.exp(u / U), 0.0, 0.0, (offset * L, (offset + 1) * L))
    check(problem.solve(), lambda x: U * bratu_exact(2)(x / L - offset))


@quick
@given(st.integers(-20, 20), st.integers(-20, 20))
def test_mirroring(drift, end):
    def solved(sense, *ends):
        return second_order(lambda x, u, v: sense * drift * v + u**3 - 1, *ends).solve()

    x = np.linspace(0, 1, 21)
    assert solved(1.0, 0.5, end / 10).u(x) == approx(solved(-1.0, end / 10, 0.5).u(1 - x), abs=2e-8)


def test_singular_ends():
    rates, conditions = lambda x, y, p: [y.v, -(y.u**5) - 2 * y.v / x], lambda a, b, p: [a.v, b.u - sqrt(0.75)]
    lane_emden = nb.BVP(rates, conditions, (0, 1), {"u": 1, "v": 0})
    check(lane_emden.solve(), lambda x: (1 + x * x / 3) ** -0.5)
    check(second_order(lambda x, u, v: x / 2 + u / x**2 - v / x, 0, 0).solve(), lambda x: (x**3 - x) / 16)
    for method in "bvp", "ivp":
        with pytest.raises(nb.ModelError, match=r"singular at x = 0.*method='auto'"):
            lane_emden.solve(method=method)
    with pytest.raises(nb.ConvergenceError):  # the solution would be a logarithm
        second_order(lambda x, u, v: -v / x, 1, 0).solve()


def test_a_jump_and_a_narrow_load_are_seen():
    jump = second_order(lambda x, u, v: jnp.where(x > 0.3137, 1.0, 0.0), 0, 0)
    check(jump.solve(), lambda x: (np.maximum(x - 0.3137, 0) ** 2 - x * 0.6863**2) / 2)

    def twice_integrated(x, w=2e-4):
        return (x - 0.37) * w * sqrt(pi) / 2 * erf((x - 0.37) / w) + w * w / 2 * np.exp(-(((x - 0.37) / w) ** 2))

    narrow = second_order(lambda x, u, v: jnp.exp(-(((x - 0.37) / 2e-4) ** 2)), 0, 0)
    check(narrow.solve(), lambda x: twice_integrated(x) - twice_integrated(0) * (1 - x) - twice_integrated(1) * x)


@pytest.mark.parametrize("method", METHODS)
def test_a_free_parameter_an_integral_and_periodic_ends(method):
    mathieu = nb.BVP(
        lambda x, y, p: [y.v, (10 * jnp.cos(2 * x) - p.a) * y.u],
        lambda a, b, p: [a.u - b.u, a.v - b.v],
        (0, pi),
        {"u": lambda x: np.cos(2 * x), "v": lambda x: -2 * np.sin(2 * x)},
        parameters={"a": 7.0},
        free=["a"],
        integrals=lambda x, y, p: [y.u**2 - 0.5],
    )
    assert mathieu.solve(method=method).parameters == approx({"a": mathieu_a(2, 5)}, rel=1e-8)
    result = solve_bvp(**mathieu.to_scipy(), tol=1e-7)
    assert (result.success, result.p[0]) == (True, approx(mathieu_a(2, 5), rel=1e-7))


def test_the_trivial_solution_is_found_and_a_family_is_not():
    assert second_order(lambda x, u, v: -3 * jnp.sin(u), 0, 0, u=lambda x: x * (1 - x)).solve().u(0.4) == 0
    floating = nb.BVP(lambda x, y, p: [y.v, jnp.cos(pi * x)], lambda a, b, p: [a.v, b.v], (0, 1), {"u": 0, "v": 0})
    with pytest.raises(nb.ConvergenceError, match="continuous family"):
        floating.solve()
    with pytest.raises(nb.ConvergenceError):
        second_order(lambda x, u, v: -(pi**2) * u, 0, 1).solve()
    with pytest.raises(nb.NoSolutionError, match="turns back") as failure:
        bratu().solve({"heat": 4})
    assert failure.value.limit == approx(3.513830719125, rel=1e-8)


def test_captured_numbers_are_never_stale_and_compile_once():
    held, compiled = {"load": 1.0}, []
    problem = second_order(lambda x, u, v: -held["load"] * jnp.exp(u), 0, 0)
    problem.solve()
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, _, **__: compiled.append("compile" in event and "backend" in event)
    )
    held["load"] = 2.0
    check(problem.solve(), bratu_exact(2))
    check(second_order(lambda x, u, v: -2.5 * jnp.exp(u), 0, 0).solve(), bratu_exact(2.5))
    assert not any(compiled)


@pytest.mark.parametrize(
    "structure, model",
    [
        (
            beam([nb.Clamp(0), nb.Support(1, ky=9, angle=0.3)], nb.Force(1, -1, -2, follower=True), foundation=3),
            "elastica",
        ),
        (beam(CLAMPED, nb.Distributed(2, (-9, -20)), nb.Settlement(0, uy=0.1, constant=True), hinges=[1]), "full"),
        (beam(SIMPLE, PUSH, section=nb.Section((1, 0.2)), imperfection=lambda s: np.sin(pi * s) / 50), "second_order"),
    ],
)
def test_a_beam_as_the_users_own_problem(structure, model):
    own, built_in, x = nb.BVP.from_beam(structure, model).solve(), nb.solve(structure, model), np.linspace(0, 1, 9)
    for field in "uy", "rotation", "moment":
        expected = getattr(built_in, field)(x)
        assert getattr(own, field)(x) == approx(expected, abs=2e-8 * np.abs(expected).max())


def test_a_solution_prints_exports_plots_and_pickles(tmp_path):
    solution = pickle.loads(pickle.dumps(cloudpickle.loads(cloudpickle.dumps(bratu())).solve({"heat": 2})))
    assert "heat = 2" in repr(solution) and solution.unstable is None
    assert solution.extreme("u") == approx((0.5, bratu_exact(2)(0.5)))
    solution.to_csv(tmp_path / "u.csv")
    x, u, _ = np.loadtxt(tmp_path / "u.csv", delimiter=",", skiprows=1).T
    assert u == approx(bratu_exact(2)(x), abs=1e-9)
    assert solution.plot(field="v").lines[0].get_ydata()[0] == solution.v("start")


def described(rates=lambda x, y, p: [y.v, -y.u], conditions=lambda a, b, p: [a.u, b.u - 1], **more):
    return nb.BVP(rates, conditions, **{"interval": (0, 1), "guess": {"u": 0, "v": 0}} | more)


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: described(conditions=lambda a, b, p: [a.u]).solve(), "1 condition.*Give 2"),
        (lambda: described(conditions=lambda a, b, p: [a.u == 0, b.u]).solve(), "comparison"),
        (lambda: described(lambda x, y, p: [y.v]).solve(), "1 value.*2 field"),
        (lambda: described(lambda x, y, p: [y.v, np.sin(y.u)]).solve(), "jax.numpy"),
        (lambda: described(lambda x, y, p: [y.v, y.u if x < 0.5 else 0]).solve(), "jax.numpy.where"),
        (lambda: described(lambda x, y, p: [y.v, jnp.log(y.u - 1)]).solve(), "rate of 'v' is NaN at x"),
        (lambda: described(lambda x, y, p: [y.v, jnp.sqrt(y.u)]).solve(), "derivative that is NaN or infinite"),
        (lambda: described(lambda x, y, p: [y.v, y.uu]).solve(), "Did you mean 'u'"),
        (lambda: described(lambda x, y, p: [y.v, p.k]).solve(), "Declare it"),
        (lambda: described(lambda x, y: [y.v, y.u]).solve(), "arguments"),
        (lambda: described(guess={"u": 0, "error": 0}), "taken"),
        (lambda: described(parameters={"lambda": 1}), "keyword"),
        (lambda: described(interval=(1, 0)), "start first"),
        (lambda: described().solve().u(1.5), "outside"),
        (lambda: bratu().solve({"haet": 1}), "Did you mean 'heat'"),
        (lambda: bratu(free=["heat"]).trace("heat", until=2), "is free"),
        (lambda: nb.BVP.from_beam(beam(SIMPLE, foundation=nb.Law(jnp.sinh)), "linear"), "plain beam"),
        (lambda: nb.BVP.from_beam(lee_frame(), "linear"), "takes a Beam"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(nb.ModelError, match=words):
        call()


@pytest.mark.parametrize(
    ("conditions", "far"),
    [
        (lambda a, b, p: [b.u - np.e, a.v - 1, b.w - np.e], (True, False, True)),
        (lambda a, b, p: [b.w - np.e, b.u - np.e, b.v**3 - np.e**3], (True, True, True)),
        (lambda a, b, p: jnp.array([a.u, a.v, a.w]) - 1, (False, False, False)),
        (lambda a, b, p: [a.u - 1, b.v - np.e * a.v, b.w - np.e], None),
        (lambda a, b, p: jnp.array([a.u - 1, b.v - np.e, a.w - 1]), None),
    ],
)
def test_conditions_may_come_in_any_order_at_either_end(conditions, far):
    problem = nb.BVP(lambda x, y, p: [y.v, y.w, y.u], conditions, (0, 1), {"u": 2, "v": 2, "w": 2})
    # Conditions that may tie the two ends together double the band, whatever the number of cells.
    band = layout_of(problem._description.problem({}), Mesh.whole(1).split(50), 0).condensed.band
    assert band.below + band.above <= (16 if far is None else 8)
    x = np.linspace(0, 1, 7)
    assert problem.solve().w(x) == approx(np.exp(x), rel=1e-9)


def test_a_scan_gives_the_values_and_slopes_of_the_curves():
    edges = np.array([0, 1e-6, 0.3, 0.31, 1])
    mesh = Mesh(np.zeros(4, int), edges[:-1], edges[1:])
    curves = Polynomials.through(lambda _, t: np.stack([t**8, 1 - t**3], axis=-1)[None], mesh)
    t = np.sort([*np.linspace(0, 1, 50), 0.3])
    values, slopes = curves.scanned(np.zeros(len(t), int), t)
    assert approx(np.array([t**8, 1 - t**3]), abs=1e-14) == values
    assert approx(np.array([8 * t**7, -3 * t**2]), abs=1e-7) == slopes


@pytest.mark.parametrize("c", [0.3, 0.68, 0.8, 0.84, 0.92])
def test_a_jump_is_resolved_wherever_the_edges_fall(c):
    def rates(x, y, p):
        return [y.v, jnp.where(x > p.c, 1.0, 0.0)]

    found = nb.BVP(rates, lambda a, b, p: [a.u, a.v], (0, 1), {"u": 0, "v": 0}, parameters={"c": c}).solve()
    assert found.error <= 1e-8 and found.v(1) == approx(1 - c, rel=1e-8)
