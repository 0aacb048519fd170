"""A hash of a geometry as it was read: of its pixels and shapes, and not of its files' names."""

import hashlib
import weakref
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from mesocrowd.geometry.layout import Layout
from mesocrowd.geometry.voxels import Pixels
from mesocrowd.readers.images.lazy import covering_windows
from mesocrowd.readers.images.obstacle import Solid

WORDS = ("notes", "given", "doubts")  # fields that only describe

# An image that has been opened is read once, however many lattices are laid over it.
_of_images: "weakref.WeakKeyDictionary[Solid, str]" = weakref.WeakKeyDictionary()


def fingerprint(part: Any) -> str:
    """Of numbers, arrays, layouts and images, and of containers and dataclasses of those."""
    return hashlib.sha256(_spelt(part).encode()).hexdigest()


def _spelt(part: Any) -> str:
    if part is None or isinstance(part, str | int | float | np.generic):
        return repr(part)
    if isinstance(part, Solid):
        if part not in _of_images:
            _of_images[part] = _of_pixels(part.values)
        return _spelt([_of_images[part], part.rule])
    if isinstance(part, np.ndarray):
        return _of_array(part)
    if isinstance(part, Layout):
        return _spelt(part.columns)
    if isinstance(part, Mapping):
        return _spelt(list(part.items()))
    if isinstance(part, list | tuple):
        return f"({','.join(map(_spelt, part))})"
    if hasattr(part, "__getitem__") and not type(part).__module__.startswith(__package__):
        return _of_pixels(part)  # the images of this package are made from others
    own = [getattr(part, each.name) for each in fields(part) if each.name not in WORDS]
    return type(part).__name__ + _spelt(own)


def _of_pixels(image: Pixels) -> str:
    windows = covering_windows(image)
    return fingerprint([(str(a), _of_array(np.asarray(image[a]))) for a in windows])


def _of_array(values: np.ndarray) -> str:
    if values.dtype == object:
        return fingerprint(values.tolist())
    # In the order in which it lies in memory, since turning a large image is slow.
    order = np.argsort(values.strides)[::-1]
    data = np.ascontiguousarray(values.transpose(order)).reshape(-1).view(np.uint8)
    return f"{values.dtype.str}{values.shape}{order}{hashlib.sha256(data.data).hexdigest()}"
