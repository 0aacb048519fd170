"""Finite volumes on a 2D or 3D tensor grid, with each cell and face cut to its free share.

No mesh is generated, so nothing can fail. Among exact shapes, what the grid does not resolve shows
as slow convergence. For a mask the cells' faces include the pixels', and so the cells are connected
exactly as the pixels are.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from mesocrowd.geometry.mask_solid import SNAP
from mesocrowd.geometry.medium import Medium
from mesocrowd.geometry.shares import cell_shares, face_shares

Axes = Sequence[np.ndarray]
SLAB = 600_000  # cells that are sampled at once
TOUCHING = 1e-9  # in units: closes passages at points of contact, as the meshes do
# A face that is open at all is open by this much. Rounding would swamp the flow through less.
LEAST_OPENING = np.float32(1e-4)


def along(axis: int, values: np.ndarray, dimension: int) -> np.ndarray:
    """A vector, shaped to broadcast along one axis of the grid."""
    return values.reshape([-1 if k == axis else 1 for k in range(dimension)])


def layers(axis: int, chosen: slice | int | np.ndarray) -> tuple:
    """An index that picks layers of cells across an axis."""
    return (slice(None),) * axis + (chosen,)


def pixel_corners(
    medium: Medium, origin: np.ndarray, unit: float, lines: Axes, parts: np.ndarray
) -> list[np.ndarray]:
    """Corners of cells that no line crosses, nor the face of any mask's pixel.

    `lines` and the result are in `unit`s from `origin`. A pixel has `parts` cells along each axis.
    """
    corners = []
    for axis, (start, given) in enumerate(zip(origin, lines, strict=True)):
        found, (low, high) = np.array(given, float), start + unit * given[[0, -1]]
        for mask in medium.masks:
            edges = (mask.edges(axis, low, high, parts[axis]) - start) / unit
            after = np.searchsorted(found, edges).clip(1, len(found) - 1)
            gaps = np.minimum(edges - found[after - 1], found[after] - edges)
            found = np.union1d(found, edges[gaps > SNAP * mask.spacing[axis] / unit])
        corners.append(found)
    return corners


class CutCells:
    """`corners` and `centres` are coordinates along each axis, in `unit`s from `origin`.

    `shares` and `openings[a]` are the free shares of the cells and of their faces normal to axis
    a, outer ones included. `depths` are the centres' distances from the nearest solid, near it.
    """

    def __init__(
        self,
        medium: Medium,
        origin: np.ndarray,
        unit: float,
        corners: Axes,
        centres: Axes | None = None,
    ) -> None:
        self.corners, self.widths = corners, [np.diff(edges) for edges in corners]
        self.centres = centres or [(edges[1:] + edges[:-1]) / 2 for edges in corners]
        self.dimension, self._pixelated = len(corners), bool(medium.masks)
        self.shape = shape = tuple(len(width) for width in self.widths)
        self.shares, self.depths = np.empty(shape, np.float32), np.empty(shape, np.float32)
        self.openings = [
            np.empty(np.add(shape, more).tolist(), np.float32)
            for more in np.eye(len(shape), dtype=int)
        ]
        self._nearest_solid = np.zeros(shape, np.uint8)
        thickness = max(1, SLAB // int(np.prod(shape[1:])))
        for first in range(0, shape[0], thickness):
            self._cut(medium, origin, unit, first, min(first + thickness, shape[0]))

    def _cut(self, medium: Medium, origin: np.ndarray, unit: float, first: int, last: int) -> None:
        corners = [self.corners[0][first : last + 1], *self.corners[1:]]
        axes = [
            start + unit * np.interp(np.arange(2 * len(x) - 1) / 2, np.arange(len(x)), x)
            for start, x in zip(origin, corners, strict=True)
        ]
        levels = medium.levels(axes, unit * max(width.max() for width in self.widths))
        centres = (slice(1, None, 2),) * self.dimension
        if len(levels) > 1:
            self._nearest_solid[first:last] = np.argmin([a[centres] for a in levels], axis=0)
        level = reduce(np.minimum, levels)
        self.depths[first:last] = level[centres] / unit
        if not self._pixelated:
            level = level / unit - TOUCHING
        level = level.astype(np.float32, copy=False)
        self.shares[first:last] = cell_shares(level)
        triangles = self.dimension == 3 and not self._pixelated
        for axis, openings in enumerate(self.openings):
            found = face_shares(level, axis, triangles)
            openings[first : last + (axis == 0)] = np.maximum(found, LEAST_OPENING * (found > 0))

    def along(self, axis: int, values: np.ndarray) -> np.ndarray:
        """A vector in single precision, shaped to broadcast along one axis."""
        return along(axis, values.astype(np.float32), self.dimension)

    def _sizes(self, flat_axis: int = -1) -> np.ndarray:
        widths = [self.along(a, w) for a, w in enumerate(self.widths) if a != flat_axis]
        return reduce(np.multiply, widths)

    def volumes(self) -> np.ndarray:
        """The cells' free volumes."""
        return self.shares * self._sizes()

    def areas(self, axis: int) -> np.ndarray:
        """The free areas of the faces normal to an axis."""
        return self.openings[axis] * self._sizes(axis)

    def outer_areas(self, wall: int) -> np.ndarray:
        """The free areas of the grid's outermost faces in a direction (+x, −x, +y…)."""
        axis, layer = wall // 2, layers(wall // 2, -1 + wall % 2)
        return self.openings[axis][layer] * self._sizes(axis)[layer]

    def conductances(self) -> np.ndarray:
        """By axis, from each cell to the next. The last has none."""
        result = np.empty((self.dimension, *self.shape), np.float32)
        for axis, centres in enumerate(self.centres):
            factors = self._sizes(axis) / self.along(axis, np.diff(centres, append=np.inf))
            np.multiply(self.openings[axis][layers(axis, slice(1, None))], factors, result[axis])
        return result

    def absorption(self, reactivities: np.ndarray) -> np.ndarray:
        """Each cell's conductance into the solids that absorb."""
        squared = np.zeros(self.shape, np.float32)
        if not reactivities.any():
            return squared
        for axis, openings in enumerate(self.openings):
            below, above = (openings[layers(axis, s)] for s in (slice(-1), slice(1, None)))
            # A pixel may have a wall on both sides, and those must not cancel.
            middle = self.shares if self._pixelated else below
            squared += ((abs(above - middle) + abs(middle - below)) * self._sizes(axis)) ** 2
        rates = reactivities.astype(np.float32)[self._nearest_solid]
        # A cell's value belongs to its centre; one behind the surface is moved just before it.
        depths = np.maximum(self.depths, np.float32(0.02 * self.widths[0].max()))
        return np.sqrt(squared) * rates / (1 + rates * depths)
