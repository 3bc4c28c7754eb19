"""One state of a structure: its deformed shape, or the diagram of a field."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nlbeam.errors import ModelError
from nlbeam.plot import diagrams, shapes
from nlbeam.plot.canvas import Canvas, figure_text, fit
from nlbeam.plot.leaders import label_point
from nlbeam.plot.loads import loads_of
from nlbeam.plot.outline import outline_of
from nlbeam.plot.overlay import Overlay
from nlbeam.plot.samples import Samples
from nlbeam.plot.style import COLUMN, INK, PAGE, axes, look, tint
from nlbeam.results.reading import MOTIONS, ROTATIONS, among
from nlbeam.results.solution import Solution, State
from nlbeam.results.symbols import in_words, model_in_words, symbol
from nlbeam.structure.structures import Rod

# A caption of more letters takes two lines. A diagram on more members takes two journal columns, for its labels.
ONE_LINE, FEW_MEMBERS = 30, 15


def plot_state(
    state: State,
    ax: Any = None,
    *,
    field: str | None = None,
    scale: float | None = None,
    loads: bool = True,
    labels: bool = True,
) -> Axes:
    """Draw the deformed shape over the unloaded one, or the diagram of `field`, and return the Axes."""
    if field is None:
        return _plot_shape(state, ax, scale, loads, labels)
    if scale is not None:
        raise ModelError("scale magnifies a deformed shape, not a diagram. Leave out either scale or field.")
    return (_plot_along_rod if isinstance(state.structure, Rod) else _plot_field)(state, ax, field, labels)


def _plot_shape(state: State, ax: Any, asked: float | None, loads: bool, labels: bool) -> Axes:
    outline, samples, is_solution = outline_of(state.structure), Samples(state), isinstance(state, Solution)
    scale = shapes.magnification([samples], asked) if is_solution or asked is not None else mode_scale(samples)
    arrows = loads_of(samples, scale) if loads else None
    moves = samples.moves

    def draw(canvas: Canvas) -> None:
        shapes.draw_state(canvas, outline, samples, scale)
        if arrows:
            arrows.draw(canvas)
        if labels and is_solution and moves:
            _label_largest(canvas, samples, scale, *largest)
        shapes.draw_view(canvas, state.structure)
        size = (shapes.scale_text(scale) if moves else "no displacement") if is_solution else ""
        lines = [line for line in (_describe(state) * (labels or is_solution), size) if line]
        shapes.draw_caption(canvas, *([", ".join(lines)] if sum(map(len, lines)) <= ONE_LINE else lines))

    choices = among(("uy", "ux", "uz") if samples.displacement.any() else ROTATIONS, state.structure)
    field = max(choices, key=lambda field: np.abs(samples.values[field]).max())
    largest = field, state.extreme(field)[1] if labels and is_solution else 0.0
    return fit(
        shapes.claim_cell(ax),
        *shapes.box(samples.room, samples.deformed(scale)),
        draw,
        width=shapes.figure_width(outline),
    )


def mode_scale(samples: Samples) -> float:
    """A mode has no size of its own, so it is drawn as large as suits."""
    return shapes.visible_scale(samples) if samples.moves else 1.0


def _label_largest(canvas: Canvas, samples: Samples, scale: float, field: str, value: float) -> None:
    i = int(np.argmax(np.sign(value) * samples.values[field]))
    way = np.sign(value) * np.eye(3)[MOTIONS.index(field) % 3]
    side = samples.camera.flat(way) if samples.geometry.in_space else way[:2]
    label_point(canvas, f"{symbol(field)} = {figure_text(value)}", canvas.page(samples.deformed(scale)[i]), side)


def _plot_field(state: State, ax: Any, field: str, labels: bool) -> Axes:
    outline, samples = outline_of(state.structure), Samples(state, peaks_of=field)
    scale = diagrams.ordinate_scale(outline, [samples], field)
    title = diagrams.title(field) if scale else f"{in_words(field)} = 0 throughout"

    def draw(canvas: Canvas) -> None:
        diagrams.draw_structure(canvas, outline)
        if scale:
            diagrams.draw_diagram(canvas, outline, samples, field, scale)
        if scale and labels:
            diagrams.label_peaks(canvas, samples, field, scale)
        shapes.draw_view(canvas, state.structure)
        shapes.draw_caption(canvas, title)

    corners = shapes.box(samples.room, diagrams.tips(samples, samples.values[field], scale))
    return fit(shapes.claim_cell(ax), *corners, draw, width=PAGE if len(outline.curves) > FEW_MEMBERS else COLUMN)


@look()
def _plot_along_rod(state: State, ax: Any, field: str, labels: bool) -> Axes:
    """A chart against s, since a diagram that winds around a rod cannot be read."""
    samples = Samples(state, peaks_of=field)
    values = samples.values[field]
    ax = axes(ax, figsize=(COLUMN, 1.9))
    ax.axhline(0, color=INK, linewidth=0.6, zorder=1)
    (line,) = ax.plot(samples.s, values)
    ax.fill_between(samples.s, values, color=tint(line.get_color(), 0.12), linewidth=0, zorder=0)
    ax.set(xlabel="$s$", ylabel=in_words(field), xlim=(0, samples.s[-1]))
    if labels and values.any():
        ax.margins(y=0.2)
        overlay = Overlay(ax)
        peak = np.abs(values).argmax()
        at = overlay.page((samples.s[peak], values[peak]))
        label_point(overlay, figure_text(values[peak]), at, (0, np.sign(values[peak])), dot=True)
        overlay.paint(ax)
    return ax


def _describe(state: State) -> str:
    factor = f"λ = {figure_text(state.load_factor)}"
    if not isinstance(state, Solution):
        return f"buckling mode, {factor}"
    return ", ".join(
        [model_in_words(state.model), *[factor] * (state.load_factor != 1), *["unstable"] * bool(state.unstable)]
    )
