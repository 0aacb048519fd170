"""From the frozen medium to normal diffusion, as the crowders move faster."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mesocrowd.simulate.run import run_model


def msd(settings: Mapping[str, Any], tau: float, ensemble: Path) -> pd.DataFrame:
    """MSD/(4γ₀t) by the SSA, with h = 1, in a box that the molecules do not feel."""
    stop = settings["stop"]
    reach = float(np.ceil(6 * np.sqrt(stop)))
    # One trajectory already averages over many media if they change often.
    runs = int(np.clip(settings["trajectories"] * tau / 2, 4, settings["trajectories"]))
    times = np.geomspace(0.05, stop, 25)
    maps = run_model(
        {
            "geometry": {"box": [-reach, reach] * 2, "h": 1},
            "species": {"A": {"radius": settings["r"]}},
            "initial": [
                {"species": "A", "count": 1000 * settings["trajectories"] // runs, "at": [0, 0]}
            ],
            "moving": {"ensemble": ensemble, "tau": tau},
            "times": times,
            "trajectories": runs,
        }
    ).maps
    weighted = maps.assign(squares=maps["amount"] * (maps["x"] ** 2 + maps["y"] ** 2))
    sums = weighted.groupby("time")[["squares", "amount"]].sum()
    ratio = (sums["squares"] / sums["amount"]).to_numpy() / (4 * times)
    return pd.DataFrame({"tau": tau, "time": times, "ratio": ratio, "trajectories": runs})
