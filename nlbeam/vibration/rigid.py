"""Structures that can move without strain."""

import re

from nlbeam.errors import MechanismError
from nlbeam.mechanics.prepare import prepare_held
from nlbeam.models.model import ROTATION, Model
from nlbeam.network.masses import DAMPING, MASS, ROTARY, Masses
from nlbeam.network.mechanisms import check_stable
from nlbeam.network.network import Network
from nlbeam.network.spatial.masses import SpatialMasses
from nlbeam.network.spatial.mechanisms import check_held
from nlbeam.network.spatial.network import SpatialNetwork
from nlbeam.vibration.motion import check_moves


def prepare_mechanism(network: Network, model: Model) -> Network:
    """An unloaded network that can move freely. Each of its rigid motions must move some mass, or meet some drag."""
    check_moves(network)
    try:
        if isinstance(network, SpatialNetwork):
            check_held(network, SpatialMasses(network))
        else:
            _check_in_plane(network)
    except MechanismError as error:
        where = re.split(" Add a support| Hold its twist", str(error))[0]
        remedy = "Give it one, such as a section's rotary_x" if "spin" in where else "Give it one"
        raise MechanismError(f"{where} That motion moves no mass, so it has no frequency. {remedy}.") from None
    return prepare_held(network, model, may_buckle=True)


def _check_in_plane(network: Network) -> None:
    """With a spring wherever there is mass or drag."""
    masses = Masses(network)
    resisted = masses.points > 0
    means = masses.profiles.means()
    resisted[network.dofs[means[:, [MASS, DAMPING]].any(axis=1)]] = True
    resisted[network.dofs[means[:, ROTARY] > 0, :, ROTATION]] = True
    check_stable(network.changed(springs=network.springs + resisted))
