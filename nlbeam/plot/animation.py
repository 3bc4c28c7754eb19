"""A path as a film: the structure moves while a dot runs along its curve."""

from collections.abc import Iterator
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from nlbeam.atomic import FilePath
from nlbeam.plot import shapes
from nlbeam.plot.canvas import Canvas
from nlbeam.plot.captions import draw_footer
from nlbeam.plot.curves import coordinates, readings, spread
from nlbeam.plot.film import DPI, MOST_FRAMES, check_film_path, frame_duration, redraw, snapshot, write_film
from nlbeam.plot.panels import Panel
from nlbeam.plot.paths import path_axes, plot_branch
from nlbeam.plot.samples import Samples
from nlbeam.plot.strip import point_text
from nlbeam.plot.style import VERMILION, look
from nlbeam.plot.typesetting import typeset
from nlbeam.plot.units import AS_DESCRIBED
from nlbeam.results.branch import Branch
from nlbeam.structure.checks import whole

SIZE = 6.4, 2.9
# In milliseconds. The last frame stays, so that the loop has a visible end.
PAUSE = 1000


@look()
def animate(
    branch: Branch,
    path: FilePath,
    *,
    probe: Any,
    frames: int,
    seconds: float,
    scale: float | None,
    x: Any,
    y: Any,
    label: str | None,
) -> None:
    """Write a GIF. Every frame is a point of the path, so there are no more frames than points."""
    check_film_path(path)
    points = spread(branch, whole(frames, "frames", 2, MOST_FRAMES), from_start=True)
    duration = frame_duration(seconds, len(points))
    images = _frames(
        branch, points, branch._watched if probe is None else probe, scale, {"x": x, "y": y, "label": label}
    )
    write_film(path, images, [duration] * (len(points) - 1) + [PAUSE])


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

    def footer(canvas: Canvas) -> None:
        draw_footer(canvas, branch[0].structure, AS_DESCRIBED, shapes.scale_text(scale))

    for i, samples in zip(points, states, strict=True):
        redraw(stage, corners, Panel(samples, scale), footer)
        stage.set_title(typeset(point_text(branch, i, load)) + ", unstable" * bool(branch.unstable[i]))
        dot.set_data(*curve[i, :, None])
        yield snapshot(screen)
