"""A field drawn across the members, with its peaks labelled."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.plot.canvas import Canvas, Pen, figure_text, left_of
from nlbeam.plot.leaders import label_point
from nlbeam.plot.outline import Outline, draw_hinges, draw_members
from nlbeam.plot.samples import Samples
from nlbeam.plot.shapes import MANY_MEMBERS, draw_ground, line_weight
from nlbeam.plot.style import BLUE, INK, VERMILION, tint
from nlbeam.plot.units import Axis, axis_of
from nlbeam.results.symbols import in_words
from nlbeam.structure.members import Bar

# The largest ordinate is at most this share of the structure's size.
OF_SIZE = 0.16
# It is also at most this share of the distance between junctions.
OF_SPACING = 0.24
# Points between the lines that hatch negative values, which tells the signs apart in grey scale.
HATCH = 2.6
MOST_LABELS = 80
# A peak below this share of the largest on its stretch, as in the tail on a foundation, is not worth a label.
RIPPLE = 0.01
BENDING = ("moment", "moment_y")


def title(field: str, *, sided: bool = True) -> str:
    return in_words(field) + ", on the tension side" * (sided and field in BENDING)


def field_axis(samples: Samples, field: str, y: Any, *, sided: bool) -> Axis:
    """`y` is what the user gave for its label and unit. A fibre is named in any case."""
    fibre = [samples.derived.where] if samples.derived and samples.derived.where else []
    axis = axis_of(y, "y", title(field, sided=sided), field, samples.state.structure)
    return Axis(", ".join([axis.label, *fibre]), axis.unit)


def values_axis(samples: Samples, field: str, y: Any, *, is_zero: bool) -> Axis:
    """The caption of a diagram, and the unit of its values."""
    axis = field_axis(samples, field, y, sided=not is_zero)
    return Axis(axis.label + " = 0 throughout" * is_zero, axis.unit)


def ordinate_scale(outline: Outline, shapes: Sequence[Samples], field: str) -> float:
    """Length along local y per unit of the field. It is negative for the moment, which stretches the −y face."""
    largest = max(np.abs(samples.values[field]).max() for samples in shapes)
    if not largest:
        return 0.0
    stretches = max(sum(len(ends) for ends in outline.ends.values() if len(ends) != 2) / 2, 1)
    height = min(OF_SIZE * shapes[0].size, OF_SPACING * shapes[0].steps.sum() / stretches)
    if all(isinstance(member, Bar) for member in outline.geometry.members.values()):
        height /= 3  # the triangles of a truss leave less room
    return float(height / largest * (-1 if field == "moment" else 1))


def tips(samples: Samples, values: Array, scale: float) -> Array:
    return samples.axis + scale * values[:, None] * samples.normal


def outlines(canvas: Canvas, samples: Samples, values: Array, scale: float) -> list[Array]:
    """For each member that has a diagram, the line from its start along the tips to its end."""
    axis = canvas.page(samples.axis)
    ends = canvas.page(tips(samples, values, scale))
    parts = (part for part in samples.members.values() if values[part].any())
    return [np.concatenate([axis[part][:1], ends[part], axis[part][-1:]]) for part in parts]


def draw_structure(canvas: Canvas, outline: Outline) -> None:
    draw_members(canvas, outline, width=1.2)
    draw_ground(canvas, outline)
    draw_hinges(canvas, outline)


def draw_diagram(canvas: Canvas, outline: Outline, samples: Samples, field: str, scale: float) -> None:
    values = samples.values[field]
    weight = line_weight(canvas, outline)
    axis = canvas.page(samples.axis)
    for signed, colour in ((np.maximum(values, 0), BLUE), (np.minimum(values, 0), VERMILION)):
        ends = canvas.page(tips(samples, signed, scale))
        pen = Pen(layer=1, fill=tint(colour, 0.25))
        for part in samples.members.values():
            if signed[part].any():
                canvas.area(np.concatenate([ends[part], axis[part][::-1]]), pen)
    canvas.lines(outlines(canvas, samples, values, scale), Pen(INK, 0.6 * weight, layer=2.5))
    if weight > 0.4 and len(hatching := _hatching(canvas, samples, values, scale)):
        canvas.lines(hatching, Pen(VERMILION, 0.35))


def _hatching(canvas: Canvas, samples: Samples, values: Array, scale: float) -> Array:
    run = np.append(0, np.cumsum(samples.steps)) * canvas.scale
    where = np.arange(HATCH / 2, run[-1], HATCH)
    where = where[np.interp(where, run, values) < -1e-3 * np.abs(values).max()]
    ends = [[np.interp(where, run, xy) for xy in points.T] for points in (samples.axis, tips(samples, values, scale))]
    return canvas.page(np.transpose(ends, (2, 0, 1)))


def label_peaks(canvas: Canvas, samples: Samples, field: str, scale: float, *, every: bool = True, unit: float) -> None:
    """The largest and the smallest value always, and the other peaks and end values where there is room."""
    values = samples.values[field]
    ends = canvas.page(tips(samples, samples.values[field], scale))
    if every and len(samples.members) <= MANY_MEMBERS:
        places = list(_peaks(samples, values))
    else:
        places = [int(values.argmax()), int(values.argmin())]
    # Rounded, so that round-off does not choose among equals.
    places.sort(key=lambda i: -float(f"{abs(values[i]):.6g}"))
    places = [i for i in places if abs(values[i]) > max(samples.noise[field], 1e-6 * np.abs(values).max())]
    extremes = {next((i for i in places if sign * values[i] > 0), None) for sign in (1, -1)}
    written = set()
    for i in sorted(places, key=lambda i: i not in extremes)[:MOST_LABELS]:
        # Two members that meet at a corner share one label.
        key = figure_text(values[i] / unit), *canvas.page(samples.axis[i]).round()
        if key not in written:
            written.add(key)
            side = samples.normal[i] * np.sign(scale * values[i])
            label_point(canvas, key[0], ends[i], side + _inward(samples, i), dot=True, optional=i not in extremes)


def _inward(samples: Samples, i: int) -> Array:
    """Where several members meet, an end value leans toward its own member."""
    crowd = np.count_nonzero(np.hypot(*(samples.axis - samples.axis[i]).T) < 1e-9 * samples.size)
    starts = i == 0 or not samples.steps[i - 1]
    ends = i == len(samples.steps) or not samples.steps[i]
    return left_of(samples.normal[i]) * (int(ends) - int(starts)) * (crowd > 2)


def _peaks(samples: Samples, values: Array) -> Iterator[int]:
    """Ends of smooth stretches, and turning points. A level stretch counts once, at its middle."""
    slack = 1e-7 * np.abs(values).max()
    run = np.append(0, np.cumsum(samples.steps))
    apart = np.hypot(*np.diff(samples.axis, axis=0).T) > 1e-9 * samples.size
    turned = np.hypot(*np.diff(samples.normal, axis=0).T) > 1e-6
    broken = (samples.steps == 0) & (apart | turned | (np.abs(np.diff(values)) > slack))
    bars = (part for name, part in samples.members.items() if isinstance(samples.geometry.members[name], Bar))
    broken[[part.start - 1 for part in bars if part.start]] = True  # each bar has a value of its own
    for first, last in pairwise([0, *(np.flatnonzero(broken) + 1).tolist(), len(values)]):
        rises = np.diff(values[first:last])
        moves = np.flatnonzero(np.abs(rises) > slack) + first
        senses = np.sign(rises[moves - first])
        starts = np.append(first, moves + 1)
        stops = np.append(moves, last - 1)
        for level in np.flatnonzero(np.append(0, senses) != np.append(senses, 0)) if len(moves) else [0]:
            part = slice(starts[level], stops[level] + 1)
            i = part.start + int(np.abs(run[part] - (run[part.start] + run[part.stop - 1]) / 2).argmin())
            if abs(values[i]) > RIPPLE * np.abs(values[first:last]).max() or values[i] in (values.max(), values.min()):
                yield i
