"""The sizes of an equation's fields, so that nobody has to scale them by hand.

A field is judged against its own largest value. One that vanishes has only round-off there, so it needs a natural size:
that of the terms which cancel in its equation, or that at which it would begin to matter to the other fields.
All arrays here run over the kinds of field, so an array has one size.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.polynomials import Polynomials
from nlbeam.engine.linear.stages import FEW_FIELDS
from nlbeam.engine.linear.units import balanced_units
from nlbeam.engine.linearisation import trial_vectors
from nlbeam.engine.mesh import Mesh
from nlbeam.equations.problem import EquationProblem

# The fractions of each piece at which the equations are sampled, off the ends and off round numbers.
SAMPLES = (np.arange(16) + 0.4871) / 16
# Every number is nudged by about this share, to see how large the terms are. It is little more than rounding does, so
# the rates respond linearly even to a number such as the start of an interval far from zero.
NUDGE = 1e-13


def states_on_pieces(problem: EquationProblem, solution: Polynomials, fractions: Array) -> Array:
    """(batch, piece, fraction, n), at these fractions of every piece."""
    states = solution(*Mesh.whole(problem.segments).places(fractions))
    return states.reshape(len(states), problem.segments, len(fractions), -1)


def rates_on_pieces(problem: EquationProblem, solution: Polynomials, parameter: float, fractions: Array) -> Array:
    """The linearised rates (piece, fraction, n, n + 2) of one solution there."""
    pieces = Mesh.whole(problem.segments)
    rates = problem.rates(pieces.segment, pieces.fractions(fractions))
    with np.errstate(all="ignore"):
        return rates.linearised(states_on_pieces(problem, solution, fractions), np.array([parameter]))[0]


def ends_of(problem: EquationProblem, solution: Polynomials, parameter: float) -> Array:
    """What the conditions of one solution take."""
    return np.append(states_on_pieces(problem, solution, np.array([0.0, 1.0])), parameter)[None]


class Sizes:
    """Of one solution or guess, in the problem's present units."""

    def __init__(self, problem: EquationProblem, solution: Polynomials, parameter: float) -> None:
        kinds = problem.field_kinds
        self._firsts = np.flatnonzero(np.diff(kinds, prepend=-1))
        self.own = self._by_kind(np.abs(solution.values).max(axis=(0, 1, 2)))
        slopes = _finite(rates_on_pieces(problem, solution, parameter, SAMPLES)).reshape(-1, len(kinds), len(kinds) + 2)
        with np.errstate(all="ignore"):
            entries = np.abs(_finite(problem.conditions(ends_of(problem, solution, parameter)).entries[0]))
            changes = [_nudged(problem, solution, parameter, pattern) - slopes[..., -1] for pattern in (0, 1)]
        # How strongly each condition depends on each kind, at any end.
        rows, columns = problem.links
        self.conditions = np.zeros((len(problem.condition_units), len(self.own)))
        np.maximum.at(self.conditions, (rows, kinds[columns % len(kinds)]), entries)
        self.matrices = self._by_kind(self._by_kind(np.abs(slopes[..., :-2])), axis=-2)
        # Where solutions vary fast, a term acts over a short length only.
        rate = np.maximum(np.abs(np.linalg.eigvals(self.matrices)).max(axis=-1), 1.0)[:, None]
        self.coupling = (self.matrices / rate[..., None]).mean(axis=0) * (1 - np.eye(len(self.own)))
        terms = self._by_kind(np.abs(_finite(np.array(changes))).max(axis=0)) / rate / NUDGE
        self.driven = self.passed_on(np.maximum(self.own, np.median(terms, axis=0)))

    def _by_kind(self, values: Array, axis: int = -1) -> Array:
        return np.maximum.reduceat(values, self._firsts, axis=axis)

    def passed_on(self, sizes: Array) -> Array:
        """Each field is at least as large as those that drive it could make it."""
        for _ in range(len(sizes) - 1):
            sizes, before = np.maximum(sizes, (self.coupling * sizes).max(axis=1)), sizes
            if (sizes == before).all():
                break
        return sizes

    @cached_property
    def telling(self) -> Array:
        """The size at which each field would first tell on another or on a condition, and zero if it never does."""
        count = len(self.own)
        terms = np.concatenate([self.coupling, self.conditions])
        other_terms = (self.conditions * self.driven) @ (1 - np.eye(count))
        others = np.concatenate([self.driven[:, None].repeat(count, axis=1), other_terms])
        with np.errstate(all="ignore"):
            return _finite(np.where(others > 0, others / terms, np.inf).min(axis=0))


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def _nudged(problem: EquationProblem, solution: Polynomials, parameter: float, pattern: int) -> Array:
    """The rates (sample, n), with every number that they depend on changed a little."""

    def nudged(numbers: Array, seed: int) -> Array:
        # Upward, so that a whole number stays what it is.
        return numbers * (1 + NUDGE * np.abs(trial_vectors(numbers.shape[-1])[2 * seed + pattern]))

    functions = tuple(piece._replace(numbers=nudged(piece.numbers, 0)) for piece in problem.equations.pieces)
    moved = replace(problem, equations=replace(problem.equations, pieces=functions), values=nudged(problem.values, 1))
    states = replace(solution, values=nudged(solution.values, 2))
    pieces = Mesh.whole(problem.segments)
    rates = moved.rates(pieces.segment, pieces.fractions(SAMPLES))
    arguments = states_on_pieces(problem, states, SAMPLES), nudged(np.array([parameter]), 3)
    # Among few fields, the Jacobian costs less than it does to compile a kernel without it.
    values = rates.values(*arguments) if problem.fields > FEW_FIELDS else rates.linearised(*arguments)[..., -1]
    return values.reshape(-1, problem.fields)


def in_own_units(
    problem: EquationProblem, solution: Polynomials, parameter: float
) -> tuple[EquationProblem, Polynomials]:
    """The problem in units that suit this solution, and the solution in those."""
    sizes = Sizes(problem, solution, parameter)
    known = np.where(sizes.driven > 1e-10 * sizes.telling, sizes.driven, sizes.telling)
    if not known.all():
        balanced = balanced_units(sizes.matrices.mean(axis=0), sizes.conditions)
        known = np.where(known > 0, known, balanced * ((known / balanced).max() or 1.0))
    factors = _power_of_two(known)
    rows = (sizes.conditions * factors).max(axis=1)
    condition_units = problem.condition_units * _power_of_two(np.where(rows > 0, rows, 1.0))
    factors = factors[problem.field_kinds]
    return replace(problem, units=problem.units * factors, condition_units=condition_units), solution.times(1 / factors)


def _power_of_two(sizes: Array) -> Array:
    """Scaling by one rounds nothing."""
    return np.exp2(np.round(np.log2(sizes)))
