"""How couples along the members turn them in linear theory, and the axial forces, from one dense solve.

Without shear, the compression P acts on a buckled member as the distributed couple P θ. So a buckling mode obeys
θ = F P θ, where the flexibility F does not depend on the load.
"""

from typing import NamedTuple

import numpy as np
import scipy

from nlbeam.arrays import Array
from nlbeam.engine.layout import layout_of
from nlbeam.engine.linear.gauss import gauss_rule, gauss_states
from nlbeam.engine.linearisation import EPSILON
from nlbeam.engine.mesh import Mesh
from nlbeam.mechanics.prestress import NO_FORCE
from nlbeam.mechanics.problem import StructureProblem
from nlbeam.mechanics.rates import linear_coefficients
from nlbeam.models.catalogue import LINEAR
from nlbeam.models.model import FIELDS, FT, ROTATION, M
from nlbeam.network.network import CONSTANT, PRESTRESS, Network

# The relative error that rounding leaves in a matrix's entries.
ROUNDING = 2 * EPSILON


class Flexibility(NamedTuple):
    """At the Gauss nodes of all cells. Values are scaled by the roots of the weights, which makes F symmetric."""

    matrix: Array
    error: float  # a bound on the norm of the matrix's round-off
    compression: Array  # (case, node): under the scaled loads, and then under the constant ones if there are any
    compression_error: Array
    softness: Array  # per cell, its squared length over its least EI


def flexibility_of(network: Network, mesh: Mesh, stages: int) -> Flexibility | None:
    """None if the equations are singular. A network with locks must bring its axial forces as its prestress."""
    nodes, weights, _ = gauss_rule(stages)
    problem = StructureProblem(network, LINEAR)
    layout = layout_of(problem, mesh, 0)
    joints = problem.joints
    lengths = mesh.lengths(network.length)
    rows = network.sample(mesh.segment, mesh.fractions(nodes)) if network.varies else network.rows[:, mesh.segment, :1]
    cases = 2 if np.count_nonzero(rows[CONSTANT]) or np.count_nonzero(joints.loads[0, 0]) else 1
    scale = np.sqrt(lengths[:, None] * weights)
    states = _cell_states(rows, lengths, scale, cases)

    cells = len(mesh)
    size = layout.size
    count = scale.size
    ends = states[:, -1]
    own = np.arange(cells)
    pattern = layout.condensed
    entries = layout.condensed_entries(joints.values, ends[None, ..., :FIELDS])[0]
    jacobian = np.bincount(pattern.rows * size + pattern.columns, entries, size * size).reshape(size, size)
    spread = np.zeros((size, cells, stages + cases))
    spread[layout.link_rows, own[:, None]] = -ends[..., FIELDS:]
    loads = spread[..., stages:].sum(axis=1)
    loads[: layout.conditions] = joints.loads[0, ::-1][:cases].T
    right = np.concatenate([spread[..., :stages].reshape(size, count), loads], axis=1)
    factors, pivots, x, singular = scipy.linalg.lapack.dgesv(jacobian, right)
    if singular:
        return None
    slack = np.abs(jacobian @ x - right) + ROUNDING * (np.abs(jacobian) @ np.abs(x))

    # The rotation and the axial force at each node, from the solutions and from each equation's error.
    starts = np.concatenate([x, scipy.linalg.lapack.dgetri(factors, pivots)[0]], axis=1)[layout.start]
    turned = states[:, :-1, ROTATION] * scale[..., None]
    turns = (turned[..., :FIELDS] @ starts).reshape(count, -1)
    matrix = turns[:, :count].copy()
    matrix.reshape(cells, stages, cells, stages)[own, :, own] += turned[..., FIELDS : FIELDS + stages]
    error = np.abs(turns[:, -size:]) @ slack[:, :count]
    if network.redundancy:
        compression = -np.broadcast_to(rows[PRESTRESS[::-1][:cases]], (cases, cells, stages)).reshape(cases, count)
        doubt = np.zeros_like(compression)
    else:
        axial = (states[:, :-1, FT, :FIELDS] @ starts[..., count:]).reshape(count, -1)
        compression = -(axial[:, :cases] + states[:, :-1, FT, -cases:].reshape(count, cases)).T
        doubt = (np.abs(axial[:, cases:]) @ slack[:, count:]).T
        sizes = np.abs(compression)
        # The modes are found with forces this small taken as zero, so no root may depend on them.
        forces = np.abs(np.concatenate([x[layout.start[:, FT:].ravel(), count:], loads])).max(axis=0)
        doubt += sizes * (sizes < 100 * NO_FORCE * forces[:, None])
    return Flexibility(matrix, np.vdot(error, error) ** 0.5, compression, doubt, rows[0].max(axis=1) * lengths**2)


def _cell_states(rows: Array, lengths: Array, scale: Array, cases: int) -> Array:
    """As `gauss_states`, with a column for the couple at each node and then one for each case of loads."""
    cells, stages = scale.shape
    b = np.zeros((cells, stages, FIELDS, stages + cases))
    step = lengths[:, None, None, None]
    if cases == 2:
        b[..., -1:] = linear_coefficients(LINEAR, rows, 0.0)[..., FIELDS:] * step
        rows = rows.copy()
        rows[CONSTANT] = 0
    system = linear_coefficients(LINEAR, rows, 1.0) * step
    each = np.arange(stages)
    b[..., stages] = system[..., FIELDS]
    b[:, each, M, each] = -lengths[:, None] / scale
    return gauss_states(system[..., :FIELDS], b)
