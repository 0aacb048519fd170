"""Obstacles that are given by an image, in 2D or 3D."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from mesocrowd.geometry.layout import Layout


class Pixels(Protocol):
    """An image indexed by x, y and perhaps z, which need not be in memory. An array is one."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of pixels along each axis."""

    def __getitem__(self, window: tuple[slice, ...]) -> np.ndarray:
        """The pixels in a window, given by a slice of step 1 for each axis."""


@dataclass(eq=False)
class VoxelMask:
    """The obstacles of a 2D or 3D image, as `read_layout` returns them.

    Attributes
    ----------
    solid
        True in the obstacles, indexed by x, y and perhaps z. Slice it to get an array: a large
        file is read only where it is needed.
    spacing
        The size of a pixel along each axis.
    notes
        How the file was understood.
    y_down
        Whether pictures should have y pointing down.
    unit
        The unit of length, if the file states one.
    origin
        The low corner of the first pixel. The default is 0 on every axis.
    free_beyond
        Whether the space around the image is known to be free, so that a box may reach there.
    """

    solid: Pixels = field(repr=False)
    spacing: np.ndarray
    notes: tuple[str, ...] = ()
    y_down: bool = False
    unit: str = ""
    origin: np.ndarray | float = 0.0
    free_beyond: bool = False

    def __len__(self) -> int:
        """A mask counts as one crowder, whatever it holds."""
        return 1

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return len(self.solid.shape)

    @property
    def extent(self) -> np.ndarray:
        """The image's low and high corner."""
        return self.origin + np.array([np.zeros(self.dimension), self.spacing * self.solid.shape])

    @property
    def bounds(self) -> np.ndarray:
        """The extent, shaped as the bounds of a `Layout` with one crowder."""
        return self.extent[None]


Crowders = Layout | VoxelMask


def mask_of(solid: Pixels, spacing: np.ndarray, origin: np.ndarray | None = None) -> VoxelMask:
    """The obstacles of a boolean image whose first pixel has its low corner at `origin`."""
    corner = np.zeros(len(spacing)) if origin is None else np.array(origin, float)
    return VoxelMask(solid, np.array(spacing, float), origin=corner)


def gather(image: Pixels, indices: Sequence[np.ndarray]) -> np.ndarray:
    """The pixels at these indices along each axis. Only the windows that hold them are read."""
    distinct = [np.unique(index) for index in indices]
    runs = [np.split(np.arange(len(a)), np.flatnonzero(np.diff(a) > 1) + 1) for a in distinct]
    values = np.empty(0)
    for chosen in itertools.product(*runs):
        window = [slice(a[k[0]], a[k[-1]] + 1) for a, k in zip(distinct, chosen, strict=True)]
        part = image[tuple(slice(int(s.start), int(s.stop)) for s in window)]
        if not values.size:
            values = np.empty([len(a) for a in distinct], part.dtype)
        target = values[tuple(slice(k[0], k[-1] + 1) for k in chosen)]
        # Files store x fastest. Turning a few rows at a time stays within the processor's cache.
        step = part.shape[1] if part.strides[-1] == part.itemsize else 4
        for row in range(0, part.shape[1], step):
            target[:, row : row + step] = part[:, row : row + step].copy("K")
    for axis, (index, known) in enumerate(zip(indices, distinct, strict=True)):
        if not np.array_equal(index, known):
            values = values.take(np.searchsorted(known, index), axis)
    return values


def pick(window: np.ndarray, indices: Sequence[np.ndarray]) -> np.ndarray:
    """`window[*indices]`. On a tensor grid, as from `np.ix_`, that is quicker axis by axis."""
    if any(k.ndim != window.ndim or k.size != k.shape[axis] for axis, k in enumerate(indices)):
        return np.asarray(window[tuple(indices)])
    for axis, index in enumerate(indices):
        if not np.array_equal(index.ravel(), np.arange(window.shape[axis])):
            window = window.take(index.ravel(), axis)
    return window
