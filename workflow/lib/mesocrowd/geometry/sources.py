"""What the names of files in a recipe or a model stand for: files, or objects in memory."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
import shapely

from mesocrowd.core.errors import InputError
from mesocrowd.geometry.layout import Layout
from mesocrowd.geometry.regions import Ball, BoxRegion, ImageRegion, Label, Shape
from mesocrowd.geometry.soft.reading import check_present, label_mask
from mesocrowd.geometry.voxels import Crowders, VoxelMask, mask_of
from mesocrowd.readers import as_layout, images
from mesocrowd.readers.source import suffix_of

Read = TypeVar("Read")
OUTLINE_PIXELS = 2000  # along the longer side, when outlines are turned into an image


@dataclass(eq=False)
class Sources:
    """`sources / name` is the object of that name, or else the path in `folder`."""

    folder: Path = field(default_factory=Path)
    objects: Mapping[str, Any] = field(default_factory=dict)
    _labels: dict[ImageRegion, Label] = field(default_factory=dict)
    _read: dict[str, Any] = field(default_factory=dict)

    def __truediv__(self, name: str) -> Any:
        return self.objects[name] if name in self.objects else self.folder / name

    def once(self, key: Any, read: Callable[[], Read]) -> Read:
        """What `read` gave the first time that this key, of plain data, was asked for."""
        if (text := json.dumps(key, sort_keys=True)) not in self._read:
            self._read[text] = read()
        return cast(Read, self._read[text])

    def is_image(self, name: Any) -> bool:
        """Whether a name stands for pixels, as far as that shows without opening it."""
        if not isinstance(name, str):
            return False
        source = self / name
        if isinstance(source, Path):
            return source.is_dir() or suffix_of(source) in images.READERS
        return isinstance(source, np.ndarray | VoxelMask)

    def shape(self, region: BoxRegion | Ball | ImageRegion) -> Shape:
        """The region itself, or the pixels that it names. Each image is opened once."""
        if not isinstance(region, ImageRegion):
            return region
        if region not in self._labels:
            try:
                found = _read(self / region.image, json.loads(region.options))
            except InputError as error:  # a region's label is its reader's obstacle
                raise InputError(str(error).replace("--obstacle", "label")) from None
            self._labels[region] = _filled(found) if isinstance(found, Layout) else Label(found)
        return self._labels[region]

    @property
    def notes(self) -> list[str]:
        """How the opened images were understood."""
        return [note for label in self._labels.values() for note in label.mask.notes]

    @property
    def units(self) -> set[str]:
        """The units of length that the opened images state."""
        return {label.mask.unit for label in self._labels.values()} - {""}


def _read(source: Any, options: Mapping[str, Any]) -> Crowders:
    if not isinstance(source, Crowders):
        return as_layout(source, **options)
    if "obstacle" not in options:
        return source
    if isinstance(options["obstacle"], str):
        raise InputError("a layout that is already read takes labels by number. Give numbers.")
    labels = np.ravel(options["obstacle"]).tolist()
    check_present(source, labels)
    return label_mask(source, labels)


def _filled(layout: Layout) -> Label:
    """Outlines in 2D, such as annotations, as a fine image."""
    if layout.dimension != 2 or not len(layout):
        raise InputError("a region's file must be an image, or hold outlines in 2D.")
    shape = shapely.union_all(layout.outlines())
    low, high = np.reshape(shape.bounds, (2, 2))
    counts = np.ceil(OUTLINE_PIXELS * (high - low) / (high - low).max()).astype(int)
    spacing = (high - low) / counts
    x, y = (low[k] + spacing[k] * (np.arange(counts[k]) + 0.5) for k in (0, 1))
    mask = mask_of(shapely.contains_xy(shape, x[:, None], y), spacing, low)
    return Label(replace(mask, unit=layout.unit), drawn=True)
