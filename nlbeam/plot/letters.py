"""Letters on the panels of a figure."""

from itertools import count, product
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nlbeam.errors import ModelError
from nlbeam.plot.style import look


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
    names = ("".join(letters) for length in count(1) for letters in product(ascii_lowercase, repeat=length))
    for ax, name in zip(panels, names, strict=False):
        earlier = ax.get_title("left").removeprefix(f"({name})").strip()
        title = " ".join(filter(None, (f"({name})", earlier, ax.get_title())))
        ax.set_title("")
        ax.set_title(title, loc="left")
        if not ax.axison:
            # A drawing keeps its proportions, and would otherwise pull its letter out of line.
            ax.set_anchor("NW")
