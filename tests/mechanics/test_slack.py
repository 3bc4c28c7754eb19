"""Structures that slack bars or springs leave free to move."""

import jax.numpy as jnp
import pytest
from pytest import approx

import nlbeam as nb

TIE = nb.Law(lambda e: 5e4 * jnp.maximum(e, 0))
BOTH = "the Bar 'ac' and the Bar 'db' are slack"


def bay(sideways=0.0):
    post = nb.Section(5e6, 3e5)
    members = {"ab": nb.Member("a", "b", post), "dc": nb.Member("d", "c", post), "bc": nb.Bar("b", "c", 2e5)}
    members |= {"ac": nb.Bar("a", "c", TIE), "db": nb.Bar("d", "b", TIE)}
    nodes = {"a": (0, 0), "b": (0, 150), "c": (200, 150), "d": (200, 0)}
    loads = [nb.Force("b", fx=sideways, fy=-1), nb.Force("c", fy=-1)]
    return nb.Frame(nodes, members, [nb.Pin("a"), nb.Pin("d")], loads)


def test_the_forces_of_a_slack_bay_come_with_the_names_of_its_braces():
    with pytest.warns(nb.AccuracyWarning, match=BOTH):
        assert nb.solve(bay(), "linear").reaction("a").fy == approx(1)


def test_a_slack_bay_that_topples_names_its_braces():
    with pytest.raises(nb.NlbeamError, match=BOTH):
        nb.solve(bay(), "elastica")


def test_one_taut_brace_is_enough():
    assert nb.solve(bay(0.5), "linear").reaction("a").fx == approx(-0.5)


def test_a_spring_that_is_lifted_off_is_named():
    seat = nb.Support(1, ky=nb.Law(lambda w: 10 * jnp.minimum(w, 0)))
    with pytest.raises(nb.MechanismError, match=r"spring of the Support at s = 1 is slack"):
        nb.solve(nb.Beam(1, nb.Section(1), [nb.Pin(0), seat], [nb.Force(0.5, fy=1)]), "linear")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("k", [1, 1e6, 1e12])
def test_a_stop_that_is_not_reached_frees_nothing(k):
    stop = nb.Support(1, ky=nb.Law(lambda w: k * jnp.minimum(w + 0.005, 0)))
    beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0), stop], [nb.Force(1, fy=-0.003)])
    assert nb.solve(beam, "linear").uy(1) == approx(-0.001, rel=1e-9)


@pytest.mark.parametrize("k", [1e8, 1e10])
def test_a_stiff_stop_takes_the_rest_of_the_load(k):
    stop = nb.Support(1, ky=nb.Law(lambda w: k * jnp.minimum(w + 0.005, 0)))
    beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0), stop], [nb.Force(1, fy=-0.1)])
    assert nb.solve(beam, "linear").reaction(1).fy == approx(0.085 * k / (k + 3), rel=1e-8)


@pytest.mark.filterwarnings("error")
def test_a_hinge_with_play_is_named_only_if_nothing_else_holds_it():
    play = nb.Hinge(0.5, nb.Law(lambda turn: 10 * (turn - jnp.clip(turn, -0.005, 0.005))))

    def beam(*supports):
        return nb.Beam(1, nb.Section(1), supports, [nb.Force(0.25, fy=-0.01)], hinges=[play])

    assert nb.solve(beam(nb.Clamp(0), nb.Roller(1)), "linear").reaction(0).fy == approx(0.01)
    with pytest.warns(nb.AccuracyWarning, match="Hinge at s = 0.5 is slack"):
        nb.solve(beam(nb.Clamp(0)), "linear")


def test_slack_bars_in_space_are_named():
    def lifted(**feet):
        bars = {name: nb.Bar("top", name, TIE if name == "up" else 5e4) for name in feet}
        return nb.Frame({"top": (0, 0, 0), **feet}, bars, list(map(nb.Pin, feet)), [nb.Force("top", fz=1)])

    feet = {"a": (1, 0, 0), "b": (0, 1, 0), "up": (0, 0, 2)}
    with pytest.raises(nb.MechanismError, match="the Bar 'up' is slack"):
        nb.solve(lifted(**feet), "linear")
    assert nb.solve(lifted(**feet, aside=(1, 1, -1)), "linear").reaction("aside").fz == approx(-1)


def test_a_spring_in_space_that_is_lifted_off_is_named():
    seat = nb.Support(1, ky=nb.Law(lambda w: 10 * jnp.minimum(w, 0)), kz=1)
    rod = nb.Rod(1, nb.Section(1, 100, EIy=1, GJ=1), [nb.Pin(0), nb.Fork(0), seat], [nb.Force(0.5, fy=1)])
    with pytest.raises(nb.MechanismError, match=r"spring of the Support at s = 1 is slack"):
        nb.solve(rod, "linear")


def test_a_slack_storey_above_a_taut_one_is_named():
    nodes = {f"{side}{i}": (x, i) for i in range(3) for side, x in (("l", 0), ("r", 1))}
    members = {f"floor{i}": nb.Bar(f"l{i}", f"r{i}", 5e5) for i in (1, 2)}
    for i in range(2):
        for side, other in "lr", "rl":
            members[f"post_{side}{i}"] = nb.Bar(f"{side}{i}", f"{side}{i + 1}", 5e5)
            members[f"brace_{side}{i}"] = nb.Bar(f"{side}{i}", f"{other}{i + 1}", TIE)
    loads = [nb.Force("l2", fy=-5), nb.Force("r2", fy=-5), nb.Force("l1", fx=2.5)]
    with pytest.raises(nb.NlbeamError, match=r"'brace_l1' and the Bar 'brace_r1' are slack"):
        nb.solve(nb.Frame(nodes, members, [nb.Pin("l0"), nb.Pin("r0")], loads), "elastica")
