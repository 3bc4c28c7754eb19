"""The start of a path whose laws have a kink, or a slope of zero or infinity, at zero.

The response is then nonlinear however small the load, so the tangent says nothing of the first step. The path starts
from a state at a very small load, which is reached by turning the laws' linear stand-ins into the laws themselves.

On a foundation with a cusp, the smaller the load, the harder the state is to find: a pile moves only near its head,
in ever shorter waves. So a scout goes ahead with the cusp rounded off, and the path starts as late as that allows.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from nlbeam.analysis.cusps import CuspedEquilibrium
from nlbeam.arrays import Array
from nlbeam.engine.continuation.follow import from_state
from nlbeam.engine.continuation.path import Path
from nlbeam.engine.continuation.step import Point, Step, Stretch
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.engine.newton import Corrected, damped_newton, newton_step, parameter_normal
from nlbeam.engine.refinement import settle
from nlbeam.engine.system import FLOOR
from nlbeam.errors import ConvergenceError, MechanismError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.meshes import coarse_mesh
from nlbeam.mechanics.slack import slack_mechanism
from nlbeam.mechanics.stiff_kinks import too_stiff_kink

# The small load, as shares of the first step of the stand-ins. The next is tried if something has happened before one.
SMALL_LOADS = (1e-3, 1e-6, 1e-9)
# A state with a larger error may be one of many, as in a mechanism.
DETERMINED = 1e-6
# A response is proportional to the load if its tangent and its chord differ by less than this share.
PROPORTIONAL = 1e-2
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


def blended(system: Equilibrium, share: float) -> Equilibrium:
    assert system.network.laws
    return system.of(system.network.changed(laws=system.network.laws.blended(share)))


def from_stand_ins(system: Equilibrium, load_factor: float, tol: float) -> Corrected | None:
    """The state that Newton's method reaches from the stand-ins' linear one."""
    if not _may_go_directly(system):
        return None
    # On long cells, a point of contact has few steps to go.
    system = system.on(coarse_mesh(system.network))
    rest = system.at_rest(load_factor)
    with np.errstate(all="ignore"):
        linear = rest + newton_step(blended(system, 1.0).linearise(rest), parameter_normal(rest))[0]
    return _directly(system, linear, tol)


def _may_go_directly(system: Equilibrium) -> bool:
    """Kinks along members allow that. At a joint, round-off may leave a state on the wrong side of one."""
    assert system.network.laws
    return system.kinks_move and all(group.is_load for group in system.network.laws.at_joints)


def _directly(system: Equilibrium, z: Array, tol: float) -> Corrected | None:
    """From a rough guess, a state that is well determined."""
    with suppress(ConvergenceError):
        if _may_go_directly(system):
            if isinstance(system, CuspedEquilibrium) and tol < SCOUT_TOL:
                # Many cells would close in on cusps that only a coarse mesh has.
                first = settle(system, z, SCOUT_TOL)
                return _determined(settle(first.system, first.z, tol), tol)
            return _determined(settle(system, z, tol, rough=True), tol)
    return None


def _determined(state: Corrected, tol: float) -> Corrected | None:
    return state if state.error[0] <= max(tol, DETERMINED) and not state.system.phase else None


def _solved(system: Equilibrium, z: Array, tol: float) -> Corrected:
    """At the load of this guess."""
    if not system.network.needs_preloading:
        return from_stand_ins(system, float(z[0, -1]), tol) or _by_fading(system, z, tol)
    return _directly(system, z, tol) or _by_fading(system, z, tol)


def _by_fading(system: Equilibrium, z: Array, tol: float) -> Corrected:
    """The same, by turning the stand-ins into the laws."""
    share = 1.0
    fade = FADE
    if (near := damped_newton(blended(system, share), z)) is not None:
        z = near
    if isinstance(system, CuspedEquilibrium):
        with suppress(ConvergenceError):
            return settle(system, z, tol)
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


def _small_state(rest: Point, step: float, until: Until, tol: float) -> Corrected:
    assert isinstance(rest.system, Equilibrium)
    for share in SMALL_LOADS:
        state = _solved(rest.system, np.append(rest.z[:-1], share * step)[None], tol)
        if _is_uneventful(rest, state, until):
            return state
    if _has_passed(rest, state, until):
        raise ConvergenceError("The structure passes until before it carries any load. Give a value further on.")
    return state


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
    try:
        points = _scouted(rest, step, until, options)
    except ConvergenceError:
        return []
    states: list[Corrected] = []
    for point in points[:: -max(len(points) // SHOWN, 1)]:
        try:
            state = settle(rest.system.on(point.system.mesh), point.z[None], options.tol)
        except ConvergenceError:
            continue
        is_near = state.system.distance(state.z[0], point.system, point.z) < NEAR_SCOUT
        if _is_uneventful(rest, state, until) and (states or is_near):
            states.insert(0, state)
        if len(states) >= min(options.min_points, options.max_points - 1):
            break
    return states


def _onward_step(rest: Point, state: Corrected, step: float) -> float:
    """A response that is proportional so far, as at a mere kink, allows as long a step as a smooth one."""
    system = state.system
    assert isinstance(system, Equilibrium)
    load = float(state.z[0, -1])
    chord = state.z - rest.system.transfer(rest.z[None], system)
    if (system.largest(load * state.tangent - chord) > PROPORTIONAL * system.scales(chord, FLOOR)).any():
        return load / 2
    return float(np.sign(load) * max(system.first_steps(state.tangent, abs(step))[0], abs(load) / 2))


def leave_rest(rest: Point, step: float, until: Until, options: Options) -> Path:
    """`step` is the first one that the stand-ins suggest."""
    states = _uneventful_states(rest, step, until, options) if isinstance(rest.system, CuspedEquilibrium) else []
    states = states or [_small_state(rest, step, until, options.tol)]
    onward = replace(options, max_points=max(options.max_points - len(states), 2))
    path = from_state(states[-1], _onward_step(rest, states[-1], step), until, onward)
    leaps = Path(rest)
    for state in states:
        leaps.steps.append(_Leap.between(leaps.last, state, options.tol))
    path.start = rest
    path.steps[:0] = leaps.steps
    return path
