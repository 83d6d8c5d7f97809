"""Ranges of neighbouring cells, as a few nodes each of a binary tree over the cells."""

import numpy as np
from scipy import sparse

from stanbath.arrays import Ints


def tree(size: int) -> sparse.csr_array:
    """Nodes by cells, with 1 where a node holds a cell. Cell j is the leaf size + j."""
    nodes = (size + np.arange(size)) >> np.arange((2 * size).bit_length())[:, None]
    cells = np.broadcast_to(np.arange(size), nodes.shape)
    return _ones(nodes[nodes > 0], cells[nodes > 0], (2 * size, size))


def cover(first: Ints, stop: Ints, size: int) -> sparse.csr_array:
    """Ranges by nodes, so that cover @ tree is 1 in the cells first[i] to stop[i] - 1."""
    row, low, high = np.arange(len(first)), first + size, stop + size
    rows, nodes = [row[:0]], [row[:0]]
    while (is_open := low < high).any():
        row, low, high = row[is_open], low[is_open], high[is_open]
        # A node at either end whose sibling lies outside the range cannot merge with it.
        odd_low, odd_high = low % 2 == 1, high % 2 == 1
        rows += [row[odd_low], row[odd_high]]
        nodes += [low[odd_low], high[odd_high] - 1]
        low, high = (low + 1) // 2, high // 2
    return _ones(np.concatenate(rows), np.concatenate(nodes), (len(first), 2 * size))


def _ones(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    places = rows.astype(np.int32), columns.astype(np.int32)
    return sparse.csr_array((np.ones(len(rows)), places), shape=shape)
