"""Stress, curvature, strain and energy, against closed forms and the work of the loads."""

from dataclasses import replace
from math import cosh, log, pi, sqrt

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx

import nlbeam as nb

SQUARE = nb.Section.rectangle(12, 1, 1)  # EI = 1
CUBIC = nb.Law(lambda x: x + 2 * x**3)


def cantilever(section, *loads, **more):
    return nb.Beam(1, section, [nb.Clamp(0)], loads, **more)


def portal(**more):
    """With an arc, a bar, springs and a foundation. The node b turns on springs alone."""
    section = nb.Section(E=10, I=(0.2, 0.1), A=3, G=4, As=2)
    members = {
        "post": nb.Member("a", "b", section, hinges=[nb.Hinge("end", 5)], foundation=(1, 3), **more),
        "arc": nb.Member("b", "c", section, radius=-2, hinges=[nb.Hinge("start", 3), nb.Hinge(0.5, 7)]),
        "tie": nb.Bar("a", "c", 20),
    }
    supports = [nb.Support("a", np.inf, np.inf, 4), nb.Support("c", 2, 9, angle=0.3)]
    loads = [nb.Force("b", 1, -2), nb.Moment("b", 0.5)]
    return nb.Frame({"a": (0, 0), "b": (0, 1), "c": (1.5, 1)}, members, supports, loads)


@pytest.mark.parametrize("model", ["linear", "von_karman", "elastica"])
def test_energy_grows_by_the_work_of_the_loads(model):
    frame = portal(imperfection=lambda s: 0.1 * np.sin(pi * s))
    states = [nb.solve(frame, model, load_factor=factor, tol=1e-11) for factor in (0.9999, 1.0001)]
    # The node turns by as much as the post's end, and then the spring between them.
    turns = [each.rotation(("post", "end")) + each.moment(("post", "end")) / 5 for each in states]
    moved = [each.ux("b") - 2 * each.uy("b") + 0.5 * turn for each, turn in zip(states, turns, strict=True)]
    assert states[1].energy - states[0].energy == approx(moved[1] - moved[0], rel=1e-6)


def test_second_order_energy_of_a_column_that_shears():
    P, H, GAs = 1.0, 0.1, 5.0
    solution = nb.solve(cantilever(nb.Section(1, GAs=GAs), nb.Force(1, -P, H)), "second_order")
    s, weights = np.polynomial.legendre.leggauss(20)
    turn = solution.rotation((1 + s) / 2)
    shortening = weights @ (turn**2 / 2 + turn * (H + P * turn) / GAs) / 2
    assert solution.energy == approx(H * solution.uy(1) / 2 + P * shortening)


def test_a_settlement_strains_only_what_resists_it():
    supports = [nb.Clamp(0), nb.Support(1, ky=6)]
    solution = nb.solve(nb.Beam(1, SQUARE, supports, [nb.Settlement(1, uy=0.1)]), "linear")
    assert solution.energy == approx(0.1**2 / (1 / 3 + 1 / 6) / 2)
    moved = cantilever(SQUARE, nb.Settlement(0, 0.2, 0.1, 0.3))
    assert nb.solve(moved, "elastica").energy == approx(0, abs=1e-18)


def test_a_couple_on_a_node_that_only_a_spring_holds():
    frame = nb.Frame(
        {"a": (0, 0), "b": (1, 0)},
        {"ab": nb.Bar("a", "b", 1)},
        [nb.Pin("a"), nb.Support("b", ky=1, kr=4)],
        [nb.Moment("b", 2)],
    )
    assert nb.solve(frame, "linear").energy == approx(2**2 / 4 / 2)


@pytest.mark.parametrize("model", ["linear", "second_order", "von_karman", "elastica"])
def test_free_heating_deforms_without_stress(model):
    solution = nb.solve(cantilever(SQUARE, nb.Temperature(0.01, 2, (0, 10), 0.5)), model)
    assert (solution.strain(0.5), solution.curvature(0.5)) == approx((0.02, 0.1))
    assert (solution.stress(0.5, "top"), solution.energy) == approx((0, 0), abs=1e-12)


def test_held_heating_stresses_without_deforming():
    held = nb.Beam(1, SQUARE, [nb.Clamp(0), nb.Clamp(1)], [nb.Temperature(0.01, 2, 10, 1)])
    for solution in nb.solve(held, "linear"), nb.force_method(held).solution:
        assert solution.stress(0.3, [0.5, -0.5]) == approx([-12 * 0.01 * (2 - 5), -12 * 0.01 * (2 + 5)])
        assert (solution.strain(0.3), solution.curvature(0.3)) == approx((0, 0), abs=1e-12)
        assert solution.energy == approx((12 * 0.02**2 + 0.1**2) / 2)


def test_the_full_model_has_the_curvature_of_its_graph_but_no_energy():
    solution, h = nb.solve(cantilever(SQUARE, nb.Force(1, fy=-1.5)), "full", tol=1e-11), 1e-4
    assert solution.curvature(0.5) == approx(np.diff(np.sin(solution.rotation([0.5 - h, 0.5 + h])))[0] / 2 / h)
    with pytest.raises(nb.ModelError, match="do not come from an energy"):
        _ = solution.energy


def test_along_a_path():
    path = nb.trace(cantilever(SQUARE, nb.Moment(1, 1)), "elastica", until=3, min_points=5)
    M = path.load_factors
    assert path.stress([0.2, 0.7], "bottom") == approx(6 * np.column_stack([M, M]))
    assert (path.curvature(1), path.energy) == (approx(M), approx(M**2 / 2))
    assert path.strain(0.5) == approx(0 * M, abs=1e-10)
    places, values = path.extreme("stress")
    assert np.abs(values) == approx(6 * M) and places == [0] * len(path)


def test_along_a_path_in_a_size():
    path = nb.vary(
        lambda h: cantilever(nb.Section.rectangle(12, 1, h), nb.Moment(1, 1)), "elastica", 1, 2, min_points=4
    )
    assert (path.stress(0, "top"), path.energy) == (approx(-6 / path.parameters**2), approx(0.5 / path.parameters**3))


def test_the_peak_stress_of_a_taper_lies_where_the_height_has_doubled():
    solution = nb.solve(cantilever(nb.Section.rectangle(1, 1, (4, 1)), nb.Force(1, fy=-1)), "linear")
    at, value = solution.extreme("stress")
    assert (at, value) == (approx(2 / 3), approx(6 / 3 / 4, rel=1e-10))
    assert solution.extreme("curvature") == approx((5 / 6, -12 / 6 / 1.5**3))


def test_steps_have_two_sides_even_where_the_solver_does_not_cut():
    stepped = nb.Section.rectangle(1, nb.Steps([0.5], [4, 1]), 1)
    solution = nb.solve(cantilever(stepped, nb.Force(1, fy=-1)), "linear")
    assert (solution.stress(0.5, "top", side="left"), solution.stress(0.5, "top")) == approx((0.75, 3))
    assert solution.extreme("stress") == approx((0.5, 3))
    ribbed = nb.Section(E=1, I=1, depth=nb.Steps([0.4, 0.4001], [1, 4, 1]))
    assert nb.solve(cantilever(ribbed, nb.Force(1, fy=-1)), "linear").extreme("stress") == approx((0.4, 1.2))


def test_a_quarter_circle_and_a_sharp_one():
    def solved(depth):
        member = nb.Member("a", "b", nb.Section(E=1, I=2, A=5, depth=depth), radius=1)
        frame = nb.Frame({"a": (1, 0), "b": (0, 1)}, {"arc": member}, [nb.Clamp("a")], [nb.Force("b", fy=-1)])
        return nb.solve(frame, "linear")

    assert (solved(0.1).stress("a", "top"), solved(0.1).energy) == approx((-0.2 - 0.025, pi / 8 * (1 / 2 + 1 / 5)))
    with pytest.warns(nb.AccuracyWarning, match="radius of only 2 depths"):
        solved(0.5).extreme("stress")


@pytest.mark.parametrize("inverse", [False, True])
def test_a_law_of_bending(inverse):
    law = nb.Law(jnp.arctanh, inverse=True) if inverse else nb.Law(jnp.tanh)
    solution = nb.solve(nb.Beam(2, nb.Section(law), [nb.Clamp(0)], [nb.Moment(2, np.tanh(1.2))]), "linear")
    assert (solution.curvature(0.7), solution.energy) == approx((1.2, 2 * log(cosh(1.2))), rel=1e-10)


def test_a_law_with_a_kink_that_varies_along_the_member():
    law = nb.Law(lambda M, s: (1 + s) * (M + 3 * jnp.maximum(M - 1 / sqrt(2), 0)), inverse=True)
    solution, a = nb.solve(cantilever(nb.Section(law), nb.Force(1, fy=1)), "linear"), 1 / sqrt(2)
    M = np.polynomial.Polynomial([0, 1])
    expected = ((2 - M) * M**2 / 2).integ()(1) + ((2 - M) * 1.5 * (M**2 - a**2)).integ(lbnd=a)(1)
    assert solution.energy == approx(expected, rel=1e-9)


def test_laws_of_springs_hinges_and_foundations():
    sunk = nb.Beam(2, nb.Section(1), [], [nb.Distributed(qy=-3)], foundation=CUBIC)
    assert nb.solve(sunk, "linear").energy == approx(2)
    hinged = cantilever(nb.Section(1), nb.Moment(1, 3), hinges=[nb.Hinge(0.5, CUBIC)])
    assert nb.solve(hinged, "linear").energy == approx(1 + 4.5)
    propped = nb.Beam(1, nb.Section(1), [nb.Clamp(0), nb.Support(1, ky=CUBIC)], [nb.Force(1, fy=6)])
    assert nb.solve(propped, "linear").energy == approx(1 + 1.5)


@pytest.mark.parametrize("heat", [1.0, (1.0, 1.0)], ids=["between joints", "along the bar"])
def test_a_bar_with_a_law(heat):
    supports, loads = [nb.Pin("a"), nb.Roller("b")], [nb.Force("b", fx=3), nb.Temperature(0.1, heat)]
    frame = nb.Frame({"a": (0, 0), "b": (2, 0)}, {"ab": nb.Bar("a", "b", CUBIC)}, supports, loads)
    solution = nb.solve(frame, "linear")
    assert (solution.strain(("ab", 1)), solution.curvature(("ab", 1)), solution.energy) == approx((1.1, 0, 2))


def test_a_mode_has_a_curvature_but_no_energy():
    mode = nb.buckle(nb.Beam(1, SQUARE, [nb.Pin(0), nb.Roller(1)], [nb.Force(1, fx=-1)])).modes[0]
    assert mode.curvature(0.3) == approx(-(pi**2) * mode.uy(0.3))
    with pytest.raises(nb.ModelError, match="no size"):
        _ = mode.energy


def test_what_is_unknown_is_refused():
    pulled = cantilever(nb.Section(E=1, I=1), nb.Force(1, 1, 1))
    assert nb.solve(replace(pulled, loads=[nb.Force(1, fy=1)]), "linear").stress(0, 2) == approx(-2)
    for structure, at, y, words in [
        (pulled, 0, 0.1, "no area"),
        (pulled, 0, "top", "no depth"),
        (cantilever(nb.Section(1)), 0, 0, "only stiffnesses"),
        (cantilever(SQUARE), 0, 0.6, "does not reach"),
        (cantilever(SQUARE), 0, "left", "'top', 'bottom'"),
        (cantilever(SQUARE), [0, 1], [0, 0.1, 0.2], "every pair"),
        (portal(), ("tie", 0), 0, "only EA"),
        (portal(), "b", 0, "Name the member"),
    ]:
        with pytest.raises(nb.ModelError, match=words):
            nb.solve(structure, "linear").stress(at, y)
