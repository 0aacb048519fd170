"""The results of some trajectories, as the workflow's jobs leave them, and how they are joined."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from mesocrowd.core.files import PathLike
from mesocrowd.results.maps import header_of, with_concentrations, with_units
from mesocrowd.results.simulation import Simulation
from mesocrowd.tables import read_table


class Part(NamedTuple):
    """`maps` has the `sum` over the trajectories, and the amount that is `held` in each."""

    totals: pd.DataFrame
    maps: pd.DataFrame
    about: dict[str, Any]


def read_part(totals: PathLike, maps: PathLike) -> Part:
    """From the two tables that a job wrote."""
    frames = read_table(totals), read_table(maps)
    about = header_of(frames[0])
    frames[0].attrs = frames[1].attrs = {}
    return Part(*frames, about)


def joined(parts: Iterable[Part]) -> Simulation:
    """The whole simulation, from its parts in the order of their solvers and trajectories."""
    about, all_totals, sums = dict[str, Any](), [], dict[str, pd.DataFrame]()
    for part in parts:
        said = {key: about.get(key, []) + part.about[key] for key in ("notes", "warnings")}
        about = part.about | {key: list(dict.fromkeys(texts)) for key, texts in said.items()}
        all_totals.append(part.totals)
        for solver, rows in part.maps.groupby("solver", sort=False):
            earlier = sums[solver]["sum"].to_numpy() if solver in sums else 0
            sums[solver] = rows.assign(sum=rows["sum"] + earlier)
    totals, maps = (pd.concat(each, ignore_index=True) for each in (all_totals, sums.values()))
    if totals["error"].notna().any():  # only the part with the first trajectory has them
        same = totals.groupby(["solver", "time", "region", "species"], sort=False)
        totals["error"] = same["error"].transform("first")
    runs = maps["solver"].map(totals.groupby("solver")["trajectory"].nunique())
    maps["amount"] = maps.pop("sum") / runs + maps.pop("held")
    totals, maps = (with_units(with_concentrations(each, about), about) for each in (totals, maps))
    return Simulation(totals, maps, about)
