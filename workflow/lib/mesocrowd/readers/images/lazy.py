"""Pixels that stay in their file until a window of them is asked for.

All of these can be pickled, used after a fork, and read by several threads at once.
`chunks` is the shape that is cheapest to read.
"""

import contextlib
import itertools
import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from mesocrowd.core.errors import InputError
from mesocrowd.core.files import require_size
from mesocrowd.geometry.voxels import Pixels
from mesocrowd.readers.source import MAX_UNPACKED_BYTES, Source

Window = tuple[slice, ...]
Handle = TypeVar("Handle")
BLOCK = 2**21  # pixels scanned at a time: many to a call, yet within the processor's cache
SCANNED = 2**28  # pixels scanned on opening, about a second's work; larger images are sampled


def whole(pixels: Pixels) -> np.ndarray:
    """All the pixels, in memory."""
    return pixels[tuple(slice(0, length) for length in pixels.shape)]


def chunks_of(pixels: Pixels) -> tuple[int, ...]:
    """The shape that is cheapest to read. For an array that is a run of rows, last axis fastest."""
    run: list[int] = []
    for length in pixels.shape[::-1]:
        run.insert(0, min(length, max(1, BLOCK // math.prod(run))))
    return tuple(getattr(pixels, "chunks", run))


def covering_windows(pixels: Pixels) -> list[Window]:
    """Windows of whole chunks, each of about `BLOCK` pixels, that cover an image."""
    return list(itertools.product(*_spans(pixels)))


def scan_windows(pixels: Pixels) -> tuple[list[Window], bool]:
    """Windows that cover an image or, if it is large, sample it; and whether they cover it."""
    if math.prod(pixels.shape) <= SCANNED:
        return covering_windows(pixels), True
    spans = _spans(pixels)
    counts, size = list(map(len, spans)), math.prod(each[0].stop for each in spans)
    wanted = min(total := math.prod(counts), max(2, SCANNED // 4 // size))
    numbers = np.random.default_rng(0).choice(total, wanted, replace=False)
    places = zip(*np.unravel_index(numbers, counts), strict=True)
    return [tuple(map(list.__getitem__, spans, place)) for place in places], wanted == total


def _spans(pixels: Pixels) -> list[list[slice]]:
    """Those of the windows, by axis."""
    shape, block = pixels.shape, list(chunks_of(pixels))
    for axis in sorted(range(len(shape)), key=lambda k: shape[k] / block[k]):
        block[axis] = min(shape[axis], block[axis] * max(1, BLOCK // math.prod(block)))
    return [
        [slice(first, min(first + step, length)) for first in range(0, length, step)]
        for length, step in zip(shape, block, strict=True)
    ]


def are_equal(images: Sequence[Pixels]) -> bool:
    """Whether images of one shape are small enough to compare whole, and the same."""
    windows, covered = scan_windows(images[0])
    return covered and all(
        np.array_equal(images[0][window], other[window])
        for window in windows
        for other in images[1:]
    )


def blocks(pixels: Pixels) -> Iterator[np.ndarray]:
    """The pixels of `scan_windows`, a window at a time."""
    return (pixels[window] for window in scan_windows(pixels)[0])


class PerProcess(Generic[Handle]):
    """An open file that each process opens for itself, and that one thread at a time may use.

    Any two users would otherwise share a position in the file, and read each other's bytes.
    """

    def __init__(self, opener: Callable[[], Handle]) -> None:
        self._opener, self._handles = opener, dict[int, Handle]()
        self._locks: dict[int, threading.Lock] = {}  # a fork may inherit one that is held

    @contextlib.contextmanager
    def use(self) -> Iterator[Handle]:
        """This process's handle, for this thread alone."""
        process = os.getpid()
        with self._locks.setdefault(process, threading.Lock()):
            if process not in self._handles:
                self._handles[process] = self._opener()
            yield self._handles[process]

    def __reduce__(self) -> tuple[Any, ...]:
        return PerProcess, (self._opener,)

    def __del__(self) -> None:
        if close := getattr(self._handles.get(os.getpid()), "close", None):
            close()


@dataclass
class Mapped:
    """A plain block of numbers in a file, last axis fastest."""

    source: Source
    offset: int
    dtype: np.dtype
    shape: tuple[int, ...]

    def __post_init__(self) -> None:
        if self.dtype.kind not in "biuf":
            raise ValueError(f"its pixels are of type {self.dtype}, not plain numbers")
        end = self.offset + self.dtype.itemsize * math.prod(self.shape)
        if self.source.packed:
            require_size(self.source.path, end, MAX_UNPACKED_BYTES)
        if min(self.shape, default=0) < 1 or self.source.plain().stat().st_size < end:
            raise ValueError("its data block is incomplete")

    def __getitem__(self, window: Window) -> np.ndarray:
        # A map that stayed open would keep every page that was ever read in memory.
        mapped = np.memmap(self.source.plain(), self.dtype, "r", self.offset, self.shape)
        return np.array(mapped[window], self.dtype.newbyteorder("="))


@dataclass
class Planes:
    """An image whose leading axes number planes, each of which `read` decodes whole."""

    read: Callable[[int], np.ndarray]
    leading: tuple[int, ...]
    plane: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.leading + self.plane

    @property
    def chunks(self) -> tuple[int, ...]:
        return (1,) * len(self.leading) + self.plane

    def __getitem__(self, window: Window) -> np.ndarray:
        split = len(self.leading)
        numbers = np.arange(math.prod(self.leading)).reshape(self.leading)[window[:split]]
        found = None
        for place in itertools.product(*map(range, numbers.shape)):
            part = self.read(int(numbers[place])).reshape(self.plane)[window[split:]]
            if found is None:
                found = np.empty(numbers.shape + part.shape, part.dtype)
            found = found.astype(np.result_type(found, part), copy=False)
            found[place] = part
        return np.broadcast_to(False, self.shape)[window] if found is None else found


@dataclass
class Transformed:
    """An image whose values pass through a function, which may merge the last axis away."""

    source: Pixels
    function: Callable[[np.ndarray], np.ndarray]
    merges_last: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.source.shape[: -1 if self.merges_last else None]

    @property
    def chunks(self) -> tuple[int, ...]:
        return chunks_of(self.source)[: len(self.shape)]

    def __getitem__(self, window: Window) -> np.ndarray:
        return self.function(self.source[(*window, *[slice(None)] * self.merges_last)])


@dataclass
class Oriented:
    """The axes `order` of an image, with the others held at an index and some reversed."""

    source: Pixels
    order: Sequence[int]
    held: dict[int, int]
    reversed: Sequence[int]
    name: str  # for errors

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.source.shape[axis] for axis in self.order)

    @property
    def chunks(self) -> tuple[int, ...]:
        return tuple(chunks_of(self.source)[axis] for axis in self.order)

    def __getitem__(self, window: Window) -> np.ndarray:
        parts = {axis: slice(index, index + 1) for axis, index in self.held.items()}
        for axis, part, length in zip(self.order, window, self.shape, strict=True):
            start, stop, _ = part.indices(length)
            stop = max(start, stop)
            backwards = axis in self.reversed
            parts[axis] = slice(length - stop, length - start) if backwards else slice(start, stop)
        try:
            values = np.asarray(self.source[tuple(parts[axis] for axis in sorted(parts))])
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each decoder has errors of its own
            raise InputError(
                f"{self.name}: not a readable image ({error}). Save it again."
            ) from None
        values = np.flip(values, tuple(self.reversed)).transpose(*self.order, *self.held)
        return values.squeeze(tuple(range(len(self.order), values.ndim)))


def first_axis_fastest(source: Source, offset: int, dtype: Any, shape: Any) -> Oriented:
    """A plain block of numbers in Fortran's order."""
    backwards = Mapped(source, offset, dtype, shape[::-1])
    return Oriented(backwards, range(len(shape))[::-1], {}, (), str(source.path))
