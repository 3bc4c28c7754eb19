"""The one look of all figures: legible in a journal's column, in grey scale and to colour-blind readers."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.rcsetup import cycler

from nlbeam.errors import ModelError, suggestion
from nlbeam.plot.layout import Layout
from nlbeam.plot.ticks import keep_apart
from nlbeam.plot.typesetting import typeset, uses_latex
from nlbeam.results.cells import printable
from nlbeam.results.latex_text import latex_text
from nlbeam.results.symbols import model_in_words

# Widths in inches of one column, and of two, in most journals.
COLUMN = 3.5
PAGE = 7.2

# Okabe and Ito's colours. Dashes repeat every distinction, for print in grey.
INK = "#000000"
GREY = "#6e6e6e"
PALE = "#d4d4d4"
BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
ORANGE = "#e69f00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"

DASHED = (0, (4, 1.6))
DOTTED = (0, (1, 1.3))
DASH_DOT = (0, (5, 1.4, 1, 1.4))
LONG = (0, (8, 1.8))
DASH_DOTS = (0, (5, 1.2, 1, 1.2, 1, 1.2))
SHORT = (0, (2.2, 1.2))

# Colour, dashes and marker.
MODELS: dict[str, tuple[str, Any, str]] = {
    "linear": (GREY, DOTTED, "s"),
    "second_order": (ORANGE, DASHED, "v"),
    "taylor": (GREEN, DASH_DOT, "^"),
    "full": (VERMILION, LONG, "D"),
    "elastica": (BLUE, "solid", "o"),
    "von_karman": (SKY, (0, (8, 1.4, 2.6, 1.4)), "P"),
    "curvature": (PURPLE, SHORT, "X"),
    "equation": (BLUE, "solid", "o"),
}

COLOURS = BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, GREY
LINES = "solid", DASHED, DASH_DOT, DOTTED, LONG, DASH_DOTS, SHORT

# These hold only together. A user's own font.size brings Matplotlib's proportions with it.
FONT_SIZES: dict[Any, Any] = {
    "font.size": 8,
    "figure.titlesize": 9,
    "figure.labelsize": 8,
    "axes.titlesize": 8.5,
    "axes.labelsize": 8,
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
}
SETTINGS: dict[Any, Any] = {
    "figure.figsize": (COLUMN, 2.6),
    "figure.dpi": 150,
    "image.cmap": "cividis",
    "hatch.linewidth": 0.4,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": True,
    # Each time that the colours come round again, they meet other dashes.
    "axes.prop_cycle": cycler(
        color=COLOURS * len(LINES),
        linestyle=[dashes for turn in range(len(LINES)) for dashes in LINES[turn:] + LINES[:turn]],
    ),
    "grid.color": PALE,
    "grid.linewidth": 0.4,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "patch.linewidth": 0.7,
    "legend.frameon": False,
    "legend.handlelength": 3.2,
    "legend.labelspacing": 0.35,
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
}
# Labels hold mathematics between dollar signs.
REQUIRED: dict[Any, Any] = {"text.parse_math": True}


def unless_chosen(settings: dict[Any, Any]) -> dict[Any, Any]:
    """Those of `settings` that the user has left at Matplotlib's default."""

    def is_default(key: Any) -> bool:
        now = matplotlib.rcParams[key]
        default = matplotlib.rcParamsDefault[key]
        # A number that was set is a new object, so that a font size of 10 is a choice too.
        return now is default if isinstance(now, float) else bool(now == default)

    return {key: value for key, value in settings.items() if is_default(key)}


@contextmanager
def look() -> Iterator[None]:
    """Give new lines, text and legends nlbeam's style, inside ``with look():`` or a function marked ``@look()``.

    Whatever you have set in Matplotlib's ``rcParams`` wins, except for ``text.parse_math``.
    All settings are as before when the block ends.

    Examples
    --------
    >>> from nlbeam import plot
    >>> with plot.look():
    ...     figure, ax = plot.subplots()
    ...     title = ax.set_title("A steel ruler")
    """
    sizes = unless_chosen(FONT_SIZES)
    settings = unless_chosen(SETTINGS) | (sizes if "font.size" in sizes else {}) | REQUIRED
    # Not rc_context: that would also undo what Jupyter sets up at the first figure, and no figure would show.
    before = {key: matplotlib.rcParams[key] for key in settings}
    matplotlib.rcParams.update(settings)
    try:
        yield
    finally:
        matplotlib.rcParams.update(before)


def small_font(key: Any = "legend.fontsize") -> FontProperties:
    """The font of values and captions in a drawing, which is that of a legend. It is to be read inside the look."""
    return FontProperties(size=matplotlib.rcParams[key])


def tint(colour: Any, strength: float) -> str:
    """A paler colour that is still opaque, since EPS knows no transparency."""
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return to_hex((red, green, blue))


@look()
def subplots(rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, Any]:
    """Make a figure and its Axes in nlbeam's style.

    Parameters
    ----------
    rows, columns : int, default 1
        The grid of panels. One column is 3.5 inches wide, and more are 7.2, unless you have set ``figure.figsize``.
    **options
        Passed to ``pyplot.subplots``, such as ``figsize`` and ``sharey``.

    Returns
    -------
    The Figure, and one Axes or an array of them.

    Examples
    --------
    >>> from nlbeam import plot
    >>> figure, (left, right) = plot.subplots(1, 2, sharey=True)
    """
    # Only a figure that pyplot knows is shown by Jupyter and by plt.show().
    from matplotlib import pyplot

    settings: Any = matplotlib.rcParams
    size = tuple(settings["figure.figsize"])
    if size == SETTINGS["figure.figsize"]:
        size = COLUMN if columns == 1 else PAGE, 2.6 if rows == 1 else 0.5 + 1.6 * rows
    figure, axes = pyplot.subplots(rows, columns, **{"figsize": size, "layout": Layout(), **options})
    for ax in figure.axes:
        keep_apart(ax)
        for name, axis in (("xtick", ax.xaxis), ("ytick", ax.yaxis)):
            # Ticks are made when the figure is drawn, which is outside the look.
            marks = {"width": settings[f"{name}.major.width"], "length": settings[f"{name}.major.size"]}
            axis.set_tick_params(labelsize=small_font(f"{name}.labelsize").get_size_in_points(), **marks)
    return figure, axes


@look()
def axes(ax: Any = None, *, figsize: tuple[float, float] | None = None) -> Axes:
    """The user's Axes, or else a new one. A `figsize` of one column grows with the user's own width of figures."""
    if ax is None:
        if figsize is None:
            return subplots()[1]
        growth = matplotlib.rcParams["figure.figsize"][0] / COLUMN if figsize[0] == COLUMN else 1
        return subplots(figsize=(growth * figsize[0], growth * figsize[1]))[1]
    if not isinstance(ax, Axes):
        remedy = f"For a field, give field={ax!r:.60}" if isinstance(ax, str) else "Pass one, or leave it out"
        raise ModelError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}. {remedy}.")
    if ax.name == "3d":
        raise ModelError("nlbeam draws space on plain Axes. Leave out projection='3d', and turn it with plot.view.")
    keep_apart(ax)
    return ax


@look()
def model_style(model: Any, *, marker: bool = False) -> dict[str, Any]:
    """The keywords that give ``ax.plot`` a model's own colour, dashes and label.

    Parameters
    ----------
    model : str or model
        A model, or its name.
    marker : bool, default False
        Whether to add the model's marker.

    Returns
    -------
    dict

    Examples
    --------
    >>> from nlbeam import plot
    >>> figure, ax = plot.subplots()
    >>> lines = ax.plot([0, 1], [0, 1], **plot.model_style("elastica"))
    """
    name = str(getattr(model, "name", model))
    taylor = re.fullmatch(r"taylor\((\d+)\)", name)
    if not taylor and name not in MODELS:
        raise ModelError(f"There is no style for the model {name!r}. {suggestion(name, MODELS)}")
    colour, dashes, shape = MODELS["taylor" if taylor else name]
    if taylor and int(taylor[1]) > 1:
        # One more dot for each further term.
        order = int(taylor[1])
        colour = (SKY, GREEN)[order % 2]
        dashes = (0, (5, 1.2, *(1, 1.2) * order))
        shape = "<>"[order % 2]
    width = matplotlib.rcParams["lines.linewidth"]
    style = {"color": colour, "linestyle": dashes, "linewidth": width, "label": typeset(model_in_words(name))}
    return {**style, "marker": shape} if marker else style


def plain(name: object) -> str:
    """A user's name in the form that Matplotlib shows letter for letter."""
    if uses_latex():
        return latex_text(str(name))
    text = printable(str(name)).replace("$", r"\$")
    # A legend skips a label that starts with an underscore.
    return "\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text
