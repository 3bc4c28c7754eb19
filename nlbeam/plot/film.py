"""Drawings as the frames of a GIF."""

from collections.abc import Callable, Iterator
from io import BytesIO
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from nlbeam.arrays import Array
from nlbeam.atomic import FilePath, check_target, write_atomically
from nlbeam.errors import ModelError
from nlbeam.plot.canvas import Canvas
from nlbeam.plot.fitting import fit
from nlbeam.plot.panels import Panel, drawing
from nlbeam.plot.point_loads import ARROW
from nlbeam.structure.checks import positive

DPI = 110
COLOURS = 64
MOST_FRAMES = 1000
# In milliseconds. Browsers slow down any shorter frame.
SHORTEST_FRAME = 20


def check_film_path(path: FilePath) -> Path:
    """`path`, if a film can be saved there."""
    target = check_target(path)
    if target.suffix.lower() != ".gif":
        raise ModelError(f"An animation is written as a GIF, so end the name {path} in .gif.")
    return target


def frame_duration(seconds: float, frames: int) -> int:
    """In milliseconds."""
    return max(round(1000 * positive(seconds, "seconds") / frames), SHORTEST_FRAME)


def redraw(ax: Axes, box: tuple[Array, Array], panel: Panel, footer: Callable[[Canvas], None]) -> None:
    """In place of the last frame. The `box` holds every frame's shape, so the view stays still."""
    draw_panel = drawing(panel)

    def draw(canvas: Canvas) -> None:
        draw_panel(canvas)
        # Room for an arrow on any side, wherever this frame has its own.
        canvas._include(np.array([(-ARROW - 3,) * 2, canvas.size + ARROW + 3]))
        footer(canvas)

    for artist in [*ax.collections, *ax.texts]:
        artist.remove()
    fit(ax, *box, draw)


def snapshot(screen: FigureCanvasAgg) -> Image.Image:
    screen.draw()
    return Image.fromarray(np.asarray(screen.buffer_rgba())).convert("RGB")


def write_film(path: FilePath, images: Iterator[Image.Image], durations: list[int]) -> None:
    # One palette for all frames: nothing flickers, and only what moves is stored.
    first = next(images).quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
    rest = [image.quantize(palette=first, dither=Image.Dither.NONE) for image in images]
    film = BytesIO()
    first.save(film, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    write_atomically(path, film.getvalue())
