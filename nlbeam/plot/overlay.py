"""Labels on a chart that keep clear of its curves and of one another."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nlbeam.arrays import Array
from nlbeam.plot.canvas import SURROUND, Canvas


class Overlay(Canvas):
    """A Canvas over Axes that already hold their curves, on any kind of scale."""

    def __init__(self, ax: Axes, *, avoids_legend: bool = True) -> None:
        # Labels are placed on the page, so the Axes must have their final size.
        figure: Any = ax.figure.figure
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        self._ax = ax
        self._points = 72 / ax.figure.dpi
        super().__init__((0, 0), (ax.get_xlim()[1], ax.get_ylim()[1]), 1.0)
        self._avoid_frame()
        for line in ax.lines:
            if line.get_transform() is ax.transData and np.size(line.get_xydata()):
                self.avoid(line.get_xydata(), is_line=line.get_linestyle() != "None")
            elif line.get_gid() == "level":
                self.avoid(np.column_stack([ax.get_xlim(), line.get_ydata()]))
        for artist in filter(None, [*ax.texts, ax.get_legend() if avoids_legend else None]):
            if box := artist.get_tightbbox():
                self._block((box.padded(1 / self._points).get_points() - ax.bbox.p0) * self._points)

    def page(self, xy: Any) -> Array:
        return (self._ax.transData.transform(np.asarray(xy, float)) - self._ax.bbox.p0) * self._points

    def data(self, points: Array) -> Array:
        return self._ax.transData.inverted().transform(points / self._points + self._ax.bbox.p0)

    def avoid(self, xy: Any, *, is_line: bool = True) -> None:
        """Keep labels off this line, or off the markers at these points."""
        points = self.page(xy)
        points = np.clip(points[np.isfinite(points).all(1)], -SURROUND, self.size + SURROUND)
        if is_line and len(points) > 1:
            self._unrecorded.append(points)
        elif not is_line:
            for point in points:
                self._block(point + np.array([[-2], [2]]))

    def _avoid_frame(self) -> None:
        """Ticks and their labels lie to the left and below, and a neighbour may lie to the right."""
        (left, bottom), (right, top) = self._cells(np.array([(0, 0), self.size + 4]))
        self._ink[: left + 1] = self._ink[:, : bottom + 1] = self._ink[right:] = self._ink[:, top:] = True

    def _block(self, corners: Array) -> None:
        (left, bottom), (right, top) = self._cells(corners)
        self._ink[left : right + 1, bottom : top + 1] = True
