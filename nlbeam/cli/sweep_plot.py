"""A sweep over one or two parameters, with a panel for each output."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nlbeam.arrays import Array
from nlbeam.plot import style

# With more values of the second parameter than there are line styles, the panels are maps.
MOST_LINES = 7
MOST_MARKERS, MOST_TICKS = 30, 10


@style.look()
def plot_sweep(data: Any, outputs: list[str]) -> Axes:
    """The parameter with the most values runs along x."""
    names = sorted(data["status"].dims, key=lambda name: -data.sizes[name])
    varied = [name for name in names if data.sizes[name] > 1] or names[:1]
    data = data.isel({name: 0 for name in names if name not in varied}).sortby(varied).transpose(*varied)
    size = style.COLUMN, 0.7 + 1.9 * len(outputs)
    panels = style.subplots(len(outputs), sharex=True, squeeze=False, figsize=size)[1][:, 0]
    is_map = len(varied) == 2 and data.sizes[varied[1]] > MOST_LINES
    for ax, output in zip(panels, outputs, strict=True):
        (_draw_map if is_map else _draw_lines)(ax, data[output])
    if len(varied) == 2 and not is_map:
        title, columns = style.plain(varied[1]), min(data.sizes[varied[1]], 4)
        panels[0].legend(title=title, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, columnspacing=1)
    panels[-1].set_xlabel(style.plain(varied[0]))
    return panels[0]


def _draw_lines(ax: Axes, output: Any) -> None:
    x = _positions(ax, "x", output[output.dims[0]].values)
    labels = [f"{value:.4g}" for value in output[output.dims[1]].values] if output.ndim == 2 else [""]
    for values, label in zip(output.values.reshape(len(x), -1).T, labels, strict=True):
        ax.plot(x, values, label=label, marker="o" if len(x) <= MOST_MARKERS else "", markersize=2.5)
    ax.set_ylabel(style.plain(output.name))


def _draw_map(ax: Axes, output: Any) -> None:
    x, y = (_positions(ax, axis, output[name].values) for axis, name in zip("xy", output.dims, strict=True))
    edges = _edges(x, ax.get_xscale()), _edges(y, ax.get_yscale())
    cells = ax.pcolormesh(*edges, output.values.T, cmap="cividis", rasterized=True)
    ax.figure.colorbar(cells, ax=ax, label=style.plain(output.name))
    ax.set_ylabel(style.plain(output.dims[1]))


def _positions(ax: Axes, axis: str, values: Array) -> Array:
    """Where the values stand on an axis that suits them. With an infinite one among them, they stand evenly."""
    if not np.isfinite(values).all():
        ticks = np.arange(len(values))[:: -(1 + len(values) // MOST_TICKS)]
        getattr(ax, f"set_{axis}ticks")(ticks, [f"{value:.3g}".replace("inf", "∞") for value in values[ticks]])
        return np.arange(len(values))
    if len(values) > 2 and values[0] > 0 and values[-1] > 10 * values[0]:
        ratios = values[1:] / values[:-1]
        if np.allclose(ratios, ratios[0]):
            getattr(ax, f"set_{axis}scale")("log")
    return values


def _edges(centres: Array, scale: str) -> Array:
    if scale == "log":
        return np.exp(_edges(np.log(centres), "linear"))
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2
