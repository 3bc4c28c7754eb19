"""Supports in space: walls, pyramids, forks, links and springs. They follow the places that they hold."""

from math import inf

import numpy as np

from nlbeam.arrays import Array
from nlbeam.plot.bodies import Bodies
from nlbeam.plot.canvas import unit
from nlbeam.plot.pose import Pose
from nlbeam.plot.solids import Solids, box
from nlbeam.plot.style import INK
from nlbeam.structure.space_axes import axes_along
from nlbeam.structure.supports import Support

STONE = "#8c8c8c"
EDGE = 0.45
# In points, half the side of a wall.
WALL = 9.0
# In points, the height of a pyramid.
PYRAMID = 10.0
# In points, the length of a link or a spring.
LINK = 20.0
SLIDES = ("kx", "ky", "kz")
TURNS = ("krx", "kry", "kr")

# The lines of a link, in points along its axis and across it.
_SHARE = np.linspace(0, 1, 81)
ROD = np.outer([0, 0.4, 0.8], [LINK, 0, 0])
COIL = np.column_stack(
    [LINK * _SHARE, 2.2 * np.clip(16 * (0.36 - abs(_SHARE - 0.5)), 0, 1)[:, None] * unit(12 * np.pi * _SHARE)]
)
SPIRAL = np.vstack(
    [ROD[0], np.column_stack([0.7 * LINK + 0 * _SHARE, 6 * _SHARE[:, None] * unit(5 * np.pi * _SHARE)]), (LINK, -6, 0)]
)


class Site:
    """One support in a drawing. `point` is the length in the structure that is a point on the page."""

    def __init__(self, solids: Solids, bodies: Bodies, pose: Pose, support: Support, point: float) -> None:
        self.solids = solids
        self.support = support
        self.point = point
        member, s = pose.ends_at(support.at)[0]
        self.at = pose.along(pose.points, member, s)
        self.axes = pose.geometry.support_axes(support)
        self.section = pose.along(pose.axes, member, s)
        self.corners = bodies.outline(member, np.array([s]))[0] @ self.section[:, 1:].T
        # The directions that members, and then the parts of the symbol, take from here.
        self.taken = pose.leaving(support.at)

    def draw(self) -> list[tuple[str, Array]]:
        """Gives the key and the far end of each spring."""
        left = {key: spring for key in (*SLIDES, *TURNS) if (spring := getattr(self.support, key))}
        rigid = {key for key, spring in left.items() if spring == inf}
        if len(rigid) == len(SLIDES + TURNS):
            self._wall()
            return []
        along = int(np.abs(self.section[:, 0] @ self.axes).argmax())
        sideways = set(SLIDES) - {SLIDES[along]}
        bending = set(TURNS) - {TURNS[along]}
        if rigid >= sideways | bending:
            self._sleeve()
            shown = sideways | bending
        elif rigid >= sideways | {TURNS[along]}:
            self._fork(along)
            shown = sideways | {TURNS[along]}
        elif rigid >= set(SLIDES):
            self._pyramid()
            shown = set(SLIDES)
        else:
            shown = set()
        ends = [(key, self._link(key, key in rigid)) for key in left if key not in shown]
        return [(key, end) for key, end in ends if key not in rigid]

    def _reach(self, direction: Array) -> float:
        return float(np.abs(self.corners @ direction).max())

    def _block(self, centre: Array, axes: Array, half_sides: Array | list[float]) -> None:
        self.solids.prism(box(centre, axes * half_sides), STONE, INK, EDGE)

    def _clear_way(self, choices: list[Array]) -> Array:
        """The first that nothing else takes, or else the least crowded."""
        crowding = [max(np.array(self.taken) @ way) for way in choices]
        way = choices[next((i for i, each in enumerate(crowding) if each < 0.6), int(np.argmin(crowding)))]
        self.taken.append(way)
        return way

    def _wall(self) -> None:
        if len(self.taken) == 1:
            axes = self.section
            away = -self.taken[0]
        else:
            away = -np.sum(self.taken, axis=0)
            if np.linalg.norm(away) < 0.3:
                self._sleeve()
                return
            up = self.solids.camera.up
            away = -up if min(np.array(self.taken) @ up) > 0.1 else away / np.linalg.norm(away)
            axes = axes_along(away)
        halves = [max(WALL * self.point, self._reach(side) + 4 * self.point) for side in axes.T[1:]]
        self._block(self.at + 1.2 * self.point * away, axes, [1.2 * self.point, *halves])

    def _sleeve(self) -> None:
        halves = [self._reach(side) + 3 * self.point for side in self.section.T[1:]]
        self._block(self.at, self.section, [3 * self.point, *halves])

    def _fork(self, along: int) -> None:
        """Two posts on a sill, which stands across the member and on the side that is lowest."""
        tangent, *others = np.roll(self.axes.T, -along, axis=0)
        down = min((sense * way for way in others for sense in (1, -1)), key=lambda way: way @ self.solids.camera.up)
        side = np.cross(tangent, down)
        axes = np.column_stack([tangent, down, side])
        bar = 1.1 * self.point
        height = self._reach(down) + bar
        spread = self._reach(side) + bar
        for sense in (1, -1):
            self._block(self.at + sense * spread * side - bar * down, axes, [bar, height + bar, bar])
        self._block(self.at + (height + bar) * down, axes, [2.5 * bar, bar, spread + 4 * bar])
        self.taken += [down, side, -side]

    def _pyramid(self) -> None:
        up = self.solids.camera.up
        way = self._clear_way([-up, *sorted([*self.axes.T, *-self.axes.T], key=lambda way: way @ up)])
        height = PYRAMID * self.point
        tip = self.at + self._reach(way) * way
        rings = box(tip + height / 2 * way, axes_along(way) * height * np.array([0.5, 0.45, 0.45]))
        rings[0] = tip + 1e-3 * (rings[0] - tip)
        self.solids.prism(rings, STONE, INK, EDGE)

    def _link(self, key: str, rigid: bool) -> Array:
        """A rod or a coil to the ground. Against a turn it lies along that axis, and is doubled or a spiral."""
        camera = self.solids.camera
        axis = self.axes[:, (*SLIDES, *TURNS).index(key) % 3]
        way = self._clear_way(sorted([axis, -axis], key=lambda way: way @ (camera.up + camera.eye / 10)))
        axes = axes_along(way)
        start = self.at + self._reach(way) * way
        line = start + self.point * (ROD if rigid else SPIRAL if key in TURNS else COIL) @ axes.T
        aside = np.cross(way, camera.eye) * self.point
        for shift in (-1.1, 1.1) if rigid and key in TURNS else (0,):
            self.solids.wire(line + shift * aside, INK, 0.6)
        half = 2.0 if key in TURNS and not rigid else 3.5
        self._block(line[-1] + 0.6 * self.point * way, axes, self.point * np.array([0.6, half, half]))
        return line[-1]
