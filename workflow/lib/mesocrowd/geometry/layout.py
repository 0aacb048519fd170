"""A set of crowders, and which of them lie near a point.

Every crowder is reduced to capsules, segments with a radius: a disc is one of length zero, and a
polygon is its outline of radius zero plus a filled inside. Adding the tracer's radius to each
capsule's then gives the exact excluded volume.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy.spatial import cKDTree

from mesocrowd.jit import kernel

AXES = "xyz"
SIZES = {
    "disc": ("radius",),
    "rectangle": ("length", "width"),
    "ellipse": ("length", "width"),
    "capsule": ("length", "radius"),
    "polygon": (),
}
NUMBERS = ("x", "y", "radius", "length", "width", "angle")
ELLIPSE_SIDES = 128


class Layout:
    """Crowders before inflation by the tracer's radius, as the columns of a layout table.

    The constructor trusts its input; `read_layout` and `make_layout` check it first.
    """

    def __init__(self, columns: Mapping[str, Any]) -> None:
        shape = np.asarray(columns["shape"], dtype=str)
        self.columns: dict[str, np.ndarray] = {"shape": shape}
        for name in NUMBERS:
            values = np.asarray(columns.get(name, np.nan), dtype=float)
            self.columns[name] = np.broadcast_to(values, shape.shape)
        if "wkt" in columns:
            self.columns["wkt"] = np.asarray(columns["wkt"], dtype=object)

    def __len__(self) -> int:
        return len(self.columns["shape"])

    def select(self, rows: Any) -> "Layout":
        return Layout({name: values[rows] for name, values in self.columns.items()})

    @cached_property
    def _skeleton(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Capsules in the order of their crowders, each crowder's first row, and if it is filled."""
        shape = self.columns["shape"]
        parts, owners = [np.empty((0, 5))], [np.empty(0, np.int64)]
        for name in SIZES:
            rows = np.flatnonzero(shape == name)
            if len(rows):
                capsules, owner = _capsules(name, {k: v[rows] for k, v in self.columns.items()})
                parts.append(capsules)
                owners.append(rows[owner])
        owner = np.concatenate(owners)
        order = np.argsort(owner, kind="stable")
        starts = np.searchsorted(owner[order], np.arange(len(self) + 1))
        return np.concatenate(parts)[order], starts, (shape != "disc") & (shape != "capsule")

    @property
    def capsules(self) -> np.ndarray:
        """Rows (ax, ay, bx, by, radius)."""
        return self._skeleton[0]

    @cached_property
    def bounds(self) -> np.ndarray:
        """Each crowder's bounding box, as rows (x0, y0, x1, y1)."""
        capsules, starts, _ = self._skeleton
        if not len(self):
            return np.empty((0, 4))
        low = np.minimum(capsules[:, :2], capsules[:, 2:4]) - capsules[:, 4:]
        high = np.maximum(capsules[:, :2], capsules[:, 2:4]) + capsules[:, 4:]
        first = starts[:-1]
        return np.hstack([np.minimum.reduceat(low, first), np.maximum.reduceat(high, first)])

    @cached_property
    def _index(self) -> list[tuple[np.ndarray, cKDTree, float]]:
        """One tree for each class of size, so that a few long crowders do not widen all searches."""
        centres = (self.bounds[:, :2] + self.bounds[:, 2:]) / 2
        reach = np.linalg.norm(self.bounds[:, 2:] - centres, axis=1)
        classes = np.frexp(reach)[1] // 2
        groups = [np.flatnonzero(classes == size) for size in np.unique(classes)]
        return [(rows, cKDTree(centres[rows]), reach[rows].max()) for rows in groups]

    def _scan(self, point: Any, distance: float) -> tuple[np.ndarray, np.ndarray, float]:
        point = np.array(point, dtype=float)
        if len(self) < 500:
            rows = np.arange(len(self))
        else:
            rows = np.concatenate(
                [
                    group[tree.query_ball_point(point, distance + reach)]
                    for group, tree, reach in self._index
                ]
            )
        return _scan(*self._skeleton, rows, point, float(distance))

    def near(self, point: Any, distance: float) -> "Layout":
        """The crowders whose outline comes within `distance` of a point."""
        return self.select(np.unique(self._scan(point, distance)[1]))

    def capsules_near(self, point: Any, distance: float) -> np.ndarray:
        return self.capsules[self._scan(point, distance)[0]]

    def covers(self, point: Any, tracer_radius: float) -> bool:
        """Whether a tracer at this point would touch or overlap a crowder."""
        return self._scan(point, tracer_radius)[2] <= tracer_radius

    def outlines(self, tracer_radius: float = 0.0) -> np.ndarray:
        """The inflated crowders as shapely polygons, for pictures and area fractions."""
        capsules, starts, filled = self._skeleton
        first = capsules[starts[:-1]]
        cores = shapely.linestrings(first[:, :4].reshape(-1, 2, 2))
        for row in np.flatnonzero(filled):
            if self.columns["shape"][row] == "polygon":
                cores[row] = shapely.from_wkt(self.columns["wkt"][row])
            else:
                cores[row] = shapely.Polygon(capsules[starts[row] : starts[row + 1], :2])
        return shapely.buffer(cores, first[:, 4] + tracer_radius, quad_segs=16)


def _capsules(shape: str, columns: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The capsules of crowders of one shape, and the row that each belongs to."""
    count = len(columns["shape"])
    if shape == "polygon":
        parts, part_owner = shapely.get_parts(shapely.from_wkt(columns["wkt"]), return_index=True)
        rings, ring_part = shapely.get_rings(parts, return_index=True)
        points, ring = shapely.get_coordinates(rings, return_index=True)
        edge = np.flatnonzero(ring[1:] == ring[:-1])
        capsules = np.column_stack([points[edge], points[edge + 1], np.zeros(len(edge))])
        return capsules, part_owner[ring_part[ring[edge]]]

    centre = (columns["x"] + 1j * columns["y"])[:, None]
    heading = np.exp(1j * np.radians(np.nan_to_num(columns["angle"])))[:, None]
    half_length, half_width = columns["length"][:, None] / 2, columns["width"][:, None] / 2
    if shape in ("disc", "capsule"):
        offset = 0 if shape == "disc" else heading * half_length
        start, end, radius = centre - offset, centre + offset, columns["radius"]
    else:
        if shape == "rectangle":
            unit = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
        else:
            step = 2 * np.pi / ELLIPSE_SIDES
            # Vertices lie just outside the ellipse, so that the polygon has its area.
            unit = np.exp(1j * step * np.arange(ELLIPSE_SIDES)) * np.sqrt(step / np.sin(step))
        start = centre + heading * (half_length * unit.real + 1j * half_width * unit.imag)
        end, radius = np.roll(start, -1, axis=1), np.zeros(start.size)
    parts = [start.real, start.imag, end.real, end.imag, radius]
    return np.column_stack([p.ravel() for p in parts]), np.repeat(np.arange(count), start.shape[1])


@kernel
def _scan(
    capsules: np.ndarray,
    starts: np.ndarray,
    filled: np.ndarray,
    rows: np.ndarray,
    point: np.ndarray,
    distance: float,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Capsules within `distance`, their crowders, and the least distance (negative inside)."""
    total = 0
    for row in rows:
        total += starts[row + 1] - starts[row]
    near, owners = np.empty(total, np.int64), np.empty(total, np.int64)
    count, least = 0, np.inf
    for row in rows:
        inside = False
        for k in range(starts[row], starts[row + 1]):
            ax, ay = capsules[k, 0] - point[0], capsules[k, 1] - point[1]
            bx, by = capsules[k, 2] - point[0], capsules[k, 3] - point[1]
            dx, dy = bx - ax, by - ay
            t = min(1.0, max(0.0, -(ax * dx + ay * dy) / max(dx * dx + dy * dy, 1e-300)))
            gap = np.sqrt((ax + t * dx) ** 2 + (ay + t * dy) ** 2) - capsules[k, 4]
            least = min(least, gap)
            if gap <= distance:
                near[count], owners[count] = k, row
                count += 1
            if (ay > 0) != (by > 0) and (ax * by > ay * bx) == (dy > 0):
                inside = not inside
        if inside and filled[row]:
            least = -np.inf
    return near[:count], owners[:count], least
