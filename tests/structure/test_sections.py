"""Sections from constants and shapes, and how structures print."""

from dataclasses import replace
from math import inf, log, pi

import numpy as np
import pytest
from pytest import approx

import nlbeam as nb


def tip(section, length=2.0, **force):
    return nb.solve(nb.Beam(length, section, [nb.Clamp(0)], [nb.Force("end", **force)]), "linear")


def test_constants_give_stiffnesses_and_inertias():
    full = nb.Section(E=2, I=3, A=5, G=7, As=4, density=10)
    assert (full.EI, full.EA, full.GAs, full.mass, full.rotary) == (6, 10, 28, 50, 30)
    slender = nb.Section(E=2, I=3, A=5, density=10)
    assert (slender.GAs, slender.rotary, nb.Section(E=2, I=3).EA) == (inf, 0, inf)
    assert replace(slender, depth=2).EI == 6


def test_shapes():
    circle, tube = nb.Section.circle(1, 2, G=1), nb.Section.tube(1, 4, 1)
    assert (circle.A, circle.I, circle.As, circle.depth) == approx((pi, pi / 4, 6 * pi / 7, 2))
    assert approx((pi * (4 - 1), pi * (16 - 1) / 4)) == (tube.A, tube.I)
    assert nb.Section.tube(1, 1, 1e-6, G=1).As == approx(pi * 1e-6 / 2, rel=1e-5)
    beam = nb.Section.i_beam(1, 100, 200, 10, 5, G=1)
    assert (beam.I, beam.As) == approx(((100 * 200**3 - 95 * 180**3) / 12, 1000))
    assert nb.Section.rectangle(1, 2, 3, G=2).GAs == approx(10)


@pytest.mark.parametrize("height", [(2, 1), nb.Table([0, 2], [2, 1]), lambda s: 2 - s / 2])
def test_a_tapered_height_is_cubed_at_each_place(height):
    solution = tip(nb.Section.rectangle(12, 1, height), fx=1, fy=1)
    assert (solution.ux(2), solution.uy(2)) == approx((log(2) / 6, 8 * (log(2) - 5 / 8)), rel=1e-9)


def test_a_narrow_step_in_a_taper_is_seen():
    notch = nb.Steps([0.70001, 0.70002], [1, 1e-5, 1])
    expected = 2 * log(2) + (1e5 - 1) * 2 * log((2 - 0.70001 / 2) / (2 - 0.70002 / 2))
    assert tip(nb.Section.rectangle(1, notch, (2, 1)), fx=1).ux(2) == approx(expected, rel=1e-8)


def test_one_tapered_section_serves_members_of_any_length():
    section = nb.Section.rectangle(12, 1, (2, 1))
    members = {"short": nb.Member("a", "b", section), "long": nb.Member("a", "c", section)}
    loads = [nb.Force("b", fy=1), nb.Force("c", fy=1)]
    solution = nb.solve(nb.Frame({"a": (0, 0), "b": (1, 0), "c": (-3, 0)}, members, [nb.Clamp("a")], loads), "linear")
    assert solution.uy("c") == approx(27 * solution.uy("b"))


def test_half_of_a_symmetric_beam_keeps_its_section():
    section = nb.Section.rectangle(12, (1, 1), nb.Table([0, 1, 2], [2, 1, 2]), density=2)
    for each in section, nb.Section(section.EI):
        beam = nb.Beam(2, each, [nb.Clamp(0), nb.Clamp(2)], [nb.Distributed(qy=-1)])
        half, whole = (nb.solve(one, "linear") for one in (nb.split_symmetric(beam).halves[0], beam))
        assert half.uy(0.6) == approx(whole.uy(0.6), rel=1e-8)
        assert each.I is None or half.stress(0.6, "top") == approx(whole.stress(0.6, "top"), rel=1e-8)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: nb.Section(), "no EI"),
        (lambda: nb.Section(E=1), "not both E and I"),
        (lambda: nb.Section(1, depth=1), "not both E and I"),
        (lambda: nb.Section(2, E=1, I=1), "Leave EI out"),
        (lambda: nb.Section(E=1, I=1, EA=3), "Leave EA out"),
        (lambda: nb.Section(E=1, I=1, A=1, density=1, mass=2), "Leave mass out"),
        (lambda: nb.Section(E=1, I=1, A=1, G=1), "no As"),
        (lambda: nb.Section(E=1, I=1, density=1), "no A"),
        (lambda: nb.Section(E=-1, I=-1), "positive"),
        (lambda: nb.Section.tube(1, 1, 0.6), "thinner"),
        (lambda: nb.Section.i_beam(1, 1, 2, 1, 0.1), "flanges"),
        (lambda: tip(nb.Section.tube(1, (1, 0.1), 0.1)), "thinner"),
        (lambda: tip(nb.Section.circle(1, lambda s: -1 - s)), "diameter is -"),
        (lambda: tip(nb.Section.rectangle(1, nb.Table([0, 1], [1, 2]), 1)), "width.*covers 0 to 1"),
        (lambda: tip(nb.Section(E=1, I=1, depth=nb.Table([0, 1], [1, 2]))), "depth covers 0 to 1"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(nb.ModelError, match=words):
        make()


def test_structures_print_briefly():
    loads = [nb.Force("end", fy=-1 / 3), nb.Distributed(qy=np.sin)]
    assert repr(nb.Beam(2, nb.Section.circle(2e11, 0.02), [nb.Clamp(0)], loads, hinges=[nb.Hinge(1, 5)])) == (
        "Beam of length 2\n"
        "  section       Section.circle(E=2e+11, diameter=0.02)\n"
        "  supports      Clamp(0)\n"
        "  loads         Force('end', fy=-0.333333)\n"
        "                Distributed(qy=function)\n"
        "  hinges        Hinge(1, 5)"
    )
    chain = nb.Frame({i: (i, 0) for i in range(1001)}, {i: nb.Bar(i, i + 1, 1) for i in range(1000)}, [])
    lines = repr(chain).splitlines()
    assert (len(lines), lines[0], lines[-1].strip()) == (15, "Frame of 1,001 nodes and 1,000 members", "and 994 more")
