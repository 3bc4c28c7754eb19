"""Modes of vibration over the shape that they move about, still or as a film."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from nlbeam.arrays import Array
from nlbeam.atomic import FilePath
from nlbeam.mechanics.fields import Fields, field_values
from nlbeam.mechanics.spatial.reading import MOTIONS
from nlbeam.plot import shapes
from nlbeam.plot.captions import draw_caption
from nlbeam.plot.film import DPI, MOST_FRAMES, check_film_path, frame_duration, redraw, snapshot, write_film
from nlbeam.plot.panels import Panel, plot_panels
from nlbeam.plot.pose import Pose
from nlbeam.plot.samples import Samples
from nlbeam.plot.states import mode_scale
from nlbeam.plot.style import look
from nlbeam.plot.units import axis_of
from nlbeam.results.reading import among, unit_of
from nlbeam.results.vibration import VibrationMode
from nlbeam.structure.checks import positive, whole

SIZE = 4.2, 3.0


class Swing(Samples):
    """A mode that is added to the state's true shape, at one `phase` of its cycle."""

    def __init__(self, mode: VibrationMode) -> None:
        super().__init__(mode)
        self.phase = 0.0
        # A quarter of a period later.
        sense = np.sign(mode._vibration.exponents[mode._index].imag)
        self._later = -sense * self._motions(mode._imag)
        self._centre = self._motions(mode.about._fields if mode.about else None)

    def _motions(self, fields: Fields | None) -> Array:
        """(place, field): the displacements, and then the rotations."""
        names = among(MOTIONS, self.state.structure)
        if fields is None:
            return np.zeros((len(self.s), len(names)))
        return field_values(fields, *self.places, names)[:, 0].T * [unit_of(fields.network, name) for name in names]

    def _swung(self, scale: float) -> Array:
        now = np.column_stack([self.values[name] for name in among(MOTIONS, self.state.structure)])
        return scale * (np.cos(self.phase) * now + np.sin(self.phase) * self._later)

    def deformed(self, scale: float) -> Array:
        if self.geometry.in_space:
            return super().deformed(scale)
        return self.unloaded + (self._centre + self._swung(scale))[:, :2]

    def posed(self, scale: float) -> Pose:
        return self.rest.moved(*np.hsplit(self._centre, 2)).moved(*np.hsplit(self._swung(scale), 2))


def _panels(modes: Sequence[VibrationMode], scale: float | None, labels: bool = True, y: Any = None) -> list[Panel]:
    frequency = axis_of(y, "y", "ω")
    about = Samples(modes[0].about) if modes[0].about else None
    panels = []
    for mode in modes:
        swing = Swing(mode)
        # Beams stack in rows, which want a lower wave.
        size = mode_scale(swing) * (0.6 if swing.geometry.is_beam else 1) if scale is None else positive(scale, "scale")
        panels.append(Panel(swing, size, mode._caption(5, frequency.label, frequency.unit) * labels, about))
    return panels


def plot_modes(
    modes: Sequence[VibrationMode],
    ax: Any,
    *,
    scale: float | None,
    x: Any,
    y: Any,
    label: str | None,
    loads: bool = True,
    labels: bool = True,
) -> Axes:
    panels = [panel._replace(loads=loads) for panel in _panels(modes, scale, labels, y)]
    return plot_panels(ax, panels, x=x, label=label)


@look()
def animate_mode(mode: VibrationMode, path: FilePath, *, frames: int, seconds: float, scale: float | None) -> None:
    check_film_path(path)
    frames = whole(frames, "frames", 2, MOST_FRAMES)
    duration = frame_duration(seconds, frames)
    write_film(path, _frames(_panels([mode], scale)[0], frames), [duration] * frames)


def _frames(panel: Panel, count: int) -> Iterator[Image.Image]:
    swing = panel.samples
    phases = np.linspace(0, 2 * np.pi, count, endpoint=False).tolist()
    assert isinstance(swing, Swing)
    reached = [swing.room]
    for swing.phase in phases:
        reached.append(swing.deformed(panel.scale))
    # Not through pyplot, which would open a window or show the figure in a notebook.
    figure = Figure(SIZE, DPI, facecolor="white")
    screen = FigureCanvasAgg(figure)
    ax = figure.add_axes((0.02, 0.02, 0.96, 0.96))
    for swing.phase in phases:
        redraw(ax, shapes.box(*reached), panel, lambda canvas: draw_caption(canvas, panel.caption))
        yield snapshot(screen)
