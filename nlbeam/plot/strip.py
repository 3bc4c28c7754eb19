"""Deformed shapes along a path, side by side."""

from typing import Any

from matplotlib.axes import Axes

from nlbeam.plot.canvas import figure_text
from nlbeam.plot.curves import is_fold_curve, spread
from nlbeam.plot.panels import Panel, plot_panels
from nlbeam.plot.samples import Samples
from nlbeam.plot.shapes import magnification, scale_text
from nlbeam.results.branch import Branch
from nlbeam.structure.checks import whole


def plot_shapes(branch: Branch, ax: Any = None, *, count: int = 6, scale: float | None = None) -> Axes:
    """Draw `count` states, evenly spaced along the path. Unstable ones are dashed."""
    points = spread(branch, whole(count, "count", 1, 100))
    shapes = [Samples(branch[i]) for i in points]
    scale = magnification(shapes, scale)
    panels = [
        Panel(samples, scale, f"({number}) {point_text(branch, i)}")
        for number, (i, samples) in enumerate(zip(points, shapes, strict=True), 1)
    ]
    dashed = "; dashed shapes are unstable" if any(branch.unstable[points]) else ""
    return plot_panels(ax, panels, scale_text(scale) + dashed)


def point_text(branch: Branch, index: int) -> str:
    load = f"λ = {figure_text(branch.load_factors[index])}"
    if branch._parameters is None:
        return load
    parameter = f"p = {figure_text(branch.parameters[index])}"
    return f"{parameter}, {load}" if is_fold_curve(branch) else parameter
