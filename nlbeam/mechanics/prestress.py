"""The forces of the linear solution, on which second-order theory and the locks of a nonlinear model build."""

import numpy as np

from nlbeam.mechanics.linear import Static, solve_static
from nlbeam.mechanics.scales import Kind
from nlbeam.mechanics.spatial.prestress import prestress_of
from nlbeam.models.catalogue import LINEAR
from nlbeam.models.model import FT, load_row
from nlbeam.network.network import Network
from nlbeam.network.spatial.network import SpatialNetwork
from nlbeam.network.terms import Term
from nlbeam.structure.resolve import NODES, Piecewise, chebyshev_rule

# An axial force this small beside the other forces is round-off.
NO_FORCE = 1e-11


def with_linear_forces(network: Network, prestress: bool) -> Network:
    """The network with the linear solution's forces: in its locks, and if asked as its prestress."""
    cases = np.flatnonzero(network.load_sizes).tolist()
    statics = {case: solve_static(network.combined(1 - case, case), LINEAR, 1.0) for case in cases}
    lock_forces = network.lock_forces.copy()
    for case, static in statics.items():
        lock_forces[case] = static.fields.network.lock_forces[0]
    if not prestress:
        return network.changed(lock_forces=lock_forces)
    error = max((static.force_error() for static in statics.values()), default=0.0)
    network = network.changed(lock_forces=lock_forces, prestress_error=error)
    if isinstance(network, SpatialNetwork):
        solutions = {case: static.fields for case, static in statics.items()}
        return network.changed(prestresses=(prestress_of(network, solutions),))
    rows = network.rows.copy()
    terms = list(network.terms[0])
    for case, static in statics.items():
        row = load_row("prestress", constant=not case)
        rows[row], curved = _axial_forces(static, row)
        terms += curved
    return network.changed(rows=rows, terms=(tuple(terms),))


def _axial_forces(static: Static, row: int) -> tuple[np.ndarray, list[Term]]:
    """End values where the force is linear along the segment, and fitted terms elsewhere."""
    fields = static.fields
    network = fields.network
    mesh = fields.mesh
    noise = NO_FORCE * static.system.scales(static.z, 1.0)[0, Kind.FORCE]
    along = load_row("qt", constant=False)
    load = network.rows[along]
    plain = (network.curvature == 0) & (load[:, 0] == load[:, 1]) & ~network.has_terms([along])
    start = fields.cells.start[0, mesh.first[:-1], FT]
    ends = np.stack([start, start - load[:, 0] * network.length], axis=1) * plain[:, None]
    ends[np.abs(ends) < noise] = 0
    terms = []
    nodes, to_series = chebyshev_rule(NODES)
    cells = np.flatnonzero(~plain[mesh.segment])
    axial = fields.states(mesh.segment[cells].repeat(NODES), mesh.fractions(nodes)[cells].ravel())[0, :, FT]
    axial = axial.reshape(-1, NODES)
    for segment in np.flatnonzero(~plain).tolist():
        own = slice(*np.searchsorted(cells, mesh.first[segment : segment + 2]))
        if np.abs(axial[own]).max() >= noise:
            a, b = network.s[segment]
            edges = a + (b - a) * np.append(mesh.a[cells[own]], 1.0)
            terms.append(Term(row, segment, segment + 1, Piecewise(edges, axial[own] @ to_series.T)))
    return ends, terms
