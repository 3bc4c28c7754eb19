"""More points between a path's steps. They are solved in batches, so a smooth curve costs little."""

from itertools import groupby

import numpy as np

from nlbeam.analysis.continuation.leg import Leg, Point, batches
from nlbeam.analysis.continuation.loading import settle
from nlbeam.analysis.continuation.path import Path
from nlbeam.arrays import Array
from nlbeam.errors import ConvergenceError
from nlbeam.solvers.newton import correct

# A point further than this from its leg's curve, relative to the leg's length, is on another branch.
ASTRAY = 0.05
# So close to an event in σ, the determinant's sign says nothing.
NEAR_EVENT = 1e-4


def fill(path: Path, count: int, tol: float) -> bool:
    """Add points, evenly by arc length, until there are `count`. False means that they contradict the steps."""
    places = _places(path, count - len(path.points()))
    agreed = True
    for system, group in groupby(places, key=lambda place: place[0].system):
        legs = list(group)
        owners = [(leg, at) for leg, sigma in legs for at in sigma.tolist()]
        guesses = np.concatenate([leg.guess(sigma) for leg, sigma in legs])
        normals, reach = (
            np.array(rows).repeat([len(sigma) for _, sigma in legs], axis=0)
            for rows in zip(*map(_bounds, legs), strict=True)
        )
        for part in batches(system, len(owners)):
            result = correct(system, guesses[part], normals[part], tol)
            good = result.converged & (np.abs(result.z - guesses[part]) <= reach[part]).all(axis=1)
            signs, errors = result.equations.factors.sign.tolist(), result.error.tolist()
            for i, (leg, sigma) in enumerate(owners[part]):
                stretch = leg.stretch_at(sigma)
                if good[i] and signs[i] == stretch.sign:
                    point = Point(system, result.z[i], errors[i], stretch.unstable)
                    leg.points[sigma] = point if errors[i] <= tol else _refined(point, leg)
                elif leg.series is not None and any(abs(sigma - mark.sigma) < NEAR_EVENT for mark in leg.marks):
                    leg.points[sigma] = leg.point(sigma)
                elif not leg.from_bifurcation:
                    agreed = False
    return agreed


def _bounds(place: tuple[Leg, Array]) -> tuple[Array, Array]:
    leg = place[0]
    length = (np.abs(leg.ends[1] - leg.ends[0]) / leg.scale).max()
    return leg.normal, (ASTRAY * length + leg.tol) * leg.scale


def _refined(point: Point, leg: Leg) -> Point:
    try:
        result = settle(point.system, point.z[None], leg.tol, leg.normal[None])
    except ConvergenceError:
        return point
    return Point(result.equations.system, result.z[0], float(result.error[0]), point.unstable)


def _places(path: Path, missing: int) -> list[tuple[Leg, Array]]:
    """The σ of the new points on each leg."""
    if missing <= 0 or not path.legs:
        return []
    # Each gap between two present points, measured in the scales of the whole path.
    gaps = [
        (leg, a, b) for leg in path.legs for a, b in zip([0.0, *sorted(leg.points)], sorted(leg.points), strict=False)
    ]
    moves = {
        leg: np.append(leg.system.joints.largest(leg.ends[1] - leg.ends[0])[:2], leg.ends[1, -1] - leg.ends[0, -1])
        for leg in path.legs
    }
    total = np.abs(list(moves.values())).sum(axis=0) + 1e-300
    lengths = np.array([np.linalg.norm(moves[leg] / total) * (b - a) for leg, a, b in gaps]) + 1e-300
    # The number of parts of each gap: one at least, and the rest by length.
    wanted = np.maximum(lengths / lengths.sum() * (missing + len(gaps)) - 1, 1e-12)
    added = np.diff(np.round(np.cumsum(wanted) / wanted.sum() * missing), prepend=0).astype(int)
    return [
        (leg, a + (b - a) * np.arange(1, n + 1) / (n + 1))
        for (leg, a, b), n in zip(gaps, added.tolist(), strict=True)
        if n
    ]
