"""Diagrams along the axis of a curved girder."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.girder.axis import field_name
from nlbeam.girder.solution import Solution
from nlbeam.plot import style
from nlbeam.plot.girder_marks import mark_supports, short_number
from nlbeam.plot.legends import legend
from nlbeam.plot.letters import letter_own
from nlbeam.plot.typesetting import typeset
from nlbeam.plot.units import Axis, axis_of
from nlbeam.results.symbols import in_words

MAIN_FIELDS = "uz", "twist", "moment", "torque", "bimoment", "un", "axial", "moment_z"
POINTS = 401
PANEL_HEIGHT = 1.2


@style.look()
def plot_diagrams(
    solution: Solution, ax: Any, field: str | Sequence[str] | None, *, x: Any, y: Any, label: str | None
) -> Axes:
    """One panel per field, or all of them on the Axes given."""
    axis = solution._axis
    # The cells crowd where warping changes fast, which a uniform grid would miss.
    table = axis.table(np.union1d(np.linspace(0, solution.girder.length, POINTS), axis.edges))
    if field is None:
        names = [name for name in MAIN_FIELDS if table[name].any()] or ["uz"]
        names = names if ax is None and y is None else names[:1]
    else:
        names = [field_name(name) for name in (field if isinstance(field, list | tuple) else [field])]
    if not names:
        raise ModelError("field is an empty list. Name at least one field, or leave it out.")
    along = axis_of(x, "x", "$s$")
    if ax is not None or len(names) == 1 or y is not None:
        aside = axis_of(y, "y", in_words(names[0]) * (len(names) == 1))
        panels = [style.axes(ax)]
        _diagram(panels[0], solution, table, names, along, aside, label)
    else:
        size = style.COLUMN, 0.4 + PANEL_HEIGHT * len(names)
        figure, panels = style.subplots(len(names), sharex=True, figsize=size)
        for panel, name in zip(panels, names, strict=True):
            _diagram(panel, solution, table, [name], along, axis_of(None, "y", in_words(name)), None)
            panel.yaxis.set_major_locator(MaxNLocator(4))
        figure.align_ylabels()
        letter_own(panels)
        panels[0].set_title(typeset(label or ""))
    panels[-1].set_xlabel(along.label)
    return panels[0]


def _diagram(
    ax: Axes, solution: Solution, table: dict[str, Array], names: list[str], along: Axis, aside: Axis, label: str | None
) -> None:
    for name in names:
        parts = [label, in_words(name) * (len(names) > 1 or label is None)]
        (line,) = ax.plot(
            table["s"] / along.unit, table[name] / aside.unit, label=typeset(", ".join(filter(None, parts)))
        )
    ax.axhline(0, color=style.INK, linewidth=0.6, zorder=1)
    mark_supports(ax, solution.girder, lambda s: (s / along.unit, 0.0))
    ax.set_ylabel(aside.label)
    if len(names) > 1 or label is not None:
        legend(ax)
        return
    ax.fill_between(*np.transpose(line.get_xydata()), color=style.tint(line.get_color(), 0.12), linewidth=0, zorder=0)
    s, value = solution.extreme(names[0])
    if value:
        _label_peak(ax, s / along.unit, value / aside.unit, s / solution.girder.length)


def _label_peak(ax: Axes, s: float, value: float, fraction: float) -> None:
    """Beyond the peak, where the curve cannot be."""
    ax.plot(s, value, "o", color=style.INK, markersize=2.5)
    ha = "left" if fraction < 0.1 else "right" if fraction > 0.9 else "center"
    offset, va = ((0, 2), "bottom") if value > 0 else ((0, -3), "top")
    ax.annotate(
        short_number(value), (s, value), offset, textcoords="offset points", ha=ha, va=va, font=style.small_font()
    )
    ax.margins(y=0.3)
