"""Boxes, balls and labels of images: which points they hold, and how much of a box they cover."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from mesocrowd.geometry.voxels import VoxelMask, gather, pick

Axes = Sequence[np.ndarray]  # a tensor grid of points
Boxes = Sequence[np.ndarray]  # a tensor grid of boxes: for each axis, rows (low end, high end)
Coordinates = Sequence[np.ndarray] | np.ndarray  # by axis; they broadcast together


@dataclass(frozen=True)
class BoxRegion:
    """A rectangle or cuboid. Its cover is exact."""

    low: tuple[float, ...]
    high: tuple[float, ...]

    detail = np.inf

    def holds(self, points: Coordinates) -> np.ndarray:
        """Which points lie in it."""
        spans = zip(points, self.low, self.high, strict=True)
        return reduce(np.logical_and, [(a <= x) & (x <= b) for x, a, b in spans])

    def cover(self, boxes: Boxes) -> np.ndarray:
        """The share of each box that lies in it."""
        spans = zip(boxes, self.low, self.high, strict=True)
        return reduce(np.multiply.outer, [_overlap(ends, a, b)[:, 0] for ends, a, b in spans])


@dataclass(frozen=True)
class Ball:
    """A disc or ball."""

    centre: tuple[float, ...]
    radius: float

    @property
    def detail(self) -> float:
        """The size of boxes for which the blur of `cover` adds 0.1 % to the volume, or less."""
        return self.radius / 24

    def holds(self, points: Coordinates) -> np.ndarray:
        """Which points lie in it."""
        return np.asarray(self._distances(points) < self.radius)

    def cover(self, boxes: Boxes) -> np.ndarray:
        """The share of each box that lies in it. The edge is blurred evenly over one box."""
        distances = self._distances(np.ix_(*(ends.mean(axis=1) for ends in boxes)))
        diagonal = np.linalg.norm([np.diff(ends).max() for ends in boxes])
        return np.clip(0.5 + (self.radius - distances) / diagonal, 0, 1)

    def _distances(self, points: Coordinates) -> np.ndarray:
        return np.sqrt(sum((x - a) ** 2 for x, a in zip(points, self.centre, strict=True)))


@dataclass(frozen=True, eq=False)
class Label:
    """The true pixels of a mask. Its cover is exact. It is `drawn` if it stands for outlines."""

    mask: VoxelMask
    drawn: bool = False

    detail = np.inf

    def holds(self, points: Coordinates) -> np.ndarray:
        """Which points lie in it."""
        mask, windows, places, within = self.mask, [], [], []
        for x, low, size, count in zip(
            points, mask.extent[0], mask.spacing, mask.solid.shape, strict=True
        ):
            index = np.floor((x - low) / size).astype(int)
            within.append((index >= 0) & (index < count))
            window, place = np.unique(index.clip(0, count - 1), return_inverse=True)
            windows.append(window)
            places.append(place.reshape(index.shape))
        return reduce(
            np.logical_and,
            [a for a in within if not a.all()],
            pick(gather(mask.solid, windows), places),
        )

    def cover(self, boxes: Boxes) -> np.ndarray:
        """The share of each box that lies in it."""
        mask, window, weights = self.mask, [], []
        for axis, ends in enumerate(boxes):
            ends = (ends - mask.extent[0, axis]) / mask.spacing[axis]
            limits = np.floor(ends.min()), np.ceil(ends.max())
            first, last = np.clip(limits, 0, mask.solid.shape[axis]).astype(int)
            window.append(slice(first, last))
            weights.append(_overlap(ends, np.arange(first, last), np.arange(first, last) + 1))
        covered = np.asarray(mask.solid[tuple(window)])
        for weight in weights:  # each product moves the first axis to the end
            covered = np.einsum("i...,ci->...c", covered, weight, optimize=covered.size < 1e7)
        return covered


@dataclass(frozen=True)
class ImageRegion:
    """A `Label` as a model names it: a file that is not opened yet, and how to read it in JSON."""

    image: str
    options: str


@dataclass(frozen=True)
class Zone:
    """Where the code of `geometry.zones` has any of these bits: some compartments, for one."""

    bits: int


Shape = BoxRegion | Ball | Label
Region = BoxRegion | Ball | ImageRegion | Zone


def _overlap(ends: np.ndarray, low: Any, high: Any) -> np.ndarray:
    """The share of each box (rows) that lies in each interval (columns)."""
    common = np.minimum(ends[:, 1:], high) - np.maximum(ends[:, :1], low)
    return common.clip(0) / np.diff(ends)


@dataclass(frozen=True)
class Place:
    """What lies in all regions `inside`, and in none of the regions `outside`."""

    inside: frozenset[Region] = frozenset()
    outside: frozenset[Region] = frozenset()

    def __and__(self, other: "Place") -> "Place":
        return Place(self.inside | other.inside, self.outside | other.outside)

    @staticmethod
    def of(region: Region) -> "Place":
        """All of one region."""
        return Place(frozenset([region]))

    @property
    def regions(self) -> frozenset[Region]:
        """All that it names."""
        return self.inside | self.outside

    @property
    def sides(self) -> tuple[frozenset[Region], frozenset[Region]]:
        """`inside` and `outside`."""
        return self.inside, self.outside

    def share(self, in_region: Callable[[Region], np.ndarray]) -> np.ndarray:
        """The share of some small things that lies here, from their share in any one region."""
        shares = [in_region(region) for region in self.inside]
        shares += [1.0 - in_region(region) for region in self.outside]
        possible = np.array(0.0 if self.inside & self.outside else 1.0)
        return reduce(np.minimum, shares, possible).round(10)


EVERYWHERE = Place()
