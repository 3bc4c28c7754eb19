"""Curved girders against closed forms, statics, reciprocity and SciPy. Units are kN and m."""

import pickle
from dataclasses import astuple, replace
from math import cos, inf, pi, sin, sqrt, tanh

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_bvp

import nlbeam as nb
from nlbeam import girder as gd

E, G = 3e7, 1.25e7
BOX = gd.Box.rectangle(width=6, height=2, flange=0.25, web=0.4, E=E, G=G)
DECK = gd.Distributed(qz=-150, mt=80)
# Each point load, the displacement on which it works, and the sign of that.
WORK = [
    ("ft", "ut", 1),
    ("fn", "un", 1),
    ("fz", "uz", 1),
    ("mt", "twist", 1),
    ("mn", "slope_z", -1),
    ("mz", "slope_n", 1),
]


def solve(length, supports, *loads, radius=60, section=BOX, **options):
    return gd.solve(gd.Girder(radius, length, section, supports, loads), **options)


def test_reference_spans():
    clamped = solve(40, [gd.Clamp(0), gd.Clamp(40)], DECK)
    assert (clamped.moment(0), clamped.torque(0), clamped.bimoment(0)) == approx(
        (-20716.62561, 1465.728621, -1408.654215)
    )
    forked = solve(40, [gd.Fork("start"), gd.Fork("end")], DECK)
    assert (forked.uz(20), forked.twist(20), forked.bimoment(20)) == approx(
        (-0.05456671999, 0.001740724241, 858.9418175)
    )
    long = solve(150, [gd.Clamp(0), gd.Clamp(150)], gd.Distributed(qz=-150))
    assert (long.uz(75), long.bimoment(0), long.bimoment(75)) == approx(
        (-2.55749088775, 37775.0635339, 2618.76367252), rel=1e-10
    )


def test_a_varying_load_against_collocation():
    _, EI, _, GJ, GJc, EIw = astuple(section := gd.Rigidities(EA=1e4, EI=3, EIz=5, GJ=1, GJc=4, EIw=0.02))
    nu, R = 1 - GJ / GJc, 1.5

    def rates(s, y):
        _, beta, phi, f, V, M, T, B = y
        twisting = nu * f + T / GJc - beta / R
        return [beta, phi / R + M / EI, twisting, -B / EIw, np.sin(3 * s), V + T / R, -M / R - s, nu * (T - GJ * f)]

    s = np.linspace(0, 2, 41)
    exact = solve_bvp(
        rates, lambda a, b: [*a[[0, 1, 2, 7]], *b[[0, 2, 5, 7]]], s, np.zeros((8, 41)), tol=1e-8, max_nodes=9999
    )
    load = gd.Distributed(qz=lambda s: sin(3 * s), mt=(0, 2))
    solution = solve(2, [gd.Clamp(0, free_warping=True), gd.Fork(2)], load, radius=R, section=section)
    names = "uz", "slope_z", "twist", "warping", "shear_z", "moment", "torque", "bimoment"
    assert np.array([getattr(solution, name)(s) for name in names]) == approx(exact.sol(s), abs=1e-9)


@pytest.mark.parametrize("GJc", [1.5, inf])
@pytest.mark.parametrize("k", [1e-2, 1, 80, 900, 1e4, 1e7, 1e10])
def test_restrained_torsion_at_any_decay_length(k, GJc):
    nu = 1 - 1 / GJc
    section = gd.Rigidities(1, 1, 1, 1, GJc, nu / k**2)
    solution = solve(1, [gd.Clamp(0)], gd.Force(1, mt=1), radius=inf, section=section)
    assert solution.twist(1) == approx(1 - nu * tanh(k) / k, rel=1e-10)
    s = np.minimum([0, 0.4 / k, 3.3 / k, 0.123, 0.77], 1)
    near, far = np.exp(-k * s) / (1 + np.exp(-2 * k)), np.exp(-k * (2 - s)) / (1 + np.exp(-2 * k))
    assert solution.bimoment(s) * k == approx(-nu * (near - far), abs=1e-10)
    assert solution.warping_torque(s) == approx(nu * (near + far), abs=1e-10)


@pytest.mark.parametrize("k", [1e2, 2e3, 1e6])
def test_a_wave_of_torque_between_thin_layers(k):
    section, s = gd.Rigidities(1, 1, 1, 1, 2, 0.5 / k**2), np.linspace(0, 1, 50)
    load = gd.Distributed(mt=lambda s: np.sin(5 * pi * s))
    solution = solve(1, [gd.Fork(0), gd.Fork(1)], load, radius=inf, section=section)
    assert solution.bimoment(s) * (k**2 + 25 * pi**2) == approx(0.5 * np.sin(5 * pi * s), abs=1e-7)


@pytest.mark.parametrize("excess", [0, 1e-15, 1e-12, 1e-9, 1e-6])
def test_a_tube_that_hardly_warps(excess):
    tube = gd.Box.rectangle(1 + excess, 1, 0.1, 0.1, E, G)
    solution = solve(5 * pi, [gd.Clamp(0)], gd.Force("end", fz=-1), radius=10, section=tube)
    assert solution.uz("end") == approx(-1000 * (pi / 4 / (E * tube.I) + (3 * pi / 4 - 2) / (G * tube.J)), rel=1e-11)
    assert abs(solution.bimoment(0)) <= 10 * excess**2
    assert solution.shear_stress(0, (0, 0.5)) == approx(solution.torque(0) / 0.2, rel=1e-5)


@pytest.mark.parametrize("EA", [50, inf])
def test_a_quarter_circle_in_plan(EA):
    section = gd.Rigidities(EA, 1, 2, 1, 1, 0)
    solution = solve(5 * pi, [gd.Clamp(0)], gd.Force("end", fn=1), radius=10, section=section)
    assert solution.un("end") == approx(pi / 4 * (1000 / 2 + 10 / EA), rel=1e-12)


def test_kristeks_law():
    section = gd.Rigidities(EA=1e6, EI=1e4, EIz=2e4, GJ=1e4, GJc=2e4, EIw=1e3)
    load = gd.Distributed(qn=lambda s: 0.1 * (s - 5 * pi) ** 2)
    solution = solve(10 * pi, [gd.Clamp(0), gd.Clamp("end")], load, radius=10, section=section, in_plane="kristek")
    assert (solution.axial(0), solution.moment_z(0)) == approx((-46.7401100272, 125.974558749), rel=1e-10)
    assert solution.un(5 * pi) == approx(-0.0339611905656, rel=1e-10)


@pytest.mark.parametrize("radius, EA", [(inf, 7), (inf, inf), (1e14, 7)])
def test_a_straight_continuous_girder(radius, EA):
    loads = gd.Distributed(qz=-1), gd.Force(1, ft=4)
    solution = solve(
        8, [gd.Fork(s) for s in (8, 0, 4)], *loads, radius=radius, section=gd.Rigidities(EA, 1, 1, 1, 2, 1)
    )
    assert [solution.reaction(s).fz for s in (0, 4, "end")] == approx([1.5, 5, 1.5])
    assert (solution.axial(1, side="left"), solution.axial(1), solution.ut(1)) == approx((3, -1, 3 / EA))
    assert solution.shear_z([4 - 1e-14, "end"]) == approx([2.5, -1.5])
    assert solution.extreme("moment") == approx((4, -2))
    assert solution.extreme("shear_z") == approx((4, -2.5))
    assert solution.extreme("uz")[0] == approx((1 + sqrt(33)) / 4, rel=1e-10)


def in_space(radius, s, components):
    """Forces and couples at s, as a force and a couple about the centre of the curve."""
    t, n = np.array([cos(s / radius), sin(s / radius), 0]), np.array([-sin(s / radius), cos(s / radius), 0])
    force, couple = np.reshape(components[:6], (2, 3)) @ [t, n, [0, 0, 1]]
    return np.r_[force, (couple + np.cross(-radius * n, force)) / radius]


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.integers(0, 10**6))
def test_random_girders_balance_and_are_reciprocal(seed):
    random = np.random.default_rng(seed)
    radius, places = random.uniform(40, 400), random.permutation(np.linspace(0, 120, 9)).tolist()
    supports = [gd.Fork(places[0]), gd.Fork(places[1], slide=True), gd.Fork(places[2], slide=seed % 2 == 0)]
    supports += [gd.Clamp(places[3], free_warping=seed % 5 == 0)] * (seed % 3 == 0)
    first, second = ([gd.Force(s, *random.normal(size=6)) for s in random.choice(places, 3)] for _ in range(2))
    a, b = (solve(120, supports, *loads, radius=radius) for loads in (first, second))
    total = sum(in_space(radius, load.at, astuple(load)[1:]) for load in first)
    total += sum(in_space(radius, support.at, astuple(a.reaction(support.at))) for support in supports)
    assert total == approx(np.zeros(6), abs=1e-10)

    def work(loads, solution):
        return sum(sign * getattr(f, key) * getattr(solution, field)(f.at) for f in loads for key, field, sign in WORK)

    assert work(first, b) == approx(work(second, a), rel=1e-9, abs=1e-18)


@pytest.mark.parametrize(
    "load, values, edges",
    [
        ({"start": 5, "end": 15}, (2.0, 4.0), [5, 15]),
        ({}, nb.Steps([7], [1, -3]), [0, 7, 20]),
        ({"start": 2}, nb.Table([0, 9, 20], [1, 5, 0]), [2, 9, 20]),
        ({}, lambda s: np.where(s < 7.7, s, -1), [0, 7.7, 20]),
        ({}, lambda s: np.exp(-(((s - 13) / 0.01) ** 2)), [12.94, 12.98, 13, 13.02, 13.06]),
    ],
)
def test_a_distributed_load_is_the_sum_of_point_loads(load, values, edges):
    x, weights = np.polynomial.legendre.leggauss(16)
    s = (edges[:-1] + np.outer(1 + x, np.diff(edges)) / 2).ravel()
    q = nb.structure.profiles.evaluate(values, s, edges[0], edges[-1]) * np.outer(weights / 2, np.diff(edges)).ravel()
    supports = [gd.Clamp(0), gd.Fork(20)]
    spread = solve(20, supports, gd.Distributed(values, values, values, values, **load))
    points = solve(20, supports, *(gd.Force(at, p, p, p, p) for at, p in zip(s, q, strict=True)))
    assert astuple(spread.reaction(0)) == approx(astuple(points.reaction(0)), rel=1e-9)


@pytest.mark.parametrize("metre, newton", [(1e3, 1e3), (1e-8, 1e-12)])
def test_any_units_give_the_same_digits(metre, newton):
    def bridge(m, n):
        box = gd.Box(np.multiply(BOX.points, m), np.multiply(BOX.thickness, m), E * n / m**2, G * n / m**2)
        supports, load = [gd.Clamp(0), gd.Fork(40 * m)], gd.Distributed(n / m, n / m, -9 * n / m, 3 * n)
        solution = solve(50 * m, supports, load, radius=60 * m, section=box)
        stress = solution.shear_stress(m, (m, m)) * m**2 / n
        return solution.uz(50 * m) / m, solution.ut(9 * m) / m, solution.bimoment(41 * m) / n / m**2, stress

    assert bridge(metre, newton) == approx(bridge(1, 1), rel=1e-11, abs=0)


def test_the_middle_of_a_long_viaduct_acts_as_clamped():
    viaduct = solve(4000, [gd.Fork(40 * i) for i in range(101)], DECK, radius=900)
    span = solve(40, [gd.Clamp(0), gd.Clamp(40)], DECK, radius=900)
    s = np.array([0, 1, 13.0])
    assert viaduct.bimoment(2000 + s) == approx(span.bimoment(s), rel=1e-10)


def test_the_reaction_bimoment_is_the_jump():
    solution = solve(40, [gd.Clamp(0), gd.Clamp(15)], DECK)
    assert solution.reaction(0).bimoment == solution.bimoment(0) != 0
    assert solution.reaction(15).bimoment == approx(solution.bimoment(15) - solution.bimoment(15, side="left"))


@pytest.mark.parametrize(
    "radius, length, supports, message",
    [
        (60, 60 * pi, [gd.Fork(0), gd.Fork("end")], "tip about"),
        (60, 120 * pi, [gd.Fork(0), gd.Fork(60 * pi), gd.Fork("end")], "tip about"),
        (60, 40, [gd.Fork(10)], "only Fork"),
        (60, 40, [], "no supports"),
        (60, 40, [gd.Fork(s, slide=True) for s in (0, 20, 40)], "slide along"),
        (inf, 40, [gd.Fork(s, slide=True) for s in (0, 40)], "slide along"),
    ],
)
def test_mechanisms_are_refused(radius, length, supports, message):
    with pytest.raises(nb.MechanismError, match=message):
        solve(length, supports, DECK, radius=radius)


def test_doubtful_girders_warn():
    with pytest.warns(nb.AccuracyWarning, match="nearly a mechanism"):
        solution = solve(188.49, [gd.Fork(0), gd.Fork("end")], gd.Distributed(qz=-1))
    half = 188.49 / 120
    assert solution.torque(0) == approx(3600 * (np.tan(half) - half), rel=1e-7)
    for section in (BOX, BOX.rigidities):
        with pytest.warns(nb.AccuracyWarning, match="radius 15") as caught:
            solve(10, [gd.Clamp(0)], DECK, radius=15, section=section)
        assert [warning.filename for warning in caught] == [__file__]


GIRDER = gd.Girder(60, 40, BOX, [gd.Clamp(0), gd.Fork(30)], [DECK, gd.Force(10, fn=5, fz=-900)])


@pytest.mark.parametrize(
    "action, message",
    [
        (lambda: replace(GIRDER, radius=-60), "other end"),
        (lambda: replace(GIRDER, section=nb.Section(1)), "girder.Box"),
        (lambda: replace(GIRDER, supports=[nb.Clamp(0)]), "girder.Clamp"),
        (lambda: replace(GIRDER, supports=[gd.Clamp("end"), gd.Fork(40)]), "Two supports"),
        (lambda: replace(GIRDER, loads=[gd.Force(41)]), "outside"),
        (lambda: replace(GIRDER, loads=[gd.Distributed(start=9, end=3)]), "start before its end"),
        (lambda: replace(GIRDER, loads=[gd.Distributed(nb.Table([0, 9], [1, 2]))]), "Extend the table"),
        (lambda: gd.solve(replace(GIRDER, loads=[gd.Distributed(lambda s: s**-0.5)])), "unbounded near s = 0"),
        (lambda: gd.Rigidities(1, 1, 1, 2, 1, 1), "below GJ"),
        (lambda: gd.solve(GIRDER, in_plane="Kristek"), "Did you mean 'kristek'"),
        (lambda: gd.solve(GIRDER).uz([1, 41]), "outside"),
        (lambda: gd.solve(GIRDER).uz(np.nan), "finite"),
        (lambda: gd.solve(GIRDER).uz(1, side="before"), "side"),
        (lambda: gd.solve(GIRDER).reaction(10), "no support at 10.*0, 30"),
        (lambda: gd.solve(GIRDER).extreme("torsion"), "no field"),
        (lambda: gd.solve(replace(GIRDER, section=BOX.rigidities)).normal_stress(0, (3, 1)), "as a Box"),
    ],
)
def test_errors_name_the_cause(action, message):
    with pytest.raises(nb.ModelError, match=message):
        action()


def test_values_print_and_export():
    assert len({GIRDER, replace(GIRDER), pickle.loads(pickle.dumps(GIRDER))}) == 1
    solution = pickle.loads(pickle.dumps(gd.solve(GIRDER)))
    assert f"{solution.reaction(30).fz:.6g}" in repr(solution)
    assert solution.uz(np.ones((2, 3))).shape == (2, 3)
    assert solution.uz([]).shape == (0,)
    data = solution.to_dataset()
    assert np.diff(data.shear_z[data.s == 10]) == approx([-900])
    assert data.twist[-1] == solution.twist("end")


def test_figures_show_the_results():
    from matplotlib import pyplot
    from matplotlib.figure import Figure

    solution, axes = gd.solve(GIRDER), Figure().subplots(4)
    assert solution.plot(axes[0], field="moment") is axes[0]
    assert axes[0].lines[0].get_ydata().min() == approx(solution.extreme("moment")[1])
    solution.plot_stress(30, axes[1], part="bending")
    assert f"{solution.normal_stress_parts(30, (0, 1)).bending:.4g}" in [text.get_text() for text in axes[1].texts]
    assert "1.966" in [text.get_text() for text in BOX.plot(axes[2]).texts]
    assert "$q_z$ = −150, $m_t$ = 80" in [text.get_text() for text in GIRDER.plot(axes[3]).get_legend().texts]
    figure = solution.plot().figure
    pyplot.close(figure)
    assert {"displacement $u_z$", "bimoment $B$", "moment $M_z$"} < {ax.get_ylabel() for ax in figure.axes}


def test_the_plan_lists_a_settlement():
    moved = replace(GIRDER, loads=[gd.Settlement(GIRDER.supports[0].at, uz=-0.01)])
    assert [text.get_text() for text in moved.plot().get_legend().texts] == ["$u_z$ = −0.01 at s = 0"]


@pytest.mark.parametrize("couple", ["mn", "mz"])
def test_a_distributed_couple_is_the_sum_of_small_ones(couple):
    box = gd.Box.rectangle(6, 2, 0.25, 0.4, 3e7, 1.25e7)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    points = [gd.Force(10 + 10 * x, **{couple: 10 * w * (2 + x)}) for x, w in zip(nodes, weights, strict=True)]
    spread = [gd.Distributed(end=20, **{couple: (1, 3)})]
    one, other = (gd.solve(gd.Girder(60, 40, box, [gd.Clamp(0)], loads)) for loads in (points, spread))
    for field in "ut", "un", "uz":
        assert getattr(other, field)(40) == approx(getattr(one, field)(40), rel=1e-8, abs=1e-18)
    assert tuple(vars(other.reaction(0)).values())[3:6] == approx(tuple(vars(one.reaction(0)).values())[3:6], abs=1e-8)
