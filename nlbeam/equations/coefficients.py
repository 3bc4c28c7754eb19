"""A user's coefficients [A | b] as polynomial pieces, and a mesh fine enough for them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from nlbeam.arrays import Array
from nlbeam.engine.mesh import Mesh
from nlbeam.errors import ModelError
from nlbeam.structure.resolve import NODES, chebyshev_rule, resolve

# With several cells, terms that cancel along the interval are seen to do so.
FEWEST_CELLS = 16
# Each cell lets a solution grow by e, or turn by a radian. Marching over this many takes tens of seconds.
MOST_CELLS = 200_000
# `resolve` measures a misfit against the largest value anywhere. Where a coefficient is far below that,
# pieces are halved until the misfit is this small beside the values in the piece, or this many times.
LOCAL_MISFIT = 1e-13
MOST_COEFFICIENT_MESHES = 6
# A coefficient is unbounded if the misfit that is then left changes its integral by more than this fraction.
UNBOUNDED = 1e-11
# An entry this far below the largest, which also changes over a tiny step, is round-off where zero was meant.
COEFFICIENT_NOISE = 1e-13
TINY_STEP = 1e-9
PROBES = 200

Sampler = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Chebyshev series (pieces, terms, n, n + 1) between `edges`: a snapshot of the user's functions."""

    edges: Array
    series: Array

    def __call__(self, s: Array) -> Array:
        piece = np.searchsorted(self.edges[1:-1], s, side="right")
        a = self.edges[piece]
        b = self.edges[piece + 1]
        basis = chebyshev.chebvander(2 * (s - a) / (b - a) - 1, self.series.shape[1] - 1)
        terms = (basis[..., k, None, None] * self.series[piece, k] for k in range(self.series.shape[1]))
        return sum(terms, np.zeros(1))

    @property
    def varies(self) -> bool:
        return self.series.shape[1] > 1

    @property
    def bounds(self) -> Array:
        """A bound on the size of each entry in each piece."""
        return np.abs(self.series).sum(1)

    @property
    def misfits(self) -> Array:
        return np.abs(self.series[:, -2:]).sum(1)


def constant(matrix: Array, start: float, end: float) -> Coefficients:
    return Coefficients(np.array([start, end]), matrix[None, None])


def fitted(sample: Sampler, start: float, end: float) -> Coefficients:
    """Fit `sample`, which takes an array of positions to an array of [A | b]."""
    sample = _without_noise(sample, start, end)
    fit = _fit(sample, _smooth_pieces(sample, start, end))
    for _ in range(MOST_COEFFICIENT_MESHES):
        coarse = (fit.misfits > LOCAL_MISFIT * fit.bounds).any((1, 2))
        if not coarse.any():
            break
        fit = _fit(sample, np.union1d(fit.edges, (fit.edges[:-1] + fit.edges[1:])[coarse] / 2))
    _refuse_unbounded(fit)
    return fit


def mesh_for(system: Coefficients) -> Mesh:
    """For the pieces as segments: cells short enough that no solution grows or turns much within one."""
    width = np.diff(system.edges)
    # The largest eigenvalue of |A| bounds the rate, and does not depend on the units of the unknowns.
    rate = np.abs(np.linalg.eigvals(system.bounds[..., :-1])).max(-1)
    # A piece holds a polynomial of high degree, which the Gauss rule integrates to round-off in two halves.
    parts = np.maximum(np.ceil(width * np.maximum(rate, FEWEST_CELLS / width.sum())), 1 + system.varies)
    if not parts.sum() <= MOST_CELLS:
        raise ModelError(
            f"The solutions grow or oscillate so fast that they need {parts.sum():.3g} steps, and the limit is "
            f"{MOST_CELLS:,}. Shorten the interval, and keep it clear of any point where A is singular."
        )
    return Mesh.whole(len(width)).split(parts)


def _without_noise(sample: Sampler, start: float, end: float) -> Sampler:
    s = start + (end - start) * (np.arange(PROBES) + 0.4871) / PROBES
    values = sample(s)
    beside = sample(s + TINY_STEP * (end - start))
    size = np.abs(values).max(0)
    noise = (size < COEFFICIENT_NOISE * size.max()) & (np.abs(beside - values).max(0) > size / 10)
    floor = np.where(noise, COEFFICIENT_NOISE * size.max(), 0.0)

    def cleaned(s: Array) -> Array:
        values = sample(s)
        return np.where(np.abs(values) < floor, 0.0, values)

    return cleaned


def _refuse_unbounded(fit: Coefficients) -> None:
    width = np.diff(fit.edges)[:, None, None]
    lost = width * fit.misfits
    for row, column in np.argwhere(lost.sum(0) > UNBOUNDED * (width * fit.bounds).sum(0)):
        where = round(fit.edges[lost[:, row, column].argmax()] / width.sum(), 9) * width.sum()
        raise ModelError(
            f"{_name(row, column, lost.shape[1])} is unbounded near x = {where:g}. "
            "Keep the interval clear of that point, or change the variables to remove the singularity."
        )


def _name(row: int, column: int, n: int) -> str:
    return f"A[{row}][{column}]" if column < n else f"b[{row}]"


def _smooth_pieces(sample: Sampler, start: float, end: float) -> Array:
    """Edges between which every entry is a polynomial."""
    seen: dict[bytes, Array] = {}
    refusals: list[ModelError] = []

    def entry(row: int, column: int, s: Array) -> Array:
        # Every entry is scanned at the same positions, so the user's function is called only once for each.
        key = s.tobytes()
        try:
            seen[key] = seen[key] if key in seen else sample(s)
        except ModelError as error:
            refusals.append(error)
            raise
        return seen[key][:, row, column]

    n = sample(np.array([start + 0.4871 * (end - start)])).shape[1]
    edges = []
    for row, column in np.ndindex(n, n + 1):
        what = _name(row, column, n)
        try:
            edges.append(resolve(partial(entry, row, column), start, end, what).edges)
        except ModelError:
            if refusals:  # the sampler's own message is the precise one
                raise refusals[0] from refusals[0].__cause__
            raise ModelError(f"{what} is too rough or noisy to resolve. Smooth it, or shorten the interval.") from None
    return np.unique(np.concatenate(edges))


def _fit(sample: Sampler, edges: Array) -> Coefficients:
    nodes, to_series = chebyshev_rule(NODES)
    s = edges[:-1, None] + np.diff(edges)[:, None] * nodes
    values = sample(s.ravel())
    values = values.reshape(*s.shape, *values.shape[1:])
    # Fitting only the change keeps a constant entry exact.
    series = np.einsum("kj,pjrc->pkrc", to_series, values - values[:, :1])
    series[:, 0] += values[:, 0]
    return Coefficients(edges, series)
