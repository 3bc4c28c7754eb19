"""More points between a path's steps. They are solved in batches, so a smooth curve costs little."""

from collections.abc import Iterator
from functools import cache
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from nlbeam.arrays import Array
from nlbeam.engine.continuation.path import Path
from nlbeam.engine.continuation.step import Point, Step, batches, series_values
from nlbeam.engine.newton import FOLD_PACE, vanishing_floor
from nlbeam.engine.refinement import settle
from nlbeam.errors import ConvergenceError

# A point further than this from its step's curve, relative to the step's length, is on another branch.
ASTRAY = 0.05
# So close to an event in σ, the determinant's sign says nothing.
NEAR_EVENT = 1e-4
# A step that needs many points is solved at these σ. With their tangents and its ends, they give a series of degree 11.
INNER = (1 + np.real(legendre.Legendre.basis(6).deriv().roots())) / 2
# A tangent is that of the last iterate but one. This share of Newton's last step can reach the series through it.
STALE = 0.05

Places = list[tuple[Step, Array]]


class Found(NamedTuple):
    """States on one step. Those that `agree` lie on its curve, with its stability."""

    z: Array
    tangent: Array
    error: Array
    last_step: Array
    agree: Array


def fill(path: Path, count: int, tol: float) -> bool:
    """Add points, evenly by arc length, until there are `count`. False means that they contradict the steps."""
    places = _places(path, count - len(path.points()))
    many = [len(sigma) > len(INNER) + 1 and not step.marks and not step.from_bifurcation for step, sigma in places]
    first = [(step, INNER if dense else sigma) for (step, sigma), dense in zip(places, many, strict=True)]
    agreed = True
    left = []
    for (step, sigma), dense, found in zip(places, many, _solved(first, tol), strict=True):
        if not dense:
            agreed &= _keep(step, sigma, found)
        elif len(rest := _interpolate(step, sigma, found) if found.agree.all() else sigma):
            left.append((step, rest))
    for (step, sigma), found in zip(left, _solved(left, tol), strict=True):
        agreed &= _keep(step, sigma, found)
    return agreed


def between(path: Path, places: Array, tol: float) -> list[Point | None]:
    """States good enough to draw, or None where none is found. The path's own points lie at the whole `places`."""
    gaps = _gaps(path)
    numbers, shares = np.divmod(places, 1)
    wanted: dict[Step, list[float]] = {}
    for number, share in zip(numbers.astype(int).tolist(), shares.tolist(), strict=True):
        step, a, b = gaps[number]
        wanted.setdefault(step, []).append(a + share * (b - a))
    solved = _solved([(step, np.array(sigma)) for step, sigma in wanted.items() if step.series is None], tol)
    points: list[Point | None] = []
    for step, sigma in wanted.items():
        found = next(solved) if step.series is None else None
        for i, z in enumerate(found.z if found else step.guess(np.array(sigma))):
            # A count that the step does not know would be sought from the motions, at great cost.
            point = Point(step.system, z, step.error, step.stretch_at(sigma[i]).unstable or 0)
            points.append(point if found is None or found.agree[i] else None)
    return points


def _gaps(path: Path) -> list[tuple[Step, float, float]]:
    """From each point to the next: the step, and the σ of the two."""
    return [(step, a, b) for step in path.steps for a, b in pairwise([0.0, *sorted(step.points)])]


def _solved(places: Places, tol: float) -> Iterator[Found]:
    for system, group in groupby(places, key=lambda place: place[0].system):
        steps = list(group)
        counts = [len(sigma) for _, sigma in steps]
        guesses = np.concatenate([step.guess(sigma) for step, sigma in steps])
        normals = np.array([step.normal for step, _ in steps]).repeat(counts, axis=0)
        parts = []
        for part in batches(system, len(guesses)):
            result = system.correct(guesses[part], normals[part], tol)
            signs = result.converged * result.equations.factors.sign
            parts.append((result.z, result.tangent, result.error, result.relative(result.step), signs))
        *found, signs = map(np.concatenate, zip(*parts, strict=True))
        for (step, sigma), last in zip(steps, np.cumsum(counts).tolist(), strict=True):
            own = slice(last - len(sigma), last)
            reach = (ASTRAY * step.length + tol) * step.scale
            # Round a moving kink, only the unknowns that steer keep to the cubic.
            steering = system.steering if system.kinks_move else 1.0
            near = (steering * np.abs(found[0][own] - guesses[own]) <= reach).all(axis=1)
            expected = np.array([step.stretch_at(s).sign for s in sigma])
            agree = near & (signs[own] != 0) & (signs[own] * expected >= 0)
            yield Found._make([*(column[own] for column in found), agree])


def _keep(step: Step, places: Array, found: Found) -> bool:
    agreed = True
    for sigma, z, error, agrees in zip(places.tolist(), found.z, found.error.tolist(), found.agree, strict=True):
        if agrees:
            point = Point(step.system, z, error, step.stretch_at(sigma).unstable)
            step.points[sigma] = point if error <= step.tol else _refined(point, step)
        elif step.series is not None and any(abs(sigma - mark.sigma) < NEAR_EVENT for mark in step.marks):
            step.points[sigma] = step.point(sigma)
        elif not step.from_bifurcation:
            agreed = False
    return agreed


@cache
def _hermite_rule() -> Array:
    """From a step's two ends, its inner states and their tangents, to a Chebyshev series."""
    terms = np.eye(2 + 2 * len(INNER))
    values = series_values(terms, np.array([0, 1, *INNER]))
    slopes = series_values(chebyshev.chebder(terms), INNER)
    return np.linalg.inv(np.concatenate([values, 2 * slopes]))


def _interpolate(step: Step, places: Array, inner: Found) -> Array:
    """Add the points at which the series meets the tolerance, and return the places of the others."""
    system = step.system
    series = _hermite_rule() @ np.concatenate([step.ends[:2], inner.z, inner.tangent])
    z = series_values(series, places)
    tail = np.abs(series[-2:]).sum(axis=0)
    scales = system.scales(z, vanishing_floor(step.tol))
    misfit = np.maximum((system.largest(tail) / scales).max(axis=1), tail[-1] / step.scale[-1])
    # Where the path is flat, a small misfit in the parameter is a large one in the state.
    state_pace = (system.largest(inner.tangent) / scales.max(axis=0)).max()
    parameter_pace = np.abs(inner.tangent[:, -1]).min() / step.scale[-1]
    gain = np.clip(state_pace / (parameter_pace + 1e-100), 1, 1 / FOLD_PACE)
    errors = gain * (misfit + STALE * inner.last_step.max()) + max(step.error, inner.error.max())
    good = errors <= step.tol
    for sigma, state, error in zip(places[good].tolist(), z[good], errors[good].tolist(), strict=True):
        step.points[sigma] = Point(system, state, error, step.stretch_at(sigma).unstable)
    return places[~good]


def _refined(point: Point, step: Step) -> Point:
    try:
        result = settle(point.system, point.z[None], step.tol, step.normal[None])
    except ConvergenceError:
        return point
    return Point.of(result, point.unstable)


def _places(path: Path, missing: int) -> Places:
    """The σ of the new points on each step."""
    if missing <= 0 or not path.steps:
        return []
    # Each gap between two present points, measured in the scales of the whole path.
    gaps = _gaps(path)
    moves = {
        step: np.append(step.system.largest(step.ends[1] - step.ends[0]), step.ends[1, -1] - step.ends[0, -1])
        for step in path.steps
    }
    # A kind that hardly moves beside its own scale has no say.
    sizes = [np.append(step.system.largest(step.scale), step.scale[-1]) for step in path.steps]
    total = np.abs(list(moves.values())).sum(axis=0) + 1e-6 * np.max(sizes, axis=0)
    lengths = np.array([np.linalg.norm(moves[step] / total) * (b - a) for step, a, b in gaps]) + 1e-300
    # The number of parts of each gap: one at least, and the rest by length.
    wanted = np.maximum(lengths / lengths.sum() * (missing + len(gaps)) - 1, 1e-12)
    added = np.diff(np.round(np.cumsum(wanted) / wanted.sum() * missing), prepend=0).astype(int)
    return [
        (step, a + (b - a) * np.arange(1, n + 1) / (n + 1))
        for (step, a, b), n in zip(gaps, added.tolist(), strict=True)
        if n
    ]
