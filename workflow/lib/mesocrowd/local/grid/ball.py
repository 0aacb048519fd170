"""Where the links of a tensor grid cross the unit circle or sphere."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mesocrowd.local.grid.cut_cells import along, layers


class Ball:
    """The cells whose centres lie in the unit ball, and the links that lead out of it.

    `inner[a]` marks the links along axis a between two such cells. Of those that lead out,
    `faces[a]` are the flat indices, `cells` the cells inside, `fractions` the part of each link's
    length that is inside, and `shares` how its flux is divided among the directions.
    """

    def __init__(self, corners: Sequence[np.ndarray], centres: Sequence[np.ndarray]) -> None:
        self.corners, self.centres, dimension = corners, centres, len(centres)
        squared = sum(along(axis, x**2, dimension) for axis, x in enumerate(centres))
        self.inside = np.asarray(squared < 1 - 1e-9)
        self.inner, self.faces, cells, fractions, points = [], [], [], [], []
        for axis in range(dimension):
            following = np.roll(self.inside, -1, axis)
            self.inner.append(self.inside & following)
            following[layers(axis, -1)] = self.inside[layers(axis, -1)]
            self.faces.append(np.flatnonzero(self.inside != following))
            index = np.array(np.unravel_index(self.faces[-1], self.inside.shape))
            lengths, upwards = np.diff(centres[axis])[index[axis]], self.inside.flat[self.faces[-1]]
            index[axis] += ~upwards
            point = np.array([x[i] for x, i in zip(centres, index, strict=True)])
            crossing = np.where(upwards, 1, -1) * np.sqrt(
                1 - (point**2).sum(axis=0) + point[axis] ** 2
            )
            fractions.append(abs(crossing - point[axis]) / lengths)
            point[axis] = crossing
            points.append(point.T)
            cells.append(np.ravel_multi_index(tuple(index), self.inside.shape))
        self.cells, self.fractions = np.concatenate(cells), np.concatenate(fractions)
        # A link near the seam of two directions' parts of the rim is shared between them.
        width = max(np.diff(x).max() for x in centres)
        signed = np.repeat(np.concatenate(points), 2, axis=1) * np.tile([1, -1], dimension)
        weights = (1 + (signed - signed.max(axis=1, keepdims=True)) / width).clip(0)
        self.shares = weights / weights.sum(axis=1, keepdims=True)


@lru_cache(maxsize=12)
def centred_ball(cells_per_h: int, open_sides: tuple[bool, ...]) -> Ball:
    """On equal cells, one of them centred on the node. A side that is not open ends at the node."""
    centres, corners = [], []
    for up, down in zip(open_sides[::2], open_sides[1::2], strict=True):
        steps = np.arange(-cells_per_h * down, cells_per_h * up + 1)
        centres.append(steps / cells_per_h)
        corners.append(
            ((np.append(steps, steps[-1] + 1) - 0.5) / cells_per_h).clip(-2 * down, 2 * up)
        )
    return Ball(corners, centres)
