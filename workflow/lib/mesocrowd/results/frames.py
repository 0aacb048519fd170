"""Sums of trajectories' amounts at the map times: in memory, or in a file if they are many.

A frame is all of one map time, by plane and site. A plane is a species, or what is held of one.
"""

import os
import weakref
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mesocrowd.core.errors import MesocrowdError

Shape = tuple[int, int, int]  # map times, planes and sites


class Frames:
    """In memory. Any number of trajectories may be added."""

    def __init__(self, sums: np.ndarray) -> None:
        self._sums = sums

    def add(self, slot: int, frame: np.ndarray) -> None:
        """One trajectory's amounts at one of the map times."""
        self._sums[slot] += frame

    def absorb(self, other: "Frames") -> None:
        """Add the sums of later trajectories."""
        self._sums += other._sums

    def read(self, slots: Sequence[int], plane: int) -> np.ndarray:
        """By slot and site."""
        return self._sums[slots, plane]

    def saved(self) -> dict[str, Any]:
        """For a checkpoint."""
        return {"sums": self._sums}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """From a checkpoint."""
        self._sums = saved["sums"]

    def finished(self) -> "Frames | OpenFrames":
        """In the form that a result keeps."""
        return self


class FramesOnDisk(Frames):
    """In a file that is only ever added to, so that a checkpoint needs only its length.

    It takes one trajectory, in the order of time. A sum of two goes into a third file.
    """

    def __init__(self, path: Path, shape: Shape) -> None:
        self.path, self._shape, self._size, self._crc = path, shape, 0, 0

    def add(self, slot: int, frame: np.ndarray) -> None:
        data = np.ascontiguousarray(frame, float)
        assert self._size == slot * data.nbytes
        try:
            with open(self.path, "r+b" if self._size else "wb") as file:
                file.seek(self._size)
                file.write(data.data)
        except OSError as error:
            raise MesocrowdError(
                f"Could not write the maps to {self.path.parent}: {error.strerror}. Free some "
                "space there, or list fewer map_times."
            ) from None
        self._size, self._crc = self._size + data.nbytes, zlib.crc32(data.data, self._crc)

    def absorb(self, other: Frames) -> None:
        """The earlier files stay, since a checkpoint may refer to them."""
        assert isinstance(other, FramesOnDisk)
        if not self._size:
            self.path, self._size, self._crc = other.path, other._size, other._crc
            return
        parts = self.finished(), other.finished()
        self.path, self._size, self._crc = other.path.with_suffix(".sum"), 0, 0
        for slot in range(self._shape[0]):
            self.add(slot, parts[0].frame(slot) + parts[1].frame(slot))

    def saved(self) -> dict[str, Any]:
        return {"file": self.path.name, "size": self._size, "crc": self._crc}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self.path = self.path.with_name(saved["file"])
        self._size, self._crc = saved["size"], saved["crc"]

    def finished(self) -> "OpenFrames":
        return OpenFrames(self.path, self._shape)


class OpenFrames:
    """A file of frames that is held open. It may be deleted, and then lasts as long as this."""

    def __init__(self, path: Path, shape: Shape) -> None:
        self._file, self._shape = os.open(path, os.O_RDONLY), shape
        weakref.finalize(self, os.close, self._file)

    def read(self, slots: Sequence[int], plane: int) -> np.ndarray:
        """By slot and site."""
        return np.array([self._plane(slot, plane) for slot in slots])

    def frame(self, slot: int) -> np.ndarray:
        """By plane and site."""
        return np.array([self._plane(slot, plane) for plane in range(self._shape[1])])

    def _plane(self, slot: int, plane: int) -> np.ndarray:
        _, planes, sites = self._shape
        return np.frombuffer(os.pread(self._file, 8 * sites, 8 * sites * (slot * planes + plane)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Frames, (np.array([self.frame(slot) for slot in range(self._shape[0])]),)


def is_intact(folder: Path, saved: Mapping[str, Any]) -> bool:
    """Whether the file that some saved frames refer to, if any, begins as it did."""
    left, crc = saved.get("size", 0), 0
    if left:
        with open(folder / saved["file"], "rb") as file:
            while data := file.read(min(left, 2**24)):
                left, crc = left - len(data), zlib.crc32(data, crc)
    return not left and crc == saved.get("crc", 0)
