"""Run a model with either solver, and collect the output that it asks for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mesocrowd import __version__
from mesocrowd.core.checkpoints import Checkpoint
from mesocrowd.geometry.layout import AXES
from mesocrowd.model.units import Dimension
from mesocrowd.results.frames import Frames, OpenFrames
from mesocrowd.results.maps import Maps, Values, with_concentrations, with_units
from mesocrowd.results.parts import Part
from mesocrowd.results.simulation import PASSAGE, Simulation
from mesocrowd.system.course import event_times
from mesocrowd.system.crowding_report import crowding_notes, crowding_table
from mesocrowd.system.forecast import affordable_cores
from mesocrowd.system.lattice_error import Estimate, estimate_errors
from mesocrowd.system.reporting import picture_of, tables_of, whereabouts
from mesocrowd.system.setup import Setup
from mesocrowd.system.tallies import Tally, held_species
from mesocrowd.system.trajectories import Task, all_tasks, frames_folder, run_tasks


def simulate(
    model: Setup,
    progress: bool = False,
    cores: int = 1,
    estimate: Estimate | None = None,
    checkpoint: Checkpoint | None = None,
) -> Simulation:
    """All trajectories of a model. Its lattice's error is estimated, unless that is given."""
    totals, sums = _run(model, all_tasks(model), cores, progress, estimate, checkpoint)
    about = _about(model)
    maps = _maps(model, sums, {"amount": sums.means}, about)
    return Simulation(with_units(with_concentrations(totals, about), about), maps, about)


def simulate_part(
    model: Setup, tasks: Sequence[Task], cores: int = 1, checkpoint: Checkpoint | None = None
) -> Part:
    """Some trajectories, for `joined`. The part with the first estimates the lattice's error."""
    totals, sums = _run(model, tasks, cores, False, None, checkpoint)
    about = _about(model)
    maps = _maps(model, sums, {"sum": sums.varying, "held": sums.constant}, about)
    return Part(totals, pd.concat(maps.pieces(), ignore_index=True), about)


class _Storage(NamedTuple):
    """Where the frames have a species: its `plane`, that of what is `held`, and each row's site.

    The rows beyond its `cells` are skins, which count towards their `owners`.
    """

    plane: int
    held: int | None
    sites: np.ndarray
    owners: np.ndarray
    cells: int


@dataclass(frozen=True, eq=False)
class _Sums:
    """By solver, the `frames` of so many `runs`. Its methods give values by time and cell."""

    frames: dict[str, Frames | OpenFrames]
    runs: dict[str, int]
    storage: dict[str, _Storage]
    held_varies: bool  # then it was summed over the trajectories, and else taken from the first

    def means(self, solver: str, species: str, slots: Sequence[int]) -> np.ndarray:
        where = solver, species, slots
        return self.varying(*where) / self.runs[solver] + self.constant(*where)

    def varying(self, solver: str, species: str, slots: Sequence[int]) -> np.ndarray:
        """The sum of what differs between trajectories."""
        own, frames = self.storage[species], self.frames[solver]
        by_site = frames.read(slots, own.plane)
        if own.held and self.held_varies:
            by_site = by_site + frames.read(slots, own.held)
        by_cell, skins = by_site[:, own.sites[: own.cells]], slice(own.cells, None)
        np.add.at(by_cell.T, own.owners[skins], by_site.T[own.sites[skins]])
        return by_cell

    def constant(self, solver: str, species: str, slots: Sequence[int]) -> np.ndarray:
        """What each of them has besides."""
        own = self.storage[species]
        if not own.held or self.held_varies:
            return np.zeros((len(slots), own.cells))
        return self.frames[solver].read(slots, own.held)[:, own.sites[: own.cells]]


def _run(
    model: Setup,
    tasks: Sequence[Task],
    cores: int,
    progress: bool,
    estimate: Estimate | None,
    checkpoint: Checkpoint | None,
) -> tuple[pd.DataFrame, _Sums]:
    """The table of totals, and the sums of the maps."""
    if cores > 1 and sum(len(runs) for _, runs in tasks) > 1:
        cores = affordable_cores(model.description, model.initial(None).sum(), cores)
    with frames_folder(model, checkpoint) as folder:
        tallies = run_tasks(model, tasks, cores, progress, checkpoint, folder)
        sums, errors = _sums(model, tallies), np.array(np.nan)
    if any(0 in tally.runs for tally in tallies):
        # With both solvers, each may run in a job of its own, and they must state one error.
        solved = None if "ssa" in model.description.solvers else tallies[0].totals[0]
        estimate = estimate or estimate_errors(model, solved, cores)
        errors = estimate.errors
        model.notes += filter(None, [estimate.remark])
        if estimate.warning:
            model.warn(estimate.warning)
    return pd.concat([_totals(model, tally, errors) for tally in tallies], ignore_index=True), sums


def _sums(model: Setup, tallies: Sequence[Tally]) -> _Sums:
    lattices, storage = model.lattices, {}
    held = {k: plane for plane, k in enumerate(held_species(model), len(model.names))}
    for k, name in enumerate(model.names):
        rows = lattices.sites.of_rows[k], lattices.owners[k], len(lattices.walks[k])
        storage[name] = _Storage(k, held.get(k), *rows)
    frames = {tally.solver: tally.frames.finished() for tally in tallies}
    runs = {tally.solver: len(tally.runs) for tally in tallies}
    return _Sums(frames, runs, storage, bool(model.description.dynamics.triggered))


def _totals(model: Setup, tally: Tally, errors: np.ndarray) -> pd.DataFrame:
    levels = {"solver": [tally.solver], "trajectory": np.array(tally.runs)}
    readings, shape = model.readings, (1, *tally.totals.shape)
    levels |= {"time": model.description.times, "region": list(model.regions)}
    levels |= {"species": readings.names}
    columns = {
        name: pd.Index(values).take(np.broadcast_to(numbers, shape).ravel())
        for (name, values), numbers in zip(
            levels.items(), np.indices(shape, sparse=True), strict=True
        )
    }
    values = {"amount": tally.totals, "volume": readings.reported_volumes, "error": errors}
    named = [event.name for event in model.description.dynamics.triggered if event.name]
    for name, times in zip(named, tally.passages.T, strict=True):
        values[PASSAGE + name] = times[:, None, None, None]
    return pd.DataFrame(columns | {k: np.broadcast_to(a, shape).ravel() for k, a in values.items()})


def _maps(model: Setup, sums: _Sums, values: dict[str, Values], about: dict[str, Any]) -> Maps:
    """A species has a row for each of its cells or patches. A bath among others has none."""
    lattices, mixed, cells = model.lattices, model.readings.homes, {}
    for k, (name, walk) in enumerate(zip(model.names, lattices.walks, strict=True)):
        if k not in mixed or len(mixed) == len(model.names):
            columns = {
                "row": np.arange(len(walk)),
                **dict(zip(AXES, walk.positions.T, strict=False)),
            }
            volumes = model.readings.sizes[lattices.sites.of_rows[k][: len(walk)], k]
            cells[name] = columns | whereabouts(lattices, k) | {"volume": volumes}
    return Maps(list(sums.frames), model.description.map_times, cells, values, about)


def _about(model: Setup) -> dict[str, Any]:
    lattices, units = model.lattices, model.description.quantities.units
    grid, named, micromolar = lattices.grid, None, None
    if units:
        named = {"time": units.time, **dict.fromkeys(AXES[: grid.dimension], units.length)}
        named |= {"amount": "molecules", "volume": units.spelt(Dimension(grid.dimension))}
        named["concentration"] = f"molecules/{named['volume']}"
        named["density"] = (
            f"molecules/{units.spelt(Dimension(2 if units.thickness else grid.dimension - 1))}"
        )
        if micromolar := units.micromolar(grid.dimension):
            named["concentration_uM"] = "µM"
    described, tables = model.description, tables_of(lattices)
    schemes = {rates.about["scheme"] for rates in tables}
    notes = described.notes + model.notes + [f"scheme: {scheme}" for scheme in sorted(schemes)]
    notes += [
        note for rates in tables for note in rates.about.get("notes", ()) if "warning: " not in note
    ]
    recipes = [recipe for kind in described.species for recipe in kind.recipes]
    if any("zones" in recipe and recipe.get("surface") == "voxels" for recipe in recipes):
        notes.append(
            "surface: voxels is solved on whole pixels. Among obstacles a few pixels across, "
            "that slows diffusion by up to 5 %, which the column error does not include."
        )
    notes += crowding_notes(crowding := crowding_table(model.geometry))
    picture = picture_of(model.geometry)
    return {
        "model": model.spec,
        "notes": list(dict.fromkeys(notes + model.warnings)),
        "warnings": list(model.warnings),
        "crowding": crowding,
        "mesocrowd_version": __version__,
        "box": grid.box.limits,
        "h": grid.h,
        "cells": model.cells,
        "periodic": list(grid.box.periodic),
        "y_down": any(rates.about["y_down"] for rates in tables)
        or bool(picture and picture["y_down"]),
        "event_times": event_times(model),
        "units": named,
        "micromolar": micromolar,
        "picture": picture,
        "membranes": {
            kind.name: name for kind in described.species if (name := kind.habitat.membrane)
        },
    }
