"""Forces, couples and settlements in a sketch."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.plot.canvas import Canvas, Pen, angle_of, figure_text, left_of, turned, unit
from nlbeam.plot.dependent_loads import dependent_label, dependent_values
from nlbeam.plot.outline import Outline, Site
from nlbeam.plot.style import GREEN, VERMILION
from nlbeam.results.symbols import component_symbol
from nlbeam.structure.laws import Dependent
from nlbeam.structure.loads import Force, Moment, Settlement

# In points, the length of a force's arrow, and of its head.
ARROW = 27.0
HEAD = 5.5
# In points, the radius of a couple's arrow.
COUPLE = 9.5
# Past this count, a value is written only where it finds room.
MOST_VALUES = 30


class Note(NamedTuple):
    """A value to be written once all lines are drawn, so that it can keep clear of them."""

    text: str
    at: Array
    side: Array
    colour: str


def write_notes(canvas: Canvas, notes: list[Note]) -> None:
    for note in notes[: 4 * MOST_VALUES]:
        canvas.label(note.text, note.at, note.side, color=note.colour, optional=len(notes) > MOST_VALUES)


def remarks(load: Any) -> str:
    words = [word for word in ("follower", "projected", "constant") if getattr(load, word, False)]
    return f" ({', '.join(words)})" if words else ""


def draw_couple(
    canvas: Canvas,
    at: Array,
    sign: float,
    radius: float,
    pen: Pen,
    *,
    middle: Array | float = np.pi / 2,
    reach: float = 1.9,
) -> None:
    """A curved arrow, counter-clockwise for a positive `sign`, whose middle lies at the angle `middle`.

    It reaches so many radians to either side of that.
    """
    arc = at + radius * unit(middle + np.sign(sign) * np.linspace(-reach, reach, 25))
    # The head takes more of a small arc.
    neck = -int(np.clip(55 * pen.width / radius, 4, 7) * 1.9 / reach)
    canvas.lines([arc[: neck + 1]], pen)
    canvas.arrows(arc[[neck]], arc[[-1]], pen, float(np.hypot(*(arc[-1] - arc[neck]))))


def draw_point_loads(canvas: Canvas, outline: Outline) -> list[Note]:
    """Arrows point the way a load acts, and carry its size."""
    zoom = max(outline.zoom(canvas), 0.2) ** 0.7
    notes = []
    stacked = Counter[Any]()
    pen = Pen(VERMILION, 1.1 * zoom, layer=6)
    for load in filter(outline.sense, outline.structure.loads):
        if isinstance(load, Force):
            site = outline.site(canvas, load.at)
            turn = outline.follower_turn(*outline.on_member(load.at)) if load.follower else 0.0
            for key, way in zip(("fx", "fy"), turned(np.eye(2), turn), strict=True):
                value, size = _shown(load, key, outline)
                if value:
                    at, side = draw_force(canvas, site, np.sign(value) * way, zoom, pen, stacked)
                    notes.append(Note(size + remarks(load), at, side, pen.colour))
        elif isinstance(load, Moment) and load.m:
            site = outline.site(canvas, load.at)
            side = open_side(canvas, site, zoom * COUPLE)
            spot = (*site.at.round(), "couple")
            radius = zoom * (COUPLE + 10 * stacked[spot])
            stacked[spot] += 1
            value, size = _shown(load, "m", outline)
            if not value:
                continue
            draw_couple(canvas, site.at, value, radius, pen, middle=angle_of(side))
            notes.append(Note(size + remarks(load), site.at + radius * side, side, pen.colour))
        elif isinstance(load, Settlement):
            notes += _settlement(canvas, outline, load, zoom)
    return notes


def _shown(load: Force | Moment, key: str, outline: Outline) -> tuple[float, str]:
    """The value to draw, and its label."""
    component = getattr(load, key)
    if isinstance(component, Dependent):
        value = float(dependent_values(component, outline, *outline.on_member(load.at)))
        return outline.sense(load) * value, dependent_label(component, key)
    return outline.sense(load) * component, outline.units.text(abs(component), length=key == "m", force=1)


def open_side(canvas: Canvas, site: Site, radius: float) -> Array:
    """The side on which a curved arrow crosses the least ink."""
    side = site.widest_gap()
    angles = angle_of(side) + np.pi / 2 * np.array([0, 1, -1])
    sweep = np.linspace(-1.9, 1.9, 40)
    # A detour must be worth more than crossing one member.
    costs = [canvas.crowding(site.at + radius * unit(angle + sweep)) for angle in angles]
    return side if costs[0] <= min(costs) + 1 else unit(angles[np.argmin(costs)])


def draw_force(
    canvas: Canvas, site: Site, way: Array, zoom: float, pen: Pen, stacked: Counter[Any]
) -> tuple[Array, Array]:
    """The arrow pushes on its place, or pulls if a member or a support is in the way. Returns its free end."""
    reach = zoom * np.linspace(5, ARROW, 23)[:, None] * way
    behind = stacked[(*site.at.round(), *-way)]
    side = way if canvas.crowding(site.at - reach) > 3 + canvas.crowding(site.at + reach) and not behind else -way
    key = (*site.at.round(), *side)
    tail, tip, far = arrow_ends(site.at, side, way, zoom, stacked[key])
    stacked[key] += 1
    canvas.arrows(tail[None], tip[None], pen, HEAD * zoom)
    return far, side


def arrow_ends(at: Array, side: Array, way: Array, zoom: float, earlier: int) -> tuple[Array, Array, Array]:
    """The tail, the tip and the free end of an arrow on this `side` of its place, beyond the `earlier` ones there."""
    near = at + zoom * (1.5 + (ARROW + 3) * earlier) * side
    far = near + zoom * ARROW * side
    return (near, far, far) if side @ way > 0 else (far, near, far)


def _settlement(canvas: Canvas, outline: Outline, load: Settlement, zoom: float) -> list[Note]:
    """Thin arrows beside the support, in its axes, with the signed values."""
    site = outline.site(canvas, load.at)
    pen = Pen(GREEN, 0.7 * zoom, layer=6)
    notes = []
    support = min(outline.structure.supports, key=lambda one: np.hypot(*(outline.site(canvas, one.at).at - site.at)))
    for key, axis in (("ux", unit(support.angle)), ("uy", unit(support.angle + np.pi / 2))):
        if value := getattr(load, key):
            way = outline.sense(load) * np.sign(value) * axis
            shaft = zoom * np.linspace(3, 18, 16)[:, None] * way
            sides = (-left_of(axis), left_of(axis))
            side = min(sides, key=lambda side: canvas.crowding(site.at + 15 * side + shaft))
            tail, tip = site.at + 15 * side + shaft[[0, -1]]
            canvas.arrows(tail[None], tip[None], pen, 4 * zoom)
            notes.append(
                Note(f"{component_symbol(key)} = {outline.units.text(value, length=1)}{remarks(load)}", tip, way, GREEN)
            )
    if load.rotation:
        side = site.widest_gap()
        draw_couple(canvas, site.at, outline.sense(load) * load.rotation, 12 * zoom, pen, middle=angle_of(side))
        text = f"rotation = {figure_text(load.rotation)}{remarks(load)}"
        notes.append(Note(text, site.at + 12 * zoom * side, side, GREEN))
    return notes
