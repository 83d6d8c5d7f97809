"""Which cells' probabilities can be compared, when each unit was visible in only a window."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from stanbath.arrays import Floats, Ints
from stanbath.data.ranges import cover, tree


@dataclass(frozen=True)
class Windows:
    """Row i failed in the cells first[i] to stop[i] - 1, and was visible in opens[i] to
    closes[i] - 1. There are `size` cells.
    """

    opens: Ints
    first: Ints
    stop: Ints
    closes: Ints
    count: Floats
    size: int

    def within(self, cells: Ints) -> "Windows":
        """These cells alone, with the rows that favour some of them over others."""
        opens, first, stop, closes = (
            np.searchsorted(cells, ends)
            for ends in (self.opens, self.first, self.stop, self.closes)
        )
        rows = (first < stop) & (stop - first < closes - opens)
        columns = opens[rows], first[rows], stop[rows], closes[rows]
        return Windows(*columns, self.count[rows], len(cells))

    def mirrored(self) -> "Windows":
        """With time reversed, which exchanges entries and cutoffs."""
        n = self.size
        return Windows(
            n - self.closes, n - self.stop, n - self.first, n - self.opens, self.count, n
        )

    def leading_groups(self) -> list[Ints]:
        """The groups of cells that hold all the probability at the maximum.

        A row favours the cells in which it may have failed over the others in its window. Take
        the strongly connected groups of that graph (Vardi, 1985). Moving probability to a group
        that no row ranks below another never lowers the likelihood. If there are several such
        groups, the likelihood does not depend on how they share it.
        """
        block = self._linked_neighbours()
        size = int(block[-1]) + 1

        def blocks_of(first: Ints, stop: Ints) -> sparse.csr_array:
            low = block[np.minimum(first, self.size - 1)]
            return cover(low, np.where(first < stop, block[stop - 1] + 1, low), size)

        nodes, failed = tree(size), blocks_of(self.first, self.stop)
        passed = blocks_of(self.opens, self.first) + blocks_of(self.stop, self.closes)
        # A path runs from a block up the tree to a row, and down a second tree to another block.
        graph = sparse.block_array(
            [
                [None, nodes.T, None, None],
                [None, None, passed.T, None],
                [None, None, None, failed],
                [nodes, None, None, None],
            ],
            format="csr",
        )
        total, group = connected_components(graph, connection="strong")
        # An edge out of a group counts only if it leads on to a block, so through some row.
        is_used = np.ones(len(group), dtype=bool)
        is_used[size : 3 * size] = passed.sum(axis=0) > 0
        source, target = graph.nonzero()
        is_led = np.zeros(total, dtype=bool)
        is_led[group[source[(group[source] != group[target]) & is_used[target]]]] = True
        group = group[block]
        cells = np.flatnonzero(~is_led[group])
        cells = cells[np.argsort(group[cells], kind="stable")]
        return np.split(cells, np.flatnonzero(np.diff(group[cells])) + 1)

    def _linked_neighbours(self) -> Ints:
        """Numbers the runs of cells that are favoured over each other. Usually they are few."""
        forward, backward = np.zeros((2, self.size + 1), dtype=bool)
        forward[self.first[self.opens < self.first]] = True
        backward[self.stop[self.stop < self.closes]] = True
        return np.cumsum(~(forward & backward)[:-1]) - 1
