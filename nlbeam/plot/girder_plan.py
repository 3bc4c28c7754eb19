"""A sketch of a curved girder in plan."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from nlbeam.arrays import Array
from nlbeam.girder.structure import LINE_COMPONENTS, MOVEMENTS, POINT_COMPONENTS, Distributed, Force, Girder
from nlbeam.plot import style
from nlbeam.plot.curve_styles import palette
from nlbeam.plot.girder_marks import mark_supports, text_alignment
from nlbeam.plot.legends import legend
from nlbeam.plot.typesetting import typeset
from nlbeam.plot.units import Units
from nlbeam.results.symbols import component_symbol

POINTS = 201
# The distance between the axis and the loads beside it, as a fraction of the drawing's width.
GAP = 0.035
# Most loads act out of the plane of the drawing, so a legend names them. It lists this many.
LISTED = 6
DASHES = "solid", style.DASHED, style.DOTTED, style.DASH_DOT, style.LONG, style.DASH_DOTS
MARKERS = "oDXP*v"


@style.look()
def plot_plan(girder: Girder, ax: Any, *, x: Any, y: Any, label: str | None) -> Axes:
    """The axis seen from above, with its chord level. Distributed loads lie inside the curve, point loads outside."""
    units = Units.of(x, y)
    ax = style.axes(ax)
    where = partial(_where, girder)
    ax.plot(*where(np.linspace(0, girder.length, POINTS)), color=style.INK, linestyle="solid", linewidth=1.6)
    mark_supports(ax, girder, where)
    for s in (0.0, girder.length):
        ax.text(
            *where(s, -2),
            typeset(f"s = {units.text(s, length=1)}"),
            font=style.small_font(),
            color=style.GREY,
            **text_alignment(where(s, -2) - where(s)),
        )
    lines = [
        _draw_load(ax, girder, index, colour, units)
        for index, colour in zip(range(len(girder.loads)), palette(), strict=False)
    ]
    if lines:
        title = f"The first {LISTED} of {len(lines)} loads" if len(lines) > LISTED else None
        legend(ax, handles=lines[:LISTED], title=title, loc="upper center", bbox_to_anchor=(0.5, 0))
    if label is not None:
        ax.set_title(typeset(label))
    ax.margins(0.2)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return ax


def _where(girder: Girder, s: Any, gaps: float = 0.0) -> Array:
    """(x, y) of the point that lies this many gaps from the axis, toward the centre."""
    along = s - girder.length / 2
    inward = gaps * GAP * min(girder.length, 2 * girder.radius)
    x, y = girder._plan.points(along)
    return np.array([x - inward * np.sin(along / girder.radius), y + inward * np.cos(along / girder.radius)])


def _draw_load(ax: Axes, girder: Girder, index: int, colour: str, units: Units) -> Line2D:
    load = girder.loads[index]
    turn = index % LISTED
    if not isinstance(load, Distributed):
        s = girder._place(load)
        label = _components(load, POINT_COMPONENTS if isinstance(load, Force) else tuple(MOVEMENTS), units)
        label += f" at s = {units.text(s, length=1)}"
        return ax.plot(*_where(girder, s, -1), MARKERS[turn], color=colour, label=label)[0]
    level = 1 + sum(isinstance(other, Distributed) for other in girder.loads[:index]) % LISTED
    points = _where(girder, np.linspace(*load._reach(girder.length), POINTS), level)
    return ax.plot(*points, color=colour, linestyle=DASHES[turn], label=_components(load, LINE_COMPONENTS, units))[0]


def _powers(load: Any, key: str) -> tuple[int, int]:
    """Those of length and force in the unit of a component."""
    if not isinstance(load, Force | Distributed):
        return key.startswith("u"), 0
    return key.startswith("m") - isinstance(load, Distributed), 1


def _components(load: Any, keys: tuple[str, ...], units: Units) -> str:
    values = {MOVEMENTS.get(key, key): getattr(load, key) for key in keys if getattr(load, key) != 0}
    return ", ".join(
        component_symbol(key) + (f" = {units.text(v, *_powers(load, key))}" if isinstance(v, float) else "(s)")
        for key, v in values.items()
    )
