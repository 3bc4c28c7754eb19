"""Contour maps of sweeps."""

from itertools import pairwise

import numpy as np
import pytest
import xarray
from pytest import approx

import nlbeam as nb
from nlbeam import plot


def plane(a=(3, 2, 1, 0), b=(0, 1, 2)):
    a, b = (xarray.DataArray(list(values), {name: list(values)}) for name, values in (("a", a), ("b", b)))
    return (a + 2 * b).rename("sum")


def test_a_contour_runs_where_the_output_has_its_level():
    ax = plot.contour(plane().expand_dims(c=[5]), x=plot.Axis("a (mm)", 1e-3), z=plot.Axis("half", 2), levels=[0, 2, 9])
    x, y = ax.collections[1].get_paths()[0].vertices.T
    assert len(x) > 2 and x / 1000 + 2 * y == approx(4)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.figure.axes[1].get_ylabel()) == ("a (mm)", "b", "half")


def test_models_share_their_scales_and_failed_cases_show():
    data = xarray.concat([plane(), 10 * plane().where(plane() < 6)], xarray.Variable("model", ["second_order", "full"]))
    left, right = plot.contour(data)
    assert (left.get_title(), len(left.patches), len(right.patches)) == ("second order", 0, 1)
    assert list(left.collections[0].levels) == list(right.collections[0].levels)
    assert left.collections[0].levels[-1] >= 50 and len(left.figure.axes) == 3
    left.figure.canvas.draw()
    key = left.figure.axes[2].get_legend().get_window_extent()
    assert left.figure.bbox.contains(*key.p0) and left.figure.bbox.contains(*key.p1)


def test_an_axis_to_infinity_says_that_it_is_not_to_scale():
    ax = plot.contour(np.arctan(plane(a=[*np.linspace(0.001, 0.002, 30), np.inf], b=[1, 10, 100])))
    ax.figure.canvas.draw()
    labels = ax.get_xticklabels()
    assert (ax.get_xlabel(), labels[-1].get_text(), ax.get_yscale()) == ("a (not to scale)", "∞", "log")
    assert len(labels) > 2 and all(a.get_window_extent().x1 < b.get_window_extent().x0 for a, b in pairwise(labels))


def test_a_model_with_no_value_gets_an_empty_panel():
    data = xarray.concat([plane(), np.nan * plane()], xarray.Variable("model", ["linear", "full"]))
    right = plot.contour(data)[1]
    assert right.patches and not any(len(path) for group in right.collections for path in group.get_paths())


def test_round_off_gets_no_contours():
    assert len(plot.contour(5 + 1e-15 * plane()).collections) == 1


@pytest.mark.parametrize(
    ("output", "options", "words"),
    [
        (plane().to_dataset(), {}, r"data\['sum'\]"),
        (plane().isel(a=0), {}, "Sweep a second"),
        (plane().expand_dims(c=[1, 2]), {}, r"\.sel"),
        (plane().assign_coords(b=list("xyz")), {}, "'b' are not numbers"),
        (plane() * np.nan, {}, "no value"),
        (plane().astype(str), {}, "numeric output"),
        (plane(), {"levels": [2, 1]}, "rising"),
        (plane(), {"ax": [None, None]}, "1 Matplotlib Axes"),
    ],
)
def test_what_cannot_be_mapped_is_refused(output, options, words):
    with pytest.raises(nb.ModelError, match=words):
        plot.contour(output, **options)


@pytest.mark.parametrize("turned", [False, True])
def test_unstable_cases_are_crossed_out_and_panels_lettered(turned):
    output = plane().assign_coords(unstable=(plane()["a"] == 3) & (plane()["b"] > 0))
    data = xarray.concat([output, output], xarray.Variable("model", ["linear", "full"]))
    left, right = plot.contour(data.transpose("model", "b", "a") if turned else data, label="steel")
    boxes = next(group for group in right.collections if group.get_gid() == "unstable").get_paths()
    corners = np.concatenate([box.vertices for box in boxes])
    assert np.array([corners.min(0), corners.max(0)])[:, :: -1 if turned else 1] == approx(
        np.array([(2.5, 0.5), (3, 2)])
    )
    assert [text.get_text() for text in left.figure.axes[2].get_legend().texts] == ["unstable"]
    assert (right.get_title("left"), right.get_title()) == ("(b)", "steel, full")
