"""A heavily damped motion at a fixed parameter, followed from an unstable state to where it comes to rest.

Only its course matters, and not its timing. So each step in time may be as long as keeps it close to that course, and
stable under its own springs. A longer one could pass a state of rest, or be drawn to an unstable one.
"""

from typing import NamedTuple, cast

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.assembly import Assembly
from nlbeam.engine.continuation.features import TEST_MISS, suspect_places
from nlbeam.engine.continuation.step import Point
from nlbeam.engine.drag import Tied
from nlbeam.engine.linear.gauss import gauss_rule
from nlbeam.engine.linearisation import Linearisation
from nlbeam.engine.newton import Corrected
from nlbeam.engine.phase import held_if_neutral, is_neutral
from nlbeam.engine.problem import Drag
from nlbeam.engine.refinement import refine, settle
from nlbeam.engine.system import System
from nlbeam.errors import ConvergenceError

# The states on the way meet this tolerance.
CREEP_TOL = 1e-4
# The motion starts with a push of this share of the state's scale. The next is tried if it comes back from that.
PUSHES = (1e-3, 1e-4, 1e-2)
# A move is at most the first share of that scale, and the second of the way made so far.
LONGEST_MOVE = 0.08
MOVE_OF_WAY = 0.5
# It leaves the line of the move before it by at most this share of the way made.
SWERVE = 0.01
# The next move is chosen to leave so many times the room.
AIM = 1.4
# The springs of the first step, and the most by which they change from one try to the next.
FIRST_STIFFNESS = 1e-2
STIFFNESS_CHANGE = 4.0
# Springs of this stiffness hold any state.
HOLDING = 1e9
# Rest is sought once Newton's method would move the state by less than this share of the way made.
NEAR_REST = 3e-3
# A motion is given up after so many tries of a step, or once it has come so many times its first scale.
MOST_MOVES = 1_500
RUNS_AWAY = 1e3
# It heads for a singularity if it is faster than ever on so many moves in a row, each below this share of its way.
STIFLED_MOVES = 10
STIFLED = 3e-4
# It may pass so many unstable states of rest.
MOST_SADDLES = 50
# The fastest rate of growth at such a state is narrowed down in so many halvings.
HALVINGS = 12


class NoRest(Exception):
    """With the reason, as a clause."""


class Rest(NamedTuple):
    system: Assembly
    z: Array


def come_to_rest(start: Rest, directions: list[Array], tol: float) -> Rest:
    """The stable state that is reached after a push in the first of these `directions` that sets the state off."""
    directions = directions or _growing_directions(start)
    for _ in range(MOST_SADDLES):
        state = _first_rest(start, directions, tol)
        start = Rest(cast(Assembly, state.system), state.z)
        count = Point.of(state, state.equations.count).counted(tol)
        if count == 0 or (count is None and _is_stable(state.equations, start.system, start.system.drag(state.z))):
            return start
        directions = _growing_directions(start)
    raise NoRest("the motion goes from one unstable state to the next")


def at_rest(system: System, z: Array, tol: float) -> Corrected:
    """The solution next to this state, with a phase condition if it is one of a continuous family."""
    state = settle(system, z, tol, rough=True)
    # A phase condition also lets a state pass for a solution that has only just vanished at a fold.
    if state.system.phase and not is_neutral(state.system, state.z[0], tol):
        return settle(system, z, tol)
    return held_if_neutral(state, tol)


def _first_rest(start: Rest, directions: list[Array], tol: float) -> Corrected:
    for push in PUSHES:
        for direction in directions:
            if state := _Creep(start, direction, push, tol).run():
                return state
    raise NoRest("the state is neutral, so that no motion sets in")


def _is_stable(equations: Linearisation, steady: Assembly, drag: Drag) -> bool:
    """Where nothing is counted, the determinant shows an odd number of growing motions."""
    if equations.count is not None:
        return equations.count == 0
    return equations.sign == Tied.to(steady, equations.z, drag, HOLDING).linearise(equations.z).sign


def _growing_directions(state: Rest) -> list[Array]:
    """Both senses of the motion that grows fastest. Springs as stiff as its rate of growth just hold it."""
    system, z = state
    drag = system.drag(z)

    def tied(stiffness: float) -> Linearisation:
        return Tied.to(system, z, drag, stiffness).linearise(z)

    def holds(stiffness: float) -> bool:
        return _is_stable(tied(stiffness), system, drag)

    high = HOLDING
    while holds(low := high / 2):
        high = low
        if high < 1 / HOLDING:
            raise NoRest("the motion ends in flutter, and not at rest")
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    mode = np.append(tied(high).null_vectors(1)[0], 0.0)
    mode *= system.mode_side(z[0], mode * PUSHES[0]) or 1.0
    return [mode, -mode]


class _Creep:
    """`states` are the one that the motion has left, the last but one, and the last. All lie on the present mesh."""

    def __init__(self, start: Rest, direction: Array, push: float, tol: float) -> None:
        self.system = system = start.system
        self.tol = tol
        self.drag = system.drag(start.z)
        # Only the kinds that feel the drag move smoothly, so they alone measure the way.
        along = self.drag.along(system.mesh.segment, system.mesh.fractions(gauss_rule()[0])).any(axis=(0, 1, 2))
        at_ends = system.layout.condition_index[1][np.flatnonzero(self.drag.at_ends)]
        self.dragged = np.union1d(system.problem.field_kinds[along], system.kinds[at_ends])
        self.first_scales = self.scales = system.mode_scales(start.z[0], direction[None, :-1])
        move = np.append(direction[:-1], 0.0)
        move *= push / (system.largest(move) / self.scales).max()
        self.states = start.z + np.array([0 * move, 0 * move, move])
        self.stiffness = FIRST_STIFFNESS
        self.speed = 0.0
        # The latest sign of the determinant in a stable state, with the system to which it belongs.
        self.stable_sign: tuple[Assembly, int] | None = None

    def run(self) -> Corrected | None:
        """The first state of rest, or None if the motion only undoes the push."""
        pushed = self._way()
        retried = False
        stifled = 0
        fastest = 0.0
        for _ in range(MOST_MOVES):
            slows = self._step(retried)
            retried = slows is None
            if self._way() < pushed / 2 and (self.scales == self.first_scales).all():
                return None
            if slows and (state := self._rest()):
                return state
            if not retried:
                is_short = self._size(self.states[2] - self.states[1]) < STIFLED * self._way()
                stifled = stifled + 1 if is_short and self.speed > fastest else 0
                fastest = max(fastest, self.speed)
            if stifled == STIFLED_MOVES:
                raise NoRest("the motion speeds up toward a state in which the equations have no meaning")
            if (self.scales > RUNS_AWAY * self.first_scales)[self.dragged].any():
                raise NoRest("the motion runs away, and comes to no rest")
        raise NoRest(f"the motion comes to no rest within {MOST_MOVES} steps")

    def _measured(self, moves: Array) -> Array:
        """The dragged unknowns of these changes of z, beside their scales."""
        kinds = self.system.kinds
        measured = np.isin(kinds, self.dragged)
        return moves[..., :-1][..., measured] / self.scales[kinds[measured]]

    def _size(self, move: Array) -> float:
        return float(np.abs(self._measured(move)).max())

    def _way(self) -> float:
        return self._size(self.states[2] - self.states[0])

    def _step(self, retried: bool) -> bool | None:
        """Try one, and choose the springs of the next. If it is taken, tell whether the motion has slowed."""
        here = self.states[2:]
        self.drag = self.system.drag(here)
        # Unless it is taken again, a move is much like the one before.
        guess = here if retried else 2 * here - self.states[1]
        result = Tied.to(self.system, here, self.drag, self.stiffness).correct(guess, None, CREEP_TOL, along_path=False)
        if (room := self._room(result)) >= 1:
            result = self._resolved(result)
            room = self._room(result)
        if room < 1:
            self.stiffness /= max(room / AIM, 1 / STIFFNESS_CHANGE)
            return None
        speed = self.stiffness * self._size(result.z[0] - self.states[2])
        gain = np.clip(speed / (self.speed or np.inf), 1, 2)
        slows = speed < self.speed
        # A move that speeds up grows faster than its springs soften, so they take only the root of the room.
        softening = room / AIM if slows else np.sqrt(room / AIM)
        self.stiffness *= gain / min(softening, 1.0 if retried else STIFFNESS_CHANGE)
        self.states = np.concatenate([self.states[[0, 2]], result.z])
        scales = np.maximum(self.scales, self.system.largest(result.z[0]) / 2)
        self.speed = speed * float((self.scales / scales)[self.dragged].min())
        self.scales = scales
        return slows

    def _resolved(self, result: Corrected) -> Corrected:
        """On a mesh that suits it, which the motion then keeps."""
        result = refine(result, CREEP_TOL)
        finer = cast(Tied, result.system).steady
        if finer is not self.system and result.converged[0]:
            self.states = self.system.transfer(self.states, finer)
            self.system = finer
        return result

    def _room(self, result: Corrected) -> float:
        """How many times longer the move to this state could have been."""
        system = self.system
        if not (result.converged[0] and system.admits(result.z)[0]):
            return 0.0
        if not self._holds(result.equations):
            return 0.75
        before, here = self.states[1:]
        stride = result.z[0] - here
        last, move = self._measured(np.array([here - before, stride]))
        swerve = np.abs(move - last * (move @ last) / (last @ last + 1e-300)).max()
        way = self._way()
        excess = max(
            np.abs(move).max() / min(LONGEST_MOVE, MOVE_OF_WAY * way),
            np.sqrt(swerve / (SWERVE * way)),
            system.step_excess(here[None], stride[None])[0],
        )
        room = 1 / (excess + 1e-9)
        return min(room, self._before_feature(result)) if room >= 1 else room

    def _holds(self, equations: Linearisation) -> bool:
        """Whether the springs hold this state. On one mesh, a sign that was stable is so again."""
        if equations.count is None and self.stable_sign == (self.system, equations.sign):
            return True
        if is_stable := _is_stable(equations, self.system, self.drag):
            self.stable_sign = self.system, equations.sign
        return is_stable

    def _before_feature(self, result: Corrected) -> float:
        """The share of a move that lies before a narrow feature of the user's functions, if one could stop it."""
        here = self.states[2]
        stride = result.z[0] - here
        ends = np.array([here, result.z[0], stride, stride])
        sigma = suspect_places(self.system, ends, self._size(stride))
        if not len(sigma):
            return np.inf
        # To stop the move within so short a way, it must be far stiffer than the springs.
        with np.errstate(all="ignore"):
            tests = result.system.linearise(here + np.append([0, 1], sigma)[:, None] * stride).factors.log_size
        stands_out = (tests[2:] > tests[:2].max() + TEST_MISS) | (tests[2:] < tests[:2].min() - TEST_MISS)
        return min(float(sigma[stands_out][0]), 0.9) if stands_out.any() else np.inf

    def _rest(self) -> Corrected | None:
        here = self.states[2:]
        reach = NEAR_REST * self._way()
        with np.errstate(all="ignore"):
            equations = self.system.linearise(here)
            if not self._size(np.append(equations.solve(equations.residual), 0.0)) < reach:
                return None
        try:
            state = at_rest(self.system, here, self.tol)
        except ConvergenceError:
            # The motion slows where a state of rest has only just vanished.
            return None
        found = state.system.transfer(state.z, self.system)
        return state if self._size((found - here)[0]) < 10 * reach else None
