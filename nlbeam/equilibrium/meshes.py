"""Meshes that are fine enough for a structure's waves."""

from dataclasses import replace

import numpy as np

from nlbeam import limits
from nlbeam.arrays import Array
from nlbeam.engine.mesh import Mesh
from nlbeam.errors import ModelError
from nlbeam.models.model import unpack
from nlbeam.network.mesh import resolved_mesh
from nlbeam.network.network import Network

# The phase that a wave may gain over one cell. Below π/2 no cell can buckle alone, and no exponential grows much.
PHASE = 1.4
# The pairs of a first mesh, per unit of length and per radian of a wave.
FIRST_PAIRS, PER_RADIAN = 3, 1.5


def wave_numbers(rows: Array, load_factor: float) -> Array:
    """A bound on how fast solutions oscillate or grow, per cell."""
    member, loads = unpack(rows, load_factor)
    axial = np.abs(loads.prestress)
    squared = axial * (1 + axial * member.shear) * member.bending + member.curvature**2
    squared += np.sqrt(np.abs(member.foundation) * member.bending) + np.abs(member.foundation) * member.shear
    return np.sqrt(squared.max(axis=-1))


def linear_mesh(network: Network, *load_factors: float) -> Mesh:
    """A mesh fine enough for all load factors between these."""
    mesh = resolved_mesh(network)
    nodes = np.array([0.5]) if network.uniform.all() else np.linspace(0, 1, 5)
    rows = network.sample(mesh.segment, mesh.fractions(nodes))
    fastest = np.max([wave_numbers(rows, value) for value in load_factors], axis=0)
    return mesh.split(np.maximum(np.ceil(checked_phases(network, mesh, fastest) / PHASE - 1e-9), 1))


def first_mesh(network: Network, load_factor: float = 0.0, pieces: Mesh | None = None) -> Mesh:
    """A paired mesh. It is up to twice as fine if a large load is to come, which saves changing it on the way."""
    bending = min(np.sqrt(abs(load_factor) * network.load_sizes[..., 1].max()), 2 * FIRST_PAIRS / PER_RADIAN)
    pieces = pieces or replace(resolved_mesh(network, tail=1e-3), piece=None)
    rows = network.sample(pieces.segment, pieces.fractions(np.array([0.5])))
    waves = checked_phases(network, pieces, wave_numbers(np.moveaxis(rows, -3, 0), 0.0))
    pairs = np.maximum(pieces.lengths(network.length) * max(FIRST_PAIRS, PER_RADIAN * bending), PER_RADIAN * waves)
    return pieces.split(2 * np.ceil(pairs.reshape(-1, len(pieces)).max(axis=0) - 1e-9).clip(1), paired=True)


def checked_phases(network: Network, mesh: Mesh, numbers: Array) -> Array:
    """The radians that waves of these numbers gain over each cell."""
    phases = numbers * mesh.lengths(network.length)
    if not (total := np.maximum(phases - np.pi, 0).sum(axis=-1).max()) <= limits.RADIANS:
        cell = int(np.nan_to_num(phases, nan=np.inf).argmax()) % len(mesh)
        raise ModelError(
            f"The foundation or axial force is so large beside EI that the members are {total:.3g} decay lengths or "
            f"radians of a wave long, and the limit is {limits.RADIANS:,}. Check the units of the member "
            f"{network.layout.member[mesh.segment[cell]]!r}, model a shorter stretch, or use a rigid support."
        )
    return phases
