"""A drawing as large as fits its Axes. Panels that show one structure show it at one size."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import numpy as np
from matplotlib.axes import Axes

from nlbeam.arrays import Array
from nlbeam.plot.canvas import BORDER, Canvas
from nlbeam.plot.style import COLUMN, axes, look

# Panels whose widths or heights differ by a larger factor are meant to show different sizes.
LIKE_SIZE = 1.4


@dataclass
class _Drawing:
    """`draw` fills a Canvas for the `box`. `room` is in points, and `extent` in the units of the structure."""

    draw: Callable[[Canvas], None]
    box: tuple[Array, Array]
    subject: Hashable
    room: Array
    scale: float
    extent: Array
    artists: WeakSet[Any]


_DRAWINGS = WeakKeyDictionary[Axes, _Drawing]()


@look()
def fit(
    ax: Any, low: Array, high: Array, draw: Callable[[Canvas], None], *, width: float = COLUMN, subject: Hashable = None
) -> Axes:
    """Have `draw` fill a Canvas for this box, as large as fits with its symbols and labels, and show it to scale.

    Without `ax`, the figure is `width` inches wide and as high as the drawing needs. Drawings of an equal `subject` in
    one grid all take the scale of the smallest.
    """
    own = ax is None
    ax = axes(ax, figsize=(width, width))
    room = (ax.figure.bbox.size * 72 / ax.figure.dpi if own else room_of(ax)) - 2 * BORDER
    canvas = _largest(low, high, draw, room)
    first, last = canvas.extent()
    if own:
        room[1] = last[1] - first[1] + BORDER
        ax.figure.set_figheight((room[1] + 2 * BORDER) / 72)
    drawing = _Drawing(draw, (low, high), subject, room, canvas.scale, np.empty(0), WeakSet())
    _paint(ax, drawing, canvas)
    group = {ax: drawing}
    if subject is not None and not own:
        group |= _fellows(ax, drawing)
        _DRAWINGS[ax] = drawing
    # A chart that has joined them since may have taken room from all.
    for panel, each in group.items() if len(group) > 1 else ():
        if _cell(panel) == _cell(ax):
            each.room = room
    scale = min(each.scale for each in group.values())
    for panel, each in group.items():
        if each.scale != scale:
            canvas = Canvas(*each.box, scale)
            each.draw(canvas)
            _paint(panel, each, canvas)
    _show(group, scale)
    return ax


def room_of(ax: Any) -> Array:
    """In points. A drawing has no ticks, so a constrained layout gives it its whole cell, less what charts take."""
    spec = ax.get_subplotspec()
    figure = ax.figure.figure
    is_laid_out = spec and spec.get_topmost_subplotspec() is spec and figure.get_constrained_layout()
    has_charts = any(other.axison and other.has_data() for other in figure.axes if other is not ax)
    if is_laid_out and has_charts:
        ax.set_axis_off()
        figure.get_layout_engine().execute(figure)
    share = ax.get_position(original=True).size
    if is_laid_out and not has_charts:
        grid = spec.get_gridspec()
        widths = np.array(grid.get_width_ratios())
        heights = np.array(grid.get_height_ratios())
        share = 0.95 * np.array(
            [widths[spec.colspan].sum() / widths.sum(), heights[spec.rowspan].sum() / heights.sum()]
        )
    return share * ax.figure.bbox.size * 72 / ax.figure.dpi


def _cell(ax: Axes) -> tuple[float, ...]:
    return tuple(np.round(ax.get_position(original=True).size, 2))


def _largest(low: Array, high: Array, draw: Callable[[Canvas], None], room: Array) -> Canvas:
    """Symbols keep their size, so the room that they leave is known only by trying."""
    span = np.maximum(high - low, 1e-9 * max(high - low))
    scale = min(0.8 * room / span)
    for _ in range(3):
        canvas = Canvas(low, high, scale)
        draw(canvas)
        first, last = canvas.extent()
        scale = min(np.maximum(room - 2 * BORDER - (last - first - canvas.size), 0.3 * room) / span)
        if all(last - first <= room) and scale < 1.1 * canvas.scale:
            break
    return canvas


def _paint(ax: Axes, drawing: _Drawing, canvas: Canvas) -> None:
    for artist in list(drawing.artists):
        if artist.axes is ax:
            artist.remove()
    drawing.artists = canvas.paint(ax)
    drawing.scale = canvas.scale
    drawing.extent = canvas.data(np.array(canvas.extent()))


def _fellows(ax: Axes, drawing: _Drawing) -> dict[Axes, _Drawing]:
    """The other panels of its grid that still hold a drawing of the same subject."""
    panels = (other for other in ax.figure.axes if other is not ax and other.get_gridspec() is ax.get_gridspec())
    found = {other: _DRAWINGS[other] for other in panels if other in _DRAWINGS}
    return {
        other: each
        for other, each in found.items()
        if each.subject == drawing.subject
        and any(artist in other.collections for artist in each.artists)
        and np.abs(np.log(each.room / drawing.room)).max() < np.log(LIKE_SIZE)
    }


def _show(group: dict[Axes, _Drawing], scale: float) -> None:
    """The structure also stands at the same place in each panel, if there is room for that."""
    extents = np.array([each.extent for each in group.values()])
    whole = np.array([extents.min(axis=(0, 1)), extents.max(axis=(0, 1))])
    excess = np.max([(np.ptp(each.extent, axis=0) * scale + 2) / each.room for each in group.values()], axis=0)
    for ax, each in group.items():
        size = each.room * np.maximum(excess, 1) / scale
        centre = np.where(np.ptp(whole, axis=0) <= size, whole.mean(axis=0), each.extent.mean(axis=0))
        xs, ys = (centre + np.array([-size, size]) / 2).T
        ax.set(xlim=xs, ylim=ys, aspect="equal")
        ax.set_axis_off()
