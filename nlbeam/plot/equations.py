"""A field of a user's own problem."""

from typing import Any

from matplotlib.axes import Axes

from nlbeam.arrays import Array
from nlbeam.plot.style import axes, look, plain


@look()
def plot_field(x: Array, values: Array, names: tuple[str, str], ax: Any = None, **style: Any) -> Axes:
    """`names` label the two axes."""
    ax = axes(ax)
    ax.plot(x, values, **style)
    ax.set(xlabel=plain(names[0]), ylabel=plain(names[1]))
    return ax
