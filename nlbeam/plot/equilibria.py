"""Several states at one load: their shapes, and their places on a chart of paths."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from nlbeam.plot import legends, shapes
from nlbeam.plot.canvas import Canvas, Pen, fit
from nlbeam.plot.curves import value_of
from nlbeam.plot.leaders import label_point
from nlbeam.plot.outline import outline_of
from nlbeam.plot.overlay import Overlay
from nlbeam.plot.paths import DASHES
from nlbeam.plot.samples import Samples
from nlbeam.plot.style import BLUE, GREEN, INK, ORANGE, PURPLE, SKY, VERMILION, axes, look
from nlbeam.plot.units import axis_of
from nlbeam.results.equilibria import Equilibria

COLOURS = BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY
# With more states than this, the legend only tells stable from unstable.
MOST_NAMED = 8


def _stability(unstable: int | None) -> str:
    return "stability unknown" if unstable is None else "unstable" if unstable else "stable"


@look()
def plot_equilibria(states: Equilibria, ax: Any = None, *, legend: bool = True) -> Axes:
    outline, samples = outline_of(states[0].structure), [Samples(state) for state in states]
    scale, kinds = shapes.magnification(samples), [_stability(state.unstable) for state in states]
    pens = [Pen(COLOURS[i % len(COLOURS)], 1.2, DASHES[kind], 4 - i / len(kinds)) for i, kind in enumerate(kinds)]

    def draw(canvas: Canvas) -> None:
        shapes.draw_unloaded(canvas, outline, samples[0])
        for each, pen in zip(samples, pens, strict=True):
            shapes.draw_deformed(canvas, outline, each, scale, pen)
        shapes.draw_view(canvas, outline.structure)
        shapes.draw_caption(canvas, shapes.scale_text(scale))

    corners = shapes.box(samples[0].room, *(each.deformed(scale) for each in samples))
    ax = fit(shapes.claim_cell(ax), *corners, draw, width=shapes.figure_width(outline))
    if legend:
        keys = {f"{i}: {kind}": (COLOURS[i % len(COLOURS)], kind) for i, kind in enumerate(kinds)}
        keys = keys if len(keys) <= MOST_NAMED else {kind: (INK, kind) for kind in kinds}
        handles = [
            Line2D([], [], color=colour, linestyle=DASHES[kind], label=name) for name, (colour, kind) in keys.items()
        ]
        legends.legend(ax, handles=handles, handlelength=2.4)
    return ax


@look()
def mark_equilibria(states: Equilibria, ax: Any, probe: Any, x: Any, y: Any) -> Axes:
    structure, ax = states[0].structure, axes(ax)
    across, up = (
        axis_of(x, "x", "", getattr(probe, "field", None), structure),
        axis_of(y, "y", "", "load_factor", structure),
    )
    points = np.array([[value_of(probe, state) / across.unit, states.load_factor / up.unit] for state in states])
    for i, point in enumerate(points):
        ax.plot(*point, marker="D", markersize=3.6, color=COLOURS[i % len(COLOURS)], markeredgecolor=INK, zorder=6)
    overlay = Overlay(ax)
    for i, point in enumerate(points):
        label_point(overlay, str(i), overlay.page(point), (1, 1))
    overlay.paint(ax)
    return ax
