"""The constants of box sections, and their stresses."""

from math import inf, pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import nlbeam as nb
from nlbeam import girder as gd

E, G = 3e7, 1.25e7
BOX = gd.Box.rectangle(width=6, height=2, flange=0.25, web=0.4, E=E, G=G)
TRAPEZOID = gd.Box([(-2, 0), (2, 0), (3.5, 2), (-3.5, 2)], [0.2, 0.4, 0.3, 0.4], E, G)
# Symmetric about the horizontal only, and not convex.
NOTCHED = gd.Box([(0, -1), (0, 1), (5, 1.5), (3.5, 0), (5, -1.5)], [0.3, 0.1, 0.2, 0.2, 0.1], E, G)


def constants(box):
    return box.area, box.I, box.Iz, box.J, box.Jc, box.Iw


def quadrature(box):
    """Gauss points on the walls, with their areas and counter-clockwise tangents."""
    x, weights = np.polynomial.legendre.leggauss(3)
    start = np.array(box.points)
    run = np.roll(start, -1, 0) - start
    length = np.hypot(*run.T)
    sense = np.sign(start[:, 0] @ run[:, 1] - start[:, 1] @ run[:, 0])
    points = start[:, None] + run[:, None] * (1 + x[:, None]) / 2
    area = np.outer(length * box.thickness, weights / 2)
    return points.reshape(-1, 2), area.ravel(), np.repeat(sense * run / length[:, None], 3, 0)


def loaded(box):
    loads = [gd.Force(20, ft=70, fn=40, fz=-500, mt=900, mn=30, mz=60), gd.Distributed(qz=-20, mt=(50, -10))]
    return gd.solve(gd.Girder(60, 20, box, [gd.Clamp(0)], loads))


def test_rectangle_in_closed_form():
    b, h, tf, tw = 6, 2, 0.25, 0.4
    corner = b * h / 4 * (b * tw - h * tf) / (b * tw + h * tf)
    area = 2 * (b * tf + h * tw)
    I, Iz = b * tf * h**2 / 2 + tw * h**3 / 6, h * tw * b**2 / 2 + tf * b**3 / 6
    J, Jc = 2 * (b * h) ** 2 / (b / tf + h / tw), b * h * (h * tf + b * tw) / 2
    assert constants(BOX) == approx((area, I, Iz, J, Jc, corner**2 * area / 3), rel=1e-14)
    assert BOX.unit_warping([(3, 1), (0, 1), (-3, 1)]) == approx([corner, 0, -corner])


def test_shear_centre_of_a_box_with_unequal_webs():
    """Cut the left web's middle, close the cell, and take moments about the left web."""
    b, h, tf, left, right = 4, 2, 0.1, 0.1, 0.3
    box = gd.Box([(0, -1), (b, -1), (b, 1), (0, 1)], [tf, right, tf, left], E, G)
    first, second = left * h**2 / 8, left * h**2 / 8 + tf * b * h / 2
    web_force, flange_force = second * h + right * h**3 / 12, (first + second) * b / 2
    closing = (h**3 / 24 + 2 * flange_force / tf + web_force / right) / (h / left + h / right + 2 * b / tf)
    assert box.shear_centre == approx(((web_force * b + flange_force * h - 2 * b * h * closing) / box.I, 0))


@pytest.mark.parametrize("box", [TRAPEZOID, NOTCHED])
def test_order_origin_and_units_do_not_matter(box):
    points = np.roll(box.points[::-1], 1, axis=0) * 1e-6 + [3e-5, -2e-5]
    other = gd.Box([*points, points[0]], np.array(box.thickness[::-1]) * 1e-6, E, G)
    assert np.divide(constants(other), 1e-6 ** np.array([2, 4, 4, 4, 4, 6])) == approx(constants(box), rel=1e-11)
    assert np.subtract(other.shear_centre, [3e-5, -2e-5]) * 1e6 == approx(box.shear_centre, abs=1e-11)
    assert other.unit_warping(points[1]) * 1e12 == approx(box.unit_warping(box.points[-1]))


@pytest.mark.parametrize("sides", [3, 4, 7, 200])
def test_a_regular_polygon_does_not_warp(sides):
    angles = 2 * pi * np.arange(sides) / sides + 0.3
    box = gd.Box(np.c_[np.cos(angles) + 9, np.sin(angles)], 0.01, E, G)
    assert (box.Iw, box.Jc) == (0, box.J)
    assert loaded(box).shear_stress_parts(0, box.points[0]).warping == 0


def assert_stresses_add_up(box, s):
    solution = loaded(box)
    points, area, tangent = quadrature(box)
    (n, z), arm = (points - box.centroid).T, points - box.shear_centre
    sigma, tau = solution.normal_stress(s, points) * area, solution.shear_stress_parts(s, points)
    lever = arm[:, 0] * tangent[:, 1] - arm[:, 1] * tangent[:, 0]
    sums = {
        "axial": sigma.sum(),
        "moment": -sigma @ z,
        "moment_z": -sigma @ n,
        "bimoment": sigma @ box.unit_warping(points),
        "shear_n": -(tau.total * area) @ tangent[:, 0],
        "shear_z": -(tau.total * area) @ tangent[:, 1],
        "torque": (tau.total * area) @ lever,
        "saint_venant_torque": (tau.saint_venant * area) @ lever,
        "warping_torque": (tau.warping * area) @ lever,
    }
    assert sums == approx({name: getattr(solution, name)(s) for name in sums}, rel=1e-9, abs=1e-8)


@pytest.mark.parametrize("box", [BOX, TRAPEZOID, NOTCHED])
@pytest.mark.parametrize("s", [0, 1.3, 12])
def test_stresses_add_up_to_the_six_forces_and_the_bimoment(box, s):
    assert_stresses_add_up(box, s)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.lists(st.tuples(st.floats(0.5, 3), st.floats(0.05, 0.3)), min_size=2, max_size=5))
def test_stresses_add_up_on_any_symmetric_outline(half):
    right, walls = [(n, z) for z, (n, _) in enumerate(half)], [t for _, t in half]
    points = right + [(-n, z) for n, z in right[::-1]]
    assert_stresses_add_up(gd.Box(points, [*walls, *walls[-2::-1], 0.2], E, G), 0.5)


def test_stresses_of_a_cantilever():
    solution = gd.solve(gd.Girder(60, 20, BOX, [gd.Clamp(0)], [gd.Force(20, fz=-500)]))
    bending, warping = 9815.84090388 / BOX.I, 1081.02919566 * 1.96551724138 / BOX.Iw
    assert solution.normal_stress_parts(0, (3, 1)) == approx((0, bending, 0, warping))
    assert solution.shear_stress(10, [(3, 0), (-3, 0), (0, 1)]) == approx([-378.00, 294.17, -71.507], rel=1e-4)


def test_points_within_the_wall_and_at_corners():
    solution = gd.solve(gd.Girder(inf, 20, BOX, [gd.Clamp(0)], [gd.Force(20, fz=-500)]))
    assert solution.normal_stress(0, (3.2, 1.125)) == approx(500 * 20 * 1.125 / BOX.I)
    flow = -500 * 3 * 0.25 / BOX.I
    assert solution.shear_stress(5, (3, 1)) == approx(flow / 0.25)
    assert solution.shear_stress(5, (3, 1), wall=1) == approx(flow / 0.4)
    assert solution.shear_stress(np.array([[1], [2], [3]]), BOX.points).shape == (3, 4)
    for point, options in [((0, 0), {}), ((0, 1.2), {}), ((3, 1), {"wall": 3})]:
        with pytest.raises(nb.ModelError, match="is not on"):
            solution.shear_stress(5, point, **options)


@pytest.mark.parametrize(
    "points, thickness, message",
    [
        ([(0, 0), (4, 2), (4, 0), (0, 2)], 0.1, "crosses"),
        ([(0, 0), (4, 0), (4, 2), (2, 0), (0, 2)], 0.1, "touches"),
        ([(0, 0), (1, 0), (2, 0)], 0.1, "touches"),
        ([(0, 0), (2, 0), (2, 1), (3, 1), (-1, 1), (0, 1)], 0.1, "touches"),
        ([(0, 0), (4, 0), (4, 0), (2, 2)], 0.1, "coincide"),
        ([(0, 0), (4, 0), (5, 2), (1, 2)], 0.1, "principal axes .* tilted"),
        ([(0, 0), (4, 0)], 0.1, "2 corners"),
        ([(0, 0), (4, 0), 2], 0.1, r"points\[2\]"),
        (BOX.points, [0.1, 0.2], "4 walls and 2 thicknesses"),
        (BOX.points, [0.1, 0.2, 0, 0.2], r"thickness\[2\]"),
    ],
)
def test_bad_outlines_are_refused(points, thickness, message):
    with pytest.raises(nb.ModelError, match=message):
        gd.Box(points, thickness, E, G)
