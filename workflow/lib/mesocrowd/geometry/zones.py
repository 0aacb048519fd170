"""Compartments, and the other regions that no cell of the lattice may straddle, as one image.

A pixel's *code* has bit k set if the pixel lies in region k. The first regions are the
compartments: of those a pixel is in one at most, the last that holds it. A *zone* is all that has
one code. The lattice cuts its voxels by zones, so each of its cells has one code.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mesocrowd.geometry.box import Box
from mesocrowd.geometry.kept_image import KeptImage
from mesocrowd.geometry.regions import Ball, BoxRegion, Label, Shape
from mesocrowd.geometry.soft.options import Substance
from mesocrowd.geometry.voxels import Crowders, Pixels, VoxelMask

MOST_REGIONS = 52  # so that a code is exact as a float too, as it is in JSON and in exports
# Where no image gives the pixels: the fewest and the most of them along a voxel,
PIXELS_A_VOXEL = {2: (8, 64), 3: (4, 16)}
PIXELS_A_RADIUS = {2: 48, 3: 16}  # and along a ball's radius, which keeps its volume to 0.3 %
ROUGH = 0.02  # a box or ball whose volume on the pixels is off by more than this gets a warning


class Interface(NamedTuple):
    """Where a pixel with any bit of `inner` meets one with any of `outer`; 0 is all the rest."""

    inner: int
    outer: int = 0

    def leads_out(self, here: np.ndarray, there: np.ndarray) -> np.ndarray:
        """Whether each step, between two codes, goes through it from the inner side."""
        beyond = there & self.outer != 0 if self.outer else there & self.inner == 0
        return np.asarray((here & self.inner != 0) & beyond)

    def parts(self, here: np.ndarray, there: np.ndarray) -> np.ndarray:
        """Whether it lies between each pair of codes."""
        return self.leads_out(here, there) | self.leads_out(there, here)


def parted(interfaces: Iterable[Interface], here: np.ndarray, there: np.ndarray) -> np.ndarray:
    """Whether any of the interfaces lies between each pair of codes."""
    found, differing = np.zeros(here.shape, bool), here != there
    ends = here[differing], there[differing]
    found[differing] = sum(each.parts(*ends) for each in interfaces)
    return found


@dataclass(frozen=True, eq=False)
class Codes:
    """The image of codes. It is worked out block by block, at the pixels' centres."""

    regions: Sequence[Shape]
    compartments: int
    origin: np.ndarray
    spacing: np.ndarray
    shape: tuple[int, ...]

    def __getitem__(self, window: tuple[slice, ...]) -> np.ndarray:
        return self._blocks[window]

    @cached_property
    def _blocks(self) -> KeptImage:
        return KeptImage(self.shape, self._between)

    def _between(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        spans = zip(self.origin, self.spacing, first, last, strict=True)
        centres = np.ix_(*(low + size * (np.arange(a, b) + 0.5) for low, size, a, b in spans))
        codes = np.zeros([x.size for x in centres], np.min_scalar_type(2 ** len(self.regions) - 1))
        for k, region in enumerate(self.regions):
            bits = region.holds(centres) * codes.dtype.type(1 << k)
            (np.maximum if k < self.compartments else np.bitwise_or)(codes, bits, out=codes)
        return codes

    def of_bits(self, bits: int) -> Pixels:
        """The pixels whose code has any of these."""
        return _OfBits(self, bits)


@dataclass(frozen=True, eq=False)
class _OfBits:
    codes: Codes
    bits: int

    @property
    def shape(self) -> tuple[int, ...]:
        return self.codes.shape

    def __getitem__(self, window: tuple[slice, ...]) -> np.ndarray:
        return np.asarray(self.codes[window] & self.bits != 0)


@dataclass(frozen=True, eq=False)
class _Solid:
    """The pixels that are in no compartment or not `within` some bit, and those of a mask.

    That mask's image starts at the pixel `first`, and may end before this one.
    """

    codes: Codes
    within: int
    obstacles: Pixels | None
    first: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.codes.shape

    def __getitem__(self, window: tuple[slice, ...]) -> np.ndarray:
        solid = np.zeros([len(range(n)[a]) for n, a in zip(self.shape, window, strict=True)], bool)
        for bits in filter(None, (2**self.codes.compartments - 1, self.within)):
            solid |= ~self.codes.of_bits(bits)[window]
        if self.obstacles is not None:
            ends = np.array([(a.start, a.stop) for a in window]).T - self.first
            low, high = ends.clip(0, self.obstacles.shape)
            part = self.obstacles[tuple(map(slice, low.tolist(), high.tolist()))]
            solid[tuple(map(slice, low - ends[0], high - ends[0]))] |= part
        return solid


@dataclass(frozen=True, eq=False)
class Zones:
    """What a medium needs to know of them.

    Attributes
    ----------
    codes, solid
        Two images on the same pixels. `solid` includes the layout, if that is an image.
    closed
        The interfaces that the tracer does not cross.
    active
        The closed interfaces at which molecules are taken up or let through.
    materials
        By bit: the substance that fills a region.
    """

    codes: Codes
    solid: VoxelMask
    closed: Sequence[Interface] = ()
    active: Sequence[Interface] = ()
    materials: Mapping[int, Substance] = field(default_factory=dict)

    @staticmethod
    def of(
        regions: Sequence[Shape],
        compartments: int,
        layout: Crowders | None,
        box: Box,
        h: float,
        within: int = 0,
    ) -> "Zones":
        """On the pixels of the layout, or else of the finest image, or else on its own."""
        masks = [a.mask for a in regions if isinstance(a, Label) and not a.drawn]
        obstacles = layout.solid if isinstance(layout, VoxelMask) else None
        image = layout if isinstance(layout, VoxelMask) else None
        image = image or min(masks, key=lambda mask: mask.spacing.prod(), default=None)
        # Beyond a layout nothing is known, unless all that is free lies in some regions.
        bounded = obstacles is None or bool(compartments or within)
        if image is None:
            origin, spacing = np.array(box.low), own_pixels(regions, box, h)
        else:
            origin, spacing = image.extent[0], image.spacing
        first = np.ceil((origin - box.low) / spacing - 1e-3).clip(0).astype(int) * bounded
        origin = origin - spacing * first
        shape = np.ceil((box.high - origin) / spacing - 1e-3).astype(int)
        if obstacles is not None:
            shape = np.maximum(shape * bounded, first + obstacles.shape)
        codes = Codes(regions, compartments, origin, spacing, tuple(shape.tolist()))
        pixels = _Solid(codes, within, obstacles, first)
        if isinstance(layout, VoxelMask):
            return Zones(codes, replace(layout, solid=pixels, origin=origin))
        y_down, unit = (image.y_down, image.unit) if image else (False, "")
        return Zones(codes, VoxelMask(pixels, spacing, (), y_down, unit, origin))

    @property
    def is_square(self) -> bool:
        """Whether all regions are boxes, whose corners must not be smoothed."""
        return all(isinstance(region, BoxRegion) for region in self.codes.regions)

    def notes(self, box: Box) -> list[str]:
        """Warnings of the boxes and balls that the pixels do not resolve."""
        codes, notes = self.codes, []
        for region in (each for each in codes.regions if isinstance(each, BoxRegion | Ball)):
            if (
                error := roughness(region, codes.origin, codes.spacing, box)
            ) > ROUGH and error < np.inf:
                notes.append(
                    f"warning: {region} is taken on pixels of size {codes.spacing.max():g}, so its "
                    f"volume may be {error:.0%} off. Lower h, or use a finer image"
                )
        return notes


def roughness(region: BoxRegion | Ball, origin: np.ndarray, spacing: np.ndarray, box: Box) -> float:
    """By about what share of its volume a region's pixels differ from it."""
    if isinstance(region, Ball):  # as in Gauss's circle problem
        return float(0.3 * (spacing.max() / region.radius) ** 1.5)
    ends = (np.clip([region.low, region.high], box.low, box.high) - origin) / spacing
    true, counted = (np.diff(each, axis=0).prod() for each in (ends, np.rint(ends)))
    return float(abs(counted / true - 1)) if true else np.inf


def own_pixels(regions: Sequence[Shape], box: Box, h: float) -> np.ndarray:
    """Their size by axis: fine enough for what is round, and if possible with boxes on them."""
    fewest, most = PIXELS_A_VOXEL[box.dimension]
    radii = [a.radius for a in regions if isinstance(a, Ball)]
    radii += [np.diff(a.mask.extent, axis=0).min() / 2 for a in regions if isinstance(a, Label)]
    wanted = PIXELS_A_RADIUS[box.dimension] * h / min(radii, default=np.inf)
    counts = np.arange(2 * np.ceil(np.clip(wanted, fewest, most) / 2), 1.25 * most + 1, 2)
    faces = [end for a in regions if isinstance(a, BoxRegion) for end in (a.low, a.high)]
    steps = (np.clip([box.low, *faces], box.low, box.high) - box.low) / h
    places = counts[:, None, None] * steps
    misses = (abs(places - np.rint(places)) / counts[:, None, None]).max(axis=1)
    return h / counts[misses.round(6).argmin(axis=0)]
