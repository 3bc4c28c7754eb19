"""Frequencies along a path: they fall to zero at buckling, and two of them meet at flutter."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nlbeam.arrays import Array
from nlbeam.plot import legends
from nlbeam.plot.canvas import figure_text
from nlbeam.plot.leaders import label_point
from nlbeam.plot.overlay import Overlay
from nlbeam.plot.paths import MOST_LABELS, event_mark, path_axis
from nlbeam.plot.style import BLUE, DASHED, GREY, axes, look
from nlbeam.results.branch import Branch

# A pair whose imaginary part is this small is drawn as real, so that the curves reach the point where they meet.
MEETING = 1e-3


@look()
def plot_frequencies(branch: Branch, ax: Any, *, modes: int, x: Any, squares: bool) -> Axes:
    axis = path_axis(branch, x, "x")
    vibrations = list(branch._vibrations(modes))
    loads = branch.parameters / axis.unit
    ax = axes(ax)
    if squares:
        ax.axhline(0, color=GREY, linewidth=0.4, linestyle="solid", zorder=1)
    if vibrations[0]._damped:
        _draw_damped(ax, loads, np.array([each.exponents for each in vibrations]), squares)
    else:
        _draw_undamped(ax, loads, np.array([each.squares for each in vibrations], complex), squares)
    points = _mark_events(ax, branch, axis.unit, squares)
    ax.set(xlabel=axis.label, ylabel=r"frequency squared $\omega^2$" if squares else r"frequency $\omega$")
    if not squares:
        ax.set_ylim(bottom=0)
    if handles := ax.get_legend_handles_labels()[0]:
        legends.legend(ax, handles=handles, handlelength=2.4)
    overlay = Overlay(ax)
    for point in points[:MOST_LABELS]:
        label_point(overlay, figure_text(point[0]), overlay.page(point), (1, 1), optional=True)
    overlay.paint(ax)
    return ax


def _draw_undamped(ax: Axes, loads: Array, values: Array, squares: bool) -> None:
    heights = values.real if squares else np.sqrt(values).real
    flutters = np.abs(values.imag) > MEETING * np.abs(values)
    _curves(ax, loads, heights, ~flutters & (squares | (values.real >= 0)), "solid", "frequency")
    # The second of a pair would fill the gaps in the dashes of the first.
    twins = (values.imag > 0) & flutters
    twins[:, 0] = False
    _draw_growing(ax, loads, np.where(twins, np.nan, heights), flutters)


def _draw_damped(ax: Axes, loads: Array, exponents: Array, squares: bool) -> None:
    """Where a pair turns into two real exponents, the others change their numbers, so the curves are broken there."""
    breaks = np.flatnonzero(np.diff(np.count_nonzero(exponents.imag, axis=1))) + 1
    by_frequency = np.take_along_axis(exponents, np.argsort(exponents.imag, axis=1, kind="stable"), axis=1)
    exponents = np.insert(by_frequency, breaks, np.nan, axis=0)
    loads = np.insert(loads, breaks, np.nan)
    heights = exponents.imag ** (1 + squares)
    flutters = (exponents.real > 0) & (exponents.imag > 0)
    _curves(ax, loads, heights, ~flutters, "solid", "frequency")
    _draw_growing(ax, loads, heights, flutters)


def _draw_growing(ax: Axes, loads: Array, heights: Array, flutters: Array) -> None:
    if flutters.any():
        reach = flutters.copy()
        reach[1:] |= flutters[:-1]
        reach[:-1] |= flutters[1:]
        _curves(ax, loads, heights, reach, DASHED, "growing")[0].set_label("growing oscillation")


def _curves(ax: Axes, loads: Array, heights: Array, shown: Array, dashes: Any, gid: str) -> list[Any]:
    return ax.plot(loads, np.where(shown, heights, np.nan), color=BLUE, linestyle=dashes, gid=gid)


def _mark_events(ax: Axes, branch: Branch, unit: float, squares: bool) -> list[Array]:
    places: dict[str, list[Array]] = {}
    for event in branch.events:
        if event.kind != "limit" and np.isfinite(height := event.frequency or 0.0):
            load = event.load_factor if event.parameter is None else event.parameter
            places.setdefault(event.kind, []).append(np.array([load / unit, height ** (1 + squares)]))
    for kind, points in places.items():
        ax.plot(*np.transpose(points), gid=kind, label=kind, clip_on=False, **event_mark(kind))
    return [point for points in places.values() for point in points]
