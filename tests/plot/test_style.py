"""The look of figures, and saving them."""

import matplotlib
import pytest
from matplotlib import pyplot

import nlbeam as nb
from nlbeam import plot
from nlbeam.plot.style import axes, plain


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.pdf", b"%PDF"), ("a.eps", b"%!PS-Adobe-3.0 EPSF"), ("a.svg", b"<?xml"), ("a.PNG", b"\x89PNG")],
)
def test_saving_is_repeatable_and_leaves_settings_alone(tmp_path, name, start):
    before = dict(matplotlib.rcParams)
    images = []
    for _ in range(2):
        figure, ax = plot.subplots()
        ax.plot([0, 1], **plot.model_style("full"))
        plot.save(ax, tmp_path / name, dpi=50)
        images.append((tmp_path / name).read_bytes())
    assert images[0].startswith(start) and images[0] == images[1]
    assert dict(matplotlib.rcParams) == before
    assert figure.number in pyplot.get_fignums()


@pytest.mark.parametrize(("name", "words"), [("a.jpg", r"\.pdf, \.svg or \.png"), ("no/a.png", "no folder")])
def test_a_bad_figure_path_is_refused(tmp_path, name, words):
    with pytest.raises(nb.ModelError, match=words):
        plot.save(plot.subplots()[0], tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_the_wrong_object_is_refused(tmp_path):
    with pytest.raises(nb.ModelError, match=r"what \.plot\(\) returns"):
        plot.save("figure", tmp_path / "a.png")
    with pytest.raises(nb.ModelError, match="one Matplotlib Axes"):
        axes(plot.subplots(1, 2)[1])


def test_models_differ_without_colour():
    names = [
        "linear",
        "second_order",
        "taylor",
        "full",
        "elastica",
        "taylor(2)",
        "taylor(3)",
        "curvature",
        "von_karman",
    ]
    assert len({plot.model_style(name)["linestyle"] for name in names}) == len(names)
    assert len({plot.model_style(name, marker=True)["marker"] for name in names}) == len(names)
    assert plot.model_style("taylor(1)")["linestyle"] == plot.model_style("taylor")["linestyle"]
    with pytest.raises(nb.ModelError, match="'elastica'"):
        plot.model_style("elastic")


def test_names_are_not_read_as_mathematics():
    figure, ax = plot.subplots()
    ax.plot([0, 1], label=plain(r"_$\nonsense{$"))
    legend = ax.legend()
    figure.draw_without_rendering()
    assert len(legend.get_texts()) == 1
