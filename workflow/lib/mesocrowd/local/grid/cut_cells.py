"""Finite volumes on a tensor grid in space, with each cell and face cut to its free share.

The free space is where a signed distance is positive. It is sampled twice as finely as the cells:
in a narrow pore the distance has a ridge, which interpolation between corners would cut off. No
mesh is generated, so nothing can fail; what the grid does not resolve shows as slow convergence.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from mesocrowd.geometry.medium import Medium
from mesocrowd.jit import int64, kernel

Axes = Sequence[np.ndarray]
SLAB = 500_000  # cells that are sampled at once


def along(axis: int, values: np.ndarray) -> np.ndarray:
    """A vector, shaped to broadcast along one axis of the grid."""
    return values.reshape([-1 if k == axis else 1 for k in range(3)])


def layers(axis: int, chosen: slice | int | np.ndarray) -> tuple:
    return (slice(None),) * axis + (chosen,)


class CutCells:
    """`corners` and `centres` are coordinates along each axis, in `unit`s from `origin`.

    `areas[a]` holds the free areas of the faces normal to axis a, outer ones included.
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
        reach = max(width.max() for width in self.widths) * unit
        xs, ys, zs = (
            a + unit * np.interp(np.arange(2 * len(x) - 1) / 2, np.arange(len(x)), x)
            for a, x in zip(origin, corners, strict=True)
        )
        shape = np.array([len(width) for width in self.widths])
        self.volumes, self._depths = np.empty(shape), np.empty((len(medium.solids), *shape))
        self.areas = [np.empty(shape + more) for more in np.eye(3, dtype=int)]
        thickness = max(1, SLAB // shape[1:].prod())
        for first in range(0, shape[0], thickness):
            last = min(first + thickness, shape[0])
            fields = medium.fields([xs[2 * first : 2 * last + 1], ys, zs], reach)
            for depths, field in zip(self._depths, fields, strict=True):
                depths[first:last] = field[1::2, 1::2, 1::2] / unit
            # The shift closes passages at points of contact, as in the plane.
            field = reduce(np.minimum, fields) - 1e-9 * unit
            _cut(field, first, tuple(self.widths), self.volumes, tuple(self.areas))

    def conductances(self, periodic: bool = False) -> list[np.ndarray]:
        """From each cell to the next along each axis; from the last to the first if periodic."""
        result = []
        for axis, (area, centres) in enumerate(zip(self.areas, self.centres, strict=True)):
            wrap = centres[0] + np.ptp(self.corners[axis]) if periodic else np.inf
            spacing = along(axis, np.diff(centres, append=wrap))
            result.append(area[layers(axis, slice(1, None))] / spacing)
        return result

    def absorption(self, reactivities: np.ndarray) -> np.ndarray:
        """Each cell's conductance into the solids that absorb."""
        if not reactivities.any():
            return np.zeros_like(self.volumes)
        surface = np.sqrt(sum(np.diff(area, axis=a) ** 2 for a, area in enumerate(self.areas)))
        rate, depth = reactivities[self._depths.argmin(axis=0)], self._depths.min(axis=0)
        # A cell's value belongs to its centre; one behind the surface is moved just before it.
        return surface * rate / (1 + rate * np.maximum(depth, 0.02 * self.widths[0].max()))


def components(conductances: list[np.ndarray], live: np.ndarray) -> np.ndarray:
    """Number the groups of live cells that conductances join, without wrapping; others get −1."""
    return _components(conductances[0], conductances[1], conductances[2], live)


@kernel
def _components(cx: np.ndarray, cy: np.ndarray, cz: np.ndarray, live: np.ndarray) -> np.ndarray:
    nx, ny, nz = live.shape
    root = np.arange(live.size, dtype=np.int32)
    for i in range(nx):
        for j in range(ny):
            for k in range(nz):
                cell = (i * ny + j) * nz + k
                for joined, stride in (
                    (i > 0 and cx[i - 1, j, k] > 0, ny * nz),
                    (j > 0 and cy[i, j - 1, k] > 0, nz),
                    (k > 0 and cz[i, j, k - 1] > 0, int64(1)),
                ):
                    if joined:
                        a, b = cell, cell - stride
                        while root[a] != a:
                            a = root[a]
                        while root[b] != b:
                            root[b] = root[root[b]]
                            b = root[b]
                        root[max(a, b)] = min(a, b)
    count, flat = 0, live.ravel()
    for cell in range(live.size):
        if root[cell] != cell:
            root[cell] = root[root[cell]]
        else:
            root[cell] = count if flat[cell] else -1
            count += flat[cell]
    return root.reshape(live.shape)


@kernel
def _triangle(a: float, b: float, c: float) -> float:
    """The share of a triangle where a linear function with these corner values is positive."""
    low, high = min(a, b, c), max(a, b, c)
    middle = max(min(a, b), min(max(a, b), c))
    if high <= 0 or low > 0:
        return 1.0 * (low > 0)
    if middle <= 0:
        return high * high / ((high - low) * (high - middle))
    return 1 - low * low / ((high - low) * (middle - low))


@kernel
def _square(a: float, b: float, c: float, d: float) -> float:
    """The positive share of a face, from its corners in cyclic order."""
    if min(a, b, c, d) > 0 or max(a, b, c, d) <= 0:
        return 1.0 * (a > 0)
    m = (a + b + c + d) / 4
    return (_triangle(a, b, m) + _triangle(b, c, m) + _triangle(c, d, m) + _triangle(d, a, m)) / 4


@kernel
def _cut(f: np.ndarray, first: int, widths: tuple, volumes: np.ndarray, areas: tuple) -> None:
    """Fill in the cells from layer `first` on, and their faces. Each has 3 × 3 × 3 samples."""
    dx, dy, dz = widths
    ax, ay, az = areas
    nx, ny, nz = f.shape[0] // 2, len(dy), len(dz)
    flat, sx, sy = f.ravel(), f.shape[1] * f.shape[2], f.shape[2]

    def at(index: int) -> float:
        return flat[np.uint64(index)]

    def face(corner: int, u: int, v: int) -> float:
        share = 0.0
        for p in (corner, corner + u, corner + v, corner + u + v):
            share += _square(at(p), at(p + u), at(p + u + v), at(p + v))
        return share / 4

    sums, sizes, line = np.empty(sy), np.empty(sy), np.empty(sy - 1)
    for i in range(nx):
        for j in range(ny):
            # An eighth of a cell is free by Σ max(f, 0) / Σ |f| over its corners, to second order.
            line[:] = 0
            for a in range(2 * i, 2 * i + 2):
                for b in range(2 * j, 2 * j + 2):
                    for c in range(sy):
                        p, q, r, s = f[a, b, c], f[a + 1, b, c], f[a, b + 1, c], f[a + 1, b + 1, c]
                        sums[c] = max(p, 0.0) + max(q, 0.0) + max(r, 0.0) + max(s, 0.0)
                        sizes[c] = abs(p) + abs(q) + abs(r) + abs(s)
                    for c in range(sy - 1):
                        line[c] += (sums[c] + sums[c + 1]) / (sizes[c] + sizes[c + 1])
            n = first + i
            for k in range(nz):
                corner, share = 2 * (i * sx + j * sy + k), (line[2 * k] + line[2 * k + 1]) / 8
                cut = 0 < share < 1
                volumes[n, j, k] = share * dx[n] * dy[j] * dz[k]
                ax[n, j, k] = (face(corner, sy, 1) if cut else share) * dy[j] * dz[k]
                ay[n, j, k] = (face(corner, sx, 1) if cut else share) * dx[n] * dz[k]
                az[n, j, k] = (face(corner, sx, sy) if cut else share) * dx[n] * dy[j]
                if i == nx - 1:
                    ax[n + 1, j, k] = face(corner + 2 * sx, sy, 1) * dy[j] * dz[k]
                if j == ny - 1:
                    ay[n, ny, k] = face(corner + 2 * sy, sx, 1) * dx[n] * dz[k]
                if k == nz - 1:
                    az[n, j, nz] = face(corner + 2, sx, sy) * dx[n] * dy[j]
