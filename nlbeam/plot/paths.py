"""Load paths: solid where stable, dashed where not, and dotted where the model cannot tell."""

from collections.abc import Callable, Sequence
from itertools import groupby, pairwise
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.plot import legends
from nlbeam.plot.canvas import figure_text
from nlbeam.plot.curve_styles import (
    DASHES,
    free_colour,
    keep_colours_apart,
    line_style,
    palette,
    set_stability,
    stability_of,
)
from nlbeam.plot.curves import as_solved, before_runaway, coordinates, probe_label, readings, spread, value_of
from nlbeam.plot.point_labels import PointLabel, write_labels
from nlbeam.plot.refining import Line, refined, viewport
from nlbeam.plot.style import GREY, INK, axes, look, model_style, plain
from nlbeam.plot.units import Axis, axis_of
from nlbeam.results.branch import Branch, Event
from nlbeam.results.diagram import Diagram
from nlbeam.structure.checks import whole

MARKS: dict[str, dict[str, Any]] = {
    "fold": {"marker": "o", "markerfacecolor": "white"},
    "bifurcation": {"marker": "s", "markerfacecolor": INK, "markersize": 3.4},
    "flutter": {"marker": "^", "markerfacecolor": "white", "markersize": 4.6},
    "jump": {"marker": "None"},
    "limit": {"marker": "x", "markersize": 5, "markeredgewidth": 1.1},
}
LEVEL: dict[str, Any] = {"color": GREY, "linewidth": 0.4, "linestyle": "solid"}
ARROW: dict[str, Any] = {"arrowstyle": "-|>", "linewidth": 0.6, "shrinkA": 2, "shrinkB": 0, "mutation_scale": 7}
# The distance between a model's markers, as a share of the chart's diagonal.
MARKER_PITCH = 0.12
# Round-off changes a constant coordinate by less than this share.
JITTER = 1e-10
# The lines that have a model's dashes, each with that model's marker.
_MODEL_MARKERS = WeakKeyDictionary[Line2D, str]()


def plot_branch(branch: Branch, ax: Any, *, probe: Any, shapes: int | None = None, **options: Any) -> Axes:
    """Draw one path. `shapes` numbers the points that `plot_shapes` draws for that count."""
    numbered = [] if shapes is None else spread(branch, whole(shapes, "shapes", 1, 100))
    return _plot([branch], ax, branch._watched if probe is None else probe, numbered, **options)


def plot_diagram(diagram: Diagram, ax: Any, *, probe: Any, **options: Any) -> Axes:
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
    unstable: bool = True,
    events: bool = True,
    labels: bool = True,
    legend: bool = True,
    **style: Any,
) -> Axes:
    pair = readings(branches[0], probe)
    across, up = path_axes(branches[0], probe, x, y)
    units = np.array([across.unit, up.unit])
    curves = [_steadied(coordinates(branch, probe) / units) for branch in branches]
    kinds = [_kinds(branch, with_unstable=unstable) for branch in branches]
    if not unstable and not any("stable" in each for each in kinds):
        raise ModelError(
            "No part of the path is known to be stable, so none is left to draw. Leave out unstable=False."
        )
    ax = axes(ax)
    style = _path_style(ax, branches[0], line_style(style))
    shown = [_worth_showing(*each) for each in zip(branches, curves, kinds, strict=True)]
    view = ax.dataLim.frozen()
    page = viewport(ax, np.concatenate(shown))
    for branch, curve, steps in zip(branches, curves, kinds, strict=True):
        line = _true_line(branch, probe, curve, units, page)
        # A curve of events is dashed only where another direction is unstable already.
        shows_stability = stability and "linestyle" not in style and (not branch._followed or any(branch.unstable))
        _draw_path(ax, branch, line, steps, shows_stability, style)
    marks = _draw_events(ax, branches, curves, pair, units, with_unstable=unstable) if events else []
    if any(_runaway(branch, curve) < len(curve) for branch, curve in zip(branches, curves, strict=True)):
        ax.dataLim.set(view)
        ax.update_datalim(np.concatenate(shown))
        ax.update_datalim(np.concatenate(curves), updatex=False, updatey=pair[1] is None and unstable)
    _keep_dashes_for_stability(ax)
    keep_colours_apart(ax)
    ax.set_xlabel(across.label)
    ax.set_ylabel(up.label)
    if numbered:
        ax.plot(*curves[0][numbered].T, linestyle="none", marker="o", markersize=2.2, color=INK, zorder=5)
    if marks or numbered:
        ax.margins(0.08)
    # The legend comes first, since it may take room from the Axes.
    if legend:
        path_legend(ax)
    numbers = [PointLabel(f"({number})", curves[0][i], is_number=True) for number, i in enumerate(numbered, 1)]
    write_labels(ax, (marks if labels else []) + numbers)
    return ax


def path_axes(branch: Branch, probe: Any, x: Any, y: Any) -> tuple[Axis, Axis]:
    across, up = readings(branch, probe)
    return path_axis(branch, x, "x", across), path_axis(branch, y, "y", up)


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


def _path_style(ax: Axes, branch: Branch, style: dict[str, Any]) -> dict[str, Any]:
    """The user's keywords, with a label and a colour."""
    own = model_style(branch.model)
    label = style.get("label", own["label"])
    if "label" in style and label and not label.startswith("_"):
        return {"color": free_colour(ax, label, next(palette()), is_own=True)} | style
    return {"label": label, "color": free_colour(ax, own["label"], own["color"])} | style


def _kinds(branch: Branch, *, with_unstable: bool) -> list[str | None]:
    """What leads from each point to the next: a "jump", a kind of stability, or None for what is left out."""
    # An event counts as stable if either side is, so a step is unstable if either of its ends is.
    kinds = [stability_of(None if None in ends else max(ends)) for ends in pairwise(branch.unstable.tolist())]
    kept = [kind if with_unstable or kind == "stable" else None for kind in kinds]
    jumps = branch._jumps
    return ["jump" if index in jumps else kind for index, kind in enumerate(kept)]


def _runaway(branch: Branch, curve: Array) -> int:
    return before_runaway(branch, np.stack([curve[:, 0], branch.parameters], 1))


def _worth_showing(branch: Branch, curve: Array, kinds: list[str | None]) -> Array:
    drawn = [any(kinds[max(index - 1, 0) : index + 1]) or not kinds for index in range(_runaway(branch, curve))]
    return curve[np.flatnonzero(drawn)]


def _true_line(branch: Branch, probe: Any, curve: Array, units: Array, page: Callable[[Array], Array]) -> Line:
    def read(part: Branch) -> Array:
        return np.where(np.ptp(curve, axis=0) > 0, as_solved(part, probe) / units, curve[0])

    return refined(branch, curve, read, lambda xy: page(xy)[:, None])


def _steadied(curve: Array) -> Array:
    """A coordinate that only round-off changes is constant. Else its axis would show nothing but that."""
    return np.where(np.ptp(curve, axis=0) < JITTER * np.abs(curve[0]), curve[0], curve)


def _draw_path(
    ax: Axes, branch: Branch, line: Line, kinds: list[str | None], stability: bool, style: dict[str, Any]
) -> None:
    model = model_style(branch.model, marker=True)
    marker = model.pop("marker")
    has_model_dashes = not branch._followed and "linestyle" not in style and model["linestyle"] != "solid"
    style = model | ({} if has_model_dashes else {"linestyle": "solid"}) | style
    if len(branch) == 1:
        ax.plot(*line.values.T, **dict[str, Any](gid="path", marker=".") | style)
    pieces = []
    last = 0
    for kind, group in groupby(kinds if stability else [kind if kind in ("jump", None) else "path" for kind in kinds]):
        first = last
        last += len(list(group))
        if kind == "jump":
            for index in range(first, last):
                ax.add_patch(FancyArrowPatch(*line.part(index, index + 1), color=style["color"], gid="arrow", **ARROW))
        elif kind:
            pieces.append((kind, line.part(first, last)))
    if stability:
        for kind, points in pieces:
            for run in [points] if kind == "stable" else _one_way(points):
                set_stability(ax.plot(*run.T, **style)[0], kind)
                # Only the first piece is named, so that a user's own legend lists the path once.
                style = style | {"label": "_nolegend_"}
    elif pieces:
        points = np.concatenate([part for _, piece in pieces for part in (np.full((1, 2), np.nan), piece)][1:])
        (drawn,) = ax.plot(*points.T, **dict[str, Any](gid="path") | style)
        if has_model_dashes:
            _MODEL_MARKERS[drawn] = marker


def _one_way(points: Array) -> list[Array]:
    """Cut where the line turns back, since a line cannot hide its own way out from its way home."""
    chords = np.diff(points, axis=0)
    moving = np.flatnonzero(chords.any(axis=1))
    along = (chords[moving][1:] * chords[moving][:-1]).T
    turns = moving[1:][(along[1] < 0) | ((along[1] == 0) & (along[0] < 0))]
    return [points[first : last + 1] for first, last in pairwise([0, *turns.tolist(), len(chords)])]


def _keep_dashes_for_stability(ax: Axes) -> None:
    """Beside a broken line that shows stability, a model is told by its marker and not by its dashes."""
    kinds = {line.get_gid() for line in ax.lines}
    for line in ax.lines if kinds & set(DASHES) - {"stable"} else ():
        if marker := _MODEL_MARKERS.pop(line, None):
            line.set(linestyle="solid", linewidth=0.7, marker=marker, markersize=2.5, markevery=MARKER_PITCH)


def _draw_events(
    ax: Axes,
    branches: Sequence[Branch],
    curves: Sequence[Array],
    pair: tuple[Any, Any],
    units: Array,
    *,
    with_unstable: bool,
) -> list[PointLabel]:
    places: dict[str, list[Array]] = {}
    for branch, curve in zip(branches, curves, strict=True):
        for event in (event for event in branch.events if with_unstable or event.solution.unstable == 0):
            # Along an axis on which the path is held still, so are its events.
            places.setdefault(event.kind, []).append(_place(event, branch, pair) / units * curve.any(0))
    for kind, points in places.items():
        ax.plot(*np.transpose(points), gid=kind, **event_mark(kind))
    # The level shows even where the path leaves the view before its end.
    for _, level in places.get("limit", ()) if pair[1] is None else ():
        ax.axhline(level, zorder=1, gid="level", **LEVEL)
    # A jump has the load of the event before it, which is labelled already.
    return [
        PointLabel(figure_text(point[1]), point, is_level=kind == "limit" and pair[1] is None)
        for kind, points in places.items()
        if kind != "jump"
        for point in points
    ]


def _place(event: Event, branch: Branch, pair: tuple[Any, Any]) -> Array:
    value = event._value
    own = value, event.load_factor if branch._followed else value
    return np.array(
        [at if reading is None else value_of(reading, event.solution) for reading, at in zip(pair, own, strict=True)]
    )


def event_mark(kind: str) -> dict[str, Any]:
    return {"linestyle": "none", "color": INK, "markeredgewidth": 0.8, "zorder": 4} | MARKS.get(kind, MARKS["limit"])


def _in_view(ax: Axes, line: Line2D) -> bool:
    path = line.get_transform().transform_path(line.get_path())
    view = ax.bbox.padded(0.5)
    if line.get_linestyle() == "None":
        return bool(view.count_contains(path.vertices))
    return path.intersects_bbox(view, filled=False)


def path_legend(ax: Axes) -> None:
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
