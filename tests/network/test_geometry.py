"""Hinges with springs, curved members and projected loads."""

from math import pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad

import nlbeam as nb

UNIT = nb.Section(1)
quick = settings(max_examples=10, derandomize=True, deadline=None, database=None)


@quick
@given(st.floats(0.01, 1e4), st.sampled_from([1, 200]))
def test_semi_rigid_ends(kr, pieces):
    loads = [nb.Distributed(qy=-12), *(nb.Force(at / pieces) for at in range(pieces))]
    beam = nb.Beam(1, UNIT, [nb.Clamp(0), nb.Clamp(1)], loads, hinges=[nb.Hinge(0, kr), nb.Hinge("end", kr)])
    solution = nb.solve(beam, "linear")
    assert (solution.reaction(0).m, solution.moment(1)) == approx((kr / (kr + 2), -kr / (kr + 2)), rel=1e-8)


def test_a_hinge_spans_from_free_to_rigid_and_counts_in_a_large_mesh():
    def column(hinge, pieces=1):
        loads = [nb.Force(1, fx=-1), *(nb.Force(at / pieces) for at in range(pieces))]
        return nb.buckle(nb.Beam(1, UNIT, [nb.Clamp(0), nb.Roller(1)], loads, hinges=hinge), 2).factors

    assert column([nb.Hinge(0.4, 0)]) == approx(column([0.4]))
    assert column([nb.Hinge(0.4, np.inf)]) == approx(column([]))
    assert column([nb.Hinge(0.4, 3)], 70) == approx(column([nb.Hinge(0.4, 3)]), rel=1e-8)


def arc(loads, **shape):
    member = nb.Member("a", "b", nb.Section(1, 50), foundation=0.3, **shape)
    return nb.Frame({"a": (0, 0), "b": (2, 0)}, {"ab": member}, [nb.Clamp("a"), nb.Pin("b")], loads)


@pytest.mark.parametrize("model", ["linear", "elastica"])
def test_a_circle_at_an_uneven_speed_is_an_arc(model):
    def circle(t):
        angle = pi * t * (1 + t) / 2
        return 1 - np.cos(angle), np.sin(angle)

    loads = [nb.Distributed(0.5, (-1, -2), projected=True), nb.Force(("ab", 1), 0.3, 0.2)]
    ours, plain = (nb.solve(arc(loads, **shape), model) for shape in ({"curve": circle}, {"radius": -1}))
    at = ("ab", np.linspace(0, 3, 7))
    for field in ("ux", "uy", "moment"):
        assert getattr(ours, field)(at) == approx(getattr(plain, field)(at), abs=2e-9)
    assert ours.reaction("b") == approx(plain.reaction("b"), abs=2e-9)


@quick
@given(st.floats(0.05, 0.6), st.integers(-6, 3))
def test_a_wavy_cantilever_by_virtual_work(height, power):
    L = 10.0**power
    member = nb.Member("a", "b", nb.Section(L**3), curve=lambda t: (L * t, L * height * np.sin(2 * pi * t)))
    frame = nb.Frame(
        {"a": (0, 0), "b": (L, 0)}, {"ab": member}, [nb.Clamp("a")], [nb.Distributed(3, 2, projected=True)]
    )
    assert nb.solve(frame, "linear").reaction("a")[:2] == approx((-12 * height * L, -2 * L), rel=1e-9)
    tip = nb.Frame(frame.nodes, frame.members, frame.supports, [nb.Force("b", fy=1)])
    exact = quad(lambda t: (1 - t) ** 2 * np.hypot(1, 2 * pi * height * np.cos(2 * pi * t)), 0, 1, epsrel=1e-12)[0]
    assert nb.solve(tip, "linear").uy("b") == approx(exact, rel=1e-9)


def test_projected_loads_in_the_classical_methods():
    nodes = {"a": (0, 0), "b": (3, 4), "c": (6, 0)}
    loads = [nb.Distributed(1, -2, projected=True, on="ab")]
    roof = nb.Frame(nodes, {key: nb.Member(*key, UNIT) for key in ("ab", "bc")}, [nb.Clamp("a"), nb.Clamp("c")], loads)
    solution = nb.solve(roof, "linear")
    assert np.add(solution.reaction("a"), solution.reaction("c"))[:2] == approx((-4, 6))
    assert nb.force_method(roof).solution.reaction("a") == approx(solution.reaction("a"))
    split = nb.split_symmetric(roof)
    halves = [nb.solve(half, "linear").reaction("a") for half in (split.symmetric, split.antisymmetric)]
    assert np.add(*halves) == approx(solution.reaction("a"))


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        (lambda t: (2 * t, t), "its node is at"),
        (lambda t: (2 * t, 0.5 - abs(t - 0.5)), "corner"),
        (lambda t: t, r"\(x, y\)"),
    ],
)
def test_bad_curves_are_named(curve, words):
    with pytest.raises(nb.ModelError, match=words):
        arc([], curve=curve)
