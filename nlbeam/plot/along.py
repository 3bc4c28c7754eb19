"""States of a Beam or a Rod on a chart, whose ticks give true values. Several may share it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nlbeam.arrays import Array
from nlbeam.plot import diagrams, shapes, style
from nlbeam.plot.curve_styles import free_colour, keep_colours_apart, set_stability
from nlbeam.plot.samples import Samples
from nlbeam.plot.units import Axis, axis_of
from nlbeam.structure.structures import Beam

# A beam's shapes are to scale once it deflects by this share of its length.
LARGE = 0.1

# Each state with the keywords of its line. A gid says that its dashes are to show that kind of stability.
Curves = list[tuple[Samples, dict[str, Any]]]


def chart_shapes(ax: Any, curves: Curves, x: Any, y: Any) -> Axes:
    first = curves[0][0]
    low, high = shapes.box(first.unloaded, *(samples.deformed(1) for samples, _ in curves))
    across, up = high - low
    to_scale = up > LARGE * first.size or (isinstance(ax, Axes) and ax.get_aspect() != "auto")
    height = float(np.clip(0.55 + 3.1 * up / across, 1.3, 3.6)) if to_scale else 2.1
    along = axis_of(x, "x", "$x$", "x", first.state.structure)
    aside = axis_of(y, "y", "$y$ (true scale)" if to_scale else "$y$ (not to scale)", "uy", first.state.structure)
    ax = style.axes(ax, figsize=(style.COLUMN, height))
    units = np.array([along.unit, aside.unit])
    ax.plot(*(first.unloaded / units).T, color=shapes.UNLOADED, linewidth=0.9, linestyle="solid")
    for samples, look in curves:
        _draw(ax, samples.deformed(1) / units, look)
    ax.set(xlabel=along.label, ylabel=aside.label)
    # A beam that sags is seen to sag, also where its deflection counts downward.
    if aside.unit < 0:
        ax.yaxis.set_inverted(True)
    if to_scale:
        ax.set_aspect(abs(aside.unit / along.unit), adjustable="datalim")
    return ax


def field_axes(samples: Samples, field: str, x: Any, y: Any) -> tuple[Axis, Axis]:
    structure = samples.state.structure
    # Only a Beam has a side on the page for its moment to lie on.
    aside = diagrams.field_axis(samples, field, y, sided=isinstance(structure, Beam))
    return axis_of(x, "x", "$s$", "x", structure), aside


def chart_field(ax: Any, curves: Curves, field: str, along: Axis, aside: Axis) -> Axes:
    ax = style.axes(ax)
    ax.axhline(0, color=shapes.UNLOADED, linewidth=0.9, linestyle="solid", zorder=1)
    for samples, look in curves:
        _draw(ax, np.column_stack([samples.s / along.unit, samples.values[field] / aside.unit]), look)
    ax.set(xlabel=along.label, ylabel=aside.label)
    if (field == "moment" and isinstance(curves[0][0].state.structure, Beam)) != (aside.unit < 0):
        ax.yaxis.set_inverted(True)
    return ax


def _draw(ax: Axes, points: Array, look: dict[str, Any]) -> None:
    """The colour that it gets is written back into `look`, for the legend."""
    look["color"] = free_colour(ax, look["label"], look["color"], is_own=not look["label"])
    (line,) = ax.plot(*points.T, **look)
    if "gid" in look:
        set_stability(line, look["gid"])
        line.set_zorder(look.get("zorder", line.get_zorder()))
        keep_colours_apart(ax)
