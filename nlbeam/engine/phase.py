"""A phase condition, for solutions that come in a continuous family, as the buckled shapes of a ring do.

The Jacobian is then singular at every one of them. A spring that holds the phase makes it regular, and carries no
force as long as the family exists. Whatever force it does carry counts as error.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.factor import Factors, Pattern
from nlbeam.engine.linearisation import Defects, Linearisation
from nlbeam.engine.newton import Corrected
from nlbeam.engine.system import System

# The share of the state's size by which the phase is pushed, to see whether it resists.
PUSH = 0.2
# It is free if it resists with less than this share of the terms in its equation.
NEUTRAL = 1e-7


@dataclass(frozen=True, eq=False)
class Phase:
    """The equation `row` gains weights · (x − anchor)."""

    pattern: Pattern
    # That with one weight alone, the largest, which is at `pin`. It is regular too, and stays sparse when factored.
    pinned: Pattern
    pin: int
    row: int
    weights: Array
    anchor: Array

    @staticmethod
    def of(free: Pattern, weights: Array, left: Array, anchor: Array) -> "Phase":
        """`left` is the Jacobian's left null vector for a move along the weights."""
        row = int(np.abs(left).argmax())
        pin = int(np.abs(weights).argmax())

        def with_entries(columns: Array) -> Pattern:
            return Pattern(np.append(free.rows, np.full(len(columns), row)), np.append(free.columns, columns), free.key)

        every = np.arange(len(anchor))
        return Phase(with_entries(every), with_entries(every[pin, None]), pin, row, weights, anchor)

    def hold(self, free: Linearisation) -> Linearisation:
        return _Held(free, self)


class _Held(Linearisation):
    def __init__(self, free: Linearisation, phase: Phase) -> None:
        self.system = free.system
        self.z = free.z
        self.sound = free.sound
        self._free = free
        self._phase = phase

    @property
    def pattern(self) -> Pattern:
        return self._phase.pattern

    def _force(self, z: Array) -> Array:
        return (z[:, :-1] - self._phase.anchor) @ self._phase.weights

    @cached_property
    def residual(self) -> Array:
        residual = self._free.residual.copy()
        residual[:, self._phase.row] += self._force(self.z)
        return residual

    @cached_property
    def rate(self) -> Array:
        return self._free.rate

    @cached_property
    def entries(self) -> Array:
        return np.concatenate([self._free.entries, np.tile(self._phase.weights, (len(self.z), 1))], axis=1)

    @cached_property
    def factors(self) -> "_WithRow":
        phase = self._phase
        pinned = np.column_stack([self._free.entries, np.full(len(self.z), phase.weights[phase.pin])])
        return _WithRow(phase.pinned.factor(pinned), phase, len(self.z))

    @cached_property
    def unstable(self) -> Array | None:
        """A push on the spring moves the state along the family."""
        return self._free.unstable_across(self.factors.response)

    def defects(self, step: Array, scales: Array) -> Defects:
        terms = self.term_sizes(scales.take(self.system.kinds, axis=1)[None])[0]
        misfit = np.abs(self._force(self.z + step)) / terms[:, self._phase.row]
        return self._free.defects(step, scales)._replace(misfit=misfit)


class _WithRow:
    """Factors with all the weights of a phase, from those with one, by the Sherman–Morrison formula."""

    def __init__(self, pinned: Factors, phase: Phase, batch: int) -> None:
        self.pinned = pinned
        self.others = phase.weights.copy()
        self.others[phase.pin] = 0
        unit = np.zeros((1, batch, len(self.others)))
        unit[..., phase.row] = 1
        self.response = pinned.solve(unit)[0]
        self.ratio = 1 + self.response @ self.others

    def solve(self, right: Array) -> Array:
        solution = self.pinned.solve(right)
        return solution - self.response * (solution @ self.others / self.ratio)[..., None]

    @property
    def sign(self) -> Array:
        return np.where(self.ratio < 0, -self.pinned.sign, self.pinned.sign)

    @property
    def log_size(self) -> Array:
        return self.pinned.log_size + np.log(np.abs(self.ratio))


def holding(system: System, direction: Array, left: Array, anchor: Array) -> System:
    """The system with no move from `anchor` along `direction`."""
    held = copy(system)
    held.phase = Phase.of(system.pattern, direction / np.linalg.norm(direction), left, anchor)
    return held


def with_phase(system: System, z: Array, push: float = 0.0, chord: Array | None = None) -> System:
    """The system with the softest direction of this state held, at `push` times the state's size from it.

    A move along `chord` stays free.
    """
    free = system.equations(z[None])
    right = free.null_vectors(1)[0]
    left = free.null_vectors(1, left=True)[0]
    reach = push / (system.largest(right) / system.scales(z[None], 1e-4)[0]).max()
    across = right if chord is None or not chord.any() else right - chord * (chord @ right) / (chord @ chord)
    return holding(system, across, left, z[:-1] + reach * right)


def with_phase_of(old: System, new: System, z: Array) -> System:
    """The new system, with a phase condition at this state if the old one has one."""
    return new if old.phase is None else with_phase(new, z)


def is_free(held: Corrected, move: Array, tol: float) -> bool:
    """Whether the spring carries no force, after this `move` of the unknowns."""
    phase = held.system.phase
    equations = held.equations
    assert phase is not None
    # What its equation would feel of the move, if the terms did not cancel.
    terms = equations.term_sizes(move[None, None])[0, 0, phase.row]
    force = abs(phase.weights @ (held.z[0, :-1] - phase.anchor))
    return bool(held.converged[0] and force < max(10 * tol, NEUTRAL) * terms)


def is_neutral(system: System, z: Array, tol: float) -> bool:
    """Whether this solution is one of a continuous family."""
    pushed = with_phase(system, z, PUSH)
    assert pushed.phase is not None
    there = pushed.correct(np.append(pushed.phase.anchor, z[-1])[None], None, max(tol, 1e-8))
    return is_free(there, pushed.phase.anchor - z[:-1], tol)


def held_if_neutral(state: Corrected, tol: float) -> Corrected:
    """The solution with a phase condition, if it is one of a continuous family."""
    if state.system.phase or not is_neutral(state.system, state.z[0], tol):
        return state
    return with_phase(state.system, state.z[0]).correct(state.z, None, tol)
