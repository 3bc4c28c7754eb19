"""A sweep over one or two parameters, with a row of panels for each output."""

from typing import Any

from matplotlib.axes import Axes

from nlbeam.plot import Axis, contour, style
from nlbeam.plot.maps import place
from nlbeam.results.symbols import QUANTITIES, in_words

# With more values of the second parameter than there are line styles, the panels are maps.
MOST_LINES = 7
MOST_MARKERS = 30


@style.look()
def plot_sweep(data: Any, outputs: list[str]) -> Axes:
    """The parameter with the most values runs along x. Models are lines, or with two parameters columns of maps."""
    names = sorted((name for name in data["status"].dims if name != "model"), key=lambda name: -data.sizes[name])
    data = data.drop_duplicates(names)
    varied = [name for name in names if data.sizes[name] > 1] or names[:1]
    data = data.isel({name: 0 for name in names if name not in varied}).sortby(varied).transpose(*varied, ...)
    models = data.sizes.get("model", 1)
    is_map = len(varied) == 2 and (models > 1 or data.sizes[varied[1]] > MOST_LINES)
    columns = models if is_map else 1
    size = style.COLUMN if columns == 1 else style.PAGE, 0.7 + 1.9 * len(outputs)
    panels = style.subplots(len(outputs), columns, sharex=True, sharey="row", squeeze=False, figsize=size)[1]
    for row, output in zip(panels, outputs, strict=True):
        if is_map and data[output].notnull().any():
            contour(data[output], row, z=Axis(_label(output)))
        elif is_map:
            row[0].set_title(f"{_label(output)}: no value")
        else:
            _draw_lines(row[0], data[output])
        for ax in row:
            ax.label_outer()
    if not is_map and data["status"].ndim == 2:
        title = None if models > 1 else style.plain(varied[1])
        columns = min(len(panels[0, 0].lines), 3 if models > 1 else 4)
        panels[0, 0].legend(title=title, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, columnspacing=1)
    return panels[0, 0]


def _draw_lines(ax: Axes, output: Any) -> None:
    x = place(ax.xaxis, output[output.dims[0]].values, Axis(style.plain(output.dims[0])))
    if "model" in output.dims:
        looks = [style.model_style(model, marker=True) for model in output["model"].values]
    else:
        looks = [{"label": f"{value:.4g}"} for value in output[output.dims[1]].values] if output.ndim == 2 else [{}]
    for values, look in zip(output.values.reshape(len(x), -1).T, looks, strict=True):
        marker = look.get("marker", "o") if len(x) <= MOST_MARKERS else ""
        ax.plot(x, values, **look)[0].set(marker=marker, markersize=2.5)
    ax.set_ylabel(_label(output.name))


def _label(output: str) -> str:
    """An output that the user did not name is called as on the command line, such as uy@end or critical:2."""
    field, at, place = output.partition("@")
    kind, _, detail = output.partition(":")
    if at and field in QUANTITIES:
        return f"{in_words(field)} at {style.plain(place)}"
    if kind == "extreme" and detail in QUANTITIES:
        return f"extreme {in_words(detail)}"
    if words := {"critical": "critical load factor", "frequency": r"frequency $\omega$"}.get(kind):
        return words + f", mode {style.plain(detail)}" * bool(detail)
    return style.plain(output)
