"""Curves of a structure's folds, bifurcations and flutter."""

from functools import cache
from math import pi, sqrt

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from pytest import approx
from specimens import CANTILEVER, PUSH, SIMPLE, beam, quick, two_bar_peak, two_bars

import nlbeam as nb


def first(structure, kind, model="elastica"):
    return nb.trace(structure, model, until=kind, min_points=1).events[-1]


def column(EI=1.0, k=0.0, bow=0.0):
    return beam(SIMPLE, PUSH, section=nb.Section(EI), foundation=k, imperfection=nb.Table([0, 0.4, 1], [0, bow, 0]))


@cache
def euler():
    return first(column(), "bifurcation")


def arch(rise):
    load = nb.Distributed(qy=lambda s: -0.01 * pi**4 * np.sin(pi * s))
    shape = {"section": nb.Section(1, 4e4), "imperfection": lambda s: 0.01 * rise * np.sin(pi * s)}
    return beam([nb.Pin(0), nb.Pin(1)], load, **shape)


def beck(retardation=0.0, tip=0.0, k=0.0):
    section = nb.Section(1, mass=1, retardation=retardation)
    follower = nb.Force(1, fx=-1, follower=True)
    return beam(CANTILEVER, follower, section=section, foundation=k, masses=[nb.Mass(1, tip)])


def test_an_arch_bifurcation_passes_its_fold_and_turns_back_as_the_second_one():
    curve = nb.trace_event(first(arch(2.5), "bifurcation", "von_karman"), arch, 2.5, 1.9, min_points=8)
    rise = curve.parameters
    assert (curve.load_factors - rise) ** 2 == approx(9 * (rise**2 - 4), abs=1e-7)
    assert (curve.ending, rise[-1], curve.load_factors[-1]) == ("turned", 2.5, approx(-2))
    places = [("crossing", approx(sqrt(5.5), rel=1e-8)), ("turn", approx(2, rel=1e-8))]
    assert [(event.kind, event.parameter) for event in curve.events] == [*places, places[0]]
    assert curve.unstable.tolist() == (rise < sqrt(5.5) - 1e-7).tolist()
    assert [state.load_factor for state in curve.at(2.05)] == approx([3.4, 0.7], rel=1e-8)


@cache
def founded():
    return nb.trace_event(euler(), lambda k: column(k=k), 0, 500, min_points=5)


def test_a_curve_keeps_to_its_mode_where_another_crosses():
    curve = founded()
    assert curve.load_factors == approx(pi**2 + curve.parameters / pi**2, rel=1e-8)
    assert [event.parameter for event in curve.events] == approx([4 * pi**4], rel=1e-8)


def test_a_brace_that_moves_past_a_step_of_the_stiffness():
    def braced(at):
        return beam([*SIMPLE, nb.Support(at, ky=30)], PUSH, section=nb.Section(nb.Steps([0.5], [1, 2])))

    curve = nb.trace_event(first(braced(0.4), "bifurcation"), braced, 0.4, 0.6, min_points=4)
    assert curve.parameters[-1] == 0.6
    assert curve.load_factors == approx([nb.buckle(braced(at)).factors[0] for at in curve.parameters], rel=2e-8)


@settings(quick, max_examples=2)
@given(length=st.floats(-3, 3), stiffness=st.floats(-6, 12))
def test_a_curve_of_folds_in_any_units(length, stiffness):
    L = 10**length
    EA = 10**stiffness

    def truss(rise):
        bars = {name: nb.Bar(*name, EA) for name in ("ab", "bc")}
        nodes = {"a": (-L, 0), "b": (0, rise), "c": (L, 0)}
        return nb.Frame(nodes, bars, [nb.Pin("a"), nb.Pin("c")], [nb.Force("b", fy=-1)])

    curve = nb.trace_event(first(truss(0.3 * L), "fold"), truss, 0.3 * L, 0.4 * L, min_points=4)
    assert curve.load_factors == approx(EA * two_bar_peak(curve.parameters / L), rel=1e-8)


def test_the_double_load_of_a_round_rod_is_followed_until_its_modes_part():
    def rod(length, EIy=1):
        return nb.Rod(length, nb.Section(1, EIy=EIy, GJ=0.8), CANTILEVER, [nb.Force("end", fx=-1)])

    event = first(rod(1), "bifurcation")
    curve = nb.trace_event(event, rod, 1, 1.2, min_points=4)
    assert (event.multiplicity, curve.load_factors) == (2, approx((pi / 2 / curve.parameters) ** 2, rel=1e-8))
    with pytest.warns(nb.PathWarning, match="2 critical modes part"):
        assert nb.trace_event(event, lambda EIy: rod(1, EIy), 1, 2).ending == "destroyed"


def test_an_imperfection_destroys_a_bifurcation_and_the_points_before_it_are_kept():
    with pytest.warns(nb.PathWarning, match="destroys the bifurcation"):
        assert len(nb.trace_event(euler(), lambda bow: column(bow=bow), 0, 0.01)) == 1
    with pytest.warns(nb.PathWarning, match="destroys the bifurcation"):
        curve = nb.trace_event(euler(), lambda k: column(k=k, bow=1e-3 * max(k - 5, 0) ** 3), 0, 10, min_points=4)
    assert (curve.ending, curve.parameters[-1]) == ("destroyed", approx(5, abs=0.02))
    assert curve.load_factors == approx(pi**2 + curve.parameters / pi**2, rel=1e-8)


def dip(p, depth):
    return 1 + p - depth * np.exp(-(((p - 0.637) / 5e-4) ** 2))


def test_a_narrow_feature_of_build_shows_on_a_curve():
    curve = nb.trace_event(euler(), lambda p: column(dip(p, 0.02)), 0, 1)
    assert curve.load_factors == approx(pi**2 * dip(curve.parameters, 0.02), rel=1e-8)
    assert (curve.load_factors / pi**2 - 1 - curve.parameters).min() < -0.015


@pytest.mark.parametrize("stiffness", [lambda p: dip(p, 1), lambda p: lambda s: dip(p, 1) + 0 * s])
def test_a_narrow_feature_of_build_shows_under_vary(stiffness):
    path = nb.vary(lambda p: column(stiffness(p)), "elastica", 0, 1, load_factor=pi**2 * 0.9, min_points=1)
    assert [dip(event.parameter, 1) for event in path.events] == approx([0.9, 0.9], rel=1e-6)


def test_undamped_flutter_is_followed_until_damping_destroys_it():
    event = first(beck(), "flutter")
    curve = nb.trace_event(event, lambda k: beck(k=k), 0, 20, min_points=4)
    # A foundation raises every ω² alike (Smith and Herrmann).
    assert curve.load_factors == approx(20.05095361897, rel=1e-8)
    assert curve.frequency**2 == approx(event.frequency**2 + curve.parameters, rel=1e-8)
    with pytest.warns(nb.PathWarning, match="destroys the meeting of two frequencies"):
        nb.trace_event(event, beck, 0, 0.01)


def test_damped_flutter_is_what_a_path_finds():
    curve = nb.trace_event(first(beck(0.01), "flutter"), lambda tip: beck(0.01, tip), 0, 0.05, min_points=3)
    event = first(beck(0.01, 0.05), "flutter")
    assert (curve.load_factors[-1], curve.frequency[-1]) == approx((event.load_factor, event.frequency), rel=2e-8)
    assert not curve.unstable.any() and curve.to_dataset().frequency.values == approx(curve.frequency)


def test_the_limit_load_of_a_stable_branch():
    def post(k):
        """It buckles stably on the spring at its foot, which then softens."""
        foot = nb.Support(0, kx=np.inf, ky=np.inf, kr=nb.Law(lambda turn: k * (turn - turn**5)))
        return beam([foot], PUSH, section=nb.Section(1e10))

    curve = nb.trace_fold(post, "elastica", 1, 1.2, min_points=2, stable=True)
    turn = np.linspace(0.1, 0.5, 400_001)
    assert curve.load_factors == approx(curve.parameters * ((turn - turn**5) / np.sin(turn)).max(), rel=1e-8)


@pytest.mark.parametrize(
    "event, build, message",
    [
        (
            euler,
            lambda p: column(1.001 + p),
            r"not a bifurcation of build\(0\): the nearest one differs by about 1e-03",
        ),
        (euler, lambda p: two_bars(0.3 + p), "laid out otherwise"),
        (lambda: nb.trace(column(), "second_order", until=20).events[0], column, "no critical state"),
        (lambda: nb.trace(two_bars(), "elastica", until=0.1, stable=True, jump=True).events[1], column, "landing"),
        (lambda: "fold", column, "Give one of the events of a path"),
    ],
)
def test_what_has_no_curve_is_refused(event, build, message):
    with pytest.raises(nb.ModelError, match=message):
        nb.trace_event(event(), build, 0, 1)


def test_a_fold_on_a_kink_is_refused():
    def sprung(k):
        law = nb.Law(lambda w: jnp.where(w < 1, k * w, k * (2 - w)))
        return beam([nb.Pin(0), nb.Support(1, ky=law)], nb.Force(1, fy=1))

    with pytest.raises(nb.ModelError, match="kink"):
        nb.trace_event(first(sprung(1), "fold", "linear"), sprung, 1, 2)


def test_curves_on_one_axes_make_a_map():
    ax = founded().plot()
    founded().plot(ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("parameter", "load factor λ")
    named = [line for line in ax.lines if not line.get_label().startswith("_")]
    assert [line.get_label() for line in named] == ["bifurcation", "bifurcation 2"]
    assert named[0].get_color() != named[1].get_color()
    assert named[0].get_ydata() == approx(pi**2 + named[0].get_xdata() / pi**2)
    pyplot.close(ax.figure)
