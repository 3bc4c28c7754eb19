"""The redundants of the force method, as arrows in their positive sense."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.classical.releases import AT_SUPPORT, Release, locate
from nlbeam.classical.tables import LETTERS
from nlbeam.plot.canvas import Canvas, Pen, angle_of, left_of, unit
from nlbeam.plot.outline import Outline
from nlbeam.plot.point_loads import COUPLE, Note, draw_couple, draw_force
from nlbeam.plot.style import GREEN
from nlbeam.results.solution import Solution
from nlbeam.results.symbols import symbol

PEN = Pen(GREEN, 0.9, layer=6.5)
DIAMOND = 2.4 * np.array([(1, 0), (0, 1), (-1, 0), (0, -1), (1, 0)])
# In points, the length of each arrow of a pair, and of its head.
PAIR = 12.0
PAIR_HEAD = 4.0
# Points between such an arrow and the cut.
BESIDE_CUT = 4.0


class Redundant(NamedTuple):
    """One that `acts` gets arrows, and any other only a mark at its place."""

    release: Release
    name: str
    value: str
    acts: bool


def draw_redundant(canvas: Canvas, outline: Outline, state: Solution, redundant: Redundant) -> Note:
    component = redundant.release.component
    at_support = component in AT_SUPPORT
    at, side = (_reaction if at_support else _pair)(canvas, outline, state, redundant)
    text = f"{redundant.name} ({symbol(component) if at_support else LETTERS[component]}) = {redundant.value}"
    return Note(text, at, side, GREEN)


def _reaction(canvas: Canvas, outline: Outline, state: Solution, redundant: Redundant) -> tuple[Array, Array]:
    """Gives the place and the side of its label."""
    release = redundant.release
    site = outline.site(canvas, release.at)
    if not redundant.acts:
        _mark(canvas, site.at)
        return site.at - (0, 6), np.array([0.0, -1.0])
    if release.component == "m":
        # Across the member, where it keeps clear of the support.
        along = site.members[0]
        draw_couple(canvas, site.at, 1, COUPLE, PEN, middle=angle_of(along), reach=1.4)
        side = left_of(along) * (
            1 if left_of(along) @ (site.at - canvas.page((outline.low + outline.high) / 2)) >= 0 else -1
        )
        return site.at + COUPLE * side, side
    # The released structure may have lost this support, whose axes the force keeps.
    supports = state._fields.network.layout.structure.supports
    support = min(supports, key=lambda one: np.hypot(*(outline.site(canvas, one.at).at - site.at)))
    way = unit(support.angle + np.pi / 2 * (release.component == "fy"))
    return draw_force(canvas, site, way, 0.8, PEN, Counter[Any]())


def _pair(canvas: Canvas, outline: Outline, state: Solution, redundant: Redundant) -> tuple[Array, Array]:
    """One arrow on each face of the cut. At a member's end, the cut moves a little into that member."""
    release = redundant.release
    layout = state._fields.network.layout
    force = locate(release, layout)
    name = layout.member[force.segment]
    s = layout.shape[force.segment][force.end]
    length = outline.geometry.axes[name].length
    room = 5 if release.component == "moment" else PAIR
    inset = length / 3 if release.at == name else min(room / canvas.scale, length / 4)
    s += 0 if outline.geometry.is_beam else inset * ((s == 0) - (s == length))
    at = canvas.page(outline.point(name, s))
    along = outline.tangent(name, s)
    below = -left_of(along)
    if not redundant.acts or release.component != "moment":
        _mark(canvas, at)
    # The face before the cut comes first. Tension pulls it along the member, and shear pushes it toward −y.
    for face in (-1, 1) if redundant.acts else ():
        if release.component == "moment":
            draw_couple(canvas, at, -face, COUPLE, PEN, middle=angle_of(face * along), reach=1.1)
            continue
        if release.component == "axial":
            ends = at + BESIDE_CUT * below + face * np.outer([1.5 + PAIR, 1.5], along)
        else:
            ends = at + face * (BESIDE_CUT * along + np.outer([PAIR / 2, -PAIR / 2], below))
        canvas.arrows(ends[:1], ends[1:], PEN, PAIR_HEAD)
    return at + BESIDE_CUT * below * redundant.acts, below


def _mark(canvas: Canvas, at: Array) -> None:
    canvas.symbol(at, [DIAMOND], PEN._replace(width=0.6, fill=GREEN))
