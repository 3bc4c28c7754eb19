"""The count of `inertia`, in compiled loops. It factors the matrix that needs no pivoting, as a band."""

from functools import lru_cache
from typing import Any, Generic, NamedTuple

import jax.numpy as jnp
import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.compiled.band import Factors, determinant, factor, growth
from nlbeam.engine.compiled.loops import Table, get, inverse, loop, product, put
from nlbeam.engine.compiled.packing import Band, Part, band_of
from nlbeam.equilibrium.joints import LOCK, Joints
from nlbeam.equilibrium.wiring import Wiring, block_index

# A count is left to a method that pivots if elimination adds this many times the largest stiffness of any cell.
MOST_GROWTH = 1e5


class Tables(NamedTuple, Generic[Part]):
    turns: Part  # (cell, origin and target, 3, 3), without the held displacements
    cells: Part  # (cell, 3): the sense, the compliance of a lock, and a moderate compliance
    springs: Part  # the entries of the supports and the hinges


def tables(joints: Joints, wanted: bool) -> tuple[Band[Array], Tables[Array]]:
    if not wanted:
        none = np.zeros((1, 0), int)
        return band_of(none[0], none[0], none[0]), Tables(none, none, none)
    (band, moving, linked), cases = _layout(joints.wiring), len(joints.values)
    turns = np.concatenate([joints.origin_turn, joints.target_turn], axis=2).reshape(cases, -1, 2, 3, 3) * moving
    lengths, cells = joints.mesh.lengths(joints.network.length), np.zeros((cases, len(moving), 3))
    cells[..., 0], cells[..., 2] = joints.sense[:, 0, 0], np.maximum(lengths, lengths.sum() / lengths.size)
    cells[:, joints.locked_cells, 1] = LOCK
    springs = np.concatenate([joints.diagonal[:, : joints.displacements], joints.hinge_entries * linked], axis=1)
    return band, Tables(turns, cells, springs)


@lru_cache(maxsize=64)
def _layout(wiring: Wiring) -> tuple[Band[Array], Array, Array]:
    """The matrix's band, which displacements of each cell's ends are free, and which entries of the hinges."""
    ends, moves = np.concatenate([wiring.origin, wiring.target], axis=1), np.arange(wiring.displacements)
    # A cell's forces come after both of its joints.
    key = wiring.pattern.rank * 2
    key[wiring.force] = key[ends].max(axis=1, keepdims=True) + 1
    unknowns, hinges = np.concatenate([ends, wiring.force], axis=1), block_index(wiring.hinge_dofs, wiring.hinge_dofs)
    index = map(np.concatenate, zip(block_index(unknowns, unknowns), (moves, moves), hinges, strict=True))
    band = band_of(key.argsort(kind="stable").argsort(), *index)
    return band, wiring.free[ends].reshape(-1, 2, 1, 3), wiring.free[hinges[0]] & wiring.free[hinges[1]]


def unstable_directions(band: Band[Table], own: Tables[Table], shots: Any, room: int, spare: Factors) -> Any:
    cells = own.cells.length // 3

    def cell(i: Any, carry: Any) -> Any:
        block = _block(get(shots, i), own.turns(i, 2, 3, 3), *own.cells(i, 3))
        size = jnp.abs(jnp.stack([block[k, k] for k in range(9)])).max()
        return put(carry[0], 81 * i, block.ravel()), jnp.maximum(carry[1], size)

    entries, largest = loop(0, cells, cell, (jnp.zeros(room), jnp.array(0.0)))
    entries = loop(0, own.springs.length, lambda i, entries: put(entries, 81 * cells + i, own.springs(i)), entries)
    factors = factor(band, entries, spare, pivoting=False)
    count = determinant(band, factors)[0] - 3 * cells
    return jnp.where(growth(band, factors) < MOST_GROWTH * largest, count, jnp.nan), factors


def _block(transfer: Any, turns: Any, sense: Any, lock: Any, moderate: Any) -> Any:
    """A cell's matrix on (origin displacements, target displacements, forces)."""
    back = inverse(transfer[:3, :3])
    reach = product(back, turns[1])
    compliance = _symmetric(sense * product(back, transfer[:3, 3:6])) + lock * np.diag([1.0, 0, 0])
    stiffness = _symmetric(sense * product(turns[1].T, transfer[3:, :3], reach))
    deformation = jnp.concatenate([-turns[0], reach], axis=1)
    forces = product(inverse(moderate * np.eye(3) + compliance), deformation)
    joints = jnp.pad(stiffness, (3, 0)) + product((deformation + moderate * forces).T, forces)
    return jnp.block([[joints, moderate * forces.T], [moderate * forces, -compliance]])


def _symmetric(matrix: Any) -> Any:
    return (matrix + matrix.T) / 2
