"""Whether a structure can move freely.

Segments that are rigidly joined form one body, and the test is the rank of the bodies' constraints.
It looks at geometry alone, so neither fine division nor unequal stiffness can mislead it.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from nlbeam.arrays import Array
from nlbeam.errors import MechanismError
from nlbeam.models.model import load_row, property_row
from nlbeam.network.mesh import resolved_mesh
from nlbeam.network.network import Network
from nlbeam.structure.resolve import chebyshev_rule

# A motion that breaks the constraints by less than this fraction of its size is free.
FREE = 1e-10
DENSE_COLUMNS = 150
# Three points hold a curved member, and they are uneven so that no symmetry makes their normals meet.
BED_POINTS = np.array([0.0, 0.43, 0.91])


def check_stable(network: Network) -> None:
    """Raise a MechanismError that says where the structure moves, if it does."""
    bodies = Bodies(network)
    motion = _free_motion(*bodies.constraints(), 3 * bodies.count)
    if motion is not None:
        raise MechanismError(bodies.describe(motion.reshape(-1, 3)))
    if network.layout.held_for_user:
        _check_axial_balance(network)


def _body_numbers(turns: Array, size: int) -> Array:
    """Segments that share a rotation are one body."""
    if (turns[1:, 0] == turns[:-1, 1]).all():  # an unbroken chain, as most beams are
        return np.zeros(len(turns), int)
    graph = sparse.coo_array((np.ones(len(turns)), (turns[:, 0], turns[:, 1])), (size, size))
    return np.unique(connected_components(graph, directed=False)[1][turns[:, 0]], return_inverse=True)[1]


class Bodies:
    """Each body moves by (u, v) at its centre, and turns. Points are complex numbers here."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.body = np.repeat(_body_numbers(network.joined_dofs[..., 2], len(network.held)), 2)  # per segment end
        self.count = int(self.body.max()) + 1
        points = np.ascontiguousarray(network.points).view(complex).ravel()
        centre = np.zeros(self.count, complex)
        np.add.at(centre, self.body, points)
        arm = points - (centre / np.bincount(self.body))[self.body]
        size = np.zeros(self.count)
        np.maximum.at(size, self.body, np.abs(arm))
        if network.layout.curves:  # whose ends may meet
            np.maximum.at(size, self.body, network.length.repeat(2) / 10)
        self.size = size[self.body]
        # How each segment end moves under its body's three motions.
        self.moves = np.stack([np.ones_like(arm), np.full_like(arm, 1j), 1j * arm / self.size], axis=1)

    def _along(self, ends: Array, direction: Array | complex) -> Array:
        return (self.moves[ends] * np.conj(direction).reshape(-1, 1)).real

    def constraints(self) -> tuple[Array, Array, Array]:
        """The matrix of constraints, as its rows' numbers, and the body and three values of each entry."""
        network, dofs = self.network, self.network.joined_dofs.reshape(-1, 3)
        restrained = (network.held | (network.springs > 0))[dofs]
        axes = np.exp(1j * (network.angle - network.tilt).ravel())
        bedded = np.flatnonzero(self._bedded())
        ends = [np.flatnonzero(restrained[:, i]) for i in range(3)] + [2 * bedded.repeat(len(BED_POINTS))]
        values = [
            self._along(ends[0], axes[ends[0]]),
            self._along(ends[1], 1j * axes[ends[1]]),
            np.tile([0.0, 0.0, 1.0], (len(ends[2]), 1)),
            self._bed_rows(ends[3]),
        ]
        rows = [np.arange(sum(map(len, ends)))]
        if self.count > 1:
            # Bodies that meet at a joint move together there.
            leader = np.zeros(len(network.held), int)
            leader[dofs[:, 0]] = np.arange(len(dofs))
            own = np.flatnonzero(self.body[leader[dofs[:, 0]]] != self.body)
            for i, direction in enumerate((1 + 0j, 1j)):
                rows += [len(rows[0]) + i * len(own) + np.arange(len(own))] * 2
                ends += [own, leader[dofs[own, 0]]]
                values += [self._along(ends[-2], direction), -self._along(ends[-1], direction)]
        return np.concatenate(rows), self.body[np.concatenate(ends)], np.concatenate(values)

    def _bedded(self) -> Array:
        network, row = self.network, property_row("foundation")
        bedded = network.rows[row].any(axis=1)
        if network.has_terms([row]).any():
            mesh = resolved_mesh(network)
            modulus = network.sample(mesh.segment, mesh.fractions(chebyshev_rule(5)[0]))[row].max(axis=1)
            bedded[mesh.segment[modulus > 1e-11 * modulus.max()]] = True
        return bedded

    def _bed_rows(self, ends: Array) -> Array:
        """A foundation holds a segment across its axis: take a row at each of a few points."""
        if not len(ends):
            return np.zeros((0, 3))
        network, segment, t = self.network, ends // 2, np.resize(BED_POINTS, len(ends))
        moves = self.moves[ends]
        moves[:, 2] += 1j * (network.positions(segment, t) - network.positions(segment, 0 * t)) / self.size[ends]
        return (moves * np.conj(1j * np.exp(1j * network.angles(segment, t)))[:, None]).real

    def describe(self, motion: Array) -> str:
        moved = (self.moves * motion[self.body]).sum(axis=1)
        end = int(np.argmax(np.abs(moved).round(9)))
        unit = moved[end] / abs(moved[end])
        way = "along x" if abs(unit.imag) < 1e-6 else "along y" if abs(unit.real) < 1e-6 else "at a slant"
        where = self.network.describe(end // 2, end % 2)
        return (
            f"The structure is a mechanism: it can move freely, most of all at {where} ({way}). "
            "Add a support or a member there, or remove a hinge."
        )


def _free_motion(rows: Array, bodies: Array, values: Array, columns: int) -> Array | None:
    count = int(rows.max(initial=-1)) + 1
    index = (np.repeat(rows, 3), (3 * bodies[:, None] + np.arange(3)).ravel())
    if columns <= DENSE_COLUMNS:
        matrix = np.zeros((max(count, columns), columns))
        matrix[index] = values.ravel()
        _, sizes, motions = np.linalg.svd(matrix, full_matrices=False)
        return motions[-1] if sizes[-1] < FREE else None
    # Inverse iteration on a form that does not square the condition number.
    matrix = sparse.csc_array((values.ravel(), index), shape=(count, columns))
    shift = FREE / 10
    blocks = [[shift * sparse.eye_array(count), matrix], [matrix.T, -shift * sparse.eye_array(columns)]]
    factors = splu(sparse.block_array(blocks, format="csc"))
    motion = np.random.default_rng(0).standard_normal(columns)
    for _ in range(4):
        motion = factors.solve(np.concatenate([np.zeros(count), motion]))[count:]
        motion /= np.linalg.norm(motion)
    return motion if np.linalg.norm(matrix @ motion) < FREE else None


def _check_axial_balance(network: Network) -> None:
    mesh, (nodes, weights) = resolved_mesh(network), leggauss(8)
    rows = network.sample(mesh.segment, mesh.fractions((1 + nodes) / 2)) @ weights * mesh.lengths(network.length) / 2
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
