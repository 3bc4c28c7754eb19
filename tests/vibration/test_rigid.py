"""Structures that can move without strain."""

from math import pi

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import nlbeam as nb

UNIT = nb.Section(1, mass=1)
FREE = np.array([brentq(lambda k: np.cos(k) * np.cosh(k) - 1, a, a + 1, xtol=1e-14) for a in (4, 7, 10)]) ** 2
PINNED = np.array([brentq(lambda k: np.tan(k) - np.tanh(k), a, a + 0.9, xtol=1e-14) for a in (3.5, 6.6)]) ** 2


def close(expected, rel=1e-8):
    return approx(expected, rel=rel, abs=0)


def test_a_free_beam_slides_rises_and_turns():
    found = nb.vibrate(nb.Beam(1, nb.Section(1, 200, mass=1), []), 6)
    assert found.frequencies == close([0, 0, 0, FREE[0], pi * 200**0.5, FREE[1]])
    s = np.linspace(0, 1, 5)
    slide, rise, turn = found.modes[:3]
    assert (
        approx(np.tile([1, 0, 0, 1], (5, 1)), abs=1e-8)
        == np.array([slide.ux(s), slide.uy(s), rise.ux(s), rise.uy(s)]).T
    )
    assert np.abs(turn.uy(s)) == approx(np.abs(1 - 2 * s), abs=1e-8) and turn.moment(s) == approx(0, abs=1e-8)


def test_a_pinned_beam_and_a_mechanism():
    assert nb.vibrate(nb.Beam(1, UNIT, [nb.Pin(0)]), 3).frequencies == close([0, *PINNED])
    assert nb.vibrate(nb.Beam(1, UNIT, [nb.Pin(0)])).frequencies == [0]
    folding = nb.Beam(2, UNIT, [nb.Pin(0), nb.Roller(2)], hinges=[1])
    assert nb.vibrate(folding, 4).frequencies == close([0, pi**2, PINNED[0], 4 * pi**2])


def test_a_long_chain_has_a_rigid_motion_for_each_link():
    found = nb.vibrate(nb.Beam(30, UNIT, [nb.Pin(0)], hinges=range(1, 30)), 31).frequencies
    assert not found[:30].any() and found[30] > 9


def test_a_free_ring():
    members = {"top": nb.Member("a", "b", UNIT, radius=1), "bottom": nb.Member("b", "a", UNIT, radius=1)}
    n = np.array([2, 2, 3, 3])
    found = nb.vibrate(nb.Frame({"a": (1, 0), "b": (-1, 0)}, members, []), 7)
    assert found.squares == close([0, 0, 0, *(n**2 * (n**2 - 1) ** 2 / (n**2 + 1))])


def test_two_masses_on_a_bar():
    masses = [nb.Mass("a", 1), nb.Mass("b", 3)]
    dumbbell = nb.Frame({"a": (0, 0), "b": (3, 4)}, {"bar": nb.Bar("a", "b", 15)}, [], masses=masses)
    assert nb.vibrate(dumbbell, 4).squares == close([0, 0, 0, 4])
    with pytest.raises(nb.ModelError, match="has 4 mode"):
        nb.vibrate(dumbbell, 5)


@pytest.mark.parametrize("k", [1e-3, 1e-6])
def test_a_soft_spring_is_no_rigid_motion(k):
    found = nb.vibrate(nb.Beam(1, nb.Section(1e6, mass=1), [nb.Support(0, ky=k)]), 3)
    assert found.squares == close([0, 0, 4 * k])


def test_neither_a_very_soft_bed_nor_a_very_light_beam_confuses_the_rigid_motions():
    bedded = nb.Beam(2, UNIT, [nb.Pin(0)], hinges=[1], foundation=nb.Steps([1], [1e-13, 0]))
    assert nb.vibrate(bedded, 2).squares == approx([0, 4e-13 / 7], rel=1e-2, abs=0)
    light = nb.Beam(1, nb.Section(1, mass=1e-12), [], masses=[nb.Mass(0.5, 1)])
    assert not nb.vibrate(light, 3).frequencies.any()


@pytest.mark.parametrize(("c", "tau"), [(0.3, 0), (0, 1e-3), (0.3, 1e-3)])
def test_a_free_beam_with_damping(c, tau):
    decay = (c + tau * FREE[:2] ** 2) / 2
    expected = [0, 0, 0, *[-c] * 3 * bool(c), *(-decay + 1j * np.sqrt(FREE[:2] ** 2 - decay**2))]
    beam = nb.Beam(1, nb.Section(1, mass=1, damping=c, retardation=tau), [])
    assert nb.vibrate(beam, len(expected)).exponents == close(expected)


def test_a_beam_on_rollers_is_free_along_x_but_its_slide_is_not_listed():
    rollers = [nb.Roller(0), nb.Roller(1)]
    squares = np.array([pi**4, 100 * pi**2, 16 * pi**4])
    assert nb.vibrate(nb.Beam(1, nb.Section(1, 100, mass=1), rollers), 3).squares == close(squares)
    damped = nb.Beam(1, nb.Section(1, 100, mass=1, damping=2), rollers)
    assert nb.vibrate(damped, 3).exponents == close(-1 + 1j * np.sqrt(squares - 1))
    lagging = nb.Beam(1, nb.Section(1, mass=1, retardation=1e-3), rollers)
    assert np.abs(nb.vibrate(lagging, 2).exponents) == close([pi**2, 4 * pi**2])


def test_a_rigid_motion_without_mass_is_refused():
    with pytest.raises(nb.MechanismError, match="moves no mass"):
        nb.vibrate(nb.Beam(1, nb.Section(1), [], masses=[nb.Mass(0.5, 1)]))
    with pytest.raises(nb.ModelError, match="has no mass"):
        nb.vibrate(nb.Beam(1, nb.Section(1), []))
