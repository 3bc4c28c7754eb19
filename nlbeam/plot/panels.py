"""Several deformed shapes side by side in one Axes, all to one scale."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from nlbeam.arrays import Array
from nlbeam.plot import shapes
from nlbeam.plot.canvas import BORDER, Canvas
from nlbeam.plot.outline import Outline
from nlbeam.plot.samples import Samples
from nlbeam.plot.style import COLUMN, PAGE, axes, look

# Points kept between neighbours, for supports and captions; and the width of a caption's letter.
GAP, LETTER = np.array([22.0, 30.0]), 4.1
# The depth of a support's symbol.
SUPPORT = 11.0
# More shapes than this take two journal columns.
FEW = 4


class Panel(NamedTuple):
    samples: Samples
    scale: float
    caption: str


@look()
def plot_panels(ax: Any, panels: Sequence[Panel], footnote: str = "") -> Axes:
    """In reading order. A new figure is as high as they need."""
    own = ax is None
    width = COLUMN if len(panels) <= FEW else PAGE
    ax = axes(ax, figsize=(width, width))
    low, high = shapes.box(*(points for p in panels for points in (p.samples.axis, p.samples.deformed(p.scale))))
    span = np.maximum(high - low, 1e-3 * max(high - low))
    room = np.array([width, COLUMN * max(len(panels) / 16, 1)]) * 72 if own else _room(shapes.claim_cell(ax))
    room = room - (4 if own else 1) * BORDER
    columns, scale, pitch = _arrange(panels, span, room - (0, 10 * bool(footnote)))
    last = np.array([columns - 1, (len(panels) - 1) // columns])
    canvas = Canvas(low, low + span + last * pitch / scale, scale)
    for number, panel in enumerate(panels):
        row, column = divmod(number, columns)
        # The captions of a row line up.
        bottom = min(p.samples.deformed(p.scale)[:, 1].min() for p in panels[row * columns : (row + 1) * columns])
        with _shifted(canvas, pitch * (column, last[1] - row), span * scale):
            _draw(canvas, panel, (low[0] + high[0]) / 2, bottom)
    shapes.draw_caption(canvas, footnote)
    _show(ax, canvas, room, own)
    return ax


def _room(ax: Axes) -> Array:
    return np.array(ax.get_position(original=True).size) * ax.figure.bbox.size * 72 / ax.figure.dpi


def _arrange(panels: Sequence[Panel], span: Array, room: Array) -> tuple[int, float, Array]:
    """The number of columns that lets the shapes be largest, their scale, and the points from one to the next."""
    caption = LETTER * max(len(panel.caption) for panel in panels) + 8
    choices = []
    even = {ceil(len(panels) / rows) for rows in range(1, len(panels) + 1)}
    for columns in (count for count in even if count == 1 or count * caption <= room[0]):
        cell = room / (columns, ceil(len(panels) / columns))
        scale = float(min(np.maximum(cell - GAP, 0.3 * cell) / span))
        # A second row must be worth its room.
        choices.append((scale * columns**0.25, columns, scale))
    _, columns, scale = max(choices)
    return columns, scale, np.maximum(span * scale + GAP, (caption, 0))


@contextmanager
def _shifted(canvas: Canvas, offset: Array, size: Array) -> Iterator[None]:
    """Meanwhile the canvas acts as the one panel of this size, `offset` points from its corner."""
    before = canvas.origin, canvas.size
    canvas.origin, canvas.size = canvas.origin - offset / canvas.scale, size
    try:
        yield
    finally:
        canvas.origin, canvas.size = before


def _draw(canvas: Canvas, panel: Panel, middle: float, bottom: float) -> None:
    outline = Outline(panel.samples.state.structure)
    shapes.draw_unloaded(canvas, outline, panel.samples)
    shapes.draw_deformed(canvas, outline, panel.samples, panel.scale, shapes.pen_of(panel.samples.state))
    bottom = min(bottom, outline.low[1] - SUPPORT / canvas.scale)
    canvas.label(panel.caption, canvas.page((middle, bottom)) - (0, 2), (0, -1))


def _show(ax: Axes, canvas: Canvas, room: Array, own: bool) -> None:
    first, last = canvas.extent()
    size = np.maximum(last - first + 2 * BORDER, (room[0], 0) if own else room)
    if own:
        ax.figure.set_size_inches((size + 2 * BORDER) / 72)  # type: ignore[union-attr]
    xs, ys = canvas.data((first + last) / 2 + np.array([-size, size]) / 2).T
    canvas.paint(ax)
    ax.set(xlim=xs, ylim=ys, aspect="equal")
    ax.set_axis_off()
