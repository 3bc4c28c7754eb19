"""Deformed shapes, diagrams, comparisons and modes."""

from math import pi, sqrt

import matplotlib
import numpy as np
import pytest
from drawn import assert_legible, deformed, diagram, legend, numbers, points, strokes, texts
from matplotlib import pyplot
from pytest import approx

import nlbeam as nb
from nlbeam import plot
from nlbeam.plot.style import VERMILION
from nlbeam.results.symbols import in_words

UNIT = nb.Section(1.0)
SIMPLE = [nb.Pin(0), nb.Roller(1)]
COLUMN = nb.Beam(1, UNIT, SIMPLE, [nb.Force(1, fx=-1)])


def linear(supports, *loads, **more):
    return nb.solve(nb.Beam(1, UNIT, supports, loads, **more), "linear")


def storeys(bays, floors):
    """In N and mm."""
    section = nb.Section(2e13, 1e9)
    nodes = {f"{i},{j}": (6000 * i, 3500 * j) for i in range(bays + 1) for j in range(floors + 1)}
    columns = {f"c{i},{j}": (f"{i},{j}", f"{i},{j + 1}") for i in range(bays + 1) for j in range(floors)}
    beams = {f"b{i},{j}": (f"{i},{j}", f"{i + 1},{j}") for i in range(bays) for j in range(1, floors + 1)}
    members = {name: nb.Member(*ends, section) for name, ends in (columns | beams).items()}
    loads = [nb.Distributed(qy=-20, on=list(beams)), nb.Force(f"0,{floors}", fx=3e4)]
    return nb.Frame(nodes, members, [nb.Clamp(f"{i},0") for i in range(bays + 1)], loads)


def test_a_large_deflection_is_true_to_scale():
    ax = linear([nb.Clamp(0)], nb.Force(1, fy=-1)).plot()
    x, y = deformed(ax)[0].T
    assert y == approx(-(x**2) * (3 - x) / 6)
    assert texts(ax) == ["$u_y$ = −0.3333", "linear, true scale"]
    assert ax.get_aspect() == 1


@pytest.mark.parametrize("scale, factor", [(None, 200), (7, 7)])
def test_a_small_deflection_is_magnified_by_the_factor_shown(scale, factor):
    ax = linear([nb.Clamp(0)], nb.Force(1, fy=-1e-3)).plot(scale=scale)
    assert deformed(ax)[0][-1] == approx((1, -factor * 1e-3 / 3))
    assert texts(ax)[-1].endswith(f"displacements × {factor}")


def test_a_shape_starts_from_the_imperfect_axis():
    bowed = nb.Beam(1, UNIT, SIMPLE, COLUMN.loads, imperfection=lambda s: 0.1 * np.sin(pi * s))
    ax = nb.solve(bowed, "second_order", load_factor=pi**2 / 2).plot()
    assert deformed(ax)[0][:, 1].max() == approx(0.2, rel=1e-4)


@pytest.mark.parametrize("ends", ["ab", "ba"])
@pytest.mark.parametrize("tip", [(1, 0), (0, 1), (-3, 4), (-2, -1)])
def test_moments_lie_on_the_tension_side_whichever_way_a_member_runs(ends, tip):
    across = np.array([-tip[1], tip[0]])
    frame = nb.Frame({"a": (0, 0), "b": tip}, {"m": nb.Member(*ends, UNIT)}, [nb.Clamp("a")], [nb.Force("b", *across)])
    # A cantilever is stretched on the side from which it is pushed.
    offsets = diagram(nb.solve(frame, "linear").plot(field="moment"))[0] @ across
    assert offsets.max() < 1e-9
    assert offsets.min() < -0.1


def test_an_arch_is_stretched_inside_at_its_crown():
    nodes = {"a": (-1, 0), "b": (0, 1), "c": (1, 0)}
    members = {name: nb.Member(*name, UNIT, radius=-1) for name in ("ab", "bc")}
    arch = nb.Frame(nodes, members, [nb.Pin("a"), nb.Pin("c")], [nb.Force("b", fy=-1)])
    value, (x, y) = numbers(nb.solve(arch, "linear").plot(field="moment"))[0]
    assert (value, x) == approx((0.5 - 1 / pi, 0), abs=1e-4)
    assert y < 0.9


def test_a_peak_between_samples_is_found():
    ax = linear(SIMPLE, nb.Distributed(qy=(0, -1e4))).plot(field="moment")
    ((value, (x, _)),) = numbers(ax)
    assert value == approx(1e4 / 9 / sqrt(3), abs=0.05)
    assert x == approx(1 / sqrt(3), abs=1e-6)


def test_a_jump_shows_both_values_and_only_negative_ones_are_hatched():
    ax = linear(SIMPLE, nb.Force(0.8, fy=-20)).plot(field="shear")
    (first, (x1, y1)), (second, (x2, y2)) = numbers(ax)
    assert (first, second, y1 / y2) == approx((-16, 4, -4))
    assert (x1, x2) == approx((0.9, 0.4), abs=0.01)
    assert y1 < 0
    assert np.concatenate(strokes(ax, 2, VERMILION))[:, 0].min() >= 0.8


def test_each_bar_of_a_truss_gets_its_force():
    nodes = {"a": (0, 0), "b": (4, 0), "c": (8, 0), "d": (4, 3)}
    bars = {name: nb.Bar(*name, EA=1e6) for name in ("ab", "bc", "ad", "dc", "bd")}
    truss = nb.Frame(nodes, bars, [nb.Pin("a"), nb.Roller("c")], [nb.Force("b", fy=-6)])
    ax = nb.solve(truss, "linear").plot(field="axial")
    assert sorted(value for value, _ in numbers(ax)) == [-5, -5, 4, 4, 6]


@pytest.mark.parametrize("field", ["axial", "shear", "moment"])
def test_round_off_is_not_drawn_as_a_diagram(field):
    nodes = {"a": (0, 0), "b": (0.3, 0.7), "c": (1.1, 0.2)}
    members = {name: nb.Member(*name, nb.Section(3, 700)) for name in ("ab", "bc")}
    heated = nb.Frame(nodes, members, [nb.Pin("a"), nb.Roller("c")], [nb.Temperature(1e-3, 20, 7, depth=0.1)])
    ax = nb.solve(heated, "linear").plot(field=field)
    assert texts(ax) == [f"{in_words(field)} = 0 throughout"]
    assert not diagram(ax)


def test_the_ripples_on_a_foundation_are_not_labelled():
    rail = nb.Beam(100, UNIT, [], [nb.Force(30, fy=-1)], foundation=4)
    values = {value for value, _ in numbers(nb.solve(rail, "linear").plot(field="moment"))}
    assert sorted(values) == approx([-0.25 * np.exp(-pi / 2), 0.25], rel=1e-4)


def test_a_small_true_force_is_drawn():
    ax = linear([nb.Clamp(0)], nb.Force(1, fx=-1, fy=-1e-8)).plot(field="shear")
    assert numbers(ax)[0][0] == 1e-8


@pytest.mark.parametrize("field", [None, "axial", "shear", "moment"])
def test_labels_keep_apart_on_a_busy_frame(field):
    assert_legible(nb.solve(storeys(2, 3), "linear").plot(field=field))


def test_a_large_frame_gets_few_artists_and_its_true_extreme():
    solution = nb.solve(storeys(8, 20), "linear")
    ax = solution.plot(field="moment")
    assert len(ax.get_children()) < 30
    assert len(diagram(ax)) == len(solution.structure.members)
    assert numbers(ax)[0][0] == approx(solution.extreme("moment")[1], rel=5e-4)


def test_a_comparison_keeps_each_model_in_its_style():
    beam = nb.Beam(1, UNIT, [nb.Clamp(0)], [nb.Force(1, fx=-3, fy=-1)])
    comparison = nb.compare(beam, ["second_order", "linear"])
    ax = comparison.plot()
    (line,) = (line for line in ax.lines if line.get_label() == "linear")
    assert (line.get_color(), line.get_linestyle()) == (plot.model_style("linear")["color"], "--")
    assert line.get_xydata()[-1] == approx((1, -1 / 3))
    assert legend(ax) == ["linear"]
    assert ax.get_legend().get_title().get_text() == f"second order: ends at λ = {pi**2 / 12:.4g}"
    assert comparison.plot(field="moment").yaxis_inverted()
    with pytest.raises(nb.ModelError, match="No model has a solution"):
        nb.compare(beam, ["second_order"]).plot()


@pytest.mark.parametrize("field", [None, "moment"])
def test_a_comparison_of_frames_is_legible(field):
    ax = nb.compare(storeys(1, 2), ["linear", "second_order", "full"]).plot(field=field)
    assert legend(ax) == ["linear", "second order"]
    assert_legible(ax)


def test_modes_are_drawn_apart_with_their_factors():
    ax = nb.buckle(COLUMN, 3).plot()
    assert texts(ax) == ["mode 1: λ = 9.87", "mode 2: λ = 39.48", "mode 3: λ = 88.83"]
    shapes = deformed(ax)
    for number, shape in enumerate(shapes, 1):
        x, y = (shape - shape[0]).T
        assert y / y.max() == approx(np.sin(number * pi * x), abs=1e-3)
    assert shapes[0][:, 1].min() > shapes[1][:, 1].max() > shapes[1][:, 1].min() > shapes[2][:, 1].max()
    assert_legible(ax)


def test_the_determinant_marks_roots_beyond_those_asked_for():
    ax = nb.buckle(COLUMN).plot_determinant(until=100)
    assert points(ax, "roots")[:, 0] == approx((pi * np.arange(1, 4)) ** 2)
    x, y = max((line.get_xydata() for line in ax.lines), key=len).T
    assert y == approx(np.sinc(np.sqrt(x) / pi), abs=1e-8)
    assert not len(points(nb.buckle(COLUMN).plot_determinant(until=5), "roots"))
    with pytest.raises(nb.ModelError, match="smaller until"):
        nb.buckle(COLUMN).plot_determinant(until=1e6)


def test_a_double_root_says_so():
    bedded = nb.Beam(1, UNIT, SIMPLE, COLUMN.loads, foundation=4 * pi**4)
    assert texts(nb.buckle(bedded).plot_determinant()) == ["49.35 (×2)"]


def test_plots_use_the_axes_given_and_leave_settings_alone():
    solution, buckling = linear(SIMPLE, nb.Force(0.5, fy=-1)), nb.buckle(COLUMN)
    path = nb.trace(solution.structure, "linear", until=2)
    plots = [solution.plot, nb.compare(COLUMN, ["linear"]).plot, buckling.plot, buckling.plot_determinant]
    plots += [buckling.modes[0].plot, path.plot, path.plot_shapes, lambda ax: solution.plot(ax, field="shear")]
    figure, axes = pyplot.subplots(len(plots))
    before, size = dict(matplotlib.rcParams), tuple(figure.get_size_inches())
    for draw, ax in zip(plots, axes, strict=True):
        assert draw(ax) is ax
        assert ax.has_data()
    assert dict(matplotlib.rcParams) == before
    assert (tuple(figure.get_size_inches()), pyplot.get_fignums()) == (size, [figure.number])


@pytest.mark.parametrize(
    "options, message",
    [({"field": "momnet"}, "moment"), ({"scale": 0}, "scale"), ({"field": "shear", "scale": 2}, "not a diagram")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(nb.ModelError, match=message):
        linear(SIMPLE).plot(**options)
    assert not pyplot.get_fignums()
