"""Whether a path has run away from its targets. No test can prove that it never returns, so giving up always warns."""

from functools import cached_property

import numpy as np

from nlbeam.engine.continuation.step import Point, Step
from nlbeam.engine.continuation.until import Until

# A path is given up when its parameter or its state has grown so many times since it last made progress.
# The smaller factor holds for the parameter, unless a quantity sought is moving or an event is.
FAR, NEAR = 300, 30
# It is also given up after so many steps without progress, as on a spiral.
FRUITLESS_STEPS = 500
# The first steps may all be linear, and show no scale yet.
LINEAR_STEPS = 40


class Runaway:
    def __init__(self, start: Point, until: Until, caution: float) -> None:
        self.system, self.until, self.most_steps = start.system, until, FRUITLESS_STEPS * caution
        self.quantities = [target for target in until.targets if target.read]
        self.first_gaps = [float(target.gap(start.system, start.z[None])[0]) for target in self.quantities]
        # The largest share of the way that has been made toward each quantity.
        self.gains, self.moving = [0.0] * len(self.quantities), bool(until.events - {"turn"})
        # The sizes of each kind and of the parameter at the latest progress.
        self.reference = np.append(start.system.scales(start.z[None], 1.0), max(map(abs, [0.0, *until.values])))
        self.steps = self.idle = 0
        self.linear = True

    @cached_property
    def _horizon(self) -> float:
        return self.system.horizon()

    def is_lost(self, step: Step, featureless: bool) -> bool:
        """Call this after each step. A `featureless` one has shown no curvature, nor any event ahead."""
        self.steps, self.idle = self.steps + 1, self.idle + 1
        sizes = np.append(step.system.scales(step.ends[1:2], 1.0), abs(step.ends[1, -1]))
        begins = self.steps <= 2 or (self.linear and self.steps < LINEAR_STEPS)
        self.linear &= featureless
        gaps = np.abs(step.ends[:2, -1:] - self.until.values)
        turns = not self.quantities and any(mark.reverses for mark in step.marks)
        # While the sizes stay small the path cannot be running away, so a quantity is seldom read.
        due = self.steps % 10 == 0 or (sizes > 3 * self.reference).any()
        if (due and self._gains(step)) or (gaps[1] < gaps[0]).any():
            self.reference, self.idle = np.maximum(self.reference, sizes), 0
        elif begins or turns:
            self.reference = np.maximum(self.reference, sizes)
        factor = FAR if self.moving else NEAR
        away = sizes[-1] > factor * self.reference[-1] or sizes[:-1].max() > FAR * self.reference[:-1].max()
        # A structure can carry a large load, with no sign of it in what is sought, and only then give way.
        return self.idle > self.most_steps or bool(away and (self.until.values or sizes[-1] > 3 * self._horizon))

    def _gains(self, step: Step) -> bool:
        progress = False
        for i, (target, first) in enumerate(zip(self.quantities, self.first_gaps, strict=True)):
            gain = 1 - float(target.gap(step.system, step.ends[1:2])[0]) / first
            self.moving |= abs(gain) > 1e-12
            if gain > max(1.01 * self.gains[i], 1e-9):
                self.gains[i], progress = gain, True
        return progress
