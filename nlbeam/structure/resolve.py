"""A user's function as smooth polynomial pieces, with its jumps and kinks found."""

from dataclasses import dataclass
from functools import cache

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
        a, b = self.edges[piece], self.edges[piece + 1]
        x = np.clip((2 * s - a - b) / (b - a), -1, 1)
        return chebyshev.chebval(x, np.moveaxis(self.series[piece], -1, 0), tensor=False)

    def derivative(self) -> "Piecewise":
        series = chebyshev.chebder(self.series, axis=1) * (2 / np.diff(self.edges))[:, None]
        return Piecewise(self.edges, series, self.rough)

    def samples(self) -> tuple[Array, Array]:
        """Positions that show every piece, with its ends, and the values there."""
        x = np.cos(np.linspace(np.pi, 0, 4 * NODES + 1))
        s = self.edges[:-1, None] + np.diff(self.edges)[:, None] * (1 + x) / 2
        return s, chebyshev.chebval(x, self.series.T)


@cache
def chebyshev_rule(count: int) -> tuple[Array, Array]:
    """Ascending nodes inside (0, 1), and the matrix that takes values there to a Chebyshev series."""
    x = chebyshev.chebpts1(count)
    return (1 + x) / 2, np.linalg.inv(chebyshev.chebvander(x, count - 1))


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
    start, end, rough = fitter.start, fitter.end, _rough_points(fit.edges)
    if rough or np.diff(fit.edges).min() < ROUGH * (end - start):
        fit = fitter.bisect(np.array([start, *rough, end]), 1e-11, margin=1e-11)
    return Piecewise(fit.edges, fit.series, tuple(sorted({*rough, *_corners(fit, fitter.size)})))


def _corners(fit: Piecewise, size: float) -> list[float]:
    """Jumps and kinks that lie on an edge. Halving meets those exactly, and leaves no narrow piece to show them."""
    width = np.diff(fit.edges)
    width, span = np.minimum(width[:-1], width[1:]), fit.edges[-1] - fit.edges[0]
    jump, kink = (
        np.abs(chebyshev.chebval(1, part.series[:-1].T) - chebyshev.chebval(-1, part.series[1:].T))
        for part in (fit, fit.derivative())
    )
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
        self.function, self.start, self.end, self.what, self.stiffness = function, start, end, what, stiffness
        # Shifted off the round numbers at which users put jumps.
        self.grid = start + (end - start) * (np.arange(SCAN_POINTS) + 0.4871) / SCAN_POINTS
        self.scan = self.values(self.grid)
        self.size = np.abs(self.scan).max()

    def values(self, s: Array) -> Array:
        return evaluate(self.function, s, self.start, self.end, self.what)

    def bisect(self, edges: Array, narrowest: float, margin: float = NARROWEST / 4) -> Piecewise:
        """Halve pieces until each fits. Their outer `margin` is not checked, since a jump may sit there."""
        span, reach = self.end - self.start, max(abs(self.start), abs(self.end))
        # Known breaks start as edges, since a step may be too narrow for the scan to see.
        known = [
            s for s in breaks(self.function) if self.start < s < self.end and np.abs(edges - s).min() > ROUGH * span
        ]
        edges = np.union1d(edges, known) if known else edges
        a, b = edges[:-1], edges[1:]
        starts, fits = [], []
        while len(a):
            series, misfit = self.fit(a, b, max(margin * span, np.spacing(reach)))
            done = (misfit <= self.allowed(series)) | (b - a <= max(narrowest * span, 8 * np.spacing(reach)))
            starts.append(a[done])
            fits.append(series[done])
            a, b = a[~done], b[~done]
            a, b = np.stack([a, (a + b) / 2], 1).ravel(), np.stack([(a + b) / 2, b], 1).ravel()
            if len(a) + sum(map(len, starts)) > MOST_PIECES:
                raise ModelError(f"{self.what} is too rough or noisy to resolve. Smooth it, or give it as a Table.")
        left = np.concatenate(starts)
        order = np.argsort(left)
        return Piecewise(np.append(left[order], self.end), np.concatenate(fits)[order])

    def allowed(self, series: Array) -> Array | float:
        if not self.stiffness:
            return MISFIT * self.size
        values = np.abs(chebyshev.chebval(np.linspace(-1, 1, NODES), series.T))
        least = np.maximum(values.min(axis=1), 1e-13 * self.size)
        # Where it is not positive it will be refused, and need not be resolved.
        least[series[:, 0] < 1e-13 * self.size] = self.size
        allowed = np.minimum(MISFIT * self.size, LOCAL_MISFIT * least)
        # Round-off in a series is relative to its largest value.
        return np.where(1e-14 * values.max(axis=1) > LOCAL_MISFIT * least, -np.inf, allowed)

    def fit(self, a: Array, b: Array, margin: float) -> tuple[Array, Array]:
        nodes, to_series = chebyshev_rule(NODES)
        width = b - a
        values = self.values(a[:, None] + width[:, None] * nodes)
        self.size = max(self.size, np.abs(values).max())
        series = values @ to_series.T
        inset = np.minimum(margin, width / 4)
        rim = np.stack([a + inset, b - inset], 1)
        piece = np.searchsorted(a, self.grid, side="right") - 1
        scanned = (piece >= 0) & (self.grid < b[piece])
        piece = np.concatenate([piece[scanned], np.repeat(np.arange(len(a)), 2)])
        s = np.concatenate([self.grid[scanned], rim.ravel()])
        exact = np.concatenate([self.scan[scanned], self.values(rim.ravel())])
        fitted = chebyshev.chebval(2 * (s - a[piece]) / width[piece] - 1, series[piece].T, tensor=False)
        misfit = np.abs(series[:, -2:]).sum(1)
        np.maximum.at(misfit, piece, np.abs(fitted - exact))
        # On a steep flank, the rounding of s itself shows as noise. A jump stands far above that.
        steepness = np.median(np.abs(np.diff(values)) / np.diff(nodes), axis=1) / width
        return series, misfit - 50 * np.spacing(np.maximum(abs(a), abs(b))) * steepness
