"""Paths of a user's own problem."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from nlbeam.analysis.branches import FLUTTERS
from nlbeam.analysis.until import asks_for_flutter
from nlbeam.arrays import Array
from nlbeam.engine.cells.gauss import Gauss
from nlbeam.engine.cells.kinked import KinkedGauss
from nlbeam.engine.continuation.follow import toward
from nlbeam.engine.continuation.path import Ending, Path
from nlbeam.engine.continuation.step import Point
from nlbeam.engine.continuation.until import Options, Target, Until, until_value
from nlbeam.engine.phase import held_if_neutral
from nlbeam.engine.refinement import settle
from nlbeam.engine.scanning import MOST_SCANS, TOO_MANY, missed_about
from nlbeam.engine.spectrum.motions import Undecided
from nlbeam.equations.sizes import in_own_units
from nlbeam.equations.solution import without_time
from nlbeam.equations.solving import Found, unknowns_of, with_singular_ends
from nlbeam.equations.system import EquationSystem
from nlbeam.errors import ConvergenceError, ModelError, NoSolutionError

# The first step is at most this share of the way to the target, or of the parameter's size, and changes the state
# by at most this share.
FIRST_SHARE = 0.2
# With more fields, integrals of the whole Jacobian across kinks cost more than a finer mesh does.
MOST_KINKED_FIELDS = 20


def moving_in(start: Found, index: int, name: str, reach: float) -> tuple[EquationSystem, Array]:
    """The system in the parameter of this number, which is to move by about `reach`, and this solution's unknowns."""
    value = float(start.problem.values[0, index])
    problem, solution = in_own_units(
        replace(start.problem, active=index, name=name, reach=reach), start.solution, value
    )
    problem = with_singular_ends(problem, solution, value)
    follows_kinks = problem.may_have_kinks and problem.fields <= MOST_KINKED_FIELDS and not problem.singular.any()
    system = EquationSystem(problem, solution.mesh, KinkedGauss if follows_kinks else Gauss, watches_modes=True)
    return system, unknowns_of(system, solution, value)


def follow(start: Found, index: int, name: str, until: Until, options: Options) -> Path:
    """The path in the parameter of this number. It is followed again if its mesh turns out to have missed something."""
    value = float(start.problem.values[0, index])
    tol = options.tol
    reach = abs(until.values[0] - value) if until.values else abs(value)
    if not start.problem.has_time and (options.stable or asks_for_flutter(until)):
        raise without_time("stable=True" if options.stable else "until='flutter'")
    system, z = moving_in(start, index, name, reach)
    if start.problem.has_time:
        # The steady equations do not feel a jump of the mass, and the modes need an edge on it.
        with suppress(Undecided):
            finer = system.on(system.motions(z).resolved().mesh)
            system, z = finer, system.transfer(z, finer)
    for scan in range(MOST_SCANS):
        if not system.linearise(z).sound[0]:
            raise ModelError(f"The derivative by {name!r} is NaN or infinite at {value:g}. Start at another value.")
        state = settle(system, z, tol)
        state = held_if_neutral(state, tol) if state.error[0] > tol else state
        step = FIRST_SHARE * min(reach or 1.0, abs(value) or np.inf)
        sizes = state.system.scales(state.z, 1.0)[0]
        rates = state.system.largest(state.tangent)[0]
        if (known := sizes > 1e-200).any() and rates[known].any():
            step = min(step, FIRST_SHARE / (rates[known] / sizes[known]).max())
        if any(np.isnan(target.gap(state.system, state.z)) for target in until.targets):
            raise ModelError("The probe in until lies outside the interval at the start. Give a place inside it.")
        path = toward(state, step, until, options)
        points = path.points()
        piece, t = missed_on([points[i] for i in {len(points) // 2, len(points) - 1}], tol)
        if not len(t):
            return path
        cut = system.on(system.mesh.cut(piece, t, staying=True))
        z = system.transfer(z, cut)
        # A feature that new edges have not caught travels with the state.
        system = (cut.finer() or cut) if scan else cut
    raise ConvergenceError(TOO_MANY)


def missed_on(points: Sequence[Point], tol: float) -> tuple[Array, Array]:
    """The pieces and the fractions of the narrow features that the meshes of these points have missed."""
    features = (missed_about(cast(EquationSystem, point.system), point.z, tol) for point in points)
    piece, t = map(np.concatenate, zip(*features, strict=True))
    return piece, t


def reach_stably(start: Found, index: int, name: str, value: float, options: Options) -> Point:
    """The state at this value of a parameter, on the path that keeps to stable branches."""
    path = follow(start, index, name, until_value(value, options), options)
    if path.ending == Ending.UNTIL and isinstance(path.met, Target):
        return path.last
    here = float(path.last.z[-1])
    none = f"There is no stable solution at {name} = {value:.9g} on the path from {path.start.z[-1]:.9g}"
    if path.ending == Ending.UNSTABLE and options.jump:
        raise NoSolutionError(f"{none}: it loses its stability at {here:.9g}, where {path.detail or FLUTTERS}.", here)
    if path.ending in (Ending.UNTIL, Ending.UNSTABLE):
        how = "turns back" if path.ending == Ending.UNTIL else "loses its stability, and no stable branch leads on,"
        raise NoSolutionError(f"{none}: it {how} at {here:.9g}. Use trace to follow it further, or jump=True.", here)
    if path.edge:
        raise NoSolutionError(f"{none}: {path.edge.cause} at {path.edge.limit:.9g}.", path.edge.limit)
    raise ConvergenceError(
        f"The path stalled at {name} = {here:.9g}, short of {value:.9g}: {path.detail or 'it needs too many steps'}. "
        "Use trace to see how it gets there."
    )
