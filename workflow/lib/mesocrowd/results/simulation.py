"""The result of a simulation, and the forms in which it can be kept or shown."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mesocrowd.core.errors import InputError
from mesocrowd.core.files import PathLike, whole
from mesocrowd.model.limits import is_beyond_a_table
from mesocrowd.results import paraview
from mesocrowd.results.maps import Maps, chosen_species, header_of, with_units
from mesocrowd.results.saving import CELLS, STORED, TABLES, simulation_folder
from mesocrowd.results.store import read_store, write_store
from mesocrowd.tables import read_table, write_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

PASSAGE = "first_passage_"  # and an event's name: a column of the totals
Plane = str | Mapping[str, float] | None


class _OnDemand:
    """A field that is given a table or `Maps`, and makes the table when it is first read."""

    def __set__(self, result: "Simulation", maps: pd.DataFrame | Maps) -> None:
        vars(result)["maps"] = maps

    def __get__(self, result: "Simulation | None", _: object = None) -> pd.DataFrame:
        if result is None:
            raise AttributeError("maps")  # which tells the dataclass that there is no default
        if isinstance(maps := vars(result)["maps"], Maps):
            maps = vars(result)["maps"] = maps.table()
        return maps


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """What `run_model` returns.

    Attributes
    ----------
    totals : pandas.DataFrame
        The `amount` in molecules, by `solver`, `trajectory`, `time`, `region` and `species`. The
        region 'all' is the whole box, and each compartment is one too. `volume` is the part of the
        region in which the molecule fits, and `concentration` the amount over that. `error` is the
        estimated error of the amount that is due to the lattice, or NaN if there is no estimate.
    maps : pandas.DataFrame
        By `solver`, `time`, `species` and cell: the mean `amount` over the trajectories, and the
        `concentration` in the cell's `volume`. For a membrane's species, volumes are areas.
        The table is made when it is first asked for. If it is too large, use `maps_at`.
    about : dict
        The `model`, the `units` of the tables' columns (None if the model has none), and `notes`
        on how its files were read. Those include the run's `warnings`.

    Examples
    --------
    >>> from mesocrowd import run_model
    >>> model = {"geometry": {"box": [0, 2, 0, 2], "h": 1}, "species": {"A": {"radius": 0}}}
    >>> model |= {"initial": [{"species": "A", "count": 10}], "times": [0, 1], "solver": "ode"}
    >>> result = run_model(model)
    >>> len(result.totals), len(result.maps)
    (2, 18)
    >>> result.save("decay")
    """

    totals: pd.DataFrame
    maps: _OnDemand = _OnDemand()
    about: dict[str, Any]  # type: ignore[misc]

    def __repr__(self) -> str:
        return f"Simulation(totals=\n{self.totals!r})"

    @property
    def _arrays(self) -> Maps:
        """The maps, without their table having to be made."""
        maps = vars(self)["maps"]
        return maps if isinstance(maps, Maps) else Maps.of_table(maps, self.about)

    @property
    def crowding(self) -> pd.DataFrame:
        """What the crowders below the pixel gave each species and reaction, by `compartment`.

        A `species` has its `radius`, `gamma0`, `D` and `K`, and a `reaction` its `rate_factor` and
        `equilibrium_factor`. The columns that end in `_error` are standard errors of sampling.
        """
        return pd.DataFrame(self.about.get("crowding", []))

    @property
    def first_passage(self) -> pd.DataFrame:
        """The `time` at which each triggered `event` first happened, by `solver` and `trajectory`.

        It is NaN if that was not before the last of the model's times.
        """
        keys = ["solver", "trajectory"]
        names = {a: a.removeprefix(PASSAGE) for a in self.totals if a.startswith(PASSAGE)}
        rows = self.totals.drop_duplicates(keys)[[*keys, *names]].rename(columns=names)
        return rows.melt(keys, var_name="event", value_name="time_").rename(
            columns={"time_": "time"}
        )

    def maps_at(
        self, times: float | Sequence[float] | None = None, species: list[str] | None = None
    ) -> pd.DataFrame:
        """Some rows of `maps`. No others are read, so this suits a result of any size.

        Parameters
        ----------
        times : float or sequence of float, optional
            Some of the model's `map_times`; by default all.
        species : list of str, optional
            By default all.

        Returns
        -------
        pandas.DataFrame
            With the columns of `maps`.
        """
        maps = self._arrays.only(species)
        if times is not None and not np.size(times):
            raise InputError("times is empty. Give some of the map_times, or leave it out.")
        return maps.table(None if times is None else maps.slots(np.ravel(times).tolist()))

    def save(self, folder: PathLike, *, zarr: bool = False) -> None:
        """Write `totals.parquet` and `maps.parquet`, which `read_simulation` opens.

        Parameters
        ----------
        folder : path
            Where to write them. It is made if need be. An earlier simulation's files there are
            replaced or removed all together, and other files are kept.
        zarr : bool
            Whether to write `maps.ome.zarr`, which napari opens, and `cells.parquet`, in the place
            of `maps.parquet`. Maps of over 2·10⁷ rows are always written so.
        """
        maps = vars(self)["maps"]
        if is_lazy := isinstance(maps, Maps):
            zarr = zarr or is_beyond_a_table(maps.voxels, len(maps.species), len(maps.times))
        with simulation_folder(folder, STORED if zarr else TABLES) as draft:
            write_table(draft / TABLES[0], "totals", self.totals, self.about)
            if zarr:
                write_store(draft, self._arrays, self.about)
            else:
                write_table(
                    draft / TABLES[1], "maps", maps.pieces() if is_lazy else maps, self.about
                )

    def plot(
        self, species: list[str] | None = None, *, plane: Plane = None, pixels: bool | None = None
    ) -> "Figure":
        """Draw the totals over time, above the concentration maps.

        Parameters
        ----------
        species : list of str, optional
            Those to show. By default the totals show all, and the maps the first six.
        plane : str or mapping, optional
            In 3D, the plane to show: ``"z=1.5"``, ``{"z": 1.5}``, or an axis alone. By default
            it is the one that cuts the most compartments.
        pixels : bool, optional
            Whether to draw at the image's own pixels. With compartments that is the default.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and `savefig` writes it.
        """
        from mesocrowd.plots import simulation

        maps, shown = self._arrays, chosen_species(species, self.totals["species"].unique())
        maps = maps.only([name for name in shown if name in maps.species])
        totals = self.totals[self.totals["species"].isin(shown)]
        return simulation.overview(totals, maps, self.about, plane, pixels)[0]

    def animate(
        self,
        path: PathLike,
        species: list[str] | None = None,
        *,
        plane: Plane = None,
        pixels: bool | None = None,
    ) -> None:
        """Write the maps as an animated GIF, with a frame for each of the `map_times`.

        Parameters
        ----------
        path : path
            The file to write.
        species : list of str, optional
            Those to show; by default the first six.
        plane, pixels
            As for `plot`.
        """
        from mesocrowd.plots import simulation_maps

        with whole(path) as draft:
            simulation_maps.animate(self._arrays.only(species), self.about, draft, plane, pixels)

    def export(self, path: PathLike) -> None:
        """Write the maps as a time series for ParaView.

        Parameters
        ----------
        path : path
            A file that ends in .pvd. The data go into a folder of the same name beside it.
        """
        paraview.write_series(self._arrays, self.about, Path(path))

    def to_xarray(self, *, compartment: str | None = None, pixels: bool = False) -> "Dataset":
        """The concentrations over time and space, with coordinates and units.

        Parameters
        ----------
        compartment : str, optional
            If given, a voxel has the mean over its part in this compartment alone.
        pixels : bool
            Whether to give them on the image's pixels, each of which is in one compartment.

        Returns
        -------
        xarray.Dataset
            A variable for each species, by `time`, [`z`,] `y` and `x`, and first by `solver` if
            both ran. It is NaN where the species has no room. Of over 2·10⁷ values, only those
            that you select are read.
        """
        from mesocrowd.results.datasets import dataset_of  # xarray is slow to import

        return dataset_of(self._arrays, compartment, pixels)

    def _repr_html_(self) -> str:
        """For notebooks: the mean totals at the first and last time, and the notes."""
        whole_box, units = self.totals[self.totals["region"] == "all"], self.about.get("units")
        times = whole_box["time"].unique()
        ends = whole_box[whole_box["time"].isin(times[[0, -1]])]
        table = ends.pivot_table("amount", "species", ["solver", "time"], sort=False)
        span = f"{len(times)} times up to {times[-1]:g} {units['time'] if units else ''}".strip()
        span = span if np.isfinite(times[-1]) else "the steady state"
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.about["notes"])
        return (
            f"<p><b>Simulation</b>: {len(table)} species, {whole_box['trajectory'].nunique()} "
            f"trajectories, {span}. Mean molecules in the box:</p>"
            + table.to_html(float_format="{:.6g}".format, max_rows=20)
            + f"<ul>{notes}</ul><p>See <code>.totals</code>, <code>.maps</code> and "
            "<code>.plot()</code>.</p>"
        )


def read_simulation(folder: PathLike) -> Simulation:
    """Open a run that `mesocrowd simulate`, the workflow or `Simulation.save` wrote.

    Parameters
    ----------
    folder : path
        The folder with `totals.parquet` and the maps, of this or any earlier release.

    Returns
    -------
    Simulation
        The tables as they were stored. Maps in Zarr stay on the disk until they are needed.

    Examples
    --------
    >>> from mesocrowd import read_simulation, run_model
    >>> model = {"geometry": {"box": [0, 2, 0, 2], "h": 1}, "species": {"A": {"radius": 0}}}
    >>> run_model(model | {"initial": [{"species": "A", "count": 10}], "times": [1]}).save("run")
    >>> read_simulation("run").totals["amount"].tolist()
    [10.0]
    """
    folder = Path(folder)
    totals = read_table(folder / TABLES[0], "totals")
    if (folder / CELLS).exists() and not (folder / TABLES[1]).exists():
        maps: pd.DataFrame | Maps = read_store(folder)
    else:
        maps = read_table(folder / TABLES[1], "maps")
    about = header_of(totals)
    if about != (maps.about if isinstance(maps, Maps) else header_of(maps)):
        raise InputError(f"{folder}: its totals and its maps are of different runs. Run it again.")
    about = {"warnings": [], "units": None} | about  # format 1 says less of itself
    maps = maps if isinstance(maps, Maps) else with_units(maps, about)
    return Simulation(with_units(totals, about), maps, about)
