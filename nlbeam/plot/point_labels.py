"""Values at the points of a chart. Those of earlier paths find new places when another joins them."""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast
from weakref import WeakKeyDictionary, WeakSet

import numpy as np
from matplotlib.axes import Axes

from nlbeam.arrays import Array
from nlbeam.plot.leaders import label_point
from nlbeam.plot.legends import CLEARANCE, ClearLegend
from nlbeam.plot.overlay import Overlay
from nlbeam.plot.style import GREY
from nlbeam.plot.typesetting import typeset

# Of events, for each call. More would crowd the chart.
MOST_LABELS = 12
# Points between the side of the chart and the label of a level that runs across it.
INSIDE = 15.0


class PointLabel(NamedTuple):
    """The number of a state is always written, and an event's value if there is room. A level is seen at any x."""

    text: str
    point: Array
    is_number: bool = False
    is_level: bool = False


class _Written(NamedTuple):
    labels: list[PointLabel]
    artists: WeakSet[Any]
    total: int


_WRITTEN = WeakKeyDictionary[Axes, _Written]()


def write_labels(ax: Axes, labels: Sequence[PointLabel]) -> None:
    earlier = _taken_back(ax)
    if not earlier and not labels:
        return
    legend = ax.get_legend()
    # The legend gives way to the labels, as long as that leaves it a place inside the chart.
    gives_way = isinstance(legend, ClearLegend) and legend.free
    overlay = Overlay(ax, avoids_legend=not gives_way)
    # Branches that meet share an event.
    distinct = list({(each.text, *np.rint(overlay.page(each.point))): each for each in (*earlier, *labels)}.values())
    values = [each for each in distinct if not each.is_number]
    labels = [*values[: len(earlier) + MOST_LABELS], *(each for each in distinct if each.is_number)]
    added = _write(ax, overlay, labels)
    if gives_way and min(cast(ClearLegend, legend).inside(clearance=2 * CLEARANCE)[0]):
        for artist in list(added):
            artist.remove()
        added = _write(ax, Overlay(ax), labels)
    _WRITTEN[ax] = _Written(labels, added, len(added))


def _write(ax: Axes, overlay: Overlay, labels: list[PointLabel]) -> WeakSet[Any]:
    for label in labels:
        at = overlay.page(label.point)
        if label.is_level and not 0 <= at[0] <= overlay.size[0]:
            at[0] = np.clip(at[0], INSIDE, overlay.size[0] - INSIDE)
        if not ((at >= -0.5) & (at <= overlay.size + 0.5)).all():
            continue
        if label.is_number:
            label_point(overlay, label.text, at, (1, -1), color=GREY)
        else:
            label_point(overlay, label.text, at, (0, 1 if at[1] > overlay.size[1] / 4 else -1), optional=True)
    return overlay.paint(ax)


def _taken_back(ax: Axes) -> list[PointLabel]:
    """Remove the earlier labels and give them, unless the user has removed or reworded any."""
    written = _WRITTEN.pop(ax, None)
    if written is None:
        return []
    artists = [artist for artist in (*ax.collections, *ax.texts) if artist in written.artists]
    own = {typeset(label.text) for label in written.labels}
    if not 0 < len(artists) == written.total or any(text.get_text() not in own for text in ax.texts if text in artists):
        return []
    for artist in artists:
        artist.remove()
    return written.labels
