"""The folds of many cases at once: located from good guesses, and shown to be the first events on their paths.

A fold is where the parameter's rate along the path vanishes. The secant method finds that with the plain corrector, so
no augmented system is needed. It fails close to a cusp.
"""

from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.continuation.determinant import is_quiet
from nlbeam.engine.continuation.stepper import AFTER_FAILURE, FLOOR, OVERSHOOT, TURN, room_of
from nlbeam.engine.continuation.together import MOST_ROUNDS, ROUGH_TOL
from nlbeam.engine.newton import Corrected, parameter_normal
from nlbeam.engine.system import System

# Distances along a path are beside the scales of its fold. Its stability and its bend are read this far before that.
BEFORE = 0.02
# A search goes at most so far at once, beside the size that the state has reached, and takes at most so many turns.
LONGEST, MOST_SEARCHES = 0.3, 14


class Folds(NamedTuple):
    """States, the `heading` in which their paths arrive, and the second derivative of the parameter's logarithm."""

    z: Array
    heading: Array
    bend: Array

    def pick(self, cases: Array) -> "Folds":
        return Folds(*(part[cases] for part in self))


def _scale(system: System, z: Array) -> Array:
    return system.per_unknown(np.column_stack([system.scales(z, FLOOR), np.abs(z[:, -1])]))


def _normal(system: System, folds: Folds) -> Array:
    """Along it, a move of 1 changes some unknown by its scale."""
    scale = _scale(system, folds.z)
    way = folds.heading / scale
    way[:, -1] = 0
    return way / scale * (np.abs(way).max(axis=1) / np.vecdot(way, way))[:, None]


def _rate(result: Corrected) -> Array:
    return result.tangent[:, -1] / result.z[:, -1]


def onto_paths(system: System, guess: Folds, tol: float) -> Corrected:
    return system.correct(guess.z, _normal(system, guess), tol)


def located(result: Corrected, bend: Array, tol: float, near: float) -> tuple[Folds, Corrected] | None:
    """From states on the paths, and a guess of the `bend`: the folds, and states that were solved this `near` them."""
    move = np.clip(-_rate(result) / bend, -LONGEST, LONGEST)
    move = np.where(np.abs(move) < near, near, move)
    for _ in range(MOST_SEARCHES):
        earlier, result = result, result.system.correct(result.z + move[:, None] * result.tangent, result.normal, tol)
        # A tangent is that of the last iterate but one.
        stale = earlier.relative(earlier.step) + result.relative(result.step)
        bend = np.where(np.abs(move) > 30 * stale + 1e-9, (_rate(result) - _rate(earlier)) / move, bend)
        if not (earlier.converged & result.converged & (bend < 0)).all():
            break
        longest = LONGEST / result.relative(result.tangent)
        if np.abs(move := np.clip(-_rate(result) / bend, -longest, longest)).max() < near:
            return Folds(result.z + move[:, None] * result.tangent, result.tangent, bend), result
        # On the fold itself the Jacobian is singular, and Newton's step is lost in round-off.
        move = move - tol / 10
    return None


def _just_before(folds: Folds, normal: Array) -> Array:
    return folds.z - BEFORE * folds.heading / np.vecdot(normal, folds.heading)[:, None]


def before(system: System, folds: Folds) -> tuple[Corrected, Array]:
    """The states shortly before the folds, and the bend between."""
    normal = _normal(system, folds)
    z = _just_before(folds, normal)
    result = system.correct(z, normal, ROUGH_TOL, along_path=False, estimate=False)
    return result, np.where(result.converged, -_rate(result) / BEFORE, np.nan)


def fold_errors(folds: Folds, last: Corrected, bend: Array) -> Array:
    """From the `last` states that were solved, and a second measure of the bend. A slight one magnifies every error."""
    own = last.error + last.defects.modes.max(axis=1) + last.relative(last.step)
    # The last move is as uncertain as the bend that it was taken with.
    doubt = np.abs(_rate(last)) * (np.abs(1 / bend - 1 / folds.bend) - 0.1 / bend)
    return np.where(bend < 0, own * np.maximum(-1 / bend, 1) + doubt, np.inf)


class _Node(NamedTuple):
    """At w, where the parameter is 1 − w² times that of the fold. The fold's root is divided out of the determinant."""

    w: Array
    z: Array
    rate: Array
    value: Array
    slope: Array
    marks: Array  # the determinant's sign, or zero if there is no solution, and the count of unstable directions


def _node(system: System, z: Array, peak: Array, w: Array) -> _Node:
    z = np.column_stack([z[:, :-1], peak * (1 - w * w)])
    result = system.correct(z, parameter_normal(z) / (-2 * peak * w * w)[:, None], ROUGH_TOL)
    here, counts = result.equations, result.equations.unstable
    sound = result.converged & (result.error <= ROUGH_TOL) & system.admits(result.z) & ~system.near_edge(result.z)
    marks = np.column_stack([here.factors.sign * sound, 0 * sound if counts is None else counts])
    value, slope = here.factors.log_size - np.log(w), (result.slope - 1) / w
    return _Node(w, result.z, result.tangent / w[:, None], value, slope, marks)


def come_first(system: System, folds: Folds, rest: Array) -> Array:
    """Per fold: whether its path leads back to the state at `rest` without event.

    In w, both the state and the test function are smooth up to the fold. The steps are judged as those of any path.
    """
    peak, scale = folds.z[:, -1], _scale(system, folds.z)[:, :-1]
    guess = _just_before(folds, _normal(system, folds))
    here = _node(system, guess, peak, BEFORE * np.sqrt(-folds.bend / 2))
    # Another root between here and the fold would add at least 1 to the slope.
    alive = (here.marks[:, 0] != 0) & (here.marks[:, 1] == 0) & (np.abs(here.slope * here.w) < 0.5) & (here.w < 1)
    alive &= (np.abs(here.z - guess)[:, :-1] < BEFORE / 2 * scale).all(axis=1)
    step, bend = here.w * LONGEST / BEFORE, np.zeros_like(guess)
    for _ in range(MOST_ROUNDS):
        if not (moving := alive & (here.w < 1)).any():
            break
        step = step / np.maximum(system.step_excess(here.z, step[:, None] * here.rate), 1)
        w = np.where(moving & (here.w + 1.15 * step < 1), here.w + step, 1.0)
        step = w - here.w
        h = step[:, None]
        there = _node(system, np.where(w[:, None] < 1, here.z + h * (here.rate + h * bend), rest), peak, w)
        ends = np.array([here.z, there.z, h * here.rate, h * there.rate])[..., :-1] / scale
        room = np.where(there.marks[:, 0] != 0, np.nan_to_num(room_of(ends, np.array(ROUGH_TOL / 10), TURN)), 0)
        taken = moving & (room >= 1 / OVERSHOOT) & (there.marks == here.marks).all(axis=1)
        taken &= is_quiet(there.value - here.value, step * here.slope, step * there.slope)
        bend = np.where(taken[:, None], (here.z - there.z + h * there.rate) / h**2, bend)
        here = _Node(*(np.where(taken, new.T, old.T).T for new, old in zip(there, here, strict=True)))
        step = step * np.where(taken, room, np.clip(room, AFTER_FAILURE, 0.6))
    return alive & (here.w == 1)
