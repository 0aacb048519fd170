"""An image that is costly to work out, and so is found block by block and kept for a while."""

import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

SIDE = {2: 1024, 3: 128}  # most pixels along a block
KEPT_BYTES = 4e8  # of each image, for neighbouring tiles to use again


class KeptImage:
    """`make` gives the pixels from one corner up to another. They must not depend on the blocks."""

    def __init__(
        self, shape: Sequence[int], make: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ) -> None:
        self.shape, self._make = tuple(shape), make
        counts = -(-np.array(shape) // SIDE[len(shape)])
        self._side = -(-np.array(shape) // counts)
        self._kept: dict[tuple[int, ...], np.ndarray] = {}

    def __getitem__(self, window: tuple[slice, ...]) -> np.ndarray:
        first, last = np.array(
            [a.indices(n)[:2] for a, n in zip(window, self.shape, strict=True)]
        ).T
        pixels = None
        for number in self._numbers(first, np.maximum(last, first + 1)):
            block, corner = self._block(number), self._side * number
            pixels = np.empty(last - first, block.dtype) if pixels is None else pixels
            low, high = np.maximum(first, corner), np.minimum(last, corner + self._side)
            part = block[tuple(map(slice, low - corner, high - corner))]
            pixels[tuple(map(slice, low - first, high - first))] = part
        assert pixels is not None
        return pixels

    def prepare(self, cores: int, bytes_a_pixel: int) -> None:
        """Find all blocks ahead on several threads, if they can all be kept."""
        if bytes_a_pixel * np.prod(self.shape) <= KEPT_BYTES:
            pool = ThreadPoolExecutor(cores)
            try:
                list(pool.map(self._block, self._numbers(0 * self._side, np.array(self.shape))))
            finally:
                pool.shutdown(cancel_futures=True)

    def _numbers(self, first: np.ndarray, last: np.ndarray) -> list[tuple[int, ...]]:
        spans = map(range, first // self._side, (last - 1) // self._side + 1)
        return list(itertools.product(*spans))

    def _block(self, number: tuple[int, ...]) -> np.ndarray:
        """A block of one value takes no room. Of the others, the least recently used goes first."""
        if (block := self._kept.pop(number, None)) is None:
            first = self._side * number
            block = self._make(first, np.minimum(first + self._side, self.shape))
            if (block == block.flat[0]).all():
                block = np.broadcast_to(block.flat[0], block.shape)
            stored = [key for key, each in list(self._kept.items()) if any(each.strides)]
            room = int(KEPT_BYTES / (block.itemsize * self._side.prod()))
            for oldest in stored[: max(0, len(stored) + 1 - room)]:
                self._kept.pop(oldest, None)
        self._kept[number] = block
        return block
