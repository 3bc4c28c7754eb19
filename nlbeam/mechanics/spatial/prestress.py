"""The prestress of a network in space, from the linear solutions under its constant and its scaled loads."""

from typing import TYPE_CHECKING

import numpy as np

from nlbeam.mechanics.spatial.joints import SpatialJoints
from nlbeam.models.rod import FORCES, LEVERS
from nlbeam.network.mesh import resolved_mesh
from nlbeam.network.spatial.network import SpatialNetwork
from nlbeam.network.spatial.prestress import Prestress
from nlbeam.network.spatial.sampling import LOADS, cases_of
from nlbeam.structure.resolve import NODES, chebyshev_rule

if TYPE_CHECKING:
    from nlbeam.mechanics.fields import SolvedFields

# A force this small beside the largest is round-off.
NO_PRESTRESS = 1e-12


def prestress_of(network: SpatialNetwork, solutions: "dict[int, SolvedFields]") -> Prestress:
    """`solutions` has the key 0 for the constant loads and 1 for the scaled ones, if there are any."""
    # On a foundation, the forces have waves that the loads do not show.
    has_bed = network.layout.has_foundation
    mesh = next(iter(solutions.values())).mesh if solutions and has_bed else resolved_mesh(network)
    # On a uniform segment without one, they are polynomials of at most the second degree.
    nodes, to_series = chebyshev_rule(NODES if has_bed or network.tapered.any() else 3)
    forces = np.zeros((2, len(mesh), len(nodes), FORCES.stop - FORCES.start))
    link_forces = np.zeros((2, len(network.layout.links), 6))
    for case, fields in solutions.items():
        assert fields.joints is not None
        forces[case] = fields.states(*mesh.places(nodes))[0, :, FORCES].reshape(forces.shape[1:])
        link_forces[case] = fields.joints[0, SpatialJoints(network, exact=False).forces]
        noise = NO_PRESTRESS * max(np.abs(forces[case]).max(), network.load_sizes[case])
        forces[case] *= np.abs(forces[case]).max(axis=1, keepdims=True) > noise
        link_forces[case] *= np.abs(link_forces[case]) > noise
    loads = cases_of(network.table(mesh.segment, mesh.fractions(nodes))[0, ..., LOADS])
    values = np.concatenate([forces, np.moveaxis(loads[..., LEVERS], -2, 0)], axis=-1)
    return Prestress(mesh, to_series @ values, link_forces, network.forces[..., LEVERS])
