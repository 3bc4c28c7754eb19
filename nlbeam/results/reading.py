"""Named fields at users' places, read from a batch of dimensionless solutions."""

from bisect import bisect_left
from collections.abc import Collection, Iterable
from math import isclose, remainder, tau
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError, suggestion
from nlbeam.mechanics.fields import Fields, field_values
from nlbeam.mechanics.reactions import joint_reactions
from nlbeam.mechanics.spatial.reading import MOTIONS, SECTION_FORCES
from nlbeam.network.layout import Layout
from nlbeam.network.network import Network
from nlbeam.network.spatial.layout import ALIGNED, SpatialLayout
from nlbeam.structure.checks import name
from nlbeam.structure.geometry import Spot
from nlbeam.structure.loads import Force, Moment
from nlbeam.structure.members import Bar
from nlbeam.structure.places import distance, place
from nlbeam.structure.profiles import SAME_PLACE
from nlbeam.structure.structures import in_space
from nlbeam.structure.supports import Support
from nlbeam.user_code import as_array

# Each field, with the powers of length and force in its unit.
FIELDS = {"ux": (1, 0), "uy": (1, 0), "rotation": (0, 0), "axial": (0, 1), "shear": (0, 1), "moment": (1, 1)}
REACTIONS = {"fx": (0, 1), "fy": (0, 1), "m": (1, 1)}
# The same in space.
TRANSLATIONS = MOTIONS[:3]
ROTATIONS = MOTIONS[3:]
FORCES = SECTION_FORCES[:3]
MOMENTS = SECTION_FORCES[3:]
SPACE_FIELDS = dict.fromkeys(TRANSLATIONS, (1, 0)) | dict.fromkeys(ROTATIONS, (0, 0)) | dict.fromkeys(FORCES, (0, 1))
SPACE_FIELDS |= dict.fromkeys(MOMENTS, (1, 1)) | {"bimoment": (2, 1)}
SPACE_REACTIONS = dict.fromkeys(("fx", "fy", "fz"), (0, 1)) | dict.fromkeys(("mx", "my", "m"), (1, 1))


def fields_of(structure: Any) -> dict[str, tuple[int, int]]:
    return SPACE_FIELDS if in_space(structure) else FIELDS


def reactions_of(structure: Any) -> dict[str, tuple[int, int]]:
    return SPACE_REACTIONS if in_space(structure) else REACTIONS


def among(names: Iterable[str], structure: Any) -> list[str]:
    """Those of these fields that the structure has."""
    return [field for field in names if field in fields_of(structure)]


def check_in_space(layout: Layout, what: str) -> None:
    if not layout.geometry.in_space:
        raise ModelError(f"A planar structure has no {what}. Use a Rod, or a Frame with nodes (x, y, z).")


def check_field(field: Any, choices: Collection[str] = FIELDS) -> str:
    if not isinstance(field, str) or field not in choices:
        raise ModelError(f"There is no field {field!r:.60}. {suggestion(field, choices)}")
    return field


def unit_of(network: Network, field: str) -> Array:
    length, force = SPACE_FIELDS.get(field) or SPACE_REACTIONS[field]
    return network.unit_length**length * network.unit_force**force


def read(fields: Fields, field: str, at: Any, side: str = "right") -> Array:
    """A field or a reaction (batch, *shape of the place), in the user's units."""
    layout = fields.network.layout
    if field not in FIELDS and field not in REACTIONS:
        check_in_space(layout, field)
    if field in SPACE_REACTIONS:
        return reactions(fields, at)[:, list(reactions_of(layout.structure)).index(field)]
    segment, t = map(np.asarray, find(layout, field, at, side))
    values = field_values(fields, segment.ravel(), t.ravel(), [field])[0]
    return values.reshape(len(values), *t.shape) * unit_of(fields.network, field)


def find(layout: Layout, field: str, at: Any, side: str = "right") -> tuple[Any, Any]:
    """The segments and fractions of a place, each in the shape of its `s`: plain numbers for a plain number."""
    if side not in ("left", "right"):
        raise ModelError(f"side is {side!r:.60}. Use 'left' or 'right'.")
    geometry = layout.geometry
    if geometry.is_beam:
        if isinstance(at, tuple) and len(at) == 2 and isinstance(at[0], str):
            return _on_member(layout, geometry.member(at[0], "The query"), at[1], side)
        return _on_member(layout, "beam", at, side)
    if isinstance(at, tuple | list) and len(at) == 2:
        return _on_member(layout, geometry.member(name(at[0], "The query's member"), "The query"), at[1], side)
    segment, end = _at_node(layout, field, geometry.locate(place(at, "The query's place"), "The query"))
    return segment, float(end)


def _on_member(layout: Layout, member: str, at: Any, side: str) -> tuple[Any, Any]:
    first, cuts = layout.spans[member]
    length = cuts[-1]
    what = "The query" if layout.geometry.is_beam else f"The query on {member!r}"
    slack = SAME_PLACE * length
    nudge = slack if side == "right" else -slack
    if isinstance(at, str | float):  # without NumPy, since a sweep asks once per case
        s = distance(at, length, what)
        i = bisect_left(cuts, s + nudge, 1, len(cuts) - 1) - 1
        a = cuts[i]
        b = cuts[i + 1]
        return first + i, 0.0 if s <= a + slack else 1.0 if s >= b - slack else (s - a) / (b - a)
    places = as_array(at, what)
    edges = np.array(cuts)
    if places.dtype.kind not in "iuf":
        raise ModelError(f"{what} is at {at!r:.60}. Give a position, an array of positions, 'start' or 'end'.")
    for extreme in (places.min(), places.max()) if places.size else ():
        distance(float(extreme), length, what)
    number = np.searchsorted(edges[1:-1], places + nudge)
    left = edges[number]
    right = edges[number + 1]
    inner = (places - left) / (right - left)
    return first + number, np.where(places <= left + slack, 0.0, np.where(places >= right - slack, 1.0, inner))


def _at_node(layout: Layout, field: str, spot: Spot) -> tuple[int, int]:
    """The member end that gives a node's value of the field."""
    ends = layout.ends_at(spot)
    if field in ROTATIONS:
        bending = [end for end in ends if not isinstance(layout.geometry.members[layout.member[end[0]]], Bar)]
        ends = bending or ends
        if isinstance(layout, SpatialLayout):
            single = len({layout.end_joints[segment][end] for segment, end in ends}) == 1
        else:
            single = len({layout.dofs[segment][3 * end + 2] for segment, end in ends}) == 1
    else:
        single = field in TRANSLATIONS or len(ends) == 1 or _runs_through(layout, field, spot, ends)
    if not single:
        raise no_single_value(layout, field, spot)
    return ends[0]


def no_single_value(layout: Layout, field: str, spot: Spot) -> ModelError:
    segment, end = layout.ends_at(spot)[0]
    example = layout.member[segment], ("start", "end")[end]
    return ModelError(
        f"{field} has no single value at the node {spot.node!r}, where members meet. Name the member, as in {example}."
    )


def _runs_through(layout: Layout, field: str, spot: Spot, ends: list[tuple[int, int]]) -> bool:
    """Whether one member carries straight on into the next, with nothing at the node to make the field jump."""
    if sorted(end for _, end in ends) != [0, 1]:
        return False
    if isinstance(layout, SpatialLayout):
        first_axes, second_axes = (layout.end_axes(*end) for end in ends)
        return np.abs(first_axes - second_axes).max() < ALIGNED and not _jumps_in_space(layout, field, spot, ends)
    first, second = (float(layout.geometry.axes[layout.member[i]].angles(layout.shape[i][end])) for i, end in ends)
    joint = layout.joint_at(spot)
    kind = Moment if field == "moment" else Force
    supported = any(3 * joint + i in layout.springs for i in ((2,) if field == "moment" else (0, 1)))
    loads = (load for load in layout.structure.loads if isinstance(load, kind))
    loaded = any(layout.geometry.locate(load.at, "A load").node == spot.node for load in loads)
    return isclose(remainder(first - second, tau), 0, abs_tol=1e-12) and not supported and not loaded


def _jumps_in_space(layout: SpatialLayout, field: str, spot: Spot, ends: list[tuple[int, int]]) -> bool:
    """Whether a load or a support at the node may make the field jump."""
    structure = layout.structure
    items = [item for item in (*structure.loads, *structure.supports) if isinstance(item, Force | Moment | Support)]
    here = [item for item in items if layout.geometry.locate(item.at, "A place").node == spot.node]
    if field in FORCES:
        return any(not isinstance(item, Moment) for item in here)
    if field == "bimoment":
        warps = {layout.warps[segment] for segment, _ in ends}
        return len(warps) > 1 or any(getattr(item, "kw", 0) for item in here)
    about = layout.end_axes(*ends[0])[MOMENTS.index(field)]
    turning = (isinstance(item, Moment) or any(getattr(item, "offset", ())) for item in here)
    return any(turning) or layout.resists(layout.joint_at(spot), about)


def reactions(fields: Fields, at: Any) -> Array:
    """The global forces and couples that the support at this place applies, per member of the batch."""
    joint = support_joint(fields.network.layout, at)
    return joint_reactions(fields, [joint])[:, 0] * _reaction_units(fields.network)


def _reaction_units(network: Network) -> list[Array]:
    return [unit_of(network, key) for key in reactions_of(network.layout.structure)]


def every_reaction(fields: Fields) -> Array:
    """As `reactions`, (batch, support, component) for all the structure's supports in their order."""
    network = fields.network
    layout = fields.network.layout
    if not layout.supported:
        return np.zeros((len(fields.load_factors), 0, len(reactions_of(layout.structure))))
    joints, order = np.unique(
        [support_joint(layout, each.at) for each in layout.structure.supports], return_inverse=True
    )
    return joint_reactions(fields, joints.tolist())[:, order] * _reaction_units(network)


def support_joint(layout: Layout, at: Any) -> int:
    spot = layout.geometry.locate(place(at, "The reaction's place"), "The reaction")
    joint = layout.joint_at(spot)
    if joint not in layout.supported or (spot.node is None and not _is_cut(layout, spot)):
        places = ", ".join(repr(support.at) for support in list(layout.supported.values())[:8]) or "none"
        raise ModelError(f"There is no support at {at!r}. The supports are at: {places}.")
    return joint


def _is_cut(layout: Layout, spot: Spot) -> bool:
    span = layout.spans[str(spot.member)]
    return abs(span.cuts[span.cut_at(spot.s)] - spot.s) <= 2 * SAME_PLACE * span.cuts[-1]
