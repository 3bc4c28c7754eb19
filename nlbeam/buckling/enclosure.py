"""The lowest critical loads of a small structure, all at once, and each enclosed from both sides.

With the flexibility F = L Lᵀ at the Gauss nodes, the roots are the reciprocals of the eigenvalues of Lᵀ P L.
The nodes render F exactly for couples of degree below p on each cell. What they miss is a rotation that is orthogonal
to those polynomials, and so takes at least the energy of a spring 4p(p + 1) EI/h² along its cell (Poincaré's inequality
for Legendre series). With that spring in series and with the round-off added, the structure is softer than the true
one. It therefore counts at least as many roots below every load (Courant and Fischer), and where its roots agree with
the first ones, none is missed.
"""

from functools import cache
from math import ceil

import numpy as np
import scipy
from numpy.polynomial import legendre

from nlbeam.arrays import Array
from nlbeam.buckling.flexibility import ROUNDING, Flexibility, flexibility_of
from nlbeam.engine.linear.gauss import gauss_rule
from nlbeam.engine.mesh import Mesh
from nlbeam.mechanics.meshes import linear_mesh
from nlbeam.models.model import property_row
from nlbeam.network.mesh import resolved_mesh
from nlbeam.network.network import Network

# Nodes per cell, and the radians of a wave that they resolve. Among many cells, each holds less of the wave.
FINE = (14, 6.5)
COARSE = (10, 3.0)
FEW_ENCLOSED_CELLS = 3
# Past this many nodes, dense eigenvalues take longer than the search on the banded determinant.
MOST_NODES = 220
# The widest enclosure, whatever the tolerance, since the modes are found at these roots.
WIDEST = 1e-10
_LOWER = np.tri(MOST_NODES, dtype=bool)
_SHEAR = property_row("shear")
_WAVY = slice(property_row("foundation"), property_row("curvature") + 1)


def suits(network: Network) -> bool:
    """Whether the structure is small, and its buckling is that of couples P θ alone."""
    small = network.segments * COARSE[0] <= MOST_NODES
    return small and network.laws is None and not np.count_nonzero(network.rows[_SHEAR])


def enclosed_roots(network: Network, number: int, tol: float) -> Array | None:
    """The first roots of a stable network that `suits`, or None if they cannot all be enclosed that closely."""
    wavy = np.count_nonzero(network.rows[_WAVY]) or any(network.terms)
    mesh = linear_mesh(network, 0.0) if wavy else resolved_mesh(network)
    if (parts := ceil((number + 1) / 2 / len(mesh))) > 1:
        mesh = mesh.split(parts)
    stages = FINE[0] if len(mesh) <= FEW_ENCLOSED_CELLS else COARSE[0]
    for _ in range(2):
        if len(mesh) * stages > MOST_NODES or not (flexibility := flexibility_of(network, mesh, stages)):
            return None
        factor = _factor(flexibility)
        if (roots := _lowest([(factor.T * force) @ factor for force in flexibility.compression], number)) is None:
            return None
        below = _lower_bounds(flexibility, factor, roots)
        if below is not None and (np.abs(below / roots - 1) <= min(tol, WIDEST) / 5).all():
            return roots
        if not (finer := _refined(mesh, stages, flexibility, roots[-1])):
            return None
        mesh, stages = finer
    return None


def _factor(flexibility: Flexibility) -> Array:
    """L, with a column for each direction in which the structure yields by more than round-off."""
    lower, order, rank, _ = scipy.linalg.lapack.dpstrf(flexibility.matrix, lower=True)
    return (lower * _LOWER[: len(order), : len(order)])[order.argsort(), :rank]


def _lowest(work: list[Array], number: int) -> Array | None:
    """The first positive factors at which 1 − work[1] − factor × work[0] is singular."""
    if (size := len(work[0])) < number:
        return None
    if len(work) == 1:
        values, _, failed = scipy.linalg.lapack.dsyev(work[0], compute_v=False)
    else:
        values, _, failed = scipy.linalg.lapack.dsygv(work[0], np.eye(size) - work[1], jobz="N")
    return None if failed or not values[-number] > 0 else 1 / values[::-1][:number]


def _lower_bounds(flexibility: Flexibility, factor: Array, roots: Array) -> Array | None:
    """The roots of the softer structure, or None if what the nodes miss could buckle alone.

    The added flexibility E is eliminated. Under P = P₀ + λP₁ that adds at most P E P / (1 − E P) to the work, and up to
    the last root Λ, P E P is at most 2 P₀ E P₀ + 2 λ Λ P₁ E P₁.
    """
    cells = len(flexibility.softness)
    cases, count = flexibility.compression.shape
    rank = factor.shape[1]
    stages = count // cells
    weights = [float(roots[-1]), 1.0][:cases]
    left = flexibility.matrix - factor @ factor.T
    error = flexibility.error + np.vdot(left, left) ** 0.5 + ROUNDING * np.vdot(factor, factor)
    missed = flexibility.softness / (4 * (stages - 2) * (stages - 1))
    most = np.dot(weights, np.abs(flexibility.compression) + flexibility.compression_error).reshape(cells, stages)
    if not (spare := 1 - ((missed + error) * most.max(axis=1)).max()) > 0:
        return None
    work = []
    for weight, force, doubt in zip(weights, flexibility.compression, flexibility.compression_error, strict=True):
        gain = cases * weight / spare
        couples = force[:, None] * factor
        tails = _highest_terms(stages) @ couples.reshape(cells, stages, rank) * np.sqrt(gain * missed)[:, None, None]
        tails = tails.reshape(-1, rank)
        softer = (factor.T * (force * (1 + gain * error * force) + doubt)) @ factor + tails.T @ tails
        # The eigenvalues have a round-off of their own.
        softer.flat[:: rank + 1] += ROUNDING * np.abs(softer).sum(axis=1).max()
        work.append(softer)
    return _lowest(work, len(roots))


def _refined(mesh: Mesh, stages: int, flexibility: Flexibility, root: float) -> tuple[Mesh, int] | None:
    """The cells and their stages that resolve the waves at this root with the fewest nodes, unless these did."""
    compression = flexibility.compression
    force = np.dot([root, 1.0][: len(compression)], np.abs(compression)).reshape(len(mesh), -1).max(axis=1)
    phases = np.sqrt(force * flexibility.softness)
    choices = [(np.ceil(phases / radians).clip(1), nodes) for nodes, radians in (FINE, COARSE)]
    parts, nodes = min(choices, key=lambda choice: choice[0].sum() * choice[1])
    if not parts.sum() * nodes <= MOST_NODES or (parts.max() == 1 and nodes <= stages):
        return None
    return mesh.split(parts), nodes


@cache
def _highest_terms(stages: int) -> Array:
    """From scaled values at the nodes to the last two coefficients of their orthonormal Legendre series."""
    nodes, weights, _ = gauss_rule(stages)
    basis = legendre.legvander(2 * nodes - 1, stages - 1) * np.sqrt(np.outer(weights, 2 * np.arange(stages) + 1))
    return basis[:, -2:].T.copy()
