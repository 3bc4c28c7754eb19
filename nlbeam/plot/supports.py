"""The textbook symbols for supports and foundations."""

from math import inf

import numpy as np
from scipy.spatial import KDTree

from nlbeam.arrays import Array
from nlbeam.plot.canvas import Canvas, Pen, circle, left_of, turned, unit
from nlbeam.plot.outline import Outline, Site
from nlbeam.plot.style import GREY, INK
from nlbeam.structure.laws import Law
from nlbeam.structure.profiles import evaluate
from nlbeam.structure.supports import Support

DOWN, UP, LEFT, RIGHT = np.array([(0.0, -1.0), (0.0, 1.0), (-1.0, 0.0), (1.0, 0.0)])
# In points. A spring's ground stays where it is, until the spring is as short or as long as can be drawn.
SPRING_DEPTH = 17.0
STRETCHED = (8.0, 45.0)
SYMBOL_WIDTH = 12.0


# A symbol is a list of lines in points, from the supported place at the origin to the ground below it.
def _ground(depth: float, half: float = 7.5) -> list[Array]:
    hatching = [np.array([(x, -depth), (x - 2.4, -depth - 2.8)]) for x in np.arange(half, 2 - half, -2.5)]
    return [np.array([(-half, -depth), (half, -depth)]), *hatching]


def _wheels(depth: float) -> list[Array]:
    wheel = 1.3 * circle(13)
    return [*(wheel + np.array([x, -depth - 1.3]) for x in (-2.8, 2.8)), *_ground(depth + 2.6)]


def _zigzag(depth: float, half: float, turns: int) -> Array:
    coils = [(half * (-1) ** i, -depth * (0.2 + 0.65 * (i + 0.5) / turns)) for i in range(turns)]
    return np.array([(0, 0), (0, -0.2 * depth), *coils, (0, -0.85 * depth), (0, -depth)])


def _spring(depth: float) -> list[Array]:
    return [_zigzag(depth, 2.6, 6), *_ground(depth, 5)]


def _spiral() -> list[Array]:
    share = np.linspace(0, 1, 60)
    coil = (1.5 + 5 * share)[:, None] * unit(-np.pi / 2 - 3.5 * np.pi * (1 - share))
    return [np.vstack([(0, 0), coil, (0, -12)]), *_ground(12, 4)]


PIN = [np.array([(0, 0), (-4.8, -8.5), (4.8, -8.5), (0, 0)]), *_ground(8.5)]
ROLLER = [np.array([(0, 0), (-4.8, -7), (4.8, -7), (0, 0)]), *_wheels(7)]
CLAMP = _ground(0, 8.5)
# A clamp in the run of a member grips it from both sides.
JAWS = [*_ground(1.6), *(-line for line in _ground(1.6))]
SLIDER = [np.array([(-6, 0), (6, 0), (6, -2), (-6, -2), (-6, 0)]), *_wheels(2)]
SPRING = _spring(SPRING_DEPTH)
SPIRAL = _spiral()
NO_TURN = [2.4 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])]
BED = [_zigzag(9, 1.5, 4), *_ground(9, 3.75)]


def draw_supports(canvas: Canvas, *outlines: Outline) -> list[tuple[str, float, Array, Array]]:
    """Draw every support, where each outline has it. Returns (key, stiffness, place, side) for each spring."""
    rest = outlines[0].rest
    supports = rest.structure.supports
    sites = [rest.site(canvas, support.at) for support in supports]
    zoom = _zoom(sites)
    springs = []
    for support, site in zip(supports, sites, strict=True):
        taken: list[Array] = []
        for outline in outlines:
            at = outline.site(canvas, support.at).at
            if any(np.hypot(*(at - other)) < zoom * SYMBOL_WIDTH for other in taken):
                continue
            taken.append(at)
            for strokes, ground, key in _symbols(support, site):
                if strokes is SPRING:
                    strokes = _spring(float(np.clip(SPRING_DEPTH - (at - site.at) @ ground / zoom, *STRETCHED)))
                elif strokes is CLAMP or strokes is JAWS:
                    ground = turned(ground, outline.support_turn(support))
                pen = Pen(width=0.7 * zoom**0.5, layer=4, fill=INK if strokes is NO_TURN else "none")
                canvas.symbol(at, _turned(strokes, ground, zoom), pen)
                if key and not isinstance(getattr(support, key), Law):
                    depth = -min(line[:, 1].min() for line in strokes)
                    springs.append((key, getattr(support, key), at + zoom * depth * ground, ground))
    return springs


def draw_foundations(canvas: Canvas, outline: Outline) -> None:
    """A bed of springs, wherever the modulus is not zero."""
    zoom = outline.zoom(canvas)
    for name, member in outline.geometry.members.items():
        modulus = getattr(member, "foundation", 0.0)
        if isinstance(modulus, float) and not modulus:
            continue
        modulus = 1.0 if isinstance(modulus, Law) else modulus
        length = outline.geometry.axes[name].length
        count = max(1, round(length * np.ravel(canvas.scale)[0] / (7.5 * zoom)))
        s = (np.arange(count) + 0.5) * length / count
        # Below the member, whichever way it runs.
        side = -1 if outline.tangent(name, length / 2)[0] > -1e-9 else 1
        for place in s[evaluate(modulus, s, 0.0, length, "foundation") > 0]:
            strokes = _turned(BED, side * left_of(outline.tangent(name, place)), zoom)
            canvas.symbol(canvas.page(outline.point(name, place)), strokes, Pen(GREY, 0.45, layer=1))


def _symbols(support: Support, site: Site) -> list[tuple[list[Array], Array, str]]:
    """The parts of a support: each symbol, the direction of its ground, and the key of its spring if it is one."""
    x = unit(support.angle)
    y = unit(support.angle + np.pi / 2)
    if support.kx == support.ky == support.kr == inf:
        return [(*_clamp(site), "")]
    parts: list[tuple[list[Array], Array, str]] = []

    def add(strokes: list[Array], choices: list[Array], key: str = "") -> None:
        busy = Site(site.at, np.vstack([site.members, *(part[1] for part in parts)]))
        ground = next(filter(busy.is_clear, choices), min(choices, key=lambda way: max(busy.members @ way)))
        parts.append((strokes, ground, key))

    if support.kx == support.ky == inf:
        add(PIN, [-y, y, -x, x] if max(site.members @ -y) > 0.9 or len(site.members) == 1 else [-y, -x, x, y])
    else:
        for key, way in (("ky", y), ("kx", x)):
            if getattr(support, key) == inf:
                add(SLIDER if support.kr == inf else ROLLER, [-way, way])
            elif getattr(support, key):
                add(SPRING, [-way, way], key)
    if support.kr not in (0, inf):
        add(SPIRAL, [DOWN, LEFT, RIGHT, UP], "kr")
    elif support.kr:
        parts.append((NO_TURN, DOWN, ""))
    return parts


def _clamp(site: Site) -> tuple[list[Array], Array]:
    if len(site.members) == 1:
        return CLAMP, -site.members[0]
    for ground in (DOWN, LEFT, RIGHT, UP):
        if max(site.members @ ground) < -0.1:
            return CLAMP, ground
    away = site.widest_gap()
    return (CLAMP if max(site.members @ away) < -0.1 else JAWS), away


def _turned(strokes: list[Array], ground: Array, zoom: float) -> list[Array]:
    turn = zoom * np.array([left_of(ground), -ground])
    return [line @ turn for line in strokes]


def _zoom(sites: list[Site]) -> float:
    """Symbols shrink where supports stand close together."""
    places = np.unique(np.round([site.at for site in sites], 3), axis=0)
    if len(places) < 3:
        return 1.0
    return float(np.clip(np.median(KDTree(places).query(places, 2)[0][:, 1]) / 20, 0.15, 1))
