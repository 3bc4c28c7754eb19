"""The members of a structure in space as ribbons, tubes and girders, which show their twist."""

from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.plot.canvas import unit
from nlbeam.plot.pose import Pose
from nlbeam.plot.solids import Solids
from nlbeam.structure.laws import Law
from nlbeam.structure.members import Bar
from nlbeam.structure.profiles import evaluate
from nlbeam.structure.section import Section

# Depths as shares of the structure's size, or of its members' usual length if that is less.
# A strip and a round rod of unknown size are given these.
STRIP_DEPTH = 0.08
ROD_DEPTH = 0.025
# A section of known size is magnified to at least this.
LEAST_DEPTH = 0.012
# A section of unknown size is drawn at most this flat.
FLATTEST = 12.0
# A round rod has so many sides, of which two opposite pairs are darker. Those stripes show its twist.
SIDES = 16
STRIPES = np.where((np.arange(SIDES) + 1) % (SIDES // 2) < 2, 2.0, 0.85)
# More members than this are drawn as lines.
MOST_BODIES = 300
_CORNERS = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)]) / 2
_RIM = unit(2 * np.pi * np.arange(SIDES) / SIDES) / 2


class Bodies:
    """The outlines of the sections. One that is not known, or too thin to see, takes its size from the structure."""

    def __init__(self, unloaded: Pose) -> None:
        geometry = self.geometry = unloaded.geometry
        lengths = [axis.length for axis in geometry.axes.values()]
        self._size = min(unloaded.size, 1.5 * float(np.median(lengths)))

    def outline(self, member: str, s: Array) -> Array:
        """(place, corner, 2): the y and z of the section's corners, anticlockwise."""
        own = self.geometry.members[member]
        if isinstance(own, Bar):
            return np.zeros((len(s), 1, 2))
        return _outline(own.section, s, self.geometry.axes[member].length, self._size)

    def add(self, solids: Solids, pose: Pose, colour: Any, edge: Any, width: float) -> None:
        for name, part in pose.members.items():
            # A jump is sampled from both sides, which would give a slice of no length.
            apart = np.diff(pose.s[part], prepend=-np.inf) > 1e-9 * self._size
            s, points, axes = (values[part][apart] for values in (pose.s, pose.points, pose.axes))
            if isinstance(self.geometry.members[name], Bar) or len(pose.members) > MOST_BODIES or len(s) < 2:
                solids.wire(points, edge, 2.4 * width)
                continue
            outline = self.outline(name, s)
            rings = points[:, None] + outline @ axes[:, :, 1:].swapaxes(1, 2)
            solids.prism(rings, colour, edge, width, strengths=STRIPES if outline.shape[1] == SIDES else None)


def _outline(section: Section, s: Array, length: float, size: float) -> Array:
    def values(profile: Any, at: Array = s) -> Array:
        return evaluate(profile, at, 0.0, length, "A size of the section")

    survey = np.linspace(0, length, 9)
    shape, sizes = section._shape or ("", {})
    if section.depth is None or section.width is None:
        # A rectangle's sides are as the roots of its stiffnesses.
        laws = isinstance(section.EI, Law) or isinstance(section.EIy, Law)
        ratio = 1.0 if laws else np.median(np.sqrt(values(section.EI, survey) / values(section.EIy, survey)))
        sides = np.maximum(np.minimum([ratio, 1 / ratio], 1), 1 / FLATTEST)
        depth = ROD_DEPTH + (STRIP_DEPTH - ROD_DEPTH) * min(1.25 * (1 - sides.min()), 1)
        outline = size * depth * (_RIM if abs(ratio - 1) < 1e-9 else _CORNERS * sides)
        return np.broadcast_to(outline, (len(s), *outline.shape))
    sides = np.stack([values(section.depth), values(section.width)], axis=-1)[:, None]
    if shape == "i_beam":
        outline = _i_outline(sides[:, 0, 0] / 2, sides[:, 0, 1] / 2, values(sizes["flange"]), values(sizes["web"]) / 2)
    else:
        outline = sides * (_RIM if shape in ("circle", "tube") else _CORNERS)
    largest = max(values(section.depth, survey).max(), values(section.width, survey).max())
    return outline * max(LEAST_DEPTH * size / largest, 1)


def _i_outline(top: Array, tip: Array, flange: Array, web: Array) -> Array:
    under = top - flange
    front = np.array([(top, tip), (under, tip), (under, web), (-under, web), (-under, tip), (-top, tip)])
    return np.concatenate([front, -front]).transpose(2, 0, 1)
