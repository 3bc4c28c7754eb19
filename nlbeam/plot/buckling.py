"""Buckling modes, and the determinant whose roots are the critical loads."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nlbeam.analysis.buckle import buckle
from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.plot import style
from nlbeam.plot.canvas import figure_text
from nlbeam.plot.curve_styles import free_colour, line_style
from nlbeam.plot.leaders import label_point
from nlbeam.plot.legends import legend
from nlbeam.plot.overlay import Overlay
from nlbeam.plot.panels import Panel, plot_panels
from nlbeam.plot.samples import Samples
from nlbeam.plot.shapes import MANY_MEMBERS
from nlbeam.plot.states import mode_scale
from nlbeam.plot.ticks import ListedTicks
from nlbeam.plot.units import axis_of
from nlbeam.results.buckling import Buckling
from nlbeam.structure.structures import Beam, geometry_of

# More roots than this cannot be told apart in a figure.
MOST_ROOTS = 200
# Roots this close are drawn as one, and labelled with their number.
REPEATED = 1e-7
# The scale turns logarithmic if the smallest wave is this much lower than the largest.
FLAT = 1 / 200


def plot_modes(buckling: Buckling, ax: Any, *, x: Any, y: Any, label: str | None) -> Axes:
    """Draw each mode over the unloaded structure, with its critical load factor."""
    axis = axis_of(y, "load", "λ", "load_factor", buckling.structure)
    panels = []
    for number, (mode, factor) in enumerate(zip(buckling.modes, buckling.factors, strict=True), 1):
        samples = Samples(mode)
        # Beams stack in rows, which want a lower wave.
        scale = mode_scale(samples) * (0.6 if isinstance(buckling.structure, Beam) else 1)
        panels.append(Panel(samples, scale, f"mode {number}: {axis.label} = {figure_text(factor / axis.unit)}"))
    return plot_panels(ax, panels, x=x, label=label)


@style.look()
def plot_determinant(buckling: Buckling, ax: Any, *, until: float | None, x: Any, y: Any, **look: Any) -> Axes:
    """Draw the determinant from zero load to `until`, and mark every root on the way."""
    until = 1.12 * float(buckling.factors[-1]) if until is None else until
    axis = axis_of(x, "x", "load factor λ", "load_factor", buckling.structure)
    up = axis_of(y, "y", "determinant")
    roots, repeats = _roots(buckling, until)
    edges = np.unique([0.0, *roots, until])
    # Each point costs a factorisation, so a large frame gets fewer.
    budget = 200 if len(geometry_of(buckling.structure).members) <= MANY_MEMBERS else 30
    shares = (1 - np.cos(np.linspace(0, np.pi, max(budget // len(edges), 10)))) / 2
    waves = np.array([a + (b - a) * shares for a, b in pairwise(edges)])
    values = buckling.determinant(waves) / up.unit
    ax = style.axes(ax)
    ax.axhline(0, color=style.INK, linewidth=0.6, zorder=1)
    look = line_style(look)
    colour = free_colour(ax, look.get("label", ""), style.BLUE, is_own=True)
    ax.plot(waves.ravel() / axis.unit, values.ravel(), **{"color": colour, "linestyle": "solid"} | look)
    ring: dict[str, Any] = {"color": style.INK, "markerfacecolor": "white", "markeredgewidth": 0.8, "zorder": 4}
    ax.plot(roots / axis.unit, np.zeros(len(roots)), linestyle="none", marker="o", gid="roots", **ring)
    # A stub past the last root has had no room to grow.
    stub = len(waves) > 1 and until < 1.05 * edges[-2]
    _choose_scale(ax, np.abs(values[: len(waves) - int(stub)]).max(1))
    roots = roots / axis.unit
    until = until / axis.unit
    ax.set(xlabel=axis.label, ylabel=up.label, xlim=(0, until))
    ax.margins(y=0.12)
    if ax.get_legend_handles_labels()[0]:
        legend(ax)
    overlay = Overlay(ax)
    overlay.avoid(np.array([(0, 0), (until, 0)]))
    for number, (root, count) in enumerate(zip(roots, repeats, strict=True)):
        text = figure_text(root) + (f" (×{count})" if count > 1 else "")
        label_point(overlay, text, overlay.page((root, 0)), (1, 1), optional=number > 0)
    overlay.paint(ax)
    return ax


def _roots(buckling: Buckling, until: float) -> tuple[Array, Array]:
    """The distinct roots up to `until`, and how often each is repeated. Those not yet known are found."""
    factors = buckling.factors
    count = buckling.count(until)
    if count > max(MOST_ROOTS, len(factors)):
        raise ModelError(f"There are {count:,} roots below {until:.6g}, too many to draw. Give a smaller until.")
    if count > len(factors):
        factors = buckle(buckling.structure, count).factors
    factors = factors[factors <= until]
    firsts = np.flatnonzero(np.diff(factors, prepend=0.0) > REPEATED * factors)
    return factors[firsts], np.diff(firsts, append=len(factors))


def _choose_scale(ax: Axes, heights: Array) -> None:
    """Linear near zero and logarithmic beyond, where the later waves would otherwise look like zero."""
    lowest = float(heights[heights > 0].min())
    if lowest < FLAT * heights.max():
        top = int(np.log10(heights.max()))
        bottom = int(np.floor(np.log10(lowest)))
        stride = (top - bottom) // 4 + 1
        powers = 10.0 ** np.arange(top, bottom - 1 + stride // 2, -stride)
        ax.set_yscale("asinh", linear_width=10.0**bottom / 4)
        ax.yaxis.set_major_locator(ListedTicks([0, *np.outer(powers, (1, -1)).ravel()]))
        ax.minorticks_off()
