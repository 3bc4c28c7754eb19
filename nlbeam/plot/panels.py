"""Several deformed shapes side by side in one Axes, all to one scale."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from nlbeam.arrays import Array
from nlbeam.plot import shapes
from nlbeam.plot.canvas import BORDER, Canvas
from nlbeam.plot.captions import draw_footer
from nlbeam.plot.fitting import room_of
from nlbeam.plot.loads import loads_of
from nlbeam.plot.outline import outline_of
from nlbeam.plot.samples import Samples
from nlbeam.plot.style import COLUMN, PAGE, axes, look, small_font
from nlbeam.plot.typesetting import label_width
from nlbeam.plot.units import Units
from nlbeam.structure.structures import in_space

# Points kept clear between neighbours, across and up.
GAP = np.array([7.0, 9.0])
# In points, a first guess at what supports and loads add to a shape.
OVERHANG = np.array([15.0, 11.0])
# More shapes than this take two journal columns.
FEW = 4
# Columns move apart by at most this factor.
SPREAD = 1.25
# The height in points that the axes of a view in space may add.
TRIAD_ROOM = 30.0


class Panel(NamedTuple):
    samples: Samples
    scale: float
    caption: str = ""
    # The state that a mode moves about, which then bears the loads.
    about: Samples | None = None
    loads: bool = True


@look()
def plot_panels(ax: Any, panels: Sequence[Panel], footnote: str = "", *, x: Any, label: str | None) -> Axes:
    """In reading order. A new figure is as high as they need."""
    own = ax is None
    structure = panels[0].samples.state.structure
    units = Units.of(x, structure=structure)
    width = COLUMN if len(panels) <= FEW else PAGE
    ax = axes(ax, figsize=(width, width))
    reached = [points for p in panels for points in (p.samples.room, p.samples.deformed(p.scale))]
    low, high = shapes.box(*reached, *(p.about.deformed(1.0) for p in panels if p.about))
    span = np.maximum(high - low, 1e-3 * max(high - low))
    room = ax.figure.bbox.width * 72 / ax.figure.dpi * np.array([1, COLUMN / width * max(len(panels) / 16, 1)])
    below = np.array([0, small_font().get_size() + 3])
    room = room - 4 * BORDER if own else room_of(ax) - BORDER
    footer = below * sum(map(bool, (footnote, label, units.length))) + (0, TRIAD_ROOM * in_space(structure))
    drawings = [drawing(panel) for panel in panels]
    overhang = OVERHANG
    # Symbols keep their size, so how far they reach is known only once the shapes have a scale.
    for _ in range(2):
        columns, scale = _arrange(panels, span, room - footer, overhang + below)
        extents = np.array([draw(Canvas(low, high, scale)).extent() for draw in drawings])
        # The lowest and the highest ink of each row.
        rows = np.array(
            [(row.min(), row.max()) for row in np.split(extents[..., 1], range(columns, len(panels), columns))]
        )
        overhang = np.maximum(np.array([np.ptp(extents[..., 0]), np.ptp(rows, axis=1).mean()]) - span * scale, 0)
    pitch = max(span[0] * scale + overhang[0], _caption_width(panels)) + GAP[0]
    # Spare width keeps the captions apart if the layout shrinks the Axes later.
    pitch = max(pitch, min(room[0] / columns, SPREAD * pitch))
    drops = np.append(0, np.cumsum(rows[1:, 1] - rows[:-1, 0] + below[1] + GAP[1]))
    canvas = Canvas(low, low + span + np.array([(columns - 1) * pitch, drops[-1]]) / scale, scale)
    for number, (panel, draw) in enumerate(zip(panels, drawings, strict=True)):
        row, column = divmod(number, columns)
        with _shifted(canvas, np.array([column * pitch, drops[-1] - drops[row]]), span * scale):
            draw(canvas).label(panel.caption, canvas.page(low) + np.array([span[0] * scale / 2, rows[row, 0]]), (0, -1))
    draw_footer(canvas, structure, units, label, footnote)
    _show(ax, canvas, room, own)
    return ax


def _caption_width(panels: Sequence[Panel]) -> float:
    return max(label_width(panel.caption, small_font()) for panel in panels)


def _arrange(panels: Sequence[Panel], span: Array, room: Array, overhang: Array) -> tuple[int, float]:
    """The number of columns that lets the shapes be largest, and their scale."""
    caption = _caption_width(panels) + GAP[0]
    choices = []
    even = {ceil(len(panels) / rows) for rows in range(1, len(panels) + 1)}
    for columns in (count for count in even if count == 1 or count * caption <= room[0]):
        cell = room / (columns, ceil(len(panels) / columns))
        scale = float(min(np.maximum(cell - GAP - overhang, 0.2 * cell) / span))
        # A second row must be worth its room.
        choices.append((scale * columns**0.25, columns, scale))
    return max(choices)[1:]


@contextmanager
def _shifted(canvas: Canvas, offset: Array, size: Array) -> Iterator[None]:
    """Meanwhile the canvas acts as the one panel of this size, `offset` points from its corner."""
    before = canvas.origin, canvas.size
    canvas.origin = canvas.origin - offset / canvas.scale
    canvas.size = size
    try:
        yield
    finally:
        canvas.origin, canvas.size = before


def drawing(panel: Panel) -> Callable[[Canvas], Canvas]:
    outline = outline_of(panel.samples.state.structure)

    def draw(canvas: Canvas) -> Canvas:
        shapes.draw_state(canvas, outline, panel.samples, panel.scale, panel.about)
        if panel.loads:
            # Anew each time, since a film moves the shape between two calls.
            loads_of(outline, panel.samples, panel.scale, panel.about).draw(canvas)
        return canvas

    return draw


def _show(ax: Axes, canvas: Canvas, room: Array, own: bool) -> None:
    first, last = canvas.extent()
    size = np.maximum(last - first + 2 * BORDER, (room[0], 0) if own else room)
    if own:
        ax.figure.set_size_inches((size + 2 * BORDER) / 72)  # type: ignore[union-attr]
    xs, ys = canvas.data((first + last) / 2 + np.array([-size, size]) / 2).T
    canvas.paint(ax)
    ax.set(xlim=xs, ylim=ys, aspect="equal")
    ax.set_axis_off()
