"""Load paths, strips of shapes and films."""

from copy import copy
from dataclasses import replace
from math import sqrt

import numpy as np
import pytest
from drawn import assert_legible, deformed, legend, lines, points, texts
from matplotlib import pyplot
from PIL import Image
from pytest import approx

import nlbeam as nb
from nlbeam import plot

# A name that Matplotlib would read as broken mathematics.
APEX = r"_$\top^$"
DROP = nb.Probe("uy", APEX)
CANTILEVER = nb.Beam(1, nb.Section(1.0), [nb.Clamp(0)], [nb.Distributed(qy=-1)])


def two_bars(rise=0.5, load=1.0):
    nodes = {"a": (-1, 0), APEX: (0, rise), "c": (1, 0)}
    bars = {"left": nb.Bar("a", APEX, EA=1), "right": nb.Bar(APEX, "c", EA=1)}
    return nb.Frame(nodes, bars, [nb.Pin("a"), nb.Pin("c")], [nb.Force(APEX, fy=-load)])


def limit_load(rise):
    length = sqrt(1 + rise**2)
    short = length ** (1 / 3)
    return 2 * sqrt(short**2 - 1) * (1 / short - 1 / length)


@pytest.fixture(scope="module")
def snap():
    return nb.trace(two_bars(), "elastica", until=0.1)


def test_a_path_is_dashed_exactly_between_its_folds(snap):
    ax = snap.plot(probe=DROP)
    (before, after), (between,), folds = lines(ax, "stable"), lines(ax, "unstable"), points(ax, "fold")
    assert [line.get_linestyle() for line in (before, between, after)] == ["-", "--", "-"]
    assert folds[:, 1] == approx([limit_load(0.5), -limit_load(0.5)])
    assert between.get_xydata()[[0, -1]] == approx(folds)
    whole = np.concatenate([before.get_xydata(), between.get_xydata()[1:], after.get_xydata()[1:]])
    assert whole[np.isin(whole[:, 0], snap.uy(APEX))] == approx(np.stack([snap.uy(APEX), snap.load_factors], 1))
    assert legend(ax) == ["stable", "unstable", "fold"]
    assert_legible(ax)


def test_names_stay_plain_text(snap):
    ax = snap.plot(label=r"$\alpha$", stability=False, events=False)
    ax.figure.canvas.draw()
    assert ax.get_xlabel() == "displacement $u_y$ at \N{ZERO WIDTH SPACE}" + r"_\$\top^\$"
    assert legend(ax) == [r"$\alpha$"]  # a label is Matplotlib's own keyword, and may be mathematics


def test_paths_share_one_legend_and_take_the_users_style(snap):
    ax = snap.plot(probe=DROP, c="red", label="shallow")
    nb.trace(two_bars(), "linear", until=0.1).plot(ax, probe=DROP, stability=False)
    assert legend(ax) == ["shallow", "linear", "stable", "unstable", "fold"]
    assert [line.get_color() for line in lines(ax, "stable")] == ["red", "red"]
    assert lines(ax, "path")[0].get_color() == plot.model_style("linear")["color"]


def test_what_symmetry_holds_still_is_drawn_still(snap):
    assert not points(snap.plot(probe=nb.Probe("ux", APEX)), "stable")[:, 0].any()


def test_a_level_path_has_an_axis_that_shows_its_load():
    column = nb.Beam(1, nb.Section(1), [nb.Pin(0), nb.Roller(1)], [nb.Force(1, fx=-1)])
    ax = nb.postbuckle(column, "von_karman", mode=2, until=(nb.Probe("uy", 0.25), 0.1)).plot()
    low, high = ax.get_ylim()
    assert 30 < low < 39 < 40 < high < 50
    assert len(ax.lines) == 1


def test_a_diagram_draws_every_branch_against_one_probe(snap):
    ax = nb.Diagram([snap, snap]).plot(probe=nb.Probe("fy", "a"))
    x, y = points(ax, "unstable").T
    assert (len(lines(ax, "unstable")), len(texts(ax))) == (2, 2)
    assert x == approx(y / 2, abs=1e-8)


def test_the_end_of_a_model_is_marked_and_does_not_flatten_the_picture():
    branch = nb.trace(CANTILEVER, "full", until=20)
    ax = branch.plot()
    assert legend(ax) == ["stability unknown", "end of the model"]
    assert lines(ax, "stability unknown")[0].get_linestyle() != "-"
    assert points(ax, "limit")[0, 1] == approx(6, rel=1e-5)
    assert texts(ax) == ["6"]
    assert branch.uy(1)[-1] < -5 < ax.get_xlim()[0] < -1
    assert ax.get_ylim()[1] > 6


def test_a_varied_parameter_takes_the_place_of_the_load():
    branch = nb.vary(lambda p: two_bars(load=p / 1000), "elastica", 1, 100)
    ax = branch.plot(probe=DROP)
    assert ax.get_ylabel() == "parameter"
    assert points(ax, "fold")[0, 1] == approx(1000 * limit_load(0.5))
    assert texts(branch.plot_shapes(count=2))[1] == "(2) p = 100"


def test_a_fold_curve_is_the_limit_load_against_the_parameter():
    curve = nb.trace_fold(two_bars, "elastica", 0.3, 0.5)
    ax = curve.plot()
    rises, loads = points(ax, "path").T
    assert (ax.get_xlabel(), rises[0], rises[-1]) == ("parameter", approx(0.3), approx(0.5))
    assert loads == approx([limit_load(rise) for rise in rises])


def test_the_strip_shows_the_points_that_the_path_numbers(snap):
    marked = snap.plot(probe=DROP, shapes=4)
    places = np.array([text.xy for text in marked.texts if text.get_text().startswith("(")])
    ax = snap.plot_shapes(count=4)
    assert len(places) == 4
    assert places[-1] == approx((snap.uy(APEX)[-1], 0.1))
    assert [float(text.split("= ")[1].replace("−", "-")) for text in texts(ax)[:4]] == approx(places[:, 1], rel=1e-3)
    heights = sorted(line[-1, 1] - line[0, 1] for line in deformed(ax)[::2])
    assert heights == approx(sorted(0.5 + places[:, 0]))
    assert_legible(ax)


def test_a_film_moves_and_opens_no_window(snap, tmp_path):
    snap.animate(tmp_path / "snap.gif", frames=3)
    with Image.open(tmp_path / "snap.gif") as film:
        assert (film.format, film.n_frames) == ("GIF", 3)
        first = np.asarray(film.convert("L"))
        film.seek(2)
        changed = first != np.asarray(film.convert("L"))
    assert all(half.any() for half in np.array_split(changed, 2, axis=1))
    assert not pyplot.get_fignums()
    assert [path.name for path in tmp_path.iterdir()] == ["snap.gif"]


@pytest.mark.parametrize("name, options", [("a.mp4", {}), ("a.gif", {"frames": 1}), ("a.gif", {"probe": "uy"})])
def test_a_failed_film_leaves_the_old_file(snap, tmp_path, name, options):
    (tmp_path / name).write_text("old")
    with pytest.raises(nb.ModelError):
        snap.animate(tmp_path / name, **options)
    assert (tmp_path / name).read_text() == "old"


def test_flutter_has_a_mark_of_its_own(snap):
    path = copy(snap)
    path.events = [replace(snap.events[0], kind="flutter"), snap.events[1]]
    ax = path.plot()
    assert legend(ax)[-2:] == ["fold", "flutter"]
    assert lines(ax, "flutter")[0].get_marker() != lines(ax, "fold")[0].get_marker()


def test_a_subclass_names_its_own_parameter_and_noise():
    class Own(nb.Branch):
        model, _parameter_labels = "equation", ("rate", "unused")

        def _noise(self, probe, index):
            return np.inf

    path = nb.trace(nb.Beam(1, nb.Section(EI=1), [nb.Clamp(0)], [nb.Force(1, fy=-1)]), "full", until=0.5)
    path.__class__ = Own
    ax = path.plot()
    (line,) = ax.lines
    assert (ax.get_ylabel(), line.get_gid(), legend(ax)) == ("rate", "stability unknown", ["stability unknown"])
    assert not line.get_xdata().any()
