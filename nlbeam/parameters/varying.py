"""A path in a parameter of a nonlinear model, followed stage by stage."""

from dataclasses import replace

import numpy as np

from nlbeam.analysis.builder import Build
from nlbeam.analysis.loading import first_system, load_to
from nlbeam.engine.continuation.follow import from_state
from nlbeam.engine.continuation.path import Ending, Path
from nlbeam.engine.continuation.step import Point
from nlbeam.engine.continuation.until import Options, Target, Until
from nlbeam.engine.newton import Corrected
from nlbeam.engine.phase import with_phase_of
from nlbeam.engine.refinement import settle
from nlbeam.errors import ConvergenceError, NlbeamError
from nlbeam.models.model import Model
from nlbeam.parameters.parametric import ParametricSystem, Structures
from nlbeam.parameters.stages import carried_over, find_stages

# The first step is at most this share of the range, and of the parameter's own size.
FIRST_SHARE = 0.1
# After a fold, the path may go back beyond its start by so many times the range, or half the start's own size.
BACK = 3


def follow_parameter(
    build: Build, model: Model, start: float, stop: float, load_factor: float, options: Options
) -> Path:
    far = start - np.sign(stop - start) * BACK * max(abs(stop - start), abs(start) / 2)
    region = (far, np.inf) if stop > start else (-np.inf, far)

    def stage(begin: float, end: float, before: Point | None, room: int) -> Path:
        share = (end - begin) / (stop - start)
        structures = Structures(build, model, load_factor, begin, end, may_buckle=options.stable, share=share)
        first = _loaded(structures, options) if before is None else carried_over(before, structures, options.tol)
        assert isinstance(first.system, ParametricSystem)
        step = first.system.first_steps(first.tangent, FIRST_SHARE * (structures.scale(begin) or 1.0))[0]
        until = Until((Target(end),), region=region)
        path = from_state(
            first, np.sign(end - begin) * min(step, abs(end - begin)), until, replace(options, max_points=room)
        )
        if path.ending == Ending.STALLED and structures.refusal:
            path.detail = structures.refusal
        return path

    stages = find_stages(build, model, start, stop)
    whole = stage(*stages[0], None, options.max_points)
    for begin, end in stages[1:]:
        room = options.max_points - len(whole.points())
        if whole.ending != Ending.UNTIL or room < 2:
            whole.ending = Ending.MAX_POINTS if whole.ending == Ending.UNTIL else whole.ending
            break
        try:
            whole.join(stage(begin, end, whole.last, room))
        except NlbeamError as error:
            whole.ending = Ending.STALLED
            whole.detail = f"the structure changes abruptly there ({error})"
    whole.ending = Ending.GIVEN_UP if whole.ending == Ending.REGION else whole.ending
    return whole


def _loaded(structures: Structures, options: Options) -> Corrected:
    system = first_system(structures.first, structures.model, structures.load_factor)
    reached = load_to(system, structures.load_factor, options.for_loading())
    z = np.append(reached.state.z[0, :-1], structures.start)[None]
    varied = ParametricSystem(structures, reached.system.mesh, system.kind)
    try:
        return settle(with_phase_of(reached.system, varied, z[0]), z, options.tol)
    except ConvergenceError as error:
        raise ConvergenceError(f"The path cannot start: {structures.refusal or error}") from error
