"""Load paths: solid where stable, dashed where not, and dotted where the model cannot tell."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from nlbeam.arrays import Array
from nlbeam.plot import legends
from nlbeam.plot.canvas import figure_text
from nlbeam.plot.curves import before_runaway, coordinates, probe_label, readings, spread, value_of
from nlbeam.plot.leaders import label_point
from nlbeam.plot.overlay import Overlay
from nlbeam.plot.style import DASHED, DOTTED, GREY, INK, axes, look, model_style, plain
from nlbeam.plot.units import Axis, axis_of
from nlbeam.results.branch import Branch, Event
from nlbeam.results.diagram import Diagram
from nlbeam.structure.checks import whole

# A line's gid is one of these keys, or "path" if its dashes say nothing of stability.
DASHES: dict[str, Any] = {"stable": "solid", "unstable": DASHED, "stability unknown": DOTTED}
MARKS: dict[str, dict[str, Any]] = {
    "fold": {"marker": "o", "markerfacecolor": "white"},
    "bifurcation": {"marker": "s", "markerfacecolor": INK, "markersize": 3.4},
    "flutter": {"marker": "^", "markerfacecolor": "white", "markersize": 4.6},
    "jump": {"marker": "None"},
    "limit": {"marker": "x", "markersize": 5, "markeredgewidth": 1.1},
}
LEVEL: dict[str, Any] = {"color": GREY, "linewidth": 0.4, "linestyle": "solid"}
ARROW: dict[str, Any] = {"arrowstyle": "-|>", "linewidth": 0.6, "shrinkA": 2, "shrinkB": 0, "mutation_scale": 7}
MOST_LABELS = 12


def plot_branch(
    branch: Branch, ax: Any = None, *, probe: Any = None, shapes: int | None = None, **options: Any
) -> Axes:
    """Draw one path. `shapes` numbers the points that `plot_shapes` draws for that count."""
    numbered = [] if shapes is None else spread(branch, whole(shapes, "shapes", 1, 100))
    return _plot([branch], ax, branch._watched if probe is None else probe, numbered, **options)


def plot_diagram(diagram: Diagram, ax: Any = None, *, probe: Any = None, **options: Any) -> Axes:
    """Draw every branch against one probe."""
    return _plot(list(diagram), ax, diagram._watched if probe is None else probe, [], **options)


@look()
def _plot(
    branches: Sequence[Branch],
    ax: Any,
    probe: Any,
    numbered: list[int],
    *,
    x: Axis | str | None = None,
    y: Axis | str | None = None,
    stability: bool = True,
    events: bool = True,
    labels: bool = True,
    legend: bool = True,
    **style: Any,
) -> Axes:
    pair = readings(branches[0], probe)
    across, up = (path_axis(branches[0], *each) for each in zip((x, y), "xy", pair, strict=True))
    units = np.array([across.unit, up.unit])
    curves = [coordinates(branch, probe) / units for branch in branches]
    ax, style = axes(ax), normalize_kwargs(style, Line2D)
    view = ax.dataLim.frozen()
    for branch, curve in zip(branches, curves, strict=True):
        _draw_path(ax, branch, curve, stability and "linestyle" not in style and not branch._followed, style)
    marks = _draw_events(ax, branches, curves, pair, units) if events else []
    shown = [
        curve[: before_runaway(branch, np.stack([curve[:, 0], branch.parameters], 1))]
        for branch, curve in zip(branches, curves, strict=True)
    ]
    if sum(map(len, shown)) < sum(map(len, curves)):
        ax.dataLim.set(view)
        ax.update_datalim(np.concatenate(shown))
        ax.update_datalim(np.concatenate(curves), updatex=False, updatey=pair[1] is None)
    ax.set_xlabel(across.label)
    ax.set_ylabel(up.label)
    if numbered:
        ax.plot(*curves[0][numbered].T, linestyle="none", marker="o", markersize=2.2, color=INK, zorder=5)
    if marks or numbered:
        ax.margins(0.08)
    # The legend comes first, since it may take room from the Axes.
    if legend:
        _legend(ax)
    if (marks and labels) or numbered:
        _label(ax, marks if labels else [], curves[0][numbered])
    return ax


def path_axis(branch: Branch, asked: Any, keyword: str, reading: Any = None) -> Axis:
    """The axis of a reading, or with none that of the path's parameter. A curve of events has its load along y."""
    of_structure = branch.model != "equation"
    # A varied structure has no one length or critical load.
    structure = branch[0].structure if isinstance(asked, str) and of_structure and branch._parameters is None else None
    if reading is None:
        label = branch._parameter_labels[bool(branch._followed) and keyword == "y"]
        return axis_of(asked, keyword, plain(label), "load_factor", structure)
    label = probe_label(reading, of_structure=of_structure)
    return axis_of(asked, keyword, label, getattr(reading, "field", None), structure)


def _draw_path(ax: Axes, branch: Branch, curve: Array, stability: bool, style: dict[str, Any]) -> None:
    style = model_style(branch.model) | style
    # A user's own equation makes no claim about stability, so there is no doubt to show.
    silent = branch.model == "equation" and all(count is None for count in branch.unstable)
    jumps = branch._jumps
    for index in jumps:
        ax.add_patch(FancyArrowPatch(*curve[index : index + 2], color=style["color"], gid="arrow", **ARROW))
    if not stability or silent or len(curve) == 1:
        defaults: dict[str, Any] = {"gid": "path", "marker": "." if len(curve) == 1 else "None"}
        ax.plot(*np.insert(curve, [index + 1 for index in jumps], np.nan, axis=0).T, **defaults | style)
        return
    # An event counts as stable if either side is, so a step is unstable if either of its ends is.
    steps = zip(branch.unstable[:-1], branch.unstable[1:], strict=True)
    kinds = ["stability unknown" if None in ends else "unstable" if any(ends) else "stable" for ends in steps]
    first = 0
    for kind, group in groupby("jump" if index in jumps else kind for index, kind in enumerate(kinds)):
        last = first + len(list(group))
        if kind != "jump":
            ax.plot(*curve[first : last + 1].T, **style)[0].set(linestyle=DASHES[kind], gid=kind)
            # Only the first piece is named, so that a user's own legend lists the path once.
            style = style | {"label": "_nolegend_"}
        first = last


def _draw_events(
    ax: Axes, branches: Sequence[Branch], curves: Sequence[Array], pair: tuple[Any, Any], units: Array
) -> list[Array]:
    places: dict[str, list[Array]] = {}
    for branch, curve in zip(branches, curves, strict=True):
        for event in branch.events:
            # Along an axis on which the path is held still, so are its events.
            places.setdefault(event.kind, []).append(_place(event, branch, pair) / units * curve.any(0))
    for kind, points in places.items():
        ax.plot(*np.transpose(points), gid=kind, **event_mark(kind))
    # The level shows even where the path leaves the view before its end.
    for _, level in places.get("limit", ()) if pair[1] is None else ():
        ax.axhline(level, zorder=1, gid="level", **LEVEL)
    # A jump has the load of the event before it, which is labelled already.
    return [point for kind, points in places.items() if kind != "jump" for point in points]


def _place(event: Event, branch: Branch, pair: tuple[Any, Any]) -> Array:
    value = event.load_factor if event.parameter is None else event.parameter
    own = value, event.load_factor if branch._followed else value
    return np.array(
        [at if reading is None else value_of(reading, event.solution) for reading, at in zip(pair, own, strict=True)]
    )


def event_mark(kind: str) -> dict[str, Any]:
    return {"linestyle": "none", "color": INK, "markeredgewidth": 0.8, "zorder": 4} | MARKS.get(kind, MARKS["limit"])


def _label(ax: Axes, events: list[Array], numbered: Array) -> None:
    overlay = Overlay(ax)
    ends = {y for line in ax.lines if line.get_gid() == "limit" for y in np.ravel(line.get_ydata())}
    # Branches that meet share an event.
    distinct = {(figure_text(point[1]), round(overlay.page(point)[0])): point for point in events}
    for (text, _), point in list(distinct.items())[:MOST_LABELS]:
        at = overlay.page(point)
        if not 0 <= at[1] <= overlay.size[1]:
            continue
        if not 0 <= at[0] <= overlay.size[0]:
            if point[1] not in ends:
                continue
            at[0] = np.clip(at[0], 15, overlay.size[0] - 15)
        label_point(overlay, text, at, (0, 1 if at[1] > overlay.size[1] / 4 else -1), optional=True)
    for number, point in enumerate(numbered, 1):
        label_point(overlay, f"({number})", overlay.page(point), (1, -1), color=GREY)
    overlay.paint(ax)


def _in_view(ax: Axes, line: Line2D) -> bool:
    path, view = line.get_transform().transform_path(line.get_path()), ax.bbox.padded(0.5)
    if line.get_linestyle() == "None":
        return bool(view.count_contains(path.vertices))
    return path.intersects_bbox(view, filled=False)


def _legend(ax: Axes) -> None:
    """Names what is in view by now, which may be several paths and the user's own lines."""
    named = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    ax.get_xlim()  # limits are brought up to date only when they are read
    kinds = {line.get_gid() for line in ax.lines if _in_view(ax, line)}
    handles: list[Any] = []
    for name, artist in named.items():
        if isinstance(artist, Line2D) and artist.get_gid() in DASHES:
            artist = Line2D([], [], color=artist.get_color(), marker=artist.get_marker(), label=name)
        handles.append(artist)
    colour = handles[0].get_color() if len(handles) == 1 and isinstance(handles[0], Line2D) else INK
    title = None
    if kinds & set(DASHES) - {"stable"}:
        # A lone path's name is a heading, since the lines below it are its own.
        title = handles.pop().get_label() if len(handles) == 1 else None
        handles += [
            Line2D([], [], color=colour, linestyle=DASHES[kind], label=kind) for kind in DASHES if kind in kinds
        ]
    handles += [Line2D([], [], label=kind, **event_mark(kind)) for kind in MARKS if kind in kinds - {"limit", "jump"}]
    if "jump" in kinds:
        key = {"linewidth": ARROW["linewidth"], "marker": ">", "markersize": 3, "markevery": [-1]}
        handles.append(Line2D([], [], color=colour, label="jump", **key))
    if kinds & {"limit", "level"}:
        key = (event_mark("limit") if "limit" in kinds else {}) | (LEVEL if "level" in kinds else {})
        handles.append(Line2D([], [], label="end of the model", markeredgecolor=INK, **key))
    if handles:
        legends.legend(ax, handles=handles, title=title, alignment="left", handlelength=2.4)
