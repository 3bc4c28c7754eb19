"""A box section, with its unit warping or its stresses drawn around the wall."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from nlbeam.arrays import Array
from nlbeam.errors import ModelError, suggestion
from nlbeam.girder import stresses
from nlbeam.girder.cell import Cell
from nlbeam.girder.sections import Box
from nlbeam.girder.solution import Solution
from nlbeam.girder.walls import Spot, on_walls
from nlbeam.plot import style
from nlbeam.plot.girder_marks import short_number, text_alignment
from nlbeam.plot.legends import legend
from nlbeam.plot.typesetting import typeset
from nlbeam.plot.units import Units, axis_of, unit_name

POINTS_PER_WALL = 41
# The largest ordinate, as a fraction of the section's smaller side.
ORDINATE = 0.4
# Labels keep these fractions of the section's size from one another, and from the frame.
LABEL_GAP = 0.22
LABEL_ROOM = 0.2
PARTS = {
    "bending_z": "bending about z",
    "shear_z": "shear along z",
    "shear_n": "shear along n",
    "saint_venant": "Saint-Venant",
}
KINDS: dict[str, Any] = {"normal": stresses.normal_stress, "shear": stresses.shear_stress}


@style.look()
def plot_box(box: Box, ax: Any, *, x: Any, y: Any, label: str | None) -> Axes:
    units = Units.of(x)
    title = axis_of(y, "y", "Unit warping ω")
    unit = units.size(length=2) if y is None else title.unit
    ax = style.axes(ax)
    cell = box._cell
    spot = on_walls(cell, POINTS_PER_WALL)
    _draw_around(ax, cell, spot, cell.between(cell.omega, spot.wall, spot.along) / unit, units)
    ax.plot(
        *np.divide(box.centroid, units.size(1)),
        "+",
        color=style.INK,
        markersize=6,
        markeredgewidth=0.8,
        label="centroid",
    )
    ax.plot(
        *np.divide(box.shear_centre, units.size(1)),
        "o",
        color=style.INK,
        fillstyle="none",
        markeredgewidth=0.8,
        label="shear centre",
    )
    legend(ax, ncols=2, handlelength=1)
    _entitle(ax, label, title.label if box.Iw else "This section does not warp")
    return ax


@style.look()
def plot_stress(
    solution: Solution, s: Any, ax: Any, kind: str, part: str, left: bool, *, x: Any, y: Any, label: str | None
) -> Axes:
    if kind not in tuple(KINDS):
        raise ModelError(f"kind is {kind!r:.60}. {suggestion(kind, KINDS)}")
    cell = solution._box._cell
    place = solution._axis.positions(s)
    if place.ndim:
        raise ModelError("plot_stress draws one section. Give one place s.")
    spot = on_walls(cell, POINTS_PER_WALL)
    parts = KINDS[kind](cell, solution._axis.fields(place, left), spot)
    if part not in (choices := ("total", *parts._fields)):
        raise ModelError(f"The {kind} stress has no part {part!r:.60}. {suggestion(part, choices)}")
    units = Units.of(x)
    title = axis_of(y, "y", "Normal stress σ" if kind == "normal" else "Shear stress τ")
    ax = style.axes(ax)
    _draw_around(ax, cell, spot, getattr(parts, part) / title.unit, units)
    which = f" ({PARTS.get(part, part)})" * (part != "total")
    _entitle(ax, label, f"{title.label}{which} at s = {units.text(float(place), length=1)}")
    return ax


def _entitle(ax: Axes, *parts: str | None) -> None:
    ax.set_title(typeset(": ".join(filter(None, parts))))


def _draw_around(ax: Axes, cell: Cell, spot: Spot, values: Array, units: Units) -> None:
    """Magnitudes stand outside the wall, where they cannot overlap. Negative ones are hatched."""
    outward = cell.sense * cell.run[:, ::-1] * [1, -1] / cell.length[:, None]
    corners = cell.points / units.size(1)
    base = (spot.centred + cell.centroid) / units.size(1)
    sides = np.ptp(corners, axis=0)
    scale = ORDINATE * max(sides.min(), sides.max() / 3) / (np.abs(values).max() or 1.0)
    for sign, colour, hatch in ((1, style.BLUE, None), (-1, style.VERMILION, "//////")):
        tips = base + outward[:, None] * scale * np.maximum(sign * values, 0)[..., None]
        shapes = [np.concatenate([b[on], t[on][::-1]]) for b, t, on in _stretches(base, tips, sign * values > 0)]
        ax.add_collection(
            PolyCollection(shapes, facecolor=style.tint(colour, 0.2), edgecolor=colour, hatch=hatch, linewidth=0.6)
        )
    ax.fill(*corners.T, fill=False, edgecolor=style.INK, linewidth=1.3, zorder=3)
    tips = base + outward[:, None] * (scale * np.abs(values) + 0.015 * sides.max())[..., None]
    _label_peaks(ax, tips, outward, values, LABEL_GAP * sides.max())
    # Equal scales may use up the margins, so the room for the labels counts as data.
    room = LABEL_ROOM * sides.max()
    ax.update_datalim([tips.min((0, 1)) - room, tips.max((0, 1)) + room])
    ax.set_aspect("equal", adjustable="datalim")
    ax.locator_params(nbins=6)
    ax.autoscale_view()
    name = unit_name(units.length)
    ax.set(xlabel=f"n ({f'{name}, ' * bool(name)}toward the centre)", ylabel="z" + f" ({name})" * bool(name))


def _stretches(base: Array, tips: Array, shown: Array) -> list[tuple[Array, Array, slice]]:
    """Each run of shown points on a wall, with one more at each end so that it closes on the wall."""
    return [
        (base[wall], tips[wall], slice(max(first - 1, 0), last + 1))
        for wall in range(len(base))
        for first, last in np.flatnonzero(np.diff(shown[wall], prepend=False, append=False)).reshape(-1, 2)
    ]


def _label_peaks(ax: Axes, tips: Array, outward: Array, values: Array, gap: float) -> None:
    """Label the peaks on each wall, the largest first, and leave out those that would crowd or repeat a neighbour."""
    size = np.round(np.abs(values) / (np.abs(values).max() or 1.0), 9)
    padded = np.pad(size, ((0, 0), (1, 1)))
    peaks = (size > padded[:, :-2]) & (size >= padded[:, 2:]) & (size > 0.05)
    # Of two equal peaks at a corner, the one on a flange has more room.
    order = sorted(zip(*np.nonzero(peaks), strict=True), key=lambda at: (-size[at], -abs(outward[at[0], 1])))
    taken: list[Array] = []
    for wall, index in order:
        tip = tips[wall, index if np.ptp(size[wall]) else POINTS_PER_WALL // 2]
        if all(np.hypot(*(tip - other)) > gap for other in taken):
            taken.append(tip)
            ax.text(
                tip[0],
                tip[1],
                short_number(values[wall, index]),
                font=style.small_font(),
                **text_alignment(outward[wall]),
            )
