"""The symbols and labels that the drawings of a girder share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nlbeam.arrays import Array
from nlbeam.girder.structure import Clamp, Girder
from nlbeam.plot import style
from nlbeam.plot.typesetting import typeset

# The marker of each kind of support, and its fill.
FORK = ("^", style.INK)
SLIDING_FORK = ("^", "white")
CLAMP = ("s", style.INK)


def short_number(value: float) -> str:
    """Four digits, with a true minus sign."""
    return typeset(f"{float(f'{value:.4g}'):g}".replace("-", "\N{MINUS SIGN}"))


def mark_supports(ax: Axes, girder: Girder, where: Callable[[float], Any]) -> None:
    """`where` takes s to its place in the drawing."""
    for support in girder.supports:
        marker, fill = CLAMP if isinstance(support, Clamp) else SLIDING_FORK if support.slide else FORK
        look: dict[str, Any] = {"color": style.INK, "markerfacecolor": fill, "markeredgewidth": 0.7, "markersize": 4.5}
        ax.plot(*where(girder._place(support)), marker=marker, linestyle="none", zorder=4, **look)


def text_alignment(direction: Array) -> dict[str, Any]:
    """Keywords that let a label extend from its anchor in this direction."""
    x, y = direction / np.abs(direction).max()
    return {
        "ha": "left" if x > 0.6 else "right" if x < -0.6 else "center",
        "va": "bottom" if y > 0.6 else "top" if y < -0.6 else "center",
    }
