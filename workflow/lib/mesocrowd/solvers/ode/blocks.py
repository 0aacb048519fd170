"""The inverse of a matrix that is diagonal but for small blocks."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mesocrowd.core.jit import kernel
from mesocrowd.core.threads import side_by_side
from mesocrowd.solvers.ode.unknowns import balanced_cuts


class Entries(NamedTuple):
    """Of a sparse matrix. Those at one place add up."""

    values: np.ndarray
    rows: np.ndarray
    columns: np.ndarray


class Blocks:
    """`members` lists the unknowns that some entries couple to others, block after block."""

    def __init__(self, entries: Entries, size: int, threads: int) -> None:
        coupled = np.zeros(size, bool)
        coupled[entries.rows] = coupled[entries.columns] = True
        unsorted, numbers = np.flatnonzero(coupled), np.cumsum(coupled, dtype=np.int32) - 1
        rows, columns = numbers[entries.rows], numbers[entries.columns]
        graph = sparse.coo_array((np.ones(len(rows)), (rows, columns)), (len(unsorted),) * 2)
        block_of = connected_components(graph, connection="weak")[1]
        order, sizes = np.argsort(block_of, kind="stable"), np.bincount(block_of)
        self.members = unsorted[order].astype(np.uint32)
        self._firsts, self._starts = (np.append(0, np.cumsum(a)) for a in (sizes, sizes**2))
        self._cuts = balanced_cuts(self._starts // 4, threads)

        # Blocks are stored by column. A member's own row there is its rank.
        ranks = np.empty_like(order)
        ranks[order] = np.arange(len(order)) - self._firsts[block_of[order]]
        offsets = self._starts[block_of] + ranks * sizes[block_of]
        self._values = np.bincount(offsets[columns] + ranks[rows], entries.values, self._starts[-1])
        self._diagonal = (offsets + ranks)[order]

    def invert(self, diagonal: np.ndarray) -> None:
        """Add a diagonal, by member, and replace the blocks by their inverses."""
        self._values[self._diagonal] += diagonal
        side_by_side(_invert, self._cuts, self._firsts, self._starts, self._values)

    def apply(self, b: np.ndarray, x: np.ndarray) -> None:
        """Set the members of x to the blocks times b."""
        tables = self.members, self._firsts, self._starts, self._values
        side_by_side(_apply, self._cuts, b, x, *tables)


@kernel
def _invert(
    first: int, last: int, firsts: np.ndarray, starts: np.ndarray, values: np.ndarray
) -> None:
    """Gauss–Jordan in place. A species' own loss makes the diagonal large, so no pivoting."""
    pivot_line = np.zeros(firsts[last] - firsts[first])
    for n in range(first, last):
        size, block = np.uint64(firsts[n + 1] - firsts[n]), values[starts[n] :]
        for k in range(size):  # unsigned, so that numba tests for no negative index
            scale, block[k * size + k] = 1 / block[k * size + k], 1.0
            for j in range(size):
                block[k * size + j] = pivot_line[j] = block[k * size + j] * scale
            for i in range(size):
                factor = block[i * size + k]
                if i != k and factor != 0:
                    block[i * size + k] = 0.0
                    for j in range(size):
                        block[i * size + j] -= factor * pivot_line[j]


@kernel
def _apply(
    first: int,
    last: int,
    b: np.ndarray,
    x: np.ndarray,
    members: np.ndarray,
    firsts: np.ndarray,
    starts: np.ndarray,
    values: np.ndarray,
) -> None:
    largest = 0
    for n in range(first, last):
        largest = max(largest, firsts[n + 1] - firsts[n])
    sums = np.zeros(largest)
    for n in range(first, last):
        low, start = np.uint64(firsts[n]), np.uint64(starts[n])
        size = np.uint64(firsts[n + 1]) - low
        for j in range(size):
            factor = b[members[low + j]]
            for i in range(size):
                sums[i] += factor * values[start + i]
            start += size
        for i in range(size):
            x[members[low + i]], sums[i] = sums[i], 0.0
