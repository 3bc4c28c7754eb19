"""Flutter among roots whose gaps are tiny beside their size. A uniform foundation adds the same to every ω²."""

import numpy as np
import pytest
from pytest import approx

import nlbeam as nb

HEAVY, BECK = nb.Section(1, mass=1), 20.050953619


def beck(foundation, section=HEAVY):
    return nb.Beam(1, section, [nb.Clamp(0)], [nb.Force(1, fx=-1, follower=True)], foundation=foundation)


def squares(structure, load, modes):
    with pytest.warns(nb.UnstableWarning):
        return nb.vibrate(nb.solve(structure, "elastica", load_factor=load), modes).squares


def two_masses(k, c):
    """On springs, with a circulatory coupling c. They flutter while their ω² differ by less than 2c."""
    pull = nb.Force("b", fx=nb.Dependent(lambda at: at.ux))
    swirl = nb.Force("b", fx=nb.Dependent(lambda at: c * at.uy), fy=nb.Dependent(lambda at: -c * at.ux), constant=True)
    supports, rod = [nb.Pin("a"), nb.Support("b", ky=k)], {"rod": nb.Bar("a", "b", k + 0.6)}
    return nb.Frame({"a": (0, 0), "b": (1, 0)}, rod, supports, [pull, swirl], masses=[nb.Mass("b", 1)])


def test_twin_columns_on_a_stiff_foundation():
    loads = [nb.Force(0, fx=1, follower=True), nb.Force(2, fx=-1, follower=True)]
    with pytest.warns(nb.PathWarning, match="only its lowest motions"):
        path = nb.trace(nb.Beam(2, HEAVY, [nb.Clamp(1)], loads, foundation=1e7), "elastica", until=21)
    assert [(e.load_factor, e.multiplicity) for e in path.events] == [(approx(BECK, rel=1e-8), 2)]


def test_a_crowd_above_axial_modes():
    """Two axial modes lie far below those that the foundation holds."""
    section, k = nb.Section(1, 4e7, mass=1), 1e9
    axial = 4e7 * (np.pi * np.array([0.5, 1.5])) ** 2
    found = squares(beck(k, section), 20.06, 6)
    assert found[:2] == approx(axial, rel=1e-9)
    assert found[2:] - k == approx(squares(beck(0, section), 20.06, 4), rel=1e-6)


def test_a_narrow_window_on_stiff_springs():
    path = nb.trace(two_masses(1e5, 0.01), "linear", until=0.9)
    assert [event.load_factor for event in path.events] == approx([0.58, 0.62], rel=1e-8)


@pytest.mark.parametrize("start, stop", [(0, 1), (1, 0)])
def test_flutter_is_seen_in_a_parameter_at_one_of_whose_ends_the_loads_have_a_potential(start, stop):
    path = nb.vary(lambda c: two_masses(2, c), "linear", start, stop, load_factor=0.2, min_points=2)
    assert [(event.kind, event.parameter) for event in path.events] == [("flutter", approx(0.2, rel=1e-8))]
    assert path.unstable[[0, -1]].tolist() == [2 * start, 2 * stop]


def test_flutter_that_round_off_blurs_comes_with_a_warning():
    with pytest.warns(nb.AccuracyWarning, match="round-off"):
        event = nb.trace(two_masses(1e10, 0.1), "linear", until=0.7).events[0]
    assert abs(event.load_factor / 0.4 - 1) < 3 * event.solution.error < 1e-3
