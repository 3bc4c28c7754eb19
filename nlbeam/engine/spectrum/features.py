"""Jumps, kinks and narrow features in the coefficients of small motions, which a mesh could pass over unseen."""

from functools import cache

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.polynomials import NODES, Polynomials, basis
from nlbeam.engine.linear.gauss import gauss_rule
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.spectrum.motions import Motions, Undecided

# The coefficients are read on about so many short cells, and at most so many numbers of them at once.
SCAN_CELLS = 400
SCANNED_NUMBERS = 20_000_000
# A short cell whose polynomial misses a coefficient by this share holds a jump or a kink.
ROUGH = 1e-8
# A coefficient that is this small beside its neighbours has cancelled.
MERE_ROUND_OFF = 1e-13
# A jump is closed in on so many times, by so many parts each time, and the cells are read again so many times.
ZOOMS = 12
ZOOM_PARTS = 8
MOST_RESCANS = 4
MOST_ROUGH_PLACES = 300
# A cell of the mesh is halved while it misses a coefficient by this share, or its integral by the second. The
# exponents' errors do the rest.
UNRESOLVED = 1e-3
LOST_AREA = 1e-11
# A cell is read this share of its segment inside its ends, so that a jump on an edge counts for its own side.
INSIDE_EDGE = 1e-12
_READ = np.append(NODES, 1.0)


def resolving_mesh(motions: Motions) -> Mesh:
    """The first mesh, with an edge on each jump and kink, and cells that show each smooth feature."""
    scan = _Scan(motions, motions.mesh)
    for _ in range(MOST_RESCANS):
        if len(cut := scan.cut_where_rough()) == len(scan.mesh):
            break
        scan = _Scan(motions, cut)
    return scan.halved_where_missed()


@cache
def _to_end() -> Array:
    """From the values at `_READ` to how far the last lies off the polynomial through the others."""
    return np.append(basis(np.ones(1))[0], -1.0)


def _beside_round_off(sizes: Array) -> Array:
    """A coefficient (matrix, row, column) that is mere round-off takes the size of the others in its row and column."""
    others = np.minimum(sizes.max(axis=1, keepdims=True), sizes.max(axis=2, keepdims=True))
    return np.where((sizes > 0) & (sizes < MERE_ROUND_OFF * others), others, sizes)


class _Scan:
    def __init__(self, motions: Motions, mesh: Mesh) -> None:
        self.motions = motions
        self.mesh = mesh
        cells = min(SCAN_CELLS, SCANNED_NUMBERS / (4 * motions.problem.fields**2 * len(_READ)))
        # Powers of two, so that halved cells still consist of short ones.
        parts = np.exp2(np.round(np.log2((mesh.b - mesh.a) * cells / motions.problem.segments))).clip(1)
        self.short = short = mesh.split(parts)
        singular = motions.problem.singular_ends[short.segment] & np.column_stack([short.a == 0, short.b == 1])
        self.is_regular = ~singular.any(axis=1)
        self.values = self._read(mesh, short.segment, short.fractions(_READ))
        sizes = np.abs(self.values[self.is_regular]).sum(axis=(0, 1)) / self.values[..., 0].size
        self.typical = _beside_round_off(sizes.reshape(-1, *[motions.problem.fields] * 2)).ravel() + 1e-300

    def _read(self, mesh: Mesh, segment: Array, t: Array) -> Array:
        """(cell, node, coefficient), on short cells that each lie within one of the mesh."""
        own = mesh.find(segment, t.mean(axis=1))[:, None]
        t = np.clip(t, mesh.a[own] + INSIDE_EDGE, mesh.b[own] - INSIDE_EDGE)
        with np.errstate(all="ignore"):
            values = self.motions.along(segment, t).reshape(*t.shape, -1)
        return np.where(np.isfinite(values), values, 0.0)

    def _roughness(self, values: Array) -> Array:
        return (np.abs(_to_end() @ values) / (np.abs(values).max(axis=1) + self.typical)).max(axis=1)

    def cut_where_rough(self) -> Mesh:
        rough = np.flatnonzero((self._roughness(self.values) > ROUGH) & self.is_regular)
        if len(rough) > MOST_ROUGH_PLACES:
            raise Undecided("the equations have more jumps and kinks than can be resolved")
        if not len(rough):
            return self.mesh
        cells = Mesh(self.short.segment[rough], self.short.a[rough], self.short.b[rough])
        for _ in range(ZOOMS):
            parts = cells.split(ZOOM_PARTS)
            roughness = self._roughness(self._read(self.mesh, parts.segment, parts.fractions(_READ)))
            worst = roughness.reshape(-1, ZOOM_PARTS).argmax(axis=1) + ZOOM_PARTS * np.arange(len(cells))
            cells = Mesh(cells.segment, parts.a[worst], parts.b[worst])
        t = (cells.a + cells.b) / 2
        own = self.mesh.find(cells.segment, t)
        is_new = np.minimum(t - self.mesh.a[own], self.mesh.b[own] - t) > 100 * INSIDE_EDGE
        return self.mesh.cut(cells.segment[is_new], t[is_new], staying=True)

    def halved_where_missed(self) -> Mesh:
        mesh = self.mesh
        short = self.short
        varies = (self.values != self.values[:1, :1]).any(axis=(0, 1))
        true = self.values[:, 1:-1, varies]
        typical = self.typical[varies]
        weights = np.outer((short.b - short.a) * self.is_regular, gauss_rule()[1])
        while True:
            own = self._read(mesh, mesh.segment, mesh.fractions(NODES))[None][..., varies]
            misfit = Polynomials(mesh, own)(*short.places(NODES[1:]))[0].reshape(true.shape) - true
            holder = mesh.find(short.segment, (short.a + short.b) / 2)
            firsts = holder.searchsorted(np.arange(len(mesh)))
            peaks = (np.abs(misfit) / (np.abs(true) + typical)).max(axis=(1, 2), initial=0.0) * self.is_regular
            areas = np.add.reduceat((weights[..., None] * misfit).sum(axis=1), firsts) / typical
            missed = (np.maximum.reduceat(peaks, firsts) > UNRESOLVED) | (np.abs(areas) > LOST_AREA).any(axis=1)
            missed &= np.bincount(holder) > 1
            if not missed.any():
                return mesh
            mesh = mesh.split(1 + missed)
