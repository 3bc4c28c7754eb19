"""The first limit load, followed as a parameter moves.

Each point is found on its own path from zero load. Following the fold alone would be quicker, but would not
notice when another fold comes before it.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from nlbeam.analysis.continuation.until import Options, Until
from nlbeam.errors import ConvergenceError, Interrupted, ModelError, NlbeamError, PathWarning, warn
from nlbeam.models.catalogue import model_named
from nlbeam.models.model import Model
from nlbeam.progress import progress
from nlbeam.results.branch import Branch, FoldCurve
from nlbeam.results.solution import Solution
from nlbeam.solvers.prepare import prepare_for_path
from nlbeam.studies.builder import Build, check_range

# The first fold is sought up to this multiple of the load at which the response turns nonlinear.
# Later ones are sought up to this multiple of the load expected.
FIRST_REACH, REACH = 1_000, 1.5
# A limit load further than this share from the one expected belongs to another fold, or the step was too long.
SURPRISE = 0.04
# The end of the curve is located to this share of the range.
SHORTEST = 1e-8
# A limit load that has fallen to this share of the largest is on its way to zero.
VANISHED = 1e-7
# A bifurcation is the limit load of a perfect structure if the neighbour this near has a fold this close to it.
NEIGHBOUR, CLOSE = 1e-6, 0.02

Limit = Callable[[float, float], Solution | None]


def trace_fold(
    build: Build,
    model: str | Model,
    start: float,
    stop: float,
    *,
    min_points: int = 30,
    max_points: int = 5000,
    tol: float = 1e-8,
) -> Branch:
    """The first limit load of `build(p)` as p moves: `.parameters`, `.load_factors` and the states at the folds.

    Where the fold disappears the curve ends, and `.stop` says so.
    """
    model, options = model_named(model), Options.checked(min_points, max_points, tol)
    start, stop = check_range(build, model, start, stop)
    if model._linear:
        raise ModelError(f"The {model.name} model has no limit loads. Use 'elastica', or sweep Critical().")
    curve = _Curve(_Limits(build, model, start, stop, options.tol).near, start, options)
    try:
        with progress("Following the fold") as report:
            curve.march(stop, report)
            curve.fill()
    except KeyboardInterrupt:
        curve.stop = "was interrupted"
        raise Interrupted(curve.result()) from None
    return curve.result()


class _Limits:
    def __init__(self, build: Build, model: Model, start: float, stop: float, tol: float) -> None:
        self.build, self.model, self.start, self.stop, self.tol = build, model, start, stop, tol

    def near(self, p: float, expected: float) -> Solution | None:
        """The state at the first limit load, if there is one not far above that `expected`."""
        fold, bifurcation = self._first_events(p, REACH * expected)
        if bifurcation is None:
            return fold
        inward = 1 if 2 * p < self.start + self.stop else -1
        beside = p + inward * NEIGHBOUR * min(abs(self.stop - self.start), abs(p) or np.inf)
        neighbour = self._first_events(beside, (1 + CLOSE) * bifurcation.load_factor)[0]
        own = fold is not None and neighbour is not None and abs(neighbour.load_factor / fold.load_factor - 1) < 1e-4
        if neighbour is not None and not own and neighbour.load_factor > (1 - CLOSE) * bifurcation.load_factor:
            return bifurcation
        return fold

    def _first_events(self, p: float, reach: float) -> tuple[Solution | None, Solution | None]:
        """The first fold, and the first bifurcation before it."""
        from nlbeam.analysis.continuation.branches import solution_at
        from nlbeam.analysis.continuation.loading import MOST_STEPS, first_stride, from_zero, unloaded

        network = prepare_for_path(self.build(p), self.model)
        until = Until(reach if reach < np.inf else FIRST_REACH * first_stride(unloaded(network, self.model, self.tol)))
        path = from_zero(network, self.model, until, self.tol, MOST_STEPS, stop_at_fold=True)
        if path.ending == "interrupted":
            raise KeyboardInterrupt
        if path.ending == "stalled" and reach < np.inf:
            raise ConvergenceError(f"its load path stalls at load factor {path.last.z[-1]:.9g}: {path.detail}")
        crossings = [leg.points[mark.sigma] for leg, mark in path.marks() if not mark.reverses]
        fold = solution_at(path.last) if path.ending == "fold" else None
        return fold, solution_at(crossings[0]) if crossings else None


class _Curve:
    def __init__(self, limit: Limit, start: float, options: Options) -> None:
        self.limit, self.options, self.start, self.stop = limit, options, start, ""
        first = limit(start, np.inf)
        if first is None:
            raise ModelError(
                f"The structure has no limit load at the parameter {start:g}: its load keeps rising. "
                "Start at a value where it snaps, and use trace to see its path."
            )
        self.points = {start: first}

    def _ordered(self) -> list[float]:
        return sorted(self.points, key=lambda p: abs(p - self.start))

    def march(self, stop: float, report: Callable[[int, str], None]) -> None:
        span, p, slope, why = stop - self.start, self.start, 0.0, ""
        longest = step = span / max(min(self.options.min_points, 16) - 1, 1)
        while p != stop and len(self.points) < self.options.max_points:
            ahead = stop if abs(stop - p) < 1.01 * abs(step) else p + step
            load = self.points[p].load_factor
            expected = load * np.exp(np.clip(slope * (ahead - p), -1, 1))
            try:
                found, why = self.limit(ahead, max(expected, load)), ""
            except NlbeamError as error:
                found, why = None, str(error)
            # The slope of a cusp, as at zero imperfection, says nothing about the next point.
            if found and min(abs(found.load_factor / each - 1) for each in (expected, load)) < SURPRISE:
                self.points[ahead], slope = found, np.log(found.load_factor / load) / (ahead - p)
                p, step = ahead, min(1.5 * step, longest, key=abs)
                if p != stop and found.load_factor < VANISHED * max(s.load_factor for s in self.points.values()):
                    self.stop = f"ended at parameter {p:.8g}, where the limit load all but disappears"
                    return
                report(len(self.points), f"parameter {p:.6g}")
            elif abs(step) > SHORTEST * min(abs(span), abs(p) if self.start * stop > 0 else np.inf):
                step /= 3
            else:
                self._end_early(p, found, why)
                return
        self.stop = f"reached until, parameter = {p:.9g}" if p == stop else f"reached max_points at parameter {p:.9g}"

    def _end_early(self, p: float, found: Solution | None, why: str) -> None:
        if why:
            self.stop = f"stalled at parameter {p:.9g}: {why}"
            warn(PathWarning(f"The curve {self.stop}"))
        elif found and found.load_factor < self.points[p].load_factor:
            self.stop = f"ended at parameter {p:.8g}, where another fold appears before this one"
        else:
            self.stop = f"ended at parameter {p:.8g}, where the fold disappears"

    def fill(self) -> None:
        """Halve the longest gaps until there are enough points."""
        barred: set[float] = set()
        while len(self.points) < self.options.min_points and len(self.points) > 1:
            values = self._ordered()
            loads = np.array([self.points[p].load_factor for p in values])
            gaps = np.hypot(np.diff(values) / np.ptp(values), np.diff(loads) / (np.ptp(loads) + 1e-6 * loads.max()))
            middles = [(a + b) / 2 for a, b in pairwise(values)]
            gaps[[p in barred or p in self.points for p in middles]] = 0
            if not gaps.any() or len(barred) > self.options.min_points:
                return
            found = self.at(p := middles[int(gaps.argmax())])
            self.points |= {p: found[0]} if found else {}
            barred |= set() if found else {p}

    def at(self, p: float) -> list[Solution]:
        values = sorted(self.points)
        if p in self.points or not values[0] < p < values[-1]:
            return [self.points[p]] if p in self.points else []
        index = int(np.searchsorted(values, p))
        found = self.limit(p, max(self.points[value].load_factor for value in values[index - 1 : index + 1]))
        return [found] if found else []

    def result(self) -> Branch:
        values = self._ordered()
        states = [self.points[p] for p in values]
        return FoldCurve._of(states, events=[], stop=self.stop, search=self.at, parameters=np.array(values))
