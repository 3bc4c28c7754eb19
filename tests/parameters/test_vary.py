"""Paths in a parameter, and of the limit load."""

from math import pi
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import brentq
from specimens import CANTILEVER, PUSH, SIMPLE, arch, beam, chain, quick, two_bar_peak, two_bars

import nlbeam as nb


def column(EI):
    return beam(SIMPLE, PUSH, section=nb.Section(EI))


def strut(side, EI=1e9):
    loads = PUSH, nb.Force(1, fy=side, constant=True)
    return beam([nb.Pin(0), nb.Support(1, ky=1)], *loads, section=nb.Section(EI))


@pytest.mark.parametrize(
    "build, model, start, stop",
    [
        (lambda L: nb.Beam(L, nb.Section(1), CANTILEVER, [nb.Distributed(qy=-1)]), "elastica", 0.1, 3),
        (lambda EI: beam(CANTILEVER, nb.Force(1, fy=1), section=nb.Section(EI)), "elastica", 1e3, 1e-2),
        (lambda a: beam([nb.Pin(0), nb.Roller(0.6)], nb.Force(a, fy=-3)), "elastica", 0, 1),
        (lambda k: beam([nb.Clamp(0), nb.Support(1, ky=k)], nb.Distributed(qy=-5)), "full", 0, 50),
        (lambda t: beam([nb.Pin(0), nb.Roller(1, angle=t)], nb.Force(0.5, fy=-4)), "elastica", -0.7, 0.7),
        (lambda a: beam([nb.Pin(0), nb.Pin(1)], nb.Force(a, fx=3, fy=-5)), "taylor", 0.8, 0.1),
        (lambda a: beam(SIMPLE, nb.Force(a, fy=-5), PUSH), "second_order", 0, 1),
    ],
)
def test_each_point_is_what_solve_gives(build, model, start, stop):
    branch = nb.vary(build, model, start, stop, min_points=15)
    assert (branch.parameters[[0, -1]].tolist(), branch.events, len(branch) >= 15) == ([start, stop], [], True)
    middle = start + 0.4321 * (stop - start)
    for p, state in [*zip(branch.parameters, branch, strict=True), (middle, *branch.at(middle))]:
        exact = nb.solve(build(p), model)
        assert state.rotation("end") == approx(
            exact.rotation("end"), abs=2e-8 * abs(exact.extreme("rotation")[1]) + 1e-15
        )


def test_folds_in_a_parameter():
    with pytest.warns(nb.PathWarning, match="comes no closer"):
        branch = nb.vary(lambda rise: two_bars(rise, load=0.01), "elastica", 0.6, 0.1)
    fold = branch.events[0]
    assert (fold.kind, fold.parameter) == ("fold", approx(brentq(lambda r: two_bar_peak(r) - 0.01, 0.1, 1), rel=1e-8))
    assert [state.unstable for state in branch.at(0.4)] == [0, 1]


def test_bifurcations_in_a_parameter_and_the_branch_that_leaves():
    branch = nb.vary(column, "elastica", 1, 0.02)
    assert [event.parameter for event in branch.events] == approx([1 / pi**2, 1 / 4 / pi**2], rel=1e-8)
    buckled = nb.switch(branch.events[0], until=1 / 15)
    assert buckled.uy(0.5)[-1] == approx(nb.postbuckle(column(1), "elastica", until=15).uy(0.5)[-1], rel=2e-8)


def test_the_edge_of_a_model_in_a_parameter():
    edge = nb.vary(lambda L: nb.Beam(L, nb.Section(1), CANTILEVER, [nb.Distributed(qy=1)]), "full", 1, 3).events[-1]
    critical = nb.vary(column, "second_order", 1, 0.02).events[-1]
    assert (edge.kind, edge.parameter, critical.parameter) == ("limit", approx(6 ** (1 / 3)), approx(1 / pi**2))


def test_a_structure_that_changes_abruptly_stops_the_path():
    def build(p):
        return beam(CANTILEVER if p < 0.4 else SIMPLE, nb.Force(0.5, fy=p))

    with pytest.warns(nb.PathWarning, match="abruptly"):
        assert nb.vary(build, "elastica", 0.1, 1).parameters[-1] == approx(0.4)


@pytest.mark.parametrize("start, stop", [(0, 0.2), (0.05, -0.05)])
def test_koiters_law_down_to_the_perfect_structure(start, stop):
    curve = nb.trace_fold(strut, "elastica", start, stop, min_points=12)
    assert (curve.parameters[-1], len(curve) >= 12) == (stop, True)
    assert curve.load_factors == approx((1 - np.abs(curve.parameters) ** (2 / 3)) ** 1.5, rel=2e-8)


def test_a_limit_load_that_grows_a_hundredfold():
    curve = nb.trace_fold(two_bars, "elastica", 0.1, 0.7, min_points=5)
    assert curve.load_factors == approx(two_bar_peak(curve.parameters), rel=2e-8)
    assert curve.at(0.333)[0].load_factor == approx(two_bar_peak(0.333), rel=2e-8)


def test_a_curve_in_space_is_checked_in_the_units_of_each_of_its_structures():
    def tripod(rise):
        feet = {name: (np.cos(2 * pi * i / 3), np.sin(2 * pi * i / 3), 0) for i, name in enumerate("abc")}
        bars = {name: nb.Bar("top", name, 1) for name in feet}
        return nb.Frame({"top": (0, 0, rise), **feet}, bars, list(map(nb.Pin, feet)), [nb.Force("top", fz=-1)])

    # With a single point to check, it is compared with a path of its own.
    curve = nb.trace_fold(tripod, "elastica", 1, 2, max_points=2)
    assert len(curve) == 2 and curve.parameters[-1] > 1.02
    assert curve.load_factors == approx(1.5 * two_bar_peak(curve.parameters), rel=2e-8)


def test_the_curve_ends_where_the_fold_disappears():
    def sprung(k):
        truss = two_bars()
        return nb.Frame(truss.nodes, truss.members, [*truss.supports, nb.Support("b", ky=k)], truss.loads)

    curve = nb.trace_fold(sprung, "elastica", 0, 1, min_points=8)
    assert "disappears" in curve.stop
    assert curve.parameters[-1] == approx(2 * (1 - 1.25**-0.5), rel=1e-6)


def test_an_asymmetric_bifurcation_loses_its_fold_at_zero_imperfection():
    def propped_at_a_slant(couple):
        supports = [nb.Pin(0), nb.Support(1, ky=1, angle=0.5)]
        return beam(supports, PUSH, nb.Moment(0, couple, constant=True), section=nb.Section(1e6))

    sense = 1 if nb.trace(propped_at_a_slant(1e-3), "elastica", until=1).events else -1
    curve = nb.trace_fold(propped_at_a_slant, "elastica", 1e-3 * sense, -1e-3 * sense, min_points=4)
    assert "disappears" in curve.stop
    assert (curve.parameters[-1], curve.load_factors[-1]) == approx((0, np.cos(0.5) ** 2), abs=1e-4)
    assert abs(curve.parameters[-1]) < 1e-9


def test_a_fold_beyond_a_bifurcation_is_the_limit_load():
    curve = nb.trace_fold(lambda degrees: arch(degrees, [nb.Force("b", fy=-1)]), "elastica", 180, 179, min_points=2)
    assert curve.load_factors[0] == approx(10.15034386, rel=2e-8)


def test_a_structure_without_a_limit_load():
    with pytest.raises(nb.ModelError, match="no limit load"):
        nb.trace_fold(lambda P: beam(CANTILEVER, nb.Force(1, fy=P)), "elastica", 1, 2)
    with pytest.raises(nb.ModelError, match="range"):
        nb.vary(column, "elastica", 1, 1)


def two_trusses(load):
    """One snaps at a fixed load factor. The other carries `load`, and snaps first once that is large."""
    nodes = {"a": (-1, 0), "b": (0, 0.5), "c": (1, 0), "d": (2, 0.3), "e": (3, 0)}
    bars = {name: nb.Bar(*name, EA=1) for name in ("ab", "bc", "cd", "de")}
    return nb.Frame(nodes, bars, [nb.Pin(node) for node in "ace"], [nb.Force("b", fy=-1), nb.Force("d", fy=-load)])


def test_the_curve_goes_on_with_a_fold_that_takes_over():
    curve = nb.trace_fold(two_trusses, "elastica", 0.1, 0.5, min_points=12)
    assert (curve.ending, curve.parameters[-1]) == ("until", 0.5)
    expected = np.minimum(two_bar_peak(0.5), two_bar_peak(0.3) / curve.parameters)
    assert curve.load_factors == approx(expected, rel=2e-8)


def test_the_curve_ends_where_a_fold_appears_before_it():
    def sprung(k):
        frame = two_trusses(1.0)
        return nb.Frame(frame.nodes, frame.members, [*frame.supports, nb.Support("d", ky=k)], frame.loads)

    curve = nb.trace_fold(sprung, "elastica", 0.12, 0.05, min_points=6)
    assert (curve.ending, curve.parameters[-1]) == ("overtaken", approx(2 * (1 - 1.09**-0.5), rel=1e-5))
    assert curve.load_factors == approx(two_bar_peak(0.5), rel=2e-8)


def test_the_curve_reaches_the_perfect_structure():
    curve = nb.trace_fold(strut, "elastica", 0.01, 0, min_points=8)
    assert (curve.parameters[-1], curve.ending) == (0, "until")
    assert curve.load_factors == approx((1 - curve.parameters ** (2 / 3)) ** 1.5, rel=2e-8)


@pytest.mark.parametrize("start, stop, tol", [(0.1, 0.4, 1e-8), (0.9, 0.3, 1e-10), (0.02, 0.5, 1e-5)])
def test_a_smooth_curve_has_the_exact_states_at_its_folds(start, stop, tol):
    curve = nb.trace_fold(two_bars, "elastica", start, stop, tol=tol)
    rise = curve.parameters
    assert (rise[0], rise[-1], len(curve) >= 30, curve.unstable.any()) == (start, stop, True, False)
    assert curve.load_factors == approx(two_bar_peak(rise), rel=tol)
    assert curve.uy("b") == approx(np.sqrt(np.hypot(1, rise) ** (2 / 3) - 1) - rise, rel=tol)


@pytest.mark.parametrize("start, stop", [(0.001, 0.1), (0, 0.1), (-0.1, 0)])
def test_koiters_law_from_either_end(start, stop):
    curve = nb.trace_fold(lambda side: strut(side, EI=1e4), "elastica", start, stop)
    assert curve.load_factors == approx((1 - np.abs(curve.parameters) ** (2 / 3)) ** 1.5, rel=2e-8)


def test_a_curve_that_needs_a_finer_mesh_than_its_first_fold():
    def frame(a):
        points = [(0, 0), (0, 120), (a, 120), (120, 120)]
        return chain(points, nb.Section(1440, 4320), [nb.Pin("a"), nb.Pin("d")], [nb.Force("c", fy=-1)])

    curve = nb.trace_fold(frame, "elastica", 18, 36)
    for i in (11, -1):
        fold = nb.trace(frame(curve.parameters[i]), "elastica", until="fold", tol=1e-10)[-1]
        assert (curve.load_factors[i], curve[i].uy("c")) == approx((fold.load_factor, fold.uy("c")), rel=1e-8)


def located_to(share):
    """Each halving toward the place where another fold takes over costs a whole load path."""
    return patch("nlbeam.parameters.trace_fold.LOCATED", share)


@settings(quick, max_examples=4)
@given(rise=st.floats(0.02, 0.3), place=st.floats(0.2, 0.8))
def test_a_slight_snap_on_the_way_to_a_smooth_curve_of_folds_is_seen(rise, place):
    """The second truss snaps through early once its spring is soft enough, and hardly changes the first one's fold."""
    cusp = 2 * (1 - 1 / np.hypot(1, rise))

    def sprung(k):
        nodes = {"a": (-1, 0), "b": (0, 0.5), "c": (1, 0), "d": (2, rise), "e": (3, 0)}
        bars = {name: nb.Bar(*name, EA=1) for name in ("ab", "bc", "cd", "de")}
        loads = [nb.Force("b", fy=-two_bar_peak(0.5)), nb.Force("d", fy=-cusp * rise / place)]
        return nb.Frame(nodes, bars, [*map(nb.Pin, "ace"), nb.Support("d", ky=k * cusp)], loads)

    with located_to(1e-4):
        curve = nb.trace_fold(sprung, "elastica", 1.3, 0.9)
    assert (curve.ending, curve.parameters[-1]) == ("overtaken", approx(1, rel=1e-4))


def test_a_fold_curve_keeps_to_the_path_after_another_part_has_briefly_been_the_weaker():
    def trusses(p):
        nodes = {"a": (-1, 0), "t": (0, 0.2), "b": (1, 0), "u": (2, 0.1999 + 0.1 * (p - 0.52) ** 2), "c": (3, 0)}
        bars = {name: nb.Bar(*name, 100) for name in ("at", "tb", "bu", "uc")}
        return nb.Frame(nodes, bars, [nb.Pin(node) for node in "abc"], [nb.Force(node, fy=-1) for node in "tu"])

    fold = nb.trace(trusses(1), "elastica", until="fold")[-1]
    with located_to(1e-3):
        assert nb.trace_fold(trusses, "elastica", 0.01, 1)[-1].uy("u") == approx(fold.uy("u"), rel=1e-7)
