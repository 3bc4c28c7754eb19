"""Frames, trusses and arches. tests/test_classical*.py check them against the force method too."""

from itertools import pairwise
from math import cos, inf, pi, sin, sqrt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from specimens import UNIT, arch, beam, chain, quick, two_bars

import nlbeam as nb

PORTAL = [(0, 0), (0, 1), (2, 1.3), (2, 0)]


def building(bays, floors, section):
    nodes = {f"{i} {j}": (5.0 * i, 3.0 * j) for i in range(bays + 1) for j in range(floors + 1)}
    posts = [(f"{i} {j}", f"{i} {j + 1}") for i in range(bays + 1) for j in range(floors)]
    beams = [(f"{i} {j}", f"{i + 1} {j}") for i in range(bays) for j in range(1, floors + 1)]
    members = {f"{a}-{b}": nb.Member(a, b, section) for a, b in posts + beams}
    loads = [nb.Force(f"{i} {floors}", fx=0.01, fy=-1) for i in range(bays + 1)]
    return nb.Frame(nodes, members, [nb.Clamp(f"{i} 0") for i in range(bays + 1)], loads)


def test_a_quarter_circle():
    hook = chain([(1, 0), (0, 1)], nb.Section(2, 30, 11), [nb.Clamp("a")], [nb.Force("b", fy=-1)], radius=1)
    assert nb.solve(hook, "linear").uy("b") == approx(-pi / 4 * (1 / 2 + 1 / 30 + 1 / 11), rel=1e-12)


def test_a_closed_ring():
    nodes, members = {"a": (0, -1), "b": (0, 1)}, {n: nb.Member(*n, UNIT, radius=1) for n in ("ab", "ba")}
    state = nb.solve(nb.Frame(nodes, members, [nb.Clamp("a")], [nb.Force("b", fy=1)]), "linear")
    assert (state.uy("b"), abs(state.moment(("ab", 0)))) == approx((pi / 4 - 2 / pi, 1 / pi), rel=1e-11)


def test_an_arch_under_its_own_weight():
    assert nb.solve(arch(180, [nb.Distributed(qy=-1)]), "linear").reaction("a") == approx((0.5, pi / 2, 0), abs=1e-11)


def test_a_slanted_roller():
    state = nb.solve(beam([nb.Pin(0), nb.Roller(1, angle=pi / 6)], nb.Force(0.5, fy=-2)), "linear")
    assert state.reaction(1) == approx((-1 / sqrt(3), 1, 0))


def test_a_truss_in_the_elastica_is_exact():
    state = nb.solve(two_bars(load=0.02), "elastica")
    height = 0.5 + state.uy("b")
    force = np.hypot(1, height) / sqrt(1.25) - 1
    assert (state.axial(("ab", 0.3)), 2 * force * height / np.hypot(1, height)) == approx((force, -0.02), rel=1e-8)


@pytest.mark.parametrize("model", ["linear", "second_order", "elastica"])
def test_it_does_not_matter_which_member_owns_a_hinge(model):
    def sway(hinges):
        members = {name: nb.Member(*name, UNIT, hinges=hinges.get(name, ())) for name in ("ab", "bc", "cd")}
        loads = [nb.Force("b", fx=0.5, fy=-1), nb.Distributed(qy=-0.5, on="bc", local=True)]
        frame = nb.Frame(dict(zip("abcd", PORTAL, strict=True)), members, [nb.Clamp("a"), nb.Pin("d")], loads)
        return nb.solve(frame, model).ux("c")

    one = sway({"ab": "end"})
    assert (sway({"bc": "start"}), sway({"ab": "end", "bc": "start"})) == approx((one, one), rel=1e-8)


@quick
@given(st.integers(-31, 31).map(lambda i: i / 10.01), st.sampled_from(["linear", "second_order", "elastica"]))
def test_turning_a_frame_turns_its_answer(angle, model):
    def moved(angle):
        turn = complex(cos(angle), sin(angle))
        points, force = [complex(*point) * turn for point in PORTAL], (0.4 - 1.5j) * turn
        supports = [nb.Clamp("a"), nb.Support("d", kx=3, ky=inf, angle=angle)]
        loads = [nb.Force(("bc", 0.7), force.real, force.imag), nb.Settlement("d", uy=0.05)]
        state = nb.solve(chain([(z.real, z.imag) for z in points], UNIT, supports, loads), model)
        return complex(state.ux("c"), state.uy("c")) / turn, complex(*state.reaction("d")[:2]) / turn

    assert moved(angle) == approx(moved(0.0), rel=1e-8)


@pytest.mark.parametrize("model", ["second_order", "elastica"])
def test_fine_division_changes_nothing(model):
    nodes = {str(i): (i / 400, 0) for i in range(401)}
    members = {f"m{a}": nb.Member(a, b, UNIT) for a, b in pairwise(nodes)}
    divided = nb.Frame(nodes, members, [nb.Clamp("0")], [nb.Force("400", fx=-2, fy=1)])
    whole = beam([nb.Clamp(0)], nb.Force(1, fx=-2, fy=1))
    assert nb.solve(divided, model).uy("400") == approx(nb.solve(whole, model).uy(1), rel=1e-8)


@pytest.mark.parametrize("stiff", [1e6, 1e14])
def test_very_different_stiffnesses(stiff):
    sections = {"ab": UNIT, "bc": nb.Section(stiff), "cd": UNIT}
    nodes = {"a": (0, 0), "b": (0, 1), "c": (1, 1), "d": (1, 0)}
    members = {name: nb.Member(*name, section) for name, section in sections.items()}
    frame = nb.Frame(nodes, members, [nb.Clamp("a"), nb.Clamp("d")], [nb.Force("b", fx=1)])
    assert nb.solve(frame, "linear").ux("b") == approx((3 * stiff + 2) / (12 * (6 * stiff + 1)), rel=1e-10)


def test_redundant_rigid_members_are_the_limit_of_stiff_ones():
    def braced(EA):
        nodes = {"a": (0, 0), "b": (0, 1), "c": (2, 1), "d": (2, 0)}
        members = {name: nb.Member(*name, nb.Section(1, EA)) for name in ("ab", "bc", "cd", "ac", "bd")}
        frame = nb.Frame(nodes, members, [nb.Pin("a"), nb.Pin("d")], [nb.Force(("bc", 0.5), fx=1, fy=-1)])
        state = nb.solve(frame, "linear")
        return [state.axial((name, 0.1)) for name in members]

    assert braced(inf) == approx(braced(1e9), abs=1e-7)


def test_a_large_frame_buckles_where_the_elastica_loses_stability():
    frame = building(4, 9, nb.Section(50.0))
    frame = nb.Frame(frame.nodes, frame.members, frame.supports, [nb.Force(load.at, fy=-1) for load in frame.loads])
    factors = nb.buckle(frame, modes=2).factors
    path = nb.trace(frame, "elastica", until=1.001 * factors[1], min_points=2)
    assert [event.load_factor for event in path.events] == approx(factors, rel=1e-8)


def test_the_sparse_solver_balances_a_wide_frame():
    state = nb.solve(building(30, 30, nb.Section(4e4, 2e6)), "linear")
    reactions = np.array([state.reaction(f"{i} 0") for i in range(31)])
    x = 5.0 * np.arange(31)
    assert (*reactions[:, :2].sum(axis=0), reactions[:, 2].sum() + reactions[:, 1] @ x) == approx(
        (-0.31, 31, x.sum() + 0.31 * 90), rel=1e-10
    )


def test_special_geometry_is_a_mechanism_with_its_place():
    with pytest.raises(nb.MechanismError, match=r"node 'b' \(along y\)"):
        nb.solve(two_bars(rise=0), "linear")
    concurrent = [nb.Pin("a"), nb.Roller("b", angle=-pi / 4)]
    with pytest.raises(nb.MechanismError, match="node 'b'"):
        nb.solve(chain([(0, 0), (1, 1)], UNIT, concurrent, []), "linear")


def test_a_field_without_one_value_asks_for_the_member():
    state = nb.solve(chain(PORTAL, UNIT, [nb.Clamp("a")], [nb.Force("d", fy=1)]), "linear")
    with pytest.raises(nb.ModelError, match="Name the member"):
        state.shear("b")
    with pytest.raises(nb.ModelError, match="Beam alone"):
        nb.solve(state.structure, "full")


@pytest.mark.parametrize("largest_band", [0, 10**7])
@pytest.mark.parametrize("EA", [3e3, inf])
def test_the_stiffness_method_for_large_frames_agrees_with_the_exact_equations(EA, largest_band, monkeypatch):
    plain = building(9, 9, nb.Section(50.0, EA, 900))
    members = plain.members | {
        "tie": nb.Bar("0 0", "1 1", 500),
        "arc": nb.Member("0 9", "2 9", UNIT, radius=-7, hinges=[2]),
    }
    loads = [*plain.loads, nb.Settlement("3 0", uy=-0.01, rotation=0.002), nb.Distributed(qy=(0, -0.1))]
    frame = nb.Frame(plain.nodes, members, [*plain.supports, nb.Support("9 9", kx=2, angle=0.3)], loads)

    def answer():
        state = nb.solve(frame, "linear")
        return state.ux("4 9"), state.moment(("arc", 5)), state.axial(("tie", 1)), *state.reaction("3 0")

    with monkeypatch.context() as patch:
        patch.setattr("nlbeam.mechanics.linear.QUICK_ERROR", 0)
        exact = answer()
    monkeypatch.setattr("nlbeam.mechanics.stiffness_method.LARGEST_BAND", largest_band)
    monkeypatch.setattr("nlbeam.engine.linearisation.Linearisation.solve", None)
    assert answer() == approx(exact, rel=1e-9)
