"""Deformed shapes on a Canvas, and how much to magnify them."""

from collections.abc import Sequence
from math import floor, inf, log10
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nlbeam.arrays import Array
from nlbeam.plot.camera import Camera
from nlbeam.plot.canvas import Canvas, Pen, figure_text
from nlbeam.plot.outline import Outline, SpaceOutline, draw_hinges, draw_masses
from nlbeam.plot.samples import Samples
from nlbeam.plot.space import Space, draw_triad
from nlbeam.plot.style import BLUE, COLUMN, DASHED, GREY, PAGE, PURPLE, model_style
from nlbeam.plot.supports import draw_foundations, draw_supports
from nlbeam.results.solution import Solution, State
from nlbeam.structure.checks import positive
from nlbeam.structure.structures import Structure, in_space

# A magnified shape moves by this share of the structure's size, unless a frame's members would then turn by more
# than this many radians.
REACH, TURN = 0.13, 0.8
# Between the greys of the linear model and of a grid.
UNLOADED = "#b4b4b4"
# A structure with more members takes two journal columns, and fewer labels.
MANY_MEMBERS = 60


def visible_scale(samples: Samples) -> float:
    """The factor on displacements that shows them well. It is infinite if there are none."""
    largest = np.linalg.norm(samples.displacement, axis=1).max()
    turned = np.linalg.norm(samples.rotation, axis=1).max()
    by_sections = float(TURN / turned) if turned else inf
    if not largest:
        return by_sections
    along = samples.steps > 1e-9 * samples.size
    turn = (np.linalg.norm(np.diff(samples.displacement, axis=0), axis=1)[along] / samples.steps[along]).max()
    scale = REACH * samples.size / largest
    return min(float(scale if samples.geometry.is_beam or scale * turn < TURN else TURN / turn), by_sections)


def magnification(shapes: Sequence[Samples], asked: float | None = None) -> float:
    """One round factor for all these shapes, which is 1 if any deflection is large."""
    if asked is not None:
        return positive(asked, "scale")
    scale = min(map(visible_scale, shapes))
    if not 2 <= scale < inf or any(map(_flattens, shapes)):
        return 1.0
    decade = 10.0 ** floor(log10(scale))
    return decade * max((step for step in (2, 5) if step * decade <= scale), default=1)


def _flattens(samples: Samples) -> bool:
    """Whether a shallow arch loses much of its rise. Magnified, it would seem to have snapped through."""
    points, up = (samples.rest.points, samples.camera.up) if samples.geometry.in_space else (samples.unloaded, (0, 1))
    rise = np.ptp(points @ up)
    shallow = 0.005 * samples.size < rise < 0.2 * samples.size
    return bool(shallow and np.abs(samples.displacement @ up).max() > 0.25 * rise)


def scale_text(scale: float) -> str:
    return "true scale" if scale == 1 else f"displacements × {figure_text(scale)}"


def box(*points: Array) -> tuple[Array, Array]:
    return np.min([part.min(0) for part in points], 0), np.max([part.max(0) for part in points], 0)


def figure_width(outline: Outline) -> float:
    return PAGE if len(outline.curves) > MANY_MEMBERS else COLUMN


def line_weight(canvas: Canvas, outline: Outline) -> float:
    """The factor on line widths, which is below 1 where members are dense."""
    return max(outline.zoom(canvas) ** 0.7, min(4 / len(outline.curves), 0.8), 0.2)


def pen_of(state: State) -> Pen:
    """The model's colour, dashed if the state is unstable. A body in space is then purple."""
    if not isinstance(state, Solution):
        return Pen(BLUE, 1.5, layer=5)
    if in_space(state.structure):
        return Pen(PURPLE if state.unstable else BLUE, 1.5, layer=5)
    return Pen(model_style(state.model)["color"], 1.5, DASHED if state.unstable else "solid", layer=5)


def draw_state(canvas: Canvas, outline: Outline, samples: Samples, scale: float, about: Samples | None = None) -> None:
    """One shape over the unloaded one, and over the state that it moves `about`."""
    weight = line_weight(canvas, outline)
    pen = pen_of(samples.state)
    if not isinstance(outline, SpaceOutline):
        draw_unloaded(canvas, outline, samples)
        if about:
            canvas.lines(about.by_member(canvas.page(about.deformed(1.0))), Pen(GREY, weight, layer=4))
        draw_deformed(canvas, outline, samples, scale, pen)
        return
    space = Space(outline.camera, outline.pose)
    space.draw_ghost(canvas, about.posed(1.0) if about else outline.pose, Pen(UNLOADED, 0.9 * weight, layer=3))
    draw_foundations(canvas, outline)
    space.draw(canvas, samples.posed(scale), pen.colour, outline.zoom(canvas) ** 0.7)
    _draw_carried(canvas, outline, samples, samples.deformed(scale))


def draw_unloaded(canvas: Canvas, outline: Outline, samples: Samples) -> None:
    pen = Pen(UNLOADED, 0.9 * line_weight(canvas, outline), layer=3)
    canvas.lines(samples.by_member(canvas.page(samples.unloaded)), pen)
    draw_ground(canvas, outline)


def draw_ground(canvas: Canvas, outline: Outline) -> None:
    """The foundations and the supports, where they are unloaded."""
    draw_foundations(canvas, outline)
    if isinstance(outline, SpaceOutline):
        Space(outline.camera, outline.pose).draw(canvas, outline.pose, None, outline.zoom(canvas) ** 0.7)
    else:
        draw_supports(canvas, outline)


def draw_deformed(canvas: Canvas, outline: Outline, samples: Samples, scale: float, pen: Pen) -> None:
    """As lines, so that several shapes can lie over each other."""
    points = samples.deformed(scale)
    canvas.lines(samples.by_member(canvas.page(points)), pen._replace(width=pen.width * line_weight(canvas, outline)))
    _draw_carried(canvas, outline, samples, points)


def draw_view(canvas: Canvas, structure: Structure) -> None:
    """The global axes, if the structure lies in space."""
    if in_space(structure):
        draw_triad(canvas, Camera(structure))


def _draw_carried(canvas: Canvas, outline: Outline, samples: Samples, points: Array) -> None:
    def point(member: str, s: float) -> Array:
        part = samples.members[member]
        return np.array([np.interp(s, samples.s[part], coordinate) for coordinate in points[part].T])

    draw_masses(canvas, outline, point=point)
    draw_hinges(canvas, outline, point=point)


def draw_caption(canvas: Canvas, *lines: str) -> None:
    """Lines of text below all that is drawn."""
    for line in filter(None, lines):
        low, high = canvas.extent()
        canvas.label(line, np.array([canvas.size[0] / 2, low[1]]), (0, -1))
        # A long caption is no reason to shrink the drawing above it.
        canvas._low[0], canvas._high[0] = low[0], high[0]


def claim_cell(ax: Any) -> Any:
    """A drawing has no ticks, so a constrained layout will give it its whole cell. Let it plan for that room."""
    spec = ax.get_subplotspec() if isinstance(ax, Axes) else None
    if spec and spec.get_topmost_subplotspec() is spec and ax.figure.get_constrained_layout():
        grid = spec.get_gridspec()
        widths, heights = np.array(grid.get_width_ratios()), np.array(grid.get_height_ratios())
        size = widths[spec.colspan].sum() / widths.sum(), heights[spec.rowspan].sum() / heights.sum()
        ax.set_position((*ax.get_position(original=True).p0, *(0.95 * np.array(size))))
        ax.set_in_layout(True)
    return ax
