"""Static condensation of a wide network: each segment's unknowns are eliminated, and only the joints' are factored.

That is the stiffness method for any problem, and several times as fast as sparse factors of all the unknowns. It loses
digits on a segment that is all but rigid, or along which solutions grow much. So it is kept only if it passes a test.
"""

from functools import cached_property, partial

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.layout import Layout
from nlbeam.engine.linear.factor import Factors, Pattern, block_index, joined, scatter, swaps_in, trial_error

# The relative error that the factors may have. The place of an event inherits it.
CONDENSING_ERROR = 1e-9


class Condensation:
    """It takes the conditions after the joints' own to tie the ends of one segment each.

    A segment's block has the rows of its own conditions, and then those of the joints that read it. Its columns are
    those of its start, of its end, and of the joints' unknowns that its own conditions read.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        n = layout.fields
        joints = layout.joints
        rows, columns = layout.condition_index
        node, field = np.divmod(columns - joints, n)
        segment, end = np.divmod(layout.end_nodes.ravel().searchsorted(node), 2)
        is_own = rows >= joints
        of_state = columns >= joints
        segment_of_row = np.zeros(layout.conditions, int)
        segment_of_row[rows[of_state]] = segment[of_state]
        segment = np.where(is_own, segment_of_row[rows], segment)

        row = np.zeros_like(rows)
        column = n * end + field
        self.own_rows, row[is_own] = _listed(segment[is_own], rows[is_own])
        reads = of_state & ~is_own
        self.joint_rows, places = _listed(segment[reads], rows[reads])
        row[reads] = n + places
        held = is_own & ~of_state
        self.joint_columns, places = _listed(segment[held], columns[held])
        column[held] = 2 * n + places

        self.shape = len(self.own_rows), n + self.joint_rows.shape[1], 2 * n + self.joint_columns.shape[1]
        self.in_blocks = is_own | of_state
        self.slots = np.ravel_multi_index([each[self.in_blocks] for each in (segment, row, column)], self.shape)
        direct = rows[~self.in_blocks], columns[~self.in_blocks]
        self.pattern = Pattern(*joined(direct, block_index(self.joint_rows, self.joint_columns)), np.arange(joints))

        # The first cell of every segment, then every second cell, and so on.
        self.cell_segment = layout.start_nodes - np.arange(layout.cells)
        ranks = layout.start_nodes - layout.end_nodes[self.cell_segment, 0]
        self.cells_in_turn = [np.flatnonzero(ranks == rank) for rank in range(ranks.max() + 1)]

    @cached_property
    def sign(self) -> int:
        """What the order of the rows, and the links' pivots of -1, do to that of the determinant."""
        layout = self.layout
        order = np.empty_like(layout.nodes)
        order[layout.end_nodes[:, 0]] = self.own_rows
        order[layout.start_nodes + 1] = layout.link_rows
        return int((-1) ** (swaps_in(order.ravel() - layout.joints) + layout.link_rows.size))

    def factor(self, conditions: Array, transfer: Array) -> Factors | None:
        """As `Layout.condensed_entries` takes them. None if the factors would not be accurate."""
        layout = self.layout
        multiply = partial(layout.condensed.multiply, layout.condensed_entries(conditions, transfer))
        try:
            with np.errstate(all="ignore"):
                factors = _Condensed(self, conditions, transfer)
                error = trial_error(factors.solve, multiply, layout.kinds[: layout.condensed_size], len(transfer))
        except (np.linalg.LinAlgError, RuntimeError):  # exactly singular
            return None
        return factors if error < CONDENSING_ERROR else None


def _listed(segment: Array, items: Array) -> tuple[Array, Array]:
    """A table of each segment's distinct items, padded with its last one, and the column of each item in that."""
    pairs, numbers = np.unique(segment * (size := items.max() + 1) + items, return_inverse=True)
    owners, distinct = np.divmod(pairs, size)
    firsts = owners.searchsorted(np.arange(segment.max() + 2))
    table = np.minimum(firsts[:-1, None] + np.arange(np.diff(firsts).max()), firsts[1:, None] - 1)
    return distinct[table], numbers - firsts[segment]


class _Condensed:
    def __init__(self, plan: Condensation, conditions: Array, transfer: Array) -> None:
        self.plan = plan
        self.transfers = [transfer.take(cells, axis=1) for cells in plan.cells_in_turn]
        n = plan.layout.fields
        batch = len(transfer)
        blocks = scatter(plan.slots, conditions[:, plan.in_blocks], int(np.prod(plan.shape)))
        blocks = blocks.reshape(batch, *plan.shape)
        across = self.transfers[0].copy()
        for cells, further in zip(plan.cells_in_turn[1:], self.transfers[1:], strict=True):
            segments = plan.cell_segment[cells]
            across[:, segments] = further @ across[:, segments]
        self.by_end = blocks[..., n : 2 * n]
        by_start = blocks[..., :n] + self.by_end @ across
        self.own = by_start[..., :n, :]
        self.on_joints = by_start[..., n:, :]
        self.inverse = np.linalg.inv(self.own)
        # How each segment's start follows the joints' unknowns.
        self.follows = -self.inverse @ blocks[..., :n, 2 * n :]
        stiffness = (self.on_joints @ self.follows).reshape(batch, -1)
        entries = np.column_stack([conditions[:, ~plan.in_blocks], stiffness])
        # Pivoting would lose a plain condition, such as that of a support, among the stiff ones.
        self.sizes = scatter(plan.pattern.rows, np.abs(entries), plan.pattern.size)
        self.joints = plan.pattern.factor(entries / self.sizes.take(plan.pattern.rows, axis=1))

    def solve(self, right: Array) -> Array:
        """Within it, the right sides run along the last axis."""
        plan = self.plan
        layout = plan.layout
        n = layout.fields
        count, batch, _ = right.shape
        columns = right.transpose(1, 2, 0).copy()
        links = columns[:, layout.conditions :].reshape(batch, -1, n, count)
        states = np.zeros((batch, *layout.nodes.shape, count))
        self._march(states, links)
        by_links = self.by_end @ states.take(layout.end_nodes[:, 1], axis=1)
        start = self.inverse @ (columns.take(plan.own_rows, axis=1) - by_links[:, :, :n])
        pulls = (self.on_joints @ start + by_links[:, :, n:]).transpose(3, 0, 1, 2).reshape(count * batch, -1)
        pulls = scatter(plan.joint_rows.ravel(), pulls, layout.joints).reshape(count, batch, -1)
        joints = self.joints.solve((right[..., : layout.joints] - pulls) / self.sizes)
        moves = joints.transpose(1, 2, 0).take(plan.joint_columns, axis=1)
        states[:, layout.end_nodes[:, 0]] = start + self.follows @ moves
        self._march(states, links)
        return layout.stacked(joints, states.transpose(3, 0, 1, 2))

    def _march(self, states: Array, links: Array) -> None:
        """Fill in the states after each segment's start."""
        for cells, transfer in zip(self.plan.cells_in_turn, self.transfers, strict=True):
            nodes = self.plan.layout.start_nodes[cells]
            states[:, nodes + 1] = transfer @ states.take(nodes, axis=1) - links.take(cells, axis=1)

    @cached_property
    def _determinants(self) -> tuple[Array, Array]:
        return np.linalg.slogdet(self.own)

    @property
    def sign(self) -> Array:
        return self.plan.sign * self.joints.sign * self._determinants[0].prod(axis=1).astype(int)

    @property
    def log_size(self) -> Array:
        return self.joints.log_size + np.log(self.sizes).sum(axis=1) + self._determinants[1].sum(axis=1)
