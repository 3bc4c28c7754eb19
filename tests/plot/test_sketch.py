"""Sketches of structures."""

from itertools import combinations
from math import inf, pi
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.colors import to_hex

import nlbeam as nb
from nlbeam.plot.style import BLUE, VERMILION

MODELS = Path(__file__).parents[2] / "scripts" / "models"
SECTION = nb.Section(1.0)


def texts(ax):
    return [text.get_text() for text in ax.texts]


def arrow_directions(ax, colour):
    heads = [
        path.vertices
        for shapes in ax.collections
        if isinstance(shapes, PolyCollection) and to_hex(shapes.get_facecolor()[0]) == colour
        for path in shapes.get_paths()
    ]
    ways = np.array([head[0] - (head[1] + head[2]) / 2 for head in heads])
    return np.array([head[0] for head in heads]), ways / np.hypot(*ways.T)[:, None]


def hinge_circles(ax):
    (circles,) = (c for c in ax.collections if isinstance(c, PathCollection) and (c.get_facecolor() == 1).all(1).any())
    return np.asarray(circles.get_offsets())


def gerber(unit=1.0):
    supports = [nb.Clamp(0), nb.Support(4 * unit, ky=7), nb.Roller(9 * unit, 0.3)]
    loads = [nb.Distributed(qy=(-2, -12), start=4 * unit), nb.Force(2 * unit, fy=-25), nb.Moment("end", 8)]
    return nb.Beam(9 * unit, SECTION, supports, [*loads, nb.Settlement(0, uy=-0.5)], hinges=[6 * unit])


def gable():
    nodes = {"A": (0, 0), "$B$": (0, 4), "C": (5, 6), "D": (10, 4), "E": (10, 0)}
    members = {
        "post": nb.Member("A", "$B$", SECTION, foundation=1, imperfection=(0, 0.02)),
        "up": nb.Member("$B$", "C", SECTION, hinges=["end"]),
        "down": nb.Member("C", "D", SECTION, radius=-9),
        "leg": nb.Member("D", "E", SECTION),
        "tie": nb.Bar("$B$", "D", 1),
    }
    loads = [nb.Distributed(qy=-3, on="up", constant=True), nb.Temperature(1e-5, (5, 20), 4, 0.3, on="leg")]
    return nb.Frame(nodes, members, [nb.Support("A", inf, inf, 40), nb.Support("E", 0, inf, inf)], loads)


@pytest.mark.parametrize("name", ["gerber", "gable", "portal_frame", "truss", "arch", "column"])
def test_labels_are_inside_the_figure_and_apart(name):
    structure = {"gerber": gerber, "gable": gable}.get(name, lambda: nb.load(MODELS / f"{name}.toml"))()
    ax = structure.plot()
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent().padded(-1.5) for text in ax.texts]
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert boxes and not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_every_value_and_name_is_written():
    assert {"$k_y$ = 7", "2", "12", "25", "8", "$u_y$ = −0.5"} <= set(texts(gerber().plot()))
    expected = {r"\$B\$", "tie", "$k_r$ = 40", "3 (constant)", "T = 5 to 20, ΔT = 4", "imperfection 0.02"}
    assert expected <= set(texts(gable().plot()))


@pytest.mark.parametrize("unit", [1e-7, 1e5])
def test_a_sketch_is_the_same_in_any_units(unit):
    tips, _ = arrow_directions(gerber().plot(), BLUE)
    ax = gerber(unit).plot()
    assert arrow_directions(ax, BLUE)[0] / unit == pytest.approx(tips, abs=1e-6)
    assert 9 < np.ptp(ax.get_xlim()) / unit < 14


def test_arrows_point_the_way_the_loads_act():
    loads = [nb.Distributed(qy=lambda s: np.sin(2 * pi * s)), nb.Force("end", fx=3, fy=-4)]
    ax = nb.Beam(1, SECTION, [nb.Clamp(0)], loads).plot()
    tips, ways = arrow_directions(ax, BLUE)
    assert ways[:, 1] == pytest.approx(np.sign(0.5 - tips[:, 0])) and len(ways) > 10
    assert arrow_directions(ax, VERMILION)[1] == pytest.approx(np.array([(1, 0), (0, -1)]))


@pytest.mark.parametrize("m", [-1, 1])
def test_a_positive_couple_turns_counter_clockwise(m):
    (tip,), (way,) = arrow_directions(nb.Beam(2, SECTION, [nb.Clamp(0)], [nb.Moment(1, m)]).plot(), VERMILION)
    assert np.sign((tip[0] - 1) * way[1] - tip[1] * way[0]) == m


def test_a_local_load_follows_the_arc():
    arc = {"arc": nb.Member("a", "b", SECTION, radius=-1)}
    ax = nb.Frame({"a": (-1, 0), "b": (1, 0)}, arc, [nb.Clamp("a")], [nb.Distributed(qy=-1, local=True)]).plot()
    tips, ways = arrow_directions(ax, BLUE)
    assert ways == pytest.approx(-tips, abs=0.02)


def test_a_hinge_sits_on_a_node_only_if_it_frees_all_of_it():
    left, crown, right = sorted(map(tuple, hinge_circles(gable().plot())))
    assert crown == pytest.approx((5, 6))
    assert 0.1 < left[0] < 1 and 9 < right[0] < 9.9 and left[1] == pytest.approx(4)


def test_the_users_axes_are_used_and_settings_left_alone():
    figure, (first, second) = pyplot.subplots(1, 2, sharex=True, sharey=True)
    before, size = dict(matplotlib.rcParams), tuple(figure.get_size_inches())
    assert gable().plot(second) is second
    figure.draw_without_rendering()
    assert not first.collections and pyplot.get_fignums() == [figure.number]
    assert (dict(matplotlib.rcParams), tuple(figure.get_size_inches())) == (before, size)


def test_a_large_frame_makes_few_artists():
    nodes = {f"{i} {j}": (6 * i, 3 * j) for i in range(21) for j in range(26)}
    posts = {f"p{i} {j}": nb.Member(f"{i} {j}", f"{i} {j + 1}", SECTION) for i in range(21) for j in range(25)}
    beams = {f"b{i} {j}": nb.Member(f"{i} {j}", f"{i + 1} {j}", SECTION) for i in range(20) for j in range(1, 26)}
    loads = [nb.Distributed(qy=-17, on=list(beams))]
    ax = nb.Frame(nodes, posts | beams, [nb.Clamp(f"{i} 0") for i in range(21)], loads).plot()
    assert len(ax.get_children()) < 80 and texts(ax).count("17") == 1
