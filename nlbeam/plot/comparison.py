"""One structure under several models, each in its own style."""

from itertools import chain
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from nlbeam.errors import ModelError, NlbeamError, NoSolutionError
from nlbeam.plot import diagrams, legends, shapes, style
from nlbeam.plot.along import Curves, chart_field, chart_shapes, field_axes
from nlbeam.plot.canvas import Canvas, Pen, figure_text
from nlbeam.plot.captions import captioned
from nlbeam.plot.curve_styles import DASHES, palette, stability_of
from nlbeam.plot.fibre_fields import refuse_fibre
from nlbeam.plot.loads import loads_of
from nlbeam.plot.outline import Outline, outline_of
from nlbeam.plot.samples import Samples
from nlbeam.plot.typesetting import label_width, typeset
from nlbeam.results.comparison import Comparison
from nlbeam.results.symbols import model_in_words
from nlbeam.structure.structures import Beam

# In font sizes, the height of a line of the legend.
LINE = 1.43
# In font sizes, the height of the ticks and the label above the legend.
AXIS = 3.6


@style.look()
def plot_comparison(
    comparison: Comparison, ax: Any, *, field: str | None, fibre: Any, legend: bool, x: Any, y: Any, label: str | None
) -> Axes:
    """Draw every model's deformed shape or `field`. A note above the legend names the models with no solution."""
    if not comparison:
        reasons = " ".join(f"{name}: {error}" for name, error in comparison.failures.items())
        raise ModelError(f"No model has a solution, so there is nothing to plot. {reasons}")
    refuse_fibre(field, fibre)
    own = ax is None
    outline = outline_of(comparison.structure)
    curves: Curves = []
    for name, look in _styles(comparison).items():
        curves.append((Samples(comparison[name], peaks_of=field, fibre=fibre), look))
        fibre = curves[0][0].derived
    if outline.geometry.is_beam and field is not None:
        ax = chart_field(ax, curves, field, *field_axes(curves[0][0], field, x, y))
    elif isinstance(comparison.structure, Beam):
        ax = chart_shapes(ax, curves, x, y)
    elif field is None:
        ax = _frame_shapes(ax, outline, curves, x, y, label)
    else:
        ax = _frame_field(ax, outline, curves, field, x, y, label)
    if label is not None and ax.axison:
        ax.set_title(typeset(str(label)))
    if legend:
        height = _legend(ax, [look for _, look in curves], comparison.failures)
        if own:
            ax.figure.set_figheight(ax.figure.get_figheight() + height / 72)
    return ax


def _styles(comparison: Comparison) -> dict[str, dict[str, Any]]:
    """If a state is unstable, dashes are kept for that. Widths then tell the models apart in grey scale."""
    styles: dict[str, dict[str, Any]] = {}
    shows_stability = any(solution.unstable for solution in comparison.values())
    stable_last = sorted(comparison, key=lambda name: comparison[name].unstable == 0)
    for number, (name, solution) in enumerate(comparison.items()):
        rank = stable_last.index(name) if shows_stability else number
        label = model_in_words(name) + f" ({solution._status})" * bool(solution._cautions)
        look: dict[str, Any] = style.model_style(solution.model) | {"label": typeset(label)}
        if name != solution.model:  # a second curvature of the user's
            look["linestyle"] = (0, (1.5 * (number + 1), 1.2, 2.2, 1.2))
        if shows_stability:
            kind = stability_of(solution.unstable)
            look |= {
                "linestyle": DASHES[kind],
                "gid": kind,
                "linewidth": look["linewidth"] * (0.7 + 0.6 * rank / len(comparison) + (kind == "stable")),
            }
        taken = {each["color"] for each in styles.values()}
        look["color"] = next(colour for colour in chain([look["color"]], palette()) if colour not in taken)
        # The more broken or thinner lines go on top, so that models which agree all stay visible.
        styles[name] = look | {"zorder": 5.9 - rank / len(comparison) / 2}
    return styles


def _pen(look: dict[str, Any]) -> Pen:
    return Pen(look["color"], look["linewidth"], look["linestyle"], look["zorder"])


def _frame_shapes(ax: Any, outline: Outline, curves: Curves, x: Any, y: Any, label: str | None) -> Axes:
    scale = shapes.magnification([samples for samples, _ in curves])
    last = curves[-1][0]
    loads = loads_of(outline, last, scale)
    largest = None if y is None else shapes.Largest.of(last, y)

    def draw(canvas: Canvas) -> None:
        shapes.draw_shapes(canvas, outline, [(samples, _pen(look)) for samples, look in curves], scale)
        loads.draw(canvas)
        if largest:
            largest.draw(canvas, scale)

    box = shapes.box(last.room, *(samples.deformed(scale) for samples, _ in curves))
    lines = [label, shapes.scale_text(scale), _source(last) * bool(largest)]
    return captioned(ax, outline, box, draw, lines, x, shapes.figure_width(outline))


def _frame_field(ax: Any, outline: Outline, curves: Curves, field: str, x: Any, y: Any, label: str | None) -> Axes:
    scale = diagrams.ordinate_scale(outline, [samples for samples, _ in curves], field)
    largest = max((samples for samples, _ in curves), key=lambda samples: np.abs(samples.values[field]).max())
    values = diagrams.values_axis(largest, field, y, is_zero=not scale)

    def draw(canvas: Canvas) -> None:
        diagrams.draw_structure(canvas, outline)
        for samples, look in curves:
            pen = _pen(look)
            pen = pen._replace(width=shapes.line_weight(canvas, outline) * (pen.width if "gid" in look else 1))
            canvas.lines(diagrams.outlines(canvas, samples, samples.values[field], scale), pen)
        if scale:
            diagrams.label_peaks(canvas, largest, field, scale, every=False, unit=values.unit)

    box = shapes.box(largest.room, *(diagrams.tips(samples, samples.values[field], scale) for samples, _ in curves))
    lines = [label, values.label, _source(largest) * bool(scale)]
    return captioned(ax, outline, box, draw, lines, x, shapes.figure_width(outline))


def _source(samples: Samples) -> str:
    return f"values: {model_in_words(samples.state._fields.model.name)}"


def _legend(ax: Axes, looks: list[dict[str, Any]], failures: dict[str, NlbeamError]) -> float:
    """Below the Axes, where it can hide nothing. Returns its height in points."""
    handles = [Line2D([], [], **look) for look in looks]
    notes = [
        f"{model_in_words(name)}: {_reason(error)}"
        for name, error in failures.items()
        if not isinstance(error, ModelError)
    ]
    font = style.small_font()
    size = font.get_size()
    width = ax.get_position(original=True).width * ax.figure.bbox.width * 72 / ax.figure.dpi
    needed = 4.6 * size + max(label_width(look["label"], font) for look in looks)
    columns = int(np.clip(1.25 * width // needed, 1, len(handles)))
    below = offset_copy(ax.transAxes, ax.figure.figure, y=-AXIS * size * ax.axison, units="points")
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    spacing: dict[str, Any] = {"columnspacing": 1.0, "handlelength": 2.8, "borderaxespad": 0.1}
    legends.legend(ax, handles=handles, title="\n".join(notes), ncols=columns, **spacing, **place)
    return LINE * size * (ceil(len(handles) / columns) + len(notes)) + 5


def _reason(error: NlbeamError) -> str:
    return f"ends at λ = {figure_text(error.limit)}" if isinstance(error, NoSolutionError) else "did not converge"
