"""A set of crowders, and which of them lie near a point.

Every crowder is reduced to capsules, segments with a radius: a disc or sphere is one of length
zero, and a polygon is its outline of radius zero plus a filled inside. Adding the tracer's radius
to each capsule's then gives the exact excluded volume.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy
import shapely

from mesocrowd.geometry import distances

AXES = "xyz"
SIZES = {
    "disc": ("radius",),
    "rectangle": ("length", "width"),
    "ellipse": ("length", "width"),
    "capsule": ("length", "radius"),
    "polygon": (),
    "sphere": ("radius",),
}
ROUND = ("disc", "sphere", "capsule")
NUMBERS = {
    2: ("x", "y", "radius", "length", "width", "angle"),
    3: ("x", "y", "z", "radius", "length", "angle", "tilt"),
}
ELLIPSE_SIDES = 128


class Layout:
    """Crowders with exact shapes, as `read_layout` and `make_layout` return them.

    `len` gives their number. The constructor trusts its input; those functions check it first.

    Attributes
    ----------
    columns
        The columns of a layout table, by name. Sizes are before inflation by the tracer's radius.
    dimension
        2 or 3.
    notes
        How the file was understood. Those that begin with "warning:" need checking.
    unit
        The unit of length, such as "µm", or "" if it is not known.
    y_down
        Whether y points down, as in an image. Only pictures depend on it.
    centred
        Whether positions count from a tomogram's centre, as RELION 5's do.
    """

    notes: tuple[str, ...] = ()
    y_down = False
    unit = ""
    centred = False

    def __init__(self, columns: Mapping[str, Any]) -> None:
        shape = np.asarray(columns["shape"], dtype=str)
        self.dimension = 3 if "z" in columns else 2
        self.columns: dict[str, np.ndarray] = {"shape": shape}
        for name in NUMBERS[self.dimension]:
            self.columns[name] = np.empty(len(shape))
            self.columns[name][:] = columns.get(name, np.nan)
        if "wkt" in columns:
            self.columns["wkt"] = np.asarray(columns["wkt"], dtype=object)

    @staticmethod
    def empty(dimension: int) -> "Layout":
        """A layout without crowders."""
        return Layout({name: [] for name in ("shape", *AXES[:dimension])})

    @staticmethod
    def of_polygons(polygons: Sequence[Any] | np.ndarray) -> "Layout":
        """A crowder for each part of shapely geometries that has an area."""
        parts = shapely.get_parts(np.asarray(polygons, dtype=object))
        parts = parts[shapely.area(parts) > 0]
        wkt = shapely.to_wkt(parts, rounding_precision=-1)
        return Layout({"shape": ["polygon"] * len(parts), "wkt": wkt})

    @staticmethod
    def joined(layouts: Sequence["Layout"]) -> "Layout":
        """The crowders of several layouts, in order."""
        names = dict.fromkeys(name for layout in layouts for name in layout.columns)
        return Layout(
            {
                name: np.concatenate([a.columns.get(name, [None] * len(a)) for a in layouts])
                for name in names
            }
        )

    def __len__(self) -> int:
        return len(self.columns["shape"])

    def select(self, rows: Any) -> "Layout":
        """The crowders that an index or a boolean array picks."""
        return Layout({name: values[rows] for name, values in self.columns.items()})

    def mapped(self, factors: Any = 1.0, shift: Any = 0.0) -> "Layout":
        """Each point x moves to factors·x + shift. The factors differ in sign at most."""
        factors, shift = (np.broadcast_to(a, self.dimension) for a in (factors, shift))
        columns = dict(self.columns)
        for axis, factor, offset in zip(AXES, factors, shift, strict=False):
            columns[axis] = columns[axis] * factor + offset
        for name in {"radius", "length", "width"} & set(columns):
            columns[name] = columns[name] * abs(factors[0])
        if factors[1] < 0:
            columns["angle"] = -columns["angle"]
        if "wkt" in columns:
            moved = shapely.transform(self._polygons, lambda xy: xy * factors + shift)
            columns["wkt"] = shapely.to_wkt(moved, rounding_precision=-1)
        return Layout(columns)

    @property
    def _polygons(self) -> np.ndarray:
        wkt = np.where(self.columns["shape"] == "polygon", self.columns["wkt"], np.array(None))
        return shapely.from_wkt(wkt)

    @cached_property
    def _skeleton(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Capsules in their crowders' order, each crowder's first row, and if it is filled."""
        shape = self.columns["shape"]
        parts, owners = [np.empty((0, 2 * self.dimension + 1))], [np.empty(0, np.int64)]
        filled = np.zeros(len(self), bool)
        for name in np.unique(shape):
            rows = np.flatnonzero(shape == name)
            capsules, owner = _capsules(name, {k: v[rows] for k, v in self.columns.items()})
            parts.append(capsules)
            owners.append(rows[owner])
            filled[rows] = name not in ROUND
        owner = np.concatenate(owners)
        order = np.argsort(owner, kind="stable")
        starts = np.searchsorted(owner[order], np.arange(len(self) + 1))
        return np.concatenate(parts)[order], starts, filled

    @property
    def capsules(self) -> np.ndarray:
        """Rows (a…, b…, radius)."""
        return self._skeleton[0]

    @cached_property
    def bounds(self) -> np.ndarray:
        """Each crowder's bounding box, indexed by crowder, low or high, and axis."""
        (capsules, starts, _), d = self._skeleton, self.dimension
        if not len(self):
            return np.empty((0, 2, d))
        a, b, radius = capsules[:, :d], capsules[:, d:-1], capsules[:, -1:]
        low = np.minimum.reduceat(np.minimum(a, b) - radius, starts[:-1])
        return np.stack([low, np.maximum.reduceat(np.maximum(a, b) + radius, starts[:-1])], axis=1)

    @cached_property
    def _index(self) -> list[tuple[np.ndarray, Any, float]]:
        """A tree for each class of size, so that a few long crowders do not widen all searches."""
        centres = self.bounds.mean(axis=1)
        reach = np.linalg.norm(self.bounds[:, 1] - centres, axis=1)
        classes = np.frexp(reach)[1] // 2
        groups = [np.flatnonzero(classes == size) for size in np.unique(classes)]
        return [(rows, scipy.spatial.cKDTree(centres[rows]), reach[rows].max()) for rows in groups]

    def _scan(self, point: Any, distance: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Capsules near a point, their crowders, and a superset of the crowders that matter."""
        point, rows = np.array(point, dtype=float), np.arange(min(len(self), 500))
        if len(self) > 500:
            found = [
                group[tree.query_ball_point(point, distance + reach)]
                for group, tree, reach in self._index
            ]
            rows = np.sort(np.concatenate(found))
        return *distances.within(*self._skeleton[:2], rows, point, float(distance)), rows

    def near(self, point: Any, distance: float) -> "Layout":
        """The crowders whose outline comes within `distance` of a point."""
        return self.select(np.unique(self._scan(point, distance)[1]))

    def capsules_near(self, point: Any, distance: float) -> np.ndarray:
        """The capsules that come within `distance` of a point."""
        return self.capsules[self._scan(point, distance)[0]]

    def clearance(self, points: np.ndarray, reach: float) -> np.ndarray:
        """Distances from a cluster of points to the crowders: exact from 0 up to `reach`."""
        points = np.array(points, dtype=float, ndmin=2, order="C")
        spread = np.sqrt(((points - points[0]) ** 2).sum(axis=1).max())
        near, _, rows = self._scan(points[0], spread + reach)
        capsules, starts, filled = self._skeleton
        gaps = distances.nearest(capsules[near], points)
        gaps[distances.enclosed(capsules, starts, rows[filled[rows]], points)] = -np.inf
        return gaps

    def field(self, axes: Sequence[np.ndarray], reach: float) -> np.ndarray:
        """Signed distances on a tensor grid in 3D: exact up to `reach`."""
        ends = np.array([axis[[0, -1]] for axis in axes])
        radius = float(np.linalg.norm(np.diff(ends)) / 2)
        capsules = self.capsules_near(ends.mean(axis=1), radius + reach)
        return distances.sample(capsules, axes[0], axes[1], axes[2], float(reach))

    def grain(self, point: Any, distance: float, tracer_radius: float) -> float:
        """The radius that a grid must resolve near a point: a mean weighted by volume."""
        capsules = self.capsules_near(point, distance + tracer_radius)
        radius = capsules[:, 6] + tracer_radius
        length = np.linalg.norm(capsules[:, 3:6] - capsules[:, :3], axis=1)
        volume = np.minimum(radius**2 * (4 / 3 * radius + length), distance**3)
        return float(volume.sum() / (volume / radius).sum()) if len(radius) else np.inf

    def outlines(self, tracer_radius: float = 0.0, sides: int = 32) -> np.ndarray:
        """2D crowders, inflated, as shapely polygons, in which a circle has `sides`."""
        capsules, starts, filled = self._skeleton
        first = capsules[starts[:-1]]
        cores = shapely.linestrings(first[:, :4].reshape(-1, 2, 2))
        for row in np.flatnonzero(filled):
            if self.columns["shape"][row] == "polygon":
                cores[row] = shapely.from_wkt(self.columns["wkt"][row])
            else:
                cores[row] = shapely.Polygon(capsules[starts[row] : starts[row + 1], :2])
        return shapely.buffer(cores, first[:, 4] + tracer_radius, quad_segs=sides // 4)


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

    centre = np.column_stack([columns[axis] for axis in AXES if axis in columns])
    if shape in ("disc", "sphere"):
        return np.column_stack([centre, centre, columns["radius"]]), np.arange(count)
    heading = np.exp(1j * np.radians(np.nan_to_num(columns["angle"])))
    if shape == "capsule":
        tilt = np.radians(np.nan_to_num(columns.get("tilt", np.zeros(count))))
        axis = [heading.real * np.cos(tilt), heading.imag * np.cos(tilt), np.sin(tilt)]
        offset = (np.array(axis[: centre.shape[1]]) * columns["length"] / 2).T
        ends = [centre - offset, centre + offset, columns["radius"]]
        return np.column_stack(ends), np.arange(count)

    if shape == "rectangle":
        unit = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
    else:
        step = 2 * np.pi / ELLIPSE_SIDES
        # Vertices lie just outside the ellipse, so that the polygon has its area.
        unit = np.exp(1j * step * np.arange(ELLIPSE_SIDES)) * np.sqrt(step / np.sin(step))
    corners = np.outer(columns["length"], unit.real) + 1j * np.outer(columns["width"], unit.imag)
    start = (centre[:, 0] + 1j * centre[:, 1])[:, None] + heading[:, None] * corners / 2
    end = np.roll(start, -1, axis=1)
    parts = [start.real, start.imag, end.real, end.imag, np.zeros(start.size)]
    return np.column_stack([p.ravel() for p in parts]), np.repeat(np.arange(count), len(unit))
