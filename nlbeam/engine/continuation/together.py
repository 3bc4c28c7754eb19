"""Many cases of one problem, stepped side by side to one value of the parameter.

A case that shows any sign of an event or of the problem's edge is dropped. It needs a path of its own.
"""

from collections.abc import Iterator

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.determinant import is_quiet
from nlbeam.engine.continuation.events import may_turn
from nlbeam.engine.continuation.stepper import Stepper
from nlbeam.engine.newton import Corrected
from nlbeam.engine.refinement import IDLE_PASSES, wanted_intervals, worth_refining
from nlbeam.engine.system import System

# The states on the way only have to show that the way is clear.
ROUGH_TOL = 1e-3
MOST_ROUNDS, MOST_RETREATS = 30, 4


def step_together(start: Corrected, step: Array, aim: float) -> tuple[Array, Array]:
    """The states at `aim` of the cases that get there without event, and the numbers of those cases."""
    stepper, cases = Stepper.leaving(start, step, ROUGH_TOL), np.arange(len(start.z))
    signs, values = start.equations.factors.sign, start.equations.factors.log_size
    alive, retreats, arrived = start.converged, np.zeros(len(cases), int), [(start.z[:0], cases[:0])]
    for _ in range(MOST_ROUNDS):
        if not len(left := np.flatnonzero(alive & (retreats <= MOST_RETREATS))):
            break
        if len(left) < len(cases):
            stepper.keep(left)
            cases, signs, values, retreats = cases[left], signs[left], values[left], retreats[left]
        attempt = stepper.attempt(aim)
        result, slope, ends = attempt.result, stepper.end_slope(attempt), attempt.ends[..., -1]
        factors = result.equations.factors
        turns = np.array([may_turn(*each) for each in ends.T.tolist()])
        eventful = turns | (factors.sign != signs) | (result.error > ROUGH_TOL) | stepper.system.near_edge(result.z)
        short = attempt.lands | ((aim - ends[1]) * ends[2] > 0)
        taken = attempt.sound & short & is_quiet(factors.log_size - values, stepper.slope, slope)
        alive = ~(attempt.sound & eventful)
        done = alive & taken & attempt.lands
        arrived.append((result.z[done], cases[done]))
        alive, retreats, values = alive & ~done, retreats + ~taken, np.where(taken, factors.log_size, values)
        stepper.advance(attempt, result.equations, slope, taken)
        stepper.retreat(np.where(taken, 1.0, np.clip(attempt.room, 0.2, 0.5)))
    z, cases = map(np.concatenate, zip(*arrived, strict=True))
    return z, cases


def settle_together(system: System, z: Array, tol: float) -> Iterator[tuple[Corrected, Array, Array]]:
    """Batches of solutions, each with its members that meet the tolerance and with their numbers among z."""
    cases = np.arange(len(z))
    for _ in range(IDLE_PASSES + 1):
        result = system.correct(z, None, tol, along_path=False)
        coarse = result.converged & worth_refining(result, tol)
        if len(done := np.flatnonzero(result.converged & ~coarse & (result.error <= tol))):
            yield result, done, cases[done]
        if not len(left := np.flatnonzero(coarse)):
            return
        old, cases = system.pick(left), cases[left]
        system = old.on(system.fitted_mesh(wanted_intervals(result, tol, left)))
        z = old.transfer(result.z[left], system)
