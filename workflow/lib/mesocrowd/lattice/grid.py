"""The nodes of a box, their voxels and their neighbours."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mesocrowd.core.errors import InputError, require_positive
from mesocrowd.geometry.box import Box

MAX_NODES = 4_000_000
TILE = {2: 10, 3: 4}  # nodes along the side of a tile, the unit of work
# The conservative scheme solves a margin around each tile, which larger tiles save on. In 2D that
# matters only among zones, where a voxel may have few pixels.
LARGE_TILE = {2: 48, 3: 16}
Tile = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Grid:
    """Nodes lie on the walls, except on the upper one of a periodic pair. x varies fastest."""

    box: Box
    h: float
    tile_side: int = 0  # in nodes, at most; by default `TILE`

    def __post_init__(self) -> None:
        require_positive(h=self.h)
        steps = self.box.size / self.h
        if (steps + 1).prod() > MAX_NODES:
            raise InputError(
                f"h = {self.h:g} gives {(steps + 1).prod():.3g} nodes, and the limit is "
                f"{MAX_NODES:,}. Raise h, or shrink the box."
            )
        whole = np.maximum(np.floor(steps + 1e-6), 1)
        if (abs(steps - whole) > 1e-6).any():
            ends = zip(self.box.low, self.box.low + whole * self.h, strict=True)
            raise InputError(
                f"The sides of the box are not whole multiples of h = {self.h:g}. Change h, or "
                f"use the box {' '.join(f'{a:.12g} {b:.12g}' for a, b in ends)}."
            )

    @property
    def dimension(self) -> int:
        return self.box.dimension

    @cached_property
    def shape(self) -> tuple[int, ...]:
        counts = np.rint(self.box.size / self.h).astype(int) + np.logical_not(self.box.periodic)
        return tuple(counts.tolist())

    def __len__(self) -> int:
        return int(np.prod(self.shape))

    @cached_property
    def indices(self) -> np.ndarray:
        return np.column_stack(np.unravel_index(np.arange(len(self)), self.shape, order="F"))

    def number(self, indices: np.ndarray) -> np.ndarray:
        return np.asarray(np.ravel_multi_index(tuple(indices.T), self.shape, "wrap", "F"))

    def position(self, indices: np.ndarray) -> np.ndarray:
        return self.box.low + self.h * indices

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """The node of the voxel that holds each point of the box."""
        return self.number(np.rint(np.subtract(points, self.box.low) / self.h).astype(int))

    def on_walls(self, indices: np.ndarray) -> np.ndarray:
        """For each node and direction, whether a wall stands there."""
        ends = np.stack([indices == np.subtract(self.shape, 1), indices == 0], axis=-1)
        return ends.reshape(*indices.shape[:-1], -1) & ~np.repeat(self.box.periodic, 2)

    @cached_property
    def neighbours(self) -> np.ndarray:
        """By node and direction; −1 beyond a wall."""
        steps = np.kron(np.eye(self.dimension, dtype=int), [[1], [-1]])
        found = np.column_stack([self.number(self.indices + step) for step in steps])
        return np.where(self.on_walls(self.indices), -1, found)

    @cached_property
    def volumes(self) -> np.ndarray:
        return self.h**self.dimension / 2.0 ** self.on_walls(self.indices).sum(axis=1)

    @cached_property
    def tiles(self) -> list[Tile]:
        """(first indices, one past the last), in pieces of about equal size."""
        whole = np.zeros(self.dimension, int), np.array(self.shape)
        return divided(whole, self.tile_side or TILE[self.dimension])


def tile_side(dimension: int, scheme: str, zoned: bool) -> int:
    """In nodes, at most."""
    large = scheme == "conservative" and (zoned or dimension == 3)
    return (LARGE_TILE if large else TILE)[dimension]


def divided(tile: Tile, most: int | Sequence[int]) -> list[Tile]:
    """The tile in parts of about equal size, with no more than `most` nodes along an axis."""
    first, last = tile
    counts = np.ceil((last - first) / most).astype(int)
    cuts = [
        np.linspace(a, b, count + 1).astype(int)
        for a, b, count in zip(first, last, counts, strict=True)
    ]
    spans = itertools.product(*map(itertools.pairwise, cuts))
    return [(np.array(span)[:, 0], np.array(span)[:, 1]) for span in spans]
