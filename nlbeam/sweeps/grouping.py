"""Which cases of a sweep can share a network, and which can share the checks of their structure."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.mechanics.prepare import SOFT, prepare_network
from nlbeam.models.model import PROPERTY_ROWS, Model, load_row
from nlbeam.models.second_order import SecondOrder
from nlbeam.network.build import CURVATURE, FOUNDATION, topology
from nlbeam.network.laws import Placed
from nlbeam.network.loading import Loading
from nlbeam.network.masses import can_move
from nlbeam.network.network import ALONG, Network
from nlbeam.network.potential import has_potential
from nlbeam.network.spatial.loading import SpatialLoading
from nlbeam.structure.resolve import Piecewise

_AXIAL = [load_row(name, constant) for name in ("qt", "follower_t") for constant in (True, False)]


def can_wait(loading: Loading, model: Model) -> bool:
    """Whether this case may be solved beside others."""
    # A linear problem has no path to share, and second-order theory needs each case's own linear solution.
    if isinstance(model, SecondOrder) or (model._linear and not loading.laws):
        return False
    if isinstance(loading, SpatialLoading):
        return not (loading.may_circulate or loading.laws)
    # Without a potential, its own motions decide its stability.
    if any(law.kind.by_velocity for law in loading.laws):
        return False
    may_circulate = loading.has_followers or not has_potential(loading.trials)
    return not (may_circulate and can_move(loading.layout.structure))


def can_step_together(loading: Loading) -> bool:
    return all(map(_seldom_has_corners, loading.laws))


def _seldom_has_corners(law: Placed) -> bool:
    """Along a member, a law's kinks make a corner in a path only if a whole segment passes one at once."""
    is_member_law = not law.dofs and not law.is_load
    return law.has_slope and (is_member_law or law.source.program.is_analytic(but_for_poles=law.is_load))


def group_of(loading: Loading) -> tuple[object, ...]:
    """Equal for cases that can share a network and a mesh. A mesh has to follow the pieces of each function."""
    pieces = tuple((*where, _odd_edges(fit)) for *where, fit in fits_of(loading))
    return topology(loading), pieces, not loading.trials or has_potential(loading.trials), can_step_together(loading)


def fits_of(loading: Loading) -> list[tuple[object, object, Piecewise]]:
    """Its functions of s, each after what it is and where it acts."""
    return [*loading.layout.fitted, *((term.row, (term.first, term.last), term.fit) for term in loading.terms)]


def _odd_edges(fit: Piecewise) -> tuple[float, ...]:
    """Where its pieces meet, other than at the quarters, which cost any mesh little."""
    start, *inner, end = fit.edges.tolist()
    shares = (round((edge - start) / (end - start), 13) for edge in inner)
    return round(start / end, 13), *(share for share in shares if 4 * share % 1)


def equal_rows(table: Array, alone: Sequence[bool]) -> list[Array]:
    """The numbers of each set of equal rows. Those that are `alone` equal no other."""
    found: dict[bytes | int, list[int]] = {}
    for number, (row, single) in enumerate(zip(table, alone, strict=True)):
        found.setdefault(number if single else row.tobytes(), []).append(number)
    return [np.array(numbers) for numbers in found.values()]


def are_plain(network: Network, model: Model) -> Array:
    """Per case: whether `prepare_network` accepts it as it is."""
    plain = np.zeros(len(network.layouts), bool)
    for members in np.arange(len(plain))[:, None] if network.in_space else _checked_alike(network):
        with suppress(ModelError):
            prepared = prepare_network(network.pick(int(members[0])), model)
            plain[members] = prepared.redundancy is None and prepared.flexibility == 1
    return plain


def _checked_alike(network: Network) -> list[Array]:
    """Sets of planar cases that agree in their geometry, and in which stiffnesses are zero, soft or infinite.

    Only a beam that nothing holds along its axis has its loads checked.
    """
    cases = len(network.layouts)
    rows = network.rows
    parts = [network.points, network.angle, network.tilt, network.length, network.curvature]
    parts += [rows[:, :PROPERTY_ROWS] == 0, rows[:, ALONG] == 1, network.hinge_springs < SOFT]
    parts += [network.springs > 0, network.springs < SOFT]
    loose = np.array([layout.held_for_user for layout in network.layouts])
    if loose.any():
        along = (np.arange(len(network.held)) % 3 == 0) | network.tilt.any()
        parts += [loose, rows[:, _AXIAL], network.forces * along, network.followers]
    telling = {FOUNDATION, CURVATURE, *(_AXIAL if loose.any() else ())}
    alone = [any(term.row in telling for term in terms) for terms in network.terms]
    return equal_rows(np.concatenate([part.reshape(cases, -1) for part in parts], axis=1), alone)
