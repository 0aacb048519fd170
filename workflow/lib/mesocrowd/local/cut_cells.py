"""Finite volumes on a tensor grid in space, with each cell and face cut to its free share.

The free space is where a signed distance, linear between the cells' corners, is positive. No
mesh is generated, so nothing can fail; what the grid does not resolve shows as slow convergence.
"""

from collections.abc import Sequence

import numpy as np

from mesocrowd.errors import SolveError
from mesocrowd.geometry.medium import Medium
from mesocrowd.jit import kernel
from mesocrowd.local import stencil

Axes = Sequence[np.ndarray]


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
        reach = 2 * max(width.max() for width in self.widths) * unit
        self._fields = medium.fields(
            [a + unit * x for a, x in zip(origin, corners, strict=True)], reach
        )
        self._unit = unit
        # The shift closes passages at points of contact, as in the plane.
        field = np.minimum.reduce(self._fields) / unit - 1e-9
        self.volumes, *self.areas = _cut(field, self.widths[0], self.widths[1], self.widths[2])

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
        depths = np.array(self._fields) / self._unit
        for axis in (1, 2, 3):
            depths = (depths[layers(axis, slice(1, None))] + depths[layers(axis, slice(-1))]) / 2
        rate, depth = reactivities[depths.argmin(axis=0)], depths.min(axis=0)
        # A cell's value belongs to its centre; one behind the surface is moved just before it.
        return surface * rate / (1 + rate * np.maximum(depth, 0.02 * self.widths[0].max()))


def solve(
    conductances: list[np.ndarray], leak: np.ndarray, source: np.ndarray, tolerance: float
) -> np.ndarray:
    """u with  Σ c·(u − u_next) + leak·u = source.  Where nothing leaks, up to a constant."""
    x, y, z = conductances
    values, converged = stencil.solve(x, y, z, leak, source, tolerance)
    if not converged:
        raise SolveError("the conjugate gradients did not converge")
    return values


def components(conductances: list[np.ndarray], live: np.ndarray) -> np.ndarray:
    return stencil.components(conductances[0], conductances[1], conductances[2], live)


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
def _tetrahedron(a: float, b: float, c: float, d: float) -> float:
    a, b, c, d = min(a, b), max(a, b), min(c, d), max(c, d)
    a, c, b, d = min(a, c), max(a, c), min(b, d), max(b, d)
    b, c = min(b, c), max(b, c)
    if d <= 0 or a > 0:
        return 1.0 * (a > 0)
    if c <= 0:
        return d**3 / ((d - a) * (d - b) * (d - c))
    if b > 0:
        return 1 + a**3 / ((b - a) * (c - a) * (d - a))
    wedge = c * c * d * d - c * d * (c + d) * (a + b) + (c * c + c * d + d * d) * a * b
    return wedge / ((c - a) * (c - b) * (d - a) * (d - b))


@kernel
def _square(a: float, b: float, c: float, d: float) -> float:
    """The positive share of a face, from its corners in cyclic order."""
    if min(a, b, c, d) > 0 or max(a, b, c, d) <= 0:
        return 1.0 * (a > 0)
    m = (a + b + c + d) / 4
    return (_triangle(a, b, m) + _triangle(b, c, m) + _triangle(c, d, m) + _triangle(d, a, m)) / 4


@kernel
def _pyramid(a: float, b: float, c: float, d: float, apex: float) -> float:
    m = (a + b + c + d) / 4
    half = _tetrahedron(a, b, m, apex) + _tetrahedron(b, c, m, apex)
    return (half + _tetrahedron(c, d, m, apex) + _tetrahedron(d, a, m, apex)) / 24


@kernel
def _cut(
    f: np.ndarray, dx: np.ndarray, dy: np.ndarray, dz: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    nx, ny, nz = len(dx), len(dy), len(dz)
    volumes = np.empty((nx, ny, nz))
    ax, ay, az = np.empty((nx + 1, ny, nz)), np.empty((nx, ny + 1, nz)), np.empty((nx, ny, nz + 1))
    for i in range(nx):
        for j in range(ny):
            for k in range(nz):
                a, b, c, d = f[i, j, k], f[i, j + 1, k], f[i, j + 1, k + 1], f[i, j, k + 1]
                p, q = f[i + 1, j, k], f[i + 1, j + 1, k]
                r, s = f[i + 1, j + 1, k + 1], f[i + 1, j, k + 1]
                ax[i, j, k] = _square(a, b, c, d) * dy[j] * dz[k]
                ay[i, j, k] = _square(a, p, s, d) * dx[i] * dz[k]
                az[i, j, k] = _square(a, p, q, b) * dx[i] * dy[j]
                if i == nx - 1:
                    ax[nx, j, k] = _square(p, q, r, s) * dy[j] * dz[k]
                if j == ny - 1:
                    ay[i, ny, k] = _square(b, q, r, c) * dx[i] * dz[k]
                if k == nz - 1:
                    az[i, j, nz] = _square(d, s, r, c) * dx[i] * dy[j]
                share = 1.0 * (a > 0)
                if min(a, b, c, d, p, q, r, s) <= 0 < max(a, b, c, d, p, q, r, s):
                    m = (a + b + c + d + p + q + r + s) / 8
                    share = _pyramid(a, b, c, d, m) + _pyramid(p, q, r, s, m)
                    share += _pyramid(a, p, s, d, m) + _pyramid(b, q, r, c, m)
                    share += _pyramid(a, p, q, b, m) + _pyramid(d, s, r, c, m)
                volumes[i, j, k] = share * dx[i] * dy[j] * dz[k]
    return volumes, ax, ay, az
