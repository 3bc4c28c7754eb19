"""A structure as it is drawn in one state, so that its supports and loads go with it."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.plot.canvas import unit
from nlbeam.plot.outline import Outline
from nlbeam.plot.pose import interpolated
from nlbeam.plot.samples import Samples
from nlbeam.results.solution import Solution
from nlbeam.structure.loads import Load, Settlement
from nlbeam.structure.supports import Support


class Moved(Outline):
    """Its places lie on the shape of `samples`. Its loads are those of that state, or of one that it moves `about`."""

    def __init__(self, rest: Outline, samples: Samples, scale: float, about: Samples | None = None) -> None:
        vars(self).update(vars(rest))
        self._rest = rest
        self._samples = samples
        self._scale = scale
        self._points = samples.deformed(scale)
        self._loaded = about or samples

    @property
    def rest(self) -> Outline:
        return self._rest

    def point(self, member: str, s: Array | float) -> Array:
        return _along(self._samples, self._points, member, s)

    def node(self, name: str) -> Array:
        return self.point(*self.ends[name][0])

    def tangent(self, member: str, s: Array | float) -> Array:
        return unit(self.geometry.axes[member].angles(s) + self._turn(member, s))

    def follower_turn(self, member: str, s: Array | float) -> Array | float:
        state = self._loaded.state
        return 0.0 if isinstance(state, Solution) and state.model == "linear" else self._turn(member, s)

    def support_turn(self, support: Support) -> float:
        if not isinstance(state := self._loaded.state, Solution):
            return 0.0
        spot = self.geometry.locate(support.at, "A support")
        settlements = (load for load in self.structure.loads if isinstance(load, Settlement))
        here = (load for load in settlements if self.geometry.locate(load.at, "A Settlement") == spot)
        angle = sum(load.rotation * (1.0 if load.constant else state.load_factor) for load in here)
        scale = self._scale if self._loaded is self._samples else 1.0
        # Magnified displacements give the member a slope, and not an angle, in proportion.
        return angle if scale == 1 and state.model != "linear" else float(np.arctan(scale * angle))

    def sense(self, load: Load) -> float:
        return 1.0 if load.constant else float(np.sign(self._loaded.state.load_factor))

    def motion(self, member: str, s: Array | float) -> Array | None:
        if not isinstance(self._loaded.state, Solution):
            return None
        values = np.column_stack([self._loaded.values[field] for field in ("ux", "uy", "rotation")])
        return _along(self._loaded, values, member, s)

    def _turn(self, member: str, s: Array | float) -> Array:
        """Of the line that is drawn, which may be magnified."""
        samples = self._samples
        part = samples.members[member]
        drawn, unloaded = (np.diff(points[part] @ [1, 1j]) for points in (self._points, samples.unloaded))
        steps = np.diff(samples.s[part])
        apart = steps > 1e-9 * samples.size
        middles = (samples.s[part][:-1] + steps / 2)[apart]
        return np.interp(s, middles, np.unwrap(np.angle(drawn[apart] * unloaded[apart].conj())))


def _along(samples: Samples, values: Array, member: str, s: Array | float) -> Array:
    part = samples.members[member]
    return interpolated(s, samples.s[part], values[part])
