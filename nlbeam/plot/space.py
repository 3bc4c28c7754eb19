"""A structure in space on a Canvas: its members, its supports and the axes that tell the view."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgb

from nlbeam.plot.bodies import Bodies
from nlbeam.plot.camera import Camera
from nlbeam.plot.canvas import Canvas, Pen
from nlbeam.plot.outline import SpaceOutline
from nlbeam.plot.point_loads import Note
from nlbeam.plot.pose import Pose
from nlbeam.plot.solids import Solids
from nlbeam.plot.space_supports import Site
from nlbeam.plot.style import GREY, INK, tint
from nlbeam.plot.units import spring_text

# The length in points of the three axes.
TRIAD = 13.0
# Supports have their full size if the structure is so many points large.
ROOMY_SIZE = 150.0
# With more members than this, the unloaded shape is drawn in lines.
MOST_GHOSTS = 12


def draw_in_space(canvas: Canvas, outline: SpaceOutline, pose: Pose, colour: Any = None) -> list[Note]:
    """The supports in this pose, and the members too if they have a `colour`. Gives a note for each spring."""
    camera = outline.camera
    solids = Solids(camera)
    bodies = Bodies(outline.pose)
    zoom = outline.mild_zoom(canvas)
    if colour:
        bodies.add(solids, pose, colour, _darker(colour), 0.45 * zoom)
    notes = []
    point = zoom * float(np.clip(outline.pose.size * canvas.scale / ROOMY_SIZE, 0.5, 1)) / canvas.scale
    for support in pose.structure.supports:
        site = Site(solids, bodies, pose, support, point)
        for key, end in site.draw():
            if isinstance(spring := getattr(support, key), float):
                text = spring_text(key, spring, outline.units)
                notes.append(Note(text, canvas.page(camera.flat(end)), camera.flat(end - site.at), INK))
    solids.paint(canvas, layer=5 if colour else 2.8)
    return notes


def draw_ghost(canvas: Canvas, outline: SpaceOutline, pose: Pose, pen: Pen) -> None:
    """A pale shape behind the one that matters."""
    if len(pose.members) > MOST_GHOSTS:
        canvas.lines([canvas.page(outline.camera.flat(pose.points[part])) for part in pose.members.values()], pen)
        return
    solids = Solids(outline.camera)
    Bodies(outline.pose).add(solids, pose, tint(pen.colour, 0.4), pen.colour, 0.4 * pen.width)
    solids.paint(canvas, pen.layer)


def _darker(colour: Any) -> tuple[float, ...]:
    return tuple(0.55 * part for part in to_rgb(colour))


def draw_triad(canvas: Canvas, camera: Camera) -> None:
    """Near the lower left corner: along an edge of the drawing if there is a clear place, and else beside it."""
    ways = camera.flat(np.eye(3))
    reach = np.vstack([(TRIAD + 8) * ways, (0, 0)])
    first = reach.min(axis=0) - 4
    last = reach.max(axis=0) + 4
    room = np.stack(np.meshgrid(*map(np.arange, first, last)), axis=-1).reshape(-1, 2)
    low, high = canvas.extent()
    slack = high - low - (last - first)
    inside = [step * way for way, most in zip(np.eye(2), slack, strict=True) for step in np.arange(0, most, 4)]
    outside = [-step * way for step in np.arange(0, 5 * TRIAD, 4) for way in np.eye(2)]
    tries = [low - first + shift for shift in (*sorted(inside, key=sum), *outside)]
    origin = next((each for each in tries if not canvas.crowding(each + room)), tries[-1])
    canvas.arrows(np.tile(origin, (3, 1)), origin + TRIAD * ways, Pen(GREY, 0.5), 3.0)
    for name, way in zip("xyz", ways, strict=True):
        if TRIAD * np.hypot(*way) > 3:
            canvas.label(name, origin + (TRIAD - 2) * way, way, color=GREY, style="italic")
