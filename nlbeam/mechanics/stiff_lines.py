"""Straight lines of members that are all but rigid, and all but rigidly held, in a count of unstable directions.

The axial force of such a line gives the count a pivot as small as the line's compliance, whose sign round-off decides.
So the count locks the line, as it does a rigid one. That moves no root by more than about that compliance.
"""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.mesh import Mesh
from nlbeam.mechanics.joints import LOCK
from nlbeam.models import rod
from nlbeam.models.model import FT, ROTATION, U, W, property_row
from nlbeam.network.network import Network
from nlbeam.network.redundancy import Redundancy, redundancy_among
from nlbeam.network.spatial.mechanisms import redundancy_among_in_space
from nlbeam.network.spatial.network import SpatialNetwork
from nlbeam.network.spatial.sampling import COMPLIANCES

# The sign of a compliance below this is not safe from the round-off of a count on many cells.
HIDDEN_COMPLIANCE = 1e-12


def axial_compliances(network: Network) -> Array:
    if isinstance(network, SpatialNetwork):
        stretch = np.array([sampler.levels[:, COMPLIANCES.start] for sampler in network.samplers])
        return stretch * network.unit_force.reshape(-1, 1)
    return network.rows[..., property_row("stretch"), :, :]


def may_have_stiff_lines(network: Network) -> bool:
    stretch = axial_compliances(network)
    hardly_stretches = (stretch > 0) & (stretch < HIDDEN_COMPLIANCE)
    return bool(hardly_stretches.any() or (_is_stiff(network.springs) & (network.springs < np.inf)).any())


def with_stiff_lines_locked(network: Network, mesh: Mesh, transfer: Array) -> Array:
    """The cells' transfer matrices (batch, cell, n, n), with the compliance of a lock in one cell of each line."""
    transfer = transfer.copy()
    for case, matrices in enumerate(transfer):
        own = network.pick(case % len(network.layouts)) if network.unit_length.ndim else network
        _lock(own, mesh, matrices)
    return transfer


def _lock(network: Network, mesh: Mesh, matrices: Array) -> None:
    if isinstance(network, SpatialNetwork):
        tangents = network.tangents[mesh.segment]
        moved, force, others = rod.MOVED, rod.FORCE, slice(rod.TURN.start, None)
    else:
        tangents = np.tile([1.0, 0.0], (len(mesh), 1))
        moved, force, others = slice(U, W + 1), slice(FT, FT + 2), slice(ROTATION, None)
    # A cell that is curved, or that has turned, changes its length along the tangent as it bends.
    lengthening = np.abs(tangents[:, None] @ matrices[:, moved, others]).max(axis=(1, 2))
    yields = lengthening > HIDDEN_COMPLIANCE * mesh.lengths(network.length)
    locked = network.redundancy.locks if network.redundancy else np.zeros(0, int)
    rigid = np.setdiff1d(np.arange(network.segments), np.append(mesh.segment[yields], locked))
    if redundancy := _redundancy_on_rigid_springs(network, rigid):
        cells = mesh.first[redundancy.locks]
        matrices[cells, moved, force] += LOCK * tangents[cells, :, None] * tangents[cells, None]


def _redundancy_on_rigid_springs(network: Network, segments: Array) -> Redundancy | None:
    is_stiff = _is_stiff(network.springs)
    if isinstance(network, SpatialNetwork):
        return redundancy_among_in_space(network.changed(springs=np.where(is_stiff, np.inf, network.springs)), segments)
    return redundancy_among(network.changed(held=network.held | is_stiff), segments)


def _is_stiff(springs: Array) -> Array:
    return springs * HIDDEN_COMPLIANCE > 1
