"""A first look at a geometry: how full it is, its objects' sizes, and a lattice to suit it.

This must answer in seconds, on a first run too. So it looks at no more than a central part, and
uses none of the solvers, whose kernels need compiling.
"""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage

from mesocrowd.geometry.box import Box
from mesocrowd.geometry.layout import Layout
from mesocrowd.geometry.sanity import pixel_window, solid_share, volumes
from mesocrowd.geometry.voxels import Crowders, VoxelMask

MAX_PIXELS = 2**24  # each of these limits is about a second's work
MAX_INFLATED_PIXELS = 2**22  # where distances are needed, and for 3D shapes
MAX_CAPSULES = {2: 50_000, 3: 5_000}
MAX_CROWDERS = 4_000
MAX_STEPS = {2: 40, 3: 10}  # along a side of the suggested lattice, before h is rounded
MAX_SUGGESTED_PIXELS = 512**3
ROUND_NUMBERS = (1, 2, 2.5, 4, 5, 8)
BALL = {2: np.pi / 4, 3: np.pi / 6}  # the volume of diameter 1


@dataclass(frozen=True)
class Survey:
    """What was found in `part`, which is the region that was asked for or its centre.

    `solid` holds polygons for a 2D layout, and otherwise pixels that fill `part`. `diameters` are
    those of discs or spheres with the objects' volumes, and `grain` is the size that a lattice
    should exceed. `accessible` is the share that the tracer can reach, `largest` the share of that
    in its largest piece, and `crossing` says along which axes a piece joins opposite walls.
    """

    part: Box
    solid: np.ndarray
    occupied: float
    diameters: np.ndarray
    grain: float
    accessible: float
    pieces: int
    largest: float
    crossing: list[bool]


def _box(low: np.ndarray, high: np.ndarray) -> Box:
    return Box.of(np.transpose([low, high]).ravel().tolist())


def natural_region(crowders: Crowders) -> Box:
    """An image's extent; or the span of a list's centres, widened if that is no volume to fill."""
    if isinstance(crowders, VoxelMask):
        return _box(*crowders.extent)
    centres, width = (
        crowders.bounds.mean(axis=1),
        np.median(np.diff(crowders.bounds, axis=1).max(axis=2)),
    )
    low, high = centres.min(axis=0), centres.max(axis=0)
    narrow, margin = high - low <= 4 * width, width / 2 or (high - low).max() / 2 or 1
    wide_low, wide_high = crowders.bounds[:, 0].min(axis=0), crowders.bounds[:, 1].max(axis=0)
    return _box(
        np.where(narrow, wide_low - margin, low), np.where(narrow, wide_high + margin, high)
    )


def survey(crowders: Crowders, region: Box, tracer_radius: float) -> Survey:
    """Measure the crowders in a region."""
    if isinstance(crowders, VoxelMask):
        return _of_mask(crowders, region, tracer_radius)
    part, near = _central_crowders(crowders, region, tracer_radius)
    diameters = (volumes(near) / BALL[part.dimension]) ** (1 / part.dimension)
    grain = float(np.median(diameters)) if len(near) else 0.0
    if part.dimension == 2:
        frame = shapely.box(*part.low, *part.high)
        solid = near.outlines(sides=64)
        occupied = shapely.union_all(solid) & frame
        # A line of no width still divides the free space.
        reach = max(tracer_radius, 1e-9 * part.size.max())
        free = shapely.get_parts(frame - shapely.union_all(near.outlines(reach, sides=64)))
        found = _connectivity(shapely.area(free) / frame.area, _spanning_polygons(free, part))
        return Survey(part, solid, occupied.area / frame.area, diameters, grain, *found)
    solid = _filled(near, part, 0)
    blocked = _filled(near, part, tracer_radius) if tracer_radius else solid
    return Survey(part, solid, float(solid.mean()), diameters, grain, *_free_pixels(~blocked))


def _central_crowders(layout: Layout, region: Box, tracer_radius: float) -> tuple[Box, Layout]:
    """As much of the region's centre as the limits allow, and the crowders that reach it."""
    centre, half = np.add(region.low, region.high) / 2, region.size / 2
    gaps = np.maximum(layout.bounds[:, 0] - centre, centre - layout.bounds[:, 1]) - tracer_radius
    # The scale of the region at which each crowder first reaches it.
    scales = (gaps / half).max(axis=1)
    most = min(
        MAX_CROWDERS, MAX_CAPSULES[region.dimension] * len(layout) // len(layout.capsules) + 1
    )
    scale = float(np.clip(np.sort(scales)[most], 1e-3, 1)) if len(layout) > most else 1.0
    part = region if scale == 1 else _box(centre - scale * half, centre + scale * half)
    return part, layout.select(scales < scale)


def _filled(layout: Layout, box: Box, tracer_radius: float) -> np.ndarray:
    """Which points of a fine grid in a 3D box lie in the inflated crowders."""
    counts = np.ceil(box.size * np.cbrt(MAX_INFLATED_PIXELS / box.size.prod())).astype(int)
    axes = [
        a + (np.arange(n) + 0.5) * s / n for a, s, n in zip(box.low, box.size, counts, strict=True)
    ]
    inside = np.zeros(counts, bool)
    for row, bounds in zip(layout.capsules, layout.bounds, strict=True):
        ends = bounds.T + np.array([-tracer_radius, tracer_radius])
        window = tuple(slice(*np.searchsorted(x, end)) for x, end in zip(axes, ends, strict=True))
        offsets = np.ix_(*(x[w] - a for x, w, a in zip(axes, window, row[:3], strict=True)))
        spine = row[3:6] - row[:3]
        along = 0.0
        if spine.any():
            along = np.clip(sum(map(np.multiply, offsets, spine)) / (spine @ spine), 0, 1)
        squared = sum((x - along * step) ** 2 for x, step in zip(offsets, spine, strict=True))
        inside[window] |= squared < (row[6] + tracer_radius) ** 2
    return inside


def central_pixels(mask: VoxelMask, region: Box, most: int) -> Box:
    """A region; or its centre, in whole pixels, if it holds more than `most` of them."""
    first, stop = pixel_window(mask, region)
    size = stop - first
    if size.prod(dtype=float) <= most:
        return region
    while size.prod(dtype=float) > most:
        size[size.argmax()] *= 0.95
    first += (stop - first - size) // 2
    return _box(*(mask.extent[0] + mask.spacing * [first, first + size]))


def _of_mask(mask: VoxelMask, region: Box, tracer_radius: float) -> Survey:
    most = MAX_INFLATED_PIXELS if tracer_radius else MAX_PIXELS
    first, stop = pixel_window(mask, central_pixels(mask, region, most))
    solid = np.ascontiguousarray(mask.solid[tuple(map(slice, first, stop))])
    part = _box(*(mask.extent[0] + mask.spacing * [first, stop]))
    d, free = mask.dimension, ~solid
    objects = ndimage.label(solid, np.ones((3,) * d))[0]
    diameters = (np.bincount(objects[solid])[1:] * mask.spacing.prod() / BALL[d]) ** (1 / d)
    # A ball's mean chord is π/4 of its diameter in 2D, and 2/3 in 3D.
    faces = sum(np.count_nonzero(np.diff(solid, axis=k)) / mask.spacing[k] for k in range(d))
    grain = 2 * d * np.count_nonzero(solid) / faces / {2: np.pi / 4, 3: 2 / 3}[d] if faces else 0
    if tracer_radius and solid.any():
        gaps = ndimage.distance_transform_edt(free, mask.spacing) - mask.spacing.min() / 2
        free &= gaps > tracer_radius
    occupied = solid_share(mask, region, MAX_PIXELS)
    grain = max(grain, 2 * mask.spacing.max())
    return Survey(part, solid, occupied, diameters, float(grain), *_free_pixels(free))


def _free_pixels(free: np.ndarray) -> tuple[float, int, float, list[bool]]:
    pieces = ndimage.label(free)[0]
    walls = [(pieces.take(0, axis), pieces.take(-1, axis)) for axis in range(free.ndim)]
    crossing = [bool(np.intersect1d(*pair).any()) for pair in walls]
    return _connectivity(np.bincount(pieces[free])[1:] / free.size, crossing)


def _spanning_polygons(polygons: np.ndarray, box: Box) -> list[bool]:
    bounds = shapely.bounds(polygons)
    return [bool(a) for a in ((bounds[:, :2] <= box.low) & (bounds[:, 2:] >= box.high)).any(axis=0)]


def _connectivity(shares: np.ndarray, crossing: list[bool]) -> tuple[float, int, float, list[bool]]:
    total = float(shares.sum())
    return total, int(np.count_nonzero(shares)), shares.max() / total if total else 0.0, crossing


def suggested_lattice(region: Box, grain: float) -> tuple[Box, float]:
    """A round spacing h of a few grains, and a box of whole steps within the region.

    The spacing grows up to six grains to cover the region; beyond that, the box is its centre.
    """
    steps = MAX_STEPS[region.dimension]
    covering = region.size.max() / steps
    wanted = min(np.clip(covering, 2 * grain, 6 * grain) or covering, region.size.min() / 4)
    power = 10.0 ** math.floor(math.log10(wanted))
    h = power * max(number for number in ROUND_NUMBERS if number <= wanted / power * (1 + 1e-9))
    # Rounding h down adds up to three steps in five.
    counts = np.minimum(np.floor(region.size / h * (1 + 1e-9)), 1.6 * steps // 1)
    centred = region.low + (region.size - counts * h).clip(0) / 2
    # The roundest corner that fits is easiest to read, and lies on an image's pixels.
    low = centred
    for unit in (power / 10, power):
        rounded = np.floor(centred / unit + 1e-9) * unit
        low = np.where(rounded >= region.low, rounded, low)
    return _box(low + 0.0, low + counts * h), h
