"""The first limit load, followed as a parameter moves.

The fold is followed by an augmented system. That cannot see another fold come before it, so the curve is checked
against paths from zero load, and cut where they part.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import cast

import numpy as np

from nlbeam.analysis.branches import stop_text
from nlbeam.analysis.builder import Build, check_range
from nlbeam.analysis.cautions import inexact
from nlbeam.analysis.presenter import STRUCTURES
from nlbeam.analysis.until import checked_options
from nlbeam.engine.continuation.filling import fill
from nlbeam.engine.continuation.path import Ending, Path
from nlbeam.engine.continuation.step import Point
from nlbeam.engine.continuation.until import Options, Target, Until
from nlbeam.engine.curves.follow import follow_event
from nlbeam.engine.curves.stability import critical_state
from nlbeam.engine.curves.start import Critical, first_point
from nlbeam.engine.roots import last_true
from nlbeam.errors import Interrupted, ModelError, NlbeamError, PathWarning, warn
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.scales import Kind
from nlbeam.models.catalogue import model_named
from nlbeam.models.model import Model
from nlbeam.network.sharing import sharing_functions
from nlbeam.parameters.first_folds import surely_first
from nlbeam.parameters.limit_loads import CLOSE_TO_FOLD, Limits
from nlbeam.parameters.parametric import Structures
from nlbeam.parameters.stages import find_stages
from nlbeam.progress import progress
from nlbeam.results.branch import Branch
from nlbeam.results.solution import Solution
from nlbeam.scope import analysis_scope
from nlbeam.structure.structures import first_law
from nlbeam.user_code import call_user

# The curve is checked about this often over its range.
CHECKS = 16
# It is also checked after a step that is at most this share of the one before.
SLOWED = 0.5
# Where another fold takes over, the curve goes on with that one, unless the limit load jumps by more than this share.
FOLD_JUMP = 0.04
# The place of such a change is located to this share of the range.
LOCATED = 1e-8
# A limit load that has fallen to this share of the first is on its way to zero.
VANISHED_FOLD = 1e-7
# Two states of one fold that lie further apart than this, beside their scales, are on different paths.
OTHER_STATE = 1e-3


@analysis_scope()
@sharing_functions()
def trace_fold(
    build: Build,
    model: str | Model,
    start: float,
    stop: float,
    *,
    min_points: int = 30,
    max_points: int = 5000,
    tol: float = 1e-8,
    stable: bool = False,
) -> Branch:
    """The first limit load of `build(p)` as p moves: `.parameters`, `.load_factors` and the states at the folds.

    Where the fold disappears, or a lower one appears before it, the curve ends, and `.stop` says so.

    Parameters
    ----------
    build : function
        Takes the parameter p, and returns the structure.
    model : str or model
        As for `solve`.
    start, stop : float
        The first and the last value of p.
    min_points, max_points, tol
        As for `trace`.
    stable : bool, default False
        Whether the load paths turn onto the stable branch at a bifurcation, so that the limit load is that branch's.

    Returns
    -------
    Branch

    Examples
    --------
    >>> import nlbeam as nb
    >>> def truss(rise):
    ...     nodes = {"a": (-1, 0), "top": (0, rise), "b": (1, 0)}
    ...     bars = {"left": nb.Bar("a", "top", 100), "right": nb.Bar("top", "b", 100)}
    ...     return nb.Frame(nodes, bars, [nb.Pin("a"), nb.Pin("b")], [nb.Force("top", fy=-1)])
    >>> nb.trace_fold(truss, "elastica", 0.1, 0.2).load_factors[[0, -1]].round(6).tolist()
    [0.038109, 0.296052]
    """
    model = model_named(model)
    options = checked_options(min_points, max_points, tol, stable=stable)
    start, stop = check_range(build, model, start, stop)
    build = partial(call_user, build)
    if model._linear and not first_law(build(start)):
        raise ModelError(f"The {model.name} model has no limit loads. Use 'elastica', or sweep Critical().")
    curve = _Curve(Limits(build, model, start, stop, options.tol, options.stable), options)
    try:
        with progress("Following the fold") as report:
            for p in curve.follow():
                report(len(curve.points), f"parameter {p:.6g}")
    except KeyboardInterrupt:
        curve.ending = Ending.INTERRUPTED
        raise Interrupted(curve.result()) from None
    branch = curve.result()
    if curve.ending in (Ending.STALLED, Ending.GIVEN_UP):
        warn(PathWarning(f"The curve {branch.stop}"))
    warn(inexact(curve.worst, options.tol, "A point of the curve"))
    return branch


def _moved_apart(first: Point, second: Point) -> bool:
    """Judged by the motion at the start of each segment. Each state has a unit of length of its own."""
    ours, theirs = (cast(Equilibrium, point.system) for point in (first, second))
    kinds = ours.problem.field_kinds
    is_motion = np.isin(kinds, [Kind.DISPLACEMENT, Kind.ROTATION])
    units = np.where(kinds == Kind.DISPLACEMENT, theirs.network.unit_length / ours.network.unit_length, 1.0)
    a = ours.segment_starts(first.z)[:, is_motion]
    b = (theirs.segment_starts(second.z) * units)[:, is_motion]
    size = ours.largest(first.z)[[Kind.DISPLACEMENT, Kind.ROTATION]].max()
    return a.shape == b.shape and bool(np.abs(a - b).max() > OTHER_STATE * size)


def _count(whole: int, share: float) -> int:
    """Of the points on a share of the range, with both its ends."""
    return int(np.ceil(whole * share)) + 1


class _Curve:
    def __init__(self, limits: Limits, options: Options) -> None:
        self.limits = limits
        self.options = options
        self.span = limits.stop - limits.start
        if (first := limits.near(limits.start, np.inf)) is None:
            raise ModelError(
                f"The structure has no limit load at the parameter {limits.start:g}: its load keeps rising. "
                "Start at a value where it snaps, and use trace to see its path."
            )
        self.points = dict[float, Solution]()
        self.first = first
        self.worst = first.point
        self._add(limits.start, first.point)
        self.ending: Ending | None = None
        self.detail = ""

    @property
    def last(self) -> tuple[float, float]:
        p = next(reversed(self.points))
        return p, self.points[p].load_factor

    def follow(self) -> Iterator[float]:
        """Yields the values that have been checked."""
        limits = self.limits
        try:
            for begin, end in find_stages(limits.build, limits.model, limits.start, limits.stop):
                p: float | None = begin
                while p is not None and not self.ending:
                    p = yield from self._piece(p, end)
        except NlbeamError as error:
            self.ending = Ending.STALLED
            self.detail = str(error)
        self.ending = self.ending or Ending.UNTIL

    def _piece(self, begin: float, end: float) -> Generator[float, None, float | None]:
        """Follow one fold from `begin`. Returns where another has to be taken up, if that is before `end`."""
        limits = self.limits
        found = self.first if begin == limits.start else limits.near(begin, self.last[1])
        if found is None or abs(found.load / self.last[1] - 1) > FOLD_JUMP:
            self.ending = Ending.OVERTAKEN if found and found.load < self.last[1] else Ending.CUSP
            return None
        self._add(begin, found.point)
        if begin == end:
            return None
        if found.perfect:
            return begin + limits.nudge(begin) * np.sign(self.span)
        # The augmented system cannot be solved at a perfect structure's own value, so it stops just short of one.
        closing = limits.near(end, 2 * found.load) if end == 0 else None
        aim = limits.inward(end) if closing and closing.perfect else end
        vanished = Target(VANISHED_FOLD * self.first.load, lambda _, z: z[:, -2])
        options = replace(self.options, max_points=max(self.options.max_points - len(self.points) + 1, 2))
        like = cast(Equilibrium, found.point.system).network
        share = (end - begin) / self.span
        structures = Structures(
            limits.build, limits.model, 0.0, begin, end, may_buckle=limits.stable, like=like, share=share
        )
        start = first_point(Critical(found.point, "fold"), structures, begin, options.tol)
        path = follow_event(start, Until((Target(aim), vanished)), options, turns=False)
        path.raise_interruption()
        share = share if path.ending == Ending.UNTIL else 1.0
        fill(path, min(_count(max(options.min_points, CHECKS), share), options.max_points), options.tol)
        if (resume := (yield from self._checked(path))) is not None:
            return resume
        if path.ending == Ending.CUSP:
            # The curve also turns back where the structure reaches a second fold at the same load.
            return self.last[0] + LOCATED * self.span if (end - self.last[0]) / self.span > LOCATED else None
        if path.ending != Ending.UNTIL or path.met is vanished:
            self.ending = Ending.CUSP if path.met is vanished else path.ending
            self.detail = structures.refusal or path.detail
        elif closing and aim != end:
            self._add(end, closing.point)
        return None

    def _holds(self, point: Point) -> bool:
        """Whether a point of the augmented system is the first fold of its path from zero load."""
        load = float(point.z[-2])
        if (found := self.limits.near(float(point.z[-1]), load)) is None:
            return False
        # Another part of the structure may have gone over its own peak, which leaves this load as it is.
        if not found.perfect and _moved_apart(found.point, critical_state(point, self.options.tol)):
            return False
        return abs(found.load / load - 1) < (CLOSE_TO_FOLD if found.perfect else 10 * self.options.tol)

    def _to_check(self, path: Path) -> list[int]:
        """The numbers of the points to check: where a narrow feature has slowed the steps, and enough others."""
        points = path.points()
        # At a cusp the fold is too faint for a path to show it.
        last = len(points) - (2 if path.ending == Ending.CUSP else 1)
        stretch = np.floor([(point.z[-1] - points[0].z[-1]) / self.span * (CHECKS - 1) for point in points])
        slowed = [b.points.get(1.0) for a, b in pairwise(path.steps) if b.length < SLOWED * a.length]
        return [i for i in range(1, last + 1) if i == last or stretch[i] != stretch[i - 1] or points[i] in slowed]

    def _checked(self, path: Path) -> Generator[float, None, float | None]:
        """Keep the path's points up to where another fold takes over. Returns a value just beyond that."""
        points = path.points()
        good = 0
        chosen = self._to_check(path)
        for i, is_sure in zip(chosen, surely_first([points[i] for i in chosen]), strict=True):
            if not (is_sure or self._holds(points[i])):
                low = float(points[good].z[-1])
                high = float(points[i].z[-1])
                width = LOCATED * min(abs(self.span), abs(low) if low * high > 0 else np.inf)
                p = last_true(lambda p: self._holds(path.points_at(p)[0]), low, high, width)
                self._keep(
                    [*(each for each in points[good:i] if (p - each.z[-1]) * self.span > 0), path.points_at(p)[0]]
                )
                return p + 2 * width * np.sign(self.span)
            self._keep(points[good + 1 : i + 1])
            good = i
            yield float(points[i].z[-1])
        self._keep(points[good + 1 :])
        return None

    def _keep(self, points: list[Point]) -> None:
        for point in points:
            self._add(float(point.z[-1]), critical_state(point, self.options.tol))

    def _add(self, p: float, point: Point) -> None:
        self.points[p] = STRUCTURES.solution(point)
        self.worst = max(self.worst, point, key=lambda each: each.error)

    def at(self, p: float) -> list[Solution]:
        values = sorted(self.points)
        if p in self.points or not values[0] < p < values[-1]:
            return [self.points[p]] if p in self.points else []
        index = int(np.searchsorted(values, p))
        found = self.limits.near(p, max(self.points[value].load_factor for value in values[index - 1 : index + 1]))
        return [STRUCTURES.solution(found.point)] if found else []

    def result(self) -> Branch:
        ending = self.ending or Ending.UNTIL
        p = self.last[0]
        stop = (
            f"reached until, parameter = {p:.9g}"
            if ending == Ending.UNTIL
            else stop_text(ending, f"parameter {p:.9g}", self.detail)
        )
        states = list(self.points.values())
        branch = Branch._of(states, events=[], ending=ending, stop=stop, search=self.at)
        return branch._as_curve("fold", np.array(list(self.points)))
