"""euler_roots against the characteristic equations of classical columns."""

from math import pi, sqrt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import brentq

import nlbeam as nb

CLAMP = [[1, 0, 0, 0], [0, 1, 0, 0]]
PIN = [[1, 0, 0, 0], [0, 0, 1, 0]]
GUIDED = [[0, 1, 0, 0], [0, 0, 0, 1]]
N = np.arange(1, 31)
TAN_ROOTS = np.array([brentq(lambda x: np.sin(x) - x * np.cos(x), n * pi, (n + 0.5) * pi, xtol=1e-14) for n in N])


def side_spring(k):
    return lambda a: [[0, 0, 1, 0], [-k, a, 0, 1]]


FREE = side_spring(0)


@pytest.mark.parametrize(
    "left, right, mu",
    [
        (PIN, PIN, N * pi),
        (CLAMP, FREE, (N - 0.5) * pi),
        (FREE, CLAMP, (N - 0.5) * pi),
        (CLAMP, PIN, TAN_ROOTS),
        (CLAMP, GUIDED, N * pi),
        (CLAMP, CLAMP, np.sort([*(2 * pi * N), *(2 * TAN_ROOTS)])[:30]),
        (PIN, FREE, N * pi),
        (FREE, PIN, N * pi),
        (np.multiply(PIN, [[1e-200], [1e-150]]), np.multiply(PIN, 1e200), N * pi),
    ],
)
def test_thirty_modes_and_no_root_at_zero(left, right, mu):
    assert nb.euler_roots(left, right, 30) == approx(mu**2, rel=1e-12)


@pytest.mark.parametrize("gap", [0, 1e-12, -1e-9, 1e-8, 1e-7, -1e-6, 1e-5, 1e-4, 1e-3])
@pytest.mark.parametrize("n", [1, 7])
def test_double_and_nearly_double_roots(gap, n):
    """A pinned column on a side spring sways rigidly at α = k, beside its Euler loads."""
    k = (n * pi) ** 2 * (1 + gap)
    exact = np.sort([k, *(N * pi) ** 2])[:10]
    assert nb.euler_roots(PIN, side_spring(k), 10) == approx(exact, rel=2e-11)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.floats(-15, 15))
def test_springs_of_any_size(exponent):
    k = 10**exponent
    assert nb.euler_roots(PIN, side_spring(k), 3) == approx(np.sort([k, *(N * pi) ** 2])[:3], rel=1e-11, abs=0)
    mu = brentq(lambda x: x * np.sin(x) - k * np.cos(x), 0, 2, xtol=1e-300, maxiter=500)
    assert nb.euler_roots([[1, 0, 0, 0], [0, -k, 1, 0]], FREE) == approx([mu**2], rel=1e-11, abs=0)


@pytest.mark.parametrize("lift, extra", [(0, [5, 5]), (1e-8, []), (-1e-8, [5 - 1e-4, 5 + 1e-4])])
def test_a_determinant_that_only_touches_zero(lift, extra):
    """With the spring k = α + (α − 5)² + lift, the sway roots α = k merge and vanish."""
    roots = nb.euler_roots(PIN, lambda a: side_spring(a + (a - 5) ** 2 + lift)(a), len(extra) + 1)
    assert roots == approx([*extra, pi**2], rel=1e-9)


def test_poles_and_jumps_are_not_roots():
    assert nb.euler_roots(PIN, lambda a: side_spring(6 / (a - 5))(a), 2) == approx([6, pi**2], rel=1e-10)
    assert nb.euler_roots(PIN, lambda a: side_spring(20 if a < 3 else 1)(a), 2) == approx([pi**2, 4 * pi**2])
    assert nb.euler_roots(PIN, lambda a: side_spring(2 * sqrt(a))(a), 2) == approx([4, pi**2], rel=1e-12)
    assert nb.euler_roots(CLAMP, lambda a: [[0, 0, 1, 0], [0, 1, 0, 1 / a]]) == approx([pi**2 / 4], rel=1e-12)


@pytest.mark.parametrize(
    "left, right, modes, message",
    [
        (FREE, FREE, 1, "degenerate"),
        (GUIDED, GUIDED, 1, "degenerate"),
        (CLAMP, [[1, 0.3, 0, 0], [3, 0.9, 0, 0]], 1, "degenerate"),
        (CLAMP, np.zeros((2, 4)), 1, "degenerate"),
        (CLAMP, [[0, 0, 1, 0], [0, 0, 0, 1]], 1, "no root"),
        (CLAMP, lambda a: [[0, 0, 1, 0], [0, 0, 0, a - 3]], 2, "only 1"),
        (CLAMP, [1, 0, 0, 0], 1, "right end has the shape"),
        (lambda: CLAMP, PIN, 1, "left end .* fails"),
        (CLAMP, PIN, 0, "modes"),
    ],
)
def test_errors_name_the_cause(left, right, modes, message):
    with pytest.raises(nb.ModelError, match=message):
        nb.euler_roots(left, right, modes)
