"""y' = A(s) y + b(s) along a chain of short cells, with conditions at any of their edges."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.transfer import CHUNK, exact_transfer, gauss_rule, gauss_transfer
from nlbeam.errors import ConvergenceError

# Each refinement reuses the factors, and gives small unknowns their own digits beside large ones.
REFINEMENTS = 2


@dataclass(frozen=True, eq=False)
class Chain:
    """`system(s)` returns [A | b] with shape (*s.shape, n, n + 1), and is smooth between the `edges`.

    `elementary` promises that A is constant and b linear in each cell, which allows the exact series.
    Cells wider than `stiff_width` hold many decay lengths, but none of the solutions that decay so fast.
    """

    system: Callable[[Array], Array]
    edges: Array
    elementary: bool = False
    stiff_width: float = np.inf

    @cached_property
    def transfers(self) -> Array:
        """[T | p] of every cell."""
        return self.transfer(self.edges[:-1], np.diff(self.edges))

    def transfer(self, start: Array, width: Array) -> Array:
        """[T | p] over stretches that each lie within one cell."""
        parts = range(0, max(len(start), 1), CHUNK)
        return np.concatenate([self._transfer(start[i : i + CHUNK], width[i : i + CHUNK]) for i in parts])

    def _transfer(self, start: Array, width: Array) -> Array:
        # Samples stay clear of the edges, where the system may jump.
        nodes = np.array([0.25, 0.75]) if self.elementary else gauss_rule()[0]
        samples = self.system(start[:, None] + width[:, None] * nodes) * width[:, None, None, None]
        A, b = samples[..., :-1], samples[..., -1:]
        if not self.elementary:
            return gauss_transfer(A, b)
        half_rise = (b[:, 1] - b[:, 0]) / 2
        return exact_transfer(A[:, 0], b[:, 0] - half_rise, b[:, 1] + half_rise)


@dataclass(frozen=True, eq=False)
class States:
    """A solution: the state at the start and at the end of every cell, each (cells, n)."""

    chain: Chain
    starts: Array
    ends: Array

    def __call__(self, s: Array, *, left: bool = False) -> Array:
        """The states (*s.shape, n) just after each s, or just before. The chain's own ends have only one side."""
        edges, flat = self.chain.edges, np.ravel(s)
        cell = np.searchsorted(edges[1:-1], flat, side="left" if left else "right")
        states = np.where((flat >= edges[cell + 1])[:, None], self.ends[cell], self.starts[cell])
        inside = (edges[cell] < flat) & (flat < edges[cell + 1])
        if inside.any():
            states[inside] = self._within(cell[inside], flat[inside])
        return states.reshape(*np.shape(s), states.shape[-1])

    def _within(self, cell: Array, s: Array) -> Array:
        start, end = self.chain.edges[cell], self.chain.edges[cell + 1]
        # A step of a few decay lengths magnifies round-off, and a much longer one does not. So take the longer.
        back = (end - start > self.chain.stiff_width) & (end - s > s - start)
        origin, states = np.where(back, end, start), np.where(back[:, None], self.ends[cell], self.starts[cell])
        return carry(self.chain.transfer(origin, s - origin), states)


class Joint(NamedTuple):
    """Conditions at an edge: `before` y(s−) + `after` y(s+) = `value`. An end ignores the side that it lacks."""

    before: Array
    after: Array
    value: Array


def carry(transfers: Array, states: Array) -> Array:
    """T y + p."""
    return (transfers[..., :-1] @ states[..., None])[..., 0] + transfers[..., -1]


def subdivide(edges: Array, parts: Array | int) -> Array:
    """Cut each stretch between the edges into its number of equal parts. The edges given are kept exactly."""
    counts = np.broadcast_to(parts, len(edges) - 1).astype(int)
    stretch = np.repeat(np.arange(len(counts)), counts)
    index = np.arange(counts.sum()) - (counts.cumsum() - counts)[stretch]
    return np.unique(np.append(edges[stretch] + (np.diff(edges) / counts)[stretch] * index, edges[-1]))


def solve_chain(chain: Chain, joints: Mapping[int, Joint]) -> States:
    """Solve with `joints` keyed by edge. The two ends share n conditions, and an inner joint has n.

    At every other edge the state is continuous. The caller scales the states, and makes sure that one solution exists.
    """
    cells, n = chain.transfers.shape[:2]
    before, after = np.tile(np.eye(n), (cells + 1, 1, 1)), np.tile(-np.eye(n), (cells + 1, 1, 1))
    value, used = np.zeros((cells + 1, n)), np.ones((cells + 1, n), bool)
    for edge, joint in joints.items():
        rows = len(joint.value)
        before[edge, :rows], after[edge, :rows], value[edge, :rows] = joint
        used[edge, rows:] = False
    reached = before[1:] @ chain.transfers
    value[1:] -= reached[..., -1]
    starts = _solve_staircase(after[:-1], reached[..., :-1], value, used.ravel()).reshape(cells, n)
    return States(chain, starts, carry(chain.transfers, starts))


def _solve_staircase(diagonal: Array, below: Array, value: Array, used: Array) -> Array:
    """Solve the `used` rows of a system with these blocks on its diagonal and just below it."""
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import splu

    blocks = np.stack([diagonal, below])
    shift, cell, row, column = entries = np.nonzero(blocks)
    cells, n = diagonal.shape[:2]
    places = (cell + shift) * n + row, cell * n + column
    matrix = csr_array((blocks[entries], places), shape=(len(used), cells * n))[np.flatnonzero(used)]
    rhs = value.ravel()[used]
    try:
        factors = splu(matrix.tocsc(), permc_spec="NATURAL")
    except RuntimeError:
        raise ConvergenceError("The equations are singular to round-off. Check the sizes of the numbers.") from None
    solution = factors.solve(rhs)
    for _ in range(REFINEMENTS):
        solution += factors.solve(rhs - matrix @ solution)
    if not np.isfinite(solution).all():
        raise ConvergenceError("The solution overflows. Check the sizes of the numbers.")
    return solution
