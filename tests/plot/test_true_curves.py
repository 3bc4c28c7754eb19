"""Drawn lines follow the true curves, and their dashes and colours can be trusted."""

import pickle
from math import pi

import numpy as np
import pytest
from drawn import assert_legible, legend, lines, points, texts
from matplotlib.colors import to_hex
from pytest import approx
from scipy.special import ellipk

import nlbeam as nb
from nlbeam import plot

MIDDLE = nb.Probe("uy", 0.5)


def column(load=1.0, **more):
    return nb.Beam(1, nb.Section(1, mass=1), [nb.Pin(0), nb.Roller(1)], [nb.Force(1, fx=-load)], **more)


@pytest.fixture(scope="module")
def buckled():
    return nb.trace(column(), "elastica", until=(nb.Probe("rotation", 0), 2.0), stable=True, min_points=2)


@pytest.fixture(scope="module")
def euler():
    return nb.diagram(column(), "elastica", until=45, min_points=5)


def chord_middles(line):
    return (line[1:] + line[:-1]) / 2


def test_a_path_of_few_points_is_drawn_as_eulers_curve(buckled):
    before = buckled.load_factors.copy()
    drawn = points(pickle.loads(pickle.dumps(buckled)).plot(), "stable")
    angle, load = chord_middles(drawn[drawn[:, 0] > 1e-6]).T
    assert load == approx(4 * ellipk(np.sin(angle / 2) ** 2) ** 2, abs=5e-4 * load.max())
    assert len(buckled) < 20 and (buckled.load_factors == before).all()


def test_limits_that_were_set_before_get_a_finer_line(buckled):
    ax = plot.subplots()[1]
    ax.set(xlim=(0, 0.1), ylim=(9.869, 9.882))
    drawn = points(buckled.plot(ax), "stable")
    angle, load = chord_middles(drawn[(drawn[:, 0] > 1e-6) & (drawn[:, 0] < 0.1)]).T
    assert len(load) > 10 and load == approx(4 * ellipk(np.sin(angle / 2) ** 2) ** 2, abs=1e-5)


def test_a_path_without_steps_is_solved_between_its_points():
    bowed = column(imperfection=lambda s: 0.01 * np.sin(pi * s))
    path = nb.trace(bowed, "second_order", until=9, min_points=3)
    deflection, load = chord_middles(points(path.plot(probe=MIDDLE), "stable")).T
    assert deflection == approx(0.01 * load / (pi**2 - load), abs=2e-4)


def test_a_frequency_falls_to_zero_as_a_square_root(buckled):
    ax = buckled.plot_frequencies(modes=1, y=plot.Axis("Hz", 2 * pi), label="first")
    loads, drawn = ax.lines[0].get_data()
    falling = slice(np.nanargmin(drawn) + 1)
    exact = pi**2 * (1 - np.geomspace(1, 1e-6, 300))
    assert np.interp(exact, loads[falling], drawn[falling]) == approx(np.sqrt(pi**2 - exact) / 2, abs=0.015)
    assert (ax.get_ylabel(), legend(ax)) == ("Hz", ["first", "bifurcation"])


def test_branches_on_one_track_do_not_fill_each_others_dashes(euler):
    shortening = nb.Probe("ux", 1)
    ax = euler.plot(probe=shortening, events=False, legend=False)
    # Two mirror images lie on this track. Their dashes are put out of step, as those of a loop's halves are.
    first, second = (line for line in lines(ax, "unstable") if line.get_xdata().min() < -1)
    second.set_linestyle((2.8, (4, 1.6)))
    ax.figure.canvas.draw()
    image = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    track = ax.transData.transform(first.get_xydata())
    across, up = np.linspace(track[:-1], track[1:], 20).reshape(-1, 2).astype(int).T
    assert 0.1 < np.mean(image[up, across, 0] > 200) < 0.4


def test_a_line_that_turns_back_on_itself_is_cut_there(euler):
    straight = euler[0]
    ax = straight.plot(probe=(lambda state: abs(state.load_factor - 30), lambda state: 0.0))
    assert all(len(set(np.sign(np.diff(line.get_xdata())))) == 1 for line in lines(ax, "unstable"))
    assert len(lines(ax, "unstable")) == 2


def test_the_stable_parts_can_be_drawn_alone(euler):
    ax = euler.plot(probe=MIDDLE, unstable=False)
    assert not lines(ax, "unstable") and ax.get_ylim()[1] < 25
    assert set(points(ax, "bifurcation")[:, 1].round(2)) == {9.87, 21.55}
    with pytest.raises(nb.ModelError, match="unstable=False"):
        euler[-1].plot(unstable=False)


def test_labels_find_new_places_when_a_path_joins_them(euler):
    ax = euler[0].plot(probe=MIDDLE)
    euler[1].plot(ax, probe=MIDDLE)
    assert sorted(texts(ax)) == ["21.55", "39.48", "9.87"]
    assert_legible(ax)


def test_each_label_has_one_colour_of_its_own():
    path = nb.trace(column(), "linear", until=1, min_points=20)
    ax = plot.subplots(layout="none")[1]
    for number in [*range(10), 3]:
        path.plot(ax, label=f"case {number}", legend=False)
    ax.plot([0, 1])
    colours = [to_hex(line.get_color()) for line in ax.lines]
    assert colours[10] == colours[3] and len(set(colours)) == 11
    assert ax.lines[-1].get_linestyle() == "-"


@pytest.mark.parametrize("order", [1, -1])
def test_a_models_dashes_give_way_to_those_of_instability(euler, order):
    linear = nb.trace(column(), "linear", until=1)
    ax = plot.subplots()[1]
    for path, stability in [(euler[0], True), (linear, False)][::order]:
        path.plot(ax, probe=MIDDLE, stability=stability)
    (line,) = lines(ax, "path")
    assert (line.get_linestyle(), line.get_marker()) == ("-", "s")


@pytest.mark.filterwarnings("ignore::nlbeam.NlbeamWarning")
def test_a_comparison_dashes_only_what_is_unstable():
    comparison = nb.compare(column(12), ["linear", "elastica"])
    ax = comparison.plot(field="axial")
    assert [line.get_linestyle() for line in ax.lines[1:]] == ["-", "--"]


def test_many_components_differ_and_their_legend_covers_none():
    from nlbeam.plot.equations import plot_field

    x = np.linspace(0, 1, 200)
    ax = plot_field(x, {f"R[{i}]": np.sin(9 * x + i) for i in range(9)}, ("x", "R"), x=plot.Axis("x (mm)", 1e-3))
    ax.figure.canvas.draw()
    assert len({(line.get_color(), line.get_linestyle() == "-") for line in ax.lines[::7]}) == 2
    box = ax.get_legend().get_window_extent()
    assert not any(box.count_contains(ax.transData.transform(line.get_xydata())) for line in ax.lines)
    assert ax.lines[0].get_xdata()[-1] == approx(1000)
