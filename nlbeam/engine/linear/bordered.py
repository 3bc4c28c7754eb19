"""Equations whose matrix is all but singular, made regular by a border of further unknowns and constraints."""

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.factor import Solver


class Bordered:
    """Solves A x + r t + B a = f for a batch, with (x, t) at right angles to the `rows` (batch, row, size + 1).

    `factors` are those of A, which must keep clear of being singular by more than round-off. Without a `rate` r, t is
    zero. B makes up the number of unknowns. Its columns are the mixes of the `loads` (load, batch, size) that A resists
    least, so a measures the part of f that A and r cannot balance.
    """

    def __init__(self, factors: Solver, rows: Array, loads: Array, rate: Array | None = None) -> None:
        self.factors = factors
        self.rows = rows
        self.given = given = int(rate is not None)
        moves = -self._responses(loads if rate is None else np.concatenate([rate[None], loads])).swapaxes(0, 1)
        moves[:, :given, -1] = 1
        effects = finite(rows @ moves.swapaxes(1, 2))
        chosen = [moves[:, :given]]
        if missing := rows.shape[1] - given:
            across = np.linalg.svd(effects[..., :1])[0][..., given:]
            mixes = np.linalg.svd(across.conj().swapaxes(1, 2) @ effects[..., given:])[2][:, :missing]
            chosen.append(mixes.conj() @ moves[:, given:])
        self.moves = np.concatenate(chosen, axis=1)
        self.inverse = least_squares(rows @ self.moves.swapaxes(1, 2))

    def _responses(self, right: Array) -> Array:
        found = self.factors.solve(right)
        return np.concatenate([found, np.zeros_like(found[..., :1])], axis=-1)

    def solve(self, right: Array) -> tuple[Array, Array]:
        """The moves (count, batch, size + 1) and the a (count, batch, column), for right sides (count, batch, size)."""
        moves = self._responses(right).swapaxes(0, 1)
        amounts = np.zeros(())
        # Large parts cancel in the first pass, and the second removes what rounding leaves of them along the rows.
        for _ in range(2):
            more = -(moves @ self.rows.swapaxes(1, 2)) @ self.inverse.swapaxes(1, 2)
            moves = moves + more @ self.moves
            amounts = amounts + more
        return moves.swapaxes(0, 1), amounts[..., self.given :].swapaxes(0, 1)

    def free_moves(self) -> Array:
        """(row, batch, size + 1): those that need no f, each with a unit part along one row."""
        return (self.inverse.swapaxes(1, 2) @ self.moves).swapaxes(0, 1)


def finite(values: Array) -> Array:
    """With zero in the place of what has run wild, which would make LAPACK raise."""
    return np.where(np.isfinite(values), values, 0.0)


def least_squares(matrices: Array) -> Array:
    """The pseudo-inverses of small matrices (batch, row, column), whatever the sizes of their columns."""
    matrices = finite(matrices)
    sizes = np.abs(matrices).max(axis=1, keepdims=True) + 1e-300
    return np.linalg.pinv(matrices / sizes) / sizes.swapaxes(1, 2)
