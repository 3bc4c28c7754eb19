"""Inextensible segments whose axial forces equilibrium and bending leave open.

Their forces are those of the limit of a large uniform EA, which has the least ∫N² ds.
"""

from collections import defaultdict
from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from math import cos, sin

import numpy as np
import scipy

from nlbeam.arrays import Array
from nlbeam.models.model import property_row
from nlbeam.network.network import Network

# Directions that differ by less than this angle are parallel.
PARALLEL = 1e-10
_STRETCH = property_row("stretch")

Row = dict[int, float]


@dataclass(frozen=True, eq=False)
class Redundancy:
    """`locks` are segments whose force may be chosen freely. `balance` are independent equations for the others."""

    locks: Array
    rigid: Array
    balance: list[Row]

    def least_squares_shift(self, mean_force: Array, length: Array) -> Array:
        """The change of force at the locks that minimises ∫N² ds. Both arguments cover all segments."""
        return self.shifts(mean_force, length)[self.locks]

    def shifts(self, mean_force: Array, length: Array) -> Array:
        """The same change, on every segment."""
        column = {segment: i for i, segment in enumerate(self.rigid.tolist())}
        entries = [(i, column[segment], value) for i, row in enumerate(self.balance) for segment, value in row.items()]
        rows, columns, values = np.array(entries).reshape(-1, 3).T
        balance = scipy.sparse.csc_array(
            (values, (rows.astype(int), columns.astype(int))), (len(self.balance), len(column))
        )
        weights = length[self.rigid] / length[self.rigid].max()
        matrix = scipy.sparse.block_array(
            [[scipy.sparse.diags_array(weights), balance.T], [balance, None]], format="csc"
        )
        found = scipy.sparse.linalg.spsolve(
            matrix, np.concatenate([-weights * mean_force[self.rigid], np.zeros(len(self.balance))])
        )
        shifts = np.zeros_like(mean_force)
        shifts[self.rigid] = np.atleast_1d(found)[: len(self.rigid)]
        return shifts


def find_redundancy(
    network: Network, *, bowed_can_stretch: bool = False, turned: Array | None = None
) -> Redundancy | None:
    """Segments that have `turned` off their unloaded line, anywhere along them, take no part."""
    rigid = ~np.logical_or(network.rows[_STRETCH, :, 0], network.curvature)
    if turned is not None:
        rigid &= ~turned
    if bowed_can_stretch:
        rigid &= ~network.imperfect
    return redundancy_among(network, rigid.nonzero()[0])


def redundancy_among(network: Network, segments: Array) -> Redundancy | None:
    """Of these straight segments, if they were inextensible."""
    if not len(segments):
        return None
    rows: dict[int, Row] = defaultdict(dict)
    held = network.held.tolist()
    each = (network.dofs.take(segments, 0).tolist(), network.tilt.take(segments, 0).tolist())
    for segment, (start, end), (a, b) in zip(segments.tolist(), *each, strict=True):
        for dof, value in ((start[0], cos(a)), (start[1], sin(a)), (end[0], -cos(b)), (end[1], -sin(b))):
            if abs(value) > PARALLEL and not held[dof]:
                rows[dof][segment] = value
    return redundancy_of(segments, rows)


def redundancy_of(segments: Array, rows: dict[int, Row]) -> Redundancy | None:
    """From what the axial force of each inextensible segment adds to the balance of each free displacement."""
    pivots = _eliminate({dof: dict(row) for dof, row in rows.items()})
    if len(pivots) == len(segments):
        return None
    return Redundancy(np.setdiff1d(segments, list(pivots)), segments, [rows[dof] for dof in pivots.values()])


def _eliminate(rows: dict[int, Row]) -> dict[int, int]:
    """Sparse Gaussian elimination, shortest row first. Returns the row that fixed each column."""
    holders: dict[int, set[int]] = defaultdict(set)
    for number, row in rows.items():
        for column in row:
            holders[column].add(number)
    queue = [(len(row), number) for number, row in rows.items()]
    heapify(queue)
    pivots = {}
    while queue:
        size, number = heappop(queue)
        if not size or len(rows.get(number, ())) != size:
            continue
        row = rows.pop(number)
        for column in row:
            holders[column].discard(number)
        pivot = max(row, key=lambda column: abs(row[column]))
        pivots[pivot], leading = number, row.pop(pivot)
        for other in holders.pop(pivot):
            target = rows[other]
            ratio = target.pop(pivot) / leading
            for column, value in row.items():
                target[column] = target.get(column, 0.0) - ratio * value
                holders[column].add(other)
                if abs(target[column]) <= PARALLEL:
                    del target[column]
                    holders[column].discard(other)
            heappush(queue, (len(target), other))
    return pivots
