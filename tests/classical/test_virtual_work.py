"""The unit-load method and product integrals."""

from dataclasses import replace
from math import cos, e, inf, log, pi, sin

import numpy as np
import pytest
from classical_cases import UNIT, lengths, portal, random_arch, random_frame, random_truss, spans
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import nlbeam as nb
from nlbeam import Probe

MOVEMENTS = ("ux", "uy", "rotation")
ordinates = st.integers(-90, 90).map(lambda n: n / 10)
places = st.tuples(st.sampled_from(["ab", "bc", "cd"]), st.integers(0, 10).map(lambda n: n / 10))


def test_each_effect_on_a_cantilever():
    loads = [nb.Force(2, 3, -1), nb.Temperature(0.01, 5, 4, 0.5), nb.Settlement(0, uy=0.1, rotation=0.2)]
    beam = nb.Beam(2, nb.Section(4, 10, 8), [nb.Support(0, inf, 5, 16)], loads)
    work = nb.unit_load(beam, Probe("uy", 2))
    parts = {"bending": -2 / 3, "axial": 0, "shear": -1 / 4, "temperature": 0.16, "settlement": 0.5, "springs": -0.45}
    assert work.parts == approx(parts)
    assert work.total == approx(sum(parts.values()))
    assert work.supports[0]["springs"] == approx(-0.45)
    assert (work.real.moment(0), work.virtual.moment(0)) == approx((-2, 2))
    assert nb.unit_load(beam, Probe("ux", 2)).parts == approx(
        dict.fromkeys(parts, 0) | {"axial": 0.6, "temperature": 0.1}
    )


def test_the_share_of_each_member():
    members = {name: nb.Member(*name, UNIT) for name in ("ab", "bc")}
    frame = nb.Frame({"a": (0, 0), "b": (0, 3), "c": (2, 3)}, members, [nb.Clamp("a")], [nb.Force("c", fy=-1)])
    shares = nb.unit_load(frame, Probe("uy", "c")).members
    assert (shares["ab"]["bending"], shares["bc"]["bending"]) == approx((-12, -8 / 3))


def test_a_quarter_circle():
    members = {"ab": nb.Member("a", "b", nb.Section(1, 10, 5), radius=-2)}
    arc = nb.Frame({"a": (-2, 0), "b": (0, 2)}, members, [nb.Clamp("a")], [nb.Force("b", fy=-1)])
    parts = nb.unit_load(arc, Probe("uy", "b")).parts
    assert (parts["bending"], parts["axial"], parts["shear"]) == approx(-pi / 4 * np.array([8, 0.2, 0.4]), rel=1e-12)


def test_the_side_of_a_hinge_that_a_probe_reads():
    beam = nb.Beam(2, UNIT, [nb.Clamp(0), nb.Roller(2)], [nb.Force(1, fy=-1)], hinges=[1])
    assert nb.unit_load(beam, Probe("rotation", 1)).total == approx(1 / 3)


def test_a_beam_that_is_held_only_by_convention():
    beam = nb.Beam(2, UNIT, [nb.Roller(0), nb.Roller(2)], [nb.Temperature(0.01, 3)])
    assert nb.unit_load(beam, Probe("ux", 2)).total == approx(0.06)


def test_a_slanted_roller():
    beam = nb.Beam(1, nb.Section(1, 2), [nb.Pin(0), nb.Roller(1, 0.4)], [nb.Force(1, fy=-1)])
    assert nb.unit_load(beam, Probe("uy", 1)).total == approx(-((sin(0.4) / cos(0.4)) ** 2) / 2)


@pytest.mark.parametrize("build, seed", [(random_frame, 5), (random_frame, 6), (random_truss, 5), (random_arch, 5)])
def test_indeterminate_structures_with_either_virtual_state(build, seed):
    structure, solution = build(seed)
    (name, length), *_ = lengths(structure).items()
    probe = Probe(MOVEMENTS[seed % 3], (name, 0.37 * length))
    for releases in (None, nb.force_method(structure).releases):
        assert nb.unit_load(structure, probe, releases=releases).total == approx(probe(solution), rel=1e-10)


@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(places, st.sampled_from(MOVEMENTS), places, st.sampled_from(MOVEMENTS))
def test_reciprocity(here, first, there, second):
    frame = portal(section=nb.Section((2, 1), 40, 15))
    releases = [nb.Release(("bc", 1.5), component) for component in ("axial", "shear", "moment")]

    def influence(field, at, cause, source):
        load = nb.Moment(source, 1) if cause == "rotation" else nb.Force(source, int(cause == "ux"), int(cause == "uy"))
        return nb.unit_load(replace(frame, loads=[load]), Probe(field, at), releases=releases).total

    assert influence(first, here, second, there) == approx(influence(second, there, first, here), abs=1e-12)


@pytest.mark.parametrize("probe", [Probe("moment", 0.5), Probe("fy", 0), "uy", Probe("uy", 3)])
def test_bad_probes(probe):
    with pytest.raises(nb.ModelError, match=r"[Pp]robe"):
        nb.unit_load(spans(1), probe)


@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(ordinates, ordinates, ordinates, ordinates, ordinates)
def test_the_table_of_trapezoids_and_parabolas(a, b, c, d, rise):
    assert nb.product_integral((a, b), (c, d), 3) == approx((a * (2 * c + d) + b * (c + 2 * d)) / 2, abs=1e-11)
    assert nb.product_integral((0, rise, 0), (c, d), 3, stiffness=2) == approx(rise * (c + d) / 2, abs=1e-11)


@pytest.mark.parametrize(
    "first, second, stiffness, expected",
    [
        (nb.Table([0, 0.3, 1], [0, 1, 0]), (0, 1), 1, 1.3 / 6),
        (np.polynomial.Polynomial([0, 0, 0, 1]), (1, 0), 1, 1 / 20),
        (np.exp, nb.Steps([0.5], [0, 2]), 1, 2 * (e - e**0.5)),
        (lambda s: abs(s - 1 / 3), 1, 1, 5 / 18),
        (1, 1, (1, 1000), log(1000) / 999),
        (1, (0, 1), nb.Steps([0.5], [inf, 2]), 3 / 16),
    ],
)
def test_any_two_profiles(first, second, stiffness, expected):
    assert nb.product_integral(first, second, 1, stiffness=stiffness) == approx(expected, rel=1e-11)


def test_the_fields_of_two_solutions():
    section = nb.Section(nb.Steps([0.7], [2, 1]), 30)
    loads = [nb.Distributed(qy=-1, on="bc", end=0.9), nb.Force(("bc", 1.3), fy=1)]
    real, virtual = (nb.solve(portal([load], section=section), "linear") for load in loads)
    bending = nb.product_integral(real, virtual, stiffness="EI")
    axial = nb.product_integral(real.axial, virtual.axial, stiffness="EA")
    assert bending + axial == approx(real.uy(("bc", 1.3)), rel=1e-11)
    rise = real.moment(("bc", 2)) - real.moment(("bc", 0))
    assert nb.product_integral(real.shear, 1, on="bc") == approx(rise, rel=1e-11)


def test_bad_diagrams():
    one, two = (nb.solve(spans(count), "linear") for count in (1, 2))
    for arguments, options, words in [
        ((1, 1), {}, "Give their length"),
        ((one, two), {}, "differ in the member"),
        ((one, 1, 0.5), {}, "whole members"),
        ((1, 1, 1), {"stiffness": "EI"}, "needs a Solution"),
        ((1, 1, 1), {"stiffness": lambda s: s - 0.5}, "positive"),
        (([1, 2, 3, 4, 5], 1, 1), {}, "has 5 values"),
        ((nb.Table([0, 1], [0, 1]), 1, 2), {}, "covers 0 to 1"),
    ]:
        with pytest.raises(nb.ModelError, match=words):
            nb.product_integral(*arguments, **options)


def test_a_beam_is_not_multiplied_by_a_rod():
    section = nb.Section(1, EIy=1, GJ=1)
    beam, rod = (nb.solve(kind(1, section, [nb.Clamp(0)], [nb.Force(1, fy=1)]), "linear") for kind in (nb.Beam, nb.Rod))
    with pytest.raises(nb.ModelError, match="in the plane and the other in space"):
        nb.product_integral(beam, rod)


def test_four_ordinates_are_a_cubic():
    ordinates = [s**3 - 2 * s + 1 for s in (0, 1, 2, 3)]
    assert nb.product_integral(ordinates, (0, 3), 3) == approx(3**5 / 5 - 18 + 4.5, rel=1e-13)
