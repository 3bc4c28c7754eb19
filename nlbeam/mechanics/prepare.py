"""A structure checked, and made into the network that a model needs."""

import numpy as np

from nlbeam.errors import MechanismError, ModelError, PathWarning, warn
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.linear import solve_system
from nlbeam.mechanics.meshes import linear_mesh
from nlbeam.mechanics.prestress import NO_FORCE, with_linear_forces
from nlbeam.mechanics.scales import Kind
from nlbeam.models.catalogue import LINEAR, SECOND_ORDER, check_applies
from nlbeam.models.model import Model
from nlbeam.models.second_order import SecondOrder
from nlbeam.network.build import network_of
from nlbeam.network.mechanisms import check_stable
from nlbeam.network.network import Network
from nlbeam.network.redundancy import Redundancy, find_redundancy
from nlbeam.network.spatial.mechanisms import axial_force_is_linear, check_held, redundancy_in_space
from nlbeam.network.spatial.network import SpatialNetwork
from nlbeam.structure.idle_loads import idle_load
from nlbeam.structure.structures import Structure

# A spring this much softer than the members.
SOFT = 0.1


def prepare(structure: Structure, model: Model, *, may_buckle: bool = False) -> Network:
    check_applies(model, structure)
    return prepare_network(network_of(structure), model, may_buckle=may_buckle)


def prepare_for_path(structure: Structure, model: Model, *, may_buckle: bool = False) -> Network:
    network = prepare(structure, model, may_buckle=may_buckle)
    if not network.load_sizes[1]:
        remedy = idle_load(structure) or "Add one that is not constant."
        raise ModelError(f"The structure has no load for the load factor to scale. {remedy}")
    if idle := idle_load(structure, if_all=True):
        warn(PathWarning(f"Nothing moves on this path. {idle}"))
    return network


def prepare_network(network: Network, model: Model, *, may_buckle: bool = False) -> Network:
    """An inextensible elastica that is held at both ends can only deform by buckling, and is refused unless it may.

    So is a von Kármán beam.
    """
    check_mechanism(network)
    return prepare_held(network, model, may_buckle=may_buckle)


def prepare_held(network: Network, model: Model, *, may_buckle: bool) -> Network:
    """The same, for a network that is known to be held."""
    network = _with_flexibility(network)
    exact = model._shortens
    if exact and network.has_followers and network.layout.held_for_user:
        raise MechanismError(
            "The beam is a mechanism: its follower loads turn toward x, and no support holds it along x. "
            "Make one support a Pin or a Clamp."
        )
    if redundancy := _redundancy(network, exact):
        if exact and not may_buckle:
            raise undeformable(network, redundancy, model)
        if not exact and network.laws and not _axial_force_is_linear(network):
            raise ModelError(
                f"The member at {network.describe(int(redundancy.locks[0]), 0.5)} is inextensible and held at both "
                "ends, so with laws or dependent loads its axial force is not known. Give its section an EA."
            )
        locked = network.changed(redundancy=redundancy, lock_forces=np.zeros((2, len(redundancy.locks))))
        if exact and network.in_space and network.load_sizes[0]:
            return network.changed(taut=redundancy, is_pretwisted=_only_twists(locked.combined(1, 0)))
        if exact:
            return network.changed(taut=redundancy)
        network = locked
    if isinstance(model, SecondOrder) or (redundancy and not is_direct(model, network)):
        linear = with_linear_forces(network.changed(laws=None), prestress=isinstance(model, SecondOrder))
        return linear.changed(laws=network.laws)
    return network


def check_mechanism(network: Network) -> None:
    """Raise a MechanismError that says where the structure moves, if it does."""
    if isinstance(network, SpatialNetwork):
        check_held(network)
    else:
        check_stable(network)


def _only_twists(locked: Network) -> bool:
    """Whether the loads move no point of the axis, and no lock has to give way."""
    static = solve_system(Equilibrium.exact(locked.changed(laws=None), LINEAR, linear_mesh(locked, 0.0)), 1.0)
    sizes = static.system.largest(static.z)[0]
    shares = sizes / static.system.scales(static.z, 1.0)[0]
    return bool(max(shares[Kind.DISPLACEMENT], shares[Kind.FORCE]) < NO_FORCE)


def _redundancy(network: Network, exact: bool) -> Redundancy | None:
    if isinstance(network, SpatialNetwork):
        return redundancy_in_space(network)
    return find_redundancy(network, bowed_can_stretch=exact)


def prepare_for_buckling(network: Network) -> Network:
    """From a network whose laws are their unloaded slopes."""
    if network.laws and not network.laws.symmetric:
        raise ModelError(
            "The dependent loads have no potential, so energy does not decide when they buckle the structure. "
            "Use trace with until='event'."
        )
    prepared = prepare_network(network.changed(laws=None), SECOND_ORDER)
    return prepared.changed(laws=network.laws and network.laws.linearised())


def is_direct(model: Model, network: Network) -> bool:
    """Whether the equations are linear, so that a state needs no path."""
    return model._linear and network.laws is None


def _axial_force_is_linear(network: Network) -> bool:
    """Whether the members lie along x, and no law or dependent load acts that way."""
    assert network.laws
    if isinstance(network, SpatialNetwork):
        return axial_force_is_linear(network)
    if network.curvature.any() or np.abs(np.sin([network.angle, network.tilt])).max() > 1e-14:
        return False
    for group in network.laws.along:
        if group.kind.role == "EA" or (group.is_load and group.data[2].any()):
            return False
    return not any(
        group.data[4].any() if group.is_load else (~network.is_rotation[group.dofs] & (group.dofs % 3 == 0)).any()
        for group in network.laws.at_joints
    )


def undeformable(network: Network, redundancy: Redundancy, model: Model) -> ModelError:
    name = model.name if model._turns else f"{model.name} model"
    remedy = idle_load(network.layout.structure, if_all=True) or (
        "Give its section an EA, or let one end slide, as on a Roller. "
        "If it is a single rod that is heated, or whose ends are pushed together, use stable=True or postbuckle."
    )
    return ModelError(
        f"The {name} cannot deform the member at {network.describe(int(redundancy.locks[0]), 0.5)}: "
        f"it is inextensible, and held at both ends. {remedy}"
    )


def _with_flexibility(network: Network) -> Network:
    """Where only soft springs hold it, round-off in the forces moves a structure far. Its scales must allow that."""
    soft = (network.springs > 0) & (network.springs < SOFT)
    # In space, the springs of hinges are among the others.
    hinge_springs = np.zeros(0) if network.in_space else network.hinge_springs
    loose = hinge_springs < SOFT
    if np.count_nonzero(soft) or np.count_nonzero(loose):
        try:
            firm = network.changed(springs=np.where(soft, 0.0, network.springs))
            check_mechanism(firm.changed(hinge_dofs=network.hinge_dofs[~loose]) if loose.any() else firm)
        except MechanismError:
            softest = np.append(network.springs[soft], hinge_springs[loose]).min()
            return network.changed(flexibility=SOFT / float(softest))
    return network
