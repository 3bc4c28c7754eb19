"""More points between a path's steps. They are solved in batches, so a smooth curve costs little."""

from collections.abc import Iterator
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from nlbeam.analysis.continuation.leg import Leg, Point, batches, series_values
from nlbeam.analysis.continuation.loading import settle
from nlbeam.analysis.continuation.path import Path
from nlbeam.arrays import Array
from nlbeam.errors import ConvergenceError
from nlbeam.solvers.newton import FOLD_PACE, correct, vanishing_floor

# A point further than this from its leg's curve, relative to the leg's length, is on another branch.
ASTRAY = 0.05
# So close to an event in σ, the determinant's sign says nothing.
NEAR_EVENT = 1e-4
# A leg that needs many points is solved at these σ. With their tangents and its ends, they give a series of degree 11.
INNER = (1 + np.real(legendre.Legendre.basis(6).deriv().roots())) / 2
# A tangent is that of the last iterate but one. This share of Newton's last step can reach the series through it.
STALE = 0.05

Places = list[tuple[Leg, Array]]


class Found(NamedTuple):
    """States on one leg. Those that `agree` lie on its curve, with its stability."""

    z: Array
    tangent: Array
    error: Array
    last_step: Array
    agree: Array


def fill(path: Path, count: int, tol: float) -> bool:
    """Add points, evenly by arc length, until there are `count`. False means that they contradict the steps."""
    places = _places(path, count - len(path.points()))
    many = [len(sigma) > len(INNER) + 1 and not leg.marks and not leg.from_bifurcation for leg, sigma in places]
    first = [(leg, INNER if dense else sigma) for (leg, sigma), dense in zip(places, many, strict=True)]
    agreed, left = True, []
    for (leg, sigma), dense, found in zip(places, many, _solved(first, tol), strict=True):
        if not dense:
            agreed &= _keep(leg, sigma, found)
        elif len(rest := _interpolate(leg, sigma, found) if found.agree.all() else sigma):
            left.append((leg, rest))
    for (leg, sigma), found in zip(left, _solved(left, tol), strict=True):
        agreed &= _keep(leg, sigma, found)
    return agreed


def _solved(places: Places, tol: float) -> Iterator[Found]:
    for system, group in groupby(places, key=lambda place: place[0].system):
        legs = list(group)
        counts = [len(sigma) for _, sigma in legs]
        guesses = np.concatenate([leg.guess(sigma) for leg, sigma in legs])
        normals = np.array([leg.normal for leg, _ in legs]).repeat(counts, axis=0)
        parts = []
        for part in batches(system, len(guesses)):
            result = correct(system, guesses[part], normals[part], tol)
            signs = result.converged * result.equations.factors.sign
            parts.append((result.z, result.tangent, result.error, result.relative(result.step), signs))
        *found, signs = map(np.concatenate, zip(*parts, strict=True))
        for (leg, sigma), last in zip(legs, np.cumsum(counts).tolist(), strict=True):
            own = slice(last - len(sigma), last)
            reach = (ASTRAY * leg.length + tol) * leg.scale
            near = (np.abs(found[0][own] - guesses[own]) <= reach).all(axis=1)
            agree = near & (signs[own] == [leg.stretch_at(s).sign for s in sigma])
            yield Found._make([*(column[own] for column in found), agree])


def _keep(leg: Leg, places: Array, found: Found) -> bool:
    agreed = True
    for sigma, z, error, agrees in zip(places.tolist(), found.z, found.error.tolist(), found.agree, strict=True):
        if agrees:
            point = Point(leg.system, z, error, leg.stretch_at(sigma).unstable)
            leg.points[sigma] = point if error <= leg.tol else _refined(point, leg)
        elif leg.series is not None and any(abs(sigma - mark.sigma) < NEAR_EVENT for mark in leg.marks):
            leg.points[sigma] = leg.point(sigma)
        elif not leg.from_bifurcation:
            agreed = False
    return agreed


@cache
def _hermite_rule() -> Array:
    """From a leg's two ends, its inner states and their tangents, to a Chebyshev series."""
    terms = np.eye(2 + 2 * len(INNER))
    values, slopes = series_values(terms, np.array([0, 1, *INNER])), series_values(chebyshev.chebder(terms), INNER)
    return np.linalg.inv(np.concatenate([values, 2 * slopes]))


def _interpolate(leg: Leg, places: Array, inner: Found) -> Array:
    """Add the points at which the series meets the tolerance, and return the places of the others."""
    system, series = leg.system, _hermite_rule() @ np.concatenate([leg.ends[:2], inner.z, inner.tangent])
    z, tail = series_values(series, places), np.abs(series[-2:]).sum(axis=0)
    scales, joints = system.scales(z, vanishing_floor(leg.tol)), system.joints
    misfit = np.maximum((joints.largest(tail) / scales).max(axis=1), tail[-1] / leg.scale[-1])
    # Where the path is flat, a small misfit in the load is a large one in the state.
    state_pace = (joints.largest(inner.tangent) / scales.max(axis=0)).max()
    load_pace = np.abs(inner.tangent[:, -1]).min() / leg.scale[-1]
    gain = np.clip(state_pace / (load_pace + 1e-100), 1, 1 / FOLD_PACE)
    errors = gain * (misfit + STALE * inner.last_step.max()) + max(leg.error, inner.error.max())
    good, unstable = errors <= leg.tol, leg.stretches[-1].unstable
    for sigma, state, error in zip(places[good].tolist(), z[good], errors[good].tolist(), strict=True):
        leg.points[sigma] = Point(system, state, error, unstable)
    return places[~good]


def _refined(point: Point, leg: Leg) -> Point:
    try:
        result = settle(point.system, point.z[None], leg.tol, leg.normal[None])
    except ConvergenceError:
        return point
    return Point(result.equations.system, result.z[0], float(result.error[0]), point.unstable)


def _places(path: Path, missing: int) -> Places:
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
