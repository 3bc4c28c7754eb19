"""Letters on the panels of a figure."""

import re
from collections.abc import Iterator, Sequence
from itertools import count, product
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nlbeam.errors import ModelError
from nlbeam.plot.style import look


def letters() -> Iterator[str]:
    return (f"({''.join(name)})" for length in count(1) for name in product(ascii_lowercase, repeat=length))


def letter_own(panels: Sequence[Axes]) -> None:
    """For the figures that nlbeam lays out itself, whose titles stay in the middle."""
    for ax, name in zip(panels if len(panels) > 1 else (), letters(), strict=False):
        ax.set_title(name, loc="left")


@look()
def letter(axes: Any) -> None:
    """Write (a), (b), (c) and so on above the left corner of each panel.

    A panel's title moves to the left and follows its letter, so call this after the titles are set.

    Parameters
    ----------
    axes : sequence or array of Axes
        The panels, in the order of their letters. An array is read row by row.

    Examples
    --------
    >>> from nlbeam import plot
    >>> figure, axes = plot.subplots(1, 2)
    >>> plot.letter(axes)
    """
    panels = np.ravel(np.asarray(axes, object))
    if wrong := [panel for panel in panels if not isinstance(panel, Axes)]:
        raise ModelError(f"Only Axes can be lettered, not a {type(wrong[0]).__name__}. Pass the panels of the figure.")
    for ax, name in zip(panels, letters(), strict=False):
        earlier = re.sub(r"^\([a-z]\)", "", ax.get_title("left").removeprefix(name)).strip()
        title = " ".join(filter(None, (name, earlier, ax.get_title())))
        ax.set_title("")
        # A drawing's hidden axis may have a power of ten, which would push the letter up.
        ax.set_title(title, loc="left", y=None if ax.axison else 1.0)
        if not ax.axison:
            # A drawing keeps its proportions, and would otherwise pull its letter out of line.
            ax.set_anchor("NW")
