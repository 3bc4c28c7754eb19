"""A followed path, as the Branch that the user gets."""

from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from nlbeam.analysis.cautions import crushing
from nlbeam.analysis.continuation.filling import fill
from nlbeam.analysis.continuation.junction import Junction
from nlbeam.analysis.continuation.leg import Point
from nlbeam.analysis.continuation.path import Path
from nlbeam.analysis.continuation.until import Options, Until
from nlbeam.errors import AccuracyWarning, Interrupted, PathWarning, warn
from nlbeam.results.branch import Branch, Event
from nlbeam.results.solution import Solution
from nlbeam.solvers.fields import Shots
from nlbeam.solvers.system import System

# If the points between the steps contradict them, the path is taken again with steps this many times shorter.
CAUTIONS = (1.0, 3.0, 9.0)


def branch_from(follow: Callable[[float], Path], until: Until, options: Options) -> Branch:
    """`follow` takes how many times shorter than usual its steps are to be."""
    for caution in CAUTIONS:
        path = follow(caution * options.caution)
        try:
            if path.ending == "interrupted" or fill(path, options.min_points, options.tol):
                break
        except KeyboardInterrupt:
            path.ending = "interrupted"
            break
    else:
        warn(PathWarning("Some points between the steps disagree with them, so the path may hide events."))
    branch = to_branch(path, until)
    if path.ending == "interrupted":
        raise Interrupted(branch)
    if path.ending in ("stalled", "hopeless"):
        warn(PathWarning(f"The path {branch.stop}."))
    if (worst := branch._errors.max()) > options.tol:
        warn(AccuracyWarning(f"Round-off limits some points to an error of {worst:.0e}, above tol = {options.tol:g}."))
    warn(crushing(batch for batch in branch._batches if isinstance(batch, Shots)))
    if path.edge and path.edge.doubt > max(options.tol, 1e-6):
        warn(AccuracyWarning(f"The edge of the model is known only to {path.edge.doubt:.0e}."))
    return branch


def solution_at(point: Point) -> Solution:
    return Solution(point.system.batches(point.z[None])[0], point.error, "compiled", point.unstable)


def to_branch(path: Path, until: Until) -> Branch:
    points = path.points()
    groups = groupby(points, key=lambda point: point.system)
    varied = path.start.system.parameter != System.parameter

    def event(kind: str, value: float, point: Point, **more: Any) -> Event:
        solution = solution_at(point)
        return Event(
            kind, solution.load_factor if varied else value, solution, parameter=value if varied else None, **more
        )

    events = []
    for leg, mark in path.marks():
        point = leg.points[mark.sigma]
        junction = Junction(point, leg.tangent(mark.sigma), mark.multiplicity) if mark.kind == "bifurcation" else None
        events.append(event(mark.kind, float(point.z[-1]), point, multiplicity=mark.multiplicity, _junction=junction))
    if path.edge:
        events.append(event("limit", path.edge.limit, path.last))
    return Branch(
        [batch for system, group in groups for batch in system.batches(np.array([point.z for point in group]))],
        [point.error for point in points],
        [point.unstable for point in points],
        method="compiled",
        events=events,
        stop=_stop(path, until),
        search=partial(_states_at, path),
        parameters=np.array([point.z[-1] for point in points]) if varied else None,
        probe=until.probe,
    )


def _stop(path: Path, until: Until) -> str:
    name = path.start.system.parameter
    here, target = f"{name} {path.last.z[-1]:.9g}", until.describe(name)
    if path.edge:
        return f"reached the edge of the model, its limit at {name} {path.edge.limit:.9g}: {path.edge.cause}"
    return {
        "until": f"reached until, {target}",
        "fold": f"reached a fold at {here}",
        "loop": f"closed a loop at {here}",
        "max_points": f"reached max_points at {here}",
        "hopeless": f"was given up at {here}: it comes no closer to {target}, which is never reached",
        "stalled": f"stalled at {here}: {path.detail}",
        "interrupted": f"was interrupted at {here}",
    }[path.ending]


def _states_at(path: Path, load: float) -> list[Solution]:
    """Points of the path that have this load, to round-off, and new ones where it passes between two."""
    found = [path.start] if abs(path.start.z[-1] - load) <= _slack(path.start, path) else []
    before = path.start
    for leg in path.legs:
        low = 0.0
        for sigma in sorted(leg.points):
            point = leg.points[sigma]
            gaps, slack = (before.z[-1] - load, point.z[-1] - load), _slack(point, path)
            if abs(gaps[1]) <= slack:
                found += [] if found and found[-1] is before else [point]
            elif gaps[0] * gaps[1] < 0 and not (found and found[-1] is before):
                found.append(leg.point(leg.load_between(load, low, sigma), load=load))
            before, low = point, sigma
    return [solution_at(point) for point in found]


def _slack(point: Point, path: Path) -> float:
    # The load at a branch's start is known to the tolerance alone.
    starts = point is path.start and path.legs and path.legs[0].from_bifurcation
    return abs(float(point.z[-1])) * (path.legs[0].tol / 10 if starts else 1e-14)
