"""What the user says about a file, what the reader made of it, and the limits on size."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mesocrowd.errors import InputError, require_positive
from mesocrowd.geometry.voxels import Crowders

MAX_BYTES = 1e9
MAX_IMAGE_BYTES = 8e9
MAX_CROWDERS = 5_000_000
MAX_PIXELS = {2: 16_384**2, 3: 2e9}


def limit_crowders(source: Path | str, count: int) -> None:
    if count > MAX_CROWDERS:
        raise InputError(
            f"{source} has {count:,} rows, and the limit is {MAX_CROWDERS:,} crowders. "
            "Keep those near your box."
        )


class Options:
    def __init__(self, source: Path | str, given: Mapping[str, Any]) -> None:
        self.source, self.notes, self.y_down = source, list[str](), False
        self._given = {name: value for name, value in given.items() if value is not None}
        self._unused = set(self._given)
        if self._given.get("y_axis", "up") not in ("up", "down"):
            raise self.error(f"--y-axis is '{self._given['y_axis']}'. Give 'up' or 'down'.")
        for size in np.ravel(self._given.get("pixel_size", [])):
            require_positive(pixel_size=size)
        require_positive(radius=self._given.get("radius", 1))

    def error(self, message: str, place: str = "") -> InputError:
        return InputError(f"{self.source}{place and ', '}{place}: {message}")

    def take(self, name: str) -> Any:
        self._unused.discard(name)
        return self._given.get(name)

    def pixel_size(self, count: int, stated: Any = None, where: str = "") -> np.ndarray:
        """The option, or else what the file states, or else 1: for each of `count` axes."""
        given = self.take("pixel_size")
        if given is not None and np.size(given) not in (1, count):
            allowed = f"1 or {count} numbers" if count > 1 else "1 number"
            raise self.error(f"--pixel-size takes {allowed} for this file.")
        sizes = np.broadcast_to(next(a for a in (given, stated, 1.0) if a is not None), count)
        spelt = " × ".join(f"{x:.6g}" for x in (sizes[:1] if np.ptp(sizes) == 0 else sizes))
        if given is not None:
            self.notes.append(f"pixel size: {spelt}, as given")
        elif stated is not None:
            self.notes.append(f"pixel size: {spelt} {where}")
        else:
            self.notes.append("pixel size: 1, so lengths are the file's own (set --pixel-size)")
        return sizes.astype(float)

    def choose_y_axis(self, usual: str, why: str) -> None:
        given = self.take("y_axis")
        self.y_down = (given or usual) == "down"
        self.notes.append(f"y axis: {given or usual}, {'as given' if given else why}")

    def finish(self, crowders: Crowders) -> Crowders:
        if self._unused:
            flag = "--" + min(self._unused).replace("_", "-")
            raise self.error(f"{flag} does not apply to this file. Leave it out.")
        crowders.notes, crowders.y_down = tuple(self.notes), self.y_down
        return crowders
