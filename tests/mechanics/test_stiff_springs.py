"""Springs of any stiffness pass smoothly into rigid joints and supports, and very soft ones into free hinges."""

from math import inf

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from specimens import FIELDS, PUSH, beam, chain, distance, quick

import nlbeam as nb

HEAVY = nb.Section(1, mass=1)
STIFF = [1e13, 1e17, 1e40]


def cracked(kr, at=0.37):
    """With a couple and a rotary inertia on the side of the hinge that has a rotation of its own."""
    nodes = {"a": (0, 0), "b": (at, 0), "c": (1, 0)}
    members = {"ab": nb.Member("a", "b", HEAVY), "bc": nb.Member("b", "c", HEAVY, hinges=[nb.Hinge("start", kr)])}
    loads = [nb.Force("c", fy=-1), nb.Moment(("bc", "start"), 0.5)]
    return nb.Frame(nodes, members, [nb.Clamp("a")], loads, masses=[nb.Mass(("bc", "start"), 0.2, rotary=0.05)])


def propped(k):
    supports = [nb.Support(0, kx=k, ky=k, kr=k), nb.Support(1, ky=k)]
    loads = [nb.Distributed(qy=-3), PUSH, nb.Settlement(1, uy=-0.02), nb.Settlement(0, rotation=0.03)]
    return beam(supports, *loads, section=HEAVY, hinges=[nb.Hinge(0, k), nb.Hinge(0.37, k)])


def portal(seed, k):
    """A random one, in random units, in which every joint and support that may be rigid is a spring."""
    rng = np.random.default_rng(seed)
    L, EI = 10 ** rng.uniform(-2, 3), 10 ** rng.uniform(-3, 9)
    force = EI / L**2
    section = nb.Section(EI, rng.choice([inf, 3e3]) * force, mass=1)

    def spring(unit):
        return k * unit * 10 ** rng.uniform(0, 3)

    def hinges():
        return [nb.Hinge(at, spring(EI / L)) for at in ("start", 0.3 * L, "end") if rng.random() < 0.6]

    points = np.array([(0, 0), (0, 1), (1.2, 1), (1.2, 0)]) + rng.uniform(-0.15, 0.15, (4, 2))
    nodes = dict(zip("abcd", map(tuple, L * points), strict=True))
    members = {ends: nb.Member(*ends, section, hinges=hinges()) for ends in ("ab", "bc", "dc")}
    supports = [
        nb.Support(node, spring(force / L), spring(force / L), turning, angle=rng.uniform(-1, 1))
        for node, turning in (("a", spring(EI / L)), ("d", rng.choice([0, spring(EI / L)])))
    ]
    loads = [nb.Force("b", fx=0.2 * force, fy=-force), nb.Force("c", fy=-force), nb.Settlement("d", uy=0.01 * L)]
    return nb.Frame(nodes, members, supports, loads, masses=[nb.Mass("c", L, rotary=0.1 * L**3)])


def readings(state):
    """Each kind of result, beside its largest value."""
    places = [(member, at) for member in state.structure.members for at in ("start", "end")]
    kinds = [[getattr(state, field)(place) for place in places] for field in FIELDS]
    return [*kinds, [*state.reaction("a")[:2], *state.reaction("d")[:2]], [state.energy]]


@settings(quick, max_examples=10)
@given(st.integers(0, 10**6), st.floats(13, 40), st.sampled_from(["linear", "second_order", "von_karman", "elastica"]))
def test_a_stiff_spring_is_a_rigid_joint(seed, digits, model):
    stiff, rigid = portal(seed, 10**digits), portal(seed, inf)
    ours, theirs = nb.solve(stiff, model), nb.solve(rigid, model)
    for found, expected in zip(readings(ours), readings(theirs), strict=True):
        assert found == approx(expected, abs=2e-8 * np.abs(expected).max())
    assert nb.vibrate(ours, 3).squares == approx(nb.vibrate(theirs, 3).squares, rel=2e-8)
    assert nb.buckle(stiff, 3).factors == approx(nb.buckle(rigid, 3).factors, rel=2e-8)


@settings(quick, max_examples=6)
@given(st.floats(0.1, 0.9), st.floats(13, 40), st.sampled_from([0, 1e-3]))
def test_events_and_stability_are_those_of_a_rigid_joint(at, digits, side):
    def path(k):
        supports = [nb.Support(0, kx=k, ky=k), nb.Support(1, ky=15)]
        column = beam(supports, PUSH, nb.Force(1, fy=side), hinges=[nb.Hinge(at, k)])
        return nb.trace(column, "elastica", until=(nb.Probe("uy", 1), 0.5) if side else 45)

    ours, theirs = (
        [(event.kind, event.load_factor, event.solution.unstable) for event in path(k).events]
        for k in (10**digits, inf)
    )
    assert theirs and ours == [(kind, approx(load, rel=2e-8), count) for kind, load, count in theirs]


@pytest.mark.parametrize("kr", [1e-3, 1, 1e4, 1e9, 1e14, 1e30])
def test_a_hinge_adds_its_own_compliance(kr):
    state, moment = nb.solve(cracked(kr), "linear"), 0.63
    rigid = nb.solve(cracked(inf), "linear")
    assert state.uy("c") == approx(rigid.uy("c") - 0.63 * (moment - 0.5) / kr, rel=1e-12)
    assert state.energy == approx(rigid.energy + (moment - 0.5) ** 2 / kr / 2, rel=1e-10)


@pytest.mark.parametrize("kr", STIFF)
def test_inertia_beside_a_stiff_hinge(kr):
    found, rigid = (nb.vibrate(cracked(k), 4) for k in (kr, inf))
    assert found.squares == approx(rigid.squares, rel=1e-9)
    assert found.modes[2].reaction("a") == approx(rigid.modes[2].reaction("a"), rel=1e-7)


@pytest.mark.parametrize("method", ["compiled", "bvp", "ivp"])
def test_every_method(method):
    rigid = nb.solve(propped(inf), "elastica")
    for k in STIFF:
        assert distance(nb.solve(propped(k), "elastica", method=method), rigid) < 2e-8


def test_written_out_as_equations():
    found = nb.BVP.from_beam(propped(1e17), "linear").solve()
    assert found.uy(0.6) == approx(nb.solve(propped(inf), "linear").uy(0.6), rel=2e-8)


def test_a_sweep_from_soft_to_stiff():
    values = 10.0 ** np.arange(1, 32, 2)
    found = nb.sweep(propped, {"k": values}, {"m": nb.Probe("moment", 0.6)}, "elastica")["m"].values
    assert found == approx([nb.solve(propped(k), "elastica").moment(0.6) for k in values], rel=2e-8)


@pytest.mark.parametrize("output", [nb.Probe("uy", "c"), nb.Frequency()])
def test_derivatives_beside_a_stiff_hinge(output):
    def slope(kr):
        return nb.sensitivity(lambda at: cracked(kr, at), {"at": 0.37}, output, "elastica")["at"]

    assert slope(1e17) == approx(slope(inf), rel=1e-6)


def test_a_stiff_law():
    law = nb.Law(lambda turn: 1e16 * (turn + turn**3))
    found, rigid = (nb.solve(cracked(kr), "elastica") for kr in (law, inf))
    assert found.uy("c") == approx(rigid.uy("c"), rel=2e-8)
    assert nb.vibrate(found, 2).squares == approx(nb.vibrate(rigid, 2).squares, rel=2e-8)


@pytest.mark.parametrize(("kr", "limit"), [(1e-20, 0), (1e-12, 0), (1e17, inf)])
@pytest.mark.parametrize("spans", [2, 30])
def test_nodes_that_only_springs_hold(kr, limit, spans):
    """Many spans make the count sparse."""

    def column(kr):
        ends = [nb.Hinge("start", kr), nb.Hinge("end", kr)]
        members = {f"m{i}": nb.Member(f"n{i}", f"n{i + 1}", HEAVY, hinges=ends) for i in range(spans)}
        nodes = {f"n{i}": (i + 0.01 * i**2, 0) for i in range(spans + 1)}
        supports = [nb.Pin("n0"), *map(nb.Roller, list(nodes)[1:])]
        return nb.Frame(nodes, members, supports, [nb.Force(f"n{spans}", fx=-1), nb.Distributed(qy=-1, on="m0")])

    assert nb.buckle(column(kr), 2).factors == approx(nb.buckle(column(limit), 2).factors, rel=1e-9)
    found, expected = (nb.solve(column(k), "elastica") for k in (kr, limit))
    assert found.unstable == 0 and found.uy(("m0", 0.5)) == approx(expected.uy(("m0", 0.5)), rel=2e-8)
    assert nb.vibrate(found, 2).squares == approx(nb.vibrate(expected, 2).squares, rel=2e-8)


def rafter(k, angle, *others, EA=inf):
    """Two members in line, with a load at 0.35 of the way and one along the first. The foot is twice as stiff."""
    points = np.outer([0, 0.7, 2], [np.cos(angle), np.sin(angle)]) + np.array([3, -1])
    supports = [nb.Support("a", 2 * k, 2 * k), nb.Support("c", k, k), *others]
    loads = [
        nb.Force(at, fx=np.sin(angle) - np.cos(angle), fy=-np.sin(angle) - np.cos(angle)) for at in ("b", ("ab", 0.3))
    ]
    return chain(map(tuple, points), nb.Section(1, EA, mass=1), supports, loads)


@settings(quick, max_examples=15)
@given(st.floats(-3, 3), st.floats(10, 40), st.sampled_from(["linear", "second_order"]))
def test_stiff_springs_share_the_axial_load_of_a_slanted_line(angle, digits, model):
    slanted = rafter(10**digits, angle)
    state = nb.solve(slanted, model)
    assert (state.axial(("ab", 0.1)), state.axial(("bc", 1))) == approx((-4 / 3, 2 / 3), rel=1e-9)
    assert nb.vibrate(slanted, 2).frequencies == approx([np.pi**2 / 4, np.pi**2], rel=1e-8)
    # The same axial forces, from a load in place of the upper spring.
    loads = [nb.Force(s, fx=-1) for s in (0.3, 0.7)] + [nb.Force(2, fx=2 / 3)]
    level = nb.Beam(2, HEAVY, [nb.Pin(0), nb.Roller(2)], loads)
    assert nb.buckle(slanted, 2).factors == approx(nb.buckle(level, 2).factors, rel=1e-8)


def test_a_slanted_line_that_hardly_stretches():
    state = nb.solve(rafter(inf, 0.4, EA=1e20), "linear")
    assert state.axial(("bc", 1)) == approx((0.3 + 0.7) / 2, rel=1e-12)


@settings(quick, max_examples=25)
@given(st.floats(-1.5, 1.5), st.floats(-1.5, 1.5), st.floats(16, 30))
def test_stiff_springs_that_stand_at_an_angle_to_the_line(first, second, digits):
    """Each support gives way along its own x alone, so the work of the reactions along those decides."""
    supports = [nb.Support(at, 10**digits, inf, angle=angle) for at, angle in ((0, first), (1, second))]
    state = nb.solve(beam(supports, nb.Force(0.25, fx=-1, fy=-1)), "linear")
    cos, sin = np.cos([first, second]), np.sin([first, second])
    foot = (cos[1] ** 2 + 0.25 * sin[1] * cos[1] - 0.75 * sin[0] * cos[0]) / (cos @ cos)
    assert state.axial(0.1) == approx(-foot, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(("k", "EA"), [(1e17, inf), (3e22, inf), (inf, 1e19)])
@pytest.mark.parametrize("in_space", [False, True])
def test_no_critical_load_of_a_stiffly_held_line_is_skipped(k, EA, in_space):
    """So many modes need a sparse count."""
    supports = [nb.Support(at, k, inf, kz=inf, krx=inf) if in_space else nb.Support(at, k, inf) for at in (0, 1)]
    section = nb.Section(1, EA, EIy=1e4, GJ=1e4) if in_space else nb.Section(1, EA)
    force = 1 / (2 / k + 1 / EA)
    strut = (nb.Rod if in_space else nb.Beam)(1, section, supports, [nb.Settlement(1, ux=-1 / force)])
    count = 12 if in_space else 40
    assert nb.buckle(strut, count).factors == approx((np.pi * np.arange(1, count + 1)) ** 2, rel=1e-9)


def test_an_axial_force_that_round_off_decides_is_not_given_in_silence():
    prop = nb.Support(("bc", 0.5), ky=5)
    with pytest.warns(nb.AccuracyWarning, match="round-off"):
        nb.buckle(rafter(1e12, 0.4, prop))
    with pytest.raises(nb.ConvergenceError, match="Use inf"):
        nb.buckle(rafter(1e30, 0.4, prop))


def stop(k, gap):
    return nb.Law(lambda w: k * jnp.minimum(w + gap, 0))


@pytest.mark.parametrize(("k", "gap"), [(1e12, 0.1), (1e16, 0.0)])
def test_a_stiff_stop_is_met_and_left_again(k, gap):
    loads = [nb.Distributed(qy=-3, constant=True), nb.Force(1, fy=2)]
    path = nb.trace(beam([nb.Clamp(0), nb.Support(1, ky=stop(k, gap))], *loads), "linear", until=1, min_points=2)
    assert (path[0].reaction(1).fy, path[-1].uy(1)) == approx((9 / 8 - 3 * gap, 2 / 3 - 3 / 8), rel=1e-10)


def test_a_stop_that_round_off_hides_is_named():
    supports = [nb.Clamp(0), nb.Support(1, ky=stop(1e24, 0.1))]
    with pytest.raises(nb.ConvergenceError, match=r"ky of the support at 1.* so stiff.* about 1e\+12"):
        nb.solve(beam(supports, nb.Force(1, fy=-1e3), section=nb.Section(1e3)), "linear")


@pytest.mark.parametrize("law", [stop(1e16, 0.0), nb.Law(lambda turn: jnp.clip(1e16 * turn, -0.1, 0.1))])
def test_so_is_a_hinge_that_stalls_the_path_at_its_start(law):
    lever = beam([nb.Clamp(0), nb.Support(1, ky=1)], nb.Force(1, fy=-1), hinges=[nb.Hinge(0.5, law)])
    with pytest.raises(nb.ConvergenceError, match="Hinge kr is so stiff"):
        nb.solve(lever, "linear")


@pytest.mark.parametrize("k", [1e6, 1e10])
def test_a_hinge_with_play(k):
    lever = beam([nb.Clamp(0), nb.Support(1, ky=1)], nb.Force(1, fy=-1), hinges=[nb.Hinge(0.5, stop(k, 0.1))])
    assert nb.solve(lever, "linear").uy(1) == approx(-(0.05 + 1 / 3 + 0.25 / k) / (4 / 3 + 0.25 / k), rel=1e-10)


def test_a_strut_collapses_as_its_stiff_hinge_yields():
    hinge = nb.Hinge(0.5, nb.Law(lambda turn: jnp.clip(1e12 * turn, -0.1, 0.1)))
    strut = beam([nb.Pin(0), nb.Roller(1)], PUSH, nb.Force(0.5, fy=-0.1, constant=True), hinges=[hinge])
    load = nb.trace(strut, "von_karman", until="fold", min_points=2).events[0].load_factor
    assert 0.05 * np.tan(load**0.5 / 2) / load**0.5 == approx(0.1, rel=1e-8)


@pytest.mark.parametrize(("k", "EA", "weight"), [(1e30, inf, 0), (1e19, inf, 1), (inf, 1e21, 1)])
def test_a_strip_that_can_hardly_shorten_buckles_as_one_that_cannot(k, EA, weight):
    def strip(k, EA):
        loads = nb.Settlement(1, ux=-0.01), nb.Distributed(qy=-weight)
        return beam([nb.Support(0, k, k, k), nb.Support(1, k, k, k)], *loads, section=nb.Section(1, EA))

    ours, rigid = (nb.solve(strip(*each), "elastica", stable=True) for each in ((k, EA), (inf, inf)))
    assert distance(ours, rigid) < 2e-8


def test_an_open_axial_force_is_no_buckling_mode():
    def strip(k):
        return beam([nb.Support(0, k, k, k), nb.Support(1, k, k, k)], nb.Settlement(1, ux=-0.1))

    mode = nb.buckle(strip(1e22)).modes[0]
    assert (mode.uy(0.25), mode.uy(0.5), mode.ux(0.5)) == approx((0.5, 1, 0), abs=1e-9)
    ours, rigid = (nb.postbuckle(strip(k), "elastica", until=1, mode=2)[-1] for k in (1e22, inf))
    assert abs(ours.uy(0.3)) == approx(abs(rigid.uy(0.3)), rel=2e-8)


def test_the_energy_beside_a_stiff_law_that_is_slack():
    lifted = beam([nb.Clamp(0), nb.Support(1, ky=2), nb.Support(1, ky=stop(1e16, 0.0))], nb.Force(1, fy=1))
    assert nb.solve(lifted, "linear").energy == approx(0.1, rel=1e-10)
