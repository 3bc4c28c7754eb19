"""Jumps of a path, from where it loses its stability to where a heavily damped motion comes to rest."""

from typing import NamedTuple, cast

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.assembly import Assembly
from nlbeam.engine.cells.gauss import Gauss
from nlbeam.engine.cells.kinked import KinkedGauss
from nlbeam.engine.continuation.creep import NoRest, Rest, at_rest, come_to_rest
from nlbeam.engine.continuation.path import Ending, Path
from nlbeam.engine.continuation.step import SERIES_NODES, Mark, Point, Step, Stretch
from nlbeam.engine.continuation.stepper import Stepper
from nlbeam.engine.continuation.until import Options, Target, Until
from nlbeam.engine.newton import DIFFERENCE, Corrected, parameter_normal
from nlbeam.engine.system import FLOOR
from nlbeam.errors import ConvergenceError

# The motion takes place this many times the tolerance beyond the event, so that parts which reach their limits at the
# same value of the parameter all give way.
BEYOND_EVENT = 10
# The first step after a jump changes the state and the parameter by at most this share of their sizes.
FIRST_AFTER_JUMP = 0.05
# Gauss collocation needs no more than this share of the cells of a method of lower order.
FEWER_CELLS = 0.1


class Fall(NamedTuple):
    """The `directions` in which a state may give way. With none, it is unstable already.

    `onward` is the parameter's scale, with the sign of its change along the path.
    """

    directions: list[Array]
    onward: float


class _Jump(Step):
    """A step that stands still at the `landing`, since no state of the path lies between that and the one before."""

    def __init__(self, landing: Corrected, parameter_scale: float, tol: float) -> None:
        system = landing.system
        z = landing.z[0]
        scale = system.per_unknown(np.append(system.scales(landing.z, FLOOR), parameter_scale))
        ends = np.array([z, z, 0 * z, 0 * z])
        super().__init__(system, ends, parameter_normal(landing.z)[0], scale, float(landing.error[0]), tol)
        self.series = np.outer(np.arange(SERIES_NODES) == 0, z)
        self.marks = [Mark(1.0, "jump")]
        self.stretches = [Stretch(1.0, landing.equations.count, landing.equations.sign)]
        self.points = {1.0: Point.of(landing, landing.equations.count)}


def jump(path: Path, fall: Fall, until: Until, options: Options) -> Stepper | None:
    """Add the jump from the end of a path. Returns the stepper that goes on from there, unless the path ends."""
    before = path.last
    try:
        landing = _landing(before, fall, options.tol)
    except NoRest as reason:
        path.detail = str(reason)
        return None
    except KeyboardInterrupt:
        path.ending = Ending.INTERRUPTED
        return None
    step = _Jump(landing, abs(fall.onward), options.tol)
    path.steps.append(step)
    passed = (target for target in until.targets if target.read and _lies_between(target, before, path.last))
    path.met = step.marks[0] if until.ends_at(step.marks[0]) else next(passed, None)
    if path.met:
        path.ending = Ending.UNTIL
        return None
    pace = max(float(landing.relative(landing.tangent)[0]), 1 / abs(fall.onward))
    first = np.sign(fall.onward) * FIRST_AFTER_JUMP / pace
    return Stepper.leaving(landing, first / options.caution, options.tol, options.caution)


def _lies_between(target: Target, first: Point, second: Point) -> bool:
    return bool(target.gap(first.system, first.z[None])[0] * target.gap(second.system, second.z[None])[0] <= 0)


def _collocated(start: Rest, directions: list[Array]) -> tuple[Rest, list[Array]]:
    """The same on Gauss cells. Those of SciPy's solvers would take minutes for the many steps of a motion."""
    system, z = start
    if issubclass(system.kind, Gauss):
        return start, directions
    mesh = system.mesh.fitted(np.full(len(system.mesh), 1.0 if system.order == Gauss.order else FEWER_CELLS))
    gauss = type(system)(system.problem, mesh, KinkedGauss if system.problem.may_have_kinks else Gauss)
    # Only states close to the path can be carried over, so directions go as small differences.
    moves = [DIFFERENCE * np.append(direction[:-1], 0.0) for direction in directions]
    states = system.transfer(np.array([z[0], *(z[0] + move for move in moves)]), gauss)
    return Rest(gauss, states[:1]), list(states[1:] - states[0])


def _landing(point: Point, fall: Fall, tol: float) -> Corrected:
    # Without any phase condition, since the motion may take any course.
    system = cast(Assembly, point.system).on(point.system.mesh)
    value = point.z[-1]
    beyond = np.append(point.z[:-1], value + BEYOND_EVENT * max(tol, 1e-9) * fall.onward)[None]
    try:
        start, directions = _collocated(Rest(*system.at(beyond)), fall.directions)
        rest = come_to_rest(start, directions, tol)
        holder = system.on(rest.system.mesh) if system.kind is rest.system.kind else system
        z = rest.z if system.kind is rest.system.kind else rest.system.transfer(rest.z, holder)
        return at_rest(holder, np.append(z[0, :-1], value)[None], tol)
    except ConvergenceError as error:
        raise NoRest(f"the motion cannot be followed ({error})") from error
