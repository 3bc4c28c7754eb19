"""Curves of events. Several on one Axes make a stability map, each with a colour and a name of its own."""

from itertools import count
from typing import Any

from matplotlib.axes import Axes

from nlbeam.plot.curve_styles import free_colour, line_style
from nlbeam.plot.paths import MARKER_PITCH, MARKS, plot_branch
from nlbeam.plot.style import BLUE, GREEN, VERMILION, axes, look
from nlbeam.results.branch import Branch

KIND_COLOURS = {"fold": BLUE, "bifurcation": VERMILION, "flutter": GREEN}


@look()
def plot_curve(curve: Branch, ax: Any, **options: Any) -> Axes:
    """It is solid where it bounds stable states, and carries the mark of its kind of event."""
    kind = curve._followed
    options = line_style(options)
    taken = set() if ax is None else {line.get_label() for line in axes(ax).lines}
    names = (kind if number == 1 else f"{kind} {number}" for number in count(1))
    label = options.get("label") or next(name for name in names if name not in taken)
    style: dict[str, Any] = {
        "label": label,
        "color": KIND_COLOURS[kind] if ax is None else free_colour(axes(ax), label, KIND_COLOURS[kind], is_own=True),
    }
    if "marker" not in options:
        style |= {
            "marker": MARKS[kind]["marker"],
            "markerfacecolor": "white",
            "markersize": 3,
            "markevery": MARKER_PITCH,
        }
    return plot_branch(curve, ax, **style | options | {"events": False})
