"""Stress, strain and curvature wherever a field can be named."""

from dataclasses import replace

import numpy as np
import pytest
from drawn import numbers, texts
from matplotlib.figure import Figure
from pytest import approx

import nlbeam as nb

E, WIDTH, DEPTH, LENGTH = 2e11, 0.03, 0.002, 0.3
# At the root, under 1 N.
STRESS = 6 * LENGTH / (WIDTH * DEPTH**2)
TOP = nb.Probe("stress", 0, y="top")


def ruler(depth=DEPTH, fx=0.0):
    return nb.Beam(LENGTH, nb.Section.rectangle(E, WIDTH, depth), [nb.Clamp(0)], [nb.Force("end", fx=fx, fy=-1)])


def test_a_node_may_go_by_its_number():
    section = nb.Section.rectangle(E, WIDTH, DEPTH)
    nodes = {1: (0, 0), 2: (LENGTH / 2, 0), 3: (LENGTH, 0)}
    members = {1: nb.Member(1, 2, section), 2: nb.Member(2, 3, section)}
    solution = nb.solve(nb.Frame(nodes, members, [nb.Clamp(1)], [nb.Force(3, fy=-1)]), "linear")
    assert replace(TOP, at=1)(solution) == approx(STRESS)
    with pytest.raises(nb.ModelError, match="no single value at the node '2'"):
        nb.Probe("curvature", 2)(solution)


def test_each_is_read_at_its_fibre():
    solution = nb.solve(ruler(), "linear")
    probes = TOP, replace(TOP, y=-DEPTH / 4), nb.Probe("strain", 0, y="top"), nb.Probe("curvature", 0)
    assert [probe(solution) for probe in probes] == approx([STRESS, -STRESS / 2, STRESS / E, -2 * STRESS / E / DEPTH])
    assert (str(TOP), repr(nb.Probe("uy", 0))) == ("stress at s = 0, top", "Probe(field='uy', at=0.0)")


@pytest.mark.parametrize("model", ["linear", "elastica"])
def test_a_path_ends_at_a_stress(model):
    path = nb.trace(ruler(), model, until=(TOP, 20 * STRESS))
    assert path.load_factors[-1] * (1 + path[-1].ux("end") / LENGTH) == approx(20)
    assert "stress at s = 0, top" in path.to_dataset()
    assert path.plot(Figure().subplots()).get_xlabel().endswith("top")


def test_sweeps_and_derivatives_take_it():
    data = nb.sweep(ruler, {"depth": [DEPTH, 2 * DEPTH]}, {"top": TOP}, "linear")
    assert data["top"].values == approx([STRESS, STRESS / 4])
    assert nb.sensitivity(ruler, {"depth": DEPTH}, TOP, "linear")["depth"] == approx(-2 * STRESS / DEPTH)


def test_a_diagram_shows_the_face_with_the_largest_stress():
    solution = nb.solve(ruler(fx=-100), "linear")
    ax = solution.plot(Figure().subplots(), field="stress")
    assert r"stress $\sigma$, bottom" in texts(ax)
    assert min(numbers(ax))[0] == approx(-STRESS - 100 / (WIDTH * DEPTH), rel=1e-3)
    top = solution.plot(Figure().subplots(), field="stress", fibre="top")
    assert max(numbers(top))[0] == approx(STRESS - 100 / (WIDTH * DEPTH), rel=1e-3)


def test_in_space_a_fibre_has_two_coordinates():
    section = nb.Section.rectangle(E, WIDTH, DEPTH, G=E / 2)
    solution = nb.solve(nb.Rod(LENGTH, section, [nb.Clamp(0)], [nb.Force("end", fy=-1, fz=-3)]), "linear")
    corner = STRESS * (1 + 3 * DEPTH / WIDTH)
    assert nb.Probe("stress", 0, y="top", z="front")(solution) == approx(corner)
    for fibre in None, ("top", "front"):
        ax = solution.plot(Figure().subplots(), field="stress", fibre=fibre)
        assert np.max(ax.lines[-1].get_ydata()) == approx(corner)


@pytest.mark.parametrize(
    ("field", "fibre", "words"),
    [("stress", {}, "y='top'"), ("uy", {"y": 0}, "whole section"), ("strain", {"y": "up"}, "'bottom'")],
)
def test_a_wrong_fibre_is_refused(field, fibre, words):
    with pytest.raises(nb.ModelError, match=words):
        nb.Probe(field, 0, **fibre)
