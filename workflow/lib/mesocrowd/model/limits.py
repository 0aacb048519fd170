"""What a model's lattices and output must be: one grid for all, and tables that fit in memory."""

import math
from collections.abc import Mapping
from typing import Any

from mesocrowd.core.errors import InputError
from mesocrowd.geometry.box import Box
from mesocrowd.lattice.grid import Grid
from mesocrowd.model.description import Model
from mesocrowd.model.species import SpeciesEntry

MOST_ROWS = 2e7  # of a table, which then takes 2 GB when it is read


def grids_of(entries: list[SpeciesEntry], tables: Mapping[str, Mapping[str, Any]]) -> list[Grid]:
    """Each species' grid. They may differ in what their walls do, but in nothing else."""

    def grid_of(source: Mapping[str, Any]) -> Grid:
        return Grid(Box.of(source["box"], source.get("boundary", "reflecting")), source["h"])

    def refuse(*named: tuple[str, Grid]) -> InputError:
        said = [f"{key} has h = {a.h:g}, box {a.box.limits}, {a.box.boundary}" for key, a in named]
        return InputError(
            f"The grids differ: {said[0]}, but {said[1]}. Compute all rates with one box and h, "
            "and with the walls that the model gives."
        )

    named = []
    for entry in entries:
        stored = entry.name in tables
        key = f"species.{entry.name}.rates" if stored else "geometry"
        named.append((key, grid_of(tables[entry.name] if stored else entry.geometry or {})))
        if stored and entry.geometry and grid_of(entry.geometry) != named[-1][1]:
            raise refuse(named[-1], ("geometry", grid_of(entry.geometry)))
        first, last = [(a.h, a.box.limits, a.box.periodic) for _, a in (named[0], named[-1])]
        if first != last:
            raise refuse(named[0], named[-1])
    return [grid for _, grid in named]


def rows_of_totals(model: Model) -> int:
    """For one solver."""
    return len(model.species) * len(model.times) * model.trajectories * (1 + len(model.regions))


def check_totals(model: Model) -> None:
    """Unlike the maps, the totals are always a table."""
    if (rows := rows_of_totals(model)) > MOST_ROWS:
        raise InputError(
            f"The totals would have {rows:.2g} rows, and the limit is {MOST_ROWS:.0e}. "
            "List fewer times, trajectories or regions."
        )


def is_beyond_a_table(voxels: int, species: int, times: int) -> bool:
    """Whether maps of this size are stored as Zarr."""
    return voxels * species * times > MOST_ROWS


def check_maps(model: Model) -> None:
    """For the workflow, whose jobs pass tables to each other."""
    size = len(model.species[0].grid), len(model.species), len(model.map_times)
    if is_beyond_a_table(*size):
        raise InputError(
            f"The maps would have {math.prod(size):.2g} rows, and the workflow's limit is "
            f"{MOST_ROWS:.0e}. List fewer map_times, or use mesocrowd simulate, which writes Zarr."
        )
