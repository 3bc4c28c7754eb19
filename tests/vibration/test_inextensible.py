"""Inextensible members that are held at both ends vibrate as those with a large EA do."""

from math import inf, pi

import pytest
from pytest import approx

import nlbeam as nb

LARGE = 1e14


def section(EA):
    return nb.Section(1, EA, mass=1)


def clamped(EA, push=0.01):
    return nb.Beam(1, section(EA), [nb.Clamp(0), nb.Clamp(1)], [nb.Settlement(1, ux=-push)])


def pinned(EA):
    return nb.Beam(1, section(EA), [nb.Pin(0), nb.Pin(1)], [nb.Settlement(1, ux=-0.01)])


def heated(EA):
    return nb.Beam(1, section(EA), [nb.Clamp(0), nb.Clamp(1)], [nb.Temperature(alpha=1, uniform=0.02)])


def hinged(EA):
    supports, loads = [nb.Clamp(0), nb.Clamp(1)], [nb.Settlement(1, ux=-0.01)]
    return nb.Beam(1, section(EA), supports, loads, hinges=[nb.Hinge(0.3, 5)], masses=[nb.Mass(0.7, 0.4)])


def slanted_with_an_arm(EA):
    members = {"strut": nb.Member("a", "b", section(EA)), "arm": nb.Member("b", "c", section(EA))}
    nodes = {"a": (0, 0), "b": (0.6, 0.8), "c": (1.1, 0.8)}
    return nb.Frame(nodes, members, [nb.Clamp("a"), nb.Clamp("b")], [nb.Settlement("b", ux=-0.006, uy=-0.008)])


def frequencies(structure, model="elastica"):
    return nb.vibrate(nb.solve(structure, model, stable=True), 4).frequencies


@pytest.mark.parametrize("build", [clamped, pinned, heated, hinged, slanted_with_an_arm])
def test_a_buckled_member(build):
    assert frequencies(build(inf)) == approx(frequencies(build(LARGE)), rel=1e-7)


def test_a_buckled_von_karman_strip():
    assert frequencies(clamped(inf), "von_karman") == approx(frequencies(clamped(LARGE), "von_karman"), rel=1e-7)


def test_no_mode_pulls_the_strip_off_its_clamps():
    for mode in nb.vibrate(nb.solve(clamped(inf), "elastica", stable=True), 3).modes:
        assert mode.ux([0, 1]) == approx([0, 0], abs=1e-9)


@pytest.mark.parametrize("build", [clamped, slanted_with_an_arm])
def test_a_path_from_the_straight_and_critical_state(build):
    found = nb.trace(build(inf), "elastica", until=1, stable=True).frequencies(4)
    assert found[0, 0] == approx(0, abs=1e-2)
    assert found[-1] == approx(frequencies(build(LARGE)), rel=1e-7)


def test_unloaded_beside_a_bowed_span():
    def spans(EA):
        bowed = nb.Member("b", "c", section(EA), imperfection=lambda s: 0.1 * s * (1 - s))
        members = {"straight": nb.Member("a", "b", section(EA)), "bowed": bowed}
        return nb.Frame({"a": (0, 0), "b": (1, 0), "c": (2, 0)}, members, [nb.Pin("a"), nb.Clamp("b"), nb.Pin("c")])

    found = nb.vibrate(spans(inf), 3).frequencies
    assert found == approx(nb.vibrate(spans(LARGE), 3).frequencies, rel=1e-7)
    assert found[0] == approx((1.25 * pi) ** 2, rel=1e-3)


def test_a_frequency_as_an_output():
    def slope(EA):
        def build(push):
            return clamped(EA, push)

        return nb.sensitivity(build, {"push": 0.01}, nb.Frequency(2), "elastica", stable=True)["push"]

    assert slope(inf) == approx(slope(LARGE), rel=1e-6)
