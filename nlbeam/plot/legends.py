"""Legends that cover nothing."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from nlbeam.errors import ModelError
from nlbeam.plot.style import axes, look
from nlbeam.plot.typesetting import typeset

# Places inside the Axes, as shares of the room that the legend leaves. Corners come first, and then edges.
SHARES = sorted(
    product(np.linspace(0, 1, 9), np.linspace(1, 0, 9)),
    key=lambda at: (sum(share not in (0, 1) for share in at), -at[1]),
)
# Points between a legend and the frame.
INSET = 3.0
# Points between a legend and any ink.
CLEARANCE = 1.5


@look()
def legend(ax: Axes, **options: Any) -> Legend:
    """Add a legend that covers no curve, mark or label.

    It takes a clear place inside the Axes, or else stands to their right. The place is chosen whenever the figure is
    drawn, so later curves and limits count too.

    Parameters
    ----------
    ax : Axes
        The chart, whose labelled artists are listed.
    **options
        Passed to ``Axes.legend``. With ``loc`` or ``bbox_to_anchor``, the legend stays where you put it.

    Returns
    -------
    Legend

    Examples
    --------
    >>> from nlbeam import plot
    >>> figure, ax = plot.subplots()
    >>> lines = ax.plot([0, 1], [0, 1], label="test")
    >>> key = plot.legend(ax, title="steel")
    """
    if ax is None or not (axes(ax).get_legend_handles_labels()[0] or "handles" in options or "labels" in options):
        raise ModelError("The Axes hold nothing with a label, so a legend would be empty. Give the lines label=.")
    stays = {"loc", "bbox_to_anchor"} & set(options) or matplotlib.rcParams["legend.loc"] != "best"
    made: Any = ax.legend(**options | ({} if stays else {"loc": "lower left", "borderaxespad": 0}))
    for text in (made.get_title(), *made.get_texts()):
        text.set_text(typeset(text.get_text()))
    if stays:
        return made
    # Axes.legend has no way to make a subclass.
    made.__class__ = ClearLegend
    if ax.figure.figure.get_layout_engine() is None and min(made.inside()[0]):
        # No layout will make room for it, so it takes some from the Axes, as a colour bar does.
        needed = made.get_window_extent().width + 2 * INSET * ax.figure.dpi / 72
        share = np.clip((ax.figure.bbox.x1 - needed - ax.bbox.x0) / ax.bbox.width, 0.4, 1)
        ax.set_position(ax.get_position(original=True).shrunk(share, 1))
    return made


class ClearLegend(Legend):
    """Looks for its place each time, until the user gives it one."""

    free = True
    beside = False

    def set_loc(self, loc: Any = None) -> None:
        if self.free:
            self.set_bbox_to_anchor(None)
        super().set_loc(loc)

    def set_bbox_to_anchor(self, bbox: Any, transform: Any = None) -> None:
        self.free = self.beside = False
        super().set_bbox_to_anchor(bbox, transform)

    def get_tightbbox(self, renderer: Any = None) -> Any:
        # The layout asks for more clearance, so that a place which it counts on is still clear when it is done.
        self._settle(renderer, 2 * CLEARANCE)
        return super().get_tightbbox(renderer)

    def draw(self, renderer: Any) -> None:
        self._settle(renderer, CLEARANCE)
        super().draw(renderer)

    def inside(self, renderer: Any = None, clearance: float = CLEARANCE) -> tuple[list[int], list[Bbox]]:
        """How many things it would cover at each place in the Axes up to the first clear one, and its box there."""
        ax: Any = self.axes
        point = ax.figure.dpi / 72
        size = self.get_window_extent(renderer).size
        ax.get_xlim(), ax.get_ylim()  # limits are brought up to date only when they are read
        frame = ax.bbox.padded(-INSET * point)
        paths = list(_paths(ax))
        spots = list(_spots(ax, renderer))
        counts = []
        boxes = []
        for share in SHARES:
            corner = frame.p0 + share * (frame.size - size)
            boxes.append(Bbox([corner, corner + size]))
            box = boxes[-1].padded(clearance * point)
            crossed = sum(path.intersects_bbox(box, filled) for path, filled in paths)
            counts.append(crossed + box.count_overlaps(spots) + int(any(size > frame.size)))
            if not counts[-1]:
                break
        return counts, boxes

    def _settle(self, renderer: Any, clearance: float) -> None:
        if not self.free:
            return
        ax: Any = self.axes
        counts, boxes = self.inside(renderer, clearance)
        box = boxes[int(np.argmin(counts))]
        beside = box.translated(ax.bbox.x1 + INSET * ax.figure.dpi / 72 - box.x0, ax.bbox.y1 - box.y1)
        self.beside = bool(min(counts) and (ax.figure.figure.get_layout_engine() or beside.x1 <= ax.figure.bbox.x1))
        corner = ax.transAxes.inverted().transform((beside if self.beside else box).p0)
        Legend.set_bbox_to_anchor(self, tuple(corner), ax.transAxes)


def _paths(ax: Axes) -> Iterator[tuple[Path, bool]]:
    """Each line and shape on the page, and whether it is filled."""
    for line in ax.lines:
        if line.get_visible() and line.get_linestyle() != "None":
            yield line.get_transform().transform_path(line.get_path()), False
    for patch in ax.patches:
        yield patch.get_transform().transform_path(patch.get_path()), patch.get_fill()
    for group in ax.collections:
        if not np.any(group.get_offsets()):
            filled = bool(len(group.get_facecolor()))
            yield from ((group.get_transform().transform_path(path), filled) for path in group.get_paths())


def _spots(ax: Axes, renderer: Any) -> Iterator[Bbox]:
    """The boxes of labels and markers."""
    yield from (text.get_window_extent(renderer) for text in ax.texts if text.get_visible())
    marked = [
        (line.get_transform().transform(line.get_xydata()), line.get_markersize())
        for line in ax.lines
        if line.get_visible() and line.get_marker() not in ("None", "")
    ]
    scattered = (group for group in ax.collections if np.any(group.get_offsets()))
    marked += [(group.get_offset_transform().transform(group.get_offsets()), 6) for group in scattered]
    for points, size in marked:
        half = size / 2 * ax.figure.dpi / 72
        yield from (Bbox([at - half, at + half]) for at in points[np.isfinite(points).all(1)])
