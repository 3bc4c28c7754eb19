"""A field of a user's own problem."""

from math import ceil
from typing import Any

from matplotlib.axes import Axes

from nlbeam.arrays import Array
from nlbeam.plot.curve_styles import free_colour, line_style, palette, set_stability
from nlbeam.plot.legends import legend
from nlbeam.plot.style import axes, look, plain
from nlbeam.plot.units import axis_of

# A longer legend would not fit beside a chart, and gets more columns.
LEGEND_ROWS = 14


@look()
def plot_field(
    places: Array,
    curves: dict[str, Array],
    names: tuple[str, str],
    ax: Any = None,
    *,
    unstable: int | None = None,
    x: Any = None,
    y: Any = None,
    **style: Any,
) -> Axes:
    """`names` label the two axes. Where stability is known, dashes show it, and colours tell the components apart."""
    across = axis_of(x, "x", plain(names[0]))
    up = axis_of(y, "y", plain(names[1]))
    ax = axes(ax)
    style = line_style(style)
    for name, values in curves.items():
        parts = [style.get("label", ""), plain(name) * (len(curves) > 1), "unstable" * bool(unstable)]
        own = style | {"label": ", ".join(filter(None, parts))}
        if unstable is not None:
            own = {"color": free_colour(ax, "", next(palette()), is_own=True), "linestyle": "solid"} | own
        (line,) = ax.plot(places / across.unit, values / up.unit, **own)
        if unstable and "linestyle" not in style:
            set_stability(line, "unstable")
    ax.set(xlabel=across.label, ylabel=up.label)
    if handles := ax.get_legend_handles_labels()[0]:
        legend(ax, ncols=ceil(len(handles) / LEGEND_ROWS))
    return ax
