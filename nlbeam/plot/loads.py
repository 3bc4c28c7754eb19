"""The loads of one state, drawn on its deformed shape."""

from dataclasses import replace
from typing import Any

import numpy as np

from nlbeam.plot.canvas import Canvas
from nlbeam.plot.line_loads import LineLoads, strips_of
from nlbeam.plot.outline import Outline, Site
from nlbeam.plot.point_loads import draw_point_loads
from nlbeam.plot.samples import Samples
from nlbeam.plot.shapes import MANY_MEMBERS
from nlbeam.plot.space_loads import SpaceLoads
from nlbeam.results.solution import Solution
from nlbeam.structure.loads import Force, Moment, Settlement
from nlbeam.structure.places import Place

COMPONENTS = {Force: ("fx", "fy"), Moment: ("m",), Settlement: ("ux", "uy", "rotation")}


class _Moved(Outline):
    """An outline whose places lie on the deformed shape."""

    def __init__(self, structure: Any, samples: Samples, scale: float) -> None:
        super().__init__(structure)
        self._samples, self._points = samples, samples.deformed(scale)

    def site(self, canvas: Canvas, at: Place) -> Site:
        node, member, s = self.geometry.locate(at, "A place")
        name, s = self.ends[node][0] if node is not None else (str(member), s)
        part = self._samples.members[name]
        moved = [np.interp(s, self._samples.s[part], coordinate) for coordinate in self._points[part].T]
        return super().site(canvas, at)._replace(at=canvas.page(moved))


def loads_of(samples: Samples, scale: float) -> "Loads | SpaceLoads":
    if not samples.geometry.in_space:
        return Loads(samples, scale)
    sign = float(np.sign(samples.state.load_factor))
    true = samples.posed(1.0) if isinstance(samples.state, Solution) else samples.rest
    return SpaceLoads(samples.camera, samples.rest, true, samples.posed(scale), sign)


class Loads:
    """Arrows point the way that the loads act in this state, so a negative load factor turns them round.

    Forces and couples move with their points. The others are drawn on the unloaded shape, where they are defined.
    """

    def __init__(self, samples: Samples, scale: float) -> None:
        structure, sign = samples.state.structure, float(np.sign(samples.state.load_factor))
        acting = [load for load in structure.loads if sign or load.constant]
        acting = [_reversed(load) if sign < 0 and not load.constant else load for load in acting]
        moving, staying = list[Any](), list[Any]()
        for load in acting if len(samples.members) <= MANY_MEMBERS else ():
            carried = isinstance(load, Force | Moment) and not getattr(load, "follower", False)
            (moving if carried else staying).append(load)
        self._moved = _Moved(replace(structure, loads=tuple(moving)), samples, scale) if moving else None
        self._unmoved = Outline(replace(structure, loads=tuple(staying))) if staying else None
        self._strips = [
            strip if strip.load.constant else strip._replace(values=sign * strip.values)
            for strip in (strips_of(self._unmoved) if self._unmoved else ())
        ]

    def draw(self, canvas: Canvas) -> None:
        if self._moved:
            draw_point_loads(canvas, self._moved)
        if self._unmoved:
            draw_point_loads(canvas, self._unmoved)
            LineLoads(canvas, self._unmoved).draw(self._strips)


def _reversed(load: Any) -> Any:
    values = {key: getattr(load, key) for key in COMPONENTS.get(type(load), ())}
    return replace(load, **{key: -value for key, value in values.items() if isinstance(value, float)})
