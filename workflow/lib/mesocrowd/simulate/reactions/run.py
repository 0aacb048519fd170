"""Run a model with either solver, and collect the output that it asks for."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from mesocrowd import __version__, schemas
from mesocrowd.errors import InputError
from mesocrowd.files import PathLike, whole
from mesocrowd.geometry.layout import AXES
from mesocrowd.lattice.recipe import rates_from
from mesocrowd.simulate.reactions.model import Model
from mesocrowd.simulate.reactions.ode import Deterministic
from mesocrowd.simulate.reactions.ssa import Stochastic
from mesocrowd.tables import write_table

CHUNK = 64  # output times that the integrator holds at once
log = logging.getLogger("mesocrowd")


@dataclass(frozen=True, eq=False)
class Simulation:
    """`totals` by solver, trajectory, time, species and region; `maps` are means by voxel."""

    totals: pd.DataFrame
    maps: pd.DataFrame
    about: dict[str, Any] = field(repr=False)

    def save(self, folder: PathLike) -> None:
        for kind, table in (("totals", self.totals), ("maps", self.maps)):
            with whole(Path(folder) / f"{kind}.parquet") as draft:
                write_table(draft, kind, table, self.about)


def run_model(
    model: PathLike | Mapping[str, Any], *, cores: int = 1, progress: bool = False
) -> Simulation:
    """Simulate a model file, or the same content in memory. `cores` serve the local solves."""
    spec = schemas.load_model(model)
    folder = Path() if isinstance(model, Mapping) else Path(model).parent
    try:
        built = Model(spec, folder, partial(rates_from, cores=cores, progress=progress))
    except InputError as error:
        raise InputError(f"{'model' if isinstance(model, Mapping) else model}: {error}") from None
    return simulate(built, progress)


def simulate(model: Model, progress: bool = False) -> Simulation:
    spec, totals, maps = model.spec, [], []
    masks = np.array([np.ones(len(model.sites)), *model.regions.values()], float)
    mapped = np.isin(model.times, model.map_times)
    slots = np.cumsum(mapped) - 1
    for solver in ("ssa", "ode") if spec["solver"] == "both" else (spec["solver"],):
        runs = spec["trajectories"] if solver == "ssa" or "moving" in spec else 1
        sums = np.empty((runs, len(model.times), len(masks), len(model.names)))
        means = np.zeros((mapped.sum(), *model.volumes.shape))
        course = Course(model, solver)
        with tqdm(
            total=sums[:, :, 0, 0].size, desc=solver, unit=" times", disable=not progress
        ) as bar:
            for run in range(runs):
                for k, amounts in enumerate(course.follow(run)):
                    sums[run, k] = masks @ amounts
                    if mapped[k]:
                        means[slots[k]] += amounts / runs
                    bar.update()
                log.info("%s: trajectory %d of %d", solver, run + 1, runs)
        levels = {"solver": [solver], "trajectory": range(runs), "time": model.times}
        levels |= {"region": ["all", *model.regions], "species": model.names}
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        totals.append(index.to_frame(index=False).assign(amount=sums.ravel()))
        maps.append(_maps(model, solver, means))
    about: dict[str, Any] = {"model": spec, "notes": model.notes, "mesocrowd_version": __version__}
    about |= {"box": model.grid.box.limits, "h": model.grid.h}
    about["y_down"] = any(rates.about["y_down"] for rates in model.tables.values())
    return Simulation(
        pd.concat(totals, ignore_index=True), pd.concat(maps, ignore_index=True), about
    )


class Course:
    """Trajectories of one solver. Both solvers meet the same crowders in the same trajectory."""

    def __init__(self, model: Model, solver: str) -> None:
        self._model, self._stochastic = model, solver == "ssa"
        self._solver: Any = None

    def follow(self, run: int) -> Iterator[np.ndarray]:
        model, times = self._model, self._model.times
        rng, crowders = (np.random.default_rng([model.spec["seed"], run, k]) for k in (0, 1))
        amounts, now, done, epoch = model.initial(rng if self._stochastic else None), 0.0, 0, 0
        while done < len(times):
            if self._solver is None or "moving" in model.spec:
                network = model.network(model.spec["operator"], crowders)
                self._solver = (Stochastic if self._stochastic else Deterministic)(network)
            # Waiting times have no memory, so stopping at a redraw keeps the simulation exact.
            epoch += 1
            end = min(epoch * model.tau, times[-1])
            stops = np.union1d(times[done : np.searchsorted(times, end, "right")], end)
            for chunk in np.array_split(stops, -(-len(stops) // CHUNK)):
                for stop, state in zip(chunk, self._states(amounts, chunk - now, rng), strict=True):
                    amounts = state
                    if stop == times[done]:
                        done += 1
                        yield amounts
                now = chunk[-1]

    def _states(
        self, amounts: np.ndarray, times: np.ndarray, rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        if not self._stochastic:
            yield from self._solver.solve(amounts, times)
            return
        for duration in np.diff(times, prepend=0):
            amounts = self._solver.advance(amounts, duration, rng)
            yield amounts


def _maps(model: Model, solver: str, means: np.ndarray) -> pd.DataFrame:
    """One row for each time, species and row of that species' rate table."""
    frames = []
    for k, (name, walk) in enumerate(zip(model.names, model.walks, strict=True)):
        rows = np.tile(np.arange(len(walk)), len(means))
        amounts, volumes = means[:, model.sites.of_rows[k], k].ravel(), walk.volumes[rows]
        frames.append(
            pd.DataFrame(
                {"solver": solver, "time": np.repeat(model.map_times, len(walk)), "species": name}
                | {"row": rows, **dict(zip(AXES, walk.positions[rows].T, strict=False))}
                | {
                    "volume": volumes,
                    "amount": amounts,
                    "concentration": amounts / volumes.clip(1e-300),
                }
            )
        )
    return pd.concat(frames)
