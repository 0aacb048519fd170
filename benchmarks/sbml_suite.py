"""The stochastic cases of the SBML Test Suite, by its own statistics.

    python benchmarks/sbml_suite.py FOLDER [RUNS]

The folder holds N.xml, and the exact means and standard deviations in N.csv. The cases are not
shipped; they are at github.com/sbmlteam/sbml-test-suite.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from mesocrowd import InputError, run_model

ONE_VOXEL = {"box": [0, 2, 0, 2], "h": 2, "boundary": "periodic"}


def misses(path, runs):
    """How many of the values of Z lie beyond ±3, of Y beyond ±5, and how many there are of each."""
    exact = pd.read_csv(path.with_suffix(".csv")).dropna()
    spec = {"sbml": str(path), "geometry": ONE_VOXEL, "all_species": {"radius": 0, "gamma0": 0}}
    spec |= {"times": exact["time"].tolist(), "map_times": [0], "seed": int(path.stem)}
    totals, z, y = run_model(spec | {"trajectories": runs}, cores=os.cpu_count()).totals, [], []
    for name in [column.removesuffix("-mean") for column in exact if column.endswith("-mean")]:
        counts = totals.loc[totals["species"] == name, "amount"].to_numpy().reshape(runs, -1)
        gaps, sd = counts - exact[f"{name}-mean"].to_numpy(), exact[f"{name}-sd"].to_numpy()
        assert not gaps[:, sd == 0].any(), f"{name} is off where it is certain"
        scaled = gaps[:, sd > 0] / sd[sd > 0]
        z += list(np.sqrt(runs) * scaled.mean(axis=0))
        y += list(np.sqrt(runs / 2) * ((scaled**2).mean(axis=0) - 1))
    return (np.abs(z) > 3).sum(), (np.abs(y) > 5).sum(), len(z)


if __name__ == "__main__":
    for path in sorted(Path(sys.argv[1]).glob("*.xml")):
        try:
            found = misses(path, int(sys.argv[2]) if len(sys.argv) > 2 else 1000)
            print("{}: Z misses {} and Y misses {}, of {}".format(path.stem, *found), flush=True)
        except InputError as error:
            print(f"{path.stem}: refused. {error}", flush=True)
