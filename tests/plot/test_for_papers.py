"""Units, letters, legends, ticks, loads and the user's own settings."""

import re
from dataclasses import replace
from itertools import pairwise
from math import pi

import matplotlib
import numpy as np
import pytest
from drawn import assert_legible, deformed, legend, lines, points, strokes, texts
from matplotlib import pyplot
from matplotlib.text import Text
from pytest import approx

import nlbeam as nb
from nlbeam import plot
from nlbeam.plot.style import VERMILION
from nlbeam.results.sheet import Sheet

# A steel ruler in newtons and metres, under 2 N.
L, EI, P = 0.3, 0.5, 2.0
RULER = nb.Beam(L, nb.Section(EI), [nb.Clamp(0)], [nb.Force(L, fy=-P)])
COLUMN = nb.Beam(L, nb.Section(EI), [nb.Pin(0), nb.Roller(L)], [nb.Force(L, fx=-P)])
TIP = nb.Probe("uy", "end")


@pytest.fixture(scope="module")
def bent():
    return nb.trace(RULER, "elastica", until=EI / (P * L**2), min_points=8)


@pytest.fixture(scope="module")
def euler():
    return nb.diagram(COLUMN, "elastica", until=100 * EI / (P * L**2), min_points=10)


def test_dimensionless_forms_give_the_textbooks_numbers(bent):
    ax = bent.plot(probe=TIP, x="w/L", y="PL^2/EI")
    assert points(ax, "stable")[-1] == approx((0.30172, 1), rel=1e-4)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$w/L$", "$PL^2/EI$")
    assert texts(bent.plot_shapes(count=1, load="PL²/EI"))[0] == "(1) $PL^2/EI$ = 1"


@pytest.mark.parametrize(
    ("load", "form", "expected"),
    [(nb.Distributed(qy=-3), "qL³/EI", 3 * L**3 / EI), (nb.Moment(L, -3), "ML/EI", 3 * L / EI)],
)
def test_a_form_finds_its_load(load, form, expected):
    beam = replace(RULER, loads=[load, nb.Distributed(qy=-1, constant=True)])
    assert points(nb.trace(beam, "linear", until=1).plot(y=form), "stable")[-1, 1] == approx(expected)


def test_events_and_their_values_follow_the_unit(euler):
    ax = euler.plot(y="P/Pcr")
    assert sorted(points(ax, "bifurcation")[:, 1])[0] == approx(1)
    assert {"1", "4", "9"} <= set(texts(ax))
    buckling = nb.buckle(COLUMN, modes=2)
    assert points(buckling.plot_determinant(x="PL²/EI"), "roots")[:, 0] == approx([pi**2, 4 * pi**2])
    assert texts(buckling.plot(load=plot.Axis("P", 1 / P)))[0] == f"mode 1: P = {pi**2 * EI / L**2:.4g}"


def test_any_function_of_the_solution_is_an_axis(bent):
    def lever_arm(solution):
        return L + solution.ux("end")

    ax = bent.plot(probe=(lever_arm, nb.Probe("m", 0)), y=plot.Axis("M (N mm)", 1e-3))
    arm, moment = points(ax, "stable").T
    own = np.isin(arm, L + bent.ux("end"))
    assert moment[own] == approx(1000 * P * bent.load_factors * arm[own])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("lever arm", "M (N mm)")


def test_compared_shapes_keep_their_proportions_in_any_units():
    comparison = nb.compare(RULER, ["linear"], load_factor=3)
    ax = comparison.plot(x=plot.Axis("x (mm)", 1e-3), y="w/L")
    ax.figure.canvas.draw()
    sag = P * L**2 / EI
    assert ax.lines[1].get_xydata()[-1] == approx((300, sag))
    across, up = np.diff(ax.transData.transform([(0, 0), (300, sag)]), axis=0)[0]
    assert up / across == approx(-sag, rel=0.01)
    moments = comparison.plot(field="moment", x="x/L", y="ML/EI").lines[1].get_xydata()
    assert moments[[0, -1]] == approx(np.array([(0, -3 * sag), (1, 0)]), abs=1e-9)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"x": "PL²/EI"}, "does not measure"),
        ({"y": "qL³/EI"}, "Distributed loads of one uniform size"),
        ({"y": "load (N)"}, r"plot\.Axis\('load \(N\)'\)"),
        ({"x": TIP}, "probe="),
        ({"probe": (TIP, TIP, TIP)}, "a pair"),
        ({"probe": lambda solution: "far"}, "value of the probe"),
    ],
)
def test_a_wrong_axis_is_refused_before_a_figure_is_made(bent, options, words):
    with pytest.raises(nb.ModelError, match=words):
        bent.plot(**options)
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("arguments", [("w", 0), ("w", np.nan), (1e-3, "w")])
def test_an_axis_needs_a_label_and_a_unit(arguments):
    with pytest.raises(nb.ModelError):
        plot.Axis(*arguments)


def assert_clear(ax):
    """By sampling the curves, which is not how the legend finds its place."""
    assert_legible(ax) if ax.texts else ax.figure.canvas.draw()
    box = ax.get_legend().get_window_extent()
    assert box.x1 <= ax.figure.bbox.x1 + 1
    for line in ax.lines:
        drawn = line.get_transform().transform(line.get_xydata())
        if line.get_linestyle() != "None":
            drawn = np.linspace(drawn[:-1], drawn[1:], 200).reshape(-1, 2)
        assert not box.count_contains(np.array([at for at in drawn if ax.bbox.contains(*at)]).reshape(-1, 2))
    assert not [text for text in ax.texts if text.get_window_extent().overlaps(box)]


def test_the_legend_of_eulers_column_covers_nothing_even_after_a_zoom(euler):
    ax = euler.plot(y="PL²/EI")
    assert_clear(ax)
    ax.set(xlim=(-0.1, 0.1), ylim=(-60, 110))
    assert_clear(ax)
    assert ax.bbox.contains(*ax.get_legend().get_window_extent().p1)


def test_labels_keep_apart_when_the_legend_takes_room(euler):
    with matplotlib.rc_context({"font.size": 11}):
        ax = euler.plot(y="P/Pcr")
    assert_clear(ax)
    assert ax.get_legend().get_window_extent().x0 > ax.bbox.x1


@pytest.mark.parametrize("layout", ["constrained", "none"])
def test_a_legend_leaves_full_axes(layout):
    ax = plot.subplots(layout=layout)[1]
    ax.plot(np.sin(np.arange(300)), label="everywhere")
    key = plot.legend(ax)
    assert_clear(ax)
    assert key.get_window_extent().x0 > ax.bbox.x1
    key.set_loc("center")
    ax.figure.canvas.draw()
    assert key.get_window_extent().get_points().mean(0) == approx(ax.bbox.get_points().mean(0), abs=1)


def test_a_legend_returns_once_there_is_room():
    figure, ax = plot.subplots(figsize=(2.4, 2))
    ax.plot(np.sin(np.arange(300)), label="a rather long name")
    key = plot.legend(ax)
    figure.canvas.draw()
    assert key.get_window_extent().width > ax.bbox.width
    ax.set_ylim(-1, 3)
    assert_clear(ax)
    assert ax.bbox.contains(*key.get_window_extent().p1)


def test_a_legend_lists_only_what_is_in_view(euler):
    ax = plot.subplots()[1]
    ax.set_ylim(0, 0.5)
    euler.plot(ax, y="P/Pcr")
    assert lines(ax, "unstable") and legend(ax) == ["elastica"]


def test_long_tick_labels_keep_apart():
    def least_gap(ax):
        ax.plot([-0.012345, -0.012305], [0, 1])
        ax.ticklabel_format(useOffset=False, style="plain")
        ax.figure.canvas.draw()
        low, high = ax.get_xlim()
        boxes = [tick.get_window_extent() for tick in ax.get_xticklabels() if low <= tick.get_position()[0] <= high]
        return min(right.x0 - left.x1 for left, right in pairwise(boxes))

    with plot.look():
        assert least_gap(pyplot.subplots(figsize=(2.4, 2))[1]) < 0 < least_gap(plot.subplots(figsize=(2.4, 2))[1])


def test_categories_still_get_their_ticks():
    ax = plot.subplots()[1]
    ax.bar(["steel", "oak"], [210, 11])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["steel", "oak"]


@pytest.mark.parametrize("size", [10, 12])  # the first is also Matplotlib's default
def test_the_users_settings_win(bent, size):
    chosen = {"font.size": size, "lines.linewidth": 2.5, "figure.figsize": (5, 4), "legend.loc": "center"}
    with matplotlib.rc_context(chosen):
        chart, drawing = bent.plot(), bent[-1].plot()
    assert_legible(drawing)
    chart.figure.canvas.draw()
    labels = chart.xaxis.label, *chart.get_xticklabels(), *chart.get_legend().get_texts(), *drawing.texts
    assert {label.get_fontsize() for label in labels} == {size}
    assert (chart.lines[0].get_linewidth(), *chart.figure.get_size_inches()) == (2.5, 5, 4)
    assert drawing.figure.get_figwidth() == approx(5)
    assert chart.get_legend().get_window_extent().contains(*chart.bbox.get_points().mean(0))
    assert bent.plot().xaxis.label.get_fontsize() == 8


def test_panels_are_lettered_in_a_row():
    figure, axes = plot.subplots(1, 2)
    RULER.plot(axes[0])
    axes[1].set_title("Path")
    plot.letter(axes)
    plot.letter(axes)
    figure.canvas.draw()
    letters = [text for text in figure.findobj(Text) if text.get_text().startswith("(")]
    assert [text.get_text() for text in letters] == ["(a)", "(b) Path"]
    assert letters[0].get_window_extent().y0 == approx(letters[1].get_window_extent().y0, abs=2)
    with pytest.raises(nb.ModelError, match="not a Figure"):
        plot.letter(figure)


def test_eps_loses_no_transparency(tmp_path, caplog):
    box = nb.girder.Box.rectangle(4, 2, 0.2, 0.4, E=3e7, G=1e7)
    girder = nb.girder.Girder(50, 20, box, [nb.girder.Clamp(0)], [nb.girder.Distributed(qz=-1)])
    axes = plot.subplots(1, 3)[1]
    nb.solve(RULER, "linear").plot(axes[0], field="moment")
    nb.girder.solve(girder).plot(axes[1], field="moment_z")
    box.plot(axes[2])
    plot.save(axes, tmp_path / "a.eps")
    assert b"/FontType 42" in (tmp_path / "a.eps").read_bytes()
    assert "transparency" not in caplog.text
    assert axes[1].get_ylabel() == "moment $M_z$"


@pytest.mark.parametrize("factor", [2, -2])
def test_a_force_is_drawn_where_and_as_it_acts(factor):
    solution = nb.solve(RULER, "elastica", load_factor=factor)
    ax = solution.plot()
    ((tail, neck),) = strokes(ax, 6, VERMILION)
    assert np.sign(tail[1] - neck[1]) == np.sign(factor)
    assert tail[0] == approx(L + solution.ux(L))


def test_modes_and_strips_show_their_loads(bent):
    arrows = strokes(nb.buckle(COLUMN, modes=3).plot(), 6, VERMILION)
    assert len(arrows) == 3 and all(tail[0] > neck[0] for tail, neck in arrows)
    strip = bent.plot_shapes(count=4)
    assert [tail[0] for tail, _ in strokes(strip, 6, VERMILION)] == approx([line[-1, 0] for line in deformed(strip)])
    assert_legible(strip)
    assert not strokes(bent[0].plot(), 6, VERMILION)


def test_latex_headers_hold_no_code_names(bent):
    def header(result):
        line = result.to_latex(digits=2).partition("\\toprule\n")[2].splitlines()[0]
        return re.sub(r"\\begin\{tabular\}\S*?\}\}(.*?)\\\\\{\}(.*?)\\end\{tabular\}", r"\1 \2", line)

    assert header(bent).startswith(r"point & load factor $\lambda$ & $u_y$ at ")
    assert (
        header(bent[1])
        == r"$s$ & $u_x$ & $u_y$ & rotation $\theta$ & axial force $N$ & shear force $V$ & moment $M$ \\"
    )
    assert "\nsecond order & " in nb.compare(RULER, ["second_order"]).to_latex()
    assert header(Sheet("", {"k_1": [1], "limit_load": [2]})) == r"$k_{\mathrm{1}}$ & limit load \\"
    assert "load_factor" in bent.to_dataset()
