"""Reading back what a plot has drawn."""

from itertools import combinations

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex


def texts(ax):
    return [text.get_text() for text in ax.texts]


def numbers(ax):
    """Each label that is a number, with the point that it belongs to."""
    labels = ((text.get_text().replace("−", "-"), text.xy) for text in ax.texts)
    return [(float(label), tuple(at)) for label, at in labels if label.lstrip("-")[0].isdigit()]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def strokes(ax, layer, colour=None):
    """The lines of a drawing that lie in one layer."""
    groups = (group for group in ax.collections if isinstance(group, LineCollection) and group.get_zorder() == layer)
    return [line for group in groups if colour in (None, to_hex(group.get_color()[0])) for line in group.get_segments()]


def deformed(ax):
    return strokes(ax, 5)


def diagram(ax):
    return strokes(ax, 2.5)


def lines(ax, gid):
    return [line for line in ax.lines if line.get_gid() == gid]


def points(ax, gid):
    return np.concatenate([line.get_xydata() for line in lines(ax, gid)])


def assert_legible(ax):
    """No label overlaps another, or leaves the figure."""
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent().padded(-1.5) for text in ax.texts]
    assert boxes
    assert not [pair for pair in combinations(boxes, 2) if pair[0].overlaps(pair[1])]
    boxes += [ax.get_legend().get_window_extent().padded(-1.5)] if ax.get_legend() else []
    assert all(ax.figure.bbox.contains(*box.p0) and ax.figure.bbox.contains(*box.p1) for box in boxes)
