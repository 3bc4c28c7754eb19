"""The peak of a quantity that may have kinks within a cell, as a stress or the curvature under a law does."""

from collections.abc import Callable

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.peaks import EQUAL_PEAKS

# No piece holds more than a fraction of a wave, so its samples come this close to its peak.
PEAK_SAMPLES = 17
PEAK_REACH = 0.9
# Each zoom narrows the search eightfold.
PEAK_ZOOMS = 11
# Values that differ by less than this are the same.
PEAK_NOISE = 1e-13

Quantity = Callable[[Array, Array, Array], Array]


def peak(mesh: Mesh, quantities: list[Quantity], knots: tuple[Array, Array] | None = None) -> tuple[int, float, float]:
    """The segment, the fraction and the value of the largest magnitude. Among equals, the first.

    A quantity takes segments, fractions and sides (+1 or −1). It may jump at the cells' edges and at the `knots`.
    """
    segment, a, b = _pieces(mesh, knots)
    found = [_search(quantity, segment, a, b) for quantity in quantities]
    piece, t, values = map(np.concatenate, zip(*found, strict=True))
    sizes = np.abs(values)
    position = piece + (t - a[piece]) / (b - a)[piece]
    best = sizes >= sizes.max() * (1 - EQUAL_PEAKS)
    # The end of a piece on the flank of a peak is not another peak.
    best &= position <= position[best].min() + 0.01
    i = np.argmax(best & (sizes >= sizes[best].max() * (1 - PEAK_NOISE)))
    return int(segment[piece[i]]), float(t[i]), float(values[i])


def _pieces(mesh: Mesh, knots: tuple[Array, Array] | None) -> tuple[Array, Array, Array]:
    starts = mesh.segment + 1j * mesh.a
    if knots is not None:
        cell = mesh.find(*knots)
        inner = np.minimum(knots[1] - mesh.a[cell], mesh.b[cell] - knots[1]) > 1e-13
        starts = np.union1d(starts, (knots[0] + 1j * knots[1])[inner])
    segment = starts.real.astype(int)
    a = starts.imag
    return segment, a, np.where(np.diff(segment, append=-1) == 0, np.roll(a, -1), 1.0)


def _search(quantity: Quantity, segment: Array, a: Array, b: Array) -> tuple[Array, Array, Array]:
    """The pieces that may hold the peak, each with the place and the value of its own."""
    share = np.linspace(0, 1, PEAK_SAMPLES)

    def sampled(piece: Array, low: Array, high: Array) -> tuple[Array, Array]:
        t = np.outer(low, 1 - share) + np.outer(high, share)
        side = np.where(2 * t < (a + b)[piece, None], 1.0, -1.0)
        return t, quantity(segment[piece].repeat(PEAK_SAMPLES), t.ravel(), side.ravel()).reshape(t.shape)

    t, values = sampled(np.arange(len(a)), a, b)
    sizes = np.abs(values)
    summit = np.ones(sizes.shape, bool)
    summit[:, 1:] = sizes[:, 1:] > sizes[:, :-1]
    summit[:, :-1] &= sizes[:, :-1] >= sizes[:, 1:]
    summit[:, 0] |= sizes[:, 0] >= sizes.max(axis=1) * (1 - EQUAL_PEAKS)
    piece, column = np.nonzero(summit & (sizes >= PEAK_REACH * sizes.max()))
    at = t[piece, column]
    value = values[piece, column]
    step = (b - a)[piece] / (PEAK_SAMPLES - 1)
    for _ in range(PEAK_ZOOMS):
        t, values = sampled(piece, np.maximum(at - step, a[piece]), np.minimum(at + step, b[piece]))
        best = np.arange(len(piece)), np.abs(values).argmax(axis=1)
        better = np.abs(values[best]) > np.abs(value) * (1 + PEAK_NOISE / 10)
        at = np.where(better, t[best], at)
        value = np.where(better, values[best], value)
        step = step / 8
    return piece, at, value
