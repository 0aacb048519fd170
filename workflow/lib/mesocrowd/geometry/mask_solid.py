"""A mask as a solid in a box: its surface and distances, found only where they are needed."""

import itertools
from collections.abc import Sequence

import numpy as np
import shapely
from scipy import ndimage

from mesocrowd.core.errors import InputError, suggestion
from mesocrowd.geometry import surface
from mesocrowd.geometry.box import Box
from mesocrowd.geometry.filters import extreme_nearby
from mesocrowd.geometry.kept_image import SIDE, KeptImage
from mesocrowd.geometry.layout import Layout
from mesocrowd.geometry.voxels import Pixels, VoxelMask, gather, pick

Axes = Sequence[np.ndarray]
Corner = Sequence[int] | np.ndarray  # of a window, in pixels
SURFACES = ("smooth", "voxels")
SNAP = 1e-4  # in pixels: positions this close are the same
TOUCHING = 1e-4  # in pixels: a tracer that fits a gap so narrowly does not pass
WINDOW_COST = 20_000  # the overhead of looking at a window, in pixels
SIMPLIFY = 0.04  # in pixels: how far a polygon may stray from the surface


class MaskSolid:
    """The part of a mask that a box needs: its own pixels, and `margin` around them.

    Along a periodic axis the box's pixels repeat. If the box is not a whole number of them, they
    are stretched to fit, by under half a pixel in all; `cropped` does so along every axis, and
    ignores what lies outside. `inverted` makes the solid all but the mask's object. `codes` is an
    image of zones on the same pixels.
    """

    def __init__(
        self,
        mask: VoxelMask,
        box: Box,
        margin: float,
        surface_kind: str = "smooth",
        cropped: bool = False,
        inverted: bool = False,
        codes: Pixels | None = None,
    ) -> None:
        if surface_kind not in SURFACES:
            raise InputError(
                f"There is no surface '{surface_kind}'. {suggestion(surface_kind, SURFACES)}"
            )
        self.dimension, self.smooth = mask.dimension, surface_kind == "smooth"
        self._image, self._inverted, self._periodic = mask.solid, inverted, box.periodic
        self.codes = codes
        low, high = (np.array([box.low, box.high]) - mask.origin) / mask.spacing
        fitted = np.logical_or(box.periodic, cropped)
        # Distances are wanted up to a pixel of the coarsest axis beyond the margin.
        spare = np.ceil((margin + 2 * mask.spacing.max()) / mask.spacing)
        first = np.where(fitted, np.rint(low), np.floor(low) - spare)
        last = np.where(fitted, first + np.rint(high - low), np.ceil(high) + spare)
        if not mask.free_beyond:
            first = first.clip(0, np.subtract(mask.solid.shape, 1))
            last = last.clip(max=mask.solid.shape)
        self._first = first.astype(int)
        self.shape = tuple(np.maximum(last - first, 1).astype(int).tolist())
        self._fitted = fitted
        self.spacing = np.where(fitted, box.size / self.shape, mask.spacing)
        if np.allclose(self.spacing, mask.spacing[0], rtol=1e-9, atol=0):
            self.spacing[:] = mask.spacing[0]
        self.origin = np.where(fitted, box.low, mask.origin + first * mask.spacing)
        self._levels = _Levels(self)

    def pixels(self, first: Corner, last: Corner) -> np.ndarray:
        """Which pixels are solid. Beyond the image or a cropped box, they are mirrored."""
        solid = gather(self._image, self._stored(first, last))
        return ~solid if self._inverted else solid

    def zones(self, first: Corner, last: Corner) -> np.ndarray:
        """The pixels' codes. A solid pixel, which may be partly free, has its neighbours'."""
        window = np.subtract(first, 1), np.add(last, 1)
        codes, solid = self.own_codes(*window), self.pixels(*window)
        if solid.any():
            codes = codes * ~solid
            codes += solid * extreme_nearby(codes, np.maximum)
        return codes[(slice(1, -1),) * self.dimension]

    def own_codes(self, first: Corner, last: Corner) -> np.ndarray:
        """The pixels' codes as the regions give them."""
        assert self.codes is not None
        return gather(self.codes, self._stored(first, last))

    def _stored(self, first: Corner, last: Corner) -> list[np.ndarray]:
        indices = []
        for axis, (size, stored) in enumerate(zip(self.shape, self._image.shape, strict=True)):
            index = np.arange(first[axis], last[axis])
            if self._fitted[axis]:
                index = index % size if self._periodic[axis] else _mirrored(index, size)
            # Around an image that is known to end in free space, its border goes on.
            index += self._first[axis]
            beyond = self._first[axis] < 0 or self._first[axis] + size > stored
            indices.append(index.clip(0, stored - 1) if beyond else _mirrored(index, stored))
        return indices

    def values_at(self, coordinates: Axes | np.ndarray, zones: bool = False) -> np.ndarray:
        """The pixels, or their `zones`, at a cluster of points whose coordinates broadcast."""
        indices = [
            np.floor((x - start) / size + SNAP).astype(int)
            for x, start, size in zip(coordinates, self.origin, self.spacing, strict=True)
        ]
        read = self.zones if zones else self.pixels
        window = read([k.min() for k in indices], [k.max() + 1 for k in indices])
        return pick(window, [k - k.min() for k in indices])

    def prepare(self, cores: int) -> None:
        """Find the whole surface ahead on several threads, if it can all be kept."""
        if self.smooth:
            self._levels.blocks.prepare(cores, bytes_a_pixel=2)

    def forget(self) -> None:
        """Give back the memory of the surface found so far."""
        self._levels = _Levels(self)

    def edges(self, axis: int, low: float, high: float, parts: float = 1) -> np.ndarray:
        """The edges of the pixels, or of equal `parts` of them, that cover `low` to `high`."""
        step = self.spacing[axis] / parts
        first, last = (np.array([low, high]) - self.origin[axis]) / step
        return self.origin[axis] + step * np.arange(
            np.floor(first + SNAP), np.ceil(last - SNAP) + 1
        )

    def inflated(self, axes: Axes, radius: float) -> np.ndarray:
        """On a tensor grid: zero at `radius` from the solid, and the signed distance near there."""
        if radius == 0:
            return self._sampled(axes, 0.0, 0.0)
        nudged = np.float32(radius + TOUCHING * self.spacing.min())
        # The corners of an eighth of a cut pixel are within √3/2 pixels of the surface.
        return self._sampled(axes, radius, radius + 0.9 * self.spacing.max()) - nudged

    def field(self, axes: Axes, reach: float) -> np.ndarray:
        """Distances on a tensor grid, up to `reach`. They are negative in the solid."""
        return self._sampled(axes, reach, reach + 0.9 * self.spacing.max())

    def clearance(self, points: np.ndarray, reach: float) -> np.ndarray:
        """The same at a cluster of points."""
        points = np.atleast_2d(points)
        pad = 2 * reach / self.spacing + 4
        layers = np.array([len(np.unique(x)) for x in points.T]) * pad
        together = np.minimum(np.ptp(points, axis=0) / self.spacing + pad, layers).prod()
        if len(points) > 1 and together > len(points) * (pad.prod() + WINDOW_COST):
            return np.concatenate([self.clearance(point, reach) for point in points])
        index = self._half_pixels(list(points.T))
        beyond = reach and reach + 0.9 * self.spacing.max()
        values, index = self._around(index, reach, beyond)
        found = ndimage.map_coordinates(values, index, order=1, mode="nearest", output=float)
        return found - TOUCHING * self.spacing.min()

    def share_of(self, box: Box) -> float:
        """The share of a box that the solid pixels fill."""
        low, high = (np.array([box.low, box.high]) - self.origin) / self.spacing
        first, last = np.floor(low + SNAP).astype(int), np.ceil(high - SNAP).astype(int)
        side, filled = SIDE[self.dimension], 0.0
        for corner in itertools.product(*map(range, first, last, [side] * self.dimension)):
            ends = np.minimum(np.add(corner, side), last)
            count = self.pixels(corner, ends).astype(np.float32)
            for axis in reversed(range(self.dimension)):
                count = count @ np.diff(
                    np.arange(corner[axis], ends[axis] + 1).clip(low[axis], high[axis])
                ).astype(np.float32)
            filled += float(count)
        return filled / (high - low).prod()

    def section(self, limits: Sequence[float], z: float | None, most: int) -> np.ndarray:
        """A picture of a box, in 3D at height z: the solid share of up to 2·`most` bins a side."""
        corners = np.array([[*limits[k:4:2], z or 0][: self.dimension] for k in (0, 1)])
        first, last = np.rint((corners - self.origin) / self.spacing).astype(int)
        last = np.maximum(last, first + 1)
        picture = self.pixels(first, last).reshape(last[:2] - first[:2])
        for axis, size in enumerate(picture.shape):
            starts = np.arange(0, size, max(1, size // most))
            sums = np.add.reduceat(picture, starts, axis, np.float32)
            picture = sums / np.expand_dims(np.diff(starts, append=size), 1 - axis)
        return picture

    def is_empty(self, centre: np.ndarray, distance: float) -> bool:
        """Whether no pixel is solid in the cube that holds this ball, and one pixel more."""
        low, high = (centre + np.array([[-distance], [distance]]) - self.origin) / self.spacing
        return not self.pixels(np.floor(low).astype(int) - 1, np.ceil(high).astype(int) + 1).any()

    def polygons(self) -> Layout:
        """A 2D solid as exact shapes, for a medium whose other solids are such."""
        import contourpy

        axes = [
            self.origin[a] + self.spacing[a] * np.arange(-6, 2 * n + 7) / 2
            for a, n in enumerate(self.shape)
        ]
        depths = SNAP * self.spacing.min() - self.inflated(axes, 0.0)
        contours = contourpy.contour_generator(axes[0], axes[1], depths.T, fill_type="OuterOffset")
        found = []
        for points, offsets in zip(*contours.filled(0, np.inf), strict=True):
            rings = np.split(np.asarray(points), np.asarray(offsets)[1:-1])
            found.append(shapely.Polygon(rings[0], rings[1:]))
        tolerance = SIMPLIFY * self.spacing.min()
        return Layout.of_polygons(shapely.simplify(np.array(found, dtype=object), tolerance))

    def _half_pixels(self, axes: Axes) -> list[np.ndarray]:
        """Coordinates in half pixels. Snapping them keeps a staircase's faces exactly closed."""
        indices = [2 * (x - a) / s for x, a, s in zip(axes, self.origin, self.spacing, strict=True)]
        return [np.where(abs(k - np.rint(k)) < 4 * SNAP, np.rint(k), k) for k in indices]

    def _sampled(self, axes: Axes, best_at: float, reach: float) -> np.ndarray:
        values, indices = self._around(self._half_pixels(axes), best_at, reach)
        for axis, index in enumerate(indices):
            below, share = np.floor(index).astype(int), (index % 1).astype(np.float32)
            if share.any():
                lower, values = values.take(below, axis), values.take(below + (share > 0), axis)
                values -= lower
                values *= share.reshape(-1, *[1] * (values.ndim - 1 - axis))
                values += lower
            elif not np.array_equal(below, np.arange(values.shape[axis])):
                values = values.take(below, axis)
        return values

    def _around(
        self, indices: Axes, best_at: float, reach: float
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """Half-pixel samples of the pixels that hold `indices`, and those indices among them.

        Where the indices lie far apart, the layers between are left out.
        """
        pads = 1 + surface.distance_margin(self.spacing, reach) * bool(reach)
        known, places = [], []
        for index, pad, size, periodic in zip(
            indices, pads, self.shape, self._periodic, strict=True
        ):
            pixels = np.minimum(np.floor(index / 2), np.ceil(index.max() / 2) - 1).astype(int)
            wanted = np.unique(np.unique(pixels)[:, None] + np.arange(-pad, pad + 1))
            known.append(wanted % size if periodic else wanted.clip(0, size - 1))
            places.append(index + 2 * (np.searchsorted(wanted, pixels) - pad - pixels))
        values = surface.half_pixel_levels(gather(self._levels, known), self.spacing.min())
        if reach:
            values = surface.distances(values, self.spacing, best_at, reach)
        return values, places


class _Levels:
    """A solid's levels as an image. They are kept in half precision, which is plenty."""

    def __init__(self, solid: MaskSolid) -> None:
        self._solid, self.shape = solid, solid.shape
        self.blocks = KeptImage(solid.shape, self._smooth)

    def __getitem__(self, window: tuple[slice, ...]) -> np.ndarray:
        if not self._solid.smooth:
            first, last = np.array([(part.start, part.stop) for part in window]).T
            return surface.staircase_levels(self._solid.pixels(first, last))
        return np.multiply(self.blocks[window], self._solid.spacing.min(), dtype=np.float32)

    def _smooth(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        solid, junctions, window = (
            self._solid,
            None,
            (first - surface.MARGIN, last + surface.MARGIN),
        )
        pixels = solid.pixels(*window)
        if pixels.all() or not pixels.any():
            kept = pixels[(slice(surface.MARGIN, -surface.MARGIN),) * pixels.ndim]
            return surface.staircase_levels(kept).astype(np.float16)
        if solid.codes is not None:
            # Where two zones meet at a solid pixel, a way through it would lead around them.
            own = solid.own_codes(*window)
            least = extreme_nearby(np.where(pixels, own.max(), own), np.minimum)
            junctions = pixels & (extreme_nearby(own * ~pixels, np.maximum) > least)
        return surface.smooth_levels(pixels, solid.spacing, junctions).astype(np.float16)


def _mirrored(index: np.ndarray, size: int) -> np.ndarray:
    folded = index % (2 * size)
    return np.minimum(folded, 2 * size - 1 - folded)
