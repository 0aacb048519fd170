"""Maps as OME-Zarr 0.4, which is written and read a chunk at a time, without the zarr package.

The store's array `0` is the image: concentrations by time, channel, [z,] y and x. The arrays
`amounts/<channel>` have the amounts by time and cell, and a table beside it describes the cells.
"""

import hashlib
import itertools
import json
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mesocrowd.core.errors import InputError
from mesocrowd.results.images import Images
from mesocrowd.results.maps import Maps, cells_of, header_of
from mesocrowd.results.saving import CELLS, STORE
from mesocrowd.tables import read_table, write_table

CHUNK = 500_000  # values; a chunk holds as many times as fit, so that files are few
COLOURS = ("00FF00", "FF00FF", "00FFFF", "FFFF00", "FF0000", "0000FF")
PREFIXES = {"": "", "c": "centi", "m": "milli", "µ": "micro", "n": "nano", "p": "pico"}
UNITS = {f"{short}m": f"{prefix}meter" for short, prefix in PREFIXES.items()}  # as OME names them
UNITS |= {f"{short}s": f"{prefix}second" for short, prefix in PREFIXES.items()}
UNITS |= {"\u00c5": "angstrom", "\u212b": "angstrom", "min": "minute", "h": "hour", "d": "day"}
SHOWN = 3  # channels that a viewer shows at first


def write_store(folder: Path, maps: Maps, about: Mapping[str, Any]) -> None:
    """Write the store and the table of cells into a folder."""
    cells = [pd.DataFrame({"species": name, **columns}) for name, columns in maps.cells.items()]
    write_table(folder / CELLS, "cells", pd.concat(cells, ignore_index=True), about)
    store, images = folder / STORE, Images(maps, about)
    channels = list(itertools.product(maps.solvers, maps.species))
    step = int(np.clip(CHUNK // max(np.prod(images.shape), *map(len, cells)), 1, len(maps.times)))
    space = images.shape[::-1]
    _start_array(store / "0", (len(maps.times), len(channels), *space), (step, 1, *space), "<f4")
    written = [
        _write_channel(store, k, *pair, maps, images, step) for k, pair in enumerate(channels)
    ]
    peaks, checksums = zip(*written, strict=True)
    own = {"run": _digest(about), "solvers": maps.solvers, "step": step, "crc32": checksums}
    own["times"] = [time if np.isfinite(time) else "inf" for time in maps.times.tolist()]
    own["units"] = [images.unit(species) for _, species in channels]
    labels = [f"{name} ({solver})" if len(maps.solvers) > 1 else name for solver, name in channels]
    shown = {"channels": list(map(_channel, itertools.count(), labels, peaks))}
    attributes = {"mesocrowd": own, "multiscales": [_multiscale(maps, images)], "omero": shown}
    _write_json(store / ".zattrs", attributes)
    for group in (store, store / "amounts"):
        _write_json(group / ".zgroup", {"zarr_format": 2})


def read_store(folder: Path) -> Maps:
    """The maps, whose chunks are read when they are needed."""
    cells, store = read_table(folder / CELLS, "cells"), folder.absolute() / STORE
    about = header_of(cells)
    cells.attrs = {}
    try:
        own = json.loads((store / ".zattrs").read_text())["mesocrowd"]
    except (OSError, ValueError, KeyError):
        raise _damaged(store) from None
    if own["run"] != _digest(about):
        raise InputError(f"{folder}: {CELLS} and {STORE} are of different runs. Run it again.")
    columns = cells_of(cells)
    amounts = _Amounts(store, own, {name: len(each["volume"]) for name, each in columns.items()})
    times = np.array(own["times"], float)
    return Maps(own["solvers"], times, columns, {"amount": amounts}, about)


class _Amounts:
    """Reads a store's amounts, and checks each chunk."""

    def __init__(self, store: Path, own: Mapping[str, Any], cells: Mapping[str, int]) -> None:
        self._store, self._cells, self._step, self._crc = store, cells, own["step"], own["crc32"]
        self._channels = list(itertools.product(own["solvers"], cells))
        self._last: tuple[object, np.ndarray] = None, np.empty(0)

    def __call__(self, solver: str, species: str, slots: Sequence[int]) -> np.ndarray:
        found, channel = np.empty((len(slots), self._cells[species])), (solver, species)
        for row, slot in zip(found, slots, strict=True):
            key, last = (self._channels.index(channel), slot // self._step), self._last
            if last[0] != key:
                last = self._last = key, self._chunk(*key, len(row))
            row[:] = last[1][slot % self._step]
        return found

    def _chunk(self, channel: int, number: int, cells: int) -> np.ndarray:
        path = self._store / f"amounts/{channel}/{number}/0"
        if (
            not path.is_file()
            or zlib.crc32(data := path.read_bytes()) != self._crc[channel][number]
        ):
            raise _damaged(path)
        values = pa.decompress(data, 8 * self._step * cells, "zstd")
        return np.frombuffer(values, "<f8").reshape(self._step, cells)


def _write_channel(
    store: Path, channel: int, solver: str, species: str, maps: Maps, images: Images, step: int
) -> tuple[float, list[int]]:
    """Returns its greatest concentration, and the checksum of each chunk of its amounts."""
    count, cells = len(maps.times), len(maps.cells[species]["volume"])
    _start_array(store / f"amounts/{channel}", (count, cells), (step, cells), "<f8")
    peak, checksums = 0.0, []
    for number, first in enumerate(range(0, count, step)):
        amounts = maps.values["amount"](solver, species, range(first, min(first + step, count)))
        amounts = np.pad(amounts, ((0, step - len(amounts)), (0, 0)))  # chunks are all one size
        checksums.append(_write_chunk(store / f"amounts/{channel}/{number}/0", amounts, "<f8"))
        image = np.array([images.voxels_of(species, row).T for row in amounts])
        _write_chunk(store / f"0/{number}/{channel}{'/0' * len(images.axes)}", image, "<f4")
        peak = float(np.fmax.reduce(image, axis=None, initial=peak))
    return peak, checksums


def _multiscale(maps: Maps, images: Images) -> dict[str, Any]:
    """Uneven times have no scale, and are numbered."""
    times, units = maps.times, maps.about.get("units") or {}
    even = len(times) > 1 and np.allclose(np.diff(times), times[1] - times[0], 1e-6, 0)
    axes = [_axis("t", "time", units.get("time") if even else None), _axis("c", "channel", None)]
    axes += [_axis(name, "space", units.get(name)) for name in images.axes[::-1]]
    scale = [
        float(times[1] - times[0]) if even else 1.0,
        1.0,
        *[maps.about["h"]] * len(images.axes),
    ]
    shift = [float(times[0]) if even else 0.0, 0.0, *(float(x[0]) for x in images.nodes[::-1])]
    placing = [{"type": "scale", "scale": scale}, {"type": "translation", "translation": shift}]
    level = {"path": "0", "coordinateTransformations": placing}
    return {"version": "0.4", "name": "concentration", "axes": axes, "datasets": [level]}


def _axis(name: str, kind: str, unit: str | None) -> dict[str, str]:
    return {"name": name, "type": kind} | ({"unit": UNITS[unit]} if unit in UNITS else {})


def _channel(number: int, label: str, peak: float) -> dict[str, Any]:
    window = {"min": 0.0, "max": peak or 1.0, "start": 0.0, "end": peak or 1.0}
    colour = COLOURS[number % len(COLOURS)]
    return {"label": label, "color": colour, "active": number < SHOWN, "window": window}


def _start_array(folder: Path, shape: Sequence[int], chunks: Sequence[int], kind: str) -> None:
    layout = {"zarr_format": 2, "shape": shape, "chunks": chunks, "dtype": kind, "order": "C"}
    coding = {"compressor": {"id": "zstd", "level": 1}, "filters": None, "fill_value": "NaN"}
    _write_json(folder / ".zarray", layout | coding | {"dimension_separator": "/"})


def _write_chunk(path: Path, values: np.ndarray, kind: str) -> int:
    data = pa.compress(np.ascontiguousarray(values, kind).tobytes(), "zstd", asbytes=True)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return zlib.crc32(data)


def _write_json(path: Path, content: Mapping[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content, allow_nan=False))


def _digest(about: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(about, sort_keys=True).encode()).hexdigest()


def _damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is missing or damaged, or another run has replaced it. Read the simulation anew, "
        "or run it again."
    )
