"""A field of a user's own problem."""

from typing import Any

from matplotlib.axes import Axes

from nlbeam.arrays import Array
from nlbeam.plot.style import axes, look, plain


@look()
def plot_field(x: Array, curves: dict[str, Array], names: tuple[str, str], ax: Any = None, **style: Any) -> Axes:
    """`names` label the two axes. The components of an array get a legend."""
    ax = axes(ax)
    for name, values in curves.items():
        ax.plot(x, values, **({"label": plain(name)} if len(curves) > 1 else {}) | style)
    if len(curves) > 1:
        ax.legend()
    ax.set(xlabel=plain(names[0]), ylabel=plain(names[1]))
    return ax
