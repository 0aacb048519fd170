"""Where the pieces of each voxel lie, as a local solve found them, packed for a table.

Positions are in h from the voxel's node. A map is a compressed row of numbers, whose first says
which of the two kinds it is.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mesocrowd.geometry.free_space import enclosing_loops
from mesocrowd.geometry.partition import Partition

OUTLINES = 0  # any other first number is the dimension of a grid


@dataclass(frozen=True, eq=False)
class GridPieces:
    """The piece of each small box between `corners`, or −1. `owners` are the boxes' voxels."""

    piece: np.ndarray
    corners: Sequence[np.ndarray]
    owners: Sequence[np.ndarray]

    @cached_property
    def _starts(self) -> list[list[int]]:
        """By axis and voxel: its first box."""
        return [np.searchsorted(a, np.arange(a[-1] + 2)).tolist() for a in self.owners]

    def packed(self, voxel: np.ndarray, node: np.ndarray, parts: np.ndarray) -> bytes:
        """One voxel's map. `parts` has the number by which each piece is known, then −1."""
        spans = [starts[k : k + 2] for starts, k in zip(self._starts, voxel.tolist(), strict=True)]
        numbers = parts[self.piece[tuple(slice(*span) for span in spans)]]
        cuts = [x[a + 1 : b] - c for x, (a, b), c in zip(self.corners, spans, node, strict=True)]
        head = np.concatenate([[numbers.ndim], numbers.shape, *cuts])
        return zlib.compress(head.astype("<f8").tobytes() + numbers.astype("<i4").tobytes(), 1)


@dataclass(frozen=True, eq=False)
class OutlinedPieces:
    """The exact regions of a plane medium."""

    partition: Partition

    def packed(self, voxel: np.ndarray, node: np.ndarray, parts: np.ndarray) -> bytes:
        """As for `GridPieces`: rows (x, y, turn, part, loop) of each piece's outer loop."""
        partition, rows = self.partition, []
        for loop, piece in enumerate(np.flatnonzero((partition.tiles == voxel).all(axis=1))):
            first, last = partition.joint.loops[partition.first_loops[piece] + np.arange(2)]
            edges = partition.joint.edges[first:last]
            marks = np.full((len(edges), 2), [parts[piece], loop])
            rows.append(
                np.hstack([edges[:, :2] + partition.shifts[piece] - node, edges[:, 2:3], marks])
            )
        return zlib.compress(np.append(OUTLINES, np.concatenate(rows)).astype("<f8").tobytes())


def parts_at(packed: bytes, points: np.ndarray) -> np.ndarray:
    """The part that holds each point of a voxel."""
    data = zlib.decompress(packed)
    numbers = np.frombuffer(data, "<f8", len(data) // 8)
    if (dimension := int(numbers[0])) == OUTLINES:
        return _in_outlines(numbers[1:].reshape(-1, 5), points)
    shape = numbers[1 : 1 + dimension].astype(int)
    ends = 1 + dimension + np.cumsum([0, *(shape - 1)])
    boxes = [np.searchsorted(numbers[ends[k] : ends[k + 1]], x) for k, x in enumerate(points.T)]
    return np.frombuffer(data, "<i4", offset=8 * ends[-1]).reshape(shape)[tuple(boxes)]


def _in_outlines(rows: np.ndarray, points: np.ndarray) -> np.ndarray:
    starts = np.flatnonzero(np.diff(rows[:, 4], prepend=-1, append=-1))
    loops = enclosing_loops(np.array(rows[:, :4]), starts, points)
    edges = starts[loops]
    # The mesh drops small details, and so may put a sliver's own point just outside it.
    lost = np.flatnonzero(loops < 0)
    edges[lost] = np.linalg.norm(points[lost, None] - rows[:, :2], axis=2).argmin(axis=1)
    return rows[edges, 3].astype(int)
