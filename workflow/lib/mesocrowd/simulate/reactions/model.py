"""A checked model: species on their lattices, reactions, initial amounts and output times."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mesocrowd.errors import InputError, suggestion
from mesocrowd.geometry.box import Box
from mesocrowd.lattice.grid import Grid
from mesocrowd.lattice.rates import Rates, read_rates, walk_of
from mesocrowd.lattice.recipe import rates_from
from mesocrowd.lattice.walk import Walk
from mesocrowd.simulate.reactions.moving import Ensemble
from mesocrowd.simulate.reactions.network import Network, Reaction, Sites
from mesocrowd.tables import read_table

MAX_REDRAWS = 1e6
MAX_OUTPUT_ROWS = 2e7
H_OVER_SIGMA = 5.0


class Model:
    """`spec` has passed the model's schema. Its paths are relative to `folder`."""

    def __init__(
        self,
        spec: Mapping[str, Any],
        folder: Path,
        solve: Callable[..., Rates] = rates_from,
    ) -> None:
        self.spec, self._folder, self._solve = spec, folder, solve
        self.names, self.notes = list(spec["species"]), list[str]()
        self.tables: dict[str, Rates] = {
            name: read_rates(folder / species["rates"])
            for name, species in spec["species"].items()
            if "rates" in species
        }
        self.grid = self._common_grid()
        self.radii = {name: self._radius(name) for name in self.names}
        self.reactions = [
            Reaction.of(entry, self.radii, self.grid.dimension) for entry in spec["reactions"]
        ]
        self.times = _times(spec["times"], "times")
        self.map_times = self._among_times(_times(spec.get("map_times", self.times), "map_times"))
        self._check()

        self.tau = float(spec.get("moving", {}).get("tau", np.inf))
        self._ensembles = self._moving() if "moving" in spec else []
        self.walks = [self._walk(name) for name in self.names]
        centres = [
            self._centres(name, walk) for name, walk in zip(self.names, self.walks, strict=True)
        ]
        self.sites = Sites(self.walks, centres)
        self.volumes = self.sites.spread([walk.volumes for walk in self.walks])
        self._open = self.sites.spread([~(walk.closed | walk.absorbing) for walk in self.walks])
        self._room = self.sites.spread(list(map(self._has_room, self.names, self.walks)))
        self.regions = {name: self._region(name) for name in spec["regions"]}
        self._placements = [self._placement(entry) for entry in spec["initial"]]
        self._report_blocked()

    def network(self, operator: str, rng: np.random.Generator) -> Network:
        """The rates in force now; with moving crowders, a fresh draw."""
        walks = self.walks
        if self._ensembles:
            draws = rng.random(len(self.grid))
            speeds = [self.spec["species"][name].get("gamma0", 1) for name in self.names]
            walks = [e.walk(draws).faster(a) for e, a in zip(self._ensembles, speeds, strict=True)]
        walks = [walk.under(operator) for walk in walks]
        return Network(self.sites, walks, self._room, self.reactions)

    def initial(self, rng: np.random.Generator | None) -> np.ndarray:
        """Amounts by site and species: drawn, or their means if there is no `rng`."""
        amounts = np.zeros(self.volumes.shape)
        for species, shares, count in self._placements:
            if rng is None:
                amounts[:, species] += count * shares
            else:
                whole = int(count) + (rng.random() < count % 1)
                amounts[:, species] += rng.multinomial(whole, shares)
        return amounts

    def _warn(self, message: str) -> None:
        self.notes.append(message)
        warnings.warn(message, stacklevel=4)

    def _common_grid(self) -> Grid:
        grids = {
            f"species.{name}.rates": walk_of(rates).grid for name, rates in self.tables.items()
        }
        if geometry := self.spec.get("geometry"):
            box = Box.of(geometry["box"], geometry.get("boundary", "reflecting"))
            grids["geometry"] = Grid(box, geometry["h"])
        elif missing := [name for name in self.names if name not in self.tables]:
            raise InputError(
                f"species.{missing[0]} has no rates. Give it a table, or add geometry."
            )
        (first, grid), *others = grids.items()
        for name, other in others:
            if other != grid:
                said = [f"h = {a.h:g}, box {a.box.limits}, {a.box.boundary}" for a in (grid, other)]
                raise InputError(
                    f"The grids differ: {first} has {said[0]}, but {name} has {said[1]}. "
                    "Compute all rates with one box, boundary and h."
                )
        return grid

    def _radius(self, name: str) -> float:
        given = self.spec["species"][name].get("radius")
        stored = self.tables[name].about["r"] if name in self.tables else given
        if stored is None:
            raise InputError(f"species.{name} has no radius. Give one; 0 is a point.")
        if given not in (None, stored):
            raise InputError(f"species.{name}: its table is for radius {stored}. Leave radius out.")
        return float(stored)

    def _among_times(self, wanted: np.ndarray) -> np.ndarray:
        nearest = self.times[np.searchsorted((self.times[1:] + self.times[:-1]) / 2, wanted)]
        if not np.allclose(nearest, wanted, 1e-9, 0):
            raise InputError("map_times: each must be one of the times. Add it there.")
        return np.unique(nearest)

    def _check(self) -> None:
        """All that can be refused before any local solve."""
        for entry in self.spec["initial"]:
            if entry["species"] not in self.names:
                advice = suggestion(entry["species"], self.names)
                raise InputError(f"initial: there is no species '{entry['species']}'. {advice}")
        rows = len(self.names) * np.array([len(self.grid) * len(self.map_times), len(self.times)])
        rows[1] *= self.spec["trajectories"] * (1 + len(self.spec["regions"]))
        if rows.max() > MAX_OUTPUT_ROWS:
            raise InputError(
                f"The output would have {rows.max():.2g} rows, and the limit is "
                f"{MAX_OUTPUT_ROWS:.0e}. List fewer map_times, times or trajectories."
            )
        for reaction in self.reactions:
            if len(reaction.reactants) == 2 and self.grid.h < H_OVER_SIGMA * reaction.sigma:
                self._warn(
                    f"h = {self.grid.h:g} is under {H_OVER_SIGMA:g} times the reaction radius "
                    f"{reaction.sigma:g} of '{reaction.equation}'. A voxel is then not well "
                    "mixed, and the lattice reacts too slowly. Raise h."
                )

    def _moving(self) -> list[Ensemble]:
        moving, geometry = self.spec["moving"], self.spec.get("geometry", {})
        if self.tables or set(geometry) - {"box", "h", "boundary"}:
            raise InputError(
                "moving: the ensemble stands for the crowders. Give no rate tables, and only box, "
                "h and boundary under geometry."
            )
        if self.times[-1] / self.tau > MAX_REDRAWS:
            raise InputError(f"moving: over {MAX_REDRAWS:.0e} redraws. Raise tau, or stop earlier.")
        samples = read_table(self._folder / moving["ensemble"], "samples")
        select = moving.get("select", {})
        return [Ensemble(samples, self.grid, self.radii[name], select) for name in self.names]

    def _walk(self, name: str) -> Walk:
        if self._ensembles:
            return Walk.from_exits(self.grid, np.ones(len(self.grid)))
        gamma0 = self.spec["species"][name].get("gamma0")
        if name not in self.tables:
            gamma0 = 1.0 if gamma0 is None else gamma0
            twins = [
                rates
                for other, rates in self.tables.items()
                if "rates" not in self.spec["species"][other]
                and rates.about["r"] == self.radii[name]
                if not rates.table["rate_loss"].any()
            ]
            recipe = self.spec["geometry"] | {"r": self.radii[name], "gamma0": gamma0 or 1.0}
            self.tables[name] = twins[0] if twins else self._solve(recipe, self._folder)
        rates = self.tables[name]
        factor = 1.0 if gamma0 is None else gamma0 / rates.about["gamma0"]
        if factor not in (0, 1) and rates.table["rate_loss"].any():
            raise InputError(
                f"species.{name}: its table has losses, which do not scale with gamma0. "
                f"Compute the table with --gamma0 {gamma0:g}."
            )
        return walk_of(rates).faster(factor)

    def _centres(self, name: str, walk: Walk) -> np.ndarray:
        columns = [f"centroid_{axis}" for axis in "xyz"[: self.grid.dimension]]
        if name in self.tables and columns[0] in self.tables[name].table:
            return self.tables[name].table[columns].to_numpy()
        return walk.positions

    def _has_room(self, name: str, walk: Walk) -> np.ndarray:
        if name not in self.tables:
            return ~walk.absorbing
        return ~self.tables[name].table["status"].isin(["solid", "outside", "absorbing"]).to_numpy()

    def _report_blocked(self) -> None:
        for reaction in self.reactions:
            possible = self._open[:, list(reaction.reactants)].all(axis=1)
            blocked = (possible & ~self._room[:, list(reaction.products)].all(axis=1)).sum()
            if reaction.reactants and blocked:
                self._warn(
                    f"'{reaction.equation}' is off in {blocked} voxels with no room for a product."
                )

    def _region(self, region: Any) -> np.ndarray:
        """Which sites have their node in a named region, a box, or a disc or ball."""
        if isinstance(region, str):
            if region not in self.spec["regions"]:
                advice = suggestion(region, self.spec["regions"])
                raise InputError(f"There is no region '{region}' under regions. {advice}")
            return self._region(self.spec["regions"][region])
        points, slack = self.sites.positions, 1e-9 * self.grid.h
        round_ = isinstance(region, Mapping)
        if len(region["centre"] if round_ else region[::2]) != self.grid.dimension:
            raise InputError(f"The region {region} is not {self.grid.dimension}D, as the box is.")
        if round_:
            return np.linalg.norm(points - region["centre"], axis=1) <= region["radius"] + slack
        box = Box.of(region)
        return ((points + slack >= box.low) & (points - slack <= box.high)).all(axis=1)

    def _placement(self, entry: Mapping[str, Any]) -> tuple[int, np.ndarray, float]:
        """A species, each site's share of its molecules, and their number."""
        species, box = self.names.index(entry["species"]), self.grid.box
        where = f"initial, {entry['species']}"
        weights = (self.volumes * self._open)[:, species]
        if ("count" in entry) == ("concentration" in entry):
            raise InputError(f"{where}: give either count or concentration.")
        if "at" in entry:
            at = np.array(entry["at"], float)
            if len(at) != box.dimension or (at < box.low).any() or (at > box.high).any():
                raise InputError(f"{where}: {entry['at']} is not a point of the box {box.limits}.")
            weights = weights * (self.sites.nodes == self.grid.nearest(at))
            if np.count_nonzero(weights) > 1:
                raise InputError(
                    f"{where}: a wall cuts the voxel at {entry['at']}. Move the point."
                )
        if "inside" in entry:
            weights = weights * self._region(entry["inside"])
        if "outside" in entry:
            weights = weights * ~self._region(entry["outside"])
        if not weights.any():
            raise InputError(f"{where}: no open voxel lies there. Choose another place.")
        count = entry["count"] if "count" in entry else entry["concentration"] * weights.sum()
        return species, weights / weights.sum(), count


def with_files(spec: Any, files: Mapping[str, Path], key: str = "") -> Any:
    """The same model, with other paths for the files that it names."""
    if isinstance(spec, Mapping):
        return {name: with_files(value, files, name) for name, value in spec.items()}
    named = key in ("layout", "outline", "rates", "ensemble") and isinstance(spec, str)
    return str(files[spec]) if named else spec


def _times(given: Any, key: str) -> np.ndarray:
    if isinstance(given, Mapping):
        return np.linspace(0, given["stop"], given["count"])
    if (np.diff(given) <= 0).any():
        raise InputError(f"{key}: they must rise. Sort them, and remove repeats.")
    return np.array(given, float)
