"""The largest magnitude of functions that are smooth on each cell of a mesh."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from nlbeam.arrays import Array
from nlbeam.engine.mesh import Mesh

# No cell holds more than a fraction of a wave, so a few samples come this close to its peak.
SURVEY = 9
SURVEY_REACH = 0.8
DEGREE = 14
# Peaks of a solution, and of a mode, that differ by less than these are equal.
EQUAL_PEAKS = 1e-9
EQUAL_MODE_PEAKS = 1e-7
# Up to this many cells, it is as quick to search them all. More are first judged by a quartic through each.
UNSIFTED_CELLS = 200
SIEVE_NODES = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 5))
# What each term of the quartic may hide: the terms beyond it, and a peak between the points at which it is read.
DOUBT = np.array([0.0, 0.05, 0.05, 1.0, 1.0])

# From segments and fractions to values (function, place).
Functions = Callable[[Array, Array], Array]


class Peak(NamedTuple):
    segment: int
    t: float
    value: float


def peak_of(functions: Functions, mesh: Mesh, equal: float, cells: Array | None = None) -> Peak:
    """Among peaks that are within `equal`, the first. `cells` says where to look, if that is known."""
    if cells is None:
        survey = np.abs(_on_cells(functions, mesh, np.arange(len(mesh)), _lobatto(SURVEY))).max(axis=(0, 2))
        cells = np.flatnonzero(survey >= SURVEY_REACH * survey.max())
    nodes = _lobatto(DEGREE + 1)
    samples = _on_cells(functions, mesh, cells, nodes)
    x, values = _peaks(samples.swapaxes(0, 1).reshape(-1, DEGREE + 1), nodes)
    best = _first_best(x, values, np.repeat(cells, len(samples)), equal)
    cell = cells[best[0] // len(samples)]
    t = float(mesh.fractions(np.array([(1 + x[best]) / 2]))[cell, 0])
    return Peak(int(mesh.segment[cell]), t, float(values[best]))


def contenders(functions: Functions, mesh: Mesh, names: list[str], equal: float) -> dict[str, Array]:
    """For each function by its name, the few cells of a large mesh that may hold its first peak."""
    if len(mesh) <= UNSIFTED_CELLS:
        return {}
    samples = _on_cells(functions, mesh, np.arange(len(mesh)), SIEVE_NODES)
    return {name: _sift(values, equal) for name, values in zip(names, samples, strict=True)}


def _lobatto(count: int) -> Array:
    return np.sin(np.linspace(-np.pi / 2, np.pi / 2, count))


def _on_cells(functions: Functions, mesh: Mesh, cells: Array, x: Array) -> Array:
    t = mesh.fractions((1 + x) / 2)[cells]
    return functions(mesh.segment[cells].repeat(len(x)), t.ravel()).reshape(-1, *t.shape)


def _sift(samples: Array, equal: float) -> Array:
    """From values (cell, SIEVE_NODES), the cells to search for the first of the peaks that are within `equal`."""
    series = np.linalg.inv(chebyshev.chebvander(SIEVE_NODES, 4)) @ samples.T
    size = np.abs(samples).max()
    curves = chebyshev.chebvander(chebyshev.chebpts2(17), 4) @ series
    cells = np.flatnonzero(np.abs(curves).max(axis=0) + DOUBT @ np.abs(series) >= size * (1 - equal))
    return cells[_first_of_each(np.round(samples[cells] / (size or 1.0) * (10 / equal)))]


def _first_of_each(rows: Array) -> Array:
    """The rows that repeat no earlier one. A field that is constant, or alike in many spans, is searched once."""
    order = np.lexsort(rows.T)
    return np.sort(order[np.append(True, np.diff(rows[order], axis=0).any(axis=1))])


@cache
def _series_rules() -> Array:
    """(3, node, term): from samples on a cell to the Chebyshev series of a field, and of its first two derivatives."""
    series = np.linalg.inv(chebyshev.chebvander(_lobatto(DEGREE + 1), DEGREE))
    return np.array([np.pad(chebyshev.chebder(series, order), ((0, order), (0, 0))).T for order in range(3)])


def _peaks(samples: Array, nodes: Array) -> tuple[Array, Array]:
    """Each node, moved by Newton's method to a peak of magnitude that lies between its neighbours."""
    series = (samples @ _series_rules()).transpose(1, 2, 0)

    def at(x: Array) -> Array:
        """The values, the slopes and the second derivatives."""
        return (np.cos(np.arccos(x)[..., None] * np.arange(DEGREE + 1)) @ series).transpose(2, 0, 1)

    low = np.append(-1, nodes[:-1])
    high = np.append(nodes[1:], 1)
    x = np.broadcast_to(nodes, samples.shape)
    for _ in range(6):
        _, slope, curve = at(x)
        summit = curve * samples < -1e-9 * samples**2
        x = np.clip(x - summit * slope / np.where(summit, curve, 1), low, high)
    values = at(x)[0]
    better = (np.abs(values) > np.abs(samples) * (1 + 1e-14)) & (np.abs(x - nodes) > 1e-7)
    return np.where(better, x, nodes), np.where(better, values, samples)


def _first_best(x: Array, values: Array, cells: Array, equal: float) -> tuple[int, int]:
    """The first peak among those that are equal. A point on the flank of a peak does not count as another."""
    rows, columns = np.nonzero(np.abs(values) >= np.abs(values).max() * (1 - equal))
    position = cells[rows] + (1 + x[rows, columns]) / 2
    near = np.flatnonzero(position <= position.min() + 0.01)
    sizes = np.abs(values[rows[near], columns[near]])
    chosen = near[np.argmax(sizes >= sizes.max() * (1 - 1e-14))]
    return int(rows[chosen]), int(columns[chosen])
