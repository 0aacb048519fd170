"""Masks and label stacks: PNG, TIFF and MRC."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from mesocrowd.errors import InputError
from mesocrowd.geometry.readers.options import MAX_PIXELS, Options
from mesocrowd.geometry.voxels import Crowders, mask_of


@dataclass
class Picture:
    """Values by [z,] y and x, and what the file says of them."""

    values: np.ndarray
    pixel_size: list[float] | None = None
    unit: str = ""
    y_axis: tuple[str, str] = ("down", "as in ImageJ: the first row is at y = 0")
    first_row_on_top: bool = True


def read(path: Path, options: Options) -> Crowders:
    try:
        picture = READERS[path.suffix.lower()](path, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise options.error(f"not a readable image ({error}). Save it again.") from None
    values, stated = picture.values, picture.pixel_size
    if values.ndim == 3 and (chosen := options.take("slice") or int(len(values) == 1)):
        if not 1 <= chosen <= len(values):
            raise options.error(f"--slice is {chosen}. Choose from 1 to {len(values)}.")
        values = values[chosen - 1]
        options.notes.append(f"slice: {chosen}")
    if stated and len(stated) < values.ndim:
        if options.take("pixel_size") is None:
            raise options.error("no distance between slices. Give --pixel-size X Y Z, or --slice.")
        stated = None
    size = options.pixel_size(values.ndim, stated and stated[: values.ndim], picture.unit)
    options.choose_y_axis(*picture.y_axis)
    solid = _obstacle(values, options).T
    if picture.first_row_on_top != options.y_down:
        solid = solid[:, ::-1]
    spans = " ".join(f"0 {x:.6g}" for x in size * solid.shape)
    options.notes.append(f"extent: {spans} ({' × '.join(map(str, solid.shape))} pixels)")
    return mask_of(solid, size)


def _obstacle(values: np.ndarray, options: Options) -> np.ndarray:
    present = np.unique(np.concatenate([np.unique(layer)[:300] for layer in values]).astype(float))
    listed = ", ".join(f"{x:g}" for x in present[:8]) + (", …" if len(present) > 8 else "")
    if np.isnan(present).any():
        raise options.error("some pixels are NaN. Give them a value.")
    given = options.take("obstacle")
    if given is None and (len(present) > 2 or present[0] != 0):
        raise options.error(
            f"the values are {listed}. Say which are obstacles with --obstacle VALUE[,VALUE…] or "
            "--obstacle nonzero. Threshold a grey image first."
        )
    if given is None or str(given).lower() == "nonzero":
        solid, chosen = values != 0, "all but 0"
    else:
        try:
            wanted = np.array(given.split(",") if isinstance(given, str) else given, float).ravel()
        except ValueError:
            wanted = np.array([np.nan])
        if not all((values == value).any() for value in wanted):
            raise options.error(f"--obstacle is {given}, but the values are {listed}.")
        solid, chosen = np.isin(values, wanted), ", ".join(f"{x:g}" for x in wanted)
    why = "as in ImageJ (set --obstacle)" if given is None else "as given"
    options.notes.append(f"obstacle: {chosen} of {listed}, {why}; {solid.mean():.1%} of the pixels")
    return solid


def _limit(shape: tuple[int, ...], options: Options) -> None:
    dimension = max(2, sum(n > 1 for n in shape))
    if dimension > 3:
        raise options.error(f"the image has shape {shape}. Save one channel and one time point.")
    if np.prod(shape, dtype=float) > MAX_PIXELS[dimension]:
        limit = f"{MAX_PIXELS[dimension]:.2g} pixels"
        raise options.error(
            f"the image has shape {shape}, and the limit is {limit}. Crop or bin it."
        )


def _grey(colours: np.ndarray, options: Options) -> np.ndarray:
    if colours.shape[-1] in (2, 4):
        if np.ptp(colours[..., -1]):
            raise options.error("the image is partly transparent. Save it as an 8-bit grey mask.")
        colours = colours[..., :-1]
    if (colours != colours[..., :1]).any():
        raise options.error("the image is in colour. Save it as an 8-bit grey mask.")
    return colours[..., 0]


def _png(path: Path, options: Options) -> Picture:
    from PIL import PngImagePlugin

    # Opened without Pillow's own limit on size, which is lower than ours. A PNG's resolution is
    # meant for printing, and is not used.
    with PngImagePlugin.PngImageFile(path) as image:
        _limit(image.size, options)
        values = np.asarray(image)
        if image.mode == "P":
            colours = np.asarray(image.convert("RGB"))
            values = colours if (colours == colours[..., :1]).all() else values
    return Picture(_grey(values, options) if values.ndim == 3 else values)


def _tiff(path: Path, options: Options) -> Picture:
    import tifffile

    with tifffile.TiffFile(path) as file:
        series, page = file.series[0], file.pages.first
        stacked = len(file.series) > 1 and not file.is_ome
        axes, shape = series.axes, series.shape
        _limit((len(file.series) * stacked, *np.compress([a != "S" for a in axes], shape)), options)
        if any(axis in "CT" for axis in axes):
            raise options.error(f"the axes are {axes}. Save one channel and one time point.")
        try:
            values = np.array([s.asarray() for s in file.series]) if stacked else series.asarray()
        except (ValueError, KeyError, ImportError):
            values = _by_pillow(path)
        if "S" in axes:
            values = _grey(np.moveaxis(values, axes.index("S") - len(axes), -1), options)
        picture = Picture(values)
        imagej = file.imagej_metadata or {}
        if file.is_ome:
            pixels: Any = ElementTree.fromstring(file.ome_metadata or "").find(".//{*}Pixels")
            sizes = [pixels.get(f"PhysicalSize{axis}") for axis in "XYZ"]
            picture.pixel_size = [float(size) for size in sizes if size] or None
            picture.unit = pixels.get("PhysicalSizeXUnit", "µm")
        elif imagej.get("unit", "pixel") not in ("pixel", "pixels") or page.resolutionunit == 3:
            picture.pixel_size = [1 / x for x in page.resolution]
            picture.pixel_size += [imagej.get("spacing", 1.0)] if imagej else []
            picture.unit = imagej.get("unit", "cm").replace("\\u00B5", "µ")
        picture.unit += ", from the file"
        orientation = int(page.tags.valueof("Orientation", 1))
    if orientation not in (1, 4):
        raise options.error(f"orientation {orientation} is turned or mirrored. Save it upright.")
    if orientation == 4:
        picture.y_axis, picture.first_row_on_top = ("up", "from the file"), False
    return picture


def _by_pillow(path: Path) -> np.ndarray:
    """For compressions, such as LZW and fax, that tifffile does not decode by itself."""
    from PIL import Image, ImageSequence

    with Image.open(path) as image:
        pages = np.array([np.asarray(page) for page in ImageSequence.Iterator(image)])
    return pages[0] if len(pages) == 1 else pages


def _mrc(path: Path, options: Options) -> Picture:
    import mrcfile

    with warnings.catch_warnings(action="ignore"), mrcfile.mmap(path, permissive=True) as file:
        if file.data is None:
            raise ValueError("its data block is incomplete")
        _limit(file.data.shape, options)
        stored = [int(file.header[name]) for name in ("maps", "mapr", "mapc")]
        order = np.argsort(stored)[::-1] if sorted(stored) == [1, 2, 3] else (0, 1, 2)
        values = np.array(file.data, ndmin=3).transpose(order)
        sizes = [float(f"{x:.7g}") for x in file.voxel_size.item()]
    known = sizes if min(sizes) > 0 else None
    return Picture(values, known, "Å, from the file", ("up", "as MRC defines it"), False)


READERS: dict[str, Callable[[Path, Options], Picture]] = {
    ".png": _png,
    ".tif": _tiff,
    ".tiff": _tiff,
    ".mrc": _mrc,
    ".rec": _mrc,
    ".map": _mrc,
}
