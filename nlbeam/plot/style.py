"""The one look of all figures: legible in a journal's column, in grey scale and to colour-blind readers."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from nlbeam.errors import ModelError, suggestion
from nlbeam.results.cells import printable

# Widths in inches of one column, and of two, in most journals.
COLUMN, PAGE = 3.5, 7.2

# Okabe and Ito's colours. Dashes repeat every distinction, for print in grey.
INK, GREY, PALE = "#000000", "#6e6e6e", "#d4d4d4"
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"

DASHED, DOTTED, DASH_DOT = (0, (4, 1.6)), (0, (1, 1.3)), (0, (5, 1.4, 1, 1.4))
LONG, DASH_DOTS, SHORT = (0, (8, 1.8)), (0, (5, 1.2, 1, 1.2, 1, 1.2)), (0, (2.2, 1.2))

# Colour, dashes and marker.
MODELS: dict[str, tuple[str, Any, str]] = {
    "linear": (GREY, DOTTED, "s"),
    "second_order": (ORANGE, DASHED, "v"),
    "taylor": (GREEN, DASH_DOT, "^"),
    "full": (VERMILION, LONG, "D"),
    "elastica": (BLUE, "solid", "o"),
    "von_karman": (SKY, DASH_DOTS, "P"),
    "curvature": (PURPLE, SHORT, "X"),
    "equation": (BLUE, "solid", "o"),
}
# A legend skips the empty one.
LABELS = {"von_karman": "von Kármán", "equation": ""}

SETTINGS: dict[Any, Any] = {
    "figure.figsize": (COLUMN, 2.6),
    "figure.dpi": 150,
    "figure.titlesize": 9,
    "figure.labelsize": 8,
    "font.size": 8,
    "text.usetex": False,
    "text.parse_math": True,
    "axes.titlesize": 8.5,
    "axes.labelsize": 8,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": True,
    "axes.prop_cycle": cycler(
        color=[BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, GREY],
        linestyle=["solid", DASHED, DASH_DOT, DOTTED, LONG, DASH_DOTS, SHORT],
    ),
    "grid.color": PALE,
    "grid.linewidth": 0.4,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "patch.linewidth": 0.7,
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 3.2,
    "legend.labelspacing": 0.35,
    **{f"{axis}tick.labelsize": 7 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
}


@contextmanager
def look() -> Iterator[None]:
    """Inside `with look():`, or a function marked `@look()`, new lines, text and legends take nlbeam's style."""
    # Not rc_context: that would also undo what Jupyter sets up at the first figure, and no figure would show.
    before = {key: matplotlib.rcParams[key] for key in SETTINGS}
    matplotlib.rcParams.update(SETTINGS)
    try:
        yield
    finally:
        matplotlib.rcParams.update(before)


def subplots(rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, Any]:
    """A figure and its Axes in nlbeam's style, one or two journal columns wide. Options go to `pyplot.subplots`."""
    # Only a figure that pyplot knows is shown by Jupyter and by plt.show().
    from matplotlib import pyplot

    size = COLUMN if columns == 1 else PAGE, 2.6 if rows == 1 else 0.5 + 1.6 * rows
    with look():
        figure, axes = pyplot.subplots(rows, columns, **{"figsize": size, "layout": "constrained", **options})
        for ax in figure.axes:
            # Ticks are made when the figure is drawn, which is outside the look.
            ax.tick_params(labelsize=SETTINGS["xtick.labelsize"], width=0.6, length=2.5)
    return figure, axes


def axes(ax: Any = None, **options: Any) -> Axes:
    """The user's Axes as it is, or else a new one."""
    if ax is None:
        return subplots(**options)[1]
    if not isinstance(ax, Axes):
        raise ModelError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}. Pass one, or leave it out.")
    return ax


def model_style(model: Any, *, marker: bool = False) -> dict[str, Any]:
    """Keywords for `ax.plot` that give a model, or its name, its own colour, dashes, label and (if asked) marker."""
    name = str(getattr(model, "name", model))
    taylor = re.fullmatch(r"taylor\((\d+)\)", name)
    if not taylor and name not in MODELS:
        raise ModelError(f"There is no style for the model {name!r}. {suggestion(name, MODELS)}")
    colour, dashes, shape = MODELS["taylor" if taylor else name]
    if taylor and int(taylor[1]) > 1:
        # One more dot for each further term.
        order = int(taylor[1])
        colour, dashes, shape = (SKY, GREEN)[order % 2], (0, (5, 1.2, *(1, 1.2) * order)), "<>"[order % 2]
    style = {"color": colour, "linestyle": dashes, "linewidth": 1.3, "label": LABELS.get(name, name)}
    return {**style, "marker": shape} if marker else style


def plain(name: object) -> str:
    """A user's name in the form that Matplotlib shows letter for letter."""
    text = printable(str(name)).replace("$", r"\$")
    # A legend skips a label that starts with an underscore.
    return "\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text
