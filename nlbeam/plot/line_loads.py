"""Distributed loads and temperatures in a sketch."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.plot.canvas import Canvas, Pen, figure_text, left_of, turned
from nlbeam.plot.dependent_loads import dependent_label, dependent_values
from nlbeam.plot.outline import Outline
from nlbeam.plot.point_loads import Note, draw_couple, remarks
from nlbeam.plot.style import BLUE, DOTTED
from nlbeam.structure.laws import Dependent
from nlbeam.structure.loads import Distributed, Temperature
from nlbeam.structure.profiles import Profile, Steps, breaks, evaluate

# In points, the height of the largest load.
HEIGHT = 15.0
# Points between two arrows.
PITCH = 9.0
# Points between two loads, for a label.
HEADROOM = 11.0
TINT = "#e3f0f8"
HEAT = "#a8437a"


class Strip(NamedTuple):
    """One component of a distributed load on one member, sampled at `s`."""

    load: Distributed
    key: str
    member: str
    s: Array
    values: Array


def sample(profile: Profile, start: float, end: float, what: str, *, curved: bool = False) -> tuple[Array, Array]:
    """Positions that show a profile with its jumps, and its values there."""
    s = np.linspace(start, end, 401 if callable(profile) else 121 if curved else 2)
    # Just inside, since a function may be singular at an end.
    hair = 1e-9 * (end - start)
    if inner := [at + side for at in breaks(profile) if start < at < end for side in (-hair, hair)]:
        s = np.sort([*s, *inner])
    inside = s if isinstance(profile, tuple) else np.clip(s, start + hair, end - hair)
    values = evaluate(profile, inside, start, end, what)
    return s, np.where(abs(values) < 1e-7 * abs(values).max(), 0.0, values)


def strips_of(outline: Outline) -> list[Strip]:
    strips = []
    for load in outline.structure.loads:
        if isinstance(load, Distributed) and (sense := outline.sense(load)):
            keys = [key for key in ("m", "qx", "qy") if callable(getattr(load, key)) or getattr(load, key)]
            for member, start, end in outline.geometry.loaded(load):
                curved = bool(outline.geometry.axes[member].curvature) or outline is not outline.rest
                for key in keys:
                    if isinstance(value := getattr(load, key), Dependent):
                        s = np.linspace(start, end, 401)
                        values = dependent_values(value, outline, member, s)
                    else:
                        s, values = sample(value, start, end, f"Distributed {key}", curved=curved)
                    strips += [Strip(load, key, member, s, sense * values)] if values.any() else []
    return strips


class LineLoads:
    """Draws loads along members, stacking those that would cover one another."""

    def __init__(self, canvas: Canvas, outline: Outline) -> None:
        self.canvas = canvas
        self.outline = outline
        self.zoom = outline.zoom(canvas)
        self.pen = Pen(BLUE, 0.6 * self.zoom**0.5)
        self.notes: list[Note] = []
        self._taken: dict[tuple[str, bool], list[tuple[float, float, float]]] = defaultdict(list)

    def draw(self, strips: list[Strip]) -> list[Note]:
        largest = max((abs(strip.values).max() for strip in strips if strip.key != "m"), default=0.0)
        for strip in strips:
            if strip.key == "m":
                self._couples(strip)
            elif abs(self._across(strip)).max() < 0.25:
                self._along(strip)
            else:
                self._band(strip, largest)
        for load in self.outline.structure.loads:
            if isinstance(load, Temperature) and self.outline.sense(load):
                self._temperature(load)
        return self.notes

    def _band(self, strip: Strip, largest: float) -> None:
        """The profile, filled with arrows that point at the member."""
        peak = strip.values[np.argmax(abs(strip.values))]
        # Heights are to one scale, except that a small load stays visible.
        heights = strip.values / peak * self.zoom * HEIGHT * max(abs(peak) / largest, 0.45)
        level = self._claim(strip, self._across(strip).sum() * peak < 0, heights.max())
        lift = level - heights.min(initial=0) + 1 if level else self.zoom * (heights.min() >= 0)

        def edges(s: Array) -> tuple[Array, Array, Array]:
            away = -np.sign(peak) * self._direction(strip, s)
            foot = self._page(strip.member, s) + lift * away
            return foot, foot + np.interp(s, strip.s, heights)[:, None] * away, away

        foot, top, away = edges(strip.s)
        self.canvas.area(np.concatenate([foot, top[::-1]]), Pen(layer=0.5, fill=TINT))
        self.canvas.lines([np.concatenate([foot[:1], top, foot[-1:]]), *([foot] if level else [])], self.pen)
        tips, tails, _ = edges(self._stations(strip, PITCH))
        self.canvas.arrows(tails, tips, self.pen, 3.4 * self.zoom)
        for s, value in _telling(strip):
            _, top, away = edges(np.array([s]))
            self._note(strip, value, top[0], away[0] * np.sign(value * peak))

    def _along(self, strip: Strip) -> None:
        """A file of arrows beside the member, for a load that acts along it."""
        offset = self._claim(strip, True, 5 * self.zoom) + 4 * self.zoom
        s, values = self._between(strip, 1.3 * PITCH)
        middles = self._beside(strip.member, s, offset)
        half = self.zoom * np.sign(values) * (2 + 2.8 * abs(values) / abs(strip.values).max())
        reach = half[:, None] * self._direction(strip, s)
        self.canvas.arrows(middles - reach, middles + reach, self.pen, 3.4 * self.zoom)
        self._note_beside(strip, offset + 1)

    def _couples(self, strip: Strip) -> None:
        radius = 4.5 * self.zoom
        self._claim(strip, True, radius)
        for s, value in zip(*self._between(strip, 1.8 * PITCH), strict=True):
            if value:
                draw_couple(self.canvas, self._page(strip.member, s), value, radius, self.pen._replace(layer=5))
        self._note_beside(strip, radius, "m = ")

    def _temperature(self, load: Temperature) -> None:
        """A dotted line on the −y face, which is the warmer one under a positive difference."""
        for member, start, end in self.outline.geometry.loaded(load):
            words = [
                f"{symbol} = {text}"
                for symbol, key in (("T", "uniform"), ("ΔT", "difference"))
                if (text := _range(sample(getattr(load, key), start, end, f"Temperature {key}")[1])) != "0"
            ]
            if words:
                line = self._beside(member, np.linspace(start, end, 25), -3 * self.zoom)
                self.canvas.lines([line], Pen(HEAT, self.zoom, DOTTED))
                side = -left_of(self.outline.tangent(member, end / 2))
                self.notes.append(Note(", ".join(words) + remarks(load), line[12], side, HEAT))

    def _claim(self, strip: Strip, left: bool, height: float) -> float:
        """Take room on one side of a member, and return the level at which it starts."""
        taken = self._taken[strip.member, bool(left)]
        start = strip.s[0]
        end = strip.s[-1]
        level = max((top for a, b, top in taken if a < end and start < b), default=0.0)
        taken.append((start, end, level + height + HEADROOM * self.zoom))
        return level

    def _direction(self, strip: Strip, s: Array) -> Array:
        x = self._first_axis(strip, s)
        x = turned(x, self.outline.follower_turn(strip.member, s)) if strip.load.follower else x
        return x if strip.key == "qx" else left_of(x)

    def _across(self, strip: Strip) -> Array:
        """How much of its direction lies across the unloaded member."""
        x = self._first_axis(strip, strip.s)
        across = left_of(self.outline.rest.tangent(strip.member, strip.s))
        return np.sum((x if strip.key == "qx" else left_of(x)) * across, 1)

    def _first_axis(self, strip: Strip, s: Array) -> Array:
        return self.outline.rest.tangent(strip.member, s) if strip.load.local else np.tile([1.0, 0.0], (len(s), 1))

    def _stations(self, strip: Strip, pitch: float) -> Array:
        count = round((strip.s[-1] - strip.s[0]) * self.canvas.scale / (pitch * max(self.zoom, 0.3)))
        return np.linspace(strip.s[0], strip.s[-1], max(count, 1) + 1)

    def _between(self, strip: Strip, pitch: float) -> tuple[Array, Array]:
        stations = self._stations(strip, pitch)
        s = (stations[1:] + stations[:-1]) / 2
        return s, np.interp(s, strip.s, strip.values)

    def _page(self, member: str, s: Array | float) -> Array:
        return self.canvas.page(self.outline.point(member, s))

    def _beside(self, member: str, s: Array | float, offset: float) -> Array:
        return self._page(member, s) + offset * left_of(self.outline.tangent(member, s))

    def _note_beside(self, strip: Strip, offset: float, prefix: str = "") -> None:
        for s, value in _telling(strip):
            side = left_of(self.outline.tangent(strip.member, s))
            self._note(strip, value, self._beside(strip.member, s, offset), side, prefix)

    def _note(self, strip: Strip, value: float, at: Array, side: Array, prefix: str = "") -> None:
        if isinstance(component := getattr(strip.load, strip.key), Dependent):
            size = dependent_label(component, strip.key)
        else:
            size = prefix + self.outline.units.text(abs(value), length=-(strip.key != "m"), force=1)
        self.notes.append(Note(size + remarks(strip.load), at, side, BLUE))


def _telling(strip: Strip) -> list[tuple[float, float]]:
    """The few (s, value) that describe a profile: its levels, or else its ends and its peak."""
    s = strip.s
    values = strip.values
    if isinstance(getattr(strip.load, strip.key), Dependent):
        return [(s[len(s) // 2], values[len(s) // 2] or values[np.argmax(abs(values))])]
    if values.min() == values.max() or isinstance(getattr(strip.load, strip.key), Steps):
        jumps = [0, *(np.flatnonzero(np.diff(values)) + 1), len(s)]
        if len(jumps) <= 8:
            levels = [((s[a] + s[b - 1]) / 2, values[a]) for a, b in pairwise(jumps)]
            return [level for level in levels if level[1]]
    chosen = sorted({0, int(np.argmax(values)), int(np.argmin(values)), len(s) - 1})
    return [(s[i], values[i]) for i in chosen if abs(values[i]) > 1e-4 * abs(values).max()]


def _range(values: Array) -> str:
    """A profile in words: its one value, or its extremes in the order in which they come."""
    extremes = values[sorted([np.argmin(values), np.argmax(values)])]
    return " to ".join(dict.fromkeys(map(figure_text, extremes)))
