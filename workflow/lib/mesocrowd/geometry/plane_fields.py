"""Signed distances to 2D shapes on a tensor grid, for when they must share a grid with a mask."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from mesocrowd.geometry import distances
from mesocrowd.geometry.layout import ROUND, Layout


def distance_field(solid: Any, axes: Sequence[np.ndarray], reach: float) -> np.ndarray:
    """Of any solid, in either dimension."""
    if isinstance(solid, Layout) and solid.dimension == 2:
        return plane_field(solid, axes, reach)
    return solid.field(axes, reach)


def plane_field(layout: Layout, axes: Sequence[np.ndarray], reach: float) -> np.ndarray:
    """Exact up to `reach`, and negative inside the crowders."""
    x, y = axes
    low, high = np.array([[x[0], y[0]], [x[-1], y[-1]]])
    overlaps = (layout.bounds[:, 0] <= high + reach) & (layout.bounds[:, 1] >= low - reach)
    near = layout.select(overlaps.all(axis=1))
    in_3d = np.insert(near.capsules, [2, 4], 0.0, axis=1)
    # The kernel runs fastest along its last axis, so the flat one comes first.
    in_3d = np.ascontiguousarray(in_3d[:, [2, 0, 1, 5, 3, 4, 6]])
    field = distances.sample(in_3d, np.zeros(1), x, y, float(reach))[0]
    filled = near.select(~np.isin(near.columns["shape"], ROUND))
    for polygon, bounds in zip(
        filled.outlines() if len(filled) else (), filled.bounds, strict=True
    ):
        rows, columns = (
            slice(*np.searchsorted(a, ends)) for a, ends in zip(axes, bounds.T, strict=True)
        )
        shapely.prepare(polygon)
        inside = shapely.contains_xy(polygon, x[rows, None], y[None, columns])
        window = field[rows, columns]
        window[inside] = -abs(window[inside])
    return field


def plane_grain(layout: Layout, tracer_radius: float) -> float:
    """The radius that a grid must resolve: twice the crowders' area over their perimeter."""
    outlines = layout.select(slice(None, None, 1 + len(layout) // 2000)).outlines(tracer_radius)
    return float(2 * shapely.area(outlines).sum() / shapely.length(outlines).sum())
