"""The terms of planar motions that come from Kelvin and Voigt's material, and from loads that read velocities."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.problem import TracedRates
from nlbeam.mechanics.joint_laws import Forces, joint_forces
from nlbeam.mechanics.rates import MemberRates, ModelCode
from nlbeam.models.model import FIELDS, FREEDOMS, FT, ROTATION, M, Model, U, unpack
from nlbeam.network.laws import Group
from nlbeam.network.network import Network

_MOVED = slice(U, FT)
_FORCES = slice(FT, FIELDS)
_IN_LINE = slice(U, ROTATION)


def retarded(here: MemberRates, states: Array, load_factor: float, steady: Array) -> tuple[Array, Array]:
    """What a unit retardation adds to A1 and to A3, from the `states` (cell, node, 6) and A0 there.

    Of v' = A0 v, a part E v comes through the strains, and the rest would hold if they were frozen. Kelvin and Voigt
    divide E by 1 + τ s. With a projector P on its range, that reads (1 + τ s P) v' = A0 v + τ s P (A0 − E) v.
    """
    member, loads = unpack(here.rows, load_factor)
    compliance = steady[..., _MOVED, _FORCES]
    turned = np.zeros((*here.t.shape, FREEDOMS))
    turned[..., 0], turned[..., 1] = here.model._turned_force(np.moveaxis(states, -1, 0), loads)

    # On the strains that have a compliance. Any other would bring false exponents at −1/τ.
    elastic = np.zeros_like(compliance)
    in_line = compliance[..., _IN_LINE, _IN_LINE]
    size = np.trace(in_line, axis1=-2, axis2=-1)[..., None, None]
    has_both = ((member.stretch > 0) & (member.shear > 0))[..., None, None]
    elastic[..., _IN_LINE, _IN_LINE] = np.where(has_both, np.eye(2), in_line / np.where(size, size, 1.0))
    elastic[..., ROTATION, ROTATION] = compliance[..., ROTATION, ROTATION] != 0
    projector = np.zeros_like(steady)
    projector[..., _MOVED, _MOVED] = elastic
    # A strain also changes the lever of the force.
    projector[..., M, _MOVED] = -(turned[..., None, :] @ elastic)[..., 0, :]

    frozen = steady[..., _MOVED, :].copy()
    frozen[..., _FORCES] = 0
    frozen[..., ROTATION] -= (compliance @ turned[..., None])[..., 0]
    return projector[..., _MOVED] @ frozen, -projector


@dataclass(frozen=True)
class _DragCode(ModelCode):
    """Its slopes by the state are those of the rates by the velocities."""

    def __call__(self, state: Any, data: Any, numbers: Any, load_factor: Any) -> list[Any]:
        import jax

        return self.loaded_rates(jax.lax.stop_gradient(state), state, data, numbers, load_factor)


def drag_along(here: MemberRates, states: Array, load_factors: Array) -> Array | float:
    """What distributed loads add to A1, in the user's unit of time."""
    kinds = tuple(group.kind._replace(code=group.kind.by_velocity) for group in here.groups)
    if not any(kind.by_velocity for kind in kinds):
        return 0.0
    rates = TracedRates(_DragCode(here.model._without_numbers(), kinds), here.data, here.numbers)
    return rates.linearised(states, load_factors)[0, ..., :FIELDS]


def drag_at_joints(network: Network, model: Model, z: Array, forces: list[Forces]) -> list[Forces]:
    """The groups of `forces`, each with its slopes by the velocities in the place of its stiffness."""
    drags = [group._replace(stiffness=np.zeros_like(group.stiffness)) for group in forces]
    for i, group in enumerate(network.joint_groups):
        if network.laws and group.kind.by_velocity:
            alone = network.changed(laws=replace(network.laws, at_joints=(_by_velocity(group),)))
            drags[i] = joint_forces(alone, model, z)[0]
    return drags


def _by_velocity(group: Group) -> Group:
    data = group.data.copy()
    # Its value at rest, which would turn with a follower.
    data[..., 2, :] = 0
    return replace(group, kind=group.kind._replace(code=group.kind.by_velocity), data=data)
