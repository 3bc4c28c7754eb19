"""The true peaks of fields, between the joints as well as at them."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from nlbeam.arrays import Array
from nlbeam.mechanics.fields import Fields, field_values
from nlbeam.mechanics.peak_cells import SIEVE_NODES, UNSIFTED_CELLS, sift

# No cell holds more than a fraction of a wave, so a few samples come this close to its peak.
SURVEY = 9
SURVEY_REACH = 0.8
DEGREE = 14
# Peaks that differ by less than this are equal, and the first along the members wins.
EQUAL_MODE_PEAKS = 1e-7
# A mode whose displacements are this small beside its rotations only turns its sections, in pure shear or twist.
ONLY_TURNS = 1e-9


class Peak(NamedTuple):
    segment: int
    t: float
    value: float  # dimensionless


def _lobatto(count: int) -> Array:
    return np.sin(np.linspace(-np.pi / 2, np.pi / 2, count))


def _on_cells(fields: Fields, names: list[str], cells: Array, x: Array) -> Array:
    mesh = fields.mesh
    t = mesh.fractions((1 + x) / 2)[cells]
    return field_values(fields, mesh.segment[cells].repeat(len(x)), t.ravel(), names)[:, 0].reshape(-1, *t.shape)


def contenders(fields: Fields, names: list[str], equal: float) -> dict[str, Array]:
    """For each field, the few cells of a large mesh that may hold its first peak. One pass serves all fields."""
    if len(fields.mesh) <= UNSIFTED_CELLS:
        return {}
    samples = _on_cells(fields, names, np.arange(len(fields.mesh)), SIEVE_NODES)
    return {name: sift(values, equal) for name, values in zip(names, samples, strict=True)}


def largest(fields: Fields, names: list[str], *, equal: float = EQUAL_MODE_PEAKS, cells: Array | None = None) -> Peak:
    """Of the largest magnitude among these fields, for a batch of one. `cells` says where to look, if that is known."""
    if cells is None:
        survey = np.abs(_on_cells(fields, names, np.arange(len(fields.mesh)), _lobatto(SURVEY))).max(axis=(0, 2))
        cells = np.flatnonzero(survey >= SURVEY_REACH * survey.max())
    nodes = _lobatto(DEGREE + 1)
    samples = _on_cells(fields, names, cells, nodes).swapaxes(0, 1).reshape(-1, DEGREE + 1)
    x, values = _peaks(samples, nodes)
    best = _first_best(x, values, np.repeat(cells, len(names)), equal)
    cell = cells[best[0] // len(names)]
    t = float(fields.mesh.fractions(np.array([(1 + x[best]) / 2]))[cell, 0])
    return Peak(int(fields.mesh.segment[cell]), t, float(values[best]))


def mode_size(mode: Fields, displacements: Sequence[str], rotations: Sequence[str]) -> float:
    """What is to be 1 in the user's units: the largest displacement, or the largest rotation if it only turns."""
    moved = largest(mode, list(displacements)).value
    turned = largest(mode, list(rotations)).value
    return moved * float(mode.network.unit_length) if abs(moved) > ONLY_TURNS * abs(turned) else turned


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
