"""Many cases of one problem, stepped side by side to a given value of the parameter.

A case that shows any sign of an event or of the problem's edge is dropped. It needs a path of its own.
"""

from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.determinant import cubic, is_quiet
from nlbeam.engine.continuation.events import may_turn
from nlbeam.engine.continuation.features import changes, first_hidden, suspect_places
from nlbeam.engine.continuation.stepper import Stepper
from nlbeam.engine.newton import Corrected
from nlbeam.engine.scanning import may_confine, mesh_for_confined
from nlbeam.engine.system import System

# The states on the way only have to show that the way is clear.
ROUGH_TOL = 1e-3
MOST_ROUNDS = 30
MOST_RETREATS = 4
# A stride covers at most this share of the way to a known fold. A longer one would be taken again.
TOWARD_FOLD = 0.8


class Ways(NamedTuple):
    """The ends of the steps of the `cases` that arrived. Each row holds z and then the test function."""

    cases: Array
    places: Array  # twice the case's number, and the share of its way
    rows: Array
    rates: Array  # per whole way
    coarse: bool  # whether any way, of these or of those that were dropped, calls for a finer mesh

    @property
    def ends(self) -> Array:
        return self.rows[np.searchsorted(self.places, 2 * self.cases + 1.5) - 1, :-1]

    def each(self) -> list[Array]:
        """The `ends` (4, step, size + 1) of the steps of each way."""
        bounds = np.searchsorted(self.places, 2 * self.cases[:, None] + [-0.5, 1.5])
        ways = (slice(first, last) for first, last in bounds.tolist())
        return [steps_through(self.rows[way, :-1], self.rates[way, :-1], self.places[way]) for way in ways]

    def at(self, shares: Array) -> tuple[Array, Array]:
        """The rows and their rates (case, share, column), from a cubic on each step."""
        wanted = 2 * self.cases[:, None] + shares
        last = np.searchsorted(self.places, wanted) + (shares == 0)
        first = last - 1
        width = (self.places[last] - self.places[first])[..., None]
        s = (wanted - self.places[first])[..., None] / width
        start = self.rows[first]
        rise, slope = cubic(s, self.rows[last] - start, self.rates[first] * width, self.rates[last] * width)
        return start + rise, slope / width


def steps_through(states: Array, rates: Array, shares: Array) -> Array:
    """The `ends` of the steps between states (place, size + 1) at these shares of a way, with their rates per way."""
    widths = np.diff(shares)[:, None]
    return np.array([states[:-1], states[1:], rates[:-1] * widths, rates[1:] * widths])


def is_featureless(system: System, steps: Array, tol: float) -> bool:
    """Whether one way, with these `ends` of its steps, hides no narrow feature."""
    each = steps.swapaxes(0, 1)
    extent = changes(system, steps).sum(axis=0)
    shares = (changes(system, steps) / (extent + 1e-300)).max(axis=1)
    for ends, share in zip(each, shares.tolist(), strict=True):
        suspects = suspect_places(system, ends, share)
        if len(suspects) and (system.finer() or first_hidden(system, ends, suspects) is not None):
            return False
    return not may_confine(system) or mesh_for_confined(system, steps[1], tol) is None


def _ways(arrived: Array, cases: Array, rows: Array, strides: Array, aims: Array, coarse: bool) -> Ways:
    kept = np.flatnonzero(np.isin(cases, arrived))
    kept = kept[np.argsort(cases[kept], kind="stable")]
    aim = aims[cases[kept]]
    rates = strides[kept] * (aim / strides[kept, -2])[:, None]
    return Ways(np.sort(arrived), 2 * cases[kept] + rows[kept, -2] / aim, rows[kept], rates, coarse)


def step_together(start: Corrected, step: Array, aim: Array | float, folds: Array | None = None) -> Ways:
    """From the parameter zero to `aim`, which may differ among the cases. Their `folds` may be known to lie beyond."""
    aims = np.broadcast_to(aim, len(start.z))
    stepper = Stepper.leaving(start, step, ROUGH_TOL)
    cases = np.arange(len(start.z))
    signs = start.equations.factors.sign
    values = start.equations.factors.log_size
    alive = start.converged
    retreats = np.zeros(len(cases), int)
    arrived = [cases[:0]]
    steps = [(cases, np.column_stack([start.z, values]), np.column_stack([stepper.stride, stepper.slope]))]
    coarse = False
    for _ in range(MOST_ROUNDS):
        if not len(left := np.flatnonzero(alive & (retreats <= MOST_RETREATS))):
            break
        if len(left) < len(cases):
            stepper.keep(left)
            cases = cases[left]
            signs = signs[left]
            values = values[left]
            retreats = retreats[left]
        if folds is not None:
            stepper.resize(np.minimum(TOWARD_FOLD * (folds[cases] - stepper.z[:, -1]) / stepper.stride[:, -1], 1))
        attempt = stepper.attempt(aims[cases])
        result = attempt.result
        ends = attempt.ends[..., -1]
        factors = result.equations.factors
        slope = result.slope
        turns = np.array([may_turn(*each) for each in ends.T.tolist()])
        eventful = turns | (factors.sign != signs) | (result.error > ROUGH_TOL) | stepper.system.near_edge(result.z)
        short = attempt.lands | ((aims[cases] - ends[1]) * ends[2] > 0)
        taken = attempt.sound & short & is_quiet(factors.log_size - values, stepper.slope, slope)
        coarse |= bool((attempt.sound & (result.defects.local.max(axis=1) > ROUGH_TOL / 10)).any())
        alive = ~(attempt.sound & eventful)
        done = alive & taken & attempt.lands
        arrived.append(cases[done])
        rows = np.column_stack([result.z, factors.log_size])
        strides = np.column_stack([result.tangent, slope])
        steps.append((cases[taken], rows[taken], strides[taken]))
        alive = alive & ~done
        retreats = retreats + ~taken
        values = np.where(taken, factors.log_size, values)
        stepper.advance(attempt, result.equations, slope, taken)
        stepper.retreat(np.where(taken, 1.0, np.clip(attempt.room, 0.2, 0.5)))
    numbers, rows, strides = map(np.concatenate, zip(*steps, strict=True))
    return _ways(np.concatenate(arrived), numbers, rows, strides, aims, coarse)
