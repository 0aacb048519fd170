"""Read crowders from the files that people have."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mesocrowd.files import PathLike, existing
from mesocrowd.geometry.readers import delimited, geojson, images, rows, star
from mesocrowd.geometry.readers.options import MAX_BYTES, MAX_IMAGE_BYTES, Options, limit_crowders
from mesocrowd.geometry.voxels import Crowders, mask_of
from mesocrowd.tables import count_rows, read_parquet

# The keywords of `read_layout`, which are also flags, and keys of a config or model.
READING = ("radius", "pixel_size", "y_axis", "obstacle", "slice", "tomogram")
LayoutLike = Crowders | PathLike | np.ndarray


def read_layout(
    path: PathLike,
    *,
    radius: float | None = None,
    pixel_size: float | Sequence[float] | None = None,
    y_axis: str | None = None,
    obstacle: str | float | Sequence[float] | None = None,
    slice: int | None = None,
    tomogram: str | None = None,
) -> Crowders:
    """Read a table, ImageJ results, GeoJSON, a RELION STAR file, or a PNG, TIFF or MRC mask.

    The result's `notes` say how the file was understood. An option that does not apply to the
    file is an error.
    """
    suffix = Path(path).suffix.lower()
    path = existing(path, MAX_IMAGE_BYTES if suffix in images.READERS else MAX_BYTES)
    given = {"radius": radius, "pixel_size": pixel_size, "y_axis": y_axis, "obstacle": obstacle}
    options = Options(path, given | {"slice": slice, "tomogram": tomogram})
    if suffix in images.READERS:
        crowders = images.read(path, options)
    elif suffix in (".geojson", ".json"):
        crowders = geojson.read(path, options)
    elif suffix == ".star":
        crowders = star.read(path, options)
    elif suffix in (".parquet", ".pq"):
        limit_crowders(path, count_rows(path))
        crowders = rows.layout_of(_numbered(read_parquet(path)), options)
    else:
        crowders = rows.layout_of(delimited.read(path, options), options, "line")
    return options.finish(crowders)


def make_layout(table: pd.DataFrame | Mapping[str, Any]) -> Crowders:
    """A checked layout from columns in memory, named as in a layout file."""
    options = Options("the table", {})
    return options.finish(rows.layout_of(_numbered(pd.DataFrame(table)), options))


def as_layout(layout: LayoutLike) -> Crowders:
    """A layout as it is, the file at a path, or a mask indexed by [z,] y and x."""
    if isinstance(layout, Crowders):
        return layout
    if isinstance(layout, np.ndarray):
        return mask_of(layout.T != 0, np.ones(layout.ndim))
    return read_layout(layout)


def _numbered(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.set_axis(np.arange(1, len(frame) + 1))
