"""Which side of a cut voxel, as a small species sees it, holds each side that a large one sees."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy import ndimage

from mesocrowd.geometry.medium import Medium
from mesocrowd.lattice.walk import Walk

SAMPLES = {2: 48, 3: 16}  # along a voxel
# Levels of clearance, in sample spacings, down to which the free space is flooded in turn.
# Above one half, no wall can lie between two neighbouring samples.
LEVELS = (0.5, 0.15, 0.0)

# (a node's position, some points in its voxel, a point of each side) -> each point's side
Locator = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def holding_rows(
    large: Walk, small: Walk, points: np.ndarray, marks: np.ndarray, locate: Locator
) -> np.ndarray:
    """For each row of `large`, the row of `small` that holds it.

    `points` and `marks` have a point for each row of the two.
    """
    by_node = np.argsort(small.nodes, kind="stable")
    first = np.searchsorted(small.nodes[by_node], np.arange(len(small.grid) + 1))
    holders, positions = by_node[first[large.nodes]], small.positions
    for node in np.flatnonzero(np.diff(first) > 1):
        rows = np.flatnonzero((large.nodes == node) & (large.volumes > 0))
        sides = by_node[first[node] : first[node + 1]]
        if len(rows):
            holders[rows] = sides[locate(positions[sides[0]], points[rows], marks[sides])]
    return holders


def nearest_side(node: np.ndarray, points: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """A guess, for when the geometry is not known."""
    return np.asarray(np.linalg.norm(points[:, None] - marks, axis=2).argmin(axis=1))


def connected_side(medium: Medium, radius: float, h: float) -> Locator:
    """Finds the side from which a tracer of this radius can walk to each point."""
    return partial(_flood, replace(medium, tracer_radius=radius), h)


def _flood(
    medium: Medium, h: float, node: np.ndarray, points: np.ndarray, marks: np.ndarray
) -> np.ndarray:
    """A way within the voxel counts first, then one through its neighbours, as in the scheme."""
    sampled = cache(partial(_sample, medium, h, node, np.concatenate([points, marks])))
    distances = np.linalg.norm(points[:, None] - marks, axis=2)
    sides, lost = distances.argmin(axis=1), np.ones(len(points), bool)
    for level in LEVELS:
        for voxels in (1, 3):
            clearance, indices = sampled(voxels)
            pools = ndimage.label(clearance > level * h / SAMPLES[len(node)])[0][indices]
            own = pools[: len(points), None]
            joined = (own == pools[len(points) :]) & (own > 0)
            found = lost & joined.any(axis=1)
            sides[found] = np.where(joined, distances, np.inf).argmin(axis=1)[found]
            lost &= ~found
            if not lost.any():
                return sides
    return sides


def _sample(
    medium: Medium, h: float, node: np.ndarray, points: np.ndarray, voxels: int
) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """Clearances on a grid `voxels` wide that passes through the points, and their indices."""
    box, axes = medium.box, []
    assert box is not None
    for axis, x in enumerate(node):
        even = x + h * np.linspace(-voxels / 2, voxels / 2, voxels * SAMPLES[len(node)] + 1)
        if not box.periodic[axis]:
            even = even.clip(box.low[axis], box.high[axis])
        axes.append(np.union1d(even, points[:, axis]))
    reach = h / SAMPLES[len(node)]
    if len(node) == 3:
        clearance = np.min(medium.fields(axes, reach), axis=0)
    else:
        mesh = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        clearance = medium.clearance(mesh.reshape(-1, 2), reach).reshape(mesh.shape[:2])
    return clearance, tuple(np.searchsorted(x, p) for x, p in zip(axes, points.T, strict=True))
