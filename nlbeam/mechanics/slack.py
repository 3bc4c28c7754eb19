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
from nlbeam.models.model import property_row
from nlbeam.network.laws import Placed
from nlbeam.network.network import Network

# A motion is free if the rest of the structure has less than this dimensionless stiffness against it.
FREE = 1e-10
# A part has a role in a free motion if it deforms by this share of the most that any does.
INVOLVED = 1e-3
MOST_NAMED = 6


def slack_mechanism(system: System, z: Array) -> str | None:
    """In words: the laws that are slack in this state, if the structure is a mechanism without them."""
    if not isinstance(system, Equilibrium) or system.network.in_space:
        return None
    if not (system.network.laws and system.network.laws.at_joints):
        return None
    system, (z,) = system.at(z[None])
    network = system.network
    slack = [
        (calls.group.items[item], stand_in_roots(network, LINEAR, calls.group)[item])
        for calls in joint_calls(network, system.model, z)
        if not calls.group.is_load
        for item in np.flatnonzero(~calls.read().any(axis=1))
    ]
    if not slack:
        return None
    # Beside a very stiff stop, any structure would seem free. So each part is given a stiffness of one.
    softened = _with_factors(network, [(law, 1 / (root @ root)) for law, root in slack])
    taut = Equilibrium(StructureProblem(softened, LINEAR), first_mesh(network), Gauss)
    dofs = len(network.held)
    pulls = np.array([np.bincount(law.dofs, root / np.linalg.norm(root), dofs) for law, root in slack])
    loads = np.zeros((len(slack), 1, taut.dimension))
    loads[:, 0, :dofs] = taut.problem.joints.in_conditions(pulls[None])[0]
    moves = taut.linearise(taut.at_rest()).factors.solve(loads)[:, 0, :dofs]
    # Taking the parts away again leaves these shares of the stiffness, in the ways that they can deform.
    left, ways = np.linalg.eigh(np.eye(len(slack)) - pulls @ moves.T)
    roles = np.linalg.norm(ways[:, left < FREE], axis=1)
    involved = [_name(network, slack[i][0]) for i in np.flatnonzero(roles > INVOLVED * roles.max())]
    return f"{_listed(involved)} slack, which leaves the structure free to move" if involved else None


def _with_factors(network: Network, factors: list[tuple[Placed, float]]) -> Network:
    """The stand-ins alone, with these stiffer by these factors."""
    rows = network.rows.copy()
    springs = network.springs.copy()
    hinge_springs = network.hinge_springs.copy()
    for law, factor in factors:
        if law.role == "bar":
            rows[property_row("stretch"), law.segment] /= factor
        elif law.role == "spring":
            springs[law.dofs[0]] *= factor
        else:
            hinge_springs[np.isin(network.hinge_dofs[:, 0], law.dofs)] *= factor
    return replace(network, laws=None, rows=rows, springs=springs, hinge_springs=hinge_springs)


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
