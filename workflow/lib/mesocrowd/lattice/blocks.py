"""Cubes of voxels that are merged: all of one size, or the larger the further from some seeds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from mesocrowd.lattice.grid import Grid

UNIFORM = np.inf  # the fineness at which no cells merge


@dataclass(frozen=True, eq=False)
class Blocks:
    """An octree, or in 2D a quadtree. A node of `levels` k is in a block of 2^k voxels a side."""

    grid: Grid
    levels: np.ndarray

    @staticmethod
    def uniform(grid: Grid, level: int) -> "Blocks":
        """All of one level."""
        return Blocks(grid, np.full(len(grid), level))

    @staticmethod
    def graded(grid: Grid, distances: np.ndarray, fineness: float, least: int = 0) -> "Blocks":
        """Each is as large as its mean distance over `fineness` allows, and of the level `least`.

        `distances` are by node, in voxels.
        """
        levels, level = np.full(len(grid), least), least + 1
        while 2**level * fineness <= distances.max():
            numbers = Blocks.uniform(grid, level).numbers
            means = np.bincount(numbers, distances) / np.bincount(numbers).clip(1)
            # Where a part of a block had to stay finer, so do its other parts.
            whole = np.bincount(numbers, levels < level - 1) == 0
            levels[(whole & (means >= 2**level * fineness * (1 - 1e-9)))[numbers]] = level
            level += 1
        return Blocks(grid, levels)

    @cached_property
    def corners(self) -> np.ndarray:
        """By node: the indices of its block's first. A wall's half voxel makes no block alone."""
        grid, levels = self.grid, self.levels[:, None]
        last = np.subtract(grid.shape, 1) - (levels > 0) * np.logical_not(grid.box.periodic)
        return np.asarray(np.minimum(grid.indices, last.clip(0)) >> levels << levels)

    @cached_property
    def numbers(self) -> np.ndarray:
        """By node: a number that it shares with the others of its block alone."""
        return self.grid.number(self.corners)


def distances_from(grid: Grid, seeds: np.ndarray) -> np.ndarray:
    """By node, in voxels, from the nearest of the nodes `seeds`, across periodic walls too."""
    free = np.ones(len(grid), bool)
    free[seeds] = False
    margins = [
        (n // 2 * wraps,) * 2 for n, wraps in zip(grid.shape, grid.box.periodic, strict=True)
    ]
    padded = np.pad(free.reshape(grid.shape, order="F"), margins, "wrap")
    inner = tuple(slice(m, m + n) for (m, _), n in zip(margins, grid.shape, strict=True))
    return np.asarray(scipy.ndimage.distance_transform_edt(padded))[inner].ravel("F")
