"""Obstacles in space that are given by a mask, and the outside of a cell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from mesocrowd.geometry.layout import Layout


@dataclass(frozen=True, eq=False)
class VoxelMask:
    """Signed distances to an obstacle's surface, at voxel centres, indexed by x, y and z.

    Beyond the mask its outermost voxels continue, or it repeats along the axes in `periods`.
    """

    distance: np.ndarray
    spacing: np.ndarray
    corner: np.ndarray
    periods: tuple[tuple[int, float, float], ...] = ()
    dimension = 3

    def __len__(self) -> int:
        return int(self.distance.min() < 0)

    @property
    def bounds(self) -> np.ndarray:
        return np.array([[self.corner, self.corner + self.spacing * self.distance.shape]])

    def repeated(self, axis: int, low: float, high: float) -> "VoxelMask":
        return replace(self, periods=(*self.periods, (axis, low, high - low)))

    def _index(self, axis: int, position: np.ndarray) -> np.ndarray:
        for repeated, low, period in self.periods:
            if repeated == axis:
                position = low + (position - low) % period
        index = (position - self.corner[axis]) / self.spacing[axis] - 0.5
        return index.clip(0, self.distance.shape[axis] - 1)

    def clearance(self, points: np.ndarray, reach: float) -> np.ndarray:
        index = [self._index(axis, x) for axis, x in enumerate(np.atleast_2d(points).T)]
        return ndimage.map_coordinates(self.distance, index, order=1, mode="nearest", output=float)

    def field(self, axes: Sequence[np.ndarray], reach: float) -> np.ndarray:
        values = self.distance
        for axis, position in enumerate(axes):
            index = self._index(axis, position)
            share = (index % 1).reshape(-1, *[1] * (2 - axis))
            below, above = (values.take(f(index).astype(int), axis) for f in (np.floor, np.ceil))
            values = below + share * (above - below)
        return values

    def grain(self, point: Any, distance: float, tracer_radius: float) -> float:
        """A wall one voxel thick must stay closed, wherever one might be."""
        if self.clearance(np.array([point]), np.inf)[0] > distance + tracer_radius:
            return np.inf
        return 2 * float(self.spacing.min()) + tracer_radius


@dataclass(frozen=True, eq=False)
class Outside:
    """All of space but one sphere, or but a mask's object."""

    inside: Layout | VoxelMask
    dimension = 3

    def clearance(self, points: np.ndarray, reach: float) -> np.ndarray:
        return -self.inside.clearance(points, reach)

    def field(self, axes: Sequence[np.ndarray], reach: float) -> np.ndarray:
        return -self.inside.field(axes, reach)

    def grain(self, point: Any, distance: float, tracer_radius: float) -> float:
        depth = -self.inside.clearance(np.array([point]), distance)[0]
        return np.inf if depth > distance + tracer_radius else 2 * distance


Crowders = Layout | VoxelMask
