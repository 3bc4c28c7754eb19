"""How the curves of one chart are told apart. Where it shows stability, dashes say that and colours say the rest."""

from collections.abc import Iterator
from itertools import chain, count, islice
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.colors import hsv_to_rgb, to_hex
from matplotlib.lines import Line2D

from nlbeam.plot.style import DASHED, DOTTED
from nlbeam.plot.typesetting import typeset

# A line whose dashes show its stability has one of these keys as its gid.
DASHES: dict[str, Any] = {"stable": "solid", "unstable": DASHED, "stability unknown": DOTTED}
# Steps of the golden ratio around the circle of hues never return, and keep the latest colours far apart.
HUE_STEP = 0.618034
# So many colours are left for the lines that the user adds.
SPARE_COLOURS = 12


def stability_of(unstable: int | None) -> str:
    return "stability unknown" if unstable is None else "unstable" if unstable else "stable"


def palette() -> Iterator[str]:
    """The colours of Matplotlib's cycle, and then darker ones without end."""
    own = dict.fromkeys(map(to_hex, matplotlib.rcParams["axes.prop_cycle"].by_key().get("color", ())))
    darker = (to_hex(tuple(hsv_to_rgb(((0.72 + HUE_STEP * i) % 1, 0.85, (0.5, 0.7)[i % 2])))) for i in count())
    return chain(own, darker)


def line_style(style: dict[str, Any]) -> dict[str, Any]:
    """The user's keywords by their full names. A label of None is no label."""
    style = normalize_kwargs(style, Line2D)
    if (label := style.pop("label", None)) is None:
        return style
    return style | {"label": label if str(label).startswith("_") else typeset(str(label))}


def free_colour(ax: Axes, label: str, preferred: str, *, is_own: bool = False) -> str:
    """That of an earlier curve with this label, or else one that no other has.

    Only a label that `is_own`, and so no model's name, also gives way to curves that have none.
    """
    curves = _curves(ax)
    named = {name: colour for name, colour in curves if not name.startswith("_")}
    if label in named:
        return named[label]
    taken = {colour for _, colour in curves} if is_own else set(named.values())
    return next(colour for colour in chain([to_hex(preferred)], palette()) if colour not in taken)


def keep_colours_apart(ax: Axes) -> None:
    """Lines that the user adds later take other colours, and no dashes that would read as instability."""
    taken = {colour for _, colour in _curves(ax)}
    ax.set_prop_cycle(color=list(islice((colour for colour in palette() if colour not in taken), SPARE_COLOURS)))


def set_stability(line: Line2D, kind: str) -> None:
    """A broken line hides what lies in its gaps, or two on one track would look solid. Stable ones stay on top."""
    line.set(linestyle=DASHES[kind], gid=kind)
    if kind != "stable":
        ground: Any = line.axes
        line.set(gapcolor=ground.get_facecolor(), zorder=line.get_zorder() - 0.1)


def _curves(ax: Axes) -> list[tuple[str, str]]:
    """The label and the colour of each, without marks and without lines across the whole chart."""
    lines = (line for line in ax.lines if line.get_linestyle() != "None" and line.get_transform() is ax.transData)
    return [(str(line.get_label()), to_hex(line.get_color())) for line in lines]
