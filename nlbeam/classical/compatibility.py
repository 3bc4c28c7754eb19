"""The solution of the compatibility equations δ X + δ₀ = d.

Where a soft member's flexibility is added to a stiff one's, δ loses the latter in round-off. So the unit states are
first combined into orthogonal groups, of which each leaves all softer members without force. That changes the
unknowns, and not the equations. The last group deforms nothing at all.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from nlbeam.arrays import Array
from nlbeam.classical.null_space import directions
from nlbeam.classical.statics import Statics
from nlbeam.classical.work import IMPOSED, Deformation
from nlbeam.errors import ConvergenceError, ModelError
from nlbeam.network.redundancy import PARALLEL

# Flexibilities within this many powers of ten share a group.
DECADES = 4
REFINEMENTS = 3
EPSILON = float(np.finfo(float).eps)


class Compatible(NamedTuple):
    """The unknown forces with all redundants acting, and their relative error. `rigid` redundants deform nothing."""

    forces: Array
    error: float
    rigid: int


def close_gaps(
    statics: Statics, flexibility: sparse.csr_array, units: Array, load_state: Array, opened: Deformation
) -> Compatible:
    """Add to the load state, whose deformation is `opened`, the sum of unit states that closes every release."""
    if not units.shape[1]:
        return Compatible(load_state, EPSILON, 0)
    states, triangle = linalg.qr(units / np.linalg.norm(units, axis=0), mode="economic")
    noise = EPSILON / max(linalg.lapack.dtrcon(triangle)[0], EPSILON)
    elastic, rigid = _graded(states, flexibility.diagonal(), max(PARALLEL, 10 * noise))
    unstressed = opened.parts.sum(axis=0) - flexibility @ load_state
    forces, change = _closed(elastic, flexibility, load_state, unstressed)
    if rigid.shape[1]:
        _check_rigid(statics, rigid, opened)
        forces = forces + _least_axial_force(statics, rigid, forces)
    size = max(np.abs(forces).max(), force_scale(flexibility, load_state, opened) * 1e-4)
    return Compatible(forces, max(noise, change / size if size else 0.0), rigid.shape[1])


def force_scale(flexibility: sparse.csr_array, forces: Array, deformation: Deformation) -> float:
    """The largest force, or else the least that temperature and settlement suggest."""
    softest = flexibility.diagonal().max()
    return float(max(np.abs(forces).max(), deformation.sizes[IMPOSED].max() / softest if softest else 0.0))


def _graded(states: Array, flexibility: Array, least: float) -> tuple[Array, Array]:
    """Combinations of the states that deform the structure, softest first, and those that do not."""
    flexible = np.flatnonzero(flexibility > 0)
    grade = np.log10(flexibility.max() / flexibility[flexible]) // DECADES
    groups = [states[:, :0]]
    for level in np.unique(grade):
        if states.shape[1]:
            rows = flexible[grade == level]
            stressed, unstressed = directions(states[rows], least)
            groups.append(states @ stressed)
            states = states @ unstressed
            states[rows] = 0
    return np.hstack(groups), states


def _closed(states: Array, flexibility: sparse.csr_array, forces: Array, unstressed: Array) -> tuple[Array, float]:
    """The forces for which these states do no work on the deformation, and the size of the last correction."""
    if not states.shape[1]:
        return forces, 0.0
    try:
        factors = linalg.cho_factor(states.T @ (flexibility @ states))
    except linalg.LinAlgError:
        raise ConvergenceError("The flexibility matrix is singular to round-off. Try other releases.") from None
    for _ in range(REFINEMENTS):
        correction = states @ linalg.cho_solve(factors, states.T @ (flexibility @ forces + unstressed))
        forces = forces - correction
    return forces, float(np.abs(correction).max())


def _check_rigid(statics: Statics, rigid: Array, opened: Deformation) -> None:
    network = statics.network
    inner = statics.inner
    shear = np.abs(rigid[1:inner:3]).max(axis=1)
    if shear.max() > 1e-6:
        raise ModelError(
            f"The Bar at {network.describe(int(shear.argmax()), 0.5)} cannot bend, so its supports share its load "
            "in no definite way. Make it a Member."
        )
    misfits = opened.parts[IMPOSED] @ rigid
    misfit = misfits.sum(axis=0)
    if np.abs(misfit).max() > 1e-9 * opened.sizes[IMPOSED].max():
        cause = "temperature" if np.abs(misfits[0]).max() > np.abs(misfits[1]).max() else "settlement"
        segment = int(np.abs(rigid[0:inner:3] @ misfit).argmax())
        raise ModelError(
            f"The {cause} must change the length of a member that is inextensible and held at both ends "
            f"(near {network.describe(segment, 0.5)}). Give its section an EA, or let one end slide."
        )


def _least_axial_force(statics: Statics, rigid: Array, forces: Array) -> Array:
    """The limit of a large uniform EA: the sum of these states that makes ∫N² ds least."""
    quadrature = statics.quadrature
    axial = rigid[0 : statics.inner : 3]
    present = quadrature.total(quadrature.section_forces(statics.starts(forces), loaded=True)[0])
    return -rigid @ np.linalg.solve(axial.T * statics.network.length @ axial, axial.T @ present)
