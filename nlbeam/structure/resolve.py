"""A user's function as smooth polynomial pieces, with its jumps and kinks found."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.structure.profiles import Profile, breaks, evaluate

NODES = 16
# The misfit allowed, relative to the function's largest value.
MISFIT = 2e-13
# A stiffness is inverted, so its misfit must also be this small beside its own value there.
LOCAL_MISFIT = 1e-10
# A function whose peak is this many times its mean is taken to be unbounded.
SPIKE = 1e5
# Every fit is checked on a grid this fine, so that a narrow notch or load is seen.
SCAN_POINTS = 10_001
# The grid is shifted off the round numbers at which users put jumps.
SCAN_SHIFT = 0.4871
# Up to so many pieces are checked one by one, each by a product with its basis.
FEW_PIECES = 4
# A feature that needs pieces narrower than this fraction of the range is a jump or a kink.
ROUGH = 1e-8
NARROWEST = 2e-15
MOST_PIECES = 100_000


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Chebyshev series between `edges`. The function is not smooth at the edges listed in `rough`."""

    edges: Array
    series: Array
    rough: tuple[float, ...] = ()

    def __call__(self, s: Array, inside: Array | None = None) -> Array:
        """Values at `s`. At an edge, the piece that holds the nearby position `inside` decides."""
        piece = np.searchsorted(self.edges[1:-1], s if inside is None else inside, side="right")
        a = self.edges[piece]
        b = self.edges[piece + 1]
        x = np.clip((2 * s - a - b) / (b - a), -1, 1)
        return chebyshev.chebval(x, np.moveaxis(self.series[piece], -1, 0), tensor=False)

    def derivative(self) -> "Piecewise":
        series = chebyshev.chebder(self.series, axis=1) * (2 / np.diff(self.edges))[:, None]
        return Piecewise(self.edges, series, self.rough)

    def samples(self) -> tuple[Array, Array]:
        """Positions that show every piece, with its ends, and the values there."""
        t, basis = _sample_rule(self.series.shape[1])
        return self.edges[:-1, None] + (self.edges[1:] - self.edges[:-1])[:, None] * t, self.series @ basis


def values_of(fits: Sequence[Piecewise], s: Array, inside: Array) -> Array:
    """Of many fits with equally long series, each at its own entry along the first axis of `s` and `inside`."""
    if len(fits) == 1:
        return fits[0](s, inside)
    counts = np.array([len(fit.series) for fit in fits])
    piece = (counts.cumsum() - counts).reshape(-1, *[1] * (s.ndim - 1))
    if counts.max() > 1:
        piece = piece + [fit.edges[1:-1].searchsorted(own, "right") for fit, own in zip(fits, inside, strict=True)]
    a, b = (np.concatenate([fit.edges[part] for fit in fits])[piece] for part in (slice(-1), slice(1, None)))
    series = np.concatenate([fit.series for fit in fits]).T[:, piece]
    return chebyshev.chebval(np.clip((2 * s - a - b) / (b - a), -1, 1), series, tensor=False)


@cache
def _sample_rule(terms: int) -> tuple[Array, Array]:
    x = np.cos(np.linspace(np.pi, 0, 4 * NODES + 1))
    return (1 + x) / 2, chebyshev.chebvander(x, terms - 1).T


@cache
def _even_basis() -> Array:
    return chebyshev.chebvander(np.linspace(-1, 1, NODES), NODES - 1).T


@cache
def _scan_steps() -> Array:
    return np.arange(SCAN_POINTS) + SCAN_SHIFT


@lru_cache(maxsize=16)
def _scan_basis(first: int, last: int, low: float, high: float) -> Array:
    """At these points of the scan, for the piece between two fractions of the range. Halving meets few such pieces."""
    x = 2 * (_scan_steps()[first:last] / SCAN_POINTS - low) / (high - low) - 1
    return chebyshev.chebvander(x, NODES - 1).T


@cache
def chebyshev_rule(count: int) -> tuple[Array, Array]:
    """Ascending nodes inside (0, 1), and the matrix that takes values there to a Chebyshev series."""
    x = chebyshev.chebpts1(count)
    return (1 + x) / 2, np.linalg.inv(chebyshev.chebvander(x, count - 1))


def nodes_between(edges: Array) -> Array:
    """(piece, node): the positions at which a fit takes its values."""
    return edges[:-1, None] + np.diff(edges)[:, None] * chebyshev_rule(NODES)[0]


def series_of(values: Array) -> Array:
    """The Chebyshev series through values at those nodes, which run along the last axis."""
    return values @ chebyshev_rule(NODES)[1].T


def smooth_edges(value: Profile | None, length: float, what: str) -> Array:
    """Positions on a member of this length, between which the profile is a polynomial to round-off."""
    return resolve(value, 0.0, length, what).edges if callable(value) else np.array(breaks(value))


def resolve(function: Profile, start: float, end: float, what: str) -> Piecewise:
    """Fit `function` on [start, end] to round-off."""
    fitter = _Fitter(function, start, end, what, stiffness=False)
    return _with_rough_points(fitter, fitter.bisect(np.array([start, end]), NARROWEST))


def resolve_bounded(function: Profile, start: float, end: float, what: str, *, stiffness: bool = False) -> Piecewise:
    """A fit is only good relative to its largest value, so a function with a pole is refused."""
    fitter = _Fitter(function, start, end, what, stiffness)
    fit = fitter.bisect(np.array([start, end]), NARROWEST)
    s, values = fit.samples()
    size = np.abs(values)
    if fitter.size * (end - start) > SPIKE * (np.diff(fit.edges) @ size.mean(1)):
        where = round(s.flat[size.argmax()] / end, 9) * end
        raise ModelError(f"{what} is unbounded near s = {where:g}. Make it finite there, or concentrate it at a point.")
    return _with_rough_points(fitter, fit)


def _with_rough_points(fitter: "_Fitter", fit: Piecewise) -> Piecewise:
    if len(fit.series) == 1:
        return fit
    start = fitter.start
    end = fitter.end
    rough = _rough_points(fit.edges)
    if rough or np.diff(fit.edges).min() < ROUGH * (end - start):
        fit = fitter.bisect(np.array([start, *rough, end]), 1e-11, margin=1e-11)
    return Piecewise(fit.edges, fit.series, tuple(sorted({*rough, *_corners(fit, fitter.size)})))


def _corners(fit: Piecewise, size: float) -> list[float]:
    """Jumps and kinks that lie on an edge. Halving meets those exactly, and leaves no narrow piece to show them."""
    widths = np.diff(fit.edges)
    degree = np.arange(fit.series.shape[1])
    width = np.minimum(widths[:-1], widths[1:])
    span = fit.edges[-1] - fit.edges[0]
    # At its right end, a Chebyshev polynomial is 1 and has the slope degree².
    right = np.array([degree**0, degree**2])
    first, last = (
        rule @ fit.series.T * [widths**0, 2 / widths] for rule in (right * (-1) ** degree * [[1], [-1]], right)
    )
    jump, kink = np.abs(last[:, :-1] - first[:, 1:])
    return fit.edges[1:-1][(width > ROUGH * span) & (jump + kink * width > 1e-7 * size)].tolist()


def _rough_points(edges: Array) -> tuple[float, ...]:
    """The middle of the narrowest piece in each run of narrow pieces, away from the ends."""
    width = np.diff(edges) / (edges[-1] - edges[0])
    narrow = np.concatenate([[0], width < ROUGH, [0]])
    runs = np.flatnonzero(np.diff(narrow)).reshape(-1, 2)
    pieces = [a + int(np.argmin(width[a:b])) for a, b in runs if a > 0 and b < len(width)]
    return tuple(float(edges[i] + edges[i + 1]) / 2 for i in pieces)


class _Fitter:
    def __init__(self, function: Profile, start: float, end: float, what: str, stiffness: bool) -> None:
        self.function = function
        self.start = start
        self.end = end
        self.what = what
        self.stiffness = stiffness
        self.grid = start + (end - start) * _scan_steps() / SCAN_POINTS
        self.scan = self.values(self.grid)
        self.size = max(self.scan.max(), -self.scan.min())

    def values(self, s: Array) -> Array:
        return evaluate(self.function, s, self.start, self.end, self.what)

    def bisect(self, edges: Array, narrowest: float, margin: float = NARROWEST / 4) -> Piecewise:
        """Halve pieces until each fits. Their outer `margin` is not checked, since a jump may sit there."""
        span = self.end - self.start
        reach = max(abs(self.start), abs(self.end))
        # Known breaks start as edges, since a step may be too narrow for the scan to see.
        known = [
            s for s in breaks(self.function) if self.start < s < self.end and np.abs(edges - s).min() > ROUGH * span
        ]
        edges = np.union1d(edges, known) if known else edges
        a = edges[:-1]
        b = edges[1:]
        starts = list[Array]()
        fits = list[Array]()
        while len(a):
            series, good = self.fit(a, b, max(margin * span, np.spacing(reach)))
            done = good | (b - a <= max(narrowest * span, 8 * np.spacing(reach)))
            if not starts and done.all():
                return Piecewise(edges, series)
            starts.append(a[done])
            fits.append(series[done])
            a = a[~done]
            b = b[~done]
            a, b = np.stack([a, (a + b) / 2], 1).ravel(), np.stack([(a + b) / 2, b], 1).ravel()
            if len(a) + sum(map(len, starts)) > MOST_PIECES:
                raise ModelError(f"{self.what} is too rough or noisy to resolve. Smooth it, or give it as a Table.")
        left = np.concatenate(starts)
        order = np.argsort(left)
        return Piecewise(np.append(left[order], self.end), np.concatenate(fits)[order])

    def allowed(self, series: Array) -> Array | float:
        if not self.stiffness:
            return MISFIT * self.size
        values = np.abs(series @ _even_basis())
        least = np.maximum(values.min(axis=1), 1e-13 * self.size)
        # Where it is not positive it will be refused, and need not be resolved.
        least[series[:, 0] < 1e-13 * self.size] = self.size
        allowed = np.minimum(MISFIT * self.size, LOCAL_MISFIT * least)
        # Round-off in a series is relative to its largest value.
        return np.where(1e-14 * values.max(axis=1) > LOCAL_MISFIT * least, -np.inf, allowed)

    def fit(self, a: Array, b: Array, margin: float) -> tuple[Array, Array]:
        """The series of each piece, and whether it is good enough."""
        nodes, to_series = chebyshev_rule(NODES)
        width = b - a
        inset = np.minimum(margin, width / 4)
        s = np.column_stack([a[:, None] + width[:, None] * nodes, a + inset, b - inset])
        values = self.values(s)
        values, rim = np.ascontiguousarray(values[:, :NODES]), values[:, NODES:]
        self.size = max(self.size, np.abs(values).max())
        series = values @ to_series.T
        # On a steep flank, the rounding of s itself shows as noise. A jump stands far above that.
        slopes = np.abs(values[:, 1:] - values[:, :-1]) / (nodes[1:] - nodes[:-1])
        steepness = np.sort(slopes, axis=1)[:, NODES // 2 - 1] / width
        allowed = self.allowed(series) + 50 * np.spacing(np.maximum(abs(a), abs(b))) * steepness
        x = np.minimum(np.maximum(2 * (s[:, NODES:] - a[:, None]) / width[:, None] - 1, -1), 1)
        at_rim = np.vecdot(np.cos(np.arccos(x)[..., None] * np.arange(NODES)), series[:, None])
        good = np.maximum(np.abs(series[:, -2:]).sum(axis=1), np.abs(at_rim - rim).max(axis=1)) <= allowed
        if good.any():
            good[good] = self.scanned(a[good], b[good], series[good]) <= allowed[good]
        return series, good

    def scanned(self, a: Array, b: Array, series: Array) -> Array:
        """The misfit of each piece on the scan."""
        first = self.grid.searchsorted(a)
        last = self.grid.searchsorted(b)
        misfit = np.zeros(len(a))
        # Far from zero, the grid is rounded too coarsely for a basis that is made for any range.
        if len(a) <= FEW_PIECES and abs(self.start) <= self.end - self.start:
            low, high = (((edge - self.start) / (self.end - self.start)).tolist() for edge in (a, b))
            for i, own in enumerate(zip(first.tolist(), last.tolist(), low, high, strict=True)):
                misfit[i] = np.abs(series[i] @ _scan_basis(*own) - self.scan[own[0] : own[1]]).max(initial=0)
            return misfit
        counts = last - first
        piece = np.repeat(np.arange(len(a)), counts)
        point = np.arange(len(piece)) + (last - counts.cumsum())[piece]
        x = 2 * (self.grid[point] - a[piece]) / (b - a)[piece] - 1
        fitted = chebyshev.chebval(x, np.repeat(series.T, counts, axis=1), tensor=False)
        np.maximum.at(misfit, piece, np.abs(fitted - self.scan[point]))
        return misfit
