"""One structure under several models, each in its own style."""

from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from nlbeam.errors import ModelError, NlbeamError, NoSolutionError
from nlbeam.plot import diagrams, shapes, style
from nlbeam.plot.canvas import Canvas, Pen, figure_text, fit
from nlbeam.plot.loads import loads_of
from nlbeam.plot.outline import Outline, outline_of
from nlbeam.plot.samples import Samples
from nlbeam.plot.ticks import text_width
from nlbeam.plot.units import axis_of
from nlbeam.results.comparison import Comparison
from nlbeam.results.symbols import in_words, model_in_words
from nlbeam.structure.structures import Beam

# A beam's shapes are to scale once it deflects by this share of its length.
LARGE = 0.1
# Heights in font sizes of a line of the legend, and of the ticks and label above it.
LINE, AXIS = 1.43, 3.6

Curves = list[tuple[Samples, dict[str, Any]]]


@style.look()
def plot_comparison(
    comparison: Comparison,
    ax: Any = None,
    *,
    field: str | None = None,
    legend: bool = True,
    x: Any = None,
    y: Any = None,
) -> Axes:
    """Draw every model's deformed shape or `field`. A note above the legend names the models with no solution."""
    if not comparison:
        reasons = " ".join(f"{name}: {error}" for name, error in comparison.failures.items())
        raise ModelError(f"No model has a solution, so there is nothing to plot. {reasons}")
    own, outline = ax is None, outline_of(comparison.structure)
    curves = [(Samples(comparison[name], peaks_of=field), look) for name, look in _styles(comparison).items()]
    if outline.geometry.is_beam and field is not None:
        ax = _beam_field(ax, curves, field, x, y)
    elif isinstance(comparison.structure, Beam):
        ax = _beam_shapes(ax, curves, x, y)
    elif x is not None or y is not None:
        raise ModelError("A Frame or a Rod is compared in a drawing, which has no axes. Leave out x and y.")
    else:
        ax = _frame_shapes(ax, outline, curves) if field is None else _frame_field(ax, outline, curves, field)
    if legend:
        height = _legend(ax, [look for _, look in curves], comparison.failures)
        if own:
            ax.figure.set_figheight(ax.figure.get_figheight() + height / 72)
    return ax


def _styles(comparison: Comparison) -> dict[str, dict[str, Any]]:
    styles = {}
    for number, (name, solution) in enumerate(comparison.items()):
        label = model_in_words(name) + f" ({solution._status})" * bool(solution._cautions)
        look = style.model_style(solution.model) | {"label": label}
        if name != solution.model:  # a second curvature of the user's
            look["linestyle"] = (0, (1.5 * (number + 1), 1.2, 2.2, 1.2))
        # The more broken lines go on top, so that models which agree all stay visible.
        styles[name] = look | {"zorder": 5.9 - number / len(comparison) / 2}
    return styles


def _beam_shapes(ax: Any, curves: Curves, x: Any, y: Any) -> Axes:
    """On a chart, whose ticks give the true deflection however the height is stretched."""
    first = curves[0][0]
    low, high = shapes.box(first.unloaded, *(samples.deformed(1) for samples, _ in curves))
    across, up = high - low
    to_scale = up > LARGE * first.size
    height = float(np.clip(0.55 + 3.1 * up / across, 1.3, 3.6)) if to_scale else 2.1
    along = axis_of(x, "x", "$x$", "x", first.state.structure)
    aside = axis_of(y, "y", "$y$ (true scale)" if to_scale else "$y$ (not to scale)", "uy", first.state.structure)
    ax, units = style.axes(ax, figsize=(style.COLUMN, height)), np.array([along.unit, aside.unit])
    ax.plot(*(first.unloaded / units).T, color=shapes.UNLOADED, linewidth=0.9)
    for samples, look in curves:
        ax.plot(*(samples.deformed(1) / units).T, **look)
    ax.set(xlabel=along.label, ylabel=aside.label)
    # A beam that sags is seen to sag, also where its deflection counts downward.
    if aside.unit < 0:
        ax.yaxis.set_inverted(True)
    if to_scale:
        ax.set_aspect(abs(aside.unit / along.unit), adjustable="datalim")
    return ax


def _beam_field(ax: Any, curves: Curves, field: str, x: Any, y: Any) -> Axes:
    structure = curves[0][0].state.structure
    # Only a Beam has a side on the page for its moment to lie on.
    plain = not isinstance(structure, Beam)
    along, aside = (
        axis_of(x, "x", "$s$", "x", structure),
        axis_of(y, "y", in_words(field) if plain else diagrams.title(field), field, structure),
    )
    ax = style.axes(ax)
    ax.axhline(0, color=shapes.UNLOADED, linewidth=0.9, zorder=1)
    for samples, look in curves:
        ax.plot(samples.s / along.unit, samples.values[field] / aside.unit, **look)
    ax.set(xlabel=along.label, ylabel=aside.label)
    if (field == "moment" and not plain) != (aside.unit < 0):
        ax.yaxis.set_inverted(True)
    return ax


def _pen(look: dict[str, Any]) -> Pen:
    return Pen(look["color"], look["linewidth"], look["linestyle"], look["zorder"])


def _frame_shapes(ax: Any, outline: Outline, curves: Curves) -> Axes:
    scale = shapes.magnification([samples for samples, _ in curves])
    # On the unloaded shape, since they belong to every model.
    loads = loads_of(curves[0][0], 0.0)

    def draw(canvas: Canvas) -> None:
        shapes.draw_unloaded(canvas, outline, curves[0][0])
        for samples, look in curves:
            shapes.draw_deformed(canvas, outline, samples, scale, _pen(look))
        loads.draw(canvas)
        shapes.draw_view(canvas, outline.structure)
        shapes.draw_caption(canvas, shapes.scale_text(scale))

    corners = shapes.box(curves[0][0].room, *(samples.deformed(scale) for samples, _ in curves))
    return fit(shapes.claim_cell(ax), *corners, draw, width=shapes.figure_width(outline))


def _frame_field(ax: Any, outline: Outline, curves: Curves, field: str) -> Axes:
    scale = diagrams.ordinate_scale(outline, [samples for samples, _ in curves], field)
    largest = max((samples for samples, _ in curves), key=lambda samples: np.abs(samples.values[field]).max())

    def draw(canvas: Canvas) -> None:
        diagrams.draw_structure(canvas, outline)
        for samples, look in curves:
            pen = _pen(look)._replace(width=shapes.line_weight(canvas, outline))
            canvas.lines(diagrams.outlines(canvas, samples, samples.values[field], scale), pen)
        shapes.draw_view(canvas, outline.structure)
        if not scale:
            shapes.draw_caption(canvas, f"{in_words(field)} = 0 throughout")
            return
        diagrams.label_peaks(canvas, largest, field, scale, every=False)
        shapes.draw_caption(
            canvas, diagrams.title(field), f"values: {model_in_words(largest.state._fields.model.name)}"
        )

    corners = shapes.box(largest.room, *(diagrams.tips(samples, samples.values[field], scale) for samples, _ in curves))
    return fit(shapes.claim_cell(ax), *corners, draw, width=shapes.figure_width(outline))


def _legend(ax: Axes, looks: list[dict[str, Any]], failures: dict[str, NlbeamError]) -> float:
    """Below the Axes, where it can hide nothing. Returns its height in points."""
    handles = [Line2D([], [], **look) for look in looks]
    notes = [
        f"{model_in_words(name)}: {_reason(error)}"
        for name, error in failures.items()
        if not isinstance(error, ModelError)
    ]
    font = style.small_font()
    size, width = font.get_size(), ax.get_position(original=True).width * ax.figure.bbox.width * 72 / ax.figure.dpi
    needed = 4.6 * size + max(text_width(look["label"], font) for look in looks)
    columns = int(np.clip(1.25 * width // needed, 1, len(handles)))
    below = offset_copy(ax.transAxes, ax.figure.figure, y=-AXIS * size * ax.axison, units="points")
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    spacing: dict[str, Any] = {"columnspacing": 1.0, "handlelength": 2.8, "borderaxespad": 0.1}
    ax.legend(handles=handles, title="\n".join(notes), ncols=columns, **spacing, **place)
    return LINE * size * (ceil(len(handles) / columns) + len(notes)) + 5


def _reason(error: NlbeamError) -> str:
    return f"ends at λ = {figure_text(error.limit)}" if isinstance(error, NoSolutionError) else "did not converge"
