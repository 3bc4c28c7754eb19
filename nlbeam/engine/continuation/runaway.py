"""Whether a path has run away from its targets. No test can prove that it never returns, so giving up always warns."""

from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from nlbeam.engine.continuation.step import Point, Step
from nlbeam.engine.continuation.stepper import Stepper
from nlbeam.engine.continuation.until import Until

# A path is given up when its parameter or its state has grown so many times since it last made progress.
# The smaller factor holds for the parameter, unless an event or a moving quantity is sought and the path is accurate.
FAR = 300
NEAR = 30
# A path that zigzags through ever higher modes is given up after so many turns without progress, once its state has
# grown so many times. One that snakes at a bounded size goes on, but not for more than so many steps.
ZIGZAGS = 6
ZIGZAG_GROWTH = 3
FRUITLESS_STEPS = 500
# Close to an imperfect bifurcation, the state grows as the determinant falls. That growth is not counted while the test
# function falls by the first number a step. After a fall by the second, round-off would hide the imperfection.
FALLING = 0.1
DEEPEST_FALL = 16.0
# A parameter that shrinks on so many steps in a row, and by this factor in all, is dying away as the state runs off.
DWINDLING_STEPS = 10
DWINDLED = 1e-9
# The first steps may all be linear, and show no scale yet.
LINEAR_STEPS = 40


class Runaway:
    def __init__(self, start: Point, until: Until, stepper: Stepper) -> None:
        self.system = start.system
        self.until = until
        self.most_steps = FRUITLESS_STEPS * stepper.caution
        self.first_gaps = [float(target.gap(start.system, start.z[None])[0]) for target in until.targets]
        # The largest share of the way that has been made toward each target.
        self.gains = [0.0] * len(until.targets)
        self.moving = bool(until.events & {"fold", "bifurcation"})
        # The largest kind of the state, and the parameter, at the latest progress.
        asked = np.abs([stepper.natural[0, -1], *until.values, *filter(np.isfinite, until.region)])
        self.reference = np.array([stepper.natural[0, :-1].max(), asked.max()])
        # Steps whose sizes have yet to enter that.
        self._marked: list[Step] = []
        self.steps = self.idle = self.turns = 0
        self.linear = True
        # Of the test function, since the latest progress.
        self.fall = 0.0
        # The factors by which the parameter has shrunk, on the latest steps in a row that made no progress.
        self.shrinking: list[float] = []

    @cached_property
    def _horizon(self) -> float:
        return self.system.horizon()

    @property
    def dwindles(self) -> bool:
        return len(self.shrinking) >= DWINDLING_STEPS and prod(self.shrinking) < DWINDLED

    def is_lost(self, step: Step, featureless: bool, slope: float) -> bool:
        """Call this after each step, with the test function's `slope` at its end.

        A `featureless` one has shown no curvature, nor any event ahead.
        """
        turns = sum(mark.reverses for mark in step.marks)
        self.steps, self.idle, self.turns = self.steps + 1, self.idle + 1, self.turns + turns
        begins = self.steps <= 2 or (self.linear and self.steps < LINEAR_STEPS)
        self.linear &= featureless
        start, end = step.ends[:2, -1].tolist()
        self.shrinking = [*self.shrinking, end / start] if start and 0 < end / start < 1 else []
        if self._gains(step):
            self.idle = self.turns = 0
            self.fall = 0.0
            self.shrinking = []
            self._marked.append(step)
            return False
        if self.dwindles:
            return True
        if begins or (turns and self.turns <= 2):
            self._marked.append(step)
        accurate = step.error <= max(step.tol, 1e-8)
        if accurate and slope < -FALLING and not self.turns and self.fall < DEEPEST_FALL:
            self.fall -= slope
            self.reference[0] = max(self.reference[0], step.reach[0])
        factors = ZIGZAG_GROWTH if self.turns > ZIGZAGS else FAR, FAR if self.moving and accurate else NEAR
        away = self._exceeds(step, factors)
        # A structure can carry a large load, with no sign of it in what is sought, and only then give way.
        return self.idle > self.most_steps or bool(
            away and (self.until.values or self.turns or abs(step.ends[1, -1]) > 3 * self._horizon)
        )

    def _exceeds(self, step: Step, factors: Any) -> bool:
        while self._marked:
            self.reference = np.maximum(self.reference, self._marked.pop().reach)
        return bool((step.reach > factors * self.reference).any())

    def _gains(self, step: Step) -> bool:
        progress = False
        for i, (target, first) in enumerate(zip(self.until.targets, self.first_gaps, strict=True)):
            gain = 1 - float(target.gap(step.system, step.ends[1:2])[0]) / first
            self.moving |= bool(target.read) and abs(gain) > 1e-12
            best = self.gains[i]
            if gain > max(best + min(0.01 * best, 0.3 * (1 - best)), 1e-9 * bool(target.read)):
                self.gains[i] = gain
                progress = True
        return progress
