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
from mesocrowd.geometry.zones import Interface, parted
from mesocrowd.local.grid.soft_cells import SoftCells, soft_cells

Axes = Sequence[np.ndarray]
# Cells that are sampled at once. Among shapes they fit the caches; a mask needs a margin for each.
SLAB, MASK_SLAB = 100_000, 600_000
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
    With soft obstacles, `soft` has their weights, and conductances are in double precision. `sides`
    numbers what no piece of a voxel may straddle: zones, or the spaces between soft membranes.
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
        self._stepped = medium.is_stepped
        self.shape = shape = tuple(len(width) for width in self.widths)
        self.shares, self.depths = np.empty(shape, np.float32), np.empty(shape, np.float32)
        self.openings = [
            np.empty(np.add(shape, more).tolist(), np.float32)
            for more in np.eye(len(shape), dtype=int)
        ]
        self._nearest_solid = np.zeros(shape, np.uint8)
        thickness = max(
            1, (MASK_SLAB if medium.masks or medium.soft else SLAB) // int(np.prod(shape[1:]))
        )
        slabs = [
            self._cut(medium, origin, unit, first, min(first + thickness, shape[0]))
            for first in range(0, shape[0], thickness)
        ]
        self._outside_solids = self.shares
        self.soft = SoftCells.joined([a for a in slabs if a]) if medium.soft else None
        if self.soft:
            self.shares = self.shares * self.soft.open
        self.sides = self.soft.compartments if self.soft else None
        self._passable = self.openings
        if medium.zones:
            centres = [a + unit * x for a, x in zip(origin, self.centres, strict=True)]
            self.sides = medium.zoned.values_at(np.ix_(*centres), zones=True)
            self.close(medium.zones.closed)

    def close(self, interfaces: Sequence[Interface]) -> None:
        """From now on these interfaces between zones are closed, and no others."""
        self._passable = [
            openings * ~self._on(interfaces, axis) if interfaces else openings
            for axis, openings in enumerate(self.openings)
        ]

    def adjoining_sides(self) -> np.ndarray:
        """For each face between two `sides`, those two, in two rows."""
        assert self.sides is not None
        pairs = []
        for axis in range(self.dimension):
            below, above = (self.sides[layers(axis, s)] for s in (slice(-1), slice(1, None)))
            differing = below != above
            pairs.append([below[differing], above[differing]])
        return np.concatenate(pairs, axis=1)

    def _on(self, interfaces: Sequence[Interface], axis: int) -> np.ndarray:
        """Which of the faces normal to an axis lie on any of these interfaces."""
        assert self.sides is not None
        below, above = (self.sides[layers(axis, s)] for s in (slice(-1), slice(1, None)))
        ends = [(int(k == axis),) * 2 for k in range(self.dimension)]
        return np.pad(parted(interfaces, below, above), ends)

    def _cut(
        self, medium: Medium, origin: np.ndarray, unit: float, first: int, last: int
    ) -> SoftCells | None:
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
            level -= TOUCHING * unit
            level = np.multiply(level, 1 / unit, np.empty(level.shape, np.float32))
        level = level.astype(np.float32, copy=False)
        self.shares[first:last] = cell_shares(level)
        triangles = self.dimension == 3 and not self._pixelated
        for axis, openings in enumerate(self.openings):
            found = face_shares(level, axis, triangles)
            openings[first : last + (axis == 0)] = np.maximum(found, LEAST_OPENING * (found > 0))
        return soft_cells(medium.soft, axes) if medium.soft else None

    def along(self, axis: int, values: np.ndarray) -> np.ndarray:
        """A vector in single precision, shaped to broadcast along one axis."""
        return along(axis, values.astype(np.float32), self.dimension)

    def _sizes(self, flat_axis: int = -1) -> np.ndarray:
        widths = [self.along(a, w) for a, w in enumerate(self.widths) if a != flat_axis]
        return reduce(np.multiply, widths)

    def volumes(self) -> np.ndarray:
        """The cells' free volumes."""
        return self.shares * self._sizes()

    def capacities(self) -> np.ndarray:
        """Their free volumes, weighted by K."""
        return self.volumes() * self.soft.partitions if self.soft else self.volumes()

    def areas(self, axis: int) -> np.ndarray:
        """The free areas of the faces normal to an axis, weighted by their links' conductivity."""
        areas = self._passable[axis] * self._sizes(axis)
        if self.soft is None:
            return areas
        corners, centres = self.corners[axis], self.centres[axis]
        resistances, lengths = np.zeros(areas.shape), np.zeros(len(corners))
        for side, faces in enumerate((slice(-1), slice(1, None))):
            # A centre on a wall is still taken to be a little way from it.
            length = abs(corners[faces] - centres).clip(1e-9)
            resistances[layers(axis, faces)] += self.soft.halves[axis, side] * along(
                axis, length, self.dimension
            )
            lengths[faces] += length
        return areas * along(axis, lengths, self.dimension) / resistances

    def half_areas(self, axis: int, side: int) -> np.ndarray:
        """Of each cell's lower (0) or upper (1) face, weighted by that half cell's conductivity."""
        areas = self._passable[axis][layers(axis, slice(1, None) if side else slice(-1))]
        areas = areas * self._sizes(axis)
        return areas / self.soft.halves[axis, side].astype(float) if self.soft else areas

    def outer_areas(self, wall: int) -> np.ndarray:
        """The free areas of the grid's outermost faces in a direction (+x, −x, +y…)."""
        axis, layer = wall // 2, layers(wall // 2, -1 + wall % 2)
        areas = self.openings[axis][layer] * self._sizes(axis)[layer]
        return (
            areas * (self.soft.halves[axis, 1 - wall % 2][layer] < np.inf) if self.soft else areas
        )

    def conductances(self) -> np.ndarray:
        """By axis, from each cell to the next. The last has none."""
        result = np.empty((self.dimension, *self.shape), float if self.soft else np.float32)
        for axis, centres in enumerate(self.centres):
            upper, distances = layers(axis, slice(1, None)), np.diff(centres, append=np.inf)
            if self.soft:
                result[axis] = self.areas(axis)[upper] / along(axis, distances, self.dimension)
            else:
                factors = self._sizes(axis) / self.along(axis, distances)
                np.multiply(self._passable[axis][upper], factors, result[axis])
        return result

    def within_membranes(self, conductances: np.ndarray) -> np.ndarray:
        """The same conductances, but 0 from one of the `sides` to another."""
        if (sides := self.sides) is None:
            return conductances
        return conductances * [sides == np.roll(sides, -1, axis) for axis in range(self.dimension)]

    def tolerance(self, usual: float) -> float:
        """For the solver. Among contrasts it is tighter, so that the weakest flows are as good."""
        if self.soft is None:
            return usual
        return usual * tightening(self.soft.halves[:, :, self.shares > 0])

    def surface_rates(self, reactivities: np.ndarray | float, depths: np.ndarray) -> np.ndarray:
        """Each cell's conductance per area into an absorbing surface, `depths` from its centre."""
        if self.soft is None:
            return reactivities / (1 + reactivities * depths)
        rates = reactivities * self.soft.partitions
        return rates / (1 + rates * depths / self.soft.conductivities.clip(1e-30))

    def absorption(self, reactivities: np.ndarray) -> np.ndarray:
        """Each cell's conductance into the solids that absorb."""
        squared = np.zeros(self.shape, np.float32)
        if not reactivities.any():
            return squared
        power = 1 if self._stepped else 2  # a staircase's area is the sum of its projections
        for axis, openings in enumerate(self.openings):
            below, above = (openings[layers(axis, s)] for s in (slice(-1), slice(1, None)))
            # A pixel may have a wall on both sides, and those must not cancel.
            middle = self._outside_solids if self._pixelated else below
            squared += ((abs(above - middle) + abs(middle - below)) * self._sizes(axis)) ** power
        rates = reactivities.astype(np.float32)[self._nearest_solid]
        # A cell's value belongs to its centre; one behind the surface is moved just before it.
        depths = np.maximum(self.depths, np.float32(0.02 * self.widths[0].max()))
        return squared ** (1 / power) * self.surface_rates(rates, depths)

    def uptake(self, interfaces: Sequence[Interface]) -> np.ndarray:
        """Each cell's conductance into some closed interfaces, were they to absorb."""
        found = np.zeros(self.shape, np.float32)
        for axis, openings in enumerate(self.openings if interfaces else ()):
            areas = openings * self._on(interfaces, axis) * self._sizes(axis)
            both = areas[layers(axis, slice(-1))] + areas[layers(axis, slice(1, None))]
            found += both * 2 / self.along(axis, self.widths[axis])
        return found * (self.soft.conductivities if self.soft else 1) * (self.shares > 0)


def tightening(values: np.ndarray) -> float:
    """The factor on a solver's tolerance: one over the root of the contrast among these values."""
    values = values[(values > 0) & (values < np.inf)]
    return max(float(values.min() / values.max()) ** 0.5, 1e-5) if values.size else 1.0
