"""Whether a structure can move freely.

Segments that are rigidly joined form one body, and the test is the rank of the bodies' constraints.
It looks at geometry alone, so neither fine division nor unequal stiffness can mislead it.
"""

import numpy as np
import scipy

from nlbeam.arrays import Array
from nlbeam.engine.linear.gauss import gauss_rule
from nlbeam.engine.topology import by_topology
from nlbeam.errors import MechanismError
from nlbeam.models.model import ROTATION, load_row, property_row
from nlbeam.network.mesh import resolved_mesh
from nlbeam.network.network import Network
from nlbeam.structure.resolve import chebyshev_rule

# A motion that breaks the constraints by less than this fraction of its size is free.
FREE = 1e-10
DENSE_COLUMNS = 150
# Three points hold a curved member, and they are uneven so that no symmetry makes their normals meet.
BED_POINTS = np.array([0.0, 0.43, 0.91])
_FOUNDATION = property_row("foundation")


def check_stable(network: Network) -> None:
    """Raise a MechanismError that says where the structure moves, if it does."""
    if not (linkage := linkage_of(network)).anchored:
        bodies = Bodies(network, linkage)
        shape = linkage.constraints, 3 * linkage.count
        if (motion := free_motion(linkage.index, bodies.constraints(), shape)) is not None:
            raise MechanismError(bodies.describe(motion.reshape(-1, 3)))
    if network.layout.held_for_user:
        _check_axial_balance(network)


def _bedded(network: Network) -> Array:
    bedded = np.logical_or(network.rows[_FOUNDATION, :, 0], network.rows[_FOUNDATION, :, 1])
    if any(term.row == _FOUNDATION for term in network.terms[0]):
        mesh = resolved_mesh(network)
        modulus = network.sample(mesh.segment, mesh.fractions(chebyshev_rule(5)[0]))[_FOUNDATION].max(axis=1)
        bedded[mesh.segment[modulus > 1e-11 * modulus.max()]] = True
    return bedded


def bodies_of(ties: Array, count: int) -> Array:
    """A number for each of so many things. Those that the pairs in `ties` hold together have the same."""
    if (ties[1:, 0] == ties[:-1, 1]).all():  # an unbroken chain, as most beams are
        labels = np.arange(count)
        labels[ties] = ties.min()
        return labels
    graph = scipy.sparse.coo_array((np.ones(len(ties)), tuple(ties.T)), (count, count))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]


class Linkage:
    """The bodies, and the segment ends at which constraints act on them. End 2i is the start of segment i."""

    def __init__(self, dofs: Array, restrained: Array, bedded: Array) -> None:
        # Segments that share a rotation are one body.
        rotations = dofs[..., ROTATION]
        self.body = np.unique(bodies_of(rotations, len(restrained))[rotations.ravel()], return_inverse=True)[1]
        self.ends_per_body = np.bincount(self.body)
        self.count = len(self.ends_per_body)
        dofs = dofs.reshape(-1, 3)
        x, y, turn = restrained[dofs].T
        # A body that is pinned somewhere, and kept from turning somewhere, is held whatever its shape.
        self.anchored = all(np.bincount(self.body, held).all() for held in (x & y, turn))
        # Bodies that meet at a joint move together there.
        leader = np.zeros(len(restrained), int)
        leader[dofs[:, 0]] = np.arange(len(dofs))
        own = np.flatnonzero(self.body[leader[dofs[:, 0]]] != self.body)
        other = leader[dofs[own, 0]]
        # The constraints along a direction: first the supports, in their joints' axes, and then the meetings.
        groups = x.nonzero()[0], y.nonzero()[0], own, own, other, other
        self.ends = np.concatenate(groups)
        self.supports = len(groups[0]) + len(groups[1])
        self.directions = np.repeat([1, 1j, 1, 1j, -1, -1j], [len(group) for group in groups])
        turns = turn.nonzero()[0]
        self.beds = 2 * bedded.nonzero()[0].repeat(len(BED_POINTS))
        self.turn_rows = np.tile([0.0, 0.0, 1.0], (len(turns), 1))
        met = self.supports + 2 * len(own)
        self.constraints = met + len(turns) + len(self.beds)
        rows = np.concatenate([np.arange(met), np.arange(self.supports, self.constraints)])
        bodies = self.body[np.concatenate([self.ends, turns, self.beds])]
        # Of the three values that each constraint has for a body.
        self.index = rows.repeat(3), (3 * bodies[:, None] + np.arange(3)).ravel()


_shared = by_topology(Linkage)


def linkage_of(network: Network) -> Linkage:
    return _shared(network.joined_dofs, network.held | (network.springs > 0), _bedded(network))


class Bodies:
    """Each body moves by (u, v) at its centre, and turns. Points are complex numbers here."""

    def __init__(self, network: Network, linkage: Linkage) -> None:
        self.network = network
        self.linkage = linkage
        body = linkage.body
        points = np.ascontiguousarray(network.points).view(complex).ravel()
        centre = np.zeros(linkage.count, complex)
        np.add.at(centre, body, points)
        arm = points - (centre / linkage.ends_per_body)[body]
        size = np.zeros(linkage.count)
        np.maximum.at(size, body, np.abs(arm))
        if network.layout.curves:  # whose ends may meet
            np.maximum.at(size, body, network.length.repeat(2) / 10)
        self.size = size[body]
        # How each segment end moves under its body's three motions.
        self.moves = np.empty((len(arm), 3), complex)
        self.moves[:, 0], self.moves[:, 1], self.moves[:, 2] = 1, 1j, 1j * arm / self.size

    def constraints(self) -> Array:
        """The entries of the matrix of constraints, in the order of the linkage's `index`."""
        network = self.network
        linkage = self.linkage
        against = linkage.directions.conj()
        supports = slice(linkage.supports)
        against[supports] *= np.exp(1j * (network.tilt - network.angle).take(linkage.ends[supports]))
        along = (self.moves.take(linkage.ends, axis=0) * against[:, None]).real
        return np.concatenate([along, linkage.turn_rows, self._bed_rows(linkage.beds)]).ravel()

    def _bed_rows(self, ends: Array) -> Array:
        """A foundation holds a segment across its axis: take a row at each of a few points."""
        if not len(ends):
            return np.zeros((0, 3))
        network = self.network
        segment = ends // 2
        t = np.resize(BED_POINTS, len(ends))
        moves = self.moves[ends]
        moves[:, 2] += 1j * (network.axis_points(segment, t) - network.axis_points(segment, 0 * t)) / self.size[ends]
        return (moves * np.conj(1j * np.exp(1j * network.angles(segment, t)))[:, None]).real

    def describe(self, motion: Array) -> str:
        moved = (self.moves * motion[self.linkage.body]).sum(axis=1)
        end = int(np.argmax(np.abs(moved).round(9)))
        unit = moved[end] / abs(moved[end])
        way = "along x" if abs(unit.imag) < 1e-6 else "along y" if abs(unit.real) < 1e-6 else "at a slant"
        where = self.network.describe(end // 2, end % 2)
        return (
            f"The structure is a mechanism: it can move freely, most of all at {where} ({way}). "
            "Add a support or a member there, or remove a hinge."
        )


def free_motion(index: tuple[Array, Array], values: Array, shape: tuple[int, int]) -> Array | None:
    """One that the matrix of constraints with these entries allows."""
    count, columns = shape
    if columns <= DENSE_COLUMNS:
        matrix = np.zeros((max(count, columns), columns))
        np.add.at(matrix, index, values)
        _, sizes, motions = np.linalg.svd(matrix, full_matrices=False)
        return motions[-1] if sizes[-1] < FREE else None
    # Inverse iteration on a form that does not square the condition number.
    matrix = scipy.sparse.csc_array((values, index), shape=shape)
    shift = FREE / 10
    blocks = [[shift * scipy.sparse.eye_array(count), matrix], [matrix.T, -shift * scipy.sparse.eye_array(columns)]]
    factors = scipy.sparse.linalg.splu(scipy.sparse.block_array(blocks, format="csc"))
    motion = np.random.default_rng(0).standard_normal(columns)
    for _ in range(4):
        motion = factors.solve(np.concatenate([np.zeros(count), motion]))[count:]
        motion /= np.linalg.norm(motion)
    return motion if np.linalg.norm(matrix @ motion) < FREE else None


def _check_axial_balance(network: Network) -> None:
    mesh = resolved_mesh(network)
    nodes, weights, _ = gauss_rule()
    rows = network.sample(mesh.segment, mesh.fractions(nodes)) @ weights * mesh.lengths(network.length)
    # How far each degree of freedom moves when the beam slides along x.
    slide = np.zeros(len(network.held))
    slide[network.dofs[..., 0]], slide[network.dofs[..., 1]] = np.cos(network.tilt), np.sin(network.tilt)
    for case in (0, 1):
        spread = rows[load_row("qt", not case)] + rows[load_row("follower_t", not case)]
        followers = network.followers[case] * slide[network.follower_dofs[:, :2]]
        net = spread.sum() + network.forces[case] @ slide + followers.sum()
        if abs(net) > 1e-11 * network.load_sizes[case]:
            raise MechanismError(
                "The beam is a mechanism: it has a net axial load, and no support holds it along x. "
                "Make one support a Pin or a Clamp."
            )
