"""LinearBVP against closed forms and SciPy."""

import math
import pickle
from math import exp, pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.linalg import expm
from scipy.special import airy

import nlbeam as nb

DIRICHLET = [[1, 0], [0, 0]], [[0, 0], [1, 0]]
NEUMANN = [[0, 1], [0, 0]], [[0, 0], [0, 1]]
INITIAL = np.eye(2), np.zeros((2, 2))
FINAL = np.zeros((2, 2)), np.eye(2)
PERIODIC = np.eye(2), -np.eye(2)
X = np.linspace(0, 1, 23)


def second_order(k2, conditions, c, load=0.0, interval=(0, 1)):
    """y'' = k2 y + load."""
    b = (lambda x: [0, load(x)]) if callable(load) else [0, load]
    return nb.LinearBVP([[0, 1], [k2, 0]], b, *conditions, c, interval)


def in_other_units(problem, units, rows, length):
    """The same problem for units * y, with scaled conditions, on a stretched interval."""
    A, b, A1, A2, c = (np.array(getattr(problem, key)) for key in ("A", "b", "A1", "A2", "c"))
    A1, A2 = (rows[:, None] * matrix / units for matrix in (A1, A2))
    interval = np.multiply(problem.interval, length)
    return nb.LinearBVP(units[:, None] * A / units / length, units * b / length, A1, A2, rows * c, interval)


def hinged_bar(k, c):
    """y'''' = k⁴ y, whose solutions both oscillate and grow."""
    A = np.eye(4, k=1)
    A[3, 0] = k**4
    ends, none = np.eye(4)[[0, 2]], np.zeros((2, 4))
    return nb.LinearBVP(A, np.zeros(4), np.vstack([ends, none]), np.vstack([none, ends]), c, (0, 1))


VERDICTS = [
    (second_order(-4, DIRICHLET, [0, 1], interval=(0, pi / 4)), "unique"),
    (second_order(-4, DIRICHLET, [0, 0], interval=(0, pi / 2)), "infinite"),
    (second_order(-4, DIRICHLET, [0, 1], interval=(0, pi / 2)), "none"),
    (second_order(-4, DIRICHLET, [0, 1e-30], interval=(0, pi / 2)), "none"),
    (second_order(-4, DIRICHLET, [1, -1], interval=(0, pi / 2)), "infinite"),
    (second_order(-4, DIRICHLET, [1, -1 + 1e-7], interval=(0, pi / 2)), "none"),
    (second_order(-4, DIRICHLET, [0, 1], interval=(0, pi / 2 + 1e-9)), "unique"),
    (second_order(-((40 * pi) ** 2), DIRICHLET, [0, 0], load=1), "infinite"),
    (second_order(-((41 * pi) ** 2), DIRICHLET, [0, 0], load=1), "none"),
    (second_order(0, NEUMANN, [0, 1], load=1), "infinite"),
    (second_order(0, NEUMANN, [0, 0], load=1), "none"),
    (second_order(1e-20, NEUMANN, [0, 0], load=1), "unique"),
    (second_order(-4 * pi**2, PERIODIC, [0, 0], load=1), "infinite"),
    (second_order(-4 * pi**2, PERIODIC, [0, 1]), "none"),
    (second_order(200**2, DIRICHLET, [1, 1]), "unique"),
    (second_order(200**2, INITIAL, [1, 0]), "unique"),
    (second_order(200**2, FINAL, [1, 0]), "unique"),
    (second_order(200**2, PERIODIC, [0, 1]), "unique"),
    (second_order(200**2, ([[-200, 1], [0, 0]], [[0, 0], [-200, 1]]), [0, 0]), "infinite"),
    (second_order(200**2, ([[-200, 1], [0, 0]], [[0, 0], [-200, 1]]), [0, 1]), "none"),
    (second_order(200**2, ([[200, 1], [0, 0]], [[0, 0], [200, 1]]), [0, 0]), "infinite"),
    (second_order(200**2, ([[200, 1], [0, 0]], [[0, 0], [200, 1]]), [1, 0]), "none"),
    (second_order(1, ([[1, 0], [2, 0]], np.zeros((2, 2))), [1, 2]), "infinite"),
    (second_order(1, ([[1, 0], [2, 0]], np.zeros((2, 2))), [1, 3]), "none"),
    (second_order(1, ([[1, 0], [0, 0]], np.zeros((2, 2))), [1, 0]), "infinite"),
    (second_order(1, ([[1, 0], [0, 0]], np.zeros((2, 2))), [1, 1]), "none"),
    (hinged_bar(64 * pi, [0, 0, 0, 0]), "infinite"),
    (hinged_bar(64 * pi, [1, 0, 1, 0]), "infinite"),
    (hinged_bar(64 * pi, [1, 0, 0, 0]), "none"),
    (hinged_bar(200, [1, 0, 0, 0]), "unique"),
    (nb.LinearBVP(200, 0, 1, -exp(-200), 0, (0, 1)), "infinite"),
    (nb.LinearBVP(200, 0, 1, -exp(-200), 1, (0, 1)), "none"),
    (nb.LinearBVP(200, 0, 1, exp(-200), 1, (0, 1)), "unique"),
    (nb.LinearBVP([[200, 0], [1, 0]], [0, 0], [[1, 0], [0, 0]], [[0, 0], [0, 1]], [1, 0], (0, 1)), "unique"),
]


@pytest.mark.parametrize("problem, verdict", VERDICTS)
def test_verdict_in_any_units(problem, verdict):
    assert problem.solvability() == verdict
    random = np.random.default_rng(1)
    for length in (1e-6, 1e4):
        units, rows = 10 ** random.uniform(-12, 12, (2, len(problem.c)))
        assert in_other_units(problem, units, rows, length).solvability() == verdict


@pytest.mark.parametrize("waves, verdict", [(1, "none"), (2, "infinite")])
def test_a_resonant_load_must_be_orthogonal_to_the_free_solution(waves, verdict):
    assert second_order(-(pi**2), DIRICHLET, [0, 0], lambda x: math.sin(waves * pi * x)).solvability() == verdict


@pytest.mark.parametrize("mean, verdict", [(0, "infinite"), (1e-8, "unique")])
def test_periodic_coefficient(mean, verdict):
    assert nb.LinearBVP(lambda x: mean + math.cos(x), 0, 1, -1, 0, (0, 2 * pi)).solvability() == verdict


@pytest.mark.parametrize(
    "conditions, c, exact",
    [
        (DIRICHLET, [1, 1], np.cosh(200 * (X - 0.5)) / np.cosh(100)),
        (DIRICHLET, [1, exp(-200)], np.exp(-200 * X)),
        (INITIAL, [1, 0], np.cosh(200 * X)),
        (FINAL, [1, 0], np.cosh(200 * (1 - X))),
        (NEUMANN, [0, 200], np.cosh(200 * X) / np.sinh(200)),
    ],
)
def test_exponential_growth_keeps_the_digits_of_every_value(conditions, c, exact):
    assert second_order(200**2, conditions, c).solve()(X)[0] == approx(exact, rel=1e-11, abs=0)


def test_conditions_that_tie_the_ends_together_under_growth():
    y = second_order(200**2, PERIODIC, [0, -400]).solve()
    assert y(X)[0] == approx(np.cosh(200 * (X - 0.5)) / np.sinh(100), abs=1e-13)


def test_airy_equation():
    x = np.linspace(-20, 20, 41)
    y = nb.LinearBVP(lambda x: [[0, 1], [x, 0]], [0, 0], *DIRICHLET, airy([-20, 20])[0], (-20, 20)).solve()
    assert y(x) == approx(np.array(airy(x)[:2]), rel=1e-10, abs=0)


def test_a_coefficient_that_spans_twelve_orders():
    x = np.geomspace(1e-6, 1, 13)
    y = nb.LinearBVP(lambda x: [[0, 1], [2 / x**2, 0]], [0, 0], *DIRICHLET, [1e6, 1], (1e-6, 1)).solve()
    assert y(x)[0] == approx(1 / x, rel=1e-11)


def test_round_off_in_an_entry_that_should_be_zero():
    def A(x):
        return [[0, 1], [-1, math.sin(x) ** 2 + math.cos(x) ** 2 - 1]]

    assert nb.LinearBVP(A, [0, 0], *INITIAL, [0, 1], (0, 1)).solve()(X)[0] == approx(np.sin(X), rel=1e-12)


def test_a_jump_and_a_narrow_load_are_found():
    def b(x):
        return [0, exp(-(((x - 0.7) / 1e-3) ** 2)) / (1e-3 * math.sqrt(pi))]

    y = nb.LinearBVP(lambda x: [[0, 1 if x < 0.3 else 5], [0, 0]], b, *FINAL, [0, 0], (0, 1)).solve()
    assert y(0) == approx([0.3 + 5 * 0.4, -1], rel=1e-11)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 5))
def test_random_problems_in_random_units_agree_with_the_matrix_exponential(seed, n):
    random = np.random.default_rng(seed)
    (A, A1, A2), (b, start) = random.normal(size=(3, n, n)), random.normal(size=(2, n))
    A2[: seed % (n + 1)] = 0
    exact = [(expm(np.vstack([np.c_[A, b], np.zeros(n + 1)]) * x) @ [*start, 1])[:n] for x in (0, 0.37, 1)]
    units, rows = 10 ** random.uniform(-9, 9, (2, n))
    problem = nb.LinearBVP(A, b, A1, A2, A1 @ exact[0] + A2 @ exact[2], (0, 1))
    y = in_other_units(problem, units, rows, 1e3).solve()
    assert y([0, 370, 1e3]).T / units == approx(np.array(exact), abs=1e-10)


def test_an_answer_that_round_off_decides_is_never_silent():
    with pytest.warns(nb.AccuracyWarning):
        y = second_order(20.3**2, INITIAL, [1, -20.3]).solve()
    assert np.abs(y(X)[0] - np.exp(-20.3 * X)).max() < y.error < 1e-4
    with pytest.raises(nb.ConvergenceError, match="round-off"):
        second_order(200.1**2, INITIAL, [1, -200.1]).solve()
    with pytest.raises(nb.ConvergenceError, match="grows beyond"):
        second_order(800**2, INITIAL, [1, 0]).solve()


def test_the_solution_is_a_value():
    scale = [1.0]
    y = nb.LinearBVP(0, lambda x: scale[0], 1, 0, 0, (2, 3)).solve()
    scale[0] = 7.0
    assert pickle.loads(pickle.dumps(y))(2.51) == approx([0.51])
    assert y(np.full((4, 3), 2.5)).shape == (1, 4, 3)
    assert y("end") == approx([1])
    with pytest.raises(nb.ModelError, match="outside the interval"):
        y(3.1)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"A": [[0, 1]]}, r"A has the shape \(1, 2\)"),
        ({"A": [[0, 1], [2]]}, "equal length"),
        ({"A": [[0, 1j], [2, 0]]}, "real numbers"),
        ({"b": [0, math.nan]}, "b holds nan"),
        ({"b": lambda x: [0, 1, 2]}, r"b\(.*\) has the shape"),
        ({"b": lambda x: [0, math.sqrt(0.9 - x)]}, r"b\(x\) fails at x = 0.9"),
        ({"A": lambda x: [[0, 1], [-1, -1 / x]]}, r"A\[1\]\[1\] is unbounded near x = 0\."),
        ({"b": lambda x: [0, np.float64(x - 0.3) ** -2]}, r"unbounded near x = 0.3"),
        ({"interval": (1, 0)}, "start first"),
        ({"A": [[0, 1], [1e14, 0]]}, "steps"),
        ({"A": [[0, 1], [-(pi**2), 0]]}, "no solution"),
        ({"A": [[0, 1], [-(pi**2), 0]], "c": [0, 0]}, "infinitely many"),
    ],
)
def test_errors_name_the_cause(change, message):
    good = {"A": np.eye(2, k=1), "b": [0, 0], "A1": DIRICHLET[0], "A2": DIRICHLET[1], "c": [0, 1], "interval": (0, 1)}
    with pytest.raises(nb.ModelError, match=message):
        nb.LinearBVP(**good | change).solve()
