"""Deformed shapes on a Canvas, and how much to magnify them."""

from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.mechanics.spatial.reading import MOTIONS
from nlbeam.plot.canvas import Canvas, Pen, figure_text
from nlbeam.plot.captions import round_down
from nlbeam.plot.leaders import label_point
from nlbeam.plot.moved import Moved
from nlbeam.plot.outline import Outline, SpaceOutline, draw_hinges, draw_masses
from nlbeam.plot.samples import Samples
from nlbeam.plot.space import draw_ghost, draw_in_space
from nlbeam.plot.style import BLUE, COLUMN, DASHED, GREY, PAGE, PURPLE, model_style
from nlbeam.plot.supports import draw_foundations, draw_supports
from nlbeam.plot.units import FORMS, axis_of
from nlbeam.results.reading import ROTATIONS, among
from nlbeam.results.solution import Solution, State
from nlbeam.results.symbols import symbol
from nlbeam.structure.checks import positive
from nlbeam.structure.structures import in_space

# A magnified shape moves by this share of the structure's size.
REACH = 0.13
# It moves less if a frame's members would then turn by more than this many radians.
TURN = 0.8
# Between the greys of the linear model and of a grid.
UNLOADED = "#b4b4b4"
# A structure with more members takes two journal columns, and fewer labels.
MANY_MEMBERS = 60
# A label that is only one of these units stands after its value.
LENGTHS = ("m", "cm", "mm", "µm", "μm", "nm", "in", "ft")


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
    return round_down(scale)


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
    return max(outline.mild_zoom(canvas), min(4 / len(outline.curves), 0.8), 0.2)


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
        if about:
            canvas.lines(about.by_member(canvas.page(about.deformed(1.0))), Pen(GREY, weight, layer=4))
        draw_shapes(canvas, outline, [(samples, pen)], scale, about)
        return
    draw_ghost(canvas, outline, about.posed(1.0) if about else outline.pose, Pen(UNLOADED, 0.9 * weight, layer=3))
    draw_foundations(canvas, outline)
    draw_in_space(canvas, outline, samples.posed(scale), pen.colour)
    _draw_carried(canvas, Moved(outline, samples, scale))


def draw_shapes(
    canvas: Canvas, outline: Outline, shapes: Sequence[tuple[Samples, Pen]], scale: float, about: Samples | None = None
) -> None:
    """As lines over the unloaded one, so that several can lie over each other. The last one carries the supports."""
    weight = line_weight(canvas, outline)
    last = shapes[-1][0]
    canvas.lines(last.by_member(canvas.page(last.unloaded)), Pen(UNLOADED, 0.9 * weight, layer=3))
    draw_foundations(canvas, outline)
    moved = [Moved(outline, samples, scale, about) for samples, _ in shapes]
    if isinstance(outline, SpaceOutline):
        draw_in_space(canvas, outline, last.posed(scale))
    else:
        draw_supports(canvas, *moved[::-1])
    for (samples, pen), each in zip(shapes, moved, strict=True):
        canvas.lines(samples.by_member(canvas.page(samples.deformed(scale))), pen._replace(width=pen.width * weight))
        _draw_carried(canvas, each)


def draw_ground(canvas: Canvas, outline: Outline) -> None:
    """The foundations and the supports, where they are unloaded."""
    draw_foundations(canvas, outline)
    if isinstance(outline, SpaceOutline):
        draw_in_space(canvas, outline, outline.pose)
    else:
        draw_supports(canvas, outline)


def _draw_carried(canvas: Canvas, moved: Moved) -> None:
    draw_masses(canvas, moved)
    draw_hinges(canvas, moved)


class Largest(NamedTuple):
    """The largest displacement of a state, as it is written on its shape."""

    samples: Samples
    field: str
    value: float
    text: str

    @classmethod
    def of(cls, samples: Samples, y: Any) -> "Largest | None":
        """`y` is what the user gave for its label and unit. A form such as "w/L" also says which one is meant."""
        state = samples.state
        choices = among(("uy", "ux", "uz") if samples.displacement.any() else ROTATIONS, state.structure)
        meant = FORMS[y][1] if isinstance(y, str) and y in FORMS else ()
        choices = [field for field in choices if field in meant] or choices
        field = max(choices, key=lambda field: np.abs(samples.values[field]).max())
        axis = axis_of(y, "y", symbol(field), field, state.structure)
        value = state.extreme(field)[1]
        size = figure_text(value / axis.unit)
        text = f"{symbol(field)} = {size} {y.label}" if getattr(y, "label", y) in LENGTHS else f"{axis.label} = {size}"
        return cls(samples, field, value, text) if samples.moves else None

    def draw(self, canvas: Canvas, scale: float) -> None:
        samples = self.samples
        i = int(np.argmax(np.sign(self.value) * samples.values[self.field]))
        way = np.sign(self.value) * np.eye(3)[MOTIONS.index(self.field) % 3]
        side = samples.camera.flat(way) if samples.geometry.in_space else way[:2]
        label_point(canvas, self.text, canvas.page(samples.deformed(scale)[i]), side)
