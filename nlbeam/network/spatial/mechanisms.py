"""Whether a structure in space can move freely, and which of its axial forces equilibrium leaves open.

Joints that segments tie together form one body, and the test is the rank of the constraints that links put on those.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.gauss import gauss_rule
from nlbeam.errors import MechanismError
from nlbeam.models.rod import FIXED, FOLLOWING, LOAD_SIZE
from nlbeam.models.rotations import cross
from nlbeam.network.mechanisms import bodies_of, free_motion
from nlbeam.network.mesh import resolved_mesh, smooth_pieces
from nlbeam.network.redundancy import PARALLEL, Redundancy, Row, redundancy_of
from nlbeam.network.spatial.functions import is_line
from nlbeam.network.spatial.layout import GROUND
from nlbeam.network.spatial.masses import DAMPING, MASS, ROTARY, SpatialMasses
from nlbeam.network.spatial.network import SpatialNetwork
from nlbeam.network.spatial.sampling import AXES, COMPLIANCES, FOUNDATION, LOADS, cases_of

# A foundation holds each smooth piece at these fractions, which are uneven so that no symmetry spoils them.
_BED_PLACES = np.array([0.02, 0.19, 0.43, 0.58, 0.77, 0.97])


class Holds(NamedTuple):
    """Constraints on the bodies of some joints: along `directions` at `points`, or else about them."""

    joints: Array
    directions: Array
    is_translation: Array
    points: Array


def check_held(network: SpatialNetwork, masses: SpatialMasses | None = None) -> None:
    """Raise a MechanismError that says where the structure moves, if it does so without moving any of the `masses`."""
    layout = network.layout
    ends = np.array(layout.end_joints)
    _, firsts, body = np.unique(bodies_of(ends, layout.joints), return_index=True, return_inverse=True)
    points = np.array(layout.points) / network.unit_length
    # Each body moves at one of its joints, and turns.
    origins = points[firsts]

    link, spring = np.nonzero(network.springs > 0)
    base, joint = np.array([each[:2] for each in layout.links], int).reshape(-1, 2)[link].T
    directions = network.link_axes[link, spring % 3]
    groups = [Holds(joint, directions, spring < 3, points[joint])]
    if masses or layout.has_foundation:
        groups.append(_beds(network, masses))
    if masses:
        weighted, way = np.nonzero(masses.points[:, [MASS] * 2 + list(range(ROTARY.stop))])
        groups.append(Holds(weighted, np.eye(3)[way % 3], way < 3, points[weighted]))
    constraints = sum(len(group.joints) for group in groups)
    # A link holds its base in the opposite sense, in the same constraint.
    inner = np.flatnonzero(base != GROUND)
    groups.append(Holds(base[inner], -directions[inner], spring[inner] < 3, points[joint[inner]]))
    holds = Holds(*map(np.concatenate, zip(*groups, strict=True)))

    bodies = body[holds.joints]
    moving = np.hstack([holds.directions, cross(holds.points - origins[bodies], holds.directions)])
    turning = np.hstack([0 * holds.directions, holds.directions])
    entries = np.where(holds.is_translation[:, None], moving, turning)
    index = np.append(np.arange(constraints), inner).repeat(6), (6 * bodies[:, None] + np.arange(6)).ravel()
    if (motion := free_motion(index, entries.ravel(), (constraints, 6 * len(firsts)))) is not None:
        motion = motion.reshape(-1, 6)[body[ends]]
        moves = motion[..., :3] + cross(motion[..., 3:], (points - origins[body])[ends])
        raise MechanismError(_describe(network, moves, motion[..., 3:]))
    if layout.held_for_user:
        _check_axial_balance(network)


def _check_axial_balance(network: SpatialNetwork) -> None:
    """What holds a Rod along x for its user must carry nothing."""
    mesh = resolved_mesh(network)
    nodes, weights, _ = gauss_rule()
    along = cases_of(network.table(mesh.segment, mesh.fractions(nodes))[0, ..., LOADS])[..., :LOAD_SIZE]
    total = np.einsum("c,n,cnij->ij", mesh.lengths(network.length), weights, along) + network.forces.sum(axis=1)
    net = total[:, FIXED.start] + total[:, FOLLOWING.start]
    groups = (*network.member_groups, *network.joint_groups)
    depends = any(item.is_load and item.data[0] == 0 for group in groups for item in group.items)
    if depends or (np.abs(net) > 1e-11 * network.load_sizes).any():
        raise MechanismError(
            "The rod is a mechanism: it has a net axial load, and no support holds it along x. "
            "Add Support(0, kx=inf), or make one support a Clamp."
        )


def _beds(network: SpatialNetwork, masses: SpatialMasses | None) -> Holds:
    """How foundations hold the members, and how mass and drag resist their motions."""
    pieces = smooth_pieces(network)
    segment, t = (masses.profiles.smooth_on(pieces) if masses else pieces).places(_BED_PLACES)
    rows = network.table(segment, t[:, None])[0, :, 0]
    # Per place, along and then about the section's axes.
    resisted = np.zeros((len(t), 6), bool)
    resisted[:, 1] = rows[:, FOUNDATION] > 1e-11 * rows[:, FOUNDATION].max()
    if masses:
        along = masses.along(segment, t[:, None])[:, 0] > 0
        resisted |= np.column_stack([*[along[:, MASS] | along[:, DAMPING]] * 3, along[:, ROTARY]])
    place, way = np.nonzero(resisted)
    points = network.samplers[0].sites(segment[place], t[place, None])[:, 0, 1:] / network.unit_length
    joints = np.array(network.layout.end_joints)[segment[place], 0]
    return Holds(joints, rows[:, AXES].reshape(-1, 3, 3)[place, way % 3], way < 3, points)


def _describe(network: SpatialNetwork, moves: Array, turns: Array) -> str:
    """From the motions (segment, end, 3)."""
    spins = np.abs(moves).max() < 1e-6 * np.abs(turns).max()
    motion = (turns if spins else moves).reshape(-1, 3)
    end = int(np.argmax(np.linalg.norm(motion, axis=1).round(9)))
    unit = motion[end] / (np.linalg.norm(motion[end]) or 1.0)
    axis = "xyz"[np.abs(unit).argmax()] if np.abs(unit).max() > 1 - 1e-9 else f"{(unit.round(3) + 0.0).tolist()}"
    where = network.describe(end // 2, end % 2)
    if spins:
        return (
            f"The structure is a mechanism: it can spin freely about {axis}, as at {where}. "
            "Hold its twist with a Fork, or with a Support that has krx."
        )
    return (
        f"The structure is a mechanism: it can move freely, most of all at {where} (along {axis}). "
        "Add a support or a member there, or remove a hinge."
    )


def redundancy_in_space(network: SpatialNetwork, turned: Array | None = None) -> Redundancy | None:
    """Of the inextensible segments whose axes are straight and have not `turned`, however their sections twist."""
    layout = network.layout
    lines = [is_line(layout.geometry.axes[name]) for name in layout.member]
    segments = np.flatnonzero((network.samplers[0].levels[:, COMPLIANCES.start] == 0) & lines)
    return redundancy_among_in_space(network, segments if turned is None else np.setdiff1d(segments, turned))


def redundancy_among_in_space(network: SpatialNetwork, segments: Array) -> Redundancy | None:
    """Of these straight segments, if they were inextensible."""
    layout = network.layout
    rows: dict[int, Row] = defaultdict(dict)
    for segment in segments.tolist():
        for joint, sense in zip(layout.end_nodes[segment], (1, -1), strict=True):
            parts = network.tangents[segment]
            if (link := layout.support_links.get(joint)) is not None:
                parts = network.link_axes[link] @ parts * (network.springs[link, :3] < np.inf)
            for direction in np.flatnonzero(np.abs(parts) > PARALLEL).tolist():
                rows[3 * joint + direction][segment] = sense * float(parts[direction])
    return redundancy_of(segments, rows)


def axial_force_is_linear(network: SpatialNetwork) -> bool:
    """Whether the members lie along x, and no law or dependent load acts that way."""
    is_along_x = np.abs(np.vstack([network.tangents, network.link_axes[:, 0]])[:, 1:]).max() < PARALLEL
    if not is_along_x or not all(map(is_line, network.layout.geometry.axes.values())):
        return False
    placed = (item for group in (*network.member_groups, *network.joint_groups) for item in group.items)
    # A load's data begin with the number of its component, and a spring's place ends with that of its direction.
    return not any(
        item.data[0] == 0 if item.is_load else item.role in ("EA", "bar") or item.dofs[1:] == (0,) for item in placed
    )
