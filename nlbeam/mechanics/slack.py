"""Bars and springs that have gone slack, and so leave a structure free to move."""

from copy import copy
from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.gauss import Gauss
from nlbeam.engine.system import System
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.joint_laws import stand_in_roots
from nlbeam.mechanics.joints import SENSES
from nlbeam.mechanics.law_readings import joint_calls
from nlbeam.mechanics.meshes import first_mesh
from nlbeam.mechanics.problem import StructureProblem
from nlbeam.mechanics.spatial.joints import SpatialJoints
from nlbeam.mechanics.spatial.problem import SpatialProblem
from nlbeam.models.catalogue import LINEAR
from nlbeam.models.model import property_row
from nlbeam.models.rod import MOVED
from nlbeam.network.laws import Group, Placed
from nlbeam.network.network import Network
from nlbeam.network.spatial.layout import GROUND
from nlbeam.network.spatial.network import SpatialNetwork
from nlbeam.network.spatial.sampling import COMPLIANCES

# A motion is free if the rest of the structure has less than this dimensionless stiffness against it.
FREE = 1e-10
# A part has a role in a free motion if it deforms by this share of the most that any does.
INVOLVED = 1e-3
MOST_NAMED = 6


def slack_mechanism(system: System, z: Array) -> str | None:
    """In words: the laws that are slack in this state, if the structure is a mechanism without them."""
    if not isinstance(system, Equilibrium):
        return None
    if not (system.network.laws and system.network.laws.at_joints):
        return None
    system, (z,) = system.at(z[None])
    network = system.network
    slack = [
        (calls.group, item)
        for calls in joint_calls(network, system.model, z)
        if not calls.group.is_load
        for item in np.flatnonzero(~calls.read().any(axis=1)).tolist()
    ]
    if not slack:
        return None
    parts = _in_space(network, slack) if isinstance(network, SpatialNetwork) else _in_plane(network, slack)
    taut = Equilibrium(parts.problem, first_mesh(network), Gauss)
    joints = taut.layout.joints
    loads = np.zeros((len(slack), 1, taut.dimension))
    loads[:, 0, :joints] = parts.pulls
    moves = taut.linearise(taut.at_rest()).factors.solve(loads)[:, 0, :joints]
    # Taking the parts away again leaves these shares of the stiffness, in the ways that they can deform.
    left, ways = np.linalg.eigh(np.eye(len(slack)) - parts.deformations @ moves.T)
    roles = np.linalg.norm(ways[:, left < FREE], axis=1)
    laws = [group.items[item] for group, item in slack]
    involved = [_name(network, laws[i]) for i in np.flatnonzero(roles > INVOLVED * roles.max())]
    return f"{_listed(involved)} slack, which leaves the structure free to move" if involved else None


class _Parts(NamedTuple):
    """The stand-ins alone, with a stiffness of one in each slack part. Beside a very stiff one, all would seem free."""

    problem: StructureProblem
    # (part, joint unknown): what a unit force in each part adds to the conditions, and what gives its deformation.
    pulls: Array
    deformations: Array


def _in_plane(network: Network, slack: list[tuple[Group, int]]) -> _Parts:
    rows = network.rows.copy()
    springs = network.springs.copy()
    hinge_springs = network.hinge_springs.copy()
    deformations = np.zeros((len(slack), len(network.held)))
    for deformation, (group, item) in zip(deformations, slack, strict=True):
        law = group.items[item]
        root = stand_in_roots(network, LINEAR, group)[item]
        stiffness = root @ root
        deformation[list(law.dofs)] = root / np.sqrt(stiffness)
        if law.role == "bar":
            rows[property_row("stretch"), law.segment] *= stiffness
        elif law.role == "spring":
            springs[law.dofs[0]] /= stiffness
        else:
            hinge_springs[np.isin(network.hinge_dofs[:, 0], law.dofs)] /= stiffness
    softened = network.changed(laws=None, rows=rows, springs=springs, hinge_springs=hinge_springs)
    problem = StructureProblem(softened, LINEAR)
    return _Parts(problem, problem.joints.in_conditions(deformations[None])[0], deformations)


def _in_space(network: SpatialNetwork, slack: list[tuple[Group, int]]) -> _Parts:
    joints = SpatialJoints(network, exact=False)
    sampler = copy(network.samplers[0])
    sampler.levels = sampler.levels.copy()
    springs = network.springs.copy()
    pulls, deformations = np.zeros((2, len(slack), len(joints.kinds)))
    for pull, deformation, (group, item) in zip(pulls, deformations, slack, strict=True):
        law = group.items[item]
        if law.role == "bar":
            sampler.levels[law.segment, COMPLIANCES.start] = 1 / (network.length[law.segment] * network.unit_force)
            deformation[joints.motions[list(law.dofs), MOVED]] = np.outer(SENSES, network.tangents[law.segment])
            pull[:] = deformation
        else:
            springs[law.dofs] = network.plain_springs[law.dofs] + 1
            deformation[joints.stretches[law.dofs]] = 1
            pull[joints.forces[law.dofs]] = 1 / (1 + springs[law.dofs])
    softened = network.changed(laws=None, samplers=(sampler,), springs=springs)
    return _Parts(SpatialProblem(softened, LINEAR), pulls, deformations)


def _name(network: Network, law: Placed) -> str:
    if law.role == "bar":
        return f"the Bar {network.layout.member[law.segment]!r}"
    if isinstance(network, SpatialNetwork):
        link = network.layout.links[law.dofs[0]]
        is_hinge = link.base != GROUND
        # A hinged end has a joint of its own, which is numbered after its node's.
        joints = network.layout.end_joints if is_hinge else network.layout.end_nodes
        is_here = np.equal(joints, max(link.base, link.joint))
    else:
        is_hinge = law.role == "hinge"
        is_here = np.isin(network.dofs, law.dofs).any(axis=-1)
    if not is_here.any():
        return law.source.what
    return f"the spring of the {'Hinge' if is_hinge else 'Support'} at {network.describe(*np.argwhere(is_here)[0])}"


def _listed(names: list[str]) -> str:
    if len(names) == 1:
        return f"{names[0]} is"
    if len(names) > MOST_NAMED:
        names = [*names[: MOST_NAMED - 1], f"{len(names) - MOST_NAMED + 1} others"]
    return f"{', '.join(names[:-1])} and {names[-1]} are"
