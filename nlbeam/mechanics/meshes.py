"""Meshes that are fine enough for a structure's waves."""

from math import sqrt

import numpy as np

from nlbeam import limits
from nlbeam.arrays import Array
from nlbeam.engine.mesh import Mesh
from nlbeam.errors import ModelError
from nlbeam.models.model import FN, FT, ROTATION, M, U, W
from nlbeam.network.mesh import resolved_mesh
from nlbeam.network.network import Network

# The phase that a wave may gain over one cell. Below π/2 no cell can buckle alone, and no exponential grows much.
PHASE = 1.4
# The cells of a first mesh for a path, per unit of length and per radian of a wave.
FIRST_CELLS = 3
PER_RADIAN = 1.1
_MIDDLE = np.array([0.5])
_ACROSS = np.linspace(0, 1, 5)


def motion_wave_numbers(sizes: Array, pull: Array | float = 0.0, twist: Array | float = 0.0) -> Array:
    """As `Network.wave_numbers`, for the small changes of any state, from the magnitudes (..., cell, 6, 6) of ∂f/∂y.

    In a vibration, inertia adds a `pull` per displacement and a `twist` per rotation.
    """
    moved = slice(U, ROTATION)
    forces = slice(FT, M)
    bending = sizes[..., ROTATION, M]
    compliance = sizes[..., U, FT] + sizes[..., W, FN]
    bed = sizes[..., forces, moved].max(axis=(-2, -1)) + pull
    lever = sizes[..., moved, ROTATION].max(axis=-1)
    turning = sizes[..., forces, ROTATION].max(axis=-1) * sizes[..., M, forces].max(axis=-1)
    turning = turning + sizes[..., M, moved].max(axis=-1) * lever
    squared = bending * (sizes[..., M, ROTATION] + twist) + sizes[..., U, W] ** 2 + compliance * bed
    return np.sqrt(squared + lever * np.sqrt(bending * bed) + (bending * turning) ** (2 / 3))


def coarse_rows(network: Network) -> tuple[Mesh, Array]:
    """The resolved mesh, and enough samples on each of its cells to show the largest values."""
    mesh = resolved_mesh(network)
    if not network.varies:
        return mesh, network.rows[..., :1]
    return mesh, network.sample(mesh.segment, mesh.fractions(_MIDDLE if network.uniform.all() else _ACROSS))


def linear_mesh(network: Network, *load_factors: float) -> Mesh:
    """A mesh fine enough for all load factors between these."""
    mesh, rows = coarse_rows(network)
    fastest = network.wave_numbers(rows, np.array(load_factors)[:, None, None]).max(axis=0)
    return mesh.split(np.maximum(np.ceil(checked_phases(network, mesh, fastest) / PHASE - 1e-9), 1))


def first_mesh(network: Network, load_factor: float = 0.0, pieces: Mesh | None = None) -> Mesh:
    """For a path. It is up to twice as fine if a large load is to come, which saves changing it on the way."""
    load = abs(load_factor) * max(network.load_sizes[..., 1].ravel().tolist())
    per_length = max(FIRST_CELLS, min(1.5 * sqrt(load), 2 * FIRST_CELLS))
    pieces = _rough_pieces(network) if pieces is None else pieces
    if network.varies:
        rows = network.sample(pieces.segment, pieces.fractions(_MIDDLE))
    else:
        rows = network.rows.take(pieces.segment, axis=-2)
    waves = checked_phases(network, pieces, network.wave_numbers(rows.swapaxes(-3, 0), 0.0))
    cells = np.maximum(pieces.lengths(network.length) * per_length, PER_RADIAN * waves)
    return pieces.split(np.ceil(cells.reshape(-1, len(pieces)).max(axis=0, initial=1) - 1e-9))


def coarse_mesh(network: Network) -> Mesh:
    """One that takes no notice of waves."""
    pieces = _rough_pieces(network)
    return pieces.split(np.ceil(pieces.lengths(network.length) * FIRST_CELLS - 1e-9).clip(min=1))


def _rough_pieces(network: Network) -> Mesh:
    resolved = resolved_mesh(network, tail=1e-3)
    return Mesh(resolved.segment, resolved.a, resolved.b)


def checked_phases(network: Network, mesh: Mesh, numbers: Array) -> Array:
    """The radians that waves of these numbers gain over each cell."""
    phases = numbers * mesh.lengths(network.length)
    if phases.sum() <= limits.RADIANS:
        return phases
    if not (total := np.maximum(phases - np.pi, 0).sum(axis=-1).max()) <= limits.RADIANS:
        cell = int(np.nan_to_num(phases, nan=np.inf).argmax()) % len(mesh)
        raise ModelError(
            f"The foundation or axial force is so large beside EI that the members are {total:.3g} decay lengths or "
            f"radians of a wave long, and the limit is {limits.RADIANS:,}. Check the units of the member "
            f"{network.layout.member[mesh.segment[cell]]!r}, model a shorter stretch, or use a rigid support."
        )
    return phases
