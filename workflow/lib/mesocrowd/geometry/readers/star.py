"""RELION particle lists, with coordinates in pixels (old) or centred and in ångströms (new)."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from mesocrowd.errors import suggestion
from mesocrowd.files import read_text
from mesocrowd.geometry.layout import Layout
from mesocrowd.geometry.readers.options import Options, limit_crowders
from mesocrowd.geometry.readers.rows import Table, checked

NAMES = ["rlnTomoName", "rlnMicrographName"]
CENTRED, PIXELS = "rlncenteredcoordinate{}angst", "rlncoordinate{}"
# In order of trust: the last is that of the extracted particles, which may be binned.
PIXEL_SIZES = ("rlnTomoTiltSeriesPixelSize", "rlnPixelSize", "rlnMicrographPixelSize")


def read(path: Path, options: Options) -> Layout:
    blocks = [block.rename(columns=str.lower) for block in _blocks(path, options)]
    listing = [b for b in blocks if CENTRED.format("x") in b or PIXELS.format("x") in b]
    if len(listing) != 1:
        raise options.error(
            f"{len(listing)} data blocks have rlnCoordinateX or rlnCenteredCoordinateXAngst. "
            "Give a STAR file with one list of particles."
        )
    particles = listing[0].set_axis(np.arange(1, len(listing[0]) + 1))
    limit_crowders(path, len(particles))
    table = Table(_one_tomogram(particles, options), options, "particle")

    def vectors(pattern: str) -> np.ndarray:
        return np.column_stack([table.numbers(pattern.format(axis)) for axis in "xyz"])

    def shifts(pattern: str) -> np.ndarray:
        return vectors(pattern) if pattern.format("x") in table else np.zeros((len(table.frame), 3))

    shift = shifts("rlnorigin{}angst")
    if CENTRED.format("x") in table:
        options.notes.append("coordinates: in Å from the tomogram's centre; no pixel size applies")
        centres = vectors(CENTRED)
    else:
        stated, column = _stated_pixel_size(table, blocks)
        size = options.pixel_size(1, stated, f"Å, from {column}")[0]
        if shift.any() and stated is None and options.take("pixel_size") is None:
            raise options.error("shifts are in Å, coordinates in pixels. Give --pixel-size in Å.")
        centres, shift = vectors(PIXELS) * size, shift + shifts("rlnorigin{}") * size
    if shift.any():
        options.notes.append("origin shifts: subtracted from the coordinates")
        if "rlntomosubtomogramrot" in table:
            # As in RELION's ParticleSet::getPosition, shifts are in the subtomogram's frame.
            names = [f"rlntomosubtomogram{angle}" for angle in ("rot", "tilt", "psi")]
            angles = np.column_stack([table.numbers(name) for name in names])
            table.refuse(~np.isfinite(angles).all(axis=1), "an angle is missing. Remove the row.")
            shift = Rotation.from_euler("ZYZ", angles, degrees=True).apply(shift, inverse=True)
    if (radius := options.take("radius")) is None:
        raise options.error("STAR files hold no sizes. Give the particles' --radius, in Å.")
    options.choose_y_axis("up", "as in the tomogram")
    options.notes.append(f"radius: {radius:g}, as given")
    columns = dict(zip("xyz", (centres - shift).T, strict=True))
    sizes = {"shape": np.full(len(centres), "sphere"), "radius": np.full(len(centres), radius)}
    return checked(table, columns | sizes)


def _blocks(path: Path, options: Options) -> list[pd.DataFrame]:
    import starfile

    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / "plain.star"
        plain.write_text(read_text(path), encoding="utf-8")
        try:
            blocks = starfile.read(plain, always_dict=True, parse_as_string=NAMES)
        except Exception as error:
            raise options.error(f"not a readable STAR file ({error}). Export it again.") from None
    return [b if isinstance(b, pd.DataFrame) else pd.DataFrame([b]) for b in blocks.values()]


def _one_tomogram(particles: pd.DataFrame, options: Options) -> pd.DataFrame:
    column = next((name.lower() for name in NAMES if name.lower() in particles), None)
    if column is None:
        return particles
    names, chosen = particles[column].astype(str), options.take("tomogram")
    present = list(names.unique())
    if chosen is None and len(present) > 1:
        listed = ", ".join(present[:8]) + (", …" if len(present) > 8 else "")
        raise options.error(f"{len(present)} tomograms ({listed}). Choose one with --tomogram.")
    if chosen is not None and str(chosen) not in present:
        raise options.error(f"no tomogram '{chosen}'. {suggestion(chosen, present[:200])}")
    options.notes.append(f"tomogram: {chosen or ''.join(present)}")
    return particles if chosen is None else particles[names == str(chosen)]


def _stated_pixel_size(table: Table, blocks: list[pd.DataFrame]) -> tuple[float | None, str]:
    for name in (*PIXEL_SIZES, "rlnDetectorPixelSize", "rlnImagePixelSize"):
        for block in (table.frame, *blocks):
            if name.lower() not in block:
                continue
            if "rlnopticsgroup" in block and "rlnopticsgroup" in table:
                block = block[block["rlnopticsgroup"].isin(table.frame["rlnopticsgroup"])]
            sizes = pd.to_numeric(block[name.lower()], errors="coerce")
            if name == "rlnDetectorPixelSize":
                sizes = 1e4 * sizes / block.get("rlnmagnification", np.nan)
            if sizes.nunique() == 1 and sizes.max() > 0:
                return float(sizes.max()), name
            if sizes.nunique() > 1 and table.options.take("pixel_size") is None:
                raise table.options.error(f"{name} has several values. Give --pixel-size.")
    return None, ""
