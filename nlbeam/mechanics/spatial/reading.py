"""Named values of a state in space. All are dimensionless."""

from typing import TYPE_CHECKING

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.gauss import gauss_rule
from nlbeam.errors import ModelError
from nlbeam.mechanics.spatial.elements import ON_BODY
from nlbeam.mechanics.spatial.joints import SpatialJoints
from nlbeam.mechanics.spatial.rates import RodRates, section_of
from nlbeam.models.model import Model
from nlbeam.models.rod import (
    FORCE,
    MOVED,
    ROD_FIELDS,
    SMALL_TURN,
    STIFFNESSES,
    TURN,
    TWIST,
    WARP,
    WARP_FORCE,
    Section,
    section_forces,
    strains_of,
    turned_axes,
)
from nlbeam.models.rotations import components, cross, quaternion, rotation_vector, spin_of
from nlbeam.network.spatial.network import SpatialNetwork
from nlbeam.network.traced import read_group

if TYPE_CHECKING:
    from nlbeam.mechanics.fields import Fields

MOTIONS = ("ux", "uy", "uz", "rx", "ry", "rotation")
SECTION_FORCES = ("axial", "shear", "shear_z", "torque", "moment_y", "moment")
# The axis' own strain, its two shear strains, and the changes of its twist and of its curvatures.
STRAINS = ("strain", "slip", "slip_z", "twist", "curvature_y", "curvature")
# A shear is reported as the slope of its moment, as in the plane.
_SIGNS = np.array([1, -1, -1, 1, 1, 1])


def sections_at(network: SpatialNetwork, load_factors: Array, segment: Array, t: Array) -> Section:
    """With the axes (batch, place)."""
    return section_of(network.table(segment, t[:, None])[:, :, 0], load_factors[:, None, None])


def values_in_space(
    network: SpatialNetwork,
    model: Model,
    load_factors: Array,
    segment: Array,
    t: Array,
    names: list[str],
    states: Array,
) -> Array:
    """(name, batch, place), from the states (batch, place, field) at the fractions t of the segments."""
    exact = model._turns
    values = {"bimoment": -states[..., WARP_FORCE] if states.shape[-1] > ROD_FIELDS else 0 * states[..., 0]}

    def add(keys: tuple[str, ...], columns: Array) -> None:
        values.update(zip(keys, np.moveaxis(columns, -1, 0), strict=True))

    add(MOTIONS[:3], states[..., MOVED])
    if set(names) & set(MOTIONS[3:]):
        add(MOTIONS[3:], rotation_vector(_principal(states[..., TURN])) if exact else states[..., SMALL_TURN])
    if set(names) & set(SECTION_FORCES):
        section = sections_at(network, load_factors, segment, t)
        forces = section_forces(_normalised(states, exact), section.axes, section.prestress, exact)
        if not exact:  # as in the plane, the small models give the forces along the unloaded axes
            forces[..., :3] = components(section.axes, states[..., FORCE])
        forces[..., 0] = _with_bar_laws(network, segment, forces[..., 0])
        add(SECTION_FORCES, forces * _SIGNS)
    if set(names) & set(STRAINS):
        add(STRAINS, strains(network, model, load_factors, segment, t, states))
    return np.array([values[name] for name in names]) + 0.0


def _with_bar_laws(network: SpatialNetwork, segment: Array, axial: Array) -> Array:
    """The true axial forces (batch, place), from those of the segments, which in some bars are a stand-in's."""
    axial = axial.copy()
    for group in network.joint_groups:
        if group.kind.role == "bar" and len(own := np.flatnonzero(np.isin(segment, group.segments))):
            data = np.moveaxis(group.data[..., group.item_on(network.segments)[segment[own]]], -2, 0)
            unit = network.unit_force.reshape(-1, 1)
            table = np.stack(np.broadcast_arrays(axial[:, own] * unit / data[2], *data[3:]), axis=-1)
            axial[:, own] = read_group(group.kind.code, table)[..., 0] / unit
    return axial


def _normalised(states: Array, exact: bool) -> Array:
    """Between the nodes, a quaternion's length has the error of any other field."""
    if not exact:
        return states
    states = states.copy()
    parts = np.concatenate(quaternion(states[..., TURN]), axis=-1)
    states[..., TURN] = 2 * (parts / np.linalg.norm(parts, axis=-1, keepdims=True) - np.eye(4)[-1])
    return states


def _principal(turn: Array) -> Array:
    """The same rotation, by at most half a turn."""
    return np.where(quaternion(turn)[1] < 0, -turn - 4 * np.eye(4)[-1], turn)


def strains(
    network: SpatialNetwork, model: Model, load_factors: Array, segment: Array, t: Array, states: Array
) -> Array:
    """(batch, place, 6). With laws, they are read off the rates."""
    exact = model._turns
    states = _normalised(states, exact)
    section = sections_at(network, load_factors, segment, t)
    if not any(group.kind.role in STIFFNESSES for group in network.member_groups):
        return strains_of(states, section, section_forces(states, section.axes, section.prestress, exact))
    rates = RodRates(network, model, states.shape[-1], segment, t[:, None])
    slopes = rates.linearised(states[:, :, None], load_factors)[:, :, 0, :, -1] / network.length[..., segment, None]
    turn = states[..., TURN]
    unloaded = section.axes[..., 0, :]
    if not exact:
        stretch = slopes[..., MOVED] - cross(turn[..., :3], unloaded)
        return np.concatenate([components(section.axes, each) for each in (stretch, slopes[..., SMALL_TURN])], axis=-1)
    axes = turned_axes(turn, section.axes, exact)
    stretch = slopes[..., MOVED] - (axes[..., 0, :] - unloaded)
    return np.concatenate([components(axes, each) for each in (stretch, spin_of(turn, slopes[..., TURN]))], axis=-1)


def _joints_of(fields: "Fields") -> tuple[SpatialJoints, Array]:
    """With their unknowns, and then the load factors."""
    unknowns = getattr(fields, "joints", None)
    if unknowns is None:
        raise ModelError("This shape has no reactions or energy of its own. Ask a Solution, or read its forces.")
    assert isinstance(fields.network, SpatialNetwork)
    return SpatialJoints(fields.network, fields.model._turns), np.column_stack([unknowns, fields.load_factors])


def support_reactions(fields: "Fields", joints: list[int]) -> Array:
    """(batch, joint, 6): the force and the couple that the supports apply there, in global axes."""
    conditions, ends = _joints_of(fields)
    links = [conditions.network.layout.support_links[joint] for joint in joints]
    return -conditions.links.linearised(ends)[..., -1][:, links, ON_BODY] + 0.0


def stored_energy(fields: "Fields") -> Array:
    """(batch): that of the members, foundations and springs, where they have no laws."""
    joints, ends = _joints_of(fields)
    network = joints.network
    nodes, weights, _ = gauss_rule()
    segment, t = fields.mesh.places(nodes)
    states = _normalised(fields.states(segment, t), joints.exact)
    section = sections_at(network, fields.load_factors, segment, t)
    forces = section_forces(states, section.axes, section.prestress, joints.exact)
    deflections = np.vecdot(states[..., MOVED], section.axes[..., 1, :])
    densities = (
        np.concatenate([section.compliances * forces**2, section.foundation * deflections[..., None] ** 2], -1) / 2
    )
    if joints.has_warping:
        warps = section.warping[..., 0] > 0
        uniform = states[..., WARP] ** 2 / np.where(warps, section.compliances[..., TWIST], 1.0)
        warping = (uniform + section.warping[..., 0] * states[..., WARP_FORCE] ** 2) / 2
        densities[..., TWIST] = np.where(warps, warping, densities[..., TWIST])
    for group in (*network.member_groups, *joints.groups("bar")):
        if not group.is_load:
            part = (*STIFFNESSES, "foundation").index(group.kind.role.replace("bar", "EA"))
            densities[:, np.isin(segment, group.segments), part] = 0
    springs = np.where(network.springs < np.inf, network.plain_springs, 0.0) * ends[:, joints.stretches] ** 2 / 2
    at_joints = (
        springs.sum(axis=(1, 2)) + ends[:, joints.warps] ** 2 @ np.nan_to_num(network.warp_springs, posinf=0) / 2
    )
    return densities.sum(axis=-1) @ np.outer(fields.mesh.lengths(network.length), weights).ravel() + at_joints
