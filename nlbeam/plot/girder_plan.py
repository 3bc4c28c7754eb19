"""A sketch of a curved girder in plan."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nlbeam.arrays import Array
from nlbeam.girder.restraint import plan_position
from nlbeam.girder.structure import LINE_COMPONENTS, POINT_COMPONENTS, Force, Girder
from nlbeam.plot import style
from nlbeam.plot.girder_marks import mark_supports, short_number, text_alignment

POINTS = 201


@style.look()
def plot_plan(girder: Girder, ax: Any) -> Axes:
    """The axis seen from above, with its chord level. Distributed loads lie inside the curve, point loads outside."""
    ax, length = style.axes(ax), girder.length

    def where(s: Any, inward: float = 0.0) -> tuple[Array, Array]:
        x, y = plan_position(girder.radius, s - length / 2)
        angle = (s - length / 2) / girder.radius
        return x - inward * np.sin(angle), y + inward * np.cos(angle)

    step = 0.08 * min(length, 2 * girder.radius)
    ax.plot(*where(np.linspace(0, length, POINTS)), color=style.INK, linestyle="solid", linewidth=1.6)
    mark_supports(ax, girder, where)
    for s in {0.0, length}:
        _note(ax, f"s = {s:.4g}", where(s, -0.4 * step), where(s, -step), style.GREY)
    level = 0.0
    for load in girder.loads:
        if isinstance(load, Force):
            s, text = girder._place(load), _components(load, POINT_COMPONENTS)
            ax.plot(*np.transpose([where(s), where(s, -1.5 * step)]), color=style.VERMILION, linestyle="solid", lw=0.8)
            _note(ax, text, where(s, -1.5 * step), where(s, -3 * step), style.VERMILION)
            continue
        level += step
        span = np.linspace(*load._reach(length), POINTS)
        ax.plot(*where(span, level - 0.6 * step), color=style.BLUE, linestyle="solid", linewidth=3, alpha=0.5)
        ax.text(*where(span.mean(), level - 0.15 * step), _components(load, LINE_COMPONENTS), **_centred(style.BLUE))
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.2)
    ax.set_axis_off()
    return ax


def _centred(colour: str) -> dict[str, Any]:
    return {"ha": "center", "va": "center", "fontsize": 7, "color": colour}


def _note(ax: Axes, text: str, at: Any, toward: Any, colour: str) -> None:
    ax.text(at[0], at[1], text, **_centred(colour) | text_alignment(np.subtract(toward, at)))


def _components(load: Any, keys: tuple[str, ...]) -> str:
    values = {key: getattr(load, key) for key in keys if getattr(load, key) != 0}
    return ", ".join(f"{key} = {short_number(v)}" if isinstance(v, float) else f"{key}(s)" for key, v in values.items())
