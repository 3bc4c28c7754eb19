"""Frequencies along a path: they fall to zero at buckling, and two of them meet at flutter."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from nlbeam.arrays import Array
from nlbeam.plot import legends
from nlbeam.plot.canvas import figure_text
from nlbeam.plot.curve_styles import free_colour, keep_colours_apart, line_style, palette
from nlbeam.plot.paths import event_mark, path_axis
from nlbeam.plot.point_labels import PointLabel, write_labels
from nlbeam.plot.refining import refined, viewport
from nlbeam.plot.style import DASHED, GREY, INK, axes, look
from nlbeam.plot.units import axis_of
from nlbeam.results.branch import Branch

# A pair whose imaginary part is this small is drawn as real, so that the curves reach the point where they meet.
MEETING = 1e-3
# Where two frequencies meet, they have the root of this error.
DRAWN_TOL = MEETING**2
# The gid of each kind of dashed line, and its name in the legend.
GROWING = {"growing": "growing oscillation", "diverging": "divergence"}


@look()
def plot_frequencies(branch: Branch, ax: Any, *, modes: int, x: Any, y: Any, squares: bool, **style: Any) -> Axes:
    across = path_axis(branch, x, "x")
    up = axis_of(y, "y", r"frequency squared $\omega^2$" if squares else r"frequency $\omega$")
    vibrations = list(branch._vibrations(modes, DRAWN_TOL))
    damped = any(each._damped for each in vibrations)

    def table(part: Branch, found: Any = None) -> Array:
        """For each point: its load, and then its exponents with damping or else its ω²."""
        roots = [each.exponents if damped else each.squares for each in found or part._vibrations(modes, DRAWN_TOL)]
        return np.column_stack([part.parameters, np.array(roots, complex)])

    def points(rows: Array) -> Array:
        heights = _heights(rows[:, 1:], damped, squares) / up.unit
        return np.stack(np.broadcast_arrays(rows[:, :1].real / across.unit, heights), axis=-1)

    own = table(branch, vibrations)
    ax = axes(ax)
    page = viewport(ax, np.concatenate([points(own), points(own) * (1, 0)]))
    line = refined(branch, own, table, lambda rows: page(points(rows)))
    breaks = np.isin(line.places[:-1], branch._jumps)
    if damped:
        # Where a pair turns into two real exponents, the others change their numbers.
        breaks |= np.diff(np.count_nonzero(line.values[:, 1:].imag, axis=1)) != 0
    rows = np.insert(line.values, np.flatnonzero(breaks) + 1, np.nan, axis=0)
    if squares:
        ax.axhline(0, color=GREY, linewidth=0.4, linestyle="solid", zorder=1)
    _draw(ax, points(rows), _kinds(rows[:, 1:], damped, squares), _styles(ax, modes, line_style(style)))
    marks = _mark_events(ax, branch, np.array([across.unit, up.unit]), squares)
    ax.set(xlabel=across.label, ylabel=up.label)
    if not squares and up.unit > 0 and ax.get_autoscaley_on() and ax.get_yscale() == "linear":
        ax.lines[-1].sticky_edges.y.append(0)
        ax.update_datalim([(0, 0)], updatex=False)
    _legend(ax)
    write_labels(ax, [PointLabel(figure_text(point[0]), point) for point in marks])
    return ax


def _by_frequency(exponents: Array) -> Array:
    return np.take_along_axis(exponents, np.argsort(exponents.imag, axis=1, kind="stable"), axis=1)


def _heights(roots: Array, damped: bool, squares: bool) -> Array:
    if damped:
        return _by_frequency(roots).imag ** (1 + squares)
    return roots.real if squares else np.sqrt(roots).real


def _kinds(roots: Array, damped: bool, squares: bool) -> dict[str, Array]:
    """Where each kind of line is drawn, as (point, mode)."""
    if damped:
        exponents = _by_frequency(roots)
        flutters = (exponents.real > 0) & (exponents.imag > 0)
        diverges = (exponents.real > 0) & ~flutters
        return {"frequency": ~flutters & ~diverges, "growing": _widened(flutters), "diverging": _widened(diverges)}
    flutters = np.abs(roots.imag) > MEETING * np.abs(roots)
    diverges = ~flutters & (roots.real < 0)
    # The second of a pair would fill the gaps in the dashes of the first.
    twins = (roots.imag > 0) & flutters
    twins[:, 0] = False
    dashed = {"growing": _widened(flutters) & ~twins, "diverging": _widened(diverges) & squares}
    return {"frequency": ~flutters & ~diverges} | dashed


def _widened(shown: Array) -> Array:
    """With the point before and the one after, which join it to the solid line."""
    padded = np.pad(shown, ((1, 1), (0, 0)))
    return shown | padded[2:] | padded[:-2]


def _styles(ax: Axes, modes: int, style: dict[str, Any]) -> list[dict[str, Any]]:
    """A path on its own has a colour for each mode. One that is named, or joins others, has one for all."""
    label = style.get("label", "")
    if not {"label", "color"} & set(style) and all(line.get_gid() != "frequency" for line in ax.lines):
        names = [f"mode {number + 1}" if modes > 1 else "" for number in range(modes)]
        return [{"color": colour, "label": name} | style for colour, name in zip(palette(), names, strict=False)]
    style = {"color": free_colour(ax, label, next(palette()), is_own=True)} | style
    return [style, *[style | {"label": "_nolegend_"}] * (modes - 1)]


def _draw(ax: Axes, points: Array, kinds: dict[str, Array], styles: list[dict[str, Any]]) -> None:
    for gid, shown in kinds.items():
        for mode, style in enumerate(styles):
            loads, heights = points[:, mode].T
            if gid == "frequency":
                ax.plot(
                    loads,
                    np.where(shown[:, mode], heights, np.nan),
                    **dict[str, Any](linestyle="solid", gid=gid) | style,
                )
            elif (shown[1:, mode] & shown[:-1, mode]).any():
                dashed: dict[str, Any] = style | {"linestyle": DASHED, "gid": gid, "label": "_nolegend_"}
                ax.plot(loads, np.where(shown[:, mode], heights, np.nan), **dashed)
    keep_colours_apart(ax)


def _mark_events(ax: Axes, branch: Branch, units: Array, squares: bool) -> list[Array]:
    places: dict[str, list[Array]] = {}
    for event in branch.events:
        if event.kind not in ("limit", "jump") and np.isfinite(height := event.frequency or 0.0):
            load = event._value
            places.setdefault(event.kind, []).append(np.array([load, height ** (1 + squares)]) / units)
    for kind, points in places.items():
        ax.plot(*np.transpose(points), gid=kind, label=kind, clip_on=False, **event_mark(kind))
    return [point for points in places.values() for point in points]


def _legend(ax: Axes) -> None:
    """Curves, then what dashes mean, and then marks, each once however many paths have them."""
    named: dict[str, Any] = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    marks = [each for each in named.values() if isinstance(each, Line2D) and each.get_linestyle() == "None"]
    drawn = {line.get_gid() for line in ax.lines}
    dashes = [Line2D([], [], color=INK, linestyle=DASHED, label=name) for gid, name in GROWING.items() if gid in drawn]
    if handles := [*(each for each in named.values() if each not in marks), *dashes, *marks]:
        legends.legend(ax, handles=handles, handlelength=2.4)
