"""How a problem's unknowns and equations are numbered on a mesh. That follows from the topology alone.

The unknowns are the joints' own, then the states at the nodes between the cells, and then the cells' inner states.
The equations are the conditions, and then each cell's: one for each inner state, and last the link to its end.
Without the inner states, which each cell can eliminate, the same order gives the condensed equations.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.factor import Pattern, block_index, joined
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.problem import Problem
from nlbeam.engine.topology import by_topology


class CellStates(NamedTuple):
    """The states (..., cell, n) at each cell's two ends, and those inside it (..., cell, stage, n)."""

    start: Array
    inner: Array
    end: Array

    def pick(self, members: Array) -> "CellStates":
        return CellStates(*(part[members] for part in self))


class Layout:
    """`segment` is that of each cell, and `stages` holds the number of its inner states. The rest is the problem's."""

    def __init__(
        self, segment: Array, stages: Array, field_kinds: Array, joint_kinds: Array, rows: Array, columns: Array
    ) -> None:
        self.fields = n = len(field_kinds)
        self.joints = len(joint_kinds)
        self.cells = len(segment)
        self.stages = int(stages)
        segments = int(segment[-1]) + 1
        self.conditions = self.joints + segments * n
        self.condensed_size = self.conditions + self.cells * n
        self.size = self.condensed_size + self.cells * self.stages * n
        self.kinds = np.append(joint_kinds, np.tile(field_kinds, (self.size - self.joints) // n))

        # A segment has one node more than it has cells.
        self.start_nodes = np.arange(self.cells) + segment
        first_nodes = segment.searchsorted(np.arange(segments + 1)) + np.arange(segments + 1)
        self.end_nodes = np.column_stack([first_nodes[:-1], first_nodes[1:] - 1])
        self.nodes = np.arange(self.joints, self.condensed_size).reshape(-1, n)
        # The unknowns (cell, n) at the cells' ends, and the condensed equations that link them.
        self.start = self.nodes[self.start_nodes]
        self.end = self.start + n
        self.link_rows = np.arange(self.conditions, self.condensed_size).reshape(-1, n)
        # Where the problem's `ends` lie in z.
        self.ends = np.concatenate([np.arange(self.joints), self.nodes[self.end_nodes].ravel(), [-1]])
        self.condition_index = rows, self.ends[columns]

    def cell_states(self, z: Array) -> CellStates:
        inner = z[..., self.condensed_size : self.size].reshape(*z.shape[:-1], self.cells, self.stages, self.fields)
        return CellStates(z.take(self.start, axis=-1), inner, z.take(self.end, axis=-1))

    def places(self, mesh: Mesh, inner_nodes: Array) -> tuple[Array, Array]:
        """The segment and the fraction of each state among the unknowns."""
        t = np.ones(len(self.nodes))
        t[self.start_nodes] = mesh.a
        segment = np.arange(len(self.end_nodes)).repeat(np.diff(mesh.first) + 1)
        inner_segment, inner_t = mesh.places(inner_nodes)
        return np.append(segment, inner_segment), np.append(t, inner_t)

    def stacked(self, conditions: Array, cells: Array) -> Array:
        """One vector of equations, from the conditions' part and the cells' (..., cell, equation, n)."""
        return np.concatenate([conditions, cells.reshape(*conditions.shape[:-1], -1)], axis=-1)

    def of_cells(self, vectors: Array) -> Array:
        """The cells' part of such vectors."""
        return vectors[..., self.conditions :].reshape(*vectors.shape[:-1], self.cells, self.stages + 1, self.fields)

    @cached_property
    def _chain_key(self) -> Array:
        """Of the condensed unknowns: the number of their node. A joint's lie among the nodes that they are tied to."""
        key = np.append(np.zeros(self.joints), np.arange(len(self.nodes)).repeat(self.fields))
        rows, columns = self.condition_index
        at_node = columns >= self.joints
        nodes_in_row = np.bincount(rows, at_node, self.conditions)[rows]
        keys_in_row = np.bincount(rows, key[columns], self.conditions)[rows]
        totals, counts = (np.bincount(columns, each, len(key))[: self.joints] for each in (keys_in_row, nodes_in_row))
        key[: self.joints] = totals / np.maximum(counts, 1)
        return key

    @cached_property
    def condensed(self) -> Pattern:
        """Of the condensed Jacobian, in the order of `condensed_entries`."""
        index = joined(self.condition_index, block_index(self.link_rows, self.start), (self.link_rows, self.end))
        return Pattern(*index, self._chain_key)

    def condensed_entries(self, conditions: Array, transfer: Array) -> Array:
        """Each link reads T start − end = 0, with the `transfer` matrices T (batch, cell, n, n)."""
        entries = np.full((len(transfer), len(self.condensed.rows)), -1.0)
        first = conditions.shape[-1]
        entries[:, :first] = conditions
        entries[:, first : first + transfer[0].size] = transfer.reshape(len(transfer), -1)
        return entries

    @cached_property
    def whole(self) -> Pattern:
        """Of the whole Jacobian: the conditions, a block for each inner state, and then what ties a field's states."""
        if not self.stages:
            return self.condensed
        n = self.fields
        start, inner, end = self.cell_states(np.arange(self.size))
        rows = self.of_cells(np.arange(self.size))
        blocks = block_index(rows[:, :-1].reshape(-1, n), inner.reshape(-1, n))
        states = np.concatenate([start[:, None], inner, end[:, None]], axis=1)
        ties = block_index(*(each.swapaxes(1, 2).reshape(self.cells * n, -1) for each in (rows, states)))
        key = np.append(self._chain_key, (self.start_nodes + 0.5).repeat(self.stages * n))
        return Pattern(*joined(self.condition_index, blocks, ties), key)

    @cached_property
    def by_kind(self) -> tuple[Array, Array]:
        return sorted_by_kind(self.kinds)


def sorted_by_kind(kinds: Array) -> tuple[Array, Array]:
    """The order of the unknowns by their kind, and where each kind begins in it."""
    order = np.argsort(kinds, kind="stable")
    return order, np.searchsorted(kinds[order], np.arange(kinds.max() + 1))


_shared = by_topology(Layout)


def layout_of(problem: Problem, mesh: Mesh, stages: int) -> Layout:
    # The index arrays of many fields are too large to keep.
    build = _shared if len(mesh) * problem.fields**2 < 10_000 else Layout
    return build(mesh.segment, np.array(stages), problem.field_kinds, problem.joint_kinds, *problem.links)
