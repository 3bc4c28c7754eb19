"""Drawings of rods and frames in space."""

from math import inf, pi

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_hex
from PIL import Image
from pytest import approx

import nlbeam as nb
from nlbeam import plot
from nlbeam.plot.style import VERMILION

PLANK = nb.Section.rectangle(1e4, 0.02, 0.2, G=4e3)


def body(ax):
    """The corners of the faces that are painted on top."""
    faces = [each for each in ax.collections if isinstance(each, PolyCollection) and each.get_zorder() == 5]
    return np.concatenate([path.vertices for path in faces[0].get_paths()])


def shafts(ax):
    lines = (each for each in ax.collections if isinstance(each, LineCollection))
    return next(each for each in lines if to_hex(each.get_edgecolor()[0]) == VERMILION).get_segments()


def texts(ax):
    return {text.get_text() for text in ax.texts}


@pytest.mark.parametrize(
    ("view", "twist", "size"), [((0, 0), 0, (2, 0.2)), ((0, 90), 0, (2, 0.024)), ((90, 0), pi / 2, (0.2, 0.2))]
)
def test_a_plank_has_its_true_proportions_and_its_twist(view, twist, size):
    section = nb.Section.rectangle(1, 0.024, 0.2, G=1)
    with plot.view(*view):
        ax = nb.Rod(2, section, [], curvature=(twist, 0, 0)).plot()
    assert ax.get_aspect() == 1
    assert np.ptp(body(ax), axis=0) == approx(size, rel=0.01)


def test_a_follower_and_its_offset_turn_with_the_section():
    loads = [nb.Moment(1, mx=PLANK.GJ * pi / 2), nb.Force(1, fy=-1e-9, offset=(0.1, 0), follower=True)]
    solution = nb.solve(nb.Rod(1, PLANK, [nb.Clamp(0)], loads), "linear")
    with plot.view(0, 90, up="y"):
        tail, tip = shafts(solution.plot(scale=1))[0]
    # From above, z points down the page. The top face has turned to +z, and the force to −z.
    assert (tail[0], tip[0]) == approx((1, 1))
    assert tail[1] < tip[1] < -0.1


def test_a_frame_is_sketched_with_all_its_parts():
    nodes = {"a": (0, 0, 0), "b": (0, 0, 2), "c": (2, 1, 2), "d": (0, 2, 0)}
    girder = nb.Section.i_beam(1e6, 0.1, 0.2, 0.01, 0.01, G=4e5)
    members = {
        "ab": nb.Member("a", "b", girder, foundation=1),
        "bc": nb.Member("b", "c", nb.Section(9, EIy=9, GJ=5), radius=3, hinges=[nb.Hinge(1, 5)]),
        "cd": nb.Bar("c", "d", 1e3),
    }
    supports = [nb.Clamp("a"), nb.Pin("d"), nb.Fork(("ab", 1)), nb.Support("c", kx=7, kz=inf, krx=2)]
    loads = [
        nb.Force("b", fx=1, fz=-2),
        nb.Distributed(qz=(0, -1), mx=3, on="bc"),
        nb.Settlement("a", rx=0.01),
        nb.Temperature(1e-5, 10),
    ]
    frame = nb.Frame(nodes, members, supports, loads, masses=[nb.Mass("b", 1)])
    labels = {"a", "d", "x", "y", "z", "(1, 0, −2)", "3", "0.01", "$k_x$ = 7", "$k_{rx}$ = 2", "temperature"}
    assert labels <= texts(frame.plot())
    comparison = nb.compare(frame, ["linear"])
    peak = comparison["linear"].extreme("moment_y")[1]
    assert f"{peak:.4g}".replace("-", "−") in texts(comparison["linear"].plot(field="moment_y"))
    assert "z" in texts(comparison.plot()) & texts(comparison.plot(field="torque"))


def test_a_dependent_load_is_drawn_as_it_acts():
    pull = nb.Dependent(lambda at: -at.tangent[2])
    with plot.view(0, 0, up="z"):
        ax = nb.Rod(1, PLANK, [], [nb.Force(1, fz=pull)], curvature=(0, -1, 0)).plot()
    tail, tip = shafts(ax)[0]
    assert tip[1] < tail[1] and "$F_z(u)$" in texts(ax)


def test_a_rod_has_a_chart_of_a_field_and_pictures_of_its_modes_and_paths(tmp_path):
    rod = nb.Rod(1, PLANK, [nb.Clamp(0)], [nb.Force(1, fy=-1e-3, offset=(0, 0.01))])
    s, torque = nb.solve(rod, "linear").plot(field="torque").lines[1].get_data()
    assert (s[-1], torque) == (1, approx(1e-5))
    assert any(text.startswith("mode 1") for text in texts(nb.buckle(rod).plot()))
    path = nb.trace(rod, "linear", until=1, min_points=3)
    assert "z" in texts(path.plot_shapes(count=2))
    path.animate(tmp_path / "path.gif", frames=2)
    with Image.open(tmp_path / "path.gif") as film:
        assert film.n_frames == 2


def test_a_bad_view_is_named():
    with pytest.raises(nb.ModelError, match="up is"), plot.view(up="w"):
        pass
    with pytest.raises(nb.ModelError, match=r"plot\.view"):
        nb.Rod(1, PLANK, []).plot(pyplot.figure().add_subplot(projection="3d"))


def test_a_mode_of_pure_torsion_turns_its_sections(tmp_path):
    section = nb.Section(E=1, I=1, Iy=1, G=1, J=1, depth=0.2, width=0.02, rotary_x=1)
    mode = nb.vibrate(nb.Rod(1, section, [nb.Clamp(0)])).modes[0]
    with plot.view(0, 90, up="y"):
        corners = body(mode.plot())
    tip = corners[corners[:, 0] > corners[:, 0].max() - 1e-9]
    assert np.ptp(tip[:, 1]) > 0.08
    mode.animate(tmp_path / "mode.gif", frames=3)
    with Image.open(tmp_path / "mode.gif") as film:
        assert film.n_frames > 1
