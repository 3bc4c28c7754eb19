"""Bars and springs that have gone slack, and so leave a structure free to move."""

from dataclasses import replace

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.cells.gauss import Gauss
from nlbeam.engine.system import System
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.joint_laws import stand_in_roots
from nlbeam.mechanics.law_readings import joint_calls
from nlbeam.mechanics.meshes import first_mesh
from nlbeam.mechanics.problem import StructureProblem
from nlbeam.models.catalogue import LINEAR
from nlbeam.network.laws import Placed
from nlbeam.network.network import Network

# A motion is free if the rest of the structure has less than this share of the slack parts' stiffness against it.
FREE = 1e-10
# A part has a role in a free motion if it deforms by this share of the most that any does.
INVOLVED = 1e-3
MOST_NAMED = 6


def slack_mechanism(system: System, z: Array) -> str | None:
    """In words: the laws that are slack in this state, if the structure is a mechanism without them."""
    if not isinstance(system, Equilibrium) or not (system.network.laws and system.network.laws.at_joints):
        return None
    system, (z,) = system.at(z[None])
    network = system.network
    assert network.laws
    linear = StructureProblem(replace(network, laws=None), LINEAR)
    taut = Equilibrium(linear, first_mesh(network), Gauss)
    names, pulls = [], []
    for calls in joint_calls(network, system.model, z):
        group = calls.group
        if group.is_load:
            continue
        roots = stand_in_roots(network, LINEAR, group)
        for item in np.flatnonzero(~calls.read().any(axis=1)):
            dofs = group.dofs[item]
            names.append(_name(network, group.items[item]))
            pulls.append(np.bincount(dofs, roots[item] * linear.joints.free[dofs], taut.dimension))
    if not names:
        return None
    # Taking a part's stiffness away again leaves this share of the whole, in each way that the parts can deform.
    moves = taut.linearise(taut.at_rest()).factors.solve(np.array(pulls)[:, None])[:, 0]
    left, ways = np.linalg.eigh(np.eye(len(names)) - np.array(pulls) @ moves.T)
    roles = np.linalg.norm(ways[:, left < FREE], axis=1)
    involved = [name for name, role in zip(names, roles, strict=True) if role > INVOLVED * roles.max()]
    return f"{_listed(involved)} slack, which leaves the structure free to move" if involved else None


def _name(network: Network, law: Placed) -> str:
    if law.role == "bar":
        return f"the Bar {network.layout.member[law.segment]!r}"
    kind = "Hinge" if law.role == "hinge" else "Support"
    ends = np.argwhere(np.isin(network.dofs, law.dofs)).tolist()
    return f"the spring of the {kind} at {network.describe(*ends[0][:2])}" if ends else law.source.what


def _listed(names: list[str]) -> str:
    if len(names) == 1:
        return f"{names[0]} is"
    if len(names) > MOST_NAMED:
        names = [*names[: MOST_NAMED - 1], f"{len(names) - MOST_NAMED + 1} others"]
    return f"{', '.join(names[:-1])} and {names[-1]} are"
