"""Descriptions in space: the unloaded shape, the sections, and what is refused."""

import pickle
from math import cos, inf, pi, sin

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import nlbeam as nb
from nlbeam.structure.structures import space_of

STRIP = nb.Section(40, EIy=1, GJ=1.3)
CLAMP = [nb.Clamp(0)]


def rod_axis(length, curvature):
    return space_of(nb.Rod(length, STRIP, CLAMP, curvature=curvature)).axes["beam"]


def member_axis(start, end, **shape):
    frame = nb.Frame({"a": start, "b": end}, {"ab": nb.Member("a", "b", STRIP, **shape)}, [nb.Clamp("a")])
    return space_of(frame).axes["ab"]


def integrated(axis, s):
    """The points and the axes, from the start and the curvatures alone."""

    def rates(s, state):
        axes = state[3:].reshape(3, 3)
        return [*axes[:, 0], *np.cross(axes, axis.curvatures(s)).ravel()]

    first = [*axis.points(0.0), *axis.axes(0.0).ravel()]
    states = solve_ivp(rates, (0, s[-1]), first, "DOP853", s, rtol=1e-12, atol=1e-13).y.T
    return states[:, :3], states[:, 3:].reshape(-1, 3, 3)


def knot(t):
    return np.sin(3 * t), t**2, np.cos(2 * t)


@pytest.mark.parametrize(
    "make",
    [
        lambda: rod_axis(2, (1, -2, 3)),
        lambda: rod_axis(2, ((0, 4), np.sin, nb.Table([0, 0.7, 2], [1, -3, 2]))),
        lambda: member_axis((1, 2, 3), (2, 0, 4), radius=-1.5, roll=0.4),
        lambda: member_axis((1, 2, 3), (2, 0, 4), roll=(0.1, 1.3)),
        lambda: member_axis(knot(0.0), knot(1.0), curve=knot, roll=lambda s: s**2),
    ],
)
def test_the_points_the_axes_and_the_curvatures_agree(make):
    axis = make()
    s = np.linspace(0, axis.length, 7)
    points, axes = integrated(axis, s)
    assert axis.points(s) == approx(points, abs=1e-9)
    assert axis.axes(s) == approx(axes, abs=1e-9)


def test_a_coil_of_many_turns_is_the_same_from_numbers_and_from_functions():
    exact = rod_axis(300, (0.1, 0, 1))
    fitted = rod_axis(300, (0.1, 0, lambda s: 1 + 0 * s))
    s = np.linspace(0, 300, 11)
    assert fitted.points(s) == approx(exact.points(s), abs=1e-11)
    assert fitted.axes(s) == approx(exact.axes(s), abs=1e-12)


def test_steps_of_curvature_join_two_arcs():
    axis = rod_axis(pi, (0, nb.Steps([pi / 2], [0, -1]), nb.Steps([pi / 2], [1, 0])))
    assert axis.points(pi) == approx([1, 2, 1], abs=1e-10)
    assert axis.rough == approx([pi / 2])


def test_a_helix_as_a_curve_carries_its_section_without_twist():
    axis = member_axis((1, 0, 0), (cos(20), sin(20), 10), curve=lambda t: (np.cos(20 * t), np.sin(20 * t), 10 * t))
    assert axis.length == approx(500**0.5, rel=1e-13)
    assert axis.points(axis.length) == approx([cos(20), sin(20), 10], abs=1e-11)
    twist, *bending = axis.curvatures(np.linspace(0, axis.length, 9)).T
    assert not twist.any()
    assert np.hypot(*bending) == approx(0.8, rel=1e-9)


@pytest.mark.parametrize(
    ("end", "roll", "y", "z"),
    [
        ((0, 2, 0), 0, (-1, 0, 0), (0, 0, 1)),
        ((3, 0, 4), 0, (0, 1, 0), (-0.8, 0, 0.6)),
        ((0, 1e-17, 1), 0, (0, 1, 0), (-1, 0, 0)),
        ((0, 0, -1), 0, (0, 1, 0), (1, 0, 0)),
        ((1, 0, 0), pi / 2, (0, 0, 1), (0, -1, 0)),
    ],
)
def test_the_axes_of_a_member(end, roll, y, z):
    assert member_axis((0, 0, 0), end, roll=roll).axes(0.3).T[1:] == approx(np.array([y, z]), abs=1e-15)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.tuples(*[st.floats(-2, 2)] * 3), st.integers(-6, 6))
def test_a_curve_that_is_turned_and_scaled_carries_its_sections_alike(vector, power):
    turn = Rotation.from_rotvec(vector).as_matrix()
    size = 10.0**power

    def moved(t):
        return size * turn @ np.array(knot(t))

    plain = member_axis(knot(0.0), knot(1.0), curve=knot)
    axis = member_axis(moved(0.0), moved(1.0), curve=moved)
    assert axis.points(axis.length / 3) / size == approx(turn @ plain.points(plain.length / 3), abs=1e-11)
    carried, expected = (each.axes(each.length) @ each.axes(0.0).T for each in (axis, plain))
    assert carried == approx(turn @ expected @ turn.T, abs=1e-10)


def test_an_arc_lies_in_its_rolled_plane():
    arch = member_axis((0, 0, 0), (2, 0, 0), radius=-1, roll=pi / 2)
    assert arch.points(np.array([pi / 2, pi])) == approx(np.array([[1, 0, 1], [2, 0, 0]]), abs=1e-15)


def test_supports_and_offsets_take_their_axes():
    nodes = {"a": (0, 0, 0), "b": (0, -1, 0), "c": (1, -1, 0)}
    members = {name: nb.Member(*name, STRIP) for name in ("ab", "bc")}
    supports = [nb.Fork("a"), nb.Roller("c", orientation=Rotation.from_euler("y", 0.3))]
    force = nb.Force(("ab", "end"), fz=1, offset=(2, 3))
    geometry = space_of(nb.Frame(nodes, members, supports, [force]))
    assert geometry.support_axes(supports[0])[:, 0] == approx([0, 1, 0])
    assert geometry.support_axes(supports[1])[:, 0] == approx([cos(0.3), 0, -sin(0.3)])
    assert geometry.offset(force) == approx([2, 0, 3])
    with pytest.raises(nb.ModelError, match="Name the member"):
        nb.Frame(nodes, members, [nb.Fork("b")])
    with pytest.raises(nb.ModelError, match="Name the member"):
        nb.Frame(nodes, members, supports, [nb.Force("b", fz=1, offset=(1, 0))])


@pytest.mark.parametrize(("ratio", "share"), [(1, 0.1405770150), (2, 0.2286816771), (10, 0.3123250375)])
def test_the_torsion_constant_of_a_rectangle(ratio, share):
    for sizes in (1, ratio), (ratio, 1):
        assert approx(2 * share * ratio, rel=1e-9) == nb.Section.rectangle(5, *sizes, G=2).GJ


def test_the_shapes_supply_all_that_space_needs():
    tube = nb.Section.tube(3, 4, 1, G=2, density=5)
    assert (tube.EIy, tube.GJ, tube.GAz, tube.EIw) == approx((tube.EI, pi * 15, tube.GAs, 0))
    assert (tube.rotary_x, tube.rotary_y) == approx((5 * pi * 7.5, tube.rotary))
    # An IPE 300, whose tables give 603.8 cm⁴ with its fillets, and 125,900 cm⁶.
    beam = nb.Section.i_beam(1, 15, 30, 1.07, 0.71, G=1)
    assert (beam.EIy, beam.EIw) == approx((603.8, 125_900), rel=2e-3)
    assert approx((2 * 15 * 1.07**3 + 28.93 * 0.71**3) / 3) == beam.GJ
    tapered = nb.Section.rectangle(5, 1, lambda s: 1 + s, G=2)
    assert tapered.GJ(1.0) == approx(nb.Section.rectangle(5, 1, 2, G=2).GJ, rel=1e-14)
    rigid_in_shear = nb.Section(E=2, I=3, Iy=4, G=5, J=6, Iw=7)
    assert rigid_in_shear.GAs == rigid_in_shear.GAz == inf
    assert (rigid_in_shear.EIy, rigid_in_shear.GJ, rigid_in_shear.EIw) == (8, 30, 14)


def test_what_is_planar_prints_as_it_did():
    assert repr(nb.Force(1, fy=2)) == "Force(constant=False, at=1.0, fx=0.0, fy=2.0, follower=False)"
    assert repr(nb.Moment(1, mx=2)) == "Moment(constant=False, at=1.0, m=0.0, mx=2.0)"
    assert repr(nb.Bar("a", "b", 1)) == "Bar(start='a', end='b', EA=1.0, mass=0.0)"
    rod = nb.Rod(1, STRIP, [nb.Clamp(0), nb.Fork(1)], [nb.Moment(1, 2)], curvature=((0, 1), 0, 0))
    assert "Clamp(0)\n" in repr(rod)
    assert "Moment(1, 2)" in repr(rod)
    assert pickle.loads(pickle.dumps(rod)) == rod


def test_a_follower_couple_in_the_plane_is_a_plain_couple():
    beam = nb.Beam(1, STRIP, CLAMP, [nb.Moment(1, 2, follower=True)])
    assert nb.solve(beam, "second_order").rotation(1) == approx(0.05)


def bent(*loads, nodes=((0, 0), (1, 0)), supports=(), **shape):
    return nb.Frame(dict(zip("ab", nodes, strict=True)), {"ab": nb.Member("a", "b", STRIP, **shape)}, supports, loads)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: nb.Beam(1, STRIP, CLAMP, [nb.Force(1, fz=1)]), "fz.*Rod"),
        (lambda: nb.Beam(1, STRIP, CLAMP, [nb.Distributed(qy=1, offset=(1, 0))]), "offset.*Rod"),
        (lambda: nb.Beam(1, STRIP, CLAMP, [nb.Distributed(mx=np.sin)]), "mx.*Rod"),
        (lambda: nb.Beam(1, STRIP, CLAMP, [nb.Settlement(0, rx=1)]), "rx.*Rod"),
        (lambda: nb.Beam(1, STRIP, [nb.Roller(0, orientation=(0, 1, 0))]), "orientation.*Rod"),
        (lambda: bent(nb.Moment("b", my=1)), r"my.*\(x, y, z\).*Rod"),
        (lambda: bent(roll=1), "roll"),
        (lambda: bent(supports=[nb.Fork("a")]), "Fork"),
        (lambda: bent(nodes=((0, 0), (1, 0, 0))), "'b' has 3 coordinates"),
        (lambda: bent(nodes=((0, 0, 1), (0, 0, 1))), "no length"),
        (lambda: member_axis((0, 0, 0), (1, 0, 0), curve=lambda t: (t, 0 * t)), r"\(x, y, z\)"),
        (lambda: member_axis((0, 0, 0), (1, 0, 0), roll=nb.Steps([0.3], [0, 1])), "jumps"),
        (lambda: member_axis((0, 0, 0), (1, 0, 0), roll=(0, 1), radius=2), "plane of its arc"),
        (lambda: member_axis((0, 0, 0), (1, 0, 0), imperfection=np.sin), "no imperfection"),
        (lambda: nb.Rod(1, nb.Section(1, EIy=1), CLAMP), "no GJ"),
        (lambda: nb.Rod(1, nb.Section(1, GJ=1), CLAMP), "no EIy"),
        (lambda: nb.Rod(1, nb.Section.circle(1, 1), CLAMP), "shear modulus G"),
        (lambda: nb.Rod(1, STRIP, CLAMP, curvature=(1, 2)), "twist, about y, about z"),
        (lambda: nb.Rod(1, STRIP, [nb.Pin(0)], [nb.Settlement(0, rx=1)]), "leaves free"),
        (lambda: nb.Force(1, offset=(1, 2, 3)), r"Give \(y, z\)"),
        (lambda: nb.Support(0, kz=-1), "kz"),
        (lambda: nb.Support(0, angle=1, orientation=(0, 0, 1)), "both"),
        (lambda: nb.indeterminacy(nb.Rod(1, STRIP, CLAMP)), "planar"),
        (lambda: nb.force_method(nb.Rod(1, STRIP, CLAMP)), "planar"),
        (lambda: nb.unit_load(nb.Rod(1, STRIP, CLAMP), nb.Probe("uy", 1)), "planar"),
        (lambda: nb.three_moment(nb.Rod(1, STRIP, CLAMP)), "planar"),
        (lambda: nb.split_symmetric(nb.Rod(1, STRIP, CLAMP)), "planar"),
        (lambda: nb.BVP.from_beam(nb.Rod(1, STRIP, CLAMP), "elastica"), "not a Rod"),
    ],
)
def test_what_is_refused(make, words):
    with pytest.raises(nb.ModelError, match=words):
        make()
