"""The loads of one state, drawn on its deformed shape."""

import numpy as np

from nlbeam.plot.canvas import Canvas
from nlbeam.plot.line_loads import LineLoads, strips_of
from nlbeam.plot.moved import Moved
from nlbeam.plot.outline import Outline
from nlbeam.plot.point_loads import draw_point_loads
from nlbeam.plot.samples import Samples
from nlbeam.plot.shapes import MANY_MEMBERS
from nlbeam.plot.space_loads import SpaceLoads
from nlbeam.results.solution import Solution


def loads_of(outline: Outline, samples: Samples, scale: float, about: Samples | None = None) -> "Loads | SpaceLoads":
    """A mode bears the loads of the state that it moves `about`."""
    if not samples.geometry.in_space:
        return Loads(Moved(outline, samples, scale, about))
    loaded = about or samples
    sign = float(np.sign(loaded.state.load_factor))
    true = loaded.posed(1.0) if isinstance(loaded.state, Solution) else loaded.rest
    return SpaceLoads(samples.camera, loaded.rest, true, samples.posed(scale), sign)


class Loads:
    """Arrows point the way that the loads act in this state, so a negative load factor turns them round."""

    def __init__(self, moved: Moved) -> None:
        self._moved = moved
        self._has_room = len(moved.curves) <= MANY_MEMBERS
        self._strips = strips_of(moved) if self._has_room else []

    def draw(self, canvas: Canvas) -> None:
        if self._has_room:
            draw_point_loads(canvas, self._moved)
            LineLoads(canvas, self._moved).draw(self._strips)
