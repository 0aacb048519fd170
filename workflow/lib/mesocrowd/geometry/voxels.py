"""Obstacles in space that are given by a mask, and the outside of a cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import cKDTree

from mesocrowd.errors import InputError
from mesocrowd.geometry import masks
from mesocrowd.geometry.box import Box
from mesocrowd.geometry.layout import Layout

MAX_VOXELS = 400**3  # in the box and its margin


class Pixels(Protocol):
    """An image indexed by x, y and perhaps z, which need not be in memory. An array is one."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of pixels along each axis."""

    def __getitem__(self, window: tuple[slice, ...]) -> np.ndarray:
        """The pixels in a window, given by a slice of step 1 for each axis."""


@dataclass(eq=False)
class VoxelMask:
    """`solid` is indexed by x, y and z; voxel k spans k to k + 1 times `spacing`."""

    solid: np.ndarray
    spacing: np.ndarray
    notes: tuple[str, ...] = ()
    y_down: bool = False
    unit: str = ""
    dimension = 3

    def __len__(self) -> int:
        return int(self.solid.any())

    @property
    def extent(self) -> np.ndarray:
        return np.array([np.zeros(3), self.spacing * self.solid.shape])

    @property
    def bounds(self) -> np.ndarray:
        return self.extent[None]

    def within(self, box: Box, margin: float, reach: float) -> "DistanceField":
        """Distances up to `reach`, in and round a box. Beyond the mask its last voxels go on."""
        first = np.floor((np.array(box.low) - margin) / self.spacing).astype(int) - 4
        last = np.ceil((np.array(box.high) + margin) / self.spacing).astype(int) + 4
        if (last - first).prod(dtype=float) > MAX_VOXELS:
            raise InputError(
                f"The box and its margin hold {(last - first).prod(dtype=float):.2g} voxels of the "
                f"mask, and the limit is {MAX_VOXELS:.2g}. Choose a smaller box, or bin the mask."
            )
        indices = []
        for axis, spacing in enumerate(self.spacing):
            x = (np.arange(first[axis], last[axis]) + 0.5) * spacing
            if box.periodic[axis]:
                x = box.low[axis] + (x - box.low[axis]) % box.size[axis]
            indices.append((x // spacing).astype(int).clip(0, self.solid.shape[axis] - 1))
        return DistanceField(self.solid[np.ix_(*indices)], self.spacing, first, reach)


class DistanceField:
    """Signed distances to a mask's sub-voxel surface, interpolated between voxel centres."""

    dimension = 3

    def __init__(
        self, solid: np.ndarray, spacing: np.ndarray, first: np.ndarray, reach: float
    ) -> None:
        self._spacing, self._first, self._solid = spacing, first, solid
        values, crossings, area = masks.level(solid), [], 0.0
        for axis in range(3):
            below = np.array(np.nonzero(np.diff(solid, axis=axis)))
            step = (np.arange(3) == axis)[:, None]
            a, b = values[tuple(below)], values[tuple(below + step)]
            crossings.append((below + step * a / (a - b)).T * spacing)
            area += below.shape[1] * spacing.prod() / spacing[axis] / 1.5
        self._radius = 3 * solid.sum() * spacing.prod() / area if area else np.inf
        self._surface, reach = cKDTree(np.concatenate(crossings)), reach + 3 * spacing.max()
        plane = np.indices((1, *solid.shape[1:])).reshape(3, -1).T
        for i in range(len(solid)):
            gaps = self._surface.query((plane + np.array([i, 0, 0])) * spacing, 1, 0, 2, reach)[0]
            values[i] = np.where(solid[i], -1, 1) * gaps.clip(max=reach).reshape(solid.shape[1:])
        self._distance = values

    def _index(self, axis: int, position: np.ndarray) -> np.ndarray:
        index = position / self._spacing[axis] - 0.5 - self._first[axis]
        return index.clip(0, self._distance.shape[axis] - 1)

    def clearance(self, points: np.ndarray, reach: float) -> np.ndarray:
        index = [self._index(axis, x) for axis, x in enumerate(np.atleast_2d(points).T)]
        return ndimage.map_coordinates(self._distance, index, order=1, mode="nearest", output=float)

    def field(self, axes: Sequence[np.ndarray], reach: float) -> np.ndarray:
        indices = [self._index(axis, position) for axis, position in enumerate(axes)]
        values = self._distance[tuple(slice(int(k[0]), int(k[-1]) + 2) for k in indices)]
        for axis, index in enumerate(indices):
            index, share = index - int(index[0]), (index % 1).reshape(-1, *[1] * (2 - axis))
            below, above = (values.take(f(index).astype(int), axis) for f in (np.floor, np.ceil))
            values = below + share * (above - below)
        return np.ascontiguousarray(values)

    def grain(self, point: Any, distance: float, tracer_radius: float) -> float:
        """The radius of spheres with the mask's ratio of volume to surface, if any is near."""
        local = (np.divide(point, self._spacing) - 0.5 - self._first) * self._spacing
        near = self._surface.query(local)[0] < distance + tracer_radius + self._spacing.max()
        return self._radius + tracer_radius if near else np.inf


@dataclass(frozen=True, eq=False)
class Outside:
    """All of space but one sphere or capsule, or but a mask's object."""

    inside: Layout | DistanceField
    dimension = 3

    def clearance(self, points: np.ndarray, reach: float) -> np.ndarray:
        return -self.inside.clearance(points, reach)

    def field(self, axes: Sequence[np.ndarray], reach: float) -> np.ndarray:
        return -self.inside.field(axes, reach)

    def grain(self, point: Any, distance: float, tracer_radius: float) -> float:
        if isinstance(self.inside, DistanceField):
            return self.inside.grain(point, distance, tracer_radius)
        deep = -self.inside.clearance(np.array([point]), 0)[0] > distance + tracer_radius
        return np.inf if deep else float(self.inside.columns["radius"][0])


Crowders = Layout | VoxelMask


def mask_of(solid: Pixels, spacing: np.ndarray, origin: np.ndarray | None = None) -> Crowders:
    """The obstacles of a boolean image whose first pixel has its low corner at `origin`."""
    whole = solid[(slice(None),) * len(spacing)]
    if whole.ndim == 3:
        return VoxelMask(whole, spacing)
    layout = Layout.of_polygons(shapely.transform(masks.polygons(whole), lambda xy: xy * spacing))
    layout.extent = np.array([[0, 0], spacing * whole.shape])
    return layout
