"""Deformed shapes along a path, side by side."""

from typing import Any

from matplotlib.axes import Axes

from nlbeam.plot.canvas import figure_text
from nlbeam.plot.curves import spread
from nlbeam.plot.panels import Panel, plot_panels
from nlbeam.plot.paths import path_axis
from nlbeam.plot.samples import Samples
from nlbeam.plot.shapes import magnification, scale_text
from nlbeam.plot.units import Axis
from nlbeam.results.branch import Branch
from nlbeam.structure.checks import whole


def plot_shapes(branch: Branch, ax: Any, *, count: int, scale: float | None, x: Any, y: Any, label: str | None) -> Axes:
    """Draw `count` states, evenly spaced along the path. Unstable ones are dashed."""
    points = spread(branch, whole(count, "count", 1, 100))
    shapes = [Samples(branch[i]) for i in points]
    scale = magnification(shapes, scale)
    axis = None if y is None else path_axis(branch, y, "load")
    panels = [
        Panel(samples, scale, f"({number}) {point_text(branch, i, axis)}")
        for number, (i, samples) in enumerate(zip(points, shapes, strict=True), 1)
    ]
    marked = "purple" if shapes[0].geometry.in_space else "dashed"
    return plot_panels(
        ax,
        panels,
        scale_text(scale) + f"; {marked} shapes are unstable" * any(branch.unstable[points]),
        x=x,
        label=label,
    )


def point_text(branch: Branch, index: int, axis: Axis | None) -> str:
    axis = axis or Axis("λ" if branch._parameters is None else "p")
    text = f"{axis.label} = {figure_text(branch.parameters[index] / axis.unit)}"
    return f"{text}, λ = {figure_text(branch.load_factors[index])}" if branch._followed else text
