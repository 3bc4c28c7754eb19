"""Paths that miss no event, keep to the stable branch or start from any state, and the search for all states."""

from math import cos, pi, sin, sqrt

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import ellipe, ellipk
from specimens import CANTILEVER, CLAMPED, PUSH, SIMPLE, UNIT, arch, beam, chain, two_bars

import nlbeam as nb

COLUMN, TIP_LOADED = beam(SIMPLE, PUSH), beam(CANTILEVER, nb.Force(1, fy=-1))
PRESSURE = nb.Distributed(qy=-1, local=True, follower=True)


def euler_rise(load):
    m = brentq(lambda m: 4 * ellipk(m) ** 2 - load, 0, 0.99, xtol=1e-16)
    return sqrt(m) / ellipk(m)


def pushed_rod(shortening):
    """The end force and the rise of a clamped rod."""
    m = brentq(lambda m: 2 * (1 - ellipe(m) / ellipk(m)) - shortening, 1e-9, 0.9, xtol=1e-16)
    return 16 * ellipk(m) ** 2, sqrt(m) / ellipk(m)


def strip(*loads, EA=np.inf):
    return beam(CLAMPED, nb.Settlement(1, ux=-0.05, constant=True), *loads, section=nb.Section(1, EA))


def shallow_arch(rise):
    """The rise is in radii of gyration."""
    load, bow = nb.Distributed(qy=lambda s: -1e-4 * pi**4 * np.sin(pi * s)), lambda s: rise * 1e-4 * np.sin(pi * s)
    return beam([nb.Pin(0), nb.Pin(1)], load, section=nb.Section(1, 1e8), imperfection=bow)


@pytest.mark.parametrize("margin", [0.1, 1e-4, 1e-8])
@pytest.mark.parametrize("until", [27, 38])
def test_a_stubby_column_buckles_and_straightens_again(margin, until):
    EA = 4 * pi**2 * (1 + margin) if until > 30 or margin < 0.1 else 4 * pi**2 * 1.01
    loads = EA / 2 * (1 + np.array([-1, 1]) * sqrt(1 - 4 * pi**2 / EA))
    path = nb.trace(beam(SIMPLE, PUSH, section=nb.Section(1, EA)), "elastica", until=until)
    assert [event.load_factor for event in path.events] == approx(loads, rel=2e-8)
    assert path.at(EA / 2)[0].unstable == 1


def test_a_stable_window_as_a_brace_moves():
    k = sqrt(39.3)
    edge = brentq(lambda a: sin(k * a) * sin(k - k * a) / (a - a * a) - k * sin(k), 0.3, 0.5)
    path = nb.vary(lambda a: beam([*SIMPLE, nb.Roller(a)], nb.Force(1, fx=-39.3)), "elastica", 0.1, 0.9)
    assert [event.parameter for event in path.events] == approx([edge, 1 - edge], rel=1e-7)


@pytest.mark.parametrize("rise", [4.001, 4.05])
def test_an_arch_just_high_enough_to_bifurcate(rise):
    events = nb.trace(shallow_arch(rise), "elastica", until=20).events
    assert [event.kind for event in events] == ["fold", "bifurcation", "bifurcation", "fold"]
    assert [e.load_factor for e in events[1:3]] == approx(rise + np.array([3, -3]) * sqrt(rise**2 - 16), rel=1e-3)


def test_an_event_right_after_a_branchs_start():
    """Two modes are nearly critical at once, so the second branch meets a bifurcation at a tiny amplitude."""
    found = []
    for gap in 2e-6, 8e-6:
        column = beam(SIMPLE, PUSH, foundation=4 * pi**4 * (1 + gap))
        branches = (nb.postbuckle(column, "elastica", mode=n, until=(nb.Probe("ux", 1), -1e-4)) for n in (1, 2))
        found.append(min(-event.solution.ux(1) for branch in branches for event in branch.events))
    # The shortening there is in proportion to the gap between the two critical loads.
    assert found[0] < 2e-6 and found[1] / found[0] == approx(4, rel=0.01)


@pytest.mark.parametrize("couple", [1e-5, 1e-8, 1e-10])
def test_the_error_near_an_imperfect_bifurcation_is_honest(couple, recwarn):
    """At the critical load of the perfect column."""

    def foot_angle(tip):
        def rates(s, y):  # the departure from the linear mode, which keeps its digits
            angle = tip * np.cos(pi * s / 2) + y[0]
            return [y[1], pi**2 / 4 * (angle**3 / 6 - angle**5 / 120 + angle**7 / 5040 - y[0])]

        return solve_ivp(rates, (0, 1), [0, -couple], "DOP853", rtol=1e-13, atol=1e-14 * couple).y[0, -1]

    exact = brentq(foot_angle, 1e-5, 0.1, xtol=1e-20, rtol=1e-14)
    state = nb.trace(beam(CANTILEVER, PUSH, nb.Moment(1, couple, constant=True)), "elastica", until=3).at(pi**2 / 4)[0]
    assert abs(state.rotation(1) / exact - 1) <= 3 * state.error
    assert (state.error > 1e-8) == any("close to a fold or a bifurcation" in str(each.message) for each in recwarn)


def test_a_long_strut_is_not_given_up_before_it_buckles():
    strut = beam(SIMPLE, PUSH, nb.Force(0.43, fy=1e-6), foundation=1e6)
    path = nb.trace(strut, "elastica", until=(nb.Probe("ux", 1), -0.002))
    assert (path.ending, path.load_factors.max()) == ("until", approx(100 * pi**2 + 1e4 / pi**2, rel=1e-4))


@pytest.mark.filterwarnings("ignore::nlbeam.UnstableWarning")
@pytest.mark.parametrize("offset", [300, 1e3, 1e4])
def test_a_column_far_from_the_origin_does_not_snap(offset):
    points = [(offset + t * cos(1), offset + t * sin(1)) for t in (0, 0.3, 1)]
    column = chain(points, UNIT, [nb.Pin("a"), nb.Roller("c", 1.0)], [nb.Force("c", -cos(1), -sin(1))])
    state = nb.solve(column, "elastica", load_factor=12)
    turn = 0 if state.unstable else 2 * np.arcsin(sqrt(brentq(lambda m: 4 * ellipk(m) ** 2 - 12, 0, 0.9)))
    assert abs(state.rotation("a")) == approx(turn, abs=1e-7)


def test_a_ring_leaves_its_double_root_and_can_be_taken_up_again():
    nodes = {"e": (1, 0), "n": (0, 1), "w": (-1, 0), "s": (0, -1)}
    members = {name: nb.Member(*name, UNIT, radius=1) for name in ("en", "nw", "ws", "se")}
    ring = nb.Frame(nodes, members, [nb.Clamp("s")], [nb.Distributed(qy=1, local=True, follower=True)])
    half_way = nb.postbuckle(ring, "elastica", until=3.5)
    assert (half_way.load_factors[0], half_way.events) == (approx(3, rel=1e-8), [])
    end = nb.trace(ring, "elastica", start=half_way[-1], until=4)[-1]
    assert abs(end.extreme("moment")[1]) == approx(1.96965682337, rel=1e-7)


def test_postbuckle_where_buckle_does_not_apply():
    assert nb.postbuckle(arch(120, [PRESSURE]), "elastica", until=8.01).load_factors[0] == approx(8, rel=1e-8)
    bowed = nb.postbuckle(shallow_arch(6.5), "elastica", until=(nb.Probe("uy", 0.5), -6.5e-4))
    assert bowed.load_factors[0] == approx(6.5 + 3 * sqrt(6.5**2 - 16), rel=1e-4)
    with pytest.raises(nb.NoSolutionError, match="no bifurcation"):
        nb.postbuckle(TIP_LOADED, "elastica", until=3)


def test_an_inextensible_rod_buckles_at_once():
    rod = beam(CLAMPED, nb.Settlement(1, ux=-0.3))
    branch = nb.postbuckle(rod, "elastica", until=1)
    for state in branch[9], branch[-1], nb.solve(rod, "elastica", load_factor=0.5, stable=True):
        assert (state.reaction(0).fx, state.uy(0.5)) == approx(pushed_rod(0.3 * state.load_factor), rel=1e-7)
    assert nb.postbuckle(rod, "elastica", mode=2, until=1).reaction(0).fx[0] == approx(8.986818916**2, rel=1e-8)
    for refused, more in (rod, {}), (beam(CLAMPED, nb.Settlement(1, ux=0.3)), {"stable": True}):
        with pytest.raises(nb.ModelError, match="inextensible"):
            nb.solve(refused, "elastica", **more)


def test_a_strip_is_buckled_and_then_pushed_or_turned():
    pushed = nb.trace(strip(nb.Force(0.5, fy=-1)), "elastica", until="event", stable=True)
    assert (pushed.reaction(0).fx[0], pushed.uy(0.5)[0]) == approx(pushed_rod(0.05), rel=1e-8)
    assert [(e.kind, e.load_factor) for e in pushed.events] == [("bifurcation", approx(30.003571501, rel=1e-7))]
    turned = strip(nb.Settlement(0, rotation=-1), EA=1e9)
    with pytest.warns(nb.PathWarning, match="comes no closer"):  # it zigzags through ever higher modes
        assert nb.trace(strip(nb.Settlement(0, rotation=-1), EA=1e6), "elastica", until=1.5, stable=True).events
    assert nb.trace(turned, "elastica", until="fold", stable=True).load_factors[-1] == approx(0.3989744, rel=1e-6)
    with pytest.warns(nb.UnstableWarning, match="68 direction.*stable=True"):
        assert nb.trace(strip(nb.Force(0.5, fy=-1), EA=1e6), "elastica", until=1).events == []


def test_every_analysis_can_keep_to_the_stable_branch():
    def column(P):
        return beam(SIMPLE, nb.Force(1, fx=-P))

    middle, loads = nb.Probe("uy", 0.5), np.linspace(5, 20, 40)
    rises = [euler_rise(P) if pi**2 < P else 0 for P in loads]
    assert nb.sweep(column, {"P": loads}, {"w": middle}, "elastica", stable=True).w.values == approx(rises, abs=1e-8)
    assert middle(nb.vary(column, "elastica", 5, 20, stable=True))[-1] == approx(rises[-1], rel=1e-8)
    for method in "compiled", "bvp", "ivp":
        assert middle(nb.solve(column(12), "elastica", stable=True, method=method)) == approx(euler_rise(12), rel=1e-8)
    slope = (euler_rise(12.0001) - euler_rise(11.9999)) / 0.0002
    assert nb.sensitivity(column, {"P": 12.0}, middle, "elastica", stable=True)["P"] == approx(slope, rel=1e-7)
    both = nb.compare(column(12), ["full", "elastica"], stable=True)
    assert (middle(both["elastica"]), both.failures["full"].limit) == approx((euler_rise(12), pi**2 / 12))


def test_with_no_stable_branch_solve_fails_and_a_path_goes_straight_on():
    strut = beam([nb.Pin(0), nb.Support(1, ky=1)], PUSH, section=nb.Section(1e3))
    with pytest.raises(nb.NoSolutionError, match="no stable branch") as failure:
        nb.solve(strut, "elastica", load_factor=2, stable=True)
    path = nb.trace(strut, "elastica", until=2, stable=True)
    assert (failure.value.limit, path.uy(1)[-1], path.unstable[-1]) == approx((1, 0, 1))


@pytest.mark.filterwarnings("ignore::nlbeam.UnstableWarning")
@pytest.mark.parametrize(
    "structure, guess, expected",
    [
        (beam(SIMPLE, nb.Force(1, fx=-12)), {"uy": lambda s: -0.2 * np.sin(pi * s)}, -euler_rise(12)),
        (beam(SIMPLE, nb.Force(1, fx=-12)), {"moment": lambda s: -3 * np.sin(pi * s)}, euler_rise(12)),
        (beam(SIMPLE, nb.Force(1, fx=-12)), {"uy": 0}, 0),
        (strip(), {"uy": lambda s: -0.1 * np.sin(pi * s) ** 2}, -pushed_rod(0.05)[1]),
    ],
)
def test_the_state_near_a_guess(structure, guess, expected):
    assert nb.solve(structure, "elastica", guess=guess).uy(0.5) == approx(expected, abs=1e-8)


@pytest.mark.filterwarnings("ignore::nlbeam.UnstableWarning")
def test_guesses_of_a_higher_mode_and_from_other_solutions():
    wavy = nb.solve(strip(EA=1e6), "elastica", guess={"uy": lambda s: 0.1 * np.sin(2 * pi * s) * np.sin(pi * s)})
    assert wavy.unstable == 1 and wavy.uy(0.3) > 0.06
    far = nb.solve(COLUMN, "elastica", load_factor=20, stable=True)
    assert nb.solve(COLUMN, "elastica", load_factor=10, guess=far).uy(0.5) == approx(euler_rise(10), rel=1e-8)
    longer = nb.Beam(2, nb.Section(4), [nb.Pin(0), nb.Roller(2)], [nb.Force(2, fx=-18)])
    assert nb.solve(longer, "elastica", guess=far).uy(1) == approx(2 * euler_rise(18), rel=1e-8)


def cantilever_states(load):
    """The tip's deflection in every state, by shooting from a fine scan of its angle."""

    def shot(tips):
        def rates(s, y):
            angle, bend, _ = y.reshape(3, -1)
            return np.concatenate([bend, load * np.cos(angle), np.sin(angle)])

        start = np.concatenate([tips, 0 * tips, 0 * tips])
        return solve_ivp(rates, (0, 1), start, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1].reshape(3, -1)

    tips = pi / 2 + pi * np.tanh(np.linspace(-6, 6, 600))
    changes = np.flatnonzero(np.diff(np.sign(shot(tips)[0])))
    roots = [brentq(lambda tip: shot(np.array([tip]))[0, 0], *tips[i : i + 2], xtol=1e-15) for i in changes]
    return sorted(shot(np.array(roots))[2])


@pytest.mark.parametrize("load, count", [(3, 1), (12, 3), (60, 5)])
def test_every_state_of_a_cantilever(load, count):
    states = nb.equilibria(TIP_LOADED, "elastica", load_factor=load)
    assert sorted(state.uy(1) for state in states) == approx(cantilever_states(load), abs=3e-8)
    assert len(states) == count and [s.unstable for s in states] == sorted(s.unstable for s in states)
    assert "There may be more" in repr(states)


def test_states_of_a_buckled_strip_of_a_truss_and_of_a_linear_model():
    buckled = nb.equilibria(strip(), "elastica", most=4)
    assert sorted(state.uy(0.5) for state in buckled[:2]) == approx(np.array([-1, 1]) * pushed_rod(0.05)[1])
    assert len(buckled) == 4 and "Raise most" in buckled.note
    assert [state.uy("b") for state in nb.equilibria(two_bars(), "elastica", load_factor=0)[:3]] == approx(
        [0, -1, -0.5]
    )
    assert [state.uy(1) for state in nb.equilibria(TIP_LOADED, "linear")] == approx([-1 / 3])
    assert len(nb.equilibria(TIP_LOADED, "full", load_factor=3)) == 0


def test_a_path_through_a_state_and_the_ways_to_end_it():
    looped = nb.equilibria(TIP_LOADED, "elastica", load_factor=12)[1]
    path = nb.trace(TIP_LOADED, "elastica", start=looped, until=[5, "fold"])
    assert (path.load_factors[[0, -1]], path.ending) == (approx([12, 10.3251607396], rel=2e-8), "until")
    assert nb.trace(TIP_LOADED, "elastica", start=looped, until=13).load_factors.min() == 12
    for model, load in ("elastica", 10), ("linear", 3 * 0.81060902488):
        ends = [50, (lambda state: abs(state.extreme("uy")[1]), 0.81060902488), "fold"]
        assert nb.trace(TIP_LOADED, model, until=ends).load_factors[-1] == approx(load, rel=1e-7)
    assert nb.trace(COLUMN, "elastica", until=["bifurcation", 30]).load_factors[-1] == approx(pi**2)
    assert nb.trace(COLUMN, "second_order", until="event").ending == "limit"


def test_branches_end_where_they_leave_the_region_of_interest():
    branches = nb.diagram(arch(180, [nb.Force("b", fy=-1)]), "elastica", until=8, depth=2)
    assert sorted(branch.ending for branch in branches) == ["loop", "region", "until", "until"]
    assert min(branch.load_factors.min() for branch in branches) == -8


@pytest.mark.parametrize(
    "more, words",
    [
        ({"until": "folds"}, "Did you mean 'fold'"),
        ({"until": []}, "empty"),
        ({"until": nb.Probe("uy", 1)}, "pair"),
        ({"until": (lambda state: "far", 1)}, "must be a number"),
        ({"until": 1, "start": 0.5}, "Give a Solution"),
        ({"until": 1, "stable": "yes"}, "True or False"),
    ],
)
def test_mistakes_in_a_path_are_named(more, words):
    with pytest.raises(nb.ModelError, match=words):
        nb.trace(TIP_LOADED, "elastica", **more)
