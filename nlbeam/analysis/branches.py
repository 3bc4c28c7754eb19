"""A followed path, as the Branch that the user gets."""

from functools import partial
from typing import NamedTuple

import numpy as np

from nlbeam.analysis.cautions import inexact
from nlbeam.analysis.presenter import Presenter
from nlbeam.analysis.until import describe, describe_all, watched_probe
from nlbeam.arrays import Array
from nlbeam.engine.continuation.branch_point import BranchPoint
from nlbeam.engine.continuation.filling import between, fill
from nlbeam.engine.continuation.path import Ending, Path
from nlbeam.engine.continuation.step import Mark, Point
from nlbeam.engine.continuation.until import Options, Target, Until
from nlbeam.engine.spectrum.growth import AmongLowest, AtLeast
from nlbeam.errors import AccuracyWarning, Interrupted, PathWarning, warn
from nlbeam.results.branch import Branch

FLUTTERS = "flutter sets in, which comes to no rest"
# A path has not met its target if it misses it by this share of the gaps at the ends of its last step.
SKIPPED = 0.1


class Origin(NamedTuple):
    """What an event keeps, so that another path can start from it."""

    presenter: Presenter
    point: Point
    branch_point: BranchPoint | None


def branch_of(path: Path, until: Until, options: Options, presenter: Presenter) -> Branch:
    """With its points filled in, and a warning of all that is in doubt."""
    try:
        if path.ending != Ending.INTERRUPTED and not fill(path, options.min_points, options.tol):
            warn(PathWarning("Some points between the steps disagree with them. Check the path with a smaller step."))
    except KeyboardInterrupt:
        path.ending = Ending.INTERRUPTED
    points = path.points()
    events = []
    for step, mark in path.marks():
        point = step.points[mark.sigma]
        origin = Origin(presenter, point, BranchPoint.on(step, mark) if mark.kind == "bifurcation" else None)
        events.append(
            presenter.event(
                mark.kind,
                float(point.z[-1]),
                point,
                multiplicity=mark.multiplicity,
                frequency=mark.frequency,
                _origin=origin,
            )
        )
    if path.edge:
        events.append(presenter.event("limit", path.edge.limit, path.last))
    # Without what the path has met, which may be a function that cannot be pickled.
    kept = Path(path.start, path.steps)
    branch = presenter.branch(
        points,
        events=events,
        ending=path.ending,
        stop=_stop(path, until, presenter),
        search=partial(_states_at, kept, presenter, options.tol),
        probe=watched_probe(until),
    )
    branch._between = partial(_states_between, kept, presenter, options.tol)
    if path.ending == Ending.INTERRUPTED:
        raise Interrupted(branch)
    if path.ending in (Ending.STALLED, Ending.GIVEN_UP, Ending.UNSTABLE, Ending.DESTROYED) or _ends_off_target(path):
        warn(PathWarning(f"The path {branch.stop}.{_buckling_hint(path, options)}"))
    if blind := next((step for step in path.steps if step.undecided), None):
        where = f"{blind.system.parameter} {blind.ends[0, -1]:.6g}"
        warn(PathWarning(f"Flutter may be missed after {where}: {blind.undecided}."))
    if endless := next((point for point in points if isinstance(point.unstable, AtLeast)), None):
        where = f"{endless.system.parameter} {endless.z[-1]:.6g}"
        warn(PathWarning(f"At {where} {AtLeast.WHY}. They are not all counted, and their events are not found."))
    if any(isinstance(point.unstable, AmongLowest) for point in points):
        warn(PathWarning(f"Flutter may be missed: {AmongLowest.WHY}."))
    worst = max(points, key=lambda point: point.error)
    warn(inexact(worst, options.tol, f"The point at {worst.system.parameter} {worst.z[-1]:.9g}"))
    if path.edge and path.edge.doubt > max(options.tol, 1e-6):
        warn(AccuracyWarning(f"The limit at {presenter.edge} is known only to {path.edge.doubt:.0e}."))
    return branch


def _buckling_hint(path: Path, options: Options) -> str:
    passed = [step.points[mark.sigma].z[-1] for step, mark in path.marks() if mark.kind == "bifurcation"]
    if path.ending != Ending.GIVEN_UP:
        return ""
    if path.steps and path.steps[0].from_bifurcation and path.start.z.any():
        return f" It left {path.start.system.parameter} {path.start.z[-1]:.9g}, so check on which side until lies."
    if options.stable or not passed:
        return ""
    return (
        f" It went straight through {len(passed)} bifurcation(s), the first at {passed[0]:.9g}. "
        "Use stable=True to buckle there, or switch to follow another branch."
    )


def _jumped_past(path: Path) -> bool:
    """Whether it ends on a landing that lies beyond the value sought."""
    return isinstance(path.met, Target) and bool(path.steps) and path.steps[-1].is_jump


def _skipped_past(path: Path) -> bool:
    """Whether it ends where the quantity sought is not continuous, as a rotation vector is not after half a turn."""
    if not isinstance(path.met, Target) or not path.met.read or not path.steps:
        return False
    step = path.steps[-1]
    left = path.met.gap(path.last.system, path.last.z[None])[0]
    return bool(abs(left) > SKIPPED * abs(path.met.gap(step.system, step.ends[:2])).max())


def _ends_off_target(path: Path) -> bool:
    return _jumped_past(path) or _skipped_past(path)


def _stop(path: Path, until: Until, presenter: Presenter) -> str:
    name = path.start.system.parameter
    here = f"{name} {path.last.z[-1]:.9g}"
    if path.edge:
        return f"reached {presenter.edge}, its limit at {name} {path.edge.limit:.9g}: {path.edge.cause}"
    if isinstance(path.met, Target) and _jumped_past(path):
        return f"jumped past until, {describe(path.met, name)}, at {here}, and ends where it landed"
    if isinstance(path.met, Target) and _skipped_past(path):
        return f"ended at {here} without meeting until, {describe(path.met, name)}, since that quantity jumps past it"
    if path.ending == Ending.UNTIL and path.met:
        return "reached until, " + (
            f"{'a ' * (path.met.kind != 'flutter')}{path.met.kind} at {here}"
            if isinstance(path.met, Mark)
            else describe(path.met, name)
        )
    ending = path.ending or Ending.STALLED
    return stop_text(ending, here, describe_all(until, name) if ending == Ending.GIVEN_UP else path.detail)


def stop_text(ending: Ending, here: str, detail: str) -> str:
    return {
        Ending.LOOP: f"closed a loop at {here}",
        Ending.REGION: f"left the region of interest at {here}",
        Ending.MAX_POINTS: f"reached max_points at {here}",
        Ending.GIVEN_UP: f"was given up at {here}: it comes no closer to {detail or 'its end'}",
        Ending.STALLED: f"stalled at {here}: {detail}",
        Ending.UNSTABLE: f"lost its stability at {here}, where {detail or FLUTTERS}",
        Ending.INTERRUPTED: f"was interrupted at {here}",
        Ending.CUSP: f"ended at {here}, where the fold disappears",
        **dict.fromkeys([Ending.VANISHED, Ending.DESTROYED, Ending.TURNED], f"ended at {here}, where {detail}"),
        Ending.OVERTAKEN: f"ended at {here}, where another fold appears before this one",
    }[ending]


def _states_between(path: Path, presenter: Presenter, tol: float, places: Array) -> tuple[Array, Branch | None]:
    points = between(path, places, tol)
    found = np.array([point is not None for point in points])
    if not found.any():
        return found, None
    more: dict[str, object] = {"events": [], "ending": Ending.UNTIL, "stop": "", "search": None, "probe": None}
    return found, presenter.branch([point for point in points if point], **more)


def _states_at(path: Path, presenter: Presenter, tol: float, value: float) -> list[object]:
    points = path.points_at(value)
    for point in points:
        warn(inexact(point, tol, "This state"))
    return [presenter.solution(point) for point in points]
