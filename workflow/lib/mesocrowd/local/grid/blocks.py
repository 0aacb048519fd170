"""A whole box on a grid, one block of cells at a time."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from mesocrowd.geometry.medium import Medium
from mesocrowd.geometry.percolation import Pieces
from mesocrowd.local.grid.components import sums_by_group
from mesocrowd.local.grid.cut_cells import CutCells, layers, pixel_corners

SIDE = {2: 768, 3: 86}  # most cells along a block, which then takes some 100 MB
Window = tuple[slice, ...]
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class BoxGrid:
    """Cells that fill a medium's box. `corners` are in `unit`s from its low corner."""

    medium: Medium
    unit: float
    corners: Sequence[np.ndarray]

    @staticmethod
    def uniform(medium: Medium, counts: Sequence[int]) -> "BoxGrid":
        """With so many equal cells along each axis."""
        assert medium.box is not None
        unit = float(medium.box.size.max())
        sides = zip(medium.box.size / unit, counts, strict=True)
        return BoxGrid(medium, unit, [np.linspace(0, side, n + 1) for side, n in sides])

    @staticmethod
    def of_pixels(medium: Medium, parts: np.ndarray) -> "BoxGrid":
        """With `parts` cells along each axis of a mask's pixel."""
        ends = BoxGrid.uniform(medium, [1] * medium.dimension)
        corners = pixel_corners(medium, ends.origin, ends.unit, ends.corners, parts)
        return BoxGrid(medium, ends.unit, corners)

    @property
    def origin(self) -> np.ndarray:
        """The box's low corner."""
        assert self.medium.box is not None
        return np.array(self.medium.box.low)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of cells along each axis."""
        return tuple(len(x) - 1 for x in self.corners)

    @property
    def windows(self) -> dict[tuple[int, ...], Window]:
        """The blocks' cells, by the blocks' indices."""
        side = SIDE[len(self.shape)]
        cuts = [np.linspace(0, n, -(-n // side) + 1).astype(int).tolist() for n in self.shape]
        places = itertools.product(*(range(len(cut) - 1) for cut in cuts))
        return {
            place: tuple(slice(cut[k], cut[k + 1]) for cut, k in zip(cuts, place, strict=True))
            for place in places
        }

    def each_block(
        self, task: Callable[[Window, CutCells], Result], cores: int
    ) -> Iterator[Result]:
        """Cut the cells of each block and hand them to `task`, in the order of `windows`."""

        def work(window: Window) -> Result:
            corners = [x[w.start : w.stop + 1] for x, w in zip(self.corners, window, strict=True)]
            return task(window, CutCells(self.medium, self.origin, self.unit, corners))

        for mask in self.medium.masks:
            mask.prepare(cores)
        pool = ThreadPoolExecutor(cores)
        try:
            yield from pool.map(work, self.windows.values())
        finally:
            pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class BlockPieces:
    """The connected pieces of a block: their volumes, and on each outer face, who is where."""

    volumes: np.ndarray
    faces: Sequence[np.ndarray]  # by direction: the piece behind each open face, and else −1
    wall_areas: np.ndarray  # by piece and direction

    @staticmethod
    def of(
        piece: np.ndarray, volumes: np.ndarray, outer_areas: Sequence[np.ndarray]
    ) -> "BlockPieces":
        """From each cell's piece and volume, and the free areas of the outer faces."""
        count = int(piece.max()) + 1
        faces = [
            np.where(areas > 0, piece[layers(wall // 2, -1 + wall % 2)], -1).astype(np.int32)
            for wall, areas in enumerate(outer_areas)
        ]
        walls = [sums_by_group(a, b, count) for a, b in zip(faces, outer_areas, strict=True)]
        return BlockPieces(sums_by_group(piece, volumes, count), faces, np.column_stack(walls))


def joined(blocks: Mapping[tuple[int, ...], BlockPieces], periodic: Sequence[bool]) -> Pieces:
    """The pieces of all blocks, in their order, linked across the faces that blocks share."""
    dimension, last = len(periodic), np.max(list(blocks), axis=0)
    sizes = [len(block.volumes) for block in blocks.values()]
    starts, total = dict(zip(blocks, np.cumsum([0, *sizes]), strict=False)), sum(sizes)
    links, wraps, wall_areas = [np.empty((0, 2), int)], [np.empty((0, dimension), int)], []
    for place, block in blocks.items():
        on_wall = np.column_stack([last == place, np.equal(place, 0)]).ravel()
        wall_areas.append(block.wall_areas * on_wall)
        for axis in np.flatnonzero(np.logical_or(periodic, last != place)).tolist():
            step = np.arange(dimension) == axis
            beyond = tuple(((place + step) % (last + 1)).tolist())
            here, there = block.faces[2 * axis], blocks[beyond].faces[2 * axis + 1]
            open_ = (here >= 0) & (there >= 0)
            pairs = (here[open_] + starts[place]) * total + there[open_] + starts[beyond]
            links.append(np.column_stack(np.divmod(np.unique(pairs), max(total, 1))))
            wraps.append(np.tile(step * on_wall[2 * axis], (len(links[-1]), 1)).astype(int))
    volumes = np.concatenate([block.volumes for block in blocks.values()])
    return Pieces(volumes, np.concatenate(links), np.concatenate(wraps), np.concatenate(wall_areas))
