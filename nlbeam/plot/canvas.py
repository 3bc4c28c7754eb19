"""A drawing laid out in printer's points, so that it looks the same in any units and its labels keep clear."""

from collections import defaultdict
from itertools import product
from typing import Any, NamedTuple
from weakref import WeakSet

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform

from nlbeam.arrays import Array
from nlbeam.plot.style import INK, small_font
from nlbeam.plot.typesetting import label_width, typeset

# Where a label is tried: these distances from its point, and these turns from the side that it prefers.
GAPS = (2.5, 6.0, 10.0, 16.0)
TURNS = np.radians([0, 45, -45, 90, -90, 135, -135, 180])
# Ink is recorded in squares of one point, this far around the structure.
SURROUND = 150
BORDER = 4.0


class Pen(NamedTuple):
    colour: str = INK
    width: float = 0.6
    dashes: Any = "solid"
    layer: float = 2
    fill: str = "none"


class Label(NamedTuple):
    text: str
    at: Array
    centre: Array
    style: dict[str, Any]


def unit(angle: Any) -> Array:
    return np.stack([np.cos(angle), np.sin(angle)], -1)


def angle_of(direction: Any) -> Array:
    """The inverse of `unit`."""
    x, y = np.moveaxis(direction, -1, 0)
    return np.arctan2(y, x)


def circle(points: int) -> Array:
    """Of radius 1. Its last point is its first."""
    return unit(np.linspace(0, 2 * np.pi, points))


def left_of(direction: Array) -> Array:
    return direction[..., ::-1] * (-1, 1)


def turned(direction: Array, angle: Any) -> Array:
    angle = np.asarray(angle)[..., None]
    return np.cos(angle) * direction + np.sin(angle) * left_of(direction)


def figure_text(value: float) -> str:
    """A number as it is written in a figure."""
    mantissa, _, exponent = f"{value + 0.0:.{5 if 1e4 <= abs(value) < 1e5 else 4}g}".partition("e")
    return (f"{mantissa}e{int(exponent)}" if exponent else mantissa).replace("-", "−")


class Canvas:
    """Collects lines, symbols and labels for the box from `low` to `high`, at `scale` points per unit of length.

    Every position is on the page: see `page`. `scale` may be a pair, for Axes whose x and y differ in scale.
    """

    def __init__(self, low: Any, high: Any, scale: Any) -> None:
        self.origin = np.asarray(low, float)
        self.scale = scale
        self.size = self.page(high)
        self.font = small_font()
        self._low = np.zeros(2)
        self._high = self.size
        self._ink = np.zeros((self.size + 2 * SURROUND).astype(int), bool)
        self._unrecorded: list[Array] = []
        self._lines: dict[Pen, list[Array]] = defaultdict(list)
        self._areas: dict[Pen, list[Array]] = defaultdict(list)
        self._symbols: dict[Pen, list[tuple[Array, Path]]] = defaultdict(list)
        self._stacks: list[tuple[list[Array], dict[str, Any]]] = []
        self._labels: list[Label] = []

    def page(self, xy: Any) -> Array:
        return (np.asarray(xy, float) - self.origin) * self.scale

    def lines(self, lines: Any, pen: Pen) -> None:
        """Each of `lines` is an array of points."""
        self._lines[pen].extend(lines)
        self._unrecorded.extend(lines)

    def area(self, outline: Array, pen: Pen) -> None:
        self._areas[pen].append(outline)

    def stack(self, shapes: list[Array], outlines: list[Array], style: dict[str, Any]) -> None:
        """Polygons that cover each other in their order. Labels keep clear of the `outlines`."""
        self._stacks.append((shapes, style))
        self._unrecorded.extend(outlines)

    def arrows(self, tails: Array, tips: Array, pen: Pen, head: float) -> None:
        """Straight arrows. One that is shorter than its `head` is left out."""
        length = np.hypot(*(tips - tails).T)
        shown = length >= 0.99 * head
        along = (tips - tails)[shown] / length[shown, None] * head
        tips = tips[shown]
        wing = 0.3 * left_of(along)
        self.lines(np.stack([tails[shown], tips - 0.9 * along], 1), pen)
        heads = np.stack([tips, tips - along + wing, tips - along - wing, tips], 1)
        self._areas[pen._replace(fill=pen.colour)].extend(heads)
        self._unrecorded.extend(heads)

    def symbol(self, at: Array, strokes: list[Array], pen: Pen) -> None:
        """Lines counted from `at`, which keep their size when the Axes are zoomed."""
        codes = [Path.LINETO if i else Path.MOVETO for stroke in strokes for i in range(len(stroke))]
        self._symbols[pen].append((at, Path(np.concatenate(strokes), codes)))
        self._unrecorded.extend(at + stroke for stroke in strokes)

    def crowding(self, points: Array) -> int:
        """How many of these points already have ink."""
        self._record()
        return int(self._ink[tuple(self._cells(points).T)].sum())

    def half_size(self, text: str) -> Array:
        # Mathematics has subscripts.
        return np.array([label_width(text, self.font), self.font.get_size() * (1.25 if "$" in text else 1)]) / 2

    def label(self, text: str, at: Array, side: Any, *, optional: bool = False, **style: Any) -> None:
        """Put `text` in the nearest clear place, toward `side` if it can. An `optional` one is dropped if none is."""
        self._record()
        half = self.half_size(text) + np.array([1, 0])
        tried = []
        for gap, turn in product(GAPS, TURNS):
            way = unit(angle_of(side) + turn)
            centre = at + gap * way + half * np.clip(1.5 * way, -1, 1)
            (left, bottom), (right, top) = self._cells(np.array([centre - half, centre + half]))
            box = self._ink[left : right + 1, bottom : top + 1]
            tried.append((int(box.sum()), centre, box))
            if not tried[-1][0]:
                break
        overlap, centre, box = min(tried, key=lambda attempt: attempt[0])
        if overlap and optional:
            return
        if overlap:
            style["bbox"] = {"facecolor": "white", "edgecolor": "none", "pad": 0.6}
        box[:] = True
        self._include(np.array([centre - half, centre + half]))
        self._labels.append(Label(text, at, centre, style))

    def extent(self) -> tuple[Array, Array]:
        """The corners of all that is drawn so far."""
        self._record()
        return self._low, self._high

    def paint(self, ax: Axes) -> WeakSet[Any]:
        """Add the drawing to `ax` as a few collections, and leave its limits alone. Gives what it has added."""
        before = {*ax.collections, *ax.texts}
        for pen, outlines in self._areas.items():
            areas = PolyCollection(list(map(self.data, outlines)), facecolor=pen.fill, linewidth=0, zorder=pen.layer)
            ax.add_collection(areas, autolim=False)
        for shapes, style in self._stacks:
            ax.add_collection(PolyCollection(list(map(self.data, shapes)), joinstyle="round", **style), autolim=False)
        for pen, lines in self._lines.items():
            ax.add_collection(LineCollection(list(map(self.data, lines)), **_stroke(pen)), autolim=False)
        for pen, symbols in self._symbols.items():
            places, paths = zip(*symbols, strict=True)
            marks = PathCollection(
                paths, [1], offsets=self.data(np.array(places)), offset_transform=ax.transData, **_stroke(pen)
            )
            marks.set(transform=IdentityTransform(), clip_on=False, in_layout=False)
            ax.add_collection(marks, autolim=False)
        for text, at, centre, style in self._labels:
            options = {"ha": "center", "va": "center_baseline", "fontsize": self.font.get_size(), "zorder": 9, **style}
            ax.annotate(typeset(text), tuple(self.data(at)), tuple(centre - at), textcoords="offset points", **options)
        return WeakSet({*ax.collections, *ax.texts} - before)

    def data(self, points: Array) -> Array:
        return self.origin + points / self.scale

    def _cells(self, points: Array) -> Array:
        return np.clip(np.rint(points + SURROUND).astype(int), 0, np.array(self._ink.shape) - 1)

    def _include(self, points: Array) -> None:
        self._low = np.minimum(self._low, points.min(0))
        self._high = np.maximum(self._high, points.max(0))

    def _record(self) -> None:
        """Note where the new lines leave ink, all in one go."""
        if not self._unrecorded:
            return
        starts = np.concatenate([line[:-1] for line in self._unrecorded])
        steps = np.concatenate([line[1:] for line in self._unrecorded]) - starts
        counts = np.hypot(*steps.T).astype(int) + 2
        owner = np.repeat(np.arange(len(counts)), counts)
        share = (np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]) / (counts[owner] - 1)
        points = starts[owner] + share[:, None] * steps[owner]
        self._ink[tuple(self._cells(points).T)] = True
        self._include(points)
        self._unrecorded = []


def _stroke(pen: Pen) -> dict[str, Any]:
    shape = {"capstyle": "round" if pen.dashes == "solid" else "butt", "joinstyle": "round", "linestyle": pen.dashes}
    return {"edgecolor": pen.colour, "facecolor": pen.fill, "linewidth": pen.width, "zorder": pen.layer, **shape}
