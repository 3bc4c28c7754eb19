"""What stands below a drawing: the axes of a view in space, a scale bar, and lines of text."""

from math import floor, log10
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nlbeam.arrays import Array
from nlbeam.plot.camera import Camera
from nlbeam.plot.canvas import Canvas, Pen
from nlbeam.plot.fitting import fit
from nlbeam.plot.outline import Outline
from nlbeam.plot.space import draw_triad
from nlbeam.plot.style import COLUMN, GREY
from nlbeam.plot.units import Units
from nlbeam.structure.structures import Structure, in_space

# A scale bar is the largest round length that takes at most so many points.
SCALE_BAR = 60.0


def draw_caption(canvas: Canvas, *lines: str | None) -> None:
    """Lines of text below all that is drawn."""
    for line in filter(None, lines):
        low, high = canvas.extent()
        canvas.label(str(line), np.array([canvas.size[0] / 2, low[1]]), (0, -1))
        # A long caption is no reason to shrink the drawing above it.
        canvas._low[0] = low[0]
        canvas._high[0] = high[0]


def draw_footer(canvas: Canvas, structure: Structure, units: Units, *lines: str | None) -> None:
    if in_space(structure):
        draw_triad(canvas, Camera(structure))
    if units.length:
        _draw_scale_bar(canvas, units, abs(units.length.unit))
    draw_caption(canvas, *lines)


def captioned(
    ax: Any,
    outline: Outline,
    box: tuple[Array, Array],
    draw: Any,
    lines: list[str | None],
    x: Any,
    width: float = COLUMN,
) -> Axes:
    """Fit one drawing of a structure with its footer. `x` is what the user gave for the unit of length."""
    units = Units.of(x, structure=outline.structure)

    def finished(canvas: Canvas) -> None:
        draw(canvas)
        draw_footer(canvas, outline.structure, units, *lines)

    return fit(ax, *box, finished, width=width, subject=outline.subject)


def round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** floor(log10(value))
    return decade * max((step for step in (2, 5) if step * decade <= value), default=1)


def _draw_scale_bar(canvas: Canvas, units: Units, unit: float) -> None:
    length = unit * round_down(SCALE_BAR / canvas.scale / unit)
    middle = np.array([canvas.size[0] / 2, canvas.extent()[0][1] - 7])
    ends = middle + np.outer([-0.5, 0.5], [length * canvas.scale, 0])
    canvas.lines([ends, *(ends[:, None] + np.array([(0, -1.6), (0, 1.6)]))], Pen(GREY, 0.45))
    canvas.label(units.text(length, length=1), ends[1], (1, 0), color=GREY)
