"""The sketch of a structure, as a textbook would draw it."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nlbeam.arrays import Array
from nlbeam.plot.canvas import Canvas, Pen, left_of
from nlbeam.plot.captions import captioned
from nlbeam.plot.line_loads import LineLoads, Strip, sample, strips_of
from nlbeam.plot.outline import Outline, SpaceOutline, draw_hinges, draw_masses, draw_members, outline_of
from nlbeam.plot.point_loads import MOST_VALUES, Note, draw_point_loads, write_notes
from nlbeam.plot.shapes import MANY_MEMBERS
from nlbeam.plot.space import draw_in_space
from nlbeam.plot.space_loads import SpaceLoads
from nlbeam.plot.style import COLUMN, GREY, INK, PAGE, plain
from nlbeam.plot.supports import draw_foundations, draw_supports
from nlbeam.plot.units import Units, spring_text
from nlbeam.structure.loads import PointLoad
from nlbeam.structure.members import hinge_place
from nlbeam.structure.places import distance
from nlbeam.structure.profiles import Steps
from nlbeam.structure.structures import Frame

# Past these counts, names are left out.
MOST_NODES = 40
MOST_MEMBERS = 12
# The height in points to which an imperfection is magnified.
IMPERFECTION = 7.0
# The colour of unloaded members in space.
STEEL = "#5f7585"


def plot_structure(structure: Any, ax: Any, *, x: Any, y: Any, label: str | None) -> Axes:
    """Sketch a structure with its supports, hinges, loads and dimensions, and return the Axes."""
    outline = outline_of(structure)
    outline.units = Units.of(x, y, structure)
    box = outline.low, outline.high
    if isinstance(outline, SpaceOutline):
        return captioned(ax, outline, box, partial(_sketch_in_space, outline=outline), [label], x)
    across, up = outline.high - outline.low
    busy = len(outline.curves) > MANY_MEMBERS or (
        len(structure.supports) + len(structure.loads) > 7 and across > 3 * up
    )
    # Its dimensions stand in for a scale bar.
    draw = partial(_sketch, outline=outline, strips=strips_of(outline))
    return captioned(ax, outline, box, draw, [label], None, PAGE if busy else COLUMN)


def _sketch(canvas: Canvas, outline: Outline, strips: list[Strip]) -> None:
    draw_members(canvas, outline)
    draw_foundations(canvas, outline)
    notes = [
        Note(spring_text(key, k, outline.units), at, side, INK) for key, k, at, side in draw_supports(canvas, outline)
    ]
    draw_masses(canvas, outline)
    draw_hinges(canvas, outline)
    notes += draw_point_loads(canvas, outline)
    notes += LineLoads(canvas, outline).draw(strips)
    notes += _imperfections(canvas, outline)
    _write(canvas, outline, notes)
    for axis in (0, 1):
        _dimensions(canvas, _stations(outline)[:, axis], axis, outline.units)


def _sketch_in_space(canvas: Canvas, outline: SpaceOutline) -> None:
    pose = outline.pose
    draw_foundations(canvas, outline)
    notes = draw_in_space(canvas, outline, pose, STEEL)
    draw_masses(canvas, outline)
    draw_hinges(canvas, outline)
    _write(canvas, outline, notes + SpaceLoads(outline.camera, pose, pose, pose).draw(canvas, outline.units))


def _write(canvas: Canvas, outline: Outline, notes: list[Note]) -> None:
    if len(notes) > MOST_VALUES:
        notes = list({(note.text, note.colour): note for note in notes}.values())
    write_notes(canvas, notes)
    if not outline.geometry.is_beam:
        _names(canvas, outline)


def _names(canvas: Canvas, outline: Outline) -> None:
    if len(outline.ends) <= MOST_NODES:
        for node in outline.geometry.nodes:
            site = outline.site(canvas, node)
            side = site.widest_gap()
            canvas.label(plain(node), site.at + side, side, color=INK)
    if len(outline.curves) <= MOST_MEMBERS:
        for name, axis in outline.geometry.axes.items():
            at = outline.point(name, 0.42 * axis.length)
            side = -left_of(outline.tangent(name, 0.42 * axis.length))
            canvas.label(plain(name), canvas.page(at), side, optional=True, color=GREY, style="italic")


def _imperfections(canvas: Canvas, outline: Outline) -> list[Note]:
    notes = []
    for name, member in outline.geometry.members.items():
        if (profile := getattr(member, "imperfection", None)) is None:
            continue
        s, offsets = sample(profile, 0.0, outline.geometry.axes[name].length, "imperfection", curved=True)
        peak = np.argmax(abs(offsets))
        if offsets[peak]:
            across = left_of(outline.tangent(name, s)) * (offsets / abs(offsets[peak]))[:, None]
            line = canvas.page(outline.point(name, s)) + IMPERFECTION * outline.zoom(canvas) * across
            canvas.lines([line], Pen(GREY, 0.5))
            notes.append(
                Note(f"imperfection {outline.units.text(offsets[peak], length=1)}", line[peak], across[peak], GREY)
            )
    return notes


def _stations(outline: Outline) -> Array:
    """The points between which dimensions are given: the nodes, and on a Beam wherever something happens."""
    structure = outline.structure
    if isinstance(structure, Frame):
        return np.array(list(structure.nodes.values()))
    places: list[Any] = [
        "start",
        "end",
        *map(hinge_place, structure.hinges),
        *(support.at for support in structure.supports),
    ]
    for load in structure.loads:
        places += [load.at] if isinstance(load, PointLoad) else [getattr(load, key, None) for key in ("start", "end")]
        places += [at for value in vars(load).values() if isinstance(value, Steps) for at in value.at]
    positions = [at[1] if isinstance(at, tuple) else at for at in places if at is not None]
    return np.array([(distance(at, structure.length, "A place"), 0.0) for at in positions])


def _dimensions(canvas: Canvas, coordinates: Array, axis: int, units: Units) -> None:
    """A chain of dimensions below (axis 0) or to the right, or just the total where a chain would be cramped."""
    marks = np.sort(coordinates)
    marks = marks[np.diff(marks, prepend=-np.inf) * canvas.scale > 1e-6]
    if len(marks) < 2:
        return
    texts = [units.text(gap, length=1) for gap in np.diff(marks)]
    if len(texts) > MOST_VALUES or any(
        np.diff(marks) * canvas.scale < [11 if axis else 4.5 * len(text) + 3 for text in texts]
    ):
        marks = marks[[0, -1]]
    low, high = canvas.extent()
    points = np.empty((len(marks), 2))
    points[:, axis] = (marks - canvas.origin[axis]) * canvas.scale
    points[:, 1 - axis] = high[0] + 7 if axis else low[1] - 7
    canvas.lines([points, *(points[:, None] + np.array([(-1.6, -1.6), (1.6, 1.6)]))], Pen(GREY, 0.45))
    for (a, b), gap in zip(pairwise(points), np.diff(marks), strict=True):
        canvas.label(units.text(gap, length=1), (a + b) / 2, (1, 0) if axis else (0, -1), color=GREY)
