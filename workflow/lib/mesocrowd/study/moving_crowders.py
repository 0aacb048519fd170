"""From the frozen medium to normal diffusion, as the crowders move faster."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from mesocrowd.simulate.reactions.run import run_model

BATCHES = 10  # independent repeats, whose spread gives the standard error
MOLECULES = 500  # for each of the `trajectories` asked for


def msd(settings: Mapping[str, Any], tau: float, ensemble: Path) -> pd.DataFrame:
    """MSD/(4γ₀t) by the SSA, with h = 1.

    Early times see few nodes and few redraws, so they need more media. Each third of the times
    therefore has its own trajectories.
    """
    frames, wanted = [], -(-settings["trajectories"] // BATCHES)
    for third, times in enumerate(np.split(np.geomspace(0.05, settings["stop"], 24), 3)):
        runs = int(np.ceil(wanted * min(1, tau / times[0]) / (1 + times[0])))
        spec = {
            "species": {"A": {"radius": settings["r"]}},
            "initial": [{"species": "A", "count": MOLECULES * wanted // runs, "at": [0, 0]}],
            "moving": {"ensemble": ensemble, "tau": tau},
            "times": times,
            "trajectories": runs,
        }
        ratios = np.array([_ratios(spec | {"seed": BATCHES * third + k}) for k in range(BATCHES)])
        columns = {"tau": tau, "time": times, "ratio": ratios.mean(axis=0)}
        columns |= {"trajectories": runs * BATCHES, "ratio_se": stats.sem(ratios)}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def _ratios(spec: dict[str, Any]) -> np.ndarray:
    """In a box that the molecules do not feel."""
    reach = float(np.ceil(6 * np.sqrt(spec["times"][-1])) + 2)
    maps = run_model(spec | {"geometry": {"box": [-reach, reach] * 2, "h": 1}}).maps
    weighted = maps.assign(squares=maps["amount"] * (maps["x"] ** 2 + maps["y"] ** 2))
    sums = weighted.groupby("time")[["squares", "amount"]].sum()
    return (sums["squares"] / sums["amount"]).to_numpy() / (4 * spec["times"])
