"""The arguments at which a state calls its laws and dependent loads, and the corners that their kinks put in a path."""

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.mechanics import joint_laws
from nlbeam.mechanics.rates import sites
from nlbeam.mechanics.spatial.law_tables import joint_table, member_table
from nlbeam.models.model import ROTATION, Model, turn_of, unpack
from nlbeam.models.rod import STIFFNESSES
from nlbeam.models.with_laws import Site, argument_of, global_motion, units_of
from nlbeam.network.laws import Group
from nlbeam.network.network import Network
from nlbeam.network.spatial.functions import MOTION_COLUMNS, read_in_space
from nlbeam.network.spatial.network import SpatialNetwork
from nlbeam.network.traced import TracedLaw, read_group

if TYPE_CHECKING:
    from nlbeam.mechanics.equilibrium import Equilibrium

# The search for a corner looks at so many parts of its range, and narrows that so many times.
PARTS = 63
ZOOMS = 5
# A slope that jumps by less than this share makes no corner.
SLIGHT = 1e-6
# A true jump makes at least this share of all the change round it.
ISOLATED = 0.1
# Dimensionless arguments this small beside the others of their family are round-off.
ARGUMENT_NOISE = 1e-11
# The node that stands for a segment's middle is the first after this fraction of it.
MIDDLE = 0.3


class Calls(NamedTuple):
    """A group's table of arguments (call, column), with the item of each call, and its place if that is on a member."""

    group: Group
    table: Array
    item: Array
    segment: Array | None = None
    t: Array | None = None
    # For a load in space: whether its rotations are exact.
    exact: bool | None = None

    def read(self, table: Array | None = None) -> Array:
        reader = read_group if self.exact is None else partial(read_in_space, self.exact)
        return reader(self.group.kind.code, self.table if table is None else table)

    @property
    def moving(self) -> slice:
        """The columns that change with the state."""
        if not self.group.is_load:
            return slice(0, 1)
        return slice(3, 6) if self.exact is None else MOTION_COLUMNS

    def scaled(self, factors: Array) -> Array:
        """Tables (..., call, column) for states that are larger by these factors (..., call)."""
        table = np.broadcast_to(self.table, (*np.shape(factors)[:-1], *self.table.shape)).copy()
        table[..., self.moving] *= np.asarray(factors)[..., None]
        return table


def joint_calls(network: Network, model: Model, z: Array) -> list[Calls]:
    assert network.laws
    calls = []
    for group in network.laws.at_joints:
        items = np.arange(len(group.items))
        if isinstance(network, SpatialNetwork):
            exact = model._turns if group.is_load else None
            calls.append(Calls(group, joint_table(network, model, group, z), items, exact=exact))
        else:
            calls.append(Calls(group, joint_laws.arguments(network, model, group, z[None])[0], items))
    return calls


def member_calls(
    network: Network, model: Model, group: Group, segment: Array, t: Array, states: Array, load_factor: float
) -> Calls:
    """From the states (place, field) of one case, at places where the group acts."""
    item = group.item_on(network.segments)[segment]
    if isinstance(network, SpatialNetwork):
        table = member_table(network, model, group, segment, t, states, load_factor, ARGUMENT_NOISE)
        return Calls(group, table, item, segment, t, model._turns if group.is_load else None)
    site = Site(*sites(network, segment, t[:, None])[..., 0])
    data = group.data[:, item]
    state = states.T
    if group.is_load:
        columns = [*site[:3], *global_motion(state, site), *data[7:]]
    else:
        member = unpack(network.sample(segment, t[:, None])[..., 0], 0.0)[0]
        role = group.kind.role
        argument = argument_of(role, model, state, turn_of(state[ROTATION], np), member)
        family = np.abs(state[:3] if role == "foundation" else state[3:]).max()
        argument = np.where(np.abs(argument) > ARGUMENT_NOISE * family, argument, ARGUMENT_NOISE * family)
        columns = [argument * units_of(role, site.length, site.force)[0], site.s, *data[2:]]
    return Calls(group, np.column_stack(columns), item, segment, t)


def _telling_calls(system: "Equilibrium", z: Array) -> list[Calls]:
    """Those at joints, and two on each segment: at its start, and near its middle."""
    system, (z,) = system.at(z[None])
    network = system.network
    mesh = system.mesh
    layout = system.layout
    assert network.laws
    calls = joint_calls(network, system.model, z)
    for group in network.laws.along:
        first = mesh.first[group.segments]
        middle = mesh.find(group.segments, np.full(len(first), MIDDLE))
        t = np.append(mesh.a[first], mesh.b[middle])
        states = z[np.concatenate([layout.start[first], layout.end[middle]])]
        calls.append(member_calls(network, system.model, group, np.tile(group.segments, 2), t, states, z[-1]))
    return calls


def resting_on_kink(system: "Equilibrium", z: Array) -> str | None:
    """A law with a kink at zero that this state leaves undeformed, at a joint or along a whole segment."""
    for calls in _telling_calls(system, z):
        takes_force = calls.group.kind.role in STIFFNESSES
        deformations = np.abs(calls.table[:, 0] * (calls.table[:, 2] if takes_force else 1))
        for item, deformation in zip(
            calls.group.items, deformations.reshape(-1, len(calls.group.items)).max(axis=0), strict=True
        ):
            if (
                isinstance(law := item.source, TracedLaw)
                and law.kinked
                and deformation < 100 * ARGUMENT_NOISE * law.large * min(1, np.abs(z[:-1]).max())
            ):
                return law.what
    return None


def first_corner(system: "Equilibrium", start: Array, end: Array) -> float | None:
    """The share of the straight way between two states at which a slope first jumps, or a load has a pole.

    A kink that runs along a member leaves the path smooth. It makes a corner only if a whole segment passes it at once.
    """
    pairs = zip(_telling_calls(system, start), _telling_calls(system, end), strict=True)
    with np.errstate(all="ignore"):
        return min((share for pair in pairs for share in _jumps(*pair)), default=None)


def _jumps(start: Calls, end: Calls) -> list[float]:
    if start.group.items[0].source.program.is_analytic():
        return []
    count = len(start.group.items)

    def read(shares: Array, items: Array) -> Array:
        """(share, call, item, the value and then its slopes), at the shares (share, item)."""
        calls = items[None] if start.segment is None else np.array([items, items + count])
        table = start.table[calls] + shares[:, None, :, None] * (end.table - start.table)[calls]
        return np.nan_to_num(start.read(table), posinf=1e300, neginf=-1e300)

    def changes(found: Array) -> Array:
        return np.abs(np.diff(found[..., 1:], axis=0)).max(axis=-1).min(axis=1)

    grid = np.linspace(0, 1, PARTS + 1)[:, None]
    found = read(grid + np.zeros(count), np.arange(count))
    change = changes(found)
    size = np.abs(found[..., 1:]).max(axis=(0, 1, 3))
    # Where a function levels off, its slope is round-off beside its secant, and moves in jumps.
    moving = start.moving
    reach = np.abs([start.table[:, moving], end.table[:, moving]]).max(axis=-1).reshape(-1, count).max(axis=0)
    size = np.fmax(size, SLIGHT * np.abs(found[..., 0]).max(axis=(0, 1)) / reach)
    padded = np.pad(change, ((1, 1), (0, 0)))
    stands_out = change > np.maximum(SLIGHT * size, 3 * np.median(change, axis=0))
    part, items = np.nonzero(stands_out & (change >= padded[:-2]) & (change >= padded[2:]))
    low = grid[part, 0]
    high = grid[part + 1, 0]
    jump = change[part, items]
    for _ in range(ZOOMS - 1):
        if not len(items):
            break
        # A pole may lie beside the part that changes most.
        low, high = np.maximum(2 * low - high, 0), np.minimum(2 * high - low, 1)
        shares = low + (high - low) * grid
        change = changes(read(shares, items))
        # A smooth change fades as the parts shrink, and round-off is spread over them all.
        kept = np.flatnonzero(change.max(axis=0) > np.maximum(jump / 3, ISOLATED * change.sum(axis=0)))
        part = change.argmax(axis=0)[kept]
        low = shares[part, kept]
        high = shares[part + 1, kept]
        jump = change[part, kept]
        items = items[kept]
    return list((low + high) / 2)
