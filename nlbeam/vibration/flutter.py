"""Whether it is an energy that decides a structure's stability, or its small motions."""

from nlbeam.mechanics.posing import problem_of
from nlbeam.models.model import Model
from nlbeam.network.masses import can_move
from nlbeam.network.network import Network


def reads_velocities(network: Network) -> bool:
    return bool(network.laws and network.laws.has_velocities)


def is_conservative(network: Network, model: Model) -> bool:
    """Whether the loads have an energy, which then decides stability. The damping of sections cannot alter that."""
    if reads_velocities(network):
        return False
    if network.in_space:
        return problem_of(network, model).has_potential
    return (model._linear or not network.has_followers) and (not network.laws or network.laws.symmetric)


def may_flutter(network: Network, model: Model) -> bool:
    """Whether it is the motions that decide stability."""
    if not model._has_energy or is_conservative(network, model):
        return False
    return reads_velocities(network) or can_move(network.layout.structure)
