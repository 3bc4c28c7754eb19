"""One state of a structure: its deformed shape, or the diagram of a field."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nlbeam.errors import ModelError
from nlbeam.plot import diagrams, shapes
from nlbeam.plot.along import Curves, chart_field, chart_shapes, field_axes
from nlbeam.plot.canvas import Canvas, figure_text
from nlbeam.plot.captions import captioned
from nlbeam.plot.curve_styles import DASHES
from nlbeam.plot.fibre_fields import refuse_fibre
from nlbeam.plot.leaders import label_point
from nlbeam.plot.legends import legend
from nlbeam.plot.loads import loads_of
from nlbeam.plot.outline import outline_of
from nlbeam.plot.overlay import Overlay
from nlbeam.plot.samples import Samples
from nlbeam.plot.style import BLUE, COLUMN, PAGE, look, tint
from nlbeam.plot.typesetting import typeset
from nlbeam.plot.units import axis_of
from nlbeam.results.solution import Solution, State
from nlbeam.results.symbols import model_in_words
from nlbeam.structure.structures import Beam, Rod

# A caption of more letters takes two lines.
ONE_LINE = 30
# A diagram on more members takes two journal columns, for its labels.
FEW_MEMBERS = 15


@look()
def plot_state(
    state: State,
    ax: Any,
    *,
    field: str | None,
    fibre: Any,
    scale: float | None,
    loads: bool,
    labels: bool,
    x: Any,
    y: Any,
    label: str | None,
) -> Axes:
    """Draw the deformed shape over the unloaded one, or the diagram of `field`, and return the Axes."""
    refuse_fibre(field, fibre)
    if field is not None and scale is not None:
        raise ModelError("scale magnifies a deformed shape, not a diagram. Leave out either scale or field.")
    samples = Samples(state, peaks_of=field, fibre=fibre)
    on_chart = isinstance(state.structure, Beam) and (x is not None or label is not None) and scale is None
    if field is None:
        if on_chart:
            return _with_legend(chart_shapes(ax, _curves(samples, label), x, y))
        return _draw_shape(samples, ax, scale, loads, labels, x, y, label)
    # A diagram that winds around a rod cannot be read.
    if on_chart or isinstance(state.structure, Rod):
        return _chart_field(samples, ax, field, labels, x, y, label)
    return _draw_field(samples, ax, field, labels, x, y, label)


def _draw_shape(
    samples: Samples, ax: Any, asked: float | None, loads: bool, labels: bool, x: Any, y: Any, label: str | None
) -> Axes:
    state = samples.state
    outline = outline_of(state.structure)
    is_solution = isinstance(state, Solution)
    scale = shapes.magnification([samples], asked) if is_solution or asked is not None else mode_scale(samples)
    arrows = loads_of(outline, samples, scale) if loads else None
    largest = shapes.Largest.of(samples, y) if is_solution else None

    def draw(canvas: Canvas) -> None:
        shapes.draw_state(canvas, outline, samples, scale)
        if arrows:
            arrows.draw(canvas)
        if labels and largest:
            largest.draw(canvas, scale)

    if isinstance(state, Solution):
        lines = [_describe(state), shapes.scale_text(scale) if samples.moves else "no displacement"]
    else:
        load = axis_of(y, "y", "λ", "load_factor", state.structure)
        lines = [f"buckling mode, {load.label} = {figure_text(state.load_factor / load.unit)}"] * labels
    lines = [", ".join(lines)] if sum(map(len, lines)) <= ONE_LINE else lines
    box = shapes.box(samples.room, samples.deformed(scale))
    return captioned(ax, outline, box, draw, [label, *lines], x, shapes.figure_width(outline))


def mode_scale(samples: Samples) -> float:
    """A mode has no size of its own, so it is drawn as large as suits."""
    return shapes.visible_scale(samples) if samples.moves else 1.0


def _draw_field(samples: Samples, ax: Any, field: str, labels: bool, x: Any, y: Any, label: str | None) -> Axes:
    outline = outline_of(samples.state.structure)
    scale = diagrams.ordinate_scale(outline, [samples], field)
    values = diagrams.values_axis(samples, field, y, is_zero=not scale)

    def draw(canvas: Canvas) -> None:
        diagrams.draw_structure(canvas, outline)
        if scale:
            diagrams.draw_diagram(canvas, outline, samples, field, scale)
        if scale and labels:
            diagrams.label_peaks(canvas, samples, field, scale, unit=values.unit)

    box = shapes.box(samples.room, diagrams.tips(samples, samples.values[field], scale))
    width = PAGE if len(outline.curves) > FEW_MEMBERS else COLUMN
    return captioned(ax, outline, box, draw, [label, values.label], x, width)


def _chart_field(samples: Samples, ax: Any, field: str, labels: bool, x: Any, y: Any, label: str | None) -> Axes:
    along, aside = field_axes(samples, field, x, y)
    ax = _with_legend(chart_field(ax, _curves(samples, label), field, along, aside))
    points = np.asarray(ax.lines[-1].get_xydata())
    ax.margins(x=0)
    # A curve with a name may be joined by others, which would move or cover all this.
    if label is None:
        ax.fill_between(*points.T, color=tint(ax.lines[-1].get_color(), 0.12), linewidth=0, zorder=0)
    if label is None and labels and points[:, 1].any():
        ax.margins(y=0.2)
        overlay = Overlay(ax)
        peak = points[np.abs(points[:, 1]).argmax()]
        side = np.sign(overlay.page(peak) - overlay.page((peak[0], 0)))
        label_point(overlay, figure_text(peak[1]), overlay.page(peak), side, dot=True)
        overlay.paint(ax)
    return ax


def _curves(samples: Samples, label: str | None) -> Curves:
    unstable = bool(getattr(samples.state, "unstable", None))
    name = ", ".join(filter(None, [typeset(str(label or "")), "unstable" * unstable]))
    kind = "unstable" if unstable else "stable"
    return [(samples, {"color": BLUE, "label": name, "linestyle": DASHES[kind], "gid": kind})]


def _with_legend(ax: Axes) -> Axes:
    if ax.get_legend_handles_labels()[0]:
        legend(ax)
    return ax


def _describe(state: Solution) -> str:
    factor = [f"λ = {figure_text(state.load_factor)}"] * (state.load_factor != 1)
    return ", ".join([model_in_words(state.model), *factor, *["unstable"] * bool(state.unstable)])
