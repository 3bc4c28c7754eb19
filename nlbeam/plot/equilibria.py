"""Several states at one load: their shapes, and their places on a chart of paths."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from nlbeam.plot import legends, shapes
from nlbeam.plot.canvas import Pen, figure_text
from nlbeam.plot.captions import captioned
from nlbeam.plot.curve_styles import DASHES, palette, stability_of
from nlbeam.plot.curves import probe_label, value_of
from nlbeam.plot.outline import outline_of
from nlbeam.plot.paths import path_legend
from nlbeam.plot.point_labels import PointLabel, write_labels
from nlbeam.plot.samples import Samples
from nlbeam.plot.style import INK, axes, look
from nlbeam.plot.typesetting import typeset
from nlbeam.plot.units import axis_of
from nlbeam.results.equilibria import Equilibria

# With more states than this, the legend only tells stable from unstable.
MOST_NAMED = 8


@look()
def plot_equilibria(states: Equilibria, ax: Any, *, legend: bool, x: Any, y: Any, label: str | None) -> Axes:
    outline = outline_of(states[0].structure)
    load = axis_of(y, "y", "λ", "load_factor", outline.structure)
    samples = [Samples(state) for state in states]
    scale = shapes.magnification(samples)
    kinds = [stability_of(state.unstable) for state in states]
    pens = [
        Pen(colour, 1.2, DASHES[kind], 4 - i / len(kinds))
        for i, (kind, colour) in enumerate(zip(kinds, palette(), strict=False))
    ]
    draw = partial(shapes.draw_shapes, outline=outline, shapes=list(zip(samples, pens, strict=True)), scale=scale)
    box = shapes.box(samples[0].room, *(each.deformed(scale) for each in samples))
    caption = f"{load.label} = {figure_text(states.load_factor / load.unit)}, " * (y is not None)
    ax = captioned(ax, outline, box, draw, [label, caption + shapes.scale_text(scale)], x, shapes.figure_width(outline))
    if legend:
        keys = {f"{i}: {kind}": (pens[i].colour, kind) for i, kind in enumerate(kinds)}
        keys = keys if len(keys) <= MOST_NAMED else {kind: (INK, kind) for kind in kinds}
        handles = [
            Line2D([], [], color=colour, linestyle=DASHES[kind], label=name) for name, (colour, kind) in keys.items()
        ]
        legends.legend(ax, handles=handles, handlelength=2.4)
    return ax


@look()
def mark_equilibria(states: Equilibria, ax: Any, probe: Any, *, x: Any, y: Any, label: str | None) -> Axes:
    structure = states[0].structure
    across = axis_of(x, "x", probe_label(probe), getattr(probe, "field", None), structure)
    up = axis_of(y, "y", "load factor λ", "load_factor", structure)
    points = np.array([[value_of(probe, state) / across.unit, states.load_factor / up.unit] for state in states])
    ax = axes(ax)
    mark: dict[str, Any] = {"linestyle": "none", "marker": "D", "markersize": 3.6, "markeredgecolor": INK, "zorder": 6}
    lines = [ax.plot(*point, color=colour, **mark)[0] for point, colour in zip(points, palette(), strict=False)]
    ax.set(xlabel=ax.get_xlabel() or across.label, ylabel=ax.get_ylabel() or up.label)
    if label is not None:
        lines[0].set_label(typeset(str(label)))
        path_legend(ax)
    write_labels(ax, [PointLabel(str(i), point, is_number=True) for i, point in enumerate(points)])
    return ax
