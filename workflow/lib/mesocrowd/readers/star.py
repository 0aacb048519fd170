"""STAR particle lists from RELION, Warp and M.

What such a file may contain, and what becomes of it:

- `rlnCenteredCoordinateXAngst` (RELION 5): Å from the tomogram's centre.
- `rlnCoordinateX`: pixels from the corner. They are the micrograph's or tilt series' pixels, not
  the extracted particles', which may be binned. Warp's exports have the extracted particles'
  pixels there, and its template matching has fractions of the volume.
- `wrpCoordinateX1` (M): Å from the corner. Further numbers are later times in the tilt series.
- `rlnOriginXAngst`, or `rlnOriginX` in the extracted particles' pixels: shifts to subtract.
- Several tomograms: one is chosen.
- `rlnClassNumber`: classes of the same particle, so all are kept unless some are chosen.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import scipy

from mesocrowd.geometry.layout import Layout
from mesocrowd.readers.images.calibration import doubt_about
from mesocrowd.readers.images.stored import AGREE
from mesocrowd.readers.options import Options, limit_crowders, spelt
from mesocrowd.readers.rows import spheres
from mesocrowd.readers.source import Source
from mesocrowd.readers.table import Table

NAMES = ["rlnTomoName", "rlnMicrographName", "wrpSourceName"]
CENTRED, PIXELS = "rlncenteredcoordinate{}angst", "rlncoordinate{}"
COORDINATES = (CENTRED, PIXELS, "wrpcoordinate{}1", "wrpcoordinate{}")
# In order of trust, each with the reason why it may not be the coordinates' pixel size.
PIXEL_SIZES = {
    "rlnTomoTiltSeriesPixelSize": "",
    "rlnPixelSize": "",
    "rlnMicrographPixelSize": "",
    "rlnMicrographOriginalPixelSize": "it is that of the movies, before any binning",
    "rlnDetectorPixelSize": "it grows if particles are binned on extraction",
    "rlnImagePixelSize": "it grows if particles are binned on extraction",
}
TILT_SERIES = "rlnTomoTiltSeriesPixelSize"
EXTRACTED = ("rlnImagePixelSize", "rlnDetectorPixelSize", "rlnPixelSize")  # the particles' own
FRACTION_SLACK = 0.05  # how far a refined position may stray out of the volume


def read(source: Source, options: Options) -> Layout:
    """One tomogram's particles as spheres."""
    blocks = [block.rename(columns=str.lower) for block in _blocks(source, options)]
    listing = [b for b in blocks if any(form.format("x") in b for form in COORDINATES)]
    if len(listing) != 1:
        raise options.error(
            f"{len(listing)} data blocks have rlnCoordinateX, rlnCenteredCoordinateXAngst or "
            "wrpCoordinateX1. Give a STAR file with one list of particles."
        )
    limit_crowders(source.path, len(listing[0]))
    table = Table(listing[0].set_axis(np.arange(1, len(listing[0]) + 1)), options, "particle")
    if name := next((name.lower() for name in NAMES if name.lower() in table), None):
        table.keep(options.rows_of_one("tomogram", table.text(name)))
    if "rlnclassnumber" in table:
        table.keep(options.rows_of_classes(table.labels("rlnclassnumber"), must_choose=False))
    form = next(form for form in COORDINATES if form.format("x") in table)
    if form.format("z") not in table:
        raise options.error("the particles have no z, as in a micrograph. Give a tomogram's list.")
    if form == PIXELS:
        centres = _from_pixels(table, blocks)
    else:
        start = "centre" if form == CENTRED else "corner"
        options.notes.append(
            f"coordinates: in Å from the tomogram's {start}; no pixel size applies"
        )
        if "wrpcoordinatex2" in table:
            options.notes.append("positions: those at the start of the tilt series")
        shifts = _turned(table, _vectors(table, "rlnorigin{}angst", 0.0))
        centres = (_vectors(table, form) - shifts) * options.conversion("Å")
    volume = options.lengths("volume_size", 3) if form == CENTRED else None
    if volume is not None:
        options.notes.append(f"moved to count from the corner of a volume of {spelt(volume)}")
    layout = spheres(table, centres if volume is None else centres + volume / 2)
    layout.centred = form == CENTRED and volume is None
    return layout


def _blocks(source: Source, options: Options) -> list[pd.DataFrame]:
    import starfile

    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / "plain.star"
        plain.write_text(source.text(), encoding="utf-8")
        try:
            blocks = starfile.read(plain, always_dict=True, parse_as_string=NAMES)
        except Exception as error:
            raise options.error(f"not a readable STAR file ({error}). Export it again.") from None
    return [b if isinstance(b, pd.DataFrame) else pd.DataFrame([b]) for b in blocks.values()]


def _vectors(table: Table, form: str, absent: float = np.nan) -> np.ndarray:
    names = [form.format(axis) for axis in "xyz"]
    columns = [table.numbers(a) if a in table else np.full(len(table), absent) for a in names]
    return np.column_stack(columns)


def _turned(table: Table, shifts: np.ndarray) -> np.ndarray:
    """Shifts in the tomogram's frame. As in RELION's getPosition, they are in the subtomogram's."""
    if not shifts.any():
        return shifts
    table.options.notes.append("origin shifts: subtracted from the coordinates")
    if "rlntomosubtomogramrot" not in table:
        return shifts
    names = [f"rlntomosubtomogram{angle}" for angle in ("rot", "tilt", "psi")]
    angles = np.column_stack([table.numbers(name) for name in names])
    table.refuse(~np.isfinite(angles).all(axis=1), "an angle is missing. Remove the row.")
    rotations = scipy.spatial.transform.Rotation.from_euler("ZYZ", angles, degrees=True)
    return np.asarray(rotations.apply(shifts, inverse=True))


def _from_pixels(table: Table, blocks: list[pd.DataFrame]) -> np.ndarray:
    """Centres from `rlnCoordinateX`, less their shifts."""
    options, coordinates = table.options, _vectors(table, PIXELS)
    in_angstroms, in_pixels = (_vectors(table, f"rlnorigin{{}}{a}", 0.0) for a in ("angst", ""))
    stated = {name: _stated(name, table, blocks) for name in PIXEL_SIZES}
    fractions = (coordinates % 1).any() and (abs(coordinates - 0.5) <= 0.5 + FRACTION_SLACK).all()
    size = _volume_size(options) if fractions else _pixel_size(stated, table)
    if in_angstroms.any() and not options.unit:
        raise options.error("shifts are in Å, coordinates in pixels. Give --pixel-size in Å.")
    shifts = in_angstroms * options.in_unit("Å")
    if in_pixels.any():
        known = (stated[name] for name in EXTRACTED if len(stated[name]) in (1, len(table)))
        # A size of 1 is what programs write when they know none.
        extracted = next((a for a in known if (a > 0).all() and (a != 1).any()), None)
        if extracted is not None:
            shifts += in_pixels * extracted[:, None] * options.in_unit("Å")
        elif fractions:
            raise options.error("shifts are in pixels of no stated size. Add rlnImagePixelSize.")
        else:
            options.warn("rlnOriginX is taken in the coordinates' pixels, as if none were binned")
            shifts += in_pixels * size
    return coordinates * size - _turned(table, shifts)


def _volume_size(options: Options) -> np.ndarray:
    """The factor for fractional coordinates. --pixel-size multiplies these as it does any."""
    size = options.lengths("volume_size" if options.peek("pixel_size") is None else "pixel_size", 3)
    if size is None:
        raise options.error(
            "the coordinates are fractions of the volume, as Warp's template matching writes them. "
            f"Give the tomogram's --volume-size X Y Z, in {options.unit or 'Å'}."
        )
    options.unit = options.unit or "Å"
    options.notes.append(f"coordinates: fractions of a volume of {spelt(size)} {options.unit}")
    return size


def _pixel_size(stated: dict[str, np.ndarray], table: Table) -> np.ndarray:
    options = table.options
    distinct = {name: np.unique(sizes[sizes > 0]) for name, sizes in stated.items()}
    # Warp exports coordinates in the pixels of the particles that it extracts.
    by_warp = any(a.endswith(".tomostar") for name in NAMES for a in table.text(name.lower())[:1])
    trusted = ["rlnImagePixelSize"] * (by_warp and len(distinct[TILT_SERIES]) > 0) + [*PIXEL_SIZES]
    name = next((name for name in trusted if len(distinct[name])), None)
    if options.peek("pixel_size") is not None:
        options.unit = options.unit or "Å"
        return options.pixel_size(3)
    if name is None:
        options.warn(
            "the file gives no pixel size, so --radius and all other lengths are in pixels"
        )
        return options.pixel_size(3)
    if len(distinct[name]) > 1:
        raise options.error(f"{name} has several values. Give --pixel-size.")
    size = options.pixel_size(3, distinct[name], "Å", name)
    doubt = doubt_about(distinct[name], "Å", list(distinct[name]))
    doubt = doubt or PIXEL_SIZES[name] * (not by_warp)
    if not np.allclose(distinct[TILT_SERIES], distinct[name], AGREE):
        doubt = f"it is in Warp's exports, but RELION would use {TILT_SERIES}, which differs"
    if doubt:
        options.warn(f"{name} may not be the coordinates' pixel size: {doubt}. Set --pixel-size")
    return size


def _stated(name: str, table: Table, blocks: list[pd.DataFrame]) -> np.ndarray:
    """A column's pixel sizes in Å: one for each chosen particle, or else the distinct ones."""
    for block in (table.frame, *blocks):
        if name.lower() not in block:
            continue
        sizes = pd.to_numeric(block[name.lower()], errors="coerce")
        if name == "rlnDetectorPixelSize":
            sizes = 1e4 * sizes / block.get("rlnmagnification", np.nan)
        if name == "rlnMicrographOriginalPixelSize":
            sizes = sizes * block.get("rlnmicrographbinning", 1)
        if block is table.frame:
            return sizes.to_numpy(float)
        if "rlnopticsgroup" in block and "rlnopticsgroup" in table:
            by_group = dict(zip(block["rlnopticsgroup"], sizes, strict=True))
            return table.frame["rlnopticsgroup"].map(by_group).to_numpy(float)
        return np.unique(sizes[sizes > 0])
    return np.empty(0)
