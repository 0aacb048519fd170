"""A simulation's maps as arrays, which are read when asked for. The table is a view of them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mesocrowd.core.errors import InputError, suggestion
from mesocrowd.core.machine import require_memory

PIECE = 1_000_000  # rows that are handled together
BYTES_A_ROW = 200  # while a table is put together from its pieces
VARYING = ("solver", "time", "species", "amount", "concentration", "concentration_uM")
# From a solver, a species and the numbers of some map times to values by time and cell.
Values = Callable[[str, str, Sequence[int]], np.ndarray]


@dataclass(frozen=True, eq=False)
class Maps:
    """`cells` has each species' columns that do not change, such as `x` and `volume`.

    `values` gives those that do: the `amount`; or for some trajectories, their `sum` and `held`.
    """

    solvers: list[str]
    times: np.ndarray
    cells: Mapping[str, Mapping[str, Any]]
    values: Mapping[str, Values]
    about: Mapping[str, Any]

    @staticmethod
    def of_table(table: pd.DataFrame, about: Mapping[str, Any]) -> "Maps":
        """Each species has the same cells at all times."""
        solvers, times = table["solver"].unique().tolist(), table["time"].unique()
        first = table[(table["solver"] == solvers[0]) & (table["time"] == times[0])]
        rows = table.groupby(["solver", "species", "time"], sort=False).indices
        amounts = partial(_from_table, table["amount"].to_numpy(), rows, times)
        return Maps(solvers, times, cells_of(first), {"amount": amounts}, about)

    @property
    def species(self) -> list[str]:
        return list(self.cells)

    @property
    def columns(self) -> list[str]:
        """Those of the `cells`."""
        return list(self.cells[self.species[0]])

    @property
    def voxels(self) -> int:
        """How many the lattice has."""
        steps = np.rint(np.diff(self.about["box"])[::2] / self.about["h"])
        return int((steps + 1 - self.about["periodic"]).prod())

    def only(self, species: Sequence[str] | None) -> "Maps":
        """The maps of some species, or all."""
        wanted = chosen_species(species, self.species)
        return replace(self, cells={name: self.cells[name] for name in wanted})

    def amounts(self, solver: str, species: str, time: float) -> np.ndarray:
        """By cell."""
        return self.values["amount"](solver, species, self.slots([time]))[0]

    def slots(self, times: Sequence[float]) -> list[int]:
        """The numbers of these map times."""
        slots = []
        for time in times:
            if not (close := np.flatnonzero(np.isclose(self.times, time, 1e-9, 0))).size:
                raise InputError(
                    f"There is no map at time {time:g}. Give one of the {len(self.times)} "
                    f"map_times, from {self.times[0]:g} to {self.times[-1]:g}."
                )
            slots.append(int(np.append(close[self.times[close] == time], close)[0]))
        return slots

    def pieces(self, slots: Sequence[int] | None = None) -> Iterator[pd.DataFrame]:
        """The table, in order, in pieces of about `PIECE` rows. A small one is one piece."""
        slots, waiting = range(len(self.times)) if slots is None else slots, list[pd.DataFrame]()
        for solver in self.solvers:
            for species, columns in self.cells.items():
                cells = pd.DataFrame({"solver": solver, "species": species, **columns})
                step = max(1, PIECE // len(cells))
                for first in range(0, len(slots), step):
                    if sum(map(len, waiting)) >= PIECE / 2:
                        yield self._completed(waiting)
                        waiting = []
                    waiting.append(self._rows(solver, species, cells, slots[first : first + step]))
        yield self._completed(waiting)

    def table(self, slots: Sequence[int] | None = None) -> pd.DataFrame:
        """A row for each solver, species, time and cell."""
        cells = sum(len(columns["volume"]) for columns in self.cells.values())
        rows = len(self.solvers) * cells * len(self.times if slots is None else slots)
        if rows > PIECE:
            remedy = "Take some times or species with maps_at, or use to_xarray."
            require_memory(BYTES_A_ROW * rows, f"A table of the maps' {rows:.2g} rows", remedy)
        return with_units(pd.concat(self.pieces(slots), ignore_index=True), self.about)

    def _rows(
        self, solver: str, species: str, cells: pd.DataFrame, slots: Sequence[int]
    ) -> pd.DataFrame:
        rows = cells.take(np.tile(np.arange(len(cells)), len(slots)))
        rows.insert(1, "time", np.repeat(self.times[list(slots)], len(cells)))
        return rows.assign(
            **{name: read(solver, species, slots).ravel() for name, read in self.values.items()}
        )

    def _completed(self, parts: list[pd.DataFrame]) -> pd.DataFrame:
        table = pd.concat(parts, ignore_index=True)
        return with_concentrations(table, self.about) if "amount" in table else table


def cells_of(table: pd.DataFrame) -> dict[str, dict[str, np.ndarray]]:
    """By species, from a row for each cell."""
    return {
        str(species): {name: rows[name].to_numpy() for name in rows if name not in VARYING}
        for species, rows in table.groupby("species", sort=False)
    }


def chosen_species(species: Sequence[str] | None, known: Sequence[str]) -> list[str]:
    """Those of the `known` that a user has asked for, or all."""
    species = [species] if isinstance(species, str) else species
    for name in species or ():
        if name not in known:
            raise InputError(f"There is no species '{name}'. {suggestion(name, known)}")
    return [name for name in known if not species or name in species]


def with_concentrations(table: pd.DataFrame, about: Mapping[str, Any]) -> pd.DataFrame:
    """Add the columns that follow from `amount` and `volume`. A region without room has none."""
    volumes = table["volume"]
    volumes = volumes.where(volumes > 0) if "region" in table else volumes.clip(lower=1e-300)
    table["concentration"] = table["amount"] / volumes
    if about["micromolar"]:
        dissolved = ~table["species"].isin(list(about["membranes"]))
        table["concentration_uM"] = table["concentration"].where(dissolved) / about["micromolar"]
    return table


def with_units(table: pd.DataFrame, about: Mapping[str, Any]) -> pd.DataFrame:
    """Set the table's `attrs`."""
    table.attrs = {"units": about["units"]} if about.get("units") else {}
    return table


def header_of(table: pd.DataFrame) -> dict[str, Any]:
    """What a table that was just read says of its run."""
    return {k: v for k, v in table.attrs.items() if k not in ("kind", "format_version")}


def _from_table(
    amounts: np.ndarray,
    rows: Mapping[Any, np.ndarray],
    times: np.ndarray,
    solver: str,
    species: str,
    slots: Sequence[int],
) -> np.ndarray:
    return np.array([amounts[rows[solver, species, times[slot]]] for slot in slots])
