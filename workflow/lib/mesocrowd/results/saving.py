"""Which files make up a saved simulation, and how they are replaced together."""

import glob
from collections.abc import Collection, Iterable
from contextlib import AbstractContextManager
from pathlib import Path

from mesocrowd.core.files import PathLike
from mesocrowd.core.folders import has_record, result_folder
from mesocrowd.core.signature import head, is_table

TABLES, PICTURES = ("totals.parquet", "maps.parquet"), ("totals.png", "maps.png")
ANIMATION, SERIES = "maps.gif", "maps.pvd"
STORE, CELLS = "maps.ome.zarr", "cells.parquet"
STORED = TABLES[0], CELLS, STORE  # in the place of the TABLES


def simulation_folder(
    folder: PathLike, names: Collection[str], inputs: Iterable[PathLike] = ()
) -> AbstractContextManager[Path]:
    """A place to write these files. What else an earlier simulation left in `folder` is removed."""
    folder = Path(folder)
    # Version 0.1 kept no record, and a copy may have lost it, but the command's files show it.
    by_command = not has_record(folder) and is_table(folder / TABLES[0])
    by_command = by_command and all(b"Matplotlib" in head(folder / name) for name in PICTURES)
    writes = [*names, *[_frames(SERIES)] * (SERIES in names)]
    stale = [*TABLES, CELLS, STORE, *PICTURES, ANIMATION, SERIES, _frames(SERIES)]

    def is_ours(path: Path) -> bool:
        if path.name == STORE:  # on record, it is ours only as we wrote it
            return not has_record(folder) and b'"mesocrowd"' in head(path / ".zattrs")
        return is_table(path) if path.suffix == ".parquet" else by_command

    return result_folder(folder, writes, stale, inputs, is_ours)


def series_folder(index: Path) -> AbstractContextManager[Path]:
    """A place to write a .pvd file, which the user has named, and the folder of its frames."""
    listed = index.read_text(errors="replace") if index.is_file() else ""

    def is_ours(path: Path) -> bool:
        return path == index or (f'/{path.name}"' in listed and b"meshio" in head(path))

    return result_folder(
        index.parent, [glob.escape(index.name), _frames(index.name)], (), (), is_ours
    )


def _frames(index: str) -> str:
    return f"{glob.escape(Path(index).stem)}/{'[0-9]' * 5}*.vtu"
