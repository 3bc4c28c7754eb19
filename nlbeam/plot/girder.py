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
from nlbeam.results.symbols import in_words

MAIN_FIELDS = "uz", "twist", "moment", "torque", "bimoment", "un", "axial", "moment_z"
POINTS = 401
PANEL_HEIGHT = 1.05


@style.look()
def plot_diagrams(solution: Solution, ax: Any, field: str | Sequence[str] | None) -> Axes:
    """One panel per field, or all of them on the Axes given."""
    axis = solution._axis
    # The cells crowd where warping changes fast, which a uniform grid would miss.
    table = axis.table(np.union1d(np.linspace(0, solution.girder.length, POINTS), axis.edges))
    if field is None:
        names = [name for name in MAIN_FIELDS if table[name].any()] or ["uz"]
        names = names if ax is None else names[:1]
    else:
        names = [field_name(name) for name in (field if isinstance(field, list | tuple) else [field])]
    if not names:
        raise ModelError("field is an empty list. Name at least one field, or leave it out.")
    if ax is not None or len(names) == 1:
        panels = [style.axes(ax)]
        _diagram(panels[0], solution, table, names)
    else:
        size = style.COLUMN, 0.4 + PANEL_HEIGHT * len(names)
        figure, panels = style.subplots(len(names), sharex=True, figsize=size)
        for panel, name in zip(panels, names, strict=True):
            _diagram(panel, solution, table, [name])
            panel.yaxis.set_major_locator(MaxNLocator(4))
        figure.align_ylabels()
    panels[-1].set_xlabel("$s$")
    return panels[0]


def _diagram(ax: Axes, solution: Solution, table: dict[str, Array], names: list[str]) -> None:
    lines = [ax.plot(table["s"], table[name], label=in_words(name))[0] for name in names]
    ax.axhline(0, color=style.INK, linewidth=0.6, zorder=1)
    mark_supports(ax, solution.girder, lambda s: (s, 0.0))
    if len(names) > 1:
        ax.legend(handles=lines, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, columnspacing=1, handlelength=2)
        return
    ax.set_ylabel(in_words(names[0]))
    ax.fill_between(table["s"], table[names[0]], color=style.tint(lines[0].get_color(), 0.12), linewidth=0, zorder=0)
    s, value = solution.extreme(names[0])
    if value:
        _label_peak(ax, s, value, s / solution.girder.length)


def _label_peak(ax: Axes, s: float, value: float, fraction: float) -> None:
    """Beyond the peak, where the curve cannot be."""
    ax.plot(s, value, "o", color=style.INK, markersize=2.5)
    ha = "left" if fraction < 0.1 else "right" if fraction > 0.9 else "center"
    offset, va = ((0, 2), "bottom") if value > 0 else ((0, -3), "top")
    ax.annotate(
        short_number(value), (s, value), offset, textcoords="offset points", ha=ha, va=va, font=style.small_font()
    )
    ax.margins(y=0.3)
