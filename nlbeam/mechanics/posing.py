"""The problem that a network poses, in the plane or in space."""

from nlbeam.mechanics.problem import StructureProblem
from nlbeam.mechanics.spatial.problem import SpatialProblem
from nlbeam.models.model import Model
from nlbeam.network.network import Network
from nlbeam.network.spatial.network import SpatialNetwork


def problem_of(network: Network, model: Model) -> StructureProblem:
    return SpatialProblem(network, model) if isinstance(network, SpatialNetwork) else StructureProblem(network, model)
