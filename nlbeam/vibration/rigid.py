"""The motions of a structure that strain nothing."""

import re

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.spectrum.pencil import Pencil
from nlbeam.errors import MechanismError
from nlbeam.mechanics.prepare import SOFT, prepare_held, prepare_network
from nlbeam.models.model import ROTATION, Model
from nlbeam.network.masses import DAMPING, MASS, ROTARY, Masses
from nlbeam.network.network import Network
from nlbeam.network.spatial.masses import SpatialMasses
from nlbeam.network.spatial.mechanisms import check_held
from nlbeam.network.spatial.network import SpatialNetwork
from nlbeam.vibration.motion import Mode, StructureMotions, check_moves

# The rate at which the structure is pushed, in its own unit. No round number is one.
PUSH_RATE = 0.0137
PUSHES = 6
# A motion is rigid if its stiffness takes less than this share of a push.
RIGID_SHARE = 1e-8
# So many further vectors take up the softest of the other motions.
SPARE = 3


def prepare_mechanism(network: Network, model: Model) -> Network:
    """An unloaded network that can move freely. Each of its rigid motions must move some mass, or meet some drag."""
    check_moves(network)
    try:
        prepared = _in_space(network, model) if isinstance(network, SpatialNetwork) else _in_plane(network, model)
    except MechanismError as error:
        where = re.split(" Add a support| Hold its twist", str(error))[0]
        remedy = "Give it one, such as a section's rotary_x" if "spin" in where else "Give it one"
        raise MechanismError(f"{where} That motion moves no mass, so it has no frequency. {remedy}.") from None
    springs = np.append(network.springs[network.springs > 0], [] if network.in_space else network.hinge_springs)
    return prepared.changed(flexibility=SOFT / springs.min(initial=SOFT))


def _in_space(network: SpatialNetwork, model: Model) -> Network:
    check_held(network, SpatialMasses(network))
    return prepare_held(network, model, may_buckle=True)


def _in_plane(network: Network, model: Model) -> Network:
    masses = Masses(network)
    resisted = masses.points > 0
    means = masses.profiles.means()
    resisted[network.dofs[means[:, [MASS, DAMPING]].any(axis=1)]] = True
    resisted[network.dofs[means[:, ROTARY] > 0, :, ROTATION]] = True
    prepared = prepare_network(network.changed(springs=network.springs + resisted), model, may_buckle=True)
    return prepared.changed(springs=network.springs)


def rigid_motions(motions: StructureMotions, most: int) -> Mode:
    """At `most` so many, as a batch.

    Under a push like exp(σ t), a structure answers the load (σ C + σ² M) v with v itself if K v = 0, and else with
    less. That map is repeated. It has no double root, as a rigid motion without damping has at s = 0.
    """
    rate = PUSH_RATE / np.sqrt(motions.network.flexibility)
    pencil = Pencil(motions, motions.mesh)
    factors = pencil.factor(rate)
    pushing = pencil.matrix(rate * pencil.entries[1] + rate**2 * pencil.entries[2])

    def pushed(vectors: Array) -> Array:
        return factors.solve((pushing @ vectors.T).T)

    basis = np.random.default_rng(0).standard_normal((min(most + SPARE, pencil.size), pencil.size))
    for _ in range(PUSHES):
        basis = np.linalg.qr(pushed(basis).T)[0].T
    mixes, shares, _ = np.linalg.svd(pushed(basis) - basis, full_matrices=False)
    vectors = (mixes.T @ basis)[shares < RIGID_SHARE][::-1][:most]
    return Mode(pencil.mesh, motions.sorted_rigid(Mode(pencil.mesh, vectors)) if len(vectors) else vectors)
