"""One beam under many loads and supports, against closed forms and quadrature."""

import subprocess
import sys
from math import inf, nan, pi

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from specimens import CANTILEVER, CLAMPED, PROPPED, PUSH, SIMPLE, UNIT, X, beam, distance

import nlbeam as nb

DOWN = nb.Distributed(qy=-1)


@pytest.mark.parametrize(
    "supports, load, shape",
    [
        (CLAMPED, DOWN, -(X**2) * (1 - X) ** 2 / 24),
        (PROPPED, DOWN, -(X**2) * (1 - X) * (3 - 2 * X) / 48),
        (CANTILEVER, nb.Distributed(qy=(-1, 0)), -(X**2) * (10 - 10 * X + 5 * X**2 - X**3) / 120),
        (CANTILEVER, nb.Distributed(m=1), X**2 / 2 - X**3 / 6),
        (SIMPLE, nb.Moment(1, 1), (X**3 - X) / 6),
        (SIMPLE, nb.Distributed(qy=lambda s: np.sin(3 * pi * s)), np.sin(3 * pi * X) / (3 * pi) ** 4),
        (CANTILEVER, nb.Temperature(0.01, difference=(0, 3), depth=0.5), 0.01 * X**3),
        (CLAMPED, nb.Settlement(1, uy=0.1), 0.1 * X**2 * (3 - 2 * X)),
    ],
)
def test_linear_shapes(supports, load, shape):
    assert nb.solve(beam(supports, load), "linear").uy(X) == approx(shape, abs=1e-11 * np.abs(shape).max())


def test_signs_and_jumps():
    state = nb.solve(beam(SIMPLE, nb.Force(0.25, fx=2, fy=-4)), "linear")
    assert state.reaction(0) == approx((-2, 3, 0))
    assert (state.shear(0.25, side="left"), state.shear(0.25), state.shear("end")) == approx((3, -1, -1))
    assert (state.axial(0.1), *state.extreme("moment")) == approx((2, 0.25, 0.75))
    assert state.rotation(0) < 0 < state.rotation(1)


def test_second_order_theory_has_no_solution_above_the_critical_load():
    with pytest.raises(nb.NoSolutionError) as failure:
        nb.solve(beam(CANTILEVER, DOWN, PUSH), "second_order", load_factor=1e6)
    assert failure.value.limit == approx(pi**2 / 4, rel=1e-10)


def test_a_long_beam_on_a_foundation():
    rail = nb.Beam(400, UNIT, [], [nb.Force(200, fy=-1)], foundation=4.0)
    x = np.linspace(0, 6, 13)
    assert nb.solve(rail, "linear").uy(200 + x) == approx(-np.exp(-x) * (np.cos(x) + np.sin(x)) / 8, abs=1e-12)


@pytest.mark.parametrize(
    "EI",
    [
        lambda s: np.exp(22 * s),
        lambda s: (s + 1e-3) ** 3,
        lambda s: 1 - 0.999 * np.exp(-1e6 * (s - 0.4) ** 2),
        lambda s: 1e-6 if s < 0.4 else 1.0,
    ],
)
def test_awkward_stiffness_functions(EI):
    exact = quad(
        lambda s: (1 - s) ** 2 / EI(s), 0, 1, points=[1e-2, 0.39, 0.4, 0.41], epsabs=0, epsrel=1e-12, limit=300
    )
    assert nb.solve(beam(CANTILEVER, nb.Force(1, fy=1), section=nb.Section(EI)), "linear").uy(1) == approx(
        exact[0], 1e-9
    )


def test_both_ends_held_without_EA():
    held = beam([nb.Pin(0), nb.Pin(1)], DOWN, nb.Force(0.25, fx=4))
    assert nb.solve(held, "linear").axial([0.1, 0.9]) == approx([3, -1])
    assert nb.solve(held, "full").axial([0.1, 0.9]) == approx([3, -1])
    with pytest.raises(nb.ModelError, match="EA"):
        nb.solve(held, "elastica")
    with pytest.raises(nb.ModelError, match="EA"):
        nb.solve(beam(CLAMPED, nb.Temperature(1e-5, uniform=10)), "linear")


@pytest.mark.parametrize("model", ["second_order", "full", "elastica"])
def test_constant_loads_stay_while_the_others_scale(model):
    mixed = beam(PROPPED, nb.Force(1, fx=-5, constant=True), nb.Force(0.4, fy=-2))
    plain = beam(PROPPED, nb.Force(1, fx=-5), nb.Force(0.4, fy=-6))
    assert distance(nb.solve(mixed, model, load_factor=3), nb.solve(plain, model)) < 2e-8


def test_compare_lists_what_fails():
    result = nb.compare(beam(CANTILEVER, nb.Distributed(qy=-7)))
    assert list(result) == ["linear", "second_order", "taylor", "elastica"]
    assert result.failures["full"].limit == approx(6 / 7)
    assert "no solution" in str(result) and "0.857142857" in str(result)


@pytest.mark.parametrize(
    "attempt, words",
    [
        (lambda: nb.Section(0), "EI is|EI has"),
        (lambda: beam(SIMPLE, nb.Force(1.01, fy=1)), "outside"),
        (lambda: beam(SIMPLE, nb.Force(1, fy=nan)), "finite"),
        (lambda: beam(SIMPLE, nb.Settlement(0.5, uy=1)), "no support"),
        (lambda: nb.Steps([0.5], [1]), "one more value"),
        (lambda: nb.solve(beam(SIMPLE, DOWN), "elastic"), "Did you mean 'elastica'"),
        (lambda: nb.solve(beam(SIMPLE, DOWN), "linear", method="ivb"), "Did you mean 'ivp'"),
        (lambda: nb.solve(beam(SIMPLE, DOWN), "linear", tol=0), "tol"),
        (lambda: nb.solve(beam(SIMPLE, DOWN), "linear").reaction(0.5), "no support"),
        (lambda: nb.solve(beam(SIMPLE, nb.Distributed(qy=lambda s: s**-2.0)), "linear"), "unbounded near s = 0"),
        (lambda: nb.solve(beam(SIMPLE, section=nb.Section(lambda s: s - 0.5)), "linear"), "Keep it positive"),
        (lambda: nb.solve(beam(SIMPLE, section=nb.Section(1, inf, 5)), "full"), "shear-rigid"),
        (lambda: nb.solve(beam(SIMPLE, nb.Force(1, fx=1, follower=True)), "taylor"), "Follower"),
        (lambda: nb.solve(beam(SIMPLE, DOWN), nb.Curvature(lambda p: np.cosh(p))), "jax.numpy"),
        (lambda: nb.solve(beam(SIMPLE, DOWN, hinges=[0.3]), "linear"), "mechanism.*s = 0.3"),
        (lambda: nb.solve(beam([nb.Roller(0), nb.Roller(1)], PUSH), "linear"), "net axial load"),
    ],
)
def test_bad_input_is_named(attempt, words):
    with pytest.raises(nb.ModelError, match=words):
        attempt()


def test_heavy_libraries_wait_and_nothing_compiles_twice():
    code = """
import sys, nlbeam as nb
span = nb.Beam(2, nb.Section(3), [nb.Pin(0), nb.Roller(2)], [nb.Force(2, fx=-1), nb.Force(1, fy=1)])
nb.solve(span, "second_order"), nb.buckle(span), nb.trace(span, "linear", until=2)
assert not {"jax", "matplotlib", "xarray"} & set(sys.modules)
import jax
compiled = []
jax.monitoring.register_event_duration_secs_listener(lambda name, _, **more: compiled.append("backend_compile" in name))
nb.solve(span, "elastica")
first = sum(compiled)
nb.trace(nb.Beam(7, nb.Section((3, 5), 90), [nb.Clamp(0)], [nb.Distributed(qy=1)], foundation=0.1), "elastica", until=1)
assert 0 < first == sum(compiled)
assert jax.numpy.ones(1).dtype == "float32"
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_follower_needs_a_real_axial_support():
    with pytest.raises(nb.MechanismError, match="follower"):
        nb.solve(beam([nb.Roller(0), nb.Roller(1)], nb.Force(0.2, fy=-10, follower=True)), "elastica")


def test_a_member_crushed_through_zero_length_is_flagged():
    with pytest.warns(nb.AccuracyWarning, match="zero length"):
        nb.solve(beam(CANTILEVER, PUSH, section=nb.Section(100, 0.5)), "elastica")
