"""Contour maps of a sweep over two parameters."""

from typing import Any

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import BoundaryNorm
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.plot import style
from nlbeam.plot.canvas import figure_text
from nlbeam.plot.letters import letter_own
from nlbeam.plot.ticks import list_ticks
from nlbeam.plot.typesetting import typeset
from nlbeam.plot.units import Axis, axis_of
from nlbeam.results.symbols import model_in_words
from nlbeam.structure.checks import number, whole

MISSING: dict[str, Any] = {"facecolor": "white", "edgecolor": style.GREY, "hatch": "/////", "linewidth": 0}
# Black and white lines cross, so that one or the other shows on every colour, also in grey scale.
UNSTABLE = {"\\" * 6: "white", "/" * 6: style.INK}
MOST_COLUMNS = 3


@style.look()
def contour(
    output: Any,
    ax: Any = None,
    *,
    x: Axis | None = None,
    y: Axis | None = None,
    z: Axis | None = None,
    levels: Any = 10,
    label: str | None = None,
) -> Any:
    """Draw a contour map of one output of a sweep over two parameters.

    Several models get a panel each, with shared axes and one colour bar. Cases with no value are blank and hatched,
    and unstable ones are cross-hatched over their colour.

    Parameters
    ----------
    output : xarray.DataArray
        One output, such as ``data["tip"]``, or anything computed from it. Its first parameter runs along x.
    ax : Axes or sequence of Axes, optional
        Where to draw, with one Axes for each model. By default there is a new figure.
    x, y, z : Axis, optional
        The label and unit of the two parameters, and of the output.
    levels : int or sequence of float, default 10
        The greatest number of bands, or the rising values between them in the unit of `z`.
    label : str, optional
        A title, before the name of any model.

    Returns
    -------
    Axes, or an array of them if `output` has the dimension "model".

    Examples
    --------
    >>> import nlbeam as nb
    >>> from nlbeam import plot
    >>> def cantilever(P, EI):
    ...     return nb.Beam(1, nb.Section(EI), [nb.Clamp(0)], [nb.Force(1, fy=-P)])
    >>> grid = {"P": range(1, 11), "EI": [1, 1.5, 2, 3]}
    >>> data = nb.sweep(cantilever, grid, {"tip": nb.Probe("uy", "end")}, "elastica")
    >>> ax = plot.contour(data["tip"], z=plot.Axis("deflection (mm)", -1e-3))
    """
    maps, names = _checked(output)
    across, up = (axis_of(*each, style.plain(name)) for each, name in zip(((x, "x"), (y, "y")), names, strict=True))
    height = axis_of(z, "z", "" if output.name is None else style.plain(output.name))
    values = np.ma.masked_invalid(maps.values.astype(float) / height.unit)
    if not values.count():
        raise ModelError(f"The output {output.name!r} has no value in any case. The sweep's status says why.")
    edges = _levels(levels, values)
    below = bool(values.min() < edges[0])
    above = bool(values.max() > edges[-1])
    extend: Any = ("neither", "min", "max", "both")[below + 2 * above]
    norm = BoundaryNorm(edges, colormaps[rcParams["image.cmap"]].N, extend=extend)
    panels = _panels(ax, len(values))
    unstable = unstable_cases(maps) & ~np.ma.getmaskarray(values)
    for panel, model, sheet, unsafe in zip(panels, maps["model"].values, values, unstable, strict=True):
        xs = place(panel.xaxis, maps[names[0]].values, across)
        ys = place(panel.yaxis, maps[names[1]].values, up)
        bands = panel.contourf(xs, ys, sheet.T, edges, norm=norm, extend=extend)
        if sheet.count() and (crossed := edges[(edges > sheet.min()) & (edges < sheet.max())]).size:
            panel.contour(xs, ys, sheet.T, crossed, colors=style.INK, linewidths=0.35, linestyles="solid")
        if np.ma.is_masked(sheet):
            panel.add_artist(Rectangle((0, 0), 1, 1, transform=panel.transAxes, zorder=0, **MISSING))
        if unsafe.any():
            _cross_out(panel, xs, ys, unsafe)
        titles = [typeset(label or ""), style.plain(model_in_words(str(model))) * ("model" in output.coords)]
        if any(titles):
            panel.set_title(", ".join(filter(None, titles)))
        if ax is None and panel.get_subplotspec().colspan.start:
            panel.set_ylabel("")
    if ax is None:
        letter_own(panels)
    bar = panels[0].figure.colorbar(bands, ax=list(panels), label=height.label)
    if np.ndim(levels):
        list_ticks(bar.ax.yaxis, list(edges), [typeset(figure_text(edge)) for edge in edges])
    key = [Patch(label="no value", **MISSING)] * bool(np.ma.is_masked(values))
    key += [Patch(label="unstable", facecolor=style.PALE, edgecolor=style.INK, hatch="x" * 6)] * bool(unstable.any())
    if key:
        bar.ax.legend(
            handles=key, loc="upper left", bbox_to_anchor=(0, -0.06), handlelength=1.2, borderaxespad=0, borderpad=0
        )
    return panels if "model" in output.dims else panels[0]


def unstable_cases(output: Any) -> Array:
    """In the shape of the output. A sweep gives each output this coordinate."""
    if "unstable" not in output.coords:
        return np.zeros(output.shape, bool)
    return output["unstable"].broadcast_like(output).transpose(*output.dims).values == 1


def _cross_out(ax: Axes, xs: Array, ys: Array, unstable: Array) -> None:
    """Each case stands for the places up to halfway to its neighbours, since the sweep knows no better."""
    across, up = (_halfway(axis, values) for axis, values in ((ax.xaxis, xs), (ax.yaxis, ys)))
    runs = (
        (i, first, last)
        for i, column in enumerate(unstable)
        for first, last in np.flatnonzero(np.diff(column, prepend=False, append=False)).reshape(-1, 2)
    )
    boxes = [np.column_stack([across[[i, i + 1, i + 1, i]], up[[first, first, last, last]]]) for i, first, last in runs]
    for hatch, colour in UNSTABLE.items():
        look: dict[str, Any] = {"facecolor": "none", "edgecolor": colour, "linewidth": 0, "hatch": hatch}
        ax.add_collection(PolyCollection(boxes, gid="unstable", zorder=1.5, **look), autolim=False)


def _halfway(axis: Any, values: Array) -> Array:
    scale = axis.get_transform()
    drawn = scale.transform(np.asarray(values, float))
    return scale.inverted().transform(np.concatenate([drawn[:1], (drawn[1:] + drawn[:-1]) / 2, drawn[-1:]]))


def place(axis: Any, values: Array, unit: Axis) -> Array:
    """Label an axis for these rising values, and say where they stand. With an infinite one, they stand evenly."""
    values = values / unit.unit
    if not np.isfinite(values).all():
        axis.set_label_text(f"{unit.label} (not to scale)")
        ticks = [len(values) - 1, *range(len(values) - 1)]
        texts = [f"{value:.3g}" for value in values[ticks]]
        list_ticks(axis, ticks, [typeset(text.replace("inf", "∞").replace("-", "−")) for text in texts])
        return np.arange(len(values))
    axis.set_label_text(unit.label)
    if len(values) > 2 and values[0] > 0 and values[-1] > 10 * values[0]:
        ratios = values[1:] / values[:-1]
        if np.allclose(ratios, ratios[0]):
            axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    return values


def _checked(output: Any) -> tuple[Any, list[str]]:
    """The output over (model, x, y) with rising parameters, and the names of x and y."""
    if hasattr(output, "data_vars"):
        first = next(iter(output.data_vars), "tip")
        raise ModelError(f"A map shows one output, and this is a whole Dataset. Pass one, such as data[{first!r}].")
    if not hasattr(output, "dims") or output.dtype.kind not in "biuf":
        raise ModelError(
            f"Cannot map this {type(output).__name__}. Pass a numeric output of a sweep, such as data['tip']."
        )
    output = output.drop_duplicates([name for name in output.dims if name in output.coords])
    names = [name for name in output.dims if name != "model" and output.sizes[name] > 1]
    if len(names) != 2:
        remedy = "Fix the others with .sel()." if len(names) > 2 else "Sweep a second one, or draw a line."
        raise ModelError(f"A map needs two parameters that vary, and this output has {len(names)}: {names}. {remedy}")
    for name in names:
        if output[name].dtype.kind not in "iuf":
            raise ModelError(
                f"The values of {name!r} are not numbers, so no contour runs between them. Fix it with .sel()."
            )
    output = output.isel({name: 0 for name in output.dims if name not in ("model", *names)})
    output = output if "model" in output.dims else output.expand_dims("model")
    return output.transpose("model", *names).sortby(names), names


def _levels(levels: Any, values: Any) -> Array:
    if np.ndim(levels) == 0:
        ticks = MaxNLocator(whole(levels, "levels", 1, 100), steps=[1, 2, 2.5, 5, 10])
        # An output that is constant but for round-off gets one band, and no contours of noise.
        low = values.min()
        high = values.max()
        slack = (0.1 * abs(high) or 1.0) * (high - low <= 1e-9 * abs(high))
        return np.array([low - slack, high + slack]) if slack else np.asarray(ticks.tick_values(low, high))
    edges = np.array([number(level, "A level") for level in levels])
    if not 2 <= len(edges) <= 100 or (np.diff(edges) <= 0).any():
        raise ModelError(f"levels is {levels!r:.60}. Give from 2 to 100 rising values, or the number of bands.")
    return edges


def _panels(ax: Any, count: int) -> Any:
    if ax is not None:
        given = np.ravel(np.asarray(ax, object))
        if len(given) != count or not all(isinstance(panel, Axes) for panel in given):
            raise ModelError(f"ax must be {count} Matplotlib Axes, one for each model. Pass as many, or leave it out.")
        return np.array([style.axes(panel) for panel in given])
    rows = -(-count // MOST_COLUMNS)
    columns = -(-count // rows)
    size = {"figsize": (style.PAGE, 2.3 * rows)} if rows > 1 else {}
    panels = style.subplots(rows, columns, sharex=True, sharey=True, squeeze=False, **size)[1].ravel()
    for spare in panels[count:]:
        spare.remove()
    for panel in panels[:count]:
        panel.tick_params(labelbottom=True)
    return panels[:count]
