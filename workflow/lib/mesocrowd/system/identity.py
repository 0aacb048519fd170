"""All that a run's result depends on, as one digest. A checkpoint serves no other run."""

import hashlib
import json
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mesocrowd.core.files import members, sha256
from mesocrowd.geometry.layout import Layout
from mesocrowd.geometry.voxels import VoxelMask
from mesocrowd.home import source_digest
from mesocrowd.model.description import files_of
from mesocrowd.system.setup import Setup

MOST_HASHED = 100e6  # bytes; a larger input is known by its size and date, lest a run start late


def identity(model: Setup, tasks: object) -> str:
    """Of the code, the model, its inputs, and the lattices that were made of them.

    A prepared system keeps its lattices when its files change, so the files alone would not do.
    """
    digest = hashlib.sha256(json.dumps([_code(), model.spec, repr(tasks), model.fineness]).encode())
    inputs = [model.geometry.sources / name for name in files_of(model.spec)]
    for part in (*_solved(model), *(part for source in inputs for part in _content(source))):
        if isinstance(part, np.ndarray) and part.dtype != object:
            digest.update(np.ascontiguousarray(part).view("u1").data)
        else:
            digest.update(ascii(part).encode())
    return digest.hexdigest()


@cache
def _code() -> str:
    """Ours, and the versions of those whose random numbers and rounding it has."""
    libraries = (sys.modules.get(name) for name in ("numpy", "scipy", "numba"))
    return " ".join([source_digest(), *(getattr(a, "__version__", "") for a in libraries)])


def _solved(model: Setup) -> Iterator[np.ndarray]:
    yield from (model.lattices.volumes, model.lattices.partitions, model.initial(None))
    yield from (region.shares for region in model.regions.values())
    for walk in model.lattices.walks:
        yield from (walk.targets, walk.rates)


def _content(source: Any) -> Iterator[Any]:
    """Of a file, or of an object in memory. A table of rates shows in the lattices."""
    if isinstance(source, Path) and source.exists():
        found = [file.stat() for file in members(source)]
        is_small = sum(each.st_size for each in found) <= MOST_HASHED
        yield sha256(source) if is_small else [(a.st_size, a.st_mtime_ns) for a in found]
    elif isinstance(source, Layout):
        yield from (a.tolist() if a.dtype == object else a for a in source.columns.values())
    elif isinstance(source, VoxelMask):
        yield from (source.spacing, source.origin)
        if np.prod(shape := source.solid.shape) <= MOST_HASHED:  # else it shows in the lattices
            yield source.solid[tuple(slice(0, count) for count in shape)]
    elif isinstance(source, np.ndarray):
        yield from (source.shape, source)
