"""Values written at their points, with a hairline to the point wherever a reader could doubt which is meant."""

from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.plot.canvas import Canvas, Pen, circle
from nlbeam.plot.style import GREY, INK

# A label within this many points of its place needs no line.
NEAR = 4.5
DOT = circle(13)


def label_point(canvas: Canvas, text: str, at: Array, side: Any, *, dot: bool = False, **options: Any) -> None:
    """As `Canvas.label`. `dot` marks the point too, if the label finds room."""
    before = len(canvas._labels)
    canvas.label(text, at, side, **options)
    for label in canvas._labels[before:]:
        if dot:
            canvas.symbol(at, [DOT], Pen(width=0.1, layer=6, fill=INK))
        half = canvas.half_size(text) + np.array([0.5, 0])
        reach = np.clip(at, label.centre - half, label.centre + half) - at
        if np.hypot(*reach) > NEAR:
            if reach[0] > 0 and abs(reach[1]) < 2:  # a level line before a number would read as a minus sign
                reach = label.centre - half - at
            canvas.symbol(at, [np.array([(0, 0), reach])], Pen(GREY, 0.35, layer=3.5))
