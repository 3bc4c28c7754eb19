"""Critical loads against published tables and closed forms."""

import csv
from math import inf, pi, sqrt
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import brentq
from scipy.special import jv
from specimens import CANTILEVER, CLAMPED, PUSH, SIMPLE, UNIT, X, beam, chain, quick, two_bars

import nlbeam as nb
from nlbeam.buckling import enclosure


@pytest.fixture(scope="module", autouse=True, params=["enclosed where possible", "searched"])
def route(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "searched":
            patch.setattr(enclosure, "MOST_NODES", 0)
        yield


def test_349_published_columns():
    with open(Path(__file__).parents[1] / "data" / "column_tables.csv") as file:
        rows = [[float(word) for word in row[1:]] for row in list(csv.reader(file))[1:]]
    assert len(rows) == 349
    for foot, top, side, step, ratio, printed, computed in rows:
        EI = nb.Steps([step], [1, 1 / ratio])
        supports = [nb.Support(0, kx=inf, ky=inf, kr=foot), nb.Support(1, ky=side, kr=top)]
        try:
            found = nb.buckle(beam(supports, PUSH, section=nb.Section(EI))).factors[0]
        except nb.MechanismError:
            found = 0.0
        assert found == approx(computed, abs=1e-10 * max(computed, 1))
        assert found == approx(printed, abs=6e-4)


@quick
@given(st.integers(0, 70).map(lambda i: 10 ** (i / 10)), st.integers(-9, 9))
def test_no_mode_on_a_foundation_is_missed(modulus, power):
    waves = (pi * np.arange(1, 100)) ** 2
    exact = np.sort(waves + modulus / waves)[:6]
    result = nb.buckle(beam(SIMPLE, nb.Force(1, fx=-(10.0**power)), foundation=modulus), modes=6)
    assert result.factors * 10.0**power == approx(exact, rel=1e-10)
    assert result.count(result.factors[3:5].mean()) == 4


@pytest.mark.parametrize("apart", [0, 1e-11, 1e-6])
def test_double_and_nearly_double_roots(apart):
    result = nb.buckle(beam(SIMPLE, PUSH, foundation=36 * pi**4 * (1 + apart)), modes=2)
    assert result.factors == approx(pi**2 * (13 + np.array([4, 9]) * apart), rel=1e-10)
    shapes = [np.abs(mode.uy(X)) for mode in result.modes]
    expected = [np.abs(np.sin(n * pi * X)) for n in (2, 3)]
    assert np.array(shapes) == approx(np.array(expected[:: 1 if apart < 1e-9 else -1]), abs=1e-6)


def test_forty_modes_of_a_clamped_column():
    halves = [brentq(lambda x: np.tan(x) - x, n * pi, (n + 0.5) * pi - 1e-9) for n in range(1, 21)]
    exact = np.sort(np.square([*(2 * pi * np.arange(1, 21)), *(2 * np.array(halves))]))
    column = beam([nb.Clamp(0), nb.Support(1, ky=inf, kr=inf)], PUSH)
    assert nb.buckle(column, modes=40).factors == approx(exact, rel=1e-10)


@pytest.mark.parametrize("load", [1e-300, 1e300])
def test_the_size_of_the_load_does_not_matter(load):
    assert load * nb.buckle(beam(SIMPLE, nb.Force(1, fx=-load))).factors[0] == approx(pi**2, rel=1e-10)


def test_a_linear_solution_scales_with_a_load_of_any_size():
    tip = nb.solve(beam([nb.Clamp(0)], nb.Force(1, fy=3e200)), "linear").uy(1)
    assert tip == approx(1e200, rel=1e-12)


def test_self_weight():
    root = brentq(lambda x: jv(-1 / 3, x), 1, 3)
    assert nb.buckle(beam(CANTILEVER, nb.Distributed(qx=-1))).factors[0] == approx((1.5 * root) ** 2, rel=1e-10)


def test_a_steep_taper():
    column = beam(SIMPLE, PUSH, section=nb.Section(lambda s: (1 + 9 * s) ** 4))
    assert nb.buckle(column, modes=3).factors == approx((10 * pi * np.arange(1, 4)) ** 2, rel=1e-10)


def test_the_determinant_is_the_closed_form():
    loads = np.array([-30, 1e-9, 5, 50, 400])
    root = np.sqrt(loads + 0j)
    assert nb.buckle(beam(SIMPLE, PUSH)).determinant(loads) == approx((np.sin(root) / root).real, rel=1e-9)


def test_effective_length_and_eulers_limit():
    E, area, inertia = 210e3, 2850.0, 1.42e6
    column = nb.Beam(3000, nb.Section(E * inertia), CANTILEVER, [nb.Force("end", fx=-1)])
    result = nb.buckle(column)
    check = result.check(E, area, 200)
    assert (result.effective_length, check.slenderness) == approx((6000, 6000 / sqrt(inertia / area)))
    assert check.critical_stress == approx(pi**2 * E / check.slenderness**2)
    assert check.holds and not result.check(E, area, 20).holds


@pytest.mark.parametrize("model, tolerance", [("second_order", 1e-9), ("elastica", 1e-6)])
def test_an_imperfection_is_amplified(model, tolerance):
    bowed = beam(SIMPLE, PUSH, imperfection=lambda s: 1e-5 * np.sin(pi * s))
    assert nb.solve(bowed, model, load_factor=0.9 * pi**2).uy(0.5) == approx(9e-5, rel=tolerance)


def test_the_count_gives_the_stability_of_a_solution():
    with pytest.warns(nb.UnstableWarning, match="9.869604"):
        assert nb.solve(beam(SIMPLE, PUSH), "elastica", load_factor=100).unstable == 3


def test_a_portal_sways():
    loads = [nb.Force(node, fy=-1) for node in "bc"]
    portal = chain([(0, 0), (0, 1), (2, 1), (2, 0)], UNIT, [nb.Pin("a"), nb.Pin("d")], loads)
    assert nb.buckle(portal).factors[0] == approx(brentq(lambda k: k * np.tan(k) - 3, 0.1, 1.5) ** 2, rel=1e-10)


@pytest.mark.parametrize(
    "structure, modes, words",
    [
        (beam(SIMPLE, nb.Distributed(qy=-1)), 1, "compress nothing"),
        (beam(SIMPLE, PUSH, nb.Force(1, fx=-10, constant=True)), 1, "constant loads alone"),
        (beam([nb.Pin(0)], PUSH), 1, "mechanism"),
        (beam(CLAMPED, PUSH), 1, "compress nothing"),
        (beam(SIMPLE, PUSH), 10**6, "modes"),
        (two_bars(), 3, "at most 2 mode"),
    ],
)
def test_what_cannot_buckle_says_why(structure, modes, words):
    with pytest.raises(nb.ModelError, match=words):
        nb.buckle(structure, modes)


@pytest.mark.parametrize("foundation", [0, 3e5, 36 * 49 * pi**4])
def test_many_modes_with_close_and_repeated_roots(foundation):
    waves = (pi * np.arange(1, 200)) ** 2
    factors = nb.buckle(beam(SIMPLE, PUSH, foundation=foundation), 70).factors
    assert factors == approx(np.sort(waves + foundation / waves)[:70], rel=1e-10)


def test_many_modes_of_a_tapered_column_and_of_twin_spans():
    # With EI = (1 + s)⁴, the pinned column buckles at 4 n² π².
    tapered = beam(SIMPLE, PUSH, section=nb.Section(lambda s: (1 + s) ** 4))
    assert nb.buckle(tapered, 60).factors == approx(4 * (pi * np.arange(1, 61)) ** 2, rel=1e-10)
    twins = beam([*SIMPLE, nb.Roller(0.5)], PUSH, hinges=[0.5])
    assert nb.buckle(twins, 24).factors == approx(np.repeat(2 * pi * np.arange(1, 13), 2) ** 2, rel=1e-10)


@pytest.mark.parametrize(("kr", "k"), [(50, 1e-3), (1e9, 1e-3), (1e12, 1), (1e30, 1e-6)])
def test_a_stiff_hinge_in_a_strut_on_a_soft_spring(kr, k):
    """The strut sways as a rigid bar at P = k L."""
    strut = beam([nb.Pin(0), nb.Support(1, ky=k)], PUSH, hinges=[nb.Hinge(0.5, kr)])
    assert nb.buckle(strut).factors[0] == approx(k, rel=1e-9)
    assert nb.trace(strut, "elastica", until="bifurcation").events[0].load_factor == approx(k, rel=1e-8)
