"""Symmetric and antisymmetric load cases, and the half structures."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from classical_cases import UNIT, lengths, mismatch, portal, random_symmetric, spans, three_bars
from pytest import approx

import nlbeam as nb

MOVEMENTS, FORCES = ("ux", "uy", "rotation"), ("axial", "shear", "moment")


def check_split(structure, *, columns=(), crossed=(), fields=MOVEMENTS + FORCES):
    split = nb.split_symmetric(structure)
    wholes = [nb.solve(case, "linear") for case in split]
    assert mismatch(wholes, nb.solve(structure, "linear")) < 1e-10
    assert sum(map(nb.indeterminacy, split.halves)) == nb.indeterminacy(structure)
    for half, whole, parity in zip(split.halves, wholes, (1, -1), strict=True):
        solution = nb.solve(half, "linear")
        for name, length in lengths(half).items():
            s = length * np.array([0.01, 0.41, 0.99])
            is_tail = half._geometry.members[name].start != structure._geometry.members[name].start
            shift = (lengths(structure)[name] - length) * is_tail
            for field in FORCES if name in crossed else fields:
                # The right half adds its mirror image to a column's forces, which doubles or cancels each.
                share = 1 + parity * (1 if field == "axial" else -1) if name in columns and field in FORCES else 1
                expected = getattr(whole, field)((name, s + shift))
                assert share * getattr(solution, field)((name, s)) == approx(expected, abs=1e-8), (name, field, parity)
    return split


@pytest.mark.parametrize("seed", range(6))
def test_random_symmetric_frames(seed):
    check_split(random_symmetric(seed)[0], columns=("post1", "post2"), crossed=("up", "down"))


def test_the_loads_of_each_case():
    even, odd = nb.split_symmetric(portal([nb.Force("b", 4, -2), nb.Distributed(qy=(0, -6), on="bc")]))
    assert even.loads == (nb.Force("b", 2, -1), nb.Force("c", -2, -1), nb.Distributed(qy=-3, on="bc"))
    assert odd.loads == (nb.Force("b", 2, -1), nb.Force("c", 2, 1), nb.Distributed(qy=(3, -3), on="bc"))


def test_a_symmetric_load_has_no_antisymmetric_part():
    loads = [nb.Distributed(qy=-1), nb.Force(("bc", 1), fy=-1), nb.Temperature(1e-5, 10, 20, 0.3)]
    assert nb.split_symmetric(portal(loads)).antisymmetric.loads == ()


def test_the_substitute_supports_of_a_portal():
    even, odd = check_split(portal([nb.Force("b", fx=1), nb.Moment(("bc", 1), 2), nb.Force(("bc", 1), 1, 3)])).halves
    assert even.supports == (nb.Clamp("a"), nb.Support("bc axis", kx=inf, kr=inf))
    assert odd.supports == (nb.Clamp("a"), nb.Roller("bc axis"))


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_pin_opposite_a_roller(count):
    root = nb.Distributed(qy=lambda s: -(np.sqrt(0.7 - s) ** 4), end=0.7)
    check_split(spans(count, [root, nb.Settlement(1, uy=0.1), nb.Moment(0, 1), nb.Force(count / 2, fy=1)]))


def test_several_pins_that_carry_nothing():
    check_split(nb.Beam(3, UNIT, [nb.Pin(0), nb.Pin(1), nb.Roller(2), nb.Roller(3)], [nb.Force(0.4, fy=-1)]))


def test_a_simply_supported_frame_is_symmetric_but_for_a_slide():
    frame = replace(portal([nb.Force(("bc", 0.3), fy=-1)]), supports=[nb.Roller("a"), nb.Pin("d")])
    check_split(frame, fields=("uy", "rotation", *FORCES))


@pytest.mark.parametrize("owner", ["bc", "cd"])
def test_either_member_may_own_the_hinge_on_the_axis(owner):
    nodes = {"a": (0, 0), "b": (0, 2), "c": (2, 3), "d": (4, 2), "e": (4, 0)}
    hinges = {owner: ["end" if owner == "bc" else "start"]}
    members = {name: nb.Member(*name, UNIT, hinges=hinges.get(name, ())) for name in ("ab", "bc", "cd", "de")}
    loads = [nb.Moment("c", 1), nb.Moment(("bc", "end"), 3), nb.Force("c", 1, 1)]
    check_split(nb.Frame(nodes, members, [nb.Clamp("a"), nb.Pin("e"), nb.Support("e", kr=inf)], loads))


def test_a_bar_along_the_axis():
    check_split(three_bars([nb.Force("d", 1, -2), nb.Settlement("b", 0.1, 0.2)]), columns=["bd"])


def test_a_half_that_would_share_an_open_force_wrongly_is_refused():
    split = nb.split_symmetric(three_bars([nb.Force("d", fy=-1)], EA=inf))
    with pytest.raises(nb.ModelError, match="Give the members an EA"):
        _ = split.halves
    assert "no half structures" in str(split)


@pytest.mark.parametrize(
    "structure, words",
    [
        (replace(portal(), nodes={**portal().nodes, "d": (2, 0.1)}), "node 'a' has no mirror image"),
        (replace(portal(), members={**portal().members, "ac": nb.Bar("a", "c", 1)}), "member 'ac' has no mirror"),
        (
            replace(portal(), members={**portal().members, "cd": nb.Member("c", "d", nb.Section(2))}),
            "'cd' differ in EI",
        ),
        (replace(portal(), members={**portal().members, "cd": nb.Member("c", "d", UNIT, radius=3)}), "radius"),
        (replace(portal(), supports=[nb.Clamp("a"), nb.Pin("d")]), "support at 'a' has no mirror image"),
        (portal(feet=lambda at: nb.Support(at, 1, 2, 3, 0.3)), "support at 'a'"),
        (portal(hinges=[0.5]), "hinge at s = 0.5 on member 'bc'"),
        (spans(1, section=nb.Section(lambda s: 2 - np.exp(-(((s - 0.3) / 1e-3) ** 2)))), "two halves differ in EI"),
        (spans(1, [nb.Force(0.5, fx=1)]), "pin opposite a roller"),
        (nb.Beam(1, UNIT, [nb.Pin(0), nb.Roller(0.8)]), "needs its like at 1.0"),
    ],
)
def test_what_has_no_mirror_image(structure, words):
    with pytest.raises(nb.ModelError, match=f"not symmetric.*{words}"):
        nb.split_symmetric(structure)


def test_a_half_has_no_mass():
    supports, loads = [nb.Pin(0), nb.Pin(2)], [nb.Force(0.5, fy=-1)]
    for section in nb.Section(1, 9, mass=2), nb.Section.rectangle(1, 2, 3, density=4):
        for half in nb.split_symmetric(nb.Beam(2, section, supports, loads, masses=[nb.Mass(0.3, 1)])).halves:
            assert (half.section.EI, half.section.mass, half.masses) == (section.EI, 0, ())
