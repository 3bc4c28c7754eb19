"""Paired meshes for the compiled solver, fitted to the error."""

from dataclasses import replace

import numpy as np

from nlbeam import limits
from nlbeam.arrays import Array
from nlbeam.errors import ConvergenceError
from nlbeam.network.mesh import Mesh, resolved_mesh
from nlbeam.network.network import Network
from nlbeam.solvers.linear import wave_numbers
from nlbeam.solvers.newton import Corrected
from nlbeam.solvers.system import System

ORDER = 8
# A mesh is refined when the error passes the first share of the tolerance, and is then built for the second.
ALLOWED, AIM = 0.7, 0.07
# However loose the tolerance, no cell may be long enough to buckle alone.
LOOSEST_MODE_DEFECT = 1e-7
# Below this, defects are round-off and say nothing about the mesh.
NOISE = 2e-15
# The pairs of a first mesh, per unit of length and per radian of a wave.
FIRST_PAIRS, PER_RADIAN = 3, 1.5


def first_mesh(network: Network, load_factor: float = 0.0) -> Mesh:
    """Up to twice as fine if a large load is to come, which saves changing it on the way."""
    bending = min(np.sqrt(abs(load_factor) * network.load_sizes[..., 1].max()), 2 * FIRST_PAIRS / PER_RADIAN)
    pieces = replace(resolved_mesh(network, tail=1e-3), piece=None)
    rows = network.sample(pieces.segment, pieces.fractions(np.array([0.5])))
    waves = wave_numbers(np.moveaxis(rows, -3, 0), 0.0)
    pairs = (
        (pieces.lengths(network) * np.maximum(FIRST_PAIRS, PER_RADIAN * np.maximum(waves, bending)))
        .reshape(-1, len(pieces))
        .max(axis=0)
    )
    return pieces.split(2 * np.ceil(pairs - 1e-9).clip(1), paired=True)


def mode_limit(tol: float) -> float:
    return max(min(tol, LOOSEST_MODE_DEFECT), 1e-12)


def accurate(result: Corrected, tol: float) -> Array:
    return (result.error <= ALLOWED * tol) & (result.mode_defects.max(axis=1) <= mode_limit(tol))


def worth_refining(result: Corrected, tol: float) -> bool:
    """Whether a state misses the tolerance, and for a reason that more cells can mend."""
    coarse = (result.error > ALLOWED * tol) & (result.state_defects.max(axis=1) > NOISE)
    return bool(coarse.any() or result.mode_defects.max() > mode_limit(tol))


def wanted_pairs(result: Corrected, tol: float, which: Array | slice = slice(None)) -> Array:
    """How many pairs should replace each present one, so that all of these states meet the tolerance."""
    defects = result.state_defects[which] + NOISE / 100
    # The defects add up to the error, and the fewest cells result when all are equal.
    weight = (defects * (result.error[which] / defects.sum(axis=1))[:, None]) ** (1 / (ORDER + 1))
    for_state = weight * (weight.sum(axis=1, keepdims=True) / (AIM * tol)) ** (1 / ORDER)
    for_modes = (result.mode_defects[which] / (AIM * mode_limit(tol))) ** (1 / ORDER)
    return np.clip(np.maximum(for_state, for_modes).max(axis=0), 0.5, 8)


def pairs_per_piece(mesh: Mesh, wanted: Array) -> Array:
    assert mesh.piece is not None
    return np.ceil(np.bincount(mesh.piece[::2], wanted) - 1e-6).astype(int)


def fitted_mesh(mesh: Mesh, wanted: Array) -> Mesh:
    """New pairs that take equal shares of `wanted` within each piece."""
    pairs, counts = mesh.pairs(), pairs_per_piece(mesh, wanted)
    assert pairs.piece is not None
    if 2 * counts.sum() > limits.CELLS:
        raise ConvergenceError(f"The solution varies too fast to resolve with {limits.CELLS:,} cells.")
    piece = np.repeat(np.arange(len(counts)), counts)
    number = np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]
    first = np.searchsorted(pairs.piece, np.arange(len(counts) + 1))
    total = np.concatenate([[0], np.cumsum(wanted)])
    level = total[first[piece]] + np.diff(total[first])[piece] * number / counts[piece]
    old = np.searchsorted(total, level, side="right") - 1
    a = pairs.a[old] + (pairs.b - pairs.a)[old] * (level - total[old]) / wanted[old]
    b = np.where(number + 1 < counts[piece], np.roll(a, -1), pairs.b[first[piece + 1] - 1])
    return Mesh(pairs.segment[old], a, b, False, piece).split(2, paired=True)


def transfer(old: System, new: System, z: Array) -> Array:
    """The states z of one system, as unknowns of another on the same segments."""
    mesh, (source, known) = new.mesh, old.at(z)
    # Within a segment, each cell ends where the next begins.
    segments = np.arange(len(mesh.first) - 1)
    states = source.fields(known).states(np.append(mesh.segment, segments), np.append(mesh.a, np.ones(len(segments))))
    left = np.arange(len(mesh))
    right = left + 1
    right[mesh.first[1:] - 1] = len(mesh) + segments
    start, end = states[:, np.where(mesh.backward, right, left)], states[:, np.where(mesh.backward, left, right)]
    x = new.at(z)[0].joints.unknowns(start, end, z[:, : len(old.network.held)])
    return np.concatenate([x, z[:, -1:]], axis=1)
