"""Rods and frames in space, against closed forms, planar solutions, the girder and other solvers."""

from dataclasses import replace
from math import cos, inf, pi, sin, sqrt

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation
from tilting import roll_of, tilted

import nlbeam as nb
from nlbeam import girder

STRIP = nb.Section(40, EIy=1, GJ=1.3)
ROUND = nb.Section(1, EIy=1, GJ=0.8)
FORKS = [nb.Fork(0), nb.Fork(1)]
CLAMPS = [nb.Clamp(0), nb.Clamp(1)]
TILT = (0.4, -0.7, 1.1)
NODES = {"a": (0, 0), "b": (0.2, 1), "c": (1.5, 1.2), "d": (1.6, 0)}
WEIGHTS = [nb.Force("b", fx=0.5, fy=-1), nb.Distributed(qy=-1, on="bc"), nb.Force("c", fy=-0.5, constant=True)]
SOFT = nb.Section(1, 80, 50)


def cantilever(section, *loads, length=1, **more):
    return nb.Rod(length, section, [nb.Clamp(0)], loads, **more)


def moved(solution, at="end"):
    return np.array([solution.ux(at), solution.uy(at), solution.uz(at)])


def portal(section, supports, loads, bars=(), **members):
    parts = {name: nb.Member(*name, section, **members.get(name, {})) for name in ("ab", "bc", "cd")}
    return nb.Frame(NODES, parts | {bar.start + bar.end: bar for bar in bars}, supports, loads)


def assert_same_in_a_tilted_plane(frame, model, tol=2e-8):
    flat = nb.solve(frame, model)
    turned = nb.solve(tilted(frame, TILT), model)
    back = Rotation.from_rotvec(TILT).inv()
    places = [(name, 0.3) for name in ("ab", "bc", "cd")]
    expected = np.array([[flat.ux(at), flat.uy(at), 0] for at in places])
    found = back.apply([moved(turned, at) for at in places])
    assert found == approx(expected, abs=tol * np.abs(expected).max())
    for field in ("axial", "shear", "moment"):
        forces = [[getattr(state, field)(at) for at in places] for state in (flat, turned)]
        assert forces[1] == approx(forces[0], abs=tol * np.abs(forces[0]).max())
    assert back.apply(turned.reaction("a")[:3]) == approx([*flat.reaction("a")[:2], 0], abs=10 * tol)
    assert turned.energy == approx(flat.energy, rel=10 * tol)
    assert turned.unstable == flat.unstable
    return flat, turned


PLANAR = {
    "hinges, springs, an arc and a foundation": portal(
        SOFT,
        [nb.Clamp("a"), nb.Support("d", 1e12, 30, 1e-3, angle=0.3)],
        [*WEIGHTS, nb.Temperature(0.01, 1, 2, 0.2), nb.Settlement("a", 0.01, 0.02, 0.1)],
        ab={"foundation": 30},
        bc={"hinges": [0.4, nb.Hinge("end", 2)], "radius": -2},
    ),
    "profiles, and a node at which all is hinged": portal(
        nb.Section(lambda s: 1 + s * s, nb.Steps([0.5], [100, inf])),
        [nb.Clamp("a"), nb.Pin("d")],
        [*WEIGHTS, nb.Distributed(qy=(0, -1), local=True, on="ab")],
        bc={"hinges": ["end"]},
        cd={"hinges": ["start"]},
    ),
    "a bar": portal(SOFT, [nb.Pin("a"), nb.Pin("d")], WEIGHTS, [nb.Bar("a", "c", 5)]),
}


@pytest.mark.parametrize("name", PLANAR)
def test_a_planar_frame_keeps_its_numbers_in_a_tilted_plane(name):
    for model in ("linear", "second_order", "elastica"):
        assert_same_in_a_tilted_plane(PLANAR[name], model)
    assert nb.buckle(tilted(PLANAR[name], TILT)).factors == approx(nb.buckle(PLANAR[name]).factors, rel=1e-9)


def test_so_do_followers_and_couples():
    loads = [nb.Force("b", fx=1, follower=True), nb.Distributed(qy=-1, local=True, follower=True), nb.Moment("c", 0.4)]
    assert_same_in_a_tilted_plane(portal(SOFT, [nb.Clamp("a"), nb.Pin("d")], loads), "elastica")


def test_so_do_redundant_inextensible_members():
    frame = portal(
        nb.Section(1.3), [nb.Clamp("a"), nb.Pin("d")], WEIGHTS, [nb.Bar(*ends, inf) for ends in ("ac", "bd")]
    )
    assert_same_in_a_tilted_plane(frame, "second_order")
    with pytest.raises(nb.ModelError, match="inextensible"):
        nb.solve(tilted(frame, TILT), "elastica")


def test_so_do_cables_of_which_one_goes_slack():
    cable = nb.Law(lambda e: 20 * jnp.maximum(e, 0))
    frame = portal(SOFT, [nb.Pin("a"), nb.Pin("d")], WEIGHTS[:1], [nb.Bar(*ends, cable) for ends in ("ac", "bd")])
    flat, turned = assert_same_in_a_tilted_plane(frame, "elastica")
    assert [turned.axial((name, 0)) for name in ("ac", "bd")] == approx([flat.axial(("ac", 0)), 0], abs=1e-8)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.tuples(*[st.floats(0.2, 1.5)] * 3))
def test_a_rigid_turn_of_the_whole_problem_changes_nothing(vector):
    def solved(turn):
        corners = {"a": (0, 0, 0), "b": (1, 0.2, 0), "c": (1.3, 1, 0.6)}
        nodes = {name: tuple(turn.apply(point)) for name, point in corners.items()}
        members = {}
        for a, b in ("ab", "bc"):
            across = np.cross(np.subtract(corners[b], corners[a]), [0.1, -0.4, 1])
            normal = turn.apply(across / np.linalg.norm(across))
            members[a + b] = nb.Member(a, b, nb.Section(2, 90, EIy=1, GJ=0.7), roll=roll_of(nodes[a], nodes[b], normal))
        axes = tuple(turn.as_rotvec())
        bearing = nb.Support("c", ky=2, krx=inf, kr=0.5, orientation=axes)
        fx, fy, fz = turn.apply([0.3, -0.6, 0.9])
        loads = [nb.Force(("bc", 0.5), fx, fy, fz=fz, offset=(0.1, 0.2)), nb.Settlement("c", rx=1.0)]
        state = nb.solve(nb.Frame(nodes, members, [nb.Clamp("a"), bearing], loads), "elastica")
        return [*turn.inv().apply(moved(state, "c")), state.torque("a"), state.moment_y("a"), state.unstable]

    assert solved(Rotation.from_rotvec(vector)) == approx(solved(Rotation.identity()), abs=2e-8)


@pytest.mark.parametrize("method", ["auto", "bvp"])
def test_the_bend_of_45_degrees(method):
    section = nb.Section(1e7 / 12, 1e7, 5e6, EIy=1e7 / 12, GJ=5e6 / 6, GAz=5e6)
    bend = cantilever(section, nb.Force("end", fz=600), length=25 * pi, curvature=(0, 0, 0.01))
    solution = nb.solve(bend, "elastica", method=method)
    assert solution.position("end") == approx([47.150438574, 15.684800534, 53.474858792], rel=3e-8)
    assert solution.unstable == 0


def test_shooting_agrees_on_a_strip_under_an_oblique_force():
    strip = cantilever(STRIP, nb.Force(1, fy=-2, fz=0.3))
    assert moved(nb.solve(strip, "elastica", method="ivp")) == approx(moved(nb.solve(strip, "elastica")), abs=5e-9)


def test_a_couple_winds_a_helix_through_more_than_a_turn_and_has_no_potential():
    solution = nb.solve(cantilever(ROUND, nb.Moment(1, 6.4, mx=4.8)), "elastica")
    axis = np.array([0.6, 0, 0.8])
    round_it = sin(8) * np.array([0.8, 0, -0.6]) + (1 - cos(8)) * np.array([0, 1, 0])
    assert solution.position(1) == approx(0.6 * axis + 0.1 * round_it, abs=2e-8)
    assert solution.unstable is None


def test_a_spring_winds_through_more_than_a_turn():
    bearing = nb.Support(0, inf, inf, inf, kz=inf, kry=inf, krx=0.25)
    solution = nb.solve(nb.Rod(1, ROUND, [bearing], [nb.Moment(0, mx=2)]), "elastica")
    assert (solution.rx(1), solution.energy, solution.unstable) == (approx(8 - 2 * pi), approx(8), 0)


@pytest.mark.parametrize("k", [1e-9, 1e20])
def test_springs_of_any_stiffness_keep_their_digits(k):
    rod = nb.Rod(1, STRIP, [nb.Support(0, k, k, k, kz=k, krx=k, kry=k)], [nb.Force(1, fz=1)])
    assert nb.solve(rod, "linear").uz(1) == approx(1 / 3 + 2 / k, rel=1e-12)


def test_small_loads_on_a_curved_rod_agree_with_the_girder():
    # With a very large GJc, the girder's section warps as an open one does.
    rigidities = girder.Rigidities(EA=1e3, EI=2, EIz=5, GJ=1, GJc=1e12, EIw=0.03)
    loads = [girder.Distributed(qz=-1e-9)]
    expected = girder.solve(girder.Girder(2, 3, rigidities, [girder.Clamp(0), girder.Fork(3)], loads))
    section = nb.Section(5, 1e3, EIy=2, GJ=1, EIw=0.03)
    rod = nb.Rod(3, section, [nb.Clamp(0), nb.Fork(3)], [nb.Distributed(qz=-1e-9)], curvature=(0, 0, 0.5))
    for model in ("linear", "elastica"):
        solution = nb.solve(rod, model)
        for field in ("uz", "torque", "bimoment"):
            assert getattr(solution, field)(0.7) == approx(getattr(expected, field)(0.7), rel=5e-8, abs=0)


def test_a_strip_tips_sideways_later_than_linear_theory_says():
    def shot(load, moment):
        """Kirchhoff's equations in the section's axes: the planar state, and two motions out of its plane."""

        def rates(s, y):
            along, across = -load * sin(y[0]), -load * cos(y[0])
            bend = y[1] / 40
            torque, lateral, force = y[2:].reshape(3, 2)
            twist = torque / 1.3
            return [
                bend,
                -across,
                *(bend - y[1]) * lateral,
                *(y[1] * twist - bend * torque + force),
                *(lateral * along - twist * across),
            ]

        return solve_ivp(rates, (0, 1), [0, moment, 1, 0, 0, 1, 0, 0], "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]

    def determinant(load):
        end = shot(load, brentq(lambda moment: shot(load, moment)[1], -load, -0.9 * load))
        return np.linalg.det(end[2:6].reshape(2, 2))

    strip = cantilever(STRIP, nb.Force(1, fy=-1))
    assert nb.buckle(strip).factors[0] == approx(4.0125993436 * sqrt(1.3), rel=1e-9)
    path = nb.trace(strip, "elastica", until=6)
    assert [event.load_factor for event in path.events] == [approx(brentq(determinant, 4.6, 4.9), rel=1e-9)]
    assert (path.unstable[0], path.unstable[-1]) == (0, 1)
    buckled = nb.postbuckle(strip, "elastica", until=6)[-1]
    assert np.abs(moved(buckled)) == approx([0.16262665249, 0.23002838512, 0.39594636848], abs=2e-8)
    guessed = nb.solve(strip, "elastica", load_factor=6, guess={"uz": lambda s: 0.4 * s * s, "rx": lambda s: 0.7 * s})
    assert guessed.uz(1) == approx(0.39594636848, abs=2e-8)


def test_warping_and_the_height_of_the_load():
    def critical(EIw, *loads):
        return nb.buckle(nb.Rod(1, nb.Section(100, EIy=1, GJ=1, EIw=EIw), FORKS, loads)).factors[0]

    found = [critical(EIw, nb.Distributed(qy=-1, offset=(y, 0))) for EIw, y in ((0, 0), (0.25, 0), (0.25, 0.5))]
    assert found == approx([28.314957073, 52.960735963, 36.305214052], rel=2e-9)
    assert critical(0.25, nb.Moment(0, -1), nb.Moment(1, 1)) == approx(pi * sqrt(1 + pi**2 / 4), rel=1e-9)


def test_a_twisted_shaft_buckles_in_two_modes_with_a_count_or_without():
    bearing = nb.Support(1, ky=inf, kz=inf, kr=inf, kry=inf)
    clamped = nb.Rod(1, ROUND, [nb.Clamp(0), bearing], [nb.Moment(1, mx=1)])
    assert nb.buckle(clamped, 2).factors == approx([8.9868189158] * 2, rel=1e-9)
    greenhill = nb.Rod(1, ROUND, [nb.Fork(0), nb.Roller(1)], [nb.Moment(0, mx=-1), nb.Moment(1, mx=1)])
    assert nb.buckle(greenhill, 2).factors == approx([2 * pi] * 2, rel=1e-9)
    with pytest.raises(nb.ModelError, match="may flutter"):
        nb.buckle(cantilever(ROUND, nb.Moment(1, mx=1)))


def test_a_cruciform_column_is_warned_of():
    cross = nb.Section(1, 100, EIy=1, GJ=0.01)
    with pytest.warns(nb.AccuracyWarning, match="twisting at a lower load"):
        nb.buckle(cantilever(cross, nb.Force(1, fx=-1)))
    with pytest.warns(nb.AccuracyWarning, match="by twisting"):
        nb.solve(cantilever(cross, nb.Force(1, fx=-1)), "second_order")
    with pytest.warns(nb.AccuracyWarning, match="a mode by about"):
        nb.buckle(cantilever(nb.Section(40, 1e3, EIy=1, GJ=0.3), nb.Force(1, fx=-1, fy=-1)))


def test_a_shaft_that_can_hardly_stretch_stiffens_as_it_buckles():
    twists = [nb.Settlement(1, rx=pi, constant=True), nb.Settlement(1, rx=4 - pi)]
    solution = nb.solve(nb.Rod(1, nb.Section(1, 1e6, EIy=1, GJ=2.5), CLAMPS, twists), "elastica", stable=True)
    assert (solution.torque(0), solution.unstable) == (approx(10, rel=1e-4), 0)
    assert solution.axial(0) > 0


def test_a_round_column_buckles_into_a_family_that_is_stable():
    load = nb.Force(1, fx=-3)
    solution = nb.solve(cantilever(ROUND, load), "elastica", stable=True)
    flat = nb.solve(nb.Beam(1, ROUND, [nb.Clamp(0)], [load]), "elastica", stable=True)
    assert (np.hypot(*moved(solution)[1:]), solution.unstable) == (approx(abs(flat.uy(1)), rel=2e-8), 0)


def test_an_inextensible_rod_writhes_alike_whether_it_is_twisted_first_or_last():
    def torque(twisted_first):
        loads = [
            nb.Settlement(1, rx=pi, constant=twisted_first),
            nb.Settlement(1, ux=-0.03, constant=not twisted_first),
        ]
        return nb.solve(nb.Rod(1, ROUND, CLAMPS, loads), "elastica", stable=True).torque(0)

    first = torque(True)
    assert first == approx(torque(False), rel=2e-8)
    assert 0.9 * 0.8 * pi < first < 0.8 * pi


def test_a_magnetic_couple_has_a_potential():
    def couple(i):
        return nb.Dependent(lambda at: jnp.cross(at.tangent, jnp.array([0, 2.0, 3.0]))[i])

    rod = cantilever(nb.Section(2, EIy=1, GJ=0.8), nb.Distributed(qy=-1, mx=couple(0), my=couple(1), m=couple(2)))
    solution = nb.solve(rod, "elastica")
    assert moved(solution) == approx((-0.26675882987, 0.19347957543, 0.58300061706), abs=2e-8)
    assert solution.unstable == 0


def test_a_law_of_twist_and_its_energy():
    shaft = cantilever(nb.Section(9, EIy=9, GJ=nb.Law(lambda k: k + k**3)), nb.Moment(1, mx=0.625))
    solution = nb.solve(shaft, "linear")
    assert (solution.rx(1), solution.energy) == approx((0.5, 0.5**2 / 2 + 0.5**4 / 4), rel=1e-8)


def test_a_spring_that_yields_ends_the_path():
    bearing = nb.Support(0, inf, inf, inf, kz=inf, kry=inf, krx=nb.Law(lambda angle: jnp.clip(angle, -0.5, 0.5)))
    path = nb.trace(nb.Rod(1, ROUND, [bearing], [nb.Moment(0, mx=1)]), "elastica", until=1, min_points=2)
    assert (path.events[-1].kind, path.events[-1].load_factor) == ("limit", approx(0.5))


def test_a_tripod_snaps():
    feet = {f"foot{i}": (cos(2 * pi * i / 3), sin(2 * pi * i / 3), 0) for i in range(3)}
    bars = {f"leg{name}": nb.Bar(name, "top", 1) for name in feet}
    tripod = nb.Frame(feet | {"top": (0, 0, 0.5)}, bars, [nb.Pin(name) for name in feet], [nb.Force("top", fz=-1)])
    height = sqrt(1.25 ** (1 / 3) - 1)
    limit = 3 * height * (1 / sqrt(1 + height**2) - 1 / sqrt(1.25))
    assert nb.trace(tripod, "elastica", until="event").events[0].load_factor == approx(limit, rel=2e-8)


def test_parameters_move_the_critical_load_as_its_units_say():
    def strip(length):
        return cantilever(STRIP, nb.Force("end", fy=-1), length=length)

    assert nb.vary(strip, "elastica", 2, 2.3, min_points=2).events[0].parameter ** 2 == approx(4.739724673, rel=1e-8)
    slope = nb.sensitivity(strip, {"length": 1.0}, nb.Critical(), "linear")["length"]
    assert slope == approx(-2 * 4.0125993436 * sqrt(1.3), rel=1e-7)


def test_frequencies_of_bending_twist_and_stretch():
    found = nb.vibrate(cantilever(nb.Section(4, 9, EIy=1, GJ=1, mass=1, rotary_x=1), length=1), 4).frequencies
    assert found == approx([pi / 2, 3.5160152685, 3 * pi / 2, 3 * pi / 2], rel=1e-8)
    # Nothing holds it along x, so it stretches between free ends.
    beam = nb.Rod(1, nb.Section(100, 4, EIy=100, GJ=1, EIw=0.1, mass=1, rotary_x=1), FORKS)
    assert nb.vibrate(beam, 2).frequencies == approx([pi * sqrt(1 + 0.1 * pi**2), 2 * pi], rel=1e-8)
    free = nb.Rod(1, replace(ROUND, EI=2, mass=1, rotary_x=1e-3), [])
    assert nb.vibrate(free, 7).frequencies == approx([0] * 6 + [22.373285448], rel=1e-8)


def test_a_loaded_frame_with_damping_vibrates_as_in_the_plane():
    section = nb.Section(1, 80, 50, mass=1, rotary=0.01, damping=0.3, retardation=0.01)
    frame = replace(portal(section, [nb.Clamp("a")], [nb.Force("c", fy=-0.3)]), masses=[nb.Mass("c", 0.3)])
    turned = replace(tilted(frame, TILT), masses=frame.masses)
    flat, in_space = (nb.vibrate(nb.solve(each, "elastica"), 2).exponents for each in (frame, turned))
    assert in_space == approx(flat, rel=2e-8)


def test_a_follower_makes_a_rod_flutter():
    column = cantilever(nb.Section(1, EIy=3, GJ=1, mass=1), nb.Force(1, fx=-1, follower=True))
    assert nb.trace(column, "elastica", until="flutter", min_points=2).events[0].load_factor == approx(20.0509536)


@pytest.mark.parametrize(
    ("rod", "words"),
    [
        (nb.Rod(1, ROUND, [nb.Pin(0), nb.Roller(1)]), "spin freely about x"),
        (nb.Rod(1, ROUND, [nb.Clamp(0)], hinges=[0.5]), r"most of all at s = 1 \(along y\)"),
        (nb.Rod(1, ROUND, FORKS, [nb.Force(1, fx=-1)]), "net axial load"),
        (nb.Rod(1, ROUND, CLAMPS, [nb.Moment(0.5, 1)], hinges=[0.5]), "acts on a hinge"),
    ],
)
def test_a_mechanism_is_named(rod, words):
    with pytest.raises(nb.MechanismError, match=words):
        nb.solve(rod, "linear")


def test_a_planar_model_is_refused():
    with pytest.raises(nb.ModelError, match="is planar"):
        nb.solve(cantilever(ROUND, nb.Force(1, fz=1)), "von_karman")


def test_a_branch_that_starts_all_but_level():
    """Loaded on top, a beam that is stiffer sideways only rolls over, which at first takes no more load."""
    section = nb.Section.i_beam(210e9, 0.3, 0.15, 0.0107, 0.0071, G=81e9)
    rod = nb.Rod(6, section, [nb.Pin(0), nb.Fork(0), nb.Fork(6)], [nb.Force(3, fy=-1e3, offset=(0.15, 0))])
    branch = nb.postbuckle(rod, "elastica", until=270, min_points=1, max_points=40)
    assert branch.ending == "until" and not branch.unstable.any()


def test_a_taut_rod_keeps_few_cells_and_its_planar_answer():
    taut = nb.solve(cantilever(STRIP, nb.Force(1, fz=-3000)), "elastica")
    # The tip falls short of the full length by (2 − √2) √(EI/P).
    assert taut.uz(1) == approx((2 - sqrt(2)) / sqrt(3000) - 1, rel=1e-8)
    assert taut.unstable == 0
    assert len(taut._fields.mesh) < sqrt(3000) / 2
