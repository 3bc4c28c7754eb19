"""Ticks whose labels keep apart. They are chosen when the figure is drawn, so they suit its final size."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import is_math_text
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import AutoLocator, FixedLocator, MaxNLocator

from nlbeam.arrays import Array

# The least gap between two labels side by side, in font sizes.
GAP = 0.6


@lru_cache(1024)
def text_width(text: str, font: FontProperties) -> float:
    """In points."""
    is_math = is_math_text(text)
    return text_to_path.get_text_width_height_descent(text if is_math else text.replace(r"\$", "$"), font, is_math)[0]


def _spans(axis: Any, ticks: Any) -> Array:
    """Where each tick's label, with its share of the gap, starts and ends along the axis, in points."""
    scale = axis.get_transform()
    ticks = np.asarray(ticks, float)
    low, high = scale.transform(np.sort(axis.get_view_interval()))
    length = axis.axes.bbox.size[int(axis.axis_name == "y")] * 72 / axis.figure.dpi
    label = axis.majorTicks[0].label1
    font = label.get_fontproperties().copy()
    sizes = np.full(len(ticks), 1.2 * font.get_size_in_points())
    if axis.axis_name == "x" and not label.get_rotation():
        # Plain digits are as wide as those set as mathematics, and much faster to measure.
        texts = axis.get_major_formatter().format_ticks(ticks)
        texts = [re.sub(r"^\$\\mathdefault\{([^{}\\]*)\}\$$", r"\1", text) for text in texts]
        sizes = np.array([text_width(text, font) for text in texts]) + GAP * font.get_size_in_points()
    return (scale.transform(ticks) - low)[:, None] / (high - low) * length + sizes[:, None] * (-0.5, 0.5)


class RoundTicks(AutoLocator):
    """Matplotlib's own ticks, or fewer where their labels would touch."""

    def __call__(self) -> Any:
        ticks = super().__call__()
        for bins in range(len(ticks) - 1, 0, -1):
            spans = _spans(self.axis, ticks)
            if (spans[1:, 0] >= spans[:-1, 1]).all():
                break
            fewer = MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10], min_n_ticks=min(bins, 2))
            ticks = fewer.tick_values(*self.axis.get_view_interval())  # type: ignore[union-attr]
        return ticks


class ListedTicks(FixedLocator):
    """Of the ticks given, each that finds room beside those before it in the list."""

    locs: Array

    def __call__(self) -> Any:
        spans = _spans(self.axis, self.locs)
        kept = list[int]()
        for i, (start, end) in enumerate(spans):
            if all(end <= spans[other, 0] or start >= spans[other, 1] for other in kept):
                kept.append(i)
        return np.sort(np.asarray(self.locs)[kept])


def keep_apart(ax: Axes) -> None:
    """Matplotlib allows for labels of three letters. Ticks that the user has chosen are left alone."""
    if type(ax.xaxis.get_major_locator()) is AutoLocator and ax.xaxis.isDefault_majloc:
        ax.xaxis.set_major_locator(RoundTicks())
        # Dates and categories may still bring their own.
        ax.xaxis.isDefault_majloc = True


def list_ticks(axis: Any, ticks: Sequence[float], texts: Sequence[str]) -> None:
    """Label these ticks, of which the first matter most."""
    names = dict(zip(ticks, texts, strict=True))
    axis.set_major_locator(ListedTicks(ticks))
    axis.set_major_formatter(lambda tick, position: names.get(tick, ""))
