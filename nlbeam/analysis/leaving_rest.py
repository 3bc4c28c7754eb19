"""The start of a path whose laws have a kink, or a slope of zero or infinity, at zero.

The response is then nonlinear however small the load, so the tangent says nothing of the first step. The path starts
from a state at a very small load, which is reached from that of the laws' linear stand-ins.

On a foundation with a cusp, the smaller the load, the harder the state is to find: a pile moves only near its head,
in ever shorter waves. So a scout goes ahead with the cusp rounded off, and the path starts as late as that allows.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from nlbeam.analysis.convex import least_energy, may_be_convex
from nlbeam.analysis.cusps import CuspedEquilibrium
from nlbeam.analysis.stand_ins import blended, from_rough_state, from_stand_ins, has_only_member_laws, settled
from nlbeam.arrays import Array
from nlbeam.engine.continuation.follow import from_state
from nlbeam.engine.continuation.path import Path
from nlbeam.engine.continuation.step import Point, Step, Stretch
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.engine.newton import Corrected, damped_newton, newton_step, parameter_normal
from nlbeam.engine.refinement import settle
from nlbeam.errors import ConvergenceError, MechanismError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.scales import Kind
from nlbeam.mechanics.slack import slack_mechanism
from nlbeam.mechanics.stiff_kinks import too_stiff_kink

# The small load, as shares of the first step of the stand-ins. The next is tried if something has happened before one.
SMALL_LOADS = (1e-3, 1e-6, 1e-9)
# Powers of the load that differ by less than this are the same.
SAME_POWER = 1e-2
# Laws do not hold the structure if their own slopes let so small a dimensionless load move it far.
UNHELD = 1e-9
# The stand-ins' share falls by this factor in a stage, and is dropped when it is this small.
FADE = 0.1
FADED = 1e-14
# The laws themselves are tried once a stage moves the structure by less than this share.
SETTLED = 1e-2
# The scout's tolerance, and the share of its last displacement over which cusps are rounded.
SCOUT_TOL = 1e-4
ROUNDING = 1e-3
# It sets out at most so many times, since that displacement is not known at first.
MOST_SCOUTS = 6
# A true state this close to the scout's, beside the scales, is on the same branch.
NEAR_SCOUT = 0.1
# About so many of its states are found exactly for a path that is to be shown.
SHOWN = 5

_MOTIONS = [Kind.DISPLACEMENT, Kind.ROTATION]


def _solved(system: Equilibrium, z: Array, tol: float) -> Corrected:
    """At the load of this guess."""
    if not system.network.needs_preloading:
        return from_stand_ins(system, float(z[0, -1]), tol) or _by_fading(system, z, tol)
    return from_rough_state(system, z, tol) or _by_fading(system, z, tol)


def _by_fading(system: Equilibrium, z: Array, tol: float) -> Corrected:
    """The same, by turning the stand-ins into the laws."""
    share = 1.0
    fade = FADE
    if (near := damped_newton(blended(system, share), z)) is not None:
        z = near
    if isinstance(system, CuspedEquilibrium):
        with suppress(ConvergenceError):
            return settled(system, z, tol)
    moved = np.inf
    while share > FADED and fade < 0.9:
        if (near := damped_newton(blended(system, share * fade), z)) is None:
            fade **= 0.5
            continue
        moved = (system.largest(near - z) / system.scales(near, 1e-9))[0, :2].max()
        z = near
        share = share * fade
        fade = max(fade**2, FADE**2)
        if moved < SETTLED:
            try:
                return settle(system, z, tol, rough=True)
            except ConvergenceError:
                continue
    if slack := slack_mechanism(system, z[0]):
        raise MechanismError(
            f"The structure is a mechanism under this load: {slack}. Check the sign of the load, or add a support."
        )
    if stiff := too_stiff_kink(system, z[0]):
        raise ConvergenceError(f"No state is found at the small load factor {z[0, -1]:.3g} to start from: {stiff}.")
    if share <= FADED and not moved < SETTLED:
        raise MechanismError(
            "The structure is a mechanism under this load: its laws go slack, and nothing else holds it. "
            "Check the sign of the load, or add a support."
        )
    raise ConvergenceError(
        f"Newton's method finds no state at the small load factor {z[0, -1]:.3g} to start from. If its laws can go "
        "slack, the structure may be a mechanism under this load. Check the sign of the load, or add a prestress."
    )


class _Leap(Step):
    """From one state to another that was found by itself. Nothing can be interpolated on it."""

    @staticmethod
    def between(before: Point, after: Corrected, tol: float) -> "_Leap":
        system = after.system
        end = after.z[0]
        begin = before.system.transfer(before.z[None], system)[0]
        scale = system.per_unknown(np.append(system.scales(after.z, 1e-4), abs(end[-1])))
        ends = np.array([begin, end, end - begin, end - begin])
        normal = parameter_normal(after.z)[0] / (end[-1] - begin[-1])
        leap = _Leap(system, ends, normal, scale, float(after.error[0]), tol, from_bifurcation=True)
        leap.stretches = [Stretch(1.0, after.equations.count, after.equations.sign)]
        leap.points = {1.0: Point.of(after, after.equations.count)}
        return leap

    def point_at(self, sigma: float, value: float) -> Point:
        assert isinstance(self.system, Equilibrium)
        result = _solved(self.system, np.append(self.ends[0, :-1], value)[None], self.tol)
        return Point.of(result, result.equations.count)


def _has_passed(rest: Point, state: Corrected, until: Until) -> bool:
    gaps = ((target.gap(rest.system, rest.z[None]), target.gap(state.system, state.z)) for target in until.targets)
    return any(before[0] * after[0] < 0 for before, after in gaps)


def _is_uneventful(rest: Point, state: Corrected, until: Until) -> bool:
    return not _has_passed(rest, state, until) and (state.equations.count or 0) == (rest.unstable or 0)


def _power(rest: Point, state: Corrected) -> float:
    """That of the load with which the displacements grow from rest, as the state's tangent has it."""
    system = state.system
    chord = state.z - rest.system.transfer(rest.z[None], system)
    along, across = system.largest(np.array([state.z[0, -1] * state.tangent[0], chord[0]]))[:, _MOTIONS].max(axis=1)
    return float(along / across) if across else 1.0


def _small_state(rest: Point, step: float, until: Until, tol: float) -> Corrected:
    """One on the way to which nothing has happened. It grows as the load, or with the same power as a smaller one."""
    assert isinstance(rest.system, Equilibrium)
    step = np.sign(step) * _own_step(rest, abs(step))
    state = candidate = failure = None
    for share in SMALL_LOADS:
        try:
            state = _solved(rest.system, np.append(rest.z[:-1], share * step)[None], tol)
        except (ConvergenceError, MechanismError) as error:
            if candidate:
                return candidate
            if isinstance(error, MechanismError):
                raise
            failure = failure or error
            continue
        power = _power(rest, state)
        if candidate and abs(power - _power(rest, candidate)) < SAME_POWER:
            return candidate
        candidate = state if _is_uneventful(rest, state, until) else None
        if candidate and abs(power - 1) < SAME_POWER:
            return candidate
    if state is None:
        assert failure
        raise failure
    if _has_passed(rest, state, until):
        raise ConvergenceError("The structure passes until before it carries any load. Give a value further on.")
    return state


def _own_step(rest: Point, step: float) -> float:
    """A stiff floor's stand-in makes the first step far too long. Where the laws' own slopes hold, they show that.

    The response then starts in proportion to the load, so a shorter step still costs nothing.
    """
    system = rest.system
    assert isinstance(system, Equilibrium)
    if not has_only_member_laws(system):
        return step
    z = rest.z[None]
    with np.errstate(all="ignore"):
        own = float(system.first_steps(newton_step(system.linearise(z), parameter_normal(z))[1])[0])
    return min(step, SMALL_LOADS[0] * own) if own * system.network.load_sizes[1] > UNHELD else step


def _scouted(rest: Point, step: float, until: Until, options: Options) -> list[Point]:
    """States of a path with rounded cusps, as far as nothing happens on it."""
    system = rest.system
    assert isinstance(system, CuspedEquilibrium)
    linear = damped_newton(blended(system, 1.0), np.append(rest.z[:-1], step)[None])
    if linear is None:
        return []
    until = replace(until, events=frozenset({"fold", "bifurcation", "flutter"}), skip=0)
    options = Options(SCOUT_TOL, max_points=options.max_points, flutter=options.flutter)
    reach = system.displacement(linear)
    for _ in range(MOST_SCOUTS):
        path = leave_rest(replace(rest, system=system.rounded(ROUNDING * reach)), step, until, options)
        path.raise_interruption()
        assumed = reach
        reach = system.on(path.last.system.mesh).displacement(path.last.z[None])
        if reach > assumed / 10:
            points = path.points()[1:]
            return points if path.last.z[-1] in until.values else points[:-2]
    return []


def _uneventful_states(rest: Point, step: float, until: Until, options: Options) -> list[Corrected]:
    """The true states beside those of the scout: several if the path is to be shown, and else the last."""
    system = rest.system
    assert isinstance(system, Equilibrium)
    try:
        points = _scouted(rest, step, until, options)
    except ConvergenceError:
        return []
    states: list[Corrected] = []
    for point in points[:: -max(len(points) // SHOWN, 1)]:
        try:
            state = settled(system.on(point.system.mesh), point.z[None], options.tol)
        except ConvergenceError:
            continue
        is_near = state.system.distance(state.z[0], point.system, point.z) < NEAR_SCOUT
        if _is_uneventful(rest, state, until) and (states or is_near):
            states.insert(0, state)
        if len(states) >= min(options.min_points, options.max_points - 1):
            break
    return states


def _convex_states(system: Equilibrium, until: Until, options: Options) -> list[Corrected]:
    """Evenly spaced on the way to a load, if nothing can happen on it. Each is found by itself, and needs no scout."""
    if len(until.targets) != 1 or not until.values or np.isfinite(until.region).any() or not may_be_convex(system):
        return []
    count = max(min(options.min_points, options.max_points) - 1, 1)
    states = []
    for load_factor in np.linspace(until.values[0], 0, count, endpoint=False).tolist():
        if (state := least_energy(system, load_factor, options.tol)) is None:
            return []
        states.append(state)
    return states[::-1]


def _onward_step(rest: Point, state: Corrected, step: float) -> float:
    """A response that is proportional so far, as at a mere kink, allows as long a step as a smooth one."""
    system = state.system
    assert isinstance(system, Equilibrium)
    load = float(state.z[0, -1])
    if abs(_power(rest, state) - 1) > SAME_POWER:
        return load / 2
    return float(np.sign(load) * max(system.first_steps(state.tangent, abs(step))[0], abs(load) / 2))


def leave_rest(rest: Point, step: float, until: Until, options: Options) -> Path:
    """`step` is the first one that the stand-ins suggest."""
    states = []
    if isinstance(rest.system, CuspedEquilibrium):
        states = _convex_states(rest.system, until, options) or _uneventful_states(rest, step, until, options)
    states = states or [_small_state(rest, step, until, options.tol)]
    onward = replace(options, max_points=max(options.max_points - len(states), 2))
    path = from_state(states[-1], _onward_step(rest, states[-1], step), until, onward)
    leaps = Path(rest)
    for state in states:
        leaps.steps.append(_Leap.between(leaps.last, state, options.tol))
    path.start = rest
    path.steps[:0] = leaps.steps
    return path
