"""A path in a parameter of a nonlinear model, followed stage by stage."""

import numpy as np

from nlbeam.analysis.continuation.leg import Point
from nlbeam.analysis.continuation.loading import load_to, response_rates, set_out, settle
from nlbeam.analysis.continuation.path import Follower, Path
from nlbeam.analysis.continuation.until import Options, Until
from nlbeam.errors import ConvergenceError, NlbeamError
from nlbeam.models.model import Model
from nlbeam.solvers.newton import Corrected
from nlbeam.studies.builder import Build
from nlbeam.studies.parametric import ParametricSystem, Structures
from nlbeam.studies.stages import carried_over, find_stages

# The first step is at most this share of the range, and of the parameter's own size.
FIRST_SHARE = 0.1


class Variation:
    def __init__(self, build: Build, model: Model, start: float, stop: float, load_factor: float) -> None:
        self.build, self.model, self.load_factor = build, model, load_factor
        self.stages = find_stages(build, model, start, stop)

    def follow(self, options: Options, caution: float) -> Path:
        whole = self._stage(*self.stages[0], None, options, options.max_points, caution)
        for start, stop in self.stages[1:]:
            room = options.max_points - len(whole.points())
            if whole.ending != "until" or room < 2:
                whole.ending = "max_points" if whole.ending == "until" else whole.ending
                break
            try:
                whole.join(self._stage(start, stop, whole.last, options, room, caution))
            except NlbeamError as error:
                whole.ending, whole.detail = "stalled", f"the structure changes abruptly there ({error})"
        return whole

    def _stage(
        self, start: float, stop: float, before: Point | None, options: Options, room: int, caution: float
    ) -> Path:
        structures = Structures(self.build, self.model, self.load_factor, start, stop)
        first = (
            self._loaded(structures, options.tol) if before is None else carried_over(before, structures, options.tol)
        )
        system, span = first.equations.system, abs(stop - start)
        fastest = max(response_rates(system, first.tangent)[0], 1 / FIRST_SHARE / (structures.scale(start) or 1.0))
        walker, point = set_out(first, np.sign(stop - start) * min(1 / fastest, span) / caution, options.tol, caution)
        path = Follower(walker, point, Until(stop), room).run()
        if path.ending == "stalled" and structures.refusal:
            path.detail = structures.refusal
        return path

    def _loaded(self, structures: Structures, tol: float) -> Corrected:
        reached = load_to(structures.first, self.model, self.load_factor, tol)
        z = np.append(reached.z[0, :-1], structures.start)[None]
        try:
            return settle(ParametricSystem(structures, reached.equations.system.mesh), z, tol)
        except ConvergenceError as error:
            raise ConvergenceError(f"The path cannot start: {structures.refusal or error}") from error
