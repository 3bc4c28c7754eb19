"""A path as a film: the structure moves while a dot runs along its curve."""

from collections.abc import Iterator
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from nlbeam.atomic import FilePath, check_target, write_atomically
from nlbeam.errors import ModelError
from nlbeam.plot import shapes
from nlbeam.plot.canvas import Canvas
from nlbeam.plot.captions import draw_footer
from nlbeam.plot.curves import coordinates, readings, spread
from nlbeam.plot.fitting import fit
from nlbeam.plot.loads import loads_of
from nlbeam.plot.outline import outline_of
from nlbeam.plot.paths import path_axes, plot_branch
from nlbeam.plot.point_loads import ARROW
from nlbeam.plot.samples import Samples
from nlbeam.plot.strip import point_text
from nlbeam.plot.style import VERMILION, look
from nlbeam.plot.typesetting import typeset
from nlbeam.plot.units import AS_DESCRIBED
from nlbeam.results.branch import Branch
from nlbeam.structure.checks import positive, whole

SIZE, DPI, COLOURS = (6.4, 2.9), 110, 64
# Milliseconds: browsers slow down any shorter frame, and the last one stays so that the loop has a visible end.
SHORTEST, PAUSE = 20, 1000


@look()
def animate(
    branch: Branch,
    path: FilePath,
    *,
    probe: Any = None,
    frames: int = 40,
    seconds: float = 4.0,
    scale: float | None = None,
    x: Any = None,
    y: Any = None,
    label: str | None = None,
) -> None:
    """Write a GIF. Every frame is a point of the path, so there are no more frames than points."""
    check_film(path)
    points = spread(branch, whole(frames, "frames", 2, 1000), from_start=True)
    duration = max(round(1000 * positive(seconds, "seconds") / len(points)), SHORTEST)
    images = _frames(
        branch, points, branch._watched if probe is None else probe, scale, {"x": x, "y": y, "label": label}
    )
    write_film(path, images, [duration] * (len(points) - 1) + [PAUSE])


def check_film(path: FilePath) -> None:
    if check_target(path).suffix.lower() != ".gif":
        raise ModelError(f"An animation is written as a GIF, so end the name {path} in .gif.")


def write_film(path: FilePath, images: Iterator[Image.Image], durations: list[int]) -> None:
    # One palette for all frames: nothing flickers, and only what moves is stored.
    first = next(images).quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
    rest = [image.quantize(palette=first, dither=Image.Dither.NONE) for image in images]
    film = BytesIO()
    first.save(film, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    write_atomically(path, film.getvalue())


def _frames(
    branch: Branch, points: list[int], probe: Any, asked: float | None, options: dict[str, Any]
) -> Iterator[Image.Image]:
    states = [Samples(branch[i]) for i in points]
    scale = shapes.magnification(states, asked)
    across, up = path_axes(branch, probe, options["x"], options["y"])
    curve = coordinates(branch, probe) / (across.unit, up.unit)
    load = up if options["y"] is not None and readings(branch, probe)[1] is None and not branch._followed else None
    corners = shapes.box(*(part for samples in states for part in (samples.room, samples.deformed(scale))))
    # Not through pyplot, which would open a window or show the figure in a notebook.
    figure = Figure(SIZE, DPI, facecolor="white", layout="constrained")
    screen = FigureCanvasAgg(figure)
    stage, chart = figure.subplots(1, 2)
    plot_branch(branch, chart, probe=probe, **options)
    (dot,) = chart.plot(*curve[0], "o", color=VERMILION, markersize=6, zorder=6)
    stage.set_title(typeset("λ"))
    stage.set_axis_off()
    screen.draw()
    figure.set_layout_engine("none")
    for i, samples in zip(points, states, strict=True):
        _draw_stage(stage, samples, scale, corners)
        stage.set_title(typeset(point_text(branch, i, load)) + ", unstable" * bool(branch.unstable[i]))
        dot.set_data(*curve[i, :, None])
        screen.draw()
        yield Image.fromarray(np.asarray(screen.buffer_rgba())).convert("RGB")


def _draw_stage(ax: Axes, samples: Samples, scale: float, corners: tuple[np.ndarray, np.ndarray]) -> None:
    """The box holds every frame's shape, so the view stays still."""
    outline = outline_of(samples.state.structure)
    loads = loads_of(outline, samples, scale)

    def draw(canvas: Canvas) -> None:
        shapes.draw_state(canvas, outline, samples, scale)
        loads.draw(canvas)
        # Room for an arrow on any side, wherever this frame has its own.
        canvas._include(np.array([(-ARROW - 3,) * 2, canvas.size + ARROW + 3]))
        draw_footer(canvas, outline.structure, AS_DESCRIBED, shapes.scale_text(scale))

    for artist in [*ax.collections, *ax.texts]:
        artist.remove()
    fit(ax, *corners, draw)
