"""A sweep over one or two parameters, with a row of panels for each output."""

from itertools import cycle
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from nlbeam.arrays import Array
from nlbeam.plot import Axis, contour, style
from nlbeam.plot.curve_styles import set_stability
from nlbeam.plot.letters import letter_own
from nlbeam.plot.maps import place, unstable_cases
from nlbeam.results.symbols import QUANTITIES, in_words

# With more values of the second parameter than there are line styles, the panels are maps.
MOST_LINES = 7
MOST_MARKERS = 30
MARKERS = "osD^vPX"
HOLLOW: dict[str, Any] = {"markerfacecolor": "white", "markeredgewidth": 0.6, "markersize": 3}


@style.look()
def plot_sweep(data: Any, outputs: list[str]) -> Axes:
    """The parameter with the most values runs along x. Models are lines, or with two parameters columns of maps."""
    names = sorted((name for name in data["status"].dims if name != "model"), key=lambda name: -data.sizes[name])
    data = data.drop_duplicates(names)
    varied = [name for name in names if data.sizes[name] > 1] or names[:1]
    data = data.isel({name: 0 for name in names if name not in varied}).sortby(varied).transpose(*varied, ...)
    models = data.sizes.get("model", 1)
    is_map = len(varied) == 2 and (models > 1 or data.sizes[varied[1]] > MOST_LINES)
    columns = models if is_map else 1
    size = style.COLUMN if columns == 1 else style.PAGE, 0.7 + 1.9 * len(outputs)
    panels = style.subplots(len(outputs), columns, sharex=True, sharey="row", squeeze=False, figsize=size)[1]
    unstable = unstable_cases(data["status"])
    for row, output in zip(panels, outputs, strict=True):
        if is_map and data[output].notnull().any():
            contour(data[output], row, z=Axis(_label(output)))
        elif is_map:
            row[0].set_title(f"{_label(output)}: no value")
        else:
            _draw_lines(row[0], data[output], unstable)
        for ax in row:
            ax.label_outer()
    letter_own(panels.ravel())
    handles = [] if is_map else panels[0, 0].get_legend_handles_labels()[0]
    title = style.plain(varied[1]) if handles and models == 1 and len(varied) == 2 else None
    if not is_map and unstable.any():
        handles.append(Line2D([], [], color=style.INK, linestyle=style.DASHED, label="unstable", marker="o", **HOLLOW))
    if handles:
        place_above: dict[str, Any] = {"loc": "outside upper center", "ncols": 3 if models > 1 else 4}
        panels[0, 0].figure.legend(handles=handles, title=title, columnspacing=1, **place_above)
    return panels[0, 0]


def _draw_lines(ax: Axes, output: Any, unstable: Array) -> None:
    x = place(ax.xaxis, output[output.dims[0]].values, Axis(style.plain(output.dims[0])))
    if "model" in output.dims:
        looks = [style.model_style(model, marker=True) for model in output["model"].values]
    else:
        looks = [{"label": f"{value:.4g}"} for value in output[output.dims[1]].values] if output.ndim == 2 else [{}]
    lines = zip(output.values.reshape(len(x), -1).T, unstable.reshape(len(x), -1).T, looks, cycle(MARKERS))
    for values, unsafe, look, own_marker in lines:
        # With dashes kept for instability, markers tell the lines apart in grey scale.
        marker = look.get("marker", own_marker if unstable.any() else "o")
        marks = {"marker": marker, "markersize": 2.5, "markevery": ceil(len(x) / MOST_MARKERS)}
        look = look | marks if len(x) <= MOST_MARKERS or unstable.any() else look | {"marker": ""}
        (line,) = ax.plot(x, np.where(unsafe, np.nan, values), **look)
        if unstable.any():
            line.set_linestyle("solid")
        if unsafe.any():
            joined = np.convolve(unsafe, np.ones(3))[1:-1] > 0
            marked = np.flatnonzero(unsafe)[:: look["markevery"]].tolist()
            look |= HOLLOW | {"color": line.get_color(), "linestyle": "solid", "markevery": marked, "label": None}
            # On top, since another model may give the same values and call them stable.
            look["zorder"] = 3
            set_stability(ax.plot(x, np.where(joined, values, np.nan), **look)[0], "unstable")
    ax.set_ylabel(_label(output.name))


def _label(output: str) -> str:
    """An output that the user did not name is called as on the command line, such as uy@end or critical:2."""
    field, at, place = output.partition("@")
    kind, _, detail = output.partition(":")
    field, *fibre = field.split(":")
    if at and field in QUANTITIES:
        return f"{in_words(field)} at {style.plain(', '.join([place, *fibre]))}"
    if kind == "extreme" and detail in QUANTITIES:
        return f"extreme {in_words(detail)}"
    if words := {"critical": "critical load factor", "frequency": r"frequency $\omega$"}.get(kind):
        return words + f", mode {style.plain(detail)}" * bool(detail)
    return style.plain(output)
